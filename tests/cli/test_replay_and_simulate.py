import csv
import json

import pytest

from replanner.messages.events import write_event
from replanner.messages.plans import Plan
from replanner.messages.results import JobResult
from replanner.messages.times import read_time
from tests.cli.in_process import replanner
from tests.planner.script import arrived, cancelled, crane


@pytest.fixture
def log(tmp_path):
    def write(*events):
        path = tmp_path / "log.jsonl"
        path.write_bytes(b"\n".join(map(write_event, events)))
        return path

    return write


def test_replay_reports_the_waits_and_writes_the_plans(log, tmp_path):
    # The delivery is picked at once. The pickup takes 40 s to reach, 30 s to pick and 40 s to bring.
    events = log(arrived(0, "in", 0, 30), arrived(0, "out", 10, 0), cancelled(5, "in"))
    ran = replanner("replay", events, "--plans", tmp_path / "plans.jsonl", "--json")
    figures = json.loads(ran.out)
    assert (figures["served"], figures["mean_wait_s"], figures["max_wait_s"]) == (2, 55, 110)
    assert figures["dead_letters"] == 1
    assert "already_begun" in ran.err
    plans = [Plan.model_validate_json(line) for line in (tmp_path / "plans.jsonl").read_text().splitlines()]
    assert [(plan.revision, plan.cause.job_id) for plan in plans[:2]] == [(1, "in"), (2, "out")]


def test_replay_says_when_trucks_are_left_unserved(log):
    events = log(crane(0, "small", "unavailable"), crane(0, "large", "unavailable"), arrived(1, "J", 0, 3))
    rows = [line.split() for line in replanner("replay", events).out.splitlines()]
    assert ["Trucks", "left", "unserved", "1"] in rows
    assert ["Mean", "wait", "(s)", "-"] in rows


def test_replay_names_the_line_and_field_of_a_mistake(log):
    events = log(arrived(0, "J", 0, 3))
    events.write_text(
        events.read_text() + "\n" + events.read_text().replace('"origin_bay":0', '"origin_bay":"x"')
    )
    ran = replanner("replay", events)
    assert ran.status == 2
    assert all(part in ran.err for part in ("log.jsonl", "line 2", "origin_bay"))


def test_a_simulated_log_follows_each_blocks_settings_and_replays(tmp_path):
    settings, events = tmp_path / "yard.toml", tmp_path / "day.jsonl"
    settings.write_text("[blocks.A2]\nbays = 10\n")
    replanner("simulate", "--blocks", 2, "--hours", 1, "--settings", settings, "--out", events)
    lines = [json.loads(line) for line in events.read_text().splitlines()]
    assert max(line.get("origin_bay", 0) for line in lines if line["block"] == "A2") == 11
    figures = json.loads(replanner("replay", events, "--settings", settings, "--json").out)
    assert figures["served"] == sum(line["type"] == "truck.arrived" for line in lines)


@pytest.mark.parametrize("dispatcher", ["--closed-loop", "--rule=nearest"])
def test_the_closed_loop_adds_the_cranes_reports_to_the_log(dispatcher):
    ran = replanner("simulate", "--hours", 0.5, dispatcher)
    kinds = [json.loads(line)["type"] for line in ran.out.splitlines()]
    assert kinds.count("crane.job_finished") == kinds.count("truck.arrived") > 0
    assert "Mean wait" in ran.err


def test_a_site_gives_the_block_and_the_traffic_and_a_flag_changes_them():
    ran = replanner(
        "simulate", "--site", "twin-staging", "--hours", 1, "--housekeeping", 0, "--rule", "stager"
    )
    lines = [json.loads(line) for line in ran.out.splitlines()]
    finished = {line["job_id"] for line in lines if line["type"] == "crane.job_finished"}
    assert {job_id[0] for job_id in finished} == {"J", "R", "S"}
    assert {job_id.partition("@")[2] for job_id in finished} >= {"", "3", "38"}


@pytest.mark.parametrize(
    ("flags", "trucks"), [((), 2), (("--hours", 5), 1), (("--start", "2025-03-07T00:00Z"), 1)]
)
def test_arrivals_can_come_from_a_conflowgen_export(tmp_path, flags, trucks):
    header = "id,realized_container_pickup_time,realized_container_delivery_time\n"
    (tmp_path / "trucks.csv").write_text(header + "1,2025-03-06 10:00:00,\n2,,2025-03-08 09:30:00\n")
    ran = replanner("simulate", "--conflowgen", tmp_path, "--no-shows", 0, "--cancellations", 0, *flags)
    assert ran.out.count("truck.arrived") == trucks


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--no-shows", 2), "--no-shows"),
        (("--start", "soon"), "--start"),
        (("--site", "moon"), "twin-staging"),
        (("--site", "twin", "--interference", "crossover"), "--site brings its own block"),
        (("--rule", "stager"), "needs staging slots"),
        (("--blocks", 999, "--hours", 999), "lower"),
    ],
)
def test_simulate_names_a_bad_flag(flags, cause):
    ran = replanner("simulate", *flags)
    assert (ran.status, cause in ran.err) == (2, True)


def test_simulate_has_trucks_for_a_lane_without_cranes_but_cannot_serve_them(tmp_path):
    (settings := tmp_path / "lane.toml").write_text('transfer = "side"\ncranes = []\n')
    assert "truck.arrived" in replanner("simulate", "--settings", settings).out
    ran = replanner("simulate", "--settings", settings, "--closed-loop")
    assert (ran.status, "has no cranes" in ran.err) == (2, True)


def test_replay_writes_each_finished_job_as_json_lines_or_as_inert_csv(log, tmp_path):
    events = log(arrived(0, "=1+1", 10, 0))
    for name in ("results.jsonl", "results.CSV"):
        replanner("replay", events, "--results", tmp_path / name)
    (result,) = map(JobResult.model_validate_json, (tmp_path / "results.jsonl").read_text().splitlines())
    times = [read_time(at) for at in (result.arrived_at, result.served_at, result.finished_at)]
    assert (result.job_id, result.evidence) == ("=1+1", "presumed")
    assert [at - times[0] for at in times] == [0, 110_000, 140_000]
    with (tmp_path / "results.CSV").open(newline="") as file:
        (row,) = csv.DictReader(file)
    assert row == {key: str(value or "") for key, value in result.model_dump().items()} | {"job_id": "'=1+1"}
