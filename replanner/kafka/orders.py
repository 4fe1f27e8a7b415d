"""Sending an operator's order, and seeing what the workers make of it."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from aiokafka import AIOKafkaProducer, ConsumerRecord
from pydantic import ValidationError
from pydantic_core import to_json

from replanner.errors import InputError
from replanner.kafka.cluster import reach
from replanner.kafka.connection import Connection
from replanner.kafka.faust_patches.client import new_producer
from replanner.kafka.tail import Newest, Tail, tail
from replanner.messages.dead_letters import DeadLetter
from replanner.messages.events import Event, write_event
from replanner.messages.plans import Plan

LOOK_S = 0.4
"""An order may be urgent, so it waits no longer than this for the checks against the plans so far."""
_FIRST_LOOK = 8
_FETCH_BYTES = 128 * 1024


class OrderDesk:
    """It reads from before the order is sent, so that it cannot miss the answer."""

    def __init__(self, connection: Connection, reader: Tail, producer: AIOKafkaProducer) -> None:
        self._topics, self._orders_topic = connection.topics, connection.orders_topic
        self._reader, self._producer = reader, producer
        self._newest = Newest()
        self._latest: dict[bytes, bytes | None] = {}
        self._sent_to: tuple[str, int, int] | None = None
        self.has_read_all = False

    async def look_for(self, block: str) -> None:
        """Read back from the end until the block's plan is found, there is no more, or the time is up."""
        reader = self._reader
        ends = await reader.consumer.end_offsets(reader.partitions)

        def go_back(count: int) -> None:
            for partition, end in ends.items():
                reader.seek(partition, max(0, end - count) if partition.topic == self._topics.plans else end)

        longest, count = (
            max(end for each, end in ends.items() if each.topic == self._topics.plans),
            _FIRST_LOOK,
        )
        with suppress(TimeoutError):
            async with asyncio.timeout(LOOK_S):
                while not (self.knows(block) or self.has_read_all):
                    go_back(count)
                    async for record in reader.catch_up():
                        self._take_plan(record)
                    self.has_read_all, count = count >= longest, count * _FIRST_LOOK
                return
        self._latest.clear()  # What was read last need not be the newest.
        go_back(0)

    @property
    def blocks(self) -> list[str]:
        return sorted(key.decode(errors="replace") for key, value in self._latest.items() if value)

    def knows(self, block: str) -> bool:
        return any(_plan_for(block, value) for value in self._latest.values())

    async def send(self, order: Event) -> None:
        topic = self._orders_topic
        place = await self._producer.send_and_wait(topic, write_event(order), key=order.block.encode())
        self._sent_to = topic, place.partition, place.offset

    async def answers(self, order: Event) -> AsyncIterator[Plan | DeadLetter]:
        """The order's dead letter, or the revision that it caused and each later one."""
        lane, revision = None, 0
        while True:
            for record in await self._reader.poll():
                if letter := self._own_letter(record):
                    yield letter
                plan = _plan_for(order.block, record.value) if self._take_plan(record) else None
                if plan and lane is None and plan.cause.event_id == order.id:
                    lane = plan.block
                # After a crash, earlier revisions may come again.
                if plan and plan.block == lane and plan.revision > revision:
                    revision = plan.revision
                    yield plan

    def _take_plan(self, record: ConsumerRecord) -> bool:
        if record.topic == self._topics.plans and record.key and self._newest.admits(record):
            self._latest[record.key] = record.value
            return True
        return False

    def _own_letter(self, record: ConsumerRecord) -> DeadLetter | None:
        if record.topic != self._topics.dead_letters:
            return None
        with suppress(ValidationError):
            letter = DeadLetter.model_validate_json(record.value or b"")
            if (letter.topic, letter.partition, letter.offset) == self._sent_to:
                return letter
        return None


def _plan_for(block: str, value: bytes | None) -> Plan | None:
    """The plan, if it is that of this block, or of the lane that has it as a section."""
    if value and to_json(block) in value:
        with suppress(ValidationError):
            plan = Plan.model_validate_json(value)
            if block in (plan.block, *(section.name for section in plan.layout.sections)):
                return plan
    return None


@asynccontextmanager
async def order_desk(connection: Connection) -> AsyncIterator[OrderDesk]:
    topics = connection.topics
    async with reach(connection) as cluster:
        counts = await cluster.partition_counts()
        for topic in (topics.plans, topics.dead_letters, connection.orders_topic):
            if topic not in counts:
                raise InputError(
                    f"topic {topic} cannot be seen. Has a worker run with this --topic-prefix and "
                    "--separate-orders, and may this user read the plans and dead letters, and write orders?"
                )
        fetches = {"fetch_max_wait_ms": 20, "max_partition_fetch_bytes": _FETCH_BYTES}
        async with (
            new_producer(**connection.client_options(), acks="all") as producer,
            tail(connection, topics.plans, topics.dead_letters, **fetches) as reader,
        ):
            yield OrderDesk(connection, reader, producer)
