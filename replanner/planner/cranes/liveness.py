"""Which reports a crane owes, and when it is doubted. This needs crane feedback.

Waiting is not failing. A crane that a neighbour, a vehicle or an earlier job keeps owes nothing until it
could have acted. One that is then two minutes late is `silent`, and `stalled` if it is seen to stand.

Doubt ends by itself. A silent crane that has nothing to report on is believed again after a while, and a
stalled one is offered a job to prove itself on. Each time that it fails again, that while is longer.
"""

from collections.abc import Iterator
from typing import Final

from replanner.messages.times import MINUTE, SECOND
from replanner.planner.cranes import spreader
from replanner.planner.cranes.crane import FRESH_MS, SILENT_AFTER_MS, Crane
from replanner.planner.cranes.hands import GRACE_MS
from replanner.planner.cranes.sightings import AT_BAY
from replanner.planner.pace import carry_ms
from replanner.planner.state import Draft

GIVE_UP_MS: Final = 30 * MINUTE
"""After this long, a job whose start was reported counts as finished, unless its crane says otherwise."""
STILL_AT_WORK_MS: Final = 10 * MINUTE
"""A finish that is overdue is taken for a slow move this long, and only then for a lost report."""
_DOUBT_MS: Final = tuple(minutes * MINUTE for minutes in (2, 4, 8))
_NO_OFFER_MS: Final = MINUTE
"""If no job has been found for a stalled crane's trial by then, there is none that it can do."""
_HAD_ITS_CHANCE_MS: Final = 45 * SECOND
"""A crane that was this late to start before its neighbour began is not late because of that."""
_CLOSE_BAYS: Final = 1.5
"""A crane that waits for another stops within this of the clearance."""


def watch(draft: Draft, name: str) -> None:
    crane, now = draft.cranes[name], draft.now
    owes_nothing = not (crane.start_due_at or crane.finish_due_at or crane.behind_since)
    if draft.settings.mode == "shadow" or (owes_nothing and crane.liveness == "answering"):
        return
    if crane.silent and not crane.in_hand:
        crane = _doubt_less(draft, crane)
    if _owes_since(crane) is None or crane.must_keep_box:
        return
    if not crane.silent and is_kept_waiting(draft, crane):
        # Once it is let go, it needs time to get there and drop its box. Positions would show it moving.
        task = crane.in_hand if crane.reported.fresh_place(now) is None else None
        rest = carry_ms(draft.settings, task) + task.drop_ms if task else 0
        draft.cranes.put(crane._replace(excused_until=now + rest))
        return
    if not crane.silent and (due_at := crane.report_due_at) and now - due_at >= SILENT_AFTER_MS:
        crane = draft.cranes.put(_doubted(crane.on("report overdue"), now))
    if _is_seen_to_fail(draft, crane):
        _stall(draft, _idle_in_the_way(draft, crane) or crane)


def _owes_since(crane: Crane) -> int | None:
    """When it should first have reported or got on, whatever has kept it since."""
    due_at = crane.finish_due_at if crane.in_hand else crane.start_due_at
    return min(filter(None, (due_at, crane.behind_since if crane.begun else None)), default=None)


def _doubted(crane: Crane, now: int) -> Crane:
    return crane._replace(doubted_at=now, times_doubted=crane.times_doubted + 1)


# Waiting is not failing.


def is_kept_waiting(draft: Draft, crane: Crane) -> bool:
    if not crane.tasks:
        return False
    move = draft.boxes.moves[crane.tasks[0].job_id]
    if crane.in_hand and move.awaits_vehicle and move.set_down_bay is None:
        return True
    if not crane.in_hand and not draft.boxes.is_free_to_start(move.job_id):
        return True
    return any(_waits_for(draft, crane, other) for other in draft.cranes if other.name != crane.name)


def waits_for_slow_move(draft: Draft, crane: Crane) -> bool:
    """A neighbour in its way should have finished by now, so the plan did not allow for that."""
    late = (
        other for other in draft.cranes if other.in_hand and other.finish_due_at and other.name != crane.name
    )
    return any(_waits_for(draft, crane, other) for other in late if is_at_work(draft, other))


def _waits_for(draft: Draft, crane: Crane, other: Crane) -> bool:
    """If each is in the other's way, the one that was late first is to blame, once we can tell."""
    if not _is_in_the_way(draft, other, crane):
        return False
    if not crane.in_hand and other.tasks[0].pick_at > (crane.report_due_at or draft.now) + _HAD_ITS_CHANCE_MS:
        return False
    if not _is_in_the_way(draft, crane, other):
        return True
    if _stands_still(draft, crane) and _stands_still(draft, other):
        return (other.reported.still_since, other.name) < (crane.reported.still_since, crane.name)
    own, its = _owes_since(crane) or draft.now, _owes_since(other) or draft.now
    can_tell = not crane.in_hand or _stands_still(draft, crane) or draft.now - own >= STILL_AT_WORK_MS
    return not can_tell or (its, other.name) < (own, crane.name) or bool(other.in_hand and not crane.in_hand)


def _is_in_the_way(draft: Draft, other: Crane, crane: Crane) -> bool:
    """`other` has a job, and may be where it keeps `crane` from its next handling."""
    if other.begun is None or not crane.tasks:
        return False
    return any(_hinders(draft, other, place, crane) for place in places_of_work(draft, other))


def places_of_work(draft: Draft, crane: Crane) -> list[int]:
    """Where a crane that has begun a job may be, as far as that holds others up."""
    task, bay_ms = crane.tasks[0], draft.settings.bay_ms
    bays = [task.origin_bay * bay_ms, task.destination_bay * bay_ms][: 1 if crane.presumed else 2]
    if (place := crane.reported.fresh_place(draft.now)) is None:
        return bays
    is_at_a_bay = any(abs(place - bay) <= bay_ms / 2 for bay in bays)
    holds_others_up = crane.in_hand and draft.rule.hinders_when_idle(draft.cranes.index_of(crane))
    return [place] if is_at_a_bay or holds_others_up else []


def _hinders(draft: Draft, other: Crane, place: int, crane: Crane) -> bool:
    task, block, rule = crane.tasks[0], draft.settings, draft.rule
    index, other_index = draft.cranes.index_of(crane), draft.cranes.index_of(other)
    target = (task.destination_bay if crane.in_hand else task.origin_bay) * block.bay_ms
    here = crane.reported.fresh_place(draft.now)
    # No spreader is down over a crane that stands under it.
    if here is not None and abs(here - place) < rule.spreader_wall(other_index) - block.bay_ms / 2:
        return False
    if here is None:  # It may not have come as far as the plan has it.
        left_from = crane.last_rest[1] if crane.last_rest else crane.position
        here = task.origin_bay * block.bay_ms if crane.in_hand else left_from
    return rule.hinders(other_index, place, index, here, target)


def is_at_work(draft: Draft, crane: Crane) -> bool:
    """It has begun a job, and is more likely slow with that than done with it."""
    return crane.in_hand is not None and draft.now - (crane.finish_due_at or draft.now) < STILL_AT_WORK_MS


# A crane stands still.


def _stands_still(draft: Draft, crane: Crane) -> bool:
    said = crane.reported
    is_fresh = said.fresh_place(draft.now) is not None
    return is_fresh and said.position_at - said.still_since >= SILENT_AFTER_MS - FRESH_MS


def _is_seen_to_fail(draft: Draft, crane: Crane) -> bool:
    owed = max(_owes_since(crane) or draft.now, crane.excused_until)
    if crane.cannot_move or not crane.tasks or draft.now - owed < SILENT_AFTER_MS:
        return False
    if not _stands_still(draft, crane) or (crane.silent and is_kept_waiting(draft, crane)):
        return False
    # A controller that passes over `set_down_bay` waits at the destination, and nothing is wrong with it.
    move, bay_ms = draft.boxes.moves[crane.tasks[0].job_id], draft.settings.bay_ms
    is_there = abs((crane.reported.place or 0) - move.move.destination_bay * bay_ms) <= AT_BAY * bay_ms
    return not (is_there and move.set_down_bay not in (None, move.move.destination_bay))


def _idle_in_the_way(draft: Draft, crane: Crane) -> Crane | None:
    """The crane right before this one that has no job, and does not give way. Of a chain, the last."""
    index, here, rule = draft.cranes.index_of(crane), crane.reported.place or 0, draft.rule

    def blocks(other_index: int, other: Crane) -> bool:
        if other.in_hand or other.cannot_move or not _stands_still(draft, other):
            return False
        there, near = other.reported.place or 0, _CLOSE_BAYS * draft.settings.bay_ms
        is_next_to_it = abs(there - here) <= rule.room_between(index, other_index) + near
        return is_next_to_it and rule.hinders_when_idle(other_index) and _hinders(draft, other, there, crane)

    found = [
        (abs(at - index), each) for at, each in enumerate(draft.cranes) if at != index and blocks(at, each)
    ]
    return max(found, key=lambda each: each[0])[1] if found else None


def _stall(draft: Draft, culprit: Crane) -> None:
    """What the cranes near it have left undone may be its fault, so their reports are due afresh."""
    culprit = culprit.at(culprit.reported.place or 0)
    for other in draft.cranes:
        can_be_seen = other.reported.place is not None and not other.cannot_move
        if other.name != culprit.name and can_be_seen and _may_have_waited(draft, other, culprit):
            draft.cranes.put(other.owing_afresh(draft.now))
    down = spreader.is_down_where_it_stopped(draft, culprit)
    culprit = culprit if culprit.silent else _doubted(culprit, draft.now)
    draft.cranes.put(culprit.on("no progress", spreader_down=down))


def _may_have_waited(draft: Draft, crane: Crane, culprit: Crane) -> bool:
    """On one rail, only a crane that stands near the culprit, or has its next job near it or beyond."""
    if draft.rule.cranes_pass or not crane.tasks:
        return True
    block, task = draft.settings, crane.tasks[0]
    apart = draft.cranes.index_of(crane) - draft.cranes.index_of(culprit)
    places = crane.reported.place or 0, task.origin_bay * block.bay_ms, task.destination_bay * block.bay_ms
    near = abs(apart) * (block.clearance_ms + _CLOSE_BAYS * block.bay_ms)
    return any((place - culprit.position) * (1 if apart > 0 else -1) <= near for place in places)


# Doubt ends by itself.


def _doubt_ends_at(crane: Crane) -> int:
    return crane.doubted_at + _DOUBT_MS[max(0, min(crane.times_doubted, len(_DOUBT_MS)) - 1)]


def is_on_trial(draft: Draft, crane: Crane) -> bool:
    """It is stalled with empty hands, and it is time to offer it a job again."""
    return crane.stalled and crane.available and not crane.begun and _doubt_ends_at(crane) <= draft.now


def _doubt_less(draft: Draft, crane: Crane) -> Crane:
    now, ends_at = draft.now, _doubt_ends_at(crane)
    has_job_to_start = bool(crane.tasks) and not is_kept_waiting(draft, crane)
    if now < ends_at:
        return crane
    if not crane.stalled:
        return (
            crane if has_job_to_start else draft.cranes.put(crane.on("nothing to report", start_due_at=None))
        )
    # Its trial lasts for two minutes from when it has a job.
    if not has_job_to_start and now >= ends_at + _NO_OFFER_MS and _vehicle_is_stranded(draft):
        return draft.cranes.put(crane.on("nothing to report", start_due_at=None, behind_since=None))
    if not has_job_to_start:
        return draft.cranes.put(crane._replace(excused_until=now))
    has_failed = now >= max(ends_at, crane.excused_until) + SILENT_AFTER_MS
    return draft.cranes.put(_doubted(crane, now)) if has_failed else crane


def _vehicle_is_stranded(draft: Draft) -> bool:
    """One waits that no crane has. Only asking the stalled crane to give way can show whether it would."""
    listed = {task.job_id for crane in draft.cranes for task in crane.tasks}
    waiting = (move for move in draft.boxes.moves.values() if move.stage == "waiting")
    return any(move.job_id not in listed and not draft.boxes.is_on_hold(move) for move in waiting)


def says_busy(draft: Draft, crane: Crane) -> bool:
    said = crane.reported
    return bool(said.busy) and said.place is not None and draft.now - said.position_at <= SILENT_AFTER_MS


def lost_finish_at(draft: Draft, crane: Crane) -> int | None:
    """When its job should have ended, if nothing but a lost report explains that it has not."""
    if crane.start_evidence != "confirmed" or crane.must_keep_box or not crane.available:
        return None
    is_explained = crane.stalled or says_busy(draft, crane)
    if is_explained or draft.boxes.moves[crane.tasks[0].job_id].set_down_bay is not None:
        return None
    return crane.report_due_at


def check_times(draft: Draft, crane: Crane) -> Iterator[int]:
    """When to look again, if no report has come by then."""
    now = draft.now
    if crane.silent and not crane.in_hand:
        yield from (at for wait in (0, _NO_OFFER_MS) if (at := _doubt_ends_at(crane) + wait) > now)
    if (
        crane.must_keep_box
        and crane.begun
        and (picked_by := crane.begun.pick_at + spreader.LONGEST_PICK_MS) > now
    ):
        yield picked_by
    if crane.must_keep_box or not crane.tasks:
        return
    task = crane.tasks[0]
    if crane.silent:
        if lost_at := lost_finish_at(draft, crane):
            yield lost_at + GIVE_UP_MS
        if crane.finish_due_at and is_at_work(draft, crane):
            yield crane.finish_due_at + STILL_AT_WORK_MS
    elif crane.begun is None and not draft.boxes.is_free_to_start(task.job_id):
        yield task.pick_at + GRACE_MS
    else:
        yield max(task.end, now) + GRACE_MS
        due_at = crane.report_due_at or (None if crane.begun else task.pick_at)
        if due_at and draft.settings.mode == "live":
            yield due_at + SILENT_AFTER_MS
