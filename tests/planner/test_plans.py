"""What a revision holds, and when one is issued."""

import pytest

from replanner.planner.boxes.ledger import Ledger
from replanner.planner.planning_input import Proposal
from replanner.planner.policies.fcfs import plan_fcfs
from replanner.planner.state import BlockState
from replanner.planner.step import Record, step
from replanner.yard.feasibility import InfeasibleError
from replanner.yard.schedule import Schedule
from tests.judge import follow
from tests.planner.script import SIX, Script, arrived, booked, crane, eta, seconds

POLICIES = ["live", "paper", "fcfs"]


@pytest.mark.parametrize("policy", POLICIES)
def test_a_booking_for_tomorrow_issues_no_revision_and_is_counted_in_the_next(policy):
    block = Script(policy=policy)
    block.send(arrived(0, "J", 0, 9))
    assert block.send(booked(5, "K", start=86_400), eta(6, "K", 87_000)).plans == []
    block.send(arrived(7, "L", 0, 9))
    assert (block.plan.revision, block.plan.booked_later) == (2, 1)


@pytest.mark.parametrize("policy", ["live", "paper"])
def test_three_batches_are_planned_and_the_next_enters_with_the_genetic_algorithm(policy):
    block = Script(policy=policy)
    block.send(
        booked(0, "third", start=3599), *(booked(0, f"fourth{n}", 0, n, start=3600) for n in (5, 9, 30))
    )
    assert list(block.jobs) == ["third"]
    assert block.tick(1260).batches_planned == 1
    assert len(block.jobs) == 4
    assert block.jobs["fourth5"].batch == SIX // 1_200_000 + 3


@pytest.mark.parametrize("policy", POLICIES)
def test_a_truck_that_never_comes_is_moved_back_then_overdue_then_let_go(policy):
    block = Script(policy=policy)
    block.send(booked(0, "J", start=1300), eta(1, "J", 1400))
    block.tick(3000)
    assert (block.jobs, block.plan.overdue) == ({}, ["J"])
    assert follow(block.plans, block.settings) == {}
    block.tick(20_000)
    assert (block.plan.overdue, block.state.wake_at) == ([], None)
    block.send(arrived(200_000, "J"))
    assert block.jobs["J"].status != "expected"


def test_after_an_outage_one_plan_is_issued_now_and_no_forecast_counts_as_done():
    block = Script("wall")
    block.send(booked(0, "J"), eta(1, "J", 100))
    (plan,) = block.tick(300).plans
    assert (seconds(plan.issued_at), block.jobs["J"].status, block.served) == (300, "expected", [])


@pytest.mark.parametrize("policy", POLICIES)
def test_an_unavailable_crane_finishes_what_it_has_begun_and_takes_no_other(policy):
    block = Script(policy=policy)
    block.send(*(arrived(0, f"J{n}", 0, 30 + n) for n in range(6)))
    first = next(job for job in block.plan.cranes[0].jobs)
    block.send(crane(seconds(first.pick_at) + 1, "small", "unavailable"))
    assert block.queue("small") == [first.job_id]
    assert len(block.jobs) == 6


@pytest.mark.parametrize("policy", POLICIES)
def test_with_both_cranes_out_trucks_are_listed_as_waiting_and_served_later(policy):
    block = Script(policy=policy)
    block.send(crane(0, "small", "unavailable"), crane(0, "large", "unavailable"))
    block.send(booked(1, "later"), arrived(1, "Z", 0, 5), arrived(2, "A", 7, 0))
    assert (block.jobs, block.plan.waiting) == ({}, ["Z", "A"])
    block.send(crane(500, "large", "available"))
    assert block.plan.waiting == []
    block.run_out()
    assert [job.crane for job in block.served] == ["large", "large"]


def test_an_unsafe_schedule_is_never_published():
    def too_fast(work):
        schedule = plan_fcfs(work).schedule
        return Proposal(schedule._replace(paths=(((SIX, 0), (SIX + 1, 4000)), schedule.paths[1])), [])

    def forgetful(work):
        return Proposal(Schedule(((), ()), (((SIX, 0),), ((SIX, 0),))), [])

    for planner in (too_fast, forgetful):
        with pytest.raises(InfeasibleError):
            step(BlockState("A1"), Ledger(), Record(SIX, arrived(0, "J", 0, 9)), Script().settings, planner)


@pytest.mark.parametrize(
    "change",
    [
        {"seconds_per_bay": 7.3},
        {"handling_s": 90},
        {"handling_s": 5},
        {"bays": 60},
        {"interference": "crossover"},
        {"period_s": 300, "freeze_s": 200, "policy": "paper"},
        {"policy": "fcfs"},
    ],
    ids=str,
)
@pytest.mark.parametrize("at", [10, 45, 75, 200])
def test_changed_settings_lose_no_job(change, at):
    block = Script(interference="same-bay")
    block.send(
        booked(0, "late"),
        *(arrived(0, f"J{n}", *bays) for n, bays in enumerate([(0, 9), (0, 3), (8, 41), (41, 2)])),
    )
    block.change(**change)
    assert block.tick(at).plans[0].cause.type == "settings"
    block.send(arrived(900, "late"))
    block.run_out()
    assert block.served_ids == ["J0", "J1", "J2", "J3", "late"]


def test_a_job_beyond_a_shortened_block_waits_until_its_bays_are_mended():
    block = Script(policy="paper")
    block.send(arrived(0, "J", 0, 35))
    block.change(bays=30)
    block.tick(1)
    assert (block.jobs, block.plan.waiting) == ({}, ["J"])
    block.send(arrived(2, "J", 0, 25))
    assert (block.jobs["J"].destination_bay, block.plan.waiting) == (25, [])
