"""aiokafka's clients, made to give up on a broker as soon as the cluster has.

As shipped, aiokafka 0.14 waits out its whole request timeout on a broker that hangs, even to ask who leads
now. Meanwhile it connects to no other. And merely asking about a topic can make the broker create it.
Its producer puts a batch of every partition into one request, however large that makes it.
"""

import asyncio
import logging
import random
from collections import Counter
from collections.abc import Awaitable, Callable, Iterable, Iterator, Set
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any, TypeVar

import aiokafka.conn
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.client import AIOKafkaClient, ConnectionGroup
from aiokafka.conn import CloseReason, OAuthAuthenticator
from aiokafka.errors import KafkaConnectionError, KafkaError
from aiokafka.protocol.metadata import MetadataRequest

from replanner.kafka.faust_patches.records import forgive_odd_records

log = logging.getLogger("aiokafka")

_T = TypeVar("_T")
_PATIENCE_S = 1.0
_MOST_REQUEST_BYTES = 1_000_000
"""Event Hubs hangs up on a request above 1,046,528 bytes. The rest is for the topics' names."""


class _Client(AIOKafkaClient):  # type: ignore[misc]
    _get_conn_lock = nullcontext()  # `_connecting` does its job, for each broker apart.
    _bootstrap_servers: list[str]
    _connecting: dict[tuple[int, int], "asyncio.Task[Any]"]

    async def bootstrap(self) -> None:
        addresses, start = list(dict.fromkeys(self._bootstrap_servers)), super().bootstrap

        async def through(address: str) -> bool:
            self._bootstrap_servers = [address]  # It is read before anything is awaited.
            await start()
            return True

        try:
            if not await _first_answer(partial(through, address) for address in addresses):
                raise KafkaConnectionError(f"no answer from {', '.join(addresses)}")
        finally:
            self._bootstrap_servers = addresses

    async def close(self) -> None:
        for attempt in self._connecting.values():
            attempt.cancel()
        await super().close()

    async def send(self, node_id: int, request: Any, *, group: int = ConnectionGroup.DEFAULT) -> Any:
        with self._asking_around_if_slow():
            return await super().send(node_id, request, group=group)

    async def _get_conn(self, node_id: int, *, group: int = ConnectionGroup.DEFAULT, **_: Any) -> Any:
        key = node_id, group
        if (conn := self._conns.get(key)) and conn.connected():
            return conn
        attempt = self._connecting.get(key)
        if not attempt or attempt.done():
            attempt = self._connecting[key] = asyncio.create_task(super()._get_conn(node_id, group=group))
        with self._asking_around_if_slow():
            await asyncio.wait([attempt])
        return None if attempt.cancelled() else attempt.result()

    async def _metadata_update(self, cluster: Any, topics: Iterable[str] | None) -> bool:
        request = MetadataRequest(list(topics) if topics else None, allow_auto_topic_creation=False)

        async def ask(node_id: int) -> Any:
            conn = await self._get_conn(node_id)
            answer = conn and await conn.send(request)
            return answer if answer and answer.brokers else None

        metadata = await _first_answer(partial(ask, broker.nodeId) for broker in self.cluster.brokers())
        if not metadata:
            log.error("No broker gives the cluster's metadata")
            cluster.failed_update(None)
            return False
        cluster.update_metadata(metadata)
        self._hang_up_on_the_missing()
        return True

    def _hang_up_on_the_missing(self) -> None:
        """A broker that the cluster has fenced is left out of the metadata. Its requests are then retried."""
        for (node_id, _), attempt in self._connecting.items():
            if not self.cluster.broker_metadata(node_id):
                attempt.cancel()
        for (node_id, _), conn in self._conns.items():
            if not self.cluster.broker_metadata(node_id):
                conn.close(reason=CloseReason.SHUTDOWN)

    @contextmanager
    def _asking_around_if_slow(self) -> Iterator[None]:
        timer: asyncio.TimerHandle

        def ask() -> None:
            nonlocal timer
            self.force_metadata_update()
            timer = self._loop.call_later(_PATIENCE_S, ask)

        timer = self._loop.call_later(_PATIENCE_S, ask)
        try:
            yield
        finally:
            timer.cancel()


async def _first_answer(questions: Iterable[Callable[[], Awaitable[_T]]]) -> _T | None:
    """Ask in random order. One that is slow is still waited for, but no longer alone."""

    async def answer(question: Callable[[], Awaitable[_T]]) -> _T | None:
        try:
            return await question()
        except (KafkaError, TimeoutError):
            return None

    left = sorted(questions, key=lambda _: random.random())
    asked: set[asyncio.Task[_T | None]] = set()
    try:
        while left or asked:
            if left:
                asked.add(asyncio.create_task(answer(left.pop())))
            done, asked = await asyncio.wait(
                asked, timeout=_PATIENCE_S if left else None, return_when=asyncio.FIRST_COMPLETED
            )
            if answers := [found for task in done if (found := task.result())]:
                return answers[0]
        return None
    finally:
        for task in asked:
            task.cancel()


class _OAuthAuthenticator(OAuthAuthenticator):  # type: ignore[misc]
    async def step(self, payload: bytes | None) -> Any:
        if payload:  # A broker that accepts the token says nothing. aiokafka would go on as if it had.
            raise KafkaConnectionError(
                f"the OAuth token was refused: {payload.decode(errors='replace'):.200}"
            )
        return await super().step(payload)


aiokafka.conn.OAuthAuthenticator = _OAuthAuthenticator
forgive_odd_records()


def _patch(client: Any) -> None:
    client.__class__ = _Client  # aiokafka has no way to pass one in.
    client._connecting = {}


def new_consumer(**options: Any) -> AIOKafkaConsumer:
    consumer = AIOKafkaConsumer(**options)
    _patch(consumer._client)
    return consumer


def new_producer(**options: Any) -> AIOKafkaProducer:
    producer = AIOKafkaProducer(**options)
    _patch(producer.client)
    _limit_requests(producer._message_accumulator)
    return producer


def _limit_requests(accumulator: Any) -> None:
    """Batches that do not fit wait for the next request. The oldest go first, so none waits for ever."""
    drain = accumulator.drain_by_nodes

    def drain_what_fits(ignore_nodes: Set[int], muted_partitions: Set[Any]) -> Any:
        sizes: Counter[int] = Counter()
        waiting = set(muted_partitions)
        batches = (queue[0] for partition, queue in accumulator._batches.items() if partition not in waiting)
        for batch in sorted(batches, key=lambda batch: batch._ctime):
            leader, size = accumulator._cluster.leader_for_partition(batch.tp), batch._builder.size()
            if sizes[leader] and sizes[leader] + size > _MOST_REQUEST_BYTES:
                waiting.add(batch.tp)
            else:
                sizes[leader] += size
        return drain(ignore_nodes, waiting)

    accumulator.drain_by_nodes = drain_what_fits


def new_admin(**options: Any) -> AIOKafkaAdminClient:
    admin = AIOKafkaAdminClient(**options)
    _patch(admin._client)
    return admin
