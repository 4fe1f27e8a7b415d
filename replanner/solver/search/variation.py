"""The memetic algorithm's crossover and mutation. A chromosome is a route for each crane."""

from random import Random

from replanner.solver.problem import Problem
from replanner.solver.search.evolution import Individual
from replanner.solver.search.insertion import insert, repair_deadlock


def cross(
    problem: Problem, random: Random, one: Individual, other: Individual
) -> tuple[Individual, Individual]:
    """Each child starts like one parent, on all cranes, and does the rest as the other would."""
    share = random.random()
    return _splice(problem, one, other, share), _splice(problem, other, one, share)


def _splice(problem: Problem, head: Individual, tail: Individual, share: float) -> Individual:
    heads = [
        route[: start.locked + round(share * (len(route) - start.locked))]
        for route, start in zip(head, problem.starts, strict=True)
    ]
    taken = {job for route in heads for job in route}
    routes = tuple(
        start + [job for job in route if job not in taken] for start, route in zip(heads, tail, strict=True)
    )
    return Individual(repair_deadlock(problem, routes))


def ruin(problem: Problem, random: Random, longest: int, parent: Individual) -> tuple[Individual]:
    """Take out a stretch of each route, at about the same time, and insert those jobs again greedily."""
    share = random.random()
    kept = problem.no_routes()
    removed: list[int] = []
    for route, start, rest in zip(parent, problem.starts, kept, strict=True):
        first = start.locked + int(share * (len(route) - start.locked))
        stop = first + random.randint(min(1, longest), longest)
        rest += route[:first] + route[stop:]
        removed += route[first:stop]
    random.shuffle(removed)
    return (Individual(insert(problem, kept, removed)),)
