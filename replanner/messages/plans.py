"""The plan that crane controllers follow."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from replanner.messages.times import Timestamp
from replanner.yard.block import Crane

Status = Literal["expected", "ready", "frozen"]


class _Message(BaseModel):
    model_config = ConfigDict(frozen=True)


class Cause(_Message):
    """What led to a revision."""

    type: str = Field(description="An event's type, `tick` when time alone did it, or `settings`.")
    event_id: str | None = None
    job_id: str | None = None


class PlannedJob(_Message):
    job_id: str
    container: str | None
    origin_bay: int
    destination_bay: int
    batch: int = Field(description="The period it is planned in: seconds since the epoch, divided by T.")
    status: Status = Field(
        description="expected: a forecast, never to be started. ready: the truck is here. "
        "frozen: it is here, and the job keeps its crane and its place."
    )
    pick_at: Timestamp = Field(description="When the pick starts.")
    drop_at: Timestamp = Field(description="When the drop starts.")


class PathPoint(_Message):
    at: Timestamp
    bay: float


class CranePlan(_Message):
    crane: Crane
    available: bool
    jobs: list[PlannedJob] = Field(description="In order. A job is listed until its drop ends.")
    path: list[PathPoint] = Field(description="Straight lines between points; at rest after the last.")


class Layout(_Message):
    """The block's settings that the plan was made for."""

    bays: int
    handling_s: float
    period_s: float
    freeze_s: float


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
    booked_later: int = Field(description="How many bookings lie beyond the three planned batches.")
    layout: Layout
    totals: Totals
