"""Reads the plans and the dead letters for the board.

The consumers are in no group, so that every worker sees every block, and they commit nothing.
"""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from functools import partial

from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaTimeoutError

from replanner.board.board import LETTERS_KEPT, Board
from replanner.kafka.cluster import reach
from replanner.kafka.connection import Connection
from replanner.kafka.tail import Newest, tail

log = logging.getLogger(__name__)

_CHECK_EVERY_S = 2.0
_RETRY_AFTER_S = 5.0
_LOOK_FOR_TOPIC_EVERY_S = 60.0
# A page needs nothing sooner, and the worker has better things to do than to fetch each plan singly.
_GATHER = {"fetch_max_wait_ms": 100, "fetch_min_bytes": 2**20}

_Take = Callable[[str, bytes | None], None]


async def feed(
    board: Board, connection: Connection, since: Mapping[TopicPartition, int] | None = None
) -> None:
    """Runs until it is cancelled. The board has already been given the plans before the offsets `since`."""
    await asyncio.gather(
        _keep(partial(_read, board, connection, dict(since or {})), _RETRY_AFTER_S),
        _keep(
            partial(_read_optional, connection, connection.topics.shadow_plans, board.take_shadow_plan),
            _LOOK_FOR_TOPIC_EVERY_S,
        ),
    )


async def _keep(reading: Callable[[], Awaitable[None]], pause_s: float) -> None:
    """Whatever goes wrong here, the worker must go on planning."""
    while True:
        try:
            await reading()
        except Exception as error:
            log.warning("The board cannot read from Kafka, and will try again: %r", error)
        await asyncio.sleep(pause_s)


async def _read(board: Board, connection: Connection, since: dict[TopicPartition, int]) -> None:
    topics, newest = connection.topics, Newest()

    def take(record: ConsumerRecord) -> None:
        if record.topic == topics.plans:
            _pass_on(record, newest, board.take_plan)
        else:
            board.take_dead_letter(record.value or b"")

    async with tail(connection, topics.plans, topics.dead_letters, **_GATHER) as reader:
        letters = [partition for partition in reader.partitions if partition.topic == topics.dead_letters]
        for partition, end in (await reader.consumer.end_offsets(letters)).items():
            reader.seek(partition, max(end - LETTERS_KEPT, 0))
        while since:  # They hold for the first attempt only.
            reader.seek(*since.popitem())
        while True:
            # A quiet topic and a lost broker look alike to a fetch. Asking for the ends tells them apart.
            with suppress(KafkaTimeoutError):  # The consumer reconnects by itself.
                async for record in reader.catch_up():
                    take(record)
                board.mark_current()
            check_at = time.monotonic() + _CHECK_EVERY_S
            while time.monotonic() < check_at:
                for record in await reader.poll():
                    take(record)


async def _read_optional(connection: Connection, topic: str, take: _Take) -> None:
    """It has its own consumer, so that a topic which is missing or forbidden stops nothing else."""
    async with reach(connection) as cluster:
        if topic not in await cluster.partition_counts():
            return
    newest = Newest()
    async with tail(connection, topic, **_GATHER) as reader:
        while True:
            for record in await reader.poll():
                _pass_on(record, newest, take)


def _pass_on(record: ConsumerRecord, newest: Newest, take: _Take) -> None:
    if record.key and newest.admits(record):
        take(record.key.decode(errors="replace"), record.value)
