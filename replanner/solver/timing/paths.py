"""The paths that keep the cranes apart between their timed handlings.

Time is cut at each start and end of a handling. In each piece, every crane drives at full speed towards its
next handling, or as near to it as the others' earlier handlings allow, and then waits. So the time that it
needs to gather speed shows as a pause.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from replanner.compiled import jit_entry, jit_helper, jit_inline
from replanner.solver.problem import (
    CROSSOVER,
    NEVER,
    NOWHERE,
    TWIN,
    Integers,
    KernelArrays,
    NumpyRow,
    NumpyRows,
    Problem,
    Routes,
)
from replanner.solver.timing.clock import advance, clamp, handle, heading, set_out
from replanner.solver.timing.loop import time_best
from replanner.yard.block import LARGE, SMALL
from replanner.yard.feasibility import InfeasibleError
from replanner.yard.schedule import Path


class Timing(NamedTuple):
    cost: float
    starts: list[list[int]]
    """For each job, when its pick and its drop start."""
    paths: tuple[Path, ...]


def time_routes(problem: Problem, routes: Routes, now: int = 0) -> Timing:
    """Time the routes, and give all times as if the problem's time 0 were `now`."""
    cost, paths = _paths(problem, routes, now, timed=False)
    return Timing(cost, (problem.arrays.starts + now).tolist(), paths)


def paths_for(
    problem: Problem, routes: Routes, starts: Sequence[int], sides: Sequence[int]
) -> tuple[Path, ...]:
    """For handlings that were timed elsewhere. `starts` and `sides` hold each job's pick, then its drop."""
    problem.arrays.starts.ravel()[:], problem.arrays.sides.ravel()[:] = starts, sides
    return _paths(problem, routes, 0, timed=True)[1]


def _paths(problem: Problem, routes: Routes, now: int, timed: bool) -> tuple[float, tuple[Path, ...]]:
    # For each crane, rows of time and position. Row 0 holds their count. A piece adds at most two.
    trace = np.empty((len(routes), 2 * (4 * len(problem.moves) + len(routes) + 3), 2), np.int64)
    cost = _time_and_draw(problem.arrays, *problem.pack(routes), trace, now, timed)
    if cost == np.inf:
        raise InfeasibleError("the routes deadlock, or give a job to a crane that may not take it")
    counts = enumerate(trace[:, 0, 0].tolist())
    return cost, tuple([tuple(map(tuple, trace[crane, 1 : count + 1].tolist())) for crane, count in counts])


@jit_entry
def _time_and_draw(
    arrays: KernelArrays, rows: Integers, lengths: Integers, trace: Integers, now: int, timed: bool
) -> float:
    cost = 0.0 if timed else time_best(arrays, rows, lengths)
    if cost < np.inf:
        _draw(arrays, rows, lengths, trace)
        for crane in range(len(trace)):
            for point in range(1, trace[crane, 0, 0] + 1):
                trace[crane, point, 0] += now
    return cost


@jit_helper
def _draw(arrays: KernelArrays, rows: Integers, lengths: Integers, trace: Integers) -> None:
    rules, clocks, now = arrays.rules, arrays.clocks, 0
    for crane in range(len(clocks)):
        set_out(arrays, rows, lengths, crane)
        trace[crane, 0, 0] = 0
        _mark(trace, crane, 0, clocks[crane].position)
    while now < NEVER:
        until = NEVER
        for crane in range(len(clocks)):
            clock = clocks[crane]
            while _next_start(arrays, clock) <= now:
                handle(arrays, rows, lengths, crane, _next_start(arrays, clock))
            clock.start, clock.heading = _next_start(arrays, clock), heading(clock)
            until = min(until, clock.time if clock.time > now else clock.start)
        if rules.interference == TWIN:
            _share_rail(rules, clocks, now)
        elif rules.interference == CROSSOVER:
            clocks[SMALL].heading = _clear_of_large(arrays, rows, lengths, now, until)
        for crane in range(len(clocks)):
            _drive(trace, crane, clocks[crane], now, until)
        now = until


@jit_inline
def _next_start(arrays: KernelArrays, clock: NumpyRow) -> int:
    return int(arrays.starts[clock.job, clock.step & 1]) if clock.earliest_start < NEVER else NEVER


@jit_inline
def _share_rail(rules: NumpyRow, clocks: NumpyRows, now: int) -> None:
    """Put the headings in the cranes' order. Cranes that drive to such headings never close in too far.

    The crane that handles first gets its way, and pushes the others. Then comes the next, and last those
    that park or have nothing to do. None drives past one that is handling.
    """
    settled = 0
    for _ in range(len(clocks)):
        first, first_rank = 0, 2 * NEVER
        for crane in range(len(clocks)):
            rank = clocks[crane].start + (clocks[crane].target == NOWHERE)
            if not settled >> crane & 1 and rank <= first_rank:
                first, first_rank = crane, rank
        settled |= 1 << first
        _push(rules, clocks, first, clocks[first].heading)
    for crane in range(len(clocks)):
        if clocks[crane].time > now:
            _push(rules, clocks, crane, clocks[crane].position)


@jit_inline
def _push(rules: NumpyRow, clocks: NumpyRows, crane: int, position: int) -> None:
    for index in range(len(clocks)):
        limit, wanted = position + (index - crane) * rules.clearance, clocks[index].heading
        clocks[index].heading = clamp(
            wanted, limit if index >= crane else -NEVER, limit if index <= crane else NEVER
        )


@jit_inline
def _clear_of_large(arrays: KernelArrays, rows: Integers, lengths: Integers, now: int, until: int) -> int:
    """The place nearest to its heading from which the small crane can clear the large one's handlings."""
    small, large, gap = arrays.clocks[SMALL], arrays.clocks[LARGE], int(arrays.rules.clearance)
    place = advance(small.position, small.heading, until - now)
    if large.time > now:
        place = _beside(place, large.position, small.position - large.position, gap)
        # A large crane that only stands still at first may leave no room on that side.
        bounds = arrays.cranes[SMALL]
        place = clamp(place, min(bounds.lowest, small.position), max(bounds.highest, small.position))
    for step in range(large.step, 2 * lengths[LARGE]):
        job = rows[LARGE, step >> 1]
        left, side = arrays.starts[job, step & 1] - until, arrays.sides[job, step & 1]
        if left > arrays.rules.rail_end:
            break
        bay = arrays.jobs[job].destination if step & 1 else arrays.jobs[job].origin
        place = _beside(place, bay, side, gap - left)
    return place


@jit_inline
def _beside(place: int, bay: int, side: int, gap: int) -> int:
    return max(place, bay + gap) if side > 0 else min(place, bay - gap) if side < 0 else place


@jit_inline
def _drive(trace: Integers, crane: int, clock: NumpyRow, now: int, until: int) -> None:
    if clock.time > now:
        _mark(trace, crane, until, clock.position)
    elif clock.heading != clock.position:
        reached = advance(clock.position, clock.heading, until - now)
        _mark(trace, crane, now, clock.position)
        _mark(trace, crane, now + abs(reached - clock.position), reached)
        clock.position = reached
    if clock.start == until < NEVER:
        _mark(trace, crane, until, clock.position)


@jit_helper
def _mark(trace: Integers, crane: int, at: int, position: int) -> None:
    """Add a point, in place of the last one if that lies on the way."""
    count = trace[crane, 0, 0]
    if count >= 1 and trace[crane, count, 0] == at:
        return
    straight = False
    if count >= 2:
        before = np.sign(trace[crane, count, 1] - trace[crane, count - 1, 1])
        straight = before == np.sign(position - trace[crane, count, 1])
    if not straight:
        count += 1
    trace[crane, 0, 0], trace[crane, count, 0], trace[crane, count, 1] = count, at, position
