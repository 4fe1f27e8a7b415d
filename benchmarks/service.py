"""The service against Apache Kafka: `python -m benchmarks.service [PART ...]` prints a Markdown table.

It starts a broker from Maven, unless REPLANNER_TEST_BROKER names one. Run it on an idle machine.
With REPLANNER_BENCHMARK_SOURCE=DIRECTORY the workers run that checkout's code, for a side-by-side figure.
"""

import os
import sys
import tempfile
from contextlib import ExitStack, redirect_stdout
from functools import partial
from pathlib import Path

from benchmarks.kafka.flood import flood
from benchmarks.kafka.growth import bookings, month
from benchmarks.kafka.hang import hang
from benchmarks.kafka.latency import latency, positions
from benchmarks.kafka.managed import slow_start, written, written_for_positions
from benchmarks.kafka.throughput import failover, throughput
from tests.service.apache_kafka import ApacheKafka
from tests.service.rig import ROOT, Rig

_ON_ANY_BROKER = latency, positions, throughput, failover, flood, hang, bookings, month
PARTS = {part.__name__: part for part in (*_ON_ANY_BROKER, written, written_for_positions, slow_start)}


def main(names: list[str]) -> None:
    if not PARTS.keys() >= set(names):
        sys.exit(f"The parts are {', '.join(PARTS)}.")
    with ExitStack() as stack:
        directory = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker = os.environ.get("REPLANNER_TEST_BROKER", "apache")
        if broker == "apache":
            broker = stack.enter_context(ApacheKafka(directory)).address
        source = Path(os.environ.get("REPLANNER_BENCHMARK_SOURCE", ROOT))
        print("| Measure | Result |\n|---|---|")
        for name in names or PARTS:
            with redirect_stdout(sys.stderr):
                print(f"Measuring {name}")
                rows = list(PARTS[name](partial(Rig, broker, directory, source=source)))
            for row in rows:
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
