"""Runs the worker, the cranes and the commentary side by side, and ends them together."""

import asyncio
import signal
from contextlib import aclosing, suppress
from itertools import count

from prometheus_client import Counter
from pydantic import ValidationError

from replanner.demo.blocks import DemoBlock
from replanner.demo.clock import FastClock
from replanner.demo.narrator import Narrator
from replanner.demo.race import Race
from replanner.kafka.client import event_sender, follow
from replanner.kafka.connection import Connection
from replanner.messages.plans import Plan
from replanner.messages.times import HOUR
from replanner.planner.settings import TerminalSettings
from replanner.worker.options import WorkerOptions, wall_clock
from replanner.worker.worker import Worker

_COMPARE_EVERY_S = 0.5
_TELL_EVERY = 40
_LOOK_EVERY_S = 0.002


class Demo:
    """Make it inside a running event loop, then await `run`."""

    def __init__(
        self, broker: str, port: int | None, blocks: int, speed: float, seconds: float, seed: int
    ) -> None:
        self._seconds = seconds
        self._connection = Connection(broker)
        self._clock = FastClock(wall_clock() // HOUR * HOUR, speed)
        self._blocks = [DemoBlock(number, self._clock.opening, seed) for number in range(blocks)]
        settings = TerminalSettings(blocks={block.name: block.settings for block in self._blocks})
        self._worker = Worker(WorkerOptions(self._connection, settings, now=self._clock.now, port=port))
        self._worker.board.speed = speed
        self._race = Race(self._blocks)
        self._narrator = Narrator()
        self._opened = asyncio.Event()
        self._revisions: dict[str, int] = {}
        """Of the plan that each block's cranes follow."""

    async def run(self) -> None:
        for number in (signal.SIGINT, signal.SIGTERM):
            with suppress(NotImplementedError):  # On Windows.
                asyncio.get_running_loop().add_signal_handler(number, self._worker.stop)
        playing = asyncio.create_task(self._play())
        playing.add_done_callback(lambda _: self._worker.stop())
        try:
            await self._worker.run()
        finally:
            playing.cancel()
            with suppress(asyncio.CancelledError):
                await playing

    async def _play(self) -> None:
        worker, clock = self._worker, self._clock
        while not worker.url:
            await asyncio.sleep(0.05)
        self._narrator.introduce(
            worker.url, self._connection.broker, self._blocks, clock.speed, self._seconds
        )
        await worker.until_ready()
        try:
            async with asyncio.TaskGroup() as group:
                parts = [group.create_task(part()) for part in (self._drive, self._follow, self._compare)]
                await self._opened.wait()
                await asyncio.sleep(self._seconds)
                for part in parts:
                    part.cancel()
        finally:
            self._narrator.sum_up(self._race.standing(), clock.now() - clock.opening)

    async def _drive(self) -> None:
        """After each event the clock waits for the worker's answer, so Kafka costs no simulated time."""
        metrics, sent = self._worker.metrics, 0
        async with event_sender(self._connection, in_order=True) as send:
            while True:
                events = self._race.advance(await self._clock.allowed())
                self._clock.at = self._race.now
                for event in events:
                    await send(event)
                sent += len(events)
                while _total(metrics.events) < sent or _total(metrics.revisions) > sum(
                    self._revisions.values()
                ):
                    await asyncio.sleep(_LOOK_EVERY_S)
                if sent:
                    self._opened.set()

    async def _follow(self) -> None:
        async with aclosing(follow(self._connection, self._connection.topics.plans)) as batches:
            async for values in batches:
                for value in values:
                    with suppress(ValidationError):
                        plan = Plan.model_validate_json(value)
                        self._race.follow(plan)
                        self._revisions[plan.block] = plan.revision
                        self._narrator.tell_revision(plan, aloud=self._opened.is_set())

    async def _compare(self) -> None:
        await self._opened.wait()
        for turn in count(1):
            self._worker.board.comparison = standing = self._race.standing()
            if turn % _TELL_EVERY == 0:
                self._narrator.tell_standing(standing)
            await asyncio.sleep(_COMPARE_EVERY_S)


def _total(counter: Counter) -> float:
    (family,) = counter.collect()
    return sum(sample.value for sample in family.samples if sample.name.endswith("_total"))
