"""The days that policies are measured on, and one run through a day."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

from replanner.messages.events import Event
from replanner.messages.times import read_time
from replanner.planner.policies.live import plan_live
from replanner.planner.policies.weights import LiveParams
from replanner.planner.settings import TerminalSettings
from replanner.planner.state import Outcome
from replanner.simulation.traffic import Traffic, generate
from replanner.study.replay import replay_steps
from replanner.study.tally import Tally

LOGS = Path(__file__).parents[2] / "tests" / "cases" / "days"

KINDS = {
    "light": Traffic(hours=12, load=14, pickups=0.65, seaside=0, window_minutes=60, late=0.15, etas=0.85),
    "export": Traffic(load=25, pickups=0, seaside=0),
    "mixed": Traffic(load=31),
    "peak": Traffic(load=28, peak=1.65),
    "storm": Traffic(load=31, late=0.7, etas=0, outage_minutes=15),
}
"""Like the five logs. `light` stands in for the one made from a ConFlowGen export."""

_START = read_time("2026-03-02T06:00:00Z")
_FIRST_SEED_NOT_TUNED_ON = 1000


def fresh_day(traffic: Traffic, number: int) -> list[Event]:
    return generate(traffic, 1, _START, _FIRST_SEED_NOT_TUNED_ON + number)


def figures(steps: Iterable[tuple[Event | None, Outcome]]) -> dict[str, Any]:
    tally = Tally()
    for event, outcome in steps:
        tally.add(event, outcome)
    return tally.figures()


def with_params(events: list[Event], params: LiveParams) -> dict[str, Any]:
    return figures(replay_steps(events, TerminalSettings(), partial(plan_live, params=params)))
