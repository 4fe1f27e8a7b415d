"""Run a log through the worker's logic, until the last job is done."""

from collections.abc import Iterable, Iterator

from replanner.library import Replanner
from replanner.messages.events import Event
from replanner.messages.plans import Plan
from replanner.planner.planning_input import PolicyFunction
from replanner.planner.settings import MAX_LEAP_MS, TerminalSettings
from replanner.planner.step import Outcome


def replay(events: Iterable[Event], settings: TerminalSettings) -> Iterator[Plan]:
    for _, outcome in replay_steps(events, settings):
        yield from outcome.plans


def replay_steps(
    events: Iterable[Event], settings: TerminalSettings, planner: PolicyFunction | None = None
) -> Iterator[tuple[Event | None, Outcome]]:
    """Each event with its outcome, and then the ticks that see the listed jobs out."""
    terminal = Replanner(settings, policy=planner)
    for event in events:
        yield event, terminal.replay(event)
    for block, last in sorted(terminal.states.items()):
        # With crane feedback no job moves once the reports have ended.
        while not settings.of(block).crane_feedback:
            state = terminal.states[block]
            # A crane may hold a box for a vehicle that never comes.
            if (
                state.wake_at is None
                or state.wake_at > last.now + MAX_LEAP_MS
                or not state.schedule.all_tasks()
            ):
                break
            yield None, terminal.tick(block, state.wake_at)
