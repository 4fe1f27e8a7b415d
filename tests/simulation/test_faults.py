"""What each fault does to the cranes. A bay takes 4 s and a handling 30 s."""

from dataclasses import replace

import pytest

from replanner.messages.times import HOUR, MINUTE, SECOND, write_time
from replanner.planner.settings import BlockSettings
from replanner.simulation.controller import Controller
from replanner.simulation.rules import Nearest
from replanner.simulation.sites import START
from replanner.simulation.weights import Weights
from replanner.simulation.yard import Yard
from tests.board import twins
from tests.simulation import faults
from tests.simulation.logs import EXACT, event, times


def story(log, *troubles, **settings):
    """The yard after an hour, and the events that were not in the log, with their times."""
    block = BlockSettings(**{"interference": "twin"} | settings)
    yard = Yard("A1", block, log, replace(EXACT, faults=troubles))
    happened = yard.advance(Nearest(yard, Weights()), START + HOUR)
    return yard, [((each.time - START) / SECOND, each.type) for each in happened if each not in log]


def delivery(bay=10):
    return [event(0, "truck.arrived", "J", (0, bay))]


def test_a_jam_stops_a_crane_without_a_word():
    _, told = story(delivery(), faults.Jam(START + 50 * SECOND, 0, 5 * MINUTE))
    assert told == [(0, "crane.job_started"), (100 + 300, "crane.job_finished")]


def test_a_spreader_that_is_down_bars_the_small_crane_until_it_is_raised():
    log = [event(0, "truck.arrived", "S", (20, 41)), event(20, "truck.arrived", "J", (0, 30))]
    failure = faults.HoistFailure(START + 10 * SECOND, 1, 10 * MINUTE)
    yard, told = story(log, failure, interference="crossover", start_bays=(0, 20))
    assert [at for at, kind in told if kind.endswith("available")] == [10, 310, 610]
    assert 310 <= times(yard, "J")[0] < 320
    assert times(yard, "S")[1] == 610 + 30 + 21 * 4, "it picks again, and drives"


def test_an_abort_puts_a_delivered_box_back_on_its_truck_which_waits_on():
    yard, told = story(delivery(), faults.Abort(START, 0))
    assert [kind for _, kind in told][:3] == ["crane.job_started", "crane.job_aborted", "crane.job_started"]
    assert yard.moves.by_id["J"].served_at == START + told[2][0] * SECOND > START + MINUTE


def test_a_buried_box_that_a_driver_starts_is_given_up_and_then_dug_out():
    log = [event(0, "job.ordered", "R", (1, 2)), event(0, "truck.arrived", "T", (1, 0), after=["R"])]
    yard, told = story(log, faults.WrongJob(START, 0, buried=True))
    assert [kind for _, kind in told][:2] == ["crane.job_started", "crane.job_aborted"]
    assert told[1][0] < times(yard, "R")[0] < times(yard, "R")[2] <= times(yard, "T")[0]


def test_a_cancelled_box_is_put_back_and_served_once_it_is_booked_again():
    log = [event(0, "truck.arrived", "T", (1, 0))]
    yard, told = story(log, faults.Cancellation(START, 0, lifted=True, lasts=10 * MINUTE))
    kinds = "job_started cancelled job_aborted booked arrived job_started job_finished"
    assert [kind.partition(".")[2] for _, kind in told] == kinds.split()
    assert [move.job_id for move in yard.moves.all if move.finished_at] == ["T"]


def test_a_lifted_box_goes_to_its_latest_slot():
    yard, _ = story(delivery(), faults.Redirection(START + 10 * SECOND, 0, bay=20))
    assert times(yard, "J")[1] == 30 + 20 * 4


def test_a_job_waits_for_what_its_cancelled_predecessor_waited_for():
    log = [
        event(0, "job.ordered", "R1", (10, 12), not_before=500),
        event(0, "job.ordered", "R2", (10, 8), after=["R1"]),
        event(0, "truck.arrived", "T", (10, 0), after=["R2"]),
        event(1, "job.cancelled", "R2"),
    ]
    yard, _ = story(log)
    assert times(yard, "T")[0] >= times(yard, "R1")[2] > 500


def test_a_delivered_box_that_is_set_down_in_its_own_slot_is_done():
    yard = Yard("A1", BlockSettings(interference="twin"), delivery(30), EXACT)
    controller, job = Controller(yard), twins.job("J", "ready", (0, 30), 0, 150)
    controller.follow(twins.plan(first=[job], second=[]))
    yard.advance(controller, START + 10 * SECOND)
    controller.follow(twins.plan(2, first=[job | {"status": "approaching", "set_down_bay": 30}], second=[]))
    (report,) = yard.advance(controller, START + HOUR)
    assert (report.type, report.bay, times(yard, "J")[2]) == ("crane.job_aborted", 30, 30 + 30 * 4 + 30)


@pytest.mark.parametrize(("stalled", "pick_at"), [(False, 120), (True, 0)])
def test_a_controller_that_keeps_to_the_plans_times_starts_at_once_after_a_stall(stalled, pick_at):
    yard = Yard("A1", BlockSettings(interference="twin", policy="paper"), delivery(), EXACT)
    job = twins.job("J", "frozen", (0, 10), 0, 0) | {"pick_at": write_time(START + 2 * MINUTE)}
    cranes = [
        twins.crane("landside", [job], [(0, 0)]) | {"stalled": stalled},
        twins.crane("seaside", [], [(0, 41)]),
    ]
    controller = Controller(yard)
    controller.follow(twins.plan(cranes=cranes))
    yard.advance(controller, START + HOUR)
    assert times(yard, "J")[0] == pick_at


def test_the_controller_sets_a_box_down_where_the_plan_says_and_lifts_it_from_there():
    yard = Yard("A1", BlockSettings(interference="twin"), delivery(30), EXACT)
    controller, job = Controller(yard), twins.job("J", "ready", (0, 30), 0, 150)

    def reports_under(revision, job, seconds):
        controller.follow(twins.plan(revision, first=[job], second=[]))
        happened = yard.advance(controller, yard.now + seconds * SECOND)
        return [(each.type, getattr(each, "bay", None)) for each in happened if each.type != "truck.arrived"]

    assert reports_under(1, job, 10) == [("crane.job_started", None)]
    stopped = job | {"status": "approaching", "begun": True, "set_down_bay": 5}
    assert reports_under(2, stopped, 300) == [("crane.job_aborted", 5)]
    reports_under(3, job | {"origin_bay": 5}, 300)
    pick, drop, _ = times(yard, "J")
    assert (pick > 310, drop - pick) == (True, 30 + 25 * 4)
    assert yard.moves.by_id["J"].served_at == START, "its truck left at the first pick"
