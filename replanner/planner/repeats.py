"""Tell a repeated event from an update that re-uses its id, and an old order from a new one."""

from typing import Final, NamedTuple
from zlib import crc32

from replanner.messages.dead_letters import Refusal
from replanner.messages.events import Event
from replanner.messages.times import MINUTE

CLOCKS_DIFFER_MS: Final = 5 * MINUTE
"""Two senders' times that are closer than this do not show which event came first."""
_STOPS: Final = ("bays.closed", "job.held")
_LIFTS: Final = ("bays.opened", "job.released")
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


class OrderHistory(NamedTuple):
    """The last orders on one subject, such as a closure or a hold."""

    subject: str
    at: int = 0
    """The time of the latest."""
    seen: tuple[Fingerprint, ...] = ()

    def is_repeat(self, order: Event) -> bool:
        return remember(order, self.seen) is None

    def is_later_than(self, order: Event, now: int) -> bool:
        return min(order.time, now) < self.at

    def after(self, order: Event, now: int) -> "OrderHistory":
        """With this order in it. Raises `Refusal` for one that must not undo what stands.

        A stop errs on the safe side: it counts though a slow clock has dated it before the last order, or a
        fast one in the future. What lifts a stop gets no such benefit.
        """
        if order.type in _LIFTS and order.time > now + CLOCKS_DIFFER_MS:
            raise Refusal("bad_order", "time: it is over five minutes ahead. Send it when it holds")
        leeway = CLOCKS_DIFFER_MS if order.type in _STOPS else 0
        if (at := min(order.time, now)) < self.at - leeway:
            detail = "time: a later order on this has been taken. If it still holds, send it anew"
            raise Refusal("bad_order", detail)
        return OrderHistory(self.subject, max(at, self.at), remember(order, self.seen) or self.seen)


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
