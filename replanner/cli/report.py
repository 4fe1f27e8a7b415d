"""`replanner report`: the scorecard of the jobs that were finished."""

import asyncio
import json
from datetime import UTC, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.table import Column, Table

from replanner.cli.kafka_options import option, with_kafka_options
from replanner.cli.planning_options import DateOrderFlag, JsonFlag
from replanner.errors import InputError
from replanner.kafka.connection import Connection
from replanner.messages.times import read_time, read_zone

if TYPE_CHECKING:
    from replanner.scorecard.card import Scorecard
    from replanner.scorecard.reading import Job

_PIPE_WIDTH = 1000


@with_kafka_options
def report(
    kafka: dict[str, Any],
    results: Annotated[
        str | None,
        typer.Argument(metavar="[RESULTS]", help="A file; - is standard input. Without one, their topic."),
    ] = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a row for each block, shift, mode and vehicle.")
    ] = None,
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the report as one page.")] = None,
    as_json: JsonFlag = False,
    block: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this block or lane. May be repeated.")
    ] = None,
    since: Annotated[str | None, typer.Option(metavar="TIME", help="Only arrivals from then on.")] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Only arrivals before then.")] = None,
    shifts: Annotated[str, typer.Option(metavar="TIMES", help="When the shifts start.")] = "6:00,14:00,22:00",
    vehicle_label: Annotated[
        str | None, typer.Option(metavar="NAME", help="The label that says what kind a vehicle is.")
    ] = None,
    time_zone: Annotated[
        str | None, typer.Option(help="For the shifts, and times that name no zone.", show_default="UTC")
    ] = None,
    date_order: DateOrderFlag = None,
    broker: Annotated[
        str | None, option("broker", "Where Kafka is.", metavar="HOST:PORT", rich_help_panel="Kafka")
    ] = None,
) -> None:
    """Report waits, promises and how often the plan was followed, and set live against shadow."""
    from replanner.files.formats import read_records
    from replanner.files.output import open_output, require_writable, write_csv
    from replanner.files.source import source_name
    from replanner.scorecard.card import Scorecard
    from replanner.scorecard.reading import RESULTS, read_jobs, records_of
    from replanner.scorecard.shifts import Shifts

    zone, faults = read_zone(time_zone), list[InputError]()
    rota = Shifts.read(shifts, zone or UTC)
    start, end = _instant("--since", since, rota.zone), _instant("--until", until, rota.zone)
    for path in filter(None, (csv, html)):
        require_writable(path)
        if results and path.exists() and Path(results).exists() and path.samefile(results):
            raise InputError(f"{path}: writing there would replace the results")
    if results:
        source, records = source_name(results), read_records(results, RESULTS, faults.append)
    elif broker:
        connection = Connection(broker, **kafka)
        source = connection.topics.results
        records = records_of(source, asyncio.run(_read_topic(connection)), faults.append)
    else:
        raise InputError("name a file of results, or give --broker to read their topic")
    jobs = read_jobs(list(records), faults.append, zone, date_order, vehicle_label)
    if not jobs:
        raise faults[0] if faults else InputError(f"{source}: it holds no results")
    remarks = [f"Records that could not be read: {len(faults)}. The first: {faults[0]}"] if faults else []
    card = Scorecard(_chosen(jobs, block or [], start, end), rota, remarks)
    if csv:
        write_csv(csv, *card.sheet())
    if html:
        with open_output(html) as file:
            file.write(card.page(Path(source).name))
    if as_json:
        print(json.dumps(card.summary()))
    else:
        _print(card)


def _instant(flag: str, text: str | None, zone: tzinfo) -> int | None:
    try:
        return None if text is None else read_time(text if ":" in text else f"{text} 00:00", zone)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


async def _read_topic(connection: Connection) -> list[tuple[str, bytes]]:
    """All that it holds now, each value with its place."""
    from replanner.kafka.cluster import reach
    from replanner.kafka.tail import tail

    topic = connection.topics.results
    async with reach(connection) as cluster:
        if topic not in await cluster.partition_counts():
            raise InputError(f"there is no topic {topic}. A worker writes it with `serve --results`")
        async with tail(connection, topic, fetch_max_wait_ms=cluster.fetch_wait_ms) as reader:
            records = [record async for record in reader.catch_up() if record.value]
    return [(f"partition {each.partition}, offset {each.offset}", each.value) for each in records]


def _chosen(jobs: list["Job"], blocks: list[str], start: int | None, end: int | None) -> list["Job"]:
    known = {name for job in jobs for name in (job.lane, job.block)}
    if unknown := [name for name in blocks if name not in known]:
        raise InputError(
            f"--block: no result is of {unknown[0]!r}. There are {', '.join(sorted(known)):.400}"
        )
    jobs = [job for job in jobs if not blocks or job.lane in blocks or job.block in blocks]
    jobs = [job for job in jobs if (start is None or start <= job.at) and (end is None or job.at < end)]
    if not jobs:
        raise InputError("--since, --until: no result lies in that time")
    return jobs


def _print(card: "Scorecard") -> None:
    from replanner.scorecard.card import LEGEND

    console = Console(markup=False, emoji=False, highlight=False)  # Names are text.
    if not console.is_terminal:
        console.width = _PIPE_WIDTH
    console.print(card.headline, style="bold")
    console.print(card.scope, *card.notes(), sep="\n")
    for title, header, rows in card.tables():
        columns = (
            Column(name.replace(" ", "\n"), justify="right" if place else "left", overflow="fold")
            for place, name in enumerate(header)
        )
        table = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0))
        for row in rows:
            table.add_row(*row)
        console.print(f"\n{title}", style="bold")
        console.print(table)
    console.print("", *(f"{name}: {words}" for name, words in LEGEND.items()), sep="\n")
