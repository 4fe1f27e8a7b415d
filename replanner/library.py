"""The planner as a library: the worker's own logic, with no Kafka around it."""

import os
from collections import defaultdict
from collections.abc import Callable, Mapping
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from replanner.errors import InputError
from replanner.files.settings import load_settings, settings_from
from replanner.fleet.adviser import advise
from replanner.fleet.outlook import NEAR_MS, outlook
from replanner.messages.dead_letters import Refusal
from replanner.messages.events import BlockConfigured, CraneJoined, Event
from replanner.messages.fleet import Advice, Outlook
from replanner.messages.plans import Plan
from replanner.messages.reader import read_value
from replanner.messages.times import DAY, read_time
from replanner.planner.boxes.ledger import Ledger
from replanner.planner.planning_input import PolicyFunction
from replanner.planner.settings import TerminalSettings
from replanner.planner.state import BlockState
from replanner.planner.step import Outcome, Record, step, tick_before

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Replanner:
    """Plans any number of blocks. It reads no clock, so the same calls always give the same plans.

    `take`, `advance`, `wake_at`, `outlook` and `advise` are the stable interface. The rest serves
    the project's own tools.

    Args:
        settings: The settings file's keys in a dict, or its path. By default every block has 40 bays and two
            crossover cranes.
        on_result: It is called with each finished job's record, as a dict in the form of `yard.results`.
        policy: For the project's own benchmarks, and not stable.
    """

    def __init__(
        self,
        settings: Mapping[str, Any] | str | os.PathLike[str] | TerminalSettings | None = None,
        *,
        on_result: Callable[[dict[str, Any]], object] | None = None,
        policy: PolicyFunction | None = None,
    ) -> None:
        if isinstance(settings, str | os.PathLike):
            settings = load_settings(Path(settings))
        self.settings = settings if isinstance(settings, TerminalSettings) else settings_from(settings or {})
        self.states: dict[str, BlockState] = {}
        self._ledgers: dict[str, Ledger] = defaultdict(Ledger)
        self._policy, self._on_result = policy, on_result
        self._undelivered: list[Plan] = []
        self._advice: Advice | None = None

    def take(self, event: Mapping[str, Any], now: datetime | None = None) -> list[dict[str, Any]]:
        """Take one event in, and return the revisions of the plan that follow from it, oldest first.

        Args:
            event: A dict in the form of the Kafka message. Its times may be text, numbers or datetimes.
            now: When it was received, with a time zone. By default the event's own `time`.

        Raises:
            InputError: The event would be a dead letter. The next call returns any revision made meanwhile.
        """
        received = None if now is None else _instant(now)
        try:
            events = read_value(event, received=received)
            refusals = [refusal for each in events if (refusal := self._take(each, received))]
        except Refusal as unreadable:
            refusals = [unreadable]
        if refusals:
            raise InputError(f"{refusals[0].reason}: {refusals[0].detail}")
        return self._deliver()

    def advance(self, now: datetime) -> list[dict[str, Any]]:
        """Let time pass, and return the revisions that this alone brings.

        Args:
            now: The time that has been reached, with a time zone.
        """
        at = _instant(now)
        for block, state in list(self.states.items()):
            if state.wake_at is not None and state.wake_at <= at:
                self._undelivered += self.tick(block, at).plans
        return self._deliver()

    @property
    def wake_at(self) -> datetime | None:
        """When `advance` next has something to do, in UTC. None while no block has."""
        times = [state.wake_at for state in self.states.values() if state.wake_at is not None]
        times += [self.states[plan.block].now for plan in self._undelivered]
        return _EPOCH + timedelta(milliseconds=min(times)) if times else None

    def outlook(self, block: str, now: datetime | None = None) -> dict[str, Any]:
        """For each coming period with work: the crane time that is booked and at hand, and the wait.

        Args:
            block: The name of a block, or of a section of it.
            now: The moment that it is for, with a time zone. By default the latest that any block has seen.

        Raises:
            InputError: Neither the settings nor any event has named that block, or no time is known.
        """
        lane = self._configured_lane(block) or self.settings.lane_of(block) or block
        fleet = self.settings.fleet
        if lane not in (*self.states, *self.settings.blocks, *(fleet.lanes if fleet else ())):
            raise InputError(f"block: neither the settings nor any event has named {block!r}")
        if now is None and not self.states:
            raise InputError("now: no event has told the time yet, so give it")
        at = max(state.now for state in self.states.values()) if now is None else _instant(now)
        return self._outlook(lane, at, DAY).model_dump()

    def advise(self, now: datetime) -> dict[str, Any]:
        """Which cranes should change lanes. It keeps to its last advice unless another is clearly better.

        Args:
            now: The time that has been reached, with a time zone.

        Raises:
            InputError: The settings have no `fleet`.
        """
        if (fleet := self.settings.fleet) is None:
            raise InputError('settings: advice needs the lanes, such as fleet = {lanes = ["A", "B"]}')
        at = _instant(now)
        outlooks = [self._outlook(lane, at, NEAR_MS) for lane in fleet.lanes]
        self._advice = advise(fleet, outlooks, at, self._advice)
        return self._advice.model_dump()

    def _outlook(self, lane: str, at: int, ahead: int) -> Outlook:
        state, ledger = self.states.get(lane), self._ledgers[lane]
        if state is None or state.calendar.file is None:  # It has the cranes that the settings give it.
            state = step(BlockState(lane), ledger, Record(at, None, "event"), self.settings.of(lane)).state
        return outlook(state, ledger, at, ahead)

    def replay(self, event: Event) -> Outcome:
        """An event that is already read, at its own time."""
        try:
            (lane, _), *departures = self._by_lane(event)
        except Refusal as refusal:
            return Outcome(self.states.get(event.block) or BlockState(event.block), {}, refusal=refusal)
        outcome = self.step(lane, Record(event.time, event, "event"))
        for old_lane, departure in [] if outcome.refusal else departures:
            left = self.step(old_lane, Record(event.time, departure, "event"))
            outcome.plans[:0], outcome.results[:0] = left.plans, left.results
        return outcome

    def tick(self, block: str, at: int) -> Outcome:
        return self.step(block, Record(at, None, "event"))

    def step(self, block: str, record: Record) -> Outcome:
        """One entry of a block's journal, as the worker takes it."""
        state, ledger = self.states.get(block) or BlockState(block), self._ledgers[block]
        outcome = step(state, ledger, record, self.settings.of(block), self._policy)
        self.states[block] = outcome.state
        ledger.apply(outcome.changes)
        if self._on_result:
            for result in outcome.results:
                self._on_result(result.model_dump())
        return outcome

    def _take(self, event: Event, received: int | None) -> Refusal | None:
        try:
            parts = self._by_lane(event)
        except Refusal as refusal:
            return refusal
        for lane, part in parts:
            record = Record(part.time, part, "event") if received is None else Record(received, part, "wall")
            due = Record(record.at, None, "event")
            while (
                received is not None and lane in self.states and (tick := tick_before(self.states[lane], due))
            ):
                self._undelivered += self.step(lane, tick).plans
            outcome = self.step(lane, record)
            self._undelivered += outcome.plans
            if outcome.refusal:
                return outcome.refusal
        return None

    def _by_lane(self, event: Event) -> list[tuple[str, Event]]:
        """A crane that joins one lane from another leaves that, once it has been let in."""
        lane = self.lane_of(event)
        departure = event.departure() if isinstance(event, CraneJoined) else None
        if departure is None or (old_lane := self.lane_of(departure)) == lane:
            return [(lane, event)]
        return [(lane, event), (old_lane, departure)]

    def lane_of(self, event: Event) -> str:
        """The block that plans for the event. Raises `Refusal` for an unknown one, if the settings say so."""
        name = event.block
        if lane := self.settings.lane_of(name) or self._configured_lane(name):
            return lane
        is_added = isinstance(event, BlockConfigured) or (
            name in self.states and self.states[name].is_configured
        )
        if self.settings.other_blocks == "refuse" and not is_added:
            raise self.settings.unknown_block(name)
        return name

    def _configured_lane(self, section: str) -> str | None:
        for lane, state in self.states.items():
            if state.is_configured and state.calendar.settings.section_named(section):
                return lane
        return None

    def _deliver(self) -> list[dict[str, Any]]:
        plans, self._undelivered = self._undelivered, []
        return [plan.model_dump() for plan in plans]


def _instant(moment: datetime) -> int:
    if isinstance(moment, datetime) and moment.tzinfo is None:
        raise InputError("now: the time has no zone: give it one, such as tzinfo=datetime.UTC")
    try:
        return read_time(moment)
    except ValueError as error:
        raise InputError(f"now: {error}") from None
