"""The pure function at the heart of the service.

It reads no clock and changes nothing that it is given, and its search is seeded from the state and stops
by effort. So the same journal always gives the same plans, byte for byte.
"""

from replanner.messages.dead_letters import Refusal
from replanner.messages.events import CraneAvailability, CraneReport, Event
from replanner.messages.plans import Cause
from replanner.messages.times import DAY, write_time
from replanner.rolling import horizon, intake, progress, reports
from replanner.rolling.draft import Draft
from replanner.rolling.ledger import Ledger, LedgerDraft
from replanner.rolling.limits import MAX_LEAP_MS
from replanner.rolling.outcome import Outcome, Record
from replanner.rolling.policies.fcfs import plan_fcfs
from replanner.rolling.policies.live import plan_live
from replanner.rolling.policies.paper import plan_paper
from replanner.rolling.replan import Planner, conclude
from replanner.rolling.resettle import resettle
from replanner.rolling.settings import BlockSettings, Policy
from replanner.rolling.state import BlockState

__all__ = ["Outcome", "Record", "step", "tick_before"]

_PLANNERS: dict[Policy, Planner] = {"live": plan_live, "paper": plan_paper, "fcfs": plan_fcfs}


def step(
    state: BlockState, ledger: Ledger, record: Record, settings: BlockSettings, planner: Planner | None = None
) -> Outcome:
    """Take one record in. `planner` stands in for the settings' policy, to try out another."""
    jobs = LedgerDraft(ledger)
    outcome = Outcome(state, jobs.changes)
    planner = planner or _PLANNERS[settings.policy]
    if refusal := _too_far_ahead(state, record):
        outcome.refusal = refusal
        return outcome
    while tick := tick_before(outcome.state, record):
        _turn(outcome, jobs, settings, planner, tick.at, None)
    _turn(outcome, jobs, settings, planner, max(_now(record), outcome.state.now), record.event)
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
    return Refusal(
        "far_future", f"time: it is over {MAX_LEAP_MS // DAY} days ahead of the clock, {write_time(clock)}"
    )


def _turn(
    outcome: Outcome,
    jobs: LedgerDraft,
    settings: BlockSettings,
    planner: Planner,
    now: int,
    event: Event | None,
) -> None:
    wake_at = outcome.state.wake_at
    draft = Draft(outcome, jobs, outcome.state.settings or settings, now)
    progress.catch_up(draft)
    cause = Cause(type="tick")
    if resettled := draft.settings is not settings and draft.settings != settings:
        resettle(draft, settings)
        cause = Cause(type="settings")
    if event is not None and _take(draft, event):
        horizon.forget_old_jobs(draft)
        cause = Cause(type=event.type, event_id=event.id, job_id=getattr(event, "job_id", None))
    if resettled or (wake_at is not None and wake_at <= now):
        horizon.roll(draft)
    outcome.state = conclude(draft, planner, cause)


def _take(draft: Draft, event: Event) -> bool:
    """Whether the event told us anything."""
    at = min(event.time, draft.now)
    try:
        if isinstance(event, CraneReport):
            ignored = reports.take_report(draft, event, at)
        elif isinstance(event, CraneAvailability):
            ignored = intake.take_availability(draft, event, at)
        else:
            ignored = intake.take_job_event(draft, event, at)
    except Refusal as refusal:
        draft.outcome.refusal = refusal
        return False
    if ignored:
        draft.outcome.ignored.append(ignored)
    return not ignored
