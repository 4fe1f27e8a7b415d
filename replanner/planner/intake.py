"""Take in what the gate and the terminal's systems say of a job, however repeated and reordered.

An event is read as signals for the job's table, and adds its facts to the record. Throughout, `at` is the
event's time, never later than now.
"""

from typing import Any, Final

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
from replanner.messages.times import MINUTE
from replanner.planner import forecast, progress
from replanner.planner.estimation import CLOCKS_DIFFER_MS
from replanner.planner.jobs import CALLED_OFF, OVER, UNDER_WAY, Ignore, Job, Signal, next_stage
from replanner.planner.repeats import remember
from replanner.planner.settings import MAX_JOBS_KNOWN, MAX_TRUCKS_WAITING, BlockSettings
from replanner.planner.state import Draft
from replanner.yard.block import millis

_ETAS_KEPT: Final = 4
_OVERTAKEN_MS: Final = 5 * MINUTE


def known_job(draft: Draft, job_id: str) -> Job:
    """The job's record, or a blank one if there is room for it."""
    job = draft.jobs.get(job_id)
    if job is None and draft.jobs.size >= MAX_JOBS_KNOWN:
        raise Refusal("too_many_jobs", f"the block already holds {MAX_JOBS_KNOWN} jobs")
    return job or Job(job_id)


def take_visit_event(draft: Draft, event: VisitEvent) -> None:
    before, at = known_job(draft, event.job_id), min(event.time, draft.now)
    if (seen := remember(event, before.seen)) is None:
        return draft.ignore("repeat")
    event = _checked(draft.settings, event)
    before = before._replace(seen=seen)
    if _is_in_doubt(before, event, at):
        draft.doubts += 1
        at = max(at, _last_stop(before) + 1) if isinstance(event, TruckArrived) else at
    elif _is_outdated(before, event, at):
        return draft.ignore("outdated", before)
    if _begins_new_visit(before, event, at):
        before = _for_new_visit(before, event, at)
    is_begun = before.stage in UNDER_WAY or _is_delivered(before)
    if isinstance(event, JobCancelled) and is_begun and not _ended_earlier_visit(before, at):
        return _stop(draft, before, at)

    signals = _signals(draft, before, event, at)
    verdict = next_stage(before.stage, signals[0]) if signals else Ignore("outdated")
    if isinstance(verdict, Ignore):
        return draft.ignore(verdict.reason, _with_hints(before, event, at))
    job = _with_facts(draft, before, event, at)
    for signal in signals:
        job = job.on(signal)
    if job == before and job.present:
        return draft.ignore("after_arrival", before)
    return _adopt(draft, before, forecast.classified(draft, job))


def _checked(block: BlockSettings, event: VisitEvent) -> VisitEvent:
    """Only a vehicle in a side-loaded block has a direction. Other producers may mean anything by it."""
    if not isinstance(event, JobBooked | JobOrdered | TruckArrived):
        return event
    if event.direction and (block.transfer != "side" or isinstance(event, JobOrdered)):
        event = event.model_copy(update={"direction": None})
    if (origin := event.origin_bay) is None or (destination := event.destination_bay) is None:
        return event
    bays = origin, destination
    if not isinstance(event, JobOrdered):
        fault = block.vehicle_fault(*bays, event.direction)
    elif not (fault := block.route_fault(*bays)) or _can_be_handed_over(block, *bays):
        no_vehicle = "origin_bay, destination_bay: a move has no vehicle, so both must be storage bays"
        fault = no_vehicle if block.meets_vehicle(*bays) else None
        if fault:
            raise Refusal("bad_route", fault)
    if fault and not _can_be_handed_over(block, *bays):
        raise Refusal("bad_route", fault)
    return event


def _can_be_handed_over(block: BlockSettings, origin: int, destination: int) -> bool:
    return origin != destination and any(
        not (block.route_fault(origin, each.bay) or block.route_fault(each.bay, destination))
        for each in block.staging
    )


def _stop(draft: Draft, job: Job, at: int) -> None:
    """A cancellation of a job that is begun. One that comes too late still counts if the job is aborted."""
    if job.delivered or job.move.starts_at_vehicle(draft.settings):
        draft.refusal = Refusal("already_begun", "job_id: the box is off its vehicle, and goes to the stack")
    elif progress.is_dropping(draft, job.job_id):
        draft.refusal = Refusal("already_begun", progress.STOP_IS_LATE)
    draft.jobs.put(job if job.delivered else job._replace(stopped_at=at, next_window=None))
    draft.outdated = True


# What an event means, given what is known of the job.


def _is_delivered(job: Job) -> bool:
    return job.delivered is not None and job.stage != "done"


def _last_stop(job: Job) -> int:
    return max(job.ended_at, job.stopped_at or 0)


def _is_in_doubt(job: Job, event: VisitEvent, at: int) -> bool:
    """A stop or an arrival that was received later counts, unless it is older than clocks can explain."""
    if job.stage == "done" or not isinstance(event, JobCancelled | TruckArrived):
        return False
    if isinstance(event, JobCancelled):
        return job.stage not in CALLED_OFF and 0 < (job.booked_at or 0) - at <= CLOCKS_DIFFER_MS
    return not job.present and 0 < _last_stop(job) - at <= CLOCKS_DIFFER_MS


def _ended_earlier_visit(job: Job, at: int) -> bool:
    return at < (job.booked_at or 0) - CLOCKS_DIFFER_MS and job.stage != "done"


def _is_outdated(job: Job, event: VisitEvent, at: int) -> bool:
    """Something later has been heard already. Events of one instant count in the order in which they came."""
    if job.stage == "done":
        return False
    if at < _last_stop(job):
        return True
    match event:
        case JobBooked() | JobOrdered():
            return at < (job.booked_at or 0)
        case TruckEta():
            return bool(etas := job.news.etas) and at < etas[-1][0] and not job.present
        case TruckArrived():
            return at < (job.arrived_at or 0) and not _other_container(job, event) and not job.news.implied
    return False


def _begins_new_visit(job: Job, event: VisitEvent, at: int) -> bool:
    """For a finished job: a later booking, or a later arrival with another route or container."""
    if job.stage != "done" or not isinstance(event, JobDetails):
        return False
    if _other_container(job, event) or _other_route(job, event):
        began = job.arrived_at or job.booked_at or job.ended_at
        return at >= began if isinstance(event, TruckArrived) else at > began
    names_a_box = event.container is not None and job.container is None
    return at >= job.ended_at and (names_a_box or not isinstance(event, TruckArrived))


def _signals(draft: Draft, job: Job, event: VisitEvent, at: int) -> list[Signal]:
    """Usually one. An event that was overtaken is followed by the signal that overtook it."""
    match event:
        case JobCancelled():
            return _cancellation(job, at)
        case TruckEta():
            return ["eta"]
        case TruckEntered():
            return ["entry"]
    if _redirects(draft, job, event):
        return ["redirection", "arrival"] if isinstance(event, TruckArrived) else ["redirection"]
    if _is_another_box(job, event, at):
        return ["another box"]
    if _is_delivered(job):
        return ["after delivery"]
    if isinstance(event, TruckArrived):
        return ["arrival" if event.origin_bay is None else "arrival with bays"]
    if isinstance(event, JobOrdered):
        return ["order"]
    if job.stage == "unknown" and job.arrived_at:
        return ["booking", "arrival"]
    return ["booking", "entry"] if job.stage == "eta_only" and job.news.entered_at else ["booking"]


def _cancellation(job: Job, at: int) -> list[Signal]:
    if _ended_earlier_visit(job, at):
        return [] if (job.arrived_at or 0) > at else ["earlier cancellation"]
    return ["cancellation", "arrival"] if (job.arrived_at or 0) > at else ["cancellation"]


def _redirects(draft: Draft, job: Job, event: JobBooked | JobOrdered | TruckArrived) -> bool:
    """The same box, which is on its way, has a new destination or is no longer cancelled."""
    if not (job.stage in UNDER_WAY or _is_delivered(job)) or event.origin_bay is None:
        return False
    move, is_arrival = job.move, isinstance(event, TruckArrived)
    if _other_container(job, event) or (event.origin_bay != move.origin_bay and move.routed_by != "crane"):
        return False
    if not job.delivered and (
        isinstance(event, JobOrdered) == bool(job.visit) or event.direction != move.direction
    ):
        return False
    if is_arrival and not job.awaits_vehicle:
        return False
    if event.destination_bay == move.destination_bay:
        return job.stopped_at is not None and not is_arrival and job.stage != "prefetching"
    if progress.is_dropping(draft, job.job_id):
        raise Refusal("conflict", "destination_bay: the drop has begun, so it can no longer change")
    return True


def _is_another_box(job: Job, event: JobDetails, at: int) -> bool:
    """What the gate saw overrides an earlier booking, but nothing overwrites a box that is here."""
    if not isinstance(event, TruckArrived) and at < (job.arrived_at or 0) and not job.news.implied:
        return False
    if job.stage in UNDER_WAY or _is_delivered(job):
        return _other_container(job, event) or _other_route(job, event)
    if job.stage == "done":
        return isinstance(event, TruckArrived) and _other_container(job, event)
    return job.present and _other_container(job, event)


def _other_container(job: Job, event: JobDetails) -> bool:
    return bool(job.container and event.container and job.container != event.container)


def _other_route(job: Job, event: JobDetails) -> bool:
    origin, destination = getattr(event, "origin_bay", None), getattr(event, "destination_bay", None)
    if origin is None or job.stage in CALLED_OFF:
        return False
    # After an abort the box may lie elsewhere than the terminal's systems still say.
    move = job.move
    return destination != move.destination_bay or (origin != move.origin_bay and move.routed_by != "crane")


# What an event adds to the record. The job is still at the stage that it had before.


def _with_facts(draft: Draft, job: Job, event: VisitEvent, at: int) -> Job:
    match event:
        case JobBooked() | JobOrdered():
            if job.stage in ("serving", "restacking") or job.delivered:
                return job._replace(stopped_at=None, booked_at=at).with_move(
                    destination_bay=event.destination_bay
                )
            return _booked(draft.settings, job, event, at)._replace(stopped_at=None)
        case JobCancelled():
            return _cancelled(job, at)
        case TruckEta():
            return _expected(job, at, event.eta)
        case TruckEntered():
            eta = event.eta or at + round(draft.arrivals.from_gate.value)
            return _expected(job, at, eta).with_visit(entered_at=job.news.entered_at or at)
        case TruckArrived():
            return _arrived(job, event, at)


def _for_new_visit(done: Job, event: VisitEvent, at: int) -> Job:
    """A blank record, but for an arrival that has just overtaken this booking."""
    came_at = done.returned_at
    came = isinstance(event, JobBooked) and came_at is not None and at <= came_at + _OVERTAKEN_MS
    job = done.on("return").blank()._replace(ended_at=min(done.ended_at, at))
    return job.with_visit(arrived_at=came_at) if came else job


def _with_hints(job: Job, event: VisitEvent, at: int) -> Job:
    """An event that came too late for this visit may confirm it, or belong to the next."""
    if isinstance(event, TruckArrived) and job.present and job.stopped_at is not None:
        return job.with_visit(
            implied=False, arrived_at=max(at, job.stopped_at + 1)
        )  # It is held, once stopped.
    if isinstance(event, TruckArrived) and job.news.implied and job.stage != "done":
        return job.with_visit(implied=False, arrived_at=min(at, job.arrived_at or at))
    if isinstance(event, TruckArrived) and job.stage == "done" and at >= job.ended_at:
        return job._replace(returned_at=at)
    if isinstance(event, JobBooked) and job.stage in UNDER_WAY:
        this_visit = job.visit.window_start if job.visit else job.move.not_before
        return job._replace(next_window=_window(event)) if event.window_start > max(at, this_visit) else job
    return job


def _window(booking: JobBooked) -> tuple[int, int]:
    return booking.window_start, booking.window_end or booking.window_start + forecast.USUAL_WINDOW_MS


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


def _booked(block: BlockSettings, job: Job, event: JobBooked | JobOrdered, at: int) -> Job:
    """A booking replaces the last one. Once the vehicle is here it only adds to what the gate saw."""
    arrived_at, move = job.arrived_at, job.move
    job = _with_details(job, event, clears=arrived_at is None, overrides=at >= (arrived_at or 0))
    set_down_elsewhere = move.routed_by == "crane" and event.origin_bay not in (0, block.seaside)
    if move.routed_by in (None, "booking") or (job.stage in CALLED_OFF and not set_down_elsewhere):
        job = job.with_move(origin_bay=event.origin_bay, direction=event.direction, routed_by="booking")
    if move.routed_by != "arrival" or job.stage in CALLED_OFF or _is_later_slot(job, event, at):
        job = job.with_move(destination_bay=event.destination_bay)

    visit, not_before = None, 0
    if isinstance(event, JobOrdered):
        not_before = at if event.not_before is None else event.not_before
    else:
        visit, (start, end) = job.news, _window(event)
        if job.booked_at is not None and (start, end) != visit[:2] and not visit.entered_at:
            visit = visit._replace(etas=tuple(eta for eta in visit.etas if eta[0] >= at))  # For the old slot.
        visit = visit._replace(window_start=start, window_end=end)
    released = job.released and bool(visit) == bool(job.visit)
    return job._replace(visit=visit, released=released, booked_at=at).with_move(not_before=not_before)


def _is_later_slot(job: Job, booking: JobBooked | JobOrdered, at: int) -> bool:
    """The booking is newer than what the gate saw, and is for the same move."""
    same_start = (booking.origin_bay, booking.direction) == (job.move.origin_bay, job.move.direction)
    return same_start and at > (job.arrived_at or 0)


def _cancelled(job: Job, at: int) -> Job:
    visit = job.news
    if _ended_earlier_visit(job, at):  # The arrival was that visit's.
        etas = tuple(eta for eta in visit.etas if eta[0] > at)
        return job.with_visit(arrived_at=None, etas=etas)._replace(ended_at=at)
    return job.called_off(at)


def _expected(job: Job, at: int, eta: int) -> Job:
    etas = job.news.etas
    return job if etas and at < etas[-1][0] else job.with_visit(etas=(*etas, (at, eta))[-_ETAS_KEPT:])


def _arrived(job: Job, arrival: TruckArrived, at: int) -> Job:
    job = _with_details(job, arrival, clears=False)
    if arrival.origin_bay is not None:
        job = job.with_move(destination_bay=arrival.destination_bay)
        if job.move.routed_by != "crane" and job.stage not in UNDER_WAY:
            job = job.with_move(
                origin_bay=arrival.origin_bay, direction=arrival.direction, routed_by="arrival"
            )
    return job.with_visit(arrived_at=job.arrived_at or at)


# What the changed job means for the block.


def _adopt(draft: Draft, before: Job, job: Job) -> None:
    jobs = draft.jobs
    if job.container and job.container != before.container:
        job = job._replace(container_sequence=jobs.next_in_sequence(job.container))
    draft.outdated |= _matters(draft, before, job)
    jobs.put(job)
    jobs.require_no_cycle(job)
    if job.present and job.stage != before.stage:
        _count_arrival(draft, job)

    holder = draft.holder_of(job.job_id)
    if job.stage in CALLED_OFF:
        draft.end_orders(job.job_id, holds_too=False)
    if job.stage in OVER or before.horizon == "within" != job.horizon:
        draft.take_off_cranes(job.job_id)
    elif holder is not None and draft.cranes[holder].presumed and not _same_start(before, job):
        draft.cranes[holder] = draft.cranes[holder].not_begun().owing_start(None)


def _same_start(before: Job, job: Job) -> bool:
    return job.startable and (job.move.route, job.after) == (before.move.route, before.after)


def _matters(draft: Draft, before: Job, job: Job) -> bool:
    """Whether it is within the horizon, or a job that is may wait for it."""
    if "within" in (before.horizon, job.horizon):
        return True
    if any(pin.job_id == job.job_id for pin in draft.orders.pins):
        return True
    related = draft.jobs.successors(job.job_id)
    if boxes := {before.container, job.container} - {None}:
        related += [other for other in draft.jobs.active.values() if other.container in boxes]
    return any(other.horizon == "within" for other in related)


def _count_arrival(draft: Draft, job: Job) -> None:
    """Held vehicles have a limit of their own, so that they never keep others out."""
    if (visit := job.visit) is None or visit.arrived_at is None:
        return
    alike = ("waiting", "serving") if job.stage == "waiting" else ("arrived_unbooked", "arrived_cancelled")
    active = draft.jobs.active
    crowded = len(active) > MAX_TRUCKS_WAITING and job.stage != "serving"
    if crowded and sum(other.stage in alike for other in active.values()) > MAX_TRUCKS_WAITING:
        raise Refusal("too_many_jobs", f"{MAX_TRUCKS_WAITING} trucks are already waiting at the block")
    if job.stage in ("waiting", "serving"):
        booked = job.booked_at is not None
        draft.arrivals = draft.arrivals.after_arrival(visit, visit.arrived_at, booked)
        draft.lateness += (max(visit.arrived_at - visit.window_end, 0),) * booked
