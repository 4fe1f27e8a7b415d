"""The stored forms, and the bookkeeping that decides what is done again."""

import pytest
from faust.types import TP

from replanner.errors import ServiceError
from replanner.kafka.faust_patches.progress import Progress
from replanner.messages.dead_letters import Refusal
from replanner.messages.events import (
    BaysClosed,
    BaysOpened,
    CraneAvailability,
    JobHeld,
    JobPinned,
    TruckArrived,
)
from replanner.planner.boxes.jobs import Job
from replanner.planner.settings import BlockSettings
from replanner.planner.state import BlockState
from replanner.planner.stored import write_job, write_state
from replanner.worker.journal import Entry, Source, read_entry, write_entry
from replanner.worker.storage.records import Changelog, Head, write_head
from tests.service.events import NOON


def head(**changes: bytes | None) -> bytes:
    return write_head(Head(changed=list(changes)), write_state(BlockState("A")), changes)


def job(job_id: str, container: str | None = None) -> bytes:
    return write_job(Job(job_id, container=container))


def source(offset: int, timestamp: int, partition: int = 0) -> Source:
    return Source(topic="in", partition=partition, offset=offset, timestamp=timestamp, value=b"")


def having_seen(*sources: Source) -> Head:
    seen = Head()
    for each in sources:
        seen.note(each)
    return seen


def test_the_head_alone_commits_a_step():
    changelog = Changelog(partition=0)
    changelog.add("kept", 1, job("kept"))
    changelog.add("gone", 1, job("gone"))
    changelog.add("", 2, head(new=job("new"), gone=None))
    block = changelog.restore("A")
    assert block.ledger.jobs.keys() == {"kept", "new"}
    assert block.unwritten == {"new": job("new"), "gone": None}


def test_a_former_owners_late_writes_are_ignored_and_written_over():
    changelog = Changelog(partition=0)
    changelog.add("J1", 7, job("J1", "good"))
    changelog.add("forgotten", 7, None)
    changelog.add("", 8, head())
    changelog.add("J1", 3, job("J1", "stale"))
    changelog.add("forgotten", 3, job("forgotten"))
    changelog.add("", 4, head(J2=job("J2")))
    block = changelog.restore("A")
    assert block.head.sequence == 8
    assert list(block.ledger.jobs.values()) == [Job("J1", container="good")]
    assert block.unwritten == {"J1": job("J1", "good"), "forgotten": None}


def test_a_late_head_that_is_ahead_does_not_hide_its_successors_jobs():
    changelog = Changelog(partition=0)
    changelog.add("", 10, head(J1=job("J1")))
    changelog.add("", 2, head(J1=job("J1")))
    changelog.add("J1", 2, job("J1"))
    changelog.add("", 12, head(J2=job("J2")))
    assert changelog.restore("A").ledger.jobs.keys() == {"J1", "J2"}


def test_a_message_is_seen_by_its_place_unless_the_topic_is_new():
    seen = having_seen(source(4, timestamp=900), source(5, timestamp=800))
    assert seen.has_seen(source(4, 900)) and seen.has_seen(source(5, 800))
    assert not seen.has_seen(source(6, 700))
    assert not seen.has_seen(source(0, 700, partition=1))
    assert not seen.has_seen(source(0, 901))


def test_a_later_event_of_the_same_message_is_no_redelivery():
    first, second, third = (source(4, 900).model_copy(update={"part": part}) for part in range(3))
    seen = Head.model_validate_json(having_seen(first, second).model_dump_json())
    assert seen.has_seen(first) and seen.has_seen(second)
    assert not seen.has_seen(third)


def test_a_head_of_version_1_opens():
    seen = Head.model_validate_json('{"version": 1, "seen": {"in/0": [4, 900]}}')
    assert seen.has_seen(source(4, 900)) and not seen.has_seen(source(5, 900))


def test_a_newer_journal_entry_stops_the_worker_but_junk_does_not():
    with pytest.raises(ServiceError, match="version 5"):
        read_entry(b'{"version": 5}')
    with pytest.raises(Refusal):
        read_entry(b"junk")


@pytest.mark.parametrize("count", range(1, 7))
@pytest.mark.parametrize("transfer", ["ends", "side"])
def test_the_journal_keeps_any_layout_and_any_order(count, transfer):
    settings = BlockSettings(cranes=[f"rtg{n}" for n in range(count)], transfer=transfer, side_handling_s=45)
    head = {"id": "1", "time": NOON, "block": "A"}
    for event in [
        BaysClosed(**head, closure_id="C", from_bay=0, to_bay=3, no_entry=True),
        BaysOpened(**head, closure_id="C"),
        CraneAvailability(**head, type="crane.available", crane="rtg0", from_bay=0, to_bay=9),
        JobPinned(**head, job_id="J1", crane="rtg0", first=True),
        JobPinned(**head, job_id="J1"),
        JobHeld(**head, type="job.held", job_id="J1"),
        JobHeld(**head, type="job.released", job_id="J1"),
        TruckArrived(**head, job_id="J1", origin_bay=7, destination_bay=7, direction="in"),
    ]:
        entry = Entry(block="A", at=NOON, clock="wall", settings=settings, event=event)
        assert read_entry(write_entry(entry)) == entry


def test_a_block_keeps_the_settings_that_were_read_last_and_an_old_entry_its_own():
    def entry(bays: int, read_at: int | None) -> Entry:
        settings = BlockSettings(bays=bays)
        return Entry(block="A", at=NOON, clock="wall", settings=settings, settings_read_at=read_at)

    stored, used = Head(), []
    for each in [entry(10, None), entry(20, None), entry(30, 5), entry(40, 7), entry(30, 5), entry(50, 7)]:
        used.append(stored.settings_for(read_entry(write_entry(each))).bays)
        stored = Head.model_validate_json(stored.model_dump_json())
    assert used == [10, 20, 30, 40, 40, 40]


def test_no_offset_is_committed_past_a_message_in_hand():
    progress, tp = Progress(), TP("journal", 0)
    for offset in (5, 6, 9):
        progress.begin(tp, offset, size=1)
    committable = []
    for offset in (6, 5, 9):
        progress.finish(tp, offset)
        committable.append(progress.committable()[tp])
    assert committable == [5, 9, 10]


def test_a_message_that_is_set_aside_is_no_lag_and_is_not_committed():
    progress, tp = Progress(), TP("journal", 0)
    for offset in (5, 6):
        progress.begin(tp, offset, size=1)
    progress.set_aside(tp, 5)
    progress.finish(tp, 6)
    assert (progress.in_hand(tp), progress.stuck_for(), progress.committable()[tp]) == (0, 0, 5)
    progress.finish(tp, 5)
    assert progress.committable()[tp] == 7
