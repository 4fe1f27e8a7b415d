"""The bays that are closed. The cranes' own systems obey them, whatever a dispatcher says."""

from math import inf

from replanner.messages.events import BaysClosed, BaysOpened
from replanner.simulation.cranes import NEAR, Crane


class Closures:
    def __init__(self) -> None:
        self.by_id: dict[str, BaysClosed] = {}
        """Those that are in force."""
        self.planned: dict[str, BaysClosed] = {}
        """Those that have yet to start."""
        self._below: dict[tuple[BaysClosed, Crane], bool] = {}
        """Once a crane is outside a closure that nobody may enter, it stays on that side."""

    def take(self, event: BaysClosed | BaysOpened) -> None:
        """A closure comes into force at the next `keep_time`."""
        self.by_id.pop(event.closure_id, None)
        self.planned.pop(event.closure_id, None)
        if isinstance(event, BaysClosed):
            self.planned[event.closure_id] = event

    def keep_time(self, now: int) -> float:
        """Begin and end those that are due, and return when the next does."""
        every = self.by_id | self.planned
        self.planned = {name: each for name, each in every.items() if (each.starts_at or 0) > now}
        self.by_id = {name: each for name, each in every.items() if (each.starts_at or 0) <= now < _end(each)}
        self._below = {key: below for key, below in self._below.items() if key[0] in self.by_id.values()}
        starts = (each.starts_at or inf for each in self.planned.values())
        return min((*starts, *map(_end, self.by_id.values())), default=inf)

    def forget(self, crane: Crane) -> None:
        """It may come back on either side."""
        self._below = {key: below for key, below in self._below.items() if key[1] is not crane}

    def starting_by(self, at: float) -> list[BaysClosed]:
        return [each for each in self.planned.values() if (each.starts_at or 0) < at]

    def closes(self, bay: float) -> bool:
        return any(each.from_bay <= bay <= each.to_bay for each in self.by_id.values())

    def bars(self, bay: float, by: float = 0) -> bool:
        """Whether no crane may be there, now or by that time."""
        closures = *self.by_id.values(), *self.starting_by(by)
        return any(each.no_entry and _is_over(each, bay) for each in closures)

    def fence(self, crane: Crane) -> None:
        """Set how far the crane may drive."""
        low, high = crane.range
        for closure in self.by_id.values():
            if closure.no_entry and not _is_over(closure, crane.bay):
                self._below.setdefault((closure, crane), crane.bay < closure.from_bay)
            if (below := self._below.get((closure, crane))) is None:
                continue
            if below:
                low, high = min(low, closure.from_bay - 1), min(high, closure.from_bay - 1)
            else:
                low, high = max(low, closure.to_bay + 1), max(high, closure.to_bay + 1)
        crane.fence = low, high


def _end(closure: BaysClosed) -> float:
    """Where people work, only `bays.opened` lets the cranes back."""
    return inf if closure.no_entry else closure.ends_at or inf


def _is_over(closure: BaysClosed, bay: float) -> bool:
    return closure.from_bay - 1 + NEAR < bay < closure.to_bay + 1 - NEAR
