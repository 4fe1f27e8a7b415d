"""The planner at the far end of a network, and the simulated cranes, each reacting to the other."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from random import Random
from typing import Generic, TypeVar

from replanner.library import Replanner
from replanner.messages.events import CranePosition, CraneReport, Event, JobAborted, JobAnswer
from replanner.messages.plans import Plan
from replanner.messages.times import MINUTE
from replanner.planner.planning_input import PolicyFunction
from replanner.planner.settings import BlockSettings, TerminalSettings
from replanner.planner.state import Outcome, Record
from replanner.simulation.controller import Controller
from replanner.simulation.cranes import STEP_MS
from replanner.simulation.yard import Yard

Message = TypeVar("Message")
_STOPS = "job.cancelled", "job.held", "job.released"


@dataclass(frozen=True)
class Network:
    delay_ms: tuple[int, int] = (0, 0)
    """The least and the most, each way."""
    lost_reports: float = 0
    """The share of the cranes' starts, finishes and positions that never arrive."""
    crane_clock_ms: int = 0
    """How far the cranes' clock is ahead."""
    other_clocks_ms: int = 0
    """Each other sender, such as the gate or customs, has a clock of its own that is up to so far off."""
    seed: int = 0
    crane_feedback: bool = True
    """Without it the planner hears no start, finish or position, and takes its plans to be kept."""


class _Link(Generic[Message]):
    """Messages arrive late, and in order."""

    def __init__(self, delay_ms: tuple[int, int], random: Random) -> None:
        self._delay_ms, self._random = delay_ms, random
        self._queue: deque[tuple[int, Message]] = deque()

    @property
    def next_at(self) -> float:
        return self._queue[0][0] if self._queue else inf

    def send(self, message: Message, now: int) -> None:
        behind = self._queue[-1][0] if self._queue else now
        self._queue.append((max(behind, now + self._random.randint(*self._delay_ms)), message))

    def receive(self, now: int) -> Iterator[tuple[int, Message]]:
        while self.next_at <= now:
            yield self._queue.popleft()


class ClosedLoop:
    """A dispatcher."""

    def __init__(
        self,
        yard: Yard,
        network: Network,
        told: BlockSettings | None = None,
        policy: PolicyFunction | None = None,
    ) -> None:
        """`told` is what the planner believes of the block, and `policy` stands in for its policy."""
        settings = (told or yard.block).model_copy(update={"crane_feedback": network.crane_feedback})
        self._planner = Replanner(TerminalSettings(settings), policy=policy)
        self.yard, self._network = yard, network
        self.controller = Controller(yard, heard=network.crane_feedback)
        self._luck, up, down = (Random(f"{network.seed} {yard.name} {use}") for use in range(3))
        self._up, self._down = _Link[Event](network.delay_ms, up), _Link[Plan](network.delay_ms, down)
        self._steps: list[tuple[Event | None, Outcome]] = []
        self._tick_at = inf
        self.wake_at = inf

    def run(self) -> Iterator[tuple[Event | None, Outcome]]:
        """Each event as the planner received it, or None for a tick, with its outcome, until all is done."""
        working = True
        while working:
            working = self.yard.working  # One more round lets the last reports arrive.
            yield from self.advance(self.yard.now + MINUTE)

    def advance(self, until: int) -> list[tuple[Event | None, Outcome]]:
        """The same, for a while."""
        self.yard.advance(self, until)
        return self.steps()

    def steps(self) -> list[tuple[Event | None, Outcome]]:
        """Those since the last call."""
        steps, self._steps = self._steps, []
        return steps

    def hear(self, event: Event, now: int) -> None:
        self.controller.hear(event, now)
        if not isinstance(event, CraneReport | CranePosition | JobAborted | JobAnswer):
            self._send(event, self._clock_of(event) if self._network.other_clocks_ms else 0)
        elif self._luck.random() >= self._network.lost_reports:
            self._send(event, self._network.crane_clock_ms)
        self.wake_at = min(self.wake_at, self._up.next_at, self.controller.wake_at)

    def direct(self, now: int) -> None:
        for at, event in self._up.receive(now):
            self._tick_until(at)
            self._step(Record(at, event, "wall"))
        self._tick_until(now)
        for _, plan in self._down.receive(now):
            self.controller.follow(plan)
        if self.controller.wake_at <= now:
            self.controller.direct(now)
        self.wake_at = min(self._up.next_at, self._down.next_at, self._tick_at, self.controller.wake_at)

    def _clock_of(self, event: Event) -> int:
        sender = event.type.partition(".")[0] if event.type not in _STOPS else "customs"
        most = self._network.other_clocks_ms
        return Random(f"{self._network.seed} {sender}").randint(-most, most)

    def _send(self, event: Event, ahead_ms: int) -> None:
        dated = event.model_copy(update={"time": event.time + ahead_ms}) if ahead_ms else event
        self._up.send(dated, min(max(event.time, self.yard.now - STEP_MS), self.yard.now))

    def _tick_until(self, now: int) -> None:
        while self._tick_at < now:
            self._step(Record(int(self._tick_at), None, "event"))

    def plan(self, record: Record) -> Outcome:
        """The planner's own part, which a benchmark may time."""
        return self._planner.step(self.yard.name, record)

    def _step(self, record: Record) -> None:
        outcome = self.plan(record)
        self._steps.append((record.event, outcome))
        self._tick_at = outcome.state.wake_at or inf
        for plan in outcome.plans:
            self._down.send(plan, record.at)
