"""The one reader: files, Kafka and the library all get their events from here.

bytes -> `wire` or `avro` -> a value -> `envelopes` and `changes` -> each event's fields -> `event`
"""

from collections.abc import Iterator, Mapping
from datetime import tzinfo

from replanner.messages.dead_letters import Refusal
from replanner.messages.events import Event
from replanner.messages.reader.changes import change_in
from replanner.messages.reader.envelopes import is_bare, unwrap
from replanner.messages.reader.event import build_event
from replanner.messages.reader.local_times import LocalTimes
from replanner.messages.reader.spelling import respell


def read_value(value: object, zone: tzinfo | None = None, received: int | None = None) -> list[Event]:
    """All the events in what JSON parsing gives, or `Refusal` if any of them cannot be used.

    `zone` is for times that name none. `received`, in milliseconds since the epoch, settles a repeated hour.
    """
    times = LocalTimes(zone)
    # A simulation's way, so it is kept short.
    if type(value) is dict and is_bare(fields := respell(value)) and not change_in(value):
        return [only] if (only := build_event(fields, times, received)) else []
    events = []
    for event in read_each(value, times, received):
        if isinstance(event, Refusal):
            raise event
        events.append(event)
    return events


def read_each(
    value: object, times: LocalTimes, received: int | None = None, attributes: Mapping[str, str] | None = None
) -> Iterator[Event | Refusal]:
    """Each event in a value, or why it cannot be used. `attributes` are those of a binary CloudEvent."""
    for place, fields in unwrap(value, attributes or {}):
        try:
            if isinstance(fields, Refusal):
                raise fields
            if event := build_event(fields, times, received):
                yield event
        except Refusal as refusal:
            yield Refusal(refusal.reason, place + refusal.detail)
