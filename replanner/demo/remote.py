"""The demo's blocks in real time, against workers that run elsewhere. Their cranes obey and report."""

import asyncio
import secrets
import signal
from collections.abc import AsyncIterator, Iterator
from contextlib import aclosing, suppress
from itertools import count

from pydantic import ValidationError

from replanner.demo.blocks import DemoBlock
from replanner.demo.narrator import Narrator
from replanner.kafka.client import Send, event_sender, follow
from replanner.kafka.connection import Connection
from replanner.messages.events import EVENT, Event
from replanner.messages.plans import Plan
from replanner.messages.times import read_time
from replanner.planner.settings import BlockSettings, TerminalSettings
from replanner.simulation.controller import Controller
from replanner.simulation.yard import Yard
from replanner.worker.options import wall_clock

_STEP_S = 0.1


class _Block(DemoBlock):
    """Its name is one that no real block has, and its settings are the workers'."""

    terminal: TerminalSettings

    @property
    def name(self) -> str:
        return f"demo-{self.number + 1}"

    @property
    def settings(self) -> BlockSettings:
        return self.terminal.of(self.name)


class RemoteDemo:
    """The workers outlive it. So each run marks its ids, and withdraws what an earlier run has left."""

    def __init__(self, connection: Connection, settings: TerminalSettings, blocks: int) -> None:
        self._connection = connection
        self._mark = f"-{secrets.token_hex(2)}"
        self._numbers = count(1)
        self._narrator = Narrator()
        self._yards: dict[str, tuple[Yard, Controller]] = {}
        self._withdrawn: set[tuple[str, str]] = set()
        for number in range(blocks):
            block = _Block(number, wall_clock())
            block.terminal = settings
            yard = Yard(block.name, block.settings, map(self._marked, block.log()), block.conditions)
            self._yards[block.name] = yard, Controller(yard)

    @property
    def names(self) -> list[str]:
        return list(self._yards)

    async def run(self) -> None:
        """Until SIGINT or SIGTERM."""
        playing = asyncio.create_task(self._play())
        for number in (signal.SIGINT, signal.SIGTERM):
            with suppress(NotImplementedError):  # On Windows.
                asyncio.get_running_loop().add_signal_handler(number, playing.cancel)
        with suppress(asyncio.CancelledError):
            await playing

    async def _play(self) -> None:
        connection = self._connection
        async with (
            event_sender(connection, in_order=True) as send,
            aclosing(follow(connection, connection.topics.plans)) as batches,
        ):
            for plan in self._own(await anext(batches)):
                for event in [*self._fresh_start(plan), *self._withdrawals(plan)]:
                    await send(event)
            parts = [asyncio.create_task(self._drive(send)), asyncio.create_task(self._follow(batches, send))]
            try:
                await asyncio.gather(*parts)
            finally:
                for part in parts:
                    part.cancel()
                await asyncio.wait(parts)

    async def _drive(self, send: Send) -> None:
        while True:
            for yard, controller in self._yards.values():
                for event in yard.advance(controller, wall_clock()):
                    await send(event.model_copy(update={"id": event.id + self._mark}))
            await asyncio.sleep(_STEP_S)

    async def _follow(self, batches: AsyncIterator[list[bytes]], send: Send) -> None:
        async for values in batches:
            for plan in self._own(values):
                self._yards[plan.block][1].follow(plan)
                self._narrator.tell_revision(plan, aloud=True)
                for event in self._withdrawals(plan):
                    await send(event)

    def _own(self, values: list[bytes]) -> Iterator[Plan]:
        for value in values:
            with suppress(ValidationError):
                if (plan := Plan.model_validate_json(value)).block in self._yards:
                    yield plan

    def _marked(self, event: Event) -> Event:
        marked: dict[str, object] = {}
        if job_id := getattr(event, "job_id", None):
            marked["job_id"] = job_id + self._mark
        if after := getattr(event, "after", None):
            marked["after"] = tuple(each + self._mark for each in after)
        return event.model_copy(update=marked)

    def _fresh_start(self, plan: Plan) -> Iterator[Event]:
        for closure in plan.closures:
            yield self._event(plan, "bays.opened", closure_id=closure.closure_id)
        for crane in plan.cranes:
            for job in crane.jobs[:1]:
                if read_time(job.pick_at) <= read_time(plan.issued_at):
                    yield self._event(plan, "crane.job_aborted", crane=crane.crane, job_id=job.job_id)
            yield self._event(plan, "crane.available", crane=crane.crane)

    def _withdrawals(self, plan: Plan) -> Iterator[Event]:
        """An earlier run's bookings show in the plans only as their time comes."""
        listed = [job.job_id for crane in plan.cranes for job in crane.jobs]
        for job_id in [*listed, *plan.waiting, *plan.overdue, *(each.job_id for each in plan.held)]:
            if self._mark not in job_id and (plan.block, job_id) not in self._withdrawn:
                self._withdrawn.add((plan.block, job_id))
                yield self._event(plan, "job.cancelled", job_id=job_id)

    def _event(self, plan: Plan, kind: str, **fields: object) -> Event:
        head = {"id": f"restart-{next(self._numbers)}{self._mark}", "time": wall_clock(), "block": plan.block}
        return EVENT.validate_python({**head, "type": kind, **fields})
