import json

import pytest

from replanner import Replanner
from replanner.errors import InputError
from replanner.fleet.adviser import advise
from replanner.messages.fleet import Outlook
from replanner.messages.times import read_time
from tests.fleet.yard import LANE, Yard, at, minute_of
from tests.messages.test_schemas import validator

SPREAD = (5, 30)


def busy_b(**fleet):
    """One crane cannot keep up in lane B, and lane A's has nothing to do."""
    return Yard(**fleet).cranes(A="R1", B="R2").book("B", 36, 0, 40, SPREAD)


def test_an_idle_crane_goes_where_the_bookings_are():
    yard = busy_b()
    advice = yard.planner.advise(at(0))
    validator("advice").validate(advice)
    assert yard.moves() == [("R1", "A", "B")]
    assert advice["moves"][0]["saves_s"] > 3600
    assert (advice["stale"], yard.planner.states["A"].cranes[0].name) == ([], "R1")


def test_cranes_that_keep_up_stay():
    assert Yard().cranes(A="R1", B="R2").book("B", 8, 0, 40).moves() == []


def test_it_leaves_in_time_for_the_drive_and_not_much_sooner():
    def leaves(**fleet):
        (move,) = Yard(**fleet).cranes(A="R1").book("C", 10, 25, 45).advice()
        return minute_of(move["leave_at"])

    assert 8 <= leaves() <= 14.5
    assert leaves(per_lane_s=300) <= 5


def test_the_nearer_of_two_idle_cranes_goes():
    yard = Yard(per_lane_s=120).cranes(A="R1", B="R2").arrive("C", "J1")
    assert yard.moves() == [("R2", "B", "C")]


def test_a_crane_first_finishes_the_job_in_its_hands():
    yard = busy_b().arrive("A", "J1", pick_s=240)
    yard.say("crane.job_started", "A", job_id="J1", crane="R1")
    assert minute_of(yard.advice()[0]["leave_at"]) == 5


def test_the_last_crane_stays_for_the_vehicles_that_are_there():
    yard = busy_b()
    for number in range(3):
        yard.arrive("A", f"J{number}", priority=0)
    assert minute_of(yard.advice()[0]["leave_at"]) > 4


def test_a_vehicle_without_a_crane_gets_one_however_little_it_counts():
    assert Yard().cranes(A="R1").arrive("C", "J1", priority=0).moves() == [("R1", "A", "C")]


def test_no_crane_is_sent_to_a_vehicle_whose_box_lies_under_a_held_one():
    yard = Yard().cranes(A="R1")
    yard.say("job.ordered", "C", job_id="top", origin_bay=5, destination_bay=5)
    assert yard.arrive("C", "J1", direction="out", after=["top"]).moves() == [("R1", "A", "C")]
    yard.say("job.held", "C", job_id="top")
    assert yard.moves() == []


def test_after_ten_minutes_it_gets_one_at_once_whatever_that_costs():
    yard = Yard().cranes(A="R1").arrive("C", "J1").book("A", 12, 14, 40)
    (move,) = yard.advice(11)
    assert (move["to_block"], minute_of(move["leave_at"])) == ("C", 11)
    assert move["saves_s"] < 0


@pytest.mark.parametrize("urgent", ["A", "C"])
def test_priorities_decide_between_two_lanes(urgent):
    yard = Yard().cranes(B="R1")
    for lane in "AC":
        yard.book(lane, 5, 10, 30, priority=5 if lane == urgent else 1)
    assert yard.moves() == [("R1", "B", urgent)]


def test_a_break_is_covered():
    yard = Yard().cranes(A="R1", B="R2").book("B", 8, 0, 40)
    yard.say("crane.unavailable", "B", crane="R2", starts_at=at(15), ends_at=at(50))
    assert yard.moves() == [("R1", "A", "B")]


@pytest.mark.parametrize(
    ("kind", "block", "fields"),
    [
        ("crane.unavailable", "A", {"crane": "R1"}),
        ("crane.unavailable", "A", {"crane": "R1", "starts_at": at(5), "ends_at": at(70)}),
        ("crane.limited", "A", {"crane": "R1", "from_bay": 1, "to_bay": 9}),
        ("bays.closed", "B", {"closure_id": "c", "from_bay": 1, "to_bay": 40}),
        ("crane.joined", "B", {"crane": "R1", "bay": 30, "starts_at": at(10)}),
        ("crane.joined", "C", {"crane": "R1", "bay": 30, "starts_at": at(10)}),
    ],
)
def test_no_crane_is_sent_that_cannot_go_or_could_not_help(kind, block, fields):
    yard = busy_b()
    yard.say(kind, block, **fields)
    assert yard.moves() == []


def test_a_lane_gets_no_more_cranes_than_it_can_use():
    def sent(**fleet):
        return len(Yard(**fleet).cranes(A="R1 R2", C="R3").book("B", 70, 0, 40, (5, 20, 35)).moves())

    assert (sent(most_cranes=2), sent()) == (2, 3)


def test_a_second_crane_is_no_use_in_one_bay():
    assert Yard().cranes(A="R1", B="R2").book("B", 36, 0, 40).moves() == []


def test_a_crane_that_is_out_of_service_takes_no_lanes_last_place():
    yard = Yard(most_cranes=1).cranes(A="R1", B="R2").arrive("B", "J1")
    yard.say("crane.unavailable", "B", crane="R2")
    assert yard.moves() == [("R1", "A", "B")]


def test_advice_is_kept_for_a_trifle_and_withdrawn_for_a_reason():
    def tie():
        return Yard(per_lane_s=0).cranes(A="R1", C="R3").book("B", 8, 10, 40)

    kept, fresh = tie(), tie()
    ((crane, lane, _),) = kept.moves()
    for yard in (kept, fresh):
        yard.book(lane, 1, 50, 50, priority=0.5)
    assert kept.moves() == [(crane, lane, "B")] != fresh.moves()
    assert (crane, lane, "B") not in kept.book(lane, 10, 10, 40).moves()


def test_published_outlooks_are_enough_and_a_stale_lane_is_left_out():
    planner = busy_b().planner

    def advice(**minutes):
        sent = [json.dumps(planner.outlook(lane, at(minute))) for lane, minute in minutes.items()]
        return advise(planner.settings.fleet, map(Outlook.model_validate_json, sent), read_time(at(6)))

    assert advice(A=6, B=6, C=6).model_dump() == planner.advise(at(6))
    assert [(move.crane, minute_of(move.leave_at)) for move in advice(A=4, B=4).moves] == [("R1", 6)]
    assert (advice(A=0, B=6).moves, advice(A=0, B=6).stale) == ([], ["A", "C"])


def test_a_lane_that_has_had_no_event_has_the_cranes_of_its_settings():
    yard = Yard(LANE | {"blocks": {"A": {"cranes": ["R1"]}}}).arrive("B", "J1")
    assert yard.moves() == [("R1", "A", "B")]
    assert list(yard.planner.states) == ["B"]


@pytest.mark.parametrize(
    ("settings", "fault"),
    [
        ({}, "advice needs the lanes"),
        ({"fleet": ["A", "B"]}, "It takes a table such as"),
        ({"fleet": {"lanes": ["A", "B"]}}, "'A' has cranes that pass each other"),
        (LANE | {"fleet": {"lanes": ["A", "A"]}}, "'A' stands twice"),
        (LANE | {"fleet": {"lanes": ["A", "B"], "lane_change_s": -1}}, "lane_change_s"),
        (LANE | {"fleet": {"lanes": ["A", "B"]}, "other_blocks": "refuse"}, "'A' has no table"),
        (
            LANE
            | {"fleet": {"lanes": ["1A", "B"]}, "blocks": {"A": {"sections": [{"name": "1A", "bays": 9}]}}},
            "'1A' is a section of 'A'",
        ),
    ],
)
def test_settings_that_allow_no_advice_say_why(settings, fault):
    with pytest.raises(InputError, match=fault):
        Replanner(settings).advise(at(0))
