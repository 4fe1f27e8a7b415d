"""Each job that a plan knows of, in the one form that the queues, the search and the cabin all show."""

from collections.abc import Iterator
from typing import TypedDict

from replanner.board.reading import (
    Turn,
    holds_of,
    owner_of,
    queue_at,
    served_at,
    starts_at_vehicle,
    vehicle_waits,
)
from replanner.board.views import JobKind, JobView
from replanner.board.words import bay_in_words
from replanner.messages.plans import CranePlan, Plan, PlannedJob, UnlistedJob
from replanner.messages.times import SECOND, Timestamp, read_time


class _Known(TypedDict):
    """What is said of a job wherever it stands."""

    block: str
    job_id: str
    container: str | None
    labels: dict[str, str]
    kind: JobKind | None
    where: str | None


def queue_of(plan: Plan, crane: CranePlan, now: int) -> list[JobView]:
    turns = enumerate(queue_at(plan, crane, now), 1)
    return [_queued(plan, crane, place, turn, now) for place, turn in turns]


def waiting_vehicles(plan: Plan, now: int) -> list[JobView]:
    """Queued or held, each once."""
    queued = (
        _queued(plan, crane, place, turn, now)
        for crane in plan.cranes
        for place, turn in enumerate(queue_at(plan, crane, now), 1)
        if vehicle_waits(plan, turn, now)
    )
    return list({owner_of(plan, view.job_id): view for view in (*queued, *_held(plan, now))}.values())


def without_crane(plan: Plan, now: int) -> list[JobView]:
    """The vehicles that are held, and those that are overdue."""
    known = {job.job_id: job for job in plan.overdue_jobs}
    overdue = (known.get(job_id) or UnlistedJob(job_id=job_id) for job_id in plan.overdue)
    return [*_held(plan, now), *(JobView(**_unlisted(plan, job), status="overdue") for job in overdue)]


def boxes_at_rest(plan: Plan) -> Iterator[JobView]:
    """Those in a staging bay, and those that an operator holds."""
    for box in plan.staged:
        job = UnlistedJob(job_id=box.job_id, container=box.container, bay=box.bay)
        yield JobView(**_unlisted(plan, job), status="staged")
    containers = {hold.job_id: ", ".join(hold.containers) for hold in plan.holds}
    for job_id in plan.on_hold:
        yield JobView(block=plan.block, job_id=job_id, container=containers.get(job_id), status="on hold")


def finished(plan: Plan, crane: str, job: PlannedJob) -> JobView:
    return JobView(**_move(plan, job), crane=crane, status="finished")


def _queued(plan: Plan, crane: CranePlan, place: int, turn: Turn, now: int) -> JobView:
    job, owner = turn.job, owner_of(plan, turn.job.job_id)
    waits = vehicle_waits(plan, turn, now)
    pin = next((pin for pin in plan.pinned if pin.job_id == owner), None)
    return JobView(
        **_move(plan, job),
        crane=crane.crane,
        place=place,
        status=turn.status,
        progress=turn.progress,
        waits=waits,
        wait_s=_seconds_since(job.arrived_at, now) if waits else None,
        pick_at=job.pick_at,
        serve_at=served_at(plan, job),
        set_down=None if job.set_down_bay is None else bay_in_words(plan.layout, job.set_down_bay),
        after=job.after,
        late=owner in plan.late,
        on_hold=owner in plan.on_hold,
        pin=pin and ("pinned first" if pin.first else "pinned"),
    )


def _held(plan: Plan, now: int) -> Iterator[JobView]:
    known = {held.job_id: held for held in plan.held}
    for hold in holds_of(plan):
        job = known.get(hold.job_id) or UnlistedJob(job_id=hold.job_id)
        wait_s = _seconds_since(hold.since, now)
        yield JobView(**_unlisted(plan, job), status="held", why=hold.why, waits=True, wait_s=wait_s)


def _move(plan: Plan, job: PlannedJob) -> _Known:
    bays = dict.fromkeys((job.origin_bay, job.destination_bay))
    return _Known(
        block=plan.block,
        job_id=job.job_id,
        container=job.container,
        labels=job.labels,
        kind=_kind(plan, job),
        where=" → ".join(bay_in_words(plan.layout, bay) for bay in bays),
    )


def _unlisted(plan: Plan, job: UnlistedJob) -> _Known:
    where = None if job.bay is None else bay_in_words(plan.layout, job.bay)
    return _Known(
        block=plan.block,
        job_id=job.job_id,
        container=job.container,
        labels=job.labels,
        kind=None,
        where=where,
    )


def _kind(plan: Plan, job: PlannedJob) -> JobKind:
    if job.vehicle:
        return "delivery" if starts_at_vehicle(plan, job) else "pickup"
    return "move" if owner_of(plan, job.job_id) == job.job_id else "staging"


def _seconds_since(since: Timestamp | None, now: int) -> int | None:
    return None if since is None else max(now - read_time(since), 0) // SECOND
