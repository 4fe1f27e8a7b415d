"""A checked schedule as the plan that controllers read."""

from collections.abc import Sequence
from typing import Any

from replanner.messages.plans import Cause, Plan, Status
from replanner.messages.times import write_time
from replanner.rolling import horizon
from replanner.rolling.draft import Draft
from replanner.rolling.state import BlockState
from replanner.yard.block import CRANES
from replanner.yard.feasibility import InfeasibleError, require_feasible
from replanner.yard.schedule import Schedule, Task


def check(draft: Draft, schedule: Schedule, unplanned: Sequence[str]) -> None:
    """Raise `InfeasibleError` unless the cranes can do this, and it keeps the last revision's promises."""
    active, now = draft.jobs.active, draft.now
    ready = {job_id: now for job_id, job in active.items() if job.present and job_id not in unplanned}
    for crane, tasks in zip(draft.cranes, schedule.tasks, strict=True):
        ready.update((task.job_id, now + 1) for task in tasks if not active[task.job_id].present)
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
    bay_ms = settings.bay_ms
    cranes = [
        {
            "crane": name,
            "available": crane.available,
            "jobs": _jobs(draft, tasks, crane.frozen),
            "path": [{"at": write_time(at), "bay": round(position / bay_ms, 5)} for at, position in path],
        }
        for name, crane, tasks, path in zip(CRANES, state.cranes, *state.schedule, strict=True)
    ]
    return Plan.model_validate(
        {
            "block": state.block,
            "revision": state.revision,
            "issued_at": write_time(state.now),
            "cause": cause,
            "cranes": cranes,
            "overdue": state.overdue,
            "waiting": state.waiting,
            "booked_later": draft.jobs.booked_later,
            "layout": {
                "bays": settings.bays,
                "handling_s": settings.handling_s,
                "period_s": settings.period_s,
                "freeze_s": settings.freeze_s,
            },
            "totals": {"served": state.served, "wait_s": state.total_wait / 1000},
        }
    )


def _jobs(draft: Draft, tasks: Sequence[Task], frozen: int) -> list[dict[str, Any]]:
    period = draft.settings.period_ms
    last_batch = draft.now // period + horizon.BATCHES - 1
    jobs = []
    for index, (job_id, origin_bay, destination_bay, pick_at, drop_at) in enumerate(tasks):
        job = draft.jobs.active[job_id]
        status: Status = "frozen" if index < frozen else "expected" if job.arrived_at is None else "ready"
        jobs.append(
            {
                "job_id": job_id,
                "container": job.container,
                "origin_bay": origin_bay,
                "destination_bay": destination_bay,
                "batch": job.batch or min(pick_at // period, last_batch),
                "status": status,
                "pick_at": write_time(pick_at),
                "drop_at": write_time(drop_at),
            }
        )
    return jobs
