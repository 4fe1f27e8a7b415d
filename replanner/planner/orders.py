"""Take in the operators' orders: closures, pins and holds. A crane's range comes with its availability."""

from typing import Final

from replanner.messages.dead_letters import Refusal
from replanner.messages.events import BaysClosed, BaysOpened, JobHeld, JobPinned, Order
from replanner.planner import progress
from replanner.planner.estimation import CLOCKS_DIFFER_MS
from replanner.planner.jobs import OVER, Job
from replanner.planner.repeats import remember
from replanner.planner.room import room_for
from replanner.planner.settings import MAX_CLOSURES, MAX_HOLDS, MAX_PINS
from replanner.planner.state import ClosedBays, Draft, Heard, Pin

_SUBJECTS_REMEMBERED: Final = 64


def take_order(draft: Draft, order: Order) -> None:
    subject, at = _subject(order), min(order.time, draft.now)
    others = tuple(each for each in draft.orders.heard if each.subject != subject)
    last = next((each for each in draft.orders.heard if each.subject == subject), Heard(subject))
    if (seen := remember(order, last.seen)) is None:
        return draft.ignore("repeat")
    if at < last.at:
        if order.type not in ("bays.closed", "job.held") or at < last.at - CLOCKS_DIFFER_MS:
            raise Refusal(
                "bad_order", "time: a later order on this has been taken. If it still holds, send it anew"
            )
        draft.doubts += 1
    draft.orders = draft.orders._replace(heard=(*others, Heard(subject, at, seen))[-_SUBJECTS_REMEMBERED:])
    draft.outdated = draft.announce = True
    match order:
        case BaysClosed():
            return _close(draft, order)
        case BaysOpened():
            return _open(draft, order)
        case JobPinned():
            return _pin(draft, order)
        case JobHeld():
            return _hold(draft, order) if order.type == "job.held" else _release(draft, order)


def _subject(order: Order) -> str:
    if isinstance(order, BaysClosed | BaysOpened):
        return f"closure {order.closure_id}"
    return f"{'pin' if isinstance(order, JobPinned) else 'hold'} {order.job_id}"


def _close(draft: Draft, order: BaysClosed) -> None:
    if order.to_bay > (last := draft.settings.seaside):
        raise Refusal("bad_order", f"to_bay: {order.to_bay} is outside the block's bays 0 to {last}")
    closures = {each.closure_id: each for each in draft.orders.closures}
    new = ClosedBays(order.closure_id, order.from_bay, order.to_bay, bool(order.no_entry), draft.now)
    if (old := closures.get(order.closure_id)) is None or old.bays != new.bays:
        closures[order.closure_id] = new
    if len(closures) > MAX_CLOSURES:
        raise Refusal("bad_order", f"the block has {MAX_CLOSURES} closures already: open one, or widen one")
    draft.orders = draft.orders._replace(closures=tuple(closures.values()))


def _open(draft: Draft, order: BaysOpened) -> None:
    closures = tuple(each for each in draft.orders.closures if each.closure_id != order.closure_id)
    if closures == draft.orders.closures:
        raise Refusal("bad_order", f"closure_id: {order.closure_id!r} is not closed")
    draft.orders = draft.orders._replace(closures=closures)


def _pin(draft: Draft, order: JobPinned) -> None:
    pins = tuple(pin for pin in draft.orders.pins if pin.job_id != order.job_id)
    if order.crane is not None or order.first:
        job = draft.jobs.get(order.job_id)
        if job is None or job.stage in OVER or not job.move.routed_by or job.leg_of:
            raise Refusal("bad_order", f"job_id: {order.job_id!r} is not an open job of this block")
        if len(pins) >= MAX_PINS:
            raise Refusal("bad_order", f"{MAX_PINS} jobs are pinned already")
        crane = None if order.crane is None else _able_crane(draft, job, order.crane)
        pins += (Pin(order.job_id, crane, bool(order.first)),)
    elif pins == draft.orders.pins:
        raise Refusal("bad_order", f"job_id: {order.job_id!r} is not pinned")
    draft.orders = draft.orders._replace(pins=pins)
    draft.jobs.touched.add(order.job_id)


def _able_crane(draft: Draft, job: Job, name: str) -> str:
    """A breakdown or a closure passes, so only the rails and the ranges count here."""
    index, leg = draft.crane_index(name), draft.pinned_leg(job.job_id)
    name, move = draft.settings.cranes[index], (draft.jobs.get(leg) or job).move
    if not room_for(draft.settings, draft.cranes).by_orders_alone().cranes_for(*move.bays) >> index & 1:
        raise Refusal("bad_order", "crane: the {} crane cannot reach both {} and {}".format(name, *move.bays))
    if (holder := draft.holder_of(leg)) not in (None, index) and not draft.cranes[holder or 0].presumed:
        raise Refusal("bad_order", "job_id: another crane has begun this job")
    return name


def _hold(draft: Draft, order: JobHeld) -> None:
    """A job that is not known yet can be held too: customs may be quicker than the booking."""
    job, holds = draft.jobs.get(order.job_id), draft.orders.holds
    if job and (job.stage == "done" or job.leg_of):
        fault = f"it is a leg, so hold {job.leg_of!r}" if job.leg_of else "the job is finished"
        raise Refusal("bad_order", f"job_id: {fault}")
    if order.job_id not in holds:
        if len(holds) >= MAX_HOLDS:
            raise Refusal("bad_order", f"{MAX_HOLDS} jobs are held already")
        draft.orders = draft.orders._replace(holds=(*holds, order.job_id))
    if progress.is_dropping(draft, order.job_id):
        draft.refusal = Refusal("already_begun", progress.STOP_IS_LATE)


def _release(draft: Draft, order: JobHeld) -> None:
    if order.job_id not in draft.orders.holds:
        raise Refusal("bad_order", f"job_id: {order.job_id!r} is not held")
    draft.orders = draft.orders._replace(
        holds=tuple(one for one in draft.orders.holds if one != order.job_id)
    )


def is_clear(draft: Draft, closure: ClosedBays) -> bool:
    """No crane handles there, or is where none may be. Its last position counts beside the estimate."""
    bay = draft.settings.bay_ms
    low, high = (closure.from_bay - 0.5) * bay, (closure.to_bay + 0.5) * bay
    for crane in draft.cranes:
        places = list(progress.handling_places(draft, crane))
        if closure.no_entry:
            places += [crane.position, *([] if (said := crane.reported.place) is None else [said])]
        if any(low < place < high for place in places):
            return False
    return True
