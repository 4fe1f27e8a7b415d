"""Take in what a crane says that it did. It is believed, whatever the plan said."""

from replanner.messages.dead_letters import Refusal
from replanner.messages.events import CraneReport
from replanner.rolling.draft import REMEMBER_MS, CraneDraft, Draft
from replanner.rolling.feedback import finish_begun
from replanner.rolling.intake import checksum_of, having_seen, known_job
from replanner.rolling.ledger import JobRecord
from replanner.rolling.outcome import Ignored
from replanner.yard.schedule import Task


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
    (other,) = (each for each in draft.cranes if each is not crane)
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
        finish_begun(draft, crane, task.pick_at)
        crane.begun = task
    if started:
        _place_loaded(draft, crane, job, at)
    else:
        finish_begun(draft, crane, at)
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
