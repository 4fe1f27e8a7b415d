"""One crane's controller: takes its jobs in order, as soon as it can, and reports what it does.

    python examples/crane_controller.py HOST:PORT A1 small
    python examples/crane_controller.py HOST:PORT LANE-2 'RTG 14' --join 40 --from-block LANE-1 --driver

`Controller` keeps the rules in docs/controllers.md. Its `Crane` is make-believe.
"""

import argparse
import json
import signal
import time
import uuid
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import pairwise
from typing import Any

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, KafkaException, Producer, TopicPartition

Json = dict[str, Any]


REPORT_EVERY_S = 3
HOLD_S = 600
"""How long to hold a box for a vehicle that does not come."""
HOLD_UNLISTED_S = 30
"""The same, once the plan no longer lists its job."""


class Crane:
    """In place of the real one. It has no mass, no interlocks, and no memory across a restart."""

    def __init__(self, bay: float, layout: Json) -> None:
        self.bay = bay
        self.handling_s: float = layout["handling_s"]
        self._seconds_per_bay: float = layout.get("seconds_per_bay") or 4

    def drive(self, bay: float, for_s: float) -> bool:
        """Go toward a bay, and say whether the crane is there."""
        left, most = bay - self.bay, for_s / self._seconds_per_bay
        self.bay = bay if abs(left) <= most else self.bay + most * left / abs(left)
        return self.bay == bay


@dataclass
class Report:
    event: Json
    job: Json
    plan_issued_at: str
    """Of the latest plan when the report was first sent."""
    sent_at: float

    def is_of(self, listed: Json) -> bool:
        """An id may be used again for another route. But a begun job may get another destination."""
        same_route = listed["destination_bay"] == self.job["destination_bay"]
        return same_pick(listed, self.job) and (same_route or listed.get("begun", False))


class Controller:
    """Call `act` several times a second. It waits for no time in a plan, so its clock may be off."""

    def __init__(
        self, name: str, send: Callable[[Json], None], driver: bool = False, buried: Collection[str] = ()
    ) -> None:
        """A `driver` accepts each job before setting out. The boxes of the `buried` jobs cannot be lifted."""
        self._name = name
        self._send = send
        self._driver = driver
        self._buried = buried
        self._joining: Json | None = None
        self._answer: Report | None = None
        """To the job that the plan has first: it was accepted, or declined."""
        self._crane: Crane
        self._plan: Json = {}
        self._now = self._elapsed = self._position_at = 0.0
        self._behind_s = 0.0
        """This clock against the planner's, by when the latest revision came."""
        self._start: Report | None = None
        """Of the job in hand."""
        self._ends: list[Report] = []
        """The finishes and aborts that no plan has shown yet."""
        self._steps = self._work()

    def join(self, block: str, bay: float, now: float, from_block: str | None = None) -> None:
        self._now = self._position_at = now
        self._joining = self._event("crane.joined", block=block, bay=bay, from_block=from_block)
        self._send(self._joining)

    def leave(self, block: str, now: float) -> None:
        self._now = now
        self._send(self._event("crane.left", block=block))

    def act(self, plan: Json, now: float) -> None:
        if not (mine := self._entry_in(plan)):
            self._wait_to_be_listed(plan, now)
            return
        if not self._plan:
            self._plan, self._now = plan, now
            self._crane = Crane(
                self._joining["bay"] if self._joining else bay_at(mine["path"], now), plan["layout"]
            )
        elif plan["revision"] != self._plan["revision"]:
            self._plan, self._behind_s = plan, seconds(plan["issued_at"]) - now
        self._now, self._elapsed = now, max(now - self._now, 0)
        self._joining = None
        self._ends = [report for report in self._ends if not self._shows_end(report)]
        next(self._steps)
        self._repeat_unheard()
        if now >= self._position_at + REPORT_EVERY_S:
            self._report_position()

    def _wait_to_be_listed(self, plan: Json, now: float) -> None:
        """A crane that has left, or whose joining no plan shows yet, stands still."""
        if not (self._plan or self._joining):
            names = ", ".join(crane["crane"] for crane in plan["cranes"]) or "none"
            raise SystemExit(f"Block {plan['block']} has no crane {self._name}. It has: {names}. See --join.")
        self._now = now
        if self._joining and now >= self._position_at + REPORT_EVERY_S:
            self._position_at = now
            self._send(self._joining)

    def _work(self) -> Iterator[None]:
        while True:
            to_do = (job for job in self._mine()["jobs"] if not any(end.is_of(job) for end in self._ends))
            job = next(to_do, None)
            if self._answer and not (job and self._answer.is_of(job)):
                self._answer = None
            if self._in_shadow():
                pass  # Someone else directs the crane.
            elif job is None or job["status"] == "expected" or self._is_aborting():
                self._crane.drive(bay_at(self._mine()["path"], self._now + self._behind_s), self._elapsed)
            elif not (self._crane.drive(job["origin_bay"], self._elapsed) and self._is_free(job)):
                if self._driver and not self._answer:
                    self._answer = self._report("crane.job_accepted", job)
            elif job["job_id"] not in self._buried:
                self._answer = None
                yield from self._do(job)
            elif not self._has_declined():
                self._answer = self._report("crane.job_declined", job)
            yield

    def _has_declined(self) -> bool:
        return self._answer is not None and self._answer.event["type"] == "crane.job_declined"

    def _in_shadow(self) -> bool:
        return self._plan.get("mode") == "shadow"

    def _is_free(self, job: Json) -> bool:
        """The plan may not know yet what this crane has just finished."""
        return set(job.get("after", [])) <= {report.job["job_id"] for report in self._ends}

    def _do(self, job: Json) -> Iterator[None]:
        """From the pick on, the crane has the box, whatever a plan says of `pick_at`."""
        self._start = self._report("crane.job_started", job)
        yield from self._handle()
        lifted_at = self._now
        while True:  # Until the drop starts, each revision may say anew where the box goes.
            job = self._listed(job) or job
            set_down_bay = self._set_down_bay(job, held_s=self._now - lifted_at)
            finishes = set_down_bay is None
            there = self._crane.drive(
                job["destination_bay"] if set_down_bay is None else set_down_bay, self._elapsed
            )
            if there and (self._may_drop(job) or not finishes):
                break
            yield
        yield from self._handle()
        if finishes:
            self._ends.append(self._report("crane.job_finished", job))
        else:
            self._ends.append(self._report("crane.job_aborted", job, bay=set_down_bay))
        self._start = None

    def _set_down_bay(self, job: Json, held_s: float) -> int | None:
        """Where the plan says. Failing that, a box goes back once its vehicle is too long overdue."""
        bay: int | None = job.get("set_down_bay")
        too_long = held_s > (HOLD_S if self._listed(job) else HOLD_UNLISTED_S)
        return job["origin_bay"] if bay is None and too_long and not self._may_drop(job) else bay

    def _handle(self) -> Iterator[None]:
        ends_at = self._now + self._crane.handling_s
        while self._now < ends_at:
            yield

    def _may_drop(self, job: Json) -> bool:
        """A leg such as `J7@3` ends in the stack, so it needs no vehicle."""
        into_stack = (
            job.get("direction") != "out" and 1 <= job["destination_bay"] <= self._plan["layout"]["bays"]
        )
        listed = job if self._in_shadow() else self._listed(job)  # Then its last listing holds.
        return into_stack or (listed is not None and listed["status"] in ("ready", "frozen"))

    def _repeat_unheard(self) -> None:
        unheard = list(self._ends)
        if self._start and not (self._shows_begun(self._start.job) or self._in_shadow()):
            unheard.append(self._start)
        if self._answer and (self._has_declined() or self._status_of(self._answer.job) == "ready"):
            unheard.append(self._answer)
        for report in unheard:
            if self._now >= report.sent_at + REPORT_EVERY_S:
                report.sent_at = self._now
                self._send(report.event)

    def _shows_end(self, report: Report) -> bool:
        listed = self._listed(report.job)
        if listed is None or not report.is_of(listed):
            return True
        anew = not listed.get("begun") and seconds(listed["pick_at"]) > seconds(report.plan_issued_at)
        return anew and report.event["type"] == "crane.job_aborted"

    def _status_of(self, job: Json) -> str | None:
        return listed["status"] if (listed := self._listed(job)) else None

    def _shows_begun(self, job: Json) -> bool:
        return any(same_pick(listed, job) and listed.get("begun") for listed in self._mine()["jobs"])

    def _is_aborting(self) -> bool:
        return any(report.event["type"] == "crane.job_aborted" for report in self._ends)

    def _report_position(self) -> None:
        # Until an abort is heard, an empty crane would be taken to have finished the job.
        busy = self._start is not None or self._is_aborting()
        self._position_at = self._now
        self._send(self._event("crane.position", bay=round(self._crane.bay, 2), busy=busy))

    def _report(self, kind: str, job: Json, **fields: Any) -> Report:
        self._send(event := self._event(kind, job_id=job["job_id"], **fields))
        return Report(event, job, self._plan["issued_at"], self._now)

    def _event(self, kind: str, **fields: Any) -> Json:
        at = datetime.fromtimestamp(self._now, UTC).isoformat()
        where = {"block": self._plan.get("block"), "crane": self._name}
        return {"id": str(uuid.uuid4()), "type": kind, "time": at, **where, **fields}

    def _mine(self) -> Json:
        return self._entry_in(self._plan)

    def _entry_in(self, plan: Json) -> Json:
        """Empty if the crane is not in that block."""
        return next(
            (each for each in plan["cranes"] if each["crane"].casefold() == self._name.casefold()), {}
        )

    def _listed(self, job: Json) -> Json | None:
        jobs = (each for crane in self._plan["cranes"] for each in crane["jobs"])
        return next((each for each in jobs if same_pick(each, job)), None)


def same_pick(one: Json, other: Json) -> bool:
    return (one["job_id"], one["origin_bay"]) == (other["job_id"], other["origin_bay"])


def bay_at(path: list[Json], now: float) -> float:
    points: list[tuple[float, float]] = [(seconds(point["at"]), point["bay"]) for point in path]
    for (start, here), (end, there) in pairwise(points):
        if now < end:
            return here + (there - here) * (now - start) / (end - start) if now > start else here
    return points[-1][1]


def seconds(timestamp: str) -> float:
    return datetime.fromisoformat(timestamp).timestamp()


def partitions_of(consumer: Consumer, topic: str) -> set[int]:
    """Empty if no worker has run yet, or Kafka is slow to answer: the crane must not wait for it."""
    try:
        found = consumer.list_topics(timeout=1).topics.get(topic)  # Asking by name could create it.
    except KafkaException:
        return set()
    return set(found.partitions) if found else set()


def latest_plans(broker: str, topic: str, block: str) -> Iterator[Json]:
    """The block's newest plan, many times a second, and never an old one from the topic's history."""
    own = {"group.id": "unused", "enable.auto.commit": False, "enable.partition.eof": True}
    consumer = Consumer({"bootstrap.servers": broker, "fetch.wait.max.ms": 100, **own})
    known: set[int] = set()
    behind: set[int] = set()
    latest: Json | None = None
    look_at = 0.0
    while True:
        if time.monotonic() >= look_at:  # A topic that gains partitions moves the block's plans.
            if new := partitions_of(consumer, topic) - known:
                consumer.incremental_assign([TopicPartition(topic, n, OFFSET_BEGINNING) for n in new])
                known |= new
                behind |= new
            look_at = time.monotonic() + (10 if known else 1)
        for message in consumer.consume(1000, timeout=0.05):
            if error := message.error():
                if error.code() == KafkaError._PARTITION_EOF:
                    behind -= {message.partition()}
            elif message.key() == block.encode() and (value := message.value()):
                plan = json.loads(value)
                if latest is None or plan["revision"] > latest["revision"]:
                    latest = plan
        if latest and not behind:
            yield latest


def main() -> None:
    parser = argparse.ArgumentParser(description="Follow one crane's plans, and report back.")
    parser.add_argument("broker")
    parser.add_argument("block")
    parser.add_argument("crane", help="its name in the block's plans")
    parser.add_argument("--topic-prefix", default="")
    parser.add_argument(
        "--join", type=float, metavar="BAY", help="join the lane here, and leave it at the end"
    )
    parser.add_argument("--from-block", help="with --join: the lane that the crane has left")
    parser.add_argument("--driver", action="store_true", help="accept each job before setting out for it")
    parser.add_argument("--buried", action="append", default=[], metavar="JOB", help="decline this job")
    args = parser.parse_args()
    producer = Producer({"bootstrap.servers": args.broker, "enable.idempotence": True})

    def send(event: Json) -> None:
        topic = f"{args.topic_prefix}crane.reports"
        producer.produce(topic, json.dumps(event).encode(), key=args.block.encode())
        producer.poll(0)
        if "job_id" in event:
            print(event["type"], event["job_id"], flush=True)

    controller = Controller(args.crane, send, args.driver, args.buried)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if args.join is not None:
        controller.join(args.block, args.join, time.time(), args.from_block)
    try:
        for plan in latest_plans(args.broker, f"{args.topic_prefix}crane.plans", args.block):
            controller.act(plan, time.time())
    finally:
        if args.join is not None:
            controller.leave(args.block, time.time())
        producer.flush(10)


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        main()
