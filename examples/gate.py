"""A gate: tells the replanner that a truck has come.

python examples/gate.py HOST:PORT A1 J017 0 12
"""

import argparse
import json
import sys
import uuid
from datetime import UTC, datetime

from confluent_kafka import KafkaError, Producer


def main() -> None:
    parser = argparse.ArgumentParser(description="Announce a truck's arrival.")
    parser.add_argument("broker")
    parser.add_argument("block")
    parser.add_argument("job_id")
    parser.add_argument("origin_bay", type=int)
    parser.add_argument("destination_bay", type=int)
    parser.add_argument("--direction", choices=["in", "out"], help="a side-loaded block needs it")
    parser.add_argument("--topic-prefix", default="")
    args = parser.parse_args()

    event = {
        "id": f"gate-{uuid.uuid4()}",  # Keep it if you send this event again: a repeat changes nothing.
        "type": "truck.arrived",
        "time": datetime.now(UTC).isoformat(),
        "block": args.block,
        "job_id": args.job_id,
        # A booked truck needs no bays.
        "origin_bay": args.origin_bay,
        "destination_bay": args.destination_bay,
        "direction": args.direction,
    }
    results: list[KafkaError | None] = []
    producer = Producer({"bootstrap.servers": args.broker, "acks": "all", "message.timeout.ms": 30_000})
    producer.produce(
        f"{args.topic_prefix}truck.arrivals",
        json.dumps(event).encode(),
        key=args.block.encode(),
        on_delivery=lambda error, _: results.append(error),
    )
    producer.flush()
    if results[0]:
        sys.exit(f"Kafka did not take the event: {results[0].str()}")
    print(f"{args.job_id} has arrived at {args.block}")


if __name__ == "__main__":
    main()
