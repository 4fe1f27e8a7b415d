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
    PinnedJob,
    Plan,
    PlannedClosure,
    PlannedJob,
    StagedBox,
    Status,
    Totals,
)
from replanner.messages.times import write_time
from replanner.planner import forecast, orders, progress, put_down, staging
from replanner.planner.cranes import Crane
from replanner.planner.jobs import UNDER_WAY, Job
from replanner.planner.ledger import Jobs
from replanner.planner.policies.common import NOTICE_MS
from replanner.planner.problem import (
    MOST_CRANE_CHANGES,
    STALL_PAUSE_MS,
    PlanningInput,
    Proposal,
    clearing_deadlines,
)
from replanner.planner.room import Room, joined
from replanner.planner.settings import BlockSettings
from replanner.planner.state import BlockState, Draft, HeldVehicle, Notices
from replanner.yard.feasibility import InfeasibleError, Restrictions, require_feasible
from replanner.yard.legs import require_legs
from replanner.yard.schedule import Path, Point, Schedule, Task, path_from, position_at

_BLOCKS_REMEMBERED: Final = 500

# Adopt the proposal.


def adopt(draft: Draft, work: PlanningInput, proposal: Proposal) -> int:
    """Returns how many waiting vehicles have changed their crane."""
    jobs, crane_changes = draft.jobs, 0
    for index, (crane, tasks, path) in enumerate(zip(work.cranes, *proposal.schedule, strict=True)):
        frozen = (one for one in crane.frozen if crane.presumed or work.eligible.may_stay_frozen(one, index))
        crane = crane.following(tasks, path, tuple(frozen))
        if not (crane.begun or (tasks and _sets_out_at_once(work, crane, tasks[0]))):
            crane = crane.owing_start(None)
        if crane.behind_since is not None and _stands_for_now(work, crane):
            crane = crane.kept_waiting()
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


def _sets_out_at_once(work: PlanningInput, crane: Crane, task: Task) -> bool:
    """A crane that the plan keeps waiting owes no report, unless it fails to drive up to its place."""
    there_at = work.now + work.settings.travel_ms(task.origin_bay * work.bay_ms - crane.position)
    may_start = work.active[task.job_id].startable and task.job_id not in work.links
    lags = crane.behind_since is not None and not _stands_for_now(work, crane)
    return may_start and (task.pick_at <= there_at + progress.GRACE_MS or lags)


def _stands_for_now(work: PlanningInput, crane: Crane) -> bool:
    """The plan has it wait where it is, and not for a handling."""
    soon = work.now + 3 * progress.GRACE_MS
    has_to_start = crane.begun is None and bool(crane.queue) and crane.queue[0].pick_at <= soon
    is_busy = has_to_start or crane.handling(work.bay_ms, work.now) is not None
    return not is_busy and position_at(crane.path, soon) == crane.position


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
    held += [
        HeldVehicle(job.arrived_at or now, job.job_id, "on_hold" if draft.is_held(job) else "cancelled")
        for job in map(active.__getitem__, work.eligible.in_hand)
        if job.present and _is_kept_from_vehicle(draft, job)
    ]
    late = []
    if dues := {job_id: job.due for job_id, job in active.items() if job.due is not None}:
        ends = {task.job_id: task.end for task in proposal.schedule.all_tasks() if task.job_id in dues}
        late = [job_id for job_id, due in dues.items() if max(ends.get(job_id, 0), now) > due]
    return Notices(
        overdue=tuple(sorted(proposal.overdue)),
        held=tuple(sorted(held)),
        late=tuple(sorted(late)),
        conditions=tuple(crane.condition for crane in draft.cranes),
        stalled=tuple(index for index, crane in enumerate(draft.cranes) if crane.stalled),
        breached=tuple(each.closure_id for each in draft.orders.closures if not orders.is_clear(draft, each)),
        staged=tuple(each.job_id for each in staging.lying(draft)),
    )


def _is_kept_from_vehicle(draft: Draft, job: Job) -> bool:
    too_late = job.move.starts_at_vehicle(draft.settings) or progress.is_dropping(draft, job.job_id)
    return put_down.is_stopped(draft, job) and not too_late


def replan_times(draft: Draft, proposal: Proposal, notices: Notices) -> Iterator[int]:
    """When time alone will outdate the plan."""
    if proposal.replan_at is not None:
        yield proposal.replan_at
    active, now = draft.jobs.active, draft.now
    yield from [job.due + 1 for job in active.values() if job.due is not None and job.due >= now]
    yield from put_down.check_times(draft)
    yield from (at for _, at in clearing_deadlines(draft) if at > now)
    for crane in draft.cranes:
        if crane.begun and not crane.stuck:
            if (job := active[crane.begun.job_id]).set_down_bay is not None:
                yield max(crane.begun.end, now + NOTICE_MS)
            elif job.awaits_vehicle:
                yield crane.begun.drop_at - NOTICE_MS
        if crane.stalled and (crane.queue or crane.path[-1][1] != crane.position):
            yield now + STALL_PAUSE_MS // 2
        # A closure can become clear as a handling or a trip ends. A crane that is behind will say when.
        if notices.breached and crane.behind_since is None:
            ends = [at for at, _ in crane.path] + [at for at, _ in filter(None, [crane.handling(1, now)])]
            yield from (at for at in ends if at > now)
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
        if crane.fixed and position_at(crane.path, now + STALL_PAUSE_MS) != before.position:
            raise InfeasibleError(f"the {name} crane is moved while it cannot")
        if any(draft.is_held(active[task.job_id]) for task in crane.queue if draft.orders.holds):
            raise InfeasibleError(f"the {name} crane is given a job that is on hold")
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
    schedule = Schedule(tasks, paths)
    require_feasible(draft.settings, schedule, ready, now, after, _restrictions(draft, work))
    if draft.staging:
        slots = {each.bay: each.slots for each in draft.settings.staging}
        require_legs(
            schedule,
            now,
            slots,
            {each.job_id: each.bay for each in staging.lying(draft) if not each.orphaned},
        )


def _restrictions(draft: Draft, work: PlanningInput) -> Restrictions | None:
    if work.room.is_unrestricted and not draft.orders.pins:
        return None
    cranes, legs = list(enumerate(draft.cranes)), [draft.pinned_leg(pin.job_id) for pin in draft.orders.pins]
    return Restrictions(
        closures=joined([each.bays for each in draft.orders.closures]),
        ranges={
            index: bays
            for index, crane in cranes
            if (bays := crane.reported.range) and index not in work.room.out_of_range
        },
        pins={leg: crane for leg in legs if (crane := draft.pinned_crane(leg)) is not None},
        immobile=[index for index, crane in cranes if crane.immobile or (crane.stalled and crane.stuck)],
        trapped=work.room.trapped | {index for index, crane in cranes if crane.stalled},
    )


def _to_judge(crane: Crane, now: int) -> tuple[Task, ...]:
    """A stuck job has no times that hold. A pick that has begun is not the plan's to answer for."""
    if (task := crane.begun) is None or crane.stuck:
        return crane.queue
    if task.pick_at == now:
        task = task._replace(pick_at=now - 1, pick_ms=task.pick_ms and task.pick_ms + 1)
    return task, *crane.queue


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
    waits_for = [] if job.stage in UNDER_WAY else list(filter(jobs.is_open, job.waits_for))
    return (
        job.container,
        bool(job.visit),
        job.present,
        job.present or job.released,
        waits_for,
        job.set_down_bay,
        job.stopped_at,
    )


# Write it out.

_Listing = tuple[Task, str | None, int, Status, tuple[str, ...], bool, bool, int | None]


def write_plan(draft: Draft, room: Room, state: BlockState, cause: Cause) -> Plan:
    settings, notices, active = draft.settings, state.notices, draft.jobs.active
    listed = {task.job_id for crane in draft.cranes for task in crane.tasks}
    unlisted = sum(active[job_id].stage == "ordered" for job_id in active.keys() - listed)
    held = [
        Held(job_id=active[job_id].owner, since=write_time(at), reason=why)
        for at, job_id, why in notices.held
    ]
    return Plan(
        block=state.block,
        revision=state.revision,
        issued_at=write_time(state.now),
        cause=cause,
        cranes=[_crane_plan(draft, room, index) for index in range(len(draft.cranes))],
        overdue=[active[job_id].owner for job_id in notices.overdue],
        waiting=[hold.job_id for hold in held if hold.reason in ("no_crane", "out_of_reach")],
        held=held,
        late=list(dict.fromkeys(active[job_id].owner for job_id in notices.late)),
        closures=[
            PlannedClosure(
                **each._asdict() | {"since": write_time(each.since)},
                clear=each.closure_id not in notices.breached,
            )
            for each in draft.orders.closures
        ],
        pinned=[PinnedJob(**pin._asdict()) for pin in draft.orders.pins],
        on_hold=list(draft.orders.holds),
        staged=[
            StagedBox(job_id=each.job_id, container=each.container, bay=each.bay)
            for each in staging.lying(draft)
        ],
        booked_later=draft.jobs.booked_later + unlisted,
        layout=_layout(settings),
        totals=Totals(served=state.served, wait_s=state.total_wait / 1000),
    )


@lru_cache(maxsize=_BLOCKS_REMEMBERED)
def _layout(settings: BlockSettings) -> Layout:
    return Layout(**settings.model_dump(include=set(Layout.model_fields)))


def _crane_plan(draft: Draft, room: Room, index: int) -> CranePlan:
    name, crane = draft.settings.cranes[index], draft.cranes[index]
    period, active = draft.settings.period_ms, draft.jobs.active
    last_batch = draft.now // period + forecast.BATCHES - 1
    listings: list[_Listing] = []
    for task in crane.tasks:
        job = active[task.job_id]
        batch = job.batch or min(task.pick_at // period, last_batch)
        status = "expected" if job.stage == "booked" else _status(draft, room, index, job)
        begun = job.stage in UNDER_WAY
        after = () if begun else job.waits_for
        listings.append(
            (task, job.container, batch, status, after, job.visit is not None, begun, job.set_down_bay)
        )
    written = _written(draft.block, name, draft.settings.bay_ms)
    from_bay, to_bay = crane.reported.range or (None, None)
    return CranePlan(
        crane=name,
        available=crane.available,
        state=crane.condition,
        stalled=crane.stalled,
        from_bay=from_bay,
        to_bay=to_bay,
        jobs=written.jobs(listings),
        path=written.path(crane.path),
    )


def _status(draft: Draft, room: Room, index: int, job: Job) -> Status:
    """`approaching` keeps even a controller that knows no `set_down_bay` from dropping the box."""
    crane = draft.cranes[index]
    if job.stage in UNDER_WAY:
        must_hold = crane.stuck and (
            put_down.is_stopped(draft, job) or put_down.is_forbidden(room, index, job)
        )
        return "approaching" if must_hold or job.awaits_vehicle or job.set_down_bay is not None else "frozen"
    if job.job_id in crane.frozen:
        return "frozen"
    if job.startable:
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
    task, container, batch, status, after, vehicle, begun, set_down_bay = listing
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
        set_down_bay=set_down_bay,
        direction=task.direction,
    )
