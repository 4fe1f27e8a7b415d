"""The breaks and closures that lie ahead, as times in which some moves cannot be made."""

from collections.abc import Iterator, Sequence
from typing import Final, NamedTuple

from replanner.messages.plans import HoldReason
from replanner.messages.times import HOUR, SECOND
from replanner.planner.calendar import Closure
from replanner.planner.state import Draft
from replanner.yard.feasibility import ClosedBays
from replanner.yard.schedule import Task

MARGIN_MS: Final = 20 * SECOND
"""A move is to end this long before a pause, since cranes are often a little late."""
_LOOK_AHEAD_MS: Final = 48 * HOUR


class Pause(NamedTuple):
    starts_at: int
    """For a closure with no entry, when the cranes set out to be gone in time."""
    ends_at: int | None
    """None if only a later event ends it."""
    crane: str | None = None
    """Whose break it is."""
    bays: ClosedBays | None = None

    @property
    def reason(self) -> HoldReason:
        return "no_crane" if self.bays is None else "closed"

    def stops(self, crane: str, task: Task) -> bool:
        """Whether that crane's move would run into it."""
        has_ended = self.ends_at is not None and self.ends_at <= task.pick_at
        return not has_ended and task.end + MARGIN_MS > self.starts_at and self.concerns(crane, task)

    def concerns(self, crane: str, task: Task) -> bool:
        if self.bays is None:
            return crane == self.crane
        first, last, no_entry = self.bays
        low, high = sorted((task.origin_bay, task.destination_bay))
        return first <= low <= last or first <= high <= last or (no_entry and low < first and last < high)


def pauses_ahead(draft: Draft) -> list[Pause]:
    """The soonest first."""
    calendar, now = draft.calendar, draft.now
    pauses = [Pause(_closes_at(draft, each), each.over_at, bays=each.bays) for each in calendar.closures]
    pauses += [Pause(each.starts_at, each.ends_at, crane=each.crane) for each in calendar.breaks]
    # A break that has begun still counts if its end is known, since bookings are planned for after it.
    ahead = (each for each in pauses if each.starts_at < now + _LOOK_AHEAD_MS)
    ahead = (each for each in ahead if now < each.starts_at or (each.crane and each.ends_at))
    return sorted(ahead, key=lambda each: each.starts_at)


def closed_to_cranes(draft: Draft) -> tuple[ClosedBays, ...]:
    """The closures in force, and those that the cranes must leave now."""
    return tuple(each.bays for each in draft.calendar.closures if _closes_at(draft, each) <= draft.now)


def _closes_at(draft: Draft, closure: Closure) -> int:
    """A crane needs time to drive out of the bays, and to push its neighbours on before it."""
    if not closure.no_entry:
        return closure.starts_at
    block = draft.settings
    bays = closure.to_bay - closure.from_bay + 2 + block.clearance_bays * max(len(draft.cranes) - 1, 0)
    return closure.starts_at - block.travel_ms(bays * block.bay_ms) - MARGIN_MS


def first_stop(pauses: Sequence[Pause], crane: str, task: Task) -> Pause | None:
    return next((pause for pause in pauses if pause.stops(crane, task)), None)


def check_times(draft: Draft) -> Iterator[int]:
    """When the calendar changes, and when a crane that has yet to start its next move no longer could."""
    if not (draft.calendar.closures or draft.calendar.breaks):
        return
    times = [*draft.calendar.change_times(), *(_closes_at(draft, each) for each in draft.calendar.closures)]
    for pause in pauses_ahead(draft):
        for crane in draft.cranes:
            unbegun = [task for task in crane.tasks[:2] if task is not crane.in_hand]
            for task in (task for task in unbegun if pause.concerns(crane.name, task)):
                times.append(pause.starts_at - MARGIN_MS - (task.end - task.pick_at) + 1)
    yield from (at for at in times if at > draft.now)
