"""What the cranes do to the boxes: one is lifted, taken to where its move ends, or put down short of that.

Each function takes a move from `Boxes.moves`. Where no report says so, the caller has inferred it, and a
later report can take it back or correct it. The cranes' own side of these events is in `planner.progress`.
"""

from typing import Final, Literal

from replanner.messages.results import JobResult
from replanner.messages.times import MINUTE, write_time
from replanner.planner.boxes import horizon, orders
from replanner.planner.boxes.jobs import CALLED_OFF, UNDER_WAY, Delivery, FinishedLeg, Job, Move, Place, Visit
from replanner.planner.boxes.places import Box
from replanner.planner.repeats import Fingerprint
from replanner.planner.state import Draft, Served
from replanner.yard.block import Block, Direction, HandlingKind
from replanner.yard.schedule import Task

MOVE_ON_MS: Final = 90 * MINUTE
"""A box that lies short of its slot is due there after this, well within the promised two hours."""
_AT_ONCE_MS: Final = 10 * MINUTE
"""The same for a box that is on its way to a vehicle at the other end."""
_DECLINED_MS: Final = tuple(minutes * MINUTE for minutes in (1, 2, 4, 8, 15))
"""How long a job is not offered after its first refusal by a crane, after its second, and so on."""
_LEGS_REMEMBERED: Final = 16
_Stand = Literal["landside", "seaside", "side"]
_STANDS: Final[dict[HandlingKind, _Stand]] = {
    HandlingKind.LANDSIDE: "landside",
    HandlingKind.SEASIDE: "seaside",
    HandlingKind.SIDE: "side",
}


def _record(draft: Draft, move: Job) -> Job:
    return draft.boxes.jobs.get(move.owner) or Job(move.owner)


def note_report(draft: Draft, job: Job, seen: tuple[Fingerprint, ...], stamp: int | None = None) -> None:
    """So that its repeats are known, and with `stamp` the reports that it outdates."""
    draft.boxes.jobs.put(job._replace(seen=seen, reported_at=job.reported_at if stamp is None else stamp))


def decline(draft: Draft, move: Job) -> None:
    job = _record(draft, move)
    pause = _DECLINED_MS[min(job.declines, len(_DECLINED_MS) - 1)]
    draft.boxes.jobs.put(job._replace(declines=job.declines + 1, declined_until=draft.now + pause))


# A box is lifted.


def lift(draft: Draft, move: Job, pick_at: int, followed: bool | None = None) -> Job:
    """Returns the move as it now is."""
    boxes, box = draft.boxes, draft.boxes.box_of(move.job_id)
    job = _record(draft, move)._replace(declines=0, declined_until=0)
    if move.is_extra and box:
        boxes.replace(box, box._replace(lifted=True, put_off=False, presumed_from=None))
        boxes.jobs.put(job)
    else:
        if box and not move.leg_of:
            _claim(draft, box, job)
        job = _begun(draft, job, move, pick_at)
        followed = followed if job.followed is None else job.followed
        boxes.jobs.put(job._replace(horizon="within", put_off=False, followed=followed))
    return boxes.moves[move.job_id]


def _begun(draft: Draft, job: Job, move: Job, pick_at: int) -> Job:
    """A pick shows that the vehicle is here, though the gate missed it, unless the box was fetched ahead."""
    if job.stage in CALLED_OFF:
        job = (job if job.visit else job.on("order"))._replace(stopped_at=job.ended_at)
    may_be_ahead = draft.settings.fetch_ahead or job.stopped_at is not None or draft.boxes.is_on_hold(job)
    if job.awaits_vehicle and may_be_ahead and not move.move.starts_at_vehicle(draft.settings):
        return job.on("start ahead")
    job = job.on("start")
    return job.with_visit(arrived_at=pick_at, implied=True) if job.visit and not job.arrived_at else job


def _claim(draft: Draft, box: Box, job: Job) -> None:
    """A crane has lifted the box for this job, so it is believed over any other plan for it."""
    if box.place == "gone":
        draft.boxes.replace(box, None)
    elif not box.lifted and box.place != "vehicle":
        container = job.container or box.container
        draft.boxes.replace(box, Box(job.job_id, container, box.home, box.bay, box.place, box.since))


# A move ends where it should.


def finish(draft: Draft, crane: str, move: Job, task: Task, inferred: bool, implied_by: str = "") -> None:
    """`task` holds the times as they were, as far as we know. `implied_by` is a job whose start shows it."""
    jobs = draft.boxes.jobs
    for earlier in [] if implied_by else jobs.implied_by(move):
        confirm(draft, earlier)
    if move.leg_of:
        return _finish_leg(draft, crane, move, task, inferred)
    job, served = _record(draft, move), _serve(draft, crane, move, task)
    box = draft.boxes.box_of(move.job_id)
    done = job.on("finish")._replace(
        visit=job.visit and job.visit._replace(etas=(), arrived_at=served.arrived_at),
        after=job.after if implied_by else None,
        waits_for=(),
        ended_at=task.end,
        left_on_vehicle=draft.settings.handling_kinds(*move.move.route)[1] != HandlingKind.STACK,
        inferred_wait=served.served_at - served.arrived_at if inferred else None,
        implied_by=(implied_by, crane) if implied_by else None,
        stopped_at=job.stopped_at if inferred else None,
        lifted_from=(box.bay, box.place) if box and inferred and box.place in ("stack", "slot") else None,
        set_down_bay=None,
    )
    horizon.file_job(draft, done)
    _hand_on(draft, done, box, inferred)
    if not implied_by:
        _close(draft, done, crane, served.served_at, reported=not inferred and draft.settings.crane_feedback)
    if not inferred:
        jobs.unlink(job.job_id)
    return None


def _serve(draft: Draft, crane: str, move: Job, task: Task) -> Delivery:
    served_at = task.served_at(draft.settings)
    arrived_at = min(served_at, move.arrived_at or served_at)
    if move.visit and (move.move.routed_by or move.present):
        draft.served += (Served(crane, task._replace(job_id=move.owner), arrived_at, served_at - arrived_at),)
    return Delivery(arrived_at, served_at)


def _finish_leg(draft: Draft, crane: str, leg: Job, task: Task, inferred: bool) -> None:
    box, job = draft.boxes.box_of(leg.job_id), _record(draft, leg)
    assert box is not None
    finished = (*job.finished_legs, FinishedLeg(leg.move.destination_bay, task.end))[-_LEGS_REMEMBERED:]
    job = job._replace(finished_legs=finished, reported_at=0)
    if not leg.is_extra:  # The job goes on as the rest of the way, which the plan had as the extra move.
        job = _delivered(draft, job, _serve(draft, crane, leg, task), task.end)
        job = job._replace(waits_for=box.waits_for, may_start=box.may_start, put_off=box.put_off)
    horizon.file_job(draft, job)
    _lay_down(draft, box, leg.move.destination_bay, (box.bay, box.place) if inferred else None)


def _delivered(draft: Draft, job: Job, delivery: Delivery, at: int) -> Job:
    """Its vehicle is free to go, and the rest of the way is a move without one."""
    due = at + (_AT_ONCE_MS if draft.settings.is_transfer(job.move.destination_bay) else MOVE_ON_MS)
    job = job.on("start").on("delivery")
    return job._replace(
        visit=None, delivered=delivery, due=min(due, job.due or due), stopped_at=None, set_down_bay=None
    )


def _lay_down(draft: Draft, box: Box, bay: int, presumed_from: tuple[int, Place] | None = None) -> None:
    """A box has a slot only where one was kept for it. Anywhere else, that is its bay now."""
    in_slot = bay == box.via or (box.place == "slot" and bay == box.bay)
    lying = Box(box.job_id, box.container, box.home, bay, "slot" if in_slot else "stack", draft.now)
    lying = lying._replace(due_home=box.due_home if in_slot else None, presumed_from=presumed_from)
    is_home = bay == box.home and box.place != "vehicle" and not (in_slot or presumed_from)
    known = any(each is box for each in draft.boxes.displaced)
    draft.boxes.replace(box if known else None, None if is_home else lying)


def _hand_on(draft: Draft, done: Job, box: Box | None, inferred: bool) -> None:
    """The jobs that want this box from where it was must now look where it is."""
    boxes, block = draft.boxes, draft.settings
    if box and not box.lifted:
        boxes.replace(box, None)
    others, home = boxes.jobs.carrying(done.container), box.home if box else done.move.origin_bay
    was_in_stack = not (done.delivered or done.move.starts_at_vehicle(block))
    for stale in [each for each in boxes.displaced if each.container == done.container is not None]:
        if not stale.is_staged:
            boxes.replace(stale, None)
    wanting = [job for job in others if job.move.origin_bay == home and not job.move.starts_at_vehicle(block)]
    comes_back = any(job.move.destination_bay == home and job not in wanting for job in others)
    if not (was_in_stack and wanting) or comes_back:
        return
    bay = done.move.destination_bay
    if done.left_on_vehicle:
        # A reshuffle of a box that has left has nothing to do, and no vehicle must wait for it.
        for job in [] if inferred else [job for job in wanting if job.stage == "ordered"]:
            horizon.file_job(draft, job.called_off(draft.now))
        boxes.replace(None, Box(done.job_id, done.container, home, home, "gone", draft.now))
    elif bay != home:
        boxes.replace(None, Box(done.job_id, done.container, home, bay, "stack", draft.now))


def _close(draft: Draft, done: Job, crane: str, served_at: int, reported: bool) -> None:
    """The job is over: give its result, end its orders, and free its id for a visit that is booked."""
    if done.move.routed_by or done.arrived_at != served_at:  # Or else nothing but the report is known of it.
        draft.results += (_result(draft, done, crane, served_at, reported),)
    orders.end_with_job(draft, done)
    if done.next_window:
        job = done.on("return").blank().on("booking")
        move = Move(*done.move.route, "booking")
        horizon.file_job(
            draft, job._replace(booked_at=done.ended_at, visit=Visit(*done.next_window), move=move)
        )


def _result(draft: Draft, done: Job, crane: str, served_at: int, reported: bool) -> JobResult:
    block = draft.settings
    times = done.delivered or (Delivery(done.arrived_at or served_at, served_at) if done.visit else None)
    direction, vehicle_at = _errand(block, done) if times else (None, None)
    return JobResult(
        block=draft.block,
        job_id=done.job_id,
        container=done.container,
        crane=crane,
        arrived_at=write_time(times.arrived_at) if times else None,
        served_at=write_time(times.served_at) if times else None,
        finished_at=write_time(done.ended_at),
        evidence="reported" if reported else "presumed",
        mode=block.mode,
        direction=direction,
        vehicle_at=vehicle_at,
        section=block.section_at(done.move.destination_bay),
        labels=dict(done.labels),
        promised_at=None if done.promised_at is None else write_time(done.promised_at),
        followed=done.followed,
    )


def _errand(block: Block, job: Job) -> tuple[Direction | None, _Stand | None]:
    """Whether its vehicle brought the box or took it, and where it stood."""
    pick, drop = block.handling_kinds(*job.move.route)
    if not job.move.routed_by:
        return None, None
    return ("in", _STANDS.get(pick)) if pick in _STANDS or job.delivered else ("out", _STANDS.get(drop))


# A box is put down short of that.


def put_down(draft: Draft, crane: str, move: Job, task: Task, bay: int | None) -> None:
    """Its job waits again, from `bay` if the box now lies there. What its start had implied is taken back."""
    block, origin = draft.settings, move.move.origin_bay
    off_vehicle = is_taken_off_vehicle(block, move, bay)
    is_elsewhere = off_vehicle or bay not in (None, origin)
    for earlier in draft.boxes.jobs.implied_by(move):
        if is_elsewhere:  # The box did get out, so nothing can have lain on it.
            confirm(draft, earlier)
        else:
            put_down(draft, crane, recall(draft, earlier), task, None)

    box, job = draft.boxes.box_of(move.job_id), _record(draft, move)
    if bay is not None and is_elsewhere and not draft.boxes.is_without_box(move.job_id):
        was: Place = "vehicle" if off_vehicle else "stack"
        _lay_down(draft, box or Box(job.job_id, job.container, origin, origin, was), bay)
    elif box and move.is_extra:
        draft.boxes.replace(box, box._replace(lifted=False, may_start=False, set_down_bay=None))
    if move.is_extra:
        return
    if off_vehicle:
        job = _delivered(draft, job, _serve(draft, crane, move, task), draft.now)
    elif (stopped_at := job.stopped_at) is None or job.delivered:
        job = _waiting_again(job)
    else:
        job = _waiting_again(job).called_off(stopped_at)
        draft.boxes.unpin(job.job_id)
    horizon.file_job(draft, job._replace(may_start=False, set_down_bay=None, stopped_at=None))


def is_taken_off_vehicle(block: Block, move: Job, bay: int | None) -> bool:
    """Beside the stack, the origin is the vehicle, unless the crane was told to set the box down there."""
    if bay is None or move.stage != "serving" or not move.move.starts_at_vehicle(block):
        return False
    return not block.is_transfer(bay) and (bay != move.move.origin_bay or bay == move.set_down_bay)


def _waiting_again(job: Job) -> Job:
    """A box that was put back for want of its vehicle is not fetched again without news of that."""
    if (visit := job.visit) is None:
        return job.on("abort")
    visit = visit._replace(crane=None, crane_changes=0)
    if visit.implied:
        job, visit = job.on("false start"), visit._replace(arrived_at=None, implied=False)
    if job.set_down_bay is not None and job.awaits_vehicle:
        visit = visit._replace(entered_at=None)
    job = job.on("abort")._replace(visit=visit)
    return job.on("entry") if visit.entered_at and job.stage == "booked" else job


# A guess is confirmed, corrected or taken back.


def confirm(draft: Draft, job: Job) -> None:
    """A finish that another job's start had only implied can no longer be taken back with that start."""
    assert job.implied_by is not None
    draft.boxes.jobs.put(done := job._replace(implied_by=None, after=None))
    _close(draft, done, job.implied_by[1], (job.arrived_at or 0) + (job.inferred_wait or 0), reported=False)


def correct(draft: Draft, crane: str, done: Job, at: int) -> None:
    """The crane reports the finish that we had inferred. Its word replaces our result, and the wait."""
    task = draft.task_for(done, at - draft.task_for(done, 0).end)
    if done.move.starts_at_vehicle(draft.settings):  # Its wait ended at the pick, of which this says nothing.
        task = task._replace(pick_at=min((done.arrived_at or 0) + (done.inferred_wait or 0), at))
    if done.visit and done.move.routed_by:
        draft.recalled += ((done.job_id, done.inferred_wait or 0),)
    served = _serve(draft, crane, done, task)
    done = done._replace(ended_at=at, inferred_wait=None, implied_by=None, stopped_at=None, after=None)
    draft.boxes.jobs.put(done := done.with_visit(arrived_at=served.arrived_at) if done.visit else done)
    _close(draft, done, crane, served.served_at, reported=True)
    draft.boxes.jobs.unlink(done.job_id)


def recall(draft: Draft, done: Job) -> Job:
    """Take back a finish that was only inferred. Returns the move, which is in a crane's hands again."""
    boxes = draft.boxes
    if done.visit:
        draft.recalled += ((done.job_id, done.inferred_wait or 0),)
    for box in [each for each in boxes.displaced if each.job_id == done.job_id and not each.is_staged]:
        boxes.replace(box, None)
    if done.lifted_from is not None:
        home, (bay, place) = done.move.origin_bay, done.lifted_from
        boxes.replace(None, Box(done.job_id, done.container, home, bay, place, draft.now))
    again = done.on("return").on("arrival with bays" if done.visit else "order").on("start")
    boxes.jobs.put(
        again._replace(inferred_wait=None, implied_by=None, lifted_from=None, ended_at=0, horizon="within")
    )
    return boxes.moves[done.job_id]


def recall_leg(draft: Draft, box: Box) -> None:
    """The same for a leg, as long as nothing has lifted its box since."""
    job = draft.boxes.jobs.get(box.job_id)
    if job is None or box.presumed_from is None or job.stage in UNDER_WAY:
        return
    (bay, place), job = box.presumed_from, job._replace(finished_legs=job.finished_legs[:-1])
    via, due_home = (box.bay, None) if box.place == "slot" else (None, draft.now + MOVE_ON_MS)
    before = Box(box.job_id, box.container, box.home, bay, place, draft.now, via, None, due_home)
    draft.boxes.replace(box, before._replace(lifted=place != "vehicle"))
    if place == "vehicle" and job.delivered:
        draft.recalled += ((job.job_id, job.delivered.served_at - job.delivered.arrived_at),)
        visit = Visit(arrived_at=job.delivered.arrived_at)
        job = job.on("false delivery")._replace(visit=visit, delivered=None)
    draft.boxes.jobs.put(job)


def confirm_leg(draft: Draft, box: Box) -> None:
    draft.boxes.replace(box, box._replace(presumed_from=None))
