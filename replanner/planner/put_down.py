"""What becomes of a box in a crane's hands: it goes on, it waits, or the plan says to set it down.

This is worked out afresh for each revision, so a set-down is withdrawn as soon as its cause has gone.
"""

from collections.abc import Iterator

from replanner.planner import pauses
from replanner.planner.boxes.jobs import Job
from replanner.planner.cranes import hands, liveness, spreader
from replanner.planner.cranes.crane import Crane
from replanner.planner.ranges import WorkingRanges
from replanner.planner.state import Draft


def direct_boxes_in_hand(draft: Draft, ranges: WorkingRanges) -> None:
    for index, crane in enumerate(draft.cranes):
        if crane.begun is None:
            continue
        move = draft.boxes.moves[crane.begun.job_id]
        if crane.presumed:
            if _is_called_back(draft, ranges, index, crane, move):
                hands.take_back_start(draft, crane)
        elif not spreader.drop_has_started(draft, crane) or _may_still_be_stopped(draft, move):
            _direct(draft, ranges, index, crane, move)


def is_stopped(draft: Draft, move: Job) -> bool:
    """Its box must not reach its destination. One that is off its vehicle goes to the stack all the same."""
    is_off_vehicle = move.delivered or move.move.starts_at_vehicle(draft.settings)
    return (move.stopped_at is not None and not is_off_vehicle) or draft.boxes.is_on_hold(move)


def is_forbidden(ranges: WorkingRanges, index: int, move: Job) -> bool:
    """An order, and not a breakdown, keeps the crane from the move's destination."""
    bay = move.move.destination_bay
    return not ranges.can_handle(index, bay) and not ranges.by_orders_alone().can_handle(index, bay)


def check_times(draft: Draft) -> Iterator[int]:
    """When a crane will have held its box for `put_back_s`."""
    for crane in draft.cranes:
        if crane.begun and (at := _patient_until(draft, crane, draft.boxes.moves[crane.begun.job_id])):
            yield from [at] * (at > draft.now)


def _may_still_be_stopped(draft: Draft, move: Job) -> bool:
    """Within one bay, no position shows that the drop has started. If it has, the order does no harm."""
    in_one_bay = move.move.origin_bay == move.move.destination_bay and move.move.direction == "out"
    return in_one_bay and draft.settings.crane_feedback and is_stopped(draft, move)


def _is_called_back(draft: Draft, ranges: WorkingRanges, index: int, crane: Crane, move: Job) -> bool:
    """A start that is only presumed gives way to any doubt."""
    boxes, task = draft.boxes, crane.tasks[0]
    has_changed = not move.startable or (task.destination_bay, task.direction) != move.move.route[1:]
    must_wait = move.job_id in boxes.links(draft.settings) or boxes.is_without_box(move.job_id)
    if has_changed or must_wait or boxes.is_on_hold(move) or not crane.available:
        return True
    if boxes.pinned_cranes().get(move.job_id, crane.name) != crane.name:
        return True
    if ranges.is_closed(task.origin_bay) or not ranges.can_handle(index, task.destination_bay):
        return True
    if pauses.first_stop(pauses.pauses_ahead(draft), crane.name, draft.task_for(move, draft.now)):
        return True
    able = ranges.cranes_for(*move.move.bays)
    another_can = any(other.working and able >> at & 1 for at, other in enumerate(draft.cranes))
    return (crane.silent and another_can) or liveness.waits_for_slow_move(draft, crane)


def _direct(draft: Draft, ranges: WorkingRanges, index: int, crane: Crane, move: Job) -> None:
    crane = hands.note_way(draft, crane, ranges.can_handle(index, move.move.destination_bay))
    patient_until = _patient_until(draft, crane, move)
    at_once = is_stopped(draft, move) or is_forbidden(ranges, index, move)
    is_overdue = patient_until is not None and patient_until <= draft.now
    must_go = at_once or (is_overdue and _is_needed(draft, ranges, index, crane, move))
    bay = _place_for(draft, ranges, index, crane, move) if must_go else None
    if has_new_order := bay != move.set_down_bay:
        draft.boxes.note_listing(move, set_down_bay=bay)
    has_nowhere_to_go = bay is None and (at_once or crane.way_blocked_at is not None)
    hands.direct(
        draft, crane, move._replace(set_down_bay=bay), has_new_order, crane.cannot_move or has_nowhere_to_go
    )


def _patient_until(draft: Draft, crane: Crane, move: Job) -> int | None:
    since = [] if crane.way_blocked_at is None else [crane.way_blocked_at]
    if move.awaits_vehicle:
        since.append(draft.task_for(move._replace(set_down_bay=None), crane.tasks[0].pick_at).drop_at)
    return min(since) + draft.settings.put_back_ms if since else None


def _is_needed(draft: Draft, ranges: WorkingRanges, index: int, crane: Crane, own: Job) -> bool:
    """Other work could use this crane, or it is to stop work.

    Once it is told to set its box down, work under way counts too.
    """
    if not crane.available:
        return crane.break_service != "available"
    wanting = ("waiting", "ordered", *(() if own.set_down_bay is None else ("serving", "restacking")))
    has_slot = (box := draft.boxes.box_of(own.job_id)) is not None and box.place == "slot"

    def could_use_it(move: Job) -> bool:
        """The crane, or the staging slot that its box still has."""
        cranes = ranges.cranes_for(*move.move.bays)
        return bool(cranes >> index & 1) or (has_slot and not cranes)

    others = (
        move for move in draft.boxes.moves.values() if move.stage in wanting and move.owner != own.owner
    )
    due = (
        move for move in others if move.move.not_before <= draft.now and own.job_id not in (move.after or ())
    )
    return any(could_use_it(move) and not draft.boxes.is_on_hold(move) for move in due)


def _place_for(draft: Draft, ranges: WorkingRanges, index: int, crane: Crane, job: Job) -> int | None:
    """The box's own bay, which for one off a vehicle is its destination. Or else the nearest free for it."""
    block, move = draft.settings, job.move
    own = move.destination_bay if move.starts_at_vehicle(block) else move.origin_bay
    here = crane.position / block.bay_ms
    others = sorted(set(range(1, block.seaside)) - block.slots.keys(), key=lambda bay: abs(bay - here))
    # In a lane, the bays between two sections are a road.
    others = [bay for bay in others if not block.sections or block.section_at(bay)]
    choices = (bay for bay in (own, job.set_down_bay, *others) if bay is not None and 1 <= bay <= block.bays)
    return next((bay for bay in choices if ranges.can_handle(index, bay)), None)
