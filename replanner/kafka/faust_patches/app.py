"""A Faust app that uses the replaced parts, and says when recovery is really over."""

import asyncio
from collections.abc import AsyncIterator, Callable
from typing import Any, cast

import faust
from faust.tables.recovery import Recovery
from faust.transport.drivers import aiokafka as driver

from replanner.kafka.faust_patches import FAUST_LOGGER
from replanner.kafka.faust_patches.consumer import Consumer, Delivery
from replanner.kafka.lease import Lease


class _Transport(driver.Transport):
    Consumer = Consumer


class _Recovery(Recovery):
    logger = FAUST_LOGGER

    async def on_recovery_completed(self, generation_id: int = 0) -> None:
        await super().on_recovery_completed(generation_id)
        app = cast(App, self.app)
        # Faust also ends up here when a further rebalance has cut recovery short.
        if app.reader.is_current and app.reader.generation == generation_id:
            app.on_recovered()


class App(faust.App):
    logger = FAUST_LOGGER
    on_recovered: Callable[[], None]

    def __init__(
        self,
        group: str,
        client_options: dict[str, Any],
        lease: Lease,
        on_refused: Callable[[Exception], None],
    ) -> None:
        super().__init__(
            group,
            loop=asyncio.get_running_loop(),
            broker=[f"kafka://{address}" for address in client_options["bootstrap_servers"]],
            topic_allow_declare=False,
            env={},  # Faust would read BROKER_URL and the like.
            store="memory://",
            key_serializer="raw",
            value_serializer="raw",
            web_enabled=False,
            topic_disable_leader=True,
            table_standby_replicas=0,
            stream_wait_empty=False,
            stream_recovery_delay=0,
            broker_commit_interval=1,
            # Recovery ends silently if a request outlasts this. aiokafka's own timeout raises.
            broker_request_timeout=24 * 3600,
        )
        self.boot_strategy.enable_kafka_producer = False  # It only logs a failed write. See `writer`.
        self.transport = _Transport(self.conf.broker, self, loop=self.loop)
        self.reader = cast(Consumer, self.consumer)
        self.reader._thread.client_options = client_options
        self.reader._thread.lease = lease
        self.reader._thread.on_refused = on_refused
        cast(Any, self.tables)._recovery = _Recovery(self, self.tables, beacon=self.tables.beacon)

    async def deliveries(self, stream: faust.StreamT[Any]) -> AsyncIterator[Delivery]:
        """Faust would acknowledge each message as the next is taken, and yield to the loop in between.

        Each turn of the loop waits for a step's thread to let go of the GIL, so here a whole queue is one.
        """
        queue = cast(Any, stream.channel).queue
        async for first in cast(faust.Stream[Any], stream).noack().events():
            for delivery in [first, *(queue.get_nowait() for _ in range(queue.qsize()))]:
                if delivery.message.generation_id == self.reader.generation:
                    yield delivery

    def _create_directories(self) -> None:
        """The tables live in memory."""
