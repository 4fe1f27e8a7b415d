"""Column types that need a zone or a schema. cases.py has the change feeds themselves."""

import json
from io import BytesIO
from zoneinfo import ZoneInfo

import pytest
from fastavro import schemaless_writer

from replanner.messages.dead_letters import Refusal
from replanner.messages.reader import read_value
from replanner.messages.reader.avro import AvroSchema
from replanner.messages.times import HOUR, read_time
from tests.messages.cases import ARRIVAL, BOOKING, without

BERLIN, NEW_YORK = ZoneInfo("Europe/Berlin"), ZoneInfo("America/New_York")
TIMES = ("time", "window_start")
CLEAN = read_value(BOOKING)


def booked(hours_ahead, per_ms=1):
    row = BOOKING | {name: (read_time(BOOKING[name]) + hours_ahead * HOUR) * per_ms for name in TIMES}
    return {"after": row, "op": "c", "ts_ms": read_time(BOOKING["time"])}


def with_schema(change, type_name):
    row = {"field": "after", "fields": [{"field": name, "name": type_name} for name in TIMES]}
    return {"schema": {"name": "tos.slots.Envelope", "fields": [row]}, "payload": change}


def record(name, **fields):
    return {"type": "record", "name": name, "fields": [{"name": n, "type": t} for n, t in fields.items()]}


def row_type(name, event, **fields):
    return record(
        name, **{key: "long" if type(value) is int else "string" for key, value in event.items()} | fields
    )


def encoded(schema, value):
    schemaless_writer(stream := BytesIO(), schema, value)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("type_name", "per_ms"),
    [
        ("io.debezium.time.Timestamp", 1),
        ("io.debezium.time.MicroTimestamp", 1000),
        ("io.debezium.time.NanoTimestamp", 1_000_000),
        ("org.apache.kafka.connect.data.Timestamp", 1),
    ],
)
def test_a_column_without_a_zone_is_read_in_the_terminals(type_name, per_ms):
    change = booked(1, per_ms)
    assert read_value(change, BERLIN) == CLEAN
    assert read_value(with_schema(change, type_name), BERLIN) == CLEAN
    column = {"type": "long", "connect.name": type_name}
    row = row_type("db.Value", change["after"], **dict.fromkeys(TIMES, column))
    schema = record("db.Envelope", after=["null", row], op="string", ts_ms="long")
    assert read_value(AvroSchema(json.dumps(schema)).read(encoded(schema, change)), BERLIN) == CLEAN


@pytest.mark.parametrize("zone", [None, BERLIN, NEW_YORK])
def test_a_column_of_plain_epochs_stays_in_utc(zone):
    assert read_value(booked(0), zone) == CLEAN
    assert read_value(with_schema(without(booked(0), "ts_ms"), None), zone) == CLEAN


@pytest.mark.parametrize("hours_ahead", [1, -5])
def test_a_local_column_that_its_commit_gives_away_needs_a_zone(hours_ahead):
    with pytest.raises(Refusal, match="set --time-zone"):
        read_value(booked(hours_ahead))


def test_a_top_level_union_of_references_holds_several_types():
    kinds = {"tos.JobBooked": without(BOOKING, "type"), "tos.TruckArrived": without(ARRIVAL, "type")}
    records = [row_type(name, event) for name, event in kinds.items()]
    schema = AvroSchema(json.dumps(list(kinds)), [json.dumps(each) for each in records])
    values = [schema.read(encoded(records, branch)) for branch in kinds.items()]
    assert read_value(values) == read_value([BOOKING, ARRIVAL])


@pytest.mark.parametrize(
    ("declared", "written_as", "value"),
    [
        ({"type": "string", "default": None}, "string", "x"),
        ({"type": {"type": "long", "logicalType": "timestamp-millis"}}, "long", 2**63 - 1),
        ({"type": {"type": "long", "logicalType": "local-timestamp-micros"}}, "long", -(2**63)),
        ({"type": {"type": "int", "logicalType": "date"}}, "int", 2**31 - 1),
        ({"type": {"type": "int", "logicalType": "time-millis"}}, "int", 86_400_000),
        ({"type": {"type": "string", "logicalType": "uuid"}}, "string", ""),
        ({"type": {"type": "bytes", "logicalType": "decimal", "precision": 1, "scale": 4}}, "bytes", b""),
        ({"type": "string"}, "bytes", b"M\xfcller"),
    ],
)
def test_an_avro_field_that_we_never_use_condemns_nothing(declared, written_as, value):
    payload = encoded(row_type("Slot", BOOKING, extra=written_as), BOOKING | {"extra": value})
    schema = row_type("Slot", BOOKING)
    schema["fields"].append({"name": "extra", **declared})
    assert read_value(AvroSchema(json.dumps(schema)).read(payload)) == CLEAN


def test_avros_decimals_are_numbers_and_its_broken_text_is_no_id():
    decimal = {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 0}
    number = record("io.debezium.data.VariableScaleDecimal", scale="int", value="bytes")
    schema = row_type("Slot", BOOKING, job_id=decimal, destination_bay=["null", number])
    payload = encoded(
        schema, BOOKING | {"job_id": b"\x11", "destination_bay": {"scale": 1, "value": b"\x78"}}
    )
    assert read_value(AvroSchema(json.dumps(schema)).read(payload)) == CLEAN
    payload = encoded(row_type("Slot", BOOKING, job_id="bytes"), BOOKING | {"job_id": b"J\xfc"})
    with pytest.raises(Refusal, match="job_id"):
        read_value(AvroSchema(json.dumps(row_type("Slot", BOOKING))).read(payload))
