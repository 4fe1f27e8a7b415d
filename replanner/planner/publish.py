"""From a policy's proposal to a revision: adopt it, check it, and write it out if it says anything new."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Final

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
from replanner.planner import forecast, progress
from replanner.planner.cranes import Crane
from replanner.planner.jobs import UNDER_WAY, Job
from replanner.planner.ledger import Jobs
from replanner.planner.policies.common import NOTICE_MS
from replanner.planner.problem import MOST_CRANE_CHANGES, PlanningInput, Proposal
from replanner.planner.settings import BlockSettings
from replanner.planner.state import BlockState, Draft, HeldVehicle, Notices
from replanner.yard.feasibility import InfeasibleError, require_feasible
from replanner.yard.schedule import Path, Point, Schedule, Task, path_from

_BLOCKS_REMEMBERED: Final = 500

# Adopt the proposal.


def adopt(draft: Draft, work: PlanningInput, proposal: Proposal) -> int:
    """Returns how many waiting vehicles have changed their crane."""
    jobs, crane_changes = draft.jobs, 0
    for index, (crane, tasks, path) in enumerate(zip(work.cranes, *proposal.schedule, strict=True)):
        frozen = (one for one in crane.frozen if crane.presumed or work.eligible.may_stay_frozen(one, index))
        crane = crane.following(tasks, path, tuple(frozen))
        if not (crane.begun or (tasks and _starts_at_once(work, crane, tasks[0]))):
            crane = crane.owing_start(None)
        draft.cranes[index] = crane
        for task in crane.queue:
            job = jobs.active[task.job_id]
            if job.stage == "booked" and not (job.waits_for or task.job_id in work.links):
                continue  # Most are, and have nothing to note.
            if (listed := _as_listed(work, proposal, job, index)) is not job:
                crane_changes += job.news.crane not in (None, listed.news.crane)
                jobs.put(listed)
    for job_id, batch in proposal.batches.items():
        jobs.put(jobs.active[job_id]._replace(batch=batch))
    progress.freeze(draft)
    return crane_changes


def _starts_at_once(work: PlanningInput, crane: Crane, task: Task) -> bool:
    """A crane that the plan keeps waiting owes no report."""
    there_at = work.now + work.settings.travel_ms(task.origin_bay * work.bay_ms - crane.position)
    may_start = work.active[task.job_id].startable and task.job_id not in work.links
    return may_start and task.pick_at <= there_at + progress.GRACE_MS


def _as_listed(work: PlanningInput, proposal: Proposal, job: Job, crane: int) -> Job:
    job_id, visit = job.job_id, job.visit
    if visit:
        released = job_id in proposal.fetches
    else:
        released = job.move.not_before <= work.now and job_id not in proposal.withheld
    waits_for = work.links.get(job_id, ())
    if released != job.released or waits_for != job.waits_for:
        job = job._replace(released=released, waits_for=waits_for)
    if visit is None or job.stage != "waiting" or visit.crane == crane:
        return job
    if visit.crane is None:
        return job.with_visit(crane=crane)
    # A vehicle that was left standing by a silent crane does not go back to it.
    stood_up = work.cranes[visit.crane].silent
    return job.with_visit(
        crane=crane, crane_changes=max(visit.crane_changes + 1, MOST_CRANE_CHANGES * stood_up)
    )


def notices_of(draft: Draft, work: PlanningInput, proposal: Proposal) -> Notices:
    active, now = draft.jobs.active, draft.now
    held = [
        HeldVehicle(active[job_id].arrived_at or now, job_id, reason)
        for job_id, reason in work.eligible.held.items()
        if active[job_id].present
    ]
    late = []
    if dues := {job_id: job.due for job_id, job in active.items() if job.due is not None}:
        ends = {task.job_id: task.end for task in proposal.schedule.all_tasks() if task.job_id in dues}
        late = [job_id for job_id, due in dues.items() if max(ends.get(job_id, 0), now) > due]
    conditions = tuple(crane.condition for crane in draft.cranes)
    return Notices(tuple(sorted(proposal.overdue)), tuple(sorted(held)), tuple(sorted(late)), conditions)


def replan_times(draft: Draft, proposal: Proposal) -> Iterator[int]:
    """When time alone will outdate the plan."""
    if proposal.replan_at is not None:
        yield proposal.replan_at
    active, now = draft.jobs.active, draft.now
    yield from [job.due + 1 for job in active.values() if job.due is not None and job.due >= now]
    for crane in draft.cranes:
        if crane.begun and not crane.stuck and active[crane.begun.job_id].awaits_vehicle:
            yield crane.begun.drop_at - NOTICE_MS
        for task in crane.queue:
            job = active[task.job_id]
            if not job.startable:
                too_early = not job.visit and job.move.not_before > now
                yield job.move.not_before if too_early else task.pick_at - NOTICE_MS
                break
            if job.awaits_vehicle:
                yield task.drop_at - NOTICE_MS
        if draft.settings.crane_feedback:
            yield from progress.check_times(draft, crane)


# Check it.


def validate(draft: Draft, work: PlanningInput, notices: Notices) -> None:
    """Raise `InfeasibleError` unless the cranes can do this, and it keeps the last revision's promises."""
    active, now = draft.jobs.active, draft.now
    ready, after = {}, {}
    for index, (before, crane) in enumerate(zip(work.cranes, draft.cranes, strict=True)):
        name = draft.settings.cranes[index]
        frozen = [job_id for job_id in before.frozen if work.eligible.may_stay_frozen(job_id, index)]
        if [task.job_id for task in crane.queue[: len(frozen)]] != frozen:
            raise InfeasibleError(f"the {name} crane no longer begins with its frozen jobs")
        if crane.queue and (crane.stuck or not crane.available):
            raise InfeasibleError(f"the {name} crane is given a job while it is out of service")
        if crane.immobile and any(position != before.position for _, position in crane.path):
            raise InfeasibleError(f"the {name} crane is moved while it is immobile")
        if before.begun and not crane.stuck:
            ready[before.begun.job_id] = before.begun.pick_at - 1
        for task in crane.queue:
            job = active[task.job_id]
            # A job that may not be started never comes due.
            ready[task.job_id] = max(now + (not job.startable), 0 if job.visit else job.move.not_before)
            if job.waits_for:
                after[task.job_id] = job.waits_for
    shown = {hold.job_id for hold in notices.held} | work.eligible.in_hand
    for job_id in active.keys() - ready.keys() - shown:
        if active[job_id].present or active[job_id].stage in UNDER_WAY:
            raise InfeasibleError(f"{job_id} is here, and is neither with a crane nor held")
    tasks, paths = zip(*((_to_judge(crane, now), crane.path) for crane in draft.cranes), strict=True)
    require_feasible(draft.settings, Schedule(tasks, paths), ready, now, after)


def _to_judge(crane: Crane, now: int) -> tuple[Task, ...]:
    """A stuck job has no times that hold. A pick that has begun and takes no time is past."""
    if (task := crane.begun) is None or crane.stuck:
        return crane.queue
    return (
        task._replace(pick_at=now - 1) if (task.pick_at, task.pick_ms) == (now, 0) else task,
        *crane.queue,
    )


def differs(draft: Draft, last_cranes: list[Crane], last_jobs: Jobs) -> bool:
    """Whether a controller that follows the last revision would do anything else, or lacks some news."""
    now, jobs, feedback = draft.now, draft.jobs, draft.settings.crane_feedback
    for old, crane in zip(last_cranes, draft.cranes, strict=True):
        left = old.tasks
        if not (feedback or old.stuck):
            left = tuple(task for task in left if task.end > now or task.drop_at >= now)
        if crane.tasks != left or crane.path != path_from(old.path, now):
            return True
    return any(
        _published_fields(jobs, last_jobs.active[task.job_id])
        != _published_fields(jobs, jobs.active[task.job_id])
        for crane in draft.cranes
        for task in crane.tasks
        if task.job_id in jobs.changes
    )


def _published_fields(jobs: Jobs, job: Job) -> tuple[object, ...]:
    """What a listing says beyond its times, and what no start or finish on time would change."""
    waits_for = list(filter(jobs.is_open, job.waits_for))
    return job.container, bool(job.visit), job.present, job.present or job.released, waits_for


# Write it out.

_Listing = tuple[Task, str | None, int, Status, tuple[str, ...], bool, bool]


def write_plan(draft: Draft, state: BlockState, cause: Cause) -> Plan:
    settings, notices = draft.settings, state.notices
    listed = {task.job_id for crane in draft.cranes for task in crane.tasks}
    unlisted = sum(
        draft.jobs.active[job_id].stage == "ordered" for job_id in draft.jobs.active.keys() - listed
    )
    return Plan(
        block=state.block,
        revision=state.revision,
        issued_at=write_time(state.now),
        cause=cause,
        cranes=[_crane_plan(draft, *crane) for crane in zip(settings.cranes, draft.cranes, strict=True)],
        overdue=list(notices.overdue),
        waiting=[hold.job_id for hold in notices.held if hold.reason in ("no_crane", "out_of_reach")],
        held=[
            Held(job_id=job_id, since=write_time(at), reason=reason) for at, job_id, reason in notices.held
        ],
        late=list(notices.late),
        booked_later=draft.jobs.booked_later + unlisted,
        layout=_layout(settings),
        totals=Totals(served=state.served, wait_s=state.total_wait / 1000),
    )


@lru_cache(maxsize=_BLOCKS_REMEMBERED)
def _layout(settings: BlockSettings) -> Layout:
    return Layout(**settings.model_dump(include=set(Layout.model_fields)))


def _crane_plan(draft: Draft, name: str, crane: Crane) -> CranePlan:
    period, active = draft.settings.period_ms, draft.jobs.active
    last_batch = draft.now // period + forecast.BATCHES - 1
    listings = []
    for task in crane.tasks:
        job = active[task.job_id]
        batch = job.batch or min(task.pick_at // period, last_batch)
        status = "expected" if job.stage == "booked" else _status(crane, job)
        begun = job.stage in UNDER_WAY
        listings.append((task, job.container, batch, status, job.waits_for, job.visit is not None, begun))
    written = _written(draft.block, name, draft.settings.bay_ms)
    return CranePlan(
        crane=name,
        available=crane.available,
        state=crane.condition,
        jobs=written.jobs(listings),
        path=written.path(crane.path),
    )


def _status(crane: Crane, job: Job) -> Status:
    if job.stage in ("serving", "restacking") or job.job_id in crane.frozen:
        return "frozen"
    if job.stage == "prefetching" or job.startable:
        return "approaching" if job.awaits_vehicle else "ready"
    return "expected"


class _Written:
    """A crane's jobs and path as its last revision had them.

    Most of the next one is the same, and writing it all out again would take longer than planning it.
    """

    def __init__(self, bay_ms: int) -> None:
        self._bay_ms = bay_ms
        self._jobs: dict[_Listing, PlannedJob] = {}
        self._points: dict[Point, PathPoint] = {}

    def jobs(self, listings: list[_Listing]) -> list[PlannedJob]:
        known = self._jobs.get
        jobs = [known(listing) or _planned_job(listing) for listing in listings]
        self._jobs = dict(zip(listings, jobs, strict=True))
        return jobs

    def path(self, path: Path) -> list[PathPoint]:
        known = self._points.get
        points = [known(point) or self._point(*point) for point in path]
        self._points = dict(zip(path, points, strict=True))
        return points

    def _point(self, at: int, position: int) -> PathPoint:
        return PathPoint(at=write_time(at), bay=round(position / self._bay_ms, 5))


@lru_cache(maxsize=3 * _BLOCKS_REMEMBERED)
def _written(block: str, crane: str, bay_ms: int) -> _Written:
    return _Written(bay_ms)


def _planned_job(listing: _Listing) -> PlannedJob:
    task, container, batch, status, after, vehicle, begun = listing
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
        direction=task.direction,
    )
