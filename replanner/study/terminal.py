"""Blocks stepped in memory: the worker's own logic, with no Kafka around it."""

from collections import defaultdict

from replanner.messages.events import Event
from replanner.rolling.ledger import Ledger
from replanner.rolling.replan import Planner
from replanner.rolling.settings import TerminalSettings
from replanner.rolling.state import BlockState
from replanner.rolling.step import Outcome, Record, step


class Terminal:
    """Runs on the event clock."""

    def __init__(self, settings: TerminalSettings, planner: Planner | None = None) -> None:
        self.settings = settings
        self.states: dict[str, BlockState] = {}
        self._ledgers: dict[str, Ledger] = defaultdict(Ledger)
        self._planner = planner

    def take(self, event: Event) -> Outcome:
        return self._step(event.block, Record(event.time, event, "event"))

    def tick(self, block: str, at: int) -> Outcome:
        return self._step(block, Record(at, None, "event"))

    def _step(self, block: str, record: Record) -> Outcome:
        state, ledger = self.states.get(block) or BlockState(block), self._ledgers[block]
        outcome = step(state, ledger, record, self.settings.of(block), self._planner)
        self.states[block] = outcome.state
        ledger.apply(outcome.changes)
        return outcome
