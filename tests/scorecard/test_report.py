import csv
import json
from datetime import UTC
from random import Random

import pytest

from replanner.files.record import Record, refuse
from replanner.files.results import write_results
from replanner.messages.results import JobResult
from replanner.scorecard.contrast import contrasts
from replanner.scorecard.reading import read_jobs
from replanner.scorecard.shifts import Shifts
from tests.cli.in_process import replanner
from tests.scorecard.results import queue, result, steady, write
from tests.service.events import DAYS

NO_VEHICLE = {"arrived_at": None, "served_at": None}
FEW = [
    result("early", 0, 30, promised_s=50, followed=True, vehicle_at="landside"),
    result("on time", 600, 100, promised_s=40, followed=True, vehicle_at="landside", labels={"fleet": "own"}),
    result("late", 9 * 3600, 410, promised_s=50, followed=False, vehicle_at="seaside", direction="out"),
    result("reshuffle", 900, followed=False, evidence="presumed", **NO_VEHICLE),
]


@pytest.fixture
def card(tmp_path):
    def run(results, *flags):
        ran = replanner("report", write(tmp_path / "results.jsonl", results), "--json", *flags)
        assert ran.status == 0, ran.err
        return json.loads(ran.out)

    return run


def column(rows, key, figure="vehicles"):
    return {row[key]: row[figure] for row in rows}


def test_the_figures_are_those_worked_out_by_hand(card):
    assert card(FEW)["all"] == {
        **{"jobs": 4, "vehicles": 3, "mean_wait_s": 180, "p95_wait_s": 410, "max_wait_s": 410},
        **{"promises": 3, "promises_kept": 2, "mean_past_promise_s": 140},
        **{"starts": 4, "starts_followed": 2, "presumed": 1},
    }


def test_vehicles_are_told_apart_by_where_they_stand_or_by_a_label(card):
    kinds = column(card(FEW)["by_vehicle"], "vehicle", "jobs")
    assert kinds == {"landside delivery": 2, "seaside pickup": 1, "no vehicle": 1}
    assert column(card(FEW, "--vehicle-label", "fleet")["by_vehicle"], "vehicle")["own delivery"] == 1


def test_shifts_are_by_the_terminals_clock_and_a_night_belongs_to_its_evening(card):
    assert column(card(FEW)["by_shift"], "shift") == {"2026-03-02 06:00": 2, "2026-03-02 14:00": 1}
    local = card(FEW, "--time-zone", "America/New_York", "--shifts", "19, 7:30")
    assert column(local["by_shift"], "shift") == {"2026-03-01 19:00": 2, "2026-03-02 07:30": 1}


def test_a_repeat_counts_once_a_correction_wins_and_a_second_visit_counts_again(card):
    presumed, reported = result("J1", 0, 20, evidence="presumed"), result("J1", 0, 200)
    moves = [result("R1", at, **NO_VEHICLE) for at in (0, 0, 5000)]
    figures = card([presumed, reported, presumed, reported, result("J1", 7200, 100), *moves])["all"]
    assert (figures["jobs"], figures["vehicles"], figures["mean_wait_s"]) == (4, 2, 150)


def test_a_lane_is_listed_by_its_sections_and_either_name_chooses_it(card):
    results = [result(f"J{n}", n, block="A", section=f"{n % 2 + 1}A") for n in range(3)] + FEW
    assert column(card(results, "--block", "A")["by_block"], "block") == {"1A": 2, "2A": 1}
    assert card(results, "--block", "2A")["all"]["jobs"] == 1
    assert card(results, "--since", "2026-03-02 06:05", "--until", "2026-03-03")["all"]["jobs"] == 3


def test_live_is_set_against_shadow_with_an_error(card):
    said = card(steady("shadow", 0, 8, 20, 200) + steady("live", 8, 8, 20, 150))
    # Each mean has a standard error of 10 / sqrt(7), and Student's t for 14 degrees of freedom is 2.145.
    assert said["live_against_shadow"]["error_s"] == pytest.approx(2.145 * 10 * (2 / 7) ** 0.5, abs=0.06)
    assert said["headline"] == (
        "In A1, the mean wait was 150 s live and 200 s in shadow: 50 s (25%) shorter live, "
        "give or take 12 s. That is more than the error."
    )


@pytest.mark.parametrize(
    ("live", "words"),
    [
        (steady("live", 8, 8, 20, 195), "That may be chance."),
        (steady("live", 8, 8, 20, 260), "60 s (30%) longer live"),
        (steady("live", 8, 3, 20, 100), "an error needs 4 hours in each mode"),
        (steady("live", 8, 8, 12, 100), "differ too much to compare: 12 vehicles an hour live, and 20 in"),
        (
            steady("live", 8, 8, 20, 100, direction="out"),
            "differ too much to compare: 0% of the vehicles live",
        ),
        (
            [each | {"crane": f"R{n % 2}"} for n, each in enumerate(steady("live", 8, 8, 20, 100))],
            "differ too much to compare: 2.0 cranes at work live, and 1.1 in shadow",
        ),
        ([], "until vehicles have been served in both modes"),
    ],
)
def test_it_claims_no_gain_that_the_results_do_not_show(card, live, words):
    assert words in card(steady("shadow", 0, 8, 20, 200) + live)["headline"]


def test_a_calm_block_that_was_mostly_live_gains_the_planner_nothing(card):
    calm = steady("shadow", 0, 4, 10, 50, block="calm") + steady("live", 4, 40, 10, 50, block="calm")
    busy = steady("shadow", 0, 40, 10, 500, block="busy") + steady("live", 40, 4, 10, 500, block="busy")
    unfair = steady("shadow", 0, 8, 30, 900, block="ship") + steady("live", 8, 8, 5, 20, block="ship")
    said = card(calm + busy + unfair)
    overall = said["live_against_shadow"]
    assert (overall["blocks"], overall["difference_s"]) == (["busy", "calm"], 0)
    assert said["notes"][0].startswith("Left out: ship. The loads differ too much")


def test_blocks_that_never_changed_mode_are_compared_with_a_warning(card):
    said = card(steady("shadow", 0, 8, 20, 200) + steady("live", 0, 8, 20, 150, block="A2"))
    assert said["live_against_shadow"]["difference_s"] == -50
    assert said["notes"][0].startswith("No block was in both modes")


def test_where_both_modes_are_alike_the_error_seldom_lets_a_difference_pass():
    random, claims = Random(1), 0
    for _ in range(60):
        results = queue(random, "shadow", 0, 8) + queue(random, "live", 8, 8)
        jobs = read_jobs([Record("", each) for each in results], refuse)
        (lane,) = contrasts(jobs, Shifts.read("6,14,22", UTC)).lanes
        claims += abs(lane.difference_s) > lane.error_s
    assert claims <= 7  # An error that took the vehicles to be independent would let about half pass.


def test_results_in_csv_give_the_same_card(card, tmp_path):
    write_results(tmp_path / "results.csv", [JobResult(**each) for each in FEW])
    ran = replanner("report", tmp_path / "results.csv", "--json", "--vehicle-label", "fleet")
    assert json.loads(ran.out) == card(FEW, "--vehicle-label", "fleet")


def test_results_of_the_last_release_are_live_and_promise_nothing(card):
    keys = "block", "job_id", "container", "crane", "arrived_at", "served_at", "finished_at", "evidence"
    (row,) = card([{key: FEW[0][key] for key in keys}])["by_vehicle"]
    assert (row["vehicle"], row["mode"], row["mean_wait_s"], row["promises"]) == ("not stated", "live", 30, 0)


def test_it_agrees_with_the_replay_that_wrote_the_results(tmp_path):
    log = min(DAYS.glob("*.jsonl"), key=lambda path: path.stat().st_size)
    replayed = json.loads(replanner("replay", log, "--results", tmp_path / "out.jsonl", "--json").out)
    figures = json.loads(replanner("report", tmp_path / "out.jsonl", "--json").out)["all"]
    assert figures["vehicles"] == replayed["served"] > 0
    assert [figures[key] for key in ("mean_wait_s", "max_wait_s")] == [
        replayed["mean_wait_s"],
        replayed["max_wait_s"],
    ]


def test_names_stay_text_in_print_in_the_sheet_and_in_the_page(tmp_path):
    name = "=1+[red]<b>"
    results = write(
        tmp_path / "<i>.jsonl",
        steady("shadow", 0, 4, 5, 90, block=name) + steady("live", 4, 8, 5, 60, block=name),
    )
    ran = replanner("report", results, "--csv", tmp_path / "card.csv", "--html", tmp_path / "card.html")
    assert f"{name} shadow 20 90 100 100 - - -" in [" ".join(line.split()) for line in ran.out.splitlines()]
    rows = list(csv.DictReader((tmp_path / "card.csv").read_text().splitlines()))
    assert [(row["block"], row["shift"][-5:], row["mode"], row["vehicles"]) for row in rows] == [
        (f"'{name}", "06:00", "live", "20"),
        (f"'{name}", "06:00", "shadow", "20"),
        (f"'{name}", "14:00", "live", "20"),
    ]
    page = (tmp_path / "card.html").read_text()
    assert "=1+[red]&lt;b&gt;" in page and "<b>" not in page and "<i>" not in page


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"served_at": None}, "give both or neither"),
        ({"mode": "test"}, "mode: expected live or shadow"),
        ({"arrived_at": "2026-03-02 06:00"}, "arrived_at: the time has no zone"),
        ({"finished_at": None}, "it is no result"),
    ],
)
def test_a_record_that_cannot_be_read_is_named_and_the_rest_count(card, change, fault):
    said = card([FEW[0], FEW[1] | change])
    assert said["all"]["jobs"] == 1
    assert "line 2" in said["notes"][-1] and fault in said["notes"][-1]


@pytest.mark.parametrize(
    ("arguments", "fault"),
    [
        ([], "name a file of results, or give --broker"),
        (["results.jsonl", "--shifts", "6,25"], "--shifts: expected"),
        (["results.jsonl", "--block", "a1"], "--block: no result is of 'a1'. There are A1"),
        (["results.jsonl", "--since", "2027-01-01"], "no result lies in that time"),
        (["results.jsonl", "--until", "soon"], "--until: "),
        (["results.jsonl", "--csv", "results.jsonl"], "would replace the results"),
        (["events.jsonl"], "line 1, it is no result"),
    ],
)
def test_a_mistake_gets_one_clear_message(tmp_path, monkeypatch, arguments, fault):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("REPLANNER_BROKER", raising=False)
    write(tmp_path / "results.jsonl", FEW)
    write(tmp_path / "events.jsonl", [{"id": "1", "type": "truck.arrived", "block": "A1", "job_id": "J1"}])
    ran = replanner("report", *arguments)
    assert ran.status == 2
    assert fault in ran.err
