"""Each fault that we patch shows in Faust and aiokafka as shipped, and not with the patch.

When an upgrade makes the shipped library pass, that patch can go.
"""

import asyncio
import json
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from aiokafka import AIOKafkaConsumer, TopicPartition, conn
from aiokafka.consumer import fetcher
from aiokafka.errors import KafkaError
from aiokafka.record.memory_records import MemoryRecords
from confluent_kafka import Producer
from confluent_kafka.admin import NewTopic

from replanner.kafka.faust_patches.client import new_consumer
from tests.service.batches import CODECS, ODD_HEADERS, batch_of, emptied_marker, mislabelled
from tests.service.rig import Rig
from tests.service.waiting import wait_for

pytestmark = pytest.mark.kafka

BACKLOG = [*map(str, range(300)), "last"]
CHANGES = 2000


def run_app(kind: str, broker: str, directory: Path, session_s: int, patience_s: int) -> dict:
    rig = Rig(broker, directory)
    source, state = rig.topics.arrivals, rig.topics.state
    for created in rig.admin.create_topics([NewTopic(source, 1, 1), NewTopic(state, 1, 1)]).values():
        created.result(60)
    for number in range(CHANGES):
        rig.produce(b"1", state, key=b"%d" % number)
    for value in BACKLOG[:-1]:
        rig.produce(value.encode())
    rig.send([])
    aborting = Producer(rig.config | {"transactional.id": rig.prefix})
    aborting.init_transactions(60)
    aborting.begin_transaction()
    aborting.produce(source, b"aborted")
    aborting.flush(60)
    aborting.abort_transaction(60)
    rig.produce(b"last")
    rig.send([])

    arguments = [kind, broker, rig.prefix, str(session_s), str(patience_s)]
    done = subprocess.run(
        [sys.executable, Path(__file__).with_name("small_app.py"), *arguments],
        cwd=directory,
        capture_output=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr.decode()
    return json.loads(done.stdout) | {"committed": rig.committed(source)}


@pytest.fixture(scope="module")
def runs(broker, tmp_path_factory) -> list[dict]:
    return [run_app(kind, broker, tmp_path_factory.mktemp(kind), 6, 120) for kind in ("shipped", "patched")]


FAULTS = {
    "reads a backlog before it has sought to the commit": lambda run: run["early"],
    "commits past a message in hand": lambda run: run["committed"] > 0,
    "reads aborted transactions": lambda run: "aborted" in run["values"],
    "waits long for each fetch": lambda run: run["fetch_wait_ms"] > 200,
    "recovers record by record": lambda run: run["changelog_events"] > CHANGES / 2,
    "takes a turn of the loop for each message": lambda run: run["turns"] > len(run["values"]) / 2,
    "takes a timeout in recovery for a call to stop": lambda run: run["recovery_gives_up"],
    "litters the current directory": lambda run: run["files"] != [],
    "keeps the process alive without a broker": lambda run: not run["daemon"],
}


@pytest.mark.parametrize("fault", FAULTS)
def test_only_faust_as_shipped(runs, fault):
    assert [FAULTS[fault](run) for run in runs] == [True, False]
    assert runs[1]["values"] == BACKLOG


def test_only_faust_as_shipped_goes_on_waiting_when_the_group_refuses_it(broker, tmp_path):
    too_long = 31 * 60
    assert not run_app("shipped", broker, tmp_path, too_long, patience_s=5)["stopped"]
    assert run_app("patched", broker, tmp_path, too_long, patience_s=120)["stopped"]


def test_only_aiokafka_as_shipped_creates_a_topic_by_asking_about_it(rig):
    async def ask(make, topic: str) -> None:
        async with make(bootstrap_servers=[rig.broker]) as consumer:
            await consumer._client.add_topic(topic)

    asyncio.run(ask(new_consumer, rig.topics.state))
    asyncio.run(ask(AIOKafkaConsumer, rig.topics.journal))
    wait_for(lambda: rig.partitions(rig.topics.journal), "the accident")
    assert not rig.partitions(rig.topics.state)


def test_only_aiokafka_as_shipped_waits_out_a_broker_that_hangs(broker):
    async def connects(make, hung: str, within_s: float) -> bool:
        client = make(bootstrap_servers=[hung, broker], request_timeout_ms=3_600_000)._client
        try:
            with suppress(TimeoutError):
                await asyncio.wait_for(client.bootstrap(), within_s)
                return True
            return False
        finally:
            await client.close()

    with socket.create_server(("127.0.0.1", 0)) as silent:
        hung = f"127.0.0.1:{silent.getsockname()[1]}"
        # Each tries the two in random order.
        assert not all(asyncio.run(connects(AIOKafkaConsumer, hung, 3)) for _ in range(40))
        assert all(asyncio.run(connects(new_consumer, hung, 120)) for _ in range(8))


ODD_BATCHES = {
    f"a Latin-1 header, {codec}": (batch_of([(b"x" * 999, ODD_HEADERS)], codec), 1) for codec in CODECS
}
ODD_BATCHES |= {
    "an emptied marker": (emptied_marker(), 0),
    "damage": (mislabelled(batch_of([(b"x", [])])), 1),
}


@pytest.mark.parametrize("name", ODD_BATCHES)
def test_only_aiokafka_as_shipped_stops_at_an_odd_batch(name):
    data, count = ODD_BATCHES[name]

    def read(batches: type, records: type) -> list:
        place = TopicPartition("any", 0)
        return list(records(place, batches(data), [], 0, None, None, True, fetcher.READ_COMMITTED))

    records = read(fetcher.MemoryRecords, fetcher.PartitionRecords)
    assert len(records) == count
    if "header" in name:
        assert (records[0].value, records[0].headers[0]) == (b"x" * 999, ("Gr\ufffd\ufffde", b"\xfe"))
    with pytest.raises((KafkaError, ValueError, OSError)):
        read(MemoryRecords, *fetcher.PartitionRecords.__bases__)


def test_only_aiokafka_as_shipped_overlooks_the_refusal_of_a_token():
    class Tokens:
        async def token(self) -> str:
            return "token"

    async def notices(kind: type) -> bool:
        login = kind(sasl_oauth_token_provider=Tokens())
        await login.step(None)
        try:
            await login.step(b'{"status":"invalid_token"}')
        except KafkaError:
            return True
        return False

    (shipped,) = conn.OAuthAuthenticator.__bases__
    assert [asyncio.run(notices(kind)) for kind in (shipped, conn.OAuthAuthenticator)] == [False, True]
