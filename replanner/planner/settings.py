"""How each block is built and planned, and how much it will hold."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property
from itertools import pairwise
from typing import Any, ClassVar, Final, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError, model_validator

from replanner.messages.dead_letters import Refusal
from replanner.messages.events import Name
from replanner.messages.plans import Mode
from replanner.messages.times import DAY
from replanner.yard.block import MAX_BAYS, MAX_CRANES, Block, millis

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
MAX_BREAKS: Final = 60
MAX_SECTIONS: Final = 32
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


class Section(BaseModel):
    """One of the terminal's blocks in a lane. Its bay 1 is the lane's `at_bay` + 1."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    name: Name
    bays: int = Field(ge=1, le=MAX_BAYS, strict=True)
    at_bay: int = Field(default=0, ge=0, le=MAX_BAYS, strict=True)

    def holds(self, lane_bay: float) -> bool:
        return self.at_bay < lane_bay <= self.at_bay + self.bays


_SECTIONS: Final = TypeAdapter(list[Section])


class BlockSettings(Block):
    """A block's layout, and how it is planned. The manual's page on settings explains each."""

    _FEWEST_CRANES: ClassVar[int] = 0

    policy: Policy = "live"
    crane_feedback: bool = False
    fetch_ahead: bool = False
    period_s: float = Field(default=1200.0, ge=60, le=86_400)
    freeze_s: float = Field(default=30.0, ge=0, le=600)
    put_back_s: float = Field(default=300.0, ge=0, le=86_400)
    staging: tuple[StagingBay, ...] = ()
    sections: tuple[Section, ...] = Field(default=(), max_length=MAX_SECTIONS)
    mode: Mode = "live"

    @model_validator(mode="before")
    @classmethod
    def _as_long_as_its_sections(cls, given: Any) -> Any:
        if not (isinstance(given, Mapping) and given.get("sections")) or "bays" in given:
            return given
        try:
            ends = [each.at_bay + each.bays for each in _SECTIONS.validate_python(given["sections"])]
        except ValidationError:
            return given  # The field's own check names the fault.
        return {**given, "bays": min(max(ends), MAX_BAYS)}

    @model_validator(mode="after")
    def _sections_fit(self) -> Self:
        if self.sections and self.transfer != "side":
            raise ValueError('sections: they are for a lane with vehicles beside it: set transfer = "side"')
        names = [each.name for each in self.sections]
        for each in self.sections:
            if names.count(each.name) > 1:
                raise ValueError(f"sections: the name {each.name!r} stands twice")
            if (last := each.at_bay + each.bays) > self.bays:
                raise ValueError(
                    f"sections: {each.name!r} ends at bay {last}, and the lane has bays = {self.bays}"
                )
        for low, high in pairwise(sorted(self.sections, key=lambda each: each.at_bay)):
            if low.holds(high.at_bay + 1):
                raise ValueError(f"sections: {low.name!r} and {high.name!r} overlap at bay {high.at_bay + 1}")
        return self

    def section_named(self, name: str) -> Section | None:
        return next((each for each in self.sections if each.name == name), None)

    def section_at(self, lane_bay: float) -> str | None:
        return next((each.name for each in self.sections if each.holds(lane_bay)), None)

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
    def slots(self) -> dict[int, int]:
        """By staging bay."""
        return {each.bay: each.slots for each in self.staging}

    @property
    def put_back_ms(self) -> int:
        return millis(self.put_back_s)

    @property
    def period_ms(self) -> int:
        return millis(self.period_s)

    @property
    def freeze_ms(self) -> int:
        return millis(self.freeze_s)


class Fleet(BaseModel):
    """Lanes that share their cranes, in their order across the yard."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    lanes: tuple[Name, ...] = Field(min_length=2)
    lane_change_s: float = Field(default=600.0, ge=0, le=1800, strict=True)
    per_lane_s: float = Field(default=15.0, ge=0, le=600, strict=True)
    most_cranes: int = Field(default=3, ge=1, le=MAX_CRANES, strict=True)


@dataclass(frozen=True)
class TerminalSettings:
    """Settings for the blocks that have their own, and for all the others."""

    default: BlockSettings = field(default_factory=BlockSettings)
    blocks: Mapping[str, BlockSettings] = field(default_factory=dict)
    other_blocks: Literal["accept", "refuse"] = "accept"
    fleet: Fleet | None = None

    def of(self, block: str) -> BlockSettings:
        return self.blocks.get(block, self.default)

    def lane_of(self, block: str) -> str | None:
        """The listed block that plans for this name: itself, or the lane that has it as a section."""
        return self._lanes.get(block)

    def unknown_block(self, block: str) -> Refusal:
        """For a name that is neither listed nor a section, where other blocks are refused."""
        known = {name.casefold(): name for name in self._lanes}
        near = get_close_matches(block.casefold(), known, n=1)
        hint = f" Did you mean {known[near[0]]!r}?" if near else ""
        return Refusal("unknown_block", f"block: {block!r} is neither listed nor a section.{hint}")

    @cached_property
    def _lanes(self) -> dict[str, str]:
        sections = {each.name: lane for lane, own in self.blocks.items() for each in own.sections}
        return {name: name for name in self.blocks} | sections
