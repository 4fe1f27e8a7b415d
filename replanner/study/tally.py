"""What a run came to: who waited how long, and what became of each event."""

from collections import Counter, defaultdict
from typing import Any

from replanner.messages.dead_letters import Refusal
from replanner.messages.events import Event
from replanner.messages.plans import Plan
from replanner.planner.state import Outcome, Served
from replanner.simulation.figures import served_in, vehicles_owed, wait_figures
from replanner.simulation.yard import Yard


class Tally:
    def __init__(self) -> None:
        self.served: dict[str, list[Served]] = defaultdict(list)
        """By block."""
        self.refused: list[tuple[Event, Refusal]] = []
        self.ignored: Counter[str] = Counter()
        self.revisions = 0
        self.crane_changes = 0
        self.last_plans: dict[str, Plan] = {}
        self._witnessed: dict[str, int] = {}

    def add(self, event: Event | None, outcome: Outcome) -> None:
        state = outcome.state
        served = self.served[state.block]
        served += outcome.served
        for job_id in outcome.recalled:
            # A corrected service follows the one that it replaces.
            own = [job for job in served if job.task.job_id == job_id]
            is_corrected = len(own) > 1 and any(job is own[-1] for job in outcome.served)
            served.remove(own[-1 - is_corrected])
        if event and outcome.refusal:
            self.refused.append((event, outcome.refusal))
        self.ignored.update(outcome.ignored)
        self.revisions += len(outcome.plans)
        self.crane_changes += outcome.crane_changes
        if outcome.plans:
            self.last_plans[state.block] = outcome.plans[-1]

    def held(self) -> list[dict[str, str]]:
        """The vehicles that no crane has at the end."""
        return [
            {"block": block} | hold.model_dump()
            for block, plan in self.last_plans.items()
            for hold in plan.held
        ]

    def cranes_not_working(self) -> list[dict[str, str]]:
        return [
            {"block": block, "crane": crane.crane, "state": crane.state}
            for block, plan in self.last_plans.items()
            for crane in plan.cranes
            if crane.state != "working"
        ]

    def witness(self, yard: Yard) -> None:
        """Go by what a simulated block's cranes did, whatever a planner heard of it."""
        self.served[yard.name], self._witnessed[yard.name] = served_in(yard), vehicles_owed(yard)

    def figures(self) -> dict[str, Any]:
        """Over all blocks. The waits are None if no truck was served."""
        served = [job for jobs in self.served.values() for job in jobs]
        arrived = {block: _arrived(plan) for block, plan in self.last_plans.items()} | self._witnessed
        return {
            "served": len(served),
            "unserved": sum(arrived.values()) - len(served),
            **wait_figures(served),
            "crane_changes": self.crane_changes,
            "revisions": self.revisions,
            "ignored": self.ignored.total(),
            "dead_letters": len(self.refused),
        }


def _arrived(plan: Plan) -> int:
    listed = sum(
        job.vehicle and job.status in ("ready", "frozen") for crane in plan.cranes for job in crane.jobs
    )
    return plan.totals.served + listed + len(plan.held)
