"""Events find their lanes, and settings their blocks, whichever worker reads them."""

import json
from pathlib import Path

import pytest

from replanner import Replanner
from replanner.messages.times import SECOND
from tests.service.events import NOON, arrival, now
from tests.service.rig import Rig, WorkerProcess, jobs_of
from tests.service.test_orders import event, obeyed, refused
from tests.service.waiting import wait_for

FAULTY = "tests.service.faulty"
LANES = """
other_blocks = "refuse"
transfer = "side"
bays = 80
[blocks.L1]
cranes = ["A", "B"]
sections = [{name = "1A", bays = 30}, {name = "2A", bays = 38, at_bay = 36}]
[blocks.L2]
cranes = []
"""
NEW_LANE = {"cranes": ["C"], "sections": [{"name": "9A", "bays": 20, "at_bay": 40}]}


@pytest.fixture
def lanes(tmp_path) -> Path:
    (path := tmp_path / "lanes.toml").write_text(LANES)
    return path


def truck(block: str, job_id: str, at: int, bay: int = 12, **fields: object) -> dict:
    return arrival(block, job_id, at, origin_bay=bay, destination_bay=bay, direction="in", **fields)


def cranes(rig: Rig, block: str) -> list[str] | None:
    plans = rig.plans(block)
    return [each["crane"] for each in plans[-1]["cranes"]] if plans else None


def share(first: WorkerProcess, second: WorkerProcess) -> None:
    wait_for(lambda: first.ready().metric("replanner_rebalances_total") > 1, "the second worker to join")
    second.ready()


def test_a_changing_yard_gives_the_librarys_plans_and_a_letter_for_each_fault(rig, lanes):
    times = iter(range(NOON, NOON + 100 * SECOND, SECOND))
    good = [
        truck("2A", "T1", next(times), labels={"slot": "2A12C.3"}),
        truck("L2", "T2", next(times)),
        event("L2", "crane.joined", next(times), crane="B", bay=40, from_block="2A"),
        event("1A", "crane.joined", next(times), crane="B", bay=25, from_block="L2"),
        event("2A", "crane.joined", next(times), crane="B", bay=5, from_block="1A"),
        event("L9", "block.configured", next(times), settings=NEW_LANE),
        truck("9A", "T3", next(times)),
        truck("L9", "T4", next(times)),
    ]
    bad = [truck("2a", "T5", next(times)), truck("1A", "T6", next(times), bay=31)]
    rig.send(good + bad)
    worker = rig.serve("--clock", "event", "--settings", lanes)
    library = Replanner(lanes)
    expected = {(plan["block"], plan["revision"]): plan for each in good for plan in library.take(each)}
    wait_for(lambda: rig.revisions().keys() >= expected.keys(), "the plans")
    assert {name: json.loads(plan) for name, plan in rig.revisions().items()} == expected
    assert jobs_of(rig.plan_with("L1", "T1"))["T1"]["origin_bay"] == 48
    assert jobs_of(rig.plan_with("L9", "T3"))["T3"]["origin_bay"] == 52
    assert (cranes(rig, "L1"), cranes(rig, "L2")) == (["A", "B"], [])
    mistyped, beyond = sorted(rig.dead_letters(at_least=2), key=lambda letter: letter["offset"])
    assert mistyped["reason"] == "unknown_block" and "Did you mean '2A'" in mistyped["detail"]
    assert "1A" in beyond["detail"]
    assert worker.metric("replanner_blocks") == 3


@pytest.mark.kafka
def test_every_worker_knows_a_section_that_was_added_without_a_restart_and_after_one(rig, lanes):
    flags = "--settings", lanes, "--crane-feedback"
    share(first := rig.serve(*flags).ready(), second := rig.serve(*flags))
    rig.send([event("L9", "block.configured", settings=NEW_LANE)])
    wait_for(lambda: rig.plans("L9"), "the new lane")
    for number, topic in enumerate(rig.topics.inputs):  # The workers share these.
        rig.produce(truck("9A", f"T{number}", now()), topic)
    wait_for(lambda: len(jobs_of(rig.last_plan("L9"))) == 4, "all four trucks")
    assert first.terminate() == second.terminate() == 0
    rig.send([truck("9A", "later", now())])
    rig.serve(*flags)
    rig.plan_with("L9", "later")
    assert rig.dead_letters() == []


@pytest.mark.kafka
def test_a_worker_killed_between_a_cranes_two_lanes_leaves_it_in_one(rig, lanes):
    flags = "--clock", "event", "--settings", lanes
    rig.send(
        [truck("1A", "T1", NOON), event("L2", "crane.joined", NOON + 1, crane="B", bay=9, from_block="L1")]
    )
    assert rig.serve(*flags, program=FAULTY, FAULT="between two lanes").exit_status() == 9
    rig.serve(*flags)
    wait_for(lambda: (cranes(rig, "L1"), cranes(rig, "L2")) == (["A"], ["B"]), "the crane to move")
    assert rig.dead_letters() == []


@pytest.mark.kafka
def test_workers_with_different_files_switch_a_block_once_and_the_later_start_wins(rig, tmp_path):
    def serve(bays: int, **more: str) -> WorkerProcess:
        (path := tmp_path / f"{bays}.toml").write_text(f"bays = {bays}\ncrane_feedback = true")
        return rig.serve("--settings", path, **more)

    old = serve(50, program=FAULTY, FAULT="a clock that is ahead").ready()
    rig.send([arrival("A", "first", now()), event("A", "block.configured", settings={"freeze_s": 10})])
    old.wait_for_events(2)
    share(old, serve(60))
    for number, topic in enumerate(rig.topics.inputs * 3):  # The workers share these.
        rig.produce(arrival("A", f"J{number}", now()), topic)
        rig.plan_with("A", f"J{number}")
    bays = [plan["layout"]["bays"] for plan in rig.plans("A")]
    assert bays == sorted(bays) and (bays[0], bays[-1]) == (50, 60)
    assert rig.last_plan("A")["layout"]["freeze_s"] == 10


def test_with_separate_orders_a_gate_cannot_open_a_closure(rig):
    rig.serve("--separate-orders", "--crane-feedback").ready()
    obeyed(rig, "close", "A", 10, 14, "--id", "crew", "--new-block", "--separate-orders")
    assert "counts only on" in refused(rig, "open", "A", "crew")
    orders = [
        event("A", "bays.opened", closure_id="crew"),
        event("A", "block.configured", settings={"mode": "shadow"}),
        event("A", "crane.limited", crane="small"),
        event("A", "crane.available", crane="small", from_bay=1, to_bay=5),
        event("A", "job.released", job_id="J1"),
    ]
    rig.send([*orders, event("A", "crane.available", crane="small"), arrival("A", "J1", now())])
    assert [each["reason"] for each in rig.dead_letters(at_least=6)] == ["bad_order"] * 6
    wait_for(lambda: [each["reason"] for each in rig.last_plan("A")["held"]] == ["closed"], "a held truck")
    assert "J1" in jobs_of(obeyed(rig, "open", "A", "crew", "--separate-orders")[1])
