"""A shift of a whole RTG yard: where each crane works, and the moves that it makes there.

The figures match 5,257 moves of three shifts at a terminal in Cai Mep, from the Navis N4 exports in the
repository nhocdefzai-tech/cmit-berth-planner. As in such a log, the work is where the cranes are.
"""

from collections import Counter
from dataclasses import dataclass, field
from math import log
from random import Random
from typing import Final, NamedTuple

from replanner.messages.times import HOUR, MINUTE, SECOND
from replanner.yard.block import Direction

LANES: Final = "ABCDEFGHJKL"
BLOCKS_A_LANE: Final = 4
BAYS_A_BLOCK: Final = 20
_CRANES = 13
_CHANGES_BLOCK = 0.19
_CHANGES_LANE = 0.08
"""As a share of the changes of block."""
_SAME_BAY = 0.67
_RESHUFFLES, _ROAD_TRUCKS = 0.076, 0.1
_PAUSES = 0.0085
"""The share of moves after which a driver pauses for half an hour or more."""
_NEXT_MOVE = 170 * SECOND
_SHARES_A_LANE = 0.13
"""How much less a crane is drawn to a lane that has one already. No lane gets a third."""


class Logged(NamedTuple):
    """A move as a terminal's log has it."""

    done_at: int
    crane: str
    lane: str
    bay: int
    direction: Direction | None
    """None for a reshuffle."""
    road_truck: bool

    @property
    def block(self) -> int:
        return (self.bay - 1) // BAYS_A_BLOCK


@dataclass
class Posting:
    """A crane's time in one lane. It comes in at its first move's bay, and may leave after its last."""

    lane: str
    moves: list[Logged] = field(default_factory=list)
    pauses: list[tuple[int, int]] = field(default_factory=list)


def roster(start: int, hours: float, seed: int) -> dict[str, list[Posting]]:
    """Each crane's postings, in order."""
    random, cranes = Random(f"{seed} roster"), list[_Rtg]()
    for number in range(_CRANES):
        cranes.append(_Rtg(f"RTG{number + 1:02}", random, start, cranes))
    while (crane := min(cranes, key=lambda crane: crane.next_at)).next_at < start + hours * HOUR:
        crane.move()
    return {crane.name: [each for each in crane.postings if each.moves] for crane in cranes}


class _Rtg:
    def __init__(self, name: str, random: Random, start: int, fleet: list["_Rtg"]) -> None:
        self.name, self._random, self._fleet = name, random, fleet
        self.next_at = start + round(random.uniform(0, 10 * MINUTE))
        self.postings: list[Posting] = []
        self.lane, self.block, self._bay = "", -1, 0
        self._change_lane()

    def move(self) -> None:
        """Make the move that is due, and choose the place and the time of the next."""
        random, posting = self._random, self.postings[-1]
        direction = None if self._chance(_RESHUFFLES) else self._direction
        road_truck = direction is not None and self._chance(_ROAD_TRUCKS / (1 - _RESHUFFLES))
        posting.moves.append(Logged(self.next_at, self.name, self.lane, self._bay, direction, road_truck))
        takes = MINUTE + self._skewed(_NEXT_MOVE - MINUTE, 1.08)
        if not self._chance(_CHANGES_BLOCK):
            self._bay = self._bay if self._chance(_SAME_BAY) else self._other_bay()
        elif self._chance(_CHANGES_LANE):
            self._change_lane()
            takes = 10 * MINUTE + self._skewed(8 * MINUTE, 1.08)
        else:
            self._change_block()
            takes += MINUTE
        if posting is self.postings[-1] and self._chance(_PAUSES):
            pause = 30 * MINUTE + round(random.expovariate(1 / (10 * MINUTE)))
            posting.pauses.append((self.next_at + MINUTE, self.next_at + MINUTE + pause))
            takes += pause + 3 * MINUTE
        self.next_at += takes

    def _change_lane(self) -> None:
        there = Counter(other.lane for other in self._fleet)
        lanes = [lane for lane in LANES if lane != self.lane and there[lane] < 2]
        (self.lane,) = self._random.choices(lanes, [_SHARES_A_LANE ** there[lane] for lane in lanes])
        self.postings.append(Posting(self.lane))
        self.block = -1
        self._change_block()

    def _change_block(self) -> None:
        """Mostly to the next block. It never passes a neighbour, and seldom joins one."""
        others = [each.block for each in self._fleet if each.lane == self.lane and each is not self]
        blocks = [block for block in range(BLOCKS_A_LANE) if block != self.block]
        if self.block >= 0:
            blocks = [
                b for b in blocks if not any(min(b, self.block) < o < max(b, self.block) for o in others)
            ]
        weights = [(0.02 if block in others else 1) / abs(block - self.block) for block in blocks]
        (self.block,) = self._random.choices(blocks, weights)
        self._bay = 0
        self._bay = self._other_bay()
        self._direction: Direction = "in" if self._chance(0.5) else "out"

    def _other_bay(self) -> int:
        first = self.block * BAYS_A_BLOCK + 1
        return self._random.choice([bay for bay in range(first, first + BAYS_A_BLOCK) if bay != self._bay])

    def _skewed(self, median: int, sigma: float) -> int:
        return round(min(self._random.lognormvariate(log(median), sigma), 18 * MINUTE))

    def _chance(self, share: float) -> bool:
        return self._random.random() < share
