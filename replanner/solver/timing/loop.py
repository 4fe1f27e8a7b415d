"""Time the cranes' routes so that they never interfere.

Each crane's next handling starts as soon as its job, the jobs it is after and the rule of interference allow.
The earliest of them is placed, never before the last one placed. If none can start, the routes deadlock.

Now and then it pays to keep a crane idle for another. With `try_yielding`, each conflict is tried that way.
"""

from typing import Any

import numpy as np

from replanner.compiled import jit_entry, jit_helper, jit_inline
from replanner.solver.problem import (
    CROSSOVER,
    NEVER,
    NO_CRANE,
    Integers,
    KernelArrays,
    NumpyRow,
    NumpyRows,
    Problem,
    Routes,
)
from replanner.solver.timing.clock import end_cost, handle, job_cost, set_out
from replanner.solver.timing.interference import (
    crossover_conflict,
    free_at,
    give_way,
    small_clear_at,
    wait_at_clearance,
)
from replanner.yard.block import LARGE, SMALL

_MOST_CONFLICTS = 62  # They are the bits of one integer.


def cost_of(problem: Problem, routes: Routes) -> float:
    """Infinite if the routes deadlock, or give a job to a crane that may not take it."""
    return time_best(problem.arrays, *problem.pack(routes))


def ends_of(problem: Problem, routes: Routes) -> list[tuple[int, int]]:
    """When and where each crane's last handling ends."""
    time_best(problem.arrays, *problem.pack(routes))
    return [
        (end, problem.moves[route[-1]].destination if route else start.position)
        for end, route, start in zip(
            problem.arrays.clocks["end"].tolist(), routes, problem.starts, strict=True
        )
    ]


@jit_entry
def time_best(arrays: KernelArrays, rows: Integers, lengths: Integers) -> float:
    """The cost. The times of the run that has it are left in `arrays`."""
    cost, runs, yields = run_cranes(arrays, rows, lengths)
    return run_once(arrays, rows, lengths, yields)[0] if runs > 1 else cost


@jit_helper
def run_cranes(arrays: KernelArrays, rows: Integers, lengths: Integers) -> tuple[float, int, int]:
    """The cost, how many runs it took, and in which conflicts the best run yielded."""
    yields, cost, conflicts, runs = 0, np.inf, 0, 0
    while runs <= min(conflicts, _MOST_CONFLICTS):
        trial = yields | (1 << runs) >> 1
        trial_cost, trial_conflicts = run_once(arrays, rows, lengths, trial)
        if trial_cost < cost:
            yields, cost, conflicts = trial, trial_cost, trial_conflicts
        runs += 1
    return cost, runs, yields


@jit_helper
def run_once(arrays: KernelArrays, rows: Integers, lengths: Integers, yields: int) -> tuple[float, int]:
    """The cost and the number of conflicts. If bit k of `yields` is set, the later crane wins conflict k."""
    if len(arrays.clocks) == 2:  # This copy is compiled with its loops unrolled, and takes a third less time.
        return _run(arrays, rows, lengths, yields)
    return _run(arrays, rows, lengths, yields)


@jit_inline
def _run(arrays: KernelArrays, rows: Integers, lengths: Integers, yields: int) -> tuple[float, int]:
    rules, clocks = arrays.rules, arrays.clocks
    if rules.has_precedence:
        _reset_ends(arrays, rows, lengths)
    for crane in range(len(clocks)):
        set_out(arrays, rows, lengths, crane)
    for crane in range(len(clocks)):
        _keep_apart(rules, clocks, crane)
    cost, conflicts, start = 0.0, 0, 0
    while True:
        _find_starts(arrays)
        crane = _earliest(clocks, start)
        if clocks[crane].start >= NEVER:
            break
        if rules.try_yielding:
            conflicts += _resolve_conflict(rules, clocks, crane, yields >> min(conflicts, 63) & 1)
            crane = _earliest(clocks, start)
        start = max(clocks[crane].start, start)
        if len(clocks) != 2:
            cost += _place(arrays, rows, lengths, crane, start)
        elif crane == 0:
            cost += _place(arrays, rows, lengths, np.int64(0), start)
        else:
            cost += _place(arrays, rows, lengths, np.int64(1), start)
    last_end = sum_of_ends = 0
    for crane in range(len(clocks)):
        if clocks[crane].earliest_start < NEVER:
            return np.inf, 0
        last_end, sum_of_ends = max(last_end, clocks[crane].end), sum_of_ends + clocks[crane].end
    return cost + end_cost(rules, last_end, sum_of_ends), conflicts


@jit_inline
def _reset_ends(arrays: KernelArrays, rows: Integers, lengths: Integers) -> None:
    """No job in the routes has ended yet. Any other is out of the way."""
    for job in range(len(arrays.jobs)):
        arrays.starts[job, 1] = -NEVER
    for crane in range(len(lengths)):
        for index in range(lengths[crane]):
            arrays.starts[rows[crane, index], 1] = NEVER


@jit_inline
def _keep_apart(rules: NumpyRow, clocks: NumpyRows, crane: int) -> None:
    """A crane has a new last handling and a new next one. Put off the next handlings that must wait."""
    if rules.interference == CROSSOVER:
        wait_at_clearance(rules, clocks[SMALL], clocks[LARGE])
        return
    own = clocks[crane]
    for index in range(len(clocks)):
        if index != crane:
            other = clocks[index]
            own_turn = free_at(rules, crane, own.target, index, other.position, other.time)
            its_turn = free_at(rules, index, other.target, crane, own.position, own.time)
            own.earliest_start = max(own.earliest_start, own_turn)
            other.earliest_start = max(other.earliest_start, its_turn)


@jit_inline
def _find_starts(arrays: KernelArrays) -> None:
    rules, clocks = arrays.rules, arrays.clocks
    for crane in range(len(clocks)):
        clock = clocks[crane]
        waits = rules.has_precedence and _waits_for_job(arrays, clock)
        clock.start = NEVER if waits or clock.yields_to != NO_CRANE else clock.earliest_start
    if rules.interference == CROSSOVER and clocks[LARGE].start < NEVER:
        clear_at = small_clear_at(rules, arrays.cranes[SMALL], clocks[SMALL], clocks[LARGE])
        clocks[LARGE].start = max(clocks[LARGE].start, clear_at)


@jit_inline
def _waits_for_job(arrays: KernelArrays, clock: NumpyRow) -> bool:
    """Whether a job that it is after has yet to be placed. Those that have been put off its start."""
    while clock.link < clock.last_link:
        earlier = arrays.links[clock.link]
        if arrays.starts[earlier, 1] >= NEVER:
            return True
        clock.earliest_start = max(
            clock.earliest_start, arrays.starts[earlier, 1] + arrays.jobs[earlier].drop
        )
        clock.link += 1
    return False


@jit_inline
def _earliest(clocks: NumpyRows, not_before: int) -> int:
    best, best_start = 0, max(clocks[0].start, not_before)
    for crane in range(1, len(clocks)):
        start = max(clocks[crane].start, not_before)
        best, best_start = crane if start < best_start else best, min(start, best_start)
    return best


@jit_inline
def _resolve_conflict(rules: NumpyRow, clocks: NumpyRows, crane: int, gives_in: int) -> bool:
    """Whether this crane's next handling would hold up another's. If it gives in, it waits for that one."""
    own, rival, rival_start, until = clocks[crane], NO_CRANE, NEVER, 0
    for index in range(len(clocks)):
        other = clocks[index]
        if index == crane or other.start >= rival_start:
            continue
        if rules.interference == CROSSOVER:
            conflict, until = crossover_conflict(rules, clocks[SMALL], clocks[LARGE])
        else:
            conflict = other.start < free_at(
                rules, index, other.target, crane, own.target, own.start + own.length
            )
        if conflict:
            rival, rival_start = index, other.start
    if rival != NO_CRANE and gives_in:
        own.start, own.yields_to = (until, NO_CRANE) if until and crane == LARGE else (NEVER, rival)
    return rival != NO_CRANE


@jit_inline
def _place(arrays: KernelArrays, rows: Integers, lengths: Integers, crane: Any, start: int) -> float:
    """Note the crane's next handling and move on. Gives its job's cost if it is the drop."""
    rules, clocks, clock = arrays.rules, arrays.clocks, arrays.clocks[crane]
    if rules.interference == CROSSOVER and crane == LARGE:
        give_way(rules, arrays.cranes[SMALL], clocks[SMALL], clock, start)
        arrays.sides[clock.job, clock.step & 1] = clocks[SMALL].position - clock.target
    if rules.try_yielding:
        for other in range(len(clocks)):
            if clocks[other].yields_to == crane:
                clocks[other].yields_to = NO_CRANE
    arrays.starts[clock.job, clock.step & 1] = start
    cost = 0.0
    if clock.step & 1:
        cost = job_cost(arrays.jobs[clock.job], rules, crane, arrays.starts[clock.job, 0], start)
    handle(arrays, rows, lengths, crane, start)
    _keep_apart(rules, clocks, crane)
    return cost
