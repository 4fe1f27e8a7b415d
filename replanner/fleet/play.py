"""A block's jobs played through, for several draws of the arrivals.

The rule is far simpler than the planner, so that thousands of plays fit in a second: of the jobs that were
wanted first, the one that some crane can start soonest goes next.
"""

from collections.abc import Sequence
from functools import lru_cache
from math import inf
from random import Random
from typing import Final, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from replanner.compiled import jit_entry, jit_inline
from replanner.messages.fleet import CHANCES, CraneOutlook, Span, Workings

Floats = NDArray[np.float64]

DRAWS: Final = 2 * CHANCES
_CHOICE: Final = 6
"""How many jobs the rule chooses among."""
_DRIVE_COUNTS: Final = 0.3
"""Of two cranes that could start a job at about the same time, the nearer one should."""
_ORIGIN, _DESTINATION, _TAKES, _AHEAD = range(4)
_FREE, _BAY, _LOW, _HIGH, _UNTIL, _BUSY_UNTIL = range(6)
_ANY_CRANE: Final = -1


class Duty(NamedTuple):
    """A crane's time in a block. It starts no job after `until`."""

    free: float
    bay: float
    low: float
    high: float
    until: float = inf
    breaks: tuple[tuple[float, float], ...] = ()

    @classmethod
    def of(cls, crane: CraneOutlook) -> Self:
        return cls(crane.free_s, crane.bay, crane.from_bay, crane.to_bay, inf, tuple(map(ends, crane.breaks)))

    def seconds_between(self, start: float, end: float) -> float:
        """The time in which it can start jobs."""
        at, end, total = max(start, self.free), min(end, self.until), 0.0
        for first, last in (*sorted(self.breaks), (end, end)):
            total, at = total + max(0, min(first, end) - at), max(at, last)
        return total


def ends(span: Span) -> tuple[float, float]:
    return span.from_s, inf if span.to_s is None else span.to_s


class Play:
    """Its arrays have a row for each draw, and a column for each job. Times are those of the workings."""

    def __init__(self, workings: Workings) -> None:
        jobs = workings.jobs
        times = np.array([job.comes_s + [inf] * (CHANCES - len(job.comes_s)) for job in jobs])
        draws = np.array([_draws(job.job_id) for job in jobs], dtype=np.int64).reshape(-1, DRAWS)
        self.comes: Floats = np.take_along_axis(times.reshape(-1, CHANCES), draws, axis=1).T.copy()
        """Infinite for a vehicle that never does."""
        self._lead: Floats = np.array([job.lead_s for job in jobs])
        self._order = np.argsort(self.comes, axis=1, kind="stable")
        self._jobs = np.array(
            [
                (job.origin_bay, job.destination_bay, job.takes_s, job.lead_s * workings.fetch_ahead)
                for job in jobs
            ],
            dtype=float,
        ).reshape(-1, 4)
        self._closures = [(_ANY_CRANE, each.from_bay, each.to_bay, *ends(each)) for each in workings.closures]
        self._rail = workings.seconds_per_bay, workings.ramp_s, float(workings.clearance_bays)

    def served(self, duties: Sequence[Duty]) -> Floats:
        """When each wait ends. Infinite for a job that none of these cranes gets to."""
        breaks = [(index, -inf, inf, *each) for index, duty in enumerate(duties) for each in duty.breaks]
        pauses = np.array(sorted(self._closures + breaks, key=lambda each: each[3]), dtype=float)
        cranes = np.array([(*duty[:_BUSY_UNTIL], -inf) for duty in duties], dtype=float).reshape(-1, 6)
        starts, queue = np.full_like(self.comes, inf), np.empty(len(self._jobs), dtype=np.int64)
        arrays = self.comes, self._order, self._jobs, pauses.reshape(-1, 5), cranes, cranes.copy(), queue
        _play(*arrays, *self._rail, starts)
        return starts + self._lead


@lru_cache(maxsize=32_768)
def _draws(job_id: str) -> tuple[int, ...]:
    """Each of its times equally often. A job keeps its luck, so one outlook is like the last."""
    return tuple(each % CHANCES for each in Random(job_id).sample(range(DRAWS), DRAWS))


@jit_inline
def _start(job: Floats, at: float, crane: int, cranes: Floats, pauses: Floats, clearance: float) -> float:
    """The first moment from `at` on at which that crane may start the job, if there is one."""
    origin, destination = job[_ORIGIN], job[_DESTINATION]
    if min(origin, destination) < cranes[crane, _LOW] or max(origin, destination) > cranes[crane, _HIGH]:
        return inf
    for other in range(len(cranes)):
        if abs(cranes[other, _BAY] - origin) < clearance:
            at = max(at, cranes[other, _BUSY_UNTIL])
    for each in range(len(pauses)):
        whose, low, high = pauses[each, 0], pauses[each, 1], pauses[each, 2]
        is_there = low <= origin <= high or low <= destination <= high
        if is_there and (whose < 0 or whose == crane) and pauses[each, 3] <= at < pauses[each, 4]:
            at = pauses[each, 4]
    return at if at < cranes[crane, _UNTIL] else inf


@jit_entry
def _play(
    comes: Floats,
    order: NDArray[np.int64],
    jobs: Floats,
    pauses: Floats,
    first_cranes: Floats,
    cranes: Floats,
    queue: NDArray[np.int64],
    seconds_per_bay: float,
    ramp: float,
    clearance: float,
    starts: Floats,
) -> None:
    for draw in range(len(comes)):
        for crane in range(len(cranes)):
            for column in range(cranes.shape[1]):
                cranes[crane, column] = first_cranes[crane, column]
        for place in range(len(jobs)):
            queue[place] = order[draw, place]
        for first in range(len(jobs)):
            best, best_start, best_place, best_crane, seen = inf, inf, 0, 0, 0
            for place in range(first, len(jobs)):
                job, is_choice = queue[place], False
                for crane in range(len(cranes)):
                    way = abs(cranes[crane, _BAY] - jobs[job, _ORIGIN])
                    drive = way * seconds_per_bay + (ramp if way else 0.0)
                    soonest = max(cranes[crane, _FREE] + drive, comes[draw, job] - jobs[job, _AHEAD])
                    at = _start(jobs[job], soonest, crane, cranes, pauses, clearance)
                    is_choice |= at <= soonest + jobs[job, _TAKES]
                    rank = at + _DRIVE_COUNTS * drive
                    if rank < best:
                        best, best_start, best_place, best_crane = rank, at, place, crane
                seen += is_choice  # Jobs in closed bays must not hide those behind them.
                if seen == _CHOICE or comes[draw, job] - jobs[job, _TAKES] > best:
                    break
            if best == inf:
                break
            job = queue[best_place]
            starts[draw, job] = best_start
            cranes[best_crane, _FREE] = cranes[best_crane, _BUSY_UNTIL] = best_start + jobs[job, _TAKES]
            cranes[best_crane, _BAY] = jobs[job, _DESTINATION]
            for place in range(best_place, first, -1):
                queue[place] = queue[place - 1]
