"""`replanner demo`: see it work, with nothing to set up."""

import asyncio
import math
import random
from contextlib import suppress
from typing import Annotated

import typer

from replanner.errors import InputError


def demo(
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="For the board.", show_default="8080 if free")
    ] = None,
    blocks: Annotated[int, typer.Option(min=1, max=100, help="How many blocks to simulate.")] = 4,
    speed: Annotated[float, typer.Option(min=0.1, max=1000, help="Simulated seconds in a real one.")] = 40,
    seconds: Annotated[float, typer.Option(min=0, help="End after this many real seconds of work.")] = 240,
    seed: Annotated[
        int | None, typer.Option(help="For the traffic.", show_default="another in each run")
    ] = None,
) -> None:
    """Watch plans being revised: simulated blocks, an embedded broker and the real worker."""
    for flag, value in (("--speed", speed), ("--seconds", seconds)):
        if math.isnan(value):
            raise InputError(f"{flag}: expected a number")
    with suppress(KeyboardInterrupt):
        from replanner.cli.compiling import load_solver
        from replanner.demo.run import Demo
        from replanner.kafka.embedded import embedded_broker
        from replanner.worker.monitoring.logs import set_up_logs

        async def run(broker: str) -> None:
            await Demo(
                broker, port, blocks, speed, seconds, random.randrange(10_000) if seed is None else seed
            ).run()

        set_up_logs(level="warning")
        load_solver()
        with embedded_broker() as broker:
            asyncio.run(run(broker))
