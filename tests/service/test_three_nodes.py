"""A replicated cluster whose brokers die, hang and restart. The plans stay those of `replay`."""

import pytest

from tests.service.apache_kafka import ThreeNodes
from tests.service.events import arrival, day, replayed
from tests.service.rig import Rig
from tests.service.test_faults import planning, under_load

pytestmark = pytest.mark.kafka

BLOCKS = "ABCDEF"


@pytest.fixture
def broker(three_nodes):
    return three_nodes.address


def replicas(rig: Rig, cluster: ThreeNodes, without: int) -> set[int]:
    topics = cluster.partitions(without)
    return {len(each.replicas) for name in rig.topics.required for each in topics[name]}


def test_a_first_start_with_a_broker_down_still_gets_three_replicas(three_nodes, rig):
    three_nodes.nodes[3].stop()
    try:
        rig.serve("--clock", "event").ready()
        rig.send([arrival("A", "J1")])
        rig.plan_with("A", "J1")
        assert replicas(rig, three_nodes, without=3) == {3}
    finally:
        three_nodes.nodes[3].start()
    three_nodes.wait_until_in_sync()


def test_a_leaders_kill_a_hang_and_a_rolling_restart_under_load_lose_nothing(three_nodes, rig):
    events = day("conflowgen", *BLOCKS, first=520)
    # A worker that waited out a request would outlast the test.
    workers = [rig.serve("--clock", "event", "--request-timeout", "1h") for _ in range(2)]
    for worker in workers:
        worker.ready()
    with under_load(rig, events):
        for worker in workers:
            planning(worker)

        hung = three_nodes.coordinator()
        three_nodes.nodes[hung].hang()
        try:
            three_nodes.wait_for_leaders(without=hung)
            for worker in workers:
                planning(worker)
        finally:
            three_nodes.nodes[hung].wake()
        three_nodes.wait_until_in_sync()

        killed = three_nodes.coordinator()
        three_nodes.nodes[killed].kill()
        try:
            three_nodes.wait_for_leaders(without=killed)
            for worker in workers:
                planning(worker)
        finally:
            three_nodes.nodes[killed].start()
        for node in three_nodes.nodes.values():
            three_nodes.wait_until_in_sync()
            node.stop()
            node.start()
    rig.check_plans_equal(replayed(events))
    assert all(worker.ready() for worker in workers)
