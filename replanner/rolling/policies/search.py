"""The searches that policies share. Their effort is fixed, and their seed comes from the state."""

from functools import partial
from zlib import crc32

from replanner.rolling.plan.worklist import Worklist
from replanner.solver.problem import Problem, Routes
from replanner.solver.search import stopping
from replanner.solver.search.local_search import Annealing, improve
from replanner.solver.search.memetic import GeneticParams, evolve

_BREEDING = GeneticParams(initial_population=2, population=3)
_BIRTHS = 5
_MOVES_PER_BIRTH = 2000
_JOBS_WORTH_MORE_REPAIR = 12
_REACH = 4
# In bays of travel. A delay counts once in a makespan, and in a sum of waits once for each job behind it.
_HEAT = {"makespan": 1, "wait": 20}


def _seed(work: Worklist) -> int:
    return crc32(work.last.block.encode()) << 31 ^ work.last.revision * 2654435761


def plan_batch(work: Worklist, problem: Problem, routes: Routes) -> Routes:
    """The genetic algorithm, small enough not to hold up another block's late truck."""
    educate = partial(_educate, problem, _annealing(problem, _MOVES_PER_BIRTH))
    search = evolve(problem, routes, _BREEDING, educate, educate, _seed(work))
    return stopping.run(search, stopping.after_rounds(_BIRTHS)).routes


def repair(work: Worklist, problem: Problem, routes: Routes, moves_per_job: int) -> Routes:
    """A short local search."""
    free = len(problem.moves) - sum(start.locked for start in problem.starts)
    if free < 1:
        return routes
    annealing = _annealing(problem, moves_per_job * min(free, _JOBS_WORTH_MORE_REPAIR))
    return improve(problem, routes, annealing, _seed(work))[0]


def _annealing(problem: Problem, effort: int) -> Annealing:
    heat = problem.block.bay_ms * _HEAT["wait" if problem.weights.wait else "makespan"]
    return Annealing(effort, heat, reach=_REACH)


def _educate(problem: Problem, annealing: Annealing, routes: Routes, seed: int) -> tuple[Routes, float]:
    return improve(problem, routes, annealing, seed)
