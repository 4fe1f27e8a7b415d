"""A crane says where it is. Most such reports agree with the plan, and change nothing that it rests on."""

from typing import Final
from zlib import crc32

from replanner.messages.dead_letters import Refusal
from replanner.messages.events import CranePosition
from replanner.messages.times import SECOND
from replanner.planner.cranes.clock import stamp_of
from replanner.planner.cranes.crane import Crane
from replanner.planner.cranes.sightings import AT_BAY, Sighting
from replanner.planner.pace import carry_ms
from replanner.planner.state import Draft
from replanner.yard.block import Block
from replanner.yard.schedule import Point, Task, position_at

_UNITS: Final = (
    ("odd and even bay numbers, or in metres", 2),
    ("metres", 6.5),
    ("centimetres", 650),
    ("millimetres", 6500),
)
"""What a position may have been sent in, with about how many of those make a bay."""
_MATTERS_MS: Final = 5 * SECOND
"""The plan is re-timed when a crane is this far ahead of it, or behind."""
_STRIDES: Final = 3
_STEADY: Final = 1.1
"""A crane is at full speed if that many strides in a row differ by less than this factor."""
_MARKS_KEPT: Final = 4


def off_the_rails(block: Block, bay: float) -> Refusal | None:
    if -1 <= bay <= block.seaside + 1:
        return None
    fits = (unit for unit, per_bay in _UNITS if 0 <= bay / per_bay <= block.seaside + 1)
    hint = f" Is it in {unit}? Send it in bays" if (unit := next(fits, None)) else ""
    detail = f"bay: {bay:g} is beyond the rails, which run from bay 0 to {block.seaside}.{hint}"
    return Refusal("invalid_field", detail)


def place_of(draft: Draft, crane: Crane, bay: float) -> int:
    low, high = draft.settings.reach(draft.cranes.index_of(crane))
    return round(max(low, min(bay, high)) * draft.settings.bay_ms)


def with_clock(crane: Crane, time: int, now: int) -> Crane:
    """The crane with its clock brought up to date. If that was set back, its earlier times mean nothing."""
    said = crane.reported
    if said.clock.was_set_back(time, now):
        crane = crane.with_report(
            job_report_at=0, positions_from=0, position=said.position and (0, said.position[1])
        )
    return crane.with_report(clock=said.clock.after_message(time, now))


def _mark(event: CranePosition) -> int:
    return crc32(f"{event.id} {event.bay} {event.busy}".encode())


def is_outdated(draft: Draft, crane: Crane, event: CranePosition) -> bool:
    """Reports of one instant count in the order in which they came. One that is outdated shows the clock."""
    said, stamp = crane.reported, stamp_of(event.time, draft.now)
    if said.clock.was_set_back(event.time, draft.now):
        return False
    last_stamp = said.position[0] if said.position else 0
    if stamp == last_stamp and _mark(event) in said.position_marks:
        return True
    if stamp >= max(said.job_report_at, last_stamp, said.positions_from):
        return False
    draft.cranes.put(crane.with_report(clock=said.clock.after_outdated(event.time, draft.now)))
    return True


def hear(draft: Draft, crane: Crane, event: CranePosition) -> Sighting:
    """Note what it said. `locate` then compares that with the plan."""
    crane, now = with_clock(crane, event.time, draft.now), draft.now
    said, stamp = crane.reported, stamp_of(event.time, now)
    last_stamp, last_place = said.position or (0, None)
    place, at = place_of(draft, crane, event.bay), said.clock.to_ours(event.time, now)
    seen = Sighting(at, place, event.busy, last_place, draft.settings.bay_ms)
    is_still = last_place is not None and not seen.moved
    strides = (*said.strides, (stamp - last_stamp, place - (last_place or 0))) if seen.moved else ()
    crane = crane.with_report(
        position=(stamp, last_place if is_still else place),
        position_at=at,
        position_marks=(*said.position_marks * (stamp == last_stamp), _mark(event))[-_MARKS_KEPT:],
        strides=() if _teaches_speed(draft, strides) else strides[1 - _STRIDES :],
        still_since=said.still_since if is_still else at,
        busy=event.busy,
        last_seen=(at, place),
    )
    if seen.moved and crane.stalled:
        crane = crane.heard().at(place)._replace(last_rest=None)
    elif seen.moved:  # It is on its way, so only a start that we presume is still owed.
        crane = crane._replace(behind_since=None, start_due_at=crane.start_due_at if crane.presumed else None)
    draft.cranes.put(crane)
    return seen


def _teaches_speed(draft: Draft, strides: tuple[Point, ...]) -> bool:
    if len(strides) < _STRIDES:
        return False
    paces = [took / way for took, way in strides]
    if min(paces) * max(paces) <= 0 or max(map(abs, paces)) > _STEADY * min(map(abs, paces)):
        return False
    cruise = abs(sum(way for _, way in strides))
    draft.pace = draft.pace.after_trip(cruise, sum(took for took, _ in strides) - cruise)
    return True


# What its position shows of a report that was lost.


def sense_start(draft: Draft, crane: Crane, planned: Task, seen: Sighting) -> Task:
    """It has that job in hand, though it has not said so."""
    move, task = draft.boxes.moves[planned.job_id], planned
    if planned is not crane.begun:
        origin = planned.origin_bay * seen.bay_ms
        since = 0 if seen.is_at(origin) else abs(seen.place - origin) + planned.pick_ms
        task = draft.task_for(move, min(seen.at - since, planned.pick_at))
        crane = crane.at(seen.place)._replace(finish_due_at=None)
    if move.awaits_vehicle:
        task = task._replace(drop_at=max(task.drop_at, draft.now))
    draft.cranes.put(crane.heard().starting("start sensed", task).with_report(accepted=None))
    return task


def sense_empty(draft: Draft, name: str, seen: Sighting) -> None:
    draft.cranes.put(draft.cranes[name].heard().at(seen.place)._replace(last_rest=None))


# Where it is, against the plan.


def locate(draft: Draft, name: str, seen: Sighting) -> None:
    crane, now = draft.cranes[name], draft.now
    if (found := _as_found(draft, crane, seen)) is None:
        return
    if seen.moved or found.silent != crane.silent:
        draft.cranes.put(found.off_its_path())
        return
    # A crane that stands still would bring a revision with every report, so they come ever more rarely.
    behind_since, due_at = crane.behind_since or now, crane.start_due_at
    is_time = 2 * (now - crane.path[0][0]) >= now - behind_since
    if due_at is None and found.begun is None and found.queue:
        due_at = now if draft.boxes.is_free_to_start(found.queue[0].job_id) else None
    crane = found.off_its_path() if is_time else crane
    draft.cranes.put(crane._replace(behind_since=behind_since, start_due_at=due_at))


def _as_found(draft: Draft, crane: Crane, seen: Sighting) -> Crane | None:
    """The crane as the report has it, if that is not as the plan has it."""
    task, there = crane.begun, crane.at(seen.place)
    has_not_started = task is not None and crane.presumed and seen.denies_start(task)
    if has_not_started and not crane.cannot_move:
        return there.not_begun().heard() if seen.moved else there.not_begun()
    if crane.cannot_move or (task and crane.silent):
        return None if seen.is_at(crane.position) else there
    if task and not crane.must_keep_box and draft.boxes.moves[task.job_id].set_down_bay is None:
        return _retimed(draft, crane, task, seen)
    there = there._replace(last_rest=None)
    if crane.silent and (seen.moved or not crane.queue):
        return there.heard()
    if not _is_astray(draft, crane, seen):
        return None
    is_past_its_drop = task and not crane.must_keep_box and task.drop_at < draft.now
    return there.retimed(drop_at=draft.now) if is_past_its_drop else there


def _is_astray(draft: Draft, crane: Crane, seen: Sighting) -> bool:
    """A path is drawn at full speed, so a real crane is up to a ramp behind it, or ahead."""
    if draft.settings.mode == "shadow" and crane.begun is None:
        return not seen.is_at(crane.position)  # It follows no path of ours.
    slack, off = draft.settings.ramp_ms + _MATTERS_MS, seen.place - position_at(crane.path, seen.at)
    if abs(off) > slack or seen.moved or seen.last_place is None:
        return abs(off) > slack
    was_off = seen.place - position_at(crane.path, seen.at - slack)
    return off * was_off > 0 and min(abs(off), abs(was_off)) > 2 * AT_BAY * seen.bay_ms


def _retimed(draft: Draft, crane: Crane, task: Task, seen: Sighting) -> Crane | None:
    """The crane with its job re-timed, if the place shows it to be well ahead of the plan or behind."""
    if task.origin_bay == task.destination_bay or seen.at <= task.pick_at:
        return None
    if (found := _progress_of(draft, crane, task, seen)) is None:
        return None
    left_at, position = found
    pick_ms, carry = max(left_at - task.pick_at, 0), carry_ms(draft.settings, task)
    pick, drop = draft.pace.of_move(draft.settings, draft.boxes.moves[task.job_id].move)
    crane = crane.retimed(
        pick_ms=pick_ms, drop_at=max(draft.now, task.pick_at + pick_ms + carry), drop_ms=drop
    )
    # One that has stood at its origin for minutes owes its finish, since its pick should have ended.
    lingers = position == task.origin_bay * seen.bay_ms and pick_ms > 2 * pick
    finish_due_at = (crane.finish_due_at or task.pick_at + pick) if lingers else None
    return crane.at(position)._replace(finish_due_at=finish_due_at)


def _progress_of(draft: Draft, crane: Crane, task: Task, seen: Sighting) -> Point | None:
    """When it left its origin, or will, and where it is now. None if the plan is about right."""
    now, at, place, ramp = draft.now, seen.at, seen.place, draft.settings.ramp_ms
    origin, destination = task.origin_bay * seen.bay_ms, task.destination_bay * seen.bay_ms
    carry, pick_end = carry_ms(draft.settings, task), task.pick_at + task.pick_ms
    if seen.is_at(origin):
        is_in_time = at < pick_end + _MATTERS_MS + ramp // 4 or task.drop_at - carry >= at
        return None if is_in_time else (now + _MATTERS_MS, origin)
    if seen.is_at(destination):
        return None if at > pick_end + carry - _MATTERS_MS else (at - carry, destination)
    is_still = seen.last_place is not None and not seen.moved
    ahead = 0 if is_still else min(ramp // 2 + now - at, abs(destination - place))
    position = place + (ahead if destination > place else -ahead)
    if abs(position - crane.position) <= (AT_BAY * seen.bay_ms if is_still else _MATTERS_MS):
        return None
    left_at = now - abs(position - origin)
    was_to_wait = task.drop_at - pick_end - carry > _MATTERS_MS
    return min(left_at, pick_end) if was_to_wait else left_at, position
