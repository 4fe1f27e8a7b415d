"""Solve a batch to proven optimality, time allowing."""

import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from itertools import combinations, pairwise
from math import ceil
from random import Random
from typing import Any, Final, NamedTuple

from replanner.errors import InputError
from replanner.solver.batch import Batch
from replanner.solver.exact.separation import Handling, Role, at_rest, distance, stretch
from replanner.solver.search.stopping import Deadline
from replanner.solver.solution import value_of
from replanner.solver.timing.paths import paths_for
from replanner.yard.schedule import Schedule

MAX_EXACT_JOBS: Final = 100
DEFAULT_TIME_LIMIT_S: Final = 30.0

Timed = Sequence[tuple[int, Handling]]
"""Each job's pick and then its drop, with their starts."""


class Outcome(NamedTuple):
    schedule: Schedule | None
    """The best one found in time."""
    bound: float
    """In milliseconds."""


def exact_is_installed() -> bool:
    return find_spec("ortools") is not None


def require_exact(jobs: int) -> None:
    if not exact_is_installed():
        raise InputError("the exact solver needs OR-Tools: install replanner with its extra, '.[exact]'")
    if jobs > MAX_EXACT_JOBS:
        raise InputError(f"the exact solver takes at most {MAX_EXACT_JOBS} jobs, not {jobs}: use the ga")


def solve_exactly(
    batch: Batch,
    time_limit_s: float,
    *,
    seed: int = 0,
    start: Schedule | None = None,
    known_bound: float = 0,
    workers: int = 1,
) -> Outcome:
    """The search ends if it reaches `known_bound`. On one worker, a proof always ends in the same plan."""
    deadline = Deadline(time.perf_counter() + time_limit_s)
    search = partial(_search, seed=seed, start=start, workers=workers)
    if batch.block.interference == "crossover":
        # The same-bay rule forbids less and is settled much sooner, so its optimum is a good first bound.
        easier = replace(batch, block=batch.block.model_copy(update={"interference": "same-bay"}))
        known_bound = search(easier, deadline.part(1 / 2), known_bound).bound
    return search(batch, deadline, known_bound)


def _search(
    batch: Batch, deadline: Deadline, known_bound: float, seed: int, start: Schedule | None, workers: int
) -> Outcome:
    from ortools.sat.python import cp_model

    from replanner.solver.exact.model import Model

    began, built_by = time.perf_counter(), deadline.part(1 / 3)
    model = Model(batch)
    if any(built_by.passed for _ in model.build()):
        return Outcome(None, known_bound)
    model.cp.add(model.objective >= ceil(known_bound / model.unit))
    if start is not None:
        model.hint(start)
        model.cp.add(model.objective <= value_of(batch, start) // model.unit)
    solver = cp_model.CpSolver()
    # CP-SAT overruns by more on a larger model, so keep as much in hand as this one took to build.
    solver.parameters.max_time_in_seconds = max(deadline.left_s - (time.perf_counter() - began), 0)
    solver.parameters.random_seed = Random(seed).getrandbits(31)
    solver.parameters.num_workers = workers
    status = _run(solver, model.cp)
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE, cp_model.UNKNOWN):
        raise RuntimeError(f"every batch has a plan, yet CP-SAT says {solver.status_name(status)}")
    schedule = None if status == cp_model.UNKNOWN else _earliest_schedule(batch, *model.read(solver.value))
    return Outcome(schedule, max(round(solver.best_objective_bound) * model.unit, known_bound))


def _run(solver: Any, model: Any) -> Any:
    """On a thread, so that Ctrl-C reaches Python. CP-SAT's own handler would not put Python's back."""
    solver.parameters.catch_sigint_signal = False
    with ThreadPoolExecutor(1) as pool:
        try:
            return pool.submit(solver.solve, model).result()
        finally:
            solver.parameters.max_time_in_seconds = 0  # A search that has not begun would not hear the stop.
            solver.stop_search()


def _earliest_schedule(batch: Batch, routes: Sequence[Sequence[int]], timed: Timed) -> Schedule:
    """Keep the solver's order of handlings, without the idle time that the objective does not mind."""
    block, rests = batch.block, at_rest(batch.block)
    starts = [
        max(
            batch.problem.moves[index // 2].ready,
            block.travel_ms(handling.position - rests[handling.crane].position),
            *(distance(stretch(block, handling), stretch(block, rest)) for rest in rests),
        )
        for index, (_, handling) in enumerate(timed)
    ]
    gaps = sorted(_gaps(batch, routes, timed), key=lambda gap: timed[gap[1]][0])
    before: list[int] = []
    while starts != before:  # Only handlings that take no time can need a second pass.
        before = starts.copy()
        for earlier, later, gap in gaps:
            starts[later] = max(starts[later], starts[earlier] + timed[earlier][1].length + gap)
    tasks = tuple(tuple(batch.task(job, *starts[2 * job : 2 * job + 2]) for job in own) for own in routes)
    sides = [{Role.BELOW: -1, Role.ABOVE: 1}.get(handling.role, 0) for _, handling in timed]
    return Schedule(tasks, paths_for(batch.problem, tuple(map(list, routes)), starts, sides))


def _gaps(batch: Batch, routes: Sequence[Sequence[int]], timed: Timed) -> Iterator[tuple[int, int, int]]:
    """Pairs of handlings, with the least time from the end of the earlier to the start of the later."""
    block, handlings = batch.block, [handling for _, handling in timed]
    for route in routes:
        for one, other in pairwise(2 * job + side for job in route for side in (0, 1)):
            yield one, other, block.travel_ms(handlings[one].position - handlings[other].position)
    for job, move in enumerate(batch.problem.moves):
        yield from ((2 * earlier + 1, 2 * job, 0) for earlier in move.after)
    stretches = [stretch(block, handling) for handling in handlings]
    for one, other in combinations(sorted(range(len(timed)), key=lambda index: timed[index][0]), 2):
        gap = distance(stretches[one], stretches[other])
        same_bay = handlings[one].position == handlings[other].position
        if gap > 0 or (same_bay and handlings[one].length and handlings[other].length):
            yield one, other, max(gap, 0)
