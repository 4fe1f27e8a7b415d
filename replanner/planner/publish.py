"""Write a revision out as the message that controllers read."""

from bisect import bisect_left
from collections.abc import Sized
from functools import lru_cache
from math import inf
from typing import Any, Final

from pydantic import TypeAdapter

from replanner.messages.plans import (
    CalendarEntry,
    Cause,
    CranePlan,
    Held,
    Layout,
    PathPoint,
    PinnedJob,
    Plan,
    PlannedClosure,
    PlannedHold,
    PlannedJob,
    StagedBox,
    Status,
    Totals,
    UnlistedJob,
)
from replanner.messages.times import MINUTE, SECOND, write_time
from replanner.planner import put_down
from replanner.planner.boxes.horizon import BATCHES
from replanner.planner.boxes.jobs import UNDER_WAY, Job
from replanner.planner.cranes.crane import Crane
from replanner.planner.ranges import WorkingRanges
from replanner.planner.settings import BlockSettings
from replanner.planner.state import BlockState, Draft
from replanner.solver.problem import NEVER
from replanner.yard.block import Block
from replanner.yard.schedule import Path, Point, Task

MAX_PLAN_BYTES: Final = 800_000
"""Well below the 1 MB that brokers accept."""
_SURELY_FITS: Final = 60
"""A plan with fewer entries than this need not be measured."""
_FEWEST_LISTED: Final = 60
_BLOCKS_REMEMBERED: Final = 500
_AS_POINT: Final = TypeAdapter(PathPoint).validator.validate_python


_Listing = tuple[Task, Job, int, Status]
"""A task with its move, its batch and its status."""


def write_plan(draft: Draft, ranges: WorkingRanges, state: BlockState, cause: Cause, saved_ms: float) -> Plan:
    """The next revision."""
    notices, boxes, moves = state.notices, draft.boxes, draft.boxes.moves
    listed = {task.job_id for crane in draft.cranes for task in crane.tasks}
    unplanned = sum(moves[move_id].stage == "ordered" for move_id in moves.keys() - listed)
    held = [
        Held(**_card(draft, moves[one]), since=write_time(at), reason=why) for at, one, why in notices.held
    ]
    overdue = [UnlistedJob(**_card(draft, moves[one])) for one in notices.overdue]
    return Plan(
        block=state.block,
        revision=state.revision + 1,
        issued_at=write_time(state.now),
        cause=cause,
        saved_s=round(saved_ms / 1000, 1) if 0 < saved_ms < inf else None,
        mode=draft.settings.mode,
        cranes=[_crane_plan(draft, ranges, index, crane) for index, crane in enumerate(draft.cranes)],
        overdue=[each.job_id for each in overdue],
        overdue_jobs=overdue,
        waiting=[each.job_id for each in held if each.reason in ("no_crane", "out_of_reach")],
        held=held,
        late=list(dict.fromkeys(moves[one].owner for one in notices.late)),
        closures=_closures(draft, notices.breached),
        calendar=_calendar(draft),
        pinned=[
            PinnedJob(job_id=pin.job_id, crane=pin.crane, first=pin.first, by=pin.by) for pin in boxes.pins
        ],
        on_hold=[hold.job_id for hold in boxes.holds],
        holds=[
            PlannedHold(
                job_id=hold.job_id,
                containers=list(hold.containers),
                since=write_time(hold.history.at),
                by=hold.by,
            )
            for hold in boxes.holds
        ],
        staged=[StagedBox(job_id=box.job_id, container=box.container, bay=box.bay) for box in boxes.lying()],
        booked_later=boxes.jobs.booked_later + unplanned,
        layout=_layout(draft.settings),
        totals=Totals(served=state.served, wait_s=state.total_wait / 1000),
    )


def cut_to_fit(draft: Draft, whole: Plan, noted_until: int) -> tuple[Plan, int | None]:
    """Leave out ever more of the far future. Also gives by when the next revision must list more."""
    entries: tuple[Sized, ...] = (
        whole.held,
        whole.overdue,
        whole.holds,
        whole.late,
        *(crane.jobs for crane in whole.cranes),
    )
    if sum(map(len, entries)) < _SURELY_FITS and noted_until == NEVER:
        return whole, None
    picks = sorted(task.pick_at for crane in draft.cranes for task in crane.queue)
    plan, count, relist_at = whole, bisect_left(picks, noted_until), None
    while True:
        if count < len(picks):
            cranes = [
                _until(own, crane, picks[count])
                for own, crane in zip(whole.cranes, draft.cranes, strict=True)
            ]
            unlisted = sum(len(crane.jobs) for crane in whole.cranes) - sum(
                len(crane.jobs) for crane in cranes
            )
            plan = whole.model_copy(update={"cranes": cranes, "unlisted": unlisted})
            relist_at = max((draft.now + picks[count]) // 2, draft.now + SECOND)
        if len(plan.__pydantic_serializer__.to_json(plan)) <= MAX_PLAN_BYTES:
            return plan, relist_at
        if count <= _FEWEST_LISTED:
            return _without_details(plan), relist_at
        count = count * 2 // 3


def _without_details(plan: Plan) -> Plan:
    """Of the jobs that no crane has."""
    bare = [each.model_copy(update={"labels": {}, "container": None}) for each in plan.held]
    return plan.model_copy(
        update={"held": bare, "holds": [], "overdue_jobs": [], "late": plan.late[:_SURELY_FITS]}
    )


def _until(written: CranePlan, crane: Crane, at: int) -> CranePlan:
    """The jobs that are picked before then. Its path goes on for an hour, so that they all end on it."""
    jobs = sum(task.pick_at < at or task is crane.begun for task in crane.tasks)
    end = max(at, *(task.end for task in crane.tasks[:jobs]), 0) + 60 * MINUTE
    points = sum(point[0] < end for point in crane.path) + 1
    return written.model_copy(update={"jobs": written.jobs[:jobs], "path": written.path[:points]})


def _card(draft: Draft, job: Job) -> dict[str, Any]:
    move = job.move
    box = draft.boxes.box_of(job.job_id)
    bay = box.bay if box else move.origin_bay
    if move.starts_at_vehicle(draft.settings):  # Its box is not in the stack yet.
        bay = box.goal if box and box.goal is not None else move.destination_bay
    return {
        "job_id": job.owner,
        "container": job.container,
        "bay": bay if move.routed_by else None,
        "labels": dict(job.labels),
    }


def _time_or_none(at: int | None) -> str | None:
    return None if at is None else write_time(at)


def _closures(draft: Draft, breached: tuple[str, ...]) -> list[PlannedClosure]:
    return [
        PlannedClosure(
            closure_id=each.closure_id,
            **each.bays._asdict(),
            since=write_time(each.starts_at),
            clear=each.closure_id not in breached,
            ends_at=_time_or_none(each.ends_at),
            by=each.by,
        )
        for each in draft.calendar.closures_at(draft.now)
    ]


def _calendar(draft: Draft) -> list[CalendarEntry]:
    def entry(kind: Any, starts_at: int, ends_at: int | None, by: str | None, **more: Any) -> CalendarEntry:
        return CalendarEntry(
            type=kind, starts_at=write_time(starts_at), ends_at=_time_or_none(ends_at), by=by, **more
        )

    entries = [
        entry(
            "bays.closed",
            each.starts_at,
            each.ends_at,
            each.by,
            closure_id=each.closure_id,
            **each.bays._asdict(),
        )
        for each in draft.calendar.closures
        if each.starts_at > draft.now
    ]
    entries += [
        entry("crane.unavailable", each.starts_at, each.ends_at, each.by, crane=each.crane)
        for each in draft.calendar.breaks
    ]
    entries += [
        entry("crane.joined", each.at, None, each.by, crane=each.name)
        for each in draft.cranes.absent
        if each.is_coming
    ]
    return sorted(entries, key=lambda each: each.starts_at)


@lru_cache(maxsize=_BLOCKS_REMEMBERED)
def _layout(settings: BlockSettings) -> Layout:
    return Layout(**settings.model_dump(include=set(Layout.model_fields)))


def _crane_plan(draft: Draft, ranges: WorkingRanges, index: int, crane: Crane) -> CranePlan:
    block, moves = draft.settings, draft.boxes.moves
    last_batch = draft.now // block.period_ms + BATCHES - 1
    period = block.period_ms
    listings: list[_Listing] = []
    for task in crane.tasks:
        move = moves[task.job_id]
        status = "expected" if move.stage == "booked" else _status(draft, ranges, index, crane, move)
        listings.append((task, move, move.batch or min(task.pick_at // period, last_batch), status))
    written, limit = (
        _written(draft.block, crane.name, block.bay_ms, block.transfer, block.bays),
        draft.calendar.limit_of(crane.name),
    )
    return CranePlan(
        crane=crane.name,
        available=crane.available,
        state=crane.condition,
        stalled=crane.stalled,
        from_bay=limit.from_bay if limit else None,
        to_bay=limit.to_bay if limit else None,
        limited_by=limit.by if limit else None,
        jobs=written.jobs(block, listings),
        path=written.path(crane.path),
    )


def _status(draft: Draft, ranges: WorkingRanges, index: int, crane: Crane, move: Job) -> Status:
    """`approaching` keeps even a controller that knows no `set_down_bay` from dropping the box."""
    if move.stage in UNDER_WAY:
        must_not_drop = crane.must_keep_box and (
            put_down.is_stopped(draft, move) or put_down.is_forbidden(ranges, index, move)
        )
        return (
            "approaching"
            if must_not_drop or move.awaits_vehicle or move.set_down_bay is not None
            else "frozen"
        )
    if move.job_id in crane.frozen:
        return "frozen"
    if move.startable:
        return "approaching" if move.awaits_vehicle else "ready"
    return "expected"


class _Written:
    """A crane's jobs and path as its last revision had them.

    Most of the next one is the same, and writing it all out again would take longer than planning it.
    """

    def __init__(self, bay_ms: int) -> None:
        self._bay_ms = bay_ms
        self._jobs: dict[str, tuple[_Listing, PlannedJob]] = {}
        self._points: dict[Point, PathPoint] = {}

    def jobs(self, block: Block, listings: list[_Listing]) -> list[PlannedJob]:
        last, self._jobs = self._jobs, {}
        for listing in listings:
            known = last.get(job_id := listing[0].job_id)
            self._jobs[job_id] = (
                known if known and known[0] == listing else (listing, _planned_job(block, *listing))
            )
        return [job for _, job in self._jobs.values()]

    def path(self, path: Path) -> list[PathPoint]:
        known = self._points.get
        points = [known(point) or self._point(*point) for point in path]
        self._points = dict(zip(path, points, strict=True))
        return points

    def _point(self, at: int, position: int) -> PathPoint:
        point: PathPoint = _AS_POINT({"at": write_time(at), "bay": round(position / self._bay_ms, 5)})
        return point


@lru_cache(maxsize=3 * _BLOCKS_REMEMBERED)
def _written(block: str, crane: str, bay_ms: int, *layout: object) -> _Written:
    return _Written(bay_ms)


def _planned_job(block: Block, task: Task, move: Job, batch: int, status: Status) -> PlannedJob:
    pick_at, drop_at, begun = write_time(task.pick_at), write_time(task.drop_at), move.stage in UNDER_WAY
    at_pick = block.serves_at_pick(task.origin_bay, task.destination_bay, task.direction)
    meets_vehicle = move.visit is not None and (at_pick or move.set_down_bay is None)
    return PlannedJob(
        job_id=task.job_id,
        container=move.container,
        origin_bay=task.origin_bay,
        destination_bay=task.destination_bay,
        batch=batch,
        status=status,
        pick_at=pick_at,
        drop_at=drop_at,
        pick_s=task.pick_ms / 1000,
        drop_s=task.drop_ms / 1000,
        after=[] if begun else list(move.waits_for),
        vehicle=move.visit is not None,
        begun=begun,
        set_down_bay=move.set_down_bay,
        direction=task.direction,
        labels=dict(move.labels),
        arrived_at=_time_or_none(move.arrived_at),
        serve_at=(pick_at if at_pick else drop_at) if meets_vehicle else None,
    )
