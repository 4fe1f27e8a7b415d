"""`replanner compare`: what each policy would have made of a log."""

import json
from datetime import UTC
from pathlib import Path
from typing import Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.table import Column, Table

from replanner.cli.planning_options import EventsFile, InterferenceFlag, JsonFlag, SettingsFile, TimeZoneFlag
from replanner.errors import InputError
from replanner.messages.times import read_zone


def compare(
    events: EventsFile,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a report with plots, as one page.")
    ] = None,
    as_json: JsonFlag = False,
    interference: InterferenceFlag = None,
    settings: SettingsFile = None,
    time_zone: TimeZoneFlag = None,
) -> None:
    """Replay a log under each policy, and set the waits side by side."""
    from replanner.cli.waits import tallied
    from replanner.files.events import read_events
    from replanner.files.output import open_output, require_writable
    from replanner.files.settings import load_settings
    from replanner.files.source import source_name
    from replanner.study.comparison import POLICIES, PolicyRun, summarise, under_policy
    from replanner.study.replay import replay_steps

    blocks, zone = load_settings(settings, interference=interference), read_zone(time_zone)
    log = read_events(events, zone)
    if not log:
        raise InputError(f"{source_name(events)}: it holds no events")
    if html:
        require_writable(html)
    comparison = {policy: PolicyRun(under_policy(blocks, policy)) for policy in POLICIES}
    for policy, run in comparison.items():
        for step in tallied(replay_steps(log, run.settings), run.tally, f"Replaying {policy}", len(log)):
            run.add(*step)
    if html:
        from replanner.study.report import render_report

        page = render_report(comparison, Path(source_name(events)).name, zone or UTC)
        with open_output(html) as file:
            file.write(page)
    if as_json:
        print(json.dumps(summarise(comparison)))
    else:
        _print_table(summarise(comparison))


def _print_table(summary: dict[str, Any]) -> None:
    from replanner.study.comparison import FIGURES, POLICIES, cells

    columns = (Column(policy, justify="right") for policy in POLICIES)
    table = Table(Column(overflow="fold"), *columns, box=box.SIMPLE_HEAD, show_edge=False)
    for key, label in FIGURES.items():
        table.add_row(label, *cells(summary["policies"], key))
    if len(summary["blocks"]) > 1:
        table.add_row()
        for name, figures in summary["blocks"].items():
            table.add_row(f"Mean wait in {name} (s)", *cells(figures, "mean_wait_s"))
    Console(markup=False, emoji=False, highlight=False).print(table)  # Ids are text.
