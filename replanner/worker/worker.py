"""The worker: a Faust app with a router agent, a planner agent and a table of blocks.

input topics -> router -> journal -> planner -> plans
                  |         ^ ticks    |  |
                  v                    |  v
             dead letters <------------+ state
"""

import asyncio
import logging
import signal
import sys
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import AsyncExitStack, suppress
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from aiokafka import TopicPartition
from faust import StreamT

from replanner.board.board import Board
from replanner.board.feed import feed
from replanner.board.routes import add_routes
from replanner.errors import InputError, ServiceError
from replanner.kafka.cluster import Cluster, reach
from replanner.kafka.faust_patches.app import App
from replanner.kafka.faust_patches.consumer import Delivery
from replanner.kafka.lease import Lease
from replanner.kafka.tail import Newest, tail
from replanner.solver.warm import freeze_gc, warm_up
from replanner.worker.fairness import room_for
from replanner.worker.monitoring.health import Health
from replanner.worker.monitoring.metrics import Metrics
from replanner.worker.monitoring.notices import Notices
from replanner.worker.monitoring.web import build_web_app, listening
from replanner.worker.options import WorkerOptions
from replanner.worker.published import Published
from replanner.worker.shift import Shift
from replanner.worker.storage.audit import audit
from replanner.worker.storage.table import BlockTable

log = logging.getLogger(__name__)

_WAIT_FOR_BROKER_S = 5
_LEAVE_WITHIN_S = 5
_END_TASK_WITHIN_S = 1
_T = TypeVar("_T")


class Worker:
    """Make it inside a running event loop, then await `run`."""

    def __init__(self, options: WorkerOptions) -> None:
        self.options = options
        self.metrics = Metrics(options)
        self._notices = Notices(self.metrics)
        self._published = Published()
        self.url: str | None = None
        self._lease = Lease(options.connection.session_timeout)
        self._shift: Shift | None = None
        self._stopping = asyncio.Event()
        self._failure: BaseException | None = None
        self.health = Health(self._lease, self.metrics, options.stall_s, self._is_working, self._waiting_for)
        self.board = Board(options.clock, options.now, self.health.why_not_ready)

    async def run(self) -> None:
        """Work until `stop` is called. Raises `InputError` or `ServiceError` if it cannot."""
        options = self.options
        web_app = build_web_app(options, self.metrics, self.health)
        add_routes(web_app, self.board)
        # The port comes first, since the probes must be answered however long Kafka takes.
        async with listening(web_app, options.host, options.port) as self.url, AsyncExitStack() as stack:
            starting = self._in_background(stack, self._start(stack))
            await asyncio.wait(
                [starting, self._in_background(stack, self._stopping.wait())],
                return_when=asyncio.FIRST_COMPLETED,
            )
            if not self._stopping.is_set():
                await self._run_app(starting.result())
        if isinstance(self._failure, InputError | ServiceError):
            raise self._failure
        if self._failure:
            log.error("The worker failed", exc_info=self._failure)
            raise ServiceError(f"the worker stopped: {self._failure!r}")

    async def until_ready(self) -> None:
        while self.health.why_not_ready():
            await asyncio.sleep(0.05)

    def stop(self) -> None:
        self._stopping.set()

    def _fail(self, error: BaseException) -> None:
        if not self._stopping.is_set():
            self._failure = error
            self.stop()

    def _is_working(self) -> bool:
        return bool(self._shift and self._shift.working and not self._stopping.is_set())

    def _waiting_for(self) -> str | None:
        return self._shift.waiting_for if self._shift else None

    def _in_background(self, stack: AsyncExitStack, work: Coroutine[Any, Any, _T]) -> "asyncio.Task[_T]":
        task = asyncio.create_task(work)
        stack.push_async_callback(asyncio.wait, [task], timeout=_END_TASK_WITHIN_S)
        stack.callback(task.cancel)
        return task

    async def _start(self, stack: AsyncExitStack) -> App:
        options, topics = self.options, self.options.connection.topics
        async with reach(options.connection, _WAIT_FOR_BROKER_S) as cluster:
            log.info("Serving %s", self.url)
            offsets = await self._read_plans() if topics.plans in await cluster.partition_counts() else {}
            blocks = self._published.revisions()
            last_read_at = await audit(cluster, blocks, options.accept_lost_state, self.health.note_reading)
            partitions = await cluster.prepare_for_worker(
                options.partitions, options.replication, options.topics
            )
            self.options = replace(
                options,
                # A later start wins, even over a worker whose clock was ahead.
                settings_read_at=max(options.settings_read_at, last_read_at + 1),
                has_shadow_topic=await cluster.offers(topics.shadow_plans, options.replication),
            )
        self._in_background(stack, self._published.follow(options.connection, offsets))
        self._in_background(stack, feed(self.board, options.connection, offsets))
        await asyncio.to_thread(warm_up)
        _shorten_pauses()
        return self._build_app(cluster, partitions)

    async def _read_plans(self) -> dict[TopicPartition, int]:
        """Returns how far. Those who follow the plans go on from there, so they are read only once."""
        connection, newest = self.options.connection, Newest()
        async with tail(connection, connection.topics.plans, fetch_max_wait_ms=10) as reader:
            async for record in reader.catch_up():
                self.health.note_reading(record.topic, reader.unread)
                self._published.take(record)
                if record.key and newest.admits(record):
                    self.board.take_plan(record.key.decode(errors="replace"), record.value)
            return reader.offsets

    def _build_app(self, cluster: Cluster, partitions: int) -> App:
        connection, topics = self.options.connection, self.options.connection.topics
        client_options = connection.client_options() | {"fetch_max_wait_ms": cluster.fetch_wait_ms}
        app = App(connection.group, client_options, self._lease, self._fail)
        changelog = app.topic(topics.state, acks=False, allow_empty=True)
        table = BlockTable(app, name="blocks", partitions=partitions, changelog_topic=changelog)
        app.tables.add(table)
        app.reader.absorb = table.absorb
        app.reader.topics = (*connection.inputs, topics.journal, topics.state)
        app.reader.room_for = partial(room_for, topics, app.reader.progress)
        app.reader.on_missed = self._notices.missed

        @app.agent(app.topic(*connection.inputs, allow_empty=True), name="router")
        async def router(stream: StreamT[Any]) -> None:
            await self._feed(app, stream, Shift.route)

        @app.agent(app.topic(topics.journal, allow_empty=True), name="planner")
        async def planner(stream: StreamT[Any]) -> None:
            await self._feed(app, stream, Shift.plan)

        def on_recovered() -> None:
            if not (self._shift or self._stopping.is_set()):
                self.metrics.rebalances.inc()
                self._shift = Shift(
                    self.options,
                    table,
                    app.reader,
                    self._lease,
                    self.metrics,
                    self._notices,
                    self._published,
                    self._fail,
                )

        async def on_revoked(*_: Any, **__: Any) -> None:
            await self._end_shift()
            table.forget()

        app.on_recovered = on_recovered
        app.on_partitions_revoked.connect(on_revoked)
        return app

    async def _feed(
        self, app: App, stream: StreamT[Any], accept: Callable[[Shift, Delivery], Awaitable[None]]
    ) -> None:
        # Faust would restart an agent that raises, without its message.
        async for delivery in app.deliveries(stream):
            if self._shift and not self._stopping.is_set():
                try:
                    await accept(self._shift, delivery)
                except Exception as error:
                    self._fail(error)

    async def _end_shift(self) -> None:
        shift, self._shift = self._shift, None
        if shift:
            await shift.end()

    async def _run_app(self, app: App) -> None:
        running = asyncio.create_task(self._run_until_crash(app))
        watching = asyncio.create_task(self.health.watch(app.reader, self.options.connection.topics.state))
        try:
            await self._stopping.wait()
        finally:
            self.stop()
            watching.cancel()
            await self._end_shift()
            # Leaving the group lets the others take over at once. Without a broker it cannot be done.
            await asyncio.wait([asyncio.create_task(app.stop())], timeout=_LEAVE_WITHIN_S)
            running.cancel()

    async def _run_until_crash(self, app: App) -> None:
        try:
            await app.start()
            await app.wait_until_stopped()
        except Exception as error:
            self._fail(error)
        self._fail(app.crash_reason or ServiceError("Faust stopped"))


def _shorten_pauses() -> None:
    freeze_gc()
    # After each system call the event loop waits this long for a step's thread to let go of the GIL.
    sys.setswitchinterval(0.001)


async def run_until_signalled(options: WorkerOptions) -> None:
    worker = Worker(options)
    for number in (signal.SIGINT, signal.SIGTERM):
        with suppress(NotImplementedError):  # On Windows.
            asyncio.get_running_loop().add_signal_handler(number, worker.stop)
    await worker.run()
