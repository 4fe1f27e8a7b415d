"""`replanner watch`: print plans as they come."""

import asyncio
import sys
from contextlib import aclosing, suppress
from typing import Annotated, Any

import typer
from pydantic import ValidationError
from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from replanner.board.reading import holds_of, vehicle_is_here
from replanner.cli.kafka_options import Broker, with_kafka_options
from replanner.errors import explain
from replanner.kafka.connection import Connection
from replanner.messages.plans import Plan, PlannedJob
from replanner.worker.monitoring.logs import set_up_logs

_MOST_UNHURRIED = 4
_COLUMNS = "crane", "job", "container", "status", "bays", "pick (UTC)", "drop", "notes"
_PIPE_WIDTH = 1000


@with_kafka_options
def watch(
    kafka: dict[str, Any],
    broker: Broker,
    block: Annotated[str | None, typer.Option(help="Only this block.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Each plan as published, one a line.")] = False,
    shadow: Annotated[
        bool, typer.Option("--shadow", help="The whole plans of the blocks in shadow.")
    ] = False,
) -> None:
    """Print each block's current plan, then every revision as it comes, until Ctrl-C."""
    set_up_logs()
    with suppress(KeyboardInterrupt):
        asyncio.run(_watch(Connection(broker, **kafka), block, as_json, shadow))


async def _watch(connection: Connection, block: str | None, as_json: bool, shadow: bool) -> None:
    from replanner.kafka.client import follow

    revisions: dict[str, int] = {}
    topic = connection.topics.shadow_plans if shadow else connection.topics.plans
    async with aclosing(follow(connection, topic)) as batches:
        async for values in batches:
            if not values and not revisions:
                print(f"No plans on {topic} yet. Waiting.", file=sys.stderr)
            for value in values:
                try:
                    plan = Plan.model_validate_json(value)
                except ValidationError as error:
                    print(f"Passed over a message that is not a plan: {explain(error)}", file=sys.stderr)
                    continue
                if block in (
                    None,
                    plan.block,
                    *(each.name for each in plan.layout.sections),
                ) and plan.revision > revisions.get(plan.block, -1):
                    revisions[plan.block] = plan.revision
                    if as_json:
                        print(value.decode(), flush=True)
                    else:
                        print_plan(plan)


def print_plan(plan: Plan) -> None:
    width = None if sys.stdout.isatty() else _PIPE_WIDTH
    console = Console(highlight=False, markup=False, emoji=False, width=width)
    console.print(_heading(plan))
    for hold in holds_of(plan):
        since = f" since {hold.since[11:19]}" if hold.since else ""
        console.print(f"  {hold.job_id} held{since}: {hold.why}", style="yellow")
    console.print(_jobs(plan))


def _heading(plan: Plan) -> Text:
    cause = " ".join(filter(None, (plan.cause.type, plan.cause.job_id)))
    heading = Text.assemble(
        (f"{plan.block} revision {plan.revision}", "bold"), f"  {plan.issued_at}  {cause}"
    )
    troubled = (crane for crane in plan.cranes if crane.state != "working")
    notes = ["in shadow"] * (plan.mode == "shadow")
    notes += [f"{crane.crane} crane {'stalled' if crane.stalled else crane.state}" for crane in troubled]
    notes += [
        f"bays {_bay(plan, each.from_bay)} to {_bay(plan, each.to_bay)} closed"
        + " and not clear" * (not each.clear)
        for each in plan.closures
    ]
    counts = {
        "late": len(plan.late),
        "overdue": len(plan.overdue),
        "on hold": len(plan.on_hold),
        "staged": len(plan.staged),
        "in the calendar": len(plan.calendar),
        "booked later": plan.booked_later,
    }
    notes += [f"{count} {what}" for what, count in counts.items() if count]
    return heading.append(f"  ({', '.join(notes)})" if notes else "")


def _jobs(plan: Plan) -> Table | str:
    """Every job that has a vehicle here or near, and each crane's first few others."""
    rows = []
    for crane in plan.cranes:
        unhurried = [job for job in crane.jobs if not (vehicle_is_here(job) or job.status == "approaching")]
        later = {job.job_id for job in unhurried[_MOST_UNHURRIED:]}
        rows += [(crane.crane, *_cells(plan, job)) for job in crane.jobs if job.job_id not in later]
        if later:
            rows.append((crane.crane, f"+{len(later)} more", *[""] * (len(_COLUMNS) - 2)))
    used = [index for index in range(len(_COLUMNS)) if any(row[index] for row in rows)]
    columns = (Column(_COLUMNS[index], overflow="fold") for index in used)
    table = Table(*columns, box=box.SIMPLE_HEAD, padding=(0, 1, 0, 0), pad_edge=False)
    for row in rows:
        table.add_row(*(row[index] for index in used))
    return table if rows else "  no jobs\n"


def _cells(plan: Plan, job: PlannedJob) -> tuple[str, ...]:
    notes = {
        f"set down in {_bay(plan, job.set_down_bay or 0)}": job.set_down_bay is not None,
        f"{job.direction}": job.direction,
        "no vehicle": not job.vehicle,
        "pinned": any(pin.job_id == job.job_id for pin in plan.pinned),
        f"after {' '.join(job.after)}": job.after,
        "late": job.job_id in plan.late,
        **{f"{name} {text!r}": True for name, text in job.labels.items() if name.isprintable()},
    }
    said = ", ".join(note for note, applies in notes.items() if applies)
    bays = f"{_bay(plan, job.origin_bay)}>{_bay(plan, job.destination_bay)}"
    return job.job_id, job.container or "", job.status, bays, job.pick_at[11:19], job.drop_at[11:19], said


def _bay(plan: Plan, bay: int) -> str:
    """In a section, by the terminal's own block and bay: `2A/12`."""
    for section in plan.layout.sections:
        if section.at_bay < bay <= section.at_bay + section.bays:
            return f"{section.name}/{bay - section.at_bay}"
    return str(bay)
