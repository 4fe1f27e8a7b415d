"""A genetic algorithm in which every child is improved by local search before it competes."""

from collections.abc import Callable, Iterator, Sequence
from random import Random
from typing import NamedTuple

from replanner.solver.problem import Problem, Routes
from replanner.solver.search.evolution import Individual, new_toolbox, operators
from replanner.solver.search.variation import cross, ruin
from replanner.solver.timing.loop import cost_of

LocalSearch = Callable[[Routes, int], tuple[Routes, float]]
"""A local search: routes and a seed in, better routes and their cost out."""


class GeneticParams(NamedTuple):
    initial_population: int
    population: int
    crossover_rate: float = 0.5
    """The other children come from a mutation."""
    ruined: int = 4
    """The most jobs that a mutation takes out of each route."""


def evolve(
    problem: Problem,
    start: Routes,
    params: GeneticParams,
    found: LocalSearch,
    local_search: LocalSearch,
    seed: int,
) -> Iterator[tuple[Routes, float]]:
    """Yield the best routes and their cost: first `start`, then after each birth, for as long as asked."""
    random = Random(seed)
    deap = operators(random)
    toolbox = new_toolbox()
    toolbox.register("mate", cross, problem, random)
    toolbox.register("mutate", ruin, problem, random, params.ruined)

    population = [Individual(start, cost_of(problem, start))]
    while True:
        best = population[0]
        yield tuple(best), best.cost
        if params.initial_population:
            params = params._replace(initial_population=params.initial_population - 1)
            child = Individual(*found(start, random.getrandbits(63)))
        else:
            parents = deap.selTournament(population, 2, tournsize=2)
            rate = params.crossover_rate if parents[0] is not parents[1] else 0.0
            (genes,) = deap.varOr(parents, toolbox, 1, rate, 1 - rate)
            child = Individual(*local_search(tuple(genes), random.getrandbits(63)))
        population = deap.selBest(_distinct([*population, child]), params.population)


def _distinct(individuals: Sequence[Individual]) -> list[Individual]:
    """One individual for each cost, the youngest, so that copies cannot take over the population."""
    return list({individual.cost: individual for individual in individuals}.values())
