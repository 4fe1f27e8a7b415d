"""The paper's GA as most would write it: DEAP, with the same-bay timing in plain Python."""

import math
import random

from deap import algorithms, base, tools

from benchmarks.batches.cases import Case
from replanner import Job


class _Fitness(base.Fitness):
    weights = (-1.0,)


class _Order(list):
    def __init__(self, genes):
        super().__init__(genes)
        self.fitness = _Fitness()


def best_value_s(case: Case, generations: int, seed: int = 0) -> float:
    random.seed(seed)
    size = len(case.jobs)
    toolbox = base.Toolbox()
    toolbox.register("evaluate", _best_split, case)
    toolbox.register("mate", tools.cxOrdered)
    toolbox.register("mutate", tools.mutShuffleIndexes, indpb=1 / size)
    toolbox.register("select", tools.selTournament, tournsize=3)
    population, best = [_Order(random.sample(range(size), size)) for _ in range(50)], tools.HallOfFame(1)
    algorithms.eaSimple(population, toolbox, 0.8, 0.2, generations, halloffame=best, verbose=False)
    return best[0].fitness.values[0]


def _best_split(case: Case, order: list[int]) -> tuple[float]:
    jobs = [case.jobs[index] for index in order]
    return (min(value_s(case, (jobs[:split], jobs[split:])) for split in range(len(jobs) + 1)),)


def value_s(case: Case, routes: tuple[list[Job], list[Job]]) -> float:
    """The handling that can start first goes next."""
    handling, per_bay, seaside = case.block.handling_s, case.block.seconds_per_bay, case.block.seaside
    steps, bays, free, wait = [0, 0], [0, 0], [0.0, 0.0], 0.0
    for _ in range(2 * len(case.jobs)):
        first = math.inf, 0, 0
        for crane, route in enumerate(routes):
            index, drops = divmod(steps[crane], 2)
            if index < len(route):
                job = route[index]
                bay = job.destination_bay if drops else job.origin_bay
                start = max(free[crane] + abs(bay - bays[crane]) * per_bay, job.ready_s)
                if bay == bays[1 - crane]:
                    start = max(start, free[1 - crane])
                if start < first[0]:
                    first = start, crane, bay
        start, crane, bays[first[1]] = first
        index, drops = divmod(steps[crane], 2)
        job = routes[crane][index]
        if drops != (job.origin_bay in (0, seaside)):
            wait += start - job.ready_s
        steps[crane], free[crane] = steps[crane] + 1, start + handling
    return max(free) if case.objective == "makespan" else wait
