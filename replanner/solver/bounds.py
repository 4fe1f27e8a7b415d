"""Lower bounds, in milliseconds. No feasible schedule does better."""

from collections.abc import Sequence
from functools import cache, reduce
from math import gcd

import numpy as np

from replanner.compiled import jit_entry
from replanner.solver.batch import Batch
from replanner.solver.precedence import in_order
from replanner.solver.problem import NEVER, Integers, NumpyRow, NumpyRows
from replanner.solver.search.stopping import NO_DEADLINE, Deadline
from replanner.solver.timing.clock import travel
from replanner.yard.block import MAX_CRANES, Block

_GROUP = 7
_SUBSET_SUM_BITS = 500_000


def lower_bound(batch: Batch, deadline: Deadline = NO_DEADLINE) -> float:
    """The tightest bound we have on the batch's objective, or a looser one if time runs out."""
    if not batch.jobs:
        return 0.0
    if batch.objective == "wait":
        return _wait_bound(batch, deadline)
    earliest = _earliest_picks(batch)
    return max(
        paper_bound(batch),
        _reach_bound(batch),
        _ready_bound(batch, earliest),
        _crowding_bound(batch, earliest),
        _delivery_bound(batch, deadline),
    )


def paper_bound(batch: Batch) -> float:
    """The paper's bound on the makespan: no interference, and the work shared evenly."""
    return _least_work(batch.block, batch.problem.arrays.jobs, batch.block.starts) / len(batch.block.cranes)


def _reach_bound(batch: Batch) -> float:
    """What only one crane reaches cannot be shared."""
    jobs = batch.problem.arrays.jobs
    own = (
        (jobs[jobs["eligible_cranes"] == 1 << crane], [bay]) for crane, bay in enumerate(batch.block.starts)
    )
    return max(_least_work(batch.block, *work) for work in own)


def _least_work(block: Block, jobs: NumpyRows, start_bays: Sequence[int]) -> float:
    """Of the cranes that start at these bays, together.

    Loaded trips cross the gap between two bays more often one way than the other. Empty trips make up the
    difference, except for the cranes that start or end beyond it.
    """
    origins, destinations = jobs["origin"] // block.bay_ms, jobs["destination"] // block.bay_ms
    leaving, coming = (np.bincount(bays, minlength=block.seaside + 1) for bays in (origins, destinations))
    net = np.cumsum(leaving - coming)
    for bay in start_bays:
        net[:bay] += 1
    # empty[k][bay]: the empty crossings below that bay, if k cranes end beyond them.
    empty = [
        np.concatenate(([0], np.cumsum(np.abs(beyond - net[:-1])))) for beyond in range(len(start_bays) + 1)
    ]
    ends = np.union1d(start_bays, destinations)
    least = np.zeros(len(ends), np.int64)
    for beyond in range(len(start_bays), 0, -1):  # Choose where each crane ends, from bay 0 up.
        least = np.minimum.accumulate(least + (empty[beyond] - empty[beyond - 1])[ends])
    return float(_durations(jobs).sum() + (least[-1] + empty[0][-1]) * block.bay_ms)


def _durations(jobs: NumpyRows) -> Integers:
    durations: Integers = jobs["pick"] + jobs["carry"] + jobs["drop"]
    return durations


def _earliest_picks(batch: Batch) -> Integers:
    """If each job had the nearest crane to itself."""
    block, moves = batch.block, batch.problem.moves
    durations = _durations(batch.problem.arrays.jobs).tolist()
    earliest = [0] * len(moves)
    for index in in_order(range(len(moves)), lambda job: moves[job].after):
        job = moves[index]
        there = min(block.travel_ms(job.origin - bay * block.bay_ms) for bay in block.starts)
        earliest[index] = max(job.ready, there, *(earliest[other] + durations[other] for other in job.after))
    return np.array(earliest, np.int64)


def _crowding_bound(batch: Batch, earliest: Integers) -> float:
    """Within k clearances of rail, at most k handlings go on at once, whichever cranes do them."""
    block, jobs = batch.block, batch.problem.arrays.jobs
    load = np.zeros(block.seaside + 1, np.int64)
    np.add.at(load, jobs["origin"] // block.bay_ms, jobs["pick"])
    np.add.at(load, jobs["destination"] // block.bay_ms, jobs["drop"])
    width = 1 if block.interference == "same-bay" else block.clearance_bays
    busiest = (
        np.convolve(load, np.ones(k * width, np.int64)).max() / k for k in range(1, len(block.cranes) + 1)
    )
    return float(max(busiest) + earliest.min())


def _ready_bound(batch: Batch, earliest: Integers) -> float:
    """Nothing that is ready at some time or later can be worked on before it."""
    durations = _durations(batch.problem.arrays.jobs)
    latest_first = np.argsort(-earliest)
    shared = earliest[latest_first] + np.cumsum(durations[latest_first]) / len(batch.block.cranes)
    return float(max(shared.max(), (earliest + durations).max()))


def _delivery_bound(batch: Batch, deadline: Deadline) -> float:
    """Deliveries are round trips that cannot be split, and one crane must let the other pick first.

    Each crane saves the way back from its farthest job. So for each job that could be the farthest of one
    crane, the other takes all that are farther, and a subset-sum shares out the rest.
    """
    block, jobs = batch.block, batch.problem.arrays.jobs
    handling = int(jobs["pick"][0])
    alike = (jobs["pick"] == handling).all() and (jobs["drop"] == handling).all() and handling > 0
    if len(jobs) < 2 or jobs["origin"].any() or block.starts != (0, 0) or not alike:
        return 0.0
    reaches = sorted(jobs["destination"].tolist())
    trips = [2 * (handling + reach) for reach in reaches]
    delay = handling + (block.bay_ms if block.interference == "crossover" else 0)
    unit = max(reduce(gcd, trips), sum(trips) // _SUBSET_SUM_BITS)
    best = sum(trips) - reaches[-1]
    sums, shared = 1, 0  # Bit k of `sums` says that some of the nearer trips add up to k units.
    for index, (reach, trip) in enumerate(zip(reaches[:-1], trips, strict=False)):
        if deadline.passed:
            return 0.0
        near, far = trip - reach, sum(trips[index + 1 :]) - reaches[-1]
        for one, other in ((near + delay, far), (near, far + delay)):
            for share in _nearest_bits(sums, (other + shared * unit - one) // (2 * unit)):
                best = min(best, max(one + share * unit, other + (shared - share) * unit))
        sums |= sums << trip // unit
        shared += trip // unit
    return float(best)


def _nearest_bits(bits: int, target: int) -> list[int]:
    """The set bits closest to `target` from below and from above. Bit 0 is always set."""
    target = min(max(target, 0), bits.bit_length())
    below, above = bits & ((2 << target) - 1), bits >> (target + 1)
    return [below.bit_length() - 1, *([target + (above & -above).bit_length()] if above else [])]


def _wait_bound(batch: Batch, deadline: Deadline) -> float:
    """Leaving jobs out delays no other. So cut the jobs into small groups, and add up their optima."""
    block, jobs = batch.block, batch.problem.arrays.jobs.copy()
    jobs["ready"] = _earliest_picks(batch)
    jobs = jobs[np.argsort(jobs["waiting_since"], kind="stable")]
    best = [0] * (len(jobs) + 1)
    for first in range(len(jobs)):
        if deadline.passed:
            return float(best[first] + (jobs["ready"] + _to_service(jobs))[first:].sum())
        group, rules = jobs[first : first + _GROUP], batch.problem.arrays.rules
        alone = {bay: _least_waits(group, rules, bay * block.bay_ms) for bay in set(block.starts)}
        together = reduce(_shared, (alone[bay] for bay in block.starts))
        for size in range(1, min(_GROUP, len(jobs) - first) + 1):
            best[first + size] = max(best[first + size], best[first] + int(together[2**size - 1]))
    return float(best[-1])


def _shared(one: Integers, other: Integers) -> Integers:
    """The least wait of each subset of the jobs, if two sets of cranes share it in the best way."""
    subsets, parts, firsts = _splits(len(one))
    least: Integers = np.minimum.reduceat(one[parts] + other[subsets ^ parts], firsts)
    return least


@cache
def _splits(count: int) -> tuple[Integers, Integers, Integers]:
    """Each bit mask below `count` beside each of its parts, and where each mask's run begins."""
    masks = np.arange(count)
    subsets, parts = np.nonzero(masks[:, None] & masks == masks)
    return subsets, parts, np.searchsorted(subsets, masks)


def _to_service(jobs: NumpyRows) -> Integers:
    """A job's least wait is the start of its pick and this."""
    after_pick = np.where(jobs["served_at_pick"], 0, jobs["pick"] + jobs["carry"])
    to_service: Integers = after_pick - jobs["waiting_since"]
    return to_service


def _least_waits(jobs: NumpyRows, rules: NumpyRow, position: int) -> Integers:
    """For each subset of the jobs, as a bit mask, the least wait that one crane can give it."""
    orders = _orders(len(jobs))
    least = np.full(2 ** len(jobs), NEVER // MAX_CRANES)
    _time_orders(jobs, rules, _to_service(jobs), position, orders, np.zeros_like(orders), least)
    return least


@jit_entry
def _time_orders(
    jobs: NumpyRows,
    rules: NumpyRow,
    to_service: Integers,
    position: int,
    orders: Integers,
    after: Integers,
    least: Integers,
) -> None:
    """A row of `after` holds the time, the position and the wait at the end of that order."""
    after[0, 1], least[0] = position, 0
    for row in range(1, len(orders)):
        before, job, subset = after[orders[row, 0]], jobs[orders[row, 1]], orders[row, 2]
        pick_at = max(before[0] + travel(rules, job.origin - before[1]), job.ready)
        after[row, 0], after[row, 1] = pick_at + job.pick + job.carry + job.drop, job.destination
        after[row, 2] = before[2] + pick_at + to_service[orders[row, 1]]
        least[subset] = min(least[subset], after[row, 2])


@cache
def _orders(size: int) -> Integers:
    """Every order of some of the jobs: the row of the order before its last job, that job, and the subset."""
    orders = [(0, 0, 0)]
    for row, (_, _, subset) in enumerate(orders):
        orders += [(row, job, subset | 1 << job) for job in range(size) if not subset >> job & 1]
    return np.array(orders, np.int64)
