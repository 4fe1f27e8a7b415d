"""How fast one late job is placed, what a large batch costs, and whether a time limit holds."""

import json
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from statistics import median
from timeit import repeat

from benchmarks.batches.cases import Case, Effort
from benchmarks.batches.report import print_table
from replanner import Block, solve
from replanner.files.output import write_csv
from replanner.solver.batch import MAX_JOBS, Batch
from replanner.solver.exact.search import MAX_EXACT_JOBS
from replanner.solver.search.insertion import insert
from replanner.solver.warm import warm_up_for
from replanner.study.batches import random_batch

_OBJECTIVES = {"export": "makespan", "mixed": "makespan", "timed": "wait"}
# A child's `ru_maxrss` starts at its parent's size, so it reports its own peak, as Linux keeps it.
_MEASURED = """
import atexit, pathlib, re, sys
status = pathlib.Path("/proc/self/status")
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1], file=sys.stderr))
from replanner.cli import main
main()
"""


def insertion(cases: list[Case], effort: Effort) -> None:
    timings = {f"{c.name}, {c.block.interference}": _insertion_s(c) for c in cases if len(c.jobs) == 50}
    print_table(
        "One more job into a 50-job plan",
        ("Batch", "Insertion (ms)", "Solving again (ms)", "Times faster"),
        ((name, f"{a * 1e3:.3f}", f"{b * 1e3:.0f}", f"{b / a:.0f}") for name, (a, b) in timings.items()),
    )


def _insertion_s(case: Case) -> tuple[float, float]:
    """The median time of an insertion, and the time of a new search, for a twin of the middle job."""
    late = replace(case.jobs[len(case.jobs) // 2], job_id="late")
    larger = case._replace(jobs=[*case.jobs, late])
    batch = Batch(tuple(larger.jobs), case.block, case.objective)
    routes = batch.routes_of(case.solve().sequences.values())
    once = partial(insert, batch.problem, routes, [len(case.jobs)])
    return median(repeat(once, number=1, repeat=200)), larger.solve().solve_s


def scale(cases: list[Case], effort: Effort) -> None:
    """The whole command, from the start of Python to its exit."""
    rows = []
    for family, rule in product(_OBJECTIVES, ("crossover", "twin")):
        seconds, megabytes, output = _run_command(family, effort.most_jobs, rule)
        rows.append((family, rule, round(seconds, 1), round(megabytes), f"{json.loads(output)['gap']:.2%}"))
    header = ("Family", "Rule", "Time (s)", "Peak memory (MB)", "Gap to the bound")
    print_table(f"`replanner solve` on {effort.most_jobs} jobs", header, rows)
    seconds, _, _ = _run_command("export", 100 * MAX_JOBS, "crossover", status=2)
    print(f"A file of {100 * MAX_JOBS} jobs is refused in {seconds:.1f} s.\n")


def time_limit(cases: list[Case], effort: Effort) -> None:
    """By the caller's clock. An empty `start` makes the solver insert every job first."""
    rows = []
    for solver, size in (("ga", MAX_JOBS), ("paper", MAX_JOBS), ("exact", MAX_EXACT_JOBS)):
        seconds = []
        for family, rule, start in product(_OBJECTIVES, ("crossover", "twin"), (None, {})):
            jobs, block = random_batch(family, size, 0), Block(interference=rule)
            warm_up_for(solver, block)
            began = time.perf_counter()
            solve(
                jobs, objective=_OBJECTIVES[family], block=block, solver=solver, time_limit_s=1, start=start
            )
            seconds.append(time.perf_counter() - began)
        rows.append((solver, size, len(seconds), f"{max(seconds):.2f}"))
    print_table("With a time limit of 1 s", ("Solver", "Jobs", "Runs", "Longest (s)"), rows)


def _run_command(family: str, size: int, rule: str, status: int = 0) -> tuple[float, float, str]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "jobs.csv")
        rows = ((j.job_id, j.origin_bay, j.destination_bay, j.ready_s) for j in random_batch(family, size, 0))
        write_csv(path, ("job_id", "origin_bay", "destination_bay", "ready_s"), rows)
        flags = ["--json", "--objective", _OBJECTIVES[family], "--interference", rule]
        command = [sys.executable, "-c", _MEASURED, "solve", str(path), *flags]
        began = time.perf_counter()
        done = subprocess.run(command, capture_output=True, text=True)
        seconds = time.perf_counter() - began
    if done.returncode != status:
        sys.exit(done.stderr)
    *messages, peak = done.stderr.splitlines()
    return seconds, int(peak) / 1024, done.stdout or "\n".join(messages)
