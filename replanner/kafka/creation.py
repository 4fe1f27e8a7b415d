"""Creating topics: with the replication that the cluster intends, and as much tuning as it allows."""

import logging
from dataclasses import dataclass, field, replace

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import (
    InvalidConfigurationError,
    InvalidReplicationFactorError,
    InvalidRequestError,
    KafkaError,
    PolicyViolationError,
    TopicAlreadyExistsError,
    for_code,
)

from replanner.errors import InputError
from replanner.messages.times import DAY, MINUTE
from replanner.messages.topics import Topics

log = logging.getLogger(__name__)

# Kafka never compacts the open segment, and whoever starts up reads all that is not compacted.
SHORT_SEGMENTS = {
    "segment.ms": str(5 * MINUTE),
    "segment.bytes": str(50 * 2**20),  # The least that Confluent Cloud takes.
    "min.cleanable.dirty.ratio": "0.1",
}
_USUAL_REPLICAS = 3
_REFUSED_TUNING = (InvalidConfigurationError, InvalidRequestError, PolicyViolationError)


@dataclass(frozen=True)
class _Topic:
    name: str
    replicas: int
    # One partition is ample for a terminal's events, and keeps them in order whatever their keys.
    partitions: int = 1
    cleanup: str | None = None
    tuning: dict[str, str] = field(default_factory=dict)


async def create(
    admin: AIOKafkaAdminClient, topics: Topics, names: list[str], partitions: int, replicas: int | None
) -> None:
    replicas = replicas or await _intended_replicas(admin, names[0])
    # The lag leaves time to see and mend a stale write before it displaces the good one.
    lagging = SHORT_SEGMENTS | {"min.compaction.lag.ms": str(5 * MINUTE)}
    shapes = {
        topics.plans: (partitions, "compact", SHORT_SEGMENTS),
        topics.shadow_plans: (partitions, "compact", SHORT_SEGMENTS),
        topics.journal: (partitions, "delete", {"retention.ms": str(7 * DAY)}),
        topics.state: (partitions, "compact", lagging),
    }
    wanted = [_Topic(name, replicas, *shapes.get(name, ())) for name in names]
    for topic, error in zip(wanted, await _ask(admin, wanted), strict=True):
        if isinstance(error, _REFUSED_TUNING) and topic.tuning:
            error = await _create_with_less(admin, topic)
        if error:
            raise InputError(f"cannot create topic {topic.name}: {error.args[0]}")
    log.info("Created %d topic(s), with replication %d", len(names), replicas)


async def _create_with_less(admin: AIOKafkaAdminClient, topic: _Topic) -> KafkaError | None:
    allowed = {
        key: value
        for key, value in topic.tuning.items()
        if await _ask(admin, [replace(topic, tuning={key: value})], only_check=True) == [None]
    }
    for tuning in (allowed, {}):
        (error,) = await _ask(admin, [replace(topic, tuning=tuning)])
        if not error:
            refused = ", ".join(key for key in topic.tuning if key not in tuning)
            log.warning(
                "Kafka refused %s for %s, which has the cluster's defaults instead", refused, topic.name
            )
            break
    return error


async def _intended_replicas(admin: AIOKafkaAdminClient, name: str) -> int:
    """Not the number of brokers that answer: Kafka also places replicas on one that is down."""
    brokers = (await admin.describe_cluster())["brokers"]
    least = await _least_replicas(admin, brokers[0]["node_id"])
    replicas = max(_USUAL_REPLICAS, least or 0)
    while True:
        (error,) = await _ask(admin, [_Topic(name, replicas)], only_check=True)
        if not isinstance(error, InvalidReplicationFactorError):
            break
        if replicas == (least or 1):
            raise InputError(
                f"cannot create topic {name}: the cluster is set up for replication {replicas}, and has too "
                f"few brokers ({len(brokers)} running). Start the others, or give --replication-factor"
            )
        replicas -= 1
    if least is None and replicas < _USUAL_REPLICAS:
        log.warning("The cluster knows only %d broker(s), so new topics get no more replicas", replicas)
    return replicas


async def _least_replicas(admin: AIOKafkaAdminClient, broker: int) -> int | None:
    """What the broker's own settings call for, if we may ask."""
    keys = ("default.replication.factor", "min.insync.replicas", "offsets.topic.replication.factor")
    resource = ConfigResource(ConfigResourceType.BROKER, str(broker), dict.fromkeys(keys))
    (response,) = await admin.describe_configs([resource])
    found = {key: int(value) for *_, configs in response.resources for key, value, *_ in configs if value}
    if keys[2] in found:
        found[keys[2]] = min(found[keys[2]], _USUAL_REPLICAS)
    return max(found.values(), default=None)


async def _ask(
    admin: AIOKafkaAdminClient, topics: list[_Topic], only_check: bool = False
) -> list[KafkaError | None]:
    request = [
        NewTopic(
            topic.name,
            topic.partitions,
            topic.replicas,
            topic_configs=topic.tuning | ({"cleanup.policy": topic.cleanup} if topic.cleanup else {}),
        )
        for topic in topics
    ]
    errors = {
        name: for_code(code)(reason or for_code(code).message)
        for name, code, reason in (await admin.create_topics(request, validate_only=only_check)).topic_errors
        if code and for_code(code) is not TopicAlreadyExistsError
    }
    return [errors.get(topic.name) for topic in topics]
