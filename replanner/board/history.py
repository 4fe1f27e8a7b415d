"""One block's latest plan, and a little of how it came about."""

from collections import defaultdict, deque
from contextlib import suppress

from replanner.board.changes import describe_changes, finished_jobs
from replanner.board.reading import (
    activity_at,
    bay_at,
    ends_at,
    holds_of,
    jobs_of,
    lifted_at,
    may_start,
    vehicle_waits,
)
from replanner.board.views import BlockDetail, BlockSummary, CranePast, CraneSummary, Revision
from replanner.messages.plans import PathPoint, Plan, PlannedJob
from replanner.messages.times import SECOND, read_time, write_time

REVISIONS_KEPT = 30
_POINTS_KEPT = 150
_JOBS_KEPT = 20


class History:
    """Plans are kept as bytes until someone looks, so an unwatched board costs the worker next to nothing."""

    def __init__(self, block: str) -> None:
        self.block = block
        self._unread: deque[bytes] = deque(maxlen=REVISIONS_KEPT)
        self._plan: Plan | None = None
        self._revisions: deque[Revision] = deque(maxlen=REVISIONS_KEPT)
        self._paths: dict[str, deque[PathPoint]] = defaultdict(lambda: deque(maxlen=_POINTS_KEPT))
        self._done: dict[str, deque[PlannedJob]] = defaultdict(lambda: deque(maxlen=_JOBS_KEPT))

    def add(self, value: bytes, most_bytes: int) -> None:
        self._unread.append(value)
        while len(self._unread) > 1 and sum(map(len, self._unread)) > most_bytes:
            self._unread.popleft()

    def latest(self) -> Plan | None:
        while self._unread:
            with suppress(ValueError, OverflowError):  # Others may write to the topic too.
                self._take(_read_plan(self._unread.popleft()))
        return self._plan

    def detail(self) -> BlockDetail | None:
        if not (plan := self.latest()):
            return None
        past = [
            CranePast(crane=name, path=list(self._paths[name]), jobs=list(self._done[name]))
            for name in (crane.crane for crane in plan.cranes)
        ]
        return BlockDetail(
            plan=plan, held=holds_of(plan), revisions=list(reversed(self._revisions)), past=past
        )

    def _take(self, plan: Plan) -> None:
        before, changes = self._plan, None
        if plan.block != self.block or (before and plan.revision <= before.revision):
            return
        if before and plan.revision == before.revision + 1:
            changes = describe_changes(before, plan)
            self._note_progress(before, plan)
        else:
            self._paths.clear()
        self._plan = plan
        self._revisions.append(
            Revision(revision=plan.revision, issued_at=plan.issued_at, cause=plan.cause, changes=changes)
        )

    def _note_progress(self, before: Plan, after: Plan) -> None:
        now, finished = read_time(after.issued_at), finished_jobs(before, after)
        for crane in before.cranes:
            self._paths[crane.crane].extend(point for point in crane.path if read_time(point.at) < now)
            self._done[crane.crane].extend(job for job in crane.jobs if job.job_id in finished)


def _read_plan(value: bytes) -> Plan:
    plan = Plan.model_validate_json(value)
    # The model takes any text for a time.
    read_time(plan.issued_at)
    for crane in plan.cranes:
        for job in crane.jobs:
            lifted_at(plan, job), ends_at(plan, job)
        for point in crane.path:
            read_time(point.at)
    for since in (*(held.since for held in plan.held), *(closure.since for closure in plan.closures)):
        read_time(since)
    return plan


def summarise(plan: Plan, now: int, grace_s: float) -> BlockSummary:
    """A plan is stale once a forecast is `grace_s` past due: a working planner never lets one come due."""
    cranes = []
    for crane in plan.cranes:
        activity, job = activity_at(plan, crane, now)
        cranes.append(
            CraneSummary(
                crane=crane.crane,
                available=crane.available,
                state=crane.state,
                stalled=crane.stalled,
                activity=activity,
                job_id=job.job_id if job else None,
                bay=round(bay_at(crane.path, now), 2),
            )
        )
    jobs, totals, held = list(jobs_of(plan)), plan.totals, len(holds_of(plan))
    queued = sum(vehicle_waits(plan, crane, job, now) for crane in plan.cranes for job in crane.jobs)
    return BlockSummary(
        block=plan.block,
        revision=plan.revision,
        now=write_time(now),
        stale=any(not may_start(job) and read_time(job.pick_at) + grace_s * SECOND < now for job in jobs),
        trucks_waiting=held + queued,
        held=held,
        overdue=len(plan.overdue),
        late=len(plan.late),
        closures=len(plan.closures),
        closures_not_clear=sum(not closure.clear for closure in plan.closures),
        staged=len(plan.staged),
        served=totals.served,
        mean_wait_s=round(totals.wait_s / totals.served, 1) if totals.served else None,
        cranes=cranes,
    )
