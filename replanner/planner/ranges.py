"""Where each crane may drive and handle, given the closures, the limits and the cranes that cannot move."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from typing import Final, NamedTuple

from replanner.planner import pauses
from replanner.planner.state import Draft
from replanner.solver.problem import ALL_CRANES, CraneStart
from replanner.solver.reach import Reach, Stretch
from replanner.yard.block import Block
from replanner.yard.feasibility import ClosedBays
from replanner.yard.interference import rule_of

_RANGES_REMEMBERED: Final = 1000


class _Stand(NamedTuple):
    """As much of a crane as its range depends on."""

    position: int = 0
    cannot_move: bool = False
    spreader_down: bool = False
    limit: tuple[int, int] | None = None
    stalled: bool = False


class WorkingRanges:
    def __init__(self, block: Block, cranes: tuple[_Stand, ...], closures: tuple[ClosedBays, ...]) -> None:
        self._block, self._cranes, self._closures = block, cranes, closures
        self._rule = rule_of(block)
        self._own = self._best_stretches()
        reach = self._reach(self._own)
        self.bounds: list[Stretch] = list(reach.rooms)
        """The positions that each crane's path stays within."""
        self._off_their_limits = self._off_limit(self._own)
        """Those whose limit is beyond a wall, or beyond the rails. They wait outside it."""
        self._reaches = [
            self._reach(self._own, freed=index) if crane.cannot_move else reach
            for index, crane in enumerate(cranes)
        ]
        for index, crane in enumerate(cranes):
            if crane.cannot_move and crane.stalled and not self._rule.cranes_pass:
                self._leave_room_for(index)
        self._at_bay: dict[int, int] = {}
        self.is_unrestricted = not closures and not any(crane.cannot_move or crane.limit for crane in cranes)
        self.has_closures = bool(closures)
        self._everyone = (1 << len(cranes)) - 1

    def cranes_for(self, origin_bay: int, destination_bay: int) -> int:
        """As a bit mask. A crane that cannot move counts if it could do the move once it does."""
        mask = self.cranes_at(origin_bay) & self.cranes_at(destination_bay)
        return ALL_CRANES if mask == self._everyone and mask else mask

    def cranes_at(self, bay: int) -> int:
        if (mask := self._at_bay.get(bay)) is None:
            able = (index for index in range(len(self._cranes)) if self._can_handle(index, bay))
            mask = self._at_bay[bay] = sum(1 << index for index in able)
        return mask

    def can_handle(self, crane: int, bay: int) -> bool:
        return bool(self.cranes_at(bay) >> crane & 1)

    def bounds_once_free(self, crane: int) -> Stretch:
        return self._reaches[crane].rooms[crane]

    def is_closed(self, bay: int) -> bool:
        return any(closure.from_bay <= bay <= closure.to_bay for closure in self._closures)

    def without_closures(self) -> "WorkingRanges":
        return _ranges(self._block, self._cranes, ())

    def later(self, positions: Sequence[int], closures: Sequence[ClosedBays]) -> "WorkingRanges":
        """As it will be with more closures, once the cranes stand there."""
        cranes = tuple(crane._replace(position=at) for crane, at in zip(self._cranes, positions, strict=True))
        return _ranges(self._block, cranes, (*self._closures, *closures))

    def by_orders_alone(self) -> "WorkingRanges":
        """As it would be if every crane could move."""
        moving = tuple(crane._replace(cannot_move=False, spreader_down=False) for crane in self._cranes)
        return _ranges(self._block, moving, self._closures)

    def _leave_room_for(self, stalled: int) -> None:
        """It may be planned to leave closed bays once it moves, and no neighbour may push it back there."""
        for index, (low, high) in enumerate(self._reaches[stalled].rooms):
            low, high = max(low, self.bounds[index][0]), min(high, self.bounds[index][1])
            if low <= high and not self._cranes[index].cannot_move:
                self.bounds[index] = low, high

    def _can_handle(self, index: int, bay: int) -> bool:
        place = bay * self._block.bay_ms
        taken = any(
            other.spreader_down and abs(other.position - place) < self._block.bay_ms / 2
            for at, other in enumerate(self._cranes)
            if at != index
        )
        reaches = self._reaches[index].cranes_for(place, place) >> index & 1
        if not (self._rule.cranes_pass or self._cranes[index].cannot_move):
            reaches &= self.bounds[index][0] <= place <= self.bounds[index][1]
        return bool(reaches) and not (taken or self.is_closed(bay) or index in self._off_their_limits)

    def _off_limit(self, stretches: Sequence[Stretch]) -> set[int]:
        bay = self._block.bay_ms
        return {
            index
            for index, (crane, (low, _)) in enumerate(zip(self._cranes, stretches, strict=True))
            if crane.limit and not crane.limit[0] * bay <= low <= crane.limit[1] * bay
        }

    def _reach(self, stretches: Sequence[Stretch], freed: int | None = None) -> Reach:
        starts = []
        for index, (crane, stretch) in enumerate(zip(self._cranes, stretches, strict=True)):
            low, high = (crane.position,) * 2 if crane.cannot_move and index != freed else stretch
            starts.append(CraneStart(crane.position, lowest=low, highest=high))
        return Reach(self._block, starts)

    def _best_stretches(self) -> tuple[Stretch, ...]:
        """A crane among people leaves by the nearer side, unless the others leave it no room there."""
        choices = [self._stretches(index) for index in range(len(self._cranes))]

        def trouble(stretches: tuple[Stretch, ...]) -> tuple[int, int, int]:
            places = (crane.position for crane in self._cranes)
            ways = (max(low - at, at - high, 0) for at, (low, high) in zip(places, stretches, strict=True))
            return len(self._reach(stretches).trapped), len(self._off_limit(stretches)), sum(ways)

        return min(product(*choices), key=trouble)

    def _stretches(self, index: int) -> list[Stretch]:
        """The stretch of rail that the crane is on, or those beside the walls that it is in.

        Its way out crosses no wall that it is not in already. If it has no such way, it stays where it is.
        """
        block, crane = self._block, self._cranes[index]
        bay, free, low, walls = block.bay_ms, [], 0, self._walls(index)
        for below, above in sorted(walls):
            free += [(low, min(below, block.seaside * bay))] if low <= below else []
            low = max(low, above)
        free += [(low, block.seaside * bay)] if low <= block.seaside * bay else []
        at, near = crane.position, bay / 2
        own = [each for each in free if each[0] - near <= at <= each[1] + near]
        sides = [each for each in free if each[1] < at][-1:] + [each for each in free if each[0] > at][:1]
        ahead = [(below + above) / 2 for below, above in walls if not below + near < at < above - near]
        sides = [
            side for side in sides if not any(min(at, side[1]) < wall < max(at, side[0]) for wall in ahead)
        ]
        first, last = crane.limit or (0, block.seaside)
        # A wall wins over a limit that lies beyond it.
        return [
            (max(low, min(first * bay, high)), min(high, max(last * bay, low)))
            for low, high in own[:1] or sides or [(at, at)]
        ]

    def _walls(self, index: int) -> list[Stretch]:
        """The crane may come up to each end of these, and not between them."""
        bay = self._block.bay_ms
        walls = [
            ((each.from_bay - 1) * bay, (each.to_bay + 1) * bay) for each in self._closures if each.no_entry
        ]
        for at, other in enumerate(self._cranes):
            if at != index and other.spreader_down and (gap := self._rule.spreader_wall(at)):
                walls.append((other.position - gap, other.position + gap))
        return walls


def working_ranges(draft: Draft) -> WorkingRanges:
    """Most blocks are unrestricted, and then the cranes' positions make no difference."""
    calendar, closures = draft.calendar, pauses.closed_to_cranes(draft)
    if not (closures or calendar.limits or any(crane.cannot_move for crane in draft.cranes)):
        return _ranges(draft.settings, (_Stand(),) * len(draft.cranes), ())
    stands = (
        _Stand(
            crane.position,
            crane.cannot_move,
            crane.cannot_move and crane.spreader_down,
            (limit.from_bay, limit.to_bay) if (limit := calendar.limit_of(crane.name)) else None,
            crane.stalled,
        )
        for crane in draft.cranes
    )
    return _ranges(draft.settings, tuple(stands), closures)


_ranges = lru_cache(maxsize=_RANGES_REMEMBERED)(WorkingRanges)
