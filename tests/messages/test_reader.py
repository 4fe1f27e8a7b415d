"""The table of cases from a file. tests/service/test_forms.py sends the same table through Kafka."""

import json
import tracemalloc
from datetime import UTC, datetime, timedelta
from io import StringIO
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from replanner import InputError
from replanner.files.events import read_events
from replanner.messages.dead_letters import Refusal
from replanner.messages.events import EVENT_TYPES, write_event
from replanner.messages.reader import read_value
from replanner.messages.reader.spelling import ENVELOPE_KEYS, FIELDS
from replanner.messages.reader.wire import MAX_MESSAGE_BYTES
from replanner.messages.times import read_time, write_time
from tests.messages.cases import ARRIVAL, BOOKING, DETAILS, FAULTS, FORMS, POSITION, ZONE, without


def refusal_of(value, zone=None) -> Refusal:
    with pytest.raises(Refusal) as refusal:
        read_value(value, zone)
    return refusal.value


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("logs") / "log.jsonl"

    def read(*lines):
        path.write_text("\n".join(lines))
        return read_events(str(path), ZONE)

    return read


@pytest.mark.parametrize("name", FORMS)
def test_each_form_in_a_file_gives_the_clean_events(read, name):
    lines, events = FORMS[name]
    assert read(*lines) == events


@pytest.mark.parametrize("name", FAULTS)
def test_each_fault_in_a_file_or_a_value_is_refused_by_name(read, name):
    line, reason, words = FAULTS[name]
    refusal = refusal_of(json.loads(line), ZONE)
    assert refusal.reason == reason
    assert words in refusal.detail
    with pytest.raises(InputError) as error:
        read(line)
    assert str(error.value).endswith(f"line 1, {refusal.detail}")


def test_a_time_without_a_zone_needs_one_configured():
    local = BOOKING | {"time": datetime(2026, 3, 2, 13, 10)}
    assert read_value(local, ZoneInfo("Europe/Berlin")) == read_value(BOOKING)
    assert refusal_of(local).detail.startswith("time: the time has no zone")


@pytest.mark.parametrize(
    ("local", "received", "meant"),
    [
        ("2026-10-25T02:10", "2026-10-25T00:10:01Z", "00:10"),
        ("2026-10-25T02:10", "2026-10-25T00:50:00Z", "00:10"),
        ("2026-10-25T02:10", "2026-10-25T01:09:00Z", "01:10"),
        ("2026-10-25T02:59", "2026-10-25T01:01:00Z", "00:59"),
        ("2026-10-25T02:10", "2026-12-01T00:00:00Z", "00:10"),
        ("2026-03-29T02:30", "2026-03-29T01:30:01Z", "01:30"),
    ],
)
def test_the_time_of_receipt_settles_a_change_of_the_clocks(local, received, meant):
    (event,) = read_value(ARRIVAL | {"time": local}, ZoneInfo("Europe/Berlin"), read_time(received))
    assert write_time(event.time)[11:16] == meant


def test_numpy_and_pandas_values_are_read():
    given = {
        "id": np.int64(981),
        "type": np.str_("job.booked"),
        "time": np.datetime64("2026-03-02T12:10:00.000000000"),
        "origin_bay": np.float32(0),
        "destination_bay": np.uint8(12),
        "window_start": pd.Timestamp("2026-03-02 15:00", tz="Europe/Berlin"),
        "window_end": pd.NaT,
        "container": pd.NA,
        "after": np.array(["J1", "2"]),
        "pick_s": pd.Timedelta(seconds=20.5),
        "drop_s": np.timedelta64(0, "s"),
        "priority": np.int16(3),
        "due": datetime(2026, 3, 2, 15, tzinfo=UTC),
    }
    assert read_value(BOOKING | given) == read_value(BOOKING | DETAILS)
    assert read_value(POSITION | {"busy": np.True_})[0].busy is True
    assert "float32" in refusal_of(BOOKING | {"time": np.float32(1772453400)}).detail
    assert "time of day" in refusal_of(BOOKING | {"time": np.datetime64("2026-03-02")}).detail


def test_a_data_frame_gives_its_events_however_it_is_handed_over(read):
    events = [BOOKING | DETAILS, POSITION | {"busy": True}, ARRIVAL]
    frame = pd.DataFrame(events)
    for column in ("time", "window_start", "due"):
        frame[column] = pd.to_datetime(frame[column])
    clean = read_value(events)
    assert read_value(frame.to_dict("records")) == clean
    assert read_value([row for _, row in frame.convert_dtypes().iterrows()]) == clean
    assert read(frame.to_json(orient="records", lines=True, date_format="iso")) == clean
    assert read_value(pd.read_csv(StringIO(frame.to_csv())).to_dict("records")) == clean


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


FEED_KEYS = ("before", "op", "ts_ms", "__deleted", "__op", "op_type", "op_ts", "old", "metadata", "action")
KEYS = st.sampled_from([*FIELDS, *ENVELOPE_KEYS, *FEED_KEYS, "string", "seconds", "jobId"])
ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.sampled_from(EVENT_TYPES),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner, max_size=2),
    max_leaves=4,
)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.sampled_from([BOOKING, POSITION, without(BOOKING, "job_id")]),
    st.dictionaries(KEYS, ANY_JSON, max_size=2),
)
def test_any_value_is_refused_or_survives_being_written_again(event, changes):
    try:
        events = read_value(event | changes)
    except Refusal:
        return
    assert read_value([write_event(event) for event in events]) == events


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.integers(315532800, 4102444799))
def test_no_way_of_writing_a_time_is_taken_for_another(seconds):
    moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds)
    compact = f"{moment:%Y%m%d%H%M%S}"
    epochs = [seconds * 1000**power for power in range(4)]
    for written in (*epochs, *map(str, epochs), compact, int(compact), compact + "Z", moment.timetuple()[:6]):
        assert read_time(written, UTC) == seconds * 1000, written
    assert read_time(compact[:-2], UTC) == seconds // 60 * 60_000
