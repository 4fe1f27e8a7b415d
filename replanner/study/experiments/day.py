"""The paper's rolling plan in its barest form: a day's deliveries, cut into batches that run in turn."""

from collections.abc import Sequence
from functools import cache
from typing import Final, NamedTuple

from replanner.solver.problem import MAKESPAN, CraneStart, Problem, Routes, SolverMove
from replanner.solver.search.insertion import insert, shortest_first
from replanner.solver.timing.paths import time_routes
from replanner.study.experiments.searches import Algorithm, deliveries, run_ours, run_paper
from replanner.study.experiments.study import PAPER_BLOCK, U_S, Scale

PERIODS_U: Final = (900, 600, 300)
SLOT_S: Final = 112.5
"""Trucks are booked this far apart: about what two cranes can keep up with, and 32 of them in 900u."""

_AT_THE_GATE = (CraneStart(), CraneStart())


class Period(NamedTuple):
    requests: Sequence[SolverMove]
    routes: Routes


class Day(NamedTuple):
    periods: list[Period]
    makespan_s: float
    solve_s: float


@cache  # The study of late trucks starts from the plans of the study of T.
def plan_day(scale: Scale, seed: int, period_u: int | None, algorithm: Algorithm) -> Day:
    """With no `period_u`, the whole day is one batch."""
    requests = deliveries(scale.day_jobs, seed).problem.moves
    batches: dict[int, list[SolverMove]] = {}
    for slot, request in enumerate(requests):
        batches.setdefault(period_of(slot * SLOT_S, period_u) if period_u else 0, []).append(request)
    periods, starts, makespan_s, solve_s = [], list(_AT_THE_GATE), 0.0, 0.0
    for batch in batches.values():
        problem = Problem.of(PAPER_BLOCK, batch, MAKESPAN, starts)
        run = run_paper(problem, scale.generations) if algorithm == "paper" else run_ours(problem)
        periods.append(Period(batch, run.routes))
        length_s, starts = _run(problem, run.routes)
        makespan_s, solve_s = makespan_s + length_s, solve_s + run.solve_s
    return Day(periods, makespan_s, round(solve_s, 3))


def period_of(at_s: float, period_u: int) -> int:
    return int(at_s // (period_u * U_S))


def makespan_with(day: Day, late: Sequence[tuple[int, SolverMove]]) -> float:
    """Insert each late job into its batch, given by index. Those past the last make up one more batch."""
    starts, makespan_s = list(_AT_THE_GATE), 0.0
    for index, period in enumerate([*day.periods, Period([], ([], []))]):
        joining = [request for batch, request in late if min(batch, len(day.periods)) == index]
        problem = Problem.of(PAPER_BLOCK, [*period.requests, *joining], MAKESPAN, starts)
        newcomers = shortest_first(problem, range(len(period.requests), len(problem.moves)))
        length_s, starts = _run(problem, insert(problem, period.routes, newcomers))
        makespan_s += length_s
    return makespan_s


def _run(problem: Problem, routes: Routes) -> tuple[float, list[CraneStart]]:
    """A batch's length, and where it leaves the cranes. The one that ends first heads back to bay 0."""
    timing = time_routes(problem, routes)
    end = round(timing.cost)
    rests = (path[-1] for path in timing.paths)
    return end / 1000, [CraneStart(max(position - (end - since), 0)) for since, position in rests]
