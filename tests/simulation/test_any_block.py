"""One to six cranes, side loading and operators' orders. A bay takes 4 s and a handling 30 s."""

from dataclasses import replace
from itertools import pairwise
from random import Random

import pytest

from replanner.messages.times import HOUR, MINUTE, SECOND
from replanner.planner.settings import BlockSettings, TerminalSettings
from replanner.simulation.controller import Controller
from replanner.simulation.cranes import STEP_MS
from replanner.simulation.faults import Closure
from replanner.simulation.figures import measure
from replanner.simulation.rules import Nearest
from replanner.simulation.sites import SITES, START
from replanner.simulation.traffic import generate
from replanner.simulation.yard import Yard
from tests.board import twins
from tests.simulation.logs import EXACT, event, played, times

RTG = {"transfer": "side", "cranes": ["R1"], "start_bays": [10], "side_handling_s": 50}


def out(at, job_id, bay, **fields):
    return event(at, "truck.arrived", job_id, (bay, bay), direction="out", **fields)


@pytest.mark.parametrize(("direction", "wait_s", "drop_at"), [("in", 8, 58), ("out", 38, 38)])
def test_beside_its_bay_a_vehicle_is_served_by_the_handling_that_meets_it(direction, wait_s, drop_at):
    yard = played(event(0, "truck.arrived", "J", (12, 12), direction=direction), **RTG)
    assert times(yard, "J") == pytest.approx([8, drop_at, 88], abs=0.5)
    assert measure(yard).longest_s == pytest.approx(wait_s, abs=0.5)


def test_a_crane_pushes_two_idle_ones_ahead_of_it():
    log = event(0, "job.pinned", "J", crane="a"), out(0, "J", 30)
    yard = played(*log, transfer="side", cranes=list("abc"), start_bays=[0, 3, 6], clearance_bays=3)
    assert [crane.bay for crane in yard.cranes] == pytest.approx([30, 33, 36])
    assert times(yard, "J")[0] == pytest.approx(30 * 4, abs=1)


@pytest.mark.parametrize("seed", range(12))
def test_on_one_rail_any_number_keep_apart_and_out_of_a_closure_and_do_all_the_work(seed):
    random, count = Random(seed), 1 + seed % 6
    site = SITES["rtg-2" if seed < 6 else "twin"].but(
        cranes=list("abcdef")[:count], hours=0.5, bays=40, clearance_bays=2, ramp_s=random.choice((0, 7))
    )
    low = random.randint(14, 24)
    yard = site.yard(seed, Closure(START + 5 * MINUTE, low, low + 2, no_entry=True, lasts=15 * MINUTE))
    rule = Nearest(yard)
    yard.advance(rule, START)
    while yard.now < START + 20 * MINUTE:
        yard.advance(rule, yard.now + STEP_MS)
        assert all(above.bay - below.bay > 1.8 for below, above in pairwise(yard.cranes))
        if yard.now > START + 9 * MINUTE:
            assert not any(low - 0.9 < crane.bay < low + 2.9 for crane in yard.cranes)
    yard.finish(rule)
    assert measure(yard).unserved == 0 < measure(yard).vehicles


@pytest.mark.parametrize(("no_entry", "passes"), [(False, True), (True, False)])
def test_no_handling_starts_in_closed_bays_and_no_entry_also_bars_the_way(no_entry, passes):
    yard = played(
        event(0, "bays.closed", closure_id="C", from_bay=14, to_bay=16, no_entry=no_entry),
        out(0, "inside", 15),
        out(0, "beyond", 20),
        event(1000, "bays.opened", closure_id="C"),
        **RTG,
    )
    assert times(yard, "inside")[0] >= 1000
    assert (times(yard, "beyond")[0] < 1000) == passes


def test_the_rule_obeys_a_range_a_hold_and_a_pin():
    yard = played(
        event(0, "crane.available", crane="R1", from_bay=5, to_bay=15),
        *(out(0, job_id, bay) for job_id, bay in {"near": 10, "held": 11, "first": 14, "far": 20}.items()),
        event(0, "job.held", "held"),
        event(0, "job.pinned", "first", first=True),
        event(500, "job.released", "held"),
        event(1000, "crane.available", crane="R1"),
        **RTG,
    )
    first, near, held, far = (times(yard, job_id)[0] for job_id in ("first", "near", "held", "far"))
    assert first < near < 500 < held < 1000 < far


@pytest.mark.parametrize(("bay", "crane"), [(12, "R1"), (30, "R2")])
def test_the_rule_leaves_a_job_to_a_busy_crane_that_would_be_there_as_soon(bay, crane):
    yard = played(
        out(0, "first", 10), out(20, "J", bay), **RTG | {"cranes": ["R1", "R2"], "start_bays": [10, 35]}
    )
    assert yard.moves.by_id["J"].crane == crane


@pytest.mark.parametrize(("own_choices", "order"), [(0, ["A", "B"]), (1, ["B", "A"])])
def test_a_driver_may_put_a_job_off_for_the_next(own_choices, order):
    log = [event(0, "truck.arrived", job_id, (0, 5)) for job_id in "AB"]
    yard = Yard("A1", BlockSettings(interference="twin"), log, replace(EXACT, own_choices=own_choices))
    controller = Controller(yard)
    controller.follow(twins.plan(first=[twins.job(name, "ready", (0, 5), 0, 60) for name in "AB"], second=[]))
    happened = yard.advance(controller, START + 300 * SECOND)
    assert [each.job_id for each in happened if each.type == "crane.job_finished"] == order


def test_a_side_loaded_blocks_vehicles_have_a_direction_and_a_ships_boxes_lie_together():
    site = SITES["rtg-3"].but(hours=100, pickups=0)
    events = generate(site.traffic, 1, START, 0, TerminalSettings(site.block))
    bookings = [each for each in events if each.type == "job.booked"]
    assert not any(site.block.vehicle_fault(b.origin_bay, b.destination_bay, b.direction) for b in bookings)
    assert {b.origin_bay for b in bookings} == set(range(1, site.block.bays + 1))
    ship = sorted((b for b in bookings if b.priority == 2), key=lambda b: int(b.job_id[1:].partition("-")[0]))
    together = sum(one.origin_bay == other.origin_bay for one, other in pairwise(ship))
    assert together / len(ship) == pytest.approx(0.89, abs=0.03)
    assert bookings[-1].window_start > START + 99 * HOUR
