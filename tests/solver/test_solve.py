import csv
import random
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from replanner import Block, InputError, Job, solve
from replanner.files.jobs import read_jobs
from replanner.study.batches import random_batch
from tests.judge import assert_safe
from tests.solver.strategies import crowded_batches

CASES = Path(__file__).parents[1] / "cases" / "batches"
BEST = list(csv.DictReader((CASES / "best.csv").read_text().splitlines()))


@pytest.mark.parametrize("row", BEST, ids=lambda row: f"{row['file']}-{row['interference']}")
def test_the_default_solver_reaches_the_best_known_values(row):
    block = Block(interference=row["interference"])
    jobs = read_jobs(str(CASES / row["file"]), block)
    solution = solve(jobs, objective=row["objective"], block=block)
    assert_safe(solution.to_dict(), block)
    allowed = 0 if len(jobs) <= 12 else 0.001 if row["objective"] == "makespan" else 0.01
    assert solution.lower_bound_s <= solution.value_s <= float(row["best_known_s"]) * (1 + allowed)


@settings(max_examples=40)
@given(crowded_batches(most=10), st.sampled_from(["makespan", "wait"]), st.sampled_from(["ga", "paper"]))
def test_crowded_batches_are_solved_safely_with_no_job_lost(case, objective, solver):
    block, jobs = case
    solution = solve(jobs, objective=objective, block=block, solver=solver, time_limit_s=0.01)
    assert_safe(solution.to_dict(), block)
    assert sorted(solution.sequences["small"] + solution.sequences["large"]) == sorted(j.job_id for j in jobs)


@pytest.mark.parametrize("solver", ["ga", "paper"])
def test_a_seed_fixes_the_plan_whatever_other_threads_do(solver):
    jobs, before = random_batch("mixed", 14, 5), random.getstate()
    with ThreadPoolExecutor(3) as pool:
        one, same, other = pool.map(lambda seed: solve(jobs, solver=solver, seed=seed).schedule, [1, 1, 2])
    assert one == same != other
    assert random.getstate() == before


@pytest.mark.parametrize("solver", ["ga", "paper"])
def test_a_warm_start_is_never_made_worse(solver):
    jobs = random_batch("timed", 25, 2)
    good = solve(jobs, objective="wait")
    again = solve(jobs, objective="wait", solver=solver, start=good.sequences, time_limit_s=0.001)
    assert again.total_wait_s <= good.total_wait_s


def test_a_warm_start_may_lack_new_jobs_and_name_old_ones():
    solution = solve([Job("a", 0, 5), Job("new", 0, 9)], start={"small": ["gone", "a"]})
    assert sorted(solution.sequences["small"] + solution.sequences["large"]) == ["a", "new"]


@pytest.mark.parametrize(
    ("jobs", "cause"),
    [
        ([Job("a", 0, 42)], "destination_bay: 42 is outside"),
        ([Job("a", 3, 3)], "also the origin"),
        ([Job("a", 0, 1.5)], "whole numbers"),
        ([Job("a", 0, 1, float("nan"))], "ready_s"),
        ([Job("a", 0, 1), Job("a", 0, 2)], "stands twice"),
        ((Job(str(number), 0, 1) for number in count()), "more than 1000 jobs"),
    ],
)
def test_bad_jobs_are_refused_by_name(jobs, cause):
    with pytest.raises(InputError, match=cause):
        solve(jobs)
