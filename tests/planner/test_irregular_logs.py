"""Small logs of an irregular day, each through `replay`."""

import json
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import pytest

from tests.cli.in_process import replanner

LOGS = Path(__file__).parents[1] / "cases" / "irregular"


class Replayed(NamedTuple):
    figures: dict
    plans: list
    errors: str

    def listings(self, job_id):
        return [
            job | {"crane": crane["crane"], "plan": plan}
            for plan in self.plans
            for crane in plan["cranes"]
            for job in crane["jobs"]
            if job["job_id"] == job_id
        ]

    @property
    def counts(self):
        return self.figures["served"], self.figures["unserved"], self.figures["dead_letters"]

    @property
    def held(self):
        return [(self.plans[-1]["block"], hold["job_id"], hold["reason"]) for hold in self.plans[-1]["held"]]


@pytest.fixture
def replay(tmp_path):
    def replayed(name, *flags):
        plans = tmp_path / "plans.jsonl"
        result = replanner("replay", LOGS / f"{name}.jsonl", "--json", "--plans", plans, *flags)
        lines = plans.read_text().splitlines()
        return Replayed(json.loads(result.out), [json.loads(line) for line in lines], result.err)

    return replayed


def test_a_stuck_crane_gets_no_new_job(replay):
    assert replay("stuck-crane-gets-job", "--crane-feedback").listings("J2")[0]["crane"] == "large"


def test_a_crane_that_never_starts_loses_its_job_after_two_minutes(replay):
    listings = replay("silent-crane-keeps-job", "--crane-feedback").listings("J1")
    moved = next(job for job in listings if job["crane"] != listings[0]["crane"])
    assert moved["plan"]["issued_at"] == "2026-03-02T06:02:00.000Z"
    assert [crane["state"] for crane in moved["plan"]["cranes"]] == ["silent", "working"]


def test_the_job_of_a_broken_crane_can_be_cancelled(replay):
    day = replay("breakdown-mid-job", "--crane-feedback")
    assert (day.counts, day.held) == ((0, 1, 0), [("A1", "J1", "cancelled")])


def test_a_truck_that_left_is_served_when_it_is_back(replay):
    day = replay("left-and-rebooked")
    assert day.counts == (3, 0, 0)
    assert day.listings("J1")[-1]["pick_at"].startswith("2026-03-03")


def test_an_id_can_be_used_again(replay):
    assert replay("id-reused").counts == (2, 0, 0)


@pytest.mark.parametrize(
    ("name", "bay", "conflicts"),
    [("two-containers", 12, 1), ("cancel-rebook-same-time", 30, 0), ("row-update-same-id", 30, 0)],
)
def test_the_box_goes_to_the_right_bay(replay, name, bay, conflicts):
    day = replay(name)
    assert (day.counts, day.listings("J1")[-1]["destination_bay"]) == ((1, 0, conflicts), bay)
    assert day.errors.count("conflict") == conflicts


@pytest.mark.parametrize(
    ("name", "block", "reason"),
    [("cancelled-then-arrives", "A1", "cancelled"), ("arrives-at-other-block", "B2", "no_booking")],
)
def test_a_truck_with_no_job_is_held(replay, name, block, reason):
    day = replay(name)
    assert day.counts == (0, 1, 0)
    holds = [(plan["block"], hold["reason"]) for plan in day.plans for hold in plan["held"]]
    assert holds == [(block, reason)]
    assert [(hold["block"], hold["reason"]) for hold in day.figures["held"]] == holds


def test_a_box_is_delivered_before_it_is_collected(replay):
    day = replay("same-container")
    assert day.counts == (4, 0, 0)
    assert day.listings("OUT")[-1]["pick_at"] > day.listings("IN")[-1]["drop_at"]


def test_the_order_of_receipt_settles_the_repeated_hour(replay):
    day = replay("dst", "--time-zone", "Europe/Berlin")
    assert day.counts == (3, 0, 0)
    assert all(crane["available"] for crane in day.plans[-1]["cranes"])


def test_no_waiting_truck_changes_crane_more_than_three_times(replay):
    day, last, changes = replay("peak-churn"), {}, Counter()
    for plan in day.plans:
        for crane in plan["cranes"]:
            for job_id in (job["job_id"] for job in crane["jobs"] if job["status"] != "expected"):
                changes[job_id] += last.setdefault(job_id, crane["crane"]) != crane["crane"]
                last[job_id] = crane["crane"]
    assert 0 < max(changes.values()) <= 3
    assert day.figures["unserved"] == 0


def test_under_paper_a_truck_inside_its_window_keeps_its_batch(replay):
    day = replay("paper-punctual", "--policy", "paper")
    assert day.figures["max_wait_s"] == 0
    assert len({job["batch"] for job in day.listings("J1")}) == 1
    assert not any(plan["overdue"] for plan in day.plans)
