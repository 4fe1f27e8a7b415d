"""The yardstick: Faust as shipped, passing each message through two topics and doing nothing else."""

import asyncio
import os
import tempfile

import faust

from replanner.messages.topics import Topics


def main(datadir: str) -> None:
    prefix = os.environ["REPLANNER_TOPIC_PREFIX"]
    topics = Topics.named(prefix)
    loop = asyncio.new_event_loop()
    asyncio.set_event_loop(loop)
    app = faust.App(
        f"{prefix}relay",
        broker=f"kafka://{os.environ['REPLANNER_BROKER']}",
        datadir=datadir,
        loop=loop,
        key_serializer="raw",
        value_serializer="raw",
        web_enabled=False,
        topic_disable_leader=True,
        topic_allow_declare=False,
    )

    def hop(source: str, destination: str) -> None:
        onward = app.topic(destination)

        @app.agent(app.topic(source), name=source)
        async def forward(stream):
            async for key, value in stream.items():
                await (await onward.send(key=key, value=value))

    hop(topics.arrivals, topics.journal)
    hop(topics.journal, topics.plans)
    faust.Worker(app, loop=loop, loglevel="error", quiet=True).execute_from_commandline()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        main(directory)
