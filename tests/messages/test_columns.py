"""Column types that need a zone or a schema. cases.py has the change feeds themselves."""

import json
from io import BytesIO
from zoneinfo import ZoneInfo

import pytest
from fastavro import schemaless_writer

from replanner.errors import InputError
from replanner.messages.dead_letters import Refusal
from replanner.messages.reader import read_value
from replanner.messages.reader.avro import AvroSchema
from replanner.messages.times import HOUR, read_time, read_zone, write_time
from tests.messages.cases import ARRIVAL, BOOKING, without

BERLIN, NEW_YORK = ZoneInfo("Europe/Berlin"), ZoneInfo("America/New_York")
TIMES = ("time", "window_start")
CLEAN = read_value(BOOKING)


def booked(hours_ahead, write=int):
    row = BOOKING | {name: write(read_time(BOOKING[name]) + hours_ahead * HOUR) for name in TIMES}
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
    ("type_name", "write"),
    [
        ("io.debezium.time.Timestamp", int),
        ("io.debezium.time.MicroTimestamp", lambda ms: ms * 1000),
        ("io.debezium.time.NanoTimestamp", lambda ms: ms * 1_000_000),
        ("io.debezium.time.IsoTimestamp", write_time),
        ("org.apache.kafka.connect.data.Timestamp", int),
    ],
)
def test_a_column_without_a_zone_is_read_in_the_terminals(type_name, write):
    change, is_text = booked(1, write), write is write_time
    assert is_text or read_value(change, BERLIN) == CLEAN
    assert read_value(with_schema(change, type_name), BERLIN) == CLEAN
    column = {"type": "string" if is_text else "long", "connect.name": type_name}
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


MAXWELL = {"database": "tos", "type": "insert", "ts": read_time(BOOKING["time"]) // 1000}
IN_DOUBT = {
    "Debezium's text without its schema": (booked(1, write_time), "Europe/Berlin", "columns=local", "+1 h"),
    "Maxwell's TIMESTAMP beside a DATETIME": (
        MAXWELL | {"data": BOOKING | {"time": "2026-03-02 12:10:00", "window_start": "2026-03-02 19:30:00"}},
        "Asia/Kolkata",
        "time=UTC",
        "-5.5 h",
    ),
    "Debezium's default flattening": (booked(-5)["after"], "America/New_York", "columns=local", None),
}


@pytest.mark.parametrize("name", IN_DOUBT)
def test_a_column_whose_clock_cannot_be_told_is_warned_of_until_the_user_says_it(name, caplog):
    message, zone, said, warning = IN_DOUBT[name]
    assert read_value(message, read_zone(f"{zone},{said}")) == CLEAN
    assert caplog.text == ""
    read_value([message, message], read_zone(zone))
    assert [f"{warning} from its commit" in each for each in caplog.messages] == [True] * bool(warning)


def test_what_is_said_of_columns_leaves_other_messages_true_offsets_and_commits_alone():
    zone = read_zone("Europe/Berlin, columns=local")
    row = without(BOOKING, "time") | {"window_start": "2026-03-02T16:00+02:00"}
    assert read_value([BOOKING, MAXWELL | {"data": row}], zone) == CLEAN * 2


def test_an_update_that_comes_an_hour_after_its_rows_time_is_no_cause_for_a_warning(caplog):
    read_value(MAXWELL | {"type": "update", "ts": MAXWELL["ts"] + 3600, "data": BOOKING}, BERLIN)
    assert caplog.text == ""


@pytest.mark.parametrize("said", ["tiem=UTC", "time=Mars", "local", ""])
def test_a_statement_on_columns_that_makes_no_sense_is_refused(said):
    with pytest.raises(InputError, match="is not FIELD=local or FIELD=UTC"):
        read_zone(f"Europe/Berlin,{said}")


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
