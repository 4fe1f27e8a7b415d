"""The searches that policies share. Their effort is fixed, and their seed comes from the state."""

from functools import partial
from zlib import crc32

from replanner.rolling.draft import Draft
from replanner.solver import stopping
from replanner.solver.local_search import Annealing, improve
from replanner.solver.memetic import Breeding, evolve
from replanner.solver.problem import Problem, Routes

_BREEDING = Breeding(founders=2, population=3)
_BIRTHS = 5
_MOVES_PER_BIRTH = 2000


def seed_of(draft: Draft) -> int:
    return crc32(draft.before.block.encode()) << 31 ^ draft.before.revision * 2654435761


def plan_batch(draft: Draft, problem: Problem, routes: Routes) -> Routes:
    """The genetic algorithm, small enough not to hold up another block's late truck."""
    draft.outcome.batches_planned += 1
    heat = problem.block.bay_ms * (10 if problem.goal.wait else 1)
    educate = partial(_educate, problem, Annealing(_MOVES_PER_BIRTH, heat, reach=4))
    search = evolve(problem, routes, _BREEDING, educate, educate, seed_of(draft))
    return stopping.run(search, stopping.after_rounds(_BIRTHS)).routes


def _educate(problem: Problem, annealing: Annealing, routes: Routes, seed: int) -> tuple[Routes, float]:
    return improve(problem, routes, annealing, seed)
