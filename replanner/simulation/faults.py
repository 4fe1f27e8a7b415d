"""What disturbs a yard's day. From `at` on, each `Fault` waits for a moment at which it can happen."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import TypeVar

from replanner.simulation.cranes import STEP_MS, Crane
from replanner.simulation.yard import Yard

_Found = TypeVar("_Found")


def wait_for(
    yard: Yard, at: int, look: Callable[[], _Found | None], every: int = STEP_MS
) -> Generator[int, None, _Found]:
    """From `at` on, wait until `look` finds something."""
    yield at
    while not (found := look()):
        yield yard.now + every
    return found


def say_immobile(yard: Yard, crane: Crane, spreader_up: bool | None) -> None:
    crane.broken = True
    place = round(crane.bay, 2)
    yard.announce("crane.unavailable", crane=crane.name, immobile=True, bay=place, spreader_up=spreader_up)


@dataclass(frozen=True)
class Breakdown:
    """A crane stops in the middle of the block with its spreader up, and says so."""

    at: int
    crane: int
    lasts: int

    def __call__(self, yard: Yard) -> Iterator[int]:
        crane, margin = yard.fleet[self.crane], yard.block.seaside // 10

        def stands_in_the_middle() -> bool:
            at_rest = crane in yard.cranes and not crane.fixed and crane.stop == crane.bay
            return at_rest and margin < crane.bay < yard.block.seaside - margin

        yield from wait_for(yard, self.at, stands_in_the_middle)
        say_immobile(yard, crane, spreader_up=True)
        yield yard.now + self.lasts
        yard.announce("crane.available", crane=crane.name)


@dataclass(frozen=True)
class Closure:
    """The control room closes some bays for a while."""

    at: int
    from_bay: int
    to_bay: int
    no_entry: bool
    lasts: int

    def __call__(self, yard: Yard) -> Iterator[int]:
        yield self.at
        closure_id, bays = f"works-{self.from_bay}", {"from_bay": self.from_bay, "to_bay": self.to_bay}
        yard.announce("bays.closed", closure_id=closure_id, **bays, no_entry=self.no_entry)
        yield yard.now + self.lasts
        yard.announce("bays.opened", closure_id=closure_id)
