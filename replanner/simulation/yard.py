"""One block in time: a log's events happen, and the cranes work as a dispatcher says, and report."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import count
from math import ceil, inf
from typing import Protocol

from replanner.messages.events import (
    EVENT,
    BaysClosed,
    BaysOpened,
    CraneAvailability,
    CraneJoined,
    CraneLeft,
    CraneLimited,
    Event,
)
from replanner.messages.times import HOUR, MINUTE, SECOND
from replanner.planner.settings import BlockSettings
from replanner.simulation.closures import Closures
from replanner.simulation.cranes import STEP_MS, Crane
from replanner.simulation.interlocks import INTERLOCKS
from replanner.simulation.moves import Move, Moves, Spread, leg_id, skewed
from replanner.simulation.rail import Rail
from replanner.yard.schedule import Task

_POSITION_EVERY = 15 * SECOND
_LONGEST_HOLD = 15 * MINUTE
"""Unless it is told to sooner, a crane puts a box back after so long without its vehicle."""
_TRY_AGAIN_AFTER = MINUTE
"""A crane that has declined a job does not look at its box sooner."""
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
    accepts: bool = False
    """Under a plan, a crane says when it sets out for a job."""
    faults: tuple[Fault, ...] = ()
    seed: int = 0
    luck: Mapping[str, float] = field(default_factory=dict)
    """For some jobs, the factor on both handlings, in place of the spread's."""


class Yard:
    def __init__(
        self,
        name: str,
        block: BlockSettings,
        log: Iterable[Event],
        conditions: Conditions | None = None,
        start: int | None = None,
    ) -> None:
        """`log` has the events by time, and need not end. The clock starts at its first, or `start`.

        A `crane.joined` or `crane.left` there is a wish. The dispatcher hears of it when it has come true.
        """
        self.name, self.block, self.conditions = name, block, conditions or Conditions()
        self.moves = Moves(
            block, self.conditions.spread, f"{self.conditions.seed} {name}", self.conditions.luck
        )
        self._log = iter(log)
        self._coming = next(self._log, None)
        self.now = (start or (self._coming.time if self._coming else 0)) // STEP_MS * STEP_MS
        self._last_news_at = self.now
        self.closures = Closures()
        self.rail = Rail(block, self.closures, self.now)
        self.cranes = self.rail.cranes
        """Those that are here now, from bay 0 up."""
        self.interlock = INTERLOCKS[block.interference](block, self.cranes)
        self.slots = {each.bay: each.slots for each in block.staging}
        self.restricted = False
        """A closure or a range is in force."""
        self._calendar_at = inf
        """When a closure or a break next begins or ends."""
        self._faults: dict[Iterator[int], float] = {fault(self): 0 for fault in self.conditions.faults}
        self._fault_at = 0.0
        self._announced: list[Event] = []
        self.misinformation: set[str] = set()
        """The ids of the events that were told, and were not true."""
        self._positions_at = self.now if self.conditions.positions else inf
        self._reported: dict[Crane, tuple[float, float]] = {}
        self._numbers = count(1)

    @property
    def fleet(self) -> list[Crane]:
        """Every crane that has been here."""
        return [crane for crane in self.rail.fleet.values() if crane.stays]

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
            if on_the_calendar := self._calendar_at <= self.now:
                self._keep_time()
            if news := self._news():
                tell(news)
            if dispatcher.wake_at <= self.now or on_the_calendar:
                dispatcher.direct(self.now)
                tell(self._told())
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
        """This event happens now, though it is not in the log."""
        self._announced += self._take(event := self._event(kind, **fields))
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
        if any(crane.leaving and not crane.job for crane in self.cranes):
            return self.now
        times = [
            self._positions_at,
            self._fault_at,
            self._calendar_at,
            self._coming.time if self._coming else inf,
        ]
        for crane in self.cranes:
            times.append(crane.busy_until or inf)
            times.append(crane.next_job.not_before if crane.next_job else inf)
            times.append((crane.job.picked_at or 0) + _LONGEST_HOLD if crane.job else inf)
        return min((at for at in times if at > self.now - STEP_MS), default=inf)

    def _news(self) -> list[Event]:
        while self._coming and self._coming.time <= self.now:
            self._announced += self._take(self._coming)
            self._coming, self._last_news_at = next(self._log, None), self.now
        if self._fault_at <= self.now:
            self._play_faults()
        if self.rail.changing:
            self._change_cranes()
        return self._told() + (self._positions() if self._positions_at <= self.now else [])

    def _told(self) -> list[Event]:
        told, self._announced = self._announced, []
        return told

    def _play_faults(self) -> None:
        for fault, at in self._faults.items():
            while at <= self.now:
                at = self._faults[fault] = next(fault, inf)
        self._fault_at = min(self._faults.values(), default=inf)

    def _take(self, event: Event) -> list[Event]:
        """Let it happen, and return what the dispatcher is told of it now."""
        if isinstance(event, CraneJoined | CraneLeft):
            return self._take_wish(event)
        if isinstance(event, CraneAvailability | CraneLimited):
            if not (crane := self.rail.fleet.get(event.crane)):
                return []
            self.rail.take(crane, event, self.now)
            self._keep_time()
            return [event] if crane in self.cranes and not crane.leaving else []
        if isinstance(event, BaysClosed | BaysOpened):
            self.closures.take(event)
            self._keep_time()
        else:
            self.moves.take(event)
        return [event]

    def _take_wish(self, event: CraneJoined | CraneLeft) -> list[Event]:
        """A crane that must finish its box before it leaves is unavailable meanwhile."""
        if isinstance(event, CraneLeft):
            self.rail.leave(event)
            busy = (crane := self.rail.fleet.get(event.crane)) and crane.job and not crane.broken
            return [self._event("crane.unavailable", crane=event.crane)] if busy else []
        if event.starts_at is not None:
            return [event]
        stays = (crane := self.rail.fleet.get(event.crane.lower())) and crane.leaving and crane.in_service
        self.rail.join(event)
        return [self._event("crane.available", crane=event.crane)] if stays else []

    def _change_cranes(self) -> None:
        for crane in self.rail.change(self.now):
            if crane in self.cranes:
                self._announced.append(self._event("crane.joined", crane=crane.name, bay=crane.bay))
                if not crane.in_service:
                    self._announced.append(self._event("crane.unavailable", crane=crane.name))
            else:
                self._announced.append(self._event("crane.left", crane=crane.name))
                self.moves.unpin(crane.name)
                self.closures.forget(crane)
            self._keep_time()

    def _keep_time(self) -> None:
        self._calendar_at = min(self.closures.keep_time(self.now), self.rail.keep_breaks(self.now))
        self._fence()

    def _fence(self) -> None:
        for crane in self.cranes:
            self.closures.fence(crane)
        self.restricted = bool(self.closures.by_id) or any(
            crane.range != (0, self.block.seaside) for crane in self.cranes
        )

    def _positions(self) -> list[Event]:
        """A crane that has hardly moved reports half as often."""
        self._positions_at += _POSITION_EVERY
        reports = []
        for crane in self.cranes:
            bay, at = self._reported.get(crane, (crane.bay, -inf))
            if abs(crane.bay - bay) > 0.5 or self.now >= at + 2 * _POSITION_EVERY:
                self._reported[crane] = crane.bay, self.now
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
            if hampered and not crane.fixed and crane.stops_at is None:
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
        if crane.stops_at is not None:
            return crane.stops_at, True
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
        if move.not_before > self.now:
            return False
        if via == move.known_origin:
            return True
        if via and self.free_slots(via) < 1:
            return False
        may_go_ahead = not move.on_vehicle and (via or (move.entered and self.block.fetch_ahead))
        if move.vehicle and move.arrived_at is None and not may_go_ahead:
            return False
        return not any(move.waits_for())

    def _begin_handling(self, crane: Crane) -> list[Event]:
        self._last_news_at = self.now
        if crane.stops_at is not None:
            crane.broken, crane.stops_at = True, None
        elif move := crane.job:
            self._lower(crane, move)
            crane.sets_down = crane.set_down_bay is not None
            if crane.loaded and not crane.gives_up and self._drop_finishes(crane, move):
                crane.dropped_at = self.now
                if not crane.via:
                    move.dropped_at, move.served_at = self.now, move.served_at or self.now
        elif (move := crane.own_choice or crane.next_job) and move.picked_at is None:
            return [self._pick(crane, move)]
        return []

    def _pick(self, crane: Crane, move: Move) -> Event:
        via, move_id = (None, None) if crane.own_choice else (crane.next_via, crane.next_id)
        whose = {"crane": crane.name, "job_id": (move_id := move_id or leg_id(move.job_id, via))}
        if move.covered:
            move.not_before, crane.own_choice = self.now + _TRY_AGAIN_AFTER, None
            return self._event("crane.job_declined", **whose)
        crane.job, crane.via, crane.move_id = move, via, move_id
        crane.next_job = crane.next_via = crane.next_id = crane.own_choice = crane.set_down_bay = None
        crane.gives_up = any(move.waits_for())  # The driver finds another box on top.
        self._lower(crane, move)
        self.moves.lift(move, crane.name, self.now)
        return self._event("crane.job_started", **whose)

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
        move_id, bay = crane.move_id or move.job_id, round(crane.bay)
        whose = {"crane": crane.name, "job_id": move_id}
        gave_up, via, dropped_at = crane.gives_up, crane.via, crane.dropped_at
        crane.job = crane.via = crane.move_id = crane.dropped_at = None
        crane.gives_up = False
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
