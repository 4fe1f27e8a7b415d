"""Take in what the gate and the appointment system say, however repeated and reordered."""

from zlib import crc32

from replanner.messages.dead_letters import Refusal
from replanner.messages.events import (
    CraneAvailability,
    Event,
    JobBooked,
    JobCancelled,
    JobEvent,
    TruckArrived,
    TruckEta,
)
from replanner.rolling import horizon
from replanner.rolling.draft import REMEMBER_MS, Draft
from replanner.rolling.ledger import JobRecord
from replanner.rolling.limits import MAX_JOBS_KNOWN, MAX_TRUCKS_WAITING
from replanner.rolling.outcome import Ignored

_IDS_KEPT = 12
_ETAS_KEPT = 4


def known_job(draft: Draft, job_id: str) -> JobRecord:
    """The job's record, or a blank one if there is room for it."""
    job = draft.jobs.get(job_id)
    if job is None and draft.jobs.size >= MAX_JOBS_KNOWN:
        raise Refusal("too_many_jobs", f"the block already holds {MAX_JOBS_KNOWN} jobs")
    return job or JobRecord(job_id)


def take_job_event(draft: Draft, event: JobEvent, at: int) -> Ignored | None:
    """`at` is the event's time, but never later than now."""
    before, checksum = known_job(draft, event.job_id), checksum_of(event)
    if checksum in before.seen:
        return "repeat"
    match event:
        case JobBooked():
            job = _book(draft, before, event, at)
        case JobCancelled():
            job = _cancel(draft, before, at)
        case TruckEta():
            job = _expect(before, event, at)
        case TruckArrived():
            job = _arrive(draft, before, event, at)
    if not isinstance(job, JobRecord):
        return job
    job = _staged(draft, having_seen(job, checksum))
    if job.stage == "active" and job.present and not (before.stage == "active" and before.present):
        _join_queue(draft, job)
    draft.jobs.put(job)
    if "active" in (before.stage, job.stage):
        draft.outdated = True
        draft.news |= before.container != job.container and job.present
        draft.moved.add(job.job_id)
    if job.stage != "active":
        draft.release(job.job_id)
    return (
        "cancelled_job" if job.stage == "cancelled" and isinstance(event, TruckEta | TruckArrived) else None
    )


def take_availability(draft: Draft, event: CraneAvailability, at: int) -> Ignored | None:
    crane, checksum = draft.crane(event.crane), checksum_of(event)
    if checksum in crane.state.switched_by:
        return "repeat"
    if at < crane.state.switched_at:
        return "outdated"
    available = event.type == "crane.available"
    if available != crane.state.available:
        draft.outdated = draft.news = True
        crane.silent, crane.hold_until = False, 0
        crane.update(start_due_since=None)
    if not available:
        crane.frozen = 0
    crane.update(
        available=available, switched_at=at, switched_by=(*crane.state.switched_by, checksum)[-_IDS_KEPT:]
    )
    return None


def checksum_of(event: Event) -> int:
    return crc32(f"{event.type} {event.id}".encode())


def having_seen(job: JobRecord, checksum: int) -> JobRecord:
    return job._replace(seen=(*job.seen, checksum)[-_IDS_KEPT:])


def _book(draft: Draft, job: JobRecord, booking: JobBooked, at: int) -> JobRecord | Ignored:
    if draft.has_begun(job):
        return "after_start"
    job = _routed(draft, job, booking.origin_bay, booking.destination_bay, booking, at)
    first = at if job.first_booked_at is None else min(at, job.first_booked_at)
    if job.booked_at is not None and at < job.booked_at:
        # Only the news that there was an earlier booking can matter: a cancellation may have meant that.
        return job._replace(first_booked_at=first) if job.cancelled_at is not None else "outdated"
    end = booking.window_end or booking.window_start + horizon.USUAL_WINDOW_MS
    if job.booked_at is not None and (booking.window_start, end) != (job.window_start, job.window_end):
        job = job._replace(etas=tuple(eta for eta in job.etas if eta[0] >= at))  # They were for the old slot.
    return job._replace(
        first_booked_at=first, booked_at=at, window_start=booking.window_start, window_end=end
    )


def _routed(
    draft: Draft, job: JobRecord, origin: int, destination: int, event: JobBooked | TruckArrived, at: int
) -> JobRecord:
    """What the gate saw overrides any booking, and a newer booking an older one."""
    if fault := draft.settings.route_fault(origin, destination):
        raise Refusal("bad_route", fault)
    if isinstance(event, TruckArrived):
        return job._replace(origin_bay=origin, destination_bay=destination, routed_by="arrival")
    if job.routed_by == "arrival":
        return job._replace(container=job.container or event.container)
    if job.booked_at is not None and at < job.booked_at:
        return job
    container = (job.container or event.container) if job.booked_at is None else event.container
    return job._replace(
        origin_bay=origin, destination_bay=destination, routed_by="booking", container=container
    )


def _cancel(draft: Draft, job: JobRecord, at: int) -> JobRecord | Ignored:
    cancelled = job._replace(cancelled_at=at)
    if job.cancelled_at is not None and at <= job.cancelled_at:
        return "outdated"
    if draft.has_begun(job):
        raise Refusal("already_begun", "job_id: a crane has begun this job, so it cannot be cancelled")
    return cancelled


def _expect(job: JobRecord, eta: TruckEta, at: int) -> JobRecord | Ignored:
    if job.present or job.stage == "done":
        return "after_arrival"
    if job.etas and at < job.etas[-1][0]:
        return "outdated"
    return job._replace(etas=(*job.etas, (at, eta.eta))[-_ETAS_KEPT:])


def _arrive(draft: Draft, job: JobRecord, arrival: TruckArrived, at: int) -> JobRecord | Ignored:
    if draft.has_begun(job):
        return "after_start"
    if job.present and (arrival.origin_bay is None or at < (job.arrived_at or 0)):
        return "after_arrival"
    if arrival.origin_bay is not None and arrival.destination_bay is not None:
        job = _routed(draft, job, arrival.origin_bay, arrival.destination_bay, arrival, at)
    return job._replace(arrived_at=job.arrived_at or at, container=arrival.container or job.container)


def _staged(draft: Draft, job: JobRecord) -> JobRecord:
    keep_until = max(draft.now, job.due, job.window_end) + REMEMBER_MS
    if _is_cancelled(job):
        return job._replace(stage="cancelled", keep_until=keep_until)
    if job.routed_by is None:
        return job._replace(stage="unbooked", keep_until=keep_until)
    if job.present:
        return job._replace(stage="active")
    return horizon.staged(draft, job)


def _is_cancelled(job: JobRecord) -> bool:
    """A cancellation holds whenever it came, unless the job was booked before it and again after it."""
    if job.cancelled_at is None or job.first_booked_at is None or job.booked_at is None:
        return job.cancelled_at is not None
    return not job.first_booked_at <= job.cancelled_at < job.booked_at


def _join_queue(draft: Draft, job: JobRecord) -> None:
    if sum(other.present for other in draft.jobs.active.values()) >= MAX_TRUCKS_WAITING:
        raise Refusal("too_many_jobs", f"{MAX_TRUCKS_WAITING} trucks are already waiting at the block")
    arrived_at = job.arrived_at or draft.now
    draft.news = True
    draft.joined.add(job.job_id)
    draft.habits = draft.habits.after_arrival(job, arrived_at)
    if job.booked_at is not None:
        draft.outcome.lateness.append(max(arrived_at - job.window_end, 0))
