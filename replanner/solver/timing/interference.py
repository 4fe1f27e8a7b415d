"""The rules that keep cranes apart.

One rail ("twin"). Each crane stays a clearance above the one before it. Two handlings for which the cranes
would stand too close, counting room for all the cranes between them, take turns. The later one waits until
the earlier one's crane can have backed away, and those between back away at the same time. Handlings are
placed in the order of their starts, so of each other crane only the last one can matter.

Same bay. The cranes pass each other freely, but only one handles in a bay at a time.

Crossover. The small crane passes under the large one, except while that handles: then it keeps a clearance
away. It always heads for its next handling, and a handling of the large one is a wall at which it waits.
"""

from replanner.compiled import jit_inline
from replanner.solver.problem import TWIN, NumpyRow
from replanner.solver.timing.clock import advance, heading, travel


@jit_inline
def overlap(rules: NumpyRow, crane: int, position: int, other: int, other_position: int) -> int:
    """On one rail: how far the other crane must back away for this one to stand at `position`."""
    beyond = int((other - crane) * rules.clearance) + position - other_position
    return beyond if crane < other else -beyond


@jit_inline
def free_at(rules: NumpyRow, crane: int, position: int, other: int, other_position: int, until: int) -> int:
    """When a crane may handle at `position`, if another stands at its own until then. Not for crossover."""
    if rules.interference != TWIN:
        return until if position == other_position else 0
    distance = overlap(rules, crane, position, other, other_position)
    return until + travel(rules, distance) if distance > 0 else 0


@jit_inline
def wait_at_clearance(rules: NumpyRow, small: NumpyRow, large: NumpyRow) -> None:
    """Let the small crane wait at the edge of the large one's handling, if that is in its way."""
    if small.time >= large.time:
        return
    below = small.position < large.position
    edge = large.position - rules.clearance if below else large.position + rules.clearance
    in_the_way = heading(small) > edge if below else heading(small) < edge
    if in_the_way and small.time + abs(edge - small.position) < large.time:
        _stand(rules, small, edge, large.time)


@jit_inline
def small_clear_at(rules: NumpyRow, bounds: NumpyRow, small: NumpyRow, large: NumpyRow) -> int:
    """When the small crane can be clear of the large one's next handling."""
    position, time = _after_release(small, large)
    if _is_clear(rules, bounds, position, large.target):
        return 0
    return time + travel(rules, _nearest_edge(rules, bounds, position, large.target) - position)


@jit_inline
def give_way(rules: NumpyRow, bounds: NumpyRow, small: NumpyRow, large: NumpyRow, start: int) -> None:
    """Move the small crane on to the start of the large one's next handling, or stop it short of that."""
    if small.time >= start:
        return
    position, time = _after_release(small, large)
    onward = advance(position, heading(small), start - time)
    if _is_clear(rules, bounds, onward, large.target):
        small.position, small.time = onward, start
    else:
        _stand(rules, small, _nearest_edge(rules, bounds, position, large.target), start)


@jit_inline
def crossover_conflict(rules: NumpyRow, small: NumpyRow, large: NumpyRow) -> tuple[bool, int]:
    """Whether one crane's next handling holds up the other's, and when the large one could let it pass.

    That time is 0 if they want the same place, where passing does not help.
    """
    if abs(small.target - large.target) < rules.clearance:
        first_end = small.start + small.length if small.start <= large.start else large.start + large.length
        return max(small.start, large.start) < first_end + travel(rules, rules.clearance), 0
    position, time = _after_release(small, large)
    beyond = large.target + (rules.clearance if small.target > large.target else -rules.clearance)
    past_at = time + abs(beyond - position)
    slack = small.start - (time + abs(small.target - position))
    held_up = large.start + large.length + 2 * rules.clearance - past_at - slack
    must_pass = (beyond - position) * (small.target - large.target) > 0
    return large.start < small.start and must_pass and past_at > large.start and held_up > 0, past_at


@jit_inline
def _stand(rules: NumpyRow, small: NumpyRow, position: int, until: int) -> None:
    small.position, small.time = position, until
    small.earliest_start = max(small.earliest_start, until + travel(rules, small.target - position))


@jit_inline
def _after_release(small: NumpyRow, large: NumpyRow) -> tuple[int, int]:
    """The small crane's position, and the time, once both cranes have ended their last handlings."""
    time = max(small.time, large.time)
    return advance(small.position, heading(small), time - small.time), time


@jit_inline
def _is_clear(rules: NumpyRow, bounds: NumpyRow, position: int, bay: int) -> bool:
    """A side that lies outside the small crane's bounds does not count: it must get out of there."""
    below, above = bay - rules.clearance, bay + rules.clearance
    return bool(max(position, bounds.lowest) <= below or min(position, bounds.highest) >= above)


@jit_inline
def _nearest_edge(rules: NumpyRow, bounds: NumpyRow, position: int, bay: int) -> int:
    """The closest place within the small crane's bounds that is clear of `bay`."""
    below, above = int(bay - rules.clearance), int(bay + rules.clearance)
    return below if above > bounds.highest or (below >= bounds.lowest and position <= bay) else above
