"""Take in what a crane says: its service, its jobs and its position. It is believed over the plan."""

from typing import Final

from replanner.messages.dead_letters import Refusal
from replanner.messages.events import CraneAvailability, CraneEvent, CranePosition, CraneReport, JobAborted
from replanner.messages.times import SECOND
from replanner.planner import orders, progress, staging, stalls
from replanner.planner.cranes import Crane, Service
from replanner.planner.estimation import AT_BAY, CLOCKS_DIFFER_MS, PositionReport, stamp_of
from replanner.planner.intake import known_job
from replanner.planner.jobs import UNDER_WAY, Ignore, Job, Signal, next_stage
from replanner.planner.repeats import remember
from replanner.planner.state import Draft
from replanner.solver.problem import NEVER
from replanner.yard.block import Block
from replanner.yard.schedule import Task, position_at

_SIGNALS: Final[dict[str, Signal]] = {
    "crane.job_started": "start",
    "crane.job_finished": "finish",
    "crane.job_aborted": "abort",
}
_STRICTNESS: Final[tuple[Service, ...]] = ("available", "unavailable", "immobile")
_UNITS: Final = (
    ("odd and even bay numbers, or in metres", 2),
    ("metres", 6.5),
    ("centimetres", 650),
    ("millimetres", 6500),
)
"""What a position may have been sent in, with about how many of those make a bay."""
_HELD_UP_MS: Final = 3 * SECOND
"""A job that waited longer than this between its handlings says nothing of their length."""
_MATTERS_MS: Final = 5 * SECOND
"""The plan is re-timed when a crane is this far ahead of it, or behind."""
_LEAST_SHARE: Final = 0.4
"""A job that has had less than this share of its time cannot be finished."""


def take_crane_event(draft: Draft, event: CraneEvent) -> None:
    if isinstance(event, CranePosition | CraneReport) and not draft.settings.crane_feedback:
        return draft.ignore("feedback_off")
    index = draft.crane_index(event.crane)
    if isinstance(event, CranePosition):
        return _take_position(draft, index, event)
    if isinstance(event, CraneAvailability):
        return _take_availability(draft, index, event)
    return _take_job_report(draft, index, event)


def _off_the_rails(block: Block, bay: float) -> Refusal | None:
    if -1 <= bay <= block.seaside + 1:
        return None
    fits = (unit for unit, per_bay in _UNITS if 0 <= bay / per_bay <= block.seaside + 1)
    hint = f" Is it in {unit}? Send it in bays" if (unit := next(fits, None)) else ""
    return Refusal(
        "invalid_field", f"bay: {bay:g} is beyond the rails, which run from bay 0 to {block.seaside}.{hint}"
    )


def _place_of(block: Block, index: int, bay: float) -> int:
    low, high = block.reach(index)
    return round(max(low, min(bay, high)) * block.bay_ms)


# A crane goes out of service, or comes back.


def _take_availability(draft: Draft, index: int, event: CraneAvailability) -> None:
    before, at = draft.cranes[index], min(event.time, draft.now)
    if (seen := remember(event, before.reported.seen)) is None:
        return draft.ignore("repeat")
    available = event.type == "crane.available"
    service: Service = "available" if available else "immobile" if event.immobile else "unavailable"
    if at < (said := before.reported).switched_at:
        is_stricter = _STRICTNESS.index(service) > _STRICTNESS.index(said.service)
        if not is_stricter or at < said.switched_at - CLOCKS_DIFFER_MS:
            return draft.ignore("outdated")
        draft.doubts += 1
    crane = before.having_said(service=service)
    if available:
        crane = crane.having_said(range=_range_of(draft, index, event))
        draft.announce = crane.reported.range != said.range
    if event.bay is not None and (fault := _off_the_rails(draft.settings, event.bay)):
        if available:
            raise fault
        draft.refusal = fault  # The breakdown counts all the same.
    elif event.bay is not None:
        place = _place_of(draft.settings, index, event.bay)
        crane = crane.at(place).having_said(position=said.position and (said.position[0], place))
    elif crane.immobile and crane.behind_since is not None and said.place is not None:
        crane = crane.at(said.place)
    if crane.immobile and (event.spreader_up is not None or not before.fixed):
        down = stalls.may_be_handling(draft, crane) if event.spreader_up is None else not event.spreader_up
        crane = crane.stopped(spreader_down=down)
    if (available != before.available or crane.silent) and (available or not crane.stalled or crane.immobile):
        crane = crane.switched(draft.now)
    draft.outdated |= crane != before
    draft.cranes[index] = crane.having_said(switched_at=at, seen=seen)
    return None


def _range_of(draft: Draft, index: int, event: CraneAvailability) -> tuple[int, int] | None:
    block = draft.settings
    if event.from_bay is None and event.to_bay is None:
        return None
    first, last = event.from_bay or 0, block.seaside if event.to_bay is None else event.to_bay
    if max(first, last) > block.seaside:
        raise Refusal(
            "bad_order", f"from_bay, to_bay: they must be within the block's bays 0 to {block.seaside}"
        )
    if first > last:
        raise Refusal("bad_order", "to_bay: it is below from_bay")
    ranges = [crane.reported.range or (0, block.seaside) for crane in draft.cranes]
    ranges[index], lowest = (first, last), 0
    for name, (low, high) in zip(block.cranes, ranges, strict=True) if block.interference == "twin" else ():
        if max(low, lowest) > high:
            raise Refusal("bad_order", f"from_bay, to_bay: with the clearance, the {name} crane has no room")
        lowest = max(low, lowest) + block.clearance_bays
    return first, last


# A crane starts, finishes or aborts a job.


def _take_job_report(draft: Draft, index: int, report: CraneReport | JobAborted) -> None:
    signal, now = _SIGNALS[report.type], draft.now
    if staging.is_repeat(draft, report):
        return draft.ignore("repeat")
    staging.before_report(draft, report.job_id)
    job, crane = known_job(draft, report.job_id), _clocked(draft.cranes[index], report.time, now)
    clock, last_stamp = crane.reported.clock, crane.reported.job_report_at
    stamp, common_stamp = stamp_of(report.time, now), clock.common_stamp(report.time, now)
    if signal == "abort" and job.inferred_wait is not None and common_stamp >= job.reported_at:
        job = progress.recall(draft, job)
    job = job._replace(seen=remember(report, job.seen) or job.seen)
    if signal == "finish" and job.stage == "done":
        return _confirmed(draft, index, job, stamp)

    verdict = next_stage(job.stage, signal)
    in_hand = draft.holder_of(job.job_id) == index
    is_old = common_stamp < job.reported_at + (signal == "start" or job.stage not in UNDER_WAY)
    if signal == "start" and in_hand and crane.hands == "confirmed":
        verdict = Ignore("repeat")
    # A clock that was set back must not leave the crane holding its box for ever.
    elif is_old and job.stage != "done" and not (in_hand and signal == "finish"):
        verdict = Ignore("outdated")
    if isinstance(verdict, Ignore):
        return _passed_over(draft, index, job, stamp, verdict)
    draft.cranes[index] = crane.heard().having_said(job_report_at=max(stamp, last_stamp), job_heard_at=now)
    draft.outdated = True

    job, at = job._replace(reported_at=common_stamp), clock.to_ours(report.time, now)
    if isinstance(report, JobAborted):
        return _aborted(draft, index, job, report.bay, crane.reported.place)
    if signal == "start":
        _require_reach(draft.settings, index, job)
    # It has reported a later job, so this one is over. Unless its vehicle came later: then the clock is off.
    if stamp < last_stamp and not in_hand and (job.arrived_at or 0) <= crane.reported.job_heard_at:
        ended_at = at if signal == "finish" else min(progress.task_for(draft, job, at).end, now)
        return progress.finish_by(draft, index, job, ended_at, inferred=signal == "start")
    if signal == "start" and draft.staging and all(task.job_id != job.job_id for task in crane.tasks[:1]):
        staging.passed_over(draft, index, NEVER)
    _clear_hands(draft, index, job, at, started=signal == "start")
    progress.finish_predecessors(draft, job, at)
    return (_started if signal == "start" else _finished)(draft, index, job, at)


def _clocked(crane: Crane, time: int, now: int) -> Crane:
    """The crane with its clock brought up to date. If that was set back, its earlier times mean nothing."""
    said = crane.reported
    if said.clock.was_set_back(time, now):
        crane = crane.having_said(job_report_at=0, position=said.position and (0, said.position[1]))
    return crane.having_said(clock=said.clock.after_message(time, now))


def _confirmed(draft: Draft, index: int, done: Job, stamp: int) -> None:
    _passed_over(draft, index, done, stamp, Ignore("repeat"))
    if done.implied_by:
        progress.confirm(draft, done, reported=True)
        draft.outdated = True
    if (job := draft.jobs.get(done.job_id)) and job.stage == "done":
        draft.jobs.put(job._replace(inferred_wait=None, stopped_at=None))


def _passed_over(draft: Draft, index: int, job: Job, stamp: int, verdict: Ignore) -> None:
    """A crane that has nothing else to report shows that it is alive by reporting again."""
    crane = draft.cranes[index]
    if crane.silent and not crane.stalled and crane.begun is None and stamp > crane.reported.job_report_at:
        draft.cranes[index], draft.outdated = crane.heard().having_said(job_report_at=stamp), True
    else:
        draft.ignore(verdict.reason, job)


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
    elif crane.hands == "sensed" and not started:
        progress.give_up(draft, other)
    else:
        ended_at = at if started else max(at - progress.task_for(draft, job, 0).end, crane.begun.pick_at)
        progress.end_unreported(draft, index, other, ended_at)


def _started(draft: Draft, index: int, job: Job, at: int) -> None:
    task, bay_ms = progress.task_for(draft, job, at), draft.settings.bay_ms
    # The report may have been a while on its way, and the crane has driven on.
    origin, driven = task.origin_bay * bay_ms, max(draft.now - at - task.pick_ms, 0)
    position = max(origin - driven, min(task.destination_bay * bay_ms, origin + driven))
    draft.take_off_cranes(job.job_id)
    if progress.begin(draft, job, at).awaits_vehicle:
        task = task._replace(drop_at=max(task.drop_at, draft.now))
    crane = draft.cranes[index].starting("start reported", task)
    if crane.immobile:  # The two reports have crossed.
        draft.cranes[index] = crane.stopped(crane.spreader_down or stalls.may_be_handling(draft, crane))
    else:
        draft.cranes[index] = crane.at(position)


def _finished(draft: Draft, index: int, job: Job, at: int) -> None:
    crane, settings, move = draft.cranes[index], draft.settings, job.move
    progress.finish_by(draft, index, job, at)
    if (
        (task := crane.begun)
        and task.job_id == job.job_id
        and crane.hands == "confirmed"
        and crane.available
        and not (crane.stuck or job.set_down_bay)
    ):
        carry = progress.carry_ms(draft.settings, task)
        if task.drop_at - task.pick_at - task.pick_ms - carry <= _HELD_UP_MS:
            draft.handling = draft.handling.after_move(settings, move, at - task.pick_at - carry)
    if move.routed_by and not crane.immobile and settings.reaches(index, *move.bays):
        position = move.destination_bay * settings.bay_ms
        draft.cranes[index] = draft.cranes[index].at(position).resting((at, position))


def _aborted(draft: Draft, index: int, job: Job, bay: int | None, last_place: int | None) -> None:
    settings, holder = draft.settings, draft.holder_of(job.job_id)
    if bay is not None and bay > settings.seaside:
        raise Refusal("bad_route", f"bay: {bay} is outside the block's bays 0 to {settings.seaside}")
    if holder not in (None, index) and job.stage in UNDER_WAY and settings.crane_feedback:
        draft.ignore("outdated", job)  # Another crane has begun it since.
        return
    at_origin = last_place is not None and round(last_place / settings.bay_ms) == job.move.origin_bay
    if bay is None and (not at_origin or job.set_down_bay == job.move.origin_bay):
        bay = job.set_down_bay
    progress.give_up(draft, job, bay)
    crane = draft.cranes[index].resting(None)
    is_there = bay is not None and crane.begun is None and not crane.immobile
    draft.cranes[index] = crane.at(_place_of(settings, index, bay or 0)) if is_there else crane


# A crane says where it is. Most such reports agree with the plan, and change nothing that it rests on.


def _take_position(draft: Draft, index: int, event: CranePosition) -> None:
    settings, now = draft.settings, draft.now
    if fault := _off_the_rails(settings, event.bay):
        raise fault
    before, crane = draft.cranes[index], _clocked(draft.cranes[index], event.time, now)
    said, stamp = crane.reported, stamp_of(event.time, now)
    last_stamp, last_place = said.position or (0, None)
    if stamp <= max(said.job_report_at, last_stamp):
        draft.cranes[index] = before.having_said(clock=before.reported.clock.after_outdated(event.time, now))
        draft.ignore("outdated")
        return
    place, at = _place_of(settings, index, event.bay), said.clock.to_ours(event.time, now)
    report = PositionReport(at, place, event.busy, last_place, settings.bay_ms)
    is_still = last_place is not None and not report.moved
    crane = crane.having_said(
        position=(stamp, last_place if is_still else place),
        position_at=at,
        still_since=said.still_since if is_still else at,
        busy=event.busy,
    )
    draft.cranes[index] = crane.seen_moving() if report.moved else crane
    if crane.stalled and report.moved:
        draft.cranes[index], draft.outdated = draft.cranes[index].at(place).resting(None), True
    if report.busy is False and draft.staging:
        staging.passed_over(draft, index, at)
    _infer_lost_report(draft, index, report)
    _locate(draft, index, report)
    stalls.watch(draft, index)
    for closure in draft.orders.closures:
        draft.outdated |= (closure.closure_id in draft.breached) == orders.is_clear(draft, closure)


def _infer_lost_report(draft: Draft, index: int, report: PositionReport) -> None:
    crane = draft.cranes[index]
    if (task := crane.begun) is None or crane.presumed:
        if report.shows_carrying(task) if task and report.busy is None else report.busy:
            _sense_start(draft, index, report)
        return
    job = draft.jobs.active[task.job_id]
    if job.set_down_bay is not None:
        if report.busy is False and report.is_at(job.set_down_bay * report.bay_ms) and not crane.immobile:
            progress.give_up(draft, job, job.set_down_bay)
            draft.cranes[index] = draft.cranes[index].heard().at(report.place).resting(None)
        return
    is_held_up = crane.stuck and not (crane.cut_off_at is None and report.busy is False)
    if is_held_up or not crane.available or job.awaits_vehicle or not _is_empty(crane, task, report):
        return
    if report.at - task.pick_at >= _LEAST_SHARE * progress.task_for(draft, job, 0).end:
        progress.finish_by(draft, index, job, min(report.at, crane.finish_due_at or report.at), inferred=True)
        draft.cranes[index] = draft.cranes[index].heard().at(report.place).resting(None)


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
    if crane.fixed:
        return None if report.is_at(crane.position) else crane.at(place)
    if task and crane.presumed and report.denies_start(task):
        empty = crane.not_begun().at(place)
        return empty.heard() if report.moved else empty
    if task and crane.silent:
        return None if report.is_at(crane.position) else crane.at(place)
    if task and not crane.stuck and draft.jobs.active[task.job_id].set_down_bay is None:
        return _retimed(draft, crane, task, report)
    if crane.silent and task is None and (report.moved or not crane.queue):
        return crane.at(place).resting(None).heard()
    if not _is_astray(draft, crane, report):
        return None
    crane = crane.at(place).resting(None)
    return (
        crane.retimed(drop_at=draft.now) if task and not crane.stuck and task.drop_at < draft.now else crane
    )


def _is_astray(draft: Draft, crane: Crane, report: PositionReport) -> bool:
    """A path is drawn at full speed, so a real crane is up to a ramp behind it, or ahead."""
    slack, off = draft.settings.ramp_ms + _MATTERS_MS, report.place - position_at(crane.path, report.at)
    if abs(off) > slack or report.moved or report.last_place is None:
        return abs(off) > slack
    was_off = report.place - position_at(crane.path, report.at - slack)
    return off * was_off > 0 and min(abs(off), abs(was_off)) > 2 * AT_BAY * report.bay_ms


def _retimed(draft: Draft, crane: Crane, task: Task, report: PositionReport) -> Crane | None:
    """The crane with its job re-timed, if the place shows it to be well ahead of the plan or behind."""
    settings, now, at, place = draft.settings, draft.now, report.at, report.place
    origin, destination = task.origin_bay * report.bay_ms, task.destination_bay * report.bay_ms
    if origin == destination or at <= task.pick_at:
        return None
    carry, pick_end = progress.carry_ms(draft.settings, task), task.pick_at + task.pick_ms
    if report.is_at(origin):
        if at < pick_end + _MATTERS_MS + settings.ramp_ms // 4 or task.drop_at - carry >= at:
            return None
        left_at, position = now + _MATTERS_MS, origin
    elif report.is_at(destination):
        if at > pick_end + carry - _MATTERS_MS:
            return None
        left_at, position = at - carry, destination
    else:
        is_still = report.last_place is not None and not report.moved
        ahead = 0 if is_still else min(settings.ramp_ms // 2 + now - at, abs(destination - place))
        position = place + (ahead if destination > place else -ahead)
        if abs(position - crane.position) <= (AT_BAY * report.bay_ms if is_still else _MATTERS_MS):
            return None
        left_at = now - abs(position - origin)
        if task.drop_at - pick_end - carry > _MATTERS_MS:  # It was held up, as the plan foresaw.
            left_at = min(left_at, pick_end)
    pick_ms = max(left_at - task.pick_at, 0)
    pick, drop = draft.handling.of_move(settings, draft.jobs.active[task.job_id].move)
    crane = crane.retimed(pick_ms=pick_ms, drop_at=max(now, task.pick_at + pick_ms + carry), drop_ms=drop)
    # One that has stood at its origin for minutes owes its finish, since its pick should have ended.
    lingers = position == origin and pick_ms > 2 * pick
    return crane.at(position).owing_finish((crane.finish_due_at or task.pick_at + pick) if lingers else None)
