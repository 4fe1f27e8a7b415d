"""Simulated trucks, as the events that a gate and an appointment system would send about them.

How late trucks run and how wrong their ETAs are is assumed here. No public measurements were found.
"""

from collections.abc import Iterator, Sequence
from itertools import count
from random import Random
from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict, Field
from stdnum.iso6346 import calc_check_digit

from replanner.files.conflowgen import Visit
from replanner.messages.events import EVENT, Event
from replanner.messages.times import HOUR, MINUTE, SECOND
from replanner.rolling.settings import TerminalSettings
from replanner.yard.block import CRANES, LANDSIDE, Block

_ETA_LEADS = (30 * MINUTE, 10 * MINUTE, 3 * MINUTE)
_BOOKED_AHEAD = 2 * HOUR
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
) -> list[Event]:
    """The events of all blocks by time. Windows open from `start` on, and are booked two hours ahead.

    With `visits`, trucks come at just those times, shared out among the blocks.
    """
    events: list[Event] = []
    for index in range(blocks):
        name = block_name(index)
        day = _Day(traffic, name, settings.of(name), Random(f"{seed} {name}"), start)
        trucks = day.random_trucks() if visits is None else map(day.visiting_truck, visits[index::blocks])
        for truck in trucks:
            events += day.story_of(truck)
        events += day.outage()
    return sorted(events, key=lambda event: event.time)


def block_name(index: int) -> str:
    return f"A{index + 1}"


class _Day:
    def __init__(self, traffic: Traffic, name: str, block: Block, random: Random, start: int) -> None:
        self._traffic, self._name, self._block, self._random, self._start = (
            traffic,
            name,
            block,
            random,
            start,
        )
        self._window = round(traffic.window_minutes * 60) * SECOND
        self._length = round(traffic.hours * HOUR)
        # So that the ids of two runs, sent to one worker, are not taken for repeats.
        self._run = f"{Random(f'{start} {random.random()}').getrandbits(16):04X}"
        self._numbers = count(1)

    def random_trucks(self) -> Iterator[_Truck]:
        traffic, random, at = self._traffic, self._random, 0.0
        for number in count(1):
            in_peak = 0.25 <= at / self._length < 0.5
            at += random.expovariate(traffic.load * (traffic.peak if in_peak else 1) / HOUR)
            if at >= self._length:
                return
            window_start = self._start + int(at) // self._window * self._window
            offset = at % self._window
            if self._chance(traffic.late):
                offset = self._window + self._lateness()
            bay = self._block.seaside if self._chance(traffic.seaside) else LANDSIDE
            arrives_at = window_start + _whole_seconds(offset)
            yield _Truck(
                f"J{number:03}-{self._run}", window_start, arrives_at, bay, not self._chance(traffic.pickups)
            )

    def visiting_truck(self, visit: Visit) -> _Truck:
        """Its arrival is given, so a late truck is one that had booked an earlier window."""
        meant = visit.at - (self._window + self._lateness() if self._chance(self._traffic.late) else 0)
        return _Truck(
            f"T{visit.id}", int(meant) // self._window * self._window, visit.at, LANDSIDE, visit.delivers
        )

    def story_of(self, truck: _Truck) -> Iterator[Event]:
        traffic, random, job_id = self._traffic, self._random, truck.job_id
        bays = truck.transfer_bay, random.randint(1, self._block.bays)
        origin, destination = bays if truck.delivers else bays[::-1]
        container = f"DEMU{random.randrange(10**6):06}"
        job = {
            "origin_bay": origin,
            "destination_bay": destination,
            "container": container + calc_check_digit(container),
        }
        if self._chance(traffic.walk_ins):
            yield self._event("truck.arrived", truck.arrives_at, job_id=job_id, **job)
            return
        window = {"window_start": truck.window_start, "window_end": truck.window_start + self._window}
        yield self._event("job.booked", truck.window_start - _BOOKED_AHEAD, job_id=job_id, **job, **window)
        if self._chance(traffic.cancellations):
            at = truck.window_start + _whole_seconds(random.uniform(-15, 15) * MINUTE)
            yield self._event("job.cancelled", at, job_id=job_id)
        elif not self._chance(traffic.no_shows):
            for lead in _ETA_LEADS if self._chance(traffic.etas) else ():
                error = _whole_seconds(random.gauss(-traffic.eta_bias, traffic.eta_error) * lead)
                yield self._event(
                    "truck.eta", truck.arrives_at - lead, job_id=job_id, eta=truck.arrives_at + error
                )
            yield self._event("truck.arrived", truck.arrives_at, job_id=job_id)

    def outage(self) -> Iterator[Event]:
        if self._traffic.outage_minutes:
            crane = self._random.choice(CRANES)
            at = self._start + _whole_seconds(self._random.uniform(0.1, 0.9) * self._length)
            yield self._event("crane.unavailable", at, crane=crane)
            yield self._event(
                "crane.available", at + round(self._traffic.outage_minutes * MINUTE), crane=crane
            )

    def _event(self, kind: str, at: int, **fields: object) -> Event:
        event_id = f"{self._name}-{self._run}-{next(self._numbers)}"
        return EVENT.validate_python(
            {"id": event_id, "type": kind, "time": at, "block": self._name, **fields}
        )

    def _chance(self, share: float) -> bool:
        return self._random.random() < share

    def _lateness(self) -> float:
        return self._random.expovariate(1 / (self._traffic.late_minutes * MINUTE))


def _whole_seconds(duration: float) -> int:
    return round(duration / SECOND) * SECOND
