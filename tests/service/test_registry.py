"""A schema registry that is slow, away, strict or private, and what the worker's other events see of it."""

import asyncio
import time

import pytest

from replanner import InputError
from replanner.kafka.connection import Connection
from replanner.kafka.registry import RegistryAway, registry_at
from replanner.messages.dead_letters import Refusal
from replanner.worker.options import WorkerOptions
from tests.service.certificates import Certificates
from tests.service.events import arrival
from tests.service.registry import HANG_UP, NO_SUCH_ID, PASSWORD, REDPANDA_WITH_ACLS, USER, LoopbackRegistry
from tests.service.rig import Rig, jobs_of
from tests.service.test_forms import OUR_SCHEMA, serializer
from tests.service.waiting import wait_for

PROTOBUF = {"schemaType": "PROTOBUF", "schema": 'syntax = "proto3";'}
AVRO = {"schema": OUR_SCHEMA}


@pytest.fixture(scope="module")
def registry():
    with LoopbackRegistry() as registry:
        registry.register("some", AVRO)
        yield registry


@pytest.fixture(scope="module")
def rig(broker, registry, tmp_path_factory):
    with Rig(broker, tmp_path_factory.mktemp("worker")) as rig:
        rig.create_topic(rig.topics.arrivals, partitions=4)
        flags = ["--clock", "event", "--schema-registry", registry.url, "--schema-registry-user", USER]
        # That program counts three seconds without progress as a stall.
        rig.serve(*flags, program="tests.service.faulty", REPLANNER_SCHEMA_REGISTRY_PASSWORD=PASSWORD).ready()
        yield rig


def framed(schema_id: int, payload: bytes = b"\x02" * 9) -> bytes:
    return b"\0" + schema_id.to_bytes(4) + payload


def letters_naming(rig: Rig, words: str, count: int) -> list[dict]:
    def found() -> list[dict]:
        return [letter for letter in rig.dead_letters() if words in letter["detail"]]

    wait_for(lambda: len(found()) >= count, f"{count} letters")
    return found()


def test_a_schema_that_cannot_be_used_is_asked_for_once(rig, registry):
    value, reads = framed(registry.register("other", PROTOBUF)["id"]), registry.reads
    for turn in (1, 2):
        for _ in range(100):
            rig.produce(value)
        rig.send([arrival("protobuf", f"J{turn}")])
        rig.plan_with("protobuf", f"J{turn}")
    assert len(letters_naming(rig, "PROTOBUF", 200)) == 200
    assert registry.reads == reads + 1


@pytest.mark.parametrize("answer", [NO_SUCH_ID, REDPANDA_WITH_ACLS], ids=["404", "403"])
def test_an_unknown_id_condemns_its_backlog_at_once_and_no_later_message(rig, registry, answer):
    block, registry.unknown_id = f"unknown {answer[0]}", answer
    payload = serializer(registry)(arrival(block, "Avro"))[5:]
    next_id, reads = len(registry.schemas) + 1, registry.reads
    with Rig(rig.broker, None, rig.prefix, linger_ms=1000) as batching:
        for _ in range(200):
            batching.produce(framed(next_id, payload))
        batching.send([arrival(block, "JSON")])
    assert list(jobs_of(rig.plan_with(block, "JSON"))) == ["JSON"]
    assert len(letters_naming(rig, f"has no schemas/ids/{next_id}", 200)) == 200
    assert registry.reads - reads <= 3, "one for each batch in which the producer sent them"

    assert registry.register("late", AVRO)["id"] == next_id
    rig.produce(framed(next_id, payload))
    rig.send([])
    rig.plan_with(block, "Avro")


def test_a_message_that_waits_for_the_registry_holds_up_only_its_own_partition(rig, registry):
    worker, value = rig.workers[-1], serializer(registry)(arrival("waits", "J0"))
    registry.outage = HANG_UP
    try:
        rig.produce(value)
        rig.send(arrival("waits", "J0") | {"id": f"again {n}"} for n in range(300))
        rig.send([arrival("waits", "J1")])
        wait_for(lambda: "schema registry" in worker.get("/readyz")[1], "the probe to name the registry")
        for number in range(1, 6):
            rig.produce(arrival("same topic", f"J{number}"), partition=1)
            rig.produce(arrival("other topic", f"J{number}"), rig.topics.bookings)
            rig.send([])
            rig.plan_with("same topic", f"J{number}")
            rig.plan_with("other topic", f"J{number}")
            time.sleep(0.8)
        assert worker.passes("/healthz"), "waiting is no stall"
        assert rig.plans("waits") == []
    finally:
        registry.outage = None
    assert rig.plan_with("waits", "J0")["cause"]["event_id"] == "gate-J0"
    assert jobs_of(rig.plan_with("waits", "J1")).keys() == {"J0", "J1"}
    worker.ready()


def ask(registry: LoopbackRegistry, schema_id: int, *files):
    return asyncio.run(registry_at(registry.url, USER, PASSWORD, *files).schema(schema_id))


@pytest.mark.parametrize(
    ("answer", "has_subjects", "verdict"),
    [
        (REDPANDA_WITH_ACLS, True, Refusal),
        (REDPANDA_WITH_ACLS, False, RegistryAway),  # Nobody has given the worker any right yet.
        ((403, {"error_code": 40301, "message": "User is denied operation Read"}), True, RegistryAway),
        ((404, {"code": 404, "message": "Not found"}), True, Refusal),  # It has no such route, as for GUIDs.
        ((500, {"error_code": 50001}), True, RegistryAway),
    ],
)
def test_an_unclear_answer_condemns_a_message_only_if_the_registry_serves_us(answer, has_subjects, verdict):
    with LoopbackRegistry() as registry:
        registry.unknown_id = answer
        if has_subjects:
            registry.register("some", AVRO)
        with pytest.raises(verdict, match=f"HTTP {answer[0]}"):
            ask(registry, 7)


def test_a_private_registry_is_reached_with_its_ca_and_a_client_certificate(broker, registry, tmp_path):
    files = Certificates(tmp_path)
    payload = serializer(registry)(arrival("A", "J1"))[5:]
    with LoopbackRegistry(files.server_context(asks_for_certificate=True)) as private:
        private.register("gate", AVRO)
        with pytest.raises(RegistryAway, match=r"not trusted .*--schema-registry-ca"):
            ask(private, 1)
        with pytest.raises(RegistryAway, match="--schema-registry-cert"):
            ask(private, 1, files.ca)
        with Rig(broker, tmp_path) as rig:
            rig.serve(
                *("--clock", "event", "--schema-registry", private.url, "--schema-registry-user", USER),
                *("--schema-registry-ca", files.ca),
                *("--schema-registry-cert", files.certificate, "--schema-registry-key", files.key),
                REPLANNER_SCHEMA_REGISTRY_PASSWORD=PASSWORD,
            )
            rig.produce(framed(1, payload))
            rig.send([])
            rig.plan_with("A", "J1")


@pytest.mark.parametrize(
    ("url", "given", "words"),
    [
        (None, "ca", "need --schema-registry"),
        ("http://127.0.0.1:1", "ca", "need an https:// URL"),
        ("https://127.0.0.1:1", "key", "needs --schema-registry-cert"),
        ("https://127.0.0.1:1", "cert", "cannot read a PEM certificate with an unencrypted key"),
    ],
)
def test_certificates_that_cannot_work_stop_the_start(tmp_path, url, given, words):
    files = {f"schema_registry_{given}": Certificates(tmp_path).ca}
    with pytest.raises(InputError, match=words):
        WorkerOptions(Connection("127.0.0.1:1"), schema_registry=url, **files)
