"""`replanner compare`: what the planner would have gained on a log."""

import json
import re
from datetime import UTC
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich import box
from rich.console import Console
from rich.progress import Progress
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
from replanner.planner.settings import MAX_STAGING_SLOTS

if TYPE_CHECKING:
    from replanner.study.findings import Findings

_LONG_LOG = 20_000


def compare(
    events: EventsFile,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a report with plots, as one page.")
    ] = None,
    save_settings: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the blocks as simulated, as a settings file.")
    ] = None,
    block: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Only this block, with its lane. May be repeated."),
    ] = None,
    slots: Annotated[
        list[int] | None,
        typer.Option(
            min=0,
            max=MAX_STAGING_SLOTS // 2,
            help="Try staging with so many slots at each end. May be repeated.",
            show_default="2, 4 and 8",
        ),
    ] = None,
    rows: Annotated[
        int, typer.Option(min=1, help="Stacks across a bay, for staging's share of storage.")
    ] = 10,
    quick: Annotated[bool, typer.Option("--quick", help="Simulate only nearest and live.")] = False,
    as_json: JsonFlag = False,
    interference: InterferenceFlag = None,
    settings: SettingsFile = None,
    time_zone: TimeZoneFlag = None,
    date_order: DateOrderFlag = None,
) -> None:
    """Say what Replanner would have gained on a log, against a dispatch rule and the real cranes."""
    from replanner.cli.compiling import load_solver
    from replanner.files.logs import read_log
    from replanner.files.output import open_output, require_writable
    from replanner.files.settings import load_export, load_settings, write_settings
    from replanner.files.source import source_name
    from replanner.study import comparison as study
    from replanner.study.findings import Findings

    told, zone = load_settings(settings, interference=interference), read_zone(time_zone)
    export = load_export(settings)
    log, account, trips = read_log(events, told, zone, date_order, export=export, to_learn=True)
    if not log:
        raise InputError(" ".join([f"{source_name(events)}: it holds no events.", *account.remarks()]))
    for path in filter(None, (html, save_settings)):
        require_writable(path)
    console = Console(stderr=True)
    if len(log) > _LONG_LOG and not (quick or block):
        console.print(f"{len(log):,} events will take some minutes. --quick and --block are faster.")
    load_solver()
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("", total=1)
        comparison = study.compare(
            log,
            told,
            slots or study.SLOTS,
            lambda title, share: progress.update(task, description=title, completed=share),
            quick,
            trips,
            block or (),
        )
    findings = Findings(comparison, account, rows)
    if html:
        from replanner.study.report import render_report

        page = render_report(findings, Path(source_name(events)).name, zone or account.zone or UTC)
        with open_output(html) as file:
            file.write(page)
    if save_settings:
        write_settings(save_settings, findings.settings(), export)
    if as_json:
        print(json.dumps(findings.summary()))
    else:
        _print(findings)


def _print(findings: "Findings") -> None:
    console = Console(markup=False, emoji=False, highlight=False)  # Ids are text.
    console.print(findings.verdict.headline, style="bold")
    for paragraph in (*findings.verdict.details, findings.trust):
        console.print(f"\n{paragraph}")
    for number, (title, header, rows) in enumerate(findings.tables()):
        first, *others = (re.sub(r"-|(?<=\w{4}) ", "\n", name, count=1) for name in header)
        columns = (Column(name, justify="right", overflow="fold") for name in others)
        table = Table(
            Column(first, overflow="fold"),
            *columns,
            box=box.SIMPLE_HEAD,
            show_edge=False,
            padding=(0, 1, 0, 0),
        )
        for row in rows:
            table.add_row(*row)
        console.print(f"\n{title}", style="bold")
        console.print(table)
        if not number and findings.legend:
            console.print("", *(f"{name}: {text}" for name, text in findings.legend.items()), sep="\n")
    for note in findings.notes():
        console.print(f"\n{note}")
