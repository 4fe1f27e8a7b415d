"""Where each crane may drive and handle, given the closures, the ranges and the cranes that cannot move."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import product
from typing import Final, NamedTuple

from replanner.planner.cranes import Crane
from replanner.solver.problem import ALL_CRANES, CraneStart
from replanner.solver.reach import Reach, Stretch
from replanner.yard.block import LARGE, SMALL, Block
from replanner.yard.feasibility import Closure

_ROOMS_REMEMBERED: Final = 1000


class _Standing(NamedTuple):
    """As much of a crane as its room depends on."""

    position: int = 0
    fixed: bool = False
    spreader_down: bool = False
    range: tuple[int, int] | None = None
    stalled: bool = False


class Room:
    def __init__(self, block: Block, cranes: tuple[_Standing, ...], closures: tuple[Closure, ...]) -> None:
        self._block, self._cranes, self._closures = block, cranes, closures
        self._limits = self._best_limits()
        reach = self._reach(self._limits)
        self.bounds: list[Stretch] = list(reach.rooms)
        """The positions that each crane's path stays within."""
        self.trapped = reach.trapped | self._walled_in()
        """The cranes that another keeps from getting to where they should be, or that have nowhere to go."""
        self.out_of_range = self._out_of_range(self._limits)
        """Those whose range is beyond a wall, or beyond the rails. They wait outside it."""
        self._reaches = [
            self._reach(self._limits, freed=index) if crane.fixed else reach
            for index, crane in enumerate(cranes)
        ]
        for index, crane in enumerate(cranes):
            if crane.fixed and crane.stalled and block.interference == "twin":
                self._leave_room_for(index)
        self._at_bay: dict[int, int] = {}
        self.is_unrestricted = not closures and not any(crane.fixed or crane.range for crane in cranes)
        self._everyone = (1 << len(cranes)) - 1

    def cranes_for(self, origin_bay: int, destination_bay: int) -> int:
        """As a bit mask. A crane that cannot move counts if it could do the move once it does."""
        mask = self.cranes_at(origin_bay) & self.cranes_at(destination_bay)
        return ALL_CRANES if mask == self._everyone else mask

    def cranes_at(self, bay: int) -> int:
        if (mask := self._at_bay.get(bay)) is None:
            able = (index for index in range(len(self._cranes)) if self._can_handle(index, bay))
            mask = self._at_bay[bay] = sum(1 << index for index in able)
        return mask

    @cached_property
    def shared_bays(self) -> frozenset[int]:
        """Those at which every crane can handle."""
        return frozenset(
            bay for bay in range(self._block.seaside + 1) if self.cranes_at(bay) == self._everyone
        )

    def can_handle(self, crane: int, bay: int) -> bool:
        return bool(self.cranes_at(bay) >> crane & 1)

    def bounds_once_free(self, crane: int) -> Stretch:
        return self._reaches[crane].rooms[crane]

    def is_closed(self, bay: int) -> bool:
        return any(closure.from_bay <= bay <= closure.to_bay for closure in self._closures)

    def without_closures(self) -> "Room":
        return _room(self._block, self._cranes, ())

    def by_orders_alone(self) -> "Room":
        """As it would be if every crane could move."""
        moving = tuple(crane._replace(fixed=False, spreader_down=False) for crane in self._cranes)
        return _room(self._block, moving, self._closures)

    def _leave_room_for(self, stalled: int) -> None:
        """It may be planned to leave closed bays once it moves, and no neighbour may push it back there."""
        for index, (low, high) in enumerate(self._reaches[stalled].rooms):
            low, high = max(low, self.bounds[index][0]), min(high, self.bounds[index][1])
            if low <= high and not self._cranes[index].fixed:
                self.bounds[index] = low, high

    def _can_handle(self, index: int, bay: int) -> bool:
        place = bay * self._block.bay_ms
        taken = any(
            other.spreader_down and abs(other.position - place) < self._block.bay_ms / 2
            for at, other in enumerate(self._cranes)
            if at != index
        )
        reaches = self._reaches[index].cranes_for(place, place) >> index & 1
        if self._block.interference == "twin" and not self._cranes[index].fixed:
            reaches &= self.bounds[index][0] <= place <= self.bounds[index][1]
        return bool(reaches) and not (taken or self.is_closed(bay) or index in self.out_of_range)

    def _walled_in(self) -> set[int]:
        return {
            index
            for index, (place, _) in enumerate(self._limits)
            if any(below < place < above for below, above in self._walls(index))
        }

    def _out_of_range(self, limits: Sequence[Stretch]) -> set[int]:
        bay = self._block.bay_ms
        return {
            index
            for index, (crane, (low, _)) in enumerate(zip(self._cranes, limits, strict=True))
            if crane.range and not crane.range[0] * bay <= low <= crane.range[1] * bay
        }

    def _reach(self, limits: Sequence[Stretch], freed: int | None = None) -> Reach:
        starts = []
        for index, (crane, limit) in enumerate(zip(self._cranes, limits, strict=True)):
            low, high = (crane.position,) * 2 if crane.fixed and index != freed else limit
            starts.append(CraneStart(crane.position, lowest=low, highest=high))
        return Reach(self._block, starts)

    def _best_limits(self) -> tuple[Stretch, ...]:
        """A crane among people leaves by the nearer side, unless the others leave it no room there."""
        choices = [self._stretches(index) for index in range(len(self._cranes))]

        def trouble(limits: tuple[Stretch, ...]) -> tuple[int, int, int]:
            places = (crane.position for crane in self._cranes)
            ways = (max(low - at, at - high, 0) for at, (low, high) in zip(places, limits, strict=True))
            return len(self._reach(limits).trapped), len(self._out_of_range(limits)), sum(ways)

        return min(product(*choices), key=trouble)

    def _stretches(self, index: int) -> list[Stretch]:
        """The stretch of rail that the crane is on, or those on either side of the wall that it is in."""
        block, crane = self._block, self._cranes[index]
        bay, free, low = block.bay_ms, [], 0
        for below, above in sorted(self._walls(index)):
            free += [(low, min(below, block.seaside * bay))] if low <= below else []
            low = max(low, above)
        free += [(low, block.seaside * bay)] if low <= block.seaside * bay else []
        at, near = crane.position, bay / 2
        own = [each for each in free if each[0] - near <= at <= each[1] + near]
        sides = [each for each in free if each[1] < at][-1:] + [each for each in free if each[0] > at][:1]
        first, last = crane.range or (0, block.seaside)
        # A wall wins over a range that lies beyond it.
        return [
            (max(low, min(first * bay, high)), min(high, max(last * bay, low)))
            for low, high in own[:1] or sides or [(at, at)]
        ]

    def _walls(self, index: int) -> list[Stretch]:
        """The crane may come up to each end of these, and not between them."""
        block, bay = self._block, self._block.bay_ms
        walls = [
            ((each.from_bay - 1) * bay, (each.to_bay + 1) * bay) for each in self._closures if each.no_entry
        ]
        if (
            block.interference == "crossover"
            and index == SMALL
            and (large := self._cranes[LARGE]).spreader_down
        ):
            walls.append((large.position - block.clearance_ms, large.position + block.clearance_ms))
        return walls


def room_for(block: Block, cranes: Sequence[Crane], closures: Sequence[Closure] = ()) -> Room:
    """Most blocks are unrestricted, and then the cranes' positions make no difference."""
    if not closures and not any(crane.fixed or crane.reported.range for crane in cranes):
        return _room(block, (_Standing(),) * len(cranes), ())
    standing = (
        _Standing(
            crane.position,
            crane.fixed,
            crane.fixed and crane.spreader_down,
            crane.reported.range,
            crane.stalled,
        )
        for crane in cranes
    )
    return _room(block, tuple(standing), joined(closures))


def joined(closures: Sequence[Closure]) -> tuple[Closure, ...]:
    """Closures with no entry that touch each other are one, which a crane must leave as a whole."""
    walls: list[Closure] = []
    for each in sorted(closure for closure in closures if closure.no_entry):
        if walls and each.from_bay <= walls[-1].to_bay + 1:
            each = each._replace(from_bay=walls[-1].from_bay, to_bay=max(each.to_bay, walls.pop().to_bay))
        walls.append(each)
    return (*walls, *(closure for closure in closures if not closure.no_entry))


_room = lru_cache(maxsize=_ROOMS_REMEMBERED)(Room)
