"""Everything a block knows about its jobs.

Bookings come days ahead, so there are thousands. A step reads the few it needs and reports what it changed.
"""

from collections.abc import Iterable, Iterator, Mapping
from heapq import merge
from itertools import islice, takewhile
from typing import Literal, NamedTuple

from sortedcontainers import SortedList

Stage = Literal["unbooked", "later", "active", "lapsed", "cancelled", "done"]
"""unbooked: heard of, but its bays are not known. later: beyond the horizon. active: in the plan, or
overdue. lapsed: overdue for so long that it is no longer listed."""


class JobRecord(NamedTuple):
    job_id: str
    stage: Stage = "unbooked"
    keep_until: int = 0
    """When to forget it, unless it is `later` or `active`."""
    origin_bay: int = 0
    destination_bay: int = 0
    routed_by: Literal["booking", "arrival"] | None = None
    container: str | None = None
    window_start: int = 0
    window_end: int = 0
    first_booked_at: int | None = None
    booked_at: int | None = None
    cancelled_at: int | None = None
    etas: tuple[tuple[int, int], ...] = ()
    """The last few, oldest first: when each was given, and what it said."""
    arrived_at: int | None = None
    batch: int | None = None
    """Fixed by the `paper` policy only."""
    seen: tuple[int, ...] = ()
    """Checksums of the ids of its last events."""

    @property
    def present(self) -> bool:
        return self.arrived_at is not None

    @property
    def due(self) -> int:
        """When the truck says, or else its booking says, that it comes."""
        return self.etas[-1][1] if self.etas else self.window_start


Changes = dict[str, JobRecord | None]
"""New records by job id. None forgets the job."""


class Ledger:
    """The records, indexed by what a step asks of them. Only `apply` changes it."""

    def __init__(self, jobs: Iterable[JobRecord] = ()) -> None:
        self.jobs: dict[str, JobRecord] = {}
        self.active: dict[str, JobRecord] = {}
        self.by_due = SortedList()
        self.by_expiry = SortedList()
        self.apply({job.job_id: job for job in jobs})

    def apply(self, changes: Mapping[str, JobRecord | None]) -> None:
        for job_id, job in changes.items():
            if old := self.jobs.pop(job_id, None):
                self._unindex(old)
            if job:
                self.jobs[job_id] = job
                self._index(job)

    def _index(self, job: JobRecord) -> None:
        if job.stage == "active":
            self.active[job.job_id] = job
        elif job.stage == "later":
            self.by_due.add((job.due, job.job_id))
        else:
            self.by_expiry.add((job.keep_until, job.job_id))

    def _unindex(self, job: JobRecord) -> None:
        if job.stage == "active":
            del self.active[job.job_id]
        elif job.stage == "later":
            self.by_due.remove((job.due, job.job_id))
        else:
            self.by_expiry.remove((job.keep_until, job.job_id))


class LedgerDraft:
    """A ledger with one step's changes laid over it. The ledger itself is left as it is."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self.changes: Changes = {}
        self.active = dict(ledger.active)
        self.size = len(ledger.jobs)
        self.booked_later = len(ledger.by_due)

    def get(self, job_id: str) -> JobRecord | None:
        return self.changes[job_id] if job_id in self.changes else self._ledger.jobs.get(job_id)

    def put(self, job: JobRecord) -> None:
        self.forget(job.job_id)
        self.changes[job.job_id] = job
        self.size += 1
        self.booked_later += job.stage == "later"
        if job.stage == "active":
            self.active[job.job_id] = job

    def forget(self, job_id: str) -> None:
        if old := self.get(job_id):
            self.changes[job_id] = None
            self.size -= 1
            self.booked_later -= old.stage == "later"
            self.active.pop(job_id, None)

    def later(self) -> Iterator[JobRecord]:
        """The bookings beyond the horizon, the next due first."""
        kept = (entry for entry in self._ledger.by_due if entry[1] not in self.changes)
        changed = sorted(
            (job.due, job.job_id) for job in self.changes.values() if job and job.stage == "later"
        )
        return (self.changes.get(job_id) or self._ledger.jobs[job_id] for _, job_id in merge(kept, changed))

    def expired(self, now: int, most: int) -> list[JobRecord]:
        entries = takewhile(lambda entry: entry[0] < now, self._ledger.by_expiry)
        return list(
            islice((self._ledger.jobs[job_id] for _, job_id in entries if job_id not in self.changes), most)
        )
