"""An event log, from JSON or from a table."""

from collections.abc import Iterator
from datetime import tzinfo
from typing import Final

from replanner.errors import InputError
from replanner.files.dates import DateOrder, Dates
from replanner.files.formats import Contents, read_contents
from replanner.files.record import Form, OnBad, Record, is_blank, refuse
from replanner.files.source import MEGABYTE, read_source
from replanner.files.tables import with_whole_ids
from replanner.messages.dead_letters import Refusal
from replanner.messages.events import TIME_FIELDS, Event
from replanner.messages.reader import read_each
from replanner.messages.reader.local_times import LocalTimes
from replanner.messages.reader.numbers import decimal_marks, read_number
from replanner.messages.reader.spelling import FIELDS, MEASURES, MODELS, type_named
from replanner.messages.reader.values import says_none

_REQUIRED = ("id", "type", "time", "block")
EVENTS: Final = Form(
    "events", _REQUIRED, tuple(name for name in FIELDS if name not in _REQUIRED), max_bytes=256 * MEGABYTE
)


def read_events(
    path: str, zone: tzinfo | None = None, *, on_bad: OnBad | None = None, date_order: DateOrder | None = None
) -> list[Event]:
    """The events by time, and in the file's order within one instant. `zone` is for times that name none.

    A line that cannot be used is an `InputError`. With `on_bad`, it is handed to that and passed over.
    """
    contents = read_contents(read_source(path, EVENTS.max_bytes), EVENTS.max_bytes)
    return events_in(contents, zone, date_order, on_bad or refuse)


def events_in(
    contents: Contents, zone: tzinfo | None, date_order: DateOrder | None, report: OnBad = refuse
) -> list[Event]:
    times, events = LocalTimes(zone), []
    for place, value in (
        contents.values(report)
        if contents.values
        else _settled(list(contents.records(EVENTS, report)), date_order, report)
    ):
        if value is None:  # A tombstone, as Kafka's console consumer prints it.
            continue
        for event in read_each(value, times):
            if isinstance(event, Refusal):
                report(InputError(f"{place}, {event.detail}"))
            else:
                events.append(event)
    return sorted(events, key=lambda event: event.time)


def _settled(rows: list[Record], date_order: DateOrder | None, on_bad: OnBad) -> Iterator[tuple[str, object]]:
    """A cell alone may not show its decimal mark or the order of its date, where the table does."""
    cells = (row.fields.get(name) for row in rows for name in (*MEASURES, "bay"))
    marks = decimal_marks(filter(None, cells), rows[0].separator) if rows else ""
    dates = Dates(rows, TIME_FIELDS, date_order)
    for row in with_whole_ids(rows, ("id", "block", "job_id", "after", "closure_id", "crane")):
        fields = {name: cell for name, cell in row.fields.items() if not is_blank(cell)}
        kind = type_named(fields.get("type"))
        try:
            for name in filter(fields.__contains__, MODELS[kind].model_fields if kind else ()):
                if name in TIME_FIELDS:
                    fields[name] = row.read(name, dates.read)
                elif name in MEASURES and isinstance(fields[name], str) and not says_none(fields[name]):
                    fields[name] = row.read(name, lambda cell: read_number(cell, marks))
        except InputError as error:
            on_bad(error)
        else:
            yield row.place, fields
