"""Notice a crane that has work, reports its position, and does not get on."""

from typing import Final

from replanner.messages.times import MINUTE
from replanner.planner.cranes import SILENT_AFTER_MS, Crane
from replanner.planner.estimation import AT_BAY
from replanner.planner.state import Draft
from replanner.yard.block import SMALL

_FRESH_MS: Final = MINUTE
"""An older position says nothing of whether the crane still stands there."""
_CLOSE_BAYS: Final = 1.5
"""A crane that waits for another stops within this of the clearance."""


def watch(draft: Draft, index: int) -> None:
    """A crane that waits for another is not the one at fault, unless that goes on for twice as long."""
    crane = draft.cranes[index]
    dues = [at for at in (crane.report_due_at, crane.begun and crane.behind_since) if at]
    if not dues or crane.fixed or crane.stuck or not crane.tasks or not _stands_still(draft, crane):
        return
    if (late := draft.now - min(dues)) < SILENT_AFTER_MS or _waits_at_destination(draft, crane):
        return
    in_the_way = _in_the_way(draft, index, min(dues))
    if in_the_way is not None and not _may_be_at_work(draft, draft.cranes[in_the_way]):
        _stall(draft, in_the_way)
    elif in_the_way is None or late >= 2 * SILENT_AFTER_MS:
        _stall(draft, index)


def may_be_handling(draft: Draft, crane: Crane) -> bool:
    """For a crane that has stopped: whether its spreader may be down."""
    task, bay_ms = crane.begun, draft.settings.bay_ms
    if task is None or not draft.settings.crane_feedback:
        return crane.handling(bay_ms, draft.now) is not None
    may_drop = (
        not draft.jobs.active[task.job_id].awaits_vehicle or draft.jobs.active[task.job_id].set_down_bay
    )
    bays = (task.origin_bay, task.destination_bay) if may_drop else (task.origin_bay,)
    return any(abs(crane.position - bay * bay_ms) <= bay_ms / 2 for bay in bays)


def _may_be_at_work(draft: Draft, crane: Crane) -> bool:
    """It has a job, and says that it stands at one of that job's bays."""
    task, place, bay_ms = crane.begun, crane.reported.place or 0, draft.settings.bay_ms
    bays = (task.origin_bay, task.destination_bay) if task else ()
    return any(abs(place - bay * bay_ms) <= bay_ms / 2 for bay in bays)


def _stands_still(draft: Draft, crane: Crane) -> bool:
    said = crane.reported
    is_fresh = said.place is not None and draft.now - said.position_at <= _FRESH_MS
    return is_fresh and said.position_at - said.still_since >= SILENT_AFTER_MS - _FRESH_MS


def _waits_at_destination(draft: Draft, crane: Crane) -> bool:
    """As a controller does that passes over `set_down_bay`."""
    job, bay_ms = draft.jobs.active[crane.tasks[0].job_id], draft.settings.bay_ms
    there = abs((crane.reported.place or 0) - job.move.destination_bay * bay_ms) <= AT_BAY * bay_ms
    return there and job.set_down_bay not in (None, job.move.destination_bay)


def _in_the_way(draft: Draft, index: int, due_at: int) -> int | None:
    """The crane that has stood between this one and its next handling. Of a chain of them, the last."""
    block, crane = draft.settings, draft.cranes[index]
    task, here, gap = crane.tasks[0], crane.reported.place or 0, block.clearance_ms
    target = (task.destination_bay if crane.begun and not crane.presumed else task.origin_bay) * block.bay_ms
    found = []
    for at, other in enumerate(draft.cranes):
        if at == index or other.fixed or not _stands_still(draft, other):
            continue
        if other.begun and other.reported.still_since > due_at + _FRESH_MS // 2:  # It drove up only later.
            continue
        there, room = other.reported.place or 0, abs(at - index) * gap
        if block.interference == "twin":
            blocks = (target - there) * (1 if at > index else -1) > AT_BAY * block.bay_ms - room
        else:
            between = index == SMALL and (there - here) * (target - there) > 0
            # The large crane blocks only with its spreader, which is not down with the small one under it.
            under = block.interference == "crossover" and abs(there - here) < gap - block.bay_ms / 2
            may_block = at == SMALL or (_may_be_at_work(draft, other) and not under)
            blocks = (between or abs(there - target) < gap) and may_block
        if blocks and abs(there - here) <= room + _CLOSE_BAYS * block.bay_ms:
            found.append(at)
    return max(found, key=lambda at: abs(at - index), default=None)


def _may_have_waited(draft: Draft, index: int, culprit: int) -> bool:
    """On one rail, only a crane that stands near the culprit, or has its next job near it or beyond."""
    block, crane = draft.settings, draft.cranes[index]
    if block.interference != "twin" or not crane.tasks:
        return True
    task, there, apart = crane.tasks[0], draft.cranes[culprit].reported.place or 0, index - culprit
    places = crane.reported.place or 0, task.origin_bay * block.bay_ms, task.destination_bay * block.bay_ms
    near = abs(apart) * (block.clearance_ms + _CLOSE_BAYS * block.bay_ms)
    return any((place - there) * (1 if apart > 0 else -1) <= near for place in places)


def _stall(draft: Draft, index: int) -> None:
    """Whatever the others have left undone may be this crane's fault, so their reports are due afresh."""
    crane = draft.cranes[index].at(draft.cranes[index].reported.place or 0)
    waiting = [
        other.reported.place is not None and not other.fixed and _may_have_waited(draft, at, index)
        for at, other in enumerate(draft.cranes)
    ]
    draft.cranes = [
        other.switched(draft.now) if waits else other
        for other, waits in zip(draft.cranes, waiting, strict=True)
    ]
    draft.cranes[index] = crane.on("no progress", spreader_down=may_be_handling(draft, crane))
    draft.outdated = True
