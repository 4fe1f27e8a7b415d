"""Everything a block knows about its jobs, and which of them wait for which.

Bookings come days ahead, so there are thousands. A step reads the few it needs and reports what it changed.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from heapq import merge
from itertools import islice, permutations, takewhile

from sortedcontainers import SortedList

from replanner.messages.dead_letters import Refusal
from replanner.messages.times import MINUTE
from replanner.planner.boxes.jobs import CALLED_OFF, OVER, UNDER_WAY, Job
from replanner.solver.precedence import cycle_in
from replanner.solver.problem import NEVER
from replanner.yard.block import Block

_WALK_IN_WINDOW_MS = 30 * MINUTE
# More open jobs than this share a placeholder, such as TBA, and not a box.
_MOST_JOBS_A_BOX = 8
_PLACEHOLDERS = frozenset({"TBA", "TBC", "TBD", "TBN", "EMPTY", "MT", "UNKNOWN", "DUMMY", "0", "-", "?"})


class Ledger:
    """The records, indexed by what a step asks of them. Only `apply` changes it."""

    def __init__(self, jobs: Iterable[Job] = ()) -> None:
        self.jobs: dict[str, Job] = {}
        self.active: dict[str, Job] = {}
        """Those within the horizon."""
        self.by_time = SortedList()
        self.by_expiry = SortedList()
        self.followers: dict[str, set[str]] = {}
        self.by_container: dict[str, set[str]] = {}
        self.shared: set[str] = set()
        """The containers that several open jobs carry."""
        self.unsaved: dict[str, Job | None] = {}
        """What an upgrade has changed. The next step hands it on to be stored."""
        self.apply({job.job_id: job for job in jobs})

    def apply(self, changes: Mapping[str, Job | None]) -> None:
        """Take new records, by job id. None forgets the job."""
        self.unsaved = {}
        for job_id, job in changes.items():
            if old := self.jobs.pop(job_id, None):
                self._unindex(old)
            if job:
                self.jobs[job_id] = job
                self._index(job)
            for each in (old, job):
                if each and each.container:
                    is_shared = len(self.by_container.get(each.container, ())) > 1
                    (self.shared.add if is_shared else self.shared.discard)(each.container)

    def _index(self, job: Job) -> None:
        if job.horizon == "within":
            self.active[job.job_id] = job
        elif job.horizon == "beyond":
            self.by_time.add((job.expected_at, job.job_id))
        else:
            self.by_expiry.add((job.keep_until, job.job_id))
        for index, key in self._groups(job):
            index.setdefault(key, set()).add(job.job_id)

    def _unindex(self, job: Job) -> None:
        if job.horizon == "within":
            del self.active[job.job_id]
        elif job.horizon == "beyond":
            self.by_time.remove((job.expected_at, job.job_id))
        else:
            self.by_expiry.remove((job.keep_until, job.job_id))
        for index, key in self._groups(job):
            index[key].remove(job.job_id)
            if not index[key]:
                del index[key]

    def _groups(self, job: Job) -> Iterator[tuple[dict[str, set[str]], str]]:
        for earlier in job.after or ():
            yield self.followers, earlier
        if job.container and job.stage not in OVER:
            yield self.by_container, job.container


class Jobs:
    """A step's view of the ledger, with its changes so far laid over it. The ledger itself stays as it is."""

    __slots__ = "_shares_active", "active", "booked_later", "changes", "ledger", "size", "touched", "version"

    def __init__(self, ledger: Ledger) -> None:
        self.ledger, self.active, self._shares_active = ledger, ledger.active, True
        self.size, self.booked_later = len(ledger.jobs), len(ledger.by_time)
        self.changes: dict[str, Job | None] = {}
        self.touched: set[str] = set()
        """The jobs that have changed since the last `fork`."""
        self.version = 0
        """It rises with each change."""

    def fork(self) -> "Jobs":
        """A view to change while this one is kept as it is."""
        view = Jobs(self.ledger)
        view.active, view.changes = self.active, dict(self.changes)
        view.size, view.booked_later, view.version = self.size, self.booked_later, self.version
        return view

    def get(self, job_id: str) -> Job | None:
        return self.changes[job_id] if job_id in self.changes else self.ledger.jobs.get(job_id)

    def put(self, job: Job) -> None:
        self.forget(job.job_id)
        self.changes[job.job_id] = job
        self.size += 1
        self.booked_later += job.horizon == "beyond"
        if job.horizon == "within":
            self.active[job.job_id] = job

    def forget(self, job_id: str) -> None:
        if self._shares_active:
            self.active, self._shares_active = dict(self.active), False
        if old := self.get(job_id):
            self.size -= 1
            self.booked_later -= old.horizon == "beyond"
            self.active.pop(job_id, None)
        self.changes[job_id] = None
        self.touched.add(job_id)
        self.version += 1

    def later(self) -> Iterator[Job]:
        """The jobs beyond the horizon, the soonest first."""
        changes, known = self.changes, self.ledger.jobs
        entries: Iterable[tuple[int, str]] = (each for each in self.ledger.by_time if each[1] not in changes)
        if changed := [job for job in changes.values() if job and job.horizon == "beyond"]:
            entries = merge(entries, sorted((job.expected_at, job.job_id) for job in changed))
        return (changes.get(job_id) or known[job_id] for _, job_id in entries)

    def expired(self, now: int, most: int) -> list[Job]:
        entries = takewhile(lambda entry: entry[0] < now, self.ledger.by_expiry)
        return list(
            islice((self.ledger.jobs[job_id] for _, job_id in entries if job_id not in self.changes), most)
        )

    def _among(self, indexed: Iterable[str]) -> Iterator[Job]:
        return filter(None, map(self.get, sorted({*indexed, *self.changes})))

    # Precedence by `after`.

    def is_open(self, job_id: str) -> bool:
        """Whether others must wait for it. They do for one that is unknown."""
        job = self.get(job_id)
        return job is None or job.stage not in OVER

    def predecessors(self, job_id: str) -> tuple[str, ...]:
        """The open jobs that a job waits for by its `after`.

        In place of a cancelled job stand those that it was after. In place of one whose finish is only
        implied stands the job whose start implies it, since that start may be a false one.
        """
        job = self.get(job_id)
        if job is None or not job.after or job.stage in OVER or job.stage in UNDER_WAY:
            return ()
        named = with_earlier(job.after, self._stand_ins)
        return tuple(one for one in named if one != job_id and self.is_open(one))

    def _stand_ins(self, job_id: str) -> tuple[str, ...]:
        job = self.get(job_id)
        if job and job.stage in CALLED_OFF:
            return job.after or ()
        return job.implied_by[:1] if job and job.implied_by else ()

    def implied_by(self, job: Job) -> list[Job]:
        """The jobs that count as finished only because this one has started."""
        reached = with_earlier((*(job.after or ()), *job.waits_for), self._after)
        earlier = filter(None, map(self.get, reached))
        return [each for each in earlier if each.implied_by and each.implied_by[0] == job.owner]

    def _after(self, job_id: str) -> tuple[str, ...]:
        job = self.get(job_id)
        return job.after or () if job else ()

    def successors(self, job_id: str) -> list[Job]:
        """The jobs whose `after` names this one."""
        known = self._among(self.ledger.followers.get(job_id, ()))
        return [job for job in known if job_id in (job.after or ())]

    def unlink(self, job_id: str) -> None:
        """Its successors are after what it was after, and no longer after it. A later job may take its id."""
        for job in self.successors(job_id):
            after = dict.fromkeys((*(job.after or ()), *self._after(job_id)))
            self.put(job._replace(after=tuple(one for one in after if one not in (job_id, job.job_id))))

    def require_no_cycle(self, job: Job) -> None:
        """Jobs that are begun or cancelled count too, since they may wait again."""
        if job.after and (job.job_id in job.after or self.successors(job.job_id)):
            reached = with_earlier([job.job_id], self._after)
            if cycle := cycle_in({job_id: self._after(job_id) for job_id in reached}):
                raise Refusal("circular_after", f"after: {cycle}")

    def links(self, block: Block) -> dict[str, tuple[str, ...]]:
        """For the active jobs that have any, the open jobs that must finish first. There is never a cycle."""
        found = {job_id: self.predecessors(job_id) for job_id, job in self.active.items() if job.after}

        def before(job_id: str) -> tuple[str, ...]:
            return found[job_id] if job_id in found else self.predecessors(job_id)

        for _, later, earlier in sorted(self._same_box(block)):
            if earlier not in before(later) and later not in with_earlier([earlier], before):
                found[later] = (*before(later), earlier)
        return {job_id: earlier for job_id, earlier in found.items() if earlier and job_id in self.active}

    # Precedence between jobs that carry the same container.

    def next_in_sequence(self, container: str) -> int:
        return 1 + max((job.container_sequence for job in self.carrying(container)), default=0)

    def is_placeholder(self, container: str) -> bool:
        """The name stands for a box that is yet to be chosen, so two jobs that have it share nothing."""
        count = len(self.ledger.by_container.get(container, ()))
        return count > _MOST_JOBS_A_BOX or container.upper() in _PLACEHOLDERS

    def carrying(self, container: str | None) -> list[Job]:
        """The open jobs of one box."""
        if container is None or self.is_placeholder(container):
            return []
        known = self._among(self.ledger.by_container.get(container, ()))
        jobs = [
            job
            for job in known
            if job.container == container and job.stage not in OVER and job.move.routed_by
        ]
        return jobs if len(jobs) <= _MOST_JOBS_A_BOX else []

    def shared_containers(self) -> set[str]:
        """Those that several open jobs may carry."""
        known, shared = self.ledger.by_container, self.ledger.shared
        new = Counter(
            job.container
            for job_id, job in self.changes.items()
            if job and job.container and job.stage not in OVER and job_id not in known.get(job.container, ())
        )
        return shared | {box for box, count in new.items() if count > 1 or box in known} if new else shared

    def _same_box(self, block: Block) -> Iterator[tuple[tuple[int, int], str, str]]:
        """Pairs of one box's jobs of which the second must go first. The surest have the lowest ranks."""
        shared = self.shared_containers()
        for container in shared and shared.intersection(job.container for job in self.active.values()):
            for first, then in permutations(self.carrying(container), 2):
                if _brings_it_first(block, first, then):
                    in_sequence = first.container_sequence - then.container_sequence
                    yield (_window(first)[0] - _window(then)[0], in_sequence), then.job_id, first.job_id
                elif takes_it_first(block, first, then):
                    yield (NEVER, 0), then.job_id, first.job_id


def takes_it_first(block: Block, first: Job, then: Job) -> bool:
    """Both want the box from one bay. A crane that has it goes first, and then a vehicle that is here."""
    in_the_stack = not (first.move.starts_at_vehicle(block) or then.move.starts_at_vehicle(block))
    if not in_the_stack or first.move.origin_bay != then.move.origin_bay or then.stage in UNDER_WAY:
        return False
    if first.stage in UNDER_WAY:
        return True
    if first.present:
        return (first.arrived_at or 0, first.job_id) < (then.arrived_at or NEVER, then.job_id)
    return first.stage == then.stage == "ordered" and first.container_sequence < then.container_sequence


def _brings_it_first(block: Block, brings: Job, takes: Job) -> bool:
    if brings.move.destination_bay != takes.move.origin_bay or takes.stage in UNDER_WAY:
        return False
    if takes.move.starts_at_vehicle(block) or block.meets_vehicle(*brings.move.route) == "drop":
        return False
    # A box that is on a vehicle here, or on a crane, is not in the stack. Any other may leave and come back.
    in_sight = brings.stage in UNDER_WAY or (brings.present and brings.move.starts_at_vehicle(block))
    return in_sight or _window(brings)[0] < _window(takes)[1]


def _window(job: Job) -> tuple[int, int]:
    if (visit := job.visit) is None:
        return job.move.not_before, NEVER if job.due is None else job.due
    if job.booked_at is None and visit.arrived_at is not None:
        return visit.arrived_at, visit.arrived_at + _WALK_IN_WINDOW_MS
    return visit.window_start, max(visit.window_end, visit.window_start + 1)


def with_earlier(start: Iterable[str], before: Callable[[str], Iterable[str]]) -> dict[str, None]:
    """The jobs given and all that they wait for, in a fixed order."""
    reached = dict.fromkeys(start)
    stack = list(reached)
    while stack:
        for earlier in before(stack.pop()):
            if earlier not in reached:
                reached[earlier] = None
                stack.append(earlier)
    return reached
