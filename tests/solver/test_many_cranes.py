"""One to six cranes, and bounds on where each may go."""

from itertools import pairwise, permutations, product
from random import Random

import pytest
from hypothesis import assume, given, settings

from replanner import Block, InputError, Job, Solution, solve
from replanner.solver.batch import Batch
from replanner.solver.bounds import lower_bound
from replanner.solver.problem import ALL_CRANES, MAKESPAN, NOWHERE, WAIT, CraneStart, Problem, SolverMove
from replanner.solver.reach import Reach
from replanner.solver.search.first_routes import first_routes
from replanner.solver.search.insertion import insert
from replanner.solver.search.local_search import Annealing, improve
from replanner.solver.search.sweeps import Sweeps
from replanner.solver.timing.loop import cost_of
from replanner.solver.timing.paths import time_routes
from replanner.yard.feasibility import Restrictions, require_feasible
from replanner.yard.schedule import Schedule, position_at
from tests.judge import assert_obeys, assert_solves
from tests.solver.strategies import ANY_NUMBER, OBJECTIVES, RANDOMS, any_block, crowded_batches

S = 1000
"""In these blocks a bay takes a second, so this is both."""
THREE = Block(cranes=list("ABC"), seconds_per_bay=1, clearance_bays=2, start_bays=(0, 10, 12))


def restack(bay, **more):
    return SolverMove(bay * S, bay * S, 10 * S, 10 * S, 0, False, 0, **more)


def starts_at(*bays):
    return [CraneStart(bay * S) for bay in bays]


def test_a_crane_pushes_two_idle_ones_in_a_chain():
    timing = time_routes(Problem.of(THREE, [restack(20)], MAKESPAN), ([0], [], []))
    assert timing.starts == [[20 * S, 30 * S]]
    assert [path[-1][1] for path in timing.paths] == [20 * S, 22 * S, 24 * S]


def test_a_crane_waits_for_one_that_handles_beyond_its_idle_neighbour():
    # C handles in bay 12 until 20 s. For A to stand in bay 11, B must get to 13, and so C to 15: 3 s more.
    timing = time_routes(Problem.of(THREE, [restack(11), restack(12)], MAKESPAN), ([0], [], [1]))
    assert timing.starts == [[23 * S, 33 * S], [0, 10 * S]]
    assert [position_at(path, 20 * S) for path in timing.paths] == [8 * S, 10 * S, 12 * S]


def test_an_immobile_crane_splits_the_rail():
    first, middle, last = starts_at(0, 10, 12)
    reach = Reach(THREE, [first, middle._replace(lowest=10_400, highest=10_400, position=10_400), last])
    assert [reach.cranes_for(bay * S, bay * S) for bay in (8, 9, 12, 13)] == [0b001, 0, 0, 0b100]
    assert Reach(THREE, starts_at(0, 10, 12)).cranes_for(4 * S, 37 * S) == ALL_CRANES


def test_the_large_crane_cannot_handle_where_the_small_one_has_no_way_out():
    reach = Reach(
        Block(seconds_per_bay=1, clearance_bays=2),
        [CraneStart(9 * S, lowest=9 * S, highest=10 * S), CraneStart()],
    )
    assert [bay for bay in range(42) if not reach.cranes_for(bay * S, bay * S) & 0b10] == [9, 10]


def test_a_crane_outside_its_bounds_ends_its_handling_and_then_pushes_its_way_inside():
    first, middle, last = starts_at(0, 10, 12)
    starts = [first, middle._replace(busy_until=5 * S, lowest=15 * S), last]
    paths = time_routes(Problem.of(THREE, [], WAIT, starts), ([], [], [])).paths
    assert paths[1] == ((0, 10 * S), (5 * S, 10 * S), (10 * S, 15 * S))
    assert (paths[0][-1][1], paths[2][-1][1]) == (0, 17 * S)


def test_a_crane_that_an_immobile_one_keeps_outside_its_bounds_goes_as_far_as_it_can():
    first, middle, last = starts_at(0, 10, 12)
    starts = [first._replace(lowest=20 * S), middle, last._replace(lowest=12 * S, highest=12 * S)]
    paths = time_routes(Problem.of(THREE, [], WAIT, starts), ([], [], [])).paths
    assert [path[-1][1] for path in paths] == [8 * S, 10 * S, 12 * S]
    reach = Reach(THREE, starts)
    assert (reach.trapped, reach.cranes_for(8 * S, 8 * S)) == ({0}, 0)


def any_start(random, block, bay):
    """A crane that may be immobile, have a range that it is not in, or want to park."""
    low, high = sorted(random.choices(range(block.seaside + 1), k=2))
    low, high = random.choice(
        [(0, block.seaside)] * 3 + [(bay, bay), (low, high), (0, high), (low, block.seaside)]
    )
    park = random.choice([NOWHERE, random.randint(0, block.seaside * block.bay_ms)])
    return CraneStart(bay * block.bay_ms, park=park, lowest=low * block.bay_ms, highest=high * block.bay_ms)


@settings(max_examples=600)
@given(RANDOMS)
def test_whatever_the_bounds_the_cranes_keep_apart_and_within_them(random):
    block = any_block(random, bays=(5, 12, 40), cranes=ANY_NUMBER, transfer="ends")
    starts = [any_start(random, block, bay) for bay in block.starts]
    if block.interference != "crossover" or abs(block.starts[0] - block.starts[1]) >= block.clearance_bays:
        starts = [start._replace(busy_until=random.choice([0, 9000, 40_000])) for start in starts]
    reach, bays = Reach(block, starts), random.choices(range(1, block.seaside), k=5)
    routes = [random.choices(bays, k=2) for _ in range(random.randint(0, 9))]
    able = [
        (route, mask)
        for route in routes
        if (mask := reach.cranes_for(*(bay * block.bay_ms for bay in route)))
    ]
    jobs = [Job(f"J{n}", *route, random.choice([0, 0, 70])) for n, (route, _) in enumerate(able)]
    batch = Batch(tuple(jobs), block, "wait")
    moves = [
        move._replace(eligible_cranes=mask) for move, (_, mask) in zip(batch.problem.moves, able, strict=True)
    ]
    problem = Problem.of(block, moves, WAIT, starts)
    problem = random.choice([problem, problem.with_yielding()])
    routes = insert(problem, problem.no_routes(), range(len(jobs)), window=random.randint(0, 3))
    routes, _ = improve(problem, routes, Annealing(random.choice([0, 200]), 1e6), seed=1)

    _, times, paths = time_routes(problem, routes)
    schedule = Schedule(tuple(tuple(batch.task(job, *times[job]) for job in own) for own in routes), paths)
    ranges = {
        n: (start.lowest // block.bay_ms, start.highest // block.bay_ms) for n, start in enumerate(starts)
    }
    immobile = [n for n, start in enumerate(starts) if start.lowest == start.position == start.highest]
    restrictions = Restrictions(ranges=ranges, immobile=immobile)
    require_feasible(block, schedule, batch.ready, restrictions=restrictions)
    assert all(
        position_at(path, start.busy_until) == start.position
        for path, start in zip(paths, starts, strict=True)
    )
    assert not reach.trapped & {
        n for n, start in enumerate(starts) if start.lowest <= start.position <= start.highest
    }
    plan = Solution(batch, schedule, "ga", 0, 0).to_dict()
    assert_solves(plan, jobs, block)
    assert_obeys(plan, block, ranges={block.cranes[n]: ranges[n] for n in ranges.keys() - reach.trapped})


def every_set_of_routes(problem):
    size, cranes = len(problem.moves), len(problem.starts)
    for order, cuts in product(permutations(range(size)), product(range(size + 1), repeat=cranes - 1)):
        if list(cuts) == sorted(cuts):
            yield tuple(list(order[first:stop]) for first, stop in pairwise((0, *cuts, size)))


@settings(max_examples=60)
@given(crowded_batches(most=4, cranes=(1, 3, 4), interference="twin"), OBJECTIVES)
def test_for_any_number_of_cranes_the_best_routes_are_found_and_no_bound_is_above_them(case, objective):
    block, jobs = case
    batch = Batch(tuple(jobs), block, objective)
    problem = batch.problem.with_yielding()
    best = min(cost_of(problem, routes) for routes in every_set_of_routes(problem))
    solution = solve(jobs, block=block, objective=objective)
    assert_solves(solution.to_dict(), jobs, block)
    assert lower_bound(batch) <= best == round(solution.value_s * 1000)


def test_three_cranes_share_three_jobs_and_the_bound_proves_it():
    block = Block(cranes=["R1", "R2", "R3"], transfer="side", start_bays=(5, 20, 35))
    solution = solve([Job(f"J{bay}", bay, bay, direction="in") for bay in (35, 5, 20)], block=block)
    assert solution.sequences == {"R1": ["J5"], "R2": ["J20"], "R3": ["J35"]}
    assert (solution.makespan_s, solution.proven_optimal) == (60, True)


@pytest.mark.parametrize("solver", ["exact", "paper"])
def test_the_solvers_for_two_cranes_say_so(solver):
    with pytest.raises(InputError, match=f"{solver} takes only blocks with two cranes, not 3: use ga"):
        solve([Job("J", 5, 5)], block=THREE, solver=solver)


@pytest.mark.parametrize(("window", "place"), [(9, 4), (3, 4), (2, 3), (0, 8)])
def test_insertion_tries_only_the_window_behind_the_locked_jobs_and_the_end(window, place):
    # The crane works its way up the block, and the new job lies between its fourth and its fifth.
    moves = [restack(bay) for bay in (2, 4, 6, 8, 10, 12, 14, 16, 9)]
    problem = Problem.of(Block(cranes=["A"], seconds_per_bay=1), moves, MAKESPAN, [CraneStart(locked=2)])
    assert insert(problem, (list(range(8)),), [8], window)[0].index(8) == place


@settings(max_examples=200)
@given(crowded_batches(most=8, cranes=ANY_NUMBER), OBJECTIVES, RANDOMS)
def test_insertion_finds_the_best_place_without_timing_them_all(case, objective, random):
    block, jobs = case
    assume(jobs)
    problem = Batch(tuple(jobs), block, objective).problem
    job, routes = random.randrange(len(jobs)), first_routes(problem)
    routes = tuple([each for each in route if each != job] for route in routes)
    places = [
        (*routes[:crane], [*route[:place], job, *route[place:]], *routes[crane + 1 :])
        for crane, route in enumerate(routes)
        for place in range(len(route), -1, -1)
    ]
    assert insert(problem, routes, [job]) == min(places, key=lambda each: cost_of(problem, each))


def stacks(random, cranes, seconds):
    """Piles of jobs that each crane's zone can do in exactly `seconds`, from its first bay to its last."""
    jobs = []
    for zone in range(cranes):
        cuts = [0, *sorted(random.sample(range(1, seconds - 3), 11)), seconds - 3]
        for turn, (start, end) in enumerate(pairwise(cuts)):
            bay = 1 + 4 * zone + turn // 3
            after = [jobs[-1].job_id] if turn % 3 else []
            jobs.append(Job(f"{bay}.{turn}", bay, bay, after=after, pick_s=end - start, drop_s=0))
    return random.sample(jobs, len(jobs))


@pytest.mark.parametrize("cranes", [1, 2, 4, 6])
def test_cranes_on_one_rail_find_the_plan_in_which_none_ever_waits(cranes):
    starts = [1 + 4 * zone for zone in range(cranes)]
    block = Block(cranes=list("ABCDEF")[:cranes], transfer="side", seconds_per_bay=1, start_bays=starts)
    jobs = stacks(Random(cranes), cranes, 600)
    solution = solve(jobs, block=block)
    assert_solves(solution.to_dict(), jobs, block)
    assert solution.makespan_s <= 600


def test_a_sweep_turns_round_where_one_direction_will_not_do():
    # The crane must go up to bay 9 before it may work in bay 5. Straight there and back takes 8 + 4 s.
    moves = [restack(3), restack(9), restack(5, after=(1,)), restack(7, after=(1,))]
    problem = Problem.of(Block(cranes=["A"], seconds_per_bay=1), moves, MAKESPAN, starts_at(1))
    routes = Sweeps(problem, upward=True).search(way_back=False, steps=50_000, temperature=S, seed=0)
    assert (routes, cost_of(problem, routes)) == (([0, 1, 3, 2],), (4 * 20 + 12) * S)
