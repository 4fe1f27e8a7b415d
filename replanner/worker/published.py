"""What any worker has published of each block. It is read from the plans, outside the group."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress

from aiokafka import ConsumerRecord, TopicPartition
from pydantic import BaseModel, ValidationError

from replanner.kafka.connection import Connection
from replanner.kafka.tail import Tail, tail
from replanner.messages.plans import LaneSection

log = logging.getLogger(__name__)

_LOOK_EVERY_S = 1
_FETCH_WAIT_MS = 20


class _Layout(BaseModel):
    sections: list[LaneSection] = []


class _Plan(BaseModel):
    block: str
    revision: int
    layout: _Layout = _Layout()


class Published:
    def __init__(self) -> None:
        self._latest: dict[str, _Plan] = {}
        self._lanes: dict[str, set[str]] = defaultdict(set)
        self._waiting: list[asyncio.Event] = []
        self._wanted = asyncio.Event()
        self._fault: str | None = None

    @property
    def trouble(self) -> str | None:
        return self._fault if self._waiting else None

    def has_plan(self, block: str) -> bool:
        return block in self._latest

    def lanes_with(self, section: str) -> set[str]:
        return self._lanes.get(section, set())

    def revisions(self, wanted: Callable[[str], bool] = bool) -> dict[str, int]:
        return {block: plan.revision for block, plan in self._latest.items() if wanted(block)}

    def take(self, record: ConsumerRecord) -> None:
        block = (record.key or b"").decode(errors="replace")
        if record.value is None:
            self._forget(block)
            return
        with suppress(ValidationError):
            plan = _Plan.model_validate_json(record.value)
            if plan.block == block and plan.revision >= self._latest.get(block, plan).revision:
                self._forget(block)
                self._latest[block] = plan
                for section in plan.layout.sections:
                    self._lanes[section.name].add(block)

    def _forget(self, block: str) -> None:
        if plan := self._latest.pop(block, None):
            for section in plan.layout.sections:
                self._lanes[section.name].discard(block)

    async def refresh(self) -> None:
        """Wait until every plan that Kafka has now is taken."""
        self._waiting.append(done := asyncio.Event())
        self._wanted.set()
        await done.wait()

    async def follow(self, connection: Connection, offsets: dict[TopicPartition, int]) -> None:
        """Runs until it is cancelled."""
        topic = connection.topics.plans
        while True:
            try:
                async with tail(connection, topic, fetch_max_wait_ms=_FETCH_WAIT_MS) as reader:
                    for partition, offset in offsets.items():
                        reader.seek(partition, offset)
                    while True:
                        await self._catch_up(reader)
                        offsets = reader.offsets
            except Exception as error:
                if not self._fault:
                    log.warning("Events for new blocks must wait until %s can be read: %r", topic, error)
                self._fault = f"an event for a new block waits until {topic} can be read: {error!r}"
            await asyncio.sleep(_LOOK_EVERY_S)

    async def _catch_up(self, reader: Tail) -> None:
        self._wanted.clear()
        served = len(self._waiting)  # Whoever asks later may want a later plan.
        async for record in reader.catch_up():
            self.take(record)
        for done in self._waiting[:served]:
            done.set()
        self._waiting, self._fault = self._waiting[served:], None
        with suppress(TimeoutError):
            await asyncio.wait_for(self._wanted.wait(), _LOOK_EVERY_S)
