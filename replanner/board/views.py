"""The board's data, as `/api/board` gives it."""

from pydantic import BaseModel

from replanner.board.changes import Change
from replanner.board.reading import Activity, Hold
from replanner.messages.dead_letters import Reason
from replanner.messages.plans import Cause, Condition, PathPoint, Plan, PlannedJob
from replanner.messages.times import Timestamp
from replanner.planner.state import Clock


class CraneSummary(BaseModel):
    crane: str
    available: bool
    state: Condition
    stalled: bool
    activity: Activity
    job_id: str | None
    bay: float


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


class BlockDetail(BaseModel):
    plan: Plan
    held: list[Hold]
    revisions: list[Revision]
    past: list[CranePast]


class Letter(BaseModel):
    """A dead letter without its original bytes, which may hold what a wall display should not."""

    time: Timestamp
    reason: Reason
    detail: str
    block: str | None = None
    topic: str
    partition: int
    offset: int


class Comparison(BaseModel):
    """Mean waits so far, over the same vehicles."""

    trucks: int = 0
    live_wait_s: float = 0
    nearest_wait_s: float = 0
    fcfs_wait_s: float = 0
    delay_s: dict[str, float] = {}
    """The benchmarks' measure, under `live`, `stager`, `nearest` and `fcfs`."""


class Snapshot(BaseModel):
    now: Timestamp | None
    clock: Clock
    speed: float
    problem: str | None
    blocks: list[BlockSummary]
    detail: BlockDetail | None
    dead_letters: list[Letter]
    comparison: Comparison | None
