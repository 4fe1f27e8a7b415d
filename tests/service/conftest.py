"""REPLANNER_TEST_BROKER chooses the broker: unset for the embedded one, `apache`, or a HOST:PORT."""

import os
from collections.abc import Iterator

import pytest

from replanner.kafka.embedded import embedded_broker
from replanner.solver.warm import warm_up
from tests.service.apache_kafka import ApacheKafka, ThreeNodes
from tests.service.rig import Rig

CHOICE = os.environ.get("REPLANNER_TEST_BROKER", "")


def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    def can_run(item: pytest.Item) -> bool:
        fixtures = set(getattr(item, "fixturenames", ()))
        if {"apache_kafka", "three_nodes", "managed"} & fixtures:  # It stops a broker, or logs in to it.
            return CHOICE == "apache"
        if item.get_closest_marker("kafka"):
            return bool(CHOICE)
        return not CHOICE or "broker" in fixtures  # Without a broker, it would only be a repeat.

    config.hook.pytest_deselected(items=[item for item in items if not can_run(item)])
    items[:] = filter(can_run, items)


@pytest.fixture(scope="session")
def apache_kafka(tmp_path_factory: pytest.TempPathFactory) -> Iterator[ApacheKafka]:
    with ApacheKafka(tmp_path_factory.mktemp("kafka")) as kafka:
        yield kafka


@pytest.fixture(scope="module")
def three_nodes(tmp_path_factory: pytest.TempPathFactory) -> Iterator[ThreeNodes]:
    warm_up()
    with ThreeNodes(tmp_path_factory.mktemp("cluster")) as cluster:
        yield cluster


@pytest.fixture(scope="module")
def broker(request: pytest.FixtureRequest) -> Iterator[str]:
    warm_up()  # A first compilation takes long. Let no worker's deadline pay for it.
    if CHOICE == "apache":
        yield request.getfixturevalue("apache_kafka").address
    elif CHOICE:
        yield CHOICE
    else:
        with embedded_broker() as address:
            yield address


@pytest.fixture
def rig(broker: str, tmp_path) -> Iterator[Rig]:
    with Rig(broker, tmp_path) as rig:
        yield rig
