"""What an event from the gate or the terminal's systems means, given what is known of its job."""

from replanner.messages.dead_letters import Refusal
from replanner.messages.events import (
    JobBooked,
    JobCancelled,
    JobDetails,
    JobOrdered,
    TruckArrived,
    TruckEntered,
    TruckEta,
    VisitEvent,
)
from replanner.planner.boxes.jobs import CALLED_OFF, UNDER_WAY, Job, Signal
from replanner.planner.cranes import spreader
from replanner.planner.repeats import CLOCKS_DIFFER_MS
from replanner.planner.state import Draft

# Its place in time.


def last_stop(job: Job) -> int:
    return max(job.ended_at, job.stopped_at or 0)


def is_in_doubt(job: Job, event: VisitEvent, at: int) -> bool:
    """A stop or an arrival that was received later counts, unless it is older than clocks can explain."""
    if job.stage == "done":
        return False
    if isinstance(event, JobCancelled):
        return job.stage not in CALLED_OFF and 0 < (job.booked_at or 0) - at <= CLOCKS_DIFFER_MS
    return isinstance(event, TruckArrived) and not job.present and 0 < last_stop(job) - at <= CLOCKS_DIFFER_MS


def is_outdated(job: Job, event: VisitEvent, at: int) -> bool:
    """Something later has been heard already. Events of one instant count in the order in which they came."""
    visit = job.visit_or_empty
    if job.stage == "done":
        return False
    if at < last_stop(job):
        return True
    match event:
        case JobBooked() | JobOrdered():
            return at < (job.booked_at or 0)
        case TruckEta():
            return bool(visit.etas) and at < visit.etas[-1][0] and not job.present
        case TruckArrived():
            return _is_before_gate(job, at) and not names_other_container(job, event)
    return False


def begins_new_visit(job: Job, event: VisitEvent, at: int) -> bool:
    """For a finished job: a later booking, or a later arrival with another route or container."""
    if job.stage != "done" or not isinstance(event, JobDetails):
        return False
    is_arrival = isinstance(event, TruckArrived)
    if names_other_container(job, event) or _names_other_route(job, event):
        began = job.arrived_at or job.booked_at or job.ended_at
        return at >= began if is_arrival else at > began
    names_first_box = event.container is not None and job.container is None
    return at >= job.ended_at and (names_first_box or not is_arrival)


def ended_earlier_visit(job: Job, cancelled_at: int) -> bool:
    """The cancellation is of a visit that came before the job's present booking."""
    return cancelled_at < (job.booked_at or 0) - CLOCKS_DIFFER_MS and job.stage != "done"


def stops_a_begun_job(job: Job, cancelled_at: int) -> bool:
    return _is_begun(job) and not ended_earlier_visit(job, cancelled_at)


def _is_before_gate(job: Job, at: int) -> bool:
    """The gate has seen the vehicle since."""
    return at < (job.arrived_at or 0) and not job.visit_or_empty.implied


def _is_begun(job: Job) -> bool:
    """A crane has the box, or has taken it off its vehicle and left it short of its slot."""
    return job.stage in UNDER_WAY or (job.delivered is not None and job.stage != "done")


# Its signals.


def of_event(draft: Draft, job: Job, event: VisitEvent, at: int) -> list[Signal]:
    """Usually one. An event that was overtaken is followed by the signal that overtook it."""
    match event:
        case JobCancelled():
            return _of_cancellation(job, at)
        case TruckEta():
            return ["eta"]
        case TruckEntered():
            return ["entry"]
    if _redirects(draft, job, event):
        return ["redirection", "arrival"] if isinstance(event, TruckArrived) else ["redirection"]
    if _is_another_box(job, event, at):
        return ["another box"]
    if job.delivered and job.stage != "done":
        return ["after delivery"]
    match event:
        case TruckArrived():
            return ["arrival" if event.origin_bay is None else "arrival with bays"]
        case JobOrdered():
            return ["order"]
    if job.stage == "unknown" and job.arrived_at:
        return ["booking", "arrival"]
    return ["booking", "entry"] if job.stage == "eta_only" and job.visit_or_empty.entered_at else ["booking"]


def _of_cancellation(job: Job, at: int) -> list[Signal]:
    came_since = (job.arrived_at or 0) > at
    if ended_earlier_visit(job, at):
        return [] if came_since else ["earlier cancellation"]
    return ["cancellation", "arrival"] if came_since else ["cancellation"]


def _redirects(draft: Draft, job: Job, event: JobBooked | JobOrdered | TruckArrived) -> bool:
    """The same box, which is on its way, has a new destination or is no longer cancelled."""
    is_arrival = isinstance(event, TruckArrived)
    if not _is_begun(job) or not _is_same_lift(job, event) or (is_arrival and not job.awaits_vehicle):
        return False
    if event.destination_bay == job.move.destination_bay:
        return job.stopped_at is not None and not is_arrival and job.stage != "prefetching"
    if spreader.is_delivering(draft, job.job_id):
        raise Refusal("conflict", "destination_bay: the drop has begun, so it can no longer change")
    return True


def _is_same_lift(job: Job, event: JobBooked | JobOrdered | TruckArrived) -> bool:
    """The event is about the box that has been lifted, and about the same kind of job."""
    if event.origin_bay is None or names_other_container(job, event):
        return False
    if job.delivered:
        return True
    same_kind = isinstance(event, JobOrdered) != bool(job.visit) and event.direction == job.move.direction
    # Beside the stack, a delivery's origin is only where its vehicle was to stand for its slot.
    return same_kind and (event.origin_bay == job.move.origin_bay or event.direction == "in")


def _is_another_box(job: Job, event: JobDetails, at: int) -> bool:
    """What the gate saw overrides an earlier booking, but nothing overwrites a box that is here."""
    is_arrival = isinstance(event, TruckArrived)
    if not is_arrival and _is_before_gate(job, at):
        return False
    if _is_begun(job):
        return names_other_container(job, event) or _names_other_route(job, event)
    return names_other_container(job, event) and (is_arrival if job.stage == "done" else job.present)


def names_other_container(job: Job, event: JobDetails) -> bool:
    """A cancelled job's id is free for any box."""
    both_known = job.container is not None and event.container is not None
    return both_known and job.container != event.container and job.stage not in CALLED_OFF


def _names_other_route(job: Job, event: JobDetails) -> bool:
    origin, destination = getattr(event, "origin_bay", None), getattr(event, "destination_bay", None)
    if origin is None or job.stage in CALLED_OFF:
        return False
    return destination != job.move.destination_bay or (origin != job.move.origin_bay and not job.delivered)
