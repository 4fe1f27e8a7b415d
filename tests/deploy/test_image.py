"""The image, as its own user, in the roles that the Compose file gives it, with a broker set up as there."""

import json
import re
import shutil
from collections.abc import Iterator

import pytest
from confluent_kafka import Producer

from tests.deploy.image import Image
from tests.deploy.test_files import SERVICES
from tests.service.apache_kafka import VERSION, ApacheKafka, free_port
from tests.service.events import arrival, now
from tests.service.rig import Rig, jobs_of
from tests.service.waiting import wait_for

pytestmark = pytest.mark.install


class ComposeKafka(ApacheKafka):
    """It has the Compose file's settings and no others. Only its addresses and its directory differ."""

    def _settings(self) -> dict[str, object]:
        assert SERVICES["kafka"]["image"] == f"apache/kafka:{VERSION}"
        ports = {"19092": self.address, "9092": self.addresses["SSL"], "9093": self.addresses["CONTROLLER"]}
        settings = {
            name.removeprefix("KAFKA_").lower().replace("_", "."): re.sub(
                r"[\w.]*:(\d+)", lambda found: ports[found[1]], str(value)
            )
            for name, value in SERVICES["kafka"]["environment"].items()
        }
        return settings | {"log.dirs": self._directory / "data"}


@pytest.fixture
def image(tmp_path) -> Iterator[Image]:
    (directory := tmp_path / "image").mkdir()
    try:
        yield Image(directory)
    finally:
        shutil.rmtree(directory)  # It takes gigabytes.


def test_the_image_passes_its_health_check_and_plans_a_truck_and_the_simulators_cranes_obey(image, tmp_path):
    assert image.run(["id", "-u"], {}).stdout == "10001\n"
    assert image.run(["touch", "/opt/replanner/x"], {}).returncode != 0
    demo = image.run(["replanner", "demo", "--port", "0", "--seconds", "1"], {})
    assert (demo.returncode, demo.stderr) == (0, ""), "it would say so if it had to compile"
    with ComposeKafka(tmp_path) as kafka, Rig(kafka.address, tmp_path) as rig:
        variables = {
            "REPLANNER_BROKER": kafka.address,
            "REPLANNER_TOPIC_PREFIX": rig.prefix,
            "REPLANNER_HOST": "127.0.0.1",
            "REPLANNER_PORT": str(free_port()),
        }
        assert not image.is_healthy(variables)
        with image.running(SERVICES["worker"], variables) as log:
            wait_for(lambda: image.is_healthy(variables), "the health check to pass", seconds=240, every=1)

            gate = Producer(rig.config | {"transactional.id": "gate"})
            gate.init_transactions(60)
            gate.begin_transaction()
            gate.produce(rig.topics.arrivals, json.dumps(arrival("A", "J1", now())))
            gate.commit_transaction(60)
            job = jobs_of(rig.plan_with("A", "J1"))["J1"]
            assert (job["origin_bay"], job["destination_bay"], job["status"]) == (0, 12, "frozen")

            def a_crane_has_started() -> bool:
                return any(b'"crane.job_started"' in each.value() for each in rig.read(rig.topics.plans))

            with image.running(SERVICES["simulator"], variables):
                wait_for(a_crane_has_started, "a simulated crane to start a job", seconds=240, every=0.5)
            assert rig.dead_letters() == []
            assert all(json.loads(line)["level"] for line in log.read_text().splitlines())
