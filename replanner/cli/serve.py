"""`replanner serve`: run the worker."""

import asyncio
import logging
import os
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any, Literal

from replanner.cli.kafka_options import duration, option, with_kafka_options
from replanner.kafka.connection import Connection
from replanner.messages.times import read_zone
from replanner.planner.settings import Policy
from replanner.worker.monitoring.logs import LogFormat, set_up_logs
from replanner.yard.block import Interference

log = logging.getLogger(__name__)


@with_kafka_options
def serve(
    kafka: dict[str, Any],
    broker: Annotated[
        str | None, option("broker", "Where Kafka is. Without it, an embedded broker.", metavar="HOST:PORT")
    ] = None,
    port: Annotated[
        int | None,
        option("port", "For the board, metrics and probes.", min=0, max=65535, show_default="8080 if free"),
    ] = None,
    host: Annotated[str, option("host", "The address to listen on.")] = "127.0.0.1",
    settings: Annotated[Path | None, option("settings", "A file of settings for the blocks.")] = None,
    policy: Annotated[Policy | None, option("policy", "How to plan.", show_default="live")] = None,
    interference: Annotated[
        Interference | None, option("interference", "What keeps the cranes apart.", show_default="crossover")
    ] = None,
    crane_feedback: Annotated[
        bool, option("crane-feedback", "Only the cranes' reports start and finish jobs.")
    ] = False,
    results: Annotated[
        bool, option("results", "Publish a record of each finished job on yard.results.")
    ] = False,
    clock: Annotated[
        Literal["wall", "event"], option("clock", "With event, now is each event's time, as in replay.")
    ] = "wall",
    time_zone: Annotated[
        str | None, option("time-zone", "For times that name no zone, such as Europe/Berlin.")
    ] = None,
    max_age: Annotated[
        float, duration("max-age", "An arrival that lay in its topic longer is stale.", show_default="2h")
    ] = 7200,
    schema_registry: Annotated[
        str | None, option("schema-registry", "Where Avro messages' schemas are.", metavar="URL")
    ] = None,
    schema_registry_user: Annotated[
        str | None,
        option("schema-registry-user", "Its password goes in REPLANNER_SCHEMA_REGISTRY_PASSWORD."),
    ] = None,
    schema_registry_ca: Annotated[
        Path | None, option("schema-registry-ca", "Trust these PEM certificates for the registry.")
    ] = None,
    schema_registry_cert: Annotated[
        Path | None, option("schema-registry-cert", "A PEM client certificate for the registry.")
    ] = None,
    schema_registry_key: Annotated[
        Path | None, option("schema-registry-key", "Its key, if that is in another file.")
    ] = None,
    partitions: Annotated[
        int, option("partitions", "For new topics: the most workers that can share blocks.", min=1, max=1000)
    ] = 8,
    replication_factor: Annotated[
        int | None,
        option(
            "replication-factor", "For new topics.", min=1, max=100, show_default="3, if the cluster has 3"
        ),
    ] = None,
    compression: Annotated[
        Literal["gzip", "none"], option("compression", "For all that the worker writes to Kafka.")
    ] = "gzip",
    accept_lost_state: Annotated[
        bool,
        option("accept-lost-state", "Blocks whose state was deleted go on, empty, above their last plans."),
    ] = False,
    log_format: Annotated[LogFormat, option("log-format", "How logs are written.")] = "text",
    log_level: Annotated[
        Literal["debug", "info", "warning", "error"], option("log-level", "The least that is logged.")
    ] = "info",
) -> None:
    """Run the worker: events in from Kafka, crane plans out."""
    from replanner.files.settings import load_settings
    from replanner.kafka.embedded import embedded_broker
    from replanner.worker.options import WorkerOptions
    from replanner.worker.worker import run_until_signalled

    set_up_logs(log_format, log_level)
    zone = read_zone(time_zone)
    blocks = load_settings(
        settings, policy=policy, interference=interference, crane_feedback=crane_feedback or None
    )
    with ExitStack() as stack:
        if broker is None:
            broker = stack.enter_context(embedded_broker())
            print(f"broker: {broker}", flush=True)
            log.warning("The embedded broker is for demos and tests: it keeps little, and only in memory")
        options = WorkerOptions(
            Connection(broker, **kafka),
            settings=blocks,
            results=results,
            clock=clock,
            zone=zone,
            max_age_s=max_age,
            schema_registry=schema_registry,
            schema_registry_user=schema_registry_user,
            schema_registry_password=os.environ.get("REPLANNER_SCHEMA_REGISTRY_PASSWORD"),
            schema_registry_ca=schema_registry_ca,
            schema_registry_cert=schema_registry_cert,
            schema_registry_key=schema_registry_key,
            host=host,
            port=port,
            partitions=partitions,
            replication=replication_factor,
            compression=compression,
            accept_lost_state=accept_lost_state,
        )
        asyncio.run(run_until_signalled(options))
