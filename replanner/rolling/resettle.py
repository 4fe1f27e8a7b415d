"""Carry a block over to changed settings, without losing a job."""

from replanner.rolling.draft import CraneDraft, Draft
from replanner.rolling.settings import BlockSettings


def resettle(draft: Draft, settings: BlockSettings) -> None:
    """The draft has caught up under the old settings."""
    for crane in draft.cranes:
        bay = min(crane.position / draft.settings.bay_ms, settings.seaside)
        crane.position = round(bay * settings.bay_ms)
        for task in list(crane.queue):
            if settings.route_fault(task.origin_bay, task.destination_bay):
                crane.release(task.job_id)
        _carry_on(draft, crane, settings)
        crane.silent, crane.hold_until = False, 0
        crane.update(finish_due_since=None, start_due_since=None)
    if (settings.policy, settings.period_s) != (draft.settings.policy, draft.settings.period_s):
        for job in sorted(draft.jobs.active.values()):
            draft.jobs.put(job._replace(batch=None))
    draft.settings = settings
    draft.outdated, draft.news = True, draft.before.revision > 0


def _carry_on(draft: Draft, crane: CraneDraft, settings: BlockSettings) -> None:
    if (task := crane.begun) is None:
        return
    now, handling = draft.now, settings.handling_ms
    ended = task.drop_at + min(handling, draft.settings.handling_ms) <= now
    if ended or settings.route_fault(task.origin_bay, task.destination_bay):
        draft.finish(crane, task, now)
        crane.begun = None
    elif task.pick_at + draft.settings.handling_ms <= now:
        # A pick that is over stays over, even if handlings now take longer.
        crane.begun = task._replace(pick_at=min(task.pick_at, min(task.drop_at, now) - handling))
