"""Greedy insertion: each job goes where the cost grows least."""

from collections.abc import Collection, Iterable

import numpy as np

from replanner.compiled import kernel
from replanner.solver.problem import Integers, Problem, Record, Records, Routes, unpack
from replanner.solver.steering import NO_TRACE
from replanner.solver.timing import new_starts, run_cranes


def insert(problem: Problem, routes: Routes, jobs: Collection[int]) -> Routes:
    """Insert the jobs one by one, behind the locked ones. At least one crane must take jobs."""
    if not jobs:
        return routes
    rows, lengths = problem.pack(routes)
    starts = new_starts(problem)
    for job in jobs:
        _insert(problem.jobs, problem.cranes, problem.rules, rows, lengths, starts, NO_TRACE, job)
    return unpack(rows, lengths)


def shortest_first(problem: Problem, jobs: Iterable[int]) -> list[int]:
    """The paper's order for several late jobs: by loaded travel."""
    return sorted(jobs, key=lambda job: abs(problem.requests[job].destination - problem.requests[job].origin))


@kernel
def _insert(
    jobs: Records,
    cranes: Records,
    rules: Record,
    rows: Integers,
    lengths: Integers,
    starts: Integers,
    no_trace: Integers,
    job: int,
) -> None:
    best_cost, best_crane, best_index = np.inf, 0, 0
    for crane in range(2):
        if not cranes[crane].takes_jobs:
            continue
        row, last = rows[crane], lengths[crane]
        lengths[crane] += 1
        # Walk the job from the back to the front, so that a tie keeps it behind those already there.
        for index in range(last, cranes[crane].locked - 1, -1):
            if index < last:
                row[index + 1] = row[index]
            row[index] = job
            cost, _ = run_cranes(jobs, cranes, rules, rows, lengths, starts, no_trace)
            if cost < best_cost:
                best_cost, best_crane, best_index = cost, crane, index
        lengths[crane] -= 1
        for index in range(cranes[crane].locked, last):
            row[index] = row[index + 1]
    for index in range(lengths[best_crane], best_index, -1):
        rows[best_crane, index] = rows[best_crane, index - 1]
    rows[best_crane, best_index] = job
    lengths[best_crane] += 1
