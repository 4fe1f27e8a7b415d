"""Reading topics outside the group: from their start, and on into any partition that they gain."""

import asyncio
import re
import time
from collections.abc import AsyncIterator, Collection
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaTimeoutError

from replanner.kafka.connection import Connection
from replanner.kafka.faust_patches.client import new_consumer

_REVISION = re.compile(rb'"revision": ?([0-9]{1,18})')


class Tail:
    def __init__(self, consumer: AIOKafkaConsumer, connection: Connection, topics: Collection[str]) -> None:
        self.consumer = consumer
        self.partitions: list[TopicPartition] = []
        self._topics = topics
        self._timeout_s = connection.request_timeout
        self._next: dict[TopicPartition, int] = {}
        self._ends: dict[TopicPartition, int] = {}

    @property
    def offsets(self) -> dict[TopicPartition, int]:
        """Where reading goes on."""
        return dict(self._next)

    @property
    def unread(self) -> int:
        """At most how many records `catch_up` has yet to give."""
        return sum(max(0, end - self._next.get(partition, 0)) for partition, end in self._ends.items())

    def seek(self, partition: TopicPartition, offset: int) -> None:
        self._next[partition] = offset
        self.consumer.seek(partition, offset)

    async def poll(self, timeout_ms: int = 500) -> list[ConsumerRecord]:
        self.find_partitions()
        batches = await self.consumer.getmany(timeout_ms=timeout_ms, max_records=500)
        self._next |= {partition: records[-1].offset + 1 for partition, records in batches.items()}
        await asyncio.sleep(0)  # With a backlog, nothing above need have yielded.
        return [record for records in batches.values() for record in records]

    async def catch_up(self) -> AsyncIterator[ConsumerRecord]:
        """All that is there now. Raises `KafkaTimeoutError` if the brokers are away."""
        self._ends = await self.consumer.end_offsets(self.partitions)
        for partition, end in self._ends.items():
            heard_at = time.monotonic()
            while await self._position(partition) < end:
                if records := await self.poll(timeout_ms=50):
                    heard_at = time.monotonic()
                elif time.monotonic() - heard_at > self._timeout_s:
                    raise KafkaTimeoutError(f"{partition.topic} gives no records")
                for record in records:
                    yield record

    def find_partitions(self) -> None:
        known = {
            TopicPartition(topic, number)
            for topic in self._topics
            for number in self.consumer.partitions_for_topic(topic) or ()
        }
        if known.difference(self.partitions):
            self.partitions = sorted(known.union(self.partitions))
            self.consumer.assign(self.partitions)
            for partition, offset in self._next.items():
                self.consumer.seek(partition, offset)

    async def _position(self, partition: TopicPartition) -> int:
        try:
            return int(await asyncio.wait_for(self.consumer.position(partition), self._timeout_s))
        except TimeoutError:
            raise KafkaTimeoutError(f"{partition.topic} has no leader") from None


@asynccontextmanager
async def tail(connection: Connection, *topics: str, **options: Any) -> AsyncIterator[Tail]:
    """The topics must exist."""
    options = connection.client_options() | {"enable_auto_commit": False} | options
    consumer = new_consumer(**options, auto_offset_reset="earliest")
    try:
        await consumer.start()
        # A broker may not yet have heard of a topic that is new.
        await asyncio.gather(*map(consumer._client._wait_on_metadata, topics))
        reader = Tail(consumer, connection, topics)
        reader.find_partitions()
        yield reader
    finally:
        # In a task of its own: without a broker it can raise CancelledError, which would end the caller.
        await asyncio.wait([asyncio.create_task(consumer.stop())])


class Newest:
    """Once the plans have gained partitions, a block's older plans lie elsewhere and may be read last."""

    def __init__(self) -> None:
        self._highest: dict[bytes, tuple[int, int]] = {}

    def admits(self, record: ConsumerRecord) -> bool:
        if record.value is None:
            self._highest.pop(record.key, None)
        elif found := _REVISION.search(record.value):
            revision, partition = self._highest.get(record.key, (-1, record.partition))
            if int(found[1]) <= revision:
                return bool(partition == record.partition)
            self._highest[record.key] = int(found[1]), record.partition
        return True
