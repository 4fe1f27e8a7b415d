"""What each policy would have made of one log."""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Final, NamedTuple

from replanner.messages.events import Event
from replanner.messages.plans import Plan
from replanner.messages.times import read_time
from replanner.rolling.outcome import Outcome, Served
from replanner.rolling.settings import Policy, TerminalSettings
from replanner.study.tally import Tally
from replanner.yard.block import CRANES, Block
from replanner.yard.schedule import Path, Point, Schedule

POLICIES: Final[tuple[Policy, ...]] = ("fcfs", "paper", "live")
"""The first is the yardstick for the others."""

FIGURES: Final = {
    "served": "Trucks served",
    "unserved": "Trucks left unserved",
    "mean_wait_s": "Mean wait (s)",
    "share_of_fcfs": "Mean wait, as a share of fcfs",
    "p95_wait_s": "95th percentile (s)",
    "max_wait_s": "Longest wait (s)",
    "crane_changes": "Crane changes",
    "revisions": "Revisions",
    "dead_letters": "Dead letters",
}


class CraneUse(NamedTuple):
    """Milliseconds, over both cranes."""

    handling: int
    loaded: int
    empty: int


@dataclass
class BlockRun:
    """What one block's cranes did, if they followed each plan until the next."""

    name: str
    block: Block
    tally: Tally = field(default_factory=Tally)
    _driven: tuple[list[Point], list[Point]] = field(default_factory=lambda: ([], []))
    _plan: Plan | None = None

    def add(self, event: Event | None, outcome: Outcome) -> None:
        self.tally.add(event, outcome)
        for plan in outcome.plans:
            for crane, driven in enumerate(self._driven):
                driven += self._planned(crane, until=plan.issued_at)
            self._plan = plan

    @property
    def served(self) -> list[Served]:
        return self.tally.served[self.name]

    def schedule(self) -> Schedule:
        small, large = (tuple(job.task for job in self.served if job.crane == crane) for crane in CRANES)
        return Schedule((small, large), (self._path(0), self._path(1)))

    def crane_use(self) -> CraneUse:
        schedule = self.schedule()
        tasks = schedule.all_tasks()
        loaded = sum(abs(task.destination_bay - task.origin_bay) for task in tasks) * self.block.bay_ms
        driving = sum(
            abs(there - here) for path in schedule.paths for (_, here), (_, there) in pairwise(path)
        )
        return CraneUse(2 * len(tasks) * self.block.handling_ms, loaded, driving - loaded)

    def _path(self, crane: int) -> Path:
        return (*self._driven[crane], *self._planned(crane))

    def _planned(self, crane: int, until: str | None = None) -> list[Point]:
        """Our times sort as text, which spares reading the many points that a later plan replaces."""
        points = self._plan.cranes[crane].path if self._plan else []
        return [
            (read_time(point.at), round(point.bay * self.block.bay_ms))
            for point in points
            if until is None or point.at < until
        ]


@dataclass
class PolicyRun:
    settings: TerminalSettings
    tally: Tally = field(default_factory=Tally)
    blocks: dict[str, BlockRun] = field(default_factory=dict)

    def add(self, event: Event | None, outcome: Outcome) -> None:
        """`tally`, which covers all blocks, is for the caller to keep."""
        name = outcome.state.block
        if name not in self.blocks:
            self.blocks[name] = BlockRun(name, self.settings.of(name))
        self.blocks[name].add(event, outcome)

    @property
    def served(self) -> list[Served]:
        return [job for block in self.blocks.values() for job in block.served]


Comparison = dict[Policy, PolicyRun]


def under_policy(settings: TerminalSettings, policy: Policy) -> TerminalSettings:
    """A log's crane reports answer the plans of its own day, so here the cranes follow the plan."""
    change = {"policy": policy, "crane_feedback": False}
    blocks = {name: block.model_copy(update=change) for name, block in settings.blocks.items()}
    return TerminalSettings(settings.default.model_copy(update=change), blocks)


def summarise(comparison: Comparison) -> dict[str, Any]:
    """What `replanner compare --json` prints: the figures by policy, overall and for each block."""
    blocks: dict[str, dict[Policy, Tally]] = defaultdict(dict)
    for policy, run in comparison.items():
        for name, block in run.blocks.items():
            blocks[name][policy] = block.tally
    return {
        "schema_version": 1,
        "policies": _figures({policy: run.tally for policy, run in comparison.items()}),
        "blocks": {name: _figures(blocks[name]) for name in sorted(blocks)},
    }


def cells(figures: dict[Policy, dict[str, Any]], key: str) -> list[str]:
    """One figure under each policy, for a table."""
    return ["-" if (value := figures[policy][key]) is None else str(value) for policy in POLICIES]


def _figures(tallies: dict[Policy, Tally]) -> dict[Policy, dict[str, Any]]:
    figures = {policy: tally.figures() for policy, tally in tallies.items()}
    yardstick = figures["fcfs"]["mean_wait_s"]
    for own in figures.values():
        comparable = yardstick and own["mean_wait_s"] is not None
        own["share_of_fcfs"] = round(own["mean_wait_s"] / yardstick, 2) if comparable else None
    return figures
