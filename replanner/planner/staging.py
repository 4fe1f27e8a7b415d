"""A job in two legs: `J7@3` takes its box to staging bay 3, and `J7` takes it the rest of the way.

Each leg has a record of its own in the ledger, and goes through the job's table like any other move. The
visit stays with the leg that meets the vehicle. The terminal's systems know only the whole job, so for
their events the legs are joined, and then split again. A box whose job is off goes back as `J7@12`, where
12 is its own bay.

A job has its slot from the split until its box has left for good, so an abort always finds it free.
Which jobs to split is the policy's choice, but for those that no single crane reaches.
"""

import re
from collections.abc import Iterator
from typing import Final

from replanner.messages.dead_letters import Refusal
from replanner.messages.events import CraneReport, JobAborted, VisitEvent
from replanner.messages.times import HOUR, SECOND
from replanner.planner import forecast, intake, progress
from replanner.planner.jobs import COMING, OVER, UNDER_WAY, Job, Move
from replanner.planner.repeats import merged, remember
from replanner.planner.room import Room
from replanner.planner.state import Draft, Staging

_LEG_ID: Final = re.compile(r"(.+)@([0-9]{1,9})")
_OPEN: Final = (*COMING, "waiting", "ordered")
_LONGEST_STAY_MS: Final = 2 * HOUR
"""A box goes back if its vehicle is not expected within this."""
_PASSED_OVER_MS: Final = 10 * SECOND
_PUT_OFF_MS: Final = HOUR


def free_slots(draft: Draft) -> dict[int, int]:
    free = {each.bay: each.slots for each in draft.settings.staging}
    for staging in draft.staging.values():
        if staging.bay in free:
            free[staging.bay] -= 1
    return free


def lying(draft: Draft) -> Iterator[Staging]:
    """The boxes that are in their slots now."""
    for staging in draft.staging.values():
        leaving = [staging.return_id] if staging.orphaned else [staging.return_id, staging.job_id]
        if _stage(draft, staging.leg_id) in (None, "done") and not any(
            _is_begun(draft, one) for one in leaving
        ):
            yield staging


def _stage(draft: Draft, job_id: str) -> str | None:
    job = draft.jobs.get(job_id)
    return job.stage if job else None


def _is_begun(draft: Draft, job_id: str) -> bool:
    return _stage(draft, job_id) in UNDER_WAY


def _is_planned_only(draft: Draft, staging: Staging) -> bool:
    return _stage(draft, staging.leg_id) not in (None, "done", *UNDER_WAY)


# Splitting and joining.


def split(draft: Draft, job_id: str, bay: int) -> None:
    if job_id in draft.staging:
        withdraw(draft, job_id)
    job = draft.jobs.get(job_id)
    assert job is not None
    draft.take_off_cranes(job_id)
    draft.jobs.forget(f"{job_id}@{bay}")
    _put_legs(draft, job, Staging(job_id, bay), None)


def withdraw(draft: Draft, job_id: str) -> None:
    """The first leg has not begun, and the job is whole again."""
    staging = draft.staging[job_id]
    draft.jobs.put(_joined(draft, staging))
    _forget_legs(draft, staging)


def _forget_legs(draft: Draft, staging: Staging) -> None:
    draft.free_slot(staging.job_id, staging.orphaned)
    job, leg = draft.jobs.get(staging.job_id), draft.jobs.get(staging.leg_id)
    if job and leg and leg.seen:  # So that a repeated report on the leg does not bring it back.
        draft.jobs.put(job._replace(seen=merged(job.seen, leg.seen)))
    draft.jobs.forget(staging.leg_id)
    draft.take_off_cranes(staging.leg_id)
    if not _is_begun(draft, staging.job_id):
        draft.take_off_cranes(staging.job_id)
    draft.outdated = True


def _put_legs(draft: Draft, job: Job, staging: Staging, leg: Job | None) -> None:
    """`leg` is the first leg's record, if it has one."""
    move, is_new = job.move, staging.job_id not in draft.staging
    if is_new or _is_planned_only(draft, staging):
        staging = staging._replace(whole=move, container=job.container)
    rest = job._replace(move=move._replace(origin_bay=staging.bay, routed_by="crane", pick_ms=None))
    if is_new or (leg and leg.stage != "done"):
        first = move._replace(destination_bay=staging.bay, drop_ms=None)
        if move.starts_at_vehicle(draft.settings):
            leg = job._replace(job_id=staging.leg_id, move=first, due=None, seen=leg.seen if leg else ())
            rest = rest._replace(
                stage="ordered", horizon="within", visit=None, stopped_at=None, set_down_bay=None
            )
        elif is_new or (leg and leg.stage not in UNDER_WAY):
            leg = leg or Job(staging.leg_id, "ordered", "within", visit=None)
            leg = leg._replace(move=first, container=job.container, after=job.after, due=job.due)
        assert leg is not None
        draft.jobs.put(leg._replace(leg_of=job.job_id))
        rest = rest._replace(after=(*(job.after or ()), staging.leg_id))
    draft.jobs.put(rest)
    draft.staging = {**draft.staging, job.job_id: staging}


def _joined(draft: Draft, staging: Staging) -> Job:
    """The job as the terminal's systems know it."""
    job, leg, whole = draft.jobs.get(staging.job_id), draft.jobs.get(staging.leg_id), staging.whole
    job = job or Job(staging.job_id)
    after = tuple(one for one in job.after or () if one not in (staging.leg_id, staging.return_id)) or None
    if leg and leg.stage != "done":
        whole = leg.move  # An abort may have left the box elsewhere.
        if leg.visit or leg.delivered:
            job = leg._replace(job_id=job.job_id, move=job.move, due=job.due, seen=job.seen, leg_of=None)
    move = job.move._replace(origin_bay=whole.origin_bay, routed_by=whole.routed_by, pick_ms=whole.pick_ms)
    return job._replace(move=move, after=after)


# Events.


def take_visit_event(draft: Draft, event: VisitEvent) -> None:
    if (draft.settings.staging or draft.staging) and _LEG_ID.fullmatch(event.job_id):
        known = draft.jobs.get(event.job_id)
        if known.leg_of if known else draft.settings.staging:
            raise Refusal(
                "invalid_field", "job_id: with staging, an id that ends in @ and a number names a leg"
            )
    staging = draft.staging.get(event.job_id)
    if not staging or staging.orphaned or remember(event, intake.known_job(draft, event.job_id).seen) is None:
        return intake.take_visit_event(draft, event)
    draft.jobs.put(before := _joined(draft, staging))
    intake.take_visit_event(draft, event)
    job = draft.jobs.get(event.job_id) or before
    other_box = None not in (job.container, staging.container) and job.container != staging.container
    elsewhere = job.move.origin_bay not in (before.move.origin_bay, staging.bay)
    if _is_planned_only(draft, staging) and (
        other_box or job.move.route != before.move.route or job.stage not in _OPEN
    ):
        _forget_legs(draft, staging)
    elif (
        other_box
        or job.move.starts_at_vehicle(draft.settings) > before.move.starts_at_vehicle(draft.settings)
        or (elsewhere and not (job.container and staging.container))
    ):
        _orphan(draft, staging)
    else:
        _put_legs(draft, job, staging, draft.jobs.get(staging.leg_id))
    return None


def _orphan(draft: Draft, staging: Staging) -> None:
    draft.staging = {**draft.staging, staging.job_id: staging._replace(orphaned=True)}
    if not _is_begun(draft, staging.job_id):
        draft.take_off_cranes(staging.job_id)


def is_repeat(draft: Draft, report: CraneReport | JobAborted) -> bool:
    named = _LEG_ID.fullmatch(report.job_id)
    known = filter(None, map(draft.jobs.get, (report.job_id, named[1]) if named else (report.job_id,)))
    return any(remember(report, job.seen) is None for job in known)


def before_report(draft: Draft, move_id: str) -> None:
    """A crane may answer an older revision, in which the job was split otherwise. The crane is believed."""
    if (staging := draft.staging.get(move_id)) and not staging.orphaned:
        holder = draft.holder_of(staging.leg_id)
        had_time = holder is not None and draft.cranes[holder].tasks[0].drop_at < draft.now
        if _is_planned_only(draft, staging) and not had_time:
            withdraw(draft, move_id)
    if draft.jobs.get(move_id) or not (named := _LEG_ID.fullmatch(move_id)):
        return
    job, staging, bay = draft.jobs.get(named[1]), draft.staging.get(named[1]), int(named[2])
    if staging and move_id == staging.return_id:
        _order_return(draft, staging)
    elif job and job.move.routed_by and job.stage not in ("done", *UNDER_WAY):
        is_free = staging is None or _is_planned_only(draft, staging)
        if is_free and bay in free_slots(draft) and bay != job.move.origin_bay and not job.leg_of:
            split(draft, job.job_id, bay)


# Looking after the boxes.


def tend(draft: Draft) -> None:
    """Take back the legs that no longer fit, and send back the boxes that nobody will fetch."""
    free = free_slots(draft)
    for staging in reversed(list(draft.staging.values())):
        job, leg = draft.jobs.get(staging.job_id), draft.jobs.get(staging.leg_id)
        if leg and _is_planned_only(draft, staging):
            whole = _joined(draft, staging)
            is_off = staging.orphaned or whole.stage not in _OPEN or whole.horizon != "within"
            if is_off or leg.move.origin_bay != staging.whole.origin_bay or free.get(staging.bay, -1) < 0:
                free[staging.bay] = free.get(staging.bay, -len(draft.staging)) + 1
                _forget_legs(draft, staging) if staging.orphaned else withdraw(draft, staging.job_id)
        elif staging.whole.starts_at_vehicle(draft.settings):
            continue
        elif leg and leg.stage in UNDER_WAY:
            stopped_at = (
                (leg.stopped_at or draft.now) if staging.orphaned or not job or job.stage in OVER else None
            )
            if stopped_at != leg.stopped_at:
                draft.jobs.put(leg._replace(stopped_at=stopped_at))
                draft.outdated = True
        else:
            _tend_lying_box(draft, staging, job)


def _tend_lying_box(draft: Draft, staging: Staging, job: Job | None) -> None:
    back = draft.jobs.get(staging.return_id)
    if back and back.stage == "cancelled":
        back = None
    if back and back.stage != "ordered":
        _follow_return(draft, staging, job, back)
    elif back and back.move.origin_bay != staging.bay:  # It was set down on the way, and that is its bay now.
        draft.jobs.forget(back.job_id)
        draft.take_off_cranes(back.job_id)
        _follow_return(
            draft, staging, job, back._replace(stage="done").with_move(destination_bay=back.move.origin_bay)
        )
    elif _must_go_back(draft, staging, job) != bool(back):
        if back:
            draft.jobs.forget(back.job_id)
            draft.take_off_cranes(back.job_id)
        else:
            _order_return(draft, staging)
        draft.outdated = True
    if job and staging.job_id in draft.staging and not staging.orphaned:
        _start_from(draft, staging, draft.jobs.get(staging.job_id) or job)


def _must_go_back(draft: Draft, staging: Staging, job: Job | None) -> bool:
    if job is None or staging.orphaned or job.stage not in (*_OPEN, *UNDER_WAY):
        return True
    if job.stage != "booked":
        return job.horizon == "archived"
    wanted = any(
        other.move.origin_bay == staging.whole.origin_bay for other in draft.jobs.carrying(staging.container)
    )
    far_off = job.horizon == "archived" or job.expected_at > draft.now + _LONGEST_STAY_MS
    return wanted or far_off or all(each.bay != staging.bay for each in draft.settings.staging)


def _order_return(draft: Draft, staging: Staging) -> None:
    move = Move(staging.bay, staging.whole.origin_bay, routed_by="crane")
    back = Job(staging.return_id, "ordered", "within", visit=None, move=move, container=staging.container)
    draft.jobs.put(back._replace(leg_of=staging.job_id, due=draft.now + progress.MOVE_ON_MS))


def _follow_return(draft: Draft, staging: Staging, job: Job | None, back: Job) -> None:
    if back.stage != "done":
        return
    draft.free_slot(staging.job_id, staging.orphaned)
    if job and not staging.orphaned:
        home = back.move.destination_bay
        routed_by = staging.whole.routed_by if home == staging.whole.origin_bay else "crane"
        after = tuple(one for one in job.after or () if one != back.job_id)
        draft.jobs.put(job._replace(after=after).with_move(origin_bay=home, routed_by=routed_by))
        if job.move.origin_bay != home:
            draft.take_off_cranes(job.job_id)
    draft.outdated = True


def _start_from(draft: Draft, staging: Staging, job: Job) -> None:
    """While its box is on the way back, the job waits for that, and starts from there."""
    returning = _is_begun(draft, staging.return_id)
    others = tuple(one for one in job.after or () if one != staging.return_id)
    if returning != (len(others) < len(job.after or ())) and job.stage not in UNDER_WAY:
        after, origin = (
            ((*others, staging.return_id), staging.whole.origin_bay) if returning else (others, staging.bay)
        )
        draft.jobs.put(job._replace(after=after).with_move(origin_bay=origin))
        draft.take_off_cranes(job.job_id)
        draft.outdated = True


def passed_over(draft: Draft, index: int, at: int) -> None:
    """The crane was not at its next job then. If that is a box's way back, it is asked again later.

    So a controller that leaves such moves undone holds up none of its other work.
    """
    crane = draft.cranes[index]
    if (
        not crane.tasks
        or (crane.begun and not crane.presumed)
        or at < crane.tasks[0].pick_at + _PASSED_OVER_MS
    ):
        return
    back = draft.jobs.active[crane.tasks[0].job_id]
    is_return = (staging := draft.staging.get(back.owner)) and back.job_id == staging.return_id
    if is_return and back.startable and len(draft.jobs.carrying(back.container)) <= 1:
        later = draft.now + _PUT_OFF_MS
        back = back._replace(due=later + progress.MOVE_ON_MS, released=False).with_move(not_before=later)
        draft.jobs.put(forecast.classified(draft, back))
        draft.cranes[index], draft.outdated = crane.without(back.job_id).owing_start(None), True


def hand_over(draft: Draft, room: Room) -> None:
    """Withdraw the legs that no crane can do, and split the jobs that no single crane reaches."""
    movable = sum(
        1 << index for index, crane in enumerate(draft.cranes) if crane.available and not crane.fixed
    )

    def is_possible(origin: int, destination: int) -> bool:
        return bool(room.cranes_for(origin, destination) & movable)

    for staging in list(draft.staging.values()):
        if _is_planned_only(draft, staging) and movable:
            job = _joined(draft, staging)
            (origin, destination), bay = job.move.bays, staging.bay
            is_ordered = draft.is_held(job) or any(pin.job_id == job.job_id for pin in draft.orders.pins)
            is_cut = not (is_possible(origin, bay) and is_possible(bay, destination))
            if is_cut or (is_ordered and is_possible(origin, destination)):
                withdraw(draft, job.job_id)

    free = free_slots(draft)
    beyond_reach = [
        job
        for job in draft.jobs.active.values()
        if job.stage in ("entered", "waiting", "ordered") and not is_possible(*job.move.bays)
    ]
    for job in sorted(beyond_reach, key=lambda job: (not job.present, job.arrived_at or 0, job.job_id)):
        origin, destination = job.move.bays
        # A slot is not given to a job that may have to wait for another that needs one.
        if (
            job.leg_of
            or job.job_id in draft.staging
            or draft.is_held(job)
            or draft.jobs.predecessors(job.job_id)
        ):
            continue
        bays = [
            bay
            for bay in free
            if free[bay] > 0 and is_possible(origin, bay) and is_possible(bay, destination)
        ]
        if bays and draft.holder_of(job.job_id) is None:
            bay = min(
                bays,
                key=lambda bay: (
                    abs(origin - bay) + abs(bay - destination) + abs(2 * bay - origin - destination) / 1000
                ),
            )
            split(draft, job.job_id, bay)
            free[bay] -= 1
