"""The consumer as the event loop sees it: what is read when, and what is committed."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable, Coroutine, Iterable
from typing import Any, TypeVar

from faust.transport.drivers import aiokafka as driver
from faust.types import TP, EventT, Message
from mode import ServiceT

from replanner.kafka.faust_patches import FAUST_LOGGER
from replanner.kafka.faust_patches.progress import Progress
from replanner.kafka.faust_patches.thread import ConsumerThread, Fetched, Start

_T = TypeVar("_T")

Delivery = EventT[Any]
"""A Kafka message in an agent's hands. Faust calls it an event."""


class Consumer(driver.Consumer):
    logger = FAUST_LOGGER
    _thread: ConsumerThread
    topics: Iterable[str]
    absorb: Callable[[int, list[Any]], None]
    """Takes a partition's changelog records."""
    room_for: Callable[[str], int]
    """How many of a topic's messages to take in now."""
    on_missed: Callable[[str, int, int, int], None]
    """Is told of a topic and partition, where reading goes on, and how many unread messages are gone."""

    def __post_init__(self) -> None:
        self.progress = Progress()
        self.generation: int | None = None
        self.polled_at = time.monotonic()
        self.unrecovered: Counter[TP] = Counter()
        """How many records recovery has yet to read."""
        self._committed: dict[TP, int] = {}

    def _new_consumer_thread(self) -> ConsumerThread:
        return ConsumerThread(self, loop=self.loop, beacon=self.beacon)

    def _in_thread(self, work: Coroutine[Any, Any, _T]) -> "asyncio.Future[_T]":
        return asyncio.wrap_future(asyncio.run_coroutine_threadsafe(work, self._thread.thread_loop))

    async def on_partitions_revoked(self, revoked: set[TP]) -> None:
        await super().on_partitions_revoked(revoked)  # The worker finishes and commits in here.
        self.generation = None
        self.progress.clear()
        self.unrecovered.clear()
        self._committed = {}

    async def on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        self.generation = generation_id
        await super().on_partitions_assigned(assigned, generation_id)

    @property
    def is_current(self) -> bool:
        """False from the first moment of a rebalance, which the consumer's thread sees first."""
        return self.generation is not None and self.generation == self._thread.generation

    def resume_partitions(self, tps: Iterable[TP]) -> None:
        """Recovery may start the changelogs. The sources wait for `read_sources`."""
        if changelogs := {tp for tp in tps if self._is_changelog_tp(tp)}:
            self._in_thread(self._thread.read_only(changelogs, self.generation))

    async def read_sources(self) -> None:
        sources = {tp for tp in self.assignment() if not self._is_changelog_tp(tp)}
        await self._in_thread(self._thread.read_only(sources, self.generation))

    async def perform_seek(self) -> None:
        """No source has been read since it was assigned, so each still stands at its commit."""

    async def _drain_messages(self, fetcher: ServiceT) -> None:
        while not (self.should_stop or fetcher.should_stop):
            room = {topic: self.room_for(topic) for topic in self.topics}
            polled = self._thread.poll(room, frozenset(self.progress.paused))
            generation, fetched, starts = await self._in_thread(polled)
            self.polled_at = time.monotonic()
            for start in starts:
                self._note_start(start, generation)
            for tp, each in fetched.items():
                await self._deliver(tp, each, generation)

    def _note_start(self, start: Start, generation: int | None) -> None:
        if self.is_current and generation == self.generation and not self._is_changelog_tp(start.tp):
            self.progress.read_up_to(start.tp, start.offset)
            if start.missed:
                self.on_missed(*start.tp, start.offset, start.missed)

    async def _deliver(self, tp: TP, fetched: Fetched, generation: int | None) -> None:
        def is_ours() -> bool:
            return self.is_current and generation == self.generation

        if self._is_changelog_tp(tp):
            if is_ours() and fetched.records:
                self.absorb(tp.partition, fetched.records)
                self.unrecovered[tp] = max(0, fetched.end_offset - fetched.position)
                # This tells recovery how far it has come.
                await self.callback(self._to_message(tp, fetched.records[-1]))
            return
        for record in fetched.records:
            if is_ours():
                self.progress.begin(tp, record.offset, len(record.value or b""))
                self.progress.ends_at(tp, fetched.end_offset)
                await self.callback(self._to_message(tp, record))
        if is_ours():
            self.progress.read_up_to(tp, fetched.position)

    def ack(self, message: Message) -> bool:
        message.acked = True
        if message.generation_id == self.generation:
            self.progress.finish(message.tp, message.offset)
        return True

    async def commit(self, topics: Any = None, start_new_transaction: bool = True) -> bool:
        offsets = self.progress.committable()
        if not offsets or offsets == self._committed:
            return False
        if done := await self._in_thread(self._thread.commit_quietly(offsets, self.generation)):
            self._committed = offsets
        return done

    async def verify_all_partitions_active(self) -> None:
        """The health check does this."""

    async def layout(self) -> tuple[dict[str, int], list[str]]:
        return await self._in_thread(self._thread.layout())

    async def survey(self) -> tuple[Counter[str], float]:
        """Each topic's lag, and how many seconds ago the broker last answered for every partition."""
        unread, age = await self._in_thread(self._thread.survey())
        lag: Counter[str] = Counter()
        for tp, count in unread.items():
            lag[tp.topic] += count + self.progress.in_hand(tp)
        return lag, age
