"""Which cranes are here, and in what order. They join, leave and report, and the settings name them.

The caller first takes any box out of the hands of a crane that goes.
"""

from collections.abc import Mapping
from typing import Final

from replanner.messages.dead_letters import Refusal
from replanner.messages.events import CraneJoined
from replanner.messages.times import DAY, MINUTE, SECOND
from replanner.planner.cranes import positions
from replanner.planner.cranes.crane import AbsentCrane, Crane
from replanner.planner.state import Draft, settings_in_force
from replanner.yard.block import MAX_CRANES, Block
from replanner.yard.interference import rule_of
from replanner.yard.schedule import Point

_ABSENT_REMEMBERED: Final = 24
_MAY_BE_FASTER: Final = 1.5
"""A wrong order is worse than a late one, so a crane is allowed this much more than its speed."""
_SLACK_MS: Final = 5 * SECOND
"""Two cranes' reports may be this much further apart in time than they seem."""

# Cranes come and go.


def require_one_rail(draft: Draft) -> None:
    if draft.rule.cranes_pass:
        detail = f"type: cranes join and leave only on one rail, not in a {draft.settings.interference} block"
        raise Refusal("bad_order", detail)


def take_join(draft: Draft, event: CraneJoined) -> None:
    cranes, name = draft.cranes, event.crane
    if fault := positions.off_the_rails(draft.settings, event.bay):
        raise fault
    if (crane := cranes.find(name)) is None and event.starts_at is not None:
        _require_room(draft, name, len(cranes) + sum(each.is_coming for each in _other_absent(draft, name)))
        _note_absent(
            draft, AbsentCrane(name, event.starts_at, True, event.bay, event.by, min(event.time, draft.now))
        )
    elif event.starts_at is None:
        crane = _found_at(draft, crane, event.bay) if crane else admit(draft, name, event.bay)
        cranes.put(crane.with_report(joined=(draft.now, event.block)))


def _found_at(draft: Draft, crane: Crane, bay: float) -> Crane:
    """It was here already, as when it joins another section of the same lane. It is back at work."""
    believe_order(draft, crane, bay, draft.now)
    place = positions.place_of(draft, crane, bay)
    crane = crane._replace(reported=crane.reported.without_position()).with_report(
        last_seen=(draft.now, place)
    )
    if crane.in_hand or crane.immobile:
        return crane
    crane = crane.not_begun().heard().with_report(service="available")
    return crane.at(place).off_its_path()._replace(last_rest=None)


def admit(draft: Draft, name: str, bay: float) -> Crane:
    """It takes its place among the others by its bay."""
    _require_room(draft, name, len(draft.cranes))
    block, announced = draft.settings, draft.cranes.find_absent(name)
    place = round(max(0, min(bay, block.seaside)) * block.bay_ms)
    name = announced.name if announced and announced.is_coming else name
    crane = Crane.standing_at(name, place, draft.now).with_report(last_seen=(draft.now, place))
    others = list(draft.cranes)
    below = sum(_best_place(draft, other) <= place for other in others)
    draft.cranes.absent = _other_absent(draft, name)
    _line_up(draft, [*others[:below], crane, *others[below:]])
    return crane


def _best_place(draft: Draft, crane: Crane) -> int:
    place = crane.reported.fresh_place(draft.now)
    return crane.position if place is None else place


def _require_room(draft: Draft, name: str, others: int) -> None:
    block = draft.settings
    if others >= MAX_CRANES:
        raise Refusal(
            "bad_order", f"crane: {name!r} would be the seventh, and a block takes {MAX_CRANES} cranes"
        )
    if others * block.clearance_bays > block.seaside:
        detail = f"crane: {name!r} does not fit on the rail, with clearance_bays = {block.clearance_bays}"
        raise Refusal("bad_order", detail)


def has_just_moved_on(draft: Draft, crane: Crane, block: str) -> bool:
    """It has joined another section of this lane, and only then said that it left the last."""
    joined_at, section = crane.reported.joined or (0, block)
    return draft.block != block != section and draft.now - joined_at <= MINUTE


def dismiss(draft: Draft, name: str) -> None:
    """It has left, or is no longer coming."""
    _line_up(draft, [crane for crane in draft.cranes if crane.name != name])
    _note_absent(draft, AbsentCrane(name, draft.now, False))


def _other_absent(draft: Draft, name: str) -> tuple[AbsentCrane, ...]:
    return tuple(each for each in draft.cranes.absent if each.name.casefold() != name.casefold())


def _note_absent(draft: Draft, crane: AbsentCrane) -> None:
    others = [each for each in _other_absent(draft, crane.name) if each.at + DAY > draft.now]
    gone = [each for each in others if not each.is_coming][-_ABSENT_REMEMBERED:]
    draft.cranes.absent = (*gone, *(each for each in others if each.is_coming), crane)


def _line_up(draft: Draft, cranes: list[Crane]) -> None:
    draft.cranes.put_all(cranes)
    draft.refresh_settings()


# RTGs can change their order by leaving the lane, so their reports are believed.


def believe_order(draft: Draft, crane: Crane, bay: float, at: int) -> None:
    """The crane is at that bay. If the others cannot have made way for that, it has passed them."""
    block = draft.settings
    if block.transfer != "side" or len(draft.cranes) < 2:
        return
    place, index = bay * block.bay_ms, draft.cranes.index_of(crane)
    others = [other for other in draft.cranes if other.name != crane.name]

    def has_passed(other: Crane, side: int) -> bool:
        seen_at, seen = other.reported.last_seen or (None, 0)
        if seen_at is None or (past := (place - seen) * side) <= 0:
            return False
        has_stood_since = other.cannot_move and abs(other.position - seen) < block.bay_ms
        could_drive = 0 if has_stood_since else _MAY_BE_FASTER * abs(at - seen_at)
        return past + block.clearance_ms > could_drive + _SLACK_MS

    above = [at for at in range(index, len(others)) if has_passed(others[at], 1)]
    below = [at for at in range(index) if has_passed(others[at], -1)]
    index = above[-1] + 1 if above else below[0] if below else index
    # Nor can it be where the rail leaves no room for the others on their side.
    while index < len(others) and bay > block.reach(index)[1] + block.clearance_bays / 2:
        index += 1
    while index > 0 and bay < block.reach(index)[0] - block.clearance_bays / 2:
        index -= 1
    if index != draft.cranes.index_of(crane):
        moved = draft.cranes[crane.name].at(round(place)).off_its_path()._replace(last_rest=None)
        _line_up(draft, [*others[:index], moved, *others[index:]])


# The settings change.


def renamed_by(draft: Draft, old: Block, new: Block) -> dict[str, str]:
    """The cranes that stay under the new settings, each with its name from then on.

    A crane is known by its name, or by its place if all names have changed. One that has joined stays.
    """
    listed, was_listed = (
        {name.casefold(): name for name in new.cranes},
        {name.casefold() for name in old.cranes},
    )
    if len(old.cranes) == len(new.cranes) and was_listed.isdisjoint(listed):
        listed |= {
            was.casefold(): name
            for was, name in zip(old.cranes, new.cranes, strict=True)
            if not draft.cranes.find(name)
        }
    names = {name: listed[name.casefold()] for name in draft.cranes.names if name.casefold() in listed}
    visitors = [
        name for name in draft.cranes.names if name not in names and name.casefold() not in was_listed
    ]
    room = min(MAX_CRANES, new.seaside // new.clearance_bays + 1) - len(new.cranes)
    return names | {name: name for name in visitors[: 0 if rule_of(new).cranes_pass else max(room, 0)]}


def follow_settings(draft: Draft, old: Block | None, names: Mapping[str, str]) -> None:
    """`old` is what the calendar had before, and `draft.settings` still has the cranes' old units."""
    new, now, was = draft.calendar.settings, draft.now, draft.settings
    has_left = {name.casefold() for name in old.cranes if not draft.cranes.find(name)} if old else set()
    if rule_of(new).cranes_pass:  # Such a block has just its own two.
        has_left, draft.cranes.absent = set(), ()
    bay_ms = settings_in_force(draft.calendar, (), draft.pace).bay_ms
    kept = {
        names[crane.name]: _carried_over(draft, crane._replace(name=names[crane.name]), was, new, bay_ms)
        for crane in draft.cranes
        if crane.name in names
    }
    listed = [
        kept.pop(name) if name in kept else Crane.standing_at(name, bay * bay_ms, now)
        for name, bay in zip(new.cranes, new.starts, strict=True)
        if name in kept or name.casefold() not in has_left
    ]
    # The list gives the order, unless the cranes have changed that since.
    were_believed = new.transfer == "side" and old is not None and was.cranes != old.cranes
    has_changed_order = were_believed or bool(kept)
    cranes = [*listed, *kept.values()]
    here = {crane.name.casefold() for crane in cranes}
    draft.cranes.absent = tuple(each for each in draft.cranes.absent if each.name.casefold() not in here)
    _line_up(draft, sorted(cranes, key=lambda crane: crane.position) if has_changed_order else cranes)


def _carried_over(draft: Draft, crane: Crane, old: Block, new: Block, bay_ms: int) -> Crane:
    """Its old path, and the reports that it owed, mean nothing now."""
    now, position = draft.now, round(min(crane.position / old.bay_ms, new.seaside) * bay_ms)
    crane = crane.not_begun() if crane.presumed else crane
    if (task := crane.begun) and task.end <= now:  # Its finish is still to be reported.
        crane = crane.retimed(drop_ms=now - task.drop_at + new.handling_ms)
    forgotten = dict.fromkeys(("last_rest", "start_due_at", "finish_due_at", "behind_since"))
    crane = crane.at(position)._replace(path=((now, position),)).with_report(last_seen=None, strides=())
    if crane.stalled and crane.reported.position and draft.calendar.settings.mode == "live":
        return crane.with_report(position=(crane.reported.position[0], position))._replace(**forgotten)  # type: ignore[arg-type]
    frozen = crane.frozen if draft.calendar.settings.mode == "live" else ()
    return crane.on("sign of life", frozen=frozen, reported=crane.reported.without_position(), **forgotten)


def follow_speed(draft: Draft) -> None:
    """Positions are measured in travel, so they change with a speed that has been learned."""
    old_bay_ms = draft.settings.bay_ms
    draft.refresh_settings()
    if (scale := draft.settings.bay_ms / old_bay_ms) == 1:
        return

    def scaled(point: Point | None) -> Point | None:
        return point and (point[0], round(point[1] * scale))

    for crane in draft.cranes:
        said = crane.reported
        crane = crane.with_report(
            position=scaled(said.position), last_seen=scaled(said.last_seen), strides=()
        )
        crane = crane._replace(position=round(crane.position * scale), last_rest=scaled(crane.last_rest))
        draft.cranes.put(crane._replace(path=((draft.now, crane.position),)))
