"""What a block remembers between steps, apart from its ledger of jobs."""

from dataclasses import dataclass, field

from replanner.rolling.habits import Habits
from replanner.rolling.settings import BlockSettings
from replanner.yard.schedule import Schedule


@dataclass(frozen=True, slots=True)
class CraneState:
    available: bool = True
    switched_at: int = 0
    """The time of the event that last set `available`."""
    switched_by: tuple[int, ...] = ()
    """Checksums of the ids of the last such events."""
    frozen: int = 0
    """How many of its tasks are frozen."""

    # With crane feedback only.
    begun: bool = False
    """It has reported the start of its first task."""
    reported_at: int = 0
    finish_due_since: int | None = None
    start_due_since: int | None = None


@dataclass(frozen=True, slots=True)
class BlockState:
    block: str
    settings: BlockSettings | None = None
    """Those that the schedule was made for. None until the first step."""
    now: int = 0
    revision: int = 0
    schedule: Schedule = field(default=Schedule(((), ()), (((0, 0),), ((0, 0),))))
    """What is left of the last revision."""
    cranes: tuple[CraneState, CraneState] = (CraneState(), CraneState())
    overdue: tuple[str, ...] = ()
    waiting: tuple[str, ...] = ()
    replan_at: int | None = None
    """When time alone will outdate the plan."""
    wake_at: int | None = None
    """When the block next needs a tick, for that or for housekeeping."""
    habits: Habits = field(default_factory=Habits)
    served: int = 0
    total_wait: int = 0
