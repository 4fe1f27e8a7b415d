"""The small crane passes under the large one, except while that handles: then it keeps a clearance away.

The small crane always heads for its next handling. A handling of the large one is a wall, at which it waits.
"""

from replanner.compiled import jit_inline
from replanner.solver.problem import NumpyRow
from replanner.solver.timing.clock import CraneClock, advance, heading, moved, travel


@jit_inline
def _standing(rules: NumpyRow, small: CraneClock, position: int, until: int) -> CraneClock:
    return moved(small, position, until, until + travel(rules, small.target - position))


@jit_inline
def wait_at_clearance(rules: NumpyRow, small: CraneClock, large: CraneClock) -> CraneClock:
    """The small crane, waiting at the edge of the large one's handling if that is in its way."""
    if small.time >= large.time:
        return small
    below = small.position < large.position
    edge = large.position - rules.clearance if below else large.position + rules.clearance
    in_the_way = heading(small) > edge if below else heading(small) < edge
    if in_the_way and small.time + abs(edge - small.position) < large.time:
        return _standing(rules, small, edge, large.time)
    return small


@jit_inline
def after_release(small: CraneClock, large: CraneClock) -> CraneClock:
    """The small crane when the large one's handling ends. Until then it has no other course."""
    time = max(small.time, large.time)
    return moved(small, advance(small.position, heading(small), time - small.time), time, 0)


@jit_inline
def _nearest_edge(rules: NumpyRow, position: int, bay: int) -> int:
    """The closest place on the rails that is clear of `bay`."""
    below, above = int(bay - rules.clearance), int(bay + rules.clearance)
    return below if above > rules.rail_end or (below >= 0 and position <= bay) else above


@jit_inline
def clear_at(rules: NumpyRow, small: CraneClock, large: CraneClock) -> int:
    """When the small crane can be clear of the large one's next handling."""
    free = after_release(small, large)
    if abs(free.position - large.target) >= rules.clearance:
        return 0
    return free.time + travel(rules, _nearest_edge(rules, free.position, large.target) - free.position)


@jit_inline
def give_way(rules: NumpyRow, small: CraneClock, large: CraneClock, start: int) -> CraneClock:
    """The small crane as the large one's next handling starts: on its way, or stopped short of it."""
    if small.time >= start:
        return small
    free = after_release(small, large)
    position = advance(free.position, heading(free), start - free.time)
    if abs(position - large.target) < rules.clearance:
        return _standing(rules, free, _nearest_edge(rules, free.position, large.target), start)
    return moved(free, position, start, 0)


@jit_inline
def deferred(
    rules: NumpyRow, small: CraneClock, start: int, large: CraneClock, large_start: int
) -> tuple[bool, int]:
    """Whether one crane's next handling holds up the other's, and when the large one could let it pass.

    That time is 0 if they want the same place, where passing does not help.
    """
    if abs(small.target - large.target) < rules.clearance:
        first_end = start + small.length if start <= large_start else large_start + large.length
        return max(start, large_start) < first_end + travel(rules, rules.clearance), 0
    free = after_release(small, large)
    beyond = large.target + (rules.clearance if small.target > large.target else -rules.clearance)
    past_at = free.time + abs(beyond - free.position)
    slack = start - (free.time + abs(small.target - free.position))
    held_up = large_start + large.length + 2 * rules.clearance - past_at - slack
    must_pass = (beyond - free.position) * (small.target - large.target) > 0
    return large_start < start and must_pass and past_at > large_start and held_up > 0, past_at
