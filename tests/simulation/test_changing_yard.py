"""Cranes that come and go, and things that are known ahead. A bay takes 4 s and a handling 30 s."""

from dataclasses import replace
from itertools import pairwise

import pytest

from benchmarks.days.terminal import REAL, likeness
from replanner.messages.times import HOUR, SECOND
from replanner.planner.settings import BlockSettings
from replanner.simulation.controller import Controller
from replanner.simulation.figures import measure
from replanner.simulation.rules import Nearest
from replanner.simulation.sites import START
from replanner.simulation.terminal import Terminal
from replanner.simulation.yard import Yard
from tests.board import twins
from tests.simulation.logs import EXACT, event, times

LANE = {"transfer": "side", "clearance_bays": 3}


def truck(at, job_id, bay):
    return event(at, "truck.arrived", job_id, (bay, bay), direction="in")


def story(*log, faults=(), **cranes):
    """The yard once all is done, and what the dispatcher heard of the cranes. Keywords give their bays."""
    block = BlockSettings(**LANE, cranes=list(cranes), start_bays=list(cranes.values()))
    yard = Yard("A1", block, log, replace(EXACT, faults=faults))
    heard = [each for each in yard.finish(Nearest(yard)) if each.type.startswith("crane.")]
    return yard, [((each.time - START) / SECOND, each.type.removeprefix("crane.")) for each in heard]


def test_a_lane_without_a_crane_waits_for_one_and_one_on_its_way_does_nothing():
    yard, _ = story(
        truck(0, "T", 10),
        event(1, "crane.joined", crane="A", bay=10, starts_at=300),
        event(600, "crane.joined", crane="A", bay=10),
    )
    assert times(yard, "T")[0] == 600


def test_a_crane_joins_at_the_nearest_free_place_and_takes_its_place_in_the_order():
    yard, _ = story(event(0, "crane.joined", crane="C", bay=11), A=10, B=30)
    assert [(crane.name, crane.bay) for crane in yard.cranes] == [("A", 10), ("C", 13), ("B", 30)]


def test_a_crane_finishes_its_box_before_it_leaves_and_is_then_no_obstacle():
    log = truck(0, "T", 30), event(10, "crane.left", crane="B"), truck(20, "U", 40)
    yard, heard = story(*log, A=10, B=30)
    assert heard[:4] == [(0, "job_started"), (10, "unavailable"), (60.5, "job_finished"), (61, "left")]
    assert yard.moves.by_id["U"].crane == "A"
    assert [crane.stays for crane in yard.fleet] == [[(START, None)], [(START, START + 61 * SECOND)]]


def test_a_cranes_limit_and_pins_end_when_it_leaves_and_it_may_come_back():
    yard, _ = story(
        event(0, "crane.limited", crane="A", to_bay=12),
        event(0, "job.pinned", "pinned", crane="A"),
        truck(0, "pinned", 25),
        event(500, "crane.left", crane="A"),
        event(900, "crane.left", crane="B"),
        event(1000, "crane.joined", crane="A", bay=20),
        truck(1000, "far", 20),
        A=10,
        B=25,
    )
    assert (times(yard, "pinned")[0], times(yard, "far")[0]) == (500, 1000)


def test_a_routine_available_does_not_lift_an_operators_limit():
    limit, lifted = event(0, "crane.limited", crane="A", to_bay=12), event(500, "crane.limited", crane="A")
    yard, _ = story(limit, event(1, "crane.available", crane="A"), truck(2, "T", 15), lifted, A=10)
    assert times(yard, "T")[0] == pytest.approx(500 + 5 * 4, abs=1)


@pytest.mark.parametrize(
    "ahead",
    [
        event(0, "crane.unavailable", crane="A", starts_at=300, ends_at=900),
        event(0, "bays.closed", closure_id="C", from_bay=9, to_bay=11, starts_at=300, ends_at=900),
    ],
    ids=["a break", "a closure"],
)
def test_the_rule_begins_no_move_that_would_run_into_what_is_known_ahead(ahead):
    yard, _ = story(ahead, truck(100, "early", 10), truck(270, "late", 10), A=10)
    assert (times(yard, "early")[0], times(yard, "late")[0]) == (100, 900)


def test_the_crane_is_out_when_the_crew_comes_and_the_clock_lets_it_not_back():
    bays = {"closure_id": "C", "from_bay": 9, "to_bay": 14, "no_entry": True}
    log = event(0, "bays.closed", **bays, starts_at=300, ends_at=900), truck(400, "T", 10)
    block = BlockSettings(**LANE, cranes=["A"], start_bays=[10])
    yard = Yard("A1", block, (*log, event(2000, "bays.opened", closure_id="C")), EXACT)
    yard.advance(rule := Nearest(yard), START + 300 * SECOND)
    assert yard.cranes[0].bay == 8
    yard.finish(rule)
    assert times(yard, "T")[0] == pytest.approx(2000 + 2 * 4, abs=1)


def test_a_crane_declines_a_box_that_nobody_said_was_buried_and_comes_back_to_it():
    def bury(yard):
        yield START
        yard.moves.by_id["T"].under = [yard.moves.by_id["top"]]

    log = [event(0, "truck.arrived", job_id, (10, 10), direction="out") for job_id in ("T", "top")]
    yard, heard = story(*log, faults=(bury,), A=10)
    assert heard[0] == (0, "job_declined")
    assert times(yard, "top")[2] <= times(yard, "T")[0]


def test_under_a_plan_a_crane_says_once_that_it_has_set_out():
    log = [event(0, "truck.arrived", "J", (20, 0))]
    yard = Yard("A1", BlockSettings(interference="twin"), log, replace(EXACT, accepts=True))
    controller, heard = Controller(yard), []
    for revision in (1, 2):
        controller.follow(twins.plan(revision, first=[twins.job("J", "ready", (20, 0), 0, 60)], second=[]))
        heard += yard.advance(controller, yard.now + 50 * SECOND)
    assert [each.type for each in heard[1:]] == ["crane.job_accepted", "crane.job_started"]


def test_the_generated_yard_is_like_the_real_one():
    assert likeness(range(6)) == pytest.approx(REAL, rel=0.1)


def test_in_a_whole_yard_each_crane_is_in_one_lane_at_a_time_and_every_vehicle_is_served():
    terminal = Terminal(0, 2, Nearest)
    while terminal.working:
        terminal.advance()
    stays = sorted(
        (c.name, *stay) for yard in terminal.lanes.values() for c in yard.fleet for stay in c.stays
    )
    changes = [(left_at, joined_at) for (a, _, left_at), (b, joined_at, _) in pairwise(stays) if a == b]
    assert changes and all(joined_at >= left_at + HOUR / 6 for left_at, joined_at in changes)
    figures = [measure(yard) for yard in terminal.lanes.values()]
    assert sum(each.unserved for each in figures) == 0 < sum(each.vehicles for each in figures)
