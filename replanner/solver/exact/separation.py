"""The rules of interference for two cranes, as gaps between handlings.

While a handling lasts, it confines the first crane to a stretch of the rails: to its bay if that crane does
it, and otherwise to one side of it. Paths exist if, and only if, the first crane has the time to get from
each such stretch to each later one. Twins are crossover cranes whose first is never above.
"""

from enum import Enum
from typing import NamedTuple

from replanner.yard.block import Block

FIRST, SECOND = range(2)


class Role(Enum):
    """What the first crane does during a handling."""

    HANDLES = "handles"
    BELOW = "below"
    ABOVE = "above"
    FREE = "free"
    """The second crane handles, and the first may be anywhere."""


class Handling(NamedTuple):
    position: int
    length: int
    role: Role

    @property
    def crane(self) -> int:
        return FIRST if self.role is Role.HANDLES else SECOND


def roles_of_second(block: Block, position: int, length: int) -> list[Role]:
    """Where the first crane may be while the second handles."""
    if block.interference == "twin":
        return [Role.BELOW]
    if block.interference == "same-bay" or not length:
        return [Role.FREE]
    spaces = {Role.BELOW: position, Role.ABOVE: block.seaside * block.bay_ms - position}
    return [role for role, space in spaces.items() if space >= block.clearance_ms]


def at_rest(block: Block) -> tuple[Handling, Handling]:
    """Where the cranes start, as handlings that take no time."""
    first, second = (bay * block.bay_ms for bay in block.starts)
    return Handling(first, 0, Role.HANDLES), Handling(second, 0, *roles_of_second(block, second, 0))


def stretch(block: Block, handling: Handling) -> tuple[int, int]:
    """The lowest and the highest position of the first crane during a handling."""
    position, _, role = handling
    if role is Role.HANDLES:
        return position, position
    low = position + block.clearance_ms if role is Role.ABOVE else 0
    return low, position - block.clearance_ms if role is Role.BELOW else block.seaside * block.bay_ms


def distance(one: tuple[int, int], other: tuple[int, int]) -> int:
    """Between two stretches. It is not above 0 if they meet."""
    return max(one[0] - other[1], other[0] - one[1])
