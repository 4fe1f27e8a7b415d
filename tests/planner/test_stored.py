"""What a release stored must open in every later one. Never edit the files in tests/cases/stored."""

from pathlib import Path

import pytest

from replanner.planner.boxes.jobs import Job
from replanner.planner.stored import UnknownVersionError, read_block, write_job, write_state
from tests.planner.script import Script, arrived, booked, cancelled, eta, event

STORED = Path(__file__).parents[1] / "cases" / "stored"


def test_a_block_stored_in_version_1_opens_and_carries_on():
    state, *jobs = (STORED / "block-v1.jsonl").read_bytes().splitlines()
    block = Script()
    block.state, block.ledger = read_block(state, jobs)
    revision = block.state.revision
    assert {job.job_id: job.stage for job in block.ledger.jobs.values()} == {
        "done": "done",
        "begun": "serving",
        "waiting": "waiting",
        "expected": "booked",
        "tomorrow": "booked",
        "off": "cancelled",
        "stranger": "eta_only",
    }
    assert block.send(arrived(0, "done", 0, 3, id="first")).ignored == ["repeat"]
    block.send(arrived(700, "expected"), arrived(90_000, "tomorrow"))
    block.run_out()
    assert block.plans[0].revision == revision + 1
    assert block.served_ids == ["begun", "expected", "tomorrow", "waiting"]
    assert block.state.served == 5


def test_a_real_block_stored_in_version_2_opens_and_carries_on():
    state, *jobs = (STORED / "block-v2.jsonl").read_bytes().splitlines()
    block = Script()
    block.state, block.ledger = read_block(state, jobs)
    block.settings = block.state.settings
    assert {job.job_id: job.stage for job in block.ledger.jobs.values()} == {
        "done": "done",
        "dig": "restacking",
        "buried": "waiting",
        "ahead": "prefetching",
        "tidy": "ordered",
        "lost": "arrived_unbooked",
        "customs": "arrived_cancelled",
    }
    assert block.state.pace.factors[:3] != (1, 1, 1)
    assert block.send(arrived(0, "done", 0, 3, id="first")).ignored == ["repeat"]
    block.change(crane_feedback=False)
    block.send(arrived(260, "ahead"))
    block.run_out()
    assert (block.served_ids, block.state.served) == (["ahead", "buried"], 3)
    assert block.held == {"lost": "no_booking", "customs": "cancelled"}


@pytest.mark.parametrize("later", ["state", "job"])
def test_a_record_from_a_later_release_is_refused(later):
    records = {"state": write_state(Script().state), "job": write_job(Job("J")), later: b'{"version": 5}'}
    with pytest.raises(UnknownVersionError, match="version 5"):
        read_block(records["state"], [records["job"]])


def test_what_an_event_stores_does_not_grow_with_the_bookings_held():
    sizes = []
    for held in (50, 2000):
        block = Script()
        block.send(*(booked(0, f"J{n}", start=86_400 + 60 * n) for n in range(held)))
        outcome = block.send(booked(1, "soon"), eta(2, "soon", 300), arrived(3, "soon"))
        sizes.append(
            len(write_state(outcome.state)) + sum(len(write_job(job)) for job in outcome.changes.values())
        )
    assert sizes[1] < 1.02 * sizes[0]


@pytest.mark.parametrize("rewritten", ["nothing", "the state", "all"])
def test_staged_boxes_a_set_down_and_orders_stored_in_version_3_carry_on(rewritten):
    """A worker may write the state anew before its first step has rewritten the jobs."""
    state, *jobs = (STORED / "block-v3.jsonl").read_bytes().splitlines()
    block = Script()
    block.state, block.ledger = read_block(state, jobs)
    block.settings, unsaved = block.state.settings, set(block.ledger.unsaved)
    if rewritten == "the state":
        block.state, block.ledger = read_block(write_state(block.state), jobs)
    elif rewritten == "all":
        block.reopen()
    outcome = block.send(event("job.held", 490, job_id="nothing"))
    assert rewritten == "all" or outcome.changes.keys() >= unsaved >= {"across@20", "staged"}
    assert {box.job_id for box in block.plan.staged} == {"staged", "off", "reused", "delivered"}
    assert {one: (job.origin_bay, job.destination_bay, job.begun) for one, job in block.jobs.items()} == {
        "across@20": (0, 20, True),
        "across": (20, 41, False),
        "first": (0, 6, False),
        "delivered": (3, 35, False),
        "off@31": (3, 31, False),
        "reused@32": (3, 32, False),
        "staged": (3, 0, False),
        "stopped": (28, 28, True),
    }
    assert (block.plan.cranes[1].from_bay, block.plan.pinned[0].job_id) == (10, "first")
    assert block.send(
        event("bays.closed", 485, closure_id="crew", from_bay=37, to_bay=37, id="close")
    ).ignored
    assert block.send(arrived(305, "delivered", 0, 35, container="C4", id="first")).ignored == ["repeat"]
    block.send(arrived(491, "other id", 12, 0, container="C5"))
    assert block.held == dict.fromkeys(("moved", "stopped", "other id"), "on_hold")

    block.change(crane_feedback=False)
    block.send(
        cancelled(492, "other id"), arrived(492, "staged"), event("bays.opened", 492, closure_id="crew")
    )
    block.send(*(event("job.released", 600, job_id=one) for one in ("moved", "stopped")))
    assert block.jobs["moved"].origin_bay == 9
    block.tick(20_000)
    assert {each.job_id for each in block.results} == {
        "across",
        "first",
        "delivered",
        "staged",
        "stopped",
        "moved",
    }
    assert (block.plan.staged, block.held) == ([], {})
