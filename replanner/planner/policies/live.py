"""The default policy: the least waiting, both for the vehicles that we can see and for those after them.

The near plan holds the vehicles that are here or close, the moves that they need, and the housekeeping that
the lookahead has next. Each event's job is inserted greedily, and a short search repairs the rest.
"""

from collections.abc import Iterator
from typing import Final

from replanner.planner.estimation import ArrivalModel
from replanner.planner.jobs import Job
from replanner.planner.policies import parking, slots
from replanner.planner.policies.common import NOTICE_MS, housekeeping, insert_jobs, repair
from replanner.planner.policies.lookahead import add_lookahead
from replanner.planner.policies.weights import ArrivalForecast, JobWeights, LiveParams
from replanner.planner.problem import PlanningInput, Proposal, Restaging
from replanner.solver.problem import NEVER
from replanner.solver.timing.loop import ends_of
from replanner.yard.schedule import Schedule

_TUNED: Final = LiveParams()


def plan_live(work: PlanningInput, params: LiveParams = _TUNED) -> Proposal | Restaging:
    near_ms = params.near_at_side_ms if work.settings.transfer == "side" else params.near_ms
    coming = ArrivalForecast(work, work.arrivals if params.learn else ArrivalModel(), near_ms)
    weights, times = JobWeights(work, coming, params), coming.changes_at

    if work.may_restage and (restage := slots.fetch_early(work, weights, params)):
        return Restaging(restage)

    near = work.with_predecessors_met(_with_their_moves(work, work.present + coming.near))
    near += _next_housekeeping(work, near, weights, params)
    jobs = work.locked + near
    problem = work.problem(jobs, [weights.near_move(job) for job in jobs], weights.cost, work.starts)
    routes = insert_jobs(problem, *work.previous_routes(jobs, problem, afresh=work.changed))
    routes = repair(work, problem, routes, params.tries_per_job)
    if work.may_restage and (restage := slots.set_down_early(work, jobs, problem, routes, weights, params)):
        return Restaging(restage)
    if params.park and coming.rates and work.settings.transfer == "ends":
        problem = problem.with_starts(parking.parked(work, coming.rates, ends_of(problem, routes)))
    schedule = work.schedule(jobs, problem, routes)
    fetches = weights.fetches(schedule)

    listed = {job.job_id for job in near}
    later = [job for job in coming.near + coming.far if job.job_id not in listed]
    later = [job for job in _with_their_moves(work, later) if job.job_id not in listed]
    later = work.with_predecessors_met(later + housekeeping(work, near + later), near)
    if not later:
        return Proposal(schedule, coming.overdue, min(times, default=None), fetches)
    whole, opens, evolved = add_lookahead(work, schedule, later, weights, params)
    replan_at = min([opens - NOTICE_MS, *times, *_times_for_more_moves(work, schedule, later)])
    # A controller takes a ready job as soon as it can, so the lookahead must not begin with one.
    withheld = [
        task.job_id
        for own, tasks in zip(schedule.tasks, whole.tasks, strict=True)
        for task in tasks[len(own) : len(own) + 1]
    ]
    return Proposal(whole, coming.overdue, replan_at, fetches, withheld, batches_planned=evolved)


def _with_their_moves(work: PlanningInput, vehicles: list[Job]) -> list[Job]:
    return vehicles + [job for job in work.needed_by(vehicles) if not job.visit]


def _next_housekeeping(
    work: PlanningInput, near: list[Job], weights: JobWeights, params: LiveParams
) -> list[Job]:
    """The moves that are nearly due, and then the weightiest. Among equals, the three-batch plan decides."""
    taken, soon = {job.job_id for job in near}, work.now + params.near_ms
    moves = [
        job
        for job in work.moves
        if job.job_id not in taken and job.move.not_before < soon and not _is_second_leg_ahead(work, job)
    ]
    if not moves:
        return []
    turns = {task.job_id: task.pick_at for crane in work.cranes for task in crane.queue}
    heads = {crane.queue[0].job_id for crane in work.cranes if crane.queue}

    def rank(job: Job) -> tuple[int, float, int]:
        if job.due is not None and job.due < soon + params.due_notice_ms:
            return 0, job.due, 0
        # A move that a crane is making for counts double, so that the crane is not called back for little.
        return 1, -weights.of_move(job) * (1 + (job.job_id in heads)), turns.get(job.job_id, NEVER)

    ranked = work.in_order(sorted(work.with_predecessors_met(moves, near), key=rank))
    return work.with_predecessors_met(ranked[: params.near_housekeeping], near)


def _is_second_leg_ahead(work: PlanningInput, job: Job) -> bool:
    """Its first leg has yet to serve a vehicle. To plan the rest now would hide what that leg saves."""
    leg = work.active.get(staging.leg_id) if (staging := work.staging.get(job.job_id)) else None
    return leg is not None and leg.visit is not None


def _times_for_more_moves(work: PlanningInput, near: Schedule, later: list[Job]) -> Iterator[int]:
    """When a crane is about to run out of work."""
    if any(not job.visit and job.move.not_before <= work.now for job in later):
        ends = (tasks[-1].end - NOTICE_MS for tasks in near.tasks if tasks)
        yield from (at for at in ends if at > work.now)
