"""The pure function at the heart of the service.

It reads no clock and changes nothing that it is given, and its search is seeded from the state and stops
by effort. So the same journal always gives the same plans, byte for byte.
"""

from replanner.messages.dead_letters import Refusal
from replanner.messages.events import CraneAvailability, CraneReport, Event
from replanner.messages.plans import Cause
from replanner.messages.times import DAY, write_time
from replanner.rolling import feedback, horizon, intake, progress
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

__all__ = ["Outcome", "Record", "step"]

_PLANNERS: dict[Policy, Planner] = {"live": plan_live, "paper": plan_paper, "fcfs": plan_fcfs}


def step(
    state: BlockState, ledger: Ledger, record: Record, settings: BlockSettings, planner: Planner | None = None
) -> Outcome:
    """Take one record in. `planner` stands in for the settings' policy, to try out another."""
    jobs, event = LedgerDraft(ledger), record.event
    outcome = Outcome(state, jobs.changes)
    planner = planner or _PLANNERS[settings.policy]
    now = record.at
    if event is not None:
        clock = state.now if record.clock == "event" and state.now else record.at
        if event.time > clock + MAX_LEAP_MS:
            detail = f"time: it is over {MAX_LEAP_MS // DAY} days ahead of the clock, {write_time(clock)}"
            outcome.refusal = Refusal("far_future", detail)
            return outcome
        if record.clock == "event":
            now = event.time
    if record.clock == "event":
        # By the wall clock a missed moment is gone: no crane could follow a plan that is dated back.
        while (wake_at := outcome.state.wake_at) is not None and wake_at < now:
            _turn(outcome, jobs, settings, planner, wake_at, None)
    _turn(outcome, jobs, settings, planner, max(now, outcome.state.now), event)
    return outcome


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
    if draft.settings != settings:
        resettle(draft, settings)
        cause = Cause(type="settings")
    taken = event is not None and _take(draft, event)
    if event is not None and taken:
        horizon.forget_old_jobs(draft)
        cause = Cause(type=event.type, event_id=event.id, job_id=getattr(event, "job_id", None))
    if taken or draft.outdated or (wake_at is not None and wake_at <= now):
        horizon.roll(draft)
    outcome.state = conclude(draft, planner, cause)


def _take(draft: Draft, event: Event) -> bool:
    """Whether the event told us anything."""
    at = min(event.time, draft.now)
    try:
        if isinstance(event, CraneReport):
            ignored = feedback.take_report(draft, event, at)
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
