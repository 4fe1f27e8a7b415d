"""The bays that are closed. The cranes' own systems obey them, whatever a dispatcher says."""

from replanner.messages.events import BaysClosed, BaysOpened
from replanner.simulation.cranes import NEAR, Crane


class Closures:
    def __init__(self) -> None:
        self.by_id: dict[str, BaysClosed] = {}
        self._below: dict[tuple[BaysClosed, Crane], bool] = {}
        """Once a crane is outside a closure that nobody may enter, it stays on that side."""

    def take(self, event: BaysClosed | BaysOpened) -> None:
        self.by_id.pop(event.closure_id, None)
        if isinstance(event, BaysClosed):
            self.by_id[event.closure_id] = event
        self._below = {key: below for key, below in self._below.items() if key[0] in self.by_id.values()}

    def closes(self, bay: float) -> bool:
        return any(each.from_bay <= bay <= each.to_bay for each in self.by_id.values())

    def bars(self, bay: float) -> bool:
        """Whether no crane may be there."""
        return any(each.no_entry and _is_over(each, bay) for each in self.by_id.values())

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


def _is_over(closure: BaysClosed, bay: float) -> bool:
    return closure.from_bay - 1 + NEAR < bay < closure.to_bay + 1 - NEAR
