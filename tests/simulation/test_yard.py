from random import Random

import pytest

from replanner.messages.times import HOUR, MINUTE
from replanner.planner.settings import BlockSettings
from replanner.simulation.cranes import STEP_MS
from replanner.simulation.figures import measure
from replanner.simulation.rules import Nearest
from replanner.simulation.sites import SITES, START
from replanner.simulation.yard import Yard
from tests.simulation.logs import EXACT, event, played, times


@pytest.mark.parametrize(
    ("ramp_s", "bay", "trip_s"), [(0, 10, 40), (10, 10, 50), (16, 1, 16), (0.6, 3, 12.6)]
)
def test_a_trip_takes_what_the_blocks_formula_says(ramp_s, bay, trip_s):
    log = event(0, "truck.arrived", "J", (0, bay), drop_s=12)
    yard = played(log, ramp_s=ramp_s, interference="twin", landside_handling_s=50)
    pick, drop, end = times(yard, "J")
    assert (pick, drop, end - drop) == (0, pytest.approx(50 + trip_s, abs=0.5), 12)


@pytest.mark.parametrize("seed", range(12))
def test_on_any_block_the_cranes_keep_apart_and_do_all_the_work_in_order(seed):
    random, rule = Random(seed), ("crossover", "twin", "same-bay")[seed % 3]
    site = SITES["breakdown"].but(
        interference=rule,
        hours=1,
        bays=random.randint(10, 50),
        ramp_s=(0, 0.6, 3, 15)[seed % 4],
        seconds_per_bay=random.uniform(0.3, 3),
        clearance_bays=random.randint(1, 4),
    )
    yard, gap = site.yard(seed), site.block.clearance_bays - 0.2
    dispatcher, (first, second) = Nearest(yard), yard.cranes
    yard.advance(dispatcher, START)
    while yard.now < START + HOUR:
        before = first.bay, second.bay
        yard.advance(dispatcher, yard.now + STEP_MS)
        for crane, bay in zip(yard.cranes, before, strict=True):
            assert abs(crane.bay - bay) <= (
                0 if crane.fixed and not crane.at_goal else 0.53 / site.block.seconds_per_bay
            )
        if rule == "twin":
            assert second.bay - first.bay > gap
        elif second.busy_until and (rule == "crossover" or first.busy_until):
            assert abs(second.bay - first.bay) > (gap if rule == "crossover" else 0.9)
    yard.finish(dispatcher)
    assert measure(yard).unserved == 0
    for move in (move for move in yard.moves.all if move.picked_at):
        assert all(earlier.finished_at <= move.picked_at for earlier in move.after)
        assert not move.vehicle or move.served_at >= move.arrived_at


def test_skipping_quiet_spells_changes_nothing():
    site = SITES["breakdown"].but(hours=1)
    skipping, stepping = site.yard(1), site.yard(1)
    end, dispatcher, stepped = START + 2 * HOUR, Nearest(stepping), []
    while stepping.now < end:
        stepped += stepping.advance(dispatcher, stepping.now + STEP_MS)
    assert skipping.advance(Nearest(skipping), end) == stepped
    outage = [event for event in stepped if event.type.endswith("available")]
    assert (outage[0].immobile, outage[1].time - outage[0].time) == (True, 25 * MINUTE)


@pytest.mark.parametrize(("fetch_ahead", "wait_s"), [(True, 0), (False, 70)])
def test_a_box_is_lifted_early_only_with_fetch_ahead_and_the_drop_waits_for_the_vehicle(fetch_ahead, wait_s):
    log = event(0, "job.booked", "J", (10, 0)), event(1, "truck.entered", "J", eta=300)
    yard = played(*log, event(300, "truck.arrived", "J"), fetch_ahead=fetch_ahead)
    assert measure(yard).longest_s == wait_s


def test_a_box_whose_vehicle_stays_away_is_put_back():
    log = (
        event(0, "job.booked", "J", (10, 0)),
        event(1, "truck.entered", "J"),
        event(3000, "truck.arrived", "J"),
    )
    yard = Yard("A1", BlockSettings(fetch_ahead=True), log, EXACT)
    reports = [each.type for each in yard.advance(Nearest(yard), START + HOUR) if each not in log]
    assert reports == ["crane.job_started", "crane.job_aborted", "crane.job_started", "crane.job_finished"]


def test_a_box_is_not_collected_before_it_is_delivered():
    log = [
        event(0, "job.booked", "in", (0, 9), container="C"),
        event(0, "truck.arrived", "out", (9, 41), container="C"),
    ]
    yard = played(*log, event(200, "truck.arrived", "in"))
    assert times(yard, "out")[0] >= times(yard, "in")[2] > 200


def test_an_immobile_twin_blocks_what_lies_beyond_it_and_an_unavailable_crane_takes_nothing():
    yard = played(
        event(0, "crane.unavailable", crane="seaside", immobile=True, bay=20),
        event(200, "truck.arrived", "near", (0, 10)),
        event(200, "truck.arrived", "far", (0, 30)),
        event(1000, "crane.unavailable", crane="seaside"),
        event(1000, "truck.arrived", "quay", (41, 30)),
        interference="twin",
    )
    assert times(yard, "near")[2] < 1000 <= times(yard, "far")[0]
    assert (times(yard, "quay")[0], measure(yard).unserved) == (None, 1)


def test_visits_that_are_cancelled_rebooked_early_or_repeated_are_each_served_once():
    yard = played(
        event(0, "truck.arrived", "early"),
        event(0, "job.booked", "off", (5, 0)),
        event(10, "job.cancelled", "off"),
        event(20, "job.ordered", "R", (7, 7), not_before=100),
        event(20, "truck.arrived", "twice", (7, 0), after=["R", "off"]),
        event(500, "job.booked", "early", (0, 3)),
        event(900, "truck.arrived", "twice", (0, 8)),
    )
    served = [move.job_id for move in yard.moves.all if move.finished_at]
    assert sorted(served) == ["R", "early", "twice", "twice"]
    assert times(yard, "R")[0] >= 100
    assert measure(yard).longest_s == pytest.approx(500, abs=10)


def test_the_delay_weighs_waits_by_priority_and_adds_lateness():
    # One crane: the second vehicle waits for two handlings and two trips of a bay, and ends 32 s late.
    yard = played(
        event(0, "crane.unavailable", crane="seaside"),
        event(0, "truck.arrived", "second", (0, 1), due=100),
        event(0, "truck.arrived", "first", (0, 1), priority=3),
        interference="twin",
    )
    assert measure(yard).delay_s == (68 + 32) / 4


def test_the_nearest_rule_is_far_ahead_of_first_come_first_served():
    site = SITES["crossover"].but(hours=3)
    assert site.under_rule(0).delay_s < 0.6 * site.but(policy="fcfs").under_planner(0).delay_s
