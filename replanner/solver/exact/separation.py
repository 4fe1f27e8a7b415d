"""The rules of interference as gaps between handlings, and paths for any times that keep those gaps.

While a handling lasts, it confines the first crane to a stretch of the rails: to its bay if that crane does
it, and otherwise to one side of it. Paths exist if, and only if, the first crane has the time to get from
each such stretch to each later one. Twins are crossover cranes whose first is never above.
"""

from collections.abc import Iterable, Sequence
from enum import Enum
from typing import NamedTuple

from replanner.yard.block import FIRST, SECOND, Block
from replanner.yard.schedule import Path, Point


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


class _Limit(NamedTuple):
    since: int
    until: int
    low: int
    high: int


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


def paths_through(block: Block, timed: Sequence[tuple[int, Handling]]) -> tuple[Path, Path]:
    """For handlings with their starts. Each crane leaves as late as it can."""
    timed = [*((0, rest) for rest in at_rest(block)), *timed]
    times = sorted({start + part for start, handling in timed for part in (0, handling.length)})
    first = _positions(times, (_Limit(at, at + one.length, *stretch(block, one)) for at, one in timed))
    own = [(at, one) for at, one in timed if one.crane == SECOND]
    limits = [_Limit(at, at + one.length, one.position, one.position) for at, one in own]
    if block.interference == "twin":
        end = block.seaside * block.bay_ms
        limits += (_Limit(at, at, low + block.clearance_ms, end) for at, low in first)
    return _joined(first), _joined(_positions(times, limits))


def _positions(times: Sequence[int], limits: Iterable[_Limit]) -> list[Point]:
    """At each time, the position nearest to the last one from which all later limits can be kept."""
    limits, points, here = list(limits), [], 0
    for at in times:
        ahead = [(max(since - at, 0), low, high) for since, until, low, high in limits if until >= at]
        for left, low, high in ahead:
            here = min(max(here, low - left), high + left)
        points.append((at, here))
    return points


def _joined(points: Sequence[Point]) -> Path:
    """Wait, then drive at full speed. Two cranes that do so between the same times keep their order."""
    path = [points[0]]
    for at, position in points[1:]:
        here = path[-1][1]
        for point in ((at - abs(position - here), here), (at, position)):
            if point[0] > path[-1][0]:
                if len(path) > 1 and _course(path[-2], path[-1]) == _course(path[-1], point):
                    path.pop()
                path.append(point)
    return tuple(path)


def _course(one: Point, other: Point) -> int:
    return (other[1] > one[1]) - (other[1] < one[1])
