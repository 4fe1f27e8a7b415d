"""What runs in the consumer's own thread, next to aiokafka."""

import asyncio
import logging
import time
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError
from faust.transport.drivers.aiokafka import AIOKafkaConsumerThread
from faust.types import TP
from mode.threads import WorkerThread

from replanner.errors import ServiceError
from replanner.kafka.faust_patches import FAUST_LOGGER
from replanner.kafka.faust_patches.client import new_consumer
from replanner.kafka.lease import HEARTBEAT_S, Lease

log = logging.getLogger(__name__)

_LOOK_FOR_ROOM_MS = 10
_MOST_REJOINS = 10


class Start(NamedTuple):
    """Reading began at a partition's first record, for want of a commit or because that place is gone."""

    tp: TP
    offset: int
    missed: int


class Fetched(NamedTuple):
    """What one partition gave. It may have moved on without a record, past markers or aborted messages."""

    records: list[Any]
    position: int
    end_offset: int


class Polled(NamedTuple):
    generation: int | None
    fetched: dict[TP, Fetched]
    starts: list[Start]


class _Daemon(WorkerThread):
    """Leaving a group whose broker is away never ends, and must not keep the process alive."""

    def start(self) -> None:
        self.daemon = True
        super().start()

    def stop(self) -> None:
        self.join(timeout=1)


class ConsumerThread(AIOKafkaConsumerThread):
    logger = FAUST_LOGGER
    Worker = _Daemon
    client_options: dict[str, Any]
    lease: Lease
    on_refused: Callable[[Exception], None]
    generation: int | None = None
    """The group's generation while partitions are assigned."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._starts: list[Start] = []

    @property
    def kafka(self) -> AIOKafkaConsumer:
        return self._ensure_consumer()

    def _create_worker_consumer(self, transport: Any) -> AIOKafkaConsumer:
        return new_consumer(
            **self.client_options,
            group_id=self.app.conf.id,
            partition_assignment_strategy=[self.app.assignor],
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            isolation_level="read_committed",
            session_timeout_ms=int(self.lease.session_s * 1000),
            heartbeat_interval_ms=int(HEARTBEAT_S * 1000),
            # Never below the session, or a rebalance could drop a worker whose lease still holds.
            rebalance_timeout_ms=int(max(30, self.lease.session_s) * 1000),
        )

    async def on_start(self) -> None:
        await super().on_start()
        coordinator = self.kafka._coordinator
        heartbeat, keep_error = coordinator._do_heartbeat, coordinator._push_error_to_user
        rejoins = iter(range(_MOST_REJOINS))

        async def heartbeat_and_renew() -> bool:
            sent_at = time.monotonic()
            if accepted := await heartbeat():
                self.lease.renew(sent_at)
            return bool(accepted)

        def report(error: KafkaError) -> Any:
            """aiokafka keeps it for the next fetch, and before the first assignment Faust makes none."""
            # The embedded broker answers so when a member's SyncGroup comes after the leader's.
            if "InvalidRequestError" in str(error) and next(rejoins, None) is not None:
                return asyncio.sleep(HEARTBEAT_S)
            refusal = ServiceError(f"Kafka's group {self.app.conf.id} refuses this worker: {error}")
            self.parent_loop.call_soon_threadsafe(self.on_refused, refusal)
            return keep_error(error)

        coordinator._do_heartbeat, coordinator._push_error_to_user = heartbeat_and_renew, report

    async def on_partitions_revoked(self, revoked: set[TP]) -> None:
        self.generation = None
        await super().on_partitions_revoked(revoked)

    async def on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        self.lease.lapse()
        self.kafka.pause(*self.kafka.assignment())
        self._starts = []
        for tp in self.kafka.assignment():
            self._watch_resets(tp)
        self.generation = generation_id
        await super().on_partitions_assigned(assigned, generation_id)

    def _watch_resets(self, tp: TopicPartition) -> None:
        """aiokafka skips to the first record that is left, and says nothing."""
        state = self._state_of(tp)
        await_reset, reset_to, starts = state.await_reset, state.reset_to, self._starts
        wanted: int | None = None

        def note_position(strategy: int) -> None:
            nonlocal wanted
            wanted = state.position if state.has_valid_position else None
            await_reset(strategy)

        def note_start(offset: int) -> None:
            if state.awaiting_reset:
                starts.append(Start(TP(*tp), offset, 0 if wanted is None else max(0, offset - wanted)))
            reset_to(offset)

        state.await_reset, state.reset_to = note_position, note_start

    def _state_of(self, tp: TopicPartition) -> Any:
        return self.kafka._subscription.subscription.assignment.state_value(tp)

    async def layout(self) -> tuple[dict[str, int], list[str]]:
        """Each topic's number of partitions, and the brokers' addresses, as of now."""
        await self.kafka._client.force_metadata_update()
        cluster = self.kafka._client.cluster
        counts = {topic: len(cluster.partitions_for_topic(topic)) for topic in cluster.topics()}
        hosts = (
            (f"[{each.host}]" if ":" in each.host else each.host, each.port) for each in cluster.brokers()
        )
        return counts, [f"{host}:{port}" for host, port in hosts]

    async def read_only(self, wanted: set[TP], generation: int | None) -> None:
        if generation is not None and generation == self.generation:
            for tp in self.kafka.assignment():
                (self.kafka.resume if tp in wanted else self.kafka.pause)(tp)

    async def poll(self, room: Mapping[str, int], paused: Collection[TP]) -> Polled:
        """At most so many records of each topic. Each assignment starts from the commits."""
        if not (fetched := await self._take(room, paused)):
            # Room can come at any moment, and nothing would end the wait.
            await self._wait_for_records(500 if all(room.values()) and not paused else _LOOK_FOR_ROOM_MS)
            fetched = await self._take(room, paused)
        starts = self._starts.copy()
        self._starts.clear()
        return Polled(self.generation, fetched, starts)

    async def _take(self, room: Mapping[str, int], paused: Collection[TP]) -> dict[TP, Fetched]:
        """Topic by topic, so that a backlog in one does not stand before the others."""
        self.kafka._coordinator.check_errors()
        fetched: dict[TP, Fetched] = {}
        if self.generation is not None:
            for tp in self.kafka.assignment().intersection(paused):
                self._state_of(tp).timestamp = None  # It is not being fetched, which is no sign of a stall.
            wanted = [tp for tp in self.kafka._fetcher._records if room[tp.topic] and tp not in paused]
            ready = {tp: self._state_of(tp) for tp in wanted if self.kafka._subscription.is_assigned(tp)}
            for topic in {tp.topic for tp in ready}:
                before = {tp: state._position for tp, state in ready.items() if tp.topic == topic}
                batches = await self.kafka.getmany(*before, max_records=room[topic])
                for tp, position in before.items():
                    if (state := ready[tp]).has_valid_position and (
                        tp in batches or state.position != position
                    ):
                        fetched[TP(*tp)] = Fetched(batches.get(tp, []), state.position, state.highwater)
        return fetched

    async def _wait_for_records(self, timeout_ms: int) -> None:
        with self.kafka._subscription.fetch_context():  # Or aiokafka would leave the group as idle.
            waiter = self.kafka._fetcher._create_fetch_waiter()
            if (await asyncio.wait([waiter], timeout=timeout_ms / 1000))[0]:
                waiter.result()
            waiter.cancel()

    async def commit_quietly(self, offsets: Mapping[TP, int], generation: int | None) -> bool:
        """A commit that fails costs only some work done twice."""
        if generation != self.kafka._coordinator.generation:
            return False
        try:
            await self.kafka.commit({TopicPartition(*tp): offset for tp, offset in offsets.items()})
        except KafkaError as error:
            log.warning("Could not commit offsets: %s", error)
            return False
        return True

    async def survey(self) -> tuple[dict[TP, int], float]:
        """How many records each partition being read has yet to give, and the oldest answer's age."""
        unread, age = {}, 0.0
        for tp in self.kafka.assignment() - self.kafka.paused():
            state = self._state_of(tp)
            if state.has_valid_position and state.highwater is not None:
                unread[TP(*tp)] = max(0, state.highwater - state.position)
            if state.has_valid_position and state.timestamp:
                age = max(age, time.time() - state.timestamp / 1000)
        return unread, age
