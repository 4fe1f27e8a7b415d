"""What a plan says about a given moment.

With crane feedback, only a report begins or ends a job. Without it there is nothing but the clock to go by,
and what the clock says is called `presumed`.
"""

from collections.abc import Iterator, Sequence
from itertools import dropwhile, pairwise
from typing import Literal, NamedTuple

from pydantic import BaseModel

from replanner.messages.plans import CranePlan, HoldReason, PathPoint, Plan, PlannedJob, Status
from replanner.messages.times import SECOND, Timestamp, read_time
from replanner.yard.block import LANDSIDE, millis

Activity = Literal["picking", "carrying", "holding", "dropping", "setting down", "moving", "idle", "stopped"]
Progress = Literal["queued", "not begun", "begun", "running over", "presumed", "stuck"]
"""`not begun` and `running over`: the plan's time for the start, or the finish, has passed with no report."""

_REPORT_WITHIN_MS = 10 * SECOND
_WHY_HELD: dict[HoldReason, str] = {
    "no_crane": "no working crane can take it",
    "out_of_reach": "no crane can reach its bays",
    "no_booking": "it has no booking",
    "cancelled": "its job was cancelled",
    "waits_for_job": "it waits for another job",
    "closed": "its bay, or the way there, is closed",
    "on_hold": "an operator holds its box",
    "declined": "its crane has declined it",
}


class Hold(BaseModel):
    """A vehicle that is here and that no crane has, with the reason in words."""

    job_id: str
    since: Timestamp | None
    why: str


class Turn(NamedTuple):
    """A job in a crane's queue, as it stands now."""

    job: PlannedJob
    status: Status
    progress: Progress

    @property
    def is_in_hand(self) -> bool:
        return self.progress not in ("queued", "not begun")


def holds_of(plan: Plan) -> list[Hold]:
    """A plan from before there was `held` has only `waiting`."""
    holds = {job_id: Hold(job_id=job_id, since=None, why="no crane can take it") for job_id in plan.waiting}
    for held in plan.held:
        holds[held.job_id] = Hold(job_id=held.job_id, since=held.since, why=_WHY_HELD[held.reason])
    return list(holds.values())


def jobs_of(plan: Plan) -> Iterator[PlannedJob]:
    return (job for crane in plan.cranes for job in crane.jobs)


def owner_of(plan: Plan, move_id: str) -> str:
    """With staging, `J7@3` is a leg of job J7."""
    job_id, _, bay = move_id.rpartition("@")
    return job_id if job_id and bay.isdecimal() and (plan.layout.staging or plan.staged) else move_id


def is_stuck(crane: CranePlan) -> bool:
    return crane.state == "immobile" or crane.stalled


def may_start(job: PlannedJob) -> bool:
    return job.status != "expected"


def vehicle_is_here(job: PlannedJob) -> bool:
    """A box that is to be set down is `approaching`, even with its vehicle beside it."""
    return job.vehicle and (job.status in ("ready", "frozen") or job.arrived_at is not None)


def starts_at_vehicle(plan: Plan, job: PlannedJob) -> bool:
    if job.direction:
        return job.direction == "in"
    return job.origin_bay in (LANDSIDE, plan.layout.bays + 1)


def lifted_at(plan: Plan, job: PlannedJob) -> int:
    return read_time(job.pick_at) + millis(plan.layout.handling_s if job.pick_s is None else job.pick_s)


def ends_at(plan: Plan, job: PlannedJob) -> int:
    return read_time(job.drop_at) + millis(plan.layout.handling_s if job.drop_s is None else job.drop_s)


def served_at(plan: Plan, job: PlannedJob) -> Timestamp | None:
    """A plan from before there was `serve_at` still implies it."""
    if not job.vehicle or job.set_down_bay is not None:
        return None
    return job.serve_at or (job.pick_at if starts_at_vehicle(plan, job) else job.drop_at)


def queue_at(plan: Plan, crane: CranePlan, now: int) -> list[Turn]:
    """The jobs that are not over. A waiting vehicle's freezes as its pick comes near, with no revision."""
    queue: list[Turn] = []
    at_head, frozen_until = True, now + millis(plan.layout.freeze_s)
    for job in dropwhile(lambda job: _is_presumed_over(plan, crane, job, now), crane.jobs):
        turn = Turn(job, job.status, "queued" if queue else _progress(plan, crane, job, now))
        if at_head and job.vehicle and job.status == "ready" and read_time(job.pick_at) <= frozen_until:
            turn = turn._replace(status="frozen")
        at_head = at_head and (turn.status == "frozen" or turn.is_in_hand)
        queue.append(turn)
    return queue


def _is_presumed_over(plan: Plan, crane: CranePlan, job: PlannedJob, now: int) -> bool:
    """Time alone ends no job that lacks its vehicle, and none on a crane that is stuck or silent."""
    if plan.layout.crane_feedback or crane.state in ("silent", "immobile"):
        return False
    return job.status in ("ready", "frozen") and ends_at(plan, job) <= now


def _progress(plan: Plan, crane: CranePlan, job: PlannedJob, now: int) -> Progress:
    """That of a crane's first job."""
    pick_at = read_time(job.pick_at)
    if not plan.layout.crane_feedback:
        is_due = may_start(job) and pick_at <= now
        return "queued" if not is_due else "stuck" if is_stuck(crane) else "presumed"
    if not job.begun:
        return "not begun" if may_start(job) and pick_at + _REPORT_WITHIN_MS < now else "queued"
    if is_stuck(crane):
        return "stuck"
    is_behind = job.status != "approaching" and ends_at(plan, job) + _REPORT_WITHIN_MS < now
    return "running over" if is_behind or crane.state == "silent" else "begun"


def vehicle_waits(plan: Plan, turn: Turn, now: int) -> bool:
    """A wait ends when the handling at the vehicle starts. Of a drop, a crane reports only the end."""
    if not vehicle_is_here(turn.job):
        return False
    if not turn.is_in_hand:
        return True
    if starts_at_vehicle(plan, turn.job):
        return False
    return turn.progress != "presumed" or turn.status == "approaching" or now <= read_time(turn.job.drop_at)


def bay_at(path: Sequence[PathPoint], now: int) -> float:
    for before, after in pairwise(path):
        if now < (end := read_time(after.at)):
            start = read_time(before.at)
            share = (now - start) / (end - start) if now > start else 0
            return before.bay + (after.bay - before.bay) * share
    return path[-1].bay if path else LANDSIDE


def awaits_report_from(plan: Plan, crane: CranePlan) -> Timestamp | None:
    """The time beyond which a crane is not shown to follow its path until it has reported."""
    if not (plan.layout.crane_feedback and crane.jobs):
        return None
    return crane.jobs[0].drop_at if crane.jobs[0].begun else crane.jobs[0].pick_at


def position_at(plan: Plan, crane: CranePlan, now: int) -> float:
    if (limit := awaits_report_from(plan, crane)) is None or now < read_time(limit) or is_stuck(crane):
        return bay_at(crane.path, now)
    return bay_at(crane.path, read_time(limit)) if crane.jobs[0].begun else crane.jobs[0].origin_bay


def activity_at(plan: Plan, crane: CranePlan, first: Turn | None, now: int) -> Activity:
    """Between a start and a finish, the phase is the plan's."""
    if is_stuck(crane):
        return "stopped"
    at_rest = position_at(plan, crane, now) == position_at(plan, crane, now + 1)
    if not (first and first.is_in_hand):
        return "idle" if at_rest else "moving"
    job = first.job
    if now < lifted_at(plan, job):
        return "picking"
    if job.set_down_bay is not None:
        return "setting down"
    if (
        job.status == "approaching"
    ):  # The box stays on the crane until a revision says that its vehicle is here.
        return "holding" if at_rest else "carrying"
    return "dropping" if now >= read_time(job.drop_at) else "carrying"
