"""What the worker says on each of its topics."""

import logging
from collections.abc import Iterable

from replanner.kafka.faust_patches.consumer import Delivery
from replanner.kafka.writer import Receipt, Writer
from replanner.messages.dead_letters import DeadLetter
from replanner.messages.events import Event
from replanner.messages.results import JobResult
from replanner.worker.journal import Entry, Source, write_entry
from replanner.worker.monitoring.metrics import Metrics
from replanner.worker.options import WorkerOptions
from replanner.worker.storage.keys import partition_of

log = logging.getLogger(__name__)


class Outbox:
    def __init__(self, writer: Writer, options: WorkerOptions, partitions: int, metrics: Metrics) -> None:
        self.writer = writer
        self._options = options
        self._topics = options.connection.topics
        self._partitions = partitions
        self._metrics = metrics
        self._told_of_shadow = False

    async def journal(self, block: str, event: Event | None = None, source: Source | None = None) -> Receipt:
        """Stamp an event with the clock and queue it for its block. Without an event it is a tick."""
        options = self._options
        is_unlisted = options.settings.other_blocks == "refuse" and not options.settings.lane_of(block)
        entry = Entry(
            block=block,
            at=options.now(),
            clock=options.clock,
            settings=options.settings.of(block),
            settings_read_at=options.settings_read_at,
            unlisted=options.settings.unknown_block(block).detail if event and is_unlisted else None,
            event=event,
            source=source,
        )
        partition = partition_of(block, self._partitions)
        return await self.writer.write(self._topics.journal, block.encode(), write_entry(entry), partition)

    async def plan(self, block: str, plan: bytes) -> Receipt:
        return await self.writer.write(self._topics.plans, block.encode(), plan)

    async def shadow_plans(self, block: str, plans: list[bytes]) -> list[Receipt]:
        """Without their topic a block still goes to shadow, since that is the way back from a pilot."""
        topic = self._topics.shadow_plans
        if self._options.has_shadow_topic:
            return [await self.writer.write(topic, block.encode(), plan) for plan in plans]
        if plans and not self._told_of_shadow:
            self._told_of_shadow = True
            log.error(
                "Block %s is in shadow, but nobody sees its plans: create %s, and restart", block, topic
            )
        return []

    async def results(self, results: Iterable[JobResult]) -> list[Receipt]:
        return [
            await self.writer.write(
                self._topics.results, each.block.encode(), each.model_dump_json().encode()
            )
            for each in (results if self._options.results else ())
        ]

    async def dead_letter(self, letter: DeadLetter) -> Receipt:
        self._metrics.dead_letters.labels(letter.reason).inc()
        place = letter.model_dump(include={"reason", "block", "topic", "partition", "offset"})
        log.warning(
            "Dead letter from %s/%d at offset %d: %s: %r",
            *(letter.topic, letter.partition, letter.offset, letter.reason, letter.detail),
            extra={"fields": place},
        )
        key = letter.block.encode() if letter.block else None
        return await self.writer.write(self._topics.dead_letters, key, letter.model_dump_json().encode())


def acknowledge_after(receipt: Receipt, delivery: Delivery) -> None:
    """Let the delivery's offset be committed once the broker has the write, without waiting for it."""

    def acknowledge(receipt: Receipt) -> None:
        if not receipt.cancelled() and not receipt.exception():
            delivery.ack()

    receipt.add_done_callback(acknowledge)
