"""The one entry for planning a batch."""

import math
import time
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Literal

from replanner.errors import InputError
from replanner.solver import stopping
from replanner.solver.batch import MAX_JOBS, Batch
from replanner.solver.bounds import lower_bound
from replanner.solver.insertion import insert, shortest_first
from replanner.solver.paper import GENERATIONS, PaperParameters, decode, evolve_permutations
from replanner.solver.problem import Routes
from replanner.solver.solution import Solution
from replanner.solver.tuning import BIRTHS, search_batch
from replanner.solver.warm import warm_up
from replanner.yard.block import CRANES, Block, Crane
from replanner.yard.job import Job
from replanner.yard.schedule import Objective

Solver = Literal["ga", "paper", "exact"]

_DEFAULT_BLOCK = Block()


def solve(
    jobs: Iterable[Job],
    *,
    objective: Objective = "makespan",
    block: Block = _DEFAULT_BLOCK,
    solver: Solver = "ga",
    seed: int = 0,
    time_limit_s: float | None = None,
    start: Mapping[Crane, Sequence[str]] | None = None,
) -> Solution:
    """Plan one batch, or raise `InputError`.

    The search stops by effort, so a seed gives the same plan on any machine, unless `time_limit_s` is
    given. `start` holds job ids by crane. Jobs that it lacks are inserted, and the result is never worse.
    """
    batch = Batch(tuple(islice(jobs, MAX_JOBS + 1)), block, objective)
    if time_limit_s is not None and not 0 < time_limit_s < math.inf:
        raise InputError(f"time limit: {time_limit_s} is not a positive number of seconds")
    if solver not in ("ga", "paper", "exact"):
        raise InputError(f"solver: {solver!r} is none of ga, paper, exact")
    if start is not None and not start.keys() <= set(CRANES):
        raise InputError("start: its keys are the cranes, small and large")
    bound = lower_bound(batch)
    warm_up()
    if solver == "paper":
        decode(batch.problem, [])  # Compiling is not part of the search's time.

    began = time.perf_counter()
    rounds = GENERATIONS if solver == "paper" else BIRTHS
    budget = stopping.after_rounds(rounds) if time_limit_s is None else stopping.within_seconds(time_limit_s)
    routes = _dispatch(batch) if start is None else _complete(batch, start)
    if solver == "paper":
        search = evolve_permutations(batch.problem, PaperParameters(), seed, routes if start else None)
    else:
        search = search_batch(batch.problem, routes, seed, time_limit_s)
    found = stopping.run(search, budget, stopping.at_cost(bound))
    history = tuple(cost / 1000 for cost in found.history)
    return Solution(
        batch, batch.schedule(found.routes), solver, bound / 1000, time.perf_counter() - began, history
    )


def _dispatch(batch: Batch) -> Routes:
    """The cranes take turns, in the order in which the jobs are ready."""
    order = sorted(range(len(batch.jobs)), key=lambda index: batch.jobs[index].ready_s)
    return order[::2], order[1::2]


def _complete(batch: Batch, start: Mapping[Crane, Sequence[str]]) -> Routes:
    routes = batch.routes_of(start.get("small", ()), start.get("large", ()))
    missing = sorted(set(range(len(batch.jobs))).difference(*routes))
    return insert(batch.problem, routes, shortest_first(batch.problem, missing))
