"""Greedy insertion: each job goes where the cost grows least."""

from collections.abc import Iterable, Sequence

import numpy as np

from replanner.compiled import jit_entry, jit_inline
from replanner.solver.precedence import in_order, topological_repair
from replanner.solver.problem import (
    NEVER,
    NO_CRANE,
    Integers,
    KernelArrays,
    NumpyRows,
    Problem,
    Routes,
    unpack,
)
from replanner.solver.search.neighbourhood import Exchange, copy_routes, make_exchange
from replanner.solver.timing.loop import cost_of, run_cranes
from replanner.solver.timing.relaxed import fill_table, new_table, relaxed_cost

_ROUNDING = 1e-9


def insert(problem: Problem, routes: Routes, jobs: Sequence[int], window: int = NEVER) -> Routes:
    """Insert the jobs one by one, behind the locked ones. Some crane must take each.

    Each is tried at the end of a route, and in the first `window` places behind the locked jobs.
    The result never deadlocks, even if the routes did.
    """
    if problem.has_precedence:
        routes = repair_deadlock(problem, routes)
        jobs = in_order(jobs, lambda job: problem.moves[job].after)
    if not jobs:
        return routes
    rows, lengths = problem.pack(routes)
    spare = np.empty_like(rows), np.empty_like(lengths), np.empty(rows.shape), new_table(*rows.shape)
    for job in jobs:
        if _insert(problem.arrays, rows, lengths, job, window, *spare) == np.inf:
            rows, lengths = problem.pack(topological_repair(problem, unpack(rows, lengths)))
    return unpack(rows, lengths)


def repair_deadlock(problem: Problem, routes: Routes) -> Routes:
    """The routes as they are, unless they deadlock."""
    return (
        topological_repair(problem, routes)
        if problem.has_precedence and cost_of(problem, routes) == np.inf
        else routes
    )


def shortest_first(problem: Problem, jobs: Iterable[int]) -> list[int]:
    """The paper's order for several late jobs: by loaded travel."""
    return sorted(jobs, key=lambda job: abs(problem.moves[job].destination - problem.moves[job].origin))


@jit_entry
def _insert(
    arrays: KernelArrays,
    rows: Integers,
    lengths: Integers,
    job: int,
    window: int,
    trial: Integers,
    trial_lengths: Integers,
    bounds: NumpyRows,
    table: NumpyRows,
) -> float:
    """The new cost. If every place deadlocks, the job goes last on a crane that may take it.

    Places are timed in the order of their costs without interference, until none that is left can win.
    A tie goes to the lower crane, and keeps the job behind those already there.
    """
    first_crane = _bound_places(arrays, rows, lengths, job, window, bounds, table)
    if first_crane == NO_CRANE:
        return np.inf
    best_cost, best = np.inf, (first_crane, -lengths[first_crane])
    while True:
        least, crane, place = np.inf, 0, 0
        for each in range(len(lengths)):
            for index in range(lengths[each] + 1):
                if bounds[each, index] < least:
                    least, crane, place = bounds[each, index], each, index
        if least == np.inf or least - abs(least) * _ROUNDING > best_cost:
            break
        bounds[crane, place] = np.inf
        _put(rows, lengths, crane, place, trial, trial_lengths)
        cost, _, _ = run_cranes(arrays, trial, trial_lengths)
        if cost < best_cost or (cost == best_cost < np.inf and (crane, -place) < best):
            best_cost, best = cost, (crane, -place)
    _put(rows, lengths, best[0], -best[1], trial, trial_lengths)
    copy_routes(trial, trial_lengths, rows, lengths)
    return best_cost


@jit_inline
def _bound_places(
    arrays: KernelArrays,
    rows: Integers,
    lengths: Integers,
    job: int,
    window: int,
    bounds: NumpyRows,
    table: NumpyRows,
) -> int:
    """Fill `bounds`, and write the job just beyond each route. Gives the first crane that may take it."""
    jobs, rules, first_crane = arrays.jobs, arrays.rules, NO_CRANE
    for crane in range(len(lengths)):
        rows[crane, lengths[crane]] = job
        fill_table(jobs, arrays.cranes[crane], rules, rows, lengths[crane] + 1, table, crane, 0)
    for crane in range(len(lengths) - 1, -1, -1):
        start, last = arrays.cranes[crane], lengths[crane]
        able = start.takes_jobs and jobs[job].eligible_cranes >> crane & 1 == 1
        first_crane = crane if able else first_crane
        lengths[crane] += 1
        for place in range(last + 1):
            bounds[crane, place] = np.inf
            if able and (place == last or start.locked <= place < start.locked + window):
                bounds[crane, place], _ = relaxed_cost(
                    _ahead(crane, last, place), jobs, rules, rows, lengths, table
                )
        lengths[crane] -= 1
    return first_crane


@jit_inline
def _ahead(crane: int, last: int, place: int) -> Exchange:
    return Exchange(crane, place, place, crane, last, last + 1)


@jit_inline
def _put(
    rows: Integers, lengths: Integers, crane: int, place: int, into: Integers, into_lengths: Integers
) -> None:
    lengths[crane] += 1
    make_exchange(_ahead(crane, lengths[crane] - 1, place), rows, lengths, into, into_lengths)
    lengths[crane] -= 1
