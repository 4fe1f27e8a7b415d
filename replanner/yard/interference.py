"""What the planner may ask of the rule that keeps a block's cranes apart.

Cranes go by their places in the block's `cranes`, and positions are in the units of `yard.block`. The timing
has its own compiled form of each rule, and the independent check has a third.
"""

from replanner.yard.block import LARGE, SMALL, Block


class SameBay:
    """The cranes pass each other freely, but only one handles in a bay at a time."""

    cranes_pass = True

    def __init__(self, block: Block) -> None:
        self._bay, self._clearance = block.bay_ms, block.clearance_ms

    def hinders(self, other: int, place: int, crane: int, start: int, target: int) -> bool:
        """Whether `other`, at work at `place`, keeps `crane` from coming from `start` to `target`."""
        return abs(place - target) < self._bay / 2

    def hinders_when_idle(self, other: int) -> bool:
        """Whether that crane is in the way with its spreader up, too."""
        return False

    def spreader_wall(self, other: int) -> int:
        """How far the rest must stay from that crane while its spreader is down, even when only driving."""
        return 0

    def room_between(self, crane: int, other: int) -> int:
        """How close one crane can come to another that it waits for."""
        return self._clearance


class Crossover(SameBay):
    """The small crane passes under the large one, except while that one's spreader is down."""

    def hinders(self, other: int, place: int, crane: int, start: int, target: int) -> bool:
        must_pass = other == LARGE and (place - start) * (target - place) > 0
        return must_pass or abs(place - target) < self._clearance

    def hinders_when_idle(self, other: int) -> bool:
        return other == SMALL

    def spreader_wall(self, other: int) -> int:
        return self._clearance if other == LARGE else 0


class OneRail(SameBay):
    """The cranes keep their order, each a clearance above the one before it."""

    cranes_pass = False

    def hinders(self, other: int, place: int, crane: int, start: int, target: int) -> bool:
        distance_left = place - target if other > crane else target - place
        return distance_left < self.room_between(crane, other) - self._bay / 3

    def hinders_when_idle(self, other: int) -> bool:
        return True

    def room_between(self, crane: int, other: int) -> int:
        return abs(other - crane) * self._clearance


InterferenceRule = SameBay | Crossover | OneRail
_RULES = {"same-bay": SameBay, "crossover": Crossover, "twin": OneRail}


def rule_of(block: Block) -> InterferenceRule:
    return _RULES[block.interference](block)
