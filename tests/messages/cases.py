"""What producers send, and what it means. Each line is tried as a line of a file and as a Kafka message."""

import json
from base64 import b64encode
from pathlib import Path
from zoneinfo import ZoneInfo

from replanner.messages.events import EVENT
from replanner.messages.reader.wire import MAX_NESTING

ZONE = ZoneInfo("Europe/London")  # UTC in March, with a repeated hour in October.
SAMPLES = Path(__file__).parents[1] / "cases" / "inputs"

HEAD = {"id": "981", "type": "job.booked", "time": "2026-03-02T12:10:00Z"}
DATA = {
    "block": "A1",
    "job_id": "17",
    "origin_bay": 0,
    "destination_bay": 12,
    "window_start": "2026-03-02T14:00:00Z",
}
BOOKING = HEAD | DATA
DETAILS = {"after": ["J1", "2"], "pick_s": 20.5, "drop_s": 0, "priority": 3, "due": "2026-03-02T15:00:00Z"}
ARRIVAL = HEAD | {"type": "truck.arrived", "block": "A1", "job_id": "17"}
CANCELLED = ARRIVAL | {"type": "job.cancelled"}
POSITION = HEAD | {"type": "crane.position", "block": "A1", "crane": "small", "bay": 0}
CLOUD = {"specversion": "1.0", **HEAD}
HALF_PAST = 1772454600000  # 12:30
NAN = float("nan")

FORMS = {}
"""Each name's lines, and the events that they mean."""
FAULTS = {}
"""Each name's line, the reason that it is refused for, and some words of the detail."""


def form(name, sent, *meant):
    form_of_lines(name, [sent], meant or [BOOKING])


def form_of_lines(name, sent, meant):
    FORMS[name] = [json.dumps(value) for value in sent], [EVENT.validate_python(event) for event in meant]


def fault(name, sent, words, reason="invalid_field"):
    FAULTS[name] = json.dumps(sent), reason, words


def without(event, *names):
    return {name: value for name, value in event.items() if name not in names}


def respelt(event, spell):
    return {spell(name): value for name, value in event.items()}


def pascal(name):
    return name.title().replace("_", "")


def change(before, after, op):
    return {
        "before": before,
        "after": after,
        "op": op,
        "source": {"ts_ms": HALF_PAST},
        "ts_ms": HALF_PAST + 9,
    }


def nested(levels):
    return [nested(levels - 1)] if levels > 1 else []


# Spelling
for style, spell in {
    "camelCase": lambda name: name[0] + pascal(name)[1:],
    "PascalCase": pascal,
    "CAPITALS": str.upper,
    "kebab-case": lambda name: name.replace("_", "-"),
}.items():
    form(f"keys in {style}", respelt(BOOKING | DETAILS, spell), BOOKING | DETAILS)
for kind in ("JOB_BOOKED", "JobBooked", "jobBooked", "job-booked", " Job.BOOKED ", "EVENT_TYPE_JOB_BOOKED"):
    form(f"type {kind!r}", BOOKING | {"type": kind})
form("a crane's report as an enum", POSITION | {"type": "CRANE_POSITION", "crane": "CRANE_SMALL"}, POSITION)
form("our spelling wins", BOOKING | {"Type": "40HC", "_id": "5f1"})
form("a serializer's own keys", respelt(BOOKING, pascal) | {"$type": "Tos.Slot", "$id": "1"})
fault("two spellings that differ", without(BOOKING, "job_id") | {"jobId": "1", "JobID": "2"}, "differ")
fault("an unknown type", BOOKING | {"type": "truck.left"}, "truck.left", "unknown_type")
fault("a list as type", BOOKING | {"type": ["job.booked"]}, "type", "unknown_type")
fault("an enum's number", BOOKING | {"type": 3}, "by its name", "unknown_type")

# Values
form("numbers as text", BOOKING | {"origin_bay": "0", "destination_bay": " 12 "})
form("ids as numbers", BOOKING | {"id": 981, "job_id": 17.0})
form("details as text", BOOKING | DETAILS | {"after": "J1 2", "pick_s": "20,5"}, BOOKING | DETAILS)
form("a printed list", BOOKING | DETAILS | {"after": "['J1', 2]"}, BOOKING | DETAILS)
form("a typeset minus", POSITION | {"bay": "\N{MINUS SIGN}0.5"}, POSITION | {"bay": -0.5})
form("a flag as text", POSITION | {"busy": "False"}, POSITION | {"busy": False})
form("the deepest nesting", BOOKING | {"extra": nested(MAX_NESTING - 1)})
for none in (None, "", NAN, "NaN", {"null": None}):
    form(f"{none!r} for none", BOOKING | dict.fromkeys([*DETAILS, "container", "window_end"], none))
for none in (
    *("0001-01-01T00:00:00", "0001-01-01T00:00:00.0000000+01:00", "/Date(-62135596800000)/"),
    *(-62135596800000, [1, 1, 1, 0, 0], {"seconds": -62135596800}),
):
    form(f"{none!r} for no time", BOOKING | {"window_end": none, "due": none})
unions = {"after": {"array": ["J1", "2"]}, "pick_s": {"double": 20.5}, "origin_bay": {"int": 0}}
unions |= {"type": {"tos.Kind": "JOB_BOOKED"}, "due": {"long": 1772463600000}, "id": {"string": "981"}}
form("Avro's unions", BOOKING | DETAILS | unions, BOOKING | DETAILS)
form("an Avro union of records", {"tos.JobBooked": without(BOOKING, "type")})
fault("Protobuf's missing bay 0", without(BOOKING, "origin_bay"), "Protobuf")
PRINTED = {"pickS": 0, "dropS": 0, "priority": 0, "container": "", "after": [], "due": "1970-01-01T00:00:00Z"}
form("Protobuf's defaults", BOOKING | PRINTED)
form("Protobuf's defaults and a value", BOOKING | PRINTED | {"pickS": 45}, BOOKING | {"pick_s": 45})
form("Protobuf's route from 0 to 0", ARRIVAL | PRINTED | {"originBay": 0, "destinationBay": 0}, ARRIVAL)
form("Protobuf's position at 0", POSITION | PRINTED, POSITION)
ABORTED = ARRIVAL | {"type": "crane.job_aborted", "crane": "small"}
form("Protobuf's abort at no bay", ABORTED | PRINTED | {"bay": 0}, ABORTED)
form("two handlings of 0 s", ZEROS := BOOKING | {"pick_s": 0, "drop_s": 0}, ZEROS)
fault("half a route", ARRIVAL | {"destinationBay": 12}, "Protobuf")
fault("a position without its 0", without(POSITION, "bay"), "Protobuf")
fault("a decimal in base64", BOOKING | {"destination_bay": "DA=="}, "decimal.handling.mode")
fault("an id that has lost digits", BOOKING | {"job_id": 1.2345678901234568e18}, "lost digits")
fault("ids between commas", BOOKING | {"after": "J1,J2"}, "after")
fault("a mark that could be either", BOOKING | {"pick_s": "1,062"}, "could be 1.062 or 1062")
fault("a long id", BOOKING | {"job_id": "J" * 129}, "job_id")
fault("half a character", BOOKING | {"block": "\ud800"}, "block")
fault("a mistyped field", BOOKING | {"origin_bay": "gate"}, "origin_bay")
fault("an endless time", BOOKING | {"pick_s": float("inf")}, "pick_s")
fault("a number alone", 7, "expected a JSON object", "not_json")

# Arrays and envelopes
SAME_INSTANT = [BOOKING | {"id": name, "block": block} for name, block in zip("zayb", "ABAA", strict=True)]
form("an array, in its order", SAME_INSTANT, *SAME_INSTANT)
form("an array under a key", {"events": SAME_INSTANT}, *SAME_INSTANT)
form("encoded twice", json.dumps(BOOKING))
form("encoded twice, item by item", json.dumps([json.dumps(BOOKING)]))
form("CloudEvent", CLOUD | {"source": "/gate", "data": DATA}, BOOKING | {"source": "/gate"})
form("CloudEvents in a batch", [CLOUD | {"data": DATA}] * 2, BOOKING, BOOKING)
form("CloudEvent, base64", CLOUD | {"data_base64": b64encode(json.dumps(DATA).encode()).decode()})
form("CloudEvent, data as text", CLOUD | {"data": json.dumps(DATA)})
form("CloudEvent, long type", CLOUD | {"type": "com.port.Job.Booked.v1", "data": DATA})
form("CloudEvent, block beside the data", CLOUD | {"block": "A1", "data": DATA | {"block": None}})
form("CloudEvent, a container's type", CLOUD | {"data": DATA | {"type": "40HC"}})
form("CloudEvent, no time in the data", CLOUD | {"data": DATA | {"Time": "0001-01-01T00:00:00"}})
form(
    "CloudEvent, the job beside the data",
    CLOUD | {"jobid": "17", "data": without(DATA, "job_id") | DETAILS},
    BOOKING | DETAILS,
)
form("CloudEvent from a relay", CLOUD | {"id": "relay-1", "type": "relayed", "data": BOOKING})
form("CloudEvent in PascalCase", respelt(CLOUD | {"data": respelt(DATA, pascal)}, pascal))
fault("CloudEvent, bad base64", CLOUD | {"data_base64": 7}, "data_base64")
fault("CloudEvent, a number as data", CLOUD | {"data": 7}, "data")
form("Connect", {"schema": {"type": "struct"}, "payload": BOOKING})
form("Connect, a string", {"schema": {"type": "string"}, "payload": json.dumps(BOOKING)})
form("an outbox row", HEAD | {"block": "A1", "payload": json.dumps(without(DATA, "block"))})

DELETED = CANCELLED | {"time": HALF_PAST}
MOVED = BOOKING | {"block": "B2"}
COMMITTED = BOOKING | {"time": HALF_PAST}
form("Debezium, c", change(None, BOOKING, "c"), COMMITTED)
form("Debezium, u", change(BOOKING | {"destination_bay": 5}, BOOKING, "u"), COMMITTED)
form("Debezium, a snapshot keeps the row's time", change(None, BOOKING, "r"))
form("Debezium, an arrival keeps its time", change(None, ARRIVAL, "c"), ARRIVAL)
form("Debezium, a row that becomes a cancellation", change(BOOKING, CANCELLED, "u"), DELETED)
form("Debezium, only the new row", {"after": BOOKING})
form("Debezium, d", change(BOOKING, None, "d"), DELETED)
form("Debezium in Connect's", {"schema": {}, "payload": change(BOOKING, None, "d")}, DELETED)
form("Debezium in a CloudEvent", CLOUD | {"type": "io.debezium", "data": change(BOOKING, None, "d")}, DELETED)
form("Debezium in Avro's JSON", change({"db.slots.Value": BOOKING}, None, "d"), DELETED)
form("Debezium for MongoDB", change(None, json.dumps(BOOKING), "c"), COMMITTED)
form("Debezium, flattened", BOOKING | {"__deleted": "false"})
form("Debezium, flattened and deleted", BOOKING | {"__deleted": True}, CANCELLED)
form("Debezium, with its fields", BOOKING | {"__op": "d", "__source_ts_ms": HALF_PAST}, DELETED)
form("Debezium, to another block", change(BOOKING, MOVED, "u") | {"source": {}, "ts_ms": 0}, CANCELLED, MOVED)
form_of_lines(
    "Debezium, a purged arrival and a tombstone",
    [change(ARRIVAL, None, "d"), {"schema": None, "payload": None}, BOOKING],
    [BOOKING],
)
form_of_lines("Debezium, a heartbeat", [{"op": "m", "ts_ms": HALF_PAST, "message": {}}, BOOKING], [BOOKING])
for marks in ({"__DELETED": "TRUE"}, {"__deleted": 1}, {"__OP": "D"}, {"op": "d"}, {"OP_TYPE": "DELETE"}):
    form(f"a row with {marks}", BOOKING | marks, CANCELLED)
form("Airbyte's deletion", BOOKING | {"_ab_cdc_deleted_at": "2026-03-02T12:30:00Z"}, CANCELLED)
form("Airbyte's row", BOOKING | {"_ab_cdc_deleted_at": None})
form("a deletion that gives the row as the new one", {"op": "d", "after": BOOKING}, CANCELLED)
form("GoldenGate, D", {"op_type": "D", "op_ts": "2026-03-02 12:30:00.000000", "before": BOOKING}, DELETED)
form("GoldenGate, flat", BOOKING | {"op_type": {"string": "D"}, "op_ts": str(HALF_PAST)}, DELETED)
MAXWELL = {"database": "tos", "ts": HALF_PAST // 1000, "data": BOOKING}
form("Maxwell, insert", MAXWELL | {"type": "insert"}, COMMITTED)
form("Maxwell, delete", MAXWELL | {"type": "delete"}, DELETED)
form(
    "Maxwell, to another block",
    MAXWELL | {"type": "update", "data": MOVED, "old": {"block": "A1"}},
    DELETED,
    COMMITTED | {"block": "B2"},
)
form(
    "Canal", {"type": "DELETE", "es": HALF_PAST, "data": [BOOKING, MOVED]}, DELETED, DELETED | {"block": "B2"}
)
form("DMS", {"data": BOOKING, "metadata": {"operation": "delete", "timestamp": "2026-03-02T12:30Z"}}, DELETED)
for name, envelope in {
    "DMS": {"before-image": BOOKING, "metadata": {"operation": "update", "timestamp": "2026-03-02T12:30Z"}},
    "Qlik": {
        "beforeData": BOOKING,
        "headers": {"operation": "UPDATE", "timestamp": "2026-03-02T12:30:00.000"},
    },
}.items():
    form(f"{name}, to another block", envelope | {"data": MOVED}, DELETED, COMMITTED | {"block": "B2"})
    form(f"{name}, within its block", envelope | {"data": BOOKING}, COMMITTED)
form("Qlik, a first load", {"data": BOOKING, "beforeData": None, "headers": {"timestamp": ""}})
for name, sent in {
    "Qlik": {"data": BOOKING, "beforeData": None, "headers": {"operation": "DELETE"}},
    "Datastream": {"payload": BOOKING, "source_metadata": {"change_type": "DELETE"}},
    "SQL Server": BOOKING | {"__$operation": 1},
    "IBM": BOOKING | {"A_ENTTYP": "DL"},
    "a CloudEvent": CLOUD | {"type": "com.port.slot.deleted", "data": BOOKING},
    "an action": BOOKING | {"action": "remove"},
}.items():
    fault(f"a deletion by {name}", sent, "seems to say that the row was deleted")
fault("an operation that we do not know", BOOKING | {"op_type": "X", "op_ts": HALF_PAST}, "no operation")
fault("an update without its row", change(BOOKING, None, "u"), "no new row")
fault("GoldenGate, truncated", {"op_type": "T", "op_ts": HALF_PAST}, "truncating")
form("a terminal's own operation", BOOKING | {"op_type": "DSCH", "operation": "LOAD", "deleted": False})
form("D for a delivery", [ARRIVAL | {"op": "D"}, ARRIVAL | {"operation": "D"}], ARRIVAL, ARRIVAL)
form("D for a dry box", CLOUD | {"data": DATA | {"type": "D"}})
form("a cancellation that says so twice", CANCELLED | {"action": "delete"}, CANCELLED)
form("NUMBER", change(None, BOOKING | {"job_id": {"scale": 1, "value": "AKo="}}, "r"))
DECIMAL = {"type": "bytes", "name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "0"}}
form(
    "NUMERIC with its schema",
    {
        "schema": {"fields": [DECIMAL | {"field": name} for name in ("job_id", "destination_bay")]},
        "payload": BOOKING | {"job_id": "EQ==", "destination_bay": "DA=="},
    },
)
for text in ("EQ==", "MDk=", "AeJA"):
    fault(f"NUMERIC {text} without a schema", change(None, BOOKING | {"job_id": text}, "c"), "base64")
for field, value in (("job_id", UNAVAILABLE := "__debezium_unavailable_value"), ("after", [UNAVAILABLE])):
    fault(f"Debezium, no {field}", change(None, BOOKING | {field: value}, "u"), "left out this column")
fault("Debezium, only a key", change({"id": "981"}, None, "d"), "REPLICA IDENTITY")
fault("Debezium, truncated", change(None, None, "t"), "no row")

# Operators' orders, and the fields of side-loaded blocks
IN_A1 = HEAD | {"block": "A1"}
CLOSED = IN_A1 | {"type": "bays.closed", "closure_id": "7", "from_bay": 0, "to_bay": 9, "no_entry": True}
AVAILABLE = IN_A1 | {"type": "crane.available", "crane": "r1"}
ORDERS = [
    CLOSED,
    IN_A1 | {"type": "bays.opened", "closure_id": "7"},
    AVAILABLE | {"from_bay": 3, "to_bay": 20},
    AVAILABLE | {"type": "crane.unavailable", "immobile": True, "spreader_up": True},
    ARRIVAL | {"type": "job.pinned", "crane": "r1", "first": True},
    ARRIVAL | {"type": "job.held"},
    ARRIVAL | {"type": "job.released"},
    CLOSED | {"starts_at": "2026-03-02T14:00:00Z", "ends_at": "2026-03-02T15:00:00Z", "by": "CREW 4"},
    AVAILABLE | {"type": "crane.limited", "from_bay": 3, "to_bay": 20},
    AVAILABLE | {"type": "crane.joined", "crane": "R1", "bay": 7, "from_block": "B2"},
    AVAILABLE | {"type": "crane.left"},
    AVAILABLE | {"type": "crane.job_accepted", "job_id": "17"},
    AVAILABLE | {"type": "crane.job_declined", "job_id": "17"},
    ARRIVAL | {"origin_bay": 12, "destination_bay": 12, "direction": "out"},
]
for style, write in {
    "PascalCase": lambda event: respelt(event | {"type": pascal(event["type"].replace(".", "_"))}, pascal),
    "capital text": lambda event: {name.upper(): str(value).upper() for name, value in event.items()},
    "Avro's JSON": lambda event: {
        name: {{str: "string", int: "int", bool: "boolean"}[type(value)]: value}
        for name, value in event.items()
    },
    "a CloudEvent": lambda event: CLOUD | {"type": f"port.{event['type']}", "data": without(event, *HEAD)},
    "a snapshot": lambda event: change(None, event, "r"),
    "a row with a payload of its own": lambda event: event | {"payload": "crew 4"},
}.items():
    form(f"orders in {style}", [write(event) for event in ORDERS], *ORDERS)
form("a direction as an enum", ORDERS[-1] | {"direction": "DIRECTION_OUT"}, ORDERS[-1])
form("Protobuf's range from 0 to 0", AVAILABLE | {"fromBay": 0, "toBay": 0}, AVAILABLE)
form("Protobuf's open range", AVAILABLE | PRINTED | {"fromBay": 3, "toBay": 0}, AVAILABLE | {"from_bay": 3})
form("Protobuf's closure from bay 0", CLOSED | PRINTED, CLOSED)
fault("a closure without its 0", without(CLOSED, "from_bay"), "Protobuf")
fault("a deleted closure", change(CLOSED, None, "d"), "send bays.opened")
fault(
    "a deleted range", change(AVAILABLE | {"type": "crane.limited"}, None, "d"), "send an empty crane.limited"
)
SETTINGS = {"type": "block.configured", "settings": {"bays": 60, "cranes": ["a"], "mode": None}}
form("settings in a CloudEvent", CLOUD | {"data": {"block": "A1"} | SETTINGS}, IN_A1 | SETTINGS)
fault("a deleted hold", ORDERS[5] | {"__deleted": True}, "send job.released")

# Times
for time in (
    *("2026-03-02T20:10:00+08:00", "2026-03-02 12:10", "2026-03-02t12:10:00z", "2026-03-02T13:10+01"),
    *("2026-03-02 07:10:00 -0500", "2026-03-02 12:10:00 UTC", "2026-03-02 13:10:00 +0100 CET"),
    *("2 Mar 2026 12:10", "March 2, 2026 at 12:10 p.m.", "Mon, 02 Mar 2026 13:10:00 +0100"),
    *(
        "02-MAR-26 12.10.00.000000 PM",
        "02Mar2026:12:10:00",
        "2026-03-02 1:10 PM +01:00",
        "2026-03-03 12:10 AM +12",
    ),
    *("2026/03/02 12:10", "2026-W10-1T12:10Z", "2026-03-02-12:10:00Z", "2026-03-02\u00a012:10"),
    *("2026-03-02T13:10+01:00[Europe/Berlin]", "2026-03-02T13:10:00[Europe/Berlin]"),
    *("20260302-121000", "20260302-1210Z", "20260302.1210", "20260302T121000000Z", "2026-03-02 12:10:00:000"),
    *("20260302T121000Z", "20260302121000Z", "202603021210Z", "20260302131000+0100", "202603021310?+01:303"),
    *("202603021210", "20260302121000", 202603021210, 20260302121000, "202603021210UTC"),
    *(1772453400, 1772453400000, 1772453400000000, 1772453400000000000, "1772453400000000000", 1.7724534e18),
    *("/Date(1772453400000)/", "/Date(1772453400000+0100)/", "\\/Date(1772453400000)\\/"),
    *([2026, 3, 2, 12, 10], "[2026, 3, 2, 12, 10]", [2026, 3, 2, 13, 10, 0, 0, "Europe/Berlin"]),
    *({"seconds": "1772453400"}, {"$date": {"$numberLong": "1772453400000"}}),
):
    form(f"time {time!r}", BOOKING | {"time": time})
for time in (
    *("2026-03-02T12:10:07.250000123Z", "2026-03-02T12:10:07,25Z", "20260302121007250", 1772453407.25),
    *(1772453407250999, 1.77245340725e18, [2026, 3, 2, 12, 10, 7, 250_000_000]),
):
    form(f"time {time!r}", BOOKING | {"time": time}, BOOKING | {"time": 1772453407250})
for time in (
    "2026-03-02",
    "2026-03-02Z",
    "2026-03-02+01:00",
    "2026-03-02-05:00",
    "20260302",
    20260302,
    [2026, 3, 2],
):
    fault(f"the date {time!r}", BOOKING | {"window_start": time}, "without a time of day")
for time, words in {
    "02/03/2026 12:10": "day or the month first",
    "2026-03-02 12:10 CST": "abbreviation",
    "2026-03-02 13:10 PM": "not an RFC 3339 time",
    "2 Mar 2026": "without a time of day",
    "2026-03-02T12:10[Mars/Olympus]": "not a zone",
    "2026-02-30T12:10:00Z": "time: day ",
    "20260302251000": "hour",
    "12:10": "without a date",
    "1.77245E+12": "rounded",
    "0001-01-01T00:00:00Z": "required",
    46083.5: "may count days",
    0: "1970 stands for none",
    NAN: "required",
}.items():
    fault(f"the time {time!r}", BOOKING | {"time": time}, words)

IN_90_DAYS, LATER = "2026-05-31T12:10:00Z", "2026-05-31T12:10:01Z"
for field, event in {
    "window_start": BOOKING,
    "window_end": BOOKING,
    "due": BOOKING,
    "eta": ARRIVAL | {"type": "truck.eta"},
    "not_before": BOOKING | {"type": "job.ordered", "origin_bay": 3},
}.items():
    form(f"the latest {field}", event | {field: IN_90_DAYS}, event | {field: IN_90_DAYS})
    fault(f"a far {field}", event | {field: LATER}, field, "far_future")

NIGHT = [("01:40", "00:40"), ("01:55", "00:55"), ("01:10", "01:10"), ("01:45", "01:45"), ("02:15", "02:15")]
form_of_lines(
    "a repeated hour, in the order of receipt",
    [ARRIVAL | {"time": f"2025-10-26T{local}"} for local, _ in NIGHT],
    [ARRIVAL | {"time": f"2025-10-26T{utc}Z"} for _, utc in NIGHT],
)
ETA = ARRIVAL | {"type": "truck.eta", "time": "2025-10-26T00:50Z"}
form("an ETA in a repeated hour", ETA | {"eta": "2025-10-26T01:10"}, ETA | {"eta": "2025-10-26T01:10Z"})


def _sample(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


# A deleted row keeps its id, and a CloudEvent its source.
_KEPT = {"debezium-deleted": {"c1": {"id": "b1"}}}
_KEPT["cloudevent-file"] = {name: {"source": "/gate"} for name in ("b1", "e1", "a1")}
for clean in sorted(path for path in SAMPLES.iterdir() if ".clean" in path.suffixes):
    name = clean.name.removesuffix(".clean.jsonl")
    meant = [event | _KEPT.get(name, {}).get(event["id"], {}) for event in _sample(clean)]
    form_of_lines(f"{name}.jsonl", _sample(SAMPLES / f"{name}.jsonl"), meant)
