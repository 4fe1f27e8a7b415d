"""An operator's orders on single jobs: holds and pins.

An order in force carries its own history, so that is never forgotten. Once it is lifted, the history goes to
the job's record, where a repeat still finds it.
"""

from collections.abc import Sequence
from typing import Final

from replanner.messages.dead_letters import Refusal
from replanner.messages.events import JobHeld, JobPinned
from replanner.messages.times import DAY, HOUR
from replanner.planner.boxes import horizon
from replanner.planner.boxes.boxes import Hold, Pin
from replanner.planner.boxes.jobs import OVER, Job
from replanner.planner.cranes import spreader
from replanner.planner.ranges import working_ranges
from replanner.planner.repeats import OrderHistory
from replanner.planner.settings import MAX_HOLDS, MAX_PINS
from replanner.planner.state import Draft

STOP_IS_LATE: Final = "job_id: the drop should have begun, so this counts only if the crane aborts the job"
_CONTAINERS_A_HOLD: Final = 8


def take_order(draft: Draft, order: JobHeld | JobPinned) -> None:
    boxes = draft.boxes
    if (move := boxes.move(order.job_id)) and move.leg_of:
        raise Refusal("bad_order", f"job_id: it is a leg, so name its job {move.leg_of!r}")
    history = _history(draft, order)
    if history.is_repeat(order):
        return draft.ignore("repeat")
    draft.doubts += history.is_later_than(order, draft.now)
    history = history.after(order, draft.now)
    if isinstance(order, JobPinned):
        return _pin(draft, order, history)
    return _hold(draft, order, history) if order.type == "job.held" else _release(draft, order, history)


def _history(draft: Draft, order: JobHeld | JobPinned) -> OrderHistory:
    is_pin = isinstance(order, JobPinned)
    in_force: Sequence[Hold | Pin] = draft.boxes.pins if is_pin else draft.boxes.holds
    subject, job = "pin" if is_pin else "hold", draft.boxes.jobs.get(order.job_id)
    known = [each.history for each in in_force if each.job_id == order.job_id]
    known += [each for each in (job.lifted_orders if job else ()) if each.subject == subject]
    return known[0] if known else OrderHistory(subject)


def _remember_lifted(draft: Draft, job_id: str, history: OrderHistory) -> None:
    job = draft.boxes.jobs.get(job_id) or horizon.classified(draft, Job(job_id))
    others = (each for each in job.lifted_orders if each.subject != history.subject)
    draft.boxes.jobs.put(job._replace(lifted_orders=(*others, history)))


# Holds.


def _hold(draft: Draft, order: JobHeld, history: OrderHistory) -> None:
    """A job that is not known yet can be held too: customs may be quicker than the booking."""
    boxes, job = draft.boxes, draft.boxes.jobs.get(order.job_id)
    old = next((hold for hold in boxes.holds if hold.job_id == order.job_id), None)
    if job and job.stage == "done" and not _has_box_in_yard(job):
        raise Refusal("bad_order", "job_id: the job is finished")
    if old is None:
        _make_room(draft)
        boxes.holds += (Hold(order.job_id, history, by=order.by),)
    else:
        boxes.holds = tuple(
            old._replace(history=history, by=order.by) if each is old else each for each in boxes.holds
        )
    if job:
        bind_container(draft, job)
    bound = [job, *boxes.jobs.carrying(job.container)] if job else []
    if any(spreader.is_delivering(draft, each.job_id) for each in bound):
        draft.refusal = Refusal("already_begun", STOP_IS_LATE)


def bind_container(draft: Draft, job: Job) -> None:
    """If the job is held, so is the box that it now names, whatever job asks for that later."""
    boxes, container = draft.boxes, job.container
    if not boxes.holds or container is None or boxes.jobs.is_placeholder(container):
        return
    boxes.holds = tuple(
        hold._replace(containers=(*hold.containers[: _CONTAINERS_A_HOLD - 1], container))
        if hold.job_id == job.job_id and container not in hold.containers
        else hold
        for hold in boxes.holds
    )


def end_with_job(draft: Draft, done: Job) -> None:
    """A hold outlasts its job for as long as it has a box to bind, or the finish may be taken back."""
    boxes = draft.boxes
    boxes.unpin(done.job_id)
    for hold in [each for each in boxes.holds if each.job_id == done.job_id]:
        binds_another = any(container != done.container for container in hold.containers)
        if done.inferred_wait is None and not (binds_another or _has_box_in_yard(done)):
            boxes.holds = tuple(each for each in boxes.holds if each is not hold)


def _has_box_in_yard(done: Job) -> bool:
    return done.container is not None and not done.left_on_vehicle


def _make_room(draft: Draft) -> None:
    """At the limit, the oldest hold of a job that is long gone gives way."""
    boxes = draft.boxes
    if len(boxes.holds) < MAX_HOLDS:
        return
    gone = (hold for hold in boxes.holds if _is_long_gone(draft, hold))
    if (oldest := min(gone, key=lambda hold: hold.history.at, default=None)) is None:
        raise Refusal("bad_order", f"{MAX_HOLDS} jobs are held already")
    boxes.holds = tuple(hold for hold in boxes.holds if hold is not oldest)
    draft.lapsed_holds += (oldest.job_id,)


def _is_long_gone(draft: Draft, hold: Hold) -> bool:
    """Its job ended an hour ago, or has not been heard of for a day, and no other job wants its box."""
    job = draft.boxes.jobs.get(hold.job_id)
    if any(map(draft.boxes.jobs.carrying, hold.containers)):
        return False
    if job is None or job.stage == "unknown":
        return hold.history.at + DAY < draft.now
    return job.stage in OVER and not job.present and job.ended_at + HOUR < draft.now


def _release(draft: Draft, order: JobHeld, history: OrderHistory) -> None:
    boxes, job = draft.boxes, draft.boxes.jobs.get(order.job_id)
    others = tuple(hold for hold in boxes.holds if hold.job_id != order.job_id)
    if len(others) == len(boxes.holds):
        binding = [hold.job_id for hold in others if job and job.container in hold.containers]
        hint = f". Its container is, under {binding[0]!r}" if binding else ""
        raise Refusal("bad_order", f"job_id: {order.job_id!r} is not held{hint}")
    boxes.holds = others
    _remember_lifted(draft, order.job_id, history)


# Pins.


def _pin(draft: Draft, order: JobPinned, history: OrderHistory) -> None:
    boxes, job = draft.boxes, draft.boxes.jobs.get(order.job_id)
    was_pinned = boxes.is_pinned(order.job_id)
    boxes.unpin(order.job_id)
    boxes.jobs.touched.add(order.job_id)  # Its place in the plan is chosen afresh.
    if order.crane is None and not order.first:
        if not was_pinned:
            raise Refusal("bad_order", f"job_id: {order.job_id!r} is not pinned")
        return _remember_lifted(draft, order.job_id, history)
    if job is None or job.stage in OVER or not job.move.routed_by:
        raise Refusal("bad_order", f"job_id: {order.job_id!r} is not an open job of this block")
    if len(boxes.pins) >= MAX_PINS:
        raise Refusal("bad_order", f"{MAX_PINS} jobs are pinned already")
    crane = None if order.crane is None else _able_crane(draft, job, order.crane)
    boxes.pins += (Pin(order.job_id, history, crane, bool(order.first), order.by),)
    return None


def _able_crane(draft: Draft, job: Job, name: str) -> str:
    """A breakdown or a closure passes, so only the rails and the limits count here."""
    crane, move = draft.cranes.named(name), draft.boxes.move(draft.boxes.own_move_id(job.job_id)) or job
    ranges = working_ranges(draft).without_closures().by_orders_alone()
    if not ranges.cranes_for(*move.move.bays) >> draft.cranes.index_of(crane) & 1:
        detail = "crane: the {} crane cannot reach both {} and {}".format(crane.name, *move.move.bays)
        raise Refusal("bad_order", detail)
    holder = draft.cranes.holder_of(move.job_id)
    if holder and holder.name != crane.name and not holder.presumed:
        raise Refusal("bad_order", "job_id: another crane has begun this job")
    return crane.name
