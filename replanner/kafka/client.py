"""Kafka as seen from outside the worker: send events in, follow what comes out."""

import asyncio
from collections import deque
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager

from replanner.kafka.cluster import reach
from replanner.kafka.connection import Connection
from replanner.kafka.faust_patches.client import new_producer
from replanner.kafka.tail import Newest, tail
from replanner.messages.events import Event, write_event
from replanner.messages.topics import is_order

Send = Callable[[Event], Awaitable[None]]


@asynccontextmanager
async def event_sender(connection: Connection, *, in_order: bool = False) -> AsyncIterator[Send]:
    """Give a function that sends an event, and wait on leaving until the broker has them all.

    Events go to their usual topics. Kafka keeps no order between topics, so `in_order` uses only one.
    """
    topics = connection.topics
    only = topics.orders if connection.separate_orders else topics.bookings
    receipts: deque[asyncio.Future[object]] = deque()

    async def settle() -> None:
        results = await asyncio.gather(*receipts, return_exceptions=True)
        for result in results:
            if isinstance(result, Exception):
                raise result

    async def send(event: Event) -> None:
        while receipts and receipts[0].done():
            if receipts[0].exception():
                await settle()
            receipts.popleft()
        usual = connection.orders_topic if is_order(event) else topics.usual(event.type)
        topic = only if in_order else usual
        receipts.append(await producer.send(topic, write_event(event), key=event.block.encode()))

    async with reach(connection) as cluster:
        await cluster.create_topics([only] if in_order else connection.inputs)
        # Not idempotent: that producer never gives up on a broker that is gone, and repeats are harmless.
        async with new_producer(**connection.client_options(), acks="all") as producer:
            yield send
            await settle()


async def follow(connection: Connection, topic: str) -> AsyncGenerator[list[bytes], None]:
    """Yield each block's newest plan, then new ones as they come."""
    async with reach(connection) as cluster:
        if cluster.embedded:
            await cluster.create_topics([topic])
        while topic not in await cluster.partition_counts():
            await asyncio.sleep(1)  # No worker has run yet.
        async with tail(connection, topic, fetch_max_wait_ms=cluster.fetch_wait_ms) as reader:
            newest = Newest()
            latest = {each.key: each.value async for each in reader.catch_up() if newest.admits(each)}
            yield [value for value in latest.values() if value]
            while True:
                if values := [
                    each.value for each in await reader.poll() if newest.admits(each) and each.value
                ]:
                    yield values
