"""`replanner play`: simulated blocks for workers that are already running."""

import asyncio
from pathlib import Path
from typing import Annotated, Any

import typer

from replanner.cli.kafka_options import Broker, option, with_kafka_options
from replanner.kafka.connection import Connection
from replanner.worker.monitoring.logs import set_up_logs


@with_kafka_options
def play(
    kafka: dict[str, Any],
    broker: Broker,
    settings: Annotated[Path | None, option("settings", "The workers' file of settings.")] = None,
    blocks: Annotated[int, typer.Option(min=1, max=100, help="How many blocks to simulate.")] = 3,
) -> None:
    """Simulate blocks demo-1, demo-2, ... in real time, with cranes that obey running workers and report."""
    from replanner.demo.remote import RemoteDemo
    from replanner.files.settings import load_settings

    set_up_logs(level="warning")
    demo = RemoteDemo(Connection(broker, **kafka), load_settings(settings), blocks)
    print(f"Simulating {', '.join(demo.names)} in real time, until Ctrl-C.", flush=True)
    asyncio.run(demo.run())
