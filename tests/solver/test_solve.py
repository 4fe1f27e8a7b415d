import csv
import random
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import count
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from replanner import Block, InputError, Job, solve
from replanner.files.jobs import read_jobs
from replanner.study.batches import random_batch
from tests.judge import assert_solves
from tests.solver.strategies import OBJECTIVES, crowded_batches

CASES = Path(__file__).parents[1] / "cases" / "batches"
TWIN = Block(interference="twin")
BEST = list(csv.DictReader((CASES / "best.csv").read_text().splitlines()))


@pytest.mark.parametrize("row", BEST, ids=lambda row: f"{row['file']}-{row['interference']}")
def test_the_default_solver_reaches_the_best_known_values(row):
    block = Block(interference=row["interference"])
    jobs = read_jobs(str(CASES / row["file"]), block)
    solution = solve(jobs, objective=row["objective"], block=block)
    assert_solves(solution.to_dict(), jobs, block)
    allowed = 0 if len(jobs) <= 12 else 0.001 if row["objective"] == "makespan" else 0.01
    assert solution.lower_bound_s <= solution.value_s <= float(row["best_known_s"]) * (1 + allowed)


@settings(max_examples=80)
@given(crowded_batches(most=10), OBJECTIVES, st.sampled_from(["ga", "paper"]), st.booleans())
def test_crowded_batches_are_solved_safely_even_from_a_start_that_deadlocks(case, objective, solver, warm):
    block, jobs = case
    start = {crane: [job.job_id for job in jobs[side::3]] for side, crane in enumerate(block.cranes)}
    options = {"objective": objective, "block": block, "solver": solver, "start": start if warm else None}
    assert_solves(solve(jobs, time_limit_s=0.01, **options).to_dict(), jobs, block)


@pytest.mark.parametrize(("solver", "start"), [("ga", None), ("ga", {}), ("paper", None)])
def test_a_chain_of_a_thousand_jobs_is_done_in_order(solver, start):
    chain = [replace(job, after=[f"J{n}"] * bool(n)) for n, job in enumerate(random_batch("mixed", 1000, 1))]
    solution = solve(chain[::-1], block=TWIN, solver=solver, start=start, time_limit_s=0.1)
    done = sorted(solution.schedule.all_tasks(), key=lambda task: task.pick_at)
    assert [task.job_id for task in done] == [job.job_id for job in chain]


@pytest.mark.parametrize("solver", ["ga", "paper"])
def test_with_no_time_at_all_no_round_is_begun_and_the_plan_is_whole(solver):
    jobs = random_batch("timed", 200, 1)
    solution = solve(jobs, objective="wait", solver=solver, start={}, time_limit_s=1e-9)
    assert_solves(solution.to_dict(), jobs, Block())
    assert len(solution.history_s) == 1


def test_twins_that_work_in_their_bays_sweep_the_block_without_meeting():
    jobs = [Job(f"{bay}.{n}", bay, bay, after=[f"{bay}.0"] * n) for bay in range(1, 13) for n in (0, 1)]
    block = Block(interference="twin", bays=12, clearance_bays=2, start_bays=(1, 7))
    assert solve(jobs, block=block).makespan_s == 12 * 60 + 5 * 4


@pytest.mark.parametrize("solver", ["ga", "paper"])
def test_a_seed_fixes_the_plan_whatever_other_threads_do(solver):
    jobs, before = random_batch("mixed", 14, 5), random.getstate()
    with ThreadPoolExecutor(3) as pool:
        one, same, other = pool.map(lambda seed: solve(jobs, solver=solver, seed=seed).schedule, [1, 1, 2])
    assert one == same != other
    assert random.getstate() == before


@pytest.mark.parametrize("solver", ["ga", "paper"])
@pytest.mark.parametrize("linked", [False, True])
def test_a_warm_start_is_never_made_worse(solver, linked):
    jobs = [
        replace(job, after=[f"J{n}"] * (linked and n % 2))
        for n, job in enumerate(random_batch("timed", 25, 2))
    ]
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
        ([Job("a", 0, 0)], "also the origin"),
        ([Job("a", 0, 1, pick_s=-1)], "pick_s: -1 is not between 0 and 3600"),
        ([Job("a", 0, 1, drop_s="5")], "drop_s: '5' is not between"),
        ([Job("a", 0, 1, after=["b"])], "job 'a', after: 'b' is not in the batch"),
        ([Job("a", 0, 1, after=range(65))], "it names 65 jobs, and the most is 64"),
        ([Job("a", 0, 1, after="a")], "a circle: 'a' is after 'a'"),
        (
            [Job(f"{n}", 0, 1, after=[f"{(n + 1) % 1000}"]) for n in range(1000)],
            "a circle: .*, after 994 more",
        ),
        ([("a", 0, 1)], "is not a Job"),
        ([Job("a", 0, 1.5)], "whole numbers"),
        ([Job("a", 0, 1, float("nan"))], "ready_s"),
        ([Job("a", 0, 1), Job("a", 0, 2)], "stands twice"),
        ((Job(str(number), 0, 1) for number in count()), "more than 1000 jobs"),
    ],
)
def test_bad_jobs_are_refused_by_name(jobs, cause):
    with pytest.raises(InputError, match=cause):
        solve(jobs)


def test_what_twins_cannot_do_is_refused():
    with pytest.raises(InputError, match=r"job 'a'.*neither twin reaches both 0 and 41.*two jobs"):
        solve([Job("a", 0, 41)], block=TWIN)
    with pytest.raises(InputError, match=r"start: 'small' is not a crane.*landside and seaside"):
        solve([Job("a", 0, 4)], block=TWIN, start={"small": ["a"]})


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"clearance_bays": 22}, "no room in 40 bays: it can be at most 21"),
        ({"start_bays": (0, 42)}, "within the block's bays 0 to 41"),
        ({"start_bays": (9, 10), "clearance_bays": 2, "interference": "twin"}, "landside crane comes first"),
        ({"start_bays": 3}, "a list with a bay for each crane"),
    ],
)
def test_cranes_that_do_not_fit_the_block_are_refused(keys, cause):
    with pytest.raises(ValueError, match=cause):
        Block(**keys)
