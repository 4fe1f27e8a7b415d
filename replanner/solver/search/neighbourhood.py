"""The neighbourhood: two stretches of the routes change places.

One empty stretch makes that a relocation, two single jobs a swap, longer ones a pair or a chain move,
and two that run to the end of their routes a tail exchange.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from replanner.compiled import jit_inline
from replanner.solver.problem import Integers, NumpyRows

Rng = NDArray[np.uint64]

_TO_THE_END = 2**30
_ANY_LENGTH = -1
# The lengths of the two stretches. A row that stands twice is drawn twice as often.
_SHAPES = np.array(
    [(1, 0)] * 4
    + [(1, 1)] * 3
    + [(2, 0), (3, 0), (2, 1), (1, 2), (2, 2)]
    + [(_ANY_LENGTH, 0), (_ANY_LENGTH, _ANY_LENGTH)]
    + [(_TO_THE_END, _TO_THE_END)] * 2
)
_LONGEST_CHAIN = 8
# Quantiles of the exponential distribution, rounded so that no machine's logarithm differs.
_EXPONENTIAL = np.round(-np.log((np.arange(256) + 0.5) / 256), 4)


class Exchange(NamedTuple):
    """Within one route, the first stretch lies before the second."""

    a: int
    a_first: int
    a_stop: int
    b: int
    b_first: int
    b_stop: int


def new_rng(seed: int) -> Rng:
    return np.array([seed % 2**64], np.uint64)


@jit_inline
def draw_below(rng: Rng, sides: int) -> int:
    """A whole number below `sides`, from the high bits of a 64-bit congruential generator."""
    rng[0] = rng[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return int(np.int64(rng[0] >> np.uint64(33)) * sides >> 31)


@jit_inline
def exponential_draw(rng: Rng) -> float:
    """How many times the temperature a rise in cost may be."""
    return float(_EXPONENTIAL[draw_below(rng, len(_EXPONENTIAL))])


@jit_inline
def _stretch_length(rng: Rng, length: int) -> int:
    return 1 + draw_below(rng, _LONGEST_CHAIN) if length == _ANY_LENGTH else length


@jit_inline
def _index_at(table: NumpyRows, crane: int, length: int, time: int) -> int:
    """How many of its jobs a crane has finished by a time."""
    index = 0
    while length > 0:
        half = (length + 1) >> 1
        index += half * (table[crane, index + half].time <= time)
        length -= half
    return index


@jit_inline
def _draw_partner(rng: Rng, cranes: NumpyRows, crane: int) -> int:
    """The crane itself, or the nearest one on either side that takes jobs."""
    below, above = crane - 1, crane + 1
    while below >= 0 and not cranes[below].takes_jobs:
        below -= 1
    while above < len(cranes) and not cranes[above].takes_jobs:
        above += 1
    sides = int(below >= 0) + int(above < len(cranes))
    side = draw_below(rng, sides + 1) - int(below >= 0) if sides else 0
    return below if side < 0 else above if side > 0 else crane


@jit_inline
def draw_exchange(
    rng: Rng, cranes: NumpyRows, lengths: Integers, table: NumpyRows, free_jobs: int, reach: int
) -> tuple[bool, Exchange]:
    """A random exchange of stretches that start at most `reach` jobs apart, and whether it is allowed."""
    a, a_first = 0, draw_below(rng, free_jobs) + cranes[0].locked
    while a_first >= lengths[a]:
        a, a_first = a + 1, a_first - lengths[a] + cranes[a + 1].locked
    b = _draw_partner(rng, cranes, a)
    near = a_first if a == b else _index_at(table, b, lengths[b], table[a, a_first].time)
    lowest, highest = max(near - reach, cranes[b].locked), min(near + reach + 1, lengths[b])
    b_first = lowest + draw_below(rng, max(highest - lowest, 0) + 1)

    shape = draw_below(rng, len(_SHAPES))
    a_stop = min(a_first + _stretch_length(rng, _SHAPES[shape, 0]), lengths[a])
    b_stop = min(b_first + _stretch_length(rng, _SHAPES[shape, 1]), lengths[b])
    if a != b:
        return True, Exchange(a, a_first, a_stop, b, b_first, b_stop)
    if b_first < a_first:
        a_first, a_stop, b_first, b_stop = b_first, b_stop, a_first, a_stop
    a_stop = min(a_stop, b_first)
    parts = int(a_first < a_stop) + int(a_stop < b_first) + int(b_first < b_stop)
    return parts >= 2, Exchange(a, a_first, a_stop, b, b_first, b_stop)


@jit_inline
def _append(rows: Integers, stretch: tuple[int, int, int], into: Integers, crane: int, length: int) -> int:
    owner, first, stop = stretch
    for index in range(first, stop):
        into[crane, length + index - first] = rows[owner, index]
    return length + stop - first


@jit_inline
def make_exchange(
    exchange: Exchange, rows: Integers, lengths: Integers, into: Integers, into_lengths: Integers
) -> None:
    a, a_first, a_stop, b, b_first, b_stop = exchange
    for crane in range(len(lengths)):
        unchanged = a_first if crane == a else b_first if crane == b else lengths[crane]
        into_lengths[crane] = _append(rows, (crane, 0, unchanged), into, crane, 0)
    if a == b:
        for stretch in (
            (b, b_first, b_stop),
            (a, a_stop, b_first),
            (a, a_first, a_stop),
            (a, b_stop, lengths[a]),
        ):
            into_lengths[a] = _append(rows, stretch, into, a, into_lengths[a])
        return
    for stretch in ((b, b_first, b_stop), (a, a_stop, lengths[a])):
        into_lengths[a] = _append(rows, stretch, into, a, into_lengths[a])
    for stretch in ((a, a_first, a_stop), (b, b_stop, lengths[b])):
        into_lengths[b] = _append(rows, stretch, into, b, into_lengths[b])


@jit_inline
def copy_routes(rows: Integers, lengths: Integers, into: Integers, into_lengths: Integers) -> None:
    for crane in range(len(lengths)):
        into_lengths[crane] = _append(rows, (crane, 0, lengths[crane]), into, crane, 0)
