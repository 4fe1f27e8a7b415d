"""Live against shadow: the difference in the mean wait, its error, and whether the comparison is fair.

A lane is compared with itself, and the lanes are then weighted by their vehicles, so a calm lane that was
mostly live gains the planner nothing. Vehicles in one queue share their luck, and lanes share their ships,
so the error is that of a sample of periods. A long queue outlasts an hour, so periods of several lengths are
tried, up to whole shifts, and the largest error counts.
"""

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import partial
from math import sqrt
from statistics import fmean
from typing import Final, NamedTuple

from replanner.messages.times import HOUR
from replanner.scorecard.figures import grouped
from replanner.scorecard.reading import Job
from replanner.scorecard.shifts import Shifts
from replanner.study.verdict import students_t

FEWEST_PERIODS: Final = 4
_PERIODS_H: Final = 1, 2, 4
MOST_LOAD_RATIO: Final = 1.15
MOST_MIX_SHIFT: Final = 0.2
_HALF_A_CRANE: Final = 0.5
"""Less may only be a crane that one way of dispatching leaves idle in a quiet hour."""


class _Vehicle(NamedTuple):
    job: Job
    wait_s: float
    load: float
    """The vehicles that came to its lane in the hour around it."""
    cranes: int
    """Those that finished a job there in that hour."""


class Side(NamedTuple):
    vehicles: int
    mean_wait_s: float
    vehicles_an_hour: float
    cranes: float


class Contrast(NamedTuple):
    blocks: list[str]
    live: Side
    shadow: Side
    difference_s: float
    """Negative if the wait was shorter live."""
    error_s: float | None
    """Half the width of the 95% interval. None if there are too few periods to tell."""
    allows_for_shifts: bool
    """There are enough of them for the error to include how one crew or day differs from another."""
    obstacle: str | None
    """Why the loads differ too much to compare."""

    @property
    def is_fair(self) -> bool:
        return self.error_s is not None and not self.obstacle


class Contrasts(NamedTuple):
    lanes: list[Contrast]
    """One for each lane that was in both modes."""
    overall: Contrast | None
    """Of those lanes that can be compared or, if no lane was in both modes, between the lanes."""


_Pair = tuple[list[_Vehicle], list[_Vehicle]]
"""Live, and in shadow."""


def contrasts(jobs: Sequence[Job], shifts: Shifts) -> Contrasts:
    lanes = [_by_mode(list(_vehicles(own))) for _, own in sorted(grouped(jobs, lambda job: job.lane).items())]
    if not (pairs := [pair for pair in lanes if all(pair)]):
        pooled = _by_mode([vehicle for live, shadow in lanes for vehicle in live + shadow])
        return Contrasts([], _contrast([pooled], shifts) if all(pooled) else None)
    each = [_contrast([pair], shifts) for pair in pairs]
    fair = [pair for pair, own in zip(pairs, each, strict=True) if own.is_fair]
    return Contrasts(each, _contrast(fair, shifts) if fair else None)


def _by_mode(vehicles: list[_Vehicle]) -> _Pair:
    live, shadow = ([each for each in vehicles if each.job.mode == mode] for mode in ("live", "shadow"))
    return live, shadow


def _vehicles(jobs: Sequence[Job]) -> Iterator[_Vehicle]:
    """Those of one lane. A load counts only the part of its hour that the results cover."""
    arrivals = sorted(job.at for job in jobs if job.wait_s is not None)
    finishes = [
        sorted(job.finished_at for job in own) for own in grouped(jobs, lambda job: job.crane).values()
    ]
    for job in jobs:
        if (wait_s := job.wait_s) is not None:
            start, end = job.at - HOUR // 2, job.at + HOUR // 2
            covered = max(min(end, arrivals[-1]) - max(start, arrivals[0]), HOUR // 2)
            served = job.finished_at - HOUR // 2, job.finished_at + HOUR // 2
            cranes = sum(_count_within(own, *served) > 0 for own in finishes)
            yield _Vehicle(job, wait_s, _count_within(arrivals, start, end) * HOUR / covered, cranes)


def _count_within(times: Sequence[int], start: int, end: int) -> int:
    return bisect_right(times, end - 1) - bisect_left(times, start)


def _contrast(pairs: Sequence[_Pair], shifts: Shifts) -> Contrast:
    sizes = [len(live) + len(shadow) for live, shadow in pairs]
    weights = [size / sum(sizes) for size in sizes]
    modes = [live for live, _ in pairs], [shadow for _, shadow in pairs]
    live, shadow = (_side(lanes, weights) for lanes in modes)
    by_hours = [_error(modes, weights, partial(_period_of, hours)) for hours in _PERIODS_H]
    by_shifts = _error(modes, weights, shifts.name_at)
    errors = [error for error in (*by_hours, by_shifts) if error is not None]
    return Contrast(
        blocks=sorted({each.job.lane for lanes in modes for lane in lanes for each in lane}),
        live=live,
        shadow=shadow,
        difference_s=round(live.mean_wait_s - shadow.mean_wait_s, 1),
        error_s=max(errors, default=None),
        allows_for_shifts=by_shifts is not None,
        obstacle=_obstacle(live, shadow, pairs[0]) if len(pairs) == 1 else None,
    )


def _period_of(hours: int, at: int) -> int:
    return at // (hours * HOUR)


def _side(lanes: Sequence[list[_Vehicle]], weights: Sequence[float]) -> Side:
    def mean(figure: Callable[[_Vehicle], float]) -> float:
        return round(fmean([fmean(map(figure, lane)) for lane in lanes], weights), 1)

    return Side(
        vehicles=sum(map(len, lanes)),
        mean_wait_s=mean(lambda each: each.wait_s),
        vehicles_an_hour=mean(lambda each: each.load),
        cranes=mean(lambda each: each.cranes),
    )


def _error(
    modes: Sequence[Sequence[list[_Vehicle]]], weights: Sequence[float], period: Callable[[int], Hashable]
) -> float | None:
    """By the jackknife: how the mean moves when one period is left out. That allows for unequal periods."""
    variances = []
    for lanes in modes:
        moves: dict[Hashable, float] = defaultdict(float)
        for lane, weight in zip(lanes, weights, strict=True):
            mean, waits = fmean(each.wait_s for each in lane), defaultdict(list)
            for each in lane:
                waits[period(each.job.at)].append(each.wait_s)
            if len(waits) < FEWEST_PERIODS:
                return None
            for name, own in waits.items():
                moves[name] += weight * (sum(own) - len(own) * mean) / (len(lane) - len(own))
        count = len(moves)
        variances.append((sum(move**2 for move in moves.values()) * (count - 1) / count, count - 1))
    if not (total := sum(variance for variance, _ in variances)):
        return 0.0
    freedom = total**2 / sum(variance**2 / own for variance, own in variances)  # Welch's.
    return round(students_t(round(freedom)) * sqrt(total), 1)


def _obstacle(live: Side, shadow: Side, vehicles: _Pair) -> str | None:
    if _differ(live.vehicles_an_hour, shadow.vehicles_an_hour):
        return (
            f"{live.vehicles_an_hour:.0f} vehicles an hour live, and {shadow.vehicles_an_hour:.0f} in shadow"
        )
    if _differ(live.cranes, shadow.cranes) and abs(live.cranes - shadow.cranes) >= _HALF_A_CRANE:
        return f"{live.cranes:.1f} cranes at work live, and {shadow.cranes:.1f} in shadow"
    kinds = [Counter(each.job.vehicle for each in own) for own in vehicles]
    shares = {kind: [own[kind] / own.total() for own in kinds] for kind in sorted(kinds[0] | kinds[1])}
    kind, (one, other) = max(shares.items(), key=lambda item: abs(item[1][0] - item[1][1]))
    if abs(one - other) > MOST_MIX_SHIFT:
        return f"{one:.0%} of the vehicles live are {kind!r}, and {other:.0%} in shadow"
    return None


def _differ(one: float, other: float) -> bool:
    return max(one, other) > MOST_LOAD_RATIO * min(one, other)
