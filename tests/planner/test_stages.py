"""Any events, repeated, reordered, lost and with ids re-used: no vehicle vanishes or is invented."""

from collections import Counter
from random import Random
from typing import get_args

import pytest

from replanner.planner import jobs
from replanner.planner.settings import BlockSettings
from tests.judge import assert_safe
from tests.planner.script import Script, crane
from tests.planner.streams import GAPS_S, any_event, any_settings

RUNS = 200


class Gatekeeper:
    """Keeps its own count of who is at the block, from the events and what became of them."""

    def __init__(self):
        self.here, self.may_be_served = set(), set()

    def check(self, block, event, outcome):
        served = Counter(job.task.job_id for job in outcome.served)
        taken = event is not None and not outcome.refusal and not set(outcome.ignored) - {"never_booked"}
        if (
            event
            and not outcome.refusal
            and event.type in ("truck.arrived", "crane.job_started", "crane.job_finished")
        ):
            self.may_be_served.add(event.job_id)
        assert served.keys() <= self.may_be_served
        self.here = self.here - served.keys() | set(outcome.recalled)
        if taken and event.type == "truck.arrived":
            self.here.add(event.job_id)
        if taken and event.type == "job.cancelled":
            self.here.discard(event.job_id)
        shown = {job_id for job_id, job in block.jobs.items() if job.status in ("ready", "frozen")}
        assert self.here <= shown | block.held.keys()
        assert not block.held.keys() & block.jobs.keys()
        assert block.held.keys() <= self.may_be_served
        for plan in outcome.plans:
            assert_safe(without_stuck_jobs(plan, block), block.settings)


def without_stuck_jobs(plan, block):
    """A job that cannot go on until a crane is mended is listed with its old times."""
    plan = plan.model_dump()
    if any(each["state"] == "immobile" for each in plan["cranes"]):
        for each in plan["cranes"]:
            each["jobs"] = [job for job in each["jobs"] if job["pick_at"] > plan["issued_at"]]
    return plan


@pytest.mark.parametrize("first_seed", range(4))
def test_after_every_step_each_vehicle_is_accounted_for(first_seed):
    for seed in range(first_seed, RUNS, 4):
        random, keeper, now, sent = Random(seed), Gatekeeper(), 0, []
        block = Script(random.choice(["wall", "event"]), **any_settings(random))
        print("seed", seed)
        for _ in range(60):
            now += random.choice(GAPS_S)
            draw = random.random()
            if draw < 0.02:
                keeper.check(block, None, block.tick(now))
                block.settings = BlockSettings(**any_settings(random))
            if draw < 0.1:
                keeper.check(block, None, block.tick(now))
                continue
            late_by = random.choice([0, 0, 0, 0, 10, 300])
            event = random.choice(sent) if sent and draw < 0.2 else any_event(random, block, now - late_by)
            sent.append(event)
            keeper.check(block, event, block.send(event, at=now))
        kept = block.state, block.ledger.jobs
        block.reopen()
        assert (block.state, block.ledger.jobs) == kept

        # With cranes that work and follow the plan, only the held are left.
        block.change(crane_feedback=False)
        block.clock = "event"
        for name in block.settings.cranes:
            keeper.check(block, None, block.send(crane(now + 1, name, "available")))
        keeper.check(block, None, block.tick(now + 3000))
        holding = any(job.status == "approaching" for job in block.jobs.values())
        assert holding or keeper.here <= block.held.keys()


def test_the_table_has_a_cell_for_every_stage_and_signal():
    assert jobs.TABLE.keys() == {
        (stage, signal) for stage in get_args(jobs.Stage) for signal in get_args(jobs.Signal)
    }


def test_in_the_table_a_vehicle_leaves_only_by_a_finish_or_a_cancellation():
    leaving = {
        signal
        for (stage, signal), cell in jobs.TABLE.items()
        if stage in jobs.HERE and isinstance(cell, str) and cell not in jobs.HERE
    }
    assert leaving == {"finish", "cancellation", "withdrawal", "earlier cancellation"}
