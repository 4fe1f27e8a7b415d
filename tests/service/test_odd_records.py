"""What Kafka may hold besides plain messages. None of it may stop a worker or raise a false alarm."""

import asyncio
import base64
import json

import pytest
from aiokafka import AIOKafkaProducer
from confluent_kafka import Producer, TopicPartition
from confluent_kafka.admin import NewTopic

from replanner.kafka.embedded import embedded_broker
from tests.service.batches import ODD_HEADERS, batch_of, mislabelled
from tests.service.events import arrival
from tests.service.rig import Rig, jobs_of
from tests.service.test_commands import watch
from tests.service.waiting import wait_for


def truck(job_id: str) -> bytes:
    return json.dumps(arrival("A", job_id)).encode()


def transactional(rig: Rig) -> Producer:
    """It takes over from the one before, whose open transaction Kafka aborts."""
    producer = Producer(rig.config | {"transactional.id": rig.prefix})
    producer.init_transactions(60)
    return producer


def begin(rig: Rig, value: bytes) -> Producer:
    producer = transactional(rig)
    producer.begin_transaction()
    producer.produce(rig.topics.arrivals, value, key=b"A", partition=0)
    producer.flush(60)
    return producer


def send_batch(rig: Rig, topic: str, data: bytes) -> None:
    async def send() -> None:
        async with AIOKafkaProducer(bootstrap_servers=rig.broker) as producer:
            batch = producer.create_batch()
            batch.append(timestamp=None, key=None, value=b"")
            batch._build = lambda: data
            await (await producer.send_batch(batch, topic, partition=0))

    asyncio.run(send())


def test_a_header_whose_name_is_not_utf8_spoils_nothing_in_its_batch(rig):
    worker = rig.serve("--clock", "event").ready()
    untyped = truck("J2").replace(b'"type"', b'"other"')  # Its other headers must still count.
    records = [(truck("J1"), []), (untyped, [*ODD_HEADERS, ("ce_type", b"truck.arrived")]), (truck("J3"), [])]
    send_batch(rig, rig.topics.arrivals, batch_of(records))
    send_batch(rig, rig.topics.plans, batch_of([(b"a stray message", ODD_HEADERS)]))
    worker.wait_for_events(3)
    rig.plan_with("A", "J3")
    assert [plan["cause"]["job_id"] for plan in rig.plans("A")] == ["J1", "J2", "J3"]
    assert "J3" in watch(rig, "--json", until="\n")


def test_a_batch_that_cannot_be_unpacked_is_one_dead_letter(tmp_path):
    # Apache Kafka unpacks each batch before it accepts it. Not every broker does.
    with embedded_broker() as broker, Rig(broker, tmp_path) as rig:
        worker = rig.serve("--clock", "event").ready()
        damaged = mislabelled(batch_of([(truck("J1"), []), (truck("J2"), [])]))
        send_batch(rig, rig.topics.arrivals, damaged)
        rig.send([arrival("A", "J3")])
        worker.wait_for_events(1)
        (letter,) = rig.dead_letters(at_least=1)
        assert "cannot be unpacked" in letter["detail"]
        assert base64.b64decode(letter["original_base64"])[16:] == damaged[16:]  # The broker sets the rest.


def test_a_transaction_marker_that_compaction_has_emptied_is_passed_over(apache_kafka, rig):
    eager = {"cleanup.policy": "compact", "delete.retention.ms": 1, "segment.ms": 100}
    topic = NewTopic(rig.topics.arrivals, 1, 1, config=eager | {"min.cleanable.dirty.ratio": 0})
    rig.admin.create_topics([topic])[topic.topic].result(60)
    crashed = begin(rig, truck("aborted"))
    transactional(rig)
    del crashed

    def is_emptied() -> bool:
        rig.produce(None, key=b"A")  # Kafka compacts only when there is something new.
        rig.send([])
        return any(is_marker and not records for is_marker, records in apache_kafka.batches(topic.topic))

    wait_for(is_emptied, "compaction to empty the marker", seconds=60, every=0.3)
    rig.produce(truck("J1"), key=b"B")
    rig.send([])
    worker = rig.serve("--clock", "event").ready()
    worker.wait_for_events(1)
    assert list(jobs_of(rig.plan_with("A", "J1"))) == ["J1"]


@pytest.mark.kafka
def test_retention_that_removes_only_markers_and_aborted_messages_is_no_loss(rig):
    topic = rig.topics.arrivals
    worker = rig.serve("--clock", "event").ready()
    begin(rig, truck("J1")).commit_transaction(60)
    wait_for(lambda: rig.committed(topic) == 2, "a commit behind the marker", seconds=30)
    begin(rig, truck("aborted")).abort_transaction(60)
    wait_for(lambda: rig.committed(topic) == 4, "a commit behind the aborted message", seconds=30)
    assert worker.terminate() == 0

    for removed in rig.admin.delete_records([TopicPartition(topic, 0, 4)]).values():
        removed.result(60)
    worker = rig.serve("--clock", "event").ready()
    rig.send([arrival("A", "J2")])
    assert jobs_of(rig.plan_with("A", "J2")).keys() == {"J1", "J2"}
    assert worker.metric("replanner_lost_messages_total") == 0
