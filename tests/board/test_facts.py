"""What the board says of waits, reports, shadow plans, searches and cabins, without a browser."""

import json

import pytest

from replanner.board.changes import describe_changes
from replanner.board.words import bays_in_words
from tests.board.twins import SLOT, at, closure, held, lane_plan, plan, truck
from tests.board.yard import dead_letter


@pytest.mark.parametrize(
    ("direction", "begun", "seconds", "progress", "waiting"),
    [
        ("in", False, 10, "queued", 1),
        ("in", False, 3600, "not begun", 1),
        ("in", True, 30, "begun", 0),
        ("in", True, 3600, "running over", 0),
        ("out", True, 70, "begun", 1),
        ("out", True, 3600, "running over", 1),
    ],
)
def test_with_feedback_only_a_report_begins_or_ends_a_job(yard, direction, begun, seconds, progress, waiting):
    job = truck("J1", 114, 20, direction, status="frozen", begun=begun)
    yard.publish(lane_plan(cranes={"R1": [job]}))
    yard.wait(seconds)
    (summary,) = yard.look().blocks
    assert (summary.cranes[0].progress, summary.trucks_waiting) == (progress, waiting)
    assert summary.cranes[0].job_id == ("J1" if begun else None)
    assert summary.longest_wait_s == (60 + seconds if waiting else None)


def test_a_job_runs_over_although_the_planner_lengthens_its_drop(yard):
    for revision, (seconds, drop_s) in enumerate([(0, 30), (75, 60), (100, 90)]):
        job = truck("J1", 114, 0, status="frozen", begun=True, drop_s=drop_s)
        yard.publish(lane_plan(revision, seconds, cranes={"R1": [job]}))
    detail = yard.look("A").detail
    assert (detail.queues[0].jobs[0].progress, detail.plan.cranes[0].jobs[0].drop_s) == ("running over", 90)


def test_a_crane_that_has_not_begun_is_not_shown_beyond_its_pick(yard):
    shown = plan()
    yard.publish(plan(layout=shown.layout.model_dump() | {"crane_feedback": True}))
    yard.wait(200)
    assert [(crane.bay, crane.activity) for crane in yard.look().blocks[0].cranes] == [
        (10, "idle"),
        (30, "idle"),
    ]


def test_a_plan_of_the_last_release_still_says_when_a_pickup_is_served(yard):
    yard.publish(plan())
    pickup = yard.look().detail.queues[1].jobs[1]
    assert (pickup.pick_at, pickup.serve_at, pickup.waits, pickup.wait_s) == (at(70), at(130), True, None)


def test_held_vehicles_make_a_block_the_worst_however_good_its_mean(yard):
    yard.publish(lane_plan(block="B10", cranes={}))
    yard.publish(lane_plan(block="B9", cranes={}))
    yard.publish(lane_plan(block="queue", totals={"served": 10, "wait_s": 9000}))
    yard.publish(lane_plan(block="slow", cranes={"R1": [truck("S1", 5, 20, waited=901)]}))
    yard.publish(lane_plan(block="stuck", cranes={}, held=[held(f"H{n}", "closed", -300) for n in range(5)]))
    snapshot = yard.look()
    assert snapshot.worst_first == ["stuck", "slow", "queue", "B9", "B10"]
    assert [alarm.text for alarm in snapshot.alarms] == ["5 vehicles held", "1 wait over 15 min"]
    assert [(job.job_id, job.wait_s) for job in snapshot.longest_waits[:2]] == [("S1", 901), ("H0", 300)]


@pytest.mark.parametrize(
    ("low", "high", "words"),
    [
        (76, 76, "1A bay 76"),
        (81, 90, "2A bays 1 to 10"),
        (78, 78, "lane bay 78"),
        (70, 90, "1A bay 70 to 2A bay 10"),
        (77, 160, "lane bays 77 to 160"),
    ],
)
def test_bays_are_named_by_the_terminals_own_blocks(low, high, words):
    assert bays_in_words(lane_plan().layout, low, high) == words


def jobs_shown(yard):
    detail = yard.look("A").detail
    return detail.plan.revision, detail.plan.mode, len(detail.queues[0].jobs), detail.jobs_known


def test_a_shadow_plan_is_shown_whole_whichever_topic_is_read_first(yard):
    def to_controllers(plan):
        yard.board.take_plan("A", plan.without_jobs().model_dump_json().encode())

    def to_shadow(plan):
        yard.board.take_shadow_plan("A", plan.model_dump_json().encode())

    second, third = (lane_plan(revision, mode="shadow") for revision in (2, 3))
    yard.publish(lane_plan())
    to_controllers(second)
    assert jobs_shown(yard) == (2, "shadow", 0, False)
    to_shadow(second)
    to_controllers(third)
    assert jobs_shown(yard) == (2, "shadow", 4, True)
    to_shadow(third)
    yard.publish(lane_plan(4))
    said = [[change.text[:13] for change in each.changes] for each in yard.look("A").detail.revisions[:3]]
    assert said == [["Now live"], [], ["Now in shadow"]]


def test_old_shadow_plans_neither_hide_a_live_one_nor_bring_back_a_deleted_block(yard):
    yard.publish(lane_plan(100))
    for block in ("A", "deleted"):
        for revision in range(50):
            yard.board.take_shadow_plan(
                block, lane_plan(revision, block=block, mode="shadow").model_dump_json().encode()
            )
    assert jobs_shown(yard) == (100, "live", 4, True)
    assert yard.look().worst_first == ["A"]


def test_a_search_finds_a_job_wherever_it_stands(yard):
    box = {"container": "MSKU0000002", "bay": 95}
    lists = {
        "held": [held("H1", "no_booking") | box],
        "overdue": ["O1"],
        "overdue_jobs": [{"job_id": "O1", "labels": {"truck": "MSKU-haulage"}}],
        "on_hold": ["B1"],
        "holds": [{"job_id": "B1", "containers": ["MSKU0000003"], "since": at(0)}],
    }
    yard.publish(lane_plan(cranes={"R1": [truck("D1", 5, 0, container="MSKU0000001", begun=True)]}))
    yard.publish(lane_plan(2, 90, ("crane.job_finished", "D1"), cranes={"R1": []}, **lists))
    yard.publish(lane_plan(block="B"))
    found = [(job.block, job.job_id, job.status, job.where) for job in yard.look(find=" msku").found.jobs]
    assert found == [
        ("A", "H1", "held", "2A bay 15"),
        ("A", "O1", "overdue", None),
        ("A", "B1", "on hold", None),
        ("B", "J1", "frozen", "2A bay 34"),
        ("A", "D1", "finished", "1A bay 5"),
    ]
    assert [job.job_id for job in yard.look(find="tt 05").found.jobs] == ["J1"]
    assert yard.look(find="rtg07").found.blocks == ["B"]
    assert yard.look(find="%").found.jobs == []


REFUSED = {"type": "truck.arrived", "jobId": 7, "container": "MSKU1", "origin_bay": 99, "labels": SLOT}


@pytest.mark.parametrize(
    ("original", "detail", "job_id"),
    [
        (REFUSED, "origin_bay: too far", "7"),
        ([REFUSED | {"jobId": 6}, REFUSED], "item 2, origin_bay: too far", "7"),
        ([REFUSED | {"jobId": 6}, REFUSED], "one of them", None),
        (REFUSED | {"jobId": {"deep": []}, "labels": [1], "container": "\ud800"}, "job_id: no text", None),
    ],
)
def test_a_dead_letter_names_its_job_where_that_can_be_read(yard, original, detail, job_id):
    yard.board.take_dead_letter(dead_letter(0, detail, json.dumps(original).encode()))
    snapshot = yard.look(find="msku1")
    (letter,) = snapshot.model_validate_json(snapshot.model_dump_json()).dead_letters
    assert letter.job_id == job_id
    if job_id:
        assert (letter.where, letter.labels, snapshot.found.dead_letters) == ("bay 99", SLOT, [letter])


def test_a_dead_letter_of_a_lane_gives_the_bay_in_its_section(yard):
    letter = json.loads(dead_letter(0, original=json.dumps(REFUSED | {"block": "2A"}).encode()))
    yard.board.take_dead_letter(json.dumps(letter | {"block": "A"}).encode())
    assert yard.look().dead_letters[0].where == "2A bay 99"


def test_a_crane_that_two_lanes_list_is_in_the_one_that_it_joined(yard):
    yard.publish(lane_plan())
    yard.publish(lane_plan(block="B", cranes={}))
    assert yard.look("A").detail.queues[0].cabin == "cabin?crane=RTG07"
    yard.publish(lane_plan(2, 60, block="B", cranes={"RTG07": []}))
    cabin = yard.cabin("rtg07")
    assert (cabin.post.block, [each.block for each in cabin.others]) == ("B", ["A"])


def test_an_address_that_names_a_block_never_shows_a_namesake_elsewhere(yard):
    yard.publish(plan())
    yard.publish(plan(block="A2"))
    assert yard.look().detail.queues[0].cabin == "cabin?crane=landside&block=A1"
    assert yard.cabin("landside").post is None
    yard.board.take_plan("A1", None)
    assert yard.cabin("landside", "A1").post is None


def test_a_driver_with_no_job_is_told_where_to_wait_and_what_is_closed(yard):
    yard.publish(lane_plan(cranes={"R1": []}, closures=[closure(100, 112, no_entry=True)], on_hold=["J1"]))
    post = yard.cabin("R1").post
    assert (post.wait_at, [order.what for order in post.orders]) == ("2A bay 34", ["2A bays 20 to 32"])


def test_a_cabin_is_stale_when_its_forecast_has_come_due(yard):
    yard.book("J1", in_seconds=60)
    assert yard.cabin("small").problem is None
    yard.wait(2 * 3600)
    assert "should have been revised" in yard.cabin("small").problem


BEFORE = {"R1": [truck("J1", 5, 20), truck("J2", 9, 200)], "R2": []}
CHANGES = {
    "J2 moved to another crane, and served 150 s sooner": {
        "R1": BEFORE["R1"][:1],
        "R2": [truck("J2", 9, 50)],
    },
    "Crane R2 has left": {"R1": BEFORE["R1"]},
    "Crane R3 has joined": BEFORE | {"R3": []},
}


@pytest.mark.parametrize("text", CHANGES)
def test_a_change_in_a_lane_is_put_in_words(text):
    changes = describe_changes(lane_plan(cranes=BEFORE), lane_plan(2, 5, cranes=CHANGES[text]))
    assert [change.text for change in changes] == [text]


def test_what_the_planner_saves_by_a_new_order_is_said(yard):
    for number, bay in enumerate((38, 2, 30, 5, 35, 3, 20)):
        yard.arrive(f"J{number}", origin_bay=bay, destination_bay=0)
    saved = {plan.revision: round(plan.saved_s) for plan in yard.plans if (plan.saved_s or 0) >= 1}
    changes = (
        (each.revision, change) for each in yard.look().detail.revisions for change in each.changes or ()
    )
    assert saved
    assert {revision: change.text for revision, change in changes if change.kind == "saved"} == {
        revision: f"Changing crane or order should save {seconds} s of waiting and crane time"
        for revision, seconds in saved.items()
    }


def test_a_driver_who_takes_another_job_is_noted():
    swapped = {"R1": [truck("J2", 9, 5, status="frozen", begun=True), truck("J1", 5, 120)], "R2": []}
    changes = describe_changes(
        lane_plan(cranes=BEFORE), lane_plan(2, 5, ("crane.job_started", "J2"), cranes=swapped)
    )
    assert [change.text for change in changes] == [
        "Crane R1 has begun J2",
        "The plan had J1 first for it",
        "J1 put back, and served 100 s later",
        "J2 brought forward, and served 195 s sooner",
    ]
