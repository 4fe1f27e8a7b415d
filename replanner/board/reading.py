"""What a plan says about a given moment."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Literal

from pydantic import BaseModel

from replanner.messages.plans import CranePlan, HoldReason, PathPoint, Plan, PlannedJob
from replanner.messages.times import Timestamp, read_time
from replanner.yard.block import LANDSIDE, millis

Activity = Literal["picking", "carrying", "holding", "dropping", "setting down", "moving", "idle", "stopped"]

_WHY_HELD: dict[HoldReason, str] = {
    "no_crane": "no working crane can take it",
    "out_of_reach": "no crane can reach its bays",
    "no_booking": "it has no booking",
    "cancelled": "its job was cancelled",
    "waits_for_job": "it waits for another job",
    "closed": "its bay, or the way there, is closed",
    "on_hold": "an operator holds its box",
}


class Hold(BaseModel):
    """A vehicle that is here and that no crane has, with the reason in words."""

    job_id: str
    since: Timestamp | None
    why: str


def holds_of(plan: Plan) -> list[Hold]:
    """A plan from before there was `held` has only `waiting`."""
    holds = {job_id: Hold(job_id=job_id, since=None, why="no crane can take it") for job_id in plan.waiting}
    for held in plan.held:
        holds[held.job_id] = Hold(job_id=held.job_id, since=held.since, why=_WHY_HELD[held.reason])
    return list(holds.values())


def jobs_of(plan: Plan) -> Iterator[PlannedJob]:
    return (job for crane in plan.cranes for job in crane.jobs)


def crane_in_words(name: str) -> str:
    """For the middle of a sentence."""
    return f"the {name} crane" if name in ("small", "large", "landside", "seaside") else f"crane {name}"


def is_stuck(crane: CranePlan) -> bool:
    return crane.state == "immobile" or crane.stalled


def may_start(job: PlannedJob) -> bool:
    return job.status != "expected"


def vehicle_is_here(job: PlannedJob) -> bool:
    return job.vehicle and job.status in ("ready", "frozen")


def lifted_at(plan: Plan, job: PlannedJob) -> int:
    return read_time(job.pick_at) + millis(plan.layout.handling_s if job.pick_s is None else job.pick_s)


def ends_at(plan: Plan, job: PlannedJob) -> int:
    return read_time(job.drop_at) + millis(plan.layout.handling_s if job.drop_s is None else job.drop_s)


def vehicle_waits(plan: Plan, crane: CranePlan, job: PlannedJob, now: int) -> bool:
    """A wait ends when the handling at the vehicle starts. A crane that is stuck never gets to its drop."""
    if not vehicle_is_here(job):
        return False
    if job.direction == "in" or job.origin_bay in (LANDSIDE, plan.layout.bays + 1):
        return now <= read_time(job.pick_at)
    return is_stuck(crane) or now <= read_time(job.drop_at)


def bay_at(path: Sequence[PathPoint], now: int) -> float:
    for before, after in pairwise(path):
        if now < (end := read_time(after.at)):
            start = read_time(before.at)
            share = (now - start) / (end - start) if now > start else 0
            return before.bay + (after.bay - before.bay) * share
    return path[-1].bay if path else LANDSIDE


def activity_at(plan: Plan, crane: CranePlan, now: int) -> tuple[Activity, PlannedJob | None]:
    if is_stuck(crane):
        return "stopped", next(iter(crane.jobs), None)
    # A box that was fetched ahead stays on the crane until a revision says that its vehicle is here.
    job = next((job for job in crane.jobs if job.status == "approaching" or now < ends_at(plan, job)), None)
    at_rest = bay_at(crane.path, now) == bay_at(crane.path, now + 1)
    if job is None or not may_start(job) or now < read_time(job.pick_at):
        return "idle" if at_rest else "moving", None
    if now < lifted_at(plan, job):
        return "picking", job
    if job.set_down_bay is not None:
        return "setting down", job
    if job.status == "approaching":
        return "holding" if at_rest else "carrying", job
    return "dropping" if now >= read_time(job.drop_at) else "carrying", job
