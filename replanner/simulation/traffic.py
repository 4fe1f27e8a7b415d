"""A block's work, as the events that a gate and a terminal operating system would send about it.

Every distribution here is assumed, unless it names its source.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain
from random import Random
from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict, Field
from stdnum.iso6346 import calc_check_digit

from replanner.errors import InputError
from replanner.files.conflowgen import Visit
from replanner.messages.events import EVENT, Event, JobOrdered
from replanner.messages.times import HOUR, MINUTE, SECOND
from replanner.planner.settings import TerminalSettings
from replanner.yard.block import LANDSIDE, Block

_ETA_LEADS = (30 * MINUTE, 10 * MINUTE, 3 * MINUTE)
_HOUSEKEEPING_DUE = 2 * HOUR
_SHUTTLE_WINDOW = 10 * MINUTE
_SHUTTLE_PRIORITY = 2
_FLOOD_LASTS = 10 * MINUTE
# Of the pickups that are buried, how many lie under one box, two and three.
_TRUCK_DEPTHS, _SHUTTLE_DEPTHS = (60, 30, 10), (80, 20)
_SHUTTLE_BURIED = 0.3
"""As a share of `buried`: a ship's boxes are stacked in the order in which it is loaded."""
_RESHUFFLE_STEPS = (-2, -1, 0, 0, 0, 1, 2)
_SAME_SHIP_BAY = 0.89
"""In a side-loaded block, the share of a ship's boxes that lie in the bay of the last. From one real log."""
_DEFAULT_SETTINGS = TerminalSettings()


def _share(default: float) -> Any:
    return Field(default=default, ge=0, le=1)


class Traffic(BaseModel):
    """One block's day. `replanner simulate --help` says what each figure means."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    hours: float = Field(default=8, gt=0, le=24 * 366)
    load: float = Field(default=28, gt=0, le=1000)
    peak: float = Field(default=1, ge=1, le=10)
    pickups: float = _share(0.5)
    seaside: float = _share(0.5)
    window_minutes: float = Field(default=30, ge=1, le=24 * 60)
    late: float = _share(0.3)
    late_minutes: float = Field(default=20, gt=0, le=24 * 60)
    no_shows: float = _share(0.03)
    cancellations: float = _share(0.02)
    walk_ins: float = _share(0.03)
    etas: float = _share(0.8)
    eta_error: float = _share(0.15)
    eta_bias: float = Field(default=0, ge=-1, le=1)
    outage_minutes: float = Field(default=0, ge=0, le=24 * 60)
    booked_minutes: float = Field(default=120, ge=30, le=24 * 60)
    entries: float = _share(0)
    buried: float = _share(0)
    shuttles: float = Field(default=0, ge=0, le=1000)
    housekeeping: float = Field(default=0, ge=0, le=1000)
    flood: int = Field(default=0, ge=0, le=500)


class _Truck(NamedTuple):
    job_id: str
    window_start: int
    arrives_at: int
    transfer_bay: int
    delivers: bool


def generate(
    traffic: Traffic,
    blocks: int,
    start: int,
    seed: int,
    settings: TerminalSettings = _DEFAULT_SETTINGS,
    visits: Sequence[Visit] | None = None,
    suffix: str | None = None,
) -> list[Event]:
    """The events of all blocks by time. Windows open from `start` on.

    With `visits`, trucks come at just those times, shared out among the blocks. Ids end in `suffix`: by
    default a random one, so that two runs sent to one worker are not taken for repeats.
    """
    events: list[Event] = []
    for index in range(blocks):
        name = block_name(index)
        day = _Day(traffic, name, settings.of(name), Random(f"{seed} {name}"), start, suffix)
        trucks = day.random_trucks() if visits is None else map(day.visiting_truck, visits[index::blocks])
        for truck in trucks:
            events += day.story_of(truck)
        events += chain(day.outage(), day.shuttles(), day.housekeeping())
        for truck in day.flood():
            events += day.story_of(truck)
    return sorted(events, key=lambda event: event.time)


def block_name(index: int) -> str:
    return f"A{index + 1}"


class _Day:
    def __init__(
        self, traffic: Traffic, name: str, block: Block, random: Random, start: int, suffix: str | None
    ) -> None:
        self._traffic, self._name, self._block = traffic, name, block
        self._random, self._start = random, start
        self._window = round(traffic.window_minutes * 60) * SECOND
        self._length = round(traffic.hours * HOUR)
        self._booked_ahead = _whole_seconds(traffic.booked_minutes * MINUTE)
        run = f"-{Random(f'{start} {random.random()}').getrandbits(16):04X}"
        self._suffix = run if suffix is None else suffix
        self._numbers: Counter[str] = Counter()
        self._ship_bays: dict[bool, int] = {}
        self._side_loaded, neighbours = block.transfer == "side", len(block.cranes) - 1
        # The cranes at both ends reach these bays, so either end can be served from them.
        margin = 1 if self._side_loaded else max(1, neighbours * block.clearance_bays)
        self._bays = [
            bay for bay in range(margin, block.seaside - margin + 1) if not block.route_fault(bay, bay)
        ]
        if not self._bays:
            raise InputError(
                f"block {name}: clearance_bays {block.clearance_bays} leaves no bay to simulate a stack in: "
                f"it can be at most {block.seaside // (2 * neighbours)}"
            )

    def random_trucks(self) -> Iterator[_Truck]:
        traffic = self._traffic
        for at in self._moments(traffic.load, traffic.peak):
            window_start = self._start + int(at) // self._window * self._window
            offset = at % self._window
            if self._chance(traffic.late):
                offset = self._window + self._lateness()
            bay = self._block.seaside if self._chance(traffic.seaside) else LANDSIDE
            arrives_at = window_start + _whole_seconds(offset)
            yield _Truck(self._job_id("J"), window_start, arrives_at, bay, not self._chance(traffic.pickups))

    def flood(self) -> Iterator[_Truck]:
        """Further trucks that come all at once in the middle of the day, as when a gate reopens."""
        begins = self._start + _whole_seconds(self._length / 2)
        for _ in range(self._traffic.flood):
            arrives_at = begins + _whole_seconds(self._random.uniform(0, _FLOOD_LASTS))
            yield _Truck(
                self._job_id("J"), begins, arrives_at, LANDSIDE, not self._chance(self._traffic.pickups)
            )

    def visiting_truck(self, visit: Visit) -> _Truck:
        """Its arrival is given, so a late truck is one that had booked an earlier window."""
        meant = visit.at - (self._window + self._lateness() if self._chance(self._traffic.late) else 0)
        return _Truck(
            f"T{visit.id}", int(meant) // self._window * self._window, visit.at, LANDSIDE, visit.delivers
        )

    def story_of(self, truck: _Truck) -> Iterator[Event]:
        traffic, job = self._traffic, self._job(truck, self._bay())
        walks_in = self._chance(traffic.walk_ins)
        known_at = truck.arrives_at if walks_in else truck.window_start - self._booked_ahead
        yield from (reshuffles := self._reshuffles(truck, job, known_at, traffic.buried, _TRUCK_DEPTHS))
        job["after"] = _last_id(reshuffles)
        if walks_in:
            yield self._event("truck.arrived", known_at, **job)
            return
        window = {"window_start": truck.window_start, "window_end": truck.window_start + self._window}
        yield self._event("job.booked", known_at, **job, **window)
        if self._chance(traffic.cancellations):
            at = truck.window_start + _whole_seconds(self._random.uniform(-15, 15) * MINUTE)
            yield self._event("job.cancelled", at, job_id=truck.job_id)
        elif not self._chance(traffic.no_shows):
            enters = self._option(traffic.entries)
            # The gate takes the place of the last call.
            for lead in _ETA_LEADS[: -1 if enters else None] if self._chance(traffic.etas) else ():
                yield self._notice("truck.eta", truck, lead)
            if enters:
                yield self._notice("truck.entered", truck, self._random.randint(120, 300) * SECOND)
            yield self._event("truck.arrived", truck.arrives_at, job_id=truck.job_id)

    def shuttles(self) -> Iterator[Event]:
        """The terminal's own vehicles, between the quay and the block. They keep their windows."""
        traffic, random = self._traffic, self._random
        for at in self._moments(traffic.shuttles):
            arrives_at = self._start + _whole_seconds(at)
            opens = arrives_at - _whole_seconds(random.uniform(0, _SHUTTLE_WINDOW))
            delivers = not self._chance(traffic.pickups)
            shuttle = _Truck(self._job_id("S"), opens, arrives_at, self._block.seaside, delivers)
            job, known_at = self._job(shuttle, self._ship_bay(delivers)), opens - self._booked_ahead
            buried = traffic.buried * _SHUTTLE_BURIED
            yield from (reshuffles := self._reshuffles(shuttle, job, known_at, buried, _SHUTTLE_DEPTHS))
            job |= {"after": _last_id(reshuffles), "priority": _SHUTTLE_PRIORITY}
            window = {"window_start": opens, "window_end": opens + _SHUTTLE_WINDOW}
            yield self._event("job.booked", known_at, **job, **window)
            if self._option(traffic.entries):
                yield self._notice("truck.entered", shuttle, random.randint(90, 180) * SECOND)
            yield self._event("truck.arrived", arrives_at, job_id=shuttle.job_id)

    def housekeeping(self) -> Iterator[Event]:
        for offset in self._moments(self._traffic.housekeeping):
            at = self._start + _whole_seconds(offset)
            origin = self._bay()
            destination = self._beside(origin) if self._side_loaded else self._bay()
            yield self._order("H", at, origin, destination, due=at + _HOUSEKEEPING_DUE)

    def outage(self) -> Iterator[Event]:
        if self._traffic.outage_minutes:
            crane = self._random.choice(self._block.cranes)
            at = self._start + _whole_seconds(self._random.uniform(0.1, 0.9) * self._length)
            yield self._event("crane.unavailable", at, crane=crane)
            yield self._event(
                "crane.available", at + round(self._traffic.outage_minutes * MINUTE), crane=crane
            )

    def _job(self, truck: _Truck, bay: int) -> dict[str, Any]:
        bays = bay if self._side_loaded else truck.transfer_bay, bay
        origin, destination = bays if truck.delivers else bays[::-1]
        route = {"origin_bay": origin, "destination_bay": destination}
        direction = ("in" if truck.delivers else "out") if self._side_loaded else None
        return {"job_id": truck.job_id, **route, "direction": direction, "container": self._container()}

    def _reshuffles(
        self, truck: _Truck, job: dict[str, Any], at: int, buried: float, depths: Sequence[int]
    ) -> list[JobOrdered]:
        """The moves that uncover a pickup's box, from the top down."""
        orders: list[JobOrdered] = []
        if not truck.delivers and self._option(buried):
            bay = job["origin_bay"]
            for _ in range(1 + self._random.choices(range(len(depths)), depths)[0]):
                beside = bay if self._side_loaded else self._beside(bay)
                orders.append(self._order("R", at, bay, beside, after=_last_id(orders)))
        return orders

    def _order(self, letter: str, at: int, origin: int, destination: int, **more: object) -> JobOrdered:
        job = {"job_id": self._job_id(letter), "origin_bay": origin, "destination_bay": destination}
        return JobOrdered.model_validate({**self._header(at), **job, "container": self._container(), **more})

    def _notice(self, kind: str, truck: _Truck, lead: int) -> Event:
        error = _whole_seconds(self._random.gauss(-self._traffic.eta_bias, self._traffic.eta_error) * lead)
        return self._event(kind, truck.arrives_at - lead, job_id=truck.job_id, eta=truck.arrives_at + error)

    def _event(self, kind: str, at: int, **fields: object) -> Event:
        return EVENT.validate_python({**self._header(at), "type": kind, **fields})

    def _header(self, at: int) -> dict[str, object]:
        return {"id": f"{self._name}{self._suffix}-{self._next('event')}", "time": at, "block": self._name}

    def _job_id(self, letter: str) -> str:
        return f"{letter}{self._next(letter):03}{self._suffix}"

    def _next(self, series: str) -> int:
        self._numbers[series] += 1
        return self._numbers[series]

    def _moments(self, hourly: float, peak: float = 1) -> Iterator[float]:
        """Random times into the day, `peak` times as dense in its second quarter."""
        at = 0.0
        while hourly and self._length:
            in_peak = 0.25 <= at / self._length < 0.5
            at += self._random.expovariate(hourly * (peak if in_peak else 1) / HOUR)
            if at >= self._length:
                return
            yield at

    def _bay(self) -> int:
        return self._random.choice(self._bays)

    def _beside(self, bay: int) -> int:
        other = max(self._bays[0], min(self._bays[-1], bay + self._random.choice(_RESHUFFLE_STEPS)))
        return bay if self._block.route_fault(bay, other) else other

    def _ship_bay(self, delivers: bool) -> int:
        if not (self._side_loaded and delivers in self._ship_bays and self._chance(_SAME_SHIP_BAY)):
            self._ship_bays[delivers] = self._bay()
        return self._ship_bays[delivers]

    def _container(self) -> str:
        number = f"DEMU{self._random.randrange(10**6):06}"
        return f"{number}{calc_check_digit(number)}"

    def _chance(self, share: float) -> bool:
        return self._random.random() < share

    def _option(self, share: float) -> bool:
        """A chance that draws nothing while it is off, so that a seed's plain day stays the same."""
        return share > 0 and self._chance(share)

    def _lateness(self) -> float:
        return self._random.expovariate(1 / (self._traffic.late_minutes * MINUTE))


def _last_id(orders: Sequence[JobOrdered]) -> list[str] | None:
    return [orders[-1].job_id] if orders else None


def _whole_seconds(duration: float) -> int:
    return round(duration / SECOND) * SECOND
