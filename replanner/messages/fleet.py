"""What a block expects of the coming hours, and which lane each crane should work in."""

from typing import Final, Literal

from pydantic import BaseModel, ConfigDict, Field

from replanner.messages.times import Timestamp

CHANCES: Final = 8
"""A vehicle's arrival is given as this many times, all equally likely."""


class _Message(BaseModel):
    model_config = ConfigDict(frozen=True)


class Period(_Message):
    starts_at: Timestamp
    ends_at: Timestamp
    jobs: int = Field(description="Those that are expected in it. The first period has those that wait now.")
    booked_s: float = Field(description="The crane time that they take, with the drives between them.")
    capacity_s: float = Field(description="The crane time that the block has left in it.")
    wait_s: float | None = Field(
        description="Its vehicles' mean wait. Null if it has none, or one that no crane is due to serve."
    )
    overbooked: bool = Field(description="More crane time is booked than the block has.")


class Span(_Message):
    """Like every time that only the adviser needs, these are in seconds from the outlook's `at`."""

    from_s: float
    to_s: float | None = Field(description="Null: nobody has said when it ends.")


class ClosedSpan(Span):
    from_bay: int
    to_bay: int


class CraneOutlook(_Message):
    crane: str
    bay: float = Field(description="Where it is once it is free.")
    free_s: float = Field(description="When it has finished the job in its hands, or has come.")
    from_bay: int = Field(description="The lowest bay that it may work at.")
    to_bay: int
    breaks: list[Span] = Field(default=[], description="Also the time for which it is out of service.")
    on_its_way: bool = False
    may_leave: bool = Field(default=True, description="It is here and answers, with no pin and no limit.")


class JobOutlook(_Message):
    job_id: str
    origin_bay: int
    destination_bay: int
    takes_s: float = Field(description="From the start of its pick to the end of its drop.")
    lead_s: float = Field(description="From the start of its pick until its vehicle is served.")
    comes_s: list[float] = Field(
        max_length=CHANCES,
        description=f"When it is wanted, earliest first. Each time has a chance of one in {CHANCES}, and "
        "the rest is the chance that it never is. They are below 0 for a vehicle that waits.",
    )
    priority: float = Field(description="What a second of its wait counts. 0 for a reshuffle.")
    vehicle: Literal["here", "expected"] | None


class Workings(_Message):
    """What the periods are worked out from, so that the adviser can try other cranes."""

    seconds_per_bay: float
    ramp_s: float
    clearance_bays: int = Field(description="Between two jobs that run at once. 0 in an end-loaded block.")
    fetch_ahead: bool
    last_bay: int
    most_cranes: int = Field(description="How many the rail takes. 0 if none can join or leave.")
    cranes: list[CraneOutlook]
    closures: list[ClosedSpan]
    jobs: list[JobOutlook] = Field(description="Those of the next hour, and at most 500.")


class Outlook(_Message):
    """A block's coming work, up to a day ahead."""

    schema_version: Literal[1] = 1
    block: str
    at: Timestamp = Field(description="The moment that it is for.")
    periods: list[Period] = Field(description="Those that have work, earliest first.")
    workings: Workings


class LaneChange(_Message):
    crane: str
    from_block: str
    to_block: str
    leave_at: Timestamp = Field(description="It is never before the end of the job in the crane's hands.")
    saves_s: float = Field(
        description="The vehicles' waiting that it saves, weighted by priority, after the moves listed "
        "before it. It can be below 0 for a move to vehicles that have no crane."
    )


class Advice(_Message):
    """Which cranes should change lanes. It changes nothing until events say that one has."""

    schema_version: Literal[1] = 1
    at: Timestamp
    moves: list[LaneChange]
    stale: list[str] = Field(description="The lanes that were left out, for an old or a missing outlook.")
