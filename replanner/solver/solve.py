"""The one entry for planning a batch."""

import math
import time
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from heapq import merge
from itertools import islice
from typing import Literal, get_args

from replanner.errors import InputError
from replanner.scalars import scalar, whole
from replanner.solver.batch import MAX_JOBS, Batch
from replanner.solver.bounds import lower_bound
from replanner.solver.exact.search import DEFAULT_TIME_LIMIT_S, require_exact, solve_exactly
from replanner.solver.precedence import in_order
from replanner.solver.problem import Routes
from replanner.solver.search import stopping
from replanner.solver.search.first_routes import first_routes
from replanner.solver.search.insertion import insert, repair_deadlock, shortest_first
from replanner.solver.search.paper import PAPER_GENERATIONS, PaperParameters, evolve_permutations
from replanner.solver.search.stopping import Deadline
from replanner.solver.search.tuning import GENERATIONS, search_batch
from replanner.solver.solution import Solution, value_of
from replanner.solver.warm import warm_up_for
from replanner.yard.block import Block
from replanner.yard.job import Job, ids_in
from replanner.yard.schedule import Objective

Solver = Literal["ga", "paper", "exact"]
Start = Mapping[str, Sequence[str]]

_DEFAULT_BLOCK = Block()


def solve(
    jobs: Iterable[Job],
    *,
    objective: Objective = "makespan",
    block: Block = _DEFAULT_BLOCK,
    solver: Solver = "ga",
    seed: int = 0,
    time_limit_s: float | None = None,
    start: Start | None = None,
) -> Solution:
    """Plan one batch of jobs for the cranes of one block. They stand at its `start_bays` at time 0.

    Args:
        jobs: Up to 1,000 jobs, each with an id of its own.
        objective: What to make least: the "makespan", which is the end of the last drop, or the sum of the
            jobs' "wait".
        block: The bays, the cranes and their times. By default, 40 bays with two crossover cranes.
        solver: "ga" is the genetic algorithm with local search, for any block. "paper" is a plain genetic
            algorithm to compare it with, and "exact" looks for a proof. Those two need a block with two
            cranes, and "exact" needs OR-Tools and takes at most 100 jobs.
        seed: Without a time limit, "ga" and "paper" give the same plan for a seed on any machine.
        time_limit_s: The seconds that the call may take, not counting the loading of compiled code. Without
            it, "ga" and "paper" stop after a fixed amount of work, and "exact" at a proof or after 30 s.
        start: Job ids in order, by the crane's name, such as an earlier solution's `sequences`. Unknown ids
            are dropped and missing jobs are inserted. The result is never worse than that plan.

    Returns:
        A schedule that has passed the independent check, with a lower bound on the objective.

    Raises:
        InputError: A job or an argument is wrong. The text names it.
    """
    began = time.perf_counter()
    batch, seed = Batch(tuple(islice(jobs, MAX_JOBS + 1)), block, objective), whole(seed) or 0
    _check(batch, solver, start)
    limit_s = _limit_s(solver, time_limit_s)
    began += warm_up_for(solver, block)
    deadline = Deadline(began + limit_s)

    bound = lower_bound(batch, deadline.part(1 / 4))
    routes = None if start is None else _complete(batch, start, deadline.part(1 / 2))
    found = _search(batch, solver, routes, seed, bound, deadline)
    schedules = [batch.schedule(each) for each in (found.routes, routes) if each is not None]
    schedule, history = min(schedules, key=partial(value_of, batch)), found.history
    if solver == "exact" and value_of(batch, schedule) > bound and not deadline.passed:
        outcome = solve_exactly(batch, deadline.left_s, seed=seed, start=schedule, known_bound=bound)
        schedule = min(schedule, outcome.schedule or schedule, key=partial(value_of, batch))
        bound, history = outcome.bound, [*history, value_of(batch, schedule)]
    history_s = tuple(cost / 1000 for cost in history)
    return Solution(batch, schedule, solver, bound / 1000, time.perf_counter() - began, history_s)


def _check(batch: Batch, solver: Solver, start: Start | None) -> None:
    if solver not in get_args(Solver):
        raise InputError(f"solver: {solver!r} is none of {', '.join(get_args(Solver))}")
    cranes = batch.block.cranes
    if strangers := [name for name in dict(() if start is None else start) if name not in cranes]:
        raise InputError(
            f"start: {strangers[0]!r} is not a crane of this {batch.block.interference} block, "
            f"whose cranes are {(' and ' if len(cranes) == 2 else ', ').join(cranes)}"
        )
    if solver != "ga" and len(cranes) != 2:
        raise InputError(f"solver: {solver} takes only blocks with two cranes, not {len(cranes)}: use ga")
    if solver == "exact":
        require_exact(len(batch.jobs))


def _limit_s(solver: Solver, given: float | None) -> float:
    if given is None:
        return DEFAULT_TIME_LIMIT_S if solver == "exact" else math.inf
    seconds = scalar(given)
    if seconds is None or isinstance(seconds, str) or not 0 < seconds < math.inf:
        raise InputError(f"time limit: {given} is not a positive number of seconds")
    return float(seconds)


def _complete(batch: Batch, start: Start, deadline: Deadline) -> Routes:
    """Insert the jobs that are missing. Those that there is no time for go by when they are ready."""
    problem = batch.problem
    routes = batch.routes_of(ids_in(start.get(crane)) for crane in batch.block.cranes)
    missing = shortest_first(problem, sorted(set(range(len(batch.jobs))).difference(*routes)))
    left = set(missing)
    for job in in_order(missing, lambda job: problem.moves[job].after):
        if deadline.passed:
            break
        routes = insert(problem, routes, [job])
        left.remove(job)
    routes = tuple(
        list(merge(route, filter(left.__contains__, usual), key=lambda job: problem.moves[job].ready))
        for route, usual in zip(routes, first_routes(problem), strict=True)
    )
    return repair_deadlock(problem, routes)


def _search(
    batch: Batch, solver: Solver, start: Routes | None, seed: int, bound: float, deadline: Deadline
) -> stopping.Found:
    """For `exact`, the GA only supplies the first plan, and leaves at least half of the time."""
    problem, left_s = batch.problem, deadline.part(1 / 2 if solver == "exact" else 1).left_s
    stops = [stopping.at_cost(bound)]
    if solver == "exact" or left_s == math.inf:
        stops.append(stopping.after_rounds(PAPER_GENERATIONS if solver == "paper" else GENERATIONS))
    if solver == "paper":
        search = evolve_permutations(problem, PaperParameters(), seed, start, deadline)
        return stopping.run(search, *stops, lambda _: deadline.passed)
    search = search_batch(
        problem, start or first_routes(problem), seed, None if left_s == math.inf else left_s
    )
    return stopping.run(search, *stops, stopping.within_seconds(left_s))
