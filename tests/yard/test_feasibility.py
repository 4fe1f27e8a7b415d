import pytest

from replanner.yard.block import Block
from replanner.yard.feasibility import (
    ClosedBays,
    InfeasibleError,
    Restrictions,
    require_feasible,
    require_start,
)
from replanner.yard.schedule import Schedule, Task

CROSSOVER, SAME_BAY = Block(), Block(interference="same-bay")


def task(job_id, origin, destination, pick_s, drop_s, length_s=30):
    return Task(job_id, origin, destination, pick_s * 1000, drop_s * 1000, *[length_s * 1000] * 2)


def path(*points):
    return tuple((round(at * 1000), round(bay * 4000)) for at, bay in points)


# The large crane picks at bay 10 from 40 s to 70 s, and drops at bay 20 from 110 s.
LARGE_TASK = task("L", 10, 20, 40, 110)
LARGE_PATH = path((0, 0), (40, 10), (70, 10), (110, 20))


def found(
    block,
    small_path,
    small_tasks=(),
    large_task=LARGE_TASK,
    large_path=LARGE_PATH,
    ready=None,
    since=0,
    after=None,
):
    schedule = Schedule((tuple(small_tasks), (large_task,)), (small_path, large_path))
    ready = ready or {each.job_id: 0 for each in schedule.all_tasks()}
    try:
        require_feasible(block, schedule, ready, since, after)
    except InfeasibleError as fault:
        return str(fault)
    return ""


@pytest.mark.parametrize(
    "small_path",
    [
        path((0, 0)),
        path((0, 9)),
        path((0, 1), (40, 11)),
        path((0, 0), (36, 9), (70, 9), (82, 12)),
    ],
)
def test_the_small_crane_may_be_exactly_one_bay_away(small_path):
    assert found(CROSSOVER, small_path) == ""


@pytest.mark.parametrize(
    "small_path",
    [
        path((0, 10)),
        path((0, 9.01)),
        path((40, 5), (70, 12)),
        path((45, 8), (51, 9.5), (57, 8)),
        path((0, 20)),
    ],
    ids=["under it", "a little too close", "passing", "dipping in", "at the drop"],
)
def test_crossover_keeps_the_small_crane_away_and_same_bay_does_not(small_path):
    assert "within the clearance" in found(CROSSOVER, small_path)
    assert found(SAME_BAY, small_path) == ""


@pytest.mark.parametrize(("pick_s", "clash"), [(10, False), (11, True), (69, True), (70, False)])
def test_two_handlings_at_one_bay_may_touch_but_not_overlap(pick_s, clash):
    small = task("S", 10, 9, pick_s, pick_s + 34)
    result = found(SAME_BAY, path((pick_s + 30, 10), (pick_s + 34, 9)), [small])
    assert result == ("the large crane handles L while the other one handles at that bay" if clash else "")


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"large_path": path((0, 0), (39, 10), (70, 10), (110, 20))}, "drives too fast"),
        ({"large_path": (*LARGE_PATH, *path((140, 20), (300, 42)))}, "leaves the rails"),
        ({"large_path": path((0, 0), (40, 10), (69, 10), (109, 20))}, "does not stand"),
        ({"large_task": task("L", 10, 20, 40, 69)}, "before it can have come from its last one"),
        ({"ready": {"L": 40_001}}, "before it is ready"),
        ({"large_task": task("L", 10, 20, 40, 110, length_s=31)}, "does not stand"),
        ({"ready": {"L": 0, "lost": 0}}, "exactly once"),
    ],
)
def test_each_rule_of_one_crane(change, fault):
    assert fault in found(CROSSOVER, path((0, 0)), **change)


def test_what_is_over_is_not_judged():
    assert found(CROSSOVER, path((70, 10)), large_path=LARGE_PATH[2:], since=70_000) == ""


@pytest.mark.parametrize(("bay", "fault"), [(7, ""), (7.01, "within the clearance")])
def test_the_clearance_is_the_blocks(bay, fault):
    result = found(Block(clearance_bays=3), path((0, bay)))
    assert (fault in result, bool(result)) == (True, bool(fault))


@pytest.mark.parametrize(
    ("landside_path", "collides"),
    [
        (path((0, 0), (32, 8), (70, 8), (110, 18)), False),
        (path((0, 0), (32, 8), (69, 8), (109, 18)), True),
        (path((200, 0), (300, 25)), True),
    ],
    ids=["following", "setting off too soon", "into an idle twin"],
)
def test_twins_keep_their_clearance_while_they_drive_and_rest(landside_path, collides):
    result = found(Block(interference="twin", clearance_bays=2), landside_path, large_path=LARGE_PATH[1:])
    assert result == ("the landside crane comes within the clearance of its neighbour" if collides else "")


@pytest.mark.parametrize(("bay", "trip_s"), [(11, 12), (20, 49)])
def test_a_trip_takes_its_ramp(bay, trip_s):
    block, driven = Block(ramp_s=9), path((70, 10), (70 + 4 * (bay - 10), bay))
    in_time, early = (task("L", 10, bay, 40, 70 + seconds) for seconds in (trip_s, trip_s - 1))
    assert found(block, path((0, 0)), large_task=in_time, large_path=driven) == ""
    assert "before it can have come" in found(block, path((0, 0)), large_task=early, large_path=driven)


@pytest.mark.parametrize(
    ("pick_s", "earlier", "fault"), [(140, "L", False), (139, "L", True), (140, "X", True)]
)
def test_a_pick_follows_the_end_of_what_it_is_after(pick_s, earlier, fault):
    result = found(CROSSOVER, path((0, 1)), [task("S", 1, 1, pick_s, 170)], after={"S": [earlier]})
    assert result == (f"S is picked before {earlier} has finished" if fault else "")


@pytest.mark.parametrize(
    ("block", "fault"),
    [
        (Block(start_bays=(0, 1)), "large crane does not start at bay 1"),
        (Block(ramp_s=1), "can have got there"),
    ],
)
def test_a_batch_starts_from_rest_at_the_blocks_start_bays(block, fault):
    schedule = Schedule(((), (LARGE_TASK,)), (path((0, 0)), LARGE_PATH))
    require_start(CROSSOVER, schedule)
    with pytest.raises(InfeasibleError, match=fault):
        require_start(block, schedule)


RTGS = Block(cranes=list("ABC"), transfer="side", clearance_bays=2)
# B picks in bay 10 from 40 s, and drops in bay 20 from 110 s. A stays in bay 0.
B_PATH = path((0, 5), (20, 10), (70, 10), (110, 20))


def found_on_one_rail(c_path, since=0, **restrictions):
    schedule = Schedule(((), (LARGE_TASK,), ()), (path((0, 0)), B_PATH, c_path))
    try:
        require_feasible(RTGS, schedule, {"L": 0}, since * 1000, restrictions=Restrictions(**restrictions))
    except InfeasibleError as fault:
        return str(fault)
    return ""


def test_each_of_three_cranes_keeps_its_clearance_from_the_next():
    assert found_on_one_rail(path((0, 22))) == ""
    assert found_on_one_rail(path((0, 21.9))) == "the B crane comes within the clearance of its neighbour"
    assert "the C crane comes within" in found_on_one_rail(path((0, 20), (40, 11.5), (82, 22)))


@pytest.mark.parametrize(
    ("c_path", "restrictions", "fault"),
    [
        (path((0, 30)), {"closures": [ClosedBays(11, 19)]}, ""),
        (path((0, 30)), {"closures": [ClosedBays(20, 21)]}, "B crane handles L in bay 20, which is closed"),
        (path((0, 30)), {"closures": [ClosedBays(10, 10)], "since": 41}, ""),
        (path((0, 30)), {"closures": [ClosedBays(15, 15, no_entry=True)]}, "B crane enters bays"),
        (path((0, 30), (8, 32)), {"closures": [ClosedBays(29, 31, True)]}, ""),
        (path((0, 30), (4, 31)), {"closures": [ClosedBays(29, 31, True)]}, "C crane stays in bays"),
        (path((0, 30)), {"closures": [ClosedBays(29, 31, True)], "stalled": [2]}, ""),
        (path((0, 30), (4, 29), (16, 32)), {"closures": [ClosedBays(29, 31, True)]}, "to and fro"),
        (path((0, 30), (8, 32), (24, 28)), {"closures": [ClosedBays(29, 31, True)]}, "C crane enters bays"),
        (path((0, 30)), {"ranges": {1: (10, 20), 2: (30, 30)}}, ""),
        (path((0, 30)), {"ranges": {1: (10, 19)}}, "B crane handles L in bay 20"),
        (path((0, 30), (4, 31), (8, 30)), {"ranges": {2: (25, 30)}}, "C crane enters bays"),
        (path((0, 30)), {"pins": {"L": 1}, "immobile": [0, 2]}, ""),
        (path((0, 30)), {"pins": {"L": 2}}, "B crane takes L, which is pinned to another"),
        (path((0, 30)), {"pins": {"L": 2}, "since": 41}, ""),
        (path((0, 30), (4, 31)), {"immobile": [2]}, "C crane drives, though it is immobile"),
    ],
)
def test_closures_ranges_and_pins_are_held_to(c_path, restrictions, fault):
    verdict = found_on_one_rail(c_path, **restrictions)
    assert fault in verdict and bool(fault) == bool(verdict)
