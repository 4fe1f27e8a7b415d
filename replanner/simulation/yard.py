"""One block in time: a log's events happen, and the cranes work as a dispatcher says, and report."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import count
from math import ceil, inf
from typing import Protocol

from replanner.messages.events import EVENT, BaysClosed, BaysOpened, CraneAvailability, Event
from replanner.messages.times import HOUR, MINUTE, SECOND
from replanner.planner.settings import BlockSettings
from replanner.simulation.closures import Closures
from replanner.simulation.cranes import STEP_MS, Crane
from replanner.simulation.interlocks import INTERLOCKS
from replanner.simulation.moves import Move, Moves, Spread, leg_id, skewed
from replanner.yard.schedule import Task

_POSITION_EVERY = 15 * SECOND
_LONGEST_HOLD = 15 * MINUTE
"""Unless it is told to sooner, a crane puts a box back after so long without its vehicle."""
_LONGEST_LULL = 4 * HOUR


class Dispatcher(Protocol):
    wake_at: float
    """When `direct` next has something to do, if nothing is heard before."""

    def hear(self, event: Event, now: int) -> None: ...

    def direct(self, now: int) -> None:
        """Set each crane's `next_job`, `next_via`, `idle_bay` and `set_down_bay`."""


Fault = Callable[["Yard"], Iterator[int]]
"""Something that goes wrong. It acts on the yard, and yields each time at which it wants to go on."""


@dataclass(frozen=True)
class Conditions:
    """What the cranes are like, beyond the block's settings."""

    spread: Spread = skewed
    positions: bool = True
    """They report where they are."""
    tracked: bool = False
    """Each crane keeps its `track`, for drawing."""
    own_choices: float = 0
    """The share of a plan's jobs that a driver puts off for the next, if that one's vehicle is here."""
    faults: tuple[Fault, ...] = ()
    seed: int = 0
    luck: Mapping[str, float] = field(default_factory=dict)
    """For some jobs, the factor on both handlings, in place of the spread's."""


class Yard:
    def __init__(
        self, name: str, block: BlockSettings, log: Iterable[Event], conditions: Conditions | None = None
    ) -> None:
        """`log` holds this block's events by time, and need not end. The clock starts at its first."""
        self.name, self.block, self.conditions = name, block, conditions or Conditions()
        self.moves = Moves(
            block, self.conditions.spread, f"{self.conditions.seed} {name}", self.conditions.luck
        )
        self.cranes = tuple(Crane(index, block) for index in range(len(block.cranes)))
        self.interlock = INTERLOCKS[block.interference](block, self.cranes)
        self.closures = Closures()
        self.slots = {each.bay: each.slots for each in block.staging}
        self.restricted = False
        """A closure or a range is in force."""
        self._log = iter(log)
        self._coming = next(self._log, None)
        self.now = self._coming.time // STEP_MS * STEP_MS if self._coming else 0
        self._last_news_at = self.now
        for crane in self.cranes:
            crane.track.append((self.now - STEP_MS, crane.bay))
        self._faults: dict[Iterator[int], float] = {fault(self): 0 for fault in self.conditions.faults}
        self._fault_at = 0.0
        self._announced: list[Event] = []
        self.misinformation: set[str] = set()
        """The ids of the events that were told, and were not true."""
        self._positions_at = self.now if self.conditions.positions else inf
        self._reported = [(crane.bay, -inf) for crane in self.cranes]
        self._numbers = count(1)

    @property
    def working(self) -> bool:
        """False once the log has ended and all that is owed is done, or nothing has been done for hours."""
        if self._coming:
            return True
        in_hand = any(crane.job for crane in self.cranes)
        patient = self.now < self._last_news_at + _LONGEST_LULL + 2 * self.block.period_ms
        return patient and (in_hand or bool(self.moves.staged) or any(move.owed for move in self.moves.open))

    def advance(self, dispatcher: Dispatcher, until: int) -> list[Event]:
        """Let time pass, and return what happened: the log's events and the cranes' reports."""
        happened: list[Event] = []
        cranes = self.cranes

        def tell(events: list[Event]) -> None:
            for event in events:
                dispatcher.hear(event, self.now)
            happened.extend(events)

        while self.now < until:
            if news := self._news():
                tell(news)
            if dispatcher.wake_at <= self.now:
                dispatcher.direct(self.now)
            before = [(crane.bay, crane.busy_until, 0) for crane in cranes]
            if reports := self._step():
                tell(reports)
            self.now += STEP_MS
            if before == [(crane.bay, crane.busy_until, crane.speed) for crane in cranes]:
                moment = min(until, dispatcher.wake_at, self._next_change())
                self.now = ceil(max(self.now, moment) / STEP_MS) * STEP_MS
        return happened

    def finish(self, dispatcher: Dispatcher) -> list[Event]:
        happened = []
        while self.working:
            happened += self.advance(dispatcher, self.now + MINUTE)
        return happened

    def announce(self, kind: str, **fields: object) -> Event:
        """For a fault: this event happens now."""
        self._announced.append(event := self._event(kind, **fields))
        self._take(event)
        return event

    def misinform(self, event: Event) -> None:
        """For a fault: the dispatcher hears this, though it is old or wrong, and nothing happens."""
        self._announced.append(event)
        self.misinformation.add(event.id)

    def free_slots(self, bay: int) -> int:
        """A slot is taken from the pick that brings its box until the pick that takes it away."""
        coming = sum(crane.via == bay != crane.job.known_origin for crane in self.cranes if crane.job)
        return self.slots.get(bay, 0) - coming - sum(move.origin == bay for move in self.moves.staged)

    def can_do(self, crane: Crane, move: Move, via: int | None = None) -> bool:
        return self.can_work_at(crane, move.origin, via or move.destination)

    def can_work_at(self, crane: Crane, *bays: int) -> bool:
        return all(self.is_open_to(crane, bay) and self.interlock.permits(crane, bay) for bay in bays)

    def is_open_to(self, crane: Crane, bay: float) -> bool:
        """Whether the operators' orders let it handle a box there."""
        return crane.fence[0] <= bay <= crane.fence[1] and not self.closures.closes(bay)

    def _next_change(self) -> float:
        """When something next happens in a yard that stands still."""
        times = [self._positions_at, self._fault_at, self._coming.time if self._coming else inf]
        for crane in self.cranes:
            times.append(crane.busy_until or inf)
            times.append(crane.next_job.not_before if crane.next_job else inf)
            times.append((crane.job.picked_at or 0) + _LONGEST_HOLD if crane.job else inf)
        return min((at for at in times if at > self.now - STEP_MS), default=inf)

    def _news(self) -> list[Event]:
        news = []
        while self._coming and self._coming.time <= self.now:
            news.append(self._coming)
            self._coming, self._last_news_at = next(self._log, None), self.now
        for event in news:
            self._take(event)
        if self._fault_at <= self.now:
            news += self._play_faults()
        if self._positions_at <= self.now:
            news += self._positions()
        return news

    def _play_faults(self) -> list[Event]:
        for fault, at in self._faults.items():
            while at <= self.now:
                at = self._faults[fault] = next(fault, inf)
        self._fault_at = min(self._faults.values(), default=inf)
        announced, self._announced = self._announced, []
        return announced

    def _take(self, event: Event) -> None:
        if isinstance(event, CraneAvailability):
            self._set_availability(event)
        elif isinstance(event, BaysClosed | BaysOpened):
            self.closures.take(event)
        else:
            self.moves.take(event)
            return
        self._fence()

    def _fence(self) -> None:
        for crane in self.cranes:
            self.closures.fence(crane)
        self.restricted = bool(self.closures.by_id) or any(
            crane.range != (0, self.block.seaside) for crane in self.cranes
        )

    def _set_availability(self, event: CraneAvailability) -> None:
        crane = self.cranes[self.block.crane_index(event.crane)]
        crane.available = event.type == "crane.available"
        if crane.available:
            crane.range = event.from_bay or 0, self.block.seaside if event.to_bay is None else event.to_bay
        if crane.available or not event.immobile:
            crane.broken, crane.breaks_at = False, None
        elif not crane.broken:
            # On the log's own day the crane was elsewhere, and where it stands decides what it blocks.
            low, high = self.block.reach(crane.index)
            crane.breaks_at = max(low, min(high, crane.stop if event.bay is None else event.bay))

    def _positions(self) -> list[Event]:
        """A crane that has hardly moved reports half as often."""
        self._positions_at += _POSITION_EVERY
        reports = []
        for crane, (bay, at) in zip(self.cranes, self._reported, strict=True):
            if abs(crane.bay - bay) > 0.5 or self.now >= at + 2 * _POSITION_EVERY:
                self._reported[crane.index] = crane.bay, self.now
                place = round(max(0, min(self.block.seaside, crane.bay)), 2)
                busy = crane.job is not None
                reports.append(self._event("crane.position", crane=crane.name, bay=place, busy=busy))
        return reports

    def _step(self) -> list[Event]:
        if self.restricted:
            self._fence()
        hampered = self.restricted or any(crane.broken for crane in self.cranes)
        for crane in self.cranes:
            crane.goal, crane.pressing = self._aim(crane)
            if hampered and not crane.fixed and crane.breaks_at is None:
                self._hold_back(crane)
        self.interlock.drive()
        reports = []
        for crane in self.cranes:
            if self.conditions.tracked:
                crane.trace(self.now)
            if crane.busy_until is not None:
                if crane.job and crane.busy_until <= self.now and not crane.broken:
                    reports += self._end_handling(crane, crane.job)
            elif crane.pressing and crane.at_goal and not self.interlock.hinders(crane):
                reports += self._begin_handling(crane)
        return reports

    def _aim(self, crane: Crane) -> tuple[float, bool]:
        """Where the crane wants to be, and whether it could set to work there."""
        if crane.fixed:
            return crane.stop, False
        if crane.breaks_at is not None:
            return crane.breaks_at, True
        if move := crane.job:
            awaits_vehicle = move.vehicle and move.arrived_at is None and not crane.via
            if awaits_vehicle and self.now >= (move.picked_at or 0) + _LONGEST_HOLD:
                crane.gives_up, move.entered = True, False
            if crane.set_down_bay is not None and not any(move.waits_for()):
                crane.gives_up = False  # A driver who has been told where to put the box does that.
            if not crane.loaded or crane.gives_up:
                return move.origin, True
            if crane.set_down_bay is not None and crane.dropped_at is None:
                return crane.set_down_bay, True
            return crane.via or move.destination, not awaits_vehicle
        if (move := crane.own_choice) and move.picked_at is None:
            return move.origin, True
        if (move := crane.next_job) and crane.available and self.moves.may_lift(move, crane.next_via):
            return move.origin, self._is_released(move, crane.next_via)
        return crane.stop if crane.idle_bay is None else crane.idle_bay, False

    def _hold_back(self, crane: Crane) -> None:
        """A crane that cannot work at its goal must not push its neighbours about for nothing."""
        if not (self.is_open_to(crane, crane.goal) and self.interlock.permits(crane, crane.goal)):
            crane.pressing = False
            if self.restricted and crane.idle_bay is not None:
                crane.goal = crane.idle_bay

    def _is_released(self, move: Move, via: int | None) -> bool:
        if via == move.known_origin:
            return True
        if via and self.free_slots(via) < 1:
            return False
        if move.vehicle and move.arrived_at is None:
            if not (via or (move.entered and self.block.fetch_ahead)) or move.on_vehicle:
                return False
        elif move.not_before > self.now:
            return False
        return not any(move.waits_for())

    def _begin_handling(self, crane: Crane) -> list[Event]:
        self._last_news_at = self.now
        if crane.breaks_at is not None:
            crane.broken, crane.breaks_at = True, None
        elif move := crane.job:
            self._lower(crane, move)
            crane.sets_down = crane.set_down_bay is not None
            if crane.loaded and not crane.gives_up and self._drop_finishes(crane, move):
                crane.dropped_at = self.now
                if not crane.via:
                    move.dropped_at, move.served_at = self.now, move.served_at or self.now
        elif (move := crane.own_choice or crane.next_job) and move.picked_at is None:
            crane.job, crane.via = move, None if crane.own_choice else crane.next_via
            crane.next_job = crane.next_via = crane.own_choice = crane.set_down_bay = None
            crane.gives_up = any(move.waits_for())  # The driver finds another box on top.
            self._lower(crane, move)
            self.moves.lift(move, crane.name, self.now)
            return [self._event("crane.job_started", crane=crane.name, job_id=crane.move_id)]
        return []

    def _drop_finishes(self, crane: Crane, move: Move) -> bool:
        """A delivered box that is set down in its own slot, or any in its staging bay, has nowhere to go."""
        end = crane.via or (move.destination if move.direction == "in" else None)
        return crane.set_down_bay is None or crane.set_down_bay == end

    def _lower(self, crane: Crane, move: Move) -> None:
        crane.handlings += 1
        crane.lowered_at = self.now
        crane.busy_until = self.now + self._handlings_ms(move, crane.via)[crane.loaded]

    def _handlings_ms(self, move: Move, via: int | None) -> tuple[int, int]:
        pick_ms, drop_ms = move.real_ms
        return pick_ms, round(self.block.handling_ms * move.staging_luck[0]) if via else drop_ms

    def _end_handling(self, crane: Crane, move: Move) -> list[Event]:
        crane.busy_until, crane.loaded = None, not crane.loaded
        if crane.loaded:
            return []
        move_id, bay = leg_id(move.job_id, crane.via), round(crane.bay)
        whose = {"crane": crane.name, "job_id": move_id}
        gave_up, via, dropped_at = crane.gives_up, crane.via, crane.dropped_at
        crane.job, crane.gives_up, crane.via, crane.dropped_at = None, False, None, None
        if dropped_at is not None:
            times = move.picked_at or 0, dropped_at, *self._handlings_ms(move, via)
            direction = move.direction if self.block.transfer == "side" else None
            crane.done.append(Task(move_id, move.origin, bay, *times, direction))
            if via:
                self.moves.end_leg(move, via)
            else:
                self.moves.finish(move, self.now)
            if crane.sets_down:
                return [self._event("crane.job_aborted", **whose, bay=bay)]
            return [self._event("crane.job_finished", **whose)]
        came_off_vehicle = move.served_at == move.picked_at
        self.moves.set_down(
            move, bay, on_vehicle=came_off_vehicle and (gave_up or self.block.is_transfer(bay))
        )
        return [self._event("crane.job_aborted", **whose, bay=None if gave_up else move.origin)]

    def _event(self, kind: str, **fields: object) -> Event:
        event_id = f"{self.name[:80]}-crane-{self.now}-{next(self._numbers)}"
        return EVENT.validate_python(
            {"id": event_id, "type": kind, "time": self.now, "block": self.name, **fields}
        )
