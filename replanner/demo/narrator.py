"""Tells the terminal what happens, a line at a time, so that a pipe sees the same."""

from collections.abc import Sequence
from datetime import datetime

from rich.console import Console
from rich.text import Text

from replanner.board.changes import describe_changes
from replanner.board.views import Comparison
from replanner.demo.blocks import DemoBlock
from replanner.messages.plans import Plan
from replanner.messages.times import MINUTE, SECOND, read_time

_STYLES = {
    "crane": "bold red",
    "order": "bold yellow",
    "held": "red",
    "late": "bold green",
    "fetched": "green",
    "staged": "green",
    "overdue": "yellow",
    "inserted": "",
    "move": "dim",
}
_SIDES = {
    "live": "with Replanner",
    "stager": "with nearest job first and staging",
    "nearest": "with nearest job first",
    "fcfs": "with first come, first served",
}


class Narrator:
    def __init__(self) -> None:
        self._console = Console(highlight=False, markup=False, emoji=False, soft_wrap=True)
        self._plans: dict[str, Plan] = {}

    def introduce(
        self, url: str, broker: str, blocks: Sequence[DemoBlock], speed: float, seconds: float
    ) -> None:
        self._console.print(Text.assemble("board: ", (url, "bold underline")))
        self._console.print(f"broker: {broker}")
        named = [f"{block.name} ({block.kind})" for block in blocks[:4]]
        self._console.print(f"Simulated blocks: {', '.join(named)}{', ...' * (len(blocks) > len(named))}")
        self._console.print(
            f"They run at {speed:g} times real speed for {seconds:g} s, with the traffic of --seed "
            f"{blocks[0].seed}. Ctrl-C ends it sooner."
        )
        self._console.print("Starting the worker, and planning the bookings made so far...\n", style="dim")

    def tell_revision(self, plan: Plan, aloud: bool) -> None:
        """Most revisions only move times, and are left out."""
        before, self._plans[plan.block] = self._plans.get(plan.block), plan
        if not (aloud and before):
            return
        changes = [change for change in describe_changes(before, plan) if change.kind in _STYLES]
        if changes:
            at = datetime.fromtimestamp(read_time(plan.issued_at) / SECOND)
            what = Text("; ").join(Text(change.text, _STYLES[change.kind]) for change in changes)
            where = f"{plan.block} revision {plan.revision:<4} "
            self._console.print(Text.assemble((f"{at:%H:%M:%S}  ", "dim"), (where, "cyan"), what))

    def tell_standing(self, standing: Comparison) -> None:
        if standing.trucks:
            self._console.print(f"          Mean delay so far: {_delays(standing)}", style="bold")

    def sum_up(self, standing: Comparison, elapsed: int) -> None:
        revisions = sum(plan.revision for plan in self._plans.values())
        self._console.print(f"\n{elapsed / MINUTE:.0f} simulated minutes, {revisions} revisions.")
        if standing.trucks:
            self._console.print(f"Mean delay: {_delays(standing)}", style="bold")
            self._console.print("The delay is the wait, weighted by priority, plus any lateness.")
        self._console.print("The traffic and the handling times are assumed, not measured.")


def _delays(standing: Comparison) -> str:
    sides = ", ".join(f"{standing.delay_s[side]:.0f} s {words}" for side, words in _SIDES.items())
    return f"{sides}, for the same {standing.trucks} vehicle{'s' * (standing.trucks > 1)}"
