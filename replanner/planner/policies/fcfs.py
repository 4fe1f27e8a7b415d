"""First come, first served: each truck joins the end of the queue that serves it first.

Its reshuffles go just before it. Other moves wait behind all trucks, until they are nearly due.
"""

from replanner.messages.times import MINUTE
from replanner.planner.boxes.jobs import Job
from replanner.planner.forecast import overdue_at
from replanner.planner.planning_input import PlanningInput, Proposal
from replanner.planner.policies.common import housekeeping, plain_move
from replanner.solver.problem import WAIT, Problem, Routes
from replanner.solver.search.insertion import repair_deadlock
from replanner.solver.timing.loop import cost_of

_NEARLY_DUE_MS = 15 * MINUTE
_LONG_WAIT_MS = 2 * MINUTE


def plan_fcfs(planning: PlanningInput) -> Proposal:
    now, coming = planning.now, planning.eligible.coming
    joins_at = {
        job.job_id: max(job.due - _NEARLY_DUE_MS, job.move.not_before)
        for job in planning.ordered
        if job.due is not None
    }
    wanted = planning.present + [job for job in planning.ordered if joins_at.get(job.job_id, now + 1) <= now]
    wanted = planning.in_order(wanted + planning.needed_by(wanted))
    # What must wait for a move's `not_before` steps aside until then.
    queue = planning.with_predecessors_met([job for job in wanted if job.visit or job.move.not_before <= now])
    queued = {job.job_id for job in queue}
    behind = [job for job in housekeeping(planning, wanted) if job.move.not_before <= now]
    behind = planning.in_order(planning.with_predecessors_met(behind, queue))
    behind += [job for job in wanted if job.job_id not in queued]

    jobs = planning.locked + queue + behind
    problem = planning.problem(jobs, [plain_move(planning, job) for job in jobs], WAIT, planning.starts)
    afresh = behind + queue * _should_queue_again(planning, queue)
    routes, unplaced = planning.previous_routes(jobs, problem, afresh=[job.job_id for job in afresh])
    for job in unplaced:
        choices = [
            _appended(problem, routes, crane, job)
            for crane, start in enumerate(planning.starts)
            if start.takes_jobs and problem.moves[job].may_go_to(crane)
        ]
        routes = min(choices, key=lambda choice: _served_at(problem, choice, job))
    schedule = planning.schedule(jobs, problem, repair_deadlock(problem, routes))

    times = [*map(overdue_at, coming), *joins_at.values(), *(job.move.not_before for job in planning.ordered)]
    if len(planning.ordered) > sum(not job.visit for job in jobs):
        times.append(schedule.end())
    overdue = [job.job_id for job in coming if overdue_at(job) <= now]
    return Proposal(schedule, overdue, min((at for at in times if at > now), default=None))


def _should_queue_again(planning: PlanningInput, queue: list[Job]) -> bool:
    """The queues have turned out uneven, as after a breakdown: a crane has none, while a truck waits long."""
    longest_wait = max((planning.now - (job.arrived_at or planning.now) for job in queue), default=0)
    is_idle = (
        start.takes_jobs and not crane.tasks
        for start, crane in zip(planning.starts, planning.cranes, strict=True)
    )
    return longest_wait > _LONG_WAIT_MS and any(is_idle)


def _appended(problem: Problem, routes: Routes, crane: int, job: int) -> Routes:
    longer = tuple([*route, job] if index == crane else route for index, route in enumerate(routes))
    return repair_deadlock(problem, longer)


def _served_at(problem: Problem, routes: Routes, job: int) -> int:
    cost_of(problem, routes)  # It leaves the times in the problem's arrays.
    return int(problem.arrays.starts[job, 0 if problem.moves[job].served_at_pick else 1])
