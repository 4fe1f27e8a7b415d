"""Lower bounds, in milliseconds. No feasible schedule does better, whichever the rule."""

from functools import cache, reduce
from itertools import permutations
from math import gcd

import numpy as np

from replanner.solver.batch import Batch
from replanner.solver.problem import Integers, Records

_GROUP = 7
_SUBSET_SUM_BITS = 500_000


def lower_bound(batch: Batch) -> float:
    """The tightest bound we have on the batch's objective."""
    if not batch.jobs:
        return 0.0
    if batch.objective == "wait":
        return _wait_bound(batch)
    return max(paper_bound(batch), _ready_bound(batch), _delivery_bound(batch))


def paper_bound(batch: Batch) -> float:
    """The paper's bound on the makespan: no interference, and the work shared evenly.

    Loaded trips cross the gap between two bays more often one way than the other. Empty trips make up the
    difference, except for the cranes that end beyond it.
    """
    block = batch.block
    net = np.zeros(block.seaside + 1, np.int64)
    for job in batch.jobs:
        net[job.origin_bay :] += 1
        net[job.destination_bay :] -= 1
    # empty[k][bay]: the empty crossings below that bay, if k cranes end beyond them.
    empty = [np.concatenate(([0], np.cumsum(np.abs(beyond - net[:-1])))) for beyond in range(3)]
    ends = sorted({0, *(job.destination_bay for job in batch.jobs)})
    least = min(
        empty[2][near] + empty[1][far] - empty[1][near] + empty[0][-1] - empty[0][far]
        for index, near in enumerate(ends)
        for far in ends[index:]
    )
    return float(_durations(batch).sum() + least * block.bay_ms) / 2


def _durations(batch: Batch) -> Integers:
    jobs = batch.problem.jobs
    durations: Integers = np.abs(jobs["destination"] - jobs["origin"]) + 2 * batch.block.handling_ms
    return durations


def _ready_bound(batch: Batch) -> float:
    """Nothing that is ready at some time or later can be worked on before it."""
    jobs, durations = batch.problem.jobs, _durations(batch)
    earliest = np.maximum(jobs["ready"], jobs["origin"])
    latest_first = np.argsort(-earliest)
    shared = earliest[latest_first] + np.cumsum(durations[latest_first]) / 2
    return float(max(shared.max(), (earliest + durations).max()))


def _delivery_bound(batch: Batch) -> float:
    """Deliveries are round trips that cannot be split, and one crane must let the other pick first.

    Each crane saves the way back from its farthest job. So for each job that could be the farthest of one
    crane, the other takes all that are farther, and a subset-sum shares out the rest.
    """
    block, jobs = batch.block, batch.problem.jobs
    if len(jobs) < 2 or jobs["origin"].any():
        return 0.0
    reaches = sorted(jobs["destination"].tolist())
    trips = [2 * (block.handling_ms + reach) for reach in reaches]
    delay = block.handling_ms + (block.bay_ms if block.interference == "crossover" else 0)
    unit = max(reduce(gcd, trips), sum(trips) // _SUBSET_SUM_BITS)
    best = sum(trips) - reaches[-1]
    sums, shared = 1, 0  # Bit k of `sums` says that some of the nearer trips add up to k units.
    for index, (reach, trip) in enumerate(zip(reaches[:-1], trips, strict=False)):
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


def _wait_bound(batch: Batch) -> float:
    """Leaving jobs out delays no other. So cut the jobs into small groups, and add up their optima."""
    jobs = np.sort(batch.problem.jobs, order="ready", kind="stable")
    best = [0] * (len(jobs) + 1)
    for first in range(len(jobs)):
        alone = _least_waits(jobs[first : first + _GROUP], batch.block.handling_ms)
        for size in range(1, min(_GROUP, len(jobs) - first) + 1):
            subsets = alone[: 2**size]
            best[first + size] = max(best[first + size], best[first] + int((subsets + subsets[::-1]).min()))
    return float(best[-1])


def _least_waits(jobs: Records, handling: int) -> Integers:
    """For each subset of the jobs, as a bit mask, the least wait that one crane can give it."""
    orders = _orders(len(jobs))
    least = np.full(2 ** len(jobs), np.iinfo(np.int64).max // 2)
    least[0] = 0
    time = position = wait = subset = np.zeros(orders.shape[1], np.int64)
    for job in orders:
        origin, destination, ready = (jobs[field][job] for field in ("origin", "destination", "ready"))
        pick_at = np.maximum(time + np.abs(origin - position), ready)
        drop_at = pick_at + handling + np.abs(destination - origin)
        wait = wait + np.where(jobs["served_at_pick"][job], pick_at, drop_at) - ready
        time, position, subset = drop_at + handling, destination, subset | 1 << job
        np.minimum.at(least, subset, wait)
    return least


@cache
def _orders(size: int) -> Integers:
    return np.array(list(permutations(range(size)))).T.copy()
