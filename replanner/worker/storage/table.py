"""The Faust table of blocks."""

import asyncio
from collections.abc import Iterable
from typing import Any

import faust
from faust.types import TP
from pydantic import ValidationError

from replanner.errors import ServiceError, explain
from replanner.kafka.cluster import REPARTITION
from replanner.kafka.faust_patches import FAUST_LOGGER
from replanner.kafka.faust_patches.consumer import Delivery
from replanner.kafka.writer import Receipt, Writer
from replanner.planner.stored import write_state
from replanner.worker.storage.keys import partition_of, read_key, write_key
from replanner.worker.storage.records import Changelog, StoredBlock, write_head


class BlockTable(faust.Table[str, StoredBlock]):
    """Faust assigns its partitions along with the journal's, and recovers them at each rebalance.

    Unlike a plain table it keeps many records for one key, and its writes can be waited for.
    """

    logger = FAUST_LOGGER

    def __post_init__(self) -> None:
        self._changelogs: dict[tuple[str, int], Changelog] = {}
        self._read_up_to: dict[int, int] = {}

    def partition_of(self, block: str) -> int:
        return partition_of(block, self.partitions or 1)

    async def on_start(self) -> None:
        """The topic is already there."""

    def forget(self) -> None:
        self.data.clear()
        self._changelogs = {}
        self._read_up_to = {}

    def persisted_offset(self, tp: TP) -> int:
        return -1  # Read it all again: another worker may have had the partition meanwhile.

    def apply_changelog_batch(self, batch: Iterable[Delivery]) -> None:
        """The consumer has already passed these to `absorb`."""

    def absorb(self, partition: int, records: Iterable[Any]) -> None:
        for record in records:
            if record.offset <= self._read_up_to.get(partition, -1):
                continue
            self._read_up_to[partition] = record.offset
            block, job_id, sequence = read_key(record)
            if (block, partition) not in self._changelogs:
                self._changelogs[block, partition] = Changelog(partition)
            self._changelogs[block, partition].add(job_id, sequence, record.value)

    async def restore(self) -> None:
        """Fill the table from what was absorbed."""
        changelogs, self._changelogs = self._changelogs, {}
        self.data.update(await asyncio.to_thread(self._read_blocks, changelogs))

    def _read_blocks(self, changelogs: dict[tuple[str, int], Changelog]) -> dict[str, StoredBlock]:
        blocks = {}
        while changelogs:
            (name, partition), changelog = changelogs.popitem()
            if changelog.is_empty:
                continue
            if self.partition_of(name) != partition:
                topic = self.changelog_topic_name
                raise ServiceError(f"{topic} gained partitions, which strands block {name}. {REPARTITION}")
            try:
                blocks[name] = changelog.restore(name)
            except ValueError as error:
                cause = explain(error) if isinstance(error, ValidationError) else error
                raise ServiceError(
                    f"cannot read the state of block {name} ({cause}). Did a newer release write it?"
                ) from None
        return blocks

    async def write_jobs(self, writer: Writer, block: StoredBlock) -> list[Receipt]:
        return [
            await self._write(writer, block, job_id, job, block.head.sequence)
            for job_id, job in block.unwritten.items()
        ]

    async def write_first_head(self, writer: Writer, block: StoredBlock) -> None:
        await self.write_head(writer, block, write_head(block.head, write_state(block.state), {}), 0)

    async def write_head(self, writer: Writer, block: StoredBlock, head: bytes, sequence: int) -> None:
        """Waits until the broker has it."""
        known = self._read_up_to.get(block.partition, -1)
        offset = (await (await self._write(writer, block, "", head, sequence))).offset
        if 0 <= offset <= known:
            raise ServiceError(f"{self.changelog_topic_name} has lost records: was it deleted and made anew?")
        self._read_up_to[block.partition] = max(offset, self._read_up_to.get(block.partition, -1))

    async def _write(
        self, writer: Writer, block: StoredBlock, job_id: str, value: bytes | None, sequence: int
    ) -> Receipt:
        key, headers = write_key(block.name, job_id, sequence)
        return await writer.write(self.changelog_topic_name, key, value, block.partition, headers)
