"""First come, first served: each truck joins the end of the queue that serves it first.

Its reshuffles go just before it. Other moves wait behind all trucks, until they are nearly due.
"""

from replanner.messages.times import MINUTE
from replanner.rolling.jobs.horizon import overdue_at
from replanner.rolling.plan.worklist import Planned, Worklist
from replanner.rolling.policies.requests import plain_request, spare_moves
from replanner.solver.problem import WAIT, Problem, Routes
from replanner.solver.search.insertion import repair_deadlock
from replanner.solver.timing.paths import time_routes

_NEARLY_DUE_MS = 15 * MINUTE


def plan_fcfs(work: Worklist) -> Planned:
    now = work.now
    joins_at = {
        job.job_id: max(job.due - _NEARLY_DUE_MS, job.window_start)
        for job in work.moves
        if job.due is not None
    }
    queue = work.present + [job for job in work.moves if joins_at.get(job.job_id, now + 1) <= now]
    queue = work.in_order(queue + work.needed_by(queue))
    spare = [job for job in spare_moves(work, queue) if job.window_start <= now]
    # What must wait for a move's `not_before` steps aside until then.
    may_go = {
        job.job_id for job in work.complete([job for job in queue if job.vehicle or job.window_start <= now])
    }
    later, queue = (
        [job for job in queue if job.job_id not in may_go],
        [job for job in queue if job.job_id in may_go],
    )
    spare = work.in_order(work.complete(spare, queue)) + later
    jobs = work.locked + queue + spare
    problem = work.problem(jobs, [plain_request(work, job) for job in jobs], WAIT, work.starts)
    routes, unplaced = work.kept(jobs, problem, afresh=[job.job_id for job in spare])
    for job in unplaced:
        move = problem.moves[job]
        cranes = [
            crane for crane, start in enumerate(work.starts) if start.takes_jobs and move.may_go_to(crane)
        ]
        choices = [_appended(problem, routes, crane, job) for crane in cranes]
        routes = min(choices, key=lambda choice: _served_at(problem, choice, job))
    overdue = [job.job_id for job in work.access.coming if overdue_at(job) <= now]
    times = [
        *map(overdue_at, work.access.coming),
        *joins_at.values(),
        *(job.window_start for job in work.moves),
    ]
    schedule = work.schedule(jobs, problem, repair_deadlock(problem, routes))
    if len(work.moves) > sum(not job.vehicle for job in jobs):
        times.append(schedule.end())
    return Planned(schedule, overdue, min((at for at in times if at > now), default=None))


def _appended(problem: Problem, routes: Routes, crane: int, job: int) -> Routes:
    first, second = ([*route, job] if index == crane else route for index, route in enumerate(routes))
    return repair_deadlock(problem, (first, second))


def _served_at(problem: Problem, routes: Routes, job: int) -> int:
    pick_at, drop_at = time_routes(problem, routes).starts[job]
    return pick_at if problem.moves[job].served_at_pick else drop_at
