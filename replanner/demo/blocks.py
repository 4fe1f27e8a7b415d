"""The demo's blocks and their work: drawn from a seed, and as much as a run lasts for."""

from collections.abc import Iterator
from itertools import count
from random import Random
from typing import NamedTuple

from replanner.messages.events import Event, JobCancelled, TruckArrived
from replanner.messages.times import HOUR, MINUTE
from replanner.planner.settings import BlockSettings, TerminalSettings
from replanner.simulation.faults import Breakdown, Closure
from replanner.simulation.sites import SITES, Site
from replanner.simulation.traffic import block_name, generate
from replanner.simulation.yard import Conditions, Fault

_KINDS = {
    "twin cranes with staging": SITES["twin-staging"],
    "two RTGs": SITES["rtg-2"],
    "crossover cranes": SITES["crossover"],
    "crossover cranes with staging": SITES["crossover-staging"],
}
_SHIFT_HOURS = 4
_TROUBLE_AFTER, _TROUBLE_LASTS = 12 * MINUTE, 8 * MINUTE


class DemoBlock(NamedTuple):
    """Four kinds take turns. In the first two blocks some bays are closed, and in the third a crane fails."""

    number: int
    opening: int
    seed: int = 0

    @property
    def name(self) -> str:
        return block_name(self.number)

    @property
    def kind(self) -> str:
        return list(_KINDS)[self.number % len(_KINDS)]

    @property
    def site(self) -> Site:
        return _KINDS[self.kind]

    @property
    def settings(self) -> BlockSettings:
        return self.site.block

    @property
    def conditions(self) -> Conditions:
        at, middle = self.opening + _TROUBLE_AFTER, self.settings.seaside // 2
        troubles: tuple[Fault, ...] = (
            Closure(at, middle - 1, middle + 1, no_entry=False, lasts=_TROUBLE_LASTS),
            Closure(at, middle - 1, middle + 1, no_entry=True, lasts=_TROUBLE_LASTS),
            Breakdown(at, crane=0, lasts=_TROUBLE_LASTS),
        )
        return Conditions(faults=troubles[self.number : self.number + 1], seed=self.seed)

    def log(self) -> Iterator[Event]:
        """Events by time, without end. What was known before the opening is sent at the opening.

        The first shift began an hour earlier, so that some trucks are late from the start.
        """
        pending: list[Event] = []
        for shift in count():
            start = self.opening - HOUR + shift * _SHIFT_HOURS * HOUR
            pending += self._still_to_come(self._shift(shift, start))
            pending.sort(key=lambda event: event.time)
            before_next_bookings = start + _SHIFT_HOURS * HOUR // 2
            yield from (event for event in pending if event.time < before_next_bookings)
            pending = [event for event in pending if event.time >= before_next_bookings]

    def _shift(self, shift: int, start: int) -> list[Event]:
        traffic = self.site.but(hours=_SHIFT_HOURS).traffic
        seed = Random(f"{self.seed} {self.number} {shift}").getrandbits(32)
        suffix = f"-{shift + 1}" if shift else ""
        return generate(traffic, 1, start, seed, TerminalSettings(self.settings), suffix=suffix)

    def _still_to_come(self, events: list[Event]) -> list[Event]:
        over = {
            e.job_id for e in events if isinstance(e, TruckArrived | JobCancelled) and e.time <= self.opening
        }
        for event in reversed(events):  # With a vehicle go its reshuffles, which were ordered before it.
            if getattr(event, "job_id", None) in over:
                over.update(getattr(event, "after", None) or ())
        return [
            event.model_copy(update={"block": self.name, "time": max(event.time, self.opening)})
            for event in events
            if getattr(event, "job_id", None) not in over
        ]
