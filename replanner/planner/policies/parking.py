"""Where idle cranes wait: near the bays that an unannounced truck is likely to want.

This is for end-loaded blocks. An RTG stays at its bay, since parking one shortens no waits.
"""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate
from typing import Final

from replanner.messages.times import MINUTE
from replanner.planner.planning_input import PlanningInput
from replanner.solver.problem import CraneStart
from replanner.yard.schedule import Point

_OUTER_SHARE: Final = 0.2
"""The outermost idle cranes stand with this share of the demand beyond each."""

Rates = Sequence[tuple[int, float]]
"""Bays, each with the chance that a truck comes there in the next minute."""


def parked(planning: PlanningInput, rates: Rates, ends: Sequence[Point]) -> list[CraneStart]:
    """`ends` says when and where each crane's last job ends."""
    starts = []
    for crane, start in enumerate(planning.starts):
        low, high = planning.settings.reach(crane)
        bay = max(low, min(_bay_above(rates, _share_below(planning, crane, ends)), high))
        may_go = (
            start.takes_jobs and planning.cranes[crane].working and planning.ranges.can_handle(crane, bay)
        )
        starts.append(start._replace(park=bay * planning.bay_ms) if may_go else start)
    return starts


def _share_below(planning: PlanningInput, crane: int, ends: Sequence[Point]) -> float:
    """Cranes that fall idle together share the demand. One that is idle alone covers all of it."""
    if not planning.rule.cranes_pass:
        count = len(planning.cranes)
        return 0.5 if count == 1 else _OUTER_SHARE + (1 - 2 * _OUTER_SHARE) * crane / (count - 1)
    (free_at, position), (other_free_at, other_position) = ends[crane], ends[1 - crane]
    if free_at + MINUTE < other_free_at or not planning.starts[1 - crane].takes_jobs:
        return 0.5
    return _OUTER_SHARE if (position, crane) < (other_position, 1 - crane) else 1 - _OUTER_SHARE


def _bay_above(rates: Rates, share: float) -> int:
    """The lowest bay up to which that share of the demand lies."""
    bays, chances = zip(*sorted(rates), strict=True)
    up_to = list(accumulate(chances))
    return int(bays[min(bisect_left(up_to, share * up_to[-1]), len(bays) - 1)])
