"""Time two routes so that the cranes never interfere.

Each crane's next handling starts as soon as its job, the jobs it is after and the rule of interference allow.
The earlier of the two is placed, never before the last one placed. If neither can start, they are deadlocked.

Now and then it pays to keep a crane idle for the other. With second thoughts, each clash is tried that way.
"""

import numpy as np

from replanner.compiled import jit_entry, jit_helper, jit_inline
from replanner.solver.problem import CROSSOVER, NEVER, TWIN, Integers, KernelArrays, NumpyRow, Problem, Routes
from replanner.solver.timing import after, crossover, same_bay, twin
from replanner.solver.timing.clock import CraneClock, handle, set_out
from replanner.solver.timing.cost import end_cost, job_cost
from replanner.yard.block import FIRST, SECOND

_MOST_CONFLICTS = 62  # They are the bits of one integer.


def cost_of(problem: Problem, routes: Routes) -> float:
    """Infinite if the routes deadlock, or give a job to a crane that may not take it."""
    return run_cranes(problem.arrays, *problem.pack(routes))[0]


def ends_of(problem: Problem, routes: Routes) -> list[tuple[int, int]]:
    """When and where each crane's last handling ends."""
    cost_of(problem, routes)
    return [
        (
            int(problem.arrays.starts[route[-1], 1]) + problem.moves[route[-1]].drop,
            problem.moves[route[-1]].destination,
        )
        if route
        else (start.busy_until, start.position)
        for route, start in zip(routes, problem.starts, strict=True)
    ]


@jit_entry
def run_cranes(arrays: KernelArrays, rows: Integers, lengths: Integers) -> tuple[float, int, int]:
    """The cost, how many runs it took, and which clashes the best run deferred."""
    deferred, cost, clashes, runs = 0, np.inf, 0, 0
    while runs <= min(clashes, _MOST_CONFLICTS):
        trial = deferred | (1 << runs) >> 1
        trial_cost, trial_clashes = run_once(arrays, rows, lengths, trial)
        if trial_cost < cost:
            deferred, cost, clashes = trial, trial_cost, trial_clashes
        runs += 1
    return cost, runs, deferred


@jit_helper
def run_once(arrays: KernelArrays, rows: Integers, lengths: Integers, deferred: int) -> tuple[float, int]:
    """The cost and the number of clashes. If bit k of `deferred` is set, the later crane wins clash k."""
    rules = arrays.rules
    if rules.has_precedence:
        after.reset(arrays, rows, lengths)
    first, second = set_out(arrays, rows, lengths, FIRST), set_out(arrays, rows, lengths, SECOND)
    cost, clashes, start, turn = 0.0, 0, 0, 0
    while min(first.earliest_start, second.earliest_start) < NEVER:
        if rules.interference == CROSSOVER:
            first = crossover.wait_at_clearance(rules, first, second)
        one, other = _starts(arrays, first, second)
        if rules.try_yielding:
            clash, one, other = _resolve_conflict(
                rules, first, one, second, other, deferred >> min(clashes, 63) & 1
            )
            clashes += clash
        start = max(min(one, other), start)
        if start >= NEVER:
            return np.inf, 0
        if one <= start:
            cost += _place(arrays, turn, FIRST, first, start)
            first = handle(arrays, rows, lengths, FIRST, first, start)
        else:
            if rules.interference == CROSSOVER:
                first = crossover.give_way(rules, first, second, start)
            cost += _place(arrays, turn, SECOND, second, start)
            second = handle(arrays, rows, lengths, SECOND, second, start)
        turn += 1
    return cost + end_cost(rules, first.end, second.end), clashes


@jit_inline
def _starts(arrays: KernelArrays, first: CraneClock, second: CraneClock) -> tuple[int, int]:
    rules = arrays.rules
    if rules.interference == CROSSOVER:
        clear = 0, crossover.clear_at(rules, first, second)
    elif rules.interference == TWIN:
        clear = twin.clear_at(rules, FIRST, first, second), twin.clear_at(rules, SECOND, second, first)
    else:
        clear = same_bay.clear_at(first, second), same_bay.clear_at(second, first)
    return max(after.released(arrays, first), clear[0]), max(after.released(arrays, second), clear[1])


@jit_inline
def _resolve_conflict(
    rules: NumpyRow, first: CraneClock, one: int, second: CraneClock, other: int, defer: int
) -> tuple[bool, int, int]:
    """Whether the next handlings clash, and their starts: with `defer`, the earlier crane then waits."""
    if max(one, other) >= NEVER:
        return False, one, other
    crane = int(other < one)
    earlier, start, later, later_start = (second, other, first, one) if crane else (first, one, second, other)
    past_at = 0
    if rules.interference == CROSSOVER:
        clash, past_at = crossover.deferred(rules, first, one, second, other)
    elif rules.interference == TWIN:
        clash = twin.delays(rules, crane, earlier, start, later, later_start)
    else:
        clash = same_bay.delays(earlier, start, later, later_start)
    if not (clash and defer):
        return clash, one, other
    return (True, one, past_at or NEVER) if crane else (True, NEVER, other)


@jit_inline
def _place(arrays: KernelArrays, turn: int, crane: int, clock: CraneClock, start: int) -> float:
    """Note the handling, and give its job's cost if it is the drop."""
    arrays.turns[turn] = crane
    arrays.starts[clock.job, clock.step & 1] = start
    if clock.step & 1 == 0:
        return 0.0
    return job_cost(arrays.jobs[clock.job], arrays.rules, crane, arrays.starts[clock.job, 0], start)
