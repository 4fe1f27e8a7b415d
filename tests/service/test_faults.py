"""Whatever happens to the workers or the broker, the plans are those of `replay`."""

import random
import re
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby

import pytest
from confluent_kafka import Producer
from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource

from replanner.messages.events import Event
from tests.service.events import arrival, day, replayed
from tests.service.rig import Rig, WorkerProcess, jobs_of
from tests.service.waiting import wait_for

pytestmark = [pytest.mark.kafka, pytest.mark.spread]

FAULTY = "tests.service.faulty"
EVENTS = day("conflowgen", *"ABCDEF", first=420)


@pytest.fixture(scope="module")
def expected():
    return replayed(EVENTS)


def serve(rig: Rig) -> WorkerProcess:
    return rig.serve("--clock", "event")


def more_plans(rig: Rig, count: int = 1) -> None:
    wanted = rig.size(rig.topics.plans) + count
    wait_for(lambda: rig.size(rig.topics.plans) >= wanted, "more plans", seconds=240, every=0.01)


def planning(worker: WorkerProcess) -> WorkerProcess:
    before = worker.ready().metric("replanner_revisions_total")
    wait_for(lambda: worker.metric("replanner_revisions_total") > before, "the worker to plan")
    return worker


@contextmanager
def under_load(rig: Rig, events: list[Event]) -> Iterator[None]:
    """Send the bookings, then the day in bursts while the fault plays out, and the rest afterwards."""
    booked = next(number for number, event in enumerate(events) if event.type != "job.booked")
    rig.send(events[:booked])
    over = threading.Event()

    def feed() -> None:
        for _, burst in groupby(events[booked:], key=lambda event: event.id):
            rig.send(burst)
            over.wait(1.5)

    feeder = threading.Thread(target=feed)
    feeder.start()
    try:
        yield
    finally:
        over.set()
        feeder.join()


def test_twenty_kills_with_a_backlog(rig):
    expected, chance = {}, random.Random(5)
    for turn in range(20):
        # However fast the machine is, the backlog must outlast the turn.
        if turn == 0 or len(expected) - len(rig.revisions()) < 1200:
            events = day("conflowgen", f"A{turn}", f"B{turn}")
            expected |= replayed(events)
            rig.send(events)
        worker = serve(rig)
        if turn % 5 == 4:  # While it joins and recovers.
            wait_for(lambda worker=worker: worker.passes("/healthz"), "the worker to listen")
            time.sleep(chance.uniform(0, 4))
        else:
            worker.ready()
            more_plans(rig, chance.randint(1, 20))
        if turn % 2:
            worker.kill()
        else:
            assert worker.terminate() == 0
    assert len(rig.revisions()) < len(expected), "the backlog ran out, so the last kills proved nothing"
    serve(rig)
    rig.check_plans_equal(expected)


def test_blocks_move_to_a_second_worker_and_survive_a_rolling_restart(rig, expected):
    with under_load(rig, EVENTS):
        first = planning(serve(rig))
        second = planning(serve(rig))
        wait_for(lambda: 0 < first.metric("replanner_blocks") < 6, "the blocks to be shared")
        first.kill()
        wait_for(lambda: second.metric("replanner_blocks") == 6, "the failover")
        third = planning(serve(rig))
        assert second.terminate() == 0
        wait_for(lambda: third.metric("replanner_blocks") == 6, "the handover")
    rig.check_plans_equal(expected)
    assert third.metric("replanner_rebalances_total") <= 3


def test_a_worker_that_wakes_after_being_replaced_writes_nothing_stale(rig, expected):
    rig.send(EVENTS)
    sleeper = serve(rig).ready()
    more_plans(rig, 50)
    sleeper.process.send_signal(signal.SIGSTOP)
    serve(rig)
    rig.check_plans_equal(expected)
    wait_for(lambda: entries_done(rig) == rig.size(rig.topics.journal) >= len(EVENTS), "quiet")
    written = [rig.size(topic) for topic in (rig.topics.plans, rig.topics.state)]

    sleeper.process.send_signal(signal.SIGCONT)
    wait_for(lambda: sleeper.metric("replanner_rebalances_total") > 1, "the sleeper to join again")
    sleeper.ready()
    assert [rig.size(topic) for topic in (rig.topics.plans, rig.topics.state)] == written


def entries_done(rig: Rig) -> int:
    journal = rig.topics.journal
    return sum(max(0, rig.committed(journal, number)) for number in rig.partitions(journal))


def test_the_worker_sits_out_a_broker_that_is_away_for_longer_than_a_stall_and_a_request(
    apache_kafka, rig, expected
):
    def away_for() -> int:
        found = re.search(r"the broker does not answer \(for (\d+) s", worker.get("/readyz")[1])
        return int(found[1]) if found else 0

    rig.send(EVENTS)
    worker = rig.serve("--clock", "event", "--request-timeout", 10, program=FAULTY).ready()
    more_plans(rig, 50)
    apache_kafka.kill()
    try:
        wait_for(lambda: away_for() > 10, "/readyz to fail for longer than a request may take")
        assert worker.passes("/healthz")
    finally:
        apache_kafka.start()
    worker.ready()
    rig.check_plans_equal(expected)


@pytest.mark.parametrize("topic", ["journal", "plans", "state"])
def test_a_refused_write_stops_the_worker_and_loses_nothing(rig, topic):
    def limit(size: int) -> None:
        entry = ConfigEntry("max.message.bytes", str(size), incremental_operation=AlterConfigOpType.SET)
        resource = ConfigResource("topic", getattr(rig.topics, topic), incremental_configs=[entry])
        rig.admin.incremental_alter_configs([resource])[resource].result(60)

    events = day("conflowgen", "A", "B", first=300)
    with under_load(rig, events):
        worker = planning(serve(rig))
        limit(100)
        assert worker.exit_status() == 1
    assert f"Kafka refused a write to {getattr(rig.topics, topic)}" in worker.log
    limit(1_000_000)
    serve(rig)
    rig.check_plans_equal(replayed(events))


def test_an_input_topic_made_anew_is_read_from_its_start(rig):
    worker = serve(rig).ready()
    rig.send([arrival("A", f"old{n}") for n in range(3)])
    rig.plan_with("A", "old2")
    assert worker.terminate() == 0
    rig.admin.delete_topics([rig.topics.arrivals])[rig.topics.arrivals].result(60)
    wait_for(lambda: not rig.partitions(rig.topics.arrivals), "the topic to go")
    serve(rig).ready()
    rig.producer = Producer(rig.config)
    rig.send([arrival("A", "new")])
    assert len(jobs_of(rig.plan_with("A", "new"))) == 4
