import json
import tracemalloc
from base64 import b64encode
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from replanner.messages.dead_letters import Refusal
from replanner.messages.events import TruckArrived, write_event
from replanner.messages.wire import MAX_MESSAGE_BYTES, MAX_NESTING, decode_event

ATTRIBUTES = {"id": "981", "type": "truck.arrived", "time": "2026-03-02T06:10:00.250Z"}
DATA = {"block": "A1", "job_id": "17", "origin_bay": 0, "destination_bay": 12}
CLEAN = TruckArrived(**ATTRIBUTES, **DATA)
ENVELOPE = {"specversion": "1.0", "source": "/gate", **ATTRIBUTES}


def message(**changes: object) -> bytes:
    return json.dumps(ATTRIBUTES | DATA | changes).encode()


def nested(levels: int) -> list:
    return [nested(levels - 1)] if levels > 1 else []


def refusal_of(value: bytes) -> Refusal:
    with pytest.raises(Refusal) as refusal:
        decode_event(value)
    return refusal.value


FORMS = {
    "byte-order mark": b"\xef\xbb\xbf" + message(),
    "UTF-16": message().decode().encode("utf-16"),
    "Schema Registry": b"\0\0\0\0\x2a" + message(),
    "Schema Registry and a mark": b"\0\0\0\1\0\xef\xbb\xbf" + message(),
    "CloudEvent": json.dumps(ENVELOPE | {"data": DATA}).encode(),
    "CloudEvent, base64": json.dumps(
        ENVELOPE | {"data_base64": b64encode(json.dumps(DATA).encode()).decode()}
    ).encode(),
    "CloudEvent, data as text": json.dumps(ENVELOPE | {"data": json.dumps(DATA)}).encode(),
    "CloudEvent, long type": json.dumps(ENVELOPE | {"type": "com.port.Truck.Arrived", "data": DATA}).encode(),
    "CloudEvent, block beside the data": json.dumps(
        ENVELOPE | {"block": "A1", "data": DATA | {"block": None}}
    ).encode(),
    "CloudEvent from a relay": json.dumps(
        ENVELOPE | {"id": "relay-1", "type": "relayed", "data": ATTRIBUTES | DATA}
    ).encode(),
    "an offset": message(time="2026-03-02T14:10:00.25+08:00"),
    "nanoseconds": message(time="2026-03-02T06:10:00.250000123Z"),
    "epoch seconds": message(time=1772431800.25),
    "epoch milliseconds": message(time=1772431800250),
    "epoch as text": message(time="1772431800250"),
    "numbers as text": message(origin_bay="0", destination_bay=" 12 "),
    "ids as numbers": message(id=981, job_id=17.0),
    "nulls": message(container=None),
    "case and spaces": message(type=" Truck.ARRIVED "),
    "the deepest nesting": message(extra=nested(MAX_NESTING - 1)),
    "the largest size": message().ljust(MAX_MESSAGE_BYTES),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_event(form):
    assert decode_event(FORMS[form]) == CLEAN


def test_a_binary_cloud_event_has_its_attributes_in_headers():
    headers = [(f"ce_{name}", value.encode()) for name, value in ENVELOPE.items()] + [("trace", None)]
    assert decode_event(json.dumps(DATA).encode(), headers) == CLEAN


def test_a_time_without_a_zone_needs_one_configured():
    local = message(time="2026-03-02T07:10:00.250")
    assert decode_event(local, zone=ZoneInfo("Europe/Berlin")) == CLEAN
    assert refusal_of(local).detail.startswith("time: the time has no zone")


FAULTS = {
    "empty": (b"", "not_json", ""),
    "cut short": (message()[:-1], "not_json", ""),
    "not UTF-8": (b'{"id": "\xff"}', "not_json", ""),
    "Avro": (b"\0\0\0\0\x2a\x06981", "not_json", ""),
    "an array": (b"[" + message() + b"]", "not_json", "one object"),
    "a huge number": (b'{"id": ' + b"9" * 100_000 + b"}", "not_json", ""),
    "too large": (message().ljust(MAX_MESSAGE_BYTES + 1), "too_large", str(MAX_MESSAGE_BYTES)),
    "too deep": (message(extra=nested(MAX_NESTING)), "too_deep", str(MAX_NESTING)),
    "far too deep": (b"[" * 200_000, "too_deep", ""),
    "unknown type": (message(type="truck.left"), "unknown_type", "truck.left"),
    "a list as type": (message(type=["truck.arrived"]), "unknown_type", "type"),
    "a long id": (message(job_id="J" * 129), "invalid_field", "job_id"),
    "half a character": (message(block="\ud800"), "invalid_field", "block"),
    "a mistyped field": (message(origin_bay="gate"), "invalid_field", "origin_bay"),
    "not a number": (message(time=float("nan")), "invalid_field", "time"),
    "bad base64": (json.dumps(ENVELOPE | {"data_base64": 7}).encode(), "invalid_field", "data_base64"),
    "a list as data": (json.dumps(ENVELOPE | {"data": [1]}).encode(), "invalid_field", "data"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_is_refused_by_name(fault):
    value, reason, named = FAULTS[fault]
    refusal = refusal_of(value)
    assert refusal.reason == reason
    assert named in refusal.detail


@pytest.mark.parametrize("piece", [b"[],", b"{},", b'"",', b"[", b"1"])
def test_the_worst_message_within_the_limit_needs_little_memory(piece):
    value = (b'{"extra": [' + piece * (MAX_MESSAGE_BYTES // len(piece) - 20)) + b"0]}"
    tracemalloc.start()
    try:
        refusal_of(value)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 16_000_000


ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters()),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(), inner, max_size=2),
    max_leaves=4,
)
FIELDS = st.sampled_from([*ATTRIBUTES, *DATA, "container", "specversion", "data", "data_base64"])


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.dictionaries(FIELDS, ANY_JSON, max_size=2))
def test_any_value_is_refused_or_survives_being_written_again(changes):
    try:
        event = decode_event(message(**changes))
    except Refusal:
        return
    assert decode_event(write_event(event)) == event
