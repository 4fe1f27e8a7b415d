"""All that the board knows, in bounded memory."""

import asyncio
import time
from collections import Counter, OrderedDict, deque
from collections.abc import Callable
from contextlib import suppress
from heapq import nlargest

from replanner.board.cabin import is_named, listings, the_one_meant
from replanner.board.history import History
from replanner.board.jobs import queue_of, waiting_vehicles, without_crane
from replanner.board.letters import read_letter
from replanner.board.orders import orders_of
from replanner.board.reading import awaits_report_from, holds_of
from replanner.board.search import Search
from replanner.board.summary import alarms_of_all, is_stale, summarise, worst_first
from replanner.board.views import BlockDetail, Cabin, CabinLink, Comparison, JobView, Letter, Queue, Snapshot
from replanner.messages.plans import Plan
from replanner.messages.times import read_time, write_time
from replanner.planner.state import Clock

MOST_BLOCKS = 2000
LETTERS_KEPT = 20
STALE_AFTER_S = 10.0
_WAITS_SHOWN = 5
_MOST_UNREAD_BYTES = 32 * 2**20
_STALE_PLAN = "This block's plan should have been revised by now. Its worker may be down or behind."

_Blocks = list[tuple[History, Plan]]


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
        if value is None:
            self._blocks.pop(block, None)
        else:
            self._add(block, value, shadow=False)

    def take_shadow_plan(self, block: str, value: bytes | None) -> None:
        if value is not None:
            self._add(block, value, shadow=True)

    def take_dead_letter(self, value: bytes) -> None:
        with suppress(ValueError):
            if (letter := read_letter(value)) not in self._letters:
                self._letters.appendleft(letter)

    def mark_current(self) -> None:
        """The feed has read all that Kafka had a moment ago."""
        self._current_at = time.monotonic()

    async def snapshot(self, block: str | None, find: str | None = None) -> Snapshot:
        """`block` may also be the name of a section."""
        search = Search(find) if find and find.strip() else None
        blocks, summaries, longest = await self._latest(), [], list[JobView]()
        detail = self._detail(blocks, block) if block else None
        for history, plan in blocks:
            await asyncio.sleep(0)
            now = self._now_in(plan)
            waiting = waiting_vehicles(plan, now)
            summaries.append(summarise(plan, waiting, now, self._is_stale(plan)))
            longest = nlargest(_WAITS_SHOWN, longest + waiting, key=lambda job: job.wait_s or 0)
            if search:
                search.look_in(history, plan, now)
        letters = sorted(self._letters, key=lambda letter: letter.time, reverse=True)
        by_events = self._clock == "event"
        return Snapshot(
            now=max((s.now for s in summaries), default=None) if by_events else write_time(self._now()),
            clock=self._clock,
            speed=self.speed,
            problem=self._problem(),
            blocks=summaries,
            detail=detail,
            dead_letters=letters,
            comparison=self.comparison,
            worst_first=worst_first(summaries),
            alarms=alarms_of_all(summaries),
            longest_waits=longest,
            found=search.found(letters) if search else None,
        )

    async def cabin(self, crane: str | None, block: str | None) -> Cabin:
        blocks = await self._latest()
        if not crane:
            return Cabin(now=None, problem=self._problem(), post=None, heading_for=[], others=_links(blocks))
        namesakes = [each for each in listings(blocks) if is_named(each.crane.crane, crane)]
        lane = _find(blocks, block) if block else None
        meant = the_one_meant(namesakes, lane[1].block if lane else block or None)
        now = self._now_in(meant.plan) if meant else None
        is_followed = not block  # A crane whose address names its block has namesakes that are not it.
        return Cabin(
            now=None if now is None else write_time(now),
            problem=self._problem() or (_STALE_PLAN if meant and self._is_stale(meant.plan) else None),
            post=meant.post(self._now_in(meant.plan)) if meant else None,
            heading_for=[plan.block for _, plan in blocks if is_followed and _expects(plan, crane)],
            others=[
                each.link(True) for each in namesakes if each is not meant and (is_followed or not meant)
            ],
        )

    def _add(self, block: str, value: bytes, shadow: bool) -> None:
        if block not in self._blocks:
            self._blocks[block] = History(block)
        self._blocks.move_to_end(block)
        self._blocks[block].add(value, _MOST_UNREAD_BYTES // len(self._blocks), shadow)
        if len(self._blocks) > MOST_BLOCKS:
            self._blocks.popitem(last=False)

    async def _latest(self) -> _Blocks:
        blocks = []
        for _, history in sorted(self._blocks.items()):
            await asyncio.sleep(0)  # The planner shares this event loop.
            if plan := history.latest():
                blocks.append((history, plan))
        return blocks

    def _detail(self, blocks: _Blocks, name: str) -> BlockDetail | None:
        if not (found := _find(blocks, name)):
            return None
        (history, plan), now = found, self._now_in(found[1])
        cabins = {link.crane: link.address for link in _links(blocks, plan)}
        queues = [
            Queue(
                crane=crane.crane,
                jobs=queue_of(plan, crane, now),
                awaits_report_from=awaits_report_from(plan, crane),
                cabin=cabins[crane.crane],
            )
            for crane in plan.cranes
        ]
        return BlockDetail(
            plan=history.as_published() or plan,
            held=holds_of(plan),
            revisions=history.revisions(),
            past=history.past(),
            queues=queues,
            without_crane=without_crane(plan, now),
            orders=orders_of(plan),
            jobs_known=history.jobs_known,
        )

    def _now_in(self, plan: Plan) -> int:
        """On the event clock, each block has its own."""
        issued_at = read_time(plan.issued_at)
        return max(issued_at, self._now()) if self._clock == "wall" else issued_at

    def _is_stale(self, plan: Plan) -> bool:
        return is_stale(plan, self._now_in(plan), STALE_AFTER_S * max(self.speed, 1))

    def _problem(self) -> str | None:
        if self._current_at is None:
            return "The board is still reading the plans from Kafka."
        if (silent := time.monotonic() - self._current_at) > STALE_AFTER_S:
            return f"The board has not been up to date with Kafka for {silent:.0f} s."
        if reason := self._why_not_ready():
            return f"The worker is not planning: {reason}."
        return None


def _find(blocks: _Blocks, name: str) -> tuple[History, Plan] | None:
    """The block of that name, or else the lane that has it as a section."""
    own = [each for each in blocks if each[1].block == name]
    lanes = (each for each in blocks if any(section.name == name for section in each[1].layout.sections))
    return own[0] if own else next(lanes, None)


def _links(blocks: _Blocks, only: Plan | None = None) -> list[CabinLink]:
    cranes = list(listings(blocks))
    named = Counter(each.crane.crane.lower() for each in cranes)
    return [
        each.link(named[each.crane.crane.lower()] > 1) for each in cranes if not only or each.plan is only
    ]


def _expects(plan: Plan, crane: str) -> bool:
    return any(entry.type == "crane.joined" and is_named(entry.crane, crane) for entry in plan.calendar)
