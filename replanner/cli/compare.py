"""`replanner compare`: what each policy would have made of a log."""

import json
from datetime import UTC
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich import box
from rich.console import Console
from rich.table import Column, Table

from replanner.cli.planning_options import (
    DateOrderFlag,
    EventsFile,
    InterferenceFlag,
    JsonFlag,
    SettingsFile,
    TimeZoneFlag,
)
from replanner.errors import InputError
from replanner.messages.times import read_zone

if TYPE_CHECKING:
    from replanner.study.comparison import Comparison


def compare(
    events: EventsFile,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a report with plots, as one page.")
    ] = None,
    as_json: JsonFlag = False,
    interference: InterferenceFlag = None,
    settings: SettingsFile = None,
    time_zone: TimeZoneFlag = None,
    date_order: DateOrderFlag = None,
) -> None:
    """Replay a log under each policy, a dispatch rule and fetching ahead, and compare the waits."""
    from replanner.cli.waits import tallied
    from replanner.files.events import read_events
    from replanner.files.output import open_output, require_writable
    from replanner.files.settings import load_settings
    from replanner.files.source import source_name
    from replanner.study import comparison as study

    blocks, zone = load_settings(settings, interference=interference), read_zone(time_zone)
    log = read_events(events, zone, date_order=date_order)
    if not log:
        raise InputError(f"{source_name(events)}: it holds no events")
    if html:
        require_writable(html)
    comparison = study.compare(log, blocks, tallied)
    if html:
        from replanner.study.report import render_report

        page = render_report(comparison, Path(source_name(events)).name, zone or UTC)
        with open_output(html) as file:
            file.write(page)
    if as_json:
        print(json.dumps(comparison.summary()))
    else:
        _print_table(comparison)


def _print_table(comparison: "Comparison") -> None:
    from replanner.study.comparison import COLUMNS, FIGURES, cells

    columns = (Column(name.replace("-", "\n"), justify="right", no_wrap=True) for name in COLUMNS)
    table = Table(
        Column(overflow="fold"), *columns, box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, 1)
    )
    overall = comparison.figures()
    for key, label in FIGURES.items():
        table.add_row(label, *cells(overall, key))
    if len(comparison.blocks) > 1:
        table.add_row()
        for name in comparison.blocks:
            table.add_row(f"Mean wait in {name} (s)", *cells(comparison.figures(name), "mean_wait_s"))
    console = Console(markup=False, emoji=False, highlight=False)  # Ids are text.
    console.print(table)
    console.print(
        "\nnearest: a tuned dispatch rule. ahead: boxes are fetched before their vehicles arrive.",
        comparison.assumption or "",
    )
