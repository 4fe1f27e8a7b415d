"""Get the compiled code ready before anyone waits for it."""

import gc
import time
from functools import cache
from importlib import import_module

from replanner.solver.batch import Batch
from replanner.solver.bounds import lower_bound
from replanner.solver.exact.search import exact_is_installed
from replanner.solver.search.insertion import insert
from replanner.solver.search.local_search import Annealing, improve
from replanner.solver.search.paper import decode
from replanner.solver.search.sweeps import Sweeps
from replanner.solver.timing.loop import cost_of
from replanner.yard.block import Block
from replanner.yard.feasibility import require_feasible
from replanner.yard.job import Job


@cache
def warm_up() -> None:
    """Load the kernels from the cache, which takes a moment, or compile them once, which takes longer."""
    batch = Batch((Job("any", 0, 1),), Block(), "wait")
    routes = insert(batch.problem, ([], []), [0])
    routes, _ = improve(batch.problem, routes, Annealing(effort=1, temperature=1), seed=0)
    cost_of(batch.problem, routes)
    require_feasible(batch.block, batch.schedule(routes), batch.ready)


def warm_up_for(solver: str, block: Block) -> float:
    """Also what only some batches need. Gives the seconds that it took, which no time limit counts."""
    began, batch = time.perf_counter(), Batch((Job("any", 0, 1),), Block(), "wait")
    warm_up()
    lower_bound(batch)
    if solver == "paper":
        decode(batch.problem, [0])
    elif block.interference == "twin":
        Sweeps(batch.problem, upward=True).search(way_back=False, steps=1, temperature=1, seed=0)
    if solver == "exact" and exact_is_installed():
        import_module("replanner.solver.exact.model")
    return time.perf_counter() - began


def compile_all() -> None:
    """For a cache that will be read-only, or that several processes will share."""
    warm_up_for("paper", Block())
    warm_up_for("ga", Block(interference="twin"))


def freeze_gc() -> None:
    """For a process of our own. Full collections walk all that numba has loaded, and would stall a step."""
    gc.freeze()
    gc.set_threshold(20_000)
