"""Bring what is known of the cranes into one picture that can be planned from.

Reports, guesses and changed settings can put them where they cannot all be. The surer fact wins.
"""

from itertools import pairwise

from replanner.planner.cranes.crane import Crane
from replanner.planner.cranes.hands import GRACE_MS
from replanner.planner.cranes.sightings import AT_BAY
from replanner.planner.state import Draft
from replanner.yard.block import LARGE, Block


def reconcile(draft: Draft) -> None:
    cranes = [_on_its_own(draft, crane) for crane in draft.cranes]
    keep_apart = _on_two_rails if draft.rule.cranes_pass else _on_one_rail
    draft.cranes.put_all(keep_apart(draft, cranes))


def _on_its_own(draft: Draft, crane: Crane) -> Crane:
    block, now = draft.settings, draft.now
    if crane.cannot_move and crane.begun:
        return crane.not_begun() if crane.presumed else crane._replace(must_keep_box=True, finish_due_at=None)
    if crane.behind_since is not None and (place := crane.reported.place) is not None:
        crane = _held_back(draft, crane, place)
    is_a_little_late = crane.finish_due_at is not None and not crane.silent
    if (task := crane.begun) and is_a_little_late and task.end <= now:
        # A drop that should have ended is taken to go on a little longer.
        longer = GRACE_MS + (now - (crane.finish_due_at or now)) // 4
        crane = crane.retimed(drop_ms=now + longer - task.drop_at)
    busy = crane.handling(block.bay_ms, now)
    return crane.at(busy[1] if busy else min(crane.position, block.seaside * block.bay_ms))


def _held_back(draft: Draft, crane: Crane, place: int) -> Crane:
    """It stands still against the plan, so it is where it last said, and no handling elsewhere has begun."""
    task, now, bay_ms = crane.begun, draft.now, draft.settings.bay_ms
    if task is None or crane.must_keep_box or abs(task.destination_bay * bay_ms - place) <= AT_BAY * bay_ms:
        return crane.at(place)
    at_origin = abs(task.origin_bay * bay_ms - place) <= AT_BAY * bay_ms
    if crane.presumed and not at_origin:
        return crane.emptied(crane.tasks).at(place)  # It still owes that start.
    if not at_origin:
        crane = crane.retimed(pick_ms=min(task.pick_ms, now - task.pick_at))
    if task.drop_at < now:
        _, drop = draft.pace.of_move(draft.settings, draft.boxes.moves[task.job_id].next_move)
        crane = crane.retimed(drop_at=now, drop_ms=drop)._replace(finish_due_at=None)
    return crane.at(place)


def _sureness(block: Block, crane: Crane, now: int) -> tuple[bool, int, bool, int]:
    """The latest report that puts the crane just where it is counts most. An estimate counts least."""
    said, busy = crane.reported, crane.handling(block.bay_ms, now)
    seen_there = said.place is not None and abs(said.place - crane.position) <= AT_BAY * block.bay_ms
    placed_at = said.position_at if seen_there else 0
    if busy and (task := crane.in_hand) and task.drop_at >= now:
        placed_at = max(placed_at, task.pick_at)
    if said.joined and said.last_seen == (now, crane.position):
        placed_at = now
    return crane.cannot_move, placed_at, bool(busy), 0 if crane.presumed else said.job_report_at + 1


def _on_one_rail(draft: Draft, cranes: list[Crane]) -> list[Crane]:
    """Each crane whose place is less sure moves just clear of the others."""
    block, now = draft.settings, draft.now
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


def _on_two_rails(draft: Draft, cranes: list[Crane]) -> list[Crane]:
    """Only a spreader that is down is in the other crane's way."""
    block, now, (small, large) = draft.settings, draft.now, cranes
    gap, end = draft.rule.spreader_wall(LARGE), block.seaside * block.bay_ms

    def is_down(crane: Crane) -> bool:
        return bool(crane.handling(block.bay_ms, now)) or (crane.cannot_move and crane.spreader_down)

    apart = abs(small.position - large.position)
    in_conflict = is_down(large) and (apart < gap or (apart == 0 and is_down(small)))
    if not in_conflict or (small.cannot_move and large.cannot_move):
        return cranes
    if _sureness(block, small, now) > _sureness(block, large, now):
        return [small, _out_of_its_handling(large, now)]
    if not gap:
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
        return crane.not_begun() if crane.presumed else crane.retimed(pick_ms=now - task.pick_at)
    if 2 * (now - task.drop_at) < task.drop_ms and crane.finish_due_at is None:
        return crane.retimed(drop_at=now)
    return crane.retimed(drop_ms=now - task.drop_at)
