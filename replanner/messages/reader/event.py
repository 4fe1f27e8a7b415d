"""From one event's fields to the event."""

import re
from datetime import UTC, tzinfo
from typing import Any, Final, cast

import numpy as np
from pydantic import ValidationError
from pydantic_core import from_json

from replanner.errors import explain
from replanner.messages.dead_letters import Refusal
from replanner.messages.events import EVENT_TYPES, TIME_FIELDS, Event
from replanner.messages.reader.changes import CHANGE, Change
from replanner.messages.reader.columns import LocalEpoch
from replanner.messages.reader.defaults import without_defaults
from replanner.messages.reader.local_times import LocalTimes
from replanner.messages.reader.numbers import read_number
from replanner.messages.reader.rows import committed_at, is_epoch, kind_after, with_columns
from replanner.messages.reader.spelling import MEASURES, MODELS, Disagreement, Fields, squash, type_named
from replanner.messages.reader.values import is_none, plain, says_none
from replanner.messages.time_grammar import Written, parse_time
from replanner.messages.times import DAY, write_time

MOST_DAYS_AHEAD: Final = 90
"""Of the event's own `time`, so that a file and a topic give the same answer."""

_BAYS = ("origin_bay", "destination_bay", "bay", "from_bay", "to_bay")
_FLAGS = ("busy", "immobile", "spreader_up", "no_entry", "first")
_IDS = ("id", "block", "job_id", "closure_id", "source", "from_block")
_OBJECTS = ("labels", "settings")
_KEYWORDS = {"crane": ("small", "large", "landside", "seaside"), "direction": ("in", "out")}
_UNAVAILABLE = "__debezium_unavailable_value"
FIELDS_OF = {kind: [name for name in model.model_fields if name != "type"] for kind, model in MODELS.items()}
# One model serves these two types.
FIELDS_OF["crane.available"] = [
    name for name in FIELDS_OF["crane.available"] if name not in (*_FLAGS, "bay", "starts_at", "ends_at")
]
FIELDS_OF["crane.unavailable"] = [
    name for name in FIELDS_OF["crane.unavailable"] if not name.endswith("_bay")
]
_TRUTHS = {
    # A spreadsheet saves them in its own language, and pandas as numbers if the column has gaps.
    **dict.fromkeys(("wahr", "vrai", "verdadero", "vero", "waar", "1.0", "1,0"), True),
    **dict.fromkeys(("falsch", "faux", "falso", "onwaar", "0.0", "0,0"), False),
}
_BASE64 = re.compile(r"[\w+/]+==?")


class Commit(int):
    """The time of a change, in place of a `time` that its row lacks."""


def build_event(fields: Fields, times: LocalTimes, received: int | None) -> Event | None:
    """Raises `Refusal`. A deleted row that stood for no job gives None."""
    if CHANGE in fields:
        return _from_row(fields, fields[CHANGE], times, received)
    return _build(_type_of(fields), fields, times, received)


def _from_row(row: Fields, change: Change, times: LocalTimes, received: int | None) -> Event | None:
    if change.operation == "delete" and is_none(row.get("type")):
        cause = "Have the database log the whole of a deleted row (REPLICA IDENTITY FULL)"
        raise Refusal("invalid_field", f"type: Field required. {cause}")
    if (kind := kind_after(change, _type_of(row))) is None:
        return None
    committed = committed_at(change, times.zone)
    row = with_columns(row, change, committed, times.zone)
    if is_none(row.get("time")):
        row = {**row, "time": Commit(committed) if committed else change.committed}
    event = _build(kind, row, times, received)
    # An update may leave an old time as it is.
    if committed and (change.operation == "insert" or event.time > committed):
        times.hold_against_commit(event.time - committed)
    # The row's own time may be that of the first booking, which a later cancellation would outrank.
    if committed and kind.startswith("job.") and change.operation != "snapshot":
        return event.model_copy(update={"time": max(event.time, committed)})
    return event


def _type_of(fields: Fields) -> str:
    given = fields.get("type")
    if kind := type_named(given):
        return kind
    if is_none(given):
        raise Refusal("invalid_field", "type: Field required")
    if isinstance(given, Disagreement):
        raise Refusal("invalid_field", f"type: {_differ(given)}")
    cause = ". Send an enum by its name, not its number" if isinstance(given, int) else ""
    raise Refusal("unknown_type", f"type: {given!r:.60} is none of {', '.join(EVENT_TYPES)}{cause}")


def _build(kind: str, fields: Fields, times: LocalTimes, received: int | None) -> Event:
    """A field that this type does not have is never looked at."""
    values: dict[str, Any] = {"type": kind}
    fields = without_defaults(kind, fields)
    for name in FIELDS_OF[kind]:
        if name in fields:
            try:
                value = _value(name, fields[name])
                if value is not None and name in TIME_FIELDS:
                    written = _written(value, fields[name], times)
                    if written and name in times.columns and _is_column(value, fields):
                        written = _by_its_column(written, times.columns[name])
                    value = written and times.settle(name, written, values, received)
            except ValueError as error:
                raise Refusal("invalid_field", f"{name}: {error}") from None
            if value is not None:
                values[name] = value
    try:
        event = cast(Event, MODELS[kind].model_validate(values))
    except ValidationError as error:
        raise Refusal("invalid_field", explain(error) + _likely_cause(kind, fields)) from None
    _refuse_far_future(event, values)
    return event


def _value(name: str, given: object) -> Any:
    value: Any = given
    if name in _OBJECTS and not isinstance(given, Disagreement):
        return _object(given)
    if type(given) not in (str, int):
        if isinstance(given, Disagreement) and name != "source":
            raise ValueError(_differ(given))
        value = plain(given, enum=name in _KEYWORDS)
    if _UNAVAILABLE in (value if isinstance(value, list) else [value] if isinstance(value, str) else ()):
        raise ValueError("Debezium has left out this column, which did not change. Set REPLICA IDENTITY FULL")
    if not isinstance(value, str):
        return value
    if name in _IDS:
        return value if value.strip() else None
    if says_none(value):
        return None
    if name in _BAYS or name in MEASURES:
        return _number(name, value)
    if name in _KEYWORDS:
        word = squash(value[:64]).removeprefix(name)  # Protobuf's style is CRANE_SMALL.
        return word if word in _KEYWORDS[name] else None if word == "unspecified" else value
    if name in _FLAGS:
        return _TRUTHS.get(word := value.strip().lower(), word)
    return value


def _object(given: object) -> object:
    """A table's cell or an Avro string holds it as JSON, and Avro's JSON puts it under its union's branch."""
    if isinstance(given, str) and given.lstrip().startswith("{"):
        try:
            return from_json(given)
        except ValueError as error:
            raise ValueError(f"it is not a JSON object: {error}") from None
    if isinstance(given, dict) and given.keys() == {"map"} and isinstance(given["map"], dict):
        return given["map"]
    return None if is_none(given) else given


def _number(name: str, text: str) -> float:
    if _BASE64.fullmatch(text):
        raise ValueError(f"{text[:40]!r} may be a decimal in base64. Set decimal.handling.mode to double")
    # No block has a thousand bays, so the mark in 12,000 is a decimal one.
    return read_number(text, "" if name in MEASURES else "," if "," in text else ".")


def _written(value: Any, given: object, times: LocalTimes) -> Written | None:
    if isinstance(value, str):
        return parse_time(value)
    if isinstance(value, LocalEpoch) and (written := parse_time(value)):
        return Written(written.moment.replace(tzinfo=None), times.zone or UTC)
    if isinstance(given, np.float32 | np.float16):
        raise ValueError("a float32 cannot hold a time to the second")
    if isinstance(value, np.datetime64):  # It cannot name a zone, and NumPy's custom is UTC.
        by_day = np.datetime_data(value.dtype)[0] in ("Y", "M", "W", "D")
        written = parse_time(value.item() if by_day else value.astype("datetime64[us]").item())
        return written and Written(written.moment, times.zone or UTC)
    return parse_time(value)


def _is_column(value: object, fields: Fields) -> bool:
    """A row that is flattened without its operation shows itself only by its epochs."""
    return not isinstance(value, Commit) and (CHANGE in fields or is_epoch(value))


def _by_its_column(written: Written, zone: tzinfo) -> Written:
    """No feed makes up an offset other than UTC's."""
    return written if written.moment.utcoffset() else Written(written.moment.replace(tzinfo=None), zone)


def _differ(keys: Disagreement) -> str:
    return f"{keys.one!r} and {keys.other!r} both give it, and differ"


def _likely_cause(kind: str, fields: Fields) -> str:
    half_a_route = ("origin_bay" in fields) != ("destination_bay" in fields)
    bay = {"crane.position": "bay", "bays.closed": "from_bay"}.get(kind)
    if half_a_route or (bay and bay not in fields):
        return ". If it is bay 0: Protobuf's JSON and Go's omitempty leave out a 0. Declare the bays optional"
    if kind.startswith("crane.") and "crane" not in fields:
        return ". Protobuf's JSON leaves out an enum's first value. Declare the field optional"
    return ""


def _refuse_far_future(event: Event, values: Fields) -> None:
    for name in TIME_FIELDS:
        if name in values and (instant := getattr(event, name)) > event.time + MOST_DAYS_AHEAD * DAY:
            detail = f"{name}: {write_time(instant)} is over {MOST_DAYS_AHEAD} days after the event's time"
            raise Refusal("far_future", detail)
