"""Us beside CP-SAT and a plain DEAP GA, at 50 jobs under the same-bay rule, which is the paper's."""

import math
import time
from collections.abc import Callable
from statistics import fmean

from benchmarks.batches import plain_deap
from benchmarks.batches.cases import Case, Effort
from benchmarks.batches.report import print_table
from replanner.solver.batch import Batch
from replanner.solver.exact.search import solve_exactly
from replanner.solver.solution import value_of

_HURRY_S = 0.3


def peers(cases: list[Case], effort: Effort) -> None:
    cases = [case for case in cases if len(case.jobs) == 50 and case.block.interference == "same-bay"]
    cp_sat, hurried = f"CP-SAT, 2 workers, {effort.cp_sat_s:g} s", f"replanner, `--time-limit {_HURRY_S}`"
    solvers: dict[str, tuple[int, Callable[[Case, int], float]]] = {
        f"Plain DEAP, 50 × {effort.generations}": (
            1,
            lambda case, seed: plain_deap.best_value_s(case, effort.generations, seed),
        ),
        cp_sat: (1, lambda case, seed: _cp_sat_s(case, effort.cp_sat_s, seed)),
        "replanner, `--solver paper`": (1, lambda case, seed: case.solve(solver="paper", seed=seed).value_s),
        hurried: (effort.seeds, lambda case, seed: case.solve(seed=seed, time_limit_s=_HURRY_S).value_s),
        "replanner": (effort.seeds, lambda case, seed: case.solve(seed=seed).value_s),
    }
    rows = []
    for name, (seeds, run) in solvers.items():
        began = time.process_time()
        gaps = [[case.gap(run(case, seed)) for seed in range(seeds)] for case in cases]
        seconds = (time.process_time() - began) / (seeds * len(cases))
        rows.append([name, *(_percent(fmean(own)) for own in gaps), seeds, f"{seconds:.2f}"])
    header = ["Solver", *(f"{case.name} ({case.objective})" for case in cases), "Seeds", "CPU time (s)"]
    print_table("Mean gap to the best known value, beside other solvers", header, rows)


def _cp_sat_s(case: Case, seconds: float, seed: int) -> float:
    """The model of `--solver exact`, but with neither our first plan nor our bounds."""
    batch = Batch(tuple(case.jobs), case.block, case.objective)
    schedule = solve_exactly(batch, seconds, seed=seed, workers=2).schedule
    return value_of(batch, schedule) / 1000 if schedule else math.inf


def _percent(gap: float) -> str:
    return f"{gap:+.2%}" if math.isfinite(gap) else "no plan"
