"""Restarts and bugs. The embedded broker is slow to replace a killed worker, so it does that once."""

import json

import pytest

from replanner.messages.reader import read_value
from replanner.messages.times import DAY
from replanner.worker.storage.keys import partition_of
from tests.planner.script import arrived, booked
from tests.service.events import NOON, arrival, booking, day, now, replayed
from tests.service.rig import jobs_of
from tests.service.waiting import wait_for

FAULTY = "tests.service.faulty"


def test_a_worker_killed_with_a_backlog_loses_nothing(rig):
    events = day("conflowgen", "A", "B", first=400)
    rig.send(events)
    worker = rig.serve("--clock", "event")
    wait_for(lambda: len(rig.read(rig.topics.plans)) > 20, "some plans", seconds=240)
    worker.kill()
    rig.serve("--clock", "event")
    rig.check_plans_equal(replayed(events))


@pytest.mark.kafka
def test_a_plan_published_just_before_a_crash_is_repeated_exactly_whatever_the_new_flags(rig):
    worker = rig.serve(program=FAULTY).ready()
    rig.send([arrival("die", "J1", now())])
    worker.wait_for_events(1)
    rig.send([arrival("die", "J2", now())])
    assert worker.exit_status() == 9
    rig.serve("--policy", "fcfs", "--interference", "same-bay")

    def revisions() -> list[int]:
        return [plan["revision"] for plan in rig.plans("die")]

    wait_for(lambda: 3 in revisions(), "the new settings to take effect")
    assert revisions()[:4] == [1, 2, 2, 3]
    assert json.loads(rig.revisions()["die", 3])["cause"]["type"] == "settings"


@pytest.mark.kafka
def test_a_bug_spoils_one_event_and_a_hang_fails_the_health_check(rig):
    worker = rig.serve("--clock", "event", program=FAULTY).ready()
    rig.send([arrival("A", "J1"), arrival("A", "raise"), arrival("B", "J1"), arrival("A", "J2")])
    plan = rig.plan_with("A", "J2")
    assert (plan["revision"], jobs_of(plan).keys()) == (2, {"J1", "J2"})
    (letter,) = rig.dead_letters(at_least=1)
    assert (letter["reason"], letter["block"], letter["offset"]) == ("internal_error", "A", 1)
    assert worker.metric("replanner_dead_letters_total", reason="internal_error") == 1
    wait_for(lambda: worker.passes("/healthz"), "health")

    partitions = len(rig.partitions(rig.topics.journal))
    neighbour = next(
        f"N{n}" for n in range(99) if partition_of(f"N{n}", partitions) == partition_of("A", partitions)
    )
    rig.send([arrival("A", "hang"), arrival(neighbour, "J1")])
    rig.plan_with(neighbour, "J1")
    wait_for(lambda: "in hand" in worker.get("/healthz")[1], "/healthz to fail")
    assert not worker.passes("/healthz") and not worker.passes("/readyz")

    worker.kill()
    rig.serve("--clock", "event")
    assert jobs_of(rig.plan_with("A", "hang")).keys() == {"J1", "J2", "hang"}


def test_an_event_routed_again_is_dropped_even_after_its_job_is_forgotten(rig):
    worker = rig.serve("--clock", "event").ready()
    later = NOON + 3 * DAY
    rig.send([arrival("A", "old"), booking("A", "J0", later + DAY, later), arrival("A", "new", later)])
    rig.plan_with("A", "new")
    first = wait_for(lambda: rig.read(rig.topics.journal), "the journal")[0]
    rig.produce(first.value(), rig.topics.journal, key=first.key(), partition=first.partition())
    rig.send([])
    rig.send([arrival("A", "newer", later)])
    assert jobs_of(rig.plan_with("A", "newer")).keys() == {"new", "newer"}
    assert worker.metric("replanner_events_ignored_total", reason="redelivered") == 1


def test_state_from_a_newer_version_stops_the_worker(rig):
    worker = rig.serve().ready()
    rig.send([arrival("A", "J1", now())])
    worker.wait_for_events(1)
    head = wait_for(lambda: rig.read(rig.topics.state), "the state")[0]
    assert worker.terminate() == 0
    newer = head.value().replace(b'"version":2', b'"version":99', 1)
    rig.produce(newer, rig.topics.state, key=b"A", partition=head.partition(), headers={"sequence": "99"})
    rig.send([arrival("A", "J2", now())])
    worker = rig.serve()
    assert worker.exit_status() == 1
    assert "cannot read the state of block A" in worker.log
    assert rig.size(rig.topics.plans) == 1


def test_an_event_that_leaps_past_thousands_of_bookings_does_not_wedge_its_block(rig):
    bookings = [booked(0, f"J{number}", start=86_400 + number // 300 * 86_400) for number in range(3000)]
    rig.serve("--clock", "event", "--policy", "fcfs").ready()
    rig.send([*bookings, arrived(20 * 86_400, "after", 0, 5)])
    assert rig.plan_with("A1", "after")["booked_later"] == 0


@pytest.mark.kafka
@pytest.mark.parametrize("end", ["kill", "terminate"])
def test_positions_share_a_write_of_the_state_and_none_is_lost_by_that(rig, end):
    def position(second: int) -> dict:
        return arrival(
            "A", "", NOON + 1000 * second, id=f"p{second}", type="crane.position", crane="large", bay=0
        )

    events = read_value([arrival("A", "J1"), *map(position, range(1, 41)), arrival("A", "J2", NOON + 41_000)])
    flags = "--clock", "event", "--crane-feedback"
    worker = rig.serve(*flags).ready()
    for count, event in enumerate(events[:-1], start=1):
        rig.send([event])
        worker.wait_for_events(count, every=0.005)
    assert rig.size(rig.topics.state) < 20
    getattr(worker, end)()
    worker = rig.serve(*flags)
    rig.send(events[-1:])
    rig.check_plans_equal(replayed(events, crane_feedback=True))
    worker.wait_for_events(1)
    assert end == "kill" or worker.metric("replanner_events_total") == 1, (
        "a clean stop leaves nothing to repeat"
    )
