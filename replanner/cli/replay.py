"""`replanner replay`: run a log through the worker's logic, without Kafka."""

import json
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from replanner.cli.planning_options import (
    DateOrderFlag,
    EventsFile,
    InterferenceFlag,
    JsonFlag,
    PolicyFlag,
    SettingsFile,
    TimeZoneFlag,
)
from replanner.messages.results import JobResult
from replanner.messages.times import read_zone


def replay(
    events: EventsFile,
    policy: PolicyFlag = None,
    interference: InterferenceFlag = None,
    plans: Annotated[Path | None, typer.Option(help="Write every revision here, one a line.")] = None,
    results: Annotated[
        Path | None, typer.Option(help="Write a record of each finished job: CSV for *.csv, else JSON Lines.")
    ] = None,
    settings: SettingsFile = None,
    crane_feedback: Annotated[
        bool, typer.Option("--crane-feedback", help="Only the log's crane reports start and finish jobs.")
    ] = False,
    time_zone: TimeZoneFlag = None,
    date_order: DateOrderFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Run a log through the worker's own logic, without Kafka, and report the waits."""
    from replanner.cli.waits import print_leftovers, print_waits, tallied
    from replanner.files.logs import read_log
    from replanner.files.output import open_output, require_writable
    from replanner.files.results import write_results
    from replanner.files.settings import load_export, load_settings
    from replanner.study.arrivals import lacks_arrivals
    from replanner.study.replay import replay_steps
    from replanner.study.survey import for_a_worker
    from replanner.study.tally import Tally

    blocks = load_settings(
        settings, policy=policy, interference=interference, crane_feedback=crane_feedback or None
    )
    read = read_log(events, blocks, read_zone(time_zone), date_order, export=load_export(settings))
    log, tally = for_a_worker(read.events, blocks, read.trips), Tally()
    for remark in read.remarks:
        print(remark, file=sys.stderr)
    if lacks_arrivals(log):
        print("The arrivals are estimated, and so are the waits.", file=sys.stderr)
    if results:
        require_writable(results)
    finished: list[JobResult] = []
    with ExitStack() as stack:
        output = stack.enter_context(open_output(plans)) if plans else None
        for _, outcome in tallied(replay_steps(log, blocks), tally, "Replaying", len(log)):
            if output:
                output.writelines(plan.model_dump_json() + "\n" for plan in outcome.plans)
            finished += outcome.results if results else ()
    if results:
        write_results(results, finished)
    if as_json:
        print(
            json.dumps(
                tally.figures() | {"held": tally.held(), "cranes_not_working": tally.cranes_not_working()}
            )
        )
    else:
        print_waits(tally)
        print_leftovers(tally)
