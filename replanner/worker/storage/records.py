"""A block as the state topic holds it: one head record, and one record for each job.

Kafka cannot write several records at once, so the head alone commits a turn. It carries the jobs that
the turn changed, and their own records follow before the next head replaces it.
"""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from pydantic import BaseModel

from replanner.planner.boxes.ledger import Ledger
from replanner.planner.settings import BlockSettings
from replanner.planner.state import BlockState
from replanner.planner.stored import read_block
from replanner.worker.journal import Entry, Source
from replanner.worker.monitoring.load import Load

JobChanges = dict[str, bytes | None]
"""Job records by their ids. None forgets one."""


class Mark(NamedTuple):
    """The last offset and the latest timestamp that a step has used, and the last part of that message."""

    offset: int
    timestamp: int
    part: int = 0


_UNSEEN = Mark(-1, -1)


class FileSettings(BaseModel, frozen=True):
    read_at: int
    settings: BlockSettings


class Head(BaseModel):
    """The first line of a head record. The state follows it, then each of `changed` on a line."""

    version: Literal[1, 2] = 2
    sequence: int = 0
    """How many steps the block has taken."""
    seen: dict[str, Mark] = {}
    """By topic and partition."""
    load: Load = Load()
    changed: list[str] = []
    file: FileSettings | None = None

    def settings_for(self, entry: Entry) -> BlockSettings:
        """Only a file that was read later replaces the block's, so two workers cannot take turns."""
        if entry.settings_read_at is None:  # Before version 4, each entry's own counted.
            return entry.settings
        if not self.file or entry.settings_read_at > self.file.read_at:
            self.file = FileSettings(read_at=entry.settings_read_at, settings=entry.settings)
        return self.file.settings

    def has_seen(self, source: Source) -> bool:
        # Offsets start again when a topic is made anew. Timestamps do not.
        mark = self.seen.get(_place(source), _UNSEEN)
        return (source.offset, source.part) <= (mark.offset, mark.part) and source.timestamp <= mark.timestamp

    def note(self, source: Source) -> None:
        timestamp = max(source.timestamp, self.seen.get(_place(source), _UNSEEN).timestamp)
        self.seen[_place(source)] = Mark(source.offset, timestamp, source.part)


def _place(source: Source) -> str:
    return f"{source.topic}/{source.partition}"


def write_head(head: Head, state: bytes, changes: JobChanges) -> bytes:
    return b"\n".join([head.model_dump_json().encode(), state, *(job or b"" for job in changes.values())])


@dataclass
class StoredBlock:
    name: str
    partition: int
    state: BlockState
    ledger: Ledger = field(default_factory=Ledger)
    head: Head = field(default_factory=Head)
    unwritten: JobChanges = field(default_factory=dict)
    """The job records that must be written before the next head."""


@dataclass
class Changelog:
    """One block's records, as they are read back from the state topic."""

    partition: int
    head: bytes | None = None
    jobs: dict[str, bytes] = field(default_factory=dict)
    sequences: dict[str, int] = field(default_factory=dict)
    overwritten: set[str] = field(default_factory=set)

    @property
    def latest_sequence(self) -> int:
        return max(self.sequences.values())

    @property
    def is_empty(self) -> bool:
        """The block has moved to another partition."""
        return self.head is None and not self.jobs

    def add(self, job_id: str, sequence: int, value: bytes | None) -> None:
        """Take the next record. The head has no `job_id`."""
        # Each key by itself: a former owner's late head can be some steps ahead of its successor's jobs.
        if sequence < self.sequences.get(job_id, 0):
            if job_id:  # Compaction would keep this late write, so the good one is written again.
                self.overwritten.add(job_id)
            return
        self.sequences[job_id] = sequence
        if not job_id:
            self.head = value
        elif value is None:
            self.jobs.pop(job_id, None)
        else:
            self.jobs[job_id] = value

    def read_head(self) -> Head:
        return Head.model_validate_json(self.head.partition(b"\n")[0]) if self.head else Head()

    def restore(self, name: str) -> StoredBlock:
        """Raises `ValueError` for records that this version cannot read."""
        first, state, *changed = (self.head or b"").split(b"\n")
        head = Head.model_validate_json(first).model_copy(update={"sequence": self.latest_sequence})
        unwritten: JobChanges = {job_id: self.jobs.get(job_id) for job_id in self.overwritten}
        unwritten |= {job_id: job or None for job_id, job in zip(head.changed, changed, strict=True)}
        jobs = (job for job in (self.jobs | unwritten).values() if job)
        return StoredBlock(name, self.partition, *read_block(state, jobs), head, unwritten)
