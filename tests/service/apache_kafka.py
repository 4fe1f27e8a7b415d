"""A real Apache Kafka on loopback: one KRaft node, run from jars that Maven resolves."""

import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import platformdirs
import trustme
from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient
from cryptography.hazmat.primitives import serialization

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
_PROTOCOLS = {"CONTROLLER": "PLAINTEXT"} | {name: name for name in ("PLAINTEXT", "SSL", "SASL_SSL")}


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def _jars() -> Path:
    jars = platformdirs.user_cache_path("replanner", ensure_exists=True) / f"kafka-{VERSION}"
    if not jars.exists():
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
        self._java = ["java", f"-Xmx{heap_mb}m", "-XX:TieredStopAtLevel=1", "-cp", f"{_jars()}{os.sep}*"]
        self._process: subprocess.Popen | None = None
        self.addresses = {name: f"127.0.0.1:{free_port()}" for name in _PROTOCOLS}
        self.address = self.addresses["PLAINTEXT"]
        self.ca, self.client_certificate = directory / "ca.pem", directory / "client.pem"
        self._properties = directory / "server.properties"

    def __enter__(self) -> "ApacheKafka":
        self._write_certificates()
        self._properties.write_text("".join(f"{key}={value}\n" for key, value in self._settings().items()))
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
                return bool(admin.list_topics(timeout=1).brokers)
            except KafkaException:
                return False

        wait_for(answers, "Kafka to start", seconds=180)

    def kill(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()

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
            "node.id": 1,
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
            "log.cleaner.dedupe.buffer.size": 16 * 2**20,
            "log.index.size.max.bytes": 2**20,
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": self._directory / "server.pem",
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": self.ca,
            "ssl.principal.mapping.rules": "RULE:^.*$/ANONYMOUS/",
            "listener.name.ssl.ssl.client.auth": "required",
            "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512",
            "listener.name.sasl_ssl.plain.sasl.jaas.config": (
                f'{security}.plain.PlainLoginModule required user_{USER}="{PASSWORD}";'
            ),
            "listener.name.sasl_ssl.scram-sha-256.sasl.jaas.config": scram,
            "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": scram,
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS",
        }
