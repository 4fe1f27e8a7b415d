"""Closures, ranges, pins and holds, and the record of each finished job."""

from datetime import UTC, datetime

import pytest

from replanner import Replanner
from replanner.planner import calendar
from tests.judge import assert_obeys
from tests.planner.script import (
    Script,
    arrived,
    booked,
    cancelled,
    crane,
    event,
    ordered,
    real_block,
    seconds,
)

POLICIES = "live", "paper", "fcfs"
LAYOUTS = {
    "crossover": {"start_bays": [0, 41]},
    "twin": {"interference": "twin"},
    "three": {"cranes": ["a", "b", "c"]},
}


def closed(time, first, last, name="work", **more):
    return event("bays.closed", time, closure_id=name, from_bay=first, to_bay=last, **more)


def opened(time, name="work"):
    return event("bays.opened", time, closure_id=name)


def pinned(time, job_id, **pin):
    return event("job.pinned", time, job_id=job_id, **pin)


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("no_entry", [False, True])
def test_a_closure_holds_through_a_restart_until_it_is_opened(policy, layout, no_entry):
    block = Script(policy=policy, **LAYOUTS[layout])
    block.send(closed(0, 18, 22, no_entry=no_entry))
    block.send(arrived(1, "in", 0, 20), arrived(1, "past", 0, 30), arrived(1, "short", 0, 10))
    assert block.held == {"in": "closed"} | ({"past": "closed"} if no_entry else {})
    block.reopen()
    block.tick(90_000)
    for plan in block.plans:
        assert_obeys(plan.model_dump(), block.settings, [(18, 22, no_entry)])
    block.send(opened(90_000))
    block.run_out()
    assert (block.served_ids, block.plan.closures) == (["in", "past", "short"], [])


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("feedback", [False, True])
@pytest.mark.parametrize("at", [5, 50, 160])
def test_with_the_whole_rail_closed_the_cranes_stand_still_until_it_is_opened(policy, layout, feedback, at):
    block = Script(policy=policy, crane_feedback=feedback, **LAYOUTS[layout])
    block.send(arrived(0, "begun", 0, 30), crane(0, block.settings.cranes[0], "job_started", "begun"))
    assert not block.send(closed(at, 0, 41, no_entry=True)).refusal
    block.send(arrived(at + 1, "J", 0, 10))
    assert (block.held["J"], block.plan.closures[0].clear) == ("closed", False)
    assert all(len(set(block.path(name))) == 1 for name in block.settings.cranes)
    block.send(opened(600))
    block.change(crane_feedback=False)
    block.tick(601)
    block.run_out()
    assert block.served_ids == ["J", "begun"]


def test_a_closure_is_clear_only_once_the_crane_has_said_that_it_left():
    block = real_block(interference="twin")
    block.send(ordered(0, "R", 20, 21), crane(42, "landside", "job_started", "R"))
    block.send(crane(85, "landside", "position", bay=21, busy=True), closed(90, 19, 23, no_entry=True))
    assert (block.released("R"), block.plan.closures[0].clear) == (True, False)
    block.send(crane(112, "landside", "job_finished", "R"), crane(150, "landside", "position", bay=21))
    assert (block.path("landside")[-1], block.plan.closures[0].clear) == (18, False)
    block.send(crane(170, "landside", "position", bay=18))
    block.tick(175)
    assert block.plan.closures[0].clear


def test_without_feedback_a_closure_clears_as_the_crane_drives_out():
    block = Script(start_bays=[20, 0])
    block.send(closed(0, 19, 25, no_entry=True))
    block.tick(60)
    assert [(seconds(plan.issued_at), plan.closures[0].clear) for plan in block.plans] == [
        (0, False),
        (8, True),
    ]


def test_a_crane_that_cannot_leave_keeps_the_closure_from_being_clear():
    block = real_block(interference="twin")
    block.send(crane(0, "seaside", "unavailable", immobile=True, bay=20), closed(1, 19, 21, no_entry=True))
    block.tick(9000)
    assert not block.plan.closures[0].clear


def test_a_box_on_its_way_to_closed_bays_is_set_down_short_of_them():
    block = real_block(interference="twin")
    block.send(arrived(0, "X", 0, 30), crane(1, "landside", "job_started", "X"), closed(20, 28, 32))
    assert 1 <= block.jobs["X"].set_down_bay < 28
    block.send(opened(25))
    assert block.released("X")


@pytest.mark.parametrize("policy", POLICIES)
def test_a_crane_keeps_to_its_range_until_it_is_available_without_one(policy):
    block = Script(policy=policy, cranes=["R1", "R2"], transfer="side")
    block.send(crane(0, "R1", "available", from_bay=5, to_bay=15), crane(0, "R2", "available", from_bay=25))
    block.send(*(arrived(1, f"J{bay}", bay, bay, direction="in") for bay in (10, 20, 30)))
    assert (block.queue("R1"), block.queue("R2"), block.held) == (["J10"], ["J30"], {"J20": "out_of_reach"})
    assert_obeys(block.plan.model_dump(), block.settings, ranges={"R1": (5, 15), "R2": (25, 41)})
    block.send(crane(2, "R1", "available"))
    assert block.crane_of("J20") == "R1"


@pytest.mark.parametrize("policy", POLICIES)
def test_a_pinned_reshuffle_is_planned_once_though_a_truck_needs_it_too(policy):
    block = Script(policy=policy, freeze_s=0)
    block.send(*(arrived(0, f"J{n}", 0, 5 + n) for n in range(6)))
    block.send(ordered(1, "R", 38, 39), arrived(1, "far", 38, 0, after=["R"]), pinned(2, "R", first=True))
    queue = block.queue(block.crane_of("R"))
    assert [one for one in queue if not block.jobs[one].begun].index("R") == 0
    block.run_out()
    assert [each.job_id for each in block.results if each.job_id in ("R", "far")] == ["R", "far"]


@pytest.mark.parametrize("policy", POLICIES)
def test_a_pinned_job_goes_first_on_its_crane_with_its_reshuffle(policy):
    block = Script(policy=policy, freeze_s=0)
    block.send(*(arrived(0, f"J{n}", 0, 5 + n) for n in range(6)))
    block.send(ordered(1, "R", 38, 39), arrived(1, "far", 38, 0, after=["R"]))
    block.send(pinned(2, "far", crane="large", first=True))
    for job_id in ("R", "far"):
        queue = block.queue(block.crane_of(job_id))
        assert all(one == "R" or block.jobs[one].begun for one in queue[: queue.index(job_id)])
    block.run_out()
    assert [each.crane for each in block.results if each.job_id == "far"] == ["large"]
    assert block.state.pins == ()


@pytest.mark.parametrize("policy", POLICIES)
def test_a_hold_outlasts_bookings_and_binds_what_lies_beneath(policy):
    block = Script(policy=policy)
    block.send(
        event("job.held", 0, job_id="X"), booked(1, "X", 10, 0), cancelled(2, "X"), booked(3, "X", 10, 0)
    )
    block.send(arrived(4, "X"), arrived(4, "under", 10, 0, after=["X"]))
    assert (block.held, block.plan.on_hold) == ({"X": "on_hold", "under": "on_hold"}, ["X"])
    block.send(event("job.released", 5, job_id="X"))
    block.run_out()
    assert [each.job_id for each in block.results] == ["X", "under"]


def test_a_held_box_in_hand_is_put_down():
    block = real_block()
    block.send(
        arrived(0, "X", 10, 0), crane(26, "small", "job_started", "X"), event("job.held", 60, job_id="X")
    )
    assert (block.jobs["X"].set_down_bay, block.held) == (10, {"X": "on_hold"})
    block.send(crane(100, "small", "job_aborted", "X"))
    assert (block.jobs, block.held) == ({}, {"X": "on_hold"})


@pytest.mark.parametrize(
    ("order", "cause"),
    [
        (closed(9, 30, 50), "outside the block's bays"),
        (closed(9, 3, 4, name="one too many"), "closures already"),
        (opened(9, "other"), "is not closed"),
        (opened(4), "a later order"),
        (pinned(9, "X", crane="seaside"), "cannot reach"),
        (pinned(9, "nobody", first=True), "not an open job"),
        (pinned(9, "X"), "is not pinned"),
        (event("job.released", 9, job_id="X"), "is not held"),
        (crane(9, "landside", "available", from_bay=40), "seaside crane has no room"),
        (crane(9, "landside", "available", from_bay=9, to_bay=3), "below from_bay"),
    ],
)
def test_a_wrong_order_is_refused_with_its_cause_and_changes_nothing(order, cause, monkeypatch):
    monkeypatch.setattr(calendar, "MAX_CLOSURES", 1)
    block = real_block(interference="twin")
    block.send(booked(0, "X", 0, 10), closed(5, 20, 22))
    before = block.state.calendar, block.state.holds, block.state.pins, block.plan
    refusal = block.send(order).refusal
    assert refusal.reason == "bad_order"
    assert cause in refusal.detail
    assert (block.state.calendar, block.state.holds, block.state.pins, block.plan) == before


def test_a_repeated_closure_does_not_close_the_bays_again():
    block, closure = Script(), closed(0, 5, 6)
    assert block.send(closure, opened(10), closure).ignored == ["repeat"]
    assert block.plan.closures == []


def test_the_library_gives_a_result_for_each_job():
    results = []
    planner = Replanner(on_result=results.append)
    truck = {"id": "1", "type": "truck.arrived", "time": "2026-03-02T06:00:00Z", "block": "A1"}
    planner.take(truck | {"job_id": "J", "container": "MSKU1234565", "origin_bay": 10, "destination_bay": 0})
    planner.advance(datetime(2026, 3, 2, 7, tzinfo=UTC))
    # 40 s to bay 10, 30 s to lift the box, 40 s back, and 30 s to drop it.
    assert results == [
        {
            "schema_version": 1,
            "block": "A1",
            "job_id": "J",
            "container": "MSKU1234565",
            "crane": "small",
            "arrived_at": "2026-03-02T06:00:00.000Z",
            "served_at": "2026-03-02T06:01:50.000Z",
            "finished_at": "2026-03-02T06:02:20.000Z",
            "evidence": "presumed",
            "mode": "live",
            "direction": "out",
            "vehicle_at": "landside",
            "section": None,
            "labels": {},
            "promised_at": "2026-03-02T06:01:50.000Z",
            "followed": None,
        }
    ]
