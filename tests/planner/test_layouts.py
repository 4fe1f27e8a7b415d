"""One to six cranes, end- or side-loaded."""

import pytest

from tests.judge import follow
from tests.planner.script import Script, arrived, booked, crane, entered, real_block, seconds

RTGS = {"cranes": ["R1", "R2"], "transfer": "side"}


@pytest.mark.parametrize("policy", ["live", "paper", "fcfs"])
@pytest.mark.parametrize("count", range(1, 7))
def test_any_number_of_rtgs_serve_every_truck_safely(policy, count):
    block = Script(policy=policy, cranes=[f"R{n}" for n in range(count)], transfer="side")
    bays = [1 + 17 * n % 40 for n in range(12)]
    block.send(
        *(arrived(20 * n, f"J{n}", bay, bay, direction=["in", "out"][n % 2]) for n, bay in enumerate(bays))
    )
    block.run_out()
    assert len(follow(block.plans, block.settings)) == len(block.served) == 12


def test_the_direction_says_which_handling_ends_the_wait():
    block = Script(**RTGS, start_bays=[5, 30], side_handling_s=55)
    block.send(arrived(0, "in", 5, 5, direction="in"), arrived(0, "out", 30, 30, direction="out"))
    assert [(job.pick_s, job.drop_s) for job in block.jobs.values()] == [(55, 30), (30, 55)]
    block.run_out()
    assert {each.task.job_id: each.wait for each in block.served} == {"in": 0, "out": 30_000}


def test_a_box_that_is_still_on_the_road_is_not_fetched():
    block = real_block(**RTGS)
    block.send(booked(0, "in", 5, 5, direction="in"), booked(0, "out", 35, 35, direction="out"))
    block.send(entered(1, "in", 60), entered(1, "out", 60))
    assert (block.jobs["in"].status, block.jobs["out"].status) == ("expected", "approaching")


def test_a_vehicle_at_the_side_needs_a_direction():
    refusal = Script(**RTGS).send(arrived(0, "J", 5, 5)).refusal
    assert (refusal.reason, refusal.detail[:9]) == ("bad_route", "direction")


def test_an_idle_rtg_stays_at_its_bay():
    block = real_block(**RTGS)
    block.send(*(booked(0, f"later{n}", 25, 25, start=300, direction="in") for n in range(4)))
    block.send(arrived(0, "J", 8, 8, direction="in"), crane(20, "R1", "job_started", "J"))
    block.send(crane(80, "R1", "job_finished", "J"))
    for now in (90, 270, 600):
        block.tick(now)
        soon = [point.bay for point in block.plan.cranes[0].path if seconds(point.at) < now + 60]
        assert set(soon) == {8}


@pytest.mark.parametrize("cranes", [["R2"], ["R1", "new", "R2"], ["A", "B"], ["R2", "R1"]])
def test_no_job_is_lost_when_the_cranes_change(cranes):
    block = Script(**RTGS)
    block.send(*(arrived(0, f"J{bay}", bay, bay, direction="in") for bay in (3, 9, 30, 38)))
    block.tick(20)
    block.change(cranes=cranes)
    block.tick(21)
    block.run_out()
    assert block.served_ids == ["J3", "J30", "J38", "J9"]
