"""Checks that the state is whole and where it belongs, before a worker takes any block for new."""

from collections.abc import Callable, Collection, Mapping
from contextlib import suppress

from pydantic import ValidationError

from replanner.errors import InputError, ServiceError
from replanner.kafka.cluster import REPARTITION, Cluster
from replanner.kafka.tail import tail
from replanner.messages.topics import Topics
from replanner.worker.storage.keys import partition_of, read_key
from replanner.worker.storage.records import Head

_MOST_NAMED = 5


async def audit(
    cluster: Cluster,
    published: Collection[str],
    may_begin_anew: bool,
    on_progress: Callable[[str, int], None],
) -> int:
    """At a start, before any topic is created. Returns when the blocks' latest settings were read.

    A worker later reads only its own partitions, where a block that is stranded in another looks new.
    Read the plans first: a running worker writes a block's state before its first plan.
    """
    topics, counts = cluster.connection.topics, await cluster.partition_counts()
    stored = (
        await _stored_blocks(cluster, counts[topics.state], on_progress) if topics.state in counts else {}
    )
    if (lost := set(published).difference(stored)) and not may_begin_anew:
        raise InputError(explain_loss(topics, lost))
    return max(map(_settings_read_at, stored.values()), default=0)


def _settings_read_at(first_line: bytes) -> int:
    with suppress(ValidationError):  # Restoring the block will say what is wrong with its head.
        return file.read_at if (file := Head.model_validate_json(first_line).file) else 0
    return 0


def check_assignment(
    topics: Topics, partitions: int, counts: Mapping[str, int], assigned: Collection[tuple[str, int]]
) -> set[int]:
    """Returns the partitions whose blocks this worker owns."""
    for topic in (topics.journal, topics.state):
        if topic not in counts:
            raise ServiceError(f"{topic} has been deleted")
        if counts[topic] != partitions:
            raise ServiceError(
                f"{topic} now has {counts[topic]} partitions, not {partitions}, which would part blocks "
                f"from their state. {REPARTITION}"
            )
    journal, state = (
        {number for name, number in assigned if name == topic} for topic in (topics.journal, topics.state)
    )
    if journal != state:
        raise ServiceError(
            f"this worker was given partitions {sorted(journal)} of {topics.journal}, but {sorted(state)} of "
            f"{topics.state}. If one of them gained partitions: {REPARTITION}"
        )
    return state


def explain_loss(topics: Topics, blocks: Collection[str]) -> str:
    return (
        f"{topics.plans} has plans for {name_some(blocks)}, but {topics.state} has no state: was it deleted? "
        "Revisions would begin again at 1, and controllers would drop every plan. Restore the topic, or "
        "start once with --accept-lost-state to go on above the last revisions, without those blocks' jobs"
    )


def name_some(blocks: Collection[str]) -> str:
    more = f" and {len(blocks) - _MOST_NAMED} more" if len(blocks) > _MOST_NAMED else ""
    return f"block{'s' if len(blocks) > 1 else ''} {', '.join(sorted(blocks)[:_MOST_NAMED])}{more}"


async def _stored_blocks(
    cluster: Cluster, partitions: int, on_progress: Callable[[str, int], None]
) -> dict[str, bytes]:
    """Each with the first line of its head."""
    connection, topic = cluster.connection, cluster.connection.topics.state
    live: set[tuple[str, str, int]] = set()
    heads: dict[str, bytes] = {}
    async with tail(connection, topic, fetch_max_wait_ms=10) as reader:
        async for record in reader.catch_up():
            on_progress(topic, reader.unread)
            block, job_id, _ = read_key(record)
            if job_id and partition_of(block, partitions) == record.partition:
                continue
            if record.value and not job_id:
                heads[block] = record.value.partition(b"\n")[0]
            (live.discard if record.value is None else live.add)((block, job_id, record.partition))
    if stranded := {block for block, _, number in live if partition_of(block, partitions) != number}:
        raise InputError(f"{topic} gained partitions, which strands {name_some(stranded)}. {REPARTITION}")
    return {block: heads[block] for block, _, _ in live}
