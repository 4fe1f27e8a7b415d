"""What a crane has in its hands, and what it is to do next: it begins a job, ends it, or gets a new plan."""

from typing import Final

from replanner.messages.times import SECOND
from replanner.planner.boxes.jobs import OVER, UNDER_WAY, Job
from replanner.planner.cranes import spreader
from replanner.planner.cranes.crane import Crane, EarlierDrop
from replanner.planner.pace import SETTING_OUT_MS, carry_ms
from replanner.planner.state import Draft
from replanner.yard.schedule import Path, Task, position_at

GRACE_MS: Final = 5 * SECOND
"""A crane may be this late before the plan is re-timed."""
_HELD_UP_MS: Final = 3 * SECOND
"""A crane that the plan kept waiting for longer than this shows nothing of its own pace."""
_TELLING_TRIP_MS: Final = 20 * SECOND
"""A shorter trip without a box says more of the driver than of the gantry."""
_DROPS_REMEMBERED: Final = 4

# It reports a job.


def hear_job_report(draft: Draft, crane: Crane, stamp: int) -> Crane:
    latest = max(stamp, crane.reported.job_report_at)
    return draft.cranes.put(crane.heard().with_report(job_report_at=latest, job_heard_at=draft.now))


def hear_accepted(draft: Draft, crane: Crane, move_id: str) -> None:
    for other in draft.cranes:
        if other.reported.accepted == move_id:
            draft.cranes.put(other.with_report(accepted=None))
    for other in draft.cranes:  # Whatever start we presumed of it, or of its job, has not happened.
        if other.presumed and (other.name == crane.name or other.tasks[0].job_id == move_id):
            draft.cranes.put(other.not_begun())
    draft.cranes.put(draft.cranes[crane.name].heard().with_report(accepted=move_id))


def hear_declined(draft: Draft, crane: Crane, move_id: str) -> None:
    draft.cranes.put(crane.heard())
    take_off(draft, move_id)


def start(draft: Draft, name: str, move: Job, at: int) -> None:
    """`move` is lifted already."""
    crane, task, bay_ms = draft.cranes[name], draft.task_for(move, at), draft.settings.bay_ms
    origin = task.origin_bay * bay_ms
    _learn_from_empty_trip(draft, crane, task)
    take_off(draft, move.job_id)
    if move.awaits_vehicle:
        task = task._replace(drop_at=max(task.drop_at, draft.now))
    crane = (
        draft.cranes[name].starting("start reported", task).with_report(accepted=None, last_seen=(at, origin))
    )
    if crane.immobile:  # The two reports have crossed.
        down = crane.spreader_down or spreader.is_down_where_it_stopped(draft, crane)
        draft.cranes.put(crane._replace(spreader_down=down))
    else:  # The report may have been a while on its way, and the crane has driven on.
        driven = max(draft.now - at - task.pick_ms, 0)
        draft.cranes.put(crane.at(max(origin - driven, min(task.destination_bay * bay_ms, origin + driven))))


def _learn_from_empty_trip(draft: Draft, crane: Crane, task: Task) -> None:
    """Only if the plan had it go straight from its last job to this one."""
    if crane.last_rest is None or not crane.tasks or crane.tasks[0].job_id != task.job_id:
        return
    (left_at, place), block = crane.last_rest, draft.settings
    cruise = abs(task.origin_bay * block.bay_ms - place)
    due_at = left_at + block.travel_ms(cruise)
    if cruise >= _TELLING_TRIP_MS and crane.tasks[0].pick_at <= due_at + _HELD_UP_MS and block.mode == "live":
        draft.pace = draft.pace.after_trip(cruise, task.pick_at - due_at, SETTING_OUT_MS)


def learn_from_finish(draft: Draft, crane: Crane, move: Job, at: int) -> None:
    """Only from a move that it reported from start to finish, and that nothing held up."""
    task = crane.begun
    if task is None or task.job_id != move.job_id or crane.start_evidence != "confirmed":
        return
    waited = task.drop_at - task.pick_at - task.pick_ms - carry_ms(draft.settings, task)
    was_disturbed = crane.must_keep_box or move.set_down_bay is not None or crane.excused_until > task.end
    if crane.available and not was_disturbed and waited <= _HELD_UP_MS:
        draft.pace = draft.pace.after_move(draft.settings, move.move, at - task.pick_at)


def rest(draft: Draft, name: str, bay: int | None, since: int | None) -> None:
    """It has ended a job in that bay. `since` is when, if its next trip began then."""
    crane, block = draft.cranes[name], draft.settings
    low, high = block.reach(draft.cranes.index_of(crane))
    if bay is None or crane.immobile or crane.begun:
        draft.cranes.put(crane._replace(last_rest=None))
        return
    position = max(low, min(bay, high)) * block.bay_ms
    crane = crane.at(position).with_report(last_seen=(since or draft.now, position))
    draft.cranes.put(crane._replace(last_rest=None if since is None else (since, position)))


def take_off(draft: Draft, move_id: str) -> None:
    """No crane has this move any longer, in its hands or in its queue."""
    for crane in draft.cranes:
        queue = tuple(task for task in crane.queue if task.job_id != move_id)
        if crane.reported.accepted == move_id:
            crane = crane.with_report(accepted=None)
        if crane.begun and crane.begun.job_id == move_id:
            draft.cranes.put(crane.emptied(queue))
        else:
            draft.cranes.put(crane if len(queue) == len(crane.queue) else crane._replace(queue=queue))


def take_back_start(draft: Draft, crane: Crane) -> None:
    draft.cranes.put(crane.not_begun())


# Time passes.


def follow_paths(draft: Draft) -> None:
    """Without feedback, each crane is where the plan has it."""
    for crane in draft.cranes:
        draft.cranes.put(crane.at(position_at(crane.path, draft.now)))


def start_as_planned(draft: Draft, crane: Crane) -> None:
    draft.cranes.put(crane.starting("start reported", crane.queue[0]).with_report(accepted=None))


def finish_as_planned(draft: Draft, crane: Crane, task: Task) -> None:
    rest_at = task.end, task.destination_bay * draft.settings.bay_ms
    draft.cranes.put(crane.emptied(crane.queue)._replace(last_rest=rest_at))


def skip_forecast(draft: Draft, crane: Crane) -> None:
    """The tick was late, so the plan still holds a forecast. No crane starts one, or drops a box on one."""
    if task := crane.begun:
        crane = crane.retimed(drop_at=draft.now).at(task.destination_bay * draft.settings.bay_ms)
    else:
        crane = crane._replace(queue=crane.queue[1:])
    draft.cranes.put(crane.off_its_path())


def presume_progress(draft: Draft, crane: Crane) -> None:
    """With feedback, a crane is taken to follow its path up to the next thing that it must report.

    A start that is due is presumed, and keeps its times: if only its report was lost, the crane holds the
    box, and must not be told to wait.
    """
    now, is_directed = draft.now, draft.settings.mode == "live"
    is_start_due = bool(crane.queue) and crane.queue[0].pick_at < now and crane.begun is None
    if is_start_due and is_directed and not crane.silent:
        is_free = draft.boxes.is_free_to_start(crane.queue[0].job_id)
        crane = crane.starting("start due", crane.queue[0]) if is_free else crane._replace(start_due_at=None)
    task, until, has_waited = crane.begun, now, False
    if task is None:
        until = min(now, crane.queue[0].pick_at) if crane.queue else now
    elif not crane.must_keep_box:
        move = draft.boxes.moves[task.job_id]
        has_waited = task.drop_at < now and move.awaits_vehicle and move.set_down_bay is None
        until = now if crane.silent and not has_waited else min(now, task.drop_at)
        if task.end <= now and crane.finish_due_at is None and not has_waited:
            crane = crane._replace(finish_due_at=max(task.end, crane.reported.job_heard_at))
    if not crane.cannot_move and (is_directed or task):
        crane = crane.at(position_at(crane.path, until))
    draft.cranes.put(crane.retimed(drop_at=now).off_its_path() if has_waited else crane)


def freeze(draft: Draft) -> None:
    """A job freezes when its vehicle is here, its pick is near, and all before it are frozen or begun."""
    boxes, moves, limit = draft.boxes, draft.boxes.moves, draft.now + draft.settings.freeze_ms
    for crane in draft.cranes if draft.settings.mode == "live" else ():
        frozen = []
        for task in crane.tasks:
            move = moves[task.job_id]
            if task is crane.begun and move.stage != "waiting":
                continue
            is_accepted = task.job_id == crane.reported.accepted
            is_near = task.pick_at <= limit or task.job_id in crane.frozen or is_accepted
            is_called_for = move.stage == "waiting" or is_accepted
            if not (is_near and is_called_for and move.startable) or move.awaits_vehicle:
                break
            if any(boxes.is_pending(one) and draft.cranes.holder_of(one) is None for one in move.waits_for):
                break
            frozen.append(task.job_id)
        if tuple(frozen) != crane.frozen:
            draft.cranes.put(crane._replace(frozen=tuple(frozen)))


# The moves or the plan have changed.


def follow_moves(draft: Draft) -> None:
    """Let go of the tasks whose moves are off, or now start somewhere else."""
    moves = draft.boxes.moves

    def stands(task: Task) -> bool:
        move = moves.get(task.job_id)
        return move is not None and move.stage not in OVER and move.move.origin_bay == task.origin_bay

    for before in draft.cranes:
        crane = before
        if crane.presumed and not (
            stands(crane.tasks[0]) and moves[crane.tasks[0].job_id].stage not in UNDER_WAY
        ):
            crane = crane.not_begun()
        if len(queue := tuple(filter(stands, crane.queue))) < len(crane.queue):
            crane = crane._replace(queue=queue)
        accepted = moves.get(crane.reported.accepted or "")
        is_still_on = accepted is not None and accepted.stage not in OVER
        if crane.reported.accepted and not (is_still_on and crane.working):
            crane = crane.with_report(accepted=None)
        if crane is not before:
            draft.cranes.put(crane)


def note_way(draft: Draft, crane: Crane, is_free: bool) -> Crane:
    """Whether it can get to its job's destination."""
    return draft.cranes.put(
        crane._replace(way_blocked_at=None if is_free else crane.way_blocked_at or draft.now)
    )


def direct(draft: Draft, crane: Crane, move: Job, has_new_order: bool, must_keep_box: bool) -> None:
    """The box in its hands is to go where `move` now says, or stay in its hands."""
    task, target, now = crane.tasks[0], move.next_move, draft.now
    if has_new_order and not crane.stalled:
        crane = crane.owing_afresh(now)
    is_new_way = (task.destination_bay, task.direction) != (target.destination_bay, target.direction)
    if not crane.must_keep_box and (is_new_way or must_keep_box):
        # It cannot have dropped the box on a vehicle that is not here, but may have begun to set it down.
        was_setting_down = has_new_order and move.set_down_bay is None
        could_drop = was_setting_down or not move.awaits_vehicle
        drop = EarlierDrop(task.destination_bay, could_drop and task.drop_at <= now + GRACE_MS)
        crane = crane._replace(earlier_drops=(*crane.earlier_drops, drop)[-_DROPS_REMEMBERED:])
    if is_new_way or (crane.must_keep_box and not must_keep_box):
        # Its drop is still to do. A pick that was interrupted is over.
        is_picking = not crane.must_keep_box and crane.position == task.origin_bay * draft.settings.bay_ms
        pick_ms = task.pick_ms if is_picking else min(task.pick_ms, now - task.pick_at)
        task = draft.task_for(move, task.pick_at)._replace(
            pick_ms=pick_ms, drop_at=max(now, task.pick_at + pick_ms)
        )
        crane = crane._replace(begun=task, finish_due_at=None)
    finish_due_at = None if must_keep_box else crane.finish_due_at
    draft.cranes.put(crane._replace(must_keep_box=must_keep_box, finish_due_at=finish_due_at))


def follow_plan(
    draft: Draft, crane: Crane, tasks: tuple[Task, ...], path: Path, frozen: tuple[str, ...]
) -> None:
    """A crane that the plan keeps waiting owes no report, unless it fails to drive up to its place."""
    begun, queue = (tasks[0], tasks[1:]) if crane.begun else (None, tasks)
    crane = crane._replace(begun=begun, queue=queue, path=path, frozen=frozen, is_off_path=False)
    if crane.behind_since is not None and _stands_for_now(draft, crane):
        crane = crane._replace(behind_since=None)
    if crane.start_due_at is not None and not (begun or _sets_out_at_once(draft, crane)):
        crane = crane._replace(start_due_at=None)
    draft.cranes.put(crane)


def _stands_for_now(draft: Draft, crane: Crane) -> bool:
    """The plan has it wait where it is, and not for a handling."""
    soon = draft.now + 3 * GRACE_MS
    has_to_start = crane.begun is None and bool(crane.queue) and crane.queue[0].pick_at <= soon
    is_busy = has_to_start or crane.handling(draft.settings.bay_ms, draft.now) is not None
    return not is_busy and position_at(crane.path, soon) == crane.position


def _sets_out_at_once(draft: Draft, crane: Crane) -> bool:
    if not crane.queue or not draft.boxes.is_free_to_start(crane.queue[0].job_id):
        return False
    task, block = crane.queue[0], draft.settings
    there_at = draft.now + block.travel_ms(task.origin_bay * block.bay_ms - crane.position)
    return task.pick_at <= there_at + GRACE_MS or crane.behind_since is not None
