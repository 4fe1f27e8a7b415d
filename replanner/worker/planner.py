"""The second hop: from the journal to plans. Each block takes its entries in order, at its own pace."""

import asyncio
import time
from collections import Counter, deque
from collections.abc import Callable, Coroutine, Mapping

from replanner.errors import ServiceError
from replanner.kafka.cluster import REPARTITION
from replanner.kafka.faust_patches import Delivery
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

Spawn = Callable[[Coroutine[None, None, None]], None]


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
        spawn: Spawn,
    ) -> None:
        self._options = options
        self._table = table
        self._outbox = outbox
        self._ticker = ticker
        self._metrics = metrics
        self._notices = notices
        self._threads = threads
        self._spawn = spawn
        self._queues: dict[str, deque[tuple[Waiting, Delivery]]] = {}
        self._blocks_in = Counter(block.partition for block in table.data.values())
        self._winding_down = False
        self._metrics.blocks.set(len(table.data))
        for block in table.data.values():
            self._metrics.loads[block.name] = block.head.load

    @property
    def idle(self) -> bool:
        return not self._queues

    def wind_down(self) -> None:
        """Finish the turns that have begun, and begin no other."""
        self._winding_down = True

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
            # Counted by partition, so that the answer does not depend on how the workers share them.
            if self._blocks_in[message.partition] >= MAX_BLOCKS_PER_PARTITION:
                detail = f"block: its journal partition already has {MAX_BLOCKS_PER_PARTITION} blocks"
                letter = (entry.source or place).dead_letter(
                    Refusal("too_many_blocks", detail), entry.at, entry.block
                )
                return acknowledge_after(await self._outbox.dead_letter(letter), delivery)
            self._add(BlockState(entry.block))
        if entry.block not in self._queues:
            self._queues[entry.block] = deque()
            self._spawn(self._work_off(self._table.data[entry.block]))
        self._queues[entry.block].append((Waiting(entry, place), delivery))
        return None

    def _add(self, state: BlockState) -> StoredBlock:
        block = StoredBlock(state.block, self._table.partition_of(state.block), state)
        self._table.data[block.name] = block
        self._blocks_in[block.partition] += 1
        self._metrics.blocks.inc()
        return block

    async def _work_off(self, block: StoredBlock) -> None:
        queue = self._queues[block.name]

        def take() -> Turn:
            # Entries may have come while the block waited for a thread. The loop only ever appends.
            count = 0 if self._winding_down else min(len(queue), _MOST_IN_A_TURN)
            return take_turn(block, (queue[number][0] for number in range(count)))

        if not block.head.sequence:  # So that a plan without a state always means that the state was lost.
            await self._table.write_first_head(self._outbox.writer, block)
        while queue and not self._winding_down:
            turn = await self._threads.run(take, len(queue))
            if turn.steps:
                await self._write(block, turn)
                block.state, block.head, block.unwritten = turn.state, turn.head, turn.changes
            self._report(block, turn)
            for _ in range(turn.entries_done):
                queue.popleft()[1].ack()
        del self._queues[block.name]

    async def _write(self, block: StoredBlock, turn: Turn) -> None:
        # A crash before the head is written repeats these, byte for byte. A crash after it needs none.
        outbox, receipts = self._outbox, []
        for step in turn.steps:
            receipts += [await outbox.plan(block.name, plan) for plan in step.plans]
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

    def _report(self, block: StoredBlock, turn: Turn) -> None:
        self._metrics.loads[block.name] = block.head.load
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
