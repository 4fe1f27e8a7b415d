"""The worker's producer: in order, acknowledged, and silent once it has lost the right to write."""

import asyncio
import logging
import time
from collections import OrderedDict
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, Literal

from aiokafka.errors import KafkaError, KafkaTimeoutError, NodeNotReadyError, for_code
from aiokafka.protocol.produce import ProduceRequest
from prometheus_client import Counter

from replanner.errors import ServiceError
from replanner.kafka.connection import Connection
from replanner.kafka.faust_patches.client import new_producer
from replanner.kafka.lease import Lease

log = logging.getLogger(__name__)

MAX_RECORD_BYTES = 900_000
"""Safely below the 1 MB that a broker accepts by default."""
_BATCH_BYTES = 512 * 1024
_STUCK_AFTER_S = 5
_SAY_AGAIN_S = 30

Compression = Literal["gzip", "none"]
"""Every Kafka client reads gzip, with no further library."""

Receipt = asyncio.Future[Any]
"""Done when the broker has acknowledged the write."""


class Writer:
    """After the first write that fails for good, no other goes out: what Kafka holds has no holes."""

    def __init__(
        self,
        connection: Connection,
        lease: Lease,
        written_bytes: Counter,
        on_failure: Callable[[Exception], None],
        compression: Compression,
    ) -> None:
        self._lease = lease
        self._written_bytes = written_bytes
        self._on_failure = on_failure
        self.open = True
        self.unacknowledged: OrderedDict[Receipt, tuple[str, float]] = OrderedDict()
        """Each write's topic, and when it was made."""
        self._last_fault = "no answer"
        self._producer = new_producer(
            **connection.client_options(),
            enable_idempotence=True,
            max_batch_size=_BATCH_BYTES,
            compression_type=None if compression == "none" else compression,
        )
        # The check must sit next to the socket: a record can wait in aiokafka's buffer through a pause.
        self._send_request = self._producer.client.send
        self._producer.client.send = self._send_request_under_lease

    async def start(self, brokers: list[str]) -> None:
        # Those that `--broker` names may be the ones that are down by now.
        self._producer.client._bootstrap_servers += brokers
        await self._producer.start()

    async def close(self) -> None:
        """Drop whatever has not gone out. Its cause was not committed, so it will be done again."""
        self.open = False
        with suppress(TimeoutError, KafkaError):
            await asyncio.wait_for(self._producer.stop(), timeout=2)
        await self._producer.client.close()

    async def write(
        self,
        topic: str,
        key: bytes | None,
        value: bytes | None,
        partition: int | None = None,
        headers: Sequence[tuple[str, bytes]] = (),
    ) -> Receipt:
        while True:
            try:
                receipt: Receipt = await self._producer.send(
                    topic, value, key, partition, headers=list(headers)
                )
            except KafkaTimeoutError:
                continue  # The buffer is full, as the broker is away.
            except KafkaError as error:
                self._fail(topic, error)
                raise
            self.unacknowledged[receipt] = topic, time.monotonic()
            receipt.add_done_callback(self._check)
            self._written_bytes.labels(topic).inc(len(value or b""))
            return receipt

    @property
    def trouble(self) -> str | None:
        """aiokafka tries a write again for ever, and in silence, unless Kafka refuses it for good."""
        for topic, since in self.unacknowledged.values():
            if (waited := time.monotonic() - since) < _STUCK_AFTER_S:
                break
            return f"a write to {topic} has been failing for {waited:.0f} s: {self._last_fault}"
        return None

    async def log_trouble(self) -> None:
        while True:
            if trouble := self.trouble:
                log.error("Still trying, but %s", trouble)
            await asyncio.sleep(_SAY_AGAIN_S if trouble else 1)

    def _check(self, receipt: Receipt) -> None:
        topic, _ = self.unacknowledged.pop(receipt)
        if not receipt.cancelled() and (error := receipt.exception()):
            self._fail(topic, error)

    def _fail(self, topic: str, error: BaseException) -> None:
        if self.open:
            self.open = False
            self._on_failure(ServiceError(f"Kafka refused a write to {topic}: {error}"))

    async def _send_request_under_lease(self, node: int, request: Any, **options: Any) -> Any:
        if not isinstance(request, ProduceRequest):
            return await self._send_request(node, request, **options)
        connected = await self._producer.client.ready(node)  # This takes time, so it comes first.
        if not self.open:
            raise KafkaError("the writer is closed")
        try:
            if not (connected and self._lease.held):
                raise NodeNotReadyError("waiting for the broker and the group")  # aiokafka tries again.
            response = await self._send_request(node, request, **options)
        except KafkaError as error:
            self._last_fault = str(error)
            raise
        codes = [code for _, partitions in response.topics for _, code, *_ in partitions if code]
        self._last_fault = for_code(codes[0]).message if codes else "no answer"
        return response
