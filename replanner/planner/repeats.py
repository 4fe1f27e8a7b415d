"""Tell a repeated event from an update that re-uses its id."""

from typing import Final, NamedTuple
from zlib import crc32

from replanner.messages.events import Event

_KEPT: Final = 12
UNKNOWN_CONTENT: Final = -1
"""Version 1 of the state kept only a checksum of each event's type and id."""


class Fingerprint(NamedTuple):
    name: int
    """A checksum of its source and id."""
    content: int
    """Of all that it says, but for its time."""
    time: int
    is_eta: bool = False


def remember(event: Event, seen: tuple[Fingerprint, ...]) -> tuple[Fingerprint, ...] | None:
    """The fingerprints with this event's among them, or None if it is a repeat."""
    mark = _fingerprint(event)
    if _is_repeat(event, mark, seen):
        return None
    if len(seen) < _KEPT:
        return (*seen, mark)
    etas = [index for index, earlier in enumerate(seen) if earlier.is_eta]
    oldest = etas[0] if len(etas) > _KEPT // 2 else 0  # ETAs are many, and must not push out the rest.
    return (*seen[:oldest], *seen[oldest + 1 :], mark)


def merged(*seen: tuple[Fingerprint, ...]) -> tuple[Fingerprint, ...]:
    return tuple(sorted(set().union(*seen), key=lambda mark: (mark.time, mark)))[-_KEPT:]


def _fingerprint(event: Event) -> Fingerprint:
    # Fields that are not set stay out, so that a field added by a later release changes no checksum.
    said = sorted(field for field in vars(event).items() if field[1] is not None and field[0] != "time")
    name, content = (crc32(ascii(part).encode()) for part in ((event.source, event.id), said))
    return Fingerprint(name, content, event.time, event.type == "truck.eta")


def _is_repeat(event: Event, mark: Fingerprint, seen: tuple[Fingerprint, ...]) -> bool:
    """It came before, or says what its id said last. So a row that is changed back is an update."""
    for earlier in reversed(seen):
        if earlier.name == mark.name:
            return earlier.content == mark.content or mark in seen
    return any(
        earlier.content == UNKNOWN_CONTENT
        and event.time <= earlier.time
        and earlier.name == crc32(f"{event.type} {event.id}".encode())
        for earlier in seen
    )
