"""How each block is built and planned, and how much it will hold."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Final, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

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
MAX_CLOSURES: Final = 32
MAX_PINS: Final = 100
MAX_HOLDS: Final = 500
MAX_STAGING_SLOTS: Final = 200
MAX_LEAP_MS: Final = 90 * DAY
"""How far ahead of the block's clock an event may be dated."""


class StagingBay(BaseModel):
    """Slots that the terminal leaves to the planner. No box lies on another there."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    bay: int = Field(ge=1, strict=True)
    slots: int = Field(ge=1, le=MAX_STAGING_SLOTS, strict=True)


class BlockSettings(Block):
    """A block's layout, and how it is planned. The manual's page on settings explains each."""

    policy: Policy = "live"
    crane_feedback: bool = False
    fetch_ahead: bool = False
    period_s: float = Field(default=1200.0, ge=60, le=86_400)
    freeze_s: float = Field(default=30.0, ge=0, le=600)
    put_back_s: float = Field(default=300.0, ge=0, le=86_400)
    staging: tuple[StagingBay, ...] = ()

    @model_validator(mode="after")
    def _staging_fits(self) -> Self:
        bays = [each.bay for each in self.staging]
        if bays and self.transfer == "side":
            raise ValueError("staging: it is for end-loaded blocks, and this one is side-loaded")
        for bay in bays:
            if bay > self.bays:
                raise ValueError(f"staging: bay {bay} is outside the storage bays 1 to {self.bays}")
            if bays.count(bay) > 1:
                raise ValueError(f"staging: bay {bay} stands twice")
        if sum(each.slots for each in self.staging) > MAX_STAGING_SLOTS:
            raise ValueError(f"staging: a block can have at most {MAX_STAGING_SLOTS} slots")
        return self

    @property
    def put_back_ms(self) -> int:
        return millis(self.put_back_s)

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
