from functools import partial
from math import inf
from pathlib import Path

import pytest

from replanner.files.events import read_events
from replanner.planner.policies.live import plan_live
from replanner.planner.policies.weights import LiveParams
from replanner.planner.settings import BlockSettings, TerminalSettings
from replanner.study.replay import replay_steps
from replanner.study.tally import Tally
from tests.judge import follow
from tests.planner.script import SIX, Script, arrived, booked, eta, seconds

DAYS = Path(__file__).parents[1] / "cases" / "days"
BATCH = SIX // 1_200_000


@pytest.mark.parametrize("day", ["export", "storm"])
def test_a_whole_day_is_safe_under_each_policy_and_live_waits_least(day):
    events = read_events(str(DAYS / f"{day}.jsonl"))
    out = {(event.crane, event.time / 1000) for event in events if event.type == "crane.unavailable"}
    figures = {}
    for policy in ("live", "paper", "fcfs"):
        settings, tally, plans = BlockSettings(policy=policy), Tally(), []
        for event, outcome in replay_steps(events, TerminalSettings(settings)):
            tally.add(event, outcome)
            plans += outcome.plans
        done = follow(plans, settings, lambda _, crane, now: (crane, now) in out)
        assert done.keys() == {event.job_id for event in events if event.type == "truck.arrived"}
        figures[policy] = tally.figures()
    assert figures["live"]["mean_wait_s"] < 0.6 * figures["fcfs"]["mean_wait_s"]
    assert figures["live"]["crane_changes"] <= 0.2 * figures["live"]["served"]


def test_fcfs_keeps_the_order_of_arrival_and_plans_no_expected_truck():
    block = Script(policy="fcfs")
    block.send(booked(0, "expected"), *(arrived(n, f"J{n}", 0, 40 - 7 * n) for n in range(6)))
    assert sorted(block.jobs, key=lambda job_id: block.jobs[job_id].pick_at) == [f"J{n}" for n in range(6)]


@pytest.mark.parametrize(("at", "batch"), [(100, 1), (1169, 1), (1171, 2)])
def test_paper_puts_a_late_truck_in_the_first_batch_that_is_still_open(at, batch):
    block = Script(policy="paper")
    block.send(arrived(at, "late", 0, 9))
    assert (block.jobs["late"].batch, seconds(block.jobs["late"].pick_at)) == (BATCH + batch, 1200 * batch)


def test_paper_runs_batches_one_after_another():
    block = Script(policy="paper", period_s=300)
    block.send(*(arrived(0, f"first{n}", 0, 30 + n) for n in range(5)), arrived(310, "second", 0, 2))
    ends = [seconds(job.drop_at) + 30 for job_id, job in block.jobs.items() if job_id != "second"]
    assert seconds(block.jobs["second"].pick_at) >= max(ends) > 600


def test_live_has_a_crane_waiting_where_a_truck_is_expected():
    block = Script()
    block.send(booked(0, "J", 41, 20), eta(1, "J", 400), arrived(390, "J"))
    assert seconds(block.jobs["J"].pick_at) == 390


def test_live_parks_its_cranes_by_the_bookings_when_there_are_no_etas():
    block = Script()
    block.send(*(booked(0, f"sea{n}", 41, 5, start=0) for n in range(3)), booked(0, "land", 0, 5, start=0))
    block.send(arrived(300, "sea0"), arrived(300, "land"))
    assert [seconds(block.jobs[job_id].pick_at) for job_id in ("sea0", "land")] == [300, 300]


def test_live_learns_that_etas_here_are_optimistic():
    block = Script()
    for n in range(30):
        at = n * 600
        block.send(booked(at, f"J{n}", start=at), eta(at + 1, f"J{n}", at + 241))
        expected_after = seconds(block.jobs[f"J{n}"].pick_at) - at
        assert n > 0 or expected_after < 260
        block.send(arrived(at + 400, f"J{n}"))
    assert 340 < expected_after < 420


def far_trucks_wait_s(params):
    """Short jobs at the landside end keep both cranes busy for an hour."""
    block = Script(plan_with=partial(plan_live, params=params))
    block.send(*(arrived(0, f"queue{n}", 0, 2) for n in range(4)), arrived(1, "far", 40, 20))
    block.send(*(arrived(10 + 40 * n, f"near{n}", 0, 2) for n in range(90)))
    block.run_out()
    return next(job.wait for job in block.served if job.task.job_id == "far") / 1000


def test_live_lets_no_truck_starve():
    assert far_trucks_wait_s(LiveParams()) < 15 * 60
    assert far_trucks_wait_s(LiveParams(doubling_ms=inf)) > 30 * 60  # Without the guard it would.
