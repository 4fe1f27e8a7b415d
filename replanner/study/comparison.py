"""What each policy, the `nearest` rule and fetching ahead would have made of one log."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, Final

from replanner.messages.events import Event
from replanner.planner.settings import Policy, TerminalSettings
from replanner.planner.state import Outcome, Served
from replanner.simulation.closed_loop import ClosedLoop, Network
from replanner.simulation.rules import Nearest
from replanner.simulation.yard import Yard
from replanner.study import what_if
from replanner.study.replay import replay_steps
from replanner.study.runs import BlockRun, PlannedRun, SimulatedRun
from replanner.study.tally import Tally

POLICIES: Final[tuple[Policy, ...]] = ("fcfs", "paper", "live")
"""The first is the yardstick for the others."""
WHAT_IFS: Final = ("nearest", "live-ahead", "nearest-ahead")
COLUMNS: Final = (*POLICIES, *WHAT_IFS)

FIGURES: Final = {
    "served": "Trucks served",
    "unserved": "Trucks left unserved",
    "mean_wait_s": "Mean wait (s)",
    "share_of_fcfs": "As a share of fcfs",
    "p95_wait_s": "95th percentile (s)",
    "max_wait_s": "Longest wait (s)",
    "crane_changes": "Crane changes",
    "revisions": "Revisions",
    "dead_letters": "Dead letters",
}
_MOST_BLOCKS_NAMED = 8

Steps = Iterable[tuple[Event | None, Outcome]]
Watch = Callable[[Steps, Tally, str, int | None], Steps]
"""Passes a replay's steps on and adds them to the tally, given a title and the number of events."""
Figures = dict[str, dict[str, Any]]
"""By column."""


@dataclass
class Run:
    tally: Tally = field(default_factory=Tally)
    """Over all blocks."""
    blocks: dict[str, BlockRun] = field(default_factory=dict)

    @property
    def served(self) -> list[Served]:
        return [job for block in self.blocks.values() for job in block.served]


@dataclass
class Comparison:
    runs: dict[str, Run]
    """By column."""
    ungated: list[str]
    """The blocks whose `truck.entered` is assumed."""

    def figures(self, block: str | None = None) -> Figures:
        """Of one block, or of all."""
        figures = {}
        for name, run in self.runs.items():
            # A block that has only dead letters is unknown to the what-ifs.
            part = run if block is None else run.blocks.get(block, Run())
            own = figures[name] = part.tally.figures()
            if name in WHAT_IFS:
                own |= {"ignored": None, "dead_letters": None}
            if name.startswith("nearest"):
                own |= {"crane_changes": None, "revisions": None}
            yardstick, mean = figures["fcfs"]["mean_wait_s"], own["mean_wait_s"]
            own["share_of_fcfs"] = round(mean / yardstick, 2) if yardstick and mean is not None else None
        return figures

    @property
    def blocks(self) -> list[str]:
        return sorted(self.runs["live"].blocks)

    @property
    def assumption(self) -> str | None:
        if not self.ungated:
            return None
        others = len(self.ungated) - _MOST_BLOCKS_NAMED
        names = ", ".join(self.ungated[:_MOST_BLOCKS_NAMED]) + (f" and {others} more" if others > 0 else "")
        where = "" if self.ungated == self.blocks else f" at {names}"
        return (
            f"The log has no truck.entered{where}. For the two columns that fetch ahead, "
            f"{what_if.GATE_ASSUMPTION}. Their gain includes what that notice alone is worth."
        )

    def summary(self) -> dict[str, Any]:
        """What `replanner compare --json` prints."""
        overall, blocks = self.figures(), {name: self.figures(name) for name in self.blocks}

        def part(key: str, columns: Sequence[str]) -> dict[str, Any]:
            by_block = {block: {name: own[name] for name in columns} for block, own in blocks.items()}
            return {key: {name: overall[name] for name in columns}, "blocks": by_block}

        what_ifs = part("runs", WHAT_IFS) | {"assumed": self.assumption}
        return {"schema_version": 1, **part("policies", POLICIES), "what_if": what_ifs}


def compare(log: Sequence[Event], settings: TerminalSettings, watch: Watch) -> Comparison:
    runs: dict[str, Run] = {}
    news: list[Event] = []
    for policy in POLICIES:
        runs[policy], heard = _replayed(log, _under(settings, policy), watch)
        news = heard if policy == "live" else news
    gated, ahead = what_if.with_gate(news), _under(settings, "live", fetch_ahead=True)
    runs["nearest"] = _ruled(what_if.yards(news, _under(settings, "live")))
    runs["live-ahead"] = _planned(what_if.yards(gated, ahead), watch)
    runs["nearest-ahead"] = _ruled(what_if.yards(gated, ahead))
    return Comparison(runs, sorted(what_if.ungated(news)))


def cells(figures: Figures, key: str) -> list[str]:
    """One figure in each column, for a table."""
    return ["-" if (value := figures[name][key]) is None else str(value) for name in COLUMNS]


def _replayed(log: Sequence[Event], settings: TerminalSettings, watch: Watch) -> tuple[Run, list[Event]]:
    """With the events that count."""
    tally, news, title = Tally(), [], f"Replaying {settings.default.policy}"
    blocks: dict[str, PlannedRun] = {}
    for event, outcome in watch(replay_steps(log, settings), tally, title, len(log)):
        if (name := outcome.state.block) not in blocks:
            blocks[name] = PlannedRun(name, settings.of(name))
        blocks[name].add(event, outcome)
        if event and what_if.counts(event, outcome):
            news.append(event)
    return Run(tally, dict(blocks)), news


def _planned(yards: Sequence[Yard], watch: Watch) -> Run:
    tally, own = Tally(), {yard.name: Tally() for yard in yards}
    steps = chain.from_iterable(ClosedLoop(yard, Network()).run() for yard in yards)
    for event, outcome in watch(steps, tally, "Simulating live-ahead", None):
        own[outcome.state.block].add(event, outcome)
    for yard in yards:
        tally.witness(yard)
    return Run(tally, {yard.name: SimulatedRun(yard, own[yard.name]) for yard in yards})


def _ruled(yards: Sequence[Yard]) -> Run:
    tally = Tally()
    for yard in yards:
        yard.finish(Nearest(yard))
        tally.witness(yard)
    return Run(tally, {yard.name: SimulatedRun(yard, Tally()) for yard in yards})


def _under(settings: TerminalSettings, policy: Policy, fetch_ahead: bool = False) -> TerminalSettings:
    """A log's crane reports answer the plans of its own day, so here the cranes follow the plan."""
    change = {"policy": policy, "crane_feedback": False, "fetch_ahead": fetch_ahead}
    blocks = {name: block.model_copy(update=change) for name, block in settings.blocks.items()}
    return TerminalSettings(settings.default.model_copy(update=change), blocks)
