"""Take the events out of arrays, of text, and of the envelopes of CloudEvents, Connect and change feeds."""

from base64 import b64decode
from collections.abc import Iterator, Mapping
from typing import Any

from replanner.messages.dead_letters import Refusal
from replanner.messages.reader.changes import CHANGE, change_in, rows_of, within
from replanner.messages.reader.columns import with_types
from replanner.messages.reader.spelling import ENVELOPE_KEYS, Fields, respell, type_named
from replanner.messages.reader.values import is_none, plain
from replanner.messages.reader.wire import MAX_NESTING, parse_json, too_deep
from replanner.messages.time_grammar import parse_time

Parts = Iterator[tuple[str, Fields | Refusal]]
"""Each event's fields, after its place in any arrays, such as `item 3, `."""


def unwrap(value: Any, outer: Fields, place: str = "", depth: int = 0) -> Parts:
    """`outer` is what the envelopes around this value have said."""
    try:
        if depth > MAX_NESTING:
            raise too_deep()
        if isinstance(value, Mapping):
            yield from _open(value, outer, place, depth + 1)
        elif isinstance(value, list | tuple):
            for number, item in enumerate(value, start=1):
                yield from unwrap(item, outer, f"{place}item {number}, ", depth + 1)
        elif isinstance(value, str | bytes):  # JSON that was encoded twice.
            yield from unwrap(parse_json(value), outer, place, depth + 1)
        elif hasattr(value, "to_dict") and getattr(value, "ndim", None) == 1:  # A row of a pandas table.
            yield from _open(value.to_dict(), outer, place, depth + 1)
        else:
            raise Refusal("not_json", "event: expected a JSON object with id, type, time and block")
    except Refusal as refusal:
        yield place, refusal


def is_bare(fields: Fields) -> bool:
    """Every event has one of these. No envelope does, unless as a CloudEvent's extension."""
    has_subject = "job_id" in fields or "crane" in fields or "closure_id" in fields or "settings" in fields
    return has_subject and "specversion" not in fields


def _open(given: Mapping[Any, Any], outer: Fields, place: str, depth: int) -> Parts:
    if (change := change_in(given)) is None:
        yield from _open_envelope(given, outer, place, depth)
        return
    for row, own in rows_of(given, change):
        # A CloudEvent's time stands in for the commit's.
        own = own if own.committed or row is None else own._replace(committed=outer.get("time"))
        marked = {**outer, CHANGE: within(outer.get(CHANGE), own)}
        yield from (
            _open_envelope(given, marked, place, depth) if row is None else unwrap(row, marked, place, depth)
        )


def _open_envelope(given: Mapping[Any, Any], outer: Fields, place: str, depth: int) -> Parts:
    fields = respell(given)
    if is_bare(fields):
        yield place, _merged(fields, outer)
    elif "specversion" in fields or isinstance(
        fields.get("data"), Mapping | list if CHANGE in outer else Mapping
    ):
        attributes = _attributes(fields)
        yield from unwrap(_data(fields), _merged(attributes, outer or attributes), place, depth)
    elif "payload" in fields:  # Kafka Connect's, or a row of an outbox table. Null is a tombstone.
        if (payload := _content(fields["payload"])) is not None:
            payload = with_types(payload, fields.get("schema"))
            yield from unwrap(payload, _merged(_attributes(fields), outer), place, depth)
    elif isinstance(fields.get("events"), list):
        yield from unwrap(fields["events"], outer, place, depth)
    elif branch := _record_name(given):
        kind = type_named(branch, prefixed=True)
        yield from unwrap(given[branch], {**outer, "type": kind} if kind else outer, place, depth)
    else:
        yield place, _merged(fields, outer)


def _attributes(envelope: Fields) -> Fields:
    return {name: value for name, value in envelope.items() if name not in ENVELOPE_KEYS}


def _merged(inner: Fields, outer: Fields) -> Fields:
    """Fill in what the payload leaves out. The payload wins, as a relay may have made the envelope."""
    if not outer:
        return inner
    fields = {**outer, **{name: value for name, value in inner.items() if not is_none(value)}}
    if not is_none(outer.get("source")):
        fields["source"] = outer["source"]
    if "time" in outer and _is_year_one(fields["time"]):
        fields["time"] = outer["time"]
    # The payload's `type` may be a container's, such as 40HC.
    if kind := type_named(inner.get("type"), prefixed=True) or type_named(outer.get("type"), prefixed=True):
        fields["type"] = kind
    return fields


def _content(value: object) -> object:
    """Out of any Avro union, unless the branch's name may be needed as the event's type."""
    return value if isinstance(value, Mapping) and _record_name(value) else plain(value)


def _is_year_one(time: object) -> bool:
    try:
        return parse_time(plain(time)) is None
    except ValueError:
        return False


def _data(cloud_event: Fields) -> object:
    data = _content(cloud_event.get("data"))
    if not is_none(data):
        if not isinstance(data, Mapping | list | str | bytes):
            raise Refusal("invalid_field", "data: expected an object")
        return data
    try:
        return b64decode(plain(cloud_event.get("data_base64")) or "") or {}
    except (TypeError, ValueError):
        raise Refusal("invalid_field", "data_base64: it is not base64") from None


def _record_name(given: Mapping[Any, Any]) -> str | None:
    """In a union, Avro's JSON puts a record under its name."""
    if len(given) == 1:
        ((name, record),) = given.items()
        if isinstance(record, Mapping) and (
            "." in str(name) or name in ("Event", "Value") or type_named(name)
        ):
            return str(name)
    return None
