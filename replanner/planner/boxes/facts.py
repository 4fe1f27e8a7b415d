"""What an event from the gate or the terminal's systems adds to a job's record.

The job is still at the stage that it had before, and `at` is the event's time.
"""

from typing import Any, Final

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
from replanner.messages.times import MINUTE
from replanner.planner.boxes.jobs import CALLED_OFF, UNDER_WAY, Job
from replanner.planner.boxes.signals import ended_earlier_visit
from replanner.planner.state import Draft
from replanner.yard.block import Block, millis

USUAL_WINDOW_MS: Final = 30 * MINUTE
"""The length of a window whose end is not given."""
_ETAS_KEPT: Final = 4
_OVERTAKEN_MS: Final = 5 * MINUTE


def with_facts(draft: Draft, job: Job, event: VisitEvent, at: int) -> Job:
    match event:
        case JobBooked() | JobOrdered() if job.stage in ("serving", "restacking") or job.delivered:
            return job._replace(stopped_at=None, booked_at=at).with_move(
                destination_bay=event.destination_bay
            )
        case JobBooked() | JobOrdered():
            return _booked(draft.settings, job, event, at)._replace(stopped_at=None)
        case JobCancelled():
            return _cancelled(job, at)
        case TruckEta():
            return _expected(job, at, event.eta)
        case TruckEntered():
            eta = event.eta or at + round(draft.arrivals.from_gate.value)
            return _expected(job, at, eta).with_visit(entered_at=job.visit_or_empty.entered_at or at)
        case TruckArrived():
            return _arrived(draft.settings, job, event, at)


def for_new_visit(done: Job, event: VisitEvent, at: int) -> Job:
    """A blank record, but for an arrival that has just overtaken this booking."""
    came_at = done.returned_at
    came = isinstance(event, JobBooked) and came_at is not None and at <= came_at + _OVERTAKEN_MS
    job = done.on("return").blank()._replace(ended_at=min(done.ended_at, at))
    return job.with_visit(arrived_at=came_at) if came else job


def with_hints(job: Job, event: VisitEvent, at: int) -> Job:
    """An event that came too late for this visit may confirm it, or belong to the next."""
    match event:
        case TruckArrived() if job.present and job.stopped_at is not None:  # It is held once the box is down.
            return job.with_visit(implied=False, arrived_at=max(at, job.stopped_at + 1))
        case TruckArrived() if job.stage == "done":
            return job._replace(returned_at=at) if at >= job.ended_at else job
        case TruckArrived() if job.visit_or_empty.implied:
            return job.with_visit(implied=False, arrived_at=min(at, job.arrived_at or at))
        case JobBooked() if job.stage in UNDER_WAY:
            this_visit = job.visit.window_start if job.visit else job.move.not_before
            return (
                job._replace(next_window=_window(event)) if event.window_start > max(at, this_visit) else job
            )
    return job


def _window(booking: JobBooked) -> tuple[int, int]:
    return booking.window_start, booking.window_end or booking.window_start + USUAL_WINDOW_MS


def _with_details(job: Job, event: JobDetails, *, clears: bool, overrides: bool = True) -> Job:
    """`clears`: what the event leaves out is forgotten. `overrides`: what it says replaces what we know."""

    def chosen(known: Any, given: Any) -> Any:
        return given if clears or known is None or (overrides and given is not None) else known

    move = job.move._replace(
        pick_ms=chosen(job.move.pick_ms, None if event.pick_s is None else millis(event.pick_s)),
        drop_ms=chosen(job.move.drop_ms, None if event.drop_s is None else millis(event.drop_s)),
    )
    return job._replace(
        move=move,
        container=chosen(job.container, event.container),
        after=chosen(job.after, None if event.after is None else tuple(dict.fromkeys(event.after))),
        priority=chosen(job.priority, event.priority),
        due=chosen(job.due, event.due),
    )


def _booked(block: Block, job: Job, event: JobBooked | JobOrdered, at: int) -> Job:
    """A booking replaces the last one. Once the vehicle is here, it only adds to what the gate saw."""
    arrived_at, is_revived = job.arrived_at, job.stage in CALLED_OFF
    if is_revived:  # Its id may now stand for another box.
        job = job._replace(container=event.container or job.container)
    job = _with_details(job, event, clears=arrived_at is None, overrides=at >= (arrived_at or 0))
    route = {"origin_bay": event.origin_bay, "destination_bay": event.destination_bay}
    if job.move.routed_by != "arrival" or is_revived:
        job = job.with_move(**route, direction=event.direction, routed_by="booking")
    elif at > (arrived_at or 0) and _is_new_slot(block, job, event):
        job = job.with_move(**route)

    visit, not_before = None, 0
    if isinstance(event, JobOrdered):
        not_before = at if event.not_before is None else event.not_before
    else:
        visit, (start, end) = job.visit_or_empty, _window(event)
        is_moved = job.booked_at is not None and (start, end) != (visit.window_start, visit.window_end)
        if is_moved and not visit.entered_at:  # Its earlier ETAs were for the old window.
            visit = visit._replace(etas=tuple(eta for eta in visit.etas if eta[0] >= at))
        visit = visit._replace(window_start=start, window_end=end)
    may_start = job.may_start and bool(visit) == bool(job.visit)
    return job._replace(visit=visit, may_start=may_start, booked_at=at).with_move(not_before=not_before)


def _is_new_slot(block: Block, job: Job, event: JobBooked | JobOrdered | TruckArrived) -> bool:
    """The event is for the same errand of the same vehicle, so of the two, the later one's bays count."""
    move = job.move
    if block.transfer == "side":
        return event.direction == move.direction
    from_stack = not (block.is_transfer(move.origin_bay) or block.is_transfer(event.origin_bay or 0))
    return event.origin_bay == move.origin_bay or (
        from_stack and event.destination_bay == move.destination_bay
    )


def _cancelled(job: Job, at: int) -> Job:
    if ended_earlier_visit(job, at):  # The arrival was that visit's.
        etas = tuple(eta for eta in job.visit_or_empty.etas if eta[0] > at)
        return job.with_visit(arrived_at=None, etas=etas)._replace(ended_at=at, promised_at=None)
    return job.called_off(at)


def _expected(job: Job, at: int, eta: int) -> Job:
    etas = job.visit_or_empty.etas
    return job if etas and at < etas[-1][0] else job.with_visit(etas=(*etas, (at, eta))[-_ETAS_KEPT:])


def _arrived(block: Block, job: Job, arrival: TruckArrived, at: int) -> Job:
    is_overtaken = at < (job.booked_at or 0) and _is_new_slot(block, job, arrival)
    job = _with_details(job, arrival, clears=False)
    if arrival.origin_bay is not None and not is_overtaken:
        job = job.with_move(destination_bay=arrival.destination_bay)
        if job.stage not in UNDER_WAY:
            job = job.with_move(
                origin_bay=arrival.origin_bay, direction=arrival.direction, routed_by="arrival"
            )
    return job.with_visit(arrived_at=job.arrived_at or at)
