import re
import tracemalloc

import pytest

from replanner.board import board as board_module
from replanner.board.board import LETTERS_KEPT, MOST_BLOCKS
from replanner.board.changes import describe_changes
from replanner.board.history import REVISIONS_KEPT
from replanner.messages.times import write_time
from tests.board.yard import Yard, dead_letter
from tests.service.events import NOON


def last_changes(yard: Yard) -> dict[str, str]:
    return {change.kind: change.text for change in yard.look().detail.revisions[0].changes}


@pytest.mark.parametrize(
    ("seconds", "activity", "bay"),
    [(10, "picking", 0), (54, "carrying", 6), (80, "dropping", 12)],
)
def test_a_crane_is_shown_where_its_plan_has_it_now(yard, seconds, activity, bay):
    yard.arrive("J1")
    yard.wait(seconds)
    (crane,) = (crane for crane in yard.look().blocks[0].cranes if crane.job_id == "J1")
    assert (crane.activity, crane.bay) == (activity, bay)


def test_trucks_wait_until_their_picks_begin(yard):
    for job_id in ("J1", "J2", "J3"):
        yard.arrive(job_id)
    yard.wait(1)
    assert yard.look().blocks[0].trucks_waiting == 2
    yard.wait(3600)
    assert yard.look().blocks[0].trucks_waiting == 0


def test_finished_jobs_give_the_mean_wait_and_the_past(yard):
    yard.arrive("J1")
    yard.arrive("J2")
    assert yard.look().blocks[0].mean_wait_s is None
    second_pick = max(job.pick_at for crane in yard.plans[-1].cranes for job in crane.jobs)
    yard.wait(600)
    yard.arrive("J3")
    snapshot = yard.look()
    assert snapshot.blocks[0].served == 2
    assert write_time(NOON + round(2000 * snapshot.blocks[0].mean_wait_s)) == second_pick
    assert {job.job_id for crane in snapshot.detail.past for job in crane.jobs} == {"J1", "J2"}


def test_an_overdue_truck_that_comes_is_called_late(yard):
    yard.book("J1", in_seconds=60)
    yard.wait(40 * 60)
    yard.arrive("J2")
    assert yard.look().blocks[0].overdue == 1
    assert last_changes(yard)["inserted"].startswith("J2 inserted on the ")
    yard.arrive("J1")
    assert last_changes(yard)["late"].startswith("Late truck J1 inserted on the ")


def test_an_overdue_truck_is_called_late_at_the_gate_already(yard):
    yard.book("J1", in_seconds=60)
    yard.wait(40 * 60)
    yard.arrive("J2")
    yard.tell("truck.entered", job_id="J1", eta=yard.now + 120_000)
    assert last_changes(yard)["late"].startswith("Late truck J1 inserted on the ")


def test_a_cancellation_is_told_from_a_finished_job(yard):
    yard.arrive("done")
    yard.book("off", in_seconds=1500)
    yard.wait(120)
    yard.tell("job.cancelled", job_id="off")
    assert last_changes(yard) == {"finished": "done presumed to be finished", "removed": "off cancelled"}


def test_an_outage_is_shown_with_the_trucks_that_it_moves(yard):
    for number in range(6):
        yard.arrive(f"J{number}")
    yard.tell("crane.unavailable", crane="large")
    changes = last_changes(yard)
    assert changes["crane"] == "The large crane is out of service"
    assert re.search(r"moved to another crane, and served \d+ s later in all", changes["reassigned"])


def test_a_plan_does_not_differ_from_itself(yard):
    yard.arrive("J1")
    yard.book("J2", in_seconds=600)
    assert describe_changes(yard.plans[-1], yard.plans[-1]) == []


def test_repeats_and_rubbish_on_the_topic_change_nothing(yard):
    yard.arrive("J1")
    yard.arrive("J2")
    before = yard.look()
    for plan in reversed(yard.plans):
        yard.publish(plan)
    yard.publish(yard.plans[-1].model_copy(update={"revision": 9, "issued_at": "soon"}))
    yard.board.take_plan("A1", b"\xff{")
    yard.board.take_plan("A2", b"{}")
    yard.board.take_dead_letter(b"[]")
    assert yard.look() == before


def test_changes_are_not_made_up_across_a_gap(yard):
    yard.arrive("J1")
    yard.publish(yard.plans[-1].model_copy(update={"revision": 7}))
    assert [(each.revision, each.changes) for each in yard.look().detail.revisions] == [(7, None), (1, None)]


def test_a_tombstone_removes_the_block(yard):
    yard.arrive("J1")
    yard.board.take_plan("A1", None)
    assert yard.look().blocks == []


def test_a_forecast_left_to_come_due_marks_the_block_stale(yard):
    yard.book("J1", in_seconds=60)
    assert not yard.look().blocks[0].stale
    yard.wait(2 * 3600)
    assert yard.look().blocks[0].stale


def test_a_silent_feed_is_a_problem(yard, monkeypatch):
    yard.board.mark_current()
    assert yard.look().problem is None
    monkeypatch.setattr(board_module, "STALE_AFTER_S", -1)
    assert "not been up to date" in yard.look().problem


def test_on_the_event_clock_each_block_stands_at_its_latest_plan():
    yard = Yard(clock="event")
    yard.arrive("J1", block="A1")
    yard.wait(600)
    yard.arrive("J2", block="A2")
    yard.wait(600)
    snapshot = yard.look()
    assert [block.now for block in snapshot.blocks] == [write_time(NOON), write_time(NOON + 600_000)]
    assert (snapshot.now, snapshot.speed) == (snapshot.blocks[1].now, 0)


def test_only_the_newest_dead_letters_are_kept_and_never_their_bytes(yard):
    for offset in (*range(100), 99):
        yard.board.take_dead_letter(dead_letter(offset))
    snapshot = yard.look()
    assert [letter.offset for letter in snapshot.dead_letters] == list(range(99, 99 - LETTERS_KEPT, -1))
    assert "c2VjcmV0" not in snapshot.model_dump_json()


@pytest.mark.parametrize("watched", [False, True])
def test_memory_does_not_grow_with_revisions(yard, watched):
    yard.arrive("J1")

    def memory_after(revisions: range) -> int:
        for revision in revisions:
            issued_at = write_time(NOON + 600_000)
            yard.publish(yard.plans[0].model_copy(update={"revision": revision, "issued_at": issued_at}))
            if watched and revision % 20 == 0:
                yard.look()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        early, late = memory_after(range(2, 201)), memory_after(range(201, 601))
    finally:
        tracemalloc.stop()
    assert late - early < 150_000
    assert len(yard.look().detail.revisions) == REVISIONS_KEPT


def test_the_least_recently_revised_block_makes_room(yard):
    yard.arrive("J1")
    for number in range(MOST_BLOCKS):
        yard.publish(yard.plans[0].model_copy(update={"block": f"B{number}"}))
    snapshot = yard.look("A1")
    assert (len(snapshot.blocks), snapshot.detail) == (MOST_BLOCKS, None)
