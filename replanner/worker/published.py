"""What any worker has published of each block. It is read from the plans, outside the group."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaError
from pydantic import BaseModel, ValidationError

from replanner.kafka.connection import Connection
from replanner.kafka.tail import tail

_LOOK_EVERY_S = 1
_FETCH_WAIT_MS = 20


class _Plan(BaseModel):
    block: str
    revision: int


class Published:
    def __init__(self) -> None:
        self._latest: dict[str, _Plan] = {}

    def revisions(self, wanted: Callable[[str], bool] = bool) -> dict[str, int]:
        return {block: plan.revision for block, plan in self._latest.items() if wanted(block)}

    def take(self, record: ConsumerRecord) -> None:
        block = (record.key or b"").decode(errors="replace")
        if record.value is None:
            self._latest.pop(block, None)
            return
        with suppress(ValidationError):
            plan = _Plan.model_validate_json(record.value)
            if plan.block == block and plan.revision >= self._latest.get(block, plan).revision:
                self._latest[block] = plan

    async def follow(self, connection: Connection, offsets: dict[TopicPartition, int]) -> None:
        """Runs until it is cancelled."""
        while True:
            with suppress(KafkaError):  # The probes tell of an outage.
                async with tail(
                    connection, connection.topics.plans, fetch_max_wait_ms=_FETCH_WAIT_MS
                ) as reader:
                    for partition, offset in offsets.items():
                        reader.seek(partition, offset)
                    while True:
                        async for record in reader.catch_up():
                            self.take(record)
                        offsets = reader.offsets
                        await asyncio.sleep(_LOOK_EVERY_S)
            await asyncio.sleep(_LOOK_EVERY_S)
