import json
import os
import re

import pytest

from replanner import Block, Job
from replanner.files.jobs import read_jobs
from tests.cli.in_process import replanner
from tests.judge import assert_solves
from tests.tools import ROOT, run_tool

MIXED = ROOT / "tests/cases/batches/mixed-08.csv"
HEADER = "job_id,origin_bay,destination_bay\n"


@pytest.mark.parametrize("rule", ["same-bay", "crossover", "twin"])
@pytest.mark.parametrize("solver", ["ga", "paper", "exact"])
def test_each_solver_prints_a_safe_plan_with_its_bound(solver, rule):
    ran = replanner("solve", MIXED, "--solver", solver, "--interference", rule, "--json")
    plan = json.loads(ran.out)
    assert_solves(plan, read_jobs(str(MIXED), Block()), Block(interference=rule))
    assert plan["lower_bound_s"] <= plan["makespan_s"]
    assert plan["proven_optimal"] or solver != "exact"


def test_the_table_shows_the_bound_the_gap_and_a_proof():
    ran = replanner("solve", MIXED, "--solver", "exact", "--interference", "same-bay")
    assert re.search(r"Lower bound +628 s.*\n *Gap +0.00%, proven optimal", ran.out)


def test_ids_stay_text_in_the_table_and_the_figure(tmp_path):
    ids = ["[/b]", ":smile:", r"$\frac{$", "寥<b>"]
    jobs, figure = tmp_path / "jobs.csv", tmp_path / "plan.svg"
    jobs.write_text(HEADER + "".join(f"{name},0,5\n" for name in ids), encoding="utf-8")
    ran = replanner("solve", jobs, "--plot", figure)
    for name in ids:
        assert name in ran.out
        assert name.replace("<", "&lt;").replace(">", "&gt;") in figure.read_text(encoding="utf-8")


def test_the_installed_command_reads_a_pipe_and_writes_to_an_ascii_terminal():
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    out = run_tool("replanner", "solve", "-", input=HEADER + "Süd,0,5\n", encoding="utf-8", env=environment)
    assert r"S\xfcd" in out


def test_a_blocks_settings_are_used(tmp_path):
    jobs, settings = tmp_path / "jobs.csv", tmp_path / "yard.toml"
    jobs.write_text(HEADER + "A,0,50\n")
    settings.write_text("handling_s = 10\n[blocks.long]\nbays = 60\n")
    ran = replanner("solve", jobs, "--settings", settings, "--block", "long", "--json")
    assert json.loads(ran.out)["makespan_s"] == 10 + 50 * 4 + 10


def test_a_real_block_from_its_files_to_the_table_and_the_figure(tmp_path):
    jobs, settings, figure = tmp_path / "jobs.csv", tmp_path / "yard.toml", tmp_path / "plan.svg"
    jobs.write_text(
        "job_id,origin_bay,destination_bay,after,pick_s\ntop,9,9,,12\nbox,9,0,top,\nship,41,9,box top,"
    )
    keys = {
        "interference": "twin",
        "clearance_bays": 2,
        "ramp_s": 3,
        "seaside_handling_s": 50,
        "start_bays": [9, 30],
    }
    settings.write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items()))
    wanted = [Job("top", 9, 9, pick_s=12), Job("box", 9, 0, after="top"), Job("ship", 41, 9, after="box top")]
    plan = json.loads(replanner("solve", jobs, "--settings", settings, "--json").out)
    assert_solves(plan, wanted, Block(**keys))
    table = replanner("solve", jobs, "--settings", settings, "--plot", figure).out
    assert re.search(r"Landside crane.*top +9 +9 +0 +0 +12 +42 .*Seaside crane.*ship .* box top", table, re.S)
    assert "seaside crane" in figure.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["none.csv"], "none.csv: cannot read it"),
        ([MIXED, "--time-limit", "nan"], "time limit: nan"),
        ([MIXED, "--plot", "plan.doc"], "ends in .png, .svg or .pdf"),
        ([MIXED, "--plot", "no/such/plan.png"], "cannot write it"),
        ([MIXED, "--block", "Z9"], "no table for 'Z9'"),
    ],
)
def test_a_mistake_gets_one_line_and_status_2(arguments, cause):
    ran = replanner("solve", *arguments)
    assert (ran.status, ran.out, ran.err.count("\n")) == (2, "", 1)
    assert cause in ran.err


def test_the_manuals_rtg_block_gives_the_summary_that_it_shows():
    files = ROOT / "examples/rtg-jobs.csv", "--settings", ROOT / "examples/settings/rtg.toml"
    out = replanner("solve", *files, "--objective", "wait").out
    shown = re.search(r"```text\n(.*?)```", (ROOT / "docs/solver.md").read_text(encoding="utf-8"), re.S)[1]
    assert " ".join(shown.split()) in " ".join(out.split())
    assert re.search(r"Crane R2.*In/out +After.*T2 +41 +41 .* out +S1.*Crane R3", out, re.S)


@pytest.mark.parametrize("count", [1, 3, 6])
def test_any_number_of_rtgs_get_a_safe_plan_and_a_figure(count, tmp_path):
    jobs, settings, figure = tmp_path / "jobs.csv", tmp_path / "yard.toml", tmp_path / "plan.svg"
    names = [f"R{number}" for number in range(count)]
    settings.write_text(f'transfer = "side"\ncranes = {names}\n')
    wanted = [Job(f"T{n}", 3 * n + 9, 3 * n + 9, direction=("in", "out", None)[n % 3]) for n in range(8)]
    rows = (f"{job.job_id},{job.origin_bay},{job.origin_bay},{job.direction or ''}" for job in wanted)
    jobs.write_text("job_id,origin_bay,destination_bay,direction\n" + "\n".join(rows))
    ran = replanner("solve", jobs, "--settings", settings, "--objective", "wait", "--json", "--plot", figure)
    assert_solves(json.loads(ran.out), wanted, Block(transfer="side", cranes=names))
    assert all(f"Crane {name}" in figure.read_text(encoding="utf-8") for name in names)
