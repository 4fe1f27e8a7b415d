"""An event log, from JSON Lines, a JSON array or a table."""

import re
from datetime import tzinfo
from typing import Final

from replanner.files.formats import read_records
from replanner.files.record import Form, OnBad, Record, refuse
from replanner.files.source import MEGABYTE
from replanner.messages.dead_letters import Refusal
from replanner.messages.events import Event, read_event

_TIMES = ("time", "window_start", "window_end", "eta")
EVENTS: Final = Form(
    "events",
    required=("id", "type", "time", "block"),
    optional=("job_id", "origin_bay", "destination_bay", "container", "crane", *_TIMES[1:]),
    max_bytes=256 * MEGABYTE,
)

_ROUNDED = re.compile(r"\s*\d[.,]\d{1,6}E\+\d\d\s*")


def read_events(path: str, zone: tzinfo | None = None, *, on_bad: OnBad | None = None) -> list[Event]:
    """The events by time, and in the file's order within one instant. `zone` is for times that name none.

    A line that cannot be used is an `InputError`. With `on_bad`, it is handed to that and passed over.
    """
    report = on_bad or refuse
    events = []
    for record in read_records(path, EVENTS, report):
        try:
            _require_whole_times(record)
            events.append(read_event(record.fields, zone))
        except Refusal as refusal:
            report(record.error(refusal.detail))
    return sorted(events, key=lambda event: event.time)


def _require_whole_times(record: Record) -> None:
    """Excel saves epoch milliseconds as 1.77243E+12, which is a valid time, and an hour or so out."""
    for field in _TIMES if record.separator else ():
        if _ROUNDED.fullmatch(value := record.fields.get(field, "")):
            raise Refusal("invalid_field", f"{field}: a spreadsheet has rounded it to {value.strip()}")
