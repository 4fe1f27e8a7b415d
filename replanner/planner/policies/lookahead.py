"""The rest of the three batches, behind the near plan: later vehicles, and the moves that can wait.

It is a forecast, and is put off again before any crane has to set out for it. A job keeps its time from
one revision to the next for as long as that is plausible, so that revisions differ only where it matters.
"""

from typing import Final, NamedTuple

from replanner.messages.times import MINUTE
from replanner.planner.boxes.jobs import Job
from replanner.planner.planning_input import PlanningInput, timed
from replanner.planner.policies.common import insert_jobs, plan_batch
from replanner.planner.policies.weights import JobWeights, LiveParams
from replanner.solver.problem import WAIT, CraneStart
from replanner.yard.schedule import Path, Schedule, one_after_another, path_from

_LEAST_REST_MS: Final = 2 * MINUTE
_PUT_OFF_MS: Final = 6 * MINUTE
_PLAUSIBLE_MS: Final = 5 * MINUTE


class Lookahead(NamedTuple):
    schedule: Schedule
    """The whole of it, the near plan too."""
    opens: int
    """When the cranes would set out for it."""
    evolved: bool


def add_lookahead(
    planning: PlanningInput, near: Schedule, jobs: list[Job], weights: JobWeights, params: LiveParams
) -> Lookahead:
    crossing = planning.settings.travel_ms(planning.settings.seaside * planning.bay_ms)
    earliest = max(planning.now + _LEAST_REST_MS, *(path[-1][0] for path in near.paths)) + crossing
    picks = (
        {}
        if planning.new_batch
        else {task.job_id: task.pick_at for crane in planning.cranes for task in crane.queue}
    )
    times, afresh = [], []
    for job in jobs:
        at, likely_at = picks.get(job.job_id, 0), weights.likely_at(job)
        if at < earliest or at < likely_at - _PLAUSIBLE_MS or job.job_id in planning.changed:
            at = max(likely_at, earliest + _PUT_OFF_MS)
            afresh.append(job.job_id)
        times.append(at)

    opens = min(times) - crossing
    if not afresh and (unchanged := _as_it_stands(planning, near, jobs, opens, opens + crossing)):
        return Lookahead(one_after_another(near, unchanged), opens, False)
    moves = [
        weights.lookahead_move(job, at - opens, opens - planning.now)
        for job, at in zip(jobs, times, strict=True)
    ]
    starts = [
        CraneStart(path[-1][1], takes_jobs=start.takes_jobs, lowest=start.lowest, highest=start.highest)
        for path, start in zip(near.paths, planning.starts, strict=True)
    ]
    problem = planning.problem(jobs, moves, WAIT, starts)
    routes, unplaced = planning.previous_routes(jobs, problem, afresh)
    routes = insert_jobs(problem, routes, sorted(unplaced, key=times.__getitem__))
    if evolved := params.evolve and planning.new_batch and len(jobs) > 1:
        routes = plan_batch(planning, problem, routes)
    return Lookahead(one_after_another(near, timed(jobs, problem, routes, opens)), opens, evolved)


def _as_it_stands(
    planning: PlanningInput, near: Schedule, jobs: list[Job], opens: int, starts: int
) -> Schedule | None:
    """The last revision's lookahead, if nothing has touched it. Only the way to it is new."""
    tasks = tuple(
        tuple(task for task in crane.queue if task.pick_at >= starts or task.end > starts)
        for crane in planning.cranes
    )
    same_jobs = {task.job_id for own in tasks for task in own} == {job.job_id for job in jobs}
    same_order = all(job.waits_for == planning.links.get(job.job_id, ()) for job in jobs)
    drawn = all(
        crane.path[-1][0] >= own[-1].end for crane, own in zip(planning.cranes, tasks, strict=True) if own
    )
    has_orders = planning.boxes.pins or planning.eligible.pauses or planning.last.calendar.closures
    is_free = planning.ranges.is_unrestricted and all(planning.eligible.takes_jobs) and not has_orders
    same_cranes = [crane.name for crane in planning.last.cranes] == [crane.name for crane in planning.cranes]
    if not (same_jobs and same_order and same_cranes and drawn and is_free):
        return None
    paths = (
        _way_to(path[-1][1], opens, path_from(crane.path, starts))
        for path, crane in zip(near.paths, planning.cranes, strict=True)
    )
    return Schedule(tasks, tuple(paths))


def _way_to(position: int, leaves_at: int, path: Path) -> Path:
    (at, target), there_at = path[0], leaves_at + abs(path[0][1] - position)
    return ((leaves_at, position), *([(there_at, target)] if leaves_at < there_at < at else ()), *path)
