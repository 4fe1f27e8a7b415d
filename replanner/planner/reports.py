"""Take in what a crane says of its jobs and its position. It is believed over the plan.

A report on a job goes through four steps:

1. Find the move that it means, which may be that of an older revision.
2. Pass it over if it is a repeat or outdated, or let it correct a guess.
3. Draw what follows for other moves: the crane has ended its last one, and those before this one are done.
4. Tell the boxes and the cranes.
"""

from typing import Final, NamedTuple

from replanner.messages.dead_letters import Refusal
from replanner.messages.events import CranePosition, CraneReport, JobAborted, JobAnswer
from replanner.messages.times import SECOND
from replanner.planner import progress
from replanner.planner.boxes import intake, lifts, staging
from replanner.planner.boxes.intake import known_job
from replanner.planner.boxes.jobs import OVER, UNDER_WAY, Ignore, Ignored, Job, Signal, next_stage
from replanner.planner.boxes.places import named_leg
from replanner.planner.cranes import hands, liveness, positions, roster
from replanner.planner.cranes.clock import stamp_of
from replanner.planner.cranes.crane import Crane
from replanner.planner.cranes.sightings import Sighting
from replanner.planner.repeats import CLOCKS_DIFFER_MS, Fingerprint, remember
from replanner.planner.state import Draft
from replanner.yard.schedule import Task

_SIGNALS: Final[dict[str, Signal]] = {
    "crane.job_started": "start",
    "crane.job_finished": "finish",
    "crane.job_aborted": "abort",
}
_LEAST_SHARE: Final = 0.4
"""A job that has had less than this share of its time cannot be finished."""
_PASSED_OVER_MS: Final = 10 * SECOND
_NO_BAYS: Final = "job_id: no booking, order or arrival has given this job's bays"


class _Report(NamedTuple):
    signal: Signal
    crane: Crane
    """As it was before, but for its clock."""
    seen: tuple[Fingerprint, ...]
    at: int
    """By our clock."""
    own_stamp: int
    """Puts one crane's reports in order."""
    shared_stamp: int
    """Puts several cranes' reports on one job in order."""


def take_job_report(draft: Draft, crane: Crane, event: CraneReport | JobAborted) -> None:
    job, now = known_job(draft, staging.owner_of(draft, event.job_id)), draft.now
    if (seen := remember(event, job.seen)) is None:
        return draft.ignore("repeat")
    crane = positions.with_clock(crane, event.time, now)
    clock, stamp = crane.reported.clock, stamp_of(event.time, now)
    at, shared_stamp = clock.to_ours(event.time, now), clock.common_stamp(event.time, now)
    report = _Report(_SIGNALS[event.type], crane, seen, at, stamp, shared_stamp)

    # 1.
    leg = named_leg(event.job_id) if job.job_id != event.job_id else None
    move = _leg_meant(draft, report, job, leg[1]) if leg else _move_meant(draft, report, job)

    # 2.
    if move and report.signal == "finish" and move.is_presumed_done:
        lifts.note_report(draft, job, seen, shared_stamp)
        _show_sign_of_life(draft, report)
        return lifts.correct(draft, crane.name, known_job(draft, job.job_id), at)
    if move is None or (reason := _reason_to_ignore(draft, report, move)):
        return _pass_over(draft, report, job.job_id, reason if move else "repeat")
    lifts.note_report(draft, known_job(draft, job.job_id), seen, shared_stamp)
    hands.hear_job_report(draft, draft.cranes[crane.name]._replace(reported=crane.reported), stamp)

    # 3 and 4.
    if isinstance(event, JobAborted):
        return _aborted(draft, report, move, event.bay)
    return _started_or_finished(draft, report, move)


# Step 1.


def _move_meant(draft: Draft, report: _Report, job: Job) -> Job:
    """A job's own move takes its box on, so any leg that was to come first has ended, or never began."""
    boxes, is_news = draft.boxes, report.shared_stamp >= job.reported_at
    if report.signal == "abort" and job.is_presumed_done and is_news:
        return lifts.recall(draft, job)
    if (leg := boxes.leg_before(job.job_id)) and is_news and report.signal != "abort":
        holder = draft.cranes.holder_of(leg.job_id)
        if holder and (holder.start_evidence == "confirmed" or holder.tasks[0].drop_at < draft.now):
            progress.finish_by(draft, holder.name, leg, report.at, inferred=True)
            return _move_meant(draft, report, known_job(draft, job.job_id))
        if holder and holder.in_hand:
            progress.give_up(draft, holder.name, leg)
        staging.give_up_slot(draft, job.job_id)
        hands.follow_moves(draft)
    elif leg and not leg.is_extra:
        return leg
    return boxes.move(job.job_id) or job


def _leg_meant(draft: Draft, report: _Report, job: Job, bay: int) -> Job | None:
    """None if that leg has ended already."""
    ended = [leg.at for leg in job.finished_legs if leg.bay == bay]
    boxes = [box for box in draft.boxes.displaced if box.job_id == job.job_id and not box.lifted]
    for box in boxes if ended else ():
        if box.presumed_from and box.bay == bay and report.signal == "abort":
            lifts.recall_leg(draft, box)
            return staging.reported_leg(draft, known_job(draft, job.job_id), bay)
        if box.presumed_from and box.bay == bay and report.signal == "finish":
            lifts.confirm_leg(draft, box)
            return None
    # Only a start can follow a leg's end in the same instant.
    if ended and report.at < ended[-1] + (report.signal != "start"):
        return None
    if report.shared_stamp < job.reported_at and not draft.boxes.box_of(job.job_id):
        return None
    leg = staging.reported_leg(draft, job, bay)
    if leg is None and not ended:
        raise Refusal("unknown_job", f"job_id: the box of {job.job_id!r} is not one that can go to bay {bay}")
    hands.follow_moves(draft)
    return leg


# Step 2.


def _reason_to_ignore(draft: Draft, report: _Report, move: Job) -> Ignored | None:
    verdict, crane = next_stage(move.stage, report.signal), draft.cranes[report.crane.name]
    holder = draft.cranes.holder_of(move.job_id)
    is_its_own = holder is not None and holder.name == crane.name
    if report.signal == "start" and is_its_own and crane.start_evidence == "confirmed":
        return "repeat"
    # A clock that was set back must not leave the crane holding its box for ever.
    is_old = report.shared_stamp < known_job(draft, move.owner).reported_at and move.stage != "done"
    if is_old and not (is_its_own and report.signal == "finish"):
        return "outdated"
    is_anothers = holder is not None and holder.in_hand and not is_its_own
    if report.signal == "abort" and is_anothers and draft.settings.crane_feedback:
        return "outdated"
    return verdict.reason if isinstance(verdict, Ignore) else None


def _show_sign_of_life(draft: Draft, report: _Report) -> bool:
    """A crane that has nothing else to report shows that it is alive by reporting again."""
    crane = draft.cranes[report.crane.name]
    is_alive = (
        crane.liveness == "silent" and not crane.begun and report.own_stamp > crane.reported.job_report_at
    )
    if is_alive:
        hands.hear_job_report(draft, crane, report.own_stamp)
    return is_alive


def _pass_over(draft: Draft, report: _Report, job_id: str, reason: Ignored | None) -> None:
    if job := draft.boxes.jobs.get(job_id):
        lifts.note_report(draft, job, report.seen)
    if not _show_sign_of_life(draft, report):
        draft.ignore(reason or "repeat")


# Steps 3 and 4.


def _started_or_finished(draft: Draft, report: _Report, move: Job) -> None:
    name, said, at, is_start = report.crane.name, report.crane.reported, report.at, report.signal == "start"
    holder = draft.cranes.holder_of(move.job_id)
    # It has reported a later job, so this one is over. Unless its vehicle came later: then the clock is off.
    is_overtaken = report.own_stamp < said.job_report_at and (move.arrived_at or 0) <= said.job_heard_at
    if is_start:
        _require_reach(draft, name, move, None if is_overtaken else at)
    if is_overtaken and not (holder and holder.name == name):
        ended_at = min(draft.task_for(move, at).end, draft.now) if is_start else at
        return progress.finish_by(draft, name, move, ended_at, inferred=is_start)

    crane = draft.cranes[name]
    upcoming = [
        task.job_id for task in crane.tasks if task is not crane.in_hand or task.job_id == move.job_id
    ]
    followed = upcoming[:1] == [move.job_id]
    if is_start and not followed:
        _note_passed_over(draft, crane, None)
    _clear_hands(draft, draft.cranes[name], move, at, is_start)
    progress.finish_predecessors(draft, name, move, at)

    if (now_as := draft.boxes.move(move.job_id)) is None and move.leg_of:
        return None  # The move that the crane had before has ended its box's way.
    move = now_as or move
    if is_start:
        return hands.start(draft, name, lifts.lift(draft, move, at, followed), at)
    hands.learn_from_finish(draft, draft.cranes[name], move, at)
    progress.finish_by(draft, name, move, at)
    if move.move.routed_by and draft.settings.reaches(draft.cranes.index_of(crane), *move.move.bays):
        hands.rest(draft, name, move.move.destination_bay, at)
    return None


def _require_reach(draft: Draft, name: str, move: Job, at: int | None) -> None:
    if move.move.routed_by is None:
        raise Refusal("unknown_job", _NO_BAYS)
    if at is not None:
        roster.believe_order(draft, draft.cranes[name], move.move.origin_bay, at)
    if not draft.settings.reaches(draft.cranes.index_of(draft.cranes[name]), *move.move.bays):
        raise Refusal("bad_route", f"crane: the {name} crane cannot reach this job's bays")


def _clear_hands(draft: Draft, crane: Crane, move: Job, at: int, is_start: bool) -> None:
    """A report on one move shows that the crane is done with any other, or never had it."""
    if crane.begun is None or crane.begun.job_id == move.job_id:
        return
    if crane.presumed:
        hands.take_back_start(draft, crane)
    elif crane.start_evidence == "sensed" and not is_start:
        progress.give_up(draft, crane.name, draft.boxes.moves[crane.begun.job_id])
    else:
        ended_at = at if is_start else max(at - draft.task_for(move, 0).end, crane.begun.pick_at)
        progress.end_unreported(draft, crane, ended_at)


def _aborted(draft: Draft, report: _Report, move: Job, bay: int | None) -> None:
    block, last_place = draft.settings, report.crane.reported.place
    if bay is not None and bay > block.seaside:
        raise Refusal("bad_route", f"bay: {bay} is outside the block's bays 0 to {block.seaside}")
    # Without a bay, it has done as it was told, unless it has never left the origin.
    at_origin = last_place is not None and round(last_place / block.bay_ms) == move.move.origin_bay
    if bay is None and (not at_origin or move.set_down_bay == move.move.origin_bay):
        bay = move.set_down_bay
    progress.give_up(draft, report.crane.name, move, bay)
    hands.rest(draft, report.crane.name, bay, None)


def _note_passed_over(draft: Draft, crane: Crane, idle_at: int | None) -> None:
    """The crane has started another move than its next, or is idle when it should be at that."""
    if not crane.tasks or crane.in_hand or not draft.boxes.displaced:
        return
    task, move = crane.tasks[0], draft.boxes.move(crane.tasks[0].job_id)
    is_due = idle_at is None or idle_at >= task.pick_at + _PASSED_OVER_MS
    if is_due and move and staging.put_off_way_back(draft, move):
        if crane.presumed:
            hands.take_back_start(draft, crane)
        hands.take_off(draft, task.job_id)


def take_last_word(draft: Draft, name: str, event: CraneReport | JobAborted) -> None:
    """From a crane that has left since. It counts for the box, unless another crane has that by now."""
    job = known_job(draft, staging.owner_of(draft, event.job_id))
    move, holder = draft.boxes.move(event.job_id), draft.cranes.holder_of(event.job_id)
    if (seen := remember(event, job.seen)) is None:
        return draft.ignore("repeat")
    known_since = max(job.reported_at, (job.booked_at or job.arrived_at or 0) - CLOCKS_DIFFER_MS)
    is_open = job.move.routed_by and job.stage != "done" and event.time >= known_since
    is_free = not (holder and holder.in_hand) and not draft.boxes.leg_before(event.job_id)
    if move is None or not (is_open and is_free) or event.type == "crane.job_started":
        return intake.pass_over(draft, "outdated", job._replace(seen=seen))
    lifts.note_report(draft, job, seen)
    if isinstance(event, CraneReport):
        return progress.finish_by(draft, name, move, min(event.time, draft.now))
    if event.bay is not None and event.bay > draft.settings.seaside:
        raise Refusal(
            "bad_route", f"bay: {event.bay} is outside the block's bays 0 to {draft.settings.seaside}"
        )
    return progress.give_up(draft, name, lifts.lift(draft, move, min(event.time, draft.now)), event.bay)


# A crane answers the offer of a job.


def take_answer(draft: Draft, crane: Crane, event: JobAnswer) -> None:
    boxes, job = draft.boxes, known_job(draft, staging.owner_of(draft, event.job_id))
    if (seen := remember(event, job.seen)) is None:
        return draft.ignore("repeat")
    if not job.move.routed_by:
        raise Refusal("unknown_job", _NO_BAYS)
    move, holder = boxes.moves.get(event.job_id), draft.cranes.holder_of(event.job_id)
    is_accepted = event.type == "crane.job_accepted"
    lifts.note_report(draft, job, seen)
    is_begun = holder is not None and holder.in_hand is not None
    if is_begun and holder and not is_accepted:  # A refusal outranks a start that no crane has reported.
        is_begun = holder.start_evidence == "confirmed" and draft.settings.crane_feedback
    if move is None or is_begun or _is_old_answer(draft, crane, move, event):
        return draft.ignore("after_start" if is_begun else "outdated")
    if is_accepted:
        _require_reach(draft, crane.name, move, None)
        return hands.hear_accepted(draft, crane, move.job_id)
    if holder and move.stage in UNDER_WAY:
        progress.give_up(draft, holder.name, move)
    lifts.decline(draft, move)
    return hands.hear_declined(draft, draft.cranes[crane.name], move.job_id)


def _is_old_answer(draft: Draft, crane: Crane, move: Job, event: JobAnswer) -> bool:
    """The job is over, or it or the crane has been reported on since."""
    has_job_news = (
        crane.reported.clock.common_stamp(event.time, draft.now) < known_job(draft, move.owner).reported_at
    )
    has_crane_news = stamp_of(event.time, draft.now) < crane.reported.job_report_at
    return move.stage in OVER or has_job_news or has_crane_news


# A crane says where it is.


def take_position(draft: Draft, crane: Crane, event: CranePosition) -> None:
    if fault := positions.off_the_rails(draft.settings, event.bay):
        raise fault
    if positions.is_outdated(draft, crane, event):
        return draft.ignore("outdated")
    name = crane.name
    roster.believe_order(draft, crane, event.bay, crane.reported.clock.to_ours(event.time, draft.now))
    seen = positions.hear(draft, draft.cranes[name], event)
    if seen.busy is False:
        _note_passed_over(draft, draft.cranes[name], seen.at)
    if _infer_lost_report(draft, draft.cranes[name], seen):
        hands.follow_moves(draft)
    positions.locate(draft, name, seen)
    return liveness.watch(draft, name)


def _infer_lost_report(draft: Draft, crane: Crane, seen: Sighting) -> bool:
    if (task := crane.in_hand) is None:
        is_busy = seen.shows_carrying(crane.begun) if crane.begun and seen.busy is None else seen.busy
        return bool(is_busy) and _sense_start(draft, crane, seen)
    move = draft.boxes.moves[task.job_id]
    if (bay := move.set_down_bay) is not None:
        if seen.busy is not False or not seen.is_at(bay * seen.bay_ms) or crane.immobile:
            return False
        progress.give_up(draft, crane.name, move, bay)
    elif _has_finished(draft, crane, task, seen):
        progress.finish_by(
            draft, crane.name, move, min(seen.at, crane.finish_due_at or seen.at), inferred=True
        )
    else:
        return False
    positions.sense_empty(draft, crane.name, seen)
    return True


def _sense_start(draft: Draft, crane: Crane, seen: Sighting) -> bool:
    """The crane has a job in hand. It is taken to be one of its next two, if the place fits that."""
    for planned in crane.tasks[:2] if draft.settings.mode == "live" else ():
        if draft.boxes.is_free_to_start(planned.job_id) and seen.is_on_the_way(planned):
            task = positions.sense_start(draft, crane, planned, seen)
            lifts.lift(draft, draft.boxes.moves[task.job_id], task.pick_at)
            return True
    return False


def _has_finished(draft: Draft, crane: Crane, task: Task, seen: Sighting) -> bool:
    move = draft.boxes.moves[task.job_id]
    could_not = crane.must_keep_box and (crane.way_blocked_at is not None or seen.busy is not False)
    if could_not or not crane.available or move.awaits_vehicle:
        return False
    if seen.at - task.pick_at < _LEAST_SHARE * draft.task_for(move, 0).end:
        return False
    if seen.busy is not None:
        return not seen.busy
    return seen.shows_leaving(task) or (crane.silent and seen.is_at(task.destination_bay * seen.bay_ms))
