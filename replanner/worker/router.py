"""The first hop: from any input topic to the block's journal, or to the dead letters."""

import asyncio
import logging
from collections import deque
from contextlib import suppress
from itertools import islice

from faust.types import TP
from stdnum import iso6346

from replanner.kafka.faust_patches.consumer import Delivery
from replanner.kafka.faust_patches.progress import Progress
from replanner.kafka.faust_patches.records import UNPACKING_FAILED
from replanner.messages.dead_letters import Refusal
from replanner.messages.events import Event, TruckArrived, TruckEntered
from replanner.messages.reader import read_each
from replanner.messages.reader.local_times import LocalTimes
from replanner.messages.reader.wire import (
    Headers,
    apicurio_advice,
    cloud_attributes,
    parse_json,
    split_schema_id,
)
from replanner.messages.times import SECOND
from replanner.messages.topics import is_order
from replanner.worker.journal import Source
from replanner.worker.lanes import Lanes
from replanner.worker.monitoring.metrics import Metrics
from replanner.worker.monitoring.notices import Tombstones
from replanner.worker.options import WorkerOptions, wall_clock
from replanner.worker.outbox import Outbox, acknowledge_after
from replanner.worker.planner import Spawn
from replanner.worker.schemas import NotFetched, Schemas

log = logging.getLogger(__name__)

MAX_ITEMS = 5000
"""More than there is room for whole events, so that only an array of scraps is cut short."""
_MOST_FAULTS_NAMED = 10

Parts = list[Event | Refusal]


class Router:
    """A message that must wait for its schema or its lane holds up its own partition. The others go on."""

    def __init__(
        self,
        options: WorkerOptions,
        outbox: Outbox,
        lanes: Lanes,
        metrics: Metrics,
        progress: Progress,
        spawn: Spawn,
    ) -> None:
        self._options = options
        self._outbox = outbox
        self._lanes = lanes
        self._metrics = metrics
        self._progress = progress
        self._spawn = spawn
        self._schemas = Schemas(registry, progress) if (registry := options.registry()) else None
        self._times: dict[TP, LocalTimes] = {}
        self._tombstones = Tombstones()
        self._orders_topic = options.connection.topics.orders if options.connection.separate_orders else None
        self._waiting: dict[TP, deque[tuple[Delivery, Parts | None]]] = {}
        """Each message with its events, if they are read yet."""

    @property
    def waiting_for(self) -> str | None:
        return self._schemas.trouble if self._schemas else None

    async def accept(self, delivery: Delivery) -> None:
        tp, source, parts = delivery.message.tp, Source.of(delivery.message), None
        if tp not in self._waiting:
            with suppress(NotFetched):
                parts = self._parts_of(delivery, source)
                if not any(
                    self._lanes.may_wait(each, source) for each in parts if not isinstance(each, Refusal)
                ):
                    await self._route(delivery, source, parts)
                    return
            self._waiting[tp] = deque()
            self._spawn(self._work_off(tp))
        self._waiting[tp].append((delivery, parts))

    async def _work_off(self, tp: TP) -> None:
        queue = self._waiting[tp]
        with self._progress.pausing(tp):
            while queue:
                delivery, parts = queue[0]
                source = Source.of(delivery.message)
                try:
                    await self._route(delivery, source, parts or self._parts_of(delivery, source))
                    queue.popleft()
                except NotFetched as missing:
                    await missing.fetch()
        del self._waiting[tp]

    async def _route(self, delivery: Delivery, source: Source, parts: Parts) -> None:
        """The message is done only when all its entries are written, so a crash cannot part them."""
        if not parts:
            self._metrics.ignored.labels("null_value").inc()
            delivery.ack()
            return
        receipts, refusals = [], []
        for number, part in enumerate(parts):
            if isinstance(part, Refusal):
                refusals.append(part)
                continue
            place = source.of_part(number, part, len(parts))
            for lane, event in await self._lanes.deliveries(part, source):
                receipts.append(await self._outbox.journal(lane, event, place))
        if refusals:
            letter = source.dead_letter(_as_one(refusals, len(parts)), self._options.now())
            receipts.append(await self._outbox.dead_letter(letter))
        acknowledge_after(receipts[0] if len(receipts) == 1 else asyncio.gather(*receipts), delivery)

    def _parts_of(self, delivery: Delivery, source: Source) -> Parts:
        parts = [] if delivery.message.value is None else self._read(source, dict(delivery.headers))
        self._tombstones.note(delivery.message, parts)
        return parts

    def _read(self, source: Source, headers: dict[str, bytes | None]) -> Parts:
        if cause := headers.get(UNPACKING_FAILED):
            return [
                Refusal(
                    "not_json", f"its batch of messages cannot be unpacked: {cause.decode(errors='replace')}"
                )
            ]
        if (tp := TP(source.topic, source.partition)) not in self._times:
            self._times[tp] = LocalTimes(self._options.zone, source.topic)
        times = self._times[tp]
        try:
            value = self._decode(source, headers.items())
            each = read_each(value, times, source.timestamp, cloud_attributes(headers.items()))
            if len(parts := list(islice(each, MAX_ITEMS + 1))) > MAX_ITEMS:
                raise Refusal("too_large", f"the message has more than {MAX_ITEMS} items")
            return [
                part if isinstance(part, Refusal) else self._checked(part, source, times) for part in parts
            ]
        except Refusal as refusal:
            return [refusal]
        except NotFetched:
            raise
        except Exception as error:  # Otherwise this one message would stop every worker, for ever.
            log.exception("Reading a message failed")
            return [Refusal("internal_error", repr(error))]

    def _decode(self, source: Source, headers: Headers) -> object:
        schema_id, payload = split_schema_id(source.value, headers)
        try:
            return parse_json(payload)  # JSON needs no schema, so it never waits for the registry.
        except Refusal as refusal:
            if refusal.reason != "not_json":
                raise
            if not schema_id and (advice := apicurio_advice(source.value, headers)):
                raise Refusal("not_json", advice) from None
            if schema_id is None:
                raise
            if not self._schemas:
                raise Refusal("not_json", f"{refusal.detail}. If it is Avro, set --schema-registry") from None
        return self._schemas.of(source, schema_id).read(payload)

    def _checked(self, event: Event, source: Source, times: LocalTimes) -> Event | Refusal:
        options = self._options
        if self._orders_topic not in (None, source.topic) and is_order(event):
            return Refusal(
                "bad_order", f"with --separate-orders, a {event.type} counts only on {self._orders_topic}"
            )
        times.hold_against_receipt(event.time, source.timestamp)
        if (
            options.clock == "wall"
            and isinstance(event, TruckArrived | TruckEntered)
            and source.timestamp > 0
        ):
            age_s = (wall_clock() - source.timestamp) / SECOND  # Not `options.now`, which a demo speeds up.
            if age_s > options.max_age_s:
                age = f"lay in its topic for {age_s:.0f} s, and --max-age is {options.max_age_s:g} s"
                return Refusal("stale", f"the {event.type} of {event.job_id!r} at {event.block!r} {age}")
        if (container := getattr(event, "container", None)) and not iso6346.is_valid(container):
            self._metrics.invalid_containers.inc()
        return event


def _as_one(refusals: list[Refusal], parts: int) -> Refusal:
    """A message makes one letter here, since each letter holds the whole of it."""
    if parts == 1:
        return refusals[0]
    faults = " | ".join(refusal.detail for refusal in refusals[:_MOST_FAULTS_NAMED])
    return Refusal(refusals[0].reason, f"{len(refusals)} of its {parts} events cannot be used: {faults}")
