"""A move is finished or given up, which changes both a box and a crane, and time passes for both.

Without crane feedback, the cranes are taken to do just what the plan says. With it, only reports and what
they imply start and finish moves.
"""

from replanner.planner.boxes import lifts
from replanner.planner.boxes.jobs import OVER, UNDER_WAY, Job
from replanner.planner.boxes.ledger import with_earlier
from replanner.planner.cranes import hands, liveness, service
from replanner.planner.cranes.crane import Crane
from replanner.planner.state import Draft


def finish_by(
    draft: Draft, name: str, move: Job, at: int, inferred: bool = False, implied_by: str = ""
) -> None:
    """That crane has ended the move by `at`, whatever was known of its start."""
    move, crane = move._replace(set_down_bay=None), draft.cranes.find(name)
    task = draft.task_for(move, at - draft.task_for(move, 0).end)
    if crane and (begun := crane.in_hand) and begun.job_id == move.job_id:
        drop_at = min(max(task.drop_at, begun.pick_at), at)
        pick_at = min(begun.pick_at, drop_at)
        pick_ms = min(task.pick_ms, drop_at - pick_at)
        task = task._replace(pick_at=pick_at, drop_at=drop_at, pick_ms=pick_ms, drop_ms=at - drop_at)
    hands.take_off(draft, move.job_id)
    lifts.finish(draft, name, move, task, inferred, implied_by)


def give_up(draft: Draft, name: str, move: Job, bay: int | None = None) -> None:
    """The crane is empty, and the box lies in `bay`, or else where it was."""
    holder = draft.cranes.holder_of(move.job_id)
    is_there = bay == move.move.destination_bay
    if is_there and (move.leg_of or lifts.is_taken_off_vehicle(draft.settings, move, bay)):
        return finish_by(draft, name, move, draft.now)
    task = holder.tasks[0] if holder else draft.task_for(move, draft.now)
    hands.take_off(draft, move.job_id)
    return lifts.put_down(draft, name, move, task, bay)


def end_unreported(draft: Draft, crane: Crane, at: int) -> None:
    """The crane is empty, and has not said how. It is taken to have done as it was told."""
    move = draft.boxes.moves[crane.tasks[0].job_id]
    was_to_set_down = move.set_down_bay is not None and draft.settings.mode == "live"
    if was_to_set_down or move.awaits_vehicle:
        give_up(draft, crane.name, move, move.set_down_bay if was_to_set_down else None)
    else:
        finish_by(draft, crane.name, move, at, inferred=True)


def finish_predecessors(draft: Draft, name: str, move: Job, at: int) -> None:
    """A move's start implies that those it is after have finished.

    That serves no vehicle that has not come, and ends no move whose crane still says that it is busy.
    """
    boxes = draft.boxes
    is_way_back = move.is_extra and move.after is None
    told = {} if is_way_back else with_earlier(boxes.jobs.predecessors(move.owner), boxes.jobs.predecessors)
    for job_id in {**told, **dict.fromkeys(move.waits_for if move.stage not in UNDER_WAY else ())}:
        earlier, holder = boxes.move(job_id), draft.cranes.holder_of(job_id)
        if earlier is None or not _could_have_finished(draft, earlier):
            continue
        if earlier.stage in UNDER_WAY:
            if holder and not (liveness.says_busy(draft, holder) or earlier.set_down_bay):
                finish_by(draft, holder.name, earlier, at, inferred=True, implied_by=move.owner)
        elif job_id in told and not boxes.is_on_hold(earlier):
            listed = (
                crane.name for crane in draft.cranes if any(job_id == task.job_id for task in crane.tasks)
            )
            finish_by(draft, next(listed, name), earlier, at, inferred=True, implied_by=move.owner)


def _could_have_finished(draft: Draft, move: Job) -> bool:
    """It is open, its bays and its vehicle are there, and one move would take its box all the way."""
    boxes = draft.boxes
    has_further_to_go = move.leg_of or boxes.leg_before(move.job_id) or boxes.is_without_box(move.job_id)
    is_open = move.stage not in OVER and move.move.routed_by is not None
    return is_open and not (move.awaits_vehicle or has_further_to_go)


# Time passes.


def catch_up(draft: Draft) -> None:
    """Take the block from the last step to now."""
    if draft.settings.crane_feedback:
        _await_reports(draft)
    else:
        _follow_plan(draft)
    draft.calendar = draft.calendar.as_of(draft.now)
    service.follow_breaks(draft)
    hands.freeze(draft)


def _await_reports(draft: Draft) -> None:
    for crane in draft.cranes:
        hands.presume_progress(draft, crane)
    for name in draft.cranes.names:
        liveness.watch(draft, name)
        crane = draft.cranes[name]
        lost_at = liveness.lost_finish_at(draft, crane) if crane.finish_due_at else None
        if lost_at is not None and draft.now - lost_at >= liveness.GIVE_UP_MS:
            finish_by(draft, name, draft.boxes.moves[crane.tasks[0].job_id], lost_at, inferred=True)
            hands.follow_moves(draft)


def _follow_plan(draft: Draft) -> None:
    """Every start and finish that is past, in the plan's order."""
    hands.follow_paths(draft)
    while due := [(at, crane) for crane in draft.cranes if (at := _next_change(crane, draft.now))]:
        displaced = draft.boxes.displaced
        _go_on(draft, min(due, key=lambda each: each[0])[1])
        if draft.boxes.displaced is not displaced:
            hands.follow_moves(draft)


def _next_change(crane: Crane, now: int) -> tuple[int, bool] | None:
    """When the crane next ends a move or else begins one, if that is past."""
    if task := crane.begun:
        return (task.end, False) if task.end <= now > task.drop_at and not crane.must_keep_box else None
    return (crane.queue[0].pick_at, True) if crane.queue and crane.queue[0].pick_at < now else None


def _go_on(draft: Draft, crane: Crane) -> None:
    task = crane.tasks[0]
    move = draft.boxes.moves.get(task.job_id)
    if crane.begun is None:
        if move and draft.boxes.is_free_to_start(task.job_id) and not draft.boxes.is_without_box(task.job_id):
            hands.start_as_planned(draft, crane)
            lifts.lift(draft, move, task.pick_at)
        else:
            hands.skip_forecast(draft, crane)
        return
    assert move is not None
    if move.set_down_bay is not None:
        give_up(draft, crane.name, move, move.set_down_bay)
    elif move.awaits_vehicle:
        hands.skip_forecast(draft, crane)
    else:
        hands.finish_as_planned(draft, crane, task)
        lifts.finish(draft, crane.name, move, task, inferred=False)
