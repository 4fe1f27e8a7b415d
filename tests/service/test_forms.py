"""The reader's table of cases through Kafka, and the forms that only a message can have, such as Avro."""

import asyncio
import base64
import json
from datetime import UTC, datetime
from urllib.parse import quote

import pytest
from confluent_kafka.schema_registry import (
    Schema,
    SchemaReference,
    SchemaRegistryClient,
    header_schema_id_serializer,
    topic_subject_name_strategy,
)
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.serialization import MessageField, SerializationContext

from replanner import InputError
from replanner.kafka.registry import RegistryAway, registry_at
from replanner.messages.dead_letters import Refusal
from replanner.messages.events import TIME_FIELDS, Event, write_event
from replanner.messages.reader import read_value
from replanner.messages.reader.avro import AvroSchema
from replanner.messages.reader.wire import MAX_MESSAGE_BYTES, MAX_NESTING
from replanner.messages.times import HOUR, read_time
from replanner.worker.journal import Entry, read_entry
from tests.messages.cases import (
    ARRIVAL,
    BOOKING,
    DATA,
    DETAILS,
    FAULTS,
    FORMS,
    HEAD,
    POSITION,
    ZONE,
    nested,
    without,
)
from tests.service.registry import HANG, HANG_UP, PASSWORD, USER, LoopbackRegistry
from tests.service.rig import ROOT, Rig
from tests.service.waiting import wait_for

OUR_SCHEMA = (ROOT / "schemas/event.avsc").read_text()
PLAIN = json.dumps(BOOKING).encode()


@pytest.fixture(scope="module")
def registry():
    with LoopbackRegistry() as registry:
        yield registry


@pytest.fixture(scope="module")
def rig(broker, registry, tmp_path_factory):
    with Rig(broker, tmp_path_factory.mktemp("worker")) as rig:
        serve(rig, registry).ready()
        yield rig


def serve(rig, registry, **more):
    flags = ["--time-zone", ZONE.key, "--schema-registry", registry.url, "--schema-registry-user", USER]
    return rig.serve(*flags, REPLANNER_SCHEMA_REGISTRY_PASSWORD=PASSWORD, **more)


def send(rig, value: bytes, **more) -> int:
    """The message's offset."""
    offsets = []
    rig.produce(value, on_delivery=lambda _, message: offsets.append(message.offset()), **more)
    assert rig.producer.flush(60) == 0
    return offsets[0]


def entries_of(rig, offsets) -> list[Entry]:
    entries = [read_entry(message.value()) for message in rig.read(rig.topics.journal)]
    sent = [entry for entry in entries if entry.source and entry.source.offset in offsets]
    # A crane that joins from block B2 also leaves an entry there, which nobody sent.
    return [entry for entry in sent if (entry.event.type, entry.event.block) != ("crane.left", "B2")]


def journaled(rig, offsets, count) -> list[Event]:
    def found():
        entries = entries_of(rig, offsets)
        return len(entries) >= count and entries

    entries = wait_for(found, f"{count} journal entries")
    return [
        entry.event for entry in sorted(entries, key=lambda entry: (entry.source.offset, entry.source.part))
    ]


def letter_at(rig, offset, **wanted) -> dict:
    wanted |= {"offset": offset}
    return wait_for(
        lambda: next((each for each in rig.dead_letters() if wanted.items() <= each.items()), None),
        "a letter",
    )


def test_each_form_in_a_message_gives_the_clean_events(rig):
    places = {name: [send(rig, line.encode()) for line in lines] for name, (lines, _) in FORMS.items()}
    everywhere = {offset for offsets in places.values() for offset in offsets}
    clean = [(name, event) for name, (_, events) in FORMS.items() for event in events]
    assert (
        list(zip([name for name, _ in clean], journaled(rig, everywhere, len(clean)), strict=True)) == clean
    )


def test_each_fault_in_a_message_is_refused_by_name(rig):
    faults = {name: (line.encode(), reason, words) for name, (line, reason, words) in FAULTS.items()} | {
        "empty": (b"", "not_json", ""),
        "cut short": (PLAIN[:-1], "not_json", ""),
        "not UTF-8": (b'{"id": "\xff"}', "not_json", ""),
        "a huge number": (b'{"id": ' + b"9" * 100_000 + b"}", "not_json", ""),
        "too large": (PLAIN.ljust(MAX_MESSAGE_BYTES + 1), "too_large", str(MAX_MESSAGE_BYTES)),
        "too deep": (json.dumps(BOOKING | {"x": nested(MAX_NESTING)}).encode(), "too_deep", str(MAX_NESTING)),
        "too many items": (json.dumps([1] * 5001).encode(), "too_large", "5000 items"),
        "an unknown schema": (b"\0\0\0\7\7\x06981", "not_json", "schemas/ids/1799"),
        "no schema's id": (b"\0\xff\xff\xff\xff\x06981", "not_json", "a schema's id"),
    }
    places = {name: send(rig, value) for name, (value, _, _) in faults.items()}

    def all_letters():
        letters = {letter["offset"]: letter for letter in rig.dead_letters()}
        return letters.keys() >= set(places.values()) and letters

    letters = wait_for(all_letters, "a letter for each fault")
    for name, (_, reason, words) in faults.items():
        letter = letters[places[name]]
        assert (letter["reason"], words in letter["detail"]) == (reason, True), (name, letter["detail"])


def test_encodings_prefixes_and_headers_make_no_difference(rig, registry):
    reads = registry.reads
    values = [b"\xef\xbb\xbf" + PLAIN, PLAIN.decode().encode("utf-16"), PLAIN.ljust(MAX_MESSAGE_BYTES)]
    values += [b"\0\0\0\0\x2a" + PLAIN, b"\0\0\0\1\0\xef\xbb\xbf" + PLAIN, PLAIN + b"\n" + PLAIN]
    offsets = [send(rig, value) for value in values]
    headers = {f"ce_{name}": value for name, value in HEAD.items()} | {"trace": None}
    offsets.append(send(rig, json.dumps(DATA | {"type": "40HC"}).encode(), headers=headers))
    assert journaled(rig, offsets, 8) == read_value([BOOKING] * 8)
    assert registry.reads == reads


def test_kafkas_timestamp_settles_a_repeated_hour(rig):
    times = ["2025-10-26T01:10:00Z", "2025-10-26T00:10:00Z"]
    local = json.dumps(POSITION | {"time": "2025-10-26T01:10:00"}).encode()
    offsets = [send(rig, local, timestamp=read_time(time) + 500) for time in times]
    assert journaled(rig, offsets, 2) == read_value([POSITION | {"time": time} for time in times])


def test_a_bad_event_costs_its_array_nothing_else(rig):
    trucks = [BOOKING | {"type": "truck.arrived", "block": "array", "id": n, "job_id": n} for n in range(30)]
    trucks[3]["origin_bay"], trucks[5]["type"], trucks[7]["destination_bay"] = "gate", "truck.left", 99
    value = json.dumps(trucks).encode()
    offset = send(rig, value)

    unread = letter_at(rig, offset, reason="invalid_field")
    assert unread["detail"].startswith("2 of its 30 events cannot be used: item 4, origin_bay")
    assert "item 6, type" in unread["detail"]
    assert base64.b64decode(unread["original_base64"]) == value
    unplanned = letter_at(rig, offset, reason="bad_route")
    assert unplanned["truncated"]
    assert read_value(base64.b64decode(unplanned["original_base64"])) == read_value(trucks[7])
    rig.plan_with("array", "29")
    causes = [plan["cause"]["job_id"] for plan in rig.plans("array") if plan["cause"]["job_id"]]
    assert causes == [str(n) for n in range(30) if n not in (3, 5, 7)]


def serializer(registry, schema=OUR_SCHEMA, **conf):
    """Confluent's own."""
    login = f"{USER}:{PASSWORD}"
    client = SchemaRegistryClient({"url": registry.url, "basic.auth.user.info": login})
    by_topic = {"subject.name.strategy": topic_subject_name_strategy}
    serialize = AvroSerializer(client, schema, conf=by_topic | conf)

    def write(value, headers=None):
        return serialize(value, SerializationContext("gate", MessageField.VALUE, headers))

    return write


def record(name, **fields):
    return {"type": "record", "name": name, "fields": [{"name": n, "type": t} for n, t in fields.items()]}


def with_datetimes(event):
    times = event.keys() & set(TIME_FIELDS)
    return event | {name: datetime.fromtimestamp(read_time(event[name]) / 1000, UTC) for name in times}


def test_avro_in_our_schema_gives_the_clean_events(rig, registry):
    events = [BOOKING | DETAILS, POSITION | {"busy": False, "bay": 2.5}, ARRIVAL]
    write, reads = serializer(registry), registry.reads
    offsets = [send(rig, write(event)) for event in [*events, *map(with_datetimes, events)]]
    assert journaled(rig, offsets, 6) == read_value(events * 2)
    assert registry.reads == reads + 1


def test_our_schema_holds_every_clean_event(registry):
    write, schema = serializer(registry), AvroSchema(OUR_SCHEMA)
    for event in (event for _, events in FORMS.values() for event in events):
        fields = json.loads(write_event(event))
        if "settings" in fields:
            fields["settings"] = json.dumps(fields["settings"])  # The schema holds them as JSON text.
        assert read_value(schema.read(write(fields)[5:])) == [event]


def test_avro_in_a_producers_own_schema_is_read(rig, registry):
    micros = {"type": "long", "logicalType": "timestamp-micros"}
    crane = {"type": "enum", "name": "tos.Crane", "symbols": ["SMALL", "LARGE"]}
    registry.register("tos/crane", {"schema": json.dumps(crane)})
    reference = SchemaReference("tos.Crane", "tos/crane", 1)
    position = record(
        "tos.CranePosition", id="long", time=micros, Block="string", crane="tos.Crane", bay="float"
    )
    write = serializer(registry, Schema(json.dumps(position), "AVRO", [reference]))
    first = send(rig, write({"id": 981, "time": 1772453400000000, "Block": "A1", "crane": "SMALL", "bay": 0}))

    row = record("db.Value", **{name: "int" if "bay" in name else "string" for name in BOOKING})
    envelope = record("db.Envelope", before=["null", row], after=["null", "db.Value"], op="string")
    write = serializer(
        registry, json.dumps(envelope), **{"schema.id.serializer": header_schema_id_serializer}
    )
    deletion = write({"before": BOOKING, "after": None, "op": "d"}, headers := [])
    second = send(rig, deletion, headers=headers)
    assert journaled(rig, [first, second], 2) == read_value([POSITION, BOOKING | {"type": "job.cancelled"}])


def test_avro_that_cannot_be_read_is_a_dead_letter(rig, registry):
    def framed(**schema):
        return b"\0" + registry.register("other", schema)["id"].to_bytes(4) + b"\x02" * 9

    good = serializer(registry)(BOOKING)
    for words, value in {
        "does not fit": good[:-9],
        "left over": good + b"\0",
        "PROTOBUF": framed(schemaType="PROTOBUF", schema='syntax = "proto3";'),
        "not valid JSON": framed(schemaType="JSON", schema="{}"),
        "contains itself": framed(schema=json.dumps(record("Chain", next=["null", "Chain"]))),
        "empty items": framed(schema='{"type": "array", "items": "null"}'),
        "window_start": serializer(registry)(without(BOOKING, "window_start")),
    }.items():
        assert words in letter_at(rig, send(rig, value))["detail"]


@pytest.mark.parametrize("outage", [HANG_UP, 200, 401, 403, 404, 429, 503])
def test_only_the_registrys_own_word_condemns_a_message(outage):
    with LoopbackRegistry() as registry:
        client = registry_at(registry.url.replace("//", f"//{USER}:{quote(PASSWORD, safe='')}@"), None, None)
        with pytest.raises(Refusal):
            asyncio.run(client.schema(1))
        registry.outage = outage
        with pytest.raises(RegistryAway):
            asyncio.run(client.schema(1))


@pytest.mark.parametrize("url", ["registry:8081", "ftp://a:secret@host", "http://a:1,http://b:1", "http://"])
def test_a_bad_url_is_refused_and_not_repeated(url):
    with pytest.raises(InputError, match=r"^--schema-registry: expected one URL, like \S+$"):
        registry_at(url, None, None)


@pytest.mark.parametrize(
    ("value", "headers"),
    [
        (b"\0" + (7).to_bytes(8) + PLAIN, {}),
        (b"\0" + (70_000).to_bytes(8) + b"\x06981", {}),
        (b"\x06981", {"apicurio.value.globalId": (7).to_bytes(8)}),
    ],
    ids=["JSON", "Avro", "headers"],
)
def test_apicurios_own_ids_are_named_with_the_settings_that_mend_them(rig, value, headers):
    offset = send(rig, value, headers=headers)
    (letter,) = wait_for(lambda: [each for each in rig.dead_letters() if each["offset"] == offset], "it")
    assert "apicurio.registry.as-confluent=true" in letter["detail"]


def test_what_debeziums_default_flattening_loses_is_warned_of(rig):
    summer = read_time("2026-07-01T12:00Z")
    row = BOOKING | {"time": summer + HOUR, "window_start": summer + 2 * HOUR}
    send(rig, json.dumps(row).encode(), topic=rig.topics.bookings, timestamp=summer)
    send(rig, None, topic=rig.topics.bookings)
    warnings = (
        f"{rig.topics.bookings} is +1 h from its Kafka timestamp",
        f"{rig.topics.bookings} has a null value",
    )
    wait_for(lambda: all(each in rig.workers[-1].log for each in warnings), "both warnings", seconds=30)


def wait_in_an_outage(rig, registry, worker, outage) -> list[int]:
    """Send Avro of a schema that the worker has not seen, and JSON behind it."""
    value = serializer(registry)(BOOKING)
    registry.outage = outage
    offsets = [send(rig, value), send(rig, json.dumps(ARRIVAL).encode())]
    wait_for(lambda: "schema registry" in worker.get("/readyz")[1], "the probe to name the registry")
    assert not worker.passes("/readyz") and worker.passes("/healthz")
    return offsets


def end_the_outage(rig, registry, offsets) -> None:
    assert entries_of(rig, offsets) == []
    registry.outage = None
    wait_for(lambda: len(entries_of(rig, offsets)) == 2, "the events that waited")
    assert [entry.event for entry in entries_of(rig, offsets)] == read_value([BOOKING, ARRIVAL])


def test_events_wait_while_the_registry_is_away(rig, registry):
    worker = rig.workers[-1]
    offsets = wait_in_an_outage(rig, registry, worker, HANG_UP)
    end_the_outage(rig, registry, offsets)
    worker.ready()
    assert worker.log.count("Events wait for schema") == 1
    assert PASSWORD not in worker.log


@pytest.mark.kafka
def test_a_long_outage_survives_a_rebalance_and_a_stop(rig, registry):
    assert rig.workers[-1].terminate() == 0
    first = serve(
        rig, registry, program="tests.service.faulty"
    ).ready()  # Its stalls are shorter than a question.
    offsets = wait_in_an_outage(rig, registry, first, HANG)
    assert first.passes("/healthz")
    second = serve(rig, registry)
    wait_for(lambda: second.metric("replanner_rebalances_total"), "the second worker to join")
    questions = list(registry.hanging)
    wait_for(lambda: all(each.is_set() for each in questions), "the questions from before then to end")
    assert first.terminate() == 0
    wait_for(lambda: "schema registry" in second.get("/readyz")[1], "the second worker to wait")
    end_the_outage(rig, registry, offsets)


def test_a_registry_that_is_overloaded_says_when_to_ask_again():
    with LoopbackRegistry() as registry, pytest.raises(RegistryAway, match="429") as away:
        registry.outage = 429
        asyncio.run(registry_at(registry.url, USER, PASSWORD).schema(1))
    assert away.value.pause_s == 30
