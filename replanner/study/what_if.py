"""A user's log, made ready for dispatchers that were not there on its day."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from heapq import merge
from random import Random
from typing import Final

from replanner.messages.events import (
    CranePosition,
    CraneReport,
    Event,
    JobAborted,
    JobBooked,
    JobCancelled,
    TruckArrived,
    TruckEntered,
)
from replanner.messages.times import MINUTE, SECOND
from replanner.planner.settings import TerminalSettings
from replanner.planner.state import Outcome
from replanner.simulation.moves import even
from replanner.simulation.yard import Conditions, Yard

_GATE_LEAD = 3 * MINUTE
_GATE_ERROR = 30 * SECOND
GATE_ASSUMPTION: Final = (
    f"each booked vehicle is assumed to pass a gate {_GATE_LEAD // MINUTE} minutes before it arrives, "
    f"and its ETA to have a standard error of {_GATE_ERROR // SECOND} s"
)
_EXACT = Conditions(even(0), positions=False, tracked=True)


def counts(event: Event, outcome: Outcome) -> bool:
    """Whether it goes into a simulation: the planner took it for news, and it is no crane's report."""
    stale = {"repeat", "outdated"}.intersection(outcome.ignored)
    return not (outcome.refusal or stale or isinstance(event, CraneReport | CranePosition | JobAborted))


def ungated(log: Sequence[Event]) -> set[str]:
    """The blocks at which vehicles arrive, and none is announced by a gate."""
    arriving = {event.block for event in log if isinstance(event, TruckArrived)}
    return arriving - {event.block for event in log if isinstance(event, TruckEntered)}


def with_gate(log: Sequence[Event]) -> list[Event]:
    """With a `truck.entered` before each booked arrival, at the blocks that have none."""
    entries = sorted(_entries(log, ungated(log)), key=lambda event: event.time)
    return list(merge(log, entries, key=lambda event: event.time))


def _entries(log: Sequence[Event], blocks: set[str]) -> Iterator[Event]:
    booked_at: dict[tuple[str, str], int] = {}
    random = Random(0)
    for number, event in enumerate(log):
        if isinstance(event, JobBooked) and event.block in blocks:
            booked_at[event.block, event.job_id] = event.time
        elif isinstance(event, TruckArrived | JobCancelled):
            since, at = booked_at.pop((event.block, event.job_id), event.time), event.time - _GATE_LEAD
            if isinstance(event, TruckArrived) and since < at:
                eta = event.time + round(random.gauss(0, _GATE_ERROR))
                yield TruckEntered(
                    id=f"gate-{number}", time=at, block=event.block, job_id=event.job_id, eta=eta
                )


def yards(log: Sequence[Event], settings: TerminalSettings) -> list[Yard]:
    """One for each block, with cranes that keep the settings' times exactly."""
    by_block = defaultdict(list)
    for event in log:
        by_block[event.block].append(event)
    return [Yard(name, settings.of(name), events, _EXACT) for name, events in by_block.items()]
