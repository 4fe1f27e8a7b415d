"""Put each plan to the independent check, which is told the facts and nothing that the planner concluded."""

from collections.abc import Sequence

from replanner.planner.boxes.jobs import UNDER_WAY
from replanner.planner.cranes.crane import Crane
from replanner.planner.planning_input import STALL_PAUSE_MS
from replanner.planner.state import Draft, Notices
from replanner.yard.feasibility import InfeasibleError, PlannedStop, Restrictions, require_feasible
from replanner.yard.legs import require_legs
from replanner.yard.schedule import Schedule, Task, position_at


def require_safe(draft: Draft, cranes_before: Sequence[Crane], notices: Notices, noted_until: int) -> None:
    """Raise `InfeasibleError` unless the cranes can do this, and it accounts for every vehicle."""
    moves, now = draft.boxes.moves, draft.now
    ready, after = {}, {}
    for before, crane in zip(cranes_before, draft.cranes, strict=True):
        _require_promises_kept(draft, before, crane)
        if before.begun and not crane.must_keep_box:
            ready[before.begun.job_id] = before.begun.pick_at - 1
        for task in crane.queue:
            move = moves[task.job_id]
            # A move that may not be started never comes due.
            ready[task.job_id] = max(
                now + (not move.startable and task.pick_at < noted_until),
                0 if move.visit else move.move.not_before,
            )
            if move.waits_for and task.pick_at < noted_until:
                after[task.job_id] = move.waits_for
    shown = {each.job_id for each in notices.held} | {
        crane.begun.job_id for crane in draft.cranes if crane.begun
    }
    for move_id in moves.keys() - ready.keys() - shown:
        if moves[move_id].present or moves[move_id].stage in UNDER_WAY:
            raise InfeasibleError(f"{move_id} is here, and is neither with a crane nor held")
    tasks = tuple(_to_judge(crane, now) for crane in draft.cranes)
    schedule = Schedule(tasks, tuple(crane.path for crane in draft.cranes))
    if draft.cranes:
        require_feasible(draft.settings, schedule, ready, now, after, _restrictions(draft))
    if any(box.is_staged for box in draft.boxes.displaced):
        require_legs(schedule, now, draft.settings.slots, _boxes_in_slots(draft))


def _require_promises_kept(draft: Draft, before: Crane, crane: Crane) -> None:
    name, queue = crane.name, [task.job_id for task in crane.queue]
    # A frozen job loses its place only if it must wait, or a crane has done something else than it was told.
    moves = draft.boxes.moves
    frozen = [one for one in before.frozen if one in queue and moves[one].stage == "waiting"]
    frozen = [one for one in frozen if not (moves[one].waits_for or moves[one].put_off)]
    ahead = queue[: queue.index(frozen[-1])] if frozen else []
    is_excused = crane.reported.accepted or any(each.silent for each in draft.cranes)
    if not is_excused and not set(before.frozen).issuperset(ahead):
        raise InfeasibleError(f"the {name} crane no longer begins with its frozen jobs")
    # During a break, it may still be listed with bookings for later.
    is_forecast = crane.break_service == "unavailable" and all(moves[one].stage == "booked" for one in queue)
    is_in_service = crane.available or (is_forecast and crane.reported.service == "available")
    if queue and (crane.must_keep_box or not is_in_service):
        raise InfeasibleError(f"the {name} crane is given a job while it is out of service")
    if crane.cannot_move and position_at(crane.path, draft.now + STALL_PAUSE_MS) != before.position:
        raise InfeasibleError(f"the {name} crane is moved while it cannot")
    if draft.boxes.holds and any(draft.boxes.is_on_hold(draft.boxes.moves[one]) for one in queue):
        raise InfeasibleError(f"the {name} crane is given a job that is on hold")


def _restrictions(draft: Draft) -> Restrictions | None:
    calendar, cranes, names, now = (
        draft.calendar,
        list(enumerate(draft.cranes)),
        draft.cranes.names,
        draft.now,
    )
    has_orders = calendar.closures or calendar.breaks or calendar.limits or draft.boxes.pins
    if not (has_orders or any(crane.cannot_move for _, crane in cranes)):
        return None
    stops = [PlannedStop(each.starts_at, each.over_at, bays=each.bays) for each in calendar.closures]
    stops += [
        PlannedStop(each.starts_at, each.ends_at, names.index(each.crane))
        for each in calendar.breaks
        if each.crane in names
    ]
    return Restrictions(
        closures=[each.bays for each in calendar.closures_at(now)],
        ranges={index: limit[1:3] for index, crane in cranes if (limit := calendar.limit_of(crane.name))},
        pins={move_id: names.index(name) for move_id, name in draft.boxes.pinned_cranes().items()},
        immobile=[
            index for index, crane in cranes if crane.immobile or (crane.stalled and crane.must_keep_box)
        ],
        stalled=[index for index, crane in cranes if crane.stalled],
        ahead=[stop for stop in stops if stop.starts_at > now or stop.bays is None],
    )


def _boxes_in_slots(draft: Draft) -> list[tuple[str | None, int]]:
    """Each with the job that is to fetch it, unless that id now stands for another box."""
    boxes = draft.boxes
    return [(box.job_id if boxes.box_of(box.job_id) is box else None, box.bay) for box in boxes.lying()]


def _to_judge(crane: Crane, now: int) -> tuple[Task, ...]:
    """A box that its crane must keep has no times that hold. A begun pick is not the plan's to answer for."""
    if (task := crane.begun) is None or crane.must_keep_box:
        return crane.queue
    if task.pick_at == now:
        task = task._replace(pick_at=now - 1, pick_ms=task.pick_ms and task.pick_ms + 1)
    return task, *crane.queue
