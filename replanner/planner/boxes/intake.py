"""Take in what the gate and the terminal's systems say of a job, however repeated and reordered.

An event goes through five steps:

1. A repeat is passed over, and wrong bays are refused.
2. It is placed in time: it may be outdated, or begin a new visit under a finished job's id.
3. It is read as signals (`signals`), and the job's table says whether it counts.
4. Its facts are added to the record (`facts`), and the job goes to its next stage.
5. The block takes the changed job in.

Throughout, `at` is the event's time, never later than now.
"""

from replanner.messages.dead_letters import Refusal
from replanner.messages.events import (
    MAX_LABELS,
    JobBooked,
    JobCancelled,
    JobEvent,
    JobOrdered,
    TruckArrived,
    VisitEvent,
)
from replanner.planner.boxes import facts, horizon, orders, signals
from replanner.planner.boxes.jobs import CALLED_OFF, OVER, Ignore, Ignored, Job, next_stage
from replanner.planner.boxes.places import UNKNOWN_BAY, named_leg
from replanner.planner.cranes import spreader
from replanner.planner.repeats import CLOCKS_DIFFER_MS, remember
from replanner.planner.settings import MAX_JOBS_KNOWN, MAX_TRUCKS_WAITING, BlockSettings
from replanner.planner.state import Draft

Routed = JobBooked | JobOrdered | TruckArrived


def known_job(draft: Draft, job_id: str) -> Job:
    """The job's record, or a blank one if there is room for it."""
    job = draft.boxes.jobs.get(job_id)
    if job is None and draft.boxes.jobs.size >= MAX_JOBS_KNOWN:
        raise Refusal("too_many_jobs", f"the block already holds {MAX_JOBS_KNOWN} jobs")
    return job or Job(job_id)


def take_visit_event(draft: Draft, event: VisitEvent) -> None:
    # 1.
    before, at = known_job(draft, event.job_id), min(event.time, draft.now)
    if (seen := remember(event, before.seen)) is None:
        return draft.ignore("repeat")
    _require_no_leg(draft, before)
    if isinstance(event, Routed):
        event = _from_home(draft, before, _checked(draft, event))
    before = before._replace(seen=seen)

    # 2.
    if _is_for_section_left(draft, before, event):
        return pass_over(draft, "outdated", before)
    if signals.is_in_doubt(before, event, at):
        draft.doubts += 1
        at = max(at, signals.last_stop(before) + 1) if isinstance(event, TruckArrived) else at
    elif signals.is_outdated(before, event, at):
        return pass_over(draft, "outdated", before)
    if signals.begins_new_visit(before, event, at):
        before = facts.for_new_visit(before, event, at)
    if isinstance(event, JobCancelled) and signals.stops_a_begun_job(before, at):
        return _stop(draft, before, at)

    # 3.
    read_as = signals.of_event(draft, before, event, at)
    verdict = next_stage(before.stage, read_as[0]) if read_as else Ignore("outdated")
    if isinstance(verdict, Ignore):
        return pass_over(draft, verdict.reason, facts.with_hints(before, event, at))

    # 4.
    job = facts.with_facts(draft, before, event, at)
    for signal in read_as:
        job = job.on(signal)
    if job == before and job.present:
        return pass_over(draft, "after_arrival", before)

    # 5.
    if isinstance(event, Routed) and event.origin_bay is not None:
        _believe_box_is_back(draft, job)
    return _take_in(draft, before, job)


def pass_over(draft: Draft, reason: Ignored, job: Job) -> None:
    """The job's record still notes the event, so that its repeats are known."""
    draft.ignore(reason)
    if job.stage != "unknown":
        draft.boxes.jobs.put(job)


def take_labels(draft: Draft, event: JobEvent) -> None:
    """They add to the job's, also where the rest of the event came too late. At the limit, older ones go."""
    if event.labels and (move := draft.boxes.move(event.job_id)) and move.stage != "done":
        job = known_job(draft, move.owner)
        older = [label for label in job.labels if label[0] not in event.labels]
        labels = tuple(sorted([*older, *event.labels.items()][-MAX_LABELS:]))
        if labels != job.labels and job.stage != "unknown":
            draft.boxes.jobs.put(job._replace(labels=labels))


# Step 1.


def _require_no_leg(draft: Draft, job: Job) -> None:
    has_staging = draft.settings.staging or draft.boxes.box_of(job.job_id)
    if job.stage == "unknown" and has_staging and named_leg(job.job_id):
        raise Refusal("invalid_field", "job_id: with staging, an id that ends in @ and a number names a leg")


def _checked(draft: Draft, event: Routed) -> Routed:
    """Only a vehicle in a side-loaded block has a direction. Other producers may mean anything by it."""
    block = draft.settings
    if event.direction and (block.transfer != "side" or isinstance(event, JobOrdered)):
        event = event.model_copy(update={"direction": None})
    if (origin := event.origin_bay) is None or (destination := event.destination_bay) is None:
        return event
    if block.cranes != draft.calendar.settings.cranes or _can_be_handed_over(block, origin, destination):
        block = block.model_copy(update={"cranes": ()})  # Which bays a crane reaches now is no reason.
    if not isinstance(event, JobOrdered):
        fault = block.vehicle_fault(origin, destination, event.direction)
    elif not (fault := block.route_fault(origin, destination)) and block.meets_vehicle(origin, destination):
        fault = "origin_bay, destination_bay: a move has no vehicle, so both must be storage bays"
    if fault:
        raise Refusal("bad_route", fault)
    return event


def _can_be_handed_over(block: BlockSettings, origin: int, destination: int) -> bool:
    return any(
        not (block.route_fault(origin, each.bay) or block.route_fault(each.bay, destination))
        for each in block.staging
    )


def _from_home(draft: Draft, job: Job, event: Routed) -> Routed:
    """The terminal may name the bay that the box came from or the one that it is in, and mean the same."""
    box = draft.boxes.box_of(job.job_id)
    if box is None or event.origin_bay is None or signals.names_other_container(job, event):
        return event
    means_this_box = event.origin_bay == box.bay or box.home == UNKNOWN_BAY
    if means_this_box and not draft.settings.is_transfer(event.origin_bay):
        return event.model_copy(update={"origin_bay": job.move.origin_bay})
    return event


# Step 2.


def _is_for_section_left(draft: Draft, job: Job, event: VisitEvent) -> bool:
    """A booking that moves is cancelled at its old block. In one lane, that must not end the new booking."""
    if not isinstance(event, JobCancelled) or event.block == draft.block or job.booked_at is None:
        return False
    is_elsewhere = event.block not in map(draft.settings.section_at, job.move.bays)
    return is_elsewhere and event.time <= job.booked_at + CLOCKS_DIFFER_MS


def _stop(draft: Draft, job: Job, at: int) -> None:
    """A cancellation of a job that is begun. One that comes too late still counts if the job is aborted."""
    if job.delivered or job.move.starts_at_vehicle(draft.settings):
        draft.refusal = Refusal("already_begun", "job_id: the box is off its vehicle, and goes to the stack")
    elif spreader.is_delivering(draft, job.job_id):
        draft.refusal = Refusal("already_begun", orders.STOP_IS_LATE)
    draft.boxes.jobs.put(job if job.delivered else job._replace(stopped_at=at, next_window=None))


# Step 5.


def _believe_box_is_back(draft: Draft, job: Job) -> None:
    """We saw the box leave on a vehicle, but the terminal has named it since, and keeps the inventory."""
    for box in draft.boxes.displaced:
        if box.place == "gone" and box.container == job.container:
            draft.boxes.replace(box, None)


def _take_in(draft: Draft, before: Job, job: Job) -> None:
    jobs = draft.boxes.jobs
    if job.container and (job.container != before.container or before.stage in OVER):
        job = job._replace(container_sequence=jobs.next_in_sequence(job.container))
    horizon.file_job(draft, job)
    jobs.require_no_cycle(job)
    orders.bind_container(draft, job)
    if job.stage in CALLED_OFF:
        draft.boxes.unpin(job.job_id)
    if job.present and job.stage != before.stage:
        _require_room_to_wait(draft, job)
        _learn_from_arrival(draft, job)


def _require_room_to_wait(draft: Draft, job: Job) -> None:
    """Held vehicles have a limit of their own, so that they never keep others out."""
    alike = ("waiting", "serving") if job.stage == "waiting" else ("arrived_unbooked", "arrived_cancelled")
    active = draft.boxes.jobs.active
    crowded = len(active) > MAX_TRUCKS_WAITING and job.stage != "serving"
    if crowded and sum(other.stage in alike for other in active.values()) > MAX_TRUCKS_WAITING:
        raise Refusal("too_many_jobs", f"{MAX_TRUCKS_WAITING} trucks are already waiting at the block")


def _learn_from_arrival(draft: Draft, job: Job) -> None:
    visit, booked = job.visit_or_empty, job.booked_at is not None
    if visit.arrived_at is not None and job.stage in ("waiting", "serving"):
        draft.arrivals = draft.arrivals.after_arrival(visit, visit.arrived_at, booked)
        draft.lateness += (max(visit.arrived_at - visit.window_end, 0),) * booked
