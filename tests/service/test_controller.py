"""The example controller's rules, on written plans and in a closed loop with the planner."""

from datetime import UTC, datetime
from random import Random
from statistics import mean

import pytest

from examples.crane_controller import HOLD_S, Controller
from replanner import Replanner
from tests.board.twins import DIG, FETCH, PICKUP, at, crane, job, plan
from tests.service.events import NOON


class Bench:
    """One controller, shown one plan after another."""

    def __init__(self, crane, **more):
        self.second, self.events = 0, []
        self.controller = Controller(crane, self.events.append, **more)

    def show(self, shown, seconds):
        """The job reports that it sends meanwhile, each once."""
        already = len(self.events)
        for _ in range(seconds):
            self.controller.act(shown.model_dump(), NOON / 1000 + self.second)
            self.second += 1
        sent = {event["id"]: event for event in self.events[already:] if "job_id" in event}
        return [f"{event['type'].removeprefix('crane.job_')} {event['job_id']}" for event in sent.values()]

    def bays(self):
        """One every three seconds."""
        return [event["bay"] for event in self.events if event["type"] == "crane.position"]

    def is_busy(self):
        return [event["busy"] for event in self.events if "busy" in event][-1]


def test_it_starts_no_forecast_and_skips_none():
    shown = plan(second=[PICKUP | {"status": "expected", "after": []}, DIG])
    assert Bench("seaside").show(shown, 300) == []


def test_it_takes_its_jobs_in_order_at_once_and_none_twice():
    far_off = {"pick_at": at(3000), "drop_at": at(3100)}
    reports = Bench("seaside").show(plan(second=[DIG | far_off, PICKUP | far_off]), 300)
    assert reports == ["started R1", "finished R1", "started V1", "finished V1"]


def test_it_waits_for_the_other_cranes_job():
    bench = Bench("seaside")
    assert bench.show(plan(first=[DIG], second=[PICKUP]), 300) == []
    assert bench.show(plan(2, 300, first=[], second=[PICKUP | {"after": []}]), 30) == ["started V1"]


def test_it_holds_a_box_until_its_vehicle_is_here():
    bench = Bench("landside")
    assert bench.show(plan(), 300) == ["started T1"]
    assert bench.is_busy()
    assert bench.show(plan(2, 300, first=[FETCH | {"status": "frozen", "begun": True}]), 55) == [
        "finished T1"
    ]
    assert not bench.is_busy()


def test_it_repeats_a_report_only_while_the_plans_do_not_show_it():
    bench = Bench("seaside")
    assert bench.show(plan(second=[DIG]), 5) == bench.show(plan(second=[DIG]), 5) == ["started R1"]
    begun = plan(2, 10, second=[DIG | {"begun": True}])
    assert bench.show(begun, 10) == []
    assert bench.show(begun, 60) == bench.show(begun, 5) == ["finished R1"]
    assert bench.show(plan(3, 85, second=[]), 10) == []


def test_it_puts_a_box_back_if_no_vehicle_comes_and_stays_busy_until_that_is_heard():
    bench = Bench("landside")
    assert bench.show(plan(), HOLD_S + 120) == ["started T1", "aborted T1"]
    assert bench.is_busy()
    anew = FETCH | {"status": "expected", "pick_at": at(2000), "drop_at": at(2100)}
    assert bench.show(plan(2, HOLD_S + 120, first=[anew]), 10) == []
    assert not bench.is_busy()


def told_to_set_down(bay):
    return FETCH | {"begun": True, "set_down_bay": bay, "destination_bay": bay}


@pytest.mark.parametrize("bay", [10, 4])
def test_it_sets_a_box_down_where_the_plan_says_and_only_once(bay):
    bench = Bench("landside")
    assert bench.show(plan(), 60) == ["started T1"]
    assert bench.show(plan(2, 60, first=[told_to_set_down(bay)]), 300) == ["aborted T1"]
    assert {event["bay"] for event in bench.events if event["type"] == "crane.job_aborted"} == {bay}
    assert bench.bays().count(bay) >= 10, "it stands there for a handling"
    anew = FETCH | {"origin_bay": bay, "pick_at": at(400), "drop_at": at(500)}
    assert bench.show(plan(3, 360, first=[anew]), 30) == ["started T1"]


def test_it_goes_on_with_the_job_if_the_order_to_set_down_is_withdrawn_in_time():
    bench = Bench("landside")
    bench.show(plan(), 60)
    bench.show(plan(2, 60, first=[told_to_set_down(10)]), 10)
    assert bench.show(plan(3, 70, first=[FETCH | {"begun": True, "status": "frozen"}]), 60) == ["finished T1"]


def test_a_lifted_box_goes_to_its_latest_slot():
    bench = Bench("seaside")
    bench.show(plan(second=[DIG]), 10)
    moved = DIG | {"begun": True, "destination_bay": 35}
    assert bench.show(plan(2, 10, second=[moved]), 100) == ["finished R1"]
    assert bench.bays().count(35) >= 10, "it stands there for a handling"


def test_beside_its_bay_it_holds_a_box_for_its_vehicle_under_any_name():
    bench, fetch = Bench("rtg 7"), job("T1", "approaching", (10, 10), 0, 100, direction="out")
    assert bench.show(plan(cranes=[crane("RTG 7", [fetch], [(0, 10)])]), 300) == ["started T1"]
    here = fetch | {"status": "frozen", "begun": True}
    assert bench.show(plan(2, 300, cranes=[crane("RTG 7", [here], [(0, 10)])]), 35) == ["finished T1"]


def test_it_reports_each_leg_by_its_own_id():
    legs = job("T1@3", "ready", (10, 3), 0, 60), job("T1", "ready", (3, 0), 90, 130, after=["T1@3"])
    reports = Bench("landside").show(plan(first=legs), 300)
    assert reports == ["started T1@3", "finished T1@3", "started T1", "finished T1"]


@pytest.mark.parametrize("planner_ahead_s", [-10, 10])
def test_it_follows_a_path_by_the_planners_clock(planner_ahead_s):
    bench, parked = Bench("landside"), crane("landside", [], [(0, 10)])
    leaving = crane("landside", [], [(30 + planner_ahead_s, 10), (50 + planner_ahead_s, 0)])
    bench.show(plan(cranes=[parked]), 30)
    bench.show(plan(2, 30 + planner_ahead_s, cranes=[leaving]), 7)
    assert bench.events[-1]["bay"] == 7


def test_a_crane_of_the_other_layout_is_told_the_right_names():
    with pytest.raises(SystemExit, match="It has: landside, seaside"):
        Bench("small").show(plan(), 1)


def test_a_driver_accepts_a_job_on_setting_out_but_no_forecast():
    bench, far = Bench("seaside", driver=True), job("R1", "ready", (25, 27), 100, 140)
    assert bench.show(plan(second=[far | {"status": "expected"}]), 10) == []
    assert bench.show(plan(2, 10, second=[far]), 300) == ["accepted R1", "started R1", "finished R1"]


def test_it_declines_a_buried_box_until_that_is_heard_and_anew_when_it_is_offered_again():
    bench, other = Bench("seaside", buried=["R1"]), DIG | {"job_id": "R2"}
    assert bench.show(plan(second=[DIG, other]), 10) == bench.show(plan(second=[DIG]), 10) == ["declined R1"]
    assert bench.show(plan(2, 20, second=[other]), 100) == ["started R2", "finished R2"]
    assert bench.show(plan(3, 120, second=[DIG]), 60) == ["declined R1"]
    assert len({event["id"] for event in bench.events if event["type"] == "crane.job_declined"}) == 2


def test_it_says_that_it_has_joined_until_it_is_listed_and_is_still_once_it_is_not():
    bench, lane = Bench("RTG 7"), plan(2, 10, cranes=[crane("RTG 7", [], [(0, 10)])])
    bench.controller.join("A1", 10, NOON / 1000, from_block="A2")
    bench.show(plan(), 10)
    assert [(event["type"], event["id"]) for event in bench.events] == [
        ("crane.joined", bench.events[0]["id"])
    ] * 4
    bench.show(lane, 10)
    assert {event["type"] for event in bench.events[4:]} == {"crane.position"}
    sent = len(bench.events)
    bench.show(plan(3, 20), 10)
    assert len(bench.events) == sent


def test_in_shadow_it_finishes_the_job_in_its_hands_and_then_stands_still():
    bench, pickup = Bench("landside"), FETCH | {"status": "frozen"}
    assert bench.show(plan(first=[pickup]), 60) == ["started T1"]
    shadow = plan(2, 60, first=[pickup]).model_copy(update={"mode": "shadow"}).without_jobs()
    assert bench.show(shadow, 300) == ["finished T1"]
    assert set(bench.bays()[-20:]) == {pickup["destination_bay"]}


def pickups(count):
    """Vehicles at either end, each through the gate two minutes ahead. Every other box lies under another."""
    rng, events = Random(1), []
    for number in range(count):
        bay, name, arrives = rng.randint(3, 38), f"T{number}", 130 + 70 * number
        above = [f"R{number}"] * (number % 2)
        route = {"origin_bay": bay, "destination_bay": rng.choice((0, 41)), "after": above}
        events += [(0, "job.ordered", each, {"origin_bay": bay, "destination_bay": bay}) for each in above]
        events.append((0, "job.booked", name, route | {"window_start": at(arrives)}))
        events += [
            (arrives - 120, "truck.entered", name, {"eta": at(arrives)}),
            (arrives, "truck.arrived", name, {}),
        ]
    return events


def mean_stay(interference, lost=0.0, clock_off_s=0):
    """From each vehicle's arrival to the end of its job, by the true clock."""
    settings = {"crane_feedback": True, "fetch_ahead": True, "seconds_per_bay": 1.6}
    planner, luck = Replanner(settings | {"interference": interference}), Random(2)
    events, reports, plans, controllers = pickups(12), [], [], []
    started, finished = {}, {}
    for second in range(1800):
        now = datetime.fromtimestamp(NOON / 1000 + second, UTC)
        for event in reports:
            if event["type"] != "crane.position":
                log = started if event["type"] == "crane.job_started" else finished
                assert log.setdefault(event["job_id"], (second, event["id"]))[1] == event["id"], "done twice"
        if len(finished) == 18:
            break
        heard = [event for event in reports if luck.random() >= lost]
        reports.clear()
        for due, kind, name, fields in events:
            if due == second:
                heard.append(
                    {
                        "id": kind + name,
                        "type": kind,
                        "time": at(due),
                        "block": "A1",
                        "job_id": name,
                        **fields,
                    }
                )
        plans += [each for event in heard for each in planner.take(event, now=now)] + planner.advance(now)
        controllers = controllers or [
            Controller(each["crane"], reports.append) for each in plans[-1]["cranes"]
        ]
        for controller in controllers:
            controller.act(plans[-1], now.timestamp() + clock_off_s)
    assert all(started[f"T{n}"][0] >= finished[f"R{n}"][0] for n in range(1, 12, 2))
    stays = [finished[name][0] - due for due, kind, name, _ in events if kind == "truck.arrived"]
    assert min(stays) >= 30, "a box was dropped before its vehicle came"
    return mean(stays)


@pytest.mark.parametrize("interference", ["crossover", "twin"])
def test_lost_reports_and_a_wrong_clock_cost_little(interference):
    clean = mean_stay(interference)
    for clock_off_s in (-10, 10):
        assert mean_stay(interference, lost=0.05, clock_off_s=clock_off_s) <= 1.15 * clean
