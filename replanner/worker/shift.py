"""The worker's work from one rebalance to the next."""

import asyncio
import logging
from collections.abc import Callable, Coroutine
from contextlib import suppress

from aiokafka.errors import KafkaError

from replanner.errors import ServiceError
from replanner.kafka.faust_patches.consumer import Consumer, Delivery
from replanner.kafka.lease import Lease
from replanner.kafka.writer import Writer
from replanner.worker.fairness import Threads
from replanner.worker.lanes import Lanes
from replanner.worker.monitoring.metrics import Metrics
from replanner.worker.monitoring.notices import Notices
from replanner.worker.options import WorkerOptions
from replanner.worker.outbox import Outbox
from replanner.worker.planner import Planner
from replanner.worker.published import Published
from replanner.worker.router import Router
from replanner.worker.storage.audit import check_assignment, explain_loss, name_some
from replanner.worker.storage.table import BlockTable
from replanner.worker.ticker import Ticker

log = logging.getLogger(__name__)

_WIND_DOWN_S = 5


class Shift:
    """It has a producer of its own, so nothing that it began can be written once it has ended."""

    def __init__(
        self,
        options: WorkerOptions,
        table: BlockTable,
        reader: Consumer,
        lease: Lease,
        metrics: Metrics,
        notices: Notices,
        published: Published,
        on_failure: Callable[[BaseException], None],
    ) -> None:
        self._options = options
        self._table = table
        self._reader = reader
        self._lease = lease
        self._metrics = metrics
        self._notices = notices
        self._published = published
        self._on_failure = on_failure
        self._writer = Writer(
            options.connection, lease, metrics.written_bytes, on_failure, options.compression
        )
        self._outbox = Outbox(self._writer, options, table.partitions or 1, metrics)
        lanes = Lanes(options.settings, published, reader.progress)
        self._router = Router(options, self._outbox, lanes, metrics, reader.progress, self._spawn)
        self._planner: Planner | None = None
        self._threads = Threads()
        self._tasks: set[asyncio.Task[None]] = set()
        self.working = False
        self._spawn(self._begin())
        self._spawn(self._writer.log_trouble())

    @property
    def waiting_for(self) -> str | None:
        """Why events must wait, while they must. /readyz fails with it."""
        return self._writer.trouble or self._router.waiting_for or self._published.trouble

    async def _begin(self) -> None:
        options, table = self._options, self._table
        counts, brokers = await self._reader.layout()
        owned = check_assignment(
            options.connection.topics, table.partitions or 1, counts, self._reader.assignment()
        )
        await self._writer.start(brokers)
        await table.restore()
        lost = self._find_lost_blocks(owned)
        ticker = Ticker(options, table, self._outbox)
        self._planner = Planner(
            options,
            table,
            self._outbox,
            ticker,
            self._metrics,
            self._notices,
            self._threads,
            self._reader.progress,
            self._spawn,
        )
        while not self._lease.held:
            await asyncio.sleep(0.05)
        await self._planner.begin_anew(lost)
        self.working = True
        await self._reader.read_sources()
        log.info("Ready, with %d blocks", len(table.data))
        if options.clock == "wall":
            await ticker.run()

    def _find_lost_blocks(self, owned: set[int]) -> dict[str, int]:
        table = self._table
        lost = self._published.revisions(
            lambda block: block not in table.data and table.partition_of(block) in owned
        )
        if lost and not self._options.accept_lost_state:
            raise ServiceError(explain_loss(self._options.connection.topics, lost))
        if lost:
            log.warning("Going on without the lost state of %s: send their jobs again", name_some(lost))
        return lost

    async def route(self, delivery: Delivery) -> None:
        if self.working:
            with suppress(KafkaError):  # The writer has reported it, or was closed.
                await self._router.accept(delivery)

    async def plan(self, delivery: Delivery) -> None:
        if self.working and self._planner:
            with suppress(KafkaError):
                await self._planner.accept(delivery)

    async def end(self) -> None:
        """Stopping at once would be safe, like a crash. Finishing first spares the successor repeats."""
        self.working = False
        if self._planner:
            self._planner.wind_down()
            with suppress(TimeoutError):
                async with asyncio.timeout(_WIND_DOWN_S):
                    while self._lease.held and self._writer.open and not self._is_idle(self._planner):
                        await asyncio.sleep(0.01)
                    if self._lease.held:
                        await self._reader.commit()
        for task in self._tasks:
            task.cancel()
        await self._writer.close()
        self._threads.close()
        self._metrics.forget_blocks()

    def _is_idle(self, planner: Planner) -> bool:
        return planner.idle and not self._writer.unacknowledged

    def _spawn(self, work: Coroutine[None, None, None]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._on_task_done)

    def _on_task_done(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and (error := task.exception()) and self._writer.open:
            self._on_failure(error)
