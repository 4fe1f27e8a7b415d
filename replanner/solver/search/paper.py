"""The paper's genetic algorithm: a permutation, decoded by trying every split between the cranes.

The paper does not name its operators. These are the usual ones for permutations.
"""

from collections.abc import Iterator
from functools import lru_cache, partial
from random import Random
from typing import NamedTuple

import numpy as np

from replanner.compiled import jit_entry_nogil, jit_helper
from replanner.solver.precedence import in_order
from replanner.solver.problem import Integers, KernelArrays, Problem, Routes, unpack
from replanner.solver.search.evolution import Individual, new_toolbox, operators
from replanner.solver.search.stopping import NO_DEADLINE, Deadline
from replanner.solver.timing.loop import run_cranes

PAPER_GENERATIONS = 150


class PaperParameters(NamedTuple):
    population: int = 50
    crossover_rate: float = 0.8
    mutation_rate: float = 0.2


def evolve_permutations(
    problem: Problem,
    parameters: PaperParameters,
    seed: int,
    start: Routes | None = None,
    deadline: Deadline = NO_DEADLINE,
) -> Iterator[tuple[Routes, float]]:
    """Yield the best routes and their cost after each generation, for as long as asked.

    The deadline cuts a generation short, since one can take seconds.
    """
    random, size = Random(seed), len(problem.moves)
    deap = operators(random)
    toolbox = new_toolbox()
    toolbox.register("mate", deap.cxOrdered)
    toolbox.register("mutate", deap.mutShuffleIndexes, indpb=1 / max(size, 1))

    # `after` can leave few orders to choose from, and then most individuals mean the same plan.
    split = lru_cache(parameters.population)(partial(_split, problem))

    population = [Individual(random.sample(range(size), size)) for _ in range(parameters.population)]
    if start is not None:
        population[0] = Individual(start[0] + start[1])
    while True:
        for count, individual in enumerate(population):
            if count and deadline.passed:
                del population[count:]
            elif not individual.fitness.valid:
                individual.fitness.values = (split(_ordered(problem, individual))[1],)
        (elite,) = deap.selBest(population, 1)
        yield split(_ordered(problem, elite))
        if size >= 2:
            parents = deap.selTournament(population, len(population) - 1, tournsize=3)
            population = [
                elite,
                *deap.varAnd(parents, toolbox, parameters.crossover_rate, parameters.mutation_rate),
            ]


def decode(problem: Problem, order: list[int]) -> tuple[Routes, float]:
    """A job moves ahead of those that are after it, and to the other crane if only that one reaches it."""
    return _split(problem, _ordered(problem, order))


def _ordered(problem: Problem, order: list[int]) -> tuple[int, ...]:
    return tuple(in_order(order, lambda job: problem.moves[job].after) if problem.has_precedence else order)


def _split(problem: Problem, order: tuple[int, ...]) -> tuple[Routes, float]:
    rows, lengths = problem.pack(([], []))
    cost = _best_split(problem.arrays, np.array(order, np.int64), rows, lengths)
    return unpack(rows, lengths), cost


@jit_entry_nogil
def _best_split(arrays: KernelArrays, order: Integers, rows: Integers, lengths: Integers) -> float:
    best_split, best_cost = 0, np.inf
    for split in range(len(order) + 1):
        _share(arrays, order, split, rows, lengths)
        cost, _, _ = run_cranes(arrays, rows, lengths)
        if cost < best_cost:
            best_split, best_cost = split, cost
    _share(arrays, order, best_split, rows, lengths)
    return best_cost


@jit_helper
def _share(arrays: KernelArrays, order: Integers, split: int, rows: Integers, lengths: Integers) -> None:
    lengths[0] = lengths[1] = 0
    for index in range(len(order)):
        crane = int(index >= split)
        if not arrays.jobs[order[index]].eligible_cranes >> crane & 1:
            crane = 1 - crane
        rows[crane, lengths[crane]] = order[index]
        lengths[crane] += 1
