"""Progress through a run of the planner, and the table of waits at its end."""

import sys
from collections.abc import Iterable, Iterator

from rich.console import Console
from rich.progress import Progress
from rich.table import Table

from replanner.cli.compiling import load_solver
from replanner.messages.events import Event
from replanner.planner.state import Outcome
from replanner.study.tally import Tally

_MOST_REFUSALS_SHOWN = 10
_ROWS = {
    "served": "Trucks served",
    "unserved": "Trucks left unserved",
    "mean_wait_s": "Mean wait (s)",
    "p95_wait_s": "95th percentile (s)",
    "max_wait_s": "Longest wait (s)",
    "crane_changes": "Crane changes",
    "revisions": "Revisions",
    "ignored": "Events passed over",
    "dead_letters": "Dead letters",
}


def tallied(
    steps: Iterable[tuple[Event | None, Outcome]], tally: Tally, title: str, events: int | None
) -> Iterator[tuple[Event | None, Outcome]]:
    """Pass the steps on, adding them up and showing progress and refusals on standard error."""
    console = Console(stderr=True)
    load_solver()
    with Progress(
        console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal
    ) as progress:
        task = progress.add_task(title, total=events)
        for event, outcome in steps:
            tally.add(event, outcome)
            if event and outcome.refusal and len(tally.refused) <= _MOST_REFUSALS_SHOWN:
                refusal = outcome.refusal
                print(
                    f"Dead letter: event {event.id!r}, {refusal.detail} ({refusal.reason})", file=sys.stderr
                )
            progress.advance(task, event is not None)
            yield event, outcome


def print_waits(tally: Tally, stderr: bool = False) -> None:
    table = Table(show_header=False, box=None)
    table.add_column()
    table.add_column(justify="right")
    for name, value in tally.figures().items():
        table.add_row(_ROWS[name], "-" if value is None else str(value))
    Console(stderr=stderr).print(table)


def print_leftovers(tally: Tally) -> None:
    held = tally.held()
    for hold in held[:_MOST_REFUSALS_SHOWN]:
        print("Held at the end: {job_id!r} in {block!r}, since {since}: {reason}".format(**hold))
    if len(held) > _MOST_REFUSALS_SHOWN:
        print(f"And {len(held) - _MOST_REFUSALS_SHOWN} more: --json lists them all.")
    for crane in tally.cranes_not_working():
        print(f"Crane {crane['crane']} of {crane['block']!r} is {crane['state']} at the end.")
