"""Drives the service as its users do: worker processes, HTTP, and a Kafka client of another make."""

import json
import os
import subprocess
import sys
import uuid
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

from confluent_kafka import (
    OFFSET_BEGINNING,
    Consumer,
    ConsumerGroupTopicPartitions,
    KafkaError,
    Message,
    Producer,
    TopicPartition,
)
from confluent_kafka.admin import AdminClient, NewTopic, OffsetSpec
from prometheus_client.parser import text_string_to_metric_families

from replanner.messages.events import Event, write_event
from replanner.messages.topics import Topics
from tests.service.apache_kafka import free_port
from tests.service.waiting import wait_for

ROOT = Path(__file__).parents[2]
_HTTP = build_opener(ProxyHandler({}))
_NOT_LED_YET = (
    KafkaError.NOT_LEADER_FOR_PARTITION,
    KafkaError.LEADER_NOT_AVAILABLE,
    KafkaError.UNKNOWN_TOPIC_OR_PART,
)


class WorkerProcess:
    def __init__(
        self, command: Sequence[str], environment: Mapping[str, str], directory: Path, source: Path
    ) -> None:
        self.port = free_port()
        self._log = directory / f"worker-{self.port}.log"
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                [*command, "--port", str(self.port)], env=environment, cwd=source, stdout=log, stderr=log
            )

    @property
    def log(self) -> str:
        return self._log.read_text()

    def get(self, path: str) -> tuple[int, str]:
        """The status and the body. The status is 0 if nothing answers."""
        try:
            with _HTTP.open(f"http://127.0.0.1:{self.port}{path}", timeout=30) as response:
                return response.status, response.read().decode()
        except HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            return 0, ""

    def passes(self, probe: str) -> bool:
        assert self.process.poll() is None, "the worker has exited"
        return self.get(probe)[0] == 200

    def ready(self) -> "WorkerProcess":
        wait_for(lambda: self.passes("/readyz"), "the worker to be ready", seconds=240)
        return self

    def metric(self, name: str, **labels: str) -> float:
        """The sum of the series that have these labels."""
        return sum(
            sample.value
            for family in text_string_to_metric_families(self.get("/metrics")[1])
            for sample in family.samples
            if sample.name == name and labels.items() <= sample.labels.items()
        )

    def wait_for_events(self, count: float, every: float = 0.1) -> None:
        def have_come() -> bool:
            assert self.process.poll() is None, "the worker has exited"
            return self.metric("replanner_events_total") >= count

        wait_for(have_come, f"{count} events", 600, every)

    def exit_status(self) -> int:
        return self.process.wait(timeout=120)

    def terminate(self) -> int:
        self.process.terminate()
        return self.exit_status()

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()


class Rig:
    """One terminal's topics, under a prefix of their own."""

    def __init__(
        self, broker: str, directory: Path, prefix: str | None = None, source: Path = ROOT, linger_ms: int = 0
    ) -> None:
        self.broker = broker
        self.prefix = prefix or f"test-{uuid.uuid4().hex[:8]}."
        self.topics = Topics.named(self.prefix)
        self.config = {"bootstrap.servers": broker, "log_level": 0}
        self.admin = AdminClient(self.config)
        prompt = {
            "linger.ms": linger_ms,
            "topic.metadata.refresh.interval.ms": 2000,
            "socket.timeout.ms": 5000,
        }
        self.producer = Producer(self.config | prompt | {"enable.idempotence": True})
        self.environment = {
            **{name: value for name, value in os.environ.items() if not name.startswith("REPLANNER_")},
            "REPLANNER_BROKER": broker,
            "REPLANNER_TOPIC_PREFIX": self.prefix,
        }
        self.workers: list[WorkerProcess] = []
        self._directory = directory
        self.source = source
        self._readers: dict[str, tuple[Consumer, list[Message]]] = {}

    def __enter__(self) -> "Rig":
        return self

    def __exit__(self, *_: object) -> None:
        for worker in self.workers:
            worker.kill()
            print(worker.log[-3000:], end="")  # Shown when a test fails.
        for consumer, _ in self._readers.values():
            consumer.close()

    def serve(self, *flags: object, program: str = "replanner", **variables: str) -> WorkerProcess:
        command = [sys.executable, "-m", program, "serve", *map(str, flags)]
        self.workers.append(
            WorkerProcess(command, self.environment | variables, self._directory, self.source)
        )
        return self.workers[-1]

    def run(
        self, *arguments: object, program: str = "replanner", **variables: str
    ) -> subprocess.CompletedProcess[str]:
        command = [sys.executable, "-m", program, *map(str, arguments)]
        environment = self.environment | variables
        return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)

    def produce(self, value: bytes | dict | None, topic: str | None = None, **more: object) -> None:
        """To partition 0 unless told otherwise, so that the order holds."""
        value = json.dumps(value).encode() if isinstance(value, dict) else value
        self.producer.produce(topic or self.topics.arrivals, value, **{"partition": 0, **more})

    def send(self, events: Iterable[Event | dict]) -> None:
        for event in events:
            self.produce(event if isinstance(event, dict) else write_event(event))
        assert self.producer.flush(120) == 0

    def fill(self, topic: str, megabytes: int, block: str, **more: object) -> None:
        """With old revisions of a block, as where compaction is slow."""
        for revision in range(1, 100 * megabytes + 1):
            plan = {"block": block, "revision": revision, "padding": "x" * 10_000}
            self.produce(plan, topic, key=block.encode(), **more)
            self.producer.poll(0)
        self.send([])

    def create_topic(self, topic: str, partitions: int) -> None:
        if self.admin.list_topics(timeout=60).cluster_id.startswith("mockCluster"):
            self.admin.list_topics(topic, timeout=60)  # The only way it has, and always with four.
        else:
            self.admin.create_topics([NewTopic(topic, partitions, 1)])[topic].result(60)

    def partitions(self, topic: str) -> list[int]:
        found = self.admin.list_topics(timeout=60).topics.get(topic)  # By name would create it.
        return list(found.partitions) if found else []

    def read(self, topic: str) -> list[Message]:
        """All that has been seen on the topic so far."""
        if topic not in self._readers:
            if not (partitions := self.partitions(topic)):
                return []
            own = {"group.id": self.prefix, "enable.auto.commit": False, "fetch.wait.max.ms": 20}
            consumer = Consumer(self.config | own)
            consumer.assign([TopicPartition(topic, number, OFFSET_BEGINNING) for number in partitions])
            self._readers[topic] = consumer, []
        consumer, messages = self._readers[topic]
        while batch := consumer.consume(1000, timeout=0.02):
            messages += [message for message in batch if not message.error()]
            if len(batch) < 1000:
                break
        return messages

    def size(self, topic: str, *only: int) -> int:
        """How many records were ever written to the topic, or to these partitions of it."""
        ends = {
            TopicPartition(topic, number): OffsetSpec.latest() for number in only or self.partitions(topic)
        }

        def answers() -> list:
            futures = list(self.admin.list_offsets(ends).values())
            errors = (future.exception(60) for future in futures)
            # A new partition is listed a moment before its leader takes it up.
            early = any(error and error.args[0].code() in _NOT_LED_YET for error in errors)
            return [] if early else futures

        return sum(end.result().offset for end in wait_for(answers, "the partitions' leaders")) if ends else 0

    def committed(self, topic: str, partition: int = 0) -> int:
        """Where the workers would go on reading. Below 0 if they have never said."""
        group = ConsumerGroupTopicPartitions(f"{self.prefix}replanner", [TopicPartition(topic, partition)])
        (answer,) = self.admin.list_consumer_group_offsets([group]).values()
        return answer.result(60).topic_partitions[0].offset

    def plans(self, block: str) -> list[dict]:
        key = block.encode()
        return [json.loads(each.value()) for each in self.read(self.topics.plans) if each.key() == key]

    def last_plan(self, block: str) -> dict:
        """Of those seen so far. It waits for the first."""
        return wait_for(lambda: self.plans(block), f"a plan of {block}")[-1]

    def revisions(self) -> dict[tuple[str, int], bytes]:
        """Every revision of every block, in the order of first publication."""
        revisions = {}
        for message in self.read(self.topics.plans):
            plan = json.loads(message.value())
            name = plan["block"], plan["revision"]
            assert revisions.setdefault(name, message.value()) == message.value(), f"{name} has two contents"
        return revisions

    def check_plans_equal(self, expected: Mapping[tuple[str, int], bytes]) -> None:
        """Wait until each block has come as far as `expected`. None may be lost, different or early."""
        last = dict(expected.keys())

        wait_for(lambda: last.items() <= self.revisions().keys(), "the last plans", seconds=300, every=0.5)
        published = self.revisions()
        assert [name for name in published | expected if published.get(name) != expected.get(name)] == []
        assert sorted(published, key=lambda name: name[0]) == sorted(published)

    def plan_with(self, block: str, job_id: str) -> dict:
        """Wait for the first plan that lists this job."""

        def found() -> dict | None:
            return next((plan for plan in self.plans(block) if job_id in jobs_of(plan)), None)

        return wait_for(found, f"a plan of {block} with {job_id}")

    def dead_letters(self, at_least: int = 0) -> list[dict]:
        topic = self.topics.dead_letters
        wait_for(lambda: len(self.read(topic)) >= at_least, f"{at_least} dead letters")
        return [json.loads(message.value()) for message in self.read(topic)]


def jobs_of(plan: dict) -> dict[str, dict]:
    return {job["job_id"]: job for crane in plan["cranes"] for job in crane["jobs"]}
