"""A timing in full: the starts, and the paths that keep the cranes apart between them.

A crane drives at full speed and then waits, so the time that it needs to gather speed shows as a pause.
"""

from typing import NamedTuple

import numpy as np

from replanner.compiled import jit_entry, jit_inline
from replanner.solver.problem import CROSSOVER, TWIN, Integers, KernelArrays, Problem, Routes
from replanner.solver.timing import crossover, twin
from replanner.solver.timing.clock import CraneClock, handle, heading, set_out
from replanner.solver.timing.loop import run_cranes, run_once
from replanner.solver.timing.trace import drive, mark, new_trace, read_path
from replanner.yard.block import FIRST, SECOND
from replanner.yard.feasibility import InfeasibleError
from replanner.yard.schedule import Path


class Timing(NamedTuple):
    cost: float
    starts: list[list[int]]
    """For each job, when its pick and its drop start."""
    paths: tuple[Path, ...]


def time_routes(problem: Problem, routes: Routes, now: int = 0) -> Timing:
    """Time the routes, and give all times as if the problem's time 0 were `now`."""
    trace = new_trace(len(problem.moves))
    cost = _time_and_draw(problem.arrays, *problem.pack(routes), trace)
    if cost == np.inf:
        raise InfeasibleError("the routes deadlock, or give a job to a crane that may not take it")
    paths = read_path(trace, FIRST, now), read_path(trace, SECOND, now)
    return Timing(cost, (problem.arrays.starts + now).tolist(), paths)


@jit_entry
def _time_and_draw(arrays: KernelArrays, rows: Integers, lengths: Integers, trace: Integers) -> float:
    cost, runs, deferred = run_cranes(arrays, rows, lengths)
    if cost == np.inf:
        return cost
    if runs > 1:
        run_once(arrays, rows, lengths, deferred)
    first, second = set_out(arrays, rows, lengths, FIRST), set_out(arrays, rows, lengths, SECOND)
    for crane, clock in ((FIRST, first), (SECOND, second)):
        mark(trace, crane, 0, clock.position)
        mark(trace, crane, clock.time, clock.position)
    for turn in range(2 * (lengths[FIRST] + lengths[SECOND]) - first.step - second.step):
        if arrays.rules.interference == CROSSOVER:
            first = _follow(trace, first, crossover.wait_at_clearance(arrays.rules, first, second))
        crane = arrays.turns[turn]
        own, other = (second, first) if crane else (first, second)
        start = arrays.starts[own.job, own.step & 1]
        if arrays.rules.interference == TWIN:
            own, other = twin.draw_approach(trace, arrays.rules, crane, own, other, start)
        elif arrays.rules.interference == CROSSOVER and crane == SECOND and other.time < start:
            free = _follow(trace, other, crossover.after_release(other, own))
            other = _follow(trace, free, crossover.give_way(arrays.rules, other, own, start))
        drive(trace, crane, own.position, own.time, own.target, start + own.length)
        own = handle(arrays, rows, lengths, crane, own, start)
        first, second = (other, own) if crane else (own, other)
    _draw_parking(arrays, trace, first, second)
    return cost


@jit_inline
def _follow(trace: Integers, before: CraneClock, then: CraneClock) -> CraneClock:
    """Draw the small crane's way from one state to the next."""
    drive(trace, FIRST, before.position, before.time, then.position, then.time)
    return then


@jit_inline
def _draw_parking(arrays: KernelArrays, trace: Integers, first: CraneClock, second: CraneClock) -> None:
    if arrays.rules.interference == TWIN:
        twin.draw_parking(trace, arrays.rules, first, second)
        return
    if arrays.rules.interference == CROSSOVER:
        first = _follow(trace, first, crossover.wait_at_clearance(arrays.rules, first, second))
    for crane, clock in ((FIRST, first), (SECOND, second)):
        mark(trace, crane, clock.time + abs(heading(clock) - clock.position), heading(clock))
