"""Hand each event to the owners of the facts that it changes."""

from typing import Final, get_args

from replanner.messages.dead_letters import Refusal
from replanner.messages.events import (
    BaysClosed,
    BaysOpened,
    BlockConfigured,
    CraneAvailability,
    CraneJoined,
    CraneLeft,
    CraneLimited,
    CranePosition,
    CraneReport,
    Event,
    JobAborted,
    JobAnswer,
    JobEvent,
    JobHeld,
    JobPinned,
    Order,
    VisitEvent,
)
from replanner.planner import progress, reports, sections
from replanner.planner.boxes import intake, orders
from replanner.planner.calendar import Calendar, closure_subject
from replanner.planner.cranes import roster, service
from replanner.planner.cranes.crane import AbsentCrane, Crane
from replanner.planner.pace import Pace
from replanner.planner.repeats import CLOCKS_DIFFER_MS
from replanner.planner.state import Draft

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
"""What has been learned of the cranes' pace holds only while these settings do."""
Report = CraneAvailability | CranePosition | CraneReport | JobAborted | JobAnswer
_ORDER_TYPES: Final = frozenset(
    kind
    for model in get_args(Order | CraneJoined | CraneLeft)
    for kind in get_args(model.model_fields["type"].annotation)
)


def is_order(event: Event) -> bool:
    """Whoever gave it waits for a revision that shows it, even if that says nothing new."""
    return event.type in _ORDER_TYPES or (event.type == "crane.unavailable" and event.is_break)


def take_event(draft: Draft, event: Event) -> None:
    """Raises `Refusal`."""
    event, gantry = sections.in_lane(event, draft.block, draft.settings), draft.pace.gantry
    if event.type == "crane.position":  # Most events are.
        _take_report(draft, event)
    else:
        _take_other(draft, event)
    if draft.pace.gantry != gantry:
        roster.follow_speed(draft)


def _take_other(draft: Draft, event: Event) -> None:
    if isinstance(event, JobHeld | JobPinned):
        orders.take_order(draft, event)
    elif is_order(event):
        _take_order(draft, event)
    elif isinstance(event, VisitEvent):
        intake.take_visit_event(draft, event)
    elif isinstance(event, Report):
        if isinstance(event, CraneReport):  # A finish has its labels before its result is written.
            intake.take_labels(draft, event)
        _take_report(draft, event)
    if isinstance(event, JobEvent) and not {"repeat", "outdated"}.intersection(draft.ignored):
        intake.take_labels(draft, event)


# Orders for the calendar and the roster.


def _take_order(draft: Draft, order: Event) -> None:
    section = None if order.block == draft.block else order.block
    history = draft.calendar.history_of(_subject(order, section))
    if history.is_repeat(order):
        return draft.ignore("repeat")
    if history.is_later_than(order, draft.now):
        if isinstance(order, CraneJoined | CraneLeft):  # These come from machines, and overtake each other.
            return draft.ignore("outdated")
        draft.doubts += 1
    history = history.after(order, draft.now)
    match order:
        case BaysClosed():
            draft.calendar = draft.calendar.closed(order, section, draft.now)
        case BaysOpened():
            draft.calendar = draft.calendar.opened(order, section, draft.now)
        case BlockConfigured():
            apply_calendar(draft, draft.calendar.configured(order.settings))
        case CraneLimited():
            service.limit(draft, _known_name(draft, order.crane), order)
        case CraneAvailability():
            service.take_break(draft, _known_name(draft, order.crane), order)
        case CraneJoined():
            roster.require_one_rail(draft)
            roster.take_join(draft, order)
            service.follow_breaks(draft)
        case CraneLeft():
            roster.require_one_rail(draft)
            _take_departure(draft, order)
    draft.calendar = draft.calendar.with_history(history)
    return None


def _subject(order: Event, section: str | None) -> str:
    match order:
        case BaysClosed() | BaysOpened():
            return closure_subject(order.closure_id, section)
        case CraneJoined() | CraneLeft():
            return f"roster {order.crane.casefold()}"
        case CraneLimited():
            return f"limit {order.crane.casefold()}"
        case CraneAvailability():
            return f"break {order.crane.casefold()} {order.starts_at}"
    return "settings"


def _known_name(draft: Draft, name: str) -> str:
    """Of a crane that is here or on its way."""
    absent = draft.cranes.find_absent(name)
    return absent.name if absent and absent.is_coming else draft.cranes.named(name).name


def _take_departure(draft: Draft, event: CraneLeft) -> None:
    known: Crane | AbsentCrane | None = draft.cranes.find(event.crane) or draft.cranes.find_absent(
        event.crane
    )
    if isinstance(known, Crane):
        if roster.has_just_moved_on(draft, known, event.block):
            return
        _take_box_from(draft, known)
    if known:
        roster.dismiss(draft, known.name)
        _follow_cranes(draft, {name: name for name in draft.cranes.names})


def _take_box_from(draft: Draft, crane: Crane) -> None:
    """No crane takes a box away with it. The job waits again, unless its finish is reported after all."""
    if task := crane.in_hand:
        progress.give_up(draft, crane.name, draft.boxes.moves[task.job_id])


def _follow_cranes(draft: Draft, names: dict[str, str]) -> None:
    draft.boxes.follow_cranes(names)
    coming = {each.name: each.name for each in draft.cranes.absent if each.is_coming}
    draft.calendar = draft.calendar.for_cranes(names | coming)


def apply_calendar(draft: Draft, calendar: Calendar) -> None:
    """Carry the block over to that calendar's settings. No job is lost by that, and none is served."""
    old, new = draft.calendar.settings, calendar.settings
    if old == new:
        draft.calendar = calendar
        return
    names = roster.renamed_by(draft, old, new)
    for crane in draft.cranes:
        is_beyond_the_rails = crane.begun is not None and max(crane.begun[1:3]) > new.seaside
        if crane.name not in names or is_beyond_the_rails:
            _take_box_from(draft, crane)
    draft.calendar = calendar
    if any(getattr(old, name) != getattr(new, name) for name in _TIMING):
        draft.pace = Pace()
    if (old.policy, old.period_s) != (new.policy, new.period_s):
        draft.boxes.forget_batches()
    roster.follow_settings(draft, old, names)
    _follow_cranes(draft, names)
    for index, crane in enumerate(draft.cranes):
        if crane.begun and not draft.settings.reaches(index, *crane.begun[1:3]):
            _take_box_from(draft, crane)


# What the cranes say.


def _take_report(draft: Draft, event: Report) -> None:
    if isinstance(event, CranePosition | CraneReport) and not draft.settings.crane_feedback:
        return draft.ignore("feedback_off")
    if (crane := draft.cranes.find(event.crane)) is None:
        return _take_from_absent(draft, event)
    match event:
        case CranePosition():
            return reports.take_position(draft, crane, event)
        case CraneAvailability():
            return service.take_availability(draft, crane, event)
        case JobAnswer():
            return reports.take_answer(draft, crane, event)
    return reports.take_job_report(draft, crane, event)


def _take_from_absent(draft: Draft, event: Report) -> None:
    """A crane that was on its way is here once it reports. What one sent before it left may come late."""
    if (absent := draft.cranes.find_absent(event.crane)) is None:
        draft.cranes.named(event.crane)
        return
    if absent.is_coming and event.type != "crane.unavailable" and event.time >= absent.announced_at:
        bay = event.bay if isinstance(event, CranePosition) else absent.bay
        roster.admit(draft, absent.name, bay)
        service.follow_breaks(draft)
        _take_report(draft, event)
    elif event.time > absent.at + CLOCKS_DIFFER_MS and not absent.is_coming:
        raise Refusal("unknown_crane", f"crane: {absent.name!r} has left this block. Send crane.joined first")
    elif isinstance(event, CraneReport | JobAborted):
        reports.take_last_word(draft, absent.name, event)
    else:
        draft.ignore("outdated")
