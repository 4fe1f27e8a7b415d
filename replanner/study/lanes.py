"""Which of a log's blocks lie in one lane, and in what order. The cranes' changes of block tell.

An RTG drives along its lane in a minute or two. To change lanes it must turn its wheels twice, which takes
ten minutes or more. So blocks between which the changes are mostly quick share a lane. Names that fit, such
as 1G and 2G, make one quick change enough, and give the order unless the times of the drives contradict it.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import accumulate, combinations, pairwise, permutations
from math import log, sqrt
from typing import NamedTuple

import numpy as np

from replanner.messages.times import MINUTE, SECOND
from replanner.planner.settings import MAX_SECTIONS, Section
from replanner.study.logged import LoggedMove, by_crane
from replanner.yard.block import MAX_BAYS

_QUICK = 9 * MINUTE
"""From one move's end to the next one's, with the drive and that move in between."""
_FEWEST_CHANGES = 3
_ROAD_BAYS = 3
"""Between two blocks of a lane."""
_MOST_ORDERED = 6
_CONVINCING = 12
"""Twice the logarithm of how much likelier another order must be than that of the names."""
_WORTHWHILE = 0.25
"""The share of the scatter that it must also explain. In a long log, any block's quirk is significant."""
_NAMINGS: tuple[Callable[[str], str], ...] = (
    lambda name: re.sub(r"[\W\d_]", "", name),
    lambda name: re.sub(r"\D", "", name),
    lambda name: name[:-1],
    lambda name: name[1:],
)
"""The part of a block's name that may stand for its lane."""


class _Change(NamedTuple):
    last: LoggedMove
    move: LoggedMove

    @property
    def blocks(self) -> tuple[str, str]:
        return self.last.block, self.move.block

    @property
    def length(self) -> int:
        return self.move.ended_at - self.last.ended_at


def cranes_roam(moves: Iterable[LoggedMove]) -> bool:
    """Whether a name means one crane everywhere. If each block has its own R1, that is in two at once."""
    changes = _changes(moves)
    at_once = sum(
        (change.move.started_at or change.move.ended_at - MINUTE) < change.last.ended_at - 30 * SECOND
        for change in changes
    )
    return at_once <= 0.15 * len(changes)


def numbers_a_slot(moves: Iterable[LoggedMove]) -> int:
    """2 where 20-foot boxes have the odd bays and 40-foot boxes the even ones between them, or else 1.

    The sign of that is a lopsided share of the two, among the places that the log has.
    """
    parities = Counter(bay % 2 for _, bay in {(move.block, move.origin) for move in moves})
    count, lead = parities.total(), abs(parities[0] - parities[1])
    return 2 if lead > max(count / 5, 3 * sqrt(count)) else 1


def find_lanes(
    moves: Sequence[LoggedMove], bays: Mapping[str, int], step: int, taken: Iterable[str]
) -> dict[str, tuple[Section, ...]]:
    """The lanes of two blocks or more. `bays` has those that may be joined, and `taken` all the names."""
    changes = [change for change in _changes(moves) if bays.keys() >= set(change.blocks)]
    naming = max(_NAMINGS, key=lambda naming: _fit_of(naming, changes, bays))
    by_pair = defaultdict(list)
    for change in changes:
        by_pair[frozenset(change.blocks)].append(change)
    road, lane_of = step * _ROAD_BAYS, {name: frozenset([name]) for name in bays}
    alike = {frozenset(pair) for pair in combinations(bays, 2) if naming(pair[0]) == naming(pair[1])}
    by_names = _names_are_lanes(naming, changes)
    for pair in sorted(
        alike | by_pair.keys(), key=lambda pair: (-_quick(by_pair.get(pair, ())), sorted(pair))
    ):
        one, other = (lane_of[name] for name in pair)
        between = [each for a in one for b in other for each in by_pair.get(frozenset((a, b)), ())]
        both = one | other
        fits = len(both) <= MAX_SECTIONS and sum(bays[name] + road for name in both) - road <= MAX_BAYS
        named_alike = len(set(map(naming, both))) == 1
        if one != other and fits and (named_alike if by_names else _share_a_lane(between, named_alike)):
            lane_of |= dict.fromkeys(both, both)
    lanes, names = {}, set(taken)
    for blocks in sorted(sorted(each, key=_naturally) for each in set(lane_of.values()) if len(each) > 1):
        drives = [change for change in changes if set(blocks) >= set(change.blocks)]
        offsets = _along_the_lane(blocks, drives, bays, road)
        (common, *others), (first, *_, last) = set(map(naming, blocks)), offsets
        name = common if common and not others and common not in names else f"{first} to {last}"
        names.add(name)
        lanes[name] = tuple(Section(name=block, bays=bays[block], at_bay=at) for block, at in offsets.items())
    return lanes


def _changes(moves: Iterable[LoggedMove]) -> list[_Change]:
    pairs = (pair for own in by_crane(moves).values() for pair in pairwise(own))
    return [_Change(last, move) for last, move in pairs if last.block != move.block]


def _quick(changes: Iterable[_Change]) -> int:
    return sum(change.length <= _QUICK for change in changes)


def _fit_of(naming: Callable[[str], str], changes: Sequence[_Change], names: Iterable[str]) -> float:
    """How many more of the quick changes it keeps within a lane than a naming by chance would."""
    sizes = Counter(map(naming, names))
    by_chance = sum(size**2 for size in sizes.values()) / (sizes.total() ** 2 + 1)
    within = [change for change in changes if len(set(map(naming, change.blocks))) == 1]
    return _quick(within) - by_chance * _quick(changes)


def _names_are_lanes(naming: Callable[[str], str], changes: Sequence[_Change]) -> bool:
    """If they have proved so in several lanes, they also hold for blocks between which no crane drove."""
    quick = [set(map(naming, change.blocks)) for change in changes if change.length <= _QUICK]
    within = Counter(lanes.pop() for lanes in quick if len(lanes) == 1)
    proved = sum(count >= _FEWEST_CHANGES for count in within.values())
    return proved >= _FEWEST_CHANGES and within.total() >= 0.9 * len(quick)


def _share_a_lane(changes: Sequence[_Change], named_alike: bool) -> bool:
    """An idle crane makes a change look slow, and a driver who logs in on the wrong crane makes one quick."""
    quick = _quick(changes)
    if named_alike:
        return quick >= max(1, len(changes) / 10)
    return quick >= max(_FEWEST_CHANGES, len(changes) / 2)


def _along_the_lane(
    blocks: Sequence[str], changes: Sequence[_Change], bays: Mapping[str, int], road: int
) -> dict[str, int]:
    """Each block's `at_bay`, so that the longer drives took longer. The order first, and then the spacing."""
    best = _offsets(blocks, bays, road)
    changes = [change for change in changes if change.length <= _QUICK]
    lengths = np.array([change.length for change in changes], dtype=float)
    if len(changes) < 2 * _FEWEST_CHANGES or not lengths.std():
        return best
    ends = np.array([[blocks.index(name) for name in change.blocks] for change in changes])
    within = np.array([move.origin - last.destination for last, move in changes])

    def misfit(offsets: Mapping[str, int]) -> float:
        starts = np.array([offsets[name] for name in blocks])[ends]
        distances = np.abs(starts[:, 1] - starts[:, 0] + within)
        explained = max(np.corrcoef(distances, lengths)[0, 1], 0) ** 2 if distances.std() else 0
        return len(changes) * log(max(1 - explained, 1e-4))

    def better(others: Iterable[dict[str, int]]) -> dict[str, int]:
        other = min(others, key=misfit, default=best)
        margin = max(_CONVINCING, len(changes) * -log(1 - _WORTHWHILE))
        return other if misfit(other) < misfit(best) - margin else best

    orders = permutations(blocks) if len(blocks) <= _MOST_ORDERED else [tuple(reversed(blocks))]
    best = better(_offsets(order, bays, road) for order in orders)
    # A short log has not been to the last bays of its blocks.
    longest = max(bays[name] for name in blocks)
    lengths_tried = range(longest, min(2 * longest, MAX_BAYS // len(blocks) - road) + 1)
    return better(_offsets(list(best), dict.fromkeys(blocks, length), road) for length in lengths_tried)


def _offsets(order: Sequence[str], bays: Mapping[str, int], road: int) -> dict[str, int]:
    return dict(zip(order, accumulate((bays[name] + road for name in order), initial=0), strict=False))


def _naturally(name: str) -> str:
    """B2 comes before B10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(8), name)
