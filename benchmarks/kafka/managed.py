"""With a managed service's limits: what a block writes, and a start that must read it."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.kafka import Row
from replanner.messages.times import DAY, HOUR, MINUTE
from replanner.worker.storage.keys import partition_of
from tests.service.apache_kafka import ApacheKafka, managed_kafka
from tests.service.events import arrival, booking, day, now
from tests.service.rig import ROOT, Rig
from tests.service.waiting import wait_for

UNCOMPACTED_MB = 300
POSITIONS = 36


@contextmanager
def _service(new_rig: Callable[[], Rig]) -> Iterator[tuple[ApacheKafka, Rig]]:
    with (
        tempfile.TemporaryDirectory() as directory,
        managed_kafka(Path(directory)) as kafka,
        Rig(kafka.address, Path(directory), source=new_rig().source) as rig,
    ):
        yield kafka, rig


def written(new_rig: Callable[[], Rig]) -> Iterator[Row]:
    events = day("storm", "A")
    with _service(new_rig) as (kafka, rig):
        worker = rig.serve("--clock", "event").ready()
        for count, event in enumerate(events, start=1):  # One at a time, so that no two share a batch.
            rig.send([event])
            worker.wait_for_events(count, every=0.005)
        topics = rig.topics.plans, rig.topics.state
        plain = sum(worker.metric("replanner_written_bytes_total", topic=topic) for topic in topics)
        stored = sum(map(kafka.stored_bytes, topics))
    trucks = [event.time for event in events if event.type == "truck.arrived"]
    what = f"Plans and state for {len(trucks)} trucks in {(trucks[-1] - trucks[0]) / HOUR:.0f} h"
    yield what, f"{stored / 1e6:.1f} MB on the broker, {stored / plain:.2f} of their plain size"


def written_for_positions(new_rig: Callable[[], Rig]) -> Iterator[Row]:
    """By the wall clock, since that decides which positions share a write."""
    with _service(new_rig) as (kafka, rig):
        worker, topics = rig.serve("--crane-feedback").ready(), (rig.topics.plans, rig.topics.state)
        slots = (now() + 10 * MINUTE + n * 2 * MINUTE for n in range(30))
        rig.send(booking("A", f"J{n}", at, now(), destination_bay=1 + n) for n, at in enumerate(slots))
        worker.wait_for_events(30)
        before = sum(map(kafka.stored_bytes, topics))
        command = [sys.executable, "-m", "benchmarks.kafka.cranes", "5", "A"]
        with subprocess.Popen(command, env=rig.environment, cwd=ROOT) as cranes:
            worker.wait_for_events(30 + POSITIONS)
            cranes.kill()
        worker.terminate()
        a_day = (sum(map(kafka.stored_bytes, topics)) - before) / POSITIONS * 2 * DAY / 5000
    yield "The same for two cranes' positions every 5 s, with 30 jobs planned", f"{a_day / 1e6:.0f} MB a day"


def slow_start(new_rig: Callable[[], Rig]) -> Iterator[Row]:
    with _service(new_rig) as (kafka, rig):
        worker = rig.serve().ready()
        rig.send([arrival("A", "J1", now())])
        rig.plan_with("A", "J1")
        worker.terminate()
        rig.fill(rig.topics.plans, UNCOMPACTED_MB, "other", partition=partition_of("A", 8))
        kafka.limit_readers(2 * 2**20)

        began, worker = time.time(), rig.serve()
        wait_for(lambda: worker.passes("/healthz"), "health", seconds=600)
        yield (
            f"With {UNCOMPACTED_MB} MB to read at 2 MB/s: until /healthz answers",
            f"{time.time() - began:.1f} s",
        )

        wait_for(lambda: "records to go" in worker.log, "the worker to use up the readers' quota")
        command = [
            sys.executable,
            "-m",
            "replanner",
            "order",
            "close",
            "A",
            "3",
            "4",
            "--no-entry",
            "--wait=1",
        ]
        began = time.time()
        subprocess.run(command, env=rig.environment, cwd=rig.source, capture_output=True)
        (order,) = wait_for(lambda: rig.read(rig.topics.crane_reports), "the order")
        yield (
            "Meanwhile, from typing an order until it is sent",
            f"{order.timestamp()[1] / 1000 - began:.1f} s",
        )

        began = time.time()
        worker.terminate()
        yield "Meanwhile, from SIGTERM until the worker has exited", f"{time.time() - began:.1f} s"
