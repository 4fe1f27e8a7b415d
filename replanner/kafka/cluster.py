"""First contact with the cluster: reach it, and see that the topics are there and fit for use."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Collection
from contextlib import asynccontextmanager
from dataclasses import dataclass

from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import KafkaError

from replanner.errors import InputError
from replanner.kafka.connection import Connection
from replanner.kafka.creation import create
from replanner.kafka.faust_patches.client import new_admin

log = logging.getLogger(__name__)

PARTITIONS = 8
REPARTITION = "Stop the workers, and run `replanner add-partitions`"
_VISIBLE_WITHIN_S = 10


@dataclass(frozen=True)
class Cluster:
    connection: Connection
    admin: AIOKafkaAdminClient
    embedded: bool

    @property
    def fetch_wait_ms(self) -> int:
        """Kafka answers a fetch as soon as it has data. The embedded broker always waits this long."""
        return 10 if self.embedded else 200

    async def partition_counts(self) -> dict[str, int]:
        # Asking for a topic by name could create it, with the broker's defaults.
        topics = await self.admin.describe_topics()
        return {topic["topic"]: len(topic["partitions"]) for topic in topics if topic["partitions"]}

    async def create_topics(
        self, names: Collection[str], partitions: int = PARTITIONS, replication: int | None = None
    ) -> dict[str, int]:
        """Create those that are missing, and return every topic's number of partitions."""
        counts = await self.partition_counts()
        missing = [name for name in names if name not in counts]
        if missing and self.embedded:
            await self.admin.describe_topics(missing)  # The only way it has.
        elif missing:
            topics = self.connection.topics
            partitions = counts.get(topics.journal) or counts.get(topics.state) or partitions
            await create(self.admin, topics, missing, partitions, replication)
        deadline = time.monotonic() + _VISIBLE_WITHIN_S
        while unseen := [name for name in names if name not in counts]:
            if time.monotonic() > deadline:
                raise InputError(f"topic {unseen[0]} cannot be seen: is the Describe permission missing?")
            await asyncio.sleep(0.05)
            counts = await self.partition_counts()
        return counts

    async def prepare_for_worker(
        self, partitions: int, replication: int | None, names: Collection[str]
    ) -> int:
        """Create and check all the topics, and return the journal's number of partitions."""
        topics = self.connection.topics
        counts = await self.create_topics(names, partitions, replication)
        if counts[topics.journal] != counts[topics.state]:
            raise InputError(
                f"{topics.journal} has {counts[topics.journal]} partitions and {topics.state} has "
                f"{counts[topics.state]}: they must have the same number. {REPARTITION}"
            )
        if not self.embedded:
            if await self._deletes_by_age(topics.state):
                raise InputError(f"{topics.state} would lose old bookings: set its cleanup.policy to compact")
            if await self._deletes_by_age(topics.plans):
                log.warning("%s is not compacted, so an idle block's plan will expire", topics.plans)
        return counts[topics.journal]

    async def offers(self, topic: str, replication: int | None) -> bool:
        """Create a topic that a worker can do without, if we may."""
        try:
            return topic in await self.create_topics([topic], replication=replication)
        except InputError as error:
            log.info("Going on without %s: %s", topic, error)
            return False

    async def _deletes_by_age(self, topic: str) -> bool:
        """False also where we may not ask."""
        resource = ConfigResource(ConfigResourceType.TOPIC, topic, {"cleanup.policy": None})
        (response,) = await self.admin.describe_configs([resource])
        return any("delete" in value for *_, configs in response.resources for _, value, *_ in configs)


@asynccontextmanager
async def reach(connection: Connection, patience_s: float = 0) -> AsyncIterator[Cluster]:
    """Connect, trying for `patience_s`. A failure, then or later, is an `InputError` naming the address."""
    options = connection.client_options()
    options["request_timeout_ms"] //= 4  # Someone is waiting to hear that the address is wrong.
    admin = new_admin(**options)
    try:
        await _start(admin, connection.broker, patience_s)
        cluster_id = (await admin.describe_cluster()).get("cluster_id") or ""
        yield Cluster(connection, admin, embedded=cluster_id.startswith("mockCluster"))
    except KafkaError as error:
        raise InputError(f"cannot use Kafka at {connection.broker}: {error}") from None
    finally:
        await admin.close()


async def _start(admin: AIOKafkaAdminClient, address: str, patience_s: float) -> None:
    # aiokafka only logs why it could not connect: a refused port, a certificate, a password.
    causes = ["no answer"]

    def note_cause(record: logging.LogRecord) -> bool:
        if isinstance(record.args, tuple) and record.args and isinstance(record.args[-1], Exception):
            causes.append(str(record.args[-1]) or "no answer")
        return False

    deadline = time.monotonic() + patience_s
    logging.getLogger("aiokafka").addFilter(note_cause)
    try:
        while True:
            try:
                await admin.start()
                return
            except KafkaError:
                if time.monotonic() >= deadline:
                    raise InputError(
                        f"cannot connect to Kafka at {address}: {causes[-1]}. "
                        "Check the address, and the TLS and SASL settings."
                    ) from None
            await asyncio.sleep(1)
    finally:
        logging.getLogger("aiokafka").removeFilter(note_cause)
