import json
import re
from base64 import b64decode
from pathlib import Path

import pytest

from benchmarks.n4 import shift, write_export
from replanner.files.settings import load_settings
from replanner.messages.events import write_event
from replanner.messages.times import write_time
from replanner.planner.settings import BlockSettings, TerminalSettings
from replanner.simulation.sites import START
from replanner.study.comparison import compare
from tests.cli.in_process import replanner
from tests.simulation.logs import event

IRREGULAR = Path(__file__).parents[1] / "cases" / "irregular"
EXPORTS = IRREGULAR.with_name("exports")
SCRIPT = "<script>[/b]$x"


def write_log(path, *trucks):
    events = [
        {
            "id": f"e{index}",
            "type": "truck.arrived",
            "time": f"2026-03-02T06:{minute:02}:00Z",
            "block": block,
            "job_id": f"{SCRIPT}{index}",
            "origin_bay": 0,
            "destination_bay": bay,
        }
        for index, (block, minute, bay) in enumerate(trucks)
    ]
    path.write_text(json.dumps(events))
    return path


def compared(log, *flags):
    return json.loads(replanner("compare", log, "--json", "--slots", 0, *flags).out)


@pytest.fixture
def log(tmp_path):
    trucks = [("A1", 0, 30), ("A1", 0, 5), ("A1", 1, 12), ("A1", 1, 40), (SCRIPT, 2, 7), (SCRIPT, 2, 9)]
    return write_log(tmp_path / "log.json", *trucks)


def test_every_column_runs_on_the_same_cranes(tmp_path):
    """One truck leaves nothing to choose. The planner alone has a network, of up to 1.5 s each way."""
    log = tmp_path / "log.jsonl"
    log.write_bytes(write_event(event(0, "truck.arrived", "J", (2, 0))))
    settings = tmp_path / "blocks.toml"
    settings.write_text('interference = "twin"\nramp_s = 9\nstart_bays = [2, 39]')
    summary = compared(log, "--settings", settings)
    rule = summary["what_if"]["runs"]["nearest"]["mean_wait_s"]
    assert rule == pytest.approx(30 + 17, abs=1.5)  # A pick, and two bays from rest to rest.
    for policy in ("fcfs", "live"):
        assert 0.4 <= summary["policies"][policy]["mean_wait_s"] - rule <= 3.5
    assert "actual" not in summary["what_if"]["runs"]
    assert "no crane reports" in summary["trust"]


def test_the_json_has_each_block_and_one_can_be_chosen(log):
    summary = compared(log)
    assert list(summary["policies"]) == ["fcfs", "paper", "live"]
    assert {name: own["paper"]["served"] for name, own in summary["blocks"].items()} == {"A1": 4, SCRIPT: 2}
    assert compared(log, "--block", "A1")["policies"] == summary["blocks"]["A1"]
    quick = compared(log, "--quick")["policies"]
    assert (quick["live"]["mean_wait_s"], quick["fcfs"]["served"]) == (
        summary["policies"]["live"]["mean_wait_s"],
        0,
    )
    assert "It has <script>" in replanner("compare", log, "--block", "B9").err


def test_a_long_log_gives_the_same_on_all_cores(log, monkeypatch):
    alone = compared(log, "--quick")
    monkeypatch.setattr("replanner.study.comparison._EVENTS_WORTH_A_POOL", 0)
    assert compared(log, "--quick") == alone


def test_the_page_needs_nothing_else_and_ids_stay_text(log, tmp_path):
    ran = replanner("compare", log, "--html", tmp_path / "report.html")
    assert f"Mean in {SCRIPT}" in ran.out
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert "Block &lt;script&gt;[/b]$x" in page
    sources = re.findall(r'(?:src|href)="([^"]*)"', page)
    figures = [
        b64decode(source.removeprefix("data:image/svg+xml;base64,"), validate=True) for source in sources
    ]
    assert len(figures) == 3 + 2
    assert b"&lt;script&gt;[/b]$x0" in figures[3]


@pytest.mark.parametrize("column", ["fcfs", "nearest"])
def test_crane_use_adds_up_the_jobs_own_times_and_the_moves_without_a_vehicle(column):
    log = [
        event(0, "job.ordered", "R", (5, 5), pick_s=10, drop_s=20),
        event(0, "truck.arrived", "J", (5, 0), after=["R"]),
    ]
    block = BlockSettings(interference="twin", ramp_s=4, landside_handling_s=50, start_bays=(0, 39))
    run = compare(log, TerminalSettings(block), slots=()).runs[column].blocks["A1"]
    handling, loaded, empty = run.crane_use()
    assert [task.job_id for task in run.schedule.all_tasks()] == ["R", "J"]
    assert (handling, loaded) == (110_000, 20_000)
    assert 20_000 <= empty <= 28_000  # The rule also parks the landside crane, two bays in.


@pytest.mark.parametrize("gate", [True, False])
def test_the_rule_and_fetching_ahead_are_shown_and_an_assumed_gate_is_named(tmp_path, gate):
    events = [event(0, "job.booked", "J", (10, 0)), event(600, "truck.arrived", "J")]
    events[1:1] = [event(400, "truck.entered", "J", eta=600)] * gate
    log, page = tmp_path / "log.jsonl", tmp_path / "report.html"
    log.write_bytes(b"\n".join(map(write_event, events)))
    what_if = compared(log)["what_if"]
    waits = {name: own["mean_wait_s"] for name, own in what_if["runs"].items()}
    assert waits["nearest"] >= 70  # A pick, and ten bays.
    assert max(waits["live-ahead"], waits["nearest-ahead"]) < 20
    table = replanner("compare", log, "--html", page).out
    for output in (what_if["assumed"] or "", " ".join(table.split()), page.read_text(encoding="utf-8")):
        assert ("assumed to pass a gate 3 minutes before" in output) is not gate


def test_staging_is_shown_with_its_gain_and_its_price(tmp_path):
    """A pick and 30 bays take 150 s. From the staging bay, three bays in, they take 42 s."""
    log = tmp_path / "log.jsonl"
    events = event(0, "job.booked", "J", (30, 0)), event(600, "truck.arrived", "J")
    log.write_bytes(b"\n".join(map(write_event, events)))
    without, staged = json.loads(replanner("compare", log, "--slots", 4, "--rows", 5, "--json").out)[
        "staging"
    ]
    assert (without["slots"], without["handlings_a_job"], without["gain"]) == (0, 2, None)
    assert (staged["slots"], staged["handlings_a_job"], staged["share_of_storage"]) == (4, 4, 4 / (40 * 5))
    assert (without["mean_wait_s"], staged["mean_wait_s"]) == pytest.approx((150, 42), abs=4)
    assert staged["gain"] == pytest.approx(1 - 42 / 150, abs=0.03)


def test_a_logs_own_staging_gives_the_wait_at_the_leg_that_met_the_vehicle(tmp_path):
    reports = zip((20, 100, 900, 1100), ("started", "finished") * 2, ("J@3", "J@3", "J", "J"), strict=True)
    events = [event(0, "truck.arrived", "J", (0, 30))]
    events += [event(at, f"crane.job_{kind}", move, crane="small") for at, kind, move in reports]
    (log := tmp_path / "log.jsonl").write_bytes(b"\n".join(map(write_event, events)))
    summary = compared(log, "--quick")
    real = summary["what_if"]["runs"]["actual"]
    assert (real["served"], real["mean_wait_s"], real["handlings_a_job"]) == (1, 20, 4)
    assert summary["notes"][0].startswith("Cranes staged boxes.")


def test_a_vehicle_that_enters_and_never_arrives_does_not_keep_a_crane_for_ever():
    log = [
        event(0, "job.booked", "gone", (10, 0)),
        event(400, "truck.entered", "gone", eta=600),
        event(3000, "truck.arrived", "J", (0, 5)),
    ]
    settings = TerminalSettings(BlockSettings(interference="twin"))
    for name, run in compare(log, settings, slots=()).shown.items():
        assert [job.wait < 60_000 for job in run.blocks["A1"].served] == [True] or name == "paper"


# In the first log left out, the rule serves a truck before it gives up and leaves. The second is long.
@pytest.mark.parametrize(
    "log",
    sorted(
        set(IRREGULAR.glob("*.jsonl"))
        - {IRREGULAR / "left-and-rebooked.jsonl", IRREGULAR / "peak-churn.jsonl"}
    ),
    ids=lambda path: path.stem,
)
def test_on_an_irregular_day_every_column_meets_the_same_vehicles(log):
    summary = compared(log, "--time-zone", "Europe/Berlin")
    live = summary["policies"]["live"]
    for own in (summary["what_if"]["runs"][name] for name in ("nearest", "nearest-ahead", "live-ahead")):
        assert (own["served"], own["unserved"]) == (live["served"], live["unserved"])


def test_a_log_in_which_no_truck_is_served_still_gets_a_page(tmp_path):
    log = write_log(tmp_path / "log.json", ("A1", 0, 99))
    ran = replanner("compare", log, "--html", tmp_path / "report.html")
    assert "99 is outside the block's bays" in " ".join(ran.out.split())
    assert "No vehicle was served" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_an_empty_log_or_an_unwritable_page_is_refused(log, tmp_path):
    assert "holds no events" in replanner("compare", write_log(tmp_path / "empty.json")).err
    ran = replanner("compare", log, "--html", tmp_path)
    assert (ran.status, ran.out, "it is a folder" in ran.err) == (2, "", True)


def test_a_sheet_of_several_blocks_gives_their_real_waits_and_their_settings(tmp_path):
    """A truck comes every five minutes, and waits one. In B, a third crane relieves the second."""
    rows = ["Block;Bay;Move type;RTG;Arrival;Start;End"]
    for number in range(36):
        times = ";".join(write_time(START + (number * 300 + after) * 1000) for after in (0, 60, 160))
        rows.append(f'"A ""1""";{1 + number % 7};RECV;7;{times}')
        crane, bay = ("$a$", 4) if number % 2 else ("Z2" if number < 24 else "Z3", 30)
        rows.append(f"B;{bay};DSCH;{crane};{times}")
    rows.append(f"B;4;DSCH;$a$;;{write_time(START - 900_000)};{write_time(START - 800_000)}")
    (sheet := tmp_path / "moves.csv").write_text("\n".join(rows))
    summary = compared(sheet, "--save-settings", tmp_path / "blocks.toml", "--html", tmp_path / "page.html")
    real = summary["what_if"]["runs"]["actual"]
    assert (real["served"], real["mean_wait_s"], summary["policies"]["live"]["served"]) == (72, 60, 72)
    assert "really waited 60 s" in summary["trust"]
    assert "gain above leaves it out" in summary["trust"]  # These cranes dawdled.
    assert any(note.startswith("Cranes came and went in B.") for note in summary["notes"])
    assert any(note.startswith("1 of 73 rows are without an arrival") for note in summary["notes"])
    blocks = load_settings(tmp_path / "blocks.toml").blocks
    assert {name: (block.cranes, block.bays, block.transfer) for name, block in blocks.items()} == {
        'A "1"': (("7",), 7, "side"),
        "B": ((), 30, "side"),
    }
    assert blocks["B"].handling_s + blocks["B"].side_handling_s == pytest.approx(100, abs=1)
    diagrams = re.findall(r'base64,([^"]*)"', (tmp_path / "page.html").read_text(encoding="utf-8"))
    assert b"Crane $A$" in b64decode(diagrams[-1])


@pytest.fixture(scope="module")
def export(tmp_path_factory):
    """Two lanes of a simulated yard, in which cranes come and go."""
    write_export(path := tmp_path_factory.mktemp("n4") / "MoveEvent.csv", shift(seed=0, hours=4, lanes="AD"))
    return path


@pytest.mark.parametrize("feedback", [(), ("--crane-feedback",)], ids=["planned", "reported"])
def test_an_n4_export_is_compared_as_it_comes_and_its_settings_replay_it(export, tmp_path, feedback):
    summary = compared(export, "--quick", "--save-settings", settings := tmp_path / "blocks.toml")
    log, rows = summary["log"], export.read_text().splitlines()[1:]
    assert (log["rows"], log["moves"], log["left_out"], log["arrivals"]) == (
        len(rows),
        len(rows),
        {},
        "estimated",
    )
    assert log["cranes"] == len(set(re.findall(r"RTG\d+", export.read_text())))
    assert log["simulated_crane_hours"] == pytest.approx(log["crane_hours"], rel=0.05)
    vehicles = {kind: own["live"]["served"] for kind, own in summary["vehicles"].items()}
    assert vehicles == {
        "truck": sum("T-TRUCK" in row for row in rows),
        "ship": sum("V-SHIP" in row for row in rows),
    }
    assert "estimated arrivals" in summary["headline"]
    assert len(summary["verdict"]["assumptions"]) == 3
    assert [] in [own["cranes"] for own in summary["settings"].values()]
    flags = "--settings", settings, "--time-zone", "UTC", "--json", *feedback
    replayed = json.loads(replanner("replay", export, *flags).out)
    assert (replayed["dead_letters"], replayed["served"]) == (0, sum(vehicles.values()))


def test_one_rtg_in_three_blocks_is_one_crane():
    summary = compared(EXPORTS / "one-rtg-three-blocks.csv", "--quick", "--block", "2G")
    ((name, lane),) = summary["settings"].items()
    assert (name, lane["cranes"], [each["name"] for each in lane["sections"]]) == (
        "G",
        ["RTG01"],
        ["1G", "2G", "3G"],
    )
    assert (summary["log"]["cranes"], summary["policies"]["live"]["served"]) == (1, 18)


def test_a_move_outside_the_section_that_the_settings_give_is_a_dead_letter(tmp_path):
    sections = ", ".join(f'{{name = "{n + 1}G", bays = 25, at_bay = {42 * n}}}' for n in range(3))
    (settings := tmp_path / "lane.toml").write_text(f'[blocks.G]\ntransfer = "side"\nsections = [{sections}]')
    summary = compared(EXPORTS / "one-rtg-three-blocks.csv", "--quick", "--settings", settings)
    assert (summary["policies"]["live"]["served"], summary["policies"]["live"]["dead_letters"]) == (17, 1)
    assert "27 is outside the bays 1 to 25 of 2G" in summary["notes"][-1]


def test_where_nothing_can_be_said_of_waits_the_yard_is_still_described(tmp_path):
    """Its crane makes a move of two minutes every four."""
    summary = compared(EXPORTS / "no-arrival.csv", "--html", page := tmp_path / "page.html")
    assert (summary["gain"], summary["policies"]["live"]["mean_wait_s"]) == (None, None)
    assert summary["headline"].startswith("Nothing can be said about waits")
    assert summary["yard"]["moves_an_hour"] == pytest.approx(15, abs=1)
    assert summary["yard"]["idle"] + summary["yard"]["driving"] == pytest.approx(0.5, abs=0.03)
    assert "Mean wait" not in page.read_text(encoding="utf-8")


def test_the_page_explains_only_its_own_columns_and_folds_nothing_away(log, tmp_path):
    replanner("compare", log, "--quick", "--html", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert re.findall("<dt>(.*?)</dt>", page)[:3] == ["Rule (nearest job)", "Replanner", "Wait"]
    assert not re.search(r"<details|>live<|[Tt]he planner", page)


def test_the_settings_replay_a_log_of_events_with_a_roaming_rtg(tmp_path):
    """R2 works an hour in A, then in B, then in A again. It reports where it is even between its moves."""
    events = []
    for number in range(36):
        at, lane = 300 * number + 900 * (number // 12), "ABA"[number // 12]
        for crane, block, bay in (("R1", "A", 3 + number % 4), ("R2", lane, 20 + number % 5)):
            job, whose = f"{crane}-{number}", {"crane": crane, "block": block}
            events += [
                event(at - 60, "crane.position", bay=bay, **whose),
                event(at, "truck.arrived", job, (bay, bay), direction="in", block=block),
                event(at + 20, "crane.job_started", job, **whose),
                event(at + 120, "crane.job_finished", job, **whose),
                event(at + 150, "crane.position", bay=bay, **whose),
            ]
    (log := tmp_path / "log.jsonl").write_bytes(b"\n".join(map(write_event, events)))
    summary = compared(log, "--quick", "--save-settings", settings := tmp_path / "blocks.toml")
    assert (summary["log"]["cranes"], summary["yard"]["lane_changes"]) == (2, 2)
    replayed = json.loads(replanner("replay", log, "--settings", settings, "--crane-feedback", "--json").out)
    assert (replayed["dead_letters"], replayed["served"]) == (0, 72)


def test_gate_times_give_the_arrivals_that_a_log_lacks(tmp_path):
    """Each truck drives four minutes. Of every two that pass the gate together, one waits for the other."""
    rows = ["Bay,Type,RTG,Gate in,Start,End"]
    for number in range(40):
        gate = 7 + 600 * (number // 2)
        start = gate + 240 + 100 * (number % 2)
        rows.append(
            ",".join(["5,RECV,R1", *(write_time(START + s * 1000) for s in (gate, start, start + 100))])
        )
    (sheet := tmp_path / "moves.csv").write_text("\n".join(rows))
    summary = compared(sheet, "--quick")
    assert "4.0 minutes from the gate" in summary["trust"]
    assert summary["what_if"]["runs"]["actual"]["mean_wait_s"] == pytest.approx(50, abs=1)
    assert (summary["policies"]["live"]["served"], summary["policies"]["live"]["dead_letters"]) == (40, 0)
