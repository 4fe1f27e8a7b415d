"""A schedule as the plan that controllers read."""

from collections.abc import Sequence
from functools import lru_cache

from replanner.messages.plans import Cause, CranePlan, Layout, PathPoint, Plan, PlannedJob, Status, Totals
from replanner.messages.times import write_time
from replanner.rolling import horizon
from replanner.rolling.draft import Draft
from replanner.rolling.state import BlockState, CraneState
from replanner.yard.block import CRANES, Crane
from replanner.yard.schedule import Path, Point, Task

_BLOCKS_REMEMBERED = 500

_Listing = tuple[Task, str | None, int, Status]


def write_plan(draft: Draft, state: BlockState, cause: Cause) -> Plan:
    settings = draft.settings
    cranes = [_crane_plan(draft, *crane) for crane in zip(CRANES, state.cranes, *state.schedule, strict=True)]
    return Plan(
        block=state.block,
        revision=state.revision,
        issued_at=write_time(state.now),
        cause=cause,
        cranes=cranes,
        overdue=list(state.overdue),
        waiting=list(state.waiting),
        booked_later=draft.jobs.booked_later,
        layout=Layout(
            bays=settings.bays,
            handling_s=settings.handling_s,
            period_s=settings.period_s,
            freeze_s=settings.freeze_s,
        ),
        totals=Totals(served=state.served, wait_s=state.total_wait / 1000),
    )


class _Parts:
    """A crane's jobs and path in its last revision.

    Most of the next one is the same, and writing it all out again would take longer than planning it.
    """

    def __init__(self, bay_ms: int) -> None:
        self._bay_ms = bay_ms
        self._jobs: dict[_Listing, PlannedJob] = {}
        self._points: dict[Point, PathPoint] = {}

    def jobs(self, listings: list[_Listing]) -> list[PlannedJob]:
        known = self._jobs.get
        jobs = [known(listing) or _job(*listing) for listing in listings]
        self._jobs = dict(zip(listings, jobs, strict=True))
        return jobs

    def path(self, path: Path) -> list[PathPoint]:
        known = self._points.get
        points = [known(point) or self._point(*point) for point in path]
        self._points = dict(zip(path, points, strict=True))
        return points

    def _point(self, at: int, position: int) -> PathPoint:
        return PathPoint(at=write_time(at), bay=round(position / self._bay_ms, 5))


@lru_cache(maxsize=2 * _BLOCKS_REMEMBERED)
def _parts(block: str, crane: Crane, bay_ms: int) -> _Parts:
    return _Parts(bay_ms)


def _crane_plan(draft: Draft, name: Crane, crane: CraneState, tasks: Sequence[Task], path: Path) -> CranePlan:
    period = draft.settings.period_ms
    last_batch = draft.now // period + horizon.BATCHES - 1
    listings = []
    for index, task in enumerate(tasks):
        job = draft.jobs.active[task.job_id]
        status: Status = (
            "frozen" if index < crane.frozen else "expected" if job.arrived_at is None else "ready"
        )
        listings.append((task, job.container, job.batch or min(task.pick_at // period, last_batch), status))
    parts = _parts(draft.before.block, name, draft.settings.bay_ms)
    return CranePlan(crane=name, available=crane.available, jobs=parts.jobs(listings), path=parts.path(path))


def _job(task: Task, container: str | None, batch: int, status: Status) -> PlannedJob:
    return PlannedJob(
        job_id=task.job_id,
        container=container,
        origin_bay=task.origin_bay,
        destination_bay=task.destination_bay,
        batch=batch,
        status=status,
        pick_at=write_time(task.pick_at),
        drop_at=write_time(task.drop_at),
    )
