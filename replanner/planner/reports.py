"""Take in what a crane says: its service, its jobs and its position. It is believed over the plan."""

from typing import Final

from replanner.messages.dead_letters import Refusal
from replanner.messages.events import CraneAvailability, CraneEvent, CranePosition, CraneReport, JobAborted
from replanner.messages.times import SECOND
from replanner.planner import progress
from replanner.planner.cranes import Crane, Service
from replanner.planner.estimation import PositionReport, stamp_of
from replanner.planner.intake import known_job
from replanner.planner.jobs import UNDER_WAY, Ignore, Job, Signal, next_stage
from replanner.planner.repeats import remember
from replanner.planner.state import Draft
from replanner.yard.block import Block
from replanner.yard.schedule import Task, position_at

_SIGNALS: Final[dict[str, Signal]] = {
    "crane.job_started": "start",
    "crane.job_finished": "finish",
    "crane.job_aborted": "abort",
}
_HELD_UP_MS: Final = 3 * SECOND
"""A job that waited longer than this between its handlings says nothing of their length."""
_MATTERS_MS: Final = 5 * SECOND
"""The plan is re-timed when a crane is this far ahead of it, or behind."""
_LEAST_SHARE: Final = 0.4
"""A job that has had less than this share of its time cannot be finished."""


def take_crane_event(draft: Draft, event: CraneEvent) -> None:
    if isinstance(event, CranePosition | CraneReport) and not draft.settings.crane_feedback:
        return draft.ignore("feedback_off")
    index = crane_index(draft.settings, event.crane)
    if isinstance(event, CranePosition):
        return _take_position(draft, index, event)
    if isinstance(event, CraneAvailability):
        return _take_availability(draft, index, event)
    return _take_job_report(draft, index, event)


def crane_index(block: Block, name: str) -> int:
    try:
        return block.crane_index(name)
    except ValueError as error:
        raise Refusal("unknown_crane", f"crane: {error}") from None


def _place_of(block: Block, index: int, bay: float) -> int:
    low, high = block.reach(index)
    return round(max(low, min(bay, high)) * block.bay_ms)


# A crane goes out of service, or comes back.


def _take_availability(draft: Draft, index: int, event: CraneAvailability) -> None:
    before, at = draft.cranes[index], min(event.time, draft.now)
    if (seen := remember(event, before.reported.seen)) is None:
        return draft.ignore("repeat")
    if at < before.reported.switched_at:
        return draft.ignore("outdated")
    available = event.type == "crane.available"
    service: Service = "available" if available else "immobile" if event.immobile else "unavailable"
    crane = before.having_said(service=service)
    if event.bay is not None:
        crane = crane.at(_place_of(draft.settings, index, event.bay))
    if available != before.available or (available and crane.silent):
        crane = crane.switched(draft.now)
    draft.outdated |= crane != before
    draft.cranes[index] = crane.having_said(switched_at=at, seen=seen)
    return None


# A crane starts, finishes or aborts a job.


def _take_job_report(draft: Draft, index: int, report: CraneReport | JobAborted) -> None:
    job, signal, now = known_job(draft, report.job_id), _SIGNALS[report.type], draft.now
    if (seen := remember(report, job.seen)) is None:
        return draft.ignore("repeat")
    if signal == "abort" and job.inferred_wait is not None and report.time >= job.reported_at:
        job = progress.recall(draft, job)
    job = job._replace(seen=seen, inferred_wait=None if signal == "finish" else job.inferred_wait)
    crane, stamp = draft.cranes[index], stamp_of(report.time, now)
    last_stamp, clock = crane.reported.job_report_at, crane.reported.clock
    heard = crane.heard().having_said(
        job_report_at=max(stamp, last_stamp), clock=clock.after_message(report.time, now)
    )
    verdict = next_stage(job.stage, signal)
    in_hand = draft.holder_of(job.job_id) == index
    if signal == "start" and in_hand and crane.hands == "confirmed":
        verdict = Ignore("repeat")
    elif stamp < job.reported_at + (signal == "start" or job.stage not in UNDER_WAY) and job.stage != "done":
        verdict = Ignore("outdated")
    # A crane that has nothing else to report shows that it is alive by reporting again.
    if isinstance(verdict, Ignore) and not (crane.silent and crane.begun is None and stamp > last_stamp):
        return draft.ignore(verdict.reason, job)
    draft.cranes[index], draft.outdated = heard, True
    if isinstance(verdict, Ignore):
        return None

    job, at = job._replace(reported_at=stamp), clock.to_ours(report.time, now)
    if isinstance(report, JobAborted):
        return _aborted(draft, index, job, report.bay)
    if signal == "start":
        _require_reach(draft.settings, index, job)
    if stamp < last_stamp and not in_hand:  # It has reported a later job, so this one is over.
        ended_at = at if signal == "finish" else min(progress.task_for(draft, job, at).end, now)
        return progress.finish_by(draft, index, job, ended_at, inferred=signal == "start")
    _clear_hands(draft, index, job, at, started=signal == "start")
    progress.finish_predecessors(draft, job, at)
    return (_started if signal == "start" else _finished)(draft, index, job, at)


def _require_reach(block: Block, index: int, job: Job) -> None:
    if job.move.routed_by is None:
        raise Refusal("unknown_job", "job_id: no booking, order or arrival has given this job's bays")
    if not block.reaches(index, *job.move.bays):
        raise Refusal("bad_route", f"crane: the {block.cranes[index]} crane cannot reach this job's bays")


def _clear_hands(draft: Draft, index: int, job: Job, at: int, started: bool) -> None:
    """A report on one job shows that the crane is done with any other, or never had it."""
    crane = draft.cranes[index]
    if crane.begun is None or crane.begun.job_id == job.job_id:
        return
    other = draft.jobs.active[crane.begun.job_id]
    if crane.presumed:
        draft.cranes[index] = crane.not_begun()
    elif other.awaits_vehicle or (crane.hands == "sensed" and not started):
        progress.give_up(draft, other)
    else:
        ended_at = at if started else max(at - progress.task_for(draft, job, 0).end, crane.begun.pick_at)
        progress.finish_by(draft, index, other, ended_at, inferred=True)


def _started(draft: Draft, index: int, job: Job, at: int) -> None:
    task, bay_ms = progress.task_for(draft, job, at), draft.settings.bay_ms
    # The report may have been a while on its way, and the crane has driven on.
    origin, driven = task.origin_bay * bay_ms, max(draft.now - at - task.pick_ms, 0)
    position = max(origin - driven, min(task.destination_bay * bay_ms, origin + driven))
    draft.take_off_cranes(job.job_id)
    if progress.begin(draft, job, at).awaits_vehicle:
        task = task._replace(drop_at=max(task.drop_at, draft.now))
    draft.cranes[index] = draft.cranes[index].starting("start reported", task).at(position)


def _finished(draft: Draft, index: int, job: Job, at: int) -> None:
    crane, settings, move = draft.cranes[index], draft.settings, job.move
    progress.finish_by(draft, index, job, at)
    if (task := crane.begun) and task.job_id == job.job_id and crane.hands == "confirmed" and crane.available:
        carry = progress.carry_ms(draft, task)
        if task.drop_at - task.pick_at - task.pick_ms - carry <= _HELD_UP_MS:
            draft.handling = draft.handling.after_move(settings, move, at - task.pick_at - carry)
    if move.routed_by and not crane.immobile and settings.reaches(index, *move.bays):
        position = move.destination_bay * settings.bay_ms
        draft.cranes[index] = draft.cranes[index].at(position).resting((at, position))


def _aborted(draft: Draft, index: int, job: Job, bay: int | None) -> None:
    settings, holder = draft.settings, draft.holder_of(job.job_id)
    if bay is not None and bay > settings.seaside:
        raise Refusal("bad_route", f"bay: {bay} is outside the block's bays 0 to {settings.seaside}")
    if holder not in (None, index) and job.stage in UNDER_WAY and settings.crane_feedback:
        draft.ignore("outdated", job)  # Another crane has begun it since.
        return
    progress.give_up(draft, job, bay)
    crane = draft.cranes[index].resting(None)
    is_there = bay is not None and crane.begun is None and not crane.immobile
    draft.cranes[index] = crane.at((bay or 0) * settings.bay_ms) if is_there else crane


# A crane says where it is. Most such reports agree with the plan, and change nothing that it rests on.


def _take_position(draft: Draft, index: int, event: CranePosition) -> None:
    crane, settings, now = draft.cranes[index], draft.settings, draft.now
    said, stamp = crane.reported, stamp_of(event.time, now)
    last_stamp, last_place = said.position or (0, None)
    if stamp <= max(said.job_report_at, last_stamp):
        draft.ignore("outdated")
        return
    place = _place_of(settings, index, event.bay)
    report = PositionReport(
        said.clock.to_ours(event.time, now), place, event.busy, last_place, settings.bay_ms
    )
    crane = crane.having_said(position=(stamp, place), clock=said.clock.after_message(event.time, now))
    draft.cranes[index] = crane.seen_moving() if report.moved else crane
    _infer_lost_report(draft, index, report)
    _locate(draft, index, report)


def _infer_lost_report(draft: Draft, index: int, report: PositionReport) -> None:
    crane = draft.cranes[index]
    if (task := crane.begun) is None or crane.presumed:
        if report.shows_carrying(task) if task and report.busy is None else report.busy:
            _sense_start(draft, index, report)
        return
    job = draft.jobs.active[task.job_id]
    if crane.stuck or not crane.available or job.awaits_vehicle or not _is_empty(crane, task, report):
        return
    if report.at - task.pick_at >= _LEAST_SHARE * progress.task_for(draft, job, 0).end:
        progress.finish_by(draft, index, job, min(report.at, crane.finish_due_at or report.at), inferred=True)
        draft.cranes[index] = draft.cranes[index].at(report.place).resting(None)


def _is_empty(crane: Crane, task: Task, report: PositionReport) -> bool:
    if report.busy is not None:
        return not report.busy
    return report.shows_leaving(task) or (crane.silent and report.is_at(task.destination_bay * report.bay_ms))


def _sense_start(draft: Draft, index: int, report: PositionReport) -> None:
    """The crane has a job in hand. It is taken to be one of its next two, if the place fits that."""
    crane = draft.cranes[index]
    for planned in crane.tasks[:2]:
        if not (progress.is_free_to_start(draft, planned.job_id) and report.is_on_the_way(planned)):
            continue
        job, task = draft.jobs.active[planned.job_id], planned
        draft.outdated |= crane.silent or planned is not crane.begun
        if planned is not crane.begun:
            origin = planned.origin_bay * report.bay_ms
            since = 0 if report.is_at(origin) else abs(report.place - origin) + planned.pick_ms
            task = progress.task_for(draft, job, min(report.at - since, planned.pick_at))
            crane = crane.at(report.place).owing_finish(None)
        if job.awaits_vehicle:
            task = task._replace(drop_at=max(task.drop_at, draft.now))
        draft.cranes[index] = crane.heard().starting("start sensed", task)
        progress.begin(draft, job, task.pick_at)
        return


def _locate(draft: Draft, index: int, report: PositionReport) -> None:
    crane, now = draft.cranes[index], draft.now
    if (found := _as_found(draft, crane, report)) is None:
        return
    if report.moved or found.silent != crane.silent:
        draft.cranes[index], draft.outdated = found, True
        return
    # A crane that stands still would bring a revision with every report, so they come ever more rarely.
    behind_since, due_at = crane.behind_since or now, crane.start_due_at
    matters = 2 * (now - crane.path[0][0]) >= now - behind_since
    if due_at is None and found.begun is None and found.queue:
        due_at = now if progress.is_free_to_start(draft, found.queue[0].job_id) else None
    draft.cranes[index] = (found if matters else crane).seen_behind(behind_since, due_at)
    draft.outdated |= matters


def _as_found(draft: Draft, crane: Crane, report: PositionReport) -> Crane | None:
    """The crane as the report has it, if that is not as the plan has it."""
    task, place = crane.begun, report.place
    if crane.immobile:
        return None if report.is_at(crane.position) else crane.at(place)
    if task and crane.presumed and report.denies_start(task):
        empty = crane.not_begun().at(place)
        return empty.heard() if report.moved else empty
    if task and not crane.stuck:
        return _retimed(draft, crane, task, report)
    if crane.silent and task is None and (report.moved or not crane.queue):
        return crane.at(place).resting(None).heard()
    # A path is drawn at full speed, so a real crane is up to a ramp behind it, or ahead.
    astray = abs(place - position_at(crane.path, report.at)) > draft.settings.ramp_ms + _MATTERS_MS
    return crane.at(place).resting(None) if astray else None


def _retimed(draft: Draft, crane: Crane, task: Task, report: PositionReport) -> Crane | None:
    """The crane with its job re-timed, if the place shows it to be well ahead of the plan or behind."""
    settings, now, at, place = draft.settings, draft.now, report.at, report.place
    origin, destination = task.origin_bay * report.bay_ms, task.destination_bay * report.bay_ms
    if origin == destination or crane.silent or at <= task.pick_at:
        return None
    carry, pick_end = progress.carry_ms(draft, task), task.pick_at + task.pick_ms
    if report.is_at(origin):
        if at < pick_end + _MATTERS_MS + settings.ramp_ms // 4 or task.drop_at - carry >= at:
            return None
        left_at, position = now + _MATTERS_MS, origin
    elif report.is_at(destination):
        if at > pick_end + carry - _MATTERS_MS:
            return None
        left_at, position = at - carry, destination
    else:
        ahead = min(settings.ramp_ms // 2 + now - at, abs(destination - place))
        position = place + (ahead if destination > place else -ahead)
        if abs(position - crane.position) <= _MATTERS_MS:
            return None
        left_at = now - abs(position - origin)
        if task.drop_at - pick_end - carry > _MATTERS_MS:  # It was held up, as the plan foresaw.
            left_at = min(left_at, pick_end)
    pick_ms = max(left_at - task.pick_at, 0)
    pick, drop = draft.handling.of_move(settings, draft.jobs.active[task.job_id].move)
    crane = crane.retimed(pick_ms=pick_ms, drop_at=max(now, task.pick_at + pick_ms + carry), drop_ms=drop)
    # One that has stood at its origin for minutes still owes its finish.
    lingers = position == origin and pick_ms > 2 * pick
    return crane.at(position).owing_finish((crane.finish_due_at or now) if lingers else None)
