"""What the worker tells Prometheus. Every label comes from a closed or bounded set."""

import hashlib
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from replanner.messages.dead_letters import Reason
from replanner.messages.events import EVENT_TYPES
from replanner.messages.times import SECOND
from replanner.planner.boxes.jobs import Ignored
from replanner.planner.state import Outcome
from replanner.worker.monitoring.load import Load, LoadCollector
from replanner.worker.options import WorkerOptions

_FAST = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)
_SLOW = (0, 15, 30, 60, 120, 180, 300, 600, 900, 1200, 1800, 3600, 7200)


class Metrics:
    def __init__(self, options: WorkerOptions) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(f"replanner_{name}", meaning, labels, registry=self.registry)

        def gauge(name: str, meaning: str, *labels: str) -> Gauge:
            return Gauge(f"replanner_{name}", meaning, labels, registry=self.registry)

        def histogram(name: str, meaning: str, buckets: tuple[float, ...], *labels: str) -> Histogram:
            return Histogram(f"replanner_{name}", meaning, labels, buckets=buckets, registry=self.registry)

        self.events = counter("events_total", "Events that the planner has dealt with.", "type")
        self.ignored = counter("events_ignored_total", "Messages knowingly passed over.", "reason")
        self.dead_letters = counter("dead_letters_total", "Messages that could not be used.", "reason")
        self.invalid_containers = counter(
            "invalid_containers_total", "Events whose container number fails its ISO 6346 check."
        )
        self.in_doubt = counter(
            "events_in_doubt_total", "Events obeyed for safety, though their time put them before another."
        )
        self.revisions = counter("revisions_total", "Plans published.", "cause")
        self.crane_changes = counter("crane_changes_total", "Waiting trucks moved to another crane.")
        self.batches_planned = counter("batches_planned_total", "Batches planned as a whole.")
        self.written_bytes = counter("written_bytes_total", "Bytes written, before compression.", "topic")
        self.rebalances = counter("rebalances_total", "Times that this worker was assigned partitions.")
        self.lost = counter("lost_messages_total", "Messages that Kafka removed unread.", "topic")
        self.settings_changes = counter("settings_changes_total", "Times that a block's settings changed.")
        self.lapsed_holds = counter(
            "holds_lapsed_total", "Holds of long-gone jobs that gave way to new ones."
        )
        self.off_clock = counter(
            "events_off_clock_total", "Events whose time is far from the worker's.", "block", "direction"
        )

        self.event_to_plan = histogram(
            "event_to_plan_seconds", "From an event's Kafka timestamp until the broker has its plan.", _FAST
        )
        self.solver = histogram("solver_seconds", "Time spent planning one event or tick.", _FAST)
        self.truck_wait = histogram(
            "truck_wait_seconds", "From a truck's arrival to its service.", _SLOW, "block", "mode"
        )
        self.truck_lateness = histogram(
            "truck_lateness_seconds", "How long after its window a truck came.", _SLOW
        )

        self.loads: dict[str, Load] = {}
        self.registry.register(LoadCollector(self.loads, options.now if options.clock == "wall" else None))
        settings = gauge(
            "settings_info", "1, with a checksum of this worker's settings and clock.", "group", "digest"
        )
        settings.labels(options.connection.group, _digest(options)).set(1)
        self.blocks = gauge("blocks", "Blocks that this worker plans.")
        self.consumer_lag = gauge("consumer_lag", "Messages in Kafka that are not yet dealt with.", "topic")
        self.ready = gauge("ready", "1 while /readyz passes.")
        self.healthy = gauge("healthy", "1 while /healthz passes.")

        # A series that first appears with the value 1 shows no increase, so no alert would see it.
        for topic in (*options.connection.inputs, options.connection.topics.journal):
            self.lost.labels(topic)
        for reason in get_args(Reason):
            self.dead_letters.labels(reason)
        for kind in EVENT_TYPES:
            self.events.labels(kind)
        for cause in (*EVENT_TYPES, "tick", "settings"):
            self.revisions.labels(cause)
        for passed_over in (*get_args(Ignored), "null_value", "redelivered"):
            self.ignored.labels(passed_over)

    def show(self, block: str, load: Load) -> None:
        self.loads[block] = load
        self.truck_wait.labels(block, load.mode)  # So that its first wait shows as an increase.

    def count(self, outcome: Outcome) -> None:
        for plan in outcome.plans:
            self.revisions.labels(plan.cause.type).inc()
        for reason in outcome.ignored:
            self.ignored.labels(reason).inc()
        state = outcome.state
        for wait in outcome.waits:
            self.truck_wait.labels(state.block, state.settings.mode if state.settings else "live").observe(
                wait / SECOND
            )
        for lateness in outcome.lateness:
            self.truck_lateness.observe(lateness / SECOND)
        self.lapsed_holds.inc(len(outcome.lapsed_holds))
        self.in_doubt.inc(outcome.doubts)
        self.crane_changes.inc(outcome.crane_changes)
        self.batches_planned.inc(outcome.batches_planned)

    def forget_blocks(self) -> None:
        self.loads.clear()
        self.blocks.set(0)


def _digest(options: WorkerOptions) -> str:
    settings = options.settings
    own = sorted((name, each.model_dump_json()) for name, each in settings.blocks.items())
    rules = options.clock, options.connection.separate_orders, settings.other_blocks
    return hashlib.sha256(repr((rules, settings.default.model_dump_json(), own)).encode()).hexdigest()[:8]
