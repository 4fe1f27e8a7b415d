"""Ordinary acts of an operator, none of which may lose a truck or spoil a plan."""

import asyncio
import json
import logging
import select
import subprocess
import sys
from itertools import count

import pytest
from confluent_kafka import TopicPartition
from confluent_kafka.admin import ConfigResource, NewPartitions, NewTopic

from examples.crane_controller import latest_plans
from replanner.kafka import creation
from replanner.kafka.cluster import reach
from replanner.kafka.connection import Connection
from replanner.messages.events import TruckArrived
from replanner.messages.times import DAY, MINUTE
from replanner.worker.storage.keys import partition_of
from tests.service.events import NOON, arrival, booking, day, now, replayed
from tests.service.rig import Rig, jobs_of
from tests.service.test_commands import watch
from tests.service.waiting import wait_for

pytestmark = [pytest.mark.kafka, pytest.mark.spread]

BLOCKS = "ABCDEF"
QUICK = ("--clock", "event", "--metadata-age", 1)


def grow(rig: Rig, topic: str, count: int) -> None:
    rig.admin.create_partitions([NewPartitions(topic, count)])[topic].result(60)
    wait_for(lambda: len(rig.partitions(topic)) == count, "the new partitions")


def delete(rig: Rig, topic: str) -> None:
    rig.admin.delete_topics([topic])[topic].result(60)
    wait_for(lambda: not rig.partitions(topic), "the topic to go")


def refusal(rig: Rig, *arguments: object, **variables: str) -> str:
    result = rig.run(*arguments, **variables)
    assert result.returncode == 2, result.stderr
    return result.stderr


def test_workers_stop_when_the_journal_grows_and_repartition_keeps_every_block(rig):
    events = day("conflowgen", *BLOCKS, first=330)
    workers = [rig.serve(*QUICK) for _ in range(2)]
    wait_for(lambda: all(worker.passes("/readyz") for worker in workers), "two workers", seconds=240)
    rig.send(events[:-120])
    wait_for(lambda: rig.size(rig.topics.plans) > 10, "some plans")
    assert "stop the workers first" in refusal(
        rig, "add-partitions", "--partitions", 12, "--session-timeout", 2
    )

    grow(rig, rig.topics.journal, 12)
    for worker in workers:
        assert worker.exit_status() == 1
        assert "now has 12 partitions, not 8" in worker.log
    rig.send(events[-120:])
    assert "replanner add-partitions" in refusal(rig, "serve", "--port", 0)
    grow(rig, rig.topics.state, 12)
    assert "gained partitions, which strands" in refusal(rig, "serve", "--port", 0)
    assert "at least 12" in refusal(rig, "add-partitions", "--partitions", 8)

    moving = sum(partition_of(block, 8) != partition_of(block, 12) for block in BLOCKS)
    assert f"12 partitions. Moved {moving} of 6 blocks" in rig.run("add-partitions").stdout
    worker = rig.serve(*QUICK)
    rig.check_plans_equal(replayed(events))
    assert worker.metric("replanner_lost_messages_total") == 0


def test_repartition_moves_an_unfinished_journal_even_if_it_is_cut_short(rig):
    blocks = [block for block in BLOCKS if partition_of(block, 2) != partition_of(block, 5)][:2]
    events = day("conflowgen", *blocks, first=300)
    events[400:400] = [TruckArrived(**arrival(block, "hang", events[399].time)) for block in blocks]
    worker = rig.serve(*QUICK, "--partitions", 2, program="tests.service.faulty").ready()
    rig.send(events[:400])
    worker.wait_for_events(400)
    rig.send(events[400:])
    wait_for(lambda: rig.size(rig.topics.journal) == len(events), "the journal")
    worker.kill()
    expected = replayed(events)
    assert 0 < rig.size(rig.topics.plans) < len(expected)

    cut_short = rig.run(
        "add-partitions", "--partitions", 5, program="tests.service.faulty", FAULT="half a move"
    )
    assert cut_short.returncode == 9
    assert "replanner add-partitions" in refusal(rig, "serve", "--port", 0)
    assert rig.run("add-partitions").returncode == 0
    assert "Moved 0 of 2 blocks" in rig.run("add-partitions").stdout
    rig.serve(*QUICK)
    rig.check_plans_equal(expected)


def test_deleted_state_stops_the_workers_and_a_flag_goes_on_above_the_last_revision(rig):
    worker = rig.serve(*QUICK).ready()
    rig.send([arrival("A", "J1"), arrival("A", "J2"), arrival("B", "J1")])
    worker.wait_for_events(3)
    delete(rig, rig.topics.state)
    assert worker.exit_status() == 1
    assert f"{rig.topics.state} has been deleted" in worker.log
    said = refusal(rig, "serve", "--port", 0)
    assert "blocks A, B" in said and "--accept-lost-state" in said
    assert not rig.partitions(rig.topics.state), "it was created by accident"

    worker = rig.serve(*QUICK, "--accept-lost-state").ready()
    assert "lost state of blocks A, B" in worker.log
    assert worker.terminate() == 0
    rig.serve(*QUICK)
    rig.send([arrival("A", "J3"), arrival("B", "J3")])
    assert rig.plan_with("A", "J3")["revision"] > 2 and rig.plan_with("B", "J3")["revision"] > 1
    assert len(rig.revisions()) == len(rig.read(rig.topics.plans))


def test_a_state_topic_made_anew_under_a_running_worker_stops_it(rig):
    worker = rig.serve("--clock", "event", "--metadata-age", "1h").ready()
    rig.send([arrival("A", "J1")])
    worker.wait_for_events(1)
    delete(rig, rig.topics.state)
    anew = NewTopic(rig.topics.state, 8, 1, config={"cleanup.policy": "compact"})
    rig.admin.create_topics([anew])[rig.topics.state].result(60)
    rig.send([arrival("A", "J2")])
    assert worker.exit_status() == 1
    assert rig.topics.state in worker.log.splitlines()[-1]


def test_every_reader_follows_the_plans_into_new_partitions_and_keeps_the_highest_revision(rig):
    # The plans move to a lower partition, so a reader that goes in order meets the old ones last.
    block = next(f"B{n}" for n in range(999) if partition_of(f"B{n}", 12) < partition_of(f"B{n}", 8))
    mover = next(f"B{n}" for n in range(999) if partition_of(f"B{n}", 12) >= 8)
    probe, probes = next(f"P{n}" for n in range(999) if partition_of(f"P{n}", 12) >= 8), count()

    def has_heard() -> bool:
        rig.send([arrival(probe, f"J{next(probes)}")])
        return rig.size(rig.topics.plans, *range(8, 12)) > 0

    worker = rig.serve("--clock", "event", "--policy", "fcfs", "--metadata-age", 1).ready()
    rig.send([*(arrival(block, f"J{n}") for n in range(40)), arrival(mover, "J1")])
    controller = latest_plans(rig.broker, rig.topics.plans, mover)
    assert next(controller)["revision"] == 1
    command = [sys.executable, "-m", "replanner", "watch", "--json", "--block", mover]
    with subprocess.Popen(command, env=rig.environment, stdout=subprocess.PIPE) as watcher:
        try:
            assert json.loads(watcher.stdout.readline())["revision"] == 1
            grow(rig, rig.topics.plans, 12)
            wait_for(has_heard, "the worker to use the new partitions", every=0.3)
            rig.send([arrival(block, "last"), arrival(mover, "J2")])
            wait_for(lambda: shown(worker).items() >= {(block, 41), (mover, 2)}, "the board", seconds=30)
            wait_for(lambda: next(controller)["revision"] == 2, "the example", seconds=30)
            assert json.loads(read_line(watcher))["revision"] == 2
        finally:
            watcher.terminate()
    rig.plan_with(mover, "J2")
    assert len({each.partition() for each in rig.read(rig.topics.plans) if each.key() == mover.encode()}) == 2
    assert json.loads(watch(rig, "--json", "--block", block, until="\n"))["revision"] == 41
    assert next(latest_plans(rig.broker, rig.topics.plans, block))["revision"] == 41
    assert worker.terminate() == 0
    worker = rig.serve("--clock", "event", "--policy", "fcfs").ready()
    wait_for(lambda: shown(worker).items() >= {(block, 41), (mover, 2)}, "a new board")


def shown(worker) -> dict[str, int]:
    return {each["block"]: each["revision"] for each in json.loads(worker.get("/api/board")[1])["blocks"]}


def read_line(process: subprocess.Popen) -> bytes:
    wait_for(lambda: select.select([process.stdout], [], [], 0)[0], "a line", seconds=30)
    return process.stdout.readline()


def test_a_stray_worker_with_other_settings_is_loud_and_serves_no_job(rig, tmp_path):
    (settings := tmp_path / "short.toml").write_text("bays = 10\n")
    first = rig.serve("--crane-feedback").ready()
    rig.send([arrival("A", "J1", now(), destination_bay=30)])
    (crane,) = (crane["crane"] for crane in rig.plan_with("A", "J1")["cranes"] if crane["jobs"])
    rig.send([arrival("A", "J1", now(), id="go", type="crane.job_started", crane=crane)])
    first.wait_for_events(2)
    stray = rig.serve("--crane-feedback", "--settings", settings).ready()
    assert digest(first) != digest(stray)
    assert first.terminate() == 0
    wait_for(lambda: stray.metric("replanner_settings_changes_total"), "the change")
    assert "settings of block A changed: bays from 40 to 10" in stray.log
    last = wait_for(lambda: [plan for plan in rig.plans("A") if plan["layout"]["bays"] == 10], "its plan")[-1]
    assert last["totals"]["served"] == 0
    assert "J1" in [*jobs_of(last), *(each["job_id"] for each in last["held"])]


def digest(worker) -> str:
    (line,) = (
        line for line in worker.get("/metrics")[1].splitlines() if line.startswith("replanner_settings_info")
    )
    return line


def test_unread_events_that_kafka_removed_are_logged_and_counted_once(rig):
    worker = rig.serve("--clock", "event").ready()
    wait_for(lambda: rig.committed(rig.topics.arrivals) == 0, "a commit on a topic that has had no message")
    assert worker.terminate() == 0
    rig.send(arrival("A", f"J{n}") for n in range(7))
    for removed in rig.admin.delete_records([TopicPartition(rig.topics.arrivals, 0, 7)]).values():
        removed.result(60)
    worker = rig.serve("--clock", "event").ready()
    wait_for(
        lambda: worker.metric("replanner_lost_messages_total", topic=rig.topics.arrivals) == 7, "the loss"
    )
    assert f"Kafka removed 7 unread messages from {rig.topics.arrivals}/0" in worker.log
    wait_for(
        lambda: rig.committed(rig.topics.arrivals) == 7, "the commit that keeps it from being counted again"
    )


def test_a_flood_of_bookings_holds_up_no_truck(rig):
    neighbour = next(f"N{n}" for n in range(99) if partition_of(f"N{n}", 8) == partition_of("A", 8))
    worker = rig.serve().ready()
    for number in range(19_000):
        rig.produce(booking("A", f"J{number}", now() + 7 * DAY + number * MINUTE, now()), rig.topics.bookings)
    rig.send([arrival(neighbour, "truck", now()), arrival("A", "truck", now())])
    rig.plan_with(neighbour, "truck")
    assert rig.plan_with("A", "truck")["booked_later"] < 19_000
    worker.wait_for_events(19_002)
    assert rig.size(rig.topics.state) < 1.1 * 19_000, "the bookings did not share their heads"


def test_a_backlog_in_the_journal_holds_up_no_neighbour(rig):
    neighbour = next(f"N{n}" for n in range(99) if partition_of(f"N{n}", 8) == partition_of("A", 8))
    rig.serve("--clock", "event", program="tests.service.faulty").ready()
    rig.send([arrival("A", "hang"), *(booking("A", f"J{n}", NOON + DAY) for n in range(5000))])
    rig.send([arrival(neighbour, "truck")])
    assert rig.plan_with(neighbour, "truck")["revision"] == 1


def test_tuning_that_kafka_refuses_is_left_out_with_a_warning(rig, monkeypatch, caplog):
    async def prepare() -> None:
        async with reach(Connection(rig.broker, rig.prefix)) as cluster:
            await cluster.prepare_for_worker(2, None, rig.topics.required)

    monkeypatch.setitem(creation.SHORT_SEGMENTS, "segment.bytes", "1")
    asyncio.run(prepare())
    warnings = [each.getMessage() for each in caplog.records if each.levelno == logging.WARNING]
    assert sum("Kafka refused segment.bytes for" in line for line in warnings) == 2
    state = ConfigResource("topic", rig.topics.state)
    config = rig.admin.describe_configs([state])[state].result(60)
    assert (config["cleanup.policy"].value, config["segment.ms"].value) == ("compact", "300000")


def test_a_session_that_the_broker_refuses_stops_the_worker(rig):
    worker = rig.serve("--session-timeout", "31m", "--request-timeout", "1h")
    assert worker.exit_status() == 1  # Kafka allows 30 minutes.
    assert "InvalidSessionTimeout" in worker.log.splitlines()[-1]
