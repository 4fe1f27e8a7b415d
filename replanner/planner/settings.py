"""How each block is built and planned, and how much it will hold."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Final, Literal

from pydantic import Field

from replanner.messages.times import DAY
from replanner.yard.block import Block, millis

Policy = Literal["live", "paper", "fcfs"]

# Each limit is far above real use, and keeps a block's state and the time for a step bounded.
MAX_JOBS_KNOWN: Final = 20_000
"""Bookings, and the finished jobs of the last day."""
MAX_TRUCKS_WAITING: Final = 500
"""And as many again that are held for want of a booking."""
MAX_TRUCKS_EXPECTED: Final = 200
"""In the plan or overdue. Further bookings stay in `booked_later` until there is room or they arrive."""
MAX_MOVES_IN_HORIZON: Final = 2000
MAX_HOUSEKEEPING_PLANNED: Final = 40
"""Moves that no planned vehicle waits for. The rest stay in `booked_later` until these are done."""
MAX_LEAP_MS: Final = 90 * DAY
"""How far ahead of the block's clock an event may be dated."""


class BlockSettings(Block):
    """A block's layout, with the length of a batch (`period_s`) and of the frozen stretch (`freeze_s`)."""

    policy: Policy = "live"
    crane_feedback: bool = False
    fetch_ahead: bool = False
    period_s: float = Field(default=1200.0, ge=60, le=86_400)
    freeze_s: float = Field(default=30.0, ge=0, le=600)

    @property
    def period_ms(self) -> int:
        return millis(self.period_s)

    @property
    def freeze_ms(self) -> int:
        return millis(self.freeze_s)


@dataclass(frozen=True)
class TerminalSettings:
    """Settings for the blocks that have their own, and for all the others."""

    default: BlockSettings = field(default_factory=BlockSettings)
    blocks: Mapping[str, BlockSettings] = field(default_factory=dict)

    def of(self, block: str) -> BlockSettings:
        return self.blocks.get(block, self.default)
