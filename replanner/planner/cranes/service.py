"""A crane goes out of service or comes back, takes a break, or is limited to some of the bays."""

from replanner.messages.dead_letters import Refusal
from replanner.messages.events import CraneAvailability, CraneLimited
from replanner.planner.calendar import Limit
from replanner.planner.cranes import positions, spreader
from replanner.planner.cranes.crane import STRICTNESS, Crane, Service
from replanner.planner.repeats import CLOCKS_DIFFER_MS, remember
from replanner.planner.state import Draft


def take_availability(draft: Draft, before: Crane, event: CraneAvailability) -> None:
    said, at = before.reported, min(event.time, draft.now)
    if (seen := remember(event, said.seen)) is None:
        return draft.ignore("repeat")
    is_back = event.type == "crane.available"
    service: Service = "available" if is_back else "immobile" if event.immobile else "unavailable"
    if at < said.switched_at:
        # A breakdown that was received later counts, unless it is older than clocks can explain.
        is_stricter = STRICTNESS.index(service) > STRICTNESS.index(said.service)
        if not is_stricter or at < said.switched_at - CLOCKS_DIFFER_MS:
            return draft.ignore("outdated")
        draft.doubts += 1
    crane = before.with_report(service=service, switched_at=at, seen=seen)
    if is_back:
        draft.calendar = draft.calendar.back_from_break(crane.name, at)
        limit(draft, crane.name, event)
        crane = crane._replace(break_service=_break_service(draft, crane))
    crane = _where_it_says(draft, crane, event)
    draft.cranes.put(_switched(draft, before, crane, event.spreader_up))
    return None


def _where_it_says(draft: Draft, crane: Crane, event: CraneAvailability) -> Crane:
    said = crane.reported
    if event.bay is None:
        is_behind = crane.immobile and crane.behind_since is not None
        return crane.at(said.place) if is_behind and said.place is not None else crane
    if fault := positions.off_the_rails(draft.settings, event.bay):
        draft.refusal = fault  # The breakdown counts all the same.
        return crane
    place = positions.place_of(draft, crane, event.bay)
    return crane.at(place).with_report(
        position=said.position and (said.position[0], place), last_seen=(draft.now, place)
    )


def _switched(draft: Draft, before: Crane, crane: Crane, spreader_up: bool | None = None) -> Crane:
    if crane.immobile and spreader_up is not None:
        crane = crane._replace(spreader_down=not spreader_up)
    elif crane.immobile and not before.cannot_move:
        crane = crane._replace(spreader_down=spreader.is_down_where_it_stopped(draft, crane))
    # One that is only out of service must still give way, so it stays stalled until it does.
    stays_stalled = crane.stalled and crane.service == "unavailable"
    is_news = crane.available != before.available or crane.silent
    return crane.owing_afresh(draft.now) if is_news and not stays_stalled else crane


# Breaks.


def take_break(draft: Draft, name: str, event: CraneAvailability) -> None:
    draft.calendar = draft.calendar.with_break(name, event, draft.now)
    if (crane := draft.cranes.find(name)) and (event.starts_at or 0) <= draft.now:
        on_break = _where_it_says(draft, crane._replace(break_service=_break_service(draft, crane)), event)
        draft.cranes.put(_switched(draft, crane, on_break, event.spreader_up))
    follow_breaks(draft)


def follow_breaks(draft: Draft) -> None:
    for crane in draft.cranes:
        if (draft.calendar.breaks or crane.break_service != "available") and (
            service := _break_service(draft, crane)
        ) != crane.break_service:
            draft.cranes.put(_switched(draft, crane, crane._replace(break_service=service)))


def _break_service(draft: Draft, crane: Crane) -> Service:
    running = draft.calendar.break_at(crane.name, draft.now) if draft.calendar.breaks else None
    return "available" if running is None else "immobile" if running.immobile else "unavailable"


# Limits.


def limit(draft: Draft, name: str, event: CraneAvailability | CraneLimited) -> None:
    block, by_operator = draft.settings, isinstance(event, CraneLimited)
    if event.from_bay is None and event.to_bay is None:
        draft.calendar = draft.calendar.limited(name, by_operator, None)
        return
    first, last = event.from_bay or 0, block.seaside if event.to_bay is None else event.to_bay
    if max(first, last) > block.seaside:
        detail = f"from_bay, to_bay: they must be within the block's bays 0 to {block.seaside}"
        raise Refusal("bad_order", detail)
    if first > last:
        raise Refusal("bad_order", "to_bay: it is below from_bay")
    draft.calendar = draft.calendar.limited(
        name, by_operator, Limit(name, first, last, by_operator, event.by)
    )
    if not draft.rule.cranes_pass:
        _require_room_for_all(draft)


def _require_room_for_all(draft: Draft) -> None:
    lowest = 0
    for name in draft.cranes.names:
        own = draft.calendar.limit_of(name) or Limit(name, 0, draft.settings.seaside)
        if max(own.from_bay, lowest) > own.to_bay:
            raise Refusal("bad_order", f"from_bay, to_bay: with the clearance, the {name} crane has no room")
        lowest = max(own.from_bay, lowest) + draft.settings.clearance_bays
