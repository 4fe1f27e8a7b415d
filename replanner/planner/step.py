"""The pure function at the heart of the service.

It reads no clock and changes nothing that it is given, and its search is seeded from the state and stops
by effort. So the same journal always gives the same plans, byte for byte.
"""

from collections.abc import Collection, Iterator
from typing import Final

from replanner.messages.dead_letters import Refusal
from replanner.messages.events import EVENT_TYPES, CraneEvent, Event, Order
from replanner.messages.plans import Cause
from replanner.messages.times import DAY, write_time
from replanner.planner import forecast, orders, progress, publish, put_down, reports, staging, standing
from replanner.planner.ledger import Jobs, Ledger
from replanner.planner.policies.fcfs import plan_fcfs
from replanner.planner.policies.live import plan_live
from replanner.planner.policies.paper import plan_paper
from replanner.planner.problem import PlanningInput, PolicyFunction, Proposal, Restaging
from replanner.planner.room import Room, room_for
from replanner.planner.settings import MAX_LEAP_MS, BlockSettings, Policy
from replanner.planner.state import BlockState, Draft, Notices, Outcome, Record

__all__ = ["Outcome", "Record", "step", "tick_before"]

_POLICIES: Final[dict[Policy, PolicyFunction]] = {"live": plan_live, "paper": plan_paper, "fcfs": plan_fcfs}
_TICK, _SETTINGS = Cause(type="tick"), Cause(type="settings")


def step(
    state: BlockState,
    ledger: Ledger,
    record: Record,
    settings: BlockSettings,
    policy: PolicyFunction | None = None,
) -> Outcome:
    """Take one record in. `policy` stands in for the settings' own, to try out another."""
    outcome, jobs = Outcome(state, {}), Jobs(ledger)
    if refusal := _too_far_ahead(state, record):
        outcome.refusal = refusal
        return outcome
    policy = policy or _POLICIES[settings.policy]
    while tick := tick_before(outcome.state, record):
        jobs = _turn(outcome, jobs, settings, policy, tick.at, None)
    now = max(_now(record), outcome.state.now)
    outcome.changes = _turn(outcome, jobs, settings, policy, now, record.event).changes
    return outcome


def tick_before(state: BlockState, record: Record) -> Record | None:
    """With the event clock, the next wake-up that falls before this record.

    `step` takes them all itself. A caller that wants each step small can take them first, to the same effect.
    By the wall clock a missed moment is gone: no crane could follow a plan that is dated back.
    """
    if record.clock == "wall" or state.wake_at is None or state.wake_at >= _now(record):
        return None
    return None if _too_far_ahead(state, record) else Record(state.wake_at, None, "event")


def _now(record: Record) -> int:
    return record.event.time if record.event and record.clock == "event" else record.at


def _too_far_ahead(state: BlockState, record: Record) -> Refusal | None:
    clock = state.now if record.clock == "event" and state.now else record.at
    if record.event is None or record.event.time <= clock + MAX_LEAP_MS:
        return None
    detail = f"time: it is over {MAX_LEAP_MS // DAY} days ahead of the clock, {write_time(clock)}"
    return Refusal("far_future", detail)


def _turn(
    outcome: Outcome,
    jobs: Jobs,
    settings: BlockSettings,
    policy: PolicyFunction,
    now: int,
    event: Event | None,
) -> Jobs:
    """One instant of the block, which is added to the outcome. The manual numbers the stages alike."""
    last, cause = outcome.state, _TICK
    draft = Draft(last, jobs.fork(), settings, now)
    last_cranes = list(draft.cranes)
    notices = last.notices if last.settings else Notices(conditions=tuple(c.condition for c in last_cranes))

    # 1. Catch up with the time that has passed.
    if now != last.now:
        progress.catch_up(draft)

    # 2. Apply changed settings.
    if new_settings := draft.settings is not settings and draft.settings != settings:
        standing.apply_settings(draft, settings)
        cause = _SETTINGS

    # 3. Take the event in.
    about: Collection[str] = ()
    if event is not None:
        try:
            draft = _with_event(draft, event)
        except Refusal as refusal:
            outcome.refusal = refusal
        if not (outcome.refusal or draft.ignored):
            cause = Cause(type=event.type, event_id=event.id, job_id=getattr(event, "job_id", None))
            about = frozenset(draft.jobs.touched)
            forecast.forget_old_jobs(draft)
        outcome.refusal = outcome.refusal or draft.refusal

    # 4. Roll the horizon, and look after the staged boxes.
    is_awake = new_settings or (last.wake_at is not None and last.wake_at <= now)
    new_batch = is_awake and forecast.roll(draft)
    if draft.staging and (draft.outdated or about or now != last.now):
        staging.tend(draft)

    replan_at, room, revised = last.replan_at, None, False
    if draft.outdated or (replan_at is not None and replan_at <= now):
        # 5. Reconcile the cranes' positions, and direct the boxes that they hold.
        standing.reconcile(draft)
        room = room_for(settings, draft.cranes, [each.bays for each in draft.orders.closures])
        put_down.direct_boxes_in_hand(draft, room)

        # 6. Plan.
        work, proposal = _plan(draft, room, last, policy, about, new_batch)
        outcome.crane_changes += publish.adopt(draft, work, proposal)
        outcome.batches_planned += proposal.batches_planned

        # 7. Check the plan.
        last_notices, notices = notices, publish.notices_of(draft, work, proposal)
        publish.validate(draft, work, notices)
        replan_at = min(publish.replan_times(draft, proposal, notices), default=None)
        replan_at = replan_at and max(replan_at, now + 1)
        revised = draft.announce or (new_settings and last.revision > 0) or draft.orders != last.orders
        revised = revised or notices != last_notices or publish.differs(draft, last_cranes, jobs)

    # 8. Publish a revision, if the plan says anything new.
    outcome.state = _state_after(last, draft, notices, replan_at, revised)
    if revised and room:
        outcome.plans.append(publish.write_plan(draft, room, outcome.state, cause))
    outcome.ignored += draft.ignored
    outcome.served += draft.served
    outcome.results += draft.results
    outcome.recalled += (job_id for job_id, _ in draft.recalled)
    outcome.lateness += draft.lateness
    outcome.doubts += draft.doubts
    return draft.jobs


def _with_event(before: Draft, event: Event) -> Draft:
    draft = before.fork()
    if event.type in EVENT_TYPES[17:]:
        raise Refusal("unknown_type", f"type: {event.type} is not planned for yet")
    if isinstance(event, CraneEvent):
        reports.take_crane_event(draft, event)
    elif isinstance(event, Order):
        orders.take_order(draft, event)
    else:
        staging.take_visit_event(draft, event)
    return draft


def _plan(
    draft: Draft,
    room: Room,
    last: BlockState,
    policy: PolicyFunction,
    about: Collection[str],
    new_batch: bool,
) -> tuple[PlanningInput, Proposal]:
    """A policy that wants other legs says so first, and is then given them to plan."""
    if draft.settings.staging:
        staging.hand_over(draft, room)
    work = PlanningInput(draft, room, last, about, new_batch)
    work.may_restage = bool(draft.settings.staging)
    if isinstance(answer := policy(work), Restaging):
        for job_id, bay in answer.bays.items():
            staging.withdraw(draft, job_id) if bay is None else staging.split(draft, job_id, bay)
        answer = policy(work := PlanningInput(draft, room, last, about, new_batch))
    assert isinstance(answer, Proposal)
    return work, answer


def _state_after(
    last: BlockState, draft: Draft, notices: Notices, replan_at: int | None, revised: bool
) -> BlockState:
    waits = sum(job.wait for job in draft.served) - sum(wait for _, wait in draft.recalled)
    wake_at = last.wake_at
    if (
        draft.jobs.changes
        or draft.outdated
        or wake_at is None
        or wake_at <= draft.now
        or replan_at != last.replan_at
    ):
        wake_at = min((at for at in _wake_times(draft, replan_at) if at > draft.now), default=None)
    return BlockState(
        block=last.block,
        settings=draft.settings,
        now=draft.now,
        revision=last.revision + revised,
        cranes=tuple(draft.cranes),
        notices=notices,
        replan_at=replan_at,
        wake_at=wake_at,
        arrivals=draft.arrivals,
        handling=draft.handling,
        served=last.served + len(draft.served) - len(draft.recalled),
        total_wait=last.total_wait + waits,
        orders=draft.orders,
        staging=tuple(draft.staging.values()),
    )


def _wake_times(draft: Draft, replan_at: int | None) -> Iterator[int]:
    if replan_at is not None:
        yield replan_at
    yield from forecast.roll_times(draft)
    if not draft.settings.crane_feedback:  # So that the last jobs are counted when the block falls idle.
        last_tasks = [crane.tasks[-1] for crane in draft.cranes if crane.tasks and not crane.stuck]
        yield max((max(task.end, task.drop_at + 1) for task in last_tasks), default=0)
