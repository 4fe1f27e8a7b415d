"""Bring what is known of the cranes into one picture that can be planned from.

Reports, guesses and changed settings can put them where they cannot all be. The surer fact wins.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import Final

from replanner.planner import progress
from replanner.planner.cranes import Crane
from replanner.planner.estimation import HandlingTimes
from replanner.planner.settings import BlockSettings
from replanner.planner.state import Draft
from replanner.yard.block import Block
from replanner.yard.schedule import Point

_TIMING: Final = (
    "handling_s",
    "landside_handling_s",
    "seaside_handling_s",
    "seconds_per_bay",
    "ramp_s",
    "crane_feedback",
)


def apply_settings(draft: Draft, settings: BlockSettings) -> None:
    """Carry the block over to changed settings. No job is lost by that, and none is served."""
    old, now = draft.settings, draft.now
    draft.settings, draft.outdated = settings, True
    if (settings.policy, settings.period_s) != (old.policy, old.period_s):
        for job in [job for job in draft.jobs.active.values() if job.batch]:
            draft.jobs.put(job._replace(batch=None))
    if any(getattr(old, name) != getattr(settings, name) for name in _TIMING):
        draft.handling = HandlingTimes()
    for index, crane in enumerate(draft.cranes):
        crane = crane.not_begun() if crane.presumed else crane
        if (task := crane.begun) and task.end <= now:  # Its finish is still to be reported.
            crane = crane.retimed(drop_ms=now - task.drop_at + settings.handling_ms)
        position = round(min(crane.position / old.bay_ms, settings.seaside) * settings.bay_ms)
        draft.cranes[index] = crane.afresh(position, now)
        if task and not settings.reaches(index, task.origin_bay, task.destination_bay):
            progress.give_up(draft, draft.jobs.active[task.job_id])


def reconcile(draft: Draft) -> None:
    block, now = draft.settings, draft.now
    cranes = [_on_its_own(draft, index) for index in range(len(draft.cranes))]
    for pair in combinations(range(len(cranes)), 2):
        low, high = (handling(block, cranes[index], now) for index in pair)
        if low and high and _clash(block, low[1], high[1], pair[1] - pair[0]):
            weaker = min(
                pair, key=lambda each: (not cranes[each].presumed, cranes[each].reported.job_report_at)
            )
            cranes[weaker] = _out_of_its_handling(cranes[weaker], now)
    draft.cranes = _apart(block, cranes, now)


def handling(block: Block, crane: Crane, now: int) -> Point | None:
    """When the handling that the crane is in ends, and where it is."""
    if (task := crane.begun) is None or crane.stuck:
        return None
    dropping = task.drop_at < now
    end, bay = (
        (task.end, task.destination_bay) if dropping else (task.pick_at + task.pick_ms, task.origin_bay)
    )
    return (end, bay * block.bay_ms) if end > now else None


def is_blocked(block: Block, cranes: Sequence[Crane], index: int, bay: int) -> bool:
    """Whether another crane, being immobile, keeps this one from handling at a bay."""
    # A spreader that is up is in nobody's way, so of two crossover cranes only the small one blocks.
    if block.interference == "same-bay" or (block.interference, index) == ("crossover", 0):
        return False
    place = bay * block.bay_ms
    return any(
        _clash(block, *((place, other.position) if index < at else (other.position, place)), abs(at - index))
        for at, other in enumerate(cranes)
        if other.immobile and at != index
    )


def _clash(block: Block, low: int, high: int, apart: int) -> bool:
    """For the places of two cranes that are `apart` in the block's order."""
    if block.interference == "twin":
        return high - low < apart * block.clearance_ms
    return abs(high - low) < (block.clearance_ms if block.interference == "crossover" else 1)


def _on_its_own(draft: Draft, index: int) -> Crane:
    crane, block, now = draft.cranes[index], draft.settings, draft.now
    if (task := crane.begun) is None:
        return crane
    stuck = crane.immobile or (
        (task.end > now or crane.stuck or task.drop_at >= now)
        and is_blocked(block, draft.cranes, index, task.destination_bay)
    )
    relieved = crane.silent and any(
        other.working and block.reaches(at, task.origin_bay, task.destination_bay)
        for at, other in enumerate(draft.cranes)
    )
    if crane.presumed and (stuck or relieved or not crane.available):
        return crane.not_begun().owing_start(None)
    if stuck:
        return crane.blocked()
    if crane.stuck:  # It has been mended, and has its drop still to do.
        _, drop = draft.handling.of_move(block, draft.jobs.active[task.job_id].move)
        pick_ms = min(task.pick_ms, now - task.pick_at)
        crane = crane.unblocked().retimed(pick_ms=pick_ms, drop_at=now, drop_ms=drop)
    elif crane.finish_due_at is not None and task.end <= now and not crane.silent:
        # A drop that should have ended is taken to go on a little longer.
        longer = progress.GRACE_MS + (now - crane.finish_due_at) // 4
        crane = crane.retimed(drop_ms=now + longer - task.drop_at)
    if (busy := handling(block, crane, now)) is None:
        return crane
    if is_blocked(block, draft.cranes, index, busy[1] // block.bay_ms):
        return _out_of_its_handling(crane, now, may_postpone=False)
    return crane.at(busy[1])


def _out_of_its_handling(crane: Crane, now: int, may_postpone: bool = True) -> Crane:
    """A drop that had only just started has yet to start. Any other handling is over."""
    if (task := crane.begun) is None:
        return crane
    if task.drop_at >= now:
        return (
            crane.not_begun().owing_start(None)
            if crane.presumed
            else crane.retimed(pick_ms=now - task.pick_at)
        )
    if may_postpone and 2 * (now - task.drop_at) < task.drop_ms and crane.finish_due_at is None:
        return crane.retimed(drop_at=now)
    return crane.retimed(drop_ms=now - task.drop_at)


def _apart(block: Block, cranes: list[Crane], now: int) -> list[Crane]:
    """Move each crane that is freer to be elsewhere just clear of the others."""
    gap, end = block.clearance_ms, block.seaside * block.bay_ms
    places = {index: min(crane.position, end) for index, crane in enumerate(cranes)}
    if block.interference == "twin":

        def sureness(index: int) -> tuple[bool, bool, int, int]:
            crane = cranes[index]
            return (
                crane.immobile,
                handling(block, crane, now) is not None,
                crane.reported.job_report_at,
                index,
            )

        placed = {-1: -gap, len(cranes): end + gap}
        for index in sorted(places, key=sureness, reverse=True):
            low = max(place + (index - at) * gap for at, place in placed.items() if at < index)
            high = min(place - (at - index) * gap for at, place in placed.items() if at > index)
            places[index] = placed[index] = max(low, min(places[index], high))
    elif block.interference == "crossover" and handling(block, cranes[1], now):
        small, large = places.values()
        if abs(small - large) < gap:
            places[0] = large + gap if large < gap or (small > large and large + gap <= end) else large - gap
    return [crane.at(places[index]) for index, crane in enumerate(cranes)]
