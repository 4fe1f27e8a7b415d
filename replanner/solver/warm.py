"""Get the compiled code ready before anyone waits for it."""

from functools import cache

from replanner.solver.insertion import insert
from replanner.solver.local_search import Annealing, improve
from replanner.solver.problem import WAIT, Problem, Request
from replanner.solver.timing import time_routes
from replanner.yard.block import Block


@cache
def warm_up() -> None:
    """Load the kernels from the cache, which takes a moment, or compile them once, which takes longer."""
    problem = Problem.of(Block(), [Request(0, 4000, 0, True, 0)], WAIT)
    routes, _ = improve(problem, insert(problem, ([], []), [0]), Annealing(effort=1, heat=1), seed=0)
    time_routes(problem, routes)
