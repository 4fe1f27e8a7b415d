"""Where idle cranes wait: near the bays that an unannounced truck is likely to want."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import Final

from replanner.messages.times import MINUTE
from replanner.planner.problem import PlanningInput
from replanner.solver.problem import CraneStart
from replanner.yard.schedule import Point

_OUTER_SHARE: Final = 0.2
"""The outermost idle cranes stand with this share of the demand beyond each."""
_DWELL_MS: Final = 3 * MINUTE
"""An RTG stays at its bay for this long, since a ship's tractors come to one bay in a row."""
_WORTH_THE_DRIVE: Final = 0.6
"""An RTG parks only if that spares the next truck this share of the way that it drives."""

Rates = Sequence[tuple[int, float]]
"""Bays, each with the chance that a truck comes there in the next minute."""


def parked(work: PlanningInput, rates: Rates, ends: Sequence[Point]) -> list[CraneStart]:
    """`ends` says when and where each crane's last job ends."""
    choose = _beside_vehicles if work.settings.transfer == "side" else _between_ends
    starts = []
    for crane, start in enumerate(work.starts):
        bay = (
            choose(work, crane, rates, ends) if start.takes_jobs and not work.cranes[crane].stalled else None
        )
        may_go = bay is not None and work.room.can_handle(crane, bay)
        starts.append(start._replace(park=(bay or 0) * work.bay_ms) if may_go else start)
    return starts


def check_times(work: PlanningInput) -> Iterator[int]:
    """When an RTG will have stayed long enough."""
    if work.settings.transfer == "side":
        rests = (crane.last_rest[0] + _DWELL_MS for crane in work.cranes if crane.last_rest)
        yield from (at for at in rests if at > work.now)


def _between_ends(work: PlanningInput, crane: int, rates: Rates, ends: Sequence[Point]) -> int:
    low, high = work.settings.reach(crane)
    return max(low, min(_bay_above(rates, _share_below(work, crane, ends)), high))


def _share_below(work: PlanningInput, crane: int, ends: Sequence[Point]) -> float:
    """Cranes that fall idle together share the demand. One that is idle alone covers all of it."""
    if work.settings.interference == "twin":
        count = len(work.cranes)
        return 0.5 if count == 1 else _OUTER_SHARE + (1 - 2 * _OUTER_SHARE) * crane / (count - 1)
    (free_at, position), (other_free_at, other_position) = ends[crane], ends[1 - crane]
    if free_at + MINUTE < other_free_at or not work.starts[1 - crane].takes_jobs:
        return 0.5
    return _OUTER_SHARE if (position, crane) < (other_position, 1 - crane) else 1 - _OUTER_SHARE


def _beside_vehicles(work: PlanningInput, crane: int, rates: Rates, ends: Sequence[Point]) -> int | None:
    """The middle of the demand to which this crane is the nearest."""
    rest, bays = work.cranes[crane].last_rest, [position / work.bay_ms for _, position in ends]
    if ends[crane][0] > 0 or (rest and work.now < rest[0] + _DWELL_MS):
        return None
    own = [(bay, rate) for bay, rate in rates if abs(bay - bays[crane]) <= min(abs(bay - at) for at in bays)]
    if not own:
        return None
    best, here = _bay_above(own, 0.5), bays[crane]
    spared = sum(rate * (abs(bay - here) - abs(bay - best)) for bay, rate in own) / sum(
        rate for _, rate in own
    )
    return best if spared >= _WORTH_THE_DRIVE * abs(best - here) else None


def _bay_above(rates: Rates, share: float) -> int:
    """The lowest bay up to which that share of the demand lies."""
    bays, chances = zip(*sorted(rates), strict=True)
    up_to = list(accumulate(chances))
    return int(bays[min(bisect_left(up_to, share * up_to[-1]), len(bays) - 1)])
