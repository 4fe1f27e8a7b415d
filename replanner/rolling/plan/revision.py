"""When a revision is owed, and the plan that controllers then read."""

from functools import lru_cache

from replanner.messages.plans import (
    Cause,
    CranePlan,
    Held,
    Layout,
    PathPoint,
    Plan,
    PlannedJob,
    Status,
    Totals,
)
from replanner.messages.times import write_time
from replanner.rolling.cranes.crane import CraneState
from replanner.rolling.jobs import horizon, order
from replanner.rolling.jobs.life import UNDER_WAY
from replanner.rolling.jobs.record import JobRecord
from replanner.rolling.moment import Moment
from replanner.rolling.settings import BlockSettings
from replanner.rolling.state import BlockState
from replanner.yard.block import Crane
from replanner.yard.schedule import Path, Point, Task, path_from

_BLOCKS_REMEMBERED = 500

_Listing = tuple[Task, str | None, int, Status, tuple[str, ...], bool, bool]


def differs(last: Moment, planned: Moment) -> bool:
    """Whether a controller that follows the last revision would do anything else, or lacks some news."""
    now, feedback = planned.now, planned.settings.crane_feedback
    for old, crane in zip(last.cranes, planned.cranes, strict=True):
        left = tuple(
            task for task in old.tasks if feedback or old.stuck or task.end > now or task.drop_at >= now
        )
        if crane.tasks != left or crane.path != path_from(old.path, now):
            return True
    return any(
        _face(planned, last.jobs.active[task.job_id]) != _face(planned, planned.jobs.active[task.job_id])
        for crane in planned.cranes
        for task in crane.tasks
        if task.job_id in planned.jobs.changes
    )


def _face(moment: Moment, job: JobRecord) -> tuple[object, ...]:
    """What a listing says beyond its times, and what no start or finish on time would change."""
    waits_for = [earlier for earlier in job.waits_for if order.is_open(moment.jobs, earlier)]
    return job.container, job.vehicle, job.present, job.present or job.cleared, waits_for


def write_plan(moment: Moment, state: BlockState, cause: Cause) -> Plan:
    settings, notices = moment.settings, state.notices
    listed = {task.job_id for crane in moment.cranes for task in crane.tasks}
    unlisted = sum(
        job.stage == "ordered" and job_id not in listed for job_id, job in moment.jobs.active.items()
    )
    return Plan(
        block=state.block,
        revision=state.revision,
        issued_at=write_time(state.now),
        cause=cause,
        cranes=[_crane_plan(moment, *crane) for crane in zip(settings.cranes, moment.cranes, strict=True)],  # type: ignore[arg-type]
        overdue=list(notices.overdue),
        waiting=[hold.job_id for hold in notices.held if hold.reason in ("no_crane", "out_of_reach")],
        held=[
            Held(job_id=job_id, since=write_time(at), reason=reason) for at, job_id, reason in notices.held
        ],
        late=list(notices.late),
        booked_later=moment.jobs.booked_later + unlisted,
        layout=_layout(settings),
        totals=Totals(served=state.served, wait_s=state.total_wait / 1000),
    )


@lru_cache(maxsize=_BLOCKS_REMEMBERED)
def _layout(settings: BlockSettings) -> Layout:
    return Layout(**{name: getattr(settings, name) for name in Layout.model_fields})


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


def _crane_plan(moment: Moment, name: Crane, crane: CraneState) -> CranePlan:
    period = moment.settings.period_ms
    last_batch = moment.now // period + horizon.BATCHES - 1
    listings = []
    for task in crane.tasks:
        job = moment.jobs.active[task.job_id]
        batch = job.batch or min(task.pick_at // period, last_batch)
        begun = job.stage in UNDER_WAY
        listings.append((task, job.container, batch, _status(crane, job), job.waits_for, job.vehicle, begun))
    parts = _parts(moment.block, name, moment.settings.bay_ms)
    return CranePlan(
        crane=name,
        available=crane.available,
        state=crane.condition,
        jobs=parts.jobs(listings),
        path=parts.path(crane.path),
    )


def _status(crane: CraneState, job: JobRecord) -> Status:
    if job.stage == "booked":
        return "expected"
    if job.stage in ("begun", "moving") or job.job_id in crane.frozen:
        return "frozen"
    if job.stage == "fetched" or job.startable:
        return "approaching" if job.awaits_vehicle else "ready"
    return "expected"


def _job(
    task: Task,
    container: str | None,
    batch: int,
    status: Status,
    after: tuple[str, ...],
    vehicle: bool,
    begun: bool,
) -> PlannedJob:
    return PlannedJob(
        job_id=task.job_id,
        container=container,
        origin_bay=task.origin_bay,
        destination_bay=task.destination_bay,
        batch=batch,
        status=status,
        pick_at=write_time(task.pick_at),
        drop_at=write_time(task.drop_at),
        pick_s=task.pick_ms / 1000,
        drop_s=task.drop_ms / 1000,
        after=list(after),
        vehicle=vehicle,
        begun=begun,
    )
