"""What a crane or the terminal says outranks what was planned. These things happen every week in a yard."""

import pytest

from tests.planner.script import (
    arrived,
    booked,
    cancelled,
    crane,
    entered,
    instant,
    ordered,
    real_block,
    seconds,
)

THREE = {"interference": "twin", "cranes": ["a", "b", "c"]}


def twins(**settings):
    return real_block(interference="twin", **settings)


def fetched(**settings):
    """The landside twin lifts X in bay 10 at 40 s, for a truck that is expected at 130 s."""
    block = twins(**settings)
    block.send(
        booked(0, "X", 10, 0, start=0), entered(10, "X", 130), crane(40, "landside", "job_started", "X")
    )
    return block


# A crane is where it says.


@pytest.mark.parametrize("bay", [20, 27], ids=["in its pick", "on its way"])
def test_a_jammed_twin_blocks_until_it_moves(bay):
    block = twins()
    block.send(arrived(0, "S", 20, 41), crane(45, "seaside", "job_started", "S"))
    block.stand(range(90, 300, 5), seaside=(bay, True), landside=(0, False))
    block.send(arrived(300, "A", 0, 30), arrived(300, "B", 0, 8))
    block.stand(range(305, 2400, 20), seaside=(bay, True))
    assert (block.held["A"], set(block.path("seaside"))) == ("out_of_reach", {bay})
    assert (block.conditions[1], block.plan.cranes[1].stalled, block.served) == ("silent", True, [])
    block.send(
        crane(2400, "landside", "available"), crane(2400, "seaside", "position", bay=bay + 2, busy=True)
    )
    assert (block.held, block.conditions) == ({}, ["working", "working"])


def test_no_revision_moves_a_crane_from_where_it_stands_still():
    block = twins()
    block.send(arrived(0, "S", 20, 41), crane(45, "seaside", "job_started", "S"))
    block.stand(range(90, 150, 10), seaside=(27, True))
    block.send(arrived(149, "A", 0, 30))
    assert block.path("seaside")[0] == 27
    assert seconds(block.jobs["S"].drop_at) > 149 + 14 * 1.6


def test_a_middle_crane_that_jams_parts_the_block():
    block = real_block(**THREE)
    block.send(ordered(0, "M", 20, 25), crane(5, "b", "job_started", "M"))
    block.stand(range(10, 200, 10), b=(20, True))
    block.send(arrived(200, "low", 0, 18), arrived(200, "high", 41, 22), arrived(200, "past", 0, 19))
    assert (block.crane_of("low"), block.crane_of("high"), block.held) == ("a", "c", {"past": "out_of_reach"})


def test_an_idle_crane_that_does_not_give_way_is_the_one_that_stalls():
    block = twins(start_bays=[0, 20])
    block.send(arrived(0, "A", 0, 30), crane(1, "landside", "job_started", "A"))
    block.stand(range(70, 260, 10), landside=(18, True), seaside=(20, False))
    assert [each.stalled for each in block.plan.cranes] == [False, True]


def test_a_busy_crane_has_not_finished_whatever_another_starts():
    block = real_block()
    block.send(
        ordered(0, "R", 10, 12), arrived(0, "T", 10, 0, after=["R"]), crane(20, "small", "job_started", "R")
    )
    block.send(crane(60, "small", "position", bay=12, busy=True), crane(61, "large", "job_started", "T"))
    assert (block.jobs["R"].begun, block.results) == (True, [])


def test_a_spreader_may_be_down_until_it_is_said_to_be_up():
    block = real_block()
    block.send(arrived(0, "S", 20, 0), crane(42, "large", "job_started", "S"))
    block.send(crane(55, "large", "unavailable", immobile=True, bay=20))
    block.send(arrived(60, "there", 0, 20), arrived(60, "beyond", 0, 30), arrived(60, "short", 0, 18))
    assert block.held == {"there": "out_of_reach", "beyond": "out_of_reach"}
    block.send(crane(90, "large", "unavailable", immobile=True, spreader_up=True))
    assert block.held == {}


# A stop is never forgotten, and a box can be put down.


@pytest.mark.parametrize("policy", ["live", "paper", "fcfs"])
def test_a_cancelled_box_is_put_back_and_its_truck_is_held(policy):
    block = fetched(policy=policy)
    block.send(cancelled(60, "X"))
    assert (block.jobs["X"].set_down_bay, block.jobs["X"].status) == (10, "approaching")
    block.send(arrived(130, "X"))
    assert (block.released("X"), block.held) == (False, {"X": "cancelled"})
    block.send(crane(140, "landside", "job_aborted", "X"))
    assert (block.jobs, block.held) == ({}, {"X": "cancelled"})


def test_a_booking_withdraws_the_set_down():
    block = fetched()
    block.send(cancelled(60, "X"), booked(70, "X", 10, 0, start=0), arrived(130, "X"))
    assert block.released("X")
    assert block.jobs["X"].destination_bay == 0


def test_a_start_that_crossed_the_cancellation_is_stopped_too():
    block = twins()
    block.send(arrived(0, "X", 10, 0), cancelled(25, "X"), crane(26, "landside", "job_started", "X"))
    assert (block.jobs["X"].set_down_bay, block.held) == (10, {})


def test_a_box_that_is_off_its_truck_goes_to_the_stack_unless_it_is_put_back():
    block = twins()
    block.send(arrived(0, "X", 0, 10), crane(1, "landside", "job_started", "X"))
    assert block.send(cancelled(10, "X")).refusal.reason == "already_begun"
    assert block.released("X")
    block.send(crane(20, "landside", "job_aborted", "X"))
    assert block.jobs == {}


@pytest.mark.parametrize(("seen_at", "too_late"), [(0, True), (6, False)])
def test_a_cancellation_is_too_late_only_once_the_crane_is_at_the_truck(seen_at, too_late):
    block = twins()
    block.send(arrived(0, "X", 10, 0), crane(26, "landside", "job_started", "X"))
    block.send(crane(83, "landside", "position", bay=seen_at, busy=True))
    outcome = block.send(cancelled(105, "X"))
    assert (bool(outcome.refusal), block.released("X")) == (too_late, too_late)


def test_a_no_show_keeps_its_crane_only_while_nothing_else_needs_it():
    block = fetched()
    block.stand(range(100, 900, 20), landside=(0, True))
    assert block.jobs["X"].set_down_bay is None
    block.send(arrived(900, "Y", 0, 5))
    assert block.queue("landside") == ["X", "Y"]
    assert block.jobs["X"].set_down_bay == 10
    block.send(crane(960, "landside", "job_aborted", "X"))
    assert block.released("Y")
    assert "X" not in block.jobs or block.jobs["X"].status == "expected"


def test_a_controller_that_passes_over_the_set_down_comes_to_no_harm():
    block = fetched()
    block.send(arrived(200, "Y", 0, 5))
    block.stand(range(200, 390, 10), landside=(0, True))
    assert block.jobs["X"].set_down_bay is None  # It could have dropped at 96 s, and waits 300 s more.
    block.stand(range(400, 3000, 15), landside=(0, True))
    assert (block.jobs["X"].set_down_bay, block.conditions) == (10, ["working", "working"])
    block.send(arrived(3000, "X"))
    assert block.released("X")


def test_without_feedback_the_box_is_taken_to_be_put_back():
    block = twins(crane_feedback=False)
    block.send(arrived(0, "X", 10, 0), cancelled(60, "X"), arrived(61, "Y", 0, 5))
    block.run_out()
    assert (block.served_ids, block.jobs.get("X")) == (["Y"], None)


def test_a_twin_that_is_cut_off_sets_its_box_down_and_takes_it_on_later():
    block = twins()
    block.send(arrived(0, "A", 0, 30), crane(1, "landside", "job_started", "A"))
    block.send(crane(20, "seaside", "unavailable", immobile=True, bay=20), arrived(21, "B", 0, 5))
    block.stand(range(60, 430, 10), landside=(18, True))
    assert block.jobs["A"].set_down_bay == 18
    block.send(crane(460, "landside", "job_aborted", "A", bay=18), crane(470, "seaside", "available"))
    assert (block.jobs["A"].origin_bay, block.jobs["A"].vehicle, block.served_ids) == (18, False, ["A"])


# The latest slot counts, and order survives.


@pytest.mark.parametrize("begun", [False, True])
def test_a_later_booking_changes_the_slot(begun):
    block = twins()
    block.send(arrived(5, "X", 0, 10), *[crane(6, "landside", "job_started", "X")] * begun)
    block.send(booked(20, "X", 0, 30, start=0))
    assert (block.jobs["X"].destination_bay, block.jobs["X"].begun) == (30, begun)


def test_a_slot_cannot_change_once_the_drop_has_started():
    block = twins()
    block.send(arrived(5, "X", 0, 10), crane(6, "landside", "job_started", "X"))
    assert block.send(booked(70, "X", 0, 30, start=0)).refusal.reason == "conflict"


def test_a_false_start_takes_back_all_that_it_implied():
    block = real_block(fetch_ahead=False)
    block.send(
        ordered(0, "R", 10, 12), booked(0, "T", 10, 0, after=["R"]), arrived(0, "U", 10, 0, after=["R"])
    )
    block.send(crane(10, "small", "job_started", "T"))
    assert ("R" in block.jobs, block.jobs["U"].after) == (False, ["T"])
    block.send(crane(20, "small", "job_aborted", "T"))
    assert (block.jobs["T"].status, block.jobs["U"].after, block.results) == ("expected", ["R"], [])


def test_an_implied_finish_gives_its_result_once_it_is_sure():
    block = real_block()
    block.send(ordered(0, "R", 10, 12), arrived(0, "T", 10, 0, after=["R"]))
    block.send(crane(100, "small", "job_started", "T"), crane(190, "small", "job_finished", "T"))
    assert [(each.job_id, each.evidence) for each in block.results] == [("R", "presumed"), ("T", "reported")]


@pytest.mark.parametrize("booked_at", [0, 2])
def test_a_chain_closes_over_a_cancelled_link(booked_at):
    block = real_block()
    events = [ordered(0, "R1", 10, 12), ordered(0, "R2", 10, 8, after=["R1"]), cancelled(1, "R2")]
    block.send(*sorted([*events, arrived(booked_at, "T", 10, 0, after=["R2"])], key=lambda each: each.time))
    assert block.jobs["T"].after == ["R1"]


# Clocks differ.


def test_a_slow_clock_loses_no_cancellation_arrival_or_breakdown():
    block = real_block("wall")
    block.send(
        booked(100, "X", 10, 0), cancelled(100, "Y"), booked(100, "Y"), crane(100, "small", "available")
    )
    late = [cancelled(70, "X"), arrived(80, "Y"), crane(85, "small", "unavailable", immobile=True, bay=30)]
    assert [block.send(each, at=110).doubts for each in late] == [1, 1, 1]
    block.send(arrived(120, "X"))
    assert (block.held, block.released("Y"), block.conditions[0]) == ({"X": "cancelled"}, True, "immobile")


def test_in_doubt_a_crane_stays_out_of_service():
    block = real_block("wall")
    block.send(crane(100, "small", "unavailable"))
    assert block.send(crane(90, "small", "available"), at=110).ignored == ["outdated"]


@pytest.mark.parametrize("off", [-280, -90, 200])
def test_a_clock_that_is_minutes_off_makes_no_crane_silent_and_no_wait_wrong(off):
    block = twins(clock="wall")
    block.send(arrived(1000, "X", 10, 0))
    block.send(crane(1026 + off, "landside", "job_started", "X"), at=1026)
    block.send(crane(1112 + off, "landside", "job_finished", "X"), at=1112)
    assert {each.state for plan in block.plans for each in plan.cranes} == {"working"}
    assert [each.wait for each in block.served] == [82_000]  # 26 s to the box, 30 s to lift it, 26 s back.


def test_a_clock_that_is_set_back_is_followed():
    block = twins(clock="wall")
    for now in range(0, 200, 10):
        event = crane(now - 240 * (now >= 100), "landside", "position", bay=now // 10, busy=False)
        block.send(event, at=now)
    assert block.state.cranes[0].reported.position_at == instant(190)


@pytest.mark.parametrize(("bay", "unit"), [(260.5, "metres"), (130_000, "millimetres"), (61, "odd and even")])
def test_a_position_beyond_the_rails_is_refused_with_its_likely_unit(bay, unit):
    block = real_block()
    assert f"in {unit}" in block.send(crane(0, "small", "position", bay=bay)).refusal.detail
    assert block.send(crane(1, "small", "unavailable", immobile=True, bay=bay)).refusal
    assert block.conditions[0] == "immobile"
