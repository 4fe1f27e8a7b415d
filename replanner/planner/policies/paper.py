"""The paper's rolling plan: batches run one after another, each planned for its makespan."""

from collections import defaultdict

from replanner.planner.boxes.jobs import Job
from replanner.planner.forecast import overdue_at
from replanner.planner.planning_input import PlanningInput, Proposal
from replanner.planner.policies.common import (
    SOONEST_EXPECTED_MS,
    housekeeping,
    insert_jobs,
    plain_move,
    plan_batch,
)
from replanner.solver.problem import MAKESPAN, NEVER, SolverMove
from replanner.solver.search.insertion import shortest_first
from replanner.solver.timing.loop import cost_of
from replanner.yard.schedule import Schedule

_STRAGGLERS = NEVER
"""Trucks whose turn has come, and whose windows are still open, are listed behind all batches."""


def plan_paper(planning: PlanningInput) -> Proposal:
    now, active = planning.now, planning.moves
    missed, stragglers = _absent(planning)
    wanted = planning.present + [job for job in planning.expected if job.job_id not in missed]
    wanted += [job for job in planning.needed_by(wanted) if not job.visit]
    free = planning.with_predecessors_met(wanted + housekeeping(planning, wanted))
    batch_of = _batches(planning, free)
    groups = defaultdict(list)
    for job in planning.in_order(free):
        if not stragglers.isdisjoint(planning.links.get(job.job_id, ())):
            stragglers.add(job.job_id)
        groups[_STRAGGLERS if job.job_id in stragglers else batch_of[job.job_id]].append(job)
    moved = {job.job_id: batch_of[job.job_id] for job in free if batch_of[job.job_id] != job.batch}
    schedule, evolved = _one_after_another(planning, groups, afresh=[*moved, *planning.changed])

    times = [overdue_at(active[job_id]) for job_id in stragglers if overdue_at(active[job_id]) > now]
    if len(planning.ordered) > sum(not job.visit for job in free) and schedule.end() > now:
        times.append(schedule.end())
    batches = {**moved, **{job_id: None for job_id in missed if active[job_id].batch is not None}}
    return Proposal(schedule, missed, min(times, default=None), batches=batches, batches_planned=evolved)


def _one_after_another(
    planning: PlanningInput, groups: dict[int, list[Job]], afresh: list[str]
) -> tuple[Schedule, int]:
    """A new batch gets the genetic algorithm, and is counted. One that stands takes late jobs greedily."""
    jobs, moves = list(planning.locked), [plain_move(planning, job) for job in planning.locked]
    problem = planning.problem(jobs, moves, MAKESPAN, planning.starts)
    routes, evolved = planning.previous_routes(jobs, problem)[0], 0
    under_way = {job.batch for job in planning.locked} | {
        planning.moves[one].batch for one in planning.eligible.in_hand
    }
    for rank, (batch, group) in enumerate(sorted(groups.items())):
        if batch == _STRAGGLERS:
            opens = (
                min(job.visit.window_end if job.visit else job.expected_at for job in group) - planning.now
            )
        else:
            opens = batch * planning.settings.period_ms - planning.now
        if rank > 0 or batch not in under_way:
            opens = max(opens, round(cost_of(problem, routes)))
        jobs, moves = jobs + group, moves + [_solver_move(planning, job, opens) for job in group]
        starts = [
            start._replace(locked=len(route)) for start, route in zip(planning.starts, routes, strict=True)
        ]
        problem = planning.problem(jobs, moves, MAKESPAN, starts)
        kept, unplaced = planning.previous_routes(group, problem, afresh)
        routes = tuple(route + more for route, more in zip(routes, kept, strict=True))
        routes = insert_jobs(problem, routes, shortest_first(problem, unplaced))
        if len(unplaced) == len(group) > 1:
            routes, evolved = plan_batch(planning, problem, routes), evolved + 1
    return planning.schedule(jobs, problem, routes), evolved


def _absent(planning: PlanningInput) -> tuple[set[str], set[str]]:
    """The trucks whose turn has come without them: those that are late, and those that still may not be."""
    now, period = planning.now, planning.settings.period_ms
    turns = {task.job_id: task.pick_at for crane in planning.last.cranes for task in crane.tasks}
    missed, stragglers = set(), set()
    for job in planning.eligible.coming:
        if job.job_id in planning.changed and job.expected_at > now:
            continue
        turn_came = turns.get(job.job_id, NEVER) < now + SOONEST_EXPECTED_MS
        batch_began = job.batch is not None and job.batch * period <= now >= job.expected_at
        if job.job_id in planning.last.notices.overdue or overdue_at(job) <= now:
            missed.add(job.job_id)
        elif now < job.visit_or_empty.window_end and (turn_came or batch_began):
            stragglers.add(job.job_id)
        elif turn_came:
            missed.add(job.job_id)
    return missed, stragglers


def _batches(planning: PlanningInput, jobs: list[Job]) -> dict[str, int]:
    """A move joins the batch of the first job that needs it. No job comes before one that it is after."""
    batch_of = {job.job_id: _own_batch(planning, job) for job in jobs}
    ordered = planning.in_order(jobs) if planning.links else []
    for job in reversed(ordered):
        for earlier in planning.links.get(job.job_id, ()):
            if earlier in batch_of and not planning.moves[earlier].visit:
                soonest = planning.moves[earlier].move.not_before // planning.settings.period_ms
                batch_of[earlier] = min(batch_of[earlier], max(batch_of[job.job_id], soonest))
    for job in ordered:
        batch_of[job.job_id] = max(
            batch_of.get(one, 0) for one in (job.job_id, *planning.links.get(job.job_id, ()))
        )
    return batch_of


def _own_batch(planning: PlanningInput, job: Job) -> int:
    period, now, visit = planning.settings.period_ms, planning.now, job.visit_or_empty
    # The running batch is closed, and so is the next from δ before it starts.
    first_open = (now + planning.settings.freeze_ms) // period + 1
    if (
        job.booked_at is not None
        and visit.arrived_at
        and visit.window_start <= visit.arrived_at <= visit.window_end
    ):
        own = visit.arrived_at // period
        return own if job.batch is None else min(own, job.batch)
    wanted = job.expected_at // period
    if not job.visit and job.due is not None and job.due < (first_open + 1) * period:
        return max(wanted, now // period) if job.batch is None else job.batch  # It cannot wait.
    if job.batch is None:
        return first_open if job.present else max(wanted, first_open)
    return job.batch if job.present or wanted <= job.batch else max(wanted, first_open)


def _solver_move(planning: PlanningInput, job: Job, opens: int) -> SolverMove:
    ready = max(opens, job.expected_at - planning.now, SOONEST_EXPECTED_MS) if job.awaits_vehicle else opens
    return plain_move(planning, job, max(ready, 0))
