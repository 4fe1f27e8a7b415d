"""Simulated annealing over the moves, stopped by effort so that a seed fixes the result."""

from typing import NamedTuple

import numpy as np

from replanner.compiled import jit_entry_nogil, jit_inline
from replanner.solver.problem import Integers, KernelArrays, NumpyRows, Problem, Routes, unpack
from replanner.solver.search.neighbourhood import (
    Rng,
    copy_routes,
    draw_exchange,
    exponential_draw,
    make_exchange,
    new_rng,
)
from replanner.solver.timing.loop import run_cranes
from replanner.solver.timing.relaxed import fill_table, new_table, relaxed_cost, total

# Effort is counted in steps, each about the time it takes to time one job without interference.
_STEPS_PER_MOVE = 32
_STEPS_TO_DRAW = 24
_STEPS_TO_TIME_A_JOB = 10

_MOST_REMEMBERED = 4096
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_TIMED = np.dtype([("digest", np.uint64), ("cost", np.float64), ("runs", np.int64)])


class Annealing(NamedTuple):
    effort: int
    """About this many moves, if none needs much timing."""
    temperature: float
    """The rise in cost that a move is typically allowed at the start."""
    final_temperature: float = 0.0
    reach: int = 3
    """How many jobs apart in time the two ends of a move may be."""
    interference: bool = True
    """Without it the search is several times faster, and only roughly right. It then knows no `after`."""


def improve(problem: Problem, routes: Routes, annealing: Annealing, seed: int) -> tuple[Routes, float]:
    """The best routes met, which are never worse than those given, and their cost."""
    rows, lengths = problem.pack(routes)
    effort, temperature, final_temperature, reach, interference = annealing
    cost = _anneal(
        problem.arrays, rows, lengths,
        np.empty((2, *rows.shape), np.int64), np.empty((2, len(lengths)), np.int64),
        new_table(*rows.shape), np.zeros(min(effort // 4, _MOST_REMEMBERED) + 1, _TIMED), new_rng(seed),
        effort * _STEPS_PER_MOVE, float(temperature), float(final_temperature), reach, interference,
    )  # fmt: skip
    return unpack(rows, lengths), cost


@jit_entry_nogil
def _anneal(
    arrays: KernelArrays,
    best_rows: Integers,
    best_lengths: Integers,
    spare_rows: Integers,
    spare_lengths: Integers,
    table: NumpyRows,
    timed_before: NumpyRows,
    rng: Rng,
    steps: int,
    temperature: float,
    final_temperature: float,
    reach: int,
    interference: bool,
) -> float:
    jobs, cranes, rules = arrays.jobs, arrays.cranes, arrays.rules
    rows, lengths, trial, trial_lengths = spare_rows[0], spare_lengths[0], spare_rows[1], spare_lengths[1]
    copy_routes(best_rows, best_lengths, rows, lengths)
    size = free_jobs = 0
    for crane in range(len(lengths)):
        size, free_jobs = size + lengths[crane], free_jobs + lengths[crane] - cranes[crane].locked
        fill_table(jobs, cranes[crane], rules, rows, lengths[crane], table, crane, 0)
    cost = total(rules, table, lengths)
    if interference:
        cost, _, _ = run_cranes(arrays, rows, lengths)
    best_cost, left = cost, steps if free_jobs > 0 else 0
    cooling = (temperature - final_temperature) / float(max(steps, 1)) ** 2

    while left > 0:
        left -= _STEPS_TO_DRAW
        allowed, exchange = draw_exchange(rng, cranes, lengths, table, free_jobs, reach)
        if not allowed:
            continue
        limit = cost + (final_temperature + cooling * left * left) * exponential_draw(rng)
        trial_cost, timed = relaxed_cost(exchange, jobs, rules, rows, lengths, table)
        left -= timed
        if trial_cost > limit:
            continue
        make_exchange(exchange, rows, lengths, trial, trial_lengths)
        left -= _STEPS_TO_DRAW + size
        if interference:
            trial_cost, runs = _true_cost(arrays, trial, trial_lengths, timed_before)
            left -= _STEPS_TO_TIME_A_JOB * size * runs
            if trial_cost > limit:
                continue
        rows, lengths, trial, trial_lengths, cost = trial, trial_lengths, rows, lengths, trial_cost
        a, a_first, _, b, b_first, _ = exchange
        fill_table(jobs, cranes[a], rules, rows, lengths[a], table, a, a_first)
        if b != a:
            fill_table(jobs, cranes[b], rules, rows, lengths[b], table, b, b_first)
        if cost < best_cost:
            best_cost = cost
            copy_routes(rows, lengths, best_rows, best_lengths)
    return best_cost


@jit_inline
def _true_cost(
    arrays: KernelArrays, rows: Integers, lengths: Integers, timed_before: NumpyRows
) -> tuple[float, int]:
    """And how many runs it takes. The search meets the same routes again and again, so it remembers them."""
    digest = _MIXER
    for crane in range(len(lengths)):
        for index in range(lengths[crane]):
            digest = (digest ^ np.uint64(rows[crane, index] * 8 + crane)) * _MIXER
            digest ^= digest >> np.uint64(32)
    known = timed_before[np.int64(digest >> np.uint64(33)) * len(timed_before) >> 31]
    if known.digest != digest:
        known.digest = digest
        known.cost, known.runs, _ = run_cranes(arrays, rows, lengths)
    return known.cost, known.runs
