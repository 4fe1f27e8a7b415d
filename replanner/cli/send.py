"""`replanner send`: feed a log of events to Kafka."""

import asyncio
import time
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.progress import track

from replanner.cli.kafka_options import Broker, option, with_kafka_options
from replanner.cli.planning_options import DateOrderFlag
from replanner.kafka.connection import Connection
from replanner.messages.events import TIME_FIELDS, Event
from replanner.messages.times import SECOND, read_zone
from replanner.worker.monitoring.logs import set_up_logs


@with_kafka_options
def send(
    kafka: dict[str, Any],
    events: Annotated[str, typer.Argument(help="JSON Lines, a JSON array or CSV; - is standard input.")],
    broker: Broker,
    live: Annotated[
        bool, typer.Option("--live", help="Shift the log to begin now, and send each event at its time.")
    ] = False,
    time_zone: Annotated[
        str | None, option("time-zone", "For times that name no zone, such as Europe/Berlin.")
    ] = None,
    date_order: DateOrderFlag = None,
) -> None:
    """Send a log of events to Kafka: at once and in order on one topic, or live on the usual ones."""
    from replanner.files.events import read_events

    set_up_logs()
    connection = Connection(broker, **kafka)
    log = read_events(events, read_zone(time_zone), date_order=date_order)
    asyncio.run(_send(connection, log, live))
    print(f"Sent {len(log)} events to {broker}")


async def _send(connection: Connection, log: list[Event], live: bool) -> None:
    from replanner.kafka.client import event_sender

    console = Console(stderr=True)
    async with event_sender(connection, in_order=not live) as send_event:
        if live and log:
            delay = round(time.time() * SECOND) - log[0].time
            log = [_later(event, delay) for event in log]
        for event in track(log, "Sending", console=console, transient=True, disable=not console.is_terminal):
            if live:
                await asyncio.sleep(event.time / SECOND - time.time())
            await send_event(event)


def _later(event: Event, delay: int) -> Event:
    times = {name: instant + delay for name in TIME_FIELDS if (instant := getattr(event, name, None))}
    return event.model_copy(update=times)
