"""Adopt a policy's proposal, and say what it notes, until when it holds and whether it is news."""

from collections.abc import Iterator
from typing import Any, Final, NamedTuple

from replanner.planner import changes, pauses, put_down
from replanner.planner.around_pauses import Fitted
from replanner.planner.boxes.boxes import Boxes
from replanner.planner.boxes.jobs import UNDER_WAY, Job
from replanner.planner.boxes.ledger import Jobs
from replanner.planner.cranes import hands, liveness, spreader
from replanner.planner.cranes.crane import Crane
from replanner.planner.planning_input import (
    MOST_CRANE_CHANGES,
    STALL_PAUSE_MS,
    PlanningInput,
    Proposal,
    clearing_deadlines,
)
from replanner.planner.policies.common import NOTICE_MS
from replanner.planner.state import BlockState, Draft, HeldVehicle, Notices
from replanner.solver.problem import NEVER
from replanner.yard.schedule import Task, path_from

_MOST_NOTED_BYTES: Final = 300_000
"""The records that one step changes are stored in one message."""


class Adopted(NamedTuple):
    crane_changes: int
    """How many waiting vehicles have changed their crane."""
    noted_until: int
    """The moves that are picked from then on are noted, and listed, only by later steps."""


def adopt(draft: Draft, planning: PlanningInput, fitted: Fitted) -> Adopted:
    proposal, listings = fitted.proposal, []
    for crane, tasks in zip(planning.cranes, proposal.schedule.tasks, strict=True):
        for task in tasks:
            move = planning.moves[task.job_id]
            is_only_booked = move.stage == "booked" and not (move.waits_for or task.job_id in planning.links)
            if not is_only_booked and (listing := _listing(draft, planning, fitted, crane, task, move)):
                listings.append((task.pick_at, move, listing))
    listings.sort(key=lambda each: each[0])
    listings += [(NEVER, planning.moves[one], {"batch": batch}) for one, batch in proposal.batches.items()]

    crane_changes, noted_bytes, noted_until = 0, 0, NEVER
    for pick_at, move, listing in listings:
        if (noted_bytes := noted_bytes + _bytes_at_most(move, planning)) > _MOST_NOTED_BYTES:
            noted_until = pick_at
            break
        crane_changes += "visit" in listing and move.visit_or_empty.crane in draft.cranes.names
        draft.boxes.note_listing(move, **listing)

    moved = fitted.put_off | fitted.left_out.keys()
    for index, (crane, tasks, path) in enumerate(zip(planning.cranes, *proposal.schedule, strict=True)):
        frozen = (
            one for one in crane.frozen if crane.presumed or planning.eligible.may_stay_frozen(one, index)
        )
        hands.follow_plan(draft, crane, tasks, path, tuple(one for one in frozen if one not in moved))
    hands.freeze(draft)
    return Adopted(crane_changes, noted_until)


def _bytes_at_most(move: Job, planning: PlanningInput) -> int:
    """Of its stored record."""
    texts = move.job_id, move.job_id, move.container, move.labels, move.after, planning.links.get(move.job_id)
    return 600 + 50 * len(move.seen) + len(str(texts).encode())


def _listing(
    draft: Draft, planning: PlanningInput, fitted: Fitted, crane: Crane, task: Task, move: Job
) -> dict[str, Any]:
    """What the move's record must note of this plan, as far as that is new."""
    move_id, visit = move.job_id, move.visit
    noted: dict[str, Any] = {}
    if move.present and move.promised_at is None and move.set_down_bay is None:
        noted["promised_at"] = task.served_at(draft.settings)
    if crane.begun and crane.begun.job_id == move_id:
        return noted
    if visit:
        may_start = move_id in fitted.proposal.fetches
    else:
        may_start = move.move.not_before <= draft.now and move_id not in fitted.proposal.withheld
    waits_for, put_off = planning.links.get(move_id, ()), move_id in fitted.put_off
    if (may_start, waits_for, put_off) != (move.may_start, move.waits_for, move.put_off):
        noted |= {"may_start": may_start, "waits_for": waits_for, "put_off": put_off}
    if visit and move.stage == "waiting" and visit.crane != crane.name:
        changes_so_far = 0
        if promised := draft.cranes.find(visit.crane or ""):
            stood_up = promised.silent  # A vehicle that it has left standing does not go back to it.
            changes_so_far = max(visit.crane_changes + 1, MOST_CRANE_CHANGES * stood_up)
        noted["visit"] = visit._replace(crane=crane.name, crane_changes=changes_so_far)
    return noted


def notices_of(draft: Draft, planning: PlanningInput, fitted: Fitted) -> Notices:
    moves, now, schedule = draft.boxes.moves, draft.now, fitted.proposal.schedule
    held = [
        HeldVehicle(moves[move_id].arrived_at or now, move_id, reason)
        for move_id, reason in (planning.eligible.unplannable | fitted.left_out).items()
        if moves[move_id].present
    ]
    held += [
        HeldVehicle(
            move.arrived_at or now, move.job_id, "on_hold" if draft.boxes.is_on_hold(move) else "cancelled"
        )
        for move in map(moves.__getitem__, planning.eligible.in_hand)
        if move.present and _is_kept_from_vehicle(draft, move)
    ]
    late = []
    if dues := {move_id: move.due for move_id, move in moves.items() if move.due is not None}:
        ends = {task.job_id: task.end for task in schedule.all_tasks() if task.job_id in dues}
        late = [move_id for move_id, due in dues.items() if max(ends.get(move_id, 0), now) > due]
    return Notices(
        overdue=tuple(sorted(fitted.proposal.overdue)),
        held=tuple(sorted(held)),
        late=tuple(sorted(late)),
        conditions=tuple(crane.condition for crane in draft.cranes),
        stalled=tuple(index for index, crane in enumerate(draft.cranes) if crane.stalled),
        breached=changes.breached(draft),
        staged=tuple(box.job_id for box in draft.boxes.lying()),
        closures_ahead=sum(closure.starts_at > now for closure in draft.calendar.closures),
    )


def _is_kept_from_vehicle(draft: Draft, move: Job) -> bool:
    too_late = move.move.starts_at_vehicle(draft.settings) or spreader.is_delivering(draft, move.job_id)
    return put_down.is_stopped(draft, move) and not too_late


def replan_times(draft: Draft, proposal: Proposal, notices: Notices) -> Iterator[int]:
    """When time alone will outdate the plan."""
    now, jobs = draft.now, draft.boxes.jobs
    if proposal.replan_at is not None:
        yield proposal.replan_at
    yield from [
        move.due + 1 for move in draft.boxes.moves.values() if move.due is not None and move.due >= now
    ]
    yield from [job.declined_until for job in jobs.active.values() if job.declined_until > now]
    yield from put_down.check_times(draft)
    yield from pauses.check_times(draft)
    yield from (at for _, at in clearing_deadlines(draft) if at > now)
    for crane in draft.cranes:
        yield from _crane_times(draft, crane, notices)
        if draft.settings.crane_feedback:
            yield from liveness.check_times(draft, crane)


def _crane_times(draft: Draft, crane: Crane, notices: Notices) -> Iterator[int]:
    moves, now = draft.boxes.moves, draft.now
    if crane.begun and not crane.must_keep_box:
        if (move := moves[crane.begun.job_id]).set_down_bay is not None:
            yield max(crane.begun.end, now + NOTICE_MS)
        elif move.awaits_vehicle:
            yield crane.begun.drop_at - NOTICE_MS
    if crane.stalled and (crane.queue or crane.path[-1][1] != crane.position):
        yield now + STALL_PAUSE_MS // 2
    # A closure can become clear as a handling or a trip ends. A crane that is behind will say when.
    if notices.breached and crane.behind_since is None:
        ends = [at for at, _ in crane.path] + [at for at, _ in filter(None, [crane.handling(1, now)])]
        yield from (at for at in ends if at > now)
    # Without feedback, no report will say that a box has gone from where another job wants it.
    if not draft.settings.crane_feedback and (shared := draft.boxes.jobs.shared_containers()):
        yield from (task.end for task in crane.tasks if moves[task.job_id].container in shared)
    for task in crane.queue:
        move = moves[task.job_id]
        if not move.startable:
            is_too_early = not move.visit and move.move.not_before > now
            yield move.move.not_before if is_too_early else task.pick_at - NOTICE_MS * (not move.put_off)
            break
        if move.awaits_vehicle:
            yield task.drop_at - NOTICE_MS


def is_news(last: BlockState, last_jobs: Jobs, state: BlockState, draft: Draft) -> bool:
    """Whether a controller that follows the last revision would do anything else, or lacks some news."""
    is_due = last.relist_at is not None and last.relist_at <= draft.now
    if is_due or _about_the_block(state) != _about_the_block(last):
        return True
    cranes = zip(last.cranes, state.cranes, strict=True)
    if any(_has_other_work(draft, old, crane) for old, crane in cranes):
        return True
    was, moves = Boxes(last_jobs, last.boxes, last.holds, last.pins).moves, draft.boxes.moves
    listed = (task.job_id for crane in state.cranes for task in crane.tasks)
    changed = (one for one in listed if moves[one] is not was[one])
    if any(_published_fields(draft, was[one]) != _published_fields(draft, moves[one]) for one in changed):
        return True
    return any(_card(was.get(one)) != _card(moves[one]) for _, one, _ in state.notices.held)


def _about_the_block(state: BlockState) -> tuple[object, ...]:
    """What a revision says besides its jobs and paths."""
    calendar = state.calendar
    orders = calendar.closures, calendar.breaks, calendar.limits, state.holds, state.pins
    cranes = [crane.name for crane in state.cranes], state.absent_cranes
    return state.notices, orders, cranes, state.pace.gantry


def _has_other_work(draft: Draft, old: Crane, crane: Crane) -> bool:
    """Than what is left of the last revision. Without feedback, a job that has ended on time is no news."""
    left, now = old.tasks, draft.now
    if not (draft.settings.crane_feedback or old.must_keep_box):
        left = tuple(task for task in left if task.end > now or task.drop_at >= now)
    has_set_out = old.reported.accepted != crane.reported.accepted
    return has_set_out or crane.tasks != left or crane.path != path_from(old.path, now)


def _published_fields(draft: Draft, move: Job) -> tuple[object, ...]:
    """What a listing says beyond its times. Without feedback, a start on time is no news."""
    waits_for = [] if move.stage in UNDER_WAY else list(filter(draft.boxes.is_pending, move.waits_for))
    is_reported = draft.settings.crane_feedback and move.stage in UNDER_WAY
    offered = move.present or move.may_start, move.put_off, is_reported
    stop = move.set_down_bay, move.stopped_at
    return (
        move.container,
        move.labels,
        bool(move.visit),
        move.arrived_at,
        move.present,
        offered,
        waits_for,
        stop,
    )


def _card(move: Job | None) -> tuple[object, ...] | None:
    """What a plan says of a vehicle that is held."""
    return move and (move.container, move.labels, move.move.bays)
