"""The demo's blocks and their work: the same in every run, and as much as it lasts for."""

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

from replanner.messages.events import Event, JobCancelled, TruckArrived
from replanner.messages.times import HOUR, MINUTE
from replanner.planner.settings import BlockSettings, TerminalSettings
from replanner.simulation.faults import Breakdown
from replanner.simulation.sites import SITES
from replanner.simulation.traffic import block_name, generate
from replanner.simulation.yard import Conditions

_SITES = SITES["crossover"], SITES["twin"]
_SHIFT_HOURS = 4
_BREAKS_AFTER, _BROKEN_FOR = 12 * MINUTE, 8 * MINUTE


class DemoBlock(NamedTuple):
    """Crossover and twin blocks take turns. In the first, a crane breaks down."""

    number: int
    opening: int

    @property
    def name(self) -> str:
        return block_name(self.number)

    @property
    def settings(self) -> BlockSettings:
        return _SITES[self.number % len(_SITES)].block

    @property
    def conditions(self) -> Conditions:
        breakdown = Breakdown(crane=0, at=self.opening + _BREAKS_AFTER, lasts=_BROKEN_FOR)
        return Conditions(faults=() if self.number else (breakdown,))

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
        traffic = _SITES[self.number % len(_SITES)].but(hours=_SHIFT_HOURS).traffic
        seed, suffix = 1000 * shift + self.number, f"-{shift + 1}" if shift else ""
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
