"""What a plan says of an order, in an operator's words and with the bays as they were typed."""

from replanner.board.words import bays_in_words
from replanner.errors import ServiceError
from replanner.messages.events import (
    BaysClosed,
    BaysOpened,
    BlockConfigured,
    CraneAvailability,
    CraneJoined,
    CraneLeft,
    CraneLimited,
    Event,
    JobHeld,
    JobPinned,
)
from replanner.messages.plans import CalendarEntry, CranePlan, Plan
from replanner.messages.times import read_time, write_time

_MODES = ("live", "shadow")

Answer = tuple[bool, str]
"""Whether the wait is over, and what the plan says."""


def in_plan(order: Event, plan: Plan) -> Answer:
    """Raises if the plan does not show what was ordered."""
    if not (answer := _answer(order, plan)):
        raise ServiceError(
            f"revision {plan.revision} of {plan.block} does not show the order: "
            "another event has overruled it"
        )
    if plan.mode == "shadow" and not isinstance(order, BlockConfigured):
        return answer[0], f"{answer[1]}. The block is in shadow, so NO crane is told of this"
    return answer


def _answer(order: Event, plan: Plan) -> Answer | None:
    match order:
        case BaysClosed():
            return _closure(order, plan)
        case BaysOpened():
            return _opening(order, plan)
        case CraneLimited():
            return _range(order, plan)
        case CraneAvailability():
            return _break(order, plan)
        case CraneJoined() if order.starts_at and (entries := _ahead(plan, order.type, order.crane)):
            return True, f"crane {entries[0].crane} is expected at {entries[0].starts_at}"
        case CraneJoined() if crane := _crane(plan, order.crane):
            return True, f"crane {crane.crane} is here. {_roll_call(plan)}"
        case CraneLeft() if not _crane(plan, order.crane):
            return True, f"crane {order.crane} is not here. {_roll_call(plan)}"
        case JobPinned():
            return _pin(order, plan)
        case JobHeld(type="job.held") if order.job_id in plan.on_hold:
            return _hold(order.job_id, plan)
        case JobHeld(type="job.released") if order.job_id not in plan.on_hold:
            return True, f"job {order.job_id} is released"
        case BlockConfigured() if order.settings == {"mode": plan.mode}:
            return True, "the block is live" if plan.mode == "live" else "the block is in shadow"
        case BlockConfigured() if order.settings.keys() != {"mode"} or order.settings["mode"] not in _MODES:
            return True, f"the block has its new {', '.join(order.settings)}"
    return None


def _closure(order: BaysClosed, plan: Plan) -> Answer | None:
    wanted = order.closure_id, *_in_lane(order, plan), bool(order.no_entry)
    bays, entry = f"bays {order.from_bay} to {order.to_bay}", " (no entry)" * bool(order.no_entry)
    until = f" until {write_time(order.ends_at)}" if order.ends_at else ""
    if order.no_entry and until:
        until += ", and then until they are opened"
    for now in plan.closures:
        if (now.closure_id, now.from_bay, now.to_bay, now.no_entry) == wanted:
            return (
                now.clear,
                f"{bays} are closed{entry}{until}, {'and' if now.clear else 'but NOT yet'} clear",
            )
    for later in plan.calendar:
        if (later.closure_id, later.from_bay, later.to_bay, bool(later.no_entry)) == wanted:
            return True, f"{bays} are NOT closed yet. They will be{entry} from {later.starts_at}{until}"
    return None


def _opening(order: BaysOpened, plan: Plan) -> Answer:
    """Its own revision is the proof, since another section may have a closure of that name."""
    others = ""
    for each in plan.closures:
        bays = bays_in_words(plan.layout, each.from_bay, each.to_bay)
        verb = "stays" if each.from_bay == each.to_bay else "stay"
        others += f". {bays[0].upper()}{bays[1:]} {verb} closed by {each.closure_id}"
    return True, f"closure {order.closure_id} is over{others}"


def _range(order: CraneLimited, plan: Plan) -> Answer | None:
    """The plan has what both this order and the crane's own controller allow."""
    if not (crane := _crane(plan, order.crane)):
        return None
    if crane.from_bay is None or crane.to_bay is None:
        return True, f"crane {crane.crane} may use the whole block"
    return True, f"crane {crane.crane} may use {bays_in_words(plan.layout, crane.from_bay, crane.to_bay)}"


def _break(order: CraneAvailability, plan: Plan) -> Answer | None:
    if order.starts_at == order.ends_at:
        return True, f"crane {order.crane} has no break then"
    for each in _ahead(plan, order.type, order.crane):
        if each.ends_at and read_time(each.ends_at) == order.ends_at:
            return True, f"crane {each.crane} has a break from {each.starts_at} until {each.ends_at}"
    return None


def _pin(order: JobPinned, plan: Plan) -> Answer | None:
    name = crane.crane if (crane := _crane(plan, order.crane)) else None
    pins = {each.job_id: (each.crane, each.first) for each in plan.pinned}
    if pins.get(order.job_id, (None, False)) != (name, bool(order.first)):
        return None
    how = " first" * bool(order.first) + (f" to crane {name}" if name else "")
    return True, f"job {order.job_id} {f'goes{how}' if how else 'is not pinned'}"


def _hold(job_id: str, plan: Plan) -> Answer:
    words = f"job {job_id} is on hold"
    for crane in plan.cranes:
        for job in crane.jobs[:1]:
            if job.set_down_bay is not None:
                if job.job_id == job_id or job.job_id.startswith(f"{job_id}@"):
                    bay = bays_in_words(plan.layout, job.set_down_bay, job.set_down_bay)
                    words += f". Crane {crane.crane} has its box, and is to set it down in {bay}"
            elif job.job_id == job_id and job.begun and read_time(job.drop_at) <= read_time(plan.issued_at):
                # The refusal follows, on another topic.
                return False, f"job {job_id} is NOT stopped: crane {crane.crane} is already dropping its box"
    return True, words


def _in_lane(order: BaysClosed, plan: Plan) -> tuple[int, int]:
    shift = next((each.at_bay for each in plan.layout.sections if each.name == order.block), 0)
    return order.from_bay + shift, order.to_bay + shift


def _roll_call(plan: Plan) -> str:
    return f"The block has {', '.join(each.crane for each in plan.cranes) or 'no crane'}"


def _crane(plan: Plan, name: str | None) -> CranePlan | None:
    """A plan spells a crane's name as it was first given, and an event in any case."""
    return next((each for each in plan.cranes if name and each.crane.casefold() == name.casefold()), None)


def _ahead(plan: Plan, kind: str, crane: str) -> list[CalendarEntry]:
    return [
        each
        for each in plan.calendar
        if (each.type, (each.crane or "").casefold()) == (kind, crane.casefold())
    ]
