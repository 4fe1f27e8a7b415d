"""With crane feedback, only reports start and finish jobs. This is what we assume between them."""

from collections.abc import Iterator

from replanner.messages.times import MINUTE, SECOND
from replanner.rolling.draft import CraneDraft, Draft
from replanner.yard.schedule import Path, Task, position_at

GRACE_MS = 5 * SECOND
"""A report may be this late before the plan is re-timed."""
PATIENCE_MS = 2 * MINUTE
"""After this long without a report that is due, we plan around the crane."""
GIVE_UP_MS = 30 * MINUTE
"""After this long, a job whose start was reported counts as finished."""


def await_reports(draft: Draft, crane: CraneDraft, path: Path) -> None:
    """Follow the plan no further than the next report that is owed."""
    if crane.state.begun:
        crane.begun = crane.queue.pop(0)
        if _still_at_it(draft, crane, crane.begun):
            crane.position = position_at(path, min(draft.now, crane.begun.drop_at))
            return
    if not crane.queue or not draft.jobs.active[crane.queue[0].job_id].present:
        crane.position = position_at(path, draft.now)
        crane.update(start_due_since=None)
        return
    pick_at = crane.queue[0].pick_at
    crane.position = position_at(path, min(draft.now, pick_at))
    if crane.state.start_due_since is None and pick_at < draft.now:
        crane.update(start_due_since=pick_at)
    if crane.state.start_due_since is not None:
        late = draft.now - crane.state.start_due_since
        crane.silent = late >= PATIENCE_MS
        # A pick that is always "now" would keep the other crane from that bay for ever.
        pause = min(late, 2 * draft.settings.handling_ms) if late >= draft.settings.handling_ms else 0
        crane.hold_until = pick_at if pick_at >= draft.now else draft.now + pause


def _still_at_it(draft: Draft, crane: CraneDraft, task: Task) -> bool:
    end = task.drop_at + draft.settings.handling_ms
    if end > draft.now:
        return True
    late = draft.now - (crane.state.finish_due_since or end)
    if late >= GIVE_UP_MS and draft.now > draft.before.now:  # Or a repeated event could bring it about.
        finish_begun(draft, crane, end)
    return late < PATIENCE_MS


def extend_overrun(draft: Draft, crane: CraneDraft) -> None:
    """A drop that should have ended is taken to go on a little longer, until patience runs out."""
    now, handling = draft.now, draft.settings.handling_ms
    if crane.begun and crane.begun.drop_at + handling <= now:
        since = crane.state.finish_due_since or crane.begun.drop_at + handling
        crane.update(finish_due_since=since)
        if now - since < PATIENCE_MS:
            end = now + min(GRACE_MS + (now - since) // 4, handling - 1)
            crane.begun = crane.begun._replace(drop_at=end - handling)


def check_times(draft: Draft, crane: CraneDraft, tasks: tuple[Task, ...]) -> Iterator[int]:
    """When to look again, if no report has come by then."""
    now, state = draft.now, crane.state
    if crane.begun:
        end = tasks[0].drop_at + draft.settings.handling_ms
        if end > now:
            yield end + GRACE_MS
            return
        yield (state.finish_due_since or end) + GIVE_UP_MS
        tasks = tasks[1:]
    if tasks and draft.jobs.active[tasks[0].job_id].present:
        late = 0 if state.start_due_since is None else now - state.start_due_since
        yield tasks[0].pick_at + GRACE_MS + late // 4
        if 0 < late < PATIENCE_MS:
            yield now - late + PATIENCE_MS


def finish_begun(draft: Draft, crane: CraneDraft, at: int) -> None:
    if crane.begun:
        handling = draft.settings.handling_ms
        draft.finish(crane, crane.begun._replace(drop_at=max(at - handling, crane.begun.pick_at)), at)
        crane.begun, draft.outdated = None, True
        crane.update(finish_due_since=None)
