"""A row of a change feed: which event it stands for, and what its columns leave unsaid."""

import re
from datetime import UTC, tzinfo

from replanner.messages.dead_letters import Refusal
from replanner.messages.events import TIME_FIELDS
from replanner.messages.reader.changes import FEEDS, ORDERS, Change
from replanner.messages.reader.columns import LocalEpoch
from replanner.messages.reader.local_times import AT_ONCE
from replanner.messages.reader.spelling import Fields
from replanner.messages.reader.values import is_none, plain
from replanner.messages.time_grammar import parse_time
from replanner.messages.times import HOUR, MINUTE, read_time

_LIFTED_BY = {
    "bays.closed": "bays.opened",
    "job.held": "job.released",
    "job.pinned": "an empty job.pinned",
    "crane.limited": "an empty crane.limited",
    "block.configured": "its keys with null",
}
"""A deleted row may be a purge, and that must not open bays in which people work."""
_CLOCK_ERROR = 10 * MINUTE
_MILLISECONDS_AND_FINER = 10**11
# A short number's base64 has padding, or else four characters with a small letter before a capital.
_BASE64_ID = re.compile(
    r"[A-Za-z\d+/]{2}(?:[A-Za-z\d+/]{4}){0,2}[A-Za-z\d+/=]=|(?=.*[a-z].*[A-Z])[A-Za-f][\w+/]{3}"
)


def kind_after(change: Change, kind: str) -> str | None:
    """The type of event that this change to a row of that type is. None if it is no news."""
    if change.operation not in ("delete", "truncate", None):
        return kind
    if change.operation == "delete" and kind in ORDERS:
        return "job.cancelled"
    if kind == "job.cancelled" and (change.operation is None or not change.sure):
        return kind
    if kind in _LIFTED_BY:
        fault = f"{change.said} seems to delete an operator's order, which stays in force"
        raise Refusal("invalid_field", f"{fault}. To lift it, send {_LIFTED_BY[kind]}")
    if change.operation == "delete" and change.sure:
        return None  # Old rows are purged, which does not undo an arrival or a report.
    if change.sure or kind in ORDERS:
        advice = f"Send job.cancelled, or use the form of {', '.join(FEEDS)}. If it does not, rename the key"
        raise Refusal("invalid_field", f"{change.said} seems to say that the row was deleted. {advice}")
    return kind


def committed_at(change: Change, zone: tzinfo | None) -> int | None:
    """None if the feed does not say, or says it by a clock whose zone we are not told."""
    try:
        written = None if is_none(change.committed) else parse_time(change.committed)
        if written is None or not (written.moment.tzinfo or written.zone or zone):
            return None
        return read_time(change.committed, zone)
    except ValueError as error:
        raise Refusal("invalid_field", f"the time of the change: {error}") from None


def with_columns(row: Fields, change: Change, committed: int | None, zone: tzinfo | None) -> Fields:
    """Debezium writes a column that has a zone as text, so its epochs are readings of the local clock.

    Only the commit can tell that they are instants after all, from a column of plain numbers.
    """
    if change.untyped:
        for name in ("id", "block", "job_id", "closure_id"):
            if isinstance(text := plain(row.get(name)), str) and _BASE64_ID.fullmatch(text):
                fault = "may be a decimal in base64. Set decimal.handling.mode to string, or send the schema"
                raise Refusal("invalid_field", f"{name}: {text!r} {fault}")
        epochs = {name: LocalEpoch(value) for name in TIME_FIELDS if is_epoch(value := plain(row.get(name)))}
        if zone and _are_instants(epochs.get("time"), committed, zone):
            return row
        row = {**row, **epochs}
    if zone is None and (ahead := _ahead(plain(row.get("time")), committed, UTC)) is not None:
        hours = round(ahead / HOUR)
        whole_hours = (
            change.operation == "insert" and -12 <= hours < 0 and abs(ahead - hours * HOUR) < AT_ONCE
        )
        if ahead > _CLOCK_ERROR or whole_hours:
            fault = f"read as UTC, it is {ahead / HOUR:+.1f} hours from its commit. Its column has no zone"
            raise Refusal("invalid_field", f"time: {fault}, so set --time-zone")
    return row


def is_epoch(value: object) -> bool:
    """Not one of seconds, which Debezium never writes, nor digits such as 20260302061000."""
    return isinstance(value, int) and value >= _MILLISECONDS_AND_FINER and len(str(value)) in (13, 16, 19)


def _are_instants(time: object, committed: int | None, zone: tzinfo) -> bool:
    as_instant, as_local = _ahead(time, committed, UTC), _ahead(time, committed, zone)
    if as_instant is None or as_local is None:
        return False
    return abs(as_instant) < AT_ONCE or as_instant <= _CLOCK_ERROR < as_local


def _ahead(time: object, committed: int | None, zone: tzinfo) -> int | None:
    """How long after its commit a row's time would be, if its clock kept this zone."""
    if not isinstance(time, LocalEpoch) or committed is None:
        return None
    try:
        written = parse_time(time)
        return written and read_time(written.moment.replace(tzinfo=None), zone) - committed
    except ValueError:  # Reading the field will say why.
        return None
