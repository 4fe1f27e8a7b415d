"""Events for the service's tests."""

import time
from pathlib import Path

from replanner.files.events import read_events
from replanner.messages.events import Event
from replanner.messages.times import write_time
from replanner.planner.settings import BlockSettings, TerminalSettings
from replanner.study.replay import replay_steps

DAYS = Path(__file__).parents[1] / "cases" / "days"
NOON = 1772452800000  # 2026-03-02T12:00:00Z


def now() -> int:
    return round(time.time() * 1000)


def arrival(block: str, job_id: str, at: int = NOON, **fields: object) -> dict:
    return {
        "id": f"gate-{job_id}",
        "type": "truck.arrived",
        "time": write_time(at),
        "block": block,
        "job_id": job_id,
        "origin_bay": 0,
        "destination_bay": 12,
        **fields,
    }


def booking(block: str, job_id: str, due: int, at: int = NOON, **fields: object) -> dict:
    own = {"id": f"slot-{job_id}", "type": "job.booked", "window_start": write_time(due)}
    return arrival(block, job_id, at, **own | fields)


def replayed(events: list[Event], **settings: object) -> dict[tuple[str, int], bytes]:
    """The plans of `replay` up to the last event, where a worker's event clock stops."""
    steps = replay_steps(events, TerminalSettings(BlockSettings(**settings)))
    plans = [plan for event, outcome in steps if event for plan in outcome.plans]
    return {(plan.block, plan.revision): plan.model_dump_json().encode() for plan in plans}


def day(name: str, *blocks: str, first: int | None = None) -> list[Event]:
    """A recorded day's events, once for each of `blocks`."""
    events = read_events(str(DAYS / f"{name}.jsonl"))[:first]
    return [event.model_copy(update={"block": block}) for event in events for block in blocks]
