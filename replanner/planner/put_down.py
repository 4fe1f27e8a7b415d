"""What becomes of a box in a crane's hands: it goes on, it waits, or the plan says to set it down.

This is worked out afresh for each revision, so a set-down is withdrawn as soon as its cause has gone.
"""

from collections.abc import Iterator

from replanner.planner import progress
from replanner.planner.cranes import Crane
from replanner.planner.jobs import Job
from replanner.planner.room import Room
from replanner.planner.state import Draft
from replanner.yard.schedule import Task


def direct_boxes_in_hand(draft: Draft, room: Room) -> None:
    for index, crane in enumerate(draft.cranes):
        if crane.begun is None:
            continue
        job = draft.jobs.active[crane.begun.job_id]
        if crane.presumed:
            if _is_called_back(draft, room, index, job):
                draft.cranes[index] = crane.not_begun().owing_start(None)
        elif not progress.drop_has_started(draft, crane) or _may_still_be_stopped(draft, job):
            _direct(draft, room, index, job)
        elif crane.stuck and not crane.fixed:
            draft.cranes[index] = crane.unblocked()
        elif crane.begun.drop_at >= draft.now and not room.can_handle(index, crane.begun.destination_bay):
            _direct(draft, room, index, job)


def is_stopped(draft: Draft, job: Job) -> bool:
    """Its box must not reach its destination. One that is off its vehicle goes to the stack all the same."""
    is_cancelled = job.stopped_at is not None and not (
        job.delivered or job.move.starts_at_vehicle(draft.settings)
    )
    return is_cancelled or draft.is_held(job)


def is_forbidden(room: Room, index: int, job: Job) -> bool:
    """An order, and not a breakdown, keeps the crane from the job's destination."""
    bay = job.move.destination_bay
    return not room.can_handle(index, bay) and not room.by_orders_alone().can_handle(index, bay)


def check_times(draft: Draft) -> Iterator[int]:
    """When a crane will have held its box for `put_back_s`."""
    for crane in draft.cranes:
        if crane.begun and (at := _patient_until(draft, crane, draft.jobs.active[crane.begun.job_id])):
            yield from [at] * (at > draft.now)


def _may_still_be_stopped(draft: Draft, job: Job) -> bool:
    """Within one bay, no position shows that the drop has started. If it has, the order does no harm."""
    in_one_bay = job.move.origin_bay == job.move.destination_bay and job.move.direction == "out"
    return in_one_bay and draft.settings.crane_feedback and is_stopped(draft, job)


def _is_called_back(draft: Draft, room: Room, index: int, job: Job) -> bool:
    """A start that is only presumed gives way to any doubt."""
    crane = draft.cranes[index]
    if draft.is_held(job) or not crane.available or not room.can_handle(index, job.move.destination_bay):
        return True
    if draft.pinned_crane(job.job_id) not in (None, index) or room.is_closed(job.move.origin_bay):
        return True
    able = room.cranes_for(*job.move.bays)
    return crane.silent and any(other.working and able >> at & 1 for at, other in enumerate(draft.cranes))


def _direct(draft: Draft, room: Room, index: int, job: Job) -> None:
    crane, now = draft.cranes[index], draft.now
    crane = crane.cut_off(None if room.can_handle(index, job.move.destination_bay) else now)
    patient_until = _patient_until(draft, crane, job)
    at_once = is_stopped(draft, job) or is_forbidden(room, index, job)
    overdue = patient_until is not None and patient_until <= now and _is_needed(draft, room, index, job)
    bay = _place_for(draft, room, index, job) if at_once or overdue else None
    if bay != job.set_down_bay:
        draft.jobs.put(job := job._replace(set_down_bay=bay))
        crane = crane if crane.stalled else crane.switched(now)

    task, move = crane.tasks[0], job.next_move
    cannot_go_on = crane.fixed or (bay is None and (at_once or crane.cut_off_at is not None))
    is_new_way = (task.destination_bay, task.direction) != (move.destination_bay, move.direction)
    if is_new_way or (crane.stuck and not cannot_go_on):
        crane = crane.carrying(_on_its_way(draft, crane, job))
    draft.cranes[index] = crane.blocked() if cannot_go_on else crane.unblocked()


def _on_its_way(draft: Draft, crane: Crane, job: Job) -> Task:
    """With its drop still to do. A pick that was interrupted is over."""
    begun, now = crane.tasks[0], draft.now
    picking = not crane.stuck and crane.position == begun.origin_bay * draft.settings.bay_ms
    pick_ms = begun.pick_ms if picking else min(begun.pick_ms, now - begun.pick_at)
    task = progress.task_for(draft, job, begun.pick_at)
    return task._replace(pick_ms=pick_ms, drop_at=max(now, begun.pick_at + pick_ms))


def _patient_until(draft: Draft, crane: Crane, job: Job) -> int | None:
    since = [] if crane.cut_off_at is None else [crane.cut_off_at]
    if job.awaits_vehicle:
        since.append(
            progress.task_for(draft, job._replace(set_down_bay=None), crane.tasks[0].pick_at).drop_at
        )
    return min(since) + draft.settings.put_back_ms if since else None


def _is_needed(draft: Draft, room: Room, index: int, own: Job) -> bool:
    """Other work could use this crane. Once it is told to set its box down, work under way counts too."""
    wanting = (
        ("waiting", "ordered")
        if own.set_down_bay is None
        else ("waiting", "ordered", "serving", "restacking")
    )
    return draft.cranes[index].available and any(
        job.stage in wanting
        and job is not own
        and job.move.not_before <= draft.now
        and room.cranes_for(*job.move.bays) >> index & 1
        and not draft.is_held(job)
        and own.job_id not in (job.after or ())
        for job in draft.jobs.active.values()
    )


def _place_for(draft: Draft, room: Room, index: int, job: Job) -> int | None:
    """The box's own bay, which for one off a vehicle is its destination. Or else the nearest free for it."""
    block, move = draft.settings, job.move
    own = move.destination_bay if move.starts_at_vehicle(block) else move.origin_bay
    here, staging = draft.cranes[index].position / block.bay_ms, {each.bay for each in block.staging}
    others = sorted(set(range(1, block.seaside)) - staging, key=lambda bay: abs(bay - here))
    return next(
        (
            bay
            for bay in (own, job.set_down_bay, *others)
            if bay is not None and 1 <= bay <= block.bays and room.can_handle(index, bay)
        ),
        None,
    )
