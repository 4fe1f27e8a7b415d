"""The cranes' own anti-collision systems, one for each rule of interference. They heed no plan."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import zip_longest
from math import inf

from replanner.simulation.cranes import NEAR, Crane
from replanner.yard.block import Block

_STUBBORN_MS = 3000
_NOT_PRESSING_MS = 1e9
_MARGIN = 0.1


class Interlock:
    def __init__(self, block: Block, cranes: Sequence[Crane]) -> None:
        self._cranes, self._travel_ms = cranes, lru_cache(4096)(block.travel_ms)
        self._gap, self._bay_ms = block.clearance_bays, block.bay_ms
        self._stubbornness: dict[Crane, int] = {}

    def drive(self) -> None:
        """Move the cranes for one step, each as far toward its goal as is safe."""
        raise NotImplementedError

    def hinders(self, crane: Crane) -> bool:
        """Whether another crane keeps this one from starting a handling where it stands."""
        raise NotImplementedError

    def permits(self, crane: Crane, bay: float) -> bool:
        """Whether the crane could handle a box there, if all that can move gave way."""
        raise NotImplementedError

    def _right_of_way(self) -> list[Crane]:
        """Whoever can start sooner goes first, with a little stubbornness."""
        order = sorted(self._cranes, key=self._rank)
        for behind, crane in enumerate(reversed(order)):
            self._stubbornness[crane] = behind * _STUBBORN_MS
        return order

    def _rank(self, crane: Crane) -> float:
        if crane.fixed:
            return -inf
        trip = self._travel_ms(round((crane.goal - crane.stop) * self._bay_ms))
        return trip - self._stubbornness.get(crane, 0) + _NOT_PRESSING_MS * (not crane.pressing)


class SameBay(Interlock):
    def drive(self) -> None:
        for crane in self._cranes:
            crane.drive(_fenced(crane, crane.goal))

    def hinders(self, crane: Crane) -> bool:
        return self._handles_at(self._cranes[1 - crane.index], crane.bay)

    def permits(self, crane: Crane, bay: float) -> bool:
        other = self._cranes[1 - crane.index]
        return not (other.broken and self._handles_at(other, bay))

    def _handles_at(self, crane: Crane, bay: float) -> bool:
        return crane.busy_until is not None and abs(crane.bay - bay) < 1 - NEAR


class SharedRail(Interlock):
    """A crane that has the right of way pushes the others ahead of it."""

    def drive(self) -> None:
        cranes, gap = self._cranes, self._gap
        targets: dict[int, float] = {}
        for crane in self._right_of_way():
            low, high = self._room(crane, targets)
            targets[crane.index] = crane.goal if crane.fixed else max(low, min(high, crane.goal))
        floor = -inf
        for crane, above in zip_longest(cranes, cranes[1:]):
            ceiling = min(above.bay, above.stop) - gap if above else inf
            crane.drive(max(floor, min(ceiling, targets[crane.index])))
            floor = max(crane.bay, crane.stop) + gap

    def hinders(self, crane: Crane) -> bool:
        return False

    def permits(self, crane: Crane, bay: float) -> bool:
        low, high = self._room(crane, {each.index: each.stop for each in self._cranes if each.broken})
        return low - NEAR <= bay <= high + NEAR

    def _room(self, crane: Crane, places: dict[int, float]) -> tuple[float, float]:
        """What is left to it, with some cranes at these places and the others pushed up against them."""
        index, gap = crane.index, self._gap
        low: float
        high: float
        low, high = crane.fence
        for other in self._cranes:
            apart = (index - other.index) * gap
            if apart > 0:
                low = max(low, places.get(other.index, other.fence[0]) + apart)
            elif apart < 0:
                high = min(high, places.get(other.index, other.fence[1]) + apart)
        return low, high


class Crossover(Interlock):
    """The small crane keeps clear of the large one's spreader while that is down, or about to be."""

    def drive(self) -> None:
        small, large = self._cranes
        yields = abs(small.goal - large.goal) < self._gap and self._right_of_way()[0] is small
        claimed = large.busy_until is not None or (
            large.pressing and not yields and abs(large.goal - large.stop) <= self._gap
        )
        target = _fenced(small, self._clear_of(large.goal) if claimed and not small.fixed else small.goal)
        small.drive(small.stop if self._is_cut_off() else target)
        large.drive(_fenced(large, large.goal))

    def hinders(self, crane: Crane) -> bool:
        (small, large), gap = self._cranes, self._gap - NEAR
        if crane is small:
            return large.busy_until is not None and abs(small.bay - large.bay) < gap
        return min(small.bay, small.stop) < large.bay + gap and max(small.bay, small.stop) > large.bay - gap

    def permits(self, crane: Crane, bay: float) -> bool:
        (small, large), gap = self._cranes, self._gap - NEAR
        if crane is large:
            refuges = (small.stop,) if small.broken else small.fence
            return any(abs(refuge - bay) >= gap for refuge in refuges)
        if large.broken and large.busy_until is not None:
            return bay - large.bay >= gap if small.bay > large.bay else large.bay - bay >= gap
        return True

    def _is_cut_off(self) -> bool:
        """The large crane's spreader is down between the small one and the bays that it has been given."""
        (small, large), gap = self._cranes, self._gap - _MARGIN
        low, high = small.fence
        between = small.stop <= large.bay - gap < low or high < large.bay + gap <= small.stop
        return between and large.busy_until is not None

    def _clear_of(self, bay: float) -> float:
        small, below, above = self._cranes[0], bay - self._gap, bay + self._gap
        if below < small.fence[0] or above > small.fence[1]:
            stays_below = above > small.fence[1]
        elif below + _MARGIN < small.stop < above - _MARGIN and abs(small.goal - bay) >= self._gap:
            stays_below = small.goal < bay
        else:
            stays_below = small.stop <= bay
        return min(small.goal, below) if stays_below else max(small.goal, above)


def _fenced(crane: Crane, bay: float) -> float:
    return bay if crane.fixed else max(crane.fence[0], min(crane.fence[1], bay))


INTERLOCKS: dict[str, type[Interlock]] = {"crossover": Crossover, "same-bay": SameBay, "twin": SharedRail}
