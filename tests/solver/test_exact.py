import signal
import sys
import threading

import pytest
from hypothesis import given, settings
from ortools.sat.python import cp_model

from replanner import Block, InputError, Job, Solution, solve
from replanner.solver.batch import Batch
from replanner.solver.bounds import lower_bound
from replanner.solver.exact.search import MAX_EXACT_JOBS, solve_exactly
from replanner.solver.solution import value_of
from replanner.study.batches import random_batch
from tests.judge import assert_solves
from tests.solver.every_schedule import optimum_s
from tests.solver.strategies import OBJECTIVES, crowded_batches, tiny_batches
from tests.tools import run_tool

SAME_BAY = Block(interference="same-bay")


def proven_ms(block, jobs, objective):
    """By the model alone, which is told of no plan and no bound."""
    batch = Batch(tuple(jobs), block, objective)
    schedule, bound = solve_exactly(batch, 60)
    assert_solves(Solution(batch, schedule, "exact", 0, 0).to_dict(), jobs, block)
    assert lower_bound(batch) <= bound == value_of(batch, schedule)
    return bound


@settings(max_examples=20)
@given(tiny_batches(), OBJECTIVES)
def test_the_optimum_is_the_best_of_all_that_the_cranes_can_do(case, objective):
    assert proven_ms(*case, objective) == optimum_s(*case, objective) * 1000


@settings(max_examples=50)
@given(crowded_batches(most=4, least=1), OBJECTIVES)
def test_on_any_block_the_solver_proves_a_safe_plan_optimal(case, objective):
    block, jobs = case
    solution = solve(jobs, block=block, objective=objective, solver="exact")
    assert_solves(solution.to_dict(), jobs, block)
    assert (solution.value_s, solution.proven_optimal) == (proven_ms(block, jobs, objective) / 1000, True)


def test_it_lets_a_crane_wait_for_a_more_urgent_one():
    # The short job could be picked at 0, but would hold bay 0 when the long one is ready at 1.
    jobs = [Job("short", 0, 1), Job("long", 0, 40, ready_s=1)]
    solution = solve(jobs, block=SAME_BAY, solver="exact")
    assert (solution.makespan_s, solution.proven_optimal) == (1 + 30 + 160 + 30, True)


def test_it_proves_what_the_cheap_bounds_cannot():
    jobs = random_batch("mixed", 7, seed=1)
    assert not solve(jobs, block=SAME_BAY).proven_optimal
    assert solve(jobs, block=SAME_BAY, solver="exact").proven_optimal


@pytest.mark.parametrize("limit_s", [0.001, 0.5])
def test_out_of_time_it_gives_a_plan_and_claims_no_proof(limit_s):
    jobs = random_batch("timed", 30, seed=1)
    solution = solve(jobs, block=SAME_BAY, objective="wait", solver="exact", time_limit_s=limit_s)
    assert 0 < solution.lower_bound_s < solution.value_s


@pytest.fixture
def ctrl_c():
    """A shell's background job starts with SIGINT ignored, and so would its children."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


def test_ctrl_c_still_interrupts_python_after_a_search(ctrl_c):
    program = """
import signal
from replanner import Block, Job
from replanner.solver.batch import Batch
from replanner.solver.exact.search import solve_exactly
assert solve_exactly(Batch((Job("a", 0, 9),), Block(), "wait"), 60).schedule
try:
    signal.raise_signal(signal.SIGINT)
except KeyboardInterrupt:
    print("interrupted")
"""
    assert run_tool("python", "-c", program) == "interrupted\n"


def test_ctrl_c_ends_a_search(monkeypatch, ctrl_c):
    search, ended = cp_model.CpSolver.solve, threading.Event()

    def interrupted(solver, model):
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        search(solver, model)
        ended.set()

    monkeypatch.setattr(cp_model.CpSolver, "solve", interrupted)
    with pytest.raises(KeyboardInterrupt):
        solve_exactly(Batch(tuple(random_batch("timed", 30, seed=1)), SAME_BAY, "wait"), 120)
    assert ended.wait(60)


def test_too_many_jobs_are_refused():
    with pytest.raises(InputError, match=f"at most {MAX_EXACT_JOBS} jobs"):
        solve(random_batch("export", MAX_EXACT_JOBS + 1, seed=0), solver="exact")


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "ortools", None)
    with pytest.raises(InputError, match=r"\[exact\]"):
        solve([Job("A", 0, 1)], solver="exact")
