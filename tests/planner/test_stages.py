"""Any events, repeated, reordered, lost and with ids re-used: no vehicle vanishes or is invented."""

from random import Random

import pytest

from replanner.planner.boxes import jobs
from replanner.planner.settings import BlockSettings
from tests.judge import assert_safe
from tests.planner.script import SIX, Script, crane
from tests.planner.script import event as order
from tests.planner.streams import GAPS_S, VISITOR, any_event, any_settings

RUNS = 200


class Gatekeeper:
    """Keeps its own count of who is at the block, from the events and what became of them."""

    def __init__(self):
        self.here, self.arrived, self.may_be_served = set(), set(), set()

    def check(self, block, event, outcome):
        served = {job.task.job_id for job in outcome.served}
        taken = event is not None and not outcome.refusal and not set(outcome.ignored) - {"never_booked"}
        kind, job_id = (event.type, getattr(event, "job_id", "").partition("@")[0]) if event else ("", "")
        if not outcome.refusal and kind in ("truck.arrived", "crane.job_started", "crane.job_finished"):
            self.may_be_served.add(job_id)
        assert served <= self.may_be_served
        self.here = self.here - served | (set(outcome.recalled) - served) & self.arrived
        if taken and kind == "truck.arrived":
            self.here.add(job_id)
            self.arrived.add(job_id)
        if kind == "job.cancelled" and (taken or outcome.refusal):
            self.here.discard(job_id)
            self.arrived.discard(job_id)
        self.arrived -= {result.job_id for result in outcome.results if result.evidence == "reported"}
        shown = {
            one.partition("@")[0]
            for one, job in block.jobs.items()
            if job.status != "expected" or job.arrived_at
        }
        assert self.here <= shown | block.held.keys()
        assert all(block.jobs[one].status == "approaching" for one in block.held.keys() & block.jobs.keys())
        assert block.held.keys() <= self.may_be_served
        for plan in outcome.plans:
            told = {
                "cranes": [each.crane for each in plan.cranes],
                "seconds_per_bay": plan.layout.seconds_per_bay,
            }
            assert_safe(without_stuck_jobs(plan, block), block.settings.model_copy(update=told))


def without_stuck_jobs(plan, block):
    """A job that cannot go on is listed with its old times."""
    plan = plan.model_dump()
    is_last = plan["revision"] == block.state.revision
    keeping = {each.name for each in block.state.cranes if each.must_keep_box}
    for each in plan["cranes"]:
        if each["crane"] in keeping or not is_last:
            each["jobs"] = [job for job in each["jobs"] if not job["begun"]]
    return plan


def play(seed):
    random, keeper, now, sent = Random(seed), Gatekeeper(), 0, []
    block = Script(random.choice(["wall", "event"]), **any_settings(random))
    for _ in range(60):
        now += random.choice(GAPS_S)
        draw = random.random()
        if draw < 0.02:
            keeper.check(block, None, block.tick(now))
            block.settings = BlockSettings(**any_settings(random))
        if draw < 0.1:
            keeper.check(block, None, block.tick(now))
            continue
        late_by = random.choice([0, 0, 0, 0, 10, 400])
        event = (
            random.choice(sent) if sent and draw < 0.2 else any_event(random, block, now - late_by, seed % 2)
        )
        sent.append(event)
        keeper.check(block, event, block.send(event, at=now))
    kept = block.state, block.ledger.jobs
    block.reopen()
    assert (block.state, block.ledger.jobs) == kept

    # With no orders, and cranes that work and follow the plan, only the held are left.
    keeper.check(block, None, block.tick(now))
    block.change(crane_feedback=False, put_back_s=20)
    block.clock, orders = "event", block.state
    ends = [order("block.configured", now + 1, settings={"mode": None})]
    ends += [crane(now + 1, VISITOR, "joined", bay=1)] * (not orders.cranes)
    for name in [each.name for each in orders.cranes]:
        ends += [crane(now + 1, name, "available"), crane(now + 1, name, "limited")]
    ends += [
        crane(now + 1, each.crane, "unavailable", starts_at=(at := (each.starts_at - SIX) / 1000), ends_at=at)
        for each in orders.calendar.breaks
    ]
    ends += [order("bays.opened", now + 1, closure_id=each.closure_id) for each in orders.calendar.closures]
    ends += [order("job.released", now + 1, job_id=hold.job_id) for hold in orders.holds]
    for end in ends:
        keeper.check(block, end, block.send(end))
    keeper.check(block, None, block.tick(now + 4000))
    assert keeper.here <= block.held.keys()
    assert not {"closed", "on_hold", "no_crane"} & set(block.held.values())


@pytest.mark.parametrize("first_seed", range(4))
def test_after_every_step_each_vehicle_is_accounted_for(first_seed):
    for seed in range(first_seed, RUNS, 4):
        print("seed", seed)
        play(seed)


def test_a_crane_has_a_job_in_hand_only_after_a_start():
    for (stage, signal), cell in jobs.TABLE.items():
        if cell in jobs.UNDER_WAY and stage not in jobs.UNDER_WAY:
            assert signal in ("start", "start ahead", "false delivery"), (stage, signal)
        if stage in jobs.UNDER_WAY and isinstance(cell, str) and cell not in jobs.UNDER_WAY:
            assert signal in ("finish", "abort", "false start", "delivery"), (stage, signal)


def test_in_the_table_a_vehicle_leaves_only_when_served_cancelled_or_never_here():
    leaving = {
        signal
        for (stage, signal), cell in jobs.TABLE.items()
        if stage in jobs.HERE and isinstance(cell, str) and cell not in jobs.HERE
    }
    assert leaving == {"finish", "delivery", "cancellation", "earlier cancellation", "false start"}
