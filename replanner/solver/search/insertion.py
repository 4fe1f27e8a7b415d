"""Greedy insertion: each job goes where the cost grows least."""

from collections.abc import Iterable, Sequence

import numpy as np

from replanner.compiled import jit_entry
from replanner.solver.precedence import in_order, topological_repair
from replanner.solver.problem import NEVER, NO_CRANE, Integers, KernelArrays, Problem, Routes, unpack
from replanner.solver.timing.loop import cost_of, run_cranes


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
    for job in jobs:
        if _insert(problem.arrays, rows, lengths, job, window) == np.inf:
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
def _insert(arrays: KernelArrays, rows: Integers, lengths: Integers, job: int, window: int) -> float:
    """The new cost. If every place deadlocks, the job goes last on a crane that may take it."""
    best_cost, best_crane, best_index = np.inf, NO_CRANE, 0
    for crane in range(len(lengths)):
        start, row, last = arrays.cranes[crane], rows[crane], lengths[crane]
        if not start.takes_jobs or not arrays.jobs[job].eligible_cranes >> crane & 1:
            continue
        lengths[crane] += 1
        # Walk the job from the back to the front, so that a tie keeps it behind those already there.
        place, was_free = last, False
        for place in range(last, start.locked - 1, -1):
            if place < last:
                row[place + 1] = row[place]
            row[place] = job
            if start.locked + window <= place < last:
                continue
            cost, _, _ = run_cranes(arrays, rows, lengths)
            if cost < best_cost or best_crane == NO_CRANE:
                best_cost, best_crane, best_index = cost, crane, place
            if was_free and cost == np.inf:  # The places that do not deadlock lie side by side.
                break
            was_free = cost < np.inf
        lengths[crane] -= 1
        for index in range(place, last):
            row[index] = row[index + 1]
    if best_crane == NO_CRANE:
        return best_cost
    for index in range(lengths[best_crane], best_index, -1):
        rows[best_crane, index] = rows[best_crane, index - 1]
    rows[best_crane, best_index] = job
    lengths[best_crane] += 1
    return best_cost
