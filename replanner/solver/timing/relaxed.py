"""The cost of an exchange if the cranes could not interfere, and no job waited for another.

It is never above the true cost and far cheaper to find, so it turns most of them down. A table keeps each
route's running time and cost, and an exchange is re-timed from its first change until it is back in step.
"""

from typing import NamedTuple

import numpy as np

from replanner.compiled import jit_inline
from replanner.solver.problem import Integers, NumpyRow, NumpyRows
from replanner.solver.search.neighbourhood import Exchange
from replanner.solver.timing.clock import end_cost, first_arrival, job_cost, later_of, travel

_PROGRESS = np.dtype([("time", np.int64), ("position", np.int64), ("cost", np.float64)])


class Progress(NamedTuple):
    """A crane after some of its jobs."""

    time: int
    position: int
    cost: float
    timed: int
    """How many jobs had to be timed to know this."""


def new_table(cranes: int, places: int) -> NumpyRows:
    """Entry [crane, k] is that crane's progress after its first k jobs."""
    return np.zeros((cranes, places), _PROGRESS)


@jit_inline
def _read(entry: NumpyRow) -> Progress:
    return Progress(entry.time, entry.position, entry.cost, 0)


@jit_inline
def _write(entry: NumpyRow, progress: Progress) -> None:
    entry.time, entry.position, entry.cost, _ = progress


@jit_inline
def _after(before: Progress, job: NumpyRow, rules: NumpyRow, crane: int) -> Progress:
    pick_at = later_of(before.time + travel(rules, job.origin - before.position), job.ready, job.ready_spread)
    drop_at = later_of(pick_at + job.pick + job.carry, job.drop_ready, job.drop_spread)
    cost = before.cost + job_cost(job, rules, crane, pick_at, drop_at)
    return Progress(drop_at + job.drop, job.destination, cost, before.timed + 1)


@jit_inline
def fill_table(
    jobs: NumpyRows,
    start: NumpyRow,
    rules: NumpyRow,
    rows: Integers,
    length: int,
    table: NumpyRows,
    crane: int,
    first: int,
) -> None:
    """Bring a crane's entries up to date, given that its jobs before `first` have not changed."""
    if first == 0:
        _write(table[crane, 0], Progress(start.busy_until, start.position, 0.0, 0))
        if start.carrying:
            job, first = jobs[rows[crane, 0]], 1
            drop_at = later_of(first_arrival(rules, start, job.destination), job.drop_ready, job.drop_spread)
            cost = job_cost(job, rules, crane, 0, drop_at)
            _write(table[crane, 1], Progress(drop_at + job.drop, job.destination, cost, 0))
    progress = _read(table[crane, first])
    for index in range(first, length):
        progress = _after(progress, jobs[rows[crane, index]], rules, crane)
        _write(table[crane, index + 1], progress)


@jit_inline
def total(rules: NumpyRow, table: NumpyRows, lengths: Integers) -> float:
    return _total(rules, table, lengths, Progress(0, 0, 0.0, 0), Progress(0, 0, 0.0, 0), 0)


@jit_inline
def _total(
    rules: NumpyRow, table: NumpyRows, lengths: Integers, one: Progress, other: Progress, replaced: int
) -> float:
    """With `one` and `other` in place of the cranes in the bit mask `replaced`."""
    cost, last_end, sum_of_ends = one.cost + other.cost, max(one.time, other.time), one.time + other.time
    for crane in range(len(lengths)):
        end, kept = _read(table[crane, lengths[crane]]), ~replaced >> crane & 1
        cost += end.cost if kept else 0.0
        last_end, sum_of_ends = max(last_end, end.time * kept), sum_of_ends + end.time * kept
    return cost + end_cost(rules, last_end, sum_of_ends)


@jit_inline
def _follow(
    progress: Progress,
    crane: int,
    stretch: tuple[int, int, int],
    jobs: NumpyRows,
    rules: NumpyRow,
    rows: Integers,
    table: NumpyRows,
) -> Progress:
    """Let `crane` do a stretch of a present route: (whose, from, up to)."""
    owner, first, stop = stretch
    same_costs = owner == crane or not rules.cranes_differ
    for index in range(first, stop):
        progress = _after(progress, jobs[rows[owner, index]], rules, crane)
        known = table[owner, index + 1]
        if same_costs and (rules.time_invariant or progress.time == known.time):
            last = table[owner, stop]
            time, cost = progress.time + last.time - known.time, progress.cost + last.cost - known.cost
            return Progress(time, last.position, cost, progress.timed)
    return progress


@jit_inline
def relaxed_cost(
    exchange: Exchange, jobs: NumpyRows, rules: NumpyRow, rows: Integers, lengths: Integers, table: NumpyRows
) -> tuple[float, int]:
    """The cost after the exchange, and how many jobs were timed to find it."""
    a, a_first, a_stop, b, b_first, b_stop = exchange
    one = _follow(_read(table[a, a_first]), a, (b, b_first, b_stop), jobs, rules, rows, table)
    if a == b:
        for stretch in ((a, a_stop, b_first), (a, a_first, a_stop), (a, b_stop, lengths[a])):
            one = _follow(one, a, stretch, jobs, rules, rows, table)
        return _total(rules, table, lengths, one, Progress(0, 0, 0.0, 0), 1 << a), one.timed
    one = _follow(one, a, (a, a_stop, lengths[a]), jobs, rules, rows, table)
    other = _read(table[b, b_first])
    for stretch in ((a, a_first, a_stop), (b, b_stop, lengths[b])):
        other = _follow(other, b, stretch, jobs, rules, rows, table)
    return _total(rules, table, lengths, one, other, 1 << a | 1 << b), one.timed + other.timed
