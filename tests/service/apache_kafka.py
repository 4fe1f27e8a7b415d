"""A real Apache Kafka on loopback: KRaft nodes, run from jars that Maven resolves."""

import fcntl
import os
import secrets
import shutil
import signal
import socket
import struct
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import platformdirs
import trustme
from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient
from cryptography.hazmat.primitives import serialization

from tests.service.tokens import AUDIENCE, key_set
from tests.service.waiting import wait_for

VERSION = "4.1.1"
USER, PASSWORD = "planner", "correct-horse-battery"

_POM = f"""<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>replanner</groupId><artifactId>broker</artifactId><version>1</version>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId><version>{VERSION}</version>
    </dependency>
  </dependencies>
</project>
"""
_BATCH_HEAD = struct.Struct(">8xi9xh34xi")
_PROTOCOLS = {"CONTROLLER": "PLAINTEXT"} | {name: name for name in ("PLAINTEXT", "SSL", "SASL_SSL")}


def free_port() -> int:
    """Below the ports that the system hands out, one of which a parallel test could be given meanwhile."""
    while True:
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", 10_000 + secrets.randbelow(22_000)))
            return probe.getsockname()[1]


def _jars() -> Path:
    jars = platformdirs.user_cache_path("replanner", ensure_exists=True) / f"kafka-{VERSION}"
    with Path(f"{jars}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # Several processes may be here at once.
        if jars.exists():
            return jars
        if not (shutil.which("mvn") and shutil.which("java")):
            raise RuntimeError("Apache Kafka needs Maven and Java 17, or REPLANNER_TEST_BROKER=HOST:PORT")
        with tempfile.TemporaryDirectory(dir=jars.parent) as work:
            Path(work, "pom.xml").write_text(_POM)
            command = ["mvn", "-q", "-B", "dependency:copy-dependencies", "-DoutputDirectory=jars"]
            subprocess.run(command, cwd=work, check=True)
            Path(work, "jars").rename(jars)
    return jars


class ApacheKafka:
    """Anyone may do anything on `address` and over mutual TLS. Over SASL, `USER` needs ACLs."""

    def __init__(self, directory: Path, heap_mb: int = 512) -> None:
        self._directory = directory
        self._keys = directory / "keys.json"
        self._java = [
            "java",
            f"-Xmx{heap_mb}m",
            "-XX:TieredStopAtLevel=1",
            f"-Dorg.apache.kafka.sasl.oauthbearer.allowed.urls={self._keys.as_uri()}",
            *("-cp", f"{_jars()}{os.sep}*"),
        ]
        self.node_id = 1
        self.overrides: dict[str, object] = {}
        self._process: subprocess.Popen | None = None
        self.addresses = {name: f"127.0.0.1:{free_port()}" for name in _PROTOCOLS}
        self.address = self.addresses["PLAINTEXT"]
        self.ca, self.client_certificate = directory / "ca.pem", directory / "client.pem"
        self._properties = directory / "server.properties"

    def __enter__(self) -> "ApacheKafka":
        self._write_certificates()
        self._keys.write_text(key_set())
        settings = self._settings() | self.overrides
        self._properties.write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
        logins = [f"--add-scram=SCRAM-SHA-{bits}=[name={USER},password={PASSWORD}]" for bits in (256, 512)]
        storage = [
            "kafka.tools.StorageTool",
            "format",
            "-t",
            "cmVwbGFubmVyLXRlc3RzAA",
            "-c",
            self._properties,
        ]
        subprocess.run([*self._java, *storage, *logins], check=True, capture_output=True)
        try:
            self.start()
        except BaseException:
            self.kill()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def start(self) -> None:
        log = self._directory / "broker.log"
        with log.open("ab") as output:
            command = [*self._java, "kafka.Kafka", self._properties]
            self._process = subprocess.Popen(command, stdout=output, stderr=output)
        admin = AdminClient({"bootstrap.servers": self.address, "log_level": 0})

        def answers() -> bool:
            assert self._process.poll() is None, log.read_text()
            try:
                return self.node_id in admin.list_topics(timeout=1).brokers
            except KafkaException:
                return False

        wait_for(answers, "Kafka to start", seconds=180)

    def kill(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()

    def stop(self) -> None:
        """As in a rolling restart: it hands its partitions over first."""
        self._process.terminate()
        self._process.wait(timeout=120)

    def hang(self) -> None:
        self._process.send_signal(signal.SIGSTOP)

    def wake(self) -> None:
        self._process.send_signal(signal.SIGCONT)

    def limit_readers(self, bytes_a_second: int) -> None:
        """Those of the product, which share one client id."""
        quota = ["--alter", "--add-config", f"consumer_byte_rate={bytes_a_second}", "--client", "replanner"]
        command = [*self._java, "kafka.admin.ConfigCommand", "--bootstrap-server", self.address, *quota]
        subprocess.run(command, check=True, capture_output=True)

    def batches(self, topic: str) -> list[tuple[bool, int]]:
        """From the first partition's files: whether each batch is a marker, and how many records it has."""
        found = []
        for segment in (self._directory / "data" / f"{topic}-0").glob("*.log"):
            with suppress(FileNotFoundError):
                rest = segment.read_bytes()
                while len(rest) >= _BATCH_HEAD.size:
                    length, attributes, records = _BATCH_HEAD.unpack_from(rest)
                    found.append((bool(attributes & 0x20), records))
                    rest = rest[12 + length :]
        return found

    def stored_bytes(self, topic: str) -> int:
        return sum(each.stat().st_size for each in (self._directory / "data").glob(f"{topic}-*/*.log"))

    def _write_certificates(self) -> None:
        authority = trustme.CA()
        authority.cert_pem.write_to_path(self.ca)
        client = authority.issue_cert("client.test", common_name="client")
        client.private_key_and_cert_chain_pem.write_to_path(self.client_certificate)
        server = authority.issue_cert("127.0.0.1")
        key = serialization.load_pem_private_key(server.private_key_pem.bytes(), None).private_bytes(
            serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )
        (self._directory / "server.pem").write_bytes(key + server.cert_chain_pems[0].bytes())

    def _settings(self) -> dict[str, object]:
        security = "org.apache.kafka.common.security"
        scram = f"{security}.scram.ScramLoginModule required;"
        return {
            "process.roles": "broker,controller",
            "node.id": self.node_id,
            "log.dirs": self._directory / "data",
            "controller.quorum.voters": f"1@{self.addresses['CONTROLLER']}",
            "controller.listener.names": "CONTROLLER",
            "listeners": ",".join(f"{name}://{address}" for name, address in self.addresses.items()),
            "listener.security.protocol.map": ",".join(map(":".join, _PROTOCOLS.items())),
            "offsets.topic.replication.factor": 1,
            "offsets.topic.num.partitions": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            "transaction.state.log.num.partitions": 1,
            "group.initial.rebalance.delay.ms": 0,
            "log.cleaner.backoff.ms": 500,
            "log.cleaner.dedupe.buffer.size": 16 * 2**20,
            "log.index.size.max.bytes": 2**20,
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": self._directory / "server.pem",
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": self.ca,
            "ssl.principal.mapping.rules": "RULE:^.*$/ANONYMOUS/",
            "listener.name.ssl.ssl.client.auth": "required",
            "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512,OAUTHBEARER",
            "listener.name.sasl_ssl.plain.sasl.jaas.config": (
                f'{security}.plain.PlainLoginModule required user_{USER}="{PASSWORD}";'
            ),
            "listener.name.sasl_ssl.scram-sha-256.sasl.jaas.config": scram,
            "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": scram,
            "listener.name.sasl_ssl.oauthbearer.sasl.jaas.config": (
                f'{security}.oauthbearer.OAuthBearerLoginModule required unsecuredLoginStringClaim_sub="x";'
            ),
            "listener.name.sasl_ssl.oauthbearer.sasl.server.callback.handler.class": (
                f"{security}.oauthbearer.OAuthBearerValidatorCallbackHandler"
            ),
            "listener.name.sasl_ssl.oauthbearer.connections.max.reauth.ms": 3_600_000,
            # The default one let in a token for another audience.
            "sasl.oauthbearer.jwt.validator.class": f"{security}.oauthbearer.BrokerJwtValidator",
            "sasl.oauthbearer.jwks.endpoint.url": self._keys.as_uri(),
            "sasl.oauthbearer.expected.audience": AUDIENCE,
            "sasl.oauthbearer.clock.skew.seconds": 0,
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS",
        }


def managed_kafka(directory: Path, request_bytes: int = 1_046_528) -> ApacheKafka:
    """With Event Hubs' limit on a request, and with no compaction, which its users cannot hasten."""
    kafka = ApacheKafka(directory)
    kafka.overrides = {"socket.request.max.bytes": request_bytes, "log.cleaner.enable": "false"}
    return kafka


class ThreeNodes:
    """Set up as for production: three replicas, of which two must have each write."""

    def __init__(self, directory: Path) -> None:
        self.nodes: dict[int, ApacheKafka] = {}
        for number in (1, 2, 3):
            (directory / str(number)).mkdir()
            self.nodes[number] = ApacheKafka(directory / str(number), heap_mb=320)
        voters = ",".join(f"{number}@{node.addresses['CONTROLLER']}" for number, node in self.nodes.items())
        for number, node in self.nodes.items():
            node.node_id = number
            node.overrides = {
                "controller.quorum.voters": voters,
                "offsets.topic.replication.factor": 3,
                "min.insync.replicas": 2,
            }
        self.address = ",".join(node.address for node in self.nodes.values())

    def __enter__(self) -> "ThreeNodes":
        try:
            with ThreadPoolExecutor() as threads:  # None is up until two are.
                list(threads.map(ApacheKafka.__enter__, self.nodes.values()))
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        for node in self.nodes.values():
            node.kill()

    def others(self, without: int | None) -> str:
        return ",".join(node.address for number, node in self.nodes.items() if number != without)

    def partitions(self, without: int | None = None) -> dict[str, list]:
        """Each topic's, as the other nodes see them."""
        admin = AdminClient({"bootstrap.servers": self.others(without), "log_level": 0})
        try:
            topics = admin.list_topics(timeout=1).topics
        except KafkaException:
            return {}
        return {name: list(topic.partitions.values()) for name, topic in topics.items()}

    def coordinator(self) -> int:
        return wait_for(self.partitions, "the topics")["__consumer_offsets"][0].leader

    def wait_for_leaders(self, without: int) -> None:
        def are_elected() -> bool:
            leaders = {each.leader for topic in self.partitions(without).values() for each in topic}
            return bool(leaders) and leaders.isdisjoint({without, -1})

        wait_for(are_elected, "new leaders", every=0.1)

    def wait_until_in_sync(self) -> None:
        def are_in_sync() -> bool:
            partitions = [each for topic in self.partitions().values() for each in topic]
            return bool(partitions) and all(len(each.isrs) == len(each.replicas) for each in partitions)

        wait_for(are_in_sync, "the replicas to catch up", seconds=240, every=0.5)
