"""For twins: both cranes work through the block in one direction, and only their shares are searched.

One then follows the other and seldom meets it. Moves that are made by time rarely find such a plan.
"""

import numpy as np

from replanner.compiled import jit_entry_nogil, jit_helper
from replanner.solver.precedence import in_order
from replanner.solver.problem import Integers, KernelArrays, Problem, Routes, unpack
from replanner.solver.search.neighbourhood import Rng, draw_below, exponential_draw, new_rng
from replanner.solver.timing.loop import run_cranes

_MOST_FLIPPED = 4


def sweep(
    problem: Problem, routes: Routes, upward: bool, trials: int, temperature: float, seed: int
) -> Routes:
    """Anneal each job's crane, starting from those that it has in `routes`."""
    moves = problem.moves
    by_place = sorted(range(len(moves)), key=lambda job: moves[job].origin * (1 if upward else -1))
    order = np.array(in_order(by_place, lambda job: moves[job].after), np.int64)
    crane_of = {job: crane for crane, route in enumerate(routes) for job in route}
    cranes = np.array([crane_of[job] for job in order], np.int64)
    rows, lengths = problem.pack(routes)
    spare = np.empty((2, len(order) + _MOST_FLIPPED), np.int64)
    _anneal_shares(
        problem.arrays, order, cranes, spare, rows, lengths, new_rng(seed), trials, float(temperature)
    )
    return unpack(rows, lengths)


@jit_entry_nogil
def _anneal_shares(
    arrays: KernelArrays,
    order: Integers,
    cranes: Integers,
    spare: Integers,
    rows: Integers,
    lengths: Integers,
    rng: Rng,
    trials: int,
    temperature: float,
) -> None:
    best, flipped, size = spare[0], spare[1], len(order)
    cost = best_cost = np.inf
    for trial in range(trials):
        count = 1 + draw_below(rng, _MOST_FLIPPED) if trial else 0
        centre, width = draw_below(rng, size), 3 + draw_below(rng, size // 3 + 1)
        for flip in range(count):
            flipped[flip] = min(max(centre + draw_below(rng, 2 * width + 1) - width, 0), size - 1)
            cranes[flipped[flip]] ^= 1
        trial_cost = _cost(arrays, order, cranes, rows, lengths)
        if trial_cost > cost + temperature * (1 - trial / trials) * exponential_draw(rng):
            for flip in range(count):
                cranes[flipped[flip]] ^= 1
            continue
        cost = trial_cost
        if cost <= best_cost:
            best_cost = cost
            for index in range(size):
                best[index] = cranes[index]
    _cost(arrays, order, best, rows, lengths)


@jit_helper
def _cost(
    arrays: KernelArrays, order: Integers, cranes: Integers, rows: Integers, lengths: Integers
) -> float:
    lengths[0] = lengths[1] = 0
    for index in range(len(order)):
        crane = cranes[index]
        if not arrays.jobs[order[index]].eligible_cranes >> crane & 1:
            crane = 1 - crane
        rows[crane, lengths[crane]] = order[index]
        lengths[crane] += 1
    return run_cranes(arrays, rows, lengths)[0]
