"""The two genetic algorithms, each run for a fixed effort, as the paper's was."""

import time
from typing import Literal, NamedTuple

from replanner.solver.batch import Batch
from replanner.solver.problem import Problem, Routes
from replanner.solver.search import stopping
from replanner.solver.search.paper import PaperParameters, evolve_permutations
from replanner.solver.search.tuning import GENERATIONS, search_batch
from replanner.study.batches import random_batch
from replanner.study.experiments.study import PAPER_BLOCK

Algorithm = Literal["paper", "ga"]

_USUAL_RATES = PaperParameters()


class Run(NamedTuple):
    routes: Routes
    history_s: list[float]
    solve_s: float
    """Processor time, which other programs disturb less than the clock."""

    @property
    def makespan_s(self) -> float:
        return self.history_s[-1]


def deliveries(size: int, seed: int) -> Batch:
    return Batch(tuple(random_batch("export", size, 1000 * size + seed)), PAPER_BLOCK, "makespan")


def run_paper(
    problem: Problem, generations: int, seed: int = 0, parameters: PaperParameters = _USUAL_RATES
) -> Run:
    began = time.process_time()
    found = stopping.run(evolve_permutations(problem, parameters, seed), stopping.after_rounds(generations))
    return _timed(found, began)


def run_ours(problem: Problem) -> Run:
    began, jobs = time.process_time(), list(range(len(problem.moves)))
    found = stopping.run(
        search_batch(problem, (jobs[::2], jobs[1::2]), 0, None), stopping.after_rounds(GENERATIONS)
    )
    return _timed(found, began)


def _timed(found: stopping.Found, began: float) -> Run:
    return Run(found.routes, [cost / 1000 for cost in found.history], round(time.process_time() - began, 3))
