"""The manual's commands run, and its links lead somewhere."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from replanner.files.settings import load_settings
from replanner.planner.settings import BlockSettings
from tests.cli.in_process import replanner
from tests.planner import tables

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# These need a broker, or take minutes. Their own tests run them, so here only their flags are checked.
RUN_ELSEWHERE = {"serve", "send", "watch", "order", "play", "add-partitions", "demo", "experiments"}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("replanner ")]


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if commands(page) and page.stem != "walkthrough"],
    ids=lambda page: page.name,
)
def test_the_commands_run(page, tmp_path, monkeypatch):
    (tmp_path / "tests").symlink_to(ROOT / "tests")
    monkeypatch.chdir(tmp_path)
    for arguments in commands(page):
        ran = replanner(*arguments, *(["--help"] if arguments[0] in RUN_ELSEWHERE else []))
        assert ran.status == 0, (arguments, ran.err)


def test_the_life_table_is_the_one_in_the_code():
    assert tables.job_table() in (ROOT / "docs/jobs.md").read_text(encoding="utf-8")


def test_the_make_targets_exist():
    named = {name for page in PAGES for name in re.findall(r"(?:^|`)make ([a-z-]+)", page.read_text(), re.M)}
    assert {"demo", "test"} <= named <= set(re.findall(r"^([a-z-]+):", (ROOT / "Makefile").read_text(), re.M))


def test_the_settings_examples_load_and_every_key_is_documented(tmp_path):
    for text in (text for page in PAGES for text in blocks(page, "toml")):
        (tmp_path / "example.toml").write_text(text)
        assert load_settings(tmp_path / "example.toml").default != BlockSettings()
    manual = (ROOT / "docs/configuration.md").read_text(encoding="utf-8")
    assert [key for key in BlockSettings.model_fields if f"| `{key}` |" not in manual] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in headings]


def test_the_shell_can_complete_a_command():
    typed = {"_REPLANNER_COMPLETE": "complete_bash", "COMP_WORDS": "replanner rep", "COMP_CWORD": "1"}
    program = Path(sys.executable).with_name("replanner")
    assert (
        subprocess.run([program], env=typed, capture_output=True, text=True, check=True).stdout == "replay\n"
    )
