"""The paper's genetic algorithm: a permutation, decoded by trying every split between the cranes.

The paper does not name its operators. These are the usual ones for permutations.
"""

from collections.abc import Iterator
from random import Random
from typing import NamedTuple

import numpy as np

from replanner.compiled import kernel
from replanner.solver.evolution import Individual, new_toolbox, operators
from replanner.solver.problem import Integers, Problem, Record, Records, Routes
from replanner.solver.steering import NO_TRACE
from replanner.solver.timing import new_starts, run_cranes

GENERATIONS = 150


class PaperParameters(NamedTuple):
    population: int = 50
    crossover_rate: float = 0.8
    mutation_rate: float = 0.2


def evolve_permutations(
    problem: Problem, parameters: PaperParameters, seed: int, start: Routes | None = None
) -> Iterator[tuple[Routes, float]]:
    """Yield the best routes and their cost after each generation, for as long as asked."""
    random, size = Random(seed), len(problem.requests)
    deap = operators(random)
    toolbox = new_toolbox()
    toolbox.register("mate", deap.cxOrdered)
    toolbox.register("mutate", deap.mutShuffleIndexes, indpb=1 / max(size, 1))

    population = [Individual(random.sample(range(size), size)) for _ in range(parameters.population)]
    if start is not None:
        population[0] = Individual(start[0] + start[1])
    while True:
        for individual in population:
            if not individual.fitness.valid:
                individual.fitness.values = (decode(problem, individual)[1],)
        (elite,) = deap.selBest(population, 1)
        yield decode(problem, elite)
        if size >= 2:
            parents = deap.selTournament(population, len(population) - 1, tournsize=3)
            population = [
                elite,
                *deap.varAnd(parents, toolbox, parameters.crossover_rate, parameters.mutation_rate),
            ]


def decode(problem: Problem, order: list[int]) -> tuple[Routes, float]:
    rows, lengths = problem.pack((order, []))
    split, cost = _best_split(
        problem.jobs, problem.cranes, problem.rules, rows, lengths, new_starts(problem), NO_TRACE
    )
    return (order[:split], order[split:]), cost


@kernel
def _best_split(
    jobs: Records,
    cranes: Records,
    rules: Record,
    rows: Integers,
    lengths: Integers,
    starts: Integers,
    no_trace: Integers,
) -> tuple[int, float]:
    size, best_split, best_cost = lengths[0], 0, np.inf
    for split in range(size + 1):
        lengths[0], lengths[1] = split, size - split
        for index in range(split, size):
            rows[1, index - split] = rows[0, index]
        cost, _ = run_cranes(jobs, cranes, rules, rows, lengths, starts, no_trace)
        if cost < best_cost:
            best_split, best_cost = split, cost
    return best_split, best_cost
