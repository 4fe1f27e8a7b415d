from itertools import permutations

import pytest
from hypothesis import given, settings

from replanner import Block, Job
from replanner.solver.batch import Batch
from replanner.solver.bounds import lower_bound, paper_bound
from replanner.solver.search.paper import decode
from replanner.solver.search.stopping import Deadline
from replanner.study.batches import random_batch
from tests.solver.strategies import OBJECTIVES, crowded_batches


def brute_force(batch):
    return min(decode(batch.problem, list(order))[1] for order in permutations(range(len(batch.jobs))))


@settings(max_examples=200)
@given(crowded_batches(most=5), OBJECTIVES)
def test_no_bound_is_above_the_best_plan_of_a_crowded_batch(case, objective):
    block, jobs = case
    batch = Batch(tuple(jobs), block, objective)
    assert lower_bound(batch, Deadline(0)) <= lower_bound(batch) <= brute_force(batch)


@pytest.mark.parametrize("family", ["export", "mixed", "timed"])
@pytest.mark.parametrize("objective", ["makespan", "wait"])
@pytest.mark.parametrize("rule", ["same-bay", "crossover"])
def test_bounds_are_below_the_best_plan_and_not_far_below(family, objective, rule):
    batches = [
        Batch(tuple(random_batch(family, 6, seed)), Block(interference=rule), objective) for seed in range(6)
    ]
    shares = [lower_bound(batch) / brute_force(batch) for batch in batches]
    assert max(shares) <= 1
    assert sum(shares) / len(shares) > 0.85


def test_the_papers_bound_halves_the_round_trips_less_the_two_longest_ways_back():
    jobs = (Job("a", 0, 10), Job("b", 0, 20), Job("c", 0, 30))
    round_trips, ways_back = 3 * 60 + 2 * 4 * 60, 4 * (20 + 30)
    assert paper_bound(Batch(jobs, Block(), "makespan")) == (round_trips - ways_back) / 2 * 1000


def test_deliveries_between_twins_are_the_landside_cranes_alone():
    jobs = (Job("a", 0, 10), Job("b", 0, 20), Job("c", 0, 30))
    round_trips, way_back = 3 * 60 + 2 * 4 * 60, 4 * 30
    assert lower_bound(Batch(jobs, Block(interference="twin"), "makespan")) == (round_trips - way_back) * 1000
