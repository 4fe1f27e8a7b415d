"""All that the board knows, in bounded memory."""

import asyncio
import time
from collections import OrderedDict, deque
from collections.abc import Callable
from contextlib import suppress

from pydantic import ValidationError

from replanner.board.history import History, summarise
from replanner.board.views import BlockSummary, Comparison, Letter, Snapshot
from replanner.messages.times import read_time, write_time
from replanner.planner.state import Clock

MOST_BLOCKS = 2000
LETTERS_KEPT = 20
STALE_AFTER_S = 10.0
_MOST_UNREAD_BYTES = 32 * 2**20


class Board:
    def __init__(self, clock: Clock, now: Callable[[], int], why_not_ready: Callable[[], str | None]) -> None:
        self._clock = clock
        self._now = now
        self.speed = 1.0 if clock == "wall" else 0.0
        """How fast the worker's clock runs. The demo sets this, and the comparison."""
        self.comparison: Comparison | None = None
        self._why_not_ready = why_not_ready
        self._blocks: OrderedDict[str, History] = OrderedDict()
        self._letters: deque[Letter] = deque(maxlen=LETTERS_KEPT)
        self._current_at: float | None = None

    def take_plan(self, block: str, value: bytes | None) -> None:
        """A null value deletes the block, as it does in a compacted topic."""
        history = self._blocks.pop(block, None) or History(block)
        if value is not None:
            self._blocks[block] = history
            history.add(value, _MOST_UNREAD_BYTES // len(self._blocks))
            if len(self._blocks) > MOST_BLOCKS:
                self._blocks.popitem(last=False)

    def take_dead_letter(self, value: bytes) -> None:
        with suppress(ValidationError):
            if (letter := Letter.model_validate_json(value)) not in self._letters:
                self._letters.appendleft(letter)

    def revisions(self, wanted: Callable[[str], bool]) -> dict[str, int]:
        """The highest that has been read, of each wanted block."""
        plans = (history.latest() for block, history in self._blocks.items() if wanted(block))
        return {plan.block: plan.revision for plan in plans if plan}

    def mark_current(self) -> None:
        """The feed has read all that Kafka had a moment ago."""
        self._current_at = time.monotonic()

    async def snapshot(self, block: str | None) -> Snapshot:
        summaries = []
        for _, history in sorted(self._blocks.items()):
            await asyncio.sleep(0)  # The planner shares this event loop.
            if summary := self._summarise(history):
                summaries.append(summary)
        chosen = self._blocks.get(block) if block else None
        by_events = self._clock == "event"
        return Snapshot(
            now=max((s.now for s in summaries), default=None) if by_events else write_time(self._now()),
            clock=self._clock,
            speed=self.speed,
            problem=self._problem(),
            blocks=summaries,
            detail=chosen.detail() if chosen else None,
            dead_letters=sorted(self._letters, key=lambda letter: letter.time, reverse=True),
            comparison=self.comparison,
        )

    def _summarise(self, history: History) -> BlockSummary | None:
        if not (plan := history.latest()):
            return None
        now = read_time(plan.issued_at)  # On the event clock, each block has its own.
        if self._clock == "wall":
            now = max(now, self._now())
        return summarise(plan, now, STALE_AFTER_S * max(self.speed, 1))

    def _problem(self) -> str | None:
        if self._current_at is None:
            return "The board is still reading the plans from Kafka."
        if (silent := time.monotonic() - self._current_at) > STALE_AFTER_S:
            return f"The board has not been up to date with Kafka for {silent:.0f} s."
        if reason := self._why_not_ready():
            return f"The worker is not planning: {reason}."
        return None
