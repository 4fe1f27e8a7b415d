"""Where each crane can go, given the bounds of all of them."""

from collections.abc import Sequence
from itertools import accumulate
from typing import TYPE_CHECKING, Final

from replanner.yard.block import Block

if TYPE_CHECKING:
    from replanner.solver.problem import CraneStart

ALL_CRANES: Final = -1
"""A bit mask of cranes in which every bit is set."""

Stretch = tuple[int, int]
"""The lowest and the highest position."""


def crane_mask(able: Sequence[bool]) -> int:
    """For `SolverMove.eligible_cranes`, given whether each crane could take the move."""
    return ALL_CRANES if all(able) else sum(1 << crane for crane, can in enumerate(able) if can)


class Reach:
    def __init__(self, block: Block, starts: Sequence["CraneStart"]) -> None:
        bay_ms = block.bay_ms
        end, self._gap = block.seaside * bay_ms, block.clearance_bays * bay_ms
        self._crossover = block.interference == "crossover"
        self._bounds = [(min(max(start.lowest, 0), end), max(min(start.highest, end), 0)) for start in starts]
        self.rooms: list[Stretch] = self._bounds
        """What each crane stays within, once it has driven there."""
        if block.interference == "twin":
            self.rooms = _on_one_rail(self._bounds, [start.position for start in starts], self._gap)

    @property
    def trapped(self) -> set[int]:
        """The cranes that another keeps from getting inside their bounds. They go as far as they can."""
        return {
            crane
            for crane, ((low, high), (lowest, highest)) in enumerate(
                zip(self.rooms, self._bounds, strict=True)
            )
            if low < lowest or high > highest
        }

    def cranes_for(self, origin: int, destination: int) -> int:
        """The cranes that can handle at both positions, as a bit mask."""
        near, far = sorted((origin, destination))
        able = [
            low <= near and far <= high and lowest <= near and far <= highest
            for (low, high), (lowest, highest) in zip(self.rooms, self._bounds, strict=True)
        ]
        if self._crossover:  # The small crane must have somewhere to go while the large one handles.
            (low, high), gap = self.rooms[0], self._gap
            able[1] &= not (high - gap < near < low + gap or high - gap < far < low + gap)
        return crane_mask(able)


def _on_one_rail(bounds: list[Stretch], positions: list[int], gap: int) -> list[Stretch]:
    """A crane's bounds also bind those that would have to push it.

    Where bounds contradict each other, one that holds now wins over one that its crane has yet to drive to.
    """
    rooms = _narrowed(bounds, gap)
    if all(low <= high for low, high in rooms):
        return rooms
    held = _narrowed(
        [(min(low, at), max(high, at)) for (low, high), at in zip(bounds, positions, strict=True)], gap
    )
    wanted = [
        (min(max(low, least), most), max(min(high, most), least))
        for (low, high), (least, most) in zip(bounds, held, strict=True)
    ]
    return [(min(low, high), high) for low, high in _narrowed(wanted, gap)]


def _narrowed(bounds: list[Stretch], gap: int) -> list[Stretch]:
    lows = accumulate((low for low, _ in bounds), lambda below, own: max(below + gap, own))
    highs = accumulate((high for _, high in reversed(bounds)), lambda above, own: min(above - gap, own))
    return list(zip(lows, reversed(list(highs)), strict=True))
