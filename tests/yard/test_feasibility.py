import pytest

from replanner.yard.block import Block
from replanner.yard.feasibility import InfeasibleError, require_feasible
from replanner.yard.schedule import Schedule, Task

CROSSOVER, SAME_BAY = Block(), Block(interference="same-bay")


def task(job_id, origin, destination, pick_s, drop_s):
    return Task(job_id, origin, destination, pick_s * 1000, drop_s * 1000)


def path(*points):
    return tuple((round(at * 1000), round(bay * 4000)) for at, bay in points)


# The large crane picks at bay 10 from 40 s to 70 s, and drops at bay 20 from 110 s.
LARGE_TASK = task("L", 10, 20, 40, 110)
LARGE_PATH = path((0, 0), (40, 10), (70, 10), (110, 20))


def found(
    block, small_path, small_tasks=(), large_task=LARGE_TASK, large_path=LARGE_PATH, ready=None, since=0
):
    schedule = Schedule((tuple(small_tasks), (large_task,)), (small_path, large_path))
    ready = ready or {each.job_id: 0 for each in schedule.all_tasks()}
    try:
        require_feasible(block, schedule, ready, since)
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
    assert "within a bay" in found(CROSSOVER, small_path)
    assert found(SAME_BAY, small_path) == ""


@pytest.mark.parametrize(("pick_s", "clash"), [(10, False), (11, True), (69, True), (70, False)])
def test_two_handlings_at_one_bay_may_touch_but_not_overlap(pick_s, clash):
    small = task("S", 10, 9, pick_s, pick_s + 34)
    result = found(SAME_BAY, path((pick_s + 30, 10), (pick_s + 34, 9)), [small])
    assert result == ("the large crane handles L while the small one handles at that bay" if clash else "")


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"large_path": path((0, 0), (39, 10), (70, 10), (110, 20))}, "drives too fast"),
        ({"large_path": (*LARGE_PATH, *path((140, 20), (300, 42)))}, "leaves the rails"),
        ({"large_path": path((0, 0), (40, 10), (69, 10), (109, 20))}, "does not stand"),
        ({"large_task": task("L", 10, 20, 40, 69)}, "before its last one ends"),
        ({"ready": {"L": 40_001}}, "before it is ready"),
        ({"ready": {"L": 0, "lost": 0}}, "exactly once"),
    ],
)
def test_each_rule_of_one_crane(change, fault):
    assert fault in found(CROSSOVER, path((0, 0)), **change)


def test_what_is_over_is_not_judged():
    assert found(CROSSOVER, path((70, 10)), large_path=LARGE_PATH[2:], since=70_000) == ""
