"""Twins share their rails: the low one stays a clearance below the high one, always.

So two handlings that are less than a clearance apart, or the wrong way round, take turns, with time between
them for one crane to back away. Handlings are placed in order, so only the other's last one can matter.
"""

from replanner.compiled import jit_inline
from replanner.solver.problem import NOWHERE, Integers, NumpyRow
from replanner.solver.timing.clock import CraneClock, heading, moved, travel
from replanner.solver.timing.trace import drive, mark


@jit_inline
def _overlap(rules: NumpyRow, crane: int, own: int, other: int) -> int:
    """How far the other crane must back away from `other` for this one to stand at `own`."""
    return int(rules.clearance) + (other - own if crane else own - other)


@jit_inline
def clear_at(rules: NumpyRow, crane: int, own: CraneClock, other: CraneClock) -> int:
    """When the other crane can be out of the way of our next handling."""
    overlap = _overlap(rules, crane, own.target, other.position)
    return other.time + travel(rules, overlap) if overlap > 0 else 0


@jit_inline
def delays(
    rules: NumpyRow, crane: int, earlier: CraneClock, start: int, later: CraneClock, later_start: int
) -> bool:
    """Whether the earlier handling, which is `crane`'s, holds the later one up if it is placed."""
    overlap = _overlap(rules, crane, earlier.target, later.target)
    return overlap > 0 and later_start < start + earlier.length + travel(rules, overlap)


@jit_inline
def _behind(
    trace: Integers, rules: NumpyRow, crane: int, own: CraneClock, other: CraneClock, target: int
) -> int:
    """When to leave for `target`, so as not to catch up with the other crane before it moves off."""
    leaves_at = own.time
    if _overlap(rules, crane, target, other.position) > 0:
        leaves_at = max(leaves_at, other.time + _overlap(rules, crane, own.position, other.position))
    mark(trace, crane, leaves_at, own.position)
    return leaves_at


@jit_inline
def draw_approach(
    trace: Integers, rules: NumpyRow, crane: int, own: CraneClock, other: CraneClock, start: int
) -> tuple[CraneClock, CraneClock]:
    """Both cranes up to the start of `crane`'s handling. The other nears its own target."""
    target = heading(other)
    target += max(_overlap(rules, crane, own.target, target), 0) * (-1 if crane else 1)
    leaves_at = _behind(trace, rules, crane, own, other, own.target)
    if other.time < start:
        since = _behind(trace, rules, 1 - crane, other, own, target)
        other = moved(other, drive(trace, 1 - crane, other.position, since, target, start), start, 0)
    return moved(own, own.position, leaves_at, 0), other


@jit_inline
def draw_parking(trace: Integers, rules: NumpyRow, low: CraneClock, high: CraneClock) -> None:
    """One that has no place to park gives way to one that has."""
    low_target, high_target = heading(low), heading(high)
    overlap = max(_overlap(rules, 0, low_target, high_target), 0)
    if high.target == NOWHERE:
        high_target += overlap
    else:
        low_target -= overlap
    for crane, own, other, target in ((0, low, high, low_target), (1, high, low, high_target)):
        leaves_at = _behind(trace, rules, crane, own, other, target)
        mark(trace, crane, leaves_at + abs(target - own.position), target)
