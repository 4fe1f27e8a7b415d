"""The second hop: from the journal to plans. Each block takes its entries in order, at its own pace."""

import asyncio
import time
from collections import Counter, deque
from collections.abc import Callable, Coroutine, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

from replanner.errors import ServiceError
from replanner.kafka.cluster import REPARTITION
from replanner.kafka.faust_patches.consumer import Delivery
from replanner.kafka.faust_patches.progress import Progress
from replanner.messages.dead_letters import Refusal
from replanner.messages.times import SECOND
from replanner.planner.state import BlockState
from replanner.worker.fairness import Threads
from replanner.worker.journal import Source, read_entry
from replanner.worker.monitoring.metrics import Metrics
from replanner.worker.monitoring.notices import Notices
from replanner.worker.options import WorkerOptions
from replanner.worker.outbox import Outbox, acknowledge_after
from replanner.worker.stepping import Turn, Waiting, take_turn
from replanner.worker.storage.records import StoredBlock
from replanner.worker.storage.table import BlockTable
from replanner.worker.ticker import Ticker

MAX_BLOCKS_PER_PARTITION = 250
_MOST_IN_A_TURN = 500
_QUIET_S = 15
"""Positions are most of the events, so quiet turns share one write. After a crash they are taken again."""

Spawn = Callable[[Coroutine[None, None, None]], None]


@dataclass
class _Queue:
    entries: deque[tuple[Waiting, Delivery]] = field(default_factory=deque)
    stirred: asyncio.Event = field(default_factory=asyncio.Event)

    async def has_more_before(self, deadline: float) -> bool:
        self.stirred.clear()
        with suppress(TimeoutError):
            async with asyncio.timeout(deadline - time.monotonic()):
                if not self.entries:
                    await self.stirred.wait()
        return bool(self.entries) and time.monotonic() < deadline


class Planner:
    def __init__(
        self,
        options: WorkerOptions,
        table: BlockTable,
        outbox: Outbox,
        ticker: Ticker,
        metrics: Metrics,
        notices: Notices,
        threads: Threads,
        progress: Progress,
        spawn: Spawn,
    ) -> None:
        self._options = options
        self._table = table
        self._outbox = outbox
        self._ticker = ticker
        self._metrics = metrics
        self._notices = notices
        self._threads = threads
        self._progress = progress
        self._spawn = spawn
        self._queues: dict[str, _Queue] = {}
        self._blocks_in = Counter(block.partition for block in table.data.values())
        self._winding_down = False
        self._metrics.blocks.set(len(table.data))
        for block in table.data.values():
            self._metrics.show(block.name, block.head.load)

    @property
    def idle(self) -> bool:
        return not self._queues

    def wind_down(self) -> None:
        """Finish the turns that have begun, and begin no other."""
        self._winding_down = True
        for queue in self._queues.values():
            queue.stirred.set()

    async def begin_anew(self, revisions: Mapping[str, int]) -> None:
        """For blocks whose state is lost: they have no jobs, and go on above these revisions."""
        blocks = [self._add(BlockState(name, revision=last)) for name, last in revisions.items()]
        await asyncio.gather(*(self._table.write_first_head(self._outbox.writer, block) for block in blocks))

    async def accept(self, delivery: Delivery) -> None:
        message = delivery.message
        place = Source.of(message)
        try:
            entry = read_entry(place.value)
        except Refusal as refusal:
            letter = place.dead_letter(refusal, self._options.now())
            return acknowledge_after(await self._outbox.dead_letter(letter), delivery)
        if self._table.partition_of(entry.block) != message.partition:
            raise ServiceError(
                f"{message.topic} has an entry for block {entry.block} in partition {message.partition}, "
                f"from before it gained partitions. {REPARTITION}"
            )
        if entry.block not in self._table.data:
            if why_not := entry.refusal_if_unconfigured() or self._too_many_blocks(message.partition):
                letter = (entry.source or place).dead_letter(why_not, entry.at, entry.block)
                return acknowledge_after(await self._outbox.dead_letter(letter), delivery)
            self._add(BlockState(entry.block))
        if entry.block not in self._queues:
            self._queues[entry.block] = _Queue()
            self._spawn(self._work_off(self._table.data[entry.block]))
        self._queues[entry.block].entries.append((Waiting(entry, place), delivery))
        self._queues[entry.block].stirred.set()
        return None

    def _too_many_blocks(self, partition: int) -> Refusal | None:
        """Counted by partition, so that the answer does not depend on how the workers share them."""
        if self._blocks_in[partition] < MAX_BLOCKS_PER_PARTITION:
            return None
        detail = f"block: its journal partition already has {MAX_BLOCKS_PER_PARTITION} blocks"
        return Refusal("too_many_blocks", detail)

    def _add(self, state: BlockState) -> StoredBlock:
        block = StoredBlock(state.block, self._table.partition_of(state.block), state)
        self._table.data[block.name] = block
        self._blocks_in[block.partition] += 1
        self._metrics.blocks.inc()
        return block

    async def _work_off(self, block: StoredBlock) -> None:
        queue = self._queues[block.name]
        if not block.head.sequence:  # So that a plan without a state always means that the state was lost.
            await self._table.write_first_head(self._outbox.writer, block)
        while queue.entries and not self._winding_down:
            await self._take_turns(block, queue)
        del self._queues[block.name]

    async def _take_turns(self, block: StoredBlock, queue: _Queue) -> None:
        """Those that share one write: any quiet ones, and the first that is not."""
        deadline, unstored = time.monotonic() + _QUIET_S, None
        deliveries: list[Delivery] = []
        while True:
            turn = await self._threads.run(partial(self._take_turn, block, queue), len(queue.entries))
            taken = [queue.entries.popleft()[1] for _ in range(turn.entries_done)]
            deliveries += taken
            if turn.is_quiet:
                unstored = turn if turn.steps else unstored
            else:
                await self._write(block, turn)
                unstored = None
            block.state, block.head = turn.state, turn.head
            self._report(block, turn)
            for delivery in taken:
                self._progress.set_aside(delivery.message.tp, delivery.message.offset)
            if not unstored or self._winding_down or not await queue.has_more_before(deadline):
                break
        if unstored:
            await self._write(block, unstored)
        for delivery in deliveries:
            delivery.ack()

    def _take_turn(self, block: StoredBlock, queue: _Queue) -> Turn:
        # Entries may have come while the block waited for a thread. The loop only ever appends.
        count = 0 if self._winding_down else min(len(queue.entries), _MOST_IN_A_TURN)
        return take_turn(block, (queue.entries[number][0] for number in range(count)))

    async def _write(self, block: StoredBlock, turn: Turn) -> None:
        # A crash before the head is written repeats these, byte for byte. A crash after it needs none.
        outbox, receipts = self._outbox, []
        for step in turn.steps:
            receipts += [await outbox.plan(block.name, plan) for plan in step.plans]
            receipts += await outbox.shadow_plans(block.name, step.shadow_plans)
            receipts += await outbox.results(step.outcome.results)
            if refusal := step.outcome.refusal:
                letter = (step.entry.source or step.place).dead_letter(refusal, step.entry.at, block.name)
                receipts.append(await outbox.dead_letter(letter))
        for receipt in receipts + await self._table.write_jobs(outbox.writer, block):
            await receipt
        for step in turn.steps:
            if step.entry.source and step.plans:
                self._metrics.event_to_plan.observe(
                    max(0, time.time() - step.entry.source.timestamp / SECOND)
                )
        await self._table.write_head(outbox.writer, block, turn.head_record, turn.head.sequence)
        block.unwritten = turn.changes

    def _report(self, block: StoredBlock, turn: Turn) -> None:
        self._metrics.show(block.name, block.head.load)
        if turn.redelivered:
            self._metrics.ignored.labels("redelivered").inc(turn.redelivered)
        for step in turn.steps:
            self._metrics.count(step.outcome)
            self._metrics.solver.observe(step.seconds)
            self._notices.look_at(step)
            if step.entry.event:
                self._metrics.events.labels(step.entry.event.type).inc()
            else:
                self._ticker.ticked(block.name, failed=step.outcome.refusal is not None)
