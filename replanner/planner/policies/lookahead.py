"""The rest of the three batches, behind the near plan: later vehicles, and the moves that can wait.

It is a forecast, and is put off again before any crane has to set out for it. A job keeps its time from
one revision to the next for as long as that is plausible, so that revisions differ only where it matters.
"""

from typing import Final, NamedTuple

from replanner.messages.times import MINUTE
from replanner.planner.jobs import Job
from replanner.planner.policies.common import insert_jobs, plan_batch
from replanner.planner.policies.weights import JobWeights, LiveParams
from replanner.planner.problem import PlanningInput, timed
from replanner.solver.problem import WAIT, CraneStart
from replanner.yard.schedule import Path, Schedule, path_from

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
    work: PlanningInput, near: Schedule, jobs: list[Job], weights: JobWeights, params: LiveParams
) -> Lookahead:
    crossing = work.settings.travel_ms(work.settings.seaside * work.bay_ms)
    earliest = max(work.now + _LEAST_REST_MS, *(path[-1][0] for path in near.paths)) + crossing
    picks = (
        {} if work.new_batch else {task.job_id: task.pick_at for crane in work.cranes for task in crane.queue}
    )
    times, afresh = [], []
    for job in jobs:
        at, likely_at = picks.get(job.job_id, 0), weights.likely_at(job)
        if at < earliest or at < likely_at - _PLAUSIBLE_MS or job.job_id in work.changed:
            at = max(likely_at, earliest + _PUT_OFF_MS)
            afresh.append(job.job_id)
        times.append(at)

    opens = min(times) - crossing
    if not afresh and (unchanged := _as_it_stands(work, near, jobs, opens, opens + crossing)):
        return Lookahead(_behind(near, unchanged), opens, False)
    moves = [
        weights.lookahead_move(job, at - opens, opens - work.now) for job, at in zip(jobs, times, strict=True)
    ]
    starts = [
        CraneStart(path[-1][1], takes_jobs=start.takes_jobs, lowest=start.lowest, highest=start.highest)
        for path, start in zip(near.paths, work.starts, strict=True)
    ]
    problem = work.problem(jobs, moves, WAIT, starts)
    routes, unplaced = work.previous_routes(jobs, problem, afresh)
    routes = insert_jobs(problem, routes, sorted(unplaced, key=times.__getitem__))
    if evolved := params.evolve and work.new_batch and len(jobs) > 1:
        routes = plan_batch(work, problem, routes)
    return Lookahead(_behind(near, timed(jobs, problem, routes, opens)), opens, evolved)


def _as_it_stands(
    work: PlanningInput, near: Schedule, jobs: list[Job], opens: int, starts: int
) -> Schedule | None:
    """The last revision's lookahead, if nothing has touched it. Only the way to it is new."""
    tasks = tuple(
        tuple(task for task in crane.queue if task.pick_at >= starts or task.end > starts)
        for crane in work.cranes
    )
    same_jobs = {task.job_id for own in tasks for task in own} == {job.job_id for job in jobs}
    same_order = all(job.waits_for == work.links.get(job.job_id, ()) for job in jobs)
    drawn = all(
        crane.path[-1][0] >= own[-1].end for crane, own in zip(work.cranes, tasks, strict=True) if own
    )
    unrestricted = work.room.is_unrestricted and not work.orders.pins
    if not (same_jobs and same_order and drawn and unrestricted and all(work.eligible.takes_jobs)):
        return None
    paths = (
        _way_to(path[-1][1], opens, path_from(crane.path, starts))
        for path, crane in zip(near.paths, work.cranes, strict=True)
    )
    return Schedule(tasks, tuple(paths))


def _way_to(position: int, leaves_at: int, path: Path) -> Path:
    (at, target), there_at = path[0], leaves_at + abs(path[0][1] - position)
    return ((leaves_at, position), *([(there_at, target)] if leaves_at < there_at < at else ()), *path)


def _behind(near: Schedule, later: Schedule) -> Schedule:
    tasks = (first + second for first, second in zip(near.tasks, later.tasks, strict=True))
    return Schedule(tuple(tasks), tuple(map(_joined, near.paths, later.paths)))


def _joined(first: Path, second: Path) -> Path:
    return first + (second[1:] if len(second) == 1 or second[0] == first[-1] else second)
