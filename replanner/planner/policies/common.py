"""What the policies share. The effort of their searches is fixed, and the seed comes from the state."""

from collections.abc import Sequence
from typing import Final
from zlib import crc32

from replanner.messages.times import SECOND
from replanner.planner import forecast
from replanner.planner.boxes.jobs import Job
from replanner.planner.planning_input import PlanningInput, Proposal
from replanner.planner.settings import MAX_HOUSEKEEPING_PLANNED
from replanner.solver.problem import NEVER, Problem, Routes, SolverMove
from replanner.solver.search import stopping
from replanner.solver.search.insertion import insert
from replanner.solver.search.local_search import Annealing, improve
from replanner.solver.search.memetic import GeneticParams, evolve
from replanner.yard.schedule import Schedule

NOTICE_MS: Final = 5 * SECOND
"""An expected job is moved back this long before its pick, so that the revision arrives in time."""
SOONEST_EXPECTED_MS: Final = NOTICE_MS + 10 * SECOND
"""No pick of an expected job is planned sooner, or revisions would chase one another."""

_GENETIC: Final = GeneticParams(initial_population=2, population=3)
_GENERATIONS: Final = 5
_TRIES_PER_GENERATION: Final = 2000
_JOBS_WORTH_MORE_REPAIR: Final = 12
_TIMINGS_FOR_INSERTION: Final = 400_000
"""Of one job each. They take about 20 ms, while the worker's other blocks wait."""
_REACH: Final = 4
# In bays of travel. A delay counts once in a makespan, and in a sum of waits once for each job behind it.
_TEMPERATURE: Final = {"makespan": 1, "wait": 20}


def plan_nothing(planning: PlanningInput) -> Proposal:
    """For a lane that has no crane."""
    deadlines = {job.job_id: forecast.overdue_at(job) for job in planning.eligible.coming}
    overdue = [job_id for job_id, at in deadlines.items() if at <= planning.now]
    return Proposal(
        Schedule((), ()), overdue, min((at for at in deadlines.values() if at > planning.now), default=None)
    )


def plain_move(planning: PlanningInput, job: Job, ready: int = 0) -> SolverMove:
    """With no weights. A box that is in hand before its vehicle is here still waits for that."""
    move = planning.solver_move(job, ready, 0)
    if job.awaits_vehicle and job.job_id in planning.eligible.in_hand and job.set_down_bay is None:
        return move._replace(drop_ready=max(arrival_of(planning, job).at - planning.now, SOONEST_EXPECTED_MS))
    return move


def arrival_of(planning: PlanningInput, job: Job) -> forecast.Arrival:
    if (visit := job.visit_or_empty).etas:
        return forecast.from_eta(planning.arrivals, visit, planning.now)
    chance = forecast.from_window(planning.arrivals, planning.now, visit.window_start, visit.window_end)
    return forecast.Arrival(max(chance.median, planning.now + 4 * SOONEST_EXPECTED_MS), 0)


def housekeeping(planning: PlanningInput, planned: Sequence[Job]) -> list[Job]:
    """The most pressing of the moves that are not among `planned`. None waits for a move that is left out."""
    taken = {job.job_id for job in planned}
    moves = [job for job in planning.ordered if job.job_id not in taken]
    moves.sort(key=lambda job: (NEVER if job.due is None else job.due, job.move.not_before))
    return planning.in_order(moves)[:MAX_HOUSEKEEPING_PLANNED]


def insert_jobs(problem: Problem, routes: Routes, jobs: Sequence[int]) -> Routes:
    """Greedy insertion. Of very many jobs, each is tried only in the first places and in the last."""
    places = _TIMINGS_FOR_INSERTION // max(len(jobs) * len(problem.moves) * len(routes), 1)
    return insert(problem, routes, jobs, window=places)


def plan_batch(planning: PlanningInput, problem: Problem, routes: Routes) -> Routes:
    """The genetic algorithm, small enough not to hold up another block's late truck."""
    annealing = _annealing(problem, _TRIES_PER_GENERATION)

    def local_search(child: Routes, seed: int) -> tuple[Routes, float]:
        return improve(problem, child, annealing, seed)

    search = evolve(problem, routes, _GENETIC, local_search, local_search, seed_of(planning))
    return stopping.run(search, stopping.after_rounds(_GENERATIONS)).routes


def repair(planning: PlanningInput, problem: Problem, routes: Routes, tries_per_job: int) -> Routes:
    """A short local search."""
    free = len(problem.moves) - sum(start.locked for start in problem.starts)
    if free < 1:
        return routes
    annealing = _annealing(problem, tries_per_job * min(free, _JOBS_WORTH_MORE_REPAIR))
    return improve(problem, routes, annealing, seed_of(planning))[0]


def _annealing(problem: Problem, effort: int) -> Annealing:
    temperature = problem.block.bay_ms * _TEMPERATURE["wait" if problem.weights.wait else "makespan"]
    return Annealing(effort, temperature, reach=_REACH)


def seed_of(planning: PlanningInput) -> int:
    return crc32(planning.last.block.encode()) << 31 ^ planning.last.revision * 2654435761
