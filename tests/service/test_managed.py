"""A managed service's limits, on Apache Kafka."""

import json
import re
from collections.abc import Iterator

import pytest

from replanner.messages.times import DAY
from replanner.worker.storage.keys import partition_of
from tests.cli.in_process import replanner
from tests.service.apache_kafka import ApacheKafka, managed_kafka
from tests.service.events import NOON, arrival, booking, day, now, replayed
from tests.service.rig import Rig
from tests.service.waiting import wait_for

pytestmark = pytest.mark.kafka


@pytest.fixture(scope="module")
def managed(tmp_path_factory) -> Iterator[ApacheKafka]:
    with managed_kafka(tmp_path_factory.mktemp("kafka")) as kafka:
        yield kafka


@pytest.fixture
def rig(managed, tmp_path) -> Iterator[Rig]:
    with Rig(managed.address, tmp_path) as rig:
        yield rig


@pytest.fixture
def slow_readers(managed) -> Iterator[None]:
    managed.limit_readers(200_000)
    yield
    managed.limit_readers(10**10)


def test_no_request_is_larger_than_the_service_takes(rig):
    for message in range(6):
        bookings = [booking(f"B{n % 24}", f"J{message}-{n}", NOON + DAY) for n in range(900)]
        rig.produce(json.dumps(bookings).encode(), rig.topics.bookings)
        rig.send([])
    rig.serve("--clock", "event", "--compression", "none").ready().wait_for_events(6 * 900)


@pytest.mark.usefixtures("managed")  # So that it runs only where brokers can be started.
def test_a_write_that_keeps_failing_is_named(tmp_path):
    with managed_kafka(tmp_path, request_bytes=100_000) as kafka, Rig(kafka.address, tmp_path) as rig:
        worker = rig.serve("--clock", "event", "--compression", "none").ready()
        rig.send([arrival("A", "J1", remark="x" * 90_000)])  # The journal's copy is a third larger.
        failing = f"a write to {rig.topics.journal} has been failing for"
        wait_for(
            lambda: failing in worker.get("/readyz")[1] and failing in worker.log, "the worker to say so"
        )
        assert rig.committed(rig.topics.arrivals) <= 0


def test_the_plans_and_the_state_take_a_third_of_their_size_and_another_client_reads_them(managed, rig):
    events = day("conflowgen", "A", first=300)
    worker = rig.serve("--clock", "event").ready()
    for count, event in enumerate(events, start=1):  # One at a time, so that no two share a batch.
        rig.send([event])
        worker.wait_for_events(count, every=0.005)
    rig.check_plans_equal(replayed(events))
    topics = rig.topics.plans, rig.topics.state
    written = sum(worker.metric("replanner_written_bytes_total", topic=topic) for topic in topics)
    assert sum(map(managed.stored_bytes, topics)) < written / 3


@pytest.mark.parametrize("topic", ["plans", "state"])
def test_a_worker_with_much_to_read_is_healthy_shows_its_progress_and_stops_when_told(
    rig, slow_readers, topic
):
    name = getattr(rig.topics, topic)
    rig.create_topic(name, 1)
    rig.fill(name, 60, "A", headers={"sequence": "1"})
    worker = rig.serve()

    def unread() -> int | None:
        assert worker.process.poll() is None
        found = re.fullmatch(rf"reading {name}, with (\d+) records to go\n", worker.get("/readyz")[1])
        return found and int(found[1])

    first = wait_for(unread, "/readyz to show the reading")
    assert worker.passes("/healthz")
    wait_for(lambda: unread() < first and "records to go" in worker.log, "progress")
    assert worker.terminate() == 0
    assert "Ready" not in worker.log


def test_an_order_does_not_wait_until_the_plans_are_read(managed, rig, request):
    worker = rig.serve().ready()
    rig.send([arrival("A", "J1", now())])
    rig.plan_with("A", "J1")
    assert worker.terminate() == 0
    rig.fill(rig.topics.plans, 60, "other", partition=partition_of("A", 8))
    request.getfixturevalue("slow_readers")
    where = ["--broker", rig.broker, "--topic-prefix", rig.prefix]
    ran = replanner("order", "close", "A", 3, 4, "--no-entry", "--wait", 0.1, *where)
    assert "no worker has answered" in ran.err
    (sent,) = wait_for(lambda: rig.read(rig.topics.crane_reports), "the order")
    assert json.loads(sent.value())["no_entry"]
