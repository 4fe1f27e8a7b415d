import json
import re
from base64 import b64decode

import pytest

from replanner.files.events import read_events
from replanner.rolling.settings import TerminalSettings
from replanner.study.comparison import PolicyRun, under_policy
from replanner.study.replay import replay_steps
from tests.cli.in_process import replanner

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


@pytest.fixture
def log(tmp_path):
    trucks = [("A1", 0, 30), ("A1", 0, 5), ("A1", 1, 12), ("A1", 1, 40), (SCRIPT, 2, 7), (SCRIPT, 2, 9)]
    return write_log(tmp_path / "log.json", *trucks)


def test_each_policys_figures_are_those_of_its_replay(log):
    summary = json.loads(replanner("compare", log, "--json").out)
    assert list(summary["policies"]) == ["fcfs", "paper", "live"]
    for policy, figures in summary["policies"].items():
        assert (
            json.loads(replanner("replay", log, "--policy", policy, "--json").out).items() <= figures.items()
        )
        assert {name: own[policy]["served"] for name, own in summary["blocks"].items()} == {
            "A1": 4,
            SCRIPT: 2,
        }


def test_the_page_needs_nothing_else_and_ids_stay_text(log, tmp_path):
    ran = replanner("compare", log, "--html", tmp_path / "report.html")
    assert f"Mean wait in {SCRIPT}" in ran.out
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert "Block &lt;script&gt;[/b]$x" in page
    sources = re.findall(r'(?:src|href)="([^"]*)"', page)
    figures = [
        b64decode(source.removeprefix("data:image/svg+xml;base64,"), validate=True) for source in sources
    ]
    assert len(figures) == 3 + 2
    assert b"&lt;script&gt;[/b]$x0" in figures[3]


def test_crane_use_adds_up_what_was_driven(tmp_path):
    events = read_events(str(write_log(tmp_path / "log.json", ("A1", 0, 10))))
    run = PolicyRun(under_policy(TerminalSettings(), "fcfs"))
    for step in replay_steps(events, run.settings):
        run.add(*step)
    handling, loaded, empty = run.blocks["A1"].crane_use()
    assert (handling, loaded) == (60_000, 40_000)
    assert empty <= 4000  # At most the small crane's step aside.


def test_a_log_in_which_no_truck_is_served_still_gets_a_page(tmp_path):
    log = write_log(tmp_path / "log.json", ("A1", 0, 99))
    ran = replanner("compare", log, "--html", tmp_path / "report.html")
    assert ran.status == 0
    assert "No truck was served" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_an_empty_log_or_an_unwritable_page_is_refused(log, tmp_path):
    assert "holds no events" in replanner("compare", write_log(tmp_path / "empty.json")).err
    ran = replanner("compare", log, "--html", tmp_path)
    assert (ran.status, ran.out) == (2, "")
