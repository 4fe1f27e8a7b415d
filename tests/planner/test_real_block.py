"""Twins, moves, order between jobs, boxes fetched ahead, and cranes that break down."""

import pytest

from tests.judge import assert_safe
from tests.planner.script import Script, arrived, booked, cancelled, crane, entered, eta, ordered, seconds

POLICIES = ["live", "paper", "fcfs"]
TWIN = {"interference": "twin", "clearance_bays": 2, "ramp_s": 10}


def ends(job):
    return seconds(job.drop_at) + job.drop_s


@pytest.mark.parametrize("policy", POLICIES)
def test_twins_each_serve_their_own_end_and_keep_apart(policy):
    block = Script(policy=policy, **TWIN)
    block.send(arrived(0, "in", 0, 35), arrived(0, "out", 5, 41), ordered(0, "move", 20, 22))
    assert (block.crane_of("in"), block.crane_of("out")) == ("landside", "seaside")
    block.run_out()
    for plan in block.plans:
        assert_safe(plan.model_dump(), block.settings)
    assert (block.served_ids, block.state.served, block.ledger.active) == (["in", "out"], 2, {})


def test_what_twins_cannot_do_is_refused_with_advice():
    block = Script(**TWIN)
    assert "two jobs" in block.send(arrived(0, "J", 0, 41)).refusal.detail
    assert block.send(crane(0, "small", "unavailable")).refusal.reason == "unknown_crane"


@pytest.mark.parametrize("policy", POLICIES)
def test_a_pick_waits_for_its_reshuffles(policy):
    block = Script(policy=policy)
    block.send(arrived(0, "J", 10, 0, after=["lower"], pick_s=12))
    assert block.held == {"J": "waits_for_job"}
    block.send(ordered(0, "lower", after=["top"]), ordered(0, "top", 10, 11))
    top, lower, job = (block.jobs[job_id] for job_id in ("top", "lower", "J"))
    assert ends(top) <= seconds(lower.pick_at) < ends(lower) <= seconds(job.pick_at)
    assert (top.status, top.vehicle, job.after, job.pick_s, block.held) == ("ready", False, ["lower"], 12, {})


def test_a_vehicle_is_held_while_the_one_before_it_is_not_here_unless_that_is_cancelled():
    block = Script()
    block.send(booked(0, "first"), arrived(1, "second", 10, 0, after=["first"]))
    assert block.held == {"second": "waits_for_job"}
    block.send(cancelled(2, "first"))
    assert (block.held, block.jobs["second"].after) == ({}, [])


def test_a_circle_is_refused_and_named():
    block = Script(policy="paper")
    block.send(ordered(0, "a", after=["b"]), ordered(0, "b", after=["c"]))
    refusal = block.send(ordered(0, "c", after=["a"])).refusal
    assert refusal.reason == "circular_after"
    assert all(f"'{name}'" in refusal.detail for name in "abc")
    assert block.send(ordered(0, "d", after=["d"])).refusal.reason == "circular_after"


def test_a_job_that_finished_long_ago_holds_nobody_up():
    block = Script()
    block.send(ordered(0, "dig"), booked(500, "J", 10, 0, start=300_000, after=["dig"]))
    block.send(booked(200_000, "other", start=900_000), arrived(300_000, "J"))
    assert ("dig" in block.ledger.jobs, block.held, list(block.jobs)) == (False, {}, ["J"])


def test_a_long_chain_is_worked_off_in_order():
    block = Script(policy="fcfs", handling_s=1)
    block.send(*(ordered(0, f"M{n}", after=[f"M{n - 1}"] if n else []) for n in reversed(range(1000))))
    assert [job_id for job_id in block.jobs if block.jobs[job_id].after == []] == ["M0"]
    block.run_out()
    finished = [block.ledger.jobs[f"M{n}"].ended_at for n in range(1000)]
    assert finished == sorted(set(finished))


@pytest.mark.parametrize(("collected_at", "after"), [(1200, ["in"]), (600, ["in"]), (-1200, [])])
def test_windows_decide_whether_a_box_comes_before_it_goes(collected_at, after):
    block = Script()
    block.send(booked(-1300, "in", 0, 12, start=600, container="BOX"))
    block.send(booked(0, "out", 12, 0, start=collected_at, container="BOX"))
    assert block.jobs["out"].after == after


@pytest.mark.parametrize("policy", POLICIES)
def test_a_move_is_done_between_not_before_and_due_or_is_listed_as_late(policy):
    block = Script(policy=policy, period_s=300)
    block.send(ordered(0, "tidy", not_before=500, due=2000), ordered(0, "hopeless", due=20))
    assert block.plan.late == ["hopeless"]
    block.run_out()
    block.tick(2000)
    assert 560 <= seconds(block.ledger.jobs["tidy"].ended_at) < 2000
    assert block.plan.totals.served == 0


def test_the_vehicle_with_priority_goes_first():
    block = Script(freeze_s=0)
    block.send(crane(0, "large", "unavailable"), arrived(0, "busy", 0, 5))
    block.send(arrived(1, "usual", 0, 5), arrived(2, "ship", 0, 9, priority=3))
    assert block.queue("small") == ["busy", "ship", "usual"]


@pytest.mark.parametrize(("fetch_ahead", "wait_s"), [(True, 0), (False, 110)])
def test_a_box_is_fetched_ahead_only_if_that_is_allowed(fetch_ahead, wait_s):
    block = Script(fetch_ahead=fetch_ahead)
    block.send(booked(0, "J", 20, 0, start=0), eta(1, "J", 400), entered(100, "J", 400))
    assert block.jobs["J"].status == "expected"
    block.tick(399)
    assert block.jobs["J"].status == ("approaching" if fetch_ahead else "expected")
    block.send(arrived(400, "J"))
    block.run_out()
    assert block.served[0].wait == wait_s * 1000


def test_a_fetched_box_is_never_dropped_without_its_vehicle():
    block = Script(fetch_ahead=True, put_back_s=86_400)
    block.send(booked(0, "J", 20, 0, start=0), entered(0, "J", 200), arrived(1000, "K", 30, 41))
    block.tick(20_000)
    assert (block.served_ids, block.jobs["J"].status) == (["K"], "approaching")
    assert seconds(block.jobs["J"].drop_at) > 20_000
    block.send(crane(20_000, block.crane_of("J"), "job_aborted", "J"), cancelled(20_000, "J"))
    assert block.jobs == {}


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(
    ("settings", "broken", "blocked"),
    [
        (TWIN, "seaside", {"near", "beyond"}),
        ({"clearance_bays": 2}, "small", {"near"}),
        ({"clearance_bays": 2}, "large", set()),
    ],
)
def test_an_immobile_crane_blocks_only_what_it_stands_in_the_way_of(policy, settings, broken, blocked):
    block = Script(policy=policy, **settings)
    block.send(crane(0, broken, "unavailable", immobile=True, bay=20.4))
    block.send(arrived(1, "before", 0, 18), arrived(1, "near", 0, 19), arrived(1, "beyond", 0, 30))
    assert block.held == dict.fromkeys(blocked, "out_of_reach")
    assert {point.bay for each in block.plan.cranes if each.state == "immobile" for point in each.path} == {
        20.4
    }
    block.send(crane(5000, broken, "available"))
    assert len(block.served) == 3 - len(blocked)
    block.run_out()
    assert len(block.served) == 3


def test_an_immobile_crane_keeps_its_job_and_finishes_it_when_mended():
    block = Script()
    block.send(arrived(0, "J", 0, 30))
    name = block.crane_of("J")
    block.send(crane(70, name, "unavailable", immobile=True, bay=10))
    block.tick(9000)
    assert (block.queue(name), block.served) == (["J"], [])
    block.send(crane(9000, name, "available"))
    assert seconds(block.jobs["J"].drop_at) == 9080


def test_a_box_that_never_came_is_never_collected():
    block = Script()
    block.send(
        booked(0, "in", 0, 12, start=0, container="BOX"), arrived(10, "out", 12, 0, container="BOX", due=5000)
    )
    block.tick(20_000)
    assert (block.held, block.plan.late) == ({"out": "waits_for_job"}, ["out"])


def test_moves_of_one_box_and_one_instant_keep_their_order():
    block = Script()
    block.send(ordered(0, "z", 5, 9, container="BOX"), ordered(0, "a", 9, 5, container="BOX"))
    assert (block.jobs["z"].after, block.jobs["a"].after) == ([], ["z"])


@pytest.mark.parametrize("policy", POLICIES)
def test_a_truck_that_must_wait_for_a_later_move_holds_no_other_up(policy):
    block = Script(policy=policy, period_s=600, **TWIN)
    block.send(
        ordered(0, "dig", not_before=1700), arrived(1, "J", 10, 0, after=["dig"]), arrived(2, "K", 0, 5)
    )
    assert seconds(block.jobs["K"].pick_at) <= 600
