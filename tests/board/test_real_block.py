"""Twins, moves with no vehicle, fetching ahead and held vehicles, on the board and in `watch`."""

from typing import get_args

import pytest

from replanner.board.changes import describe_changes
from replanner.board.reading import holds_of
from replanner.cli.watch import print_plan
from replanner.messages.plans import HoldReason
from tests.board.twins import DIG, FETCH, PICKUP, closure, held, job, plan, rtg_plan, staging_plan
from tests.board.yard import Yard


def summary_of(shown, seconds):
    yard = Yard()
    yard.publish(shown)
    yard.wait(seconds)
    return yard.look().blocks[0]


@pytest.mark.parametrize(
    ("seconds", "landside", "seaside"),
    [
        (10, ("picking", "T1"), ("idle", None)),
        (25, ("carrying", "T1"), ("picking", "R1")),
        (55, ("holding", "T1"), ("picking", "R1")),
        (65, ("holding", "T1"), ("dropping", "R1")),
        (75, ("holding", "T1"), ("picking", "V1")),
        (900, ("holding", "T1"), ("idle", None)),
    ],
)
def test_each_job_has_its_own_times_and_no_box_is_dropped_without_its_vehicle(seconds, landside, seaside):
    cranes = summary_of(plan(), seconds).cranes
    assert {c.crane: (c.activity, c.job_id) for c in cranes} == {"landside": landside, "seaside": seaside}


def test_only_vehicles_that_are_here_wait_and_each_counts_once():
    assert summary_of(plan(), 1).trucks_waiting == 1
    summary = summary_of(plan(waiting=["T8"], held=[held("T8", "no_crane"), held("T9", "cancelled")]), 1)
    assert (summary.trucks_waiting, summary.held) == (3, 2)


def test_an_immobile_crane_keeps_its_job_and_its_vehicle_waits_on():
    summary = summary_of(plan(second=[PICKUP], state="immobile"), 3600)
    crane = summary.cranes[1]
    assert (crane.state, crane.activity, crane.job_id) == ("immobile", "stopped", "V1")
    assert summary.trucks_waiting == 1


def test_every_reason_to_hold_has_its_own_words_and_so_has_a_released_plan():
    reasons = get_args(HoldReason)
    holds = holds_of(plan(waiting=["old"], held=[held(reason, reason) for reason in reasons]))
    assert len({hold.why for hold in holds}) == len(reasons) + 1


CHANGES = {
    "The seaside crane has fallen silent": {"state": "silent"},
    "The seaside crane is out of service, and cannot move": {"state": "immobile"},
    "V1 held: no crane can reach its bays": {"second": [DIG], "held": [held("V1", "out_of_reach")]},
    "R1 will be finished late": {"late": ["R1"]},
    "The landside crane fetches T1 ahead of its vehicle": {"cause": ("crane.job_started", "T1")},
    "The seaside crane moves R1 to clear the way for V1": {"cause": ("crane.job_started", "R1")},
    "T1 is here, and the landside crane has its box": {"first": [FETCH | {"status": "frozen"}]},
    "R1 given up by its crane": {"cause": ("crane.job_aborted", "R1")},
    "R1 cancelled": {"cause": ("job.cancelled", "R1"), "second": [PICKUP]},
    "The landside crane is to set T1 down in bay 10": {"first": [FETCH | {"set_down_bay": 10}]},
    "Closed, no entry: works (bays 5 to 7), not yet clear": {"closures": [closure(5, 7, True, False)]},
    "V1 pinned to the seaside crane and put first": {
        "pinned": [{"job_id": "V1", "crane": "seaside", "first": True}]
    },
    "V1 put on hold": {"second": [DIG], "on_hold": ["V1"]},
    "H1 now planned": {"first": [FETCH, job("H1", "ready", (3, 5), 200, 240, vehicle=False)]},
}


@pytest.mark.parametrize("text", CHANGES)
def test_a_change_is_put_in_words(text):
    assert [change.text for change in describe_changes(plan(), plan(2, 30, **CHANGES[text]))] == [text]


def said(before, after):
    return [change.text for change in describe_changes(before, after)]


def test_a_closure_is_followed_until_it_is_opened():
    ordered, clear = (plan(closures=[closure(5, 5, clear=each)]) for each in (False, True))
    assert said(ordered, clear) + said(clear, plan()) == ["Clear: works (bay 5)", "Opened: works (bay 5)"]


def test_cranes_are_told_apart_by_name_when_the_settings_change_them():
    shown = rtg_plan()
    idle = [
        each.model_dump() | {"state": "working", "stalled": False, "from_bay": None, "to_bay": None}
        for each in shown.cranes
    ]
    assert said(rtg_plan(cranes=idle[::-1]), shown) == [
        "Crane R2 has stalled",
        "Crane R3 keeps to bays 26 to 40",
    ]


def test_a_leg_is_told_as_staging_and_its_job_is_not_lost():
    begun = staging_plan(2, 5, ("crane.job_started", "T1@3"))
    assert said(staging_plan(), begun) == ["The landside crane stages T1 in bay 3"]
    direct = plan(2, first=[job("T1", "expected", (10, 0), 900, 950)])
    assert said(staging_plan(), direct) == []
    assert summary_of(begun, 5).staged == 2


def test_beside_its_bay_a_delivery_waits_until_the_pick_and_a_stalled_crane_stands():
    early, late = (summary_of(rtg_plan(), seconds) for seconds in (10, 30))
    assert (early.trucks_waiting, late.trucks_waiting) == (2, 0)
    assert [(each.crane, each.activity, each.stalled) for each in late.cranes] == [
        ("R1", "picking", False),
        ("R2", "stopped", True),
        ("R3", "picking", False),
    ]


def test_a_job_that_is_finished_early_is_past_and_not_lost():
    yard = Yard()
    yard.publish(plan())
    yard.publish(plan(2, 50, ("crane.job_finished", "R1"), second=[PICKUP]))
    detail = yard.look().detail
    assert [change.text for change in detail.revisions[0].changes] == ["R1 reported as finished"]
    past = {crane.crane: [job.job_id for job in crane.jobs] for crane in detail.past}
    assert past == {"landside": [], "seaside": ["R1"]}


def test_watch_prints_all_of_it_and_cuts_no_id(capsys):
    name = "[red]" + "9" * 100
    first = [FETCH, *(job(f"{name}{n}", "expected", (0, 5), 200, 240) for n in range(9))]
    print_plan(plan(first=first, state="silent", late=["R1"], held=[held("T9", "no_booking")]))
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert lines[0].endswith("(seaside crane silent, 1 late)")
    assert {
        "T9 held since 12:00:00: it has no booking",
        "landside T1 MSKU9070323 approaching 10>0 12:00:00 12:01:40",
        f"landside {name}3 expected 0>5 12:03:20 12:04:00",
        "landside +5 more",
        "seaside R1 HLXU1234561 ready 30>30 12:00:20 12:01:00 no vehicle, late",
        "seaside V1 CSQU3054383 ready 30>41 12:01:10 12:02:10 after R1",
    } <= set(lines)
