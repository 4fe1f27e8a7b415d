from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from math import inf

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from replanner import Block, Job, Solution
from replanner.solver.batch import Batch
from replanner.solver.search.insertion import insert, repair_deadlock
from replanner.solver.search.local_search import Annealing, improve
from replanner.solver.timing.loop import cost_of
from replanner.solver.timing.paths import time_routes
from replanner.study.batches import random_batch
from replanner.yard.feasibility import InfeasibleError
from tests.judge import assert_solves
from tests.solver.strategies import ANY_NUMBER, OBJECTIVES, RANDOMS, crowded_batches


def starts_s(jobs, routes, rule, **block):
    timing = time_routes(Batch(tuple(jobs), Block(interference=rule, **block), "makespan").problem, routes)
    return {
        job.job_id: (pick / 1000, drop / 1000) for job, (pick, drop) in zip(jobs, timing.starts, strict=True)
    }


@pytest.mark.parametrize(("rule", "second"), [("same-bay", (30, 80)), ("crossover", (34, 84))])
def test_the_second_crane_waits_for_the_transfer_bay(rule, second):
    jobs = [Job("a", 0, 10), Job("b", 0, 5)]
    assert starts_s(jobs, ([0], [1]), rule) == {"a": (0, 70), "b": second}


@pytest.mark.parametrize(("rule", "drop_s"), [("same-bay", 110), ("crossover", 144)])
def test_the_small_crane_cannot_pass_under_a_handling(rule, drop_s):
    # The large crane picks at bay 5 from 50 s to 80 s. The small one reaches bay 4 at 46 s.
    jobs = [Job("passes", 0, 20), Job("blocks", 5, 2, ready_s=50)]
    assert starts_s(jobs, ([0], [1]), rule)["passes"] == (0, drop_s)


@pytest.mark.parametrize(
    ("rule", "jobs", "makespan_s"),
    [
        ("same-bay", [Job("long", 0, 40, ready_s=5), Job("short", 0, 1)], 225),
        ("crossover", [Job("passes", 0, 20), Job("blocks", 5, 2, ready_s=50)], 140),
    ],
)
def test_with_second_thoughts_the_earlier_crane_waits_if_that_pays(rule, jobs, makespan_s):
    problem = Batch(tuple(jobs), Block(interference=rule), "makespan").problem
    assert cost_of(problem.with_yielding(), ([0], [1])) == makespan_s * 1000 < cost_of(problem, ([0], [1]))


def test_an_idle_small_crane_gives_way():
    assert starts_s([Job("a", 0, 10)], ([], [0]), "crossover") == {"a": (4, 74)}


def test_a_twin_waits_until_the_other_has_backed_away():
    # The seaside twin picks at bay 20 until 114 s. To let the other stand at bay 25, it must get to bay 27.
    jobs = [Job("passes", 0, 25), Job("blocks", 20, 41)]
    assert starts_s(jobs, ([0], [1]), "twin", clearance_bays=2) == {"passes": (0, 142), "blocks": (84, 198)}


@pytest.mark.parametrize(("bays", "trip_s"), [(0, 0), (1, 12), (10, 49)])
def test_a_short_trip_never_reaches_full_speed(bays, trip_s):
    job = Job("a", 4, 4 + bays, pick_s=7)
    assert starts_s([job], ([0], []), "same-bay", ramp_s=9) == {"a": (25, 25 + 7 + trip_s)}


def test_a_pick_waits_for_the_end_of_the_job_that_it_is_after():
    jobs = [Job("on top", 5, 5, drop_s=10), Job("below", 5, 0, after=["on top"])]
    assert starts_s(jobs, ([0], [1]), "same-bay") == {"on top": (20, 50), "below": (60, 110)}


def any_routes(problem, random):
    routes = problem.no_routes()
    for job in random.sample(range(len(problem.moves)), len(problem.moves)):
        routes[
            random.choice([crane for crane in range(len(routes)) if problem.moves[job].may_go_to(crane)])
        ].append(job)
    return routes


def deadlocks(problem, routes):
    order = TopologicalSorter({job: request.after for job, request in enumerate(problem.moves)})
    for earlier, later in (pair for route in routes for pair in pairwise(route)):
        order.add(later, earlier)
    try:
        order.prepare()
    except CycleError:
        return True
    return False


@settings(max_examples=600)
@given(crowded_batches(most=9, cranes=ANY_NUMBER), OBJECTIVES, RANDOMS)
def test_any_routes_are_seen_to_deadlock_or_are_timed_safely_and_cost_what_they_say(case, objective, random):
    block, jobs = case
    batch = Batch(tuple(jobs), block, objective)
    routes = any_routes(batch.problem, random)
    if deadlocks(batch.problem, routes):
        assert cost_of(batch.problem, routes) == cost_of(batch.problem.with_yielding(), routes) == inf
        with pytest.raises(InfeasibleError, match="deadlock"):
            batch.schedule(routes)
        routes = repair_deadlock(batch.problem, routes)
    solution = Solution(batch, batch.schedule(routes), "ga", 0, 0)
    assert_solves(solution.to_dict(), jobs, block)
    careful = cost_of(batch.problem.with_yielding(), routes)
    assert careful / 1000 == solution.value_s <= cost_of(batch.problem, routes) / 1000


@settings(max_examples=150)
@given(crowded_batches(most=12), OBJECTIVES, st.integers(0, 3), st.booleans(), RANDOMS)
def test_local_search_keeps_every_job_and_what_is_locked(case, objective, locked, takes_jobs, random):
    block, jobs = case
    problem = Batch(tuple(jobs), block, objective).problem
    takes_jobs |= block.interference == "twin"
    free = [job for job, request in enumerate(problem.moves) if not request.after and request.may_go_to(1)]
    head = random.sample(free, min(locked, len(free)))
    first, second = problem.starts
    problem = problem.with_starts([first, second._replace(locked=len(head), takes_jobs=takes_jobs)])
    start = insert(problem, ([], head), [job for job in range(len(jobs)) if job not in head])
    routes, cost = improve(problem, start, Annealing(2000, 50_000), seed=1)
    assert sorted(routes[0] + routes[1]) == list(range(len(jobs)))
    assert routes[1][: len(head) if takes_jobs else None] == head
    assert cost == cost_of(problem, routes) <= cost_of(problem, start) < inf
    _, without_interference = improve(problem, routes, Annealing(0, 0, interference=False), seed=1)
    assert without_interference <= cost


@pytest.mark.parametrize(("family", "objective"), [("mixed", "makespan"), ("timed", "wait")])
def test_the_cost_kept_move_by_move_equals_the_cost_worked_out_afresh(family, objective):
    problem = Batch(tuple(random_batch(family, 30, 1)), Block(), objective).problem
    routes, kept = improve(problem, (list(range(30)), []), Annealing(20_000, 20_000, interference=False), 1)
    assert kept == improve(problem, routes, Annealing(0, 0, interference=False), 1)[1]


def test_insertion_finds_the_cheapest_place_and_moves_nothing_else():
    problem = Batch(tuple(random_batch("timed", 11, 3)), Block(), "wait").problem
    small, large = [0, 2, 4, 7, 9], [1, 3, 6, 8, 10]
    places = [([*small[:i], 5, *small[i:]], large) for i in range(6)]
    places += [(small, [*large[:i], 5, *large[i:]]) for i in range(6)]
    routes = insert(problem, (small, large), [5])
    assert routes in places
    assert cost_of(problem, routes) == min(cost_of(problem, place) for place in places)
