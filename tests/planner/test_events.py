"""Producers repeat and reorder."""

from itertools import permutations

import pytest

from replanner.planner.boxes import intake
from tests.planner.script import Script, arrived, booked, cancelled, crane, eta, event, ordered, seconds

DAY = 86_400


@pytest.fixture
def block():
    return Script()


def test_an_arrival_with_bays_needs_no_booking(block):
    block.send(arrived(0, "J", 0, 12, container="CSQU3054383"))
    job = block.jobs["J"]
    assert (job.status, seconds(job.pick_at), seconds(job.drop_at)) == ("frozen", 0, 78)
    assert (job.container, block.plan.cause.type, block.plan.cause.job_id) == (
        "CSQU3054383",
        "truck.arrived",
        "J",
    )


@pytest.mark.parametrize("booking_first", [True, False])
def test_the_gate_overrides_the_booking(booking_first):
    block = Script(policy="paper")
    events = [booked(0, "J", 0, 10), arrived(0, "J", 0, 33)]
    block.send(*(events if booking_first else events[::-1]))
    assert block.jobs["J"].destination_bay == 33


def test_a_repeat_changes_nothing_even_after_the_job_is_done(block):
    events = [booked(0, "J"), eta(10, "J", 100), arrived(90, "J")]
    block.send(*events)
    block.tick(DAY - 60)
    state, jobs = block.state, dict(block.ledger.jobs)
    for repeat in events:
        outcome = block.send(repeat)
        assert (outcome.plans, outcome.ignored) == ([], ["repeat"])
    assert (block.state, block.ledger.jobs, block.served_ids) == (state, jobs, ["J"])


def test_finished_jobs_are_forgotten_after_a_day(block):
    block.send(arrived(0, "J", 0, 1), booked(DAY, "K", start=5 * DAY))
    assert "J" in block.ledger.jobs
    block.send(booked(DAY + 100, "L", start=5 * DAY))
    assert sorted(block.ledger.jobs) == ["K", "L"]


def test_what_comes_before_its_booking_is_applied_with_it(block):
    block.send(eta(0, "soon", 400), arrived(1, "here"), cancelled(10.5, "off"))
    assert (block.jobs, block.held) == ({}, {"here": "no_booking"})
    block.send(*(booked(10, job_id, start=1500) for job_id in ("soon", "here", "off")))
    assert {job_id: job.status for job_id, job in block.jobs.items()} == {
        "soon": "expected",
        "here": "frozen",
    }
    assert 400 <= seconds(block.jobs["soon"].pick_at) < 500


def test_an_eta_that_is_never_booked_is_dropped_but_a_vehicle_is_held_until_it_is_cancelled(block):
    block.send(eta(0, "rumour", 0), arrived(0, "stranger"))
    assert block.send(booked(DAY + 1, "J", start=9 * DAY)).ignored == ["never_booked"]
    block.send(booked(3 * DAY, "K", start=9 * DAY))
    assert block.held == {"stranger": "no_booking"}
    block.send(cancelled(3 * DAY, "stranger"))
    assert block.held == {}


def test_an_eta_that_is_older_or_after_the_arrival_is_ignored(block):
    block.send(booked(0, "J"), eta(100, "J", 700))
    assert block.send(eta(50, "J", 2000)).ignored == ["outdated"]
    block.send(arrived(200, "J"))
    assert block.send(eta(201, "J", 2000)).ignored == ["after_arrival"]


@pytest.mark.parametrize("in_order", [True, False])
def test_the_later_booking_holds(block, in_order):
    bookings = [booked(0, "J", 0, 10), booked(5, "J", 20, 41, start=900)]
    block.send(*(bookings if in_order else bookings[::-1]))
    assert (block.jobs["J"].origin_bay, block.jobs["J"].destination_bay) == (20, 41)


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 2, 0), (0, 2, 1)])
def test_a_cancelled_job_can_be_booked_again(block, order):
    events = [booked(0, "J", 0, 10), cancelled(10, "J"), booked(400, "J", 0, 30)]
    block.send(*(events[index] for index in order))
    assert block.jobs["J"].destination_bay == 30


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_the_truck_of_a_cancelled_job_is_held_until_it_is_booked_again(order):
    block = Script()
    events = [booked(0, "J"), cancelled(1, "J"), arrived(2, "J")]
    block.send(crane(0, "small", "unavailable"), crane(0, "large", "unavailable"))
    block.send(*(events[index] for index in order), crane(3, "small", "available"))
    assert (block.jobs, block.held) == ({}, {"J": "cancelled"})
    block.send(booked(500, "J", 0, 30))
    block.run_out()
    assert [(job.task.destination_bay, job.wait) for job in block.served] == [(30, 498_000)]


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_a_truck_that_left_is_not_brought_back_by_its_next_booking(order):
    block = Script()
    block.send(crane(0, "small", "unavailable"), crane(0, "large", "unavailable"), booked(0, "J"))
    events = [arrived(1, "J"), cancelled(400, "J"), booked(800, "J", start=2000)]
    block.send(*(events[index] for index in order), crane(801, "small", "available"))
    assert (block.jobs["J"].status, block.held) == ("expected", {})


def test_a_repeat_is_known_whatever_its_time_and_an_update_by_its_content(block):
    block.send(booked(0, "J", id="row"))
    assert block.send(booked(5, "J", id="row")).ignored == ["repeat"]
    assert block.send(booked(5, "J", id="row", source="another system")).ignored == []
    block.send(booked(10, "J", 0, 30, id="row"))
    assert block.send(booked(0, "J", id="row")).ignored == ["repeat"]
    assert block.jobs["J"].destination_bay == 30
    block.send(booked(20, "J", id="row"))
    assert block.jobs["J"].destination_bay == 10
    block.send(event("job.cancelled", 20, job_id="J", id="row"))
    assert block.jobs == {}


def test_a_finished_id_is_taken_again_only_by_another_visit(block):
    block.send(arrived(0, "J", 0, 5, container="A"))
    assert block.send(arrived(500, "J", 0, 5), arrived(501, "J")).ignored == ["after_start"]
    block.send(arrived(600, "J", container="B"))
    assert block.held == {"J": "no_booking"}
    block.send(booked(610, "J", 0, 5, container="B"), booked(1000, "J", 0, 5), arrived(1100, "J"))
    block.run_out()
    assert block.served_ids == ["J"] * 3


@pytest.mark.parametrize("at", [0, 10])
@pytest.mark.parametrize("other", [booked, arrived])
def test_another_box_overwrites_nothing_whether_the_job_waits_or_is_begun(block, other, at):
    block.send(arrived(0, "J", 0, 5, container="A"))
    assert block.send(other(at, "J", 0, 9, container="B")).refusal.reason == "conflict"
    assert (block.jobs["J"].container, block.jobs["J"].destination_bay) == ("A", 5)


def test_a_job_can_be_cancelled_until_its_pick(block):
    block.send(arrived(0, "J", 5, 0), arrived(0, "K", 0, 9))
    assert block.jobs["J"].status == "frozen"
    assert block.send(cancelled(10, "J")).refusal is None
    assert block.send(cancelled(10, "K")).refusal.reason == "already_begun"
    assert list(block.jobs) == ["K"]


@pytest.mark.parametrize(
    "event", [booked(0, "J", 0, 42), booked(0, "J", 0, 0), ordered(0, "J", 0, 7), arrived(0, "J", 60, 0)]
)
def test_bays_that_no_crane_can_serve_are_refused(block, event):
    assert block.send(event).refusal.reason == "bad_route"
    assert not block.ledger.jobs


@pytest.mark.parametrize("clock", ["wall", "event"])
def test_an_event_dated_years_ahead_drags_nothing_with_it(clock):
    block = Script(clock)
    assert block.send(arrived(900 * DAY, "first", 0, 5), at=0).refusal.reason == "far_future"
    block.send(arrived(0, "J", 0, 5))
    state = block.state
    assert block.send(arrived(900 * DAY, "K", 0, 5), at=10).refusal.reason == "far_future"
    assert block.state == state


def test_a_gate_whose_clock_runs_fast_is_served_now():
    block = Script("wall")
    block.send(arrived(3600, "J", 0, 5), at=0)
    assert seconds(block.jobs["J"].pick_at) == seconds(block.plan.issued_at) == 0


def test_older_news_of_a_crane_is_ignored(block):
    block.send(crane(400, "small", "available"))
    assert block.send(crane(10, "small", "unavailable")).ignored == ["outdated"]


def test_limits_refuse_the_one_too_many_and_keep_the_rest(block, monkeypatch):
    monkeypatch.setattr(intake, "MAX_JOBS_KNOWN", 4)
    monkeypatch.setattr(intake, "MAX_TRUCKS_WAITING", 2)
    block.send(*(booked(0, job_id) for job_id in "abcd"), arrived(1, "a"), arrived(1, "b"))
    assert block.send(booked(2, "e")).refusal.reason == "too_many_jobs"
    assert block.send(arrived(2, "c")).refusal.reason == "too_many_jobs"
    assert sorted(block.jobs) == list("abcd")


@pytest.mark.parametrize(
    "visit",
    [
        [arrived(1000, "J"), booked(1002, "J", 0, 5)],
        [booked(10, "J", 0, 5, start=900), arrived(1000, "J")],
        [arrived(1000, "J", 0, 5, container="CSQU3054383")],
    ],
    ids=["its arrival comes first", "it is booked during the first", "only it names a box"],
)
def test_a_second_visit_by_the_same_route_is_served(block, visit):
    block.send(arrived(0, "J", 0, 5), *visit)
    block.run_out()
    assert block.served_ids == ["J", "J"]


def test_many_etas_do_not_make_a_block_forget_the_booking(block):
    block.send(booked(0, "J", id="b"), *(eta(n, "J", 700 + n) for n in range(30)), cancelled(40, "J"))
    assert block.send(booked(50, "J", id="b")).ignored == ["repeat"]
