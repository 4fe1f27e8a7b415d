"""Whether, and where, a crane's spreader is down. No report says so, so each answer errs on its safe side.

`drop_has_started` decides whether a stop comes too late, so it says yes only on evidence. `may_be_down_at`
decides whether people and other cranes may go there, so it names every place that nothing rules out.
"""

from collections.abc import Iterator
from typing import Final

from replanner.messages.times import MINUTE
from replanner.planner.calendar import Closure
from replanner.planner.cranes.crane import FRESH_MS, Crane
from replanner.planner.cranes.sightings import AT_BAY
from replanner.planner.state import Draft

LONGEST_PICK_MS: Final = 10 * MINUTE
"""For a crane that sends no positions, and has no finish to report since its vehicle is not here."""


def drop_has_started(draft: Draft, crane: Crane) -> bool:
    """A crane that reports its positions must have been seen at the bay."""
    task, said, bay_ms = crane.in_hand, crane.reported, draft.settings.bay_ms
    if task is None or crane.must_keep_box or task.drop_at >= draft.now:
        return False
    if not draft.settings.crane_feedback:
        return True
    if draft.boxes.moves[task.job_id].set_down_bay is not None:  # Its controller may have passed that over.
        return False
    if said.position is None or draft.now - said.position_at > FRESH_MS:
        return crane.working
    return abs(said.position[1] - task.destination_bay * bay_ms) <= AT_BAY * bay_ms


def is_delivering(draft: Draft, job_id: str) -> bool:
    """It is too late to keep the job's box from its destination."""
    crane = draft.cranes.holder_of(job_id)
    if crane is None or draft.boxes.moves[job_id].set_down_bay is not None:
        return False
    return drop_has_started(draft, crane)


def is_down_where_it_stopped(draft: Draft, crane: Crane) -> bool:
    """For a crane that has just become unable to move."""
    task, bay_ms = crane.begun, draft.settings.bay_ms
    if task is None or not draft.settings.crane_feedback:
        return crane.handling(bay_ms, draft.now) is not None
    move = draft.boxes.moves[task.job_id]
    bays = [task.origin_bay, *(drop.bay for drop in crane.earlier_drops if drop.was_due)]
    bays += [task.destination_bay] * (not move.awaits_vehicle or move.set_down_bay is not None)
    return any(abs(crane.position - bay * bay_ms) <= bay_ms / 2 for bay in bays)


def may_be_down_at(draft: Draft, crane: Crane) -> Iterator[int]:
    """With feedback, a handling goes on until a report shows that it is over."""
    task, bay_ms, now = crane.begun, draft.settings.bay_ms, draft.now
    if crane.cannot_move:
        yield from [crane.position] * crane.spreader_down
        return
    if task is None:
        return
    if task.drop_at < now and not crane.must_keep_box:
        yield task.destination_bay * bay_ms
    if task.pick_at + task.pick_ms > now:
        yield task.origin_bay * bay_ms
    if not draft.settings.crane_feedback:
        return
    # A new destination may have reached it too late, and a pick may take minutes.
    if (place := crane.reported.fresh_place(now)) is not None:
        told = [drop.bay for drop in crane.earlier_drops] + [task.origin_bay] * (not crane.must_keep_box)
        yield from (bay * bay_ms for bay in told if abs(place - bay * bay_ms) <= AT_BAY * bay_ms)
        return
    yield from (drop.bay * bay_ms for drop in crane.earlier_drops if drop.was_due)
    if _may_still_pick(draft, crane):
        yield task.origin_bay * bay_ms


def _may_still_pick(draft: Draft, crane: Crane) -> bool:
    task, place = crane.tasks[0], crane.reported.place
    has_left = (
        place is not None and abs(place - task.origin_bay * draft.settings.bay_ms) > draft.settings.bay_ms
    )
    owes_finish = not (crane.must_keep_box or draft.boxes.moves[task.job_id].awaits_vehicle)
    return not has_left and (owes_finish or draft.now < task.pick_at + LONGEST_PICK_MS)


def is_clear(draft: Draft, closure: Closure) -> bool:
    """No crane may be handling there, or be where none may be. Its last position counts, and our guess."""
    bay = draft.settings.bay_ms
    low, high = (closure.from_bay - 0.5) * bay, (closure.to_bay + 0.5) * bay
    for crane in draft.cranes:
        handlings = list(may_be_down_at(draft, crane))
        if any(low < place < high for place in handlings):
            return False
        # From wherever it may be to where we think that it is, it may have yet to pass.
        said = crane.reported.place
        places = [*handlings, crane.position, crane.position if said is None else said]
        if closure.no_entry and min(places) < high and max(places) > low:
            return False
    return True
