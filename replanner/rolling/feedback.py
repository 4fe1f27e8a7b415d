"""With crane feedback, only reports start and finish jobs. Between them, we guess with care."""

from collections.abc import Iterator

from replanner.messages.dead_letters import Refusal
from replanner.messages.events import CraneReport
from replanner.messages.times import MINUTE, SECOND
from replanner.rolling.draft import REMEMBER_MS, CraneDraft, Draft
from replanner.rolling.intake import checksum_of, having_seen, known_job
from replanner.rolling.ledger import JobRecord
from replanner.rolling.outcome import Ignored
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
    if late >= GIVE_UP_MS:
        _finish_begun(draft, crane, end)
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


def take_report(draft: Draft, report: CraneReport, at: int) -> Ignored | None:
    if not draft.settings.crane_feedback:
        return "feedback_off"
    job, crane = known_job(draft, report.job_id), draft.crane(report.crane)
    started = report.type == "crane.job_started"
    is_current = crane.begun is not None and crane.begun.job_id == job.job_id
    if job.stage == "done" or checksum_of(report) in job.seen:
        return "repeat"
    job = having_seen(job, checksum_of(report))
    if job.routed_by is None or draft.settings.route_fault(job.origin_bay, job.destination_bay):
        if started:
            raise Refusal("unknown_job", "job_id: no booking or arrival has given this job's bays")
        draft.release(job.job_id)
        draft.jobs.put(job._replace(stage="done", keep_until=draft.now + REMEMBER_MS))
        draft.outdated = True
        return None
    other = draft.cranes[crane is draft.cranes[0]]
    overtaken = other.begun and other.begun.job_id == job.job_id and at <= other.begun.pick_at
    if started and (is_current or overtaken):
        draft.jobs.put(job)
        return "repeat" if is_current else "outdated"

    draft.outdated = True
    if not is_current:
        task = _claim(draft, other, job, at, started)
        if at < crane.state.reported_at:  # It has reported a later job since, so this one is over.
            draft.finish(crane, task, at)
            return None
        _finish_begun(draft, crane, task.pick_at)
        crane.begun = task
    if started:
        _place_loaded(draft, crane, job, at)
    else:
        _finish_begun(draft, crane, at)
        crane.position = job.destination_bay * draft.settings.bay_ms
    crane.silent, crane.hold_until = False, 0
    crane.update(reported_at=max(at, crane.state.reported_at), start_due_since=None)
    return None


def _claim(draft: Draft, other: CraneDraft, job: JobRecord, at: int, started: bool) -> Task:
    """Believe that the crane does this job, whatever the plan said, and time it from the report."""
    draft.release(job.job_id)
    if other.begun and other.begun.job_id == job.job_id:
        other.begun = None
        other.update(finish_due_since=None)
    settings = draft.settings
    carrying = settings.handling_ms + abs(job.destination_bay - job.origin_bay) * settings.bay_ms
    pick_at = at if started else at - settings.handling_ms - carrying
    draft.jobs.put(job._replace(stage="active", arrived_at=job.arrived_at or pick_at))
    draft.news |= not job.present
    return Task(job.job_id, job.origin_bay, job.destination_bay, pick_at, pick_at + carrying)


def _place_loaded(draft: Draft, crane: CraneDraft, job: JobRecord, pick_at: int) -> None:
    """The report may have been a while on its way, and the crane has driven on."""
    origin, destination = (bay * draft.settings.bay_ms for bay in (job.origin_bay, job.destination_bay))
    driven = max(draft.now - pick_at - draft.settings.handling_ms, 0)
    crane.position = max(origin - driven, min(destination, origin + driven))


def _finish_begun(draft: Draft, crane: CraneDraft, at: int) -> None:
    if crane.begun:
        handling = draft.settings.handling_ms
        draft.finish(crane, crane.begun._replace(drop_at=max(at - handling, crane.begun.pick_at)), at)
        crane.begun, draft.outdated = None, True
        crane.update(finish_due_since=None)
