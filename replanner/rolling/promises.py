"""The check that every revision passes before it is issued."""

from collections.abc import Sequence

from replanner.rolling.draft import Draft
from replanner.yard.feasibility import InfeasibleError, require_feasible
from replanner.yard.schedule import Schedule


def require_kept(draft: Draft, schedule: Schedule, unplanned: Sequence[str]) -> None:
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
