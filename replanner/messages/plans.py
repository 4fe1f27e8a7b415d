"""The plan that crane controllers follow."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from replanner.messages.times import Timestamp
from replanner.yard.block import Direction, Interference, Transfer

Status = Literal["expected", "approaching", "ready", "frozen"]
Condition = Literal["working", "silent", "unavailable", "immobile"]
HoldReason = Literal[
    "no_crane", "out_of_reach", "no_booking", "cancelled", "waits_for_job", "closed", "on_hold", "declined"
]
Mode = Literal["live", "shadow"]


class _Message(BaseModel):
    model_config = ConfigDict(frozen=True)


class Cause(_Message):
    """What led to a revision."""

    type: str = Field(description="An event's type, `tick` when time alone did it, or `settings`.")
    event_id: str | None = None
    job_id: str | None = None
    by: str | None = Field(default=None, description="Who gave the order.")


class PlannedJob(_Message):
    job_id: str = Field(description="With staging, `J7@3` takes the box of job J7 to bay 3.")
    container: str | None
    origin_bay: int
    destination_bay: int
    batch: int = Field(description="The period it is planned in: seconds since the epoch, divided by T.")
    status: Status = Field(
        description="expected: a forecast, never to be started. "
        "approaching: lift the box now, and drop it only when the vehicle is here. "
        "ready: the vehicle is here, or there is none. frozen: the job keeps its crane and its place."
    )
    pick_at: Timestamp = Field(description="When the pick starts.")
    drop_at: Timestamp = Field(description="When the drop starts.")
    pick_s: float | None = Field(default=None, description="Its planned length. Null: the layout's.")
    drop_s: float | None = Field(default=None, description="Its planned length. Null: the layout's.")
    after: list[str] = Field(default=[], description="The open jobs that must finish before its pick.")
    vehicle: bool = Field(default=True, description="False for a move that `job.ordered` asked for.")
    begun: bool = Field(
        default=False, description="Its pick has started. With crane feedback: that was heard."
    )
    set_down_bay: int | None = Field(
        default=None,
        description="Do not finish this job: set the box down in this bay, and report crane.job_aborted. "
        "Meanwhile `destination_bay`, `drop_at` and the path describe that drop.",
    )
    direction: Direction | None = Field(
        default=None,
        description="In a side-loaded block: `in` if a vehicle is at the pick, `out` at the drop.",
    )
    labels: dict[str, str] = Field(default={}, description="As the job's events gave them.")
    arrived_at: Timestamp | None = Field(default=None, description="Since when its vehicle waits.")
    serve_at: Timestamp | None = Field(
        default=None, description="When the crane turns to its vehicle. Null if this move meets none."
    )


class PathPoint(_Message):
    at: Timestamp
    bay: float


class CranePlan(_Message):
    crane: str
    available: bool
    state: Condition = Field(
        default_factory=lambda known: "working" if known.get("available") else "unavailable",
        description="silent: two minutes behind with a report. unavailable: it takes no new job. "
        "immobile: nor does it move.",
    )
    stalled: bool = Field(
        default=False,
        description="It has work and reports its position, but has not got on for two minutes. "
        "It is silent, and the other cranes are planned around it.",
    )
    from_bay: int | None = Field(default=None, description="The lowest bay of the range that it was given.")
    to_bay: int | None = Field(default=None, description="The highest bay of that range.")
    limited_by: str | None = Field(default=None, description="Who ordered that range.")
    jobs: list[PlannedJob] = Field(description="In order. A job is listed until its drop ends.")
    path: list[PathPoint] = Field(description="Straight lines between points; at rest after the last.")


class UnlistedJob(_Message):
    """A job that no crane has."""

    job_id: str
    container: str | None = None
    bay: int | None = Field(default=None, description="Its bay in the stack, if that is known.")
    labels: dict[str, str] = {}


class Held(UnlistedJob):
    """A vehicle that is here, and that no crane has."""

    since: Timestamp = Field(description="When it arrived.")
    reason: HoldReason


class PlannedClosure(_Message):
    """Bays in which no handling starts."""

    closure_id: str
    from_bay: int
    to_bay: int
    no_entry: bool = Field(description="No crane may be over these bays, or pass them.")
    since: Timestamp = Field(description="When the planner took the order, or when it was to start.")
    clear: bool = Field(description="No crane is in breach of it, or needs to be.")
    ends_at: Timestamp | None = None
    by: str | None = None


class CalendarEntry(_Message):
    """A closure that has yet to start, a break that has yet to end, or a crane that is on its way here."""

    type: Literal["bays.closed", "crane.unavailable", "crane.joined"]
    starts_at: Timestamp
    ends_at: Timestamp | None = None
    closure_id: str | None = None
    from_bay: int | None = None
    to_bay: int | None = None
    no_entry: bool | None = None
    crane: str | None = None
    by: str | None = None


class PlannedHold(_Message):
    job_id: str
    containers: list[str] = Field(description="The boxes that it binds, whatever job asks for them.")
    since: Timestamp
    by: str | None = None


class PinnedJob(_Message):
    job_id: str
    crane: str | None = Field(description="The crane that is to do it, or null for any.")
    first: bool = Field(description="It goes right behind the frozen jobs.")
    by: str | None = None


class StagedBox(_Message):
    """A box that lies in a staging bay, between its two legs."""

    job_id: str
    container: str | None
    bay: int


class StagingSlots(_Message):
    bay: int
    slots: int


class LaneSection(_Message):
    """One of the terminal's blocks in this lane. Its bay 1 is the lane's `at_bay` + 1."""

    name: str
    bays: int
    at_bay: int


class Layout(_Message):
    """The block's settings that the plan was made for."""

    bays: int
    handling_s: float
    period_s: float
    freeze_s: float
    interference: Interference | None = None
    clearance_bays: int | None = None
    seconds_per_bay: float | None = Field(default=None, description="As learned, if the setting is far off.")
    transfer: Transfer = "ends"
    staging: list[StagingSlots] = []
    sections: list[LaneSection] = []
    crane_feedback: bool | None = Field(
        default=None, description="Whether `begun` rests on the cranes' word."
    )


class Totals(_Message):
    """The trucks served in this block so far, as of `issued_at`."""

    served: int
    wait_s: float


class Plan(_Message):
    """A block's whole plan. It replaces every plan of that block with a lower revision."""

    schema_version: Literal[1] = 1
    block: str
    revision: int
    issued_at: Timestamp
    cause: Cause
    cranes: list[CranePlan]
    overdue: list[str] = Field(description="Jobs whose trucks should have come by now, and have not.")
    waiting: list[str] = Field(
        description="Trucks that are here, and that no crane is available for or can reach."
    )
    held: list[Held] = Field(default=[], description="Every vehicle that is here and that no crane has.")
    late: list[str] = Field(default=[], description="Jobs that will miss their `due`.")
    closures: list[PlannedClosure] = Field(default=[], description="The closures that have not been opened.")
    pinned: list[PinnedJob] = Field(default=[], description="The open jobs that an operator has pinned.")
    on_hold: list[str] = Field(default=[], description="The jobs that an operator holds, here or not.")
    staged: list[StagedBox] = Field(default=[], description="The boxes that lie in staging bays.")
    booked_later: int = Field(description="How many bookings and moves are known, and not planned yet.")
    layout: Layout
    totals: Totals
    mode: Mode = Field(default="live", description="shadow: someone else directs the cranes.")
    calendar: list[CalendarEntry] = Field(default=[], description="What is known ahead, the soonest first.")
    holds: list[PlannedHold] = Field(default=[], description="More on each job of `on_hold`.")
    overdue_jobs: list[UnlistedJob] = Field(default=[], description="More on each job of `overdue`.")
    saved_s: float | None = Field(
        default=None,
        description="The weighted waiting that this revision's changes of crane and order save, against "
        "keeping the last order with the new jobs put in. Null if it made none.",
    )
    unlisted: int = Field(
        default=0, description="How many planned jobs of the far future are left out, for the message to fit."
    )

    def without_jobs(self) -> "Plan":
        """What controllers get in shadow mode: nothing to start, and nowhere to drive."""
        cranes = [crane.model_copy(update={"jobs": [], "path": crane.path[:1]}) for crane in self.cranes]
        return self.model_copy(update={"cranes": cranes})
