"""Bring what is known of the cranes into one picture that can be planned from.

Reports, guesses and changed settings can put them where they cannot all be. The surer fact wins.
"""

from itertools import pairwise
from typing import Final

from replanner.planner import progress
from replanner.planner.cranes import Crane
from replanner.planner.estimation import AT_BAY, HandlingTimes
from replanner.planner.settings import BlockSettings
from replanner.planner.state import Draft
from replanner.yard.block import LARGE, SMALL, Block

_TIMING: Final = (
    "handling_s",
    "landside_handling_s",
    "seaside_handling_s",
    "side_handling_s",
    "transfer",
    "seconds_per_bay",
    "ramp_s",
    "crane_feedback",
)


def apply_settings(draft: Draft, settings: BlockSettings) -> None:
    """Carry the block over to changed settings. No job is lost by that, and none is served."""
    old, now, kept = draft.settings, draft.now, _same_cranes(draft.settings, settings)
    draft.settings, draft.outdated = settings, True
    new_periods = (settings.policy, settings.period_s) != (old.policy, old.period_s)
    for job in list(draft.jobs.active.values()):
        if job.batch and new_periods:
            draft.jobs.put(job := job._replace(batch=None))
        if job.news.crane is not None and old.cranes != settings.cranes:
            draft.jobs.put(job.with_visit(crane=None, crane_changes=0))
    if any(getattr(old, name) != getattr(settings, name) for name in _TIMING):
        draft.handling = HandlingTimes()
    names = {
        old.cranes[was]: name for name, was in zip(settings.cranes, kept, strict=True) if was is not None
    }
    pins = (pin._replace(crane=names.get(pin.crane or "")) for pin in draft.orders.pins)
    draft.orders = draft.orders._replace(pins=tuple(pin for pin in pins if pin.crane or pin.first))

    for index, crane in enumerate(draft.cranes):
        crane = draft.cranes[index] = crane.not_begun() if crane.presumed else crane
        if task := crane.begun:
            if index not in kept or not settings.reaches(
                kept.index(index), task.origin_bay, task.destination_bay
            ):
                progress.give_up(draft, draft.jobs.active[task.job_id])
            elif task.end <= now:  # Its finish is still to be reported.
                draft.cranes[index] = crane.retimed(drop_ms=now - task.drop_at + settings.handling_ms)

    def carried_over(crane: Crane) -> Crane:
        return crane.afresh(round(min(crane.position / old.bay_ms, settings.seaside) * settings.bay_ms), now)

    draft.cranes = [
        Crane.standing_at(bay * settings.bay_ms, now) if was is None else carried_over(draft.cranes[was])
        for was, bay in zip(kept, settings.starts, strict=True)
    ]


def _same_cranes(old: Block, new: Block) -> list[int | None]:
    """For each crane, which it was before: by its name, or by its place if all names have changed."""
    was = {name.casefold(): index for index, name in enumerate(old.cranes)}
    kept = [was.get(name.casefold()) for name in new.cranes]
    renamed = len(old.cranes) == len(new.cranes) and all(index is None for index in kept)
    return list(range(len(kept))) if renamed else kept


def reconcile(draft: Draft) -> None:
    cranes = [_on_its_own(draft, crane) for crane in draft.cranes]
    keep_apart = _on_one_rail if draft.settings.interference == "twin" else _on_two_rails
    draft.cranes = keep_apart(draft.settings, cranes, draft.now)


def _on_its_own(draft: Draft, crane: Crane) -> Crane:
    block, now = draft.settings, draft.now
    if crane.fixed and crane.begun:
        return crane.not_begun().owing_start(None) if crane.presumed else crane.blocked()
    if crane.behind_since is not None and (place := crane.reported.place) is not None:
        crane = _held_back(draft, crane, place)
    if (task := crane.begun) and crane.finish_due_at is not None and task.end <= now and not crane.silent:
        # A drop that should have ended is taken to go on a little longer.
        longer = progress.GRACE_MS + (now - crane.finish_due_at) // 4
        crane = crane.retimed(drop_ms=now + longer - task.drop_at)
    busy = crane.handling(block.bay_ms, now)
    return crane.at(busy[1] if busy else min(crane.position, block.seaside * block.bay_ms))


def _held_back(draft: Draft, crane: Crane, place: int) -> Crane:
    """It stands still against the plan, so it is where it last said, and no handling elsewhere has begun."""
    task, now, bay_ms = crane.begun, draft.now, draft.settings.bay_ms
    if task is None or crane.stuck or abs(task.destination_bay * bay_ms - place) <= AT_BAY * bay_ms:
        return crane.at(place)
    at_origin = abs(task.origin_bay * bay_ms - place) <= AT_BAY * bay_ms
    if crane.presumed and not at_origin:
        return crane.not_begun().at(place)
    if not at_origin:
        crane = crane.retimed(pick_ms=min(task.pick_ms, now - task.pick_at))
    if task.drop_at < now:
        _, drop = draft.handling.of_move(draft.settings, draft.jobs.active[task.job_id].next_move)
        crane = crane.retimed(drop_at=now, drop_ms=drop).owing_finish(None)
    return crane.at(place)


def _sureness(block: Block, crane: Crane, now: int) -> tuple[bool, int, bool, int]:
    """The latest report that puts the crane just where it is counts most. An estimate counts least."""
    said, busy = crane.reported, crane.handling(block.bay_ms, now)
    seen_there = said.place is not None and abs(said.place - crane.position) <= AT_BAY * block.bay_ms
    placed_at = said.position_at if seen_there else 0
    if busy and crane.begun and not crane.presumed and crane.begun.drop_at >= now:
        placed_at = max(placed_at, crane.begun.pick_at)
    return crane.fixed, placed_at, bool(busy), 0 if crane.presumed else said.job_report_at + 1


def _on_one_rail(block: Block, cranes: list[Crane], now: int) -> list[Crane]:
    """Each crane whose place is less sure moves just clear of the others."""
    gap, end = block.clearance_ms, block.seaside * block.bay_ms
    if all(low.position + gap <= high.position for low, high in pairwise(cranes)):
        return cranes
    placed = {-1: -gap, len(cranes): end + gap}
    for index in sorted(
        range(len(cranes)), key=lambda at: (_sureness(block, cranes[at], now), at), reverse=True
    ):
        low = max(place + (index - at) * gap for at, place in placed.items() if at < index)
        high = min(place - (at - index) * gap for at, place in placed.items() if at > index)
        placed[index] = max(low, min(cranes[index].position, high))
    return [_moved(block, crane, placed[index], now) for index, crane in enumerate(cranes)]


def _on_two_rails(block: Block, cranes: list[Crane], now: int) -> list[Crane]:
    """Only a spreader that is down is in the other crane's way."""
    small, large = cranes
    crossover, end = block.interference == "crossover", block.seaside * block.bay_ms
    gap = block.clearance_ms if crossover else 1
    down = [bool(each.handling(block.bay_ms, now)) or (each.fixed and each.spreader_down) for each in cranes]
    if abs(small.position - large.position) >= gap or not down[LARGE] or not (crossover or down[SMALL]):
        return cranes
    if small.fixed and large.fixed:
        return cranes
    if _sureness(block, small, now) > _sureness(block, large, now):
        return [small, _out_of_its_handling(large, now)]
    if not crossover:
        return [_out_of_its_handling(small, now), large]
    above = large.position < gap or (small.position > large.position and large.position + gap <= end)
    return [_moved(block, small, large.position + (gap if above else -gap), now), large]


def _moved(block: Block, crane: Crane, position: int, now: int) -> Crane:
    if position != crane.position and crane.handling(block.bay_ms, now):
        crane = _out_of_its_handling(crane, now)
    return crane.at(position)


def _out_of_its_handling(crane: Crane, now: int) -> Crane:
    """A drop that had only just started has yet to start. Any other handling is over."""
    task = crane.tasks[0]
    if task.drop_at >= now:
        return (
            crane.not_begun().owing_start(None)
            if crane.presumed
            else crane.retimed(pick_ms=now - task.pick_at)
        )
    if 2 * (now - task.drop_at) < task.drop_ms and crane.finish_due_at is None:
        return crane.retimed(drop_at=now)
    return crane.retimed(drop_ms=now - task.drop_at)
