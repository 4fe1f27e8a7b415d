"""The default policy: the least waiting, both for the vehicles that we can see and for those after them.

The near plan holds the vehicles that are here or close, the moves that they need, and the housekeeping that
the lookahead has next. Each event's job is inserted greedily, and a short search repairs the rest.
"""

from collections.abc import Iterator
from typing import Final

from replanner.planner.arrivals import ArrivalModel
from replanner.planner.boxes.jobs import Job
from replanner.planner.planning_input import PlanningInput, Proposal, Restaging
from replanner.planner.policies import parking, slots
from replanner.planner.policies.common import NOTICE_MS, housekeeping, insert_jobs, repair
from replanner.planner.policies.lookahead import add_lookahead
from replanner.planner.policies.weights import ArrivalForecast, JobWeights, LiveParams
from replanner.solver.problem import NEVER
from replanner.solver.timing.loop import cost_of, ends_of
from replanner.yard.schedule import Schedule

_TUNED: Final = LiveParams()


def plan_live(planning: PlanningInput, params: LiveParams = _TUNED) -> Proposal | Restaging:
    near_ms = params.near_at_side_ms if planning.settings.transfer == "side" else params.near_ms
    coming = ArrivalForecast(planning, planning.arrivals if params.learn else ArrivalModel(), near_ms)
    weights, times = JobWeights(planning, coming, params), coming.changes_at

    if planning.may_restage and (restage := slots.fetch_early(planning, weights, params)):
        return Restaging(restage)

    near = planning.with_predecessors_met(_with_their_moves(planning, planning.present + coming.near))
    near += _next_housekeeping(planning, near, weights, params)
    jobs = planning.locked + near
    problem = planning.problem(jobs, [weights.near_move(job) for job in jobs], weights.cost, planning.starts)
    routes = insert_jobs(problem, *planning.previous_routes(jobs, problem, afresh=planning.changed))
    inserted, routes = routes, repair(planning, problem, routes, params.tries_per_job)
    saved = 0.0 if routes == inserted else cost_of(problem, inserted) - cost_of(problem, routes)
    if planning.may_restage and (
        restage := slots.set_down_early(planning, jobs, problem, routes, weights, params)
    ):
        return Restaging(restage)
    if params.park and coming.rates and planning.settings.transfer == "ends":
        problem = problem.with_starts(parking.parked(planning, coming.rates, ends_of(problem, routes)))
    schedule = planning.schedule(jobs, problem, routes)
    fetches = weights.fetches(schedule)

    listed = {job.job_id for job in near}
    later = [job for job in coming.near + coming.far if job.job_id not in listed]
    later = [job for job in _with_their_moves(planning, later) if job.job_id not in listed]
    later = planning.with_predecessors_met(later + housekeeping(planning, near + later), near)
    if not later:
        return Proposal(schedule, coming.overdue, min(times, default=None), fetches, saved_ms=saved)
    whole, opens, evolved = add_lookahead(planning, schedule, later, weights, params)
    replan_at = min([opens - NOTICE_MS, *times, *_times_for_more_moves(planning, schedule, later)])
    # A controller takes a ready job as soon as it can, so the lookahead must not begin with one.
    withheld = [
        task.job_id
        for own, tasks in zip(schedule.tasks, whole.tasks, strict=True)
        for task in tasks[len(own) : len(own) + 1]
    ]
    return Proposal(
        whole, coming.overdue, replan_at, fetches, withheld, batches_planned=evolved, saved_ms=saved
    )


def _with_their_moves(planning: PlanningInput, vehicles: list[Job]) -> list[Job]:
    return vehicles + [job for job in planning.needed_by(vehicles) if not job.visit]


def _next_housekeeping(
    planning: PlanningInput, near: list[Job], weights: JobWeights, params: LiveParams
) -> list[Job]:
    """The moves that are nearly due, and then the weightiest. Among equals, the three-batch plan decides."""
    taken, soon = {job.job_id for job in near}, planning.now + params.near_ms
    moves = [
        job
        for job in planning.ordered
        if job.job_id not in taken and job.move.not_before < soon and not _is_second_leg_ahead(job)
    ]
    if not moves:
        return []
    turns = {task.job_id: task.pick_at for crane in planning.cranes for task in crane.queue}
    heads = {crane.queue[0].job_id for crane in planning.cranes if crane.queue}

    def rank(job: Job) -> tuple[int, float, int]:
        if job.due is not None and job.due < soon + params.due_notice_ms:
            return 0, job.due, 0
        # A move that a crane is making for counts double, so that the crane is not called back for little.
        return 1, -weights.of_move(job) * (1 + (job.job_id in heads)), turns.get(job.job_id, NEVER)

    ranked = planning.in_order(sorted(planning.with_predecessors_met(moves, near), key=rank))
    return planning.with_predecessors_met(ranked[: params.near_housekeeping], near)


def _is_second_leg_ahead(job: Job) -> bool:
    """Its first leg has yet to serve a vehicle. To plan the rest now would hide what that leg saves."""
    return job.is_extra and not job.leg_of


def _times_for_more_moves(planning: PlanningInput, near: Schedule, later: list[Job]) -> Iterator[int]:
    """When a crane is about to run out of work."""
    if any(not job.visit and job.move.not_before <= planning.now for job in later):
        ends = (tasks[-1].end - NOTICE_MS for tasks in near.tasks if tasks)
        yield from (at for at in ends if at > planning.now)
