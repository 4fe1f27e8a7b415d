"""The pure function at the heart of the service.

It reads no clock and changes nothing that it is given, and its search is seeded from the state and stops
by effort. So the same journal always gives the same plans, byte for byte.

A block's facts have three owners, and each opens with a page on how it works: `boxes`, `cranes` and
`calendar`. A step tells them what has happened, and then asks them what it needs to plan.
"""

from collections.abc import Collection
from typing import Final, NamedTuple

from replanner.messages.dead_letters import Refusal
from replanner.messages.events import Event
from replanner.messages.plans import Cause
from replanner.messages.times import DAY, write_time
from replanner.planner import around_pauses, changes, check, events, progress, publish, put_down, revision
from replanner.planner.around_pauses import Fitted
from replanner.planner.boxes import horizon, staging
from replanner.planner.boxes.ledger import Jobs, Ledger
from replanner.planner.calendar import Calendar
from replanner.planner.cranes import hands, reconcile, roster
from replanner.planner.planning_input import PlanningInput, PolicyFunction, Proposal, Restaging
from replanner.planner.policies.common import plan_nothing
from replanner.planner.policies.fcfs import plan_fcfs
from replanner.planner.policies.live import plan_live
from replanner.planner.policies.paper import plan_paper
from replanner.planner.ranges import WorkingRanges, working_ranges
from replanner.planner.settings import MAX_LEAP_MS, BlockSettings, Policy
from replanner.planner.state import BlockState, Draft, Notices, Outcome, Record
from replanner.solver.problem import NEVER

__all__ = ["Outcome", "Record", "step", "tick_before"]

_POLICIES: Final[dict[Policy, PolicyFunction]] = {"live": plan_live, "paper": plan_paper, "fcfs": plan_fcfs}
_TICK, _SETTINGS = Cause(type="tick"), Cause(type="settings")


class _Occasion(NamedTuple):
    """Why a turn plans, if it does."""

    cause: Cause = _TICK
    about: Collection[str] = ()
    """The jobs that the event has changed."""
    is_awaited: bool = False
    """Someone waits for a revision, even if it says nothing new."""
    new_batch: bool = False


def step(
    state: BlockState,
    ledger: Ledger,
    record: Record,
    settings: BlockSettings,
    policy: PolicyFunction | None = None,
) -> Outcome:
    """Take one record in. `settings` are the file's. `policy` stands in for their own, to try out another."""
    outcome, jobs = Outcome(state, ledger.unsaved), Jobs(ledger)
    if refusal := _too_far_ahead(state, record):
        outcome.refusal = refusal
        return outcome
    while tick := tick_before(outcome.state, record):
        jobs = _turn(outcome, jobs, settings, policy, tick.at, None)
    now = max(_now(record), outcome.state.now)
    outcome.changes = ledger.unsaved | _turn(outcome, jobs, settings, policy, now, record.event).changes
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
    file: BlockSettings,
    policy: PolicyFunction | None,
    now: int,
    event: Event | None,
) -> Jobs:
    """One instant of the block, which is added to the outcome. The manual numbers the stages alike."""
    last = outcome.state if outcome.state.calendar.file else _first_state(outcome.state, jobs, file, now)
    draft = Draft(last, jobs.fork(), now)

    # 1. Catch up with the time that has passed.
    if now != last.now:
        progress.catch_up(draft)
    is_due = now >= min(last.replan_at or NEVER, last.relist_at or NEVER)
    is_outdated, settings = is_due or changes.time_has_outdated(last, jobs, draft), draft.settings
    occasion = _Occasion()

    # 2. Apply a changed settings file.
    if last.calendar.file is not file and last.calendar.file != file:
        events.apply_calendar(draft, draft.calendar.with_file(file))
        hands.follow_moves(draft)
        is_outdated, occasion = True, _Occasion(_SETTINGS, is_awaited=last.revision > 0)

    # 3. Take the event in.
    if event is not None and (taken := _with_event(outcome, draft, event)):
        if not taken.ignored:
            is_awaited = occasion.is_awaited or events.is_order(event)
            occasion = _Occasion(_cause(event), frozenset(taken.boxes.jobs.touched), is_awaited)
            horizon.forget_old_jobs(taken)
        is_outdated = is_outdated or occasion.is_awaited or changes.news_has_outdated(draft, taken)
        draft = taken

    # 4. Roll the horizon.
    is_awake = now >= (last.wake_at or NEVER)
    if is_awake or draft.settings is not settings:
        before, draft = draft, draft.fork()
        occasion = occasion._replace(new_batch=horizon.roll(draft))
        is_outdated = is_outdated or changes.news_has_outdated(before, draft)

    if is_outdated or (draft.calendar.closures and changes.breached(draft) != last.notices.breached):
        state = _replan(outcome, last, jobs, draft, policy, occasion)
    else:
        needs_new_time = draft.boxes.jobs.changes or is_awake or last.wake_at is None
        wake_at = _wake_at(draft, last.replan_at, last.relist_at) if needs_new_time else last.wake_at
        state = _state_after(last, draft, last.notices, last.replan_at, wake_at)
    _add_to(outcome, state, draft)
    return draft.boxes.jobs


def _replan(
    outcome: Outcome,
    last: BlockState,
    last_jobs: Jobs,
    draft: Draft,
    policy: PolicyFunction | None,
    occasion: _Occasion,
) -> BlockState:
    # 5. Reconcile the cranes' positions, and direct the boxes in their hands and in the slots.
    ranges = _reconcile(draft)

    # 6. Plan.
    planning, fitted = _plan(draft, ranges, last, policy, occasion.about, occasion.new_batch)
    crane_changes, noted_until = revision.adopt(draft, planning, fitted)
    outcome.crane_changes += crane_changes
    outcome.batches_planned += fitted.proposal.batches_planned

    # 7. Check the plan.
    notices = revision.notices_of(draft, planning, fitted)
    check.require_safe(draft, planning.cranes, notices, noted_until)
    replan_at = min(revision.replan_times(draft, fitted.proposal, notices), default=None)
    replan_at = replan_at and max(replan_at, draft.now + 1)
    state = _state_after(last, draft, notices, replan_at, None)

    # 8. Publish a revision, if the plan says anything new.
    number, relist_at = last.revision, last.relist_at
    if occasion.is_awaited or noted_until < NEVER or revision.is_news(last, last_jobs, state, draft):
        number += 1
        plan = publish.write_plan(draft, ranges, state, occasion.cause, fitted.proposal.saved_ms)
        plan, relist_at = publish.cut_to_fit(draft, plan, noted_until)
        outcome.plans.append(plan)
    return state._replace(revision=number, relist_at=relist_at, wake_at=_wake_at(draft, replan_at, relist_at))


def _first_state(empty: BlockState, jobs: Jobs, file: BlockSettings, now: int) -> BlockState:
    state = empty._replace(calendar=Calendar(file))
    roster.follow_settings(draft := Draft(state, jobs, now), None, {})
    conditions = tuple(crane.condition for crane in draft.cranes)
    return state._replace(cranes=tuple(draft.cranes), notices=Notices(conditions=conditions))


def _with_event(outcome: Outcome, before: Draft, event: Event) -> Draft | None:
    """None if it is refused, and has changed nothing."""
    draft = before.fork()
    try:
        events.take_event(draft, event)
    except Refusal as refusal:
        outcome.refusal = refusal
        return None
    outcome.refusal = draft.refusal
    return draft


def _cause(event: Event) -> Cause:
    job_id, by = getattr(event, "job_id", None), getattr(event, "by", None)
    return Cause(type=event.type, event_id=event.id, job_id=job_id, by=by)


def _reconcile(draft: Draft) -> WorkingRanges:
    hands.follow_moves(draft)
    reconcile.reconcile(draft)
    ranges = working_ranges(draft)
    put_down.direct_boxes_in_hand(draft, ranges)
    displaced = draft.boxes.displaced
    staging.arrange(draft, ranges)
    if draft.boxes.displaced is not displaced:
        hands.follow_moves(draft)
    return ranges


def _plan(
    draft: Draft,
    ranges: WorkingRanges,
    last: BlockState,
    policy: PolicyFunction | None,
    about: Collection[str],
    new_batch: bool,
) -> tuple[PlanningInput, Fitted]:
    """A policy that wants other legs says so first, and is then given them to plan."""
    policy = (policy or _POLICIES[draft.settings.policy]) if draft.cranes else plan_nothing
    planning = PlanningInput(draft, ranges, last, about, new_batch, may_restage=True)
    if isinstance(answer := policy(planning), Restaging):
        for job_id, bay in answer.bays.items():
            staging.give_up_slot(draft, job_id) if bay is None else staging.keep_slot(draft, job_id, bay)
        hands.follow_moves(draft)
        answer = policy(planning := PlanningInput(draft, ranges, last, about, new_batch, may_restage=False))
    assert isinstance(answer, Proposal)
    return planning, around_pauses.fit(planning, answer)


def _state_after(
    last: BlockState, draft: Draft, notices: Notices, replan_at: int | None, wake_at: int | None
) -> BlockState:
    served, total_wait = last.served, last.total_wait
    if draft.served or draft.recalled:
        served += len(draft.served) - len(draft.recalled)
        total_wait += sum(job.wait for job in draft.served) - sum(wait for _, wait in draft.recalled)
    return BlockState(
        block=last.block,
        now=draft.now,
        revision=last.revision,
        calendar=draft.calendar,
        cranes=tuple(draft.cranes),
        absent_cranes=draft.cranes.absent,
        boxes=draft.boxes.displaced,
        holds=draft.boxes.holds,
        pins=draft.boxes.pins,
        arrivals=draft.arrivals,
        pace=draft.pace,
        served=served,
        total_wait=total_wait,
        notices=notices,
        replan_at=replan_at,
        relist_at=last.relist_at,
        wake_at=wake_at,
    )


def _wake_at(draft: Draft, replan_at: int | None, relist_at: int | None) -> int | None:
    times = [replan_at or 0, relist_at or 0, *horizon.roll_times(draft)]
    if not draft.settings.crane_feedback:  # So that the last jobs are counted when the block falls idle.
        last_tasks = [crane.tasks[-1] for crane in draft.cranes if crane.tasks and not crane.must_keep_box]
        times.append(max((max(task.end, task.drop_at + 1) for task in last_tasks), default=0))
    return min((at for at in times if at > draft.now), default=None)


def _add_to(outcome: Outcome, state: BlockState, draft: Draft) -> None:
    outcome.state = state
    outcome.ignored += draft.ignored
    outcome.served += draft.served
    outcome.results += draft.results
    outcome.recalled += (job_id for job_id, _ in draft.recalled)
    outcome.lateness += draft.lateness
    outcome.lapsed_holds += draft.lapsed_holds
    outcome.doubts += draft.doubts
