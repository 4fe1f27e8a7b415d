"""The manual's commands run, and its links lead somewhere."""

import json
import re
import shlex
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import pytest
import typer
from matplotlib.image import imread

from replanner.cli import app
from replanner.files.settings import load_settings
from replanner.planner.settings import BlockSettings
from tests.cli.in_process import replanner
from tests.planner import tables

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# These need a broker, or take minutes. Their own tests run them, so here only their arguments are checked.
RUN_ELSEWHERE = {"serve", "send", "watch", "order", "report", "play", "add-partitions", "demo", "experiments"}
OUTPUT_FLAGS = {"--out", "--plans", "--results", "--plot", "--html"}
REPORTS = {
    "solve": r"Makespan +[1-9].*Lower bound +\d",
    "replay": r"served +[1-9].*unserved +0\b.*Dead letters +0\b",
    "compare": r"would\s+have\s+\w+\s+the\s+mean.*nearest.*served( +[1-9]\d*){2}.*unserved( +-)?( +0)+ *\n",
}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("replanner ")]


def check_arguments(arguments):
    """Raises if one is unknown, missing or of the wrong kind."""
    command = typer.main.get_command(app)
    while hasattr(command, "commands"):
        command, arguments = command.commands[arguments[0]], arguments[1:]
    command.make_context(command.name, arguments)


def check_file(path):
    if path.suffix == ".png":
        assert imread(path).std() > 0.05, f"{path} is blank"
    elif path.suffix == ".jsonl":
        records = [json.loads(line) for line in path.read_text().splitlines()]
        assert len(records) > 1 and all(record["block"] for record in records), path
    elif path.suffix == ".html":
        assert re.search(r"<table.*nearest.*</table>", path.read_text(encoding="utf-8"), re.S), path
    else:
        assert len(path.read_text(encoding="utf-8").splitlines()) > 1, path


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if commands(page) and page.stem != "walkthrough"],
    ids=lambda page: page.name,
)
def test_the_commands_run_and_give_results(page, tmp_path, monkeypatch):
    monkeypatch.setenv("REPLANNER_BROKER", "127.0.0.1:1")  # The manual lets it stand for --broker.
    for folder in ("tests", "examples"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    monkeypatch.chdir(tmp_path)
    for arguments in commands(page):
        if arguments[0] in RUN_ELSEWHERE:
            check_arguments(arguments)
            continue
        ran = replanner(*arguments)
        assert ran.status == 0, (arguments, ran.err)
        written = [Path(name) for flag, name in pairwise(arguments) if flag in OUTPUT_FLAGS]
        for path in written:
            check_file(path)
        if "--json" in arguments:
            assert json.loads(ran.out)
        elif arguments[0] in REPORTS:
            assert re.search(REPORTS[arguments[0]], ran.out, re.S), (arguments, ran.out)
        else:
            assert written or ran.out, arguments


def test_the_tables_and_diagrams_of_states_are_those_in_the_code():
    assert tables.job_table() in (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    concepts = (ROOT / "docs/concepts.md").read_text(encoding="utf-8")
    assert tables.job_diagram() in concepts
    assert tables.crane_diagram() in concepts


def test_the_make_targets_exist():
    named = {name for page in PAGES for name in re.findall(r"(?:^|`)make ([a-z-]+)", page.read_text(), re.M)}
    assert {"demo", "test"} <= named <= set(re.findall(r"^([a-z-]+):", (ROOT / "Makefile").read_text(), re.M))


def test_the_settings_examples_load(tmp_path):
    for text in (text for page in PAGES for text in blocks(page, "toml")):
        (tmp_path / "example.toml").write_text(text)
        settings = load_settings(tmp_path / "example.toml")
        assert BlockSettings() not in (settings.blocks.values() or [settings.default])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in headings]


def test_the_shell_can_complete_a_command():
    typed = {"_REPLANNER_COMPLETE": "complete_bash", "COMP_WORDS": "replanner repl", "COMP_CWORD": "1"}
    program = Path(sys.executable).with_name("replanner")
    assert (
        subprocess.run([program], env=typed, capture_output=True, text=True, check=True).stdout == "replay\n"
    )
