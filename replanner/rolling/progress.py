"""What the cranes have done since the last step, and which of their next jobs are frozen."""

from collections.abc import Sequence

from replanner.rolling import feedback
from replanner.rolling.draft import CraneDraft, Draft
from replanner.yard.schedule import Path, Task, position_at


def catch_up(draft: Draft) -> None:
    for crane, path in zip(draft.cranes, draft.before.schedule.paths, strict=True):
        head = {task.job_id for task in crane.queue[: crane.state.frozen]}
        if draft.settings.crane_feedback:
            feedback.await_reports(draft, crane, path)
        else:
            _follow_plan(draft, crane, path)
        already = sum(task.job_id in head for task in crane.queue) if head else 0
        crane.frozen = count_frozen(draft, crane.queue, already)


def count_frozen(draft: Draft, tasks: Sequence[Task], already: int) -> int:
    """A job freezes when its truck is here, its pick is near, and all before it are frozen."""
    count, limit = already, draft.now + draft.settings.freeze_ms
    while (
        count < len(tasks)
        and tasks[count].pick_at <= limit
        and draft.jobs.active[tasks[count].job_id].present
    ):
        count += 1
    return count


def _follow_plan(draft: Draft, crane: CraneDraft, path: Path) -> None:
    crane.position = position_at(path, draft.now)
    while crane.queue and crane.queue[0].pick_at < draft.now:
        task = crane.queue.pop(0)
        end = task.drop_at + draft.settings.handling_ms
        if not draft.jobs.active[task.job_id].present:
            draft.outdated = True  # The tick was late. No crane starts a forecast.
        elif end <= draft.now:
            draft.finish(crane, task, end)
        else:
            crane.begun = task
