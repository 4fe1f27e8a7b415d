"""A checked schedule as the plan that controllers read."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import repeat

from replanner.messages.plans import Cause, CranePlan, Layout, PathPoint, Plan, PlannedJob, Totals
from replanner.messages.times import write_time
from replanner.rolling import horizon
from replanner.rolling.draft import Draft
from replanner.rolling.ledger import JobRecord
from replanner.rolling.state import BlockState
from replanner.yard.block import CRANES
from replanner.yard.feasibility import InfeasibleError, require_feasible
from replanner.yard.schedule import Point, Schedule, Task


def check(draft: Draft, schedule: Schedule, unplanned: Sequence[str]) -> None:
    """Raise `InfeasibleError` unless the cranes can do this, and it keeps the last revision's promises."""
    active, now = draft.jobs.active, draft.now
    listed = {task.job_id for task in schedule.all_tasks()}
    ready = {
        job_id: now if job.arrived_at is not None else now + 1  # An expected job never comes due.
        for job_id, job in active.items()
        if job_id in listed or (job.arrived_at is not None and job_id not in unplanned)
    }
    for crane, tasks in zip(draft.cranes, schedule.tasks, strict=True):
        head = [task.job_id for task in crane.queue[: crane.frozen]]
        if crane.begun:
            ready[crane.begun.job_id] = crane.begun.pick_at
            head.insert(0, crane.begun.job_id)
        if [task.job_id for task in tasks[: len(head)]] != head:
            raise InfeasibleError(f"the {crane.name} crane no longer begins with its frozen jobs")
        if not crane.state.available and len(tasks) > len(head):
            raise InfeasibleError(f"the {crane.name} crane is given a job while it is unavailable")
    require_feasible(draft.settings, schedule, ready, now)


def write_plan(draft: Draft, state: BlockState, cause: Cause) -> Plan:
    settings = draft.settings
    cranes = [
        CranePlan(
            crane=name,
            available=crane.available,
            jobs=_jobs(draft, tasks, crane.frozen),
            path=list(map(_point, path, repeat(settings.bay_ms))),
        )
        for name, crane, tasks, path in zip(CRANES, state.cranes, *state.schedule, strict=True)
    ]
    return Plan(
        block=state.block,
        revision=state.revision,
        issued_at=write_time(state.now),
        cause=cause,
        cranes=cranes,
        overdue=list(state.overdue),
        waiting=list(state.waiting),
        booked_later=draft.jobs.booked_later,
        layout=Layout(
            bays=settings.bays,
            handling_s=settings.handling_s,
            period_s=settings.period_s,
            freeze_s=settings.freeze_s,
        ),
        totals=Totals(served=state.served, wait_s=state.total_wait / 1000),
    )


def _jobs(draft: Draft, tasks: Sequence[Task], frozen: int) -> list[PlannedJob]:
    period = draft.settings.period_ms
    last_batch = draft.now // period + horizon.BATCHES - 1
    active = draft.jobs.active
    return [
        _job(task, active[task.job_id], index < frozen, period, last_batch)
        for index, task in enumerate(tasks)
    ]


# Most of a revision is the same as the last, and writing it out would take longer than planning it.
@lru_cache(maxsize=2**13)
def _job(task: Task, job: JobRecord, frozen: bool, period: int, last_batch: int) -> PlannedJob:
    return PlannedJob(
        job_id=task.job_id,
        container=job.container,
        origin_bay=task.origin_bay,
        destination_bay=task.destination_bay,
        batch=job.batch or min(task.pick_at // period, last_batch),
        status="frozen" if frozen else "ready" if job.present else "expected",
        pick_at=write_time(task.pick_at),
        drop_at=write_time(task.drop_at),
    )


@lru_cache(maxsize=2**15)
def _point(point: Point, bay_ms: int) -> PathPoint:
    at, position = point
    return PathPoint(at=write_time(at), bay=round(position / bay_ms, 5))
