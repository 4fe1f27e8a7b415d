"""The board's data, as `/api/board` and `/api/cabin` give it."""

from typing import Literal

from pydantic import BaseModel

from replanner.board.changes import Change
from replanner.board.reading import Activity, Hold, Progress
from replanner.messages.dead_letters import Reason
from replanner.messages.plans import Cause, Condition, Mode, PathPoint, Plan, PlannedJob, Status
from replanner.messages.times import Timestamp
from replanner.planner.state import Clock

JobKind = Literal["delivery", "pickup", "move", "staging"]


class JobView(BaseModel):
    block: str
    job_id: str
    container: str | None
    labels: dict[str, str] = {}
    kind: JobKind | None = None
    where: str | None = None
    """Its bays, in words."""
    status: Status | Literal["held", "overdue", "on hold", "staged", "finished"]
    why: str | None = None
    """Why it is held."""
    waits: bool = False
    wait_s: int | None = None
    crane: str | None = None
    place: int | None = None
    """In its crane's queue, from 1."""
    progress: Progress | None = None
    pick_at: Timestamp | None = None
    serve_at: Timestamp | None = None
    set_down: str | None = None
    """The bay in which its box is to be set down."""
    after: list[str] = []
    late: bool = False
    on_hold: bool = False
    pin: Literal["pinned", "pinned first"] | None = None


class OrderView(BaseModel):
    """An operator's order that is in force, or an entry of the calendar."""

    kind: Literal["closed", "no entry", "range", "pin", "hold", "break", "joining"]
    subject: str
    """A closure, a crane or a job."""
    what: str
    starts_at: Timestamp | None = None
    ends_at: Timestamp | None = None
    clear: bool | None = None
    by: str | None = None


class Alarm(BaseModel):
    kind: str
    level: Literal["bad", "warning"]
    count: int
    text: str


class CraneSummary(BaseModel):
    crane: str
    available: bool
    state: Condition
    stalled: bool
    activity: Activity
    job_id: str | None
    bay: float
    progress: Progress | None
    """That of its first job."""


class BlockSummary(BaseModel):
    block: str
    revision: int
    now: Timestamp
    stale: bool
    trucks_waiting: int
    held: int
    overdue: int
    late: int
    closures: int
    closures_not_clear: int
    staged: int
    served: int
    mean_wait_s: float | None
    cranes: list[CraneSummary]
    longest_wait_s: int | None
    """Of the vehicles that wait now, held ones included."""
    alarms: list[Alarm]
    mode: Mode
    sections: list[str]


class Revision(BaseModel):
    revision: int
    issued_at: Timestamp
    cause: Cause
    changes: list[Change] | None
    """None if the board has not seen the revision before it."""


class CranePast(BaseModel):
    crane: str
    path: list[PathPoint]
    jobs: list[PlannedJob]


class Queue(BaseModel):
    crane: str
    jobs: list[JobView]
    awaits_report_from: Timestamp | None
    cabin: str
    """The address of its page, relative to the board's."""


class BlockDetail(BaseModel):
    plan: Plan
    held: list[Hold]
    revisions: list[Revision]
    past: list[CranePast]
    queues: list[Queue]
    without_crane: list[JobView]
    orders: list[OrderView]
    jobs_known: bool
    """False for a block in shadow whose plans the board cannot read."""


class Letter(BaseModel):
    """A dead letter without its original bytes, which may hold what a wall display should not."""

    time: Timestamp
    reason: Reason
    detail: str
    block: str | None = None
    topic: str
    partition: int
    offset: int
    job_id: str | None = None
    container: str | None = None
    where: str | None = None
    labels: dict[str, str] = {}


class Comparison(BaseModel):
    """Mean waits so far, over the same vehicles."""

    trucks: int = 0
    live_wait_s: float = 0
    nearest_wait_s: float = 0
    fcfs_wait_s: float = 0
    delay_s: dict[str, float] = {}
    """The benchmarks' measure, under `live`, `stager`, `nearest` and `fcfs`."""


class Found(BaseModel):
    text: str
    jobs: list[JobView]
    more: int
    """How many further jobs match."""
    dead_letters: list[Letter]
    blocks: list[str]
    """Those that match by their own name, a section's or a crane's."""


class Snapshot(BaseModel):
    now: Timestamp | None
    clock: Clock
    speed: float
    problem: str | None
    blocks: list[BlockSummary]
    detail: BlockDetail | None
    dead_letters: list[Letter]
    comparison: Comparison | None
    worst_first: list[str]
    """The blocks' names."""
    alarms: list[Alarm]
    longest_waits: list[JobView]
    found: Found | None


class CabinLink(BaseModel):
    block: str
    crane: str
    address: str


class CabinPost(BaseModel):
    """A crane in the block where it works."""

    block: str
    mode: Mode
    crane: CraneSummary
    jobs: list[JobView]
    wait_at: str | None
    """Where the crane parks, gives way or keeps out of a closure, while it has no job to start."""
    orders: list[OrderView]


class Cabin(BaseModel):
    now: Timestamp | None
    problem: str | None
    post: CabinPost | None
    """None while no block has the crane, or it is in doubt which is meant."""
    heading_for: list[str]
    """The blocks that it is on its way to."""
    others: list[CabinLink]
    """Other cranes of this name or, if none was asked for, all."""
