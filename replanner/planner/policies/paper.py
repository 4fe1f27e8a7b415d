"""The paper's rolling plan: batches run one after another, each planned for its makespan."""

from collections import defaultdict

from replanner.planner.forecast import overdue_at
from replanner.planner.jobs import Job
from replanner.planner.policies.common import SOONEST_EXPECTED_MS, housekeeping, plain_move, plan_batch
from replanner.planner.problem import PlanningInput, Proposal
from replanner.solver.problem import MAKESPAN, NEVER, SolverMove
from replanner.solver.search.insertion import insert, shortest_first
from replanner.solver.timing.loop import cost_of
from replanner.yard.schedule import Schedule

_STRAGGLERS = NEVER
"""Trucks whose turn has come, and whose windows are still open, are listed behind all batches."""


def plan_paper(work: PlanningInput) -> Proposal:
    now, active = work.now, work.active
    missed, stragglers = _absent(work)
    wanted = work.present + [job for job in work.expected if job.job_id not in missed]
    wanted += [job for job in work.needed_by(wanted) if not job.visit]
    free = work.with_predecessors_met(wanted + housekeeping(work, wanted))
    batch_of = _batches(work, free)
    groups = defaultdict(list)
    for job in work.in_order(free):
        if not stragglers.isdisjoint(work.links.get(job.job_id, ())):
            stragglers.add(job.job_id)
        groups[_STRAGGLERS if job.job_id in stragglers else batch_of[job.job_id]].append(job)
    moved = {job.job_id: batch_of[job.job_id] for job in free if batch_of[job.job_id] != job.batch}
    schedule, evolved = _one_after_another(work, groups, afresh=[*moved, *work.changed])

    times = [overdue_at(active[job_id]) for job_id in stragglers if overdue_at(active[job_id]) > now]
    if len(work.moves) > sum(not job.visit for job in free) and schedule.end() > now:
        times.append(schedule.end())
    batches = {**moved, **{job_id: None for job_id in missed if active[job_id].batch is not None}}
    return Proposal(schedule, missed, min(times, default=None), batches=batches, batches_planned=evolved)


def _one_after_another(
    work: PlanningInput, groups: dict[int, list[Job]], afresh: list[str]
) -> tuple[Schedule, int]:
    """A new batch gets the genetic algorithm, and is counted. One that stands takes late jobs greedily."""
    jobs, moves = list(work.locked), [plain_move(work, job) for job in work.locked]
    problem = work.problem(jobs, moves, MAKESPAN, work.starts)
    routes, evolved = work.previous_routes(jobs, problem)[0], 0
    under_way = {job.batch for job in work.locked} | {work.active[one].batch for one in work.eligible.in_hand}
    for rank, (batch, group) in enumerate(sorted(groups.items())):
        if batch == _STRAGGLERS:
            opens = min(job.visit.window_end if job.visit else job.expected_at for job in group) - work.now
        else:
            opens = batch * work.settings.period_ms - work.now
        if rank > 0 or batch not in under_way:
            opens = max(opens, round(cost_of(problem, routes)))
        jobs, moves = jobs + group, moves + [_solver_move(work, job, opens) for job in group]
        starts = [start._replace(locked=len(route)) for start, route in zip(work.starts, routes, strict=True)]
        problem = work.problem(jobs, moves, MAKESPAN, starts)
        kept, unplaced = work.previous_routes(group, problem, afresh)
        routes = tuple(route + more for route, more in zip(routes, kept, strict=True))
        routes = insert(problem, routes, shortest_first(problem, unplaced))
        if len(unplaced) == len(group) > 1:
            routes, evolved = plan_batch(work, problem, routes), evolved + 1
    return work.schedule(jobs, problem, routes), evolved


def _absent(work: PlanningInput) -> tuple[set[str], set[str]]:
    """The trucks whose turn has come without them: those that are late, and those that still may not be."""
    now, period = work.now, work.settings.period_ms
    turns = {task.job_id: task.pick_at for crane in work.last.cranes for task in crane.tasks}
    missed, stragglers = set(), set()
    for job in work.eligible.coming:
        if job.job_id in work.changed and job.expected_at > now:
            continue
        turn_came = turns.get(job.job_id, NEVER) < now + SOONEST_EXPECTED_MS
        batch_began = job.batch is not None and job.batch * period <= now >= job.expected_at
        if job.job_id in work.last.notices.overdue or overdue_at(job) <= now:
            missed.add(job.job_id)
        elif now < job.news.window_end and (turn_came or batch_began):
            stragglers.add(job.job_id)
        elif turn_came:
            missed.add(job.job_id)
    return missed, stragglers


def _batches(work: PlanningInput, jobs: list[Job]) -> dict[str, int]:
    """A move joins the batch of the first job that needs it. No job comes before one that it is after."""
    batch_of = {job.job_id: _own_batch(work, job) for job in jobs}
    ordered = work.in_order(jobs) if work.links else []
    for job in reversed(ordered):
        for earlier in work.links.get(job.job_id, ()):
            if earlier in batch_of and not work.active[earlier].visit:
                soonest = work.active[earlier].move.not_before // work.settings.period_ms
                batch_of[earlier] = min(batch_of[earlier], max(batch_of[job.job_id], soonest))
    for job in ordered:
        batch_of[job.job_id] = max(
            batch_of.get(one, 0) for one in (job.job_id, *work.links.get(job.job_id, ()))
        )
    return batch_of


def _own_batch(work: PlanningInput, job: Job) -> int:
    period, now, visit = work.settings.period_ms, work.now, job.news
    # The running batch is closed, and so is the next from δ before it starts.
    first_open = (now + work.settings.freeze_ms) // period + 1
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


def _solver_move(work: PlanningInput, job: Job, opens: int) -> SolverMove:
    ready = max(opens, job.expected_at - work.now, SOONEST_EXPECTED_MS) if job.awaits_vehicle else opens
    return plain_move(work, job, max(ready, 0))
