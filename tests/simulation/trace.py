"""Prints a part of a simulated day: each event as the planner heard it, each plan, and the truth."""

from replanner.messages.events import TIME_FIELDS
from replanner.messages.plans import CranePlan, Plan, PlannedJob
from replanner.messages.times import SECOND
from replanner.simulation.controller import instant
from replanner.simulation.cranes import Crane
from replanner.simulation.sites import START
from replanner.simulation.yard import Yard

_FLAGS = "broken", "loaded", "gives_up", "busy_until"


def _seconds(at: int | str) -> int:
    return (instant(at) - START) // SECOND


class Trace:
    """Before `first`, it prints only the events, and no positions."""

    def __init__(self, yard: Yard, first: int, last: int) -> None:
        self._yard, self._first, self._last, self._plan = yard, first, last, None

    def __call__(self, steps: list) -> None:
        now = _seconds(self._yard.now)
        if now > self._last:
            return
        for event, outcome in steps:
            if event and (now >= self._first or event.type != "crane.position"):
                fields = event.model_dump(exclude_none=True, exclude={"id", "block", "type", "time"})
                words = (f"{k}={_seconds(v) if k in TIME_FIELDS else v}" for k, v in fields.items())
                print(_seconds(outcome.state.now), event.type, *words, outcome.refusal or "")
            self._plan = outcome.plans[-1] if outcome.plans else self._plan
            if self._plan and now >= self._first:
                print(*_plan(self._plan), "    truth: " + "; ".join(map(_truth, self._yard.cranes)), sep="\n")
                self._plan = None


def _plan(plan: Plan) -> list[str]:
    facts = {
        "held": {each.job_id: each.reason for each in plan.held},
        "clear": {each.closure_id: each.clear for each in plan.closures},
        "staged": {each.job_id: each.bay for each in plan.staged},
    }
    heading = f"  plan at {_seconds(plan.issued_at)} " + " ".join(f"{k}={v}" for k, v in facts.items() if v)
    return [heading, *map(_crane, plan.cranes)]


def _crane(crane: CranePlan) -> str:
    jobs = [_job(job) for job in crane.jobs if job.status != "expected"][:4]
    path = " ".join(f"{_seconds(point.at)}:{point.bay:.1f}" for point in crane.path[:4])
    return f"    {crane.crane} {'stalled' if crane.stalled else crane.state} [{', '.join(jobs)}] {path}"


def _job(job: PlannedJob) -> str:
    words = f"{job.job_id} {job.origin_bay}>{job.destination_bay} {'begun ' * job.begun}{job.status}"
    words += f" {_seconds(job.pick_at)}/{_seconds(job.drop_at)}"
    return words + f" after {' '.join(job.after)}" * bool(job.after) + " set down" * bool(job.set_down_bay)


def _truth(crane: Crane) -> str:
    flags = " ".join(flag.replace("busy_until", "handling") for flag in _FLAGS if getattr(crane, flag))
    return f"{crane.name} at {crane.bay:.1f} {crane.move_id or ''} {flags}".rstrip()
