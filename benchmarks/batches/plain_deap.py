"""The paper's GA as most would write it: DEAP, with the same-bay timing in plain Python."""

import math
import random

from deap import algorithms, base, tools

from benchmarks.batches.cases import Case
from replanner import Job

Handling = tuple[float, float, bool]
"""Seconds of driving from bay 0, the job's ready time, and whether this handling ends its wait."""

_NEVER: Handling = (0.0, math.inf, False)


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


def handlings_of(case: Case, jobs: list[Job]) -> list[Handling]:
    per_bay, handlings = case.block.seconds_per_bay, []
    for job in jobs:
        served_at_pick = case.block.is_transfer(job.origin_bay)
        handlings.append((job.origin_bay * per_bay, job.ready_s, served_at_pick))
        handlings.append((job.destination_bay * per_bay, job.ready_s, not served_at_pick))
    return handlings


def _best_split(case: Case, order: list[int]) -> tuple[float]:
    handlings = handlings_of(case, [case.jobs[index] for index in order])
    splits = range(0, len(handlings) + 1, 2)
    return (min(value_s(case, handlings[:split], handlings[split:]) for split in splits),)


def value_s(case: Case, small: list[Handling], large: list[Handling]) -> float:
    """The handling that can start first goes next."""
    length, small, large = case.block.handling_s, [*small, _NEVER], [*large, _NEVER]
    small_step = large_step = 0
    small_at = large_at = small_free = large_free = wait = 0.0
    for _ in range(2 * len(case.jobs)):
        small_to, small_ready, small_serves = small[small_step]
        large_to, large_ready, large_serves = large[large_step]
        small_start, large_start = (
            small_free + abs(small_to - small_at),
            large_free + abs(large_to - large_at),
        )
        if small_to == large_at and small_start < large_free:
            small_start = large_free
        if large_to == small_at and large_start < small_free:
            large_start = small_free
        small_start = small_start if small_start > small_ready else small_ready
        large_start = large_start if large_start > large_ready else large_ready
        if small_start <= large_start:
            small_step, small_at, small_free = small_step + 1, small_to, small_start + length
            wait += small_start - small_ready if small_serves else 0
        else:
            large_step, large_at, large_free = large_step + 1, large_to, large_start + length
            wait += large_start - large_ready if large_serves else 0
    return max(small_free, large_free) if case.objective == "makespan" else wait
