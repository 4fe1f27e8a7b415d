"""Legs and slots, under the rule and under written plans. A bay takes 4 s and a handling 30 s."""

from collections import Counter

import pytest

from replanner.messages.times import HOUR, SECOND
from replanner.planner.settings import BlockSettings
from replanner.simulation.controller import Controller
from replanner.simulation.figures import measure
from replanner.simulation.rules import Nearest, Stager
from replanner.simulation.sites import SITES, START
from replanner.simulation.weights import Weights
from replanner.simulation.yard import Yard
from tests.board import twins
from tests.simulation.logs import EXACT, event, times

ONE_SLOT = BlockSettings(interference="twin", staging=[{"bay": 3, "slots": 1}])


def moves_done(yard):
    return [[task.job_id for task in crane.done] for crane in yard.cranes]


def under_plan(log, first, second=()):
    yard = Yard("A1", ONE_SLOT, log, EXACT)
    controller = Controller(yard)
    controller.follow(twins.plan(first=first, second=second))
    happened = yard.advance(controller, START + HOUR)
    return yard, [(each.type.removeprefix("crane.job_"), each.job_id) for each in happened if each not in log]


def under_stager(*log):
    yard = Yard("A1", ONE_SLOT, log, EXACT)
    yard.finish(Stager(yard, Weights()))
    return yard


def leg(move_id, bays, **fields):
    return twins.job(move_id, "ready", bays, 0, 60, **fields)


def test_each_leg_is_reported_by_its_own_id_and_the_second_waits_for_the_first():
    log = [event(0, "truck.arrived", "J", (0, 41))]
    yard, reports = under_plan(log, [leg("J@3", (0, 3))], [leg("J", (3, 41), after=["J@3"])])
    assert reports == [("started", "J@3"), ("finished", "J@3"), ("started", "J"), ("finished", "J")]
    assert moves_done(yard) == [["J@3"], ["J"]]
    figures = measure(yard)
    assert (figures.longest_s, figures.handlings_a_job, figures.unserved) == (0, 4, 0)


def test_a_leg_is_reported_as_the_plan_writes_it():
    _, reports = under_plan([event(0, "truck.arrived", "J", (0, 41))], [leg("J@03", (0, 3))])
    assert reports == [("started", "J@03"), ("finished", "J@03")]


def test_no_box_is_lifted_for_a_bay_that_is_full():
    log = [event(0, "truck.arrived", job_id, (0, 30)) for job_id in "AB"]
    yard, _ = under_plan(log, [leg("A@3", (0, 3)), leg("B@3", (0, 3))])
    assert moves_done(yard) == [["A@3"], []]
    figures = measure(yard)
    assert (yard.free_slots(3), figures.left_staged, figures.unserved) == (0, 1, 2)


def test_a_staged_box_is_near_when_its_truck_comes_and_a_rebooking_does_not_move_it():
    booked = [event(at, "job.booked", "J", (30, 0)) for at in (0, 500)]
    yard = under_stager(*booked, event(600, "truck.arrived", "J"))
    assert moves_done(yard)[0][-1] == "J"
    assert yard.cranes[0].done[-1].origin_bay == 3
    assert times(yard, "J")[1] - 600 == pytest.approx(4 + 30 + 3 * 4, abs=1), "from bay 2 to bay 3, and to 0"


@pytest.mark.parametrize("cancelled", [False, True])
def test_a_box_that_nobody_comes_for_goes_back_to_its_own_bay(cancelled):
    news = event(900, "job.cancelled", "J") if cancelled else event(900, "truck.eta", "J", eta=600)
    yard = under_stager(event(0, "job.booked", "J", (30, 0)), news)
    there, back = sorted((task for crane in yard.cranes for task in crane.done), key=lambda task: task.end)
    assert (there.job_id, back.job_id, back.destination_bay) == ("J@3", "J@30", 30)
    assert (back.end - START) / SECOND == pytest.approx(900 if cancelled else 600 + 7200, abs=400)
    assert yard.free_slots(3) == 1


def test_the_rule_hands_over_a_box_that_neither_twin_can_take_all_the_way():
    yard = under_stager(event(0, "truck.arrived", "J", (0, 41)))
    assert moves_done(yard) == [["J@3"], ["J"]]


def test_the_jobs_left_are_those_that_were_owed_and_open_at_the_shifts_end():
    yard = under_stager(*(event(at, "truck.arrived", f"J{at}", (0, 5)) for at in (0, 200, 400)))
    assert [measure(yard, shift_end=START + at * SECOND).jobs_left for at in (10, 190, 210)] == [1, 0, 1]


def test_in_a_shift_the_slots_shorten_the_waits_at_the_price_of_handlings_and_none_is_overfilled():
    site = SITES["crossover-staging"].but(hours=4)
    yard = site.yard(0)
    rule, fullest = Stager(yard), Counter()
    while yard.working:
        yard.advance(rule, yard.now + 20 * SECOND)
        fullest |= Counter(move.origin for move in yard.moves.staged)
    ours, theirs = measure(yard), site.under_rule(0, Nearest)
    assert set(fullest) == {3, 38} and max(fullest.values()) <= 8
    assert (ours.unserved, ours.left_staged) == (0, 0)
    assert ours.delay_s < 0.85 * theirs.delay_s
    assert ours.handlings_a_job > theirs.handlings_a_job + 0.5
