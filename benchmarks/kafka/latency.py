"""From a truck's arrival to its published plan, by the wall clock, as a producer and a controller see it."""

import random
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

from confluent_kafka import Consumer, TopicPartition
from confluent_kafka.admin import NewTopic

from benchmarks.kafka import Row
from replanner.messages.times import MINUTE
from tests.service.events import arrival, booking, now
from tests.service.rig import Rig
from tests.service.waiting import wait_for

BLOCKS = [f"B{number}" for number in range(100)]
EXPECTED = 15
"""Trucks booked into each block's next 40 minutes."""
TRUCKS = 400
PAUSE_S = 0.02
POSITION_EVERY_S = 5


def _relay(new_rig: Callable[[], Rig]) -> Row:
    with new_rig() as rig:
        own = rig.topics.required[4:]
        topics = [NewTopic(rig.topics.arrivals, 1, 1), *(NewTopic(name, 8, 1) for name in own)]
        for created in rig.admin.create_topics(topics).values():
            created.result()
        rig.serve(program="benchmarks.kafka.relay")
        rig.send([arrival("first", "J1")])
        wait_for(lambda: rig.read(rig.topics.plans), "the relay")
        relay = _time_trucks(rig, "relay", TRUCKS)
    return "Empty two-hop Faust relay: median, 99th percentile", _describe(relay)


def latency(new_rig: Callable[[], Rig]) -> Iterator[Row]:
    yield _relay(new_rig)
    with new_rig() as rig:
        worker = rig.serve().ready()
        rig.send(_bookings(BLOCKS, EXPECTED))
        worker.wait_for_events(len(BLOCKS) * EXPECTED)
        quiet = _time_trucks(rig, "quiet", TRUCKS)
        yield f"Arrival to plan, {len(BLOCKS)} blocks of {EXPECTED} expected trucks", _describe(quiet)

        # Each is inserted into a plan that grows to the limit of expected trucks.
        rig.send(_bookings(["busy"], 400))
        busy = _time_trucks(rig, "busy", TRUCKS // 2)
        unfinished = worker.metric("replanner_consumer_lag") > 0
        note = "" if unfinished else " (that block finished early)"
        yield "The same while another block plans without pause", _describe(busy) + note


def positions(new_rig: Callable[[], Rig]) -> Iterator[Row]:
    yield _relay(new_rig)
    with new_rig() as rig:
        worker = rig.serve("--crane-feedback").ready()
        rig.send(_bookings(BLOCKS, EXPECTED))
        worker.wait_for_events(len(BLOCKS) * EXPECTED)
        with _reporting_cranes(rig):
            worker.wait_for_events(len(BLOCKS) * (EXPECTED + 2))
            times = _time_trucks(rig, "truck", TRUCKS)
        assert not worker.metric("replanner_dead_letters_total"), "the worker refused some of the load"
        heard = worker.metric("replanner_events_total", type="crane.position")
        revised = worker.metric("replanner_revisions_total", cause="crane.position")
    what = (
        f"Arrival to plan, {len(BLOCKS)} blocks whose cranes each send a position every {POSITION_EVERY_S} s"
    )
    yield what, f"{_describe(times)} ({heard:.0f} positions, {revised:.0f} revisions from them)"


@contextmanager
def _reporting_cranes(rig: Rig) -> Iterator[None]:
    """In a process of their own, so that they do not slow the clock that times the trucks."""
    command = [sys.executable, "-m", "benchmarks.kafka.cranes", str(POSITION_EVERY_S), *BLOCKS]
    with subprocess.Popen(command, env=rig.environment) as cranes:
        try:
            yield
            assert cranes.poll() is None, "the cranes stopped"
        finally:
            cranes.kill()


def _bookings(blocks: list[str], count: int) -> Iterator[dict]:
    chance = random.Random(1)
    for number in range(count):
        for block in blocks:
            due = now() + chance.randrange(5 * MINUTE, 40 * MINUTE)
            yield booking(block, f"J{number}", due, now(), destination_bay=chance.randint(1, 40))


def _time_trucks(rig: Rig, name: str, count: int) -> list[float]:
    """Milliseconds for each of `count` unbooked trucks, sent one at a time."""
    chance, plans = random.Random(2), rig.topics.plans
    with closing(Consumer(rig.config | {"group.id": rig.prefix, "enable.auto.commit": False})) as consumer:
        partitions = [TopicPartition(plans, number) for number in rig.partitions(plans)]
        for partition in partitions:
            _, partition.offset = consumer.get_watermark_offsets(partition)
        consumer.assign(partitions)
        consumer.consume(100_000, timeout=1)  # Connect first.
        times = []
        for number in range(count):
            block, job_id = BLOCKS[number % len(BLOCKS)], f"{name}-{number}"
            began = time.perf_counter()
            rig.produce(arrival(block, job_id, now(), destination_bay=chance.randint(1, 40)), key=block)
            while f'"{job_id}"'.encode() not in consumer.poll(120).value():
                pass
            times.append((time.perf_counter() - began) * 1000)
            time.sleep(PAUSE_S)
        return times


def _p99(times: list[float]) -> float:
    return statistics.quantiles(times, n=100, method="inclusive")[98]


def _describe(times: list[float]) -> str:
    return f"{statistics.median(times):.0f} ms, {_p99(times):.0f} ms"
