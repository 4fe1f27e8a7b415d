"""Jobs in two legs, with everything that can happen between them."""

import pytest

from replanner.yard.feasibility import InfeasibleError
from replanner.yard.legs import require_legs
from replanner.yard.schedule import Schedule, Task
from tests.planner.script import (
    Script,
    arrived,
    booked,
    cancelled,
    crane,
    eta,
    event,
    listed,
    real_block,
    seconds,
)

SLOTS = [{"bay": 3, "slots": 8}, {"bay": 38, "slots": 8}]
HOURS = 3600


def staged(block):
    return {box.job_id: box.bay for box in block.plan.staged}


def route(block, job_id):
    return block.jobs[job_id].origin_bay, block.jobs[job_id].destination_bay


@pytest.fixture
def pickup():
    """The box of X has been brought from bay 35 to bay 3, for a truck that is expected in half an hour."""
    block = real_block(staging=SLOTS, crane_feedback=False)
    block.send(booked(0, "X", 35, 0, start=900, container="BOX"), eta(1, "X", 1800))
    block.tick(600)
    assert staged(block) == {"X": 3}
    return block


@pytest.fixture
def delivery():
    """A crane has taken the box of X off its truck, and left it in bay 3 on its way to bay 35."""
    block = real_block(staging=SLOTS)
    block.send(arrived(0, "X", 0, 35, container="BOX"), crane(1, "small", "job_started", "X@3"))
    block.send(crane(75, "small", "job_finished", "X@3"))
    assert (staged(block), block.served_ids, block.results) == ({"X": 3}, ["X"], [])
    return block


def test_a_staged_box_spares_its_truck_the_long_way(pickup):
    pickup.send(booked(700, "X", 35, 0, start=900, container="BOX"), arrived(1800, "X"))
    assert route(pickup, "X") == (3, 0)
    pickup.run_out()
    assert [each.job_id for each in pickup.results] == ["X"]
    assert pickup.served[0].wait < 60_000  # From bay 35 it would be over 95 s.
    assert (staged(pickup), pickup.state.boxes) == ({}, ())


def test_a_queue_is_served_by_setting_boxes_down_early_and_none_is_left_behind():
    waits = []
    for slots in ([], [{"bay": 3, "slots": 2}]):
        block = real_block(staging=slots, crane_feedback=False, interference="twin")
        block.send(*(arrived(0, f"J{n}", 0, 30 + n) for n in range(8)))
        block.tick(2 * HOURS)
        assert len(block.results) == len(block.served) == 8
        waits.append(block.state.total_wait)
    assert max(len(plan.staged) for plan in block.plans) == 2
    assert waits[1] < 0.9 * waits[0]


@pytest.mark.parametrize(("coming", "is_set_down"), [(3, True), (30, False)])
def test_a_box_is_set_down_early_only_if_the_bookings_leave_time_to_take_it_on(coming, is_set_down):
    """30 jobs of over three minutes each are more than two cranes can do in 40 minutes."""
    block = real_block(staging=SLOTS, crane_feedback=False, interference="twin")
    block.send(*(booked(0, f"B{n}", 0, 35, start=900) for n in range(coming)))
    block.send(*(arrived(1, f"J{n}", 0, 30 + n) for n in range(8)))
    block.tick(600)
    assert block.served
    assert any(plan.staged for plan in block.plans) == is_set_down


@pytest.mark.parametrize("cause", ["cancelled", "no-show", "rebooked", "settings", "another box", "new id"])
def test_a_box_that_nobody_will_fetch_goes_back(pickup, cause):
    pickup.reopen()
    if cause == "settings":
        pickup.change(staging=[])
    news = {
        "cancelled": cancelled(700, "X"),
        "rebooked": booked(700, "X", 35, 0, start=30 * HOURS, container="BOX"),
        "another box": booked(700, "X", 8, 0, start=900, container="OTHER"),
        "new id": booked(700, "Y", 35, 0, start=900, container="BOX"),
    }
    pickup.send(news[cause]) if cause in news else pickup.tick(700)
    pickup.tick(4 * HOURS)
    back = [job for plan in pickup.plans for job in listed(plan) if job.job_id == "X@35"]
    assert (back[-1].origin_bay, back[-1].destination_bay, back[-1].container) == (3, 35, "BOX")
    assert (staged(pickup), pickup.state.boxes, pickup.results) == ({}, (), [])


def test_a_truck_that_comes_while_its_box_goes_back_gets_it_from_there(pickup):
    pickup.send(cancelled(700, "X"))
    pickup.send(booked(seconds(pickup.jobs["X@35"].pick_at) + 5, "X", 35, 0, container="BOX"))
    pickup.send(arrived(seconds(pickup.plan.issued_at), "X"))
    assert (route(pickup, "X"), pickup.jobs["X"].after) == ((35, 0), ["X@35"])
    pickup.run_out()
    assert pickup.served_ids == ["X"]


@pytest.mark.parametrize(
    ("order", "reason"),
    [
        (event("job.held", 700, job_id="X"), "on_hold"),
        (event("bays.closed", 700, closure_id="c", from_bay=2, to_bay=4), "closed"),
    ],
)
def test_an_order_keeps_a_staged_box_where_it_is(pickup, order, reason):
    pickup.send(order, arrived(1800, "X"))
    pickup.tick(9 * HOURS)
    assert (staged(pickup), pickup.held) == ({"X": 3}, {"X": reason})


def test_a_leg_in_hand_is_put_back_when_its_job_is_cancelled():
    block = real_block(staging=SLOTS)
    block.send(booked(0, "X", 35, 0, start=900), crane(70, "small", "job_started", "X@3"), cancelled(80, "X"))
    assert block.jobs["X@3"].set_down_bay == 35
    block.send(crane(130, "small", "job_aborted", "X@3"))
    assert (block.jobs, block.state.boxes) == ({}, ())


def test_a_crane_that_answers_an_older_revision_is_believed():
    block = real_block(staging=SLOTS)
    block.send(booked(0, "X", 35, 0, start=900), eta(0, "X", 1200))
    assert route(block, "X@3") == (35, 3)
    block.send(crane(10, "small", "job_started", "X"))
    assert (route(block, "X"), "X@3" in block.jobs) == ((35, 0), False)


def test_a_delivered_box_follows_its_latest_slot_and_gives_one_result(delivery):
    assert delivery.send(arrived(80, "X", 0, 35)).ignored == ["after_start"]
    assert delivery.send(cancelled(81, "X")).refusal.reason == "already_begun"
    delivery.send(booked(90, "X", 0, 20, container="BOX"), crane(90, "small", "unavailable"))
    assert (route(delivery, "X"), delivery.crane_of("X"), delivery.jobs["X"].vehicle) == (
        (3, 20),
        "large",
        False,
    )
    delivery.send(crane(100, "large", "job_started", "X"), crane(200, "large", "job_finished", "X"))
    (result,) = delivery.results
    assert [seconds(at) for at in (result.arrived_at, result.served_at, result.finished_at)] == [0, 1, 200]
    assert delivery.state.served == 1


def test_a_delivered_box_goes_on_within_two_hours_however_busy_the_cranes_are(delivery):
    delivery.change(crane_feedback=False)
    delivery.send(*(arrived(75, f"queue{n}", 0, 2) for n in range(9)))
    delivery.send(*(arrived(76 + 20 * n, f"J{n}", 0, 2) for n in range(350)))
    assert "X" in [each.job_id for each in delivery.results]


@pytest.mark.parametrize("policy", ["live", "paper", "fcfs"])
def test_twins_hand_over_through_the_one_slot_that_both_reach(policy):
    block = Script(policy=policy, interference="twin", staging=[{"bay": 20, "slots": 1}])
    block.send(arrived(0, "A", 0, 41), arrived(0, "B", 41, 0))
    assert (block.crane_of("A@20"), block.held) == ("landside", {"B": "out_of_reach"})
    assert (block.crane_of("A"), block.jobs["A"].after) == ("seaside", ["A@20"])
    block.tick(3 * HOURS)
    assert [(each.job_id, each.crane) for each in block.results] == [("A", "seaside"), ("B", "landside")]


def test_an_id_that_names_a_leg_is_refused_only_with_staging():
    assert Script(staging=SLOTS).send(arrived(0, "J@3", 0, 9)).refusal.reason == "invalid_field"
    assert Script().send(arrived(0, "J@3", 0, 9)).refusal is None


@pytest.mark.parametrize(
    ("tasks", "fault"),
    [
        ([Task("B@3", 30, 3, 10, 90, 30, 30)], "no free slot"),
        ([Task("A", 30, 0, 10, 90, 30, 30)], "where its box lies"),
        ([Task("B@5", 30, 5, 10, 90, 30, 30), Task("B", 5, 0, 100, 150, 30, 30)], "has brought its box"),
    ],
)
def test_the_check_refuses_legs_that_do_not_fit(tasks, fault):
    with pytest.raises(InfeasibleError, match=fault):
        require_legs(Schedule((tuple(tasks),), ()), 0, {3: 1, 5: 1}, [("A", 3)])
