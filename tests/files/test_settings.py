import re
import tomllib
from pathlib import Path
from typing import Literal, get_args, get_origin

import pytest
import typer

from replanner import Block, InputError, Job, solve
from replanner.cli import app
from replanner.files.settings import load_settings
from replanner.planner.settings import BlockSettings
from tests.judge import assert_solves
from tests.tools import ROOT

MANUAL = (ROOT / "docs/configuration.md").read_text(encoding="utf-8")
TEXT = """# Süd
bays = 30
policy = "paper"

[blocks.A1]
handling_s = 25.5

[blocks."B 2"]
bays = 12
policy = "fcfs"
"""


def test_a_block_takes_the_defaults_that_it_does_not_set(saved):
    settings = load_settings(Path(saved(TEXT)))
    assert settings.of("A1") == BlockSettings(bays=30, policy="paper", handling_s=25.5)
    assert settings.of("B 2") == BlockSettings(bays=12, policy="fcfs")
    assert settings.of("other") == BlockSettings(bays=30, policy="paper")


def test_flags_hold_for_every_block_unless_they_are_none(saved):
    settings = load_settings(Path(saved(TEXT)), policy="live", bays=None)
    assert settings.of("B 2") == BlockSettings(bays=12)
    assert load_settings(None, policy="fcfs", interference=None).default == BlockSettings(policy="fcfs")


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.replace("\n", "\r\n").encode("cp1252"),
        TEXT.replace('policy = "paper"', "Policy\u00a0= “Paper”").replace("handling_s", "handling-s"),
    ],
    ids=["byte-order mark", "UTF-16", "Windows", "typed loosely"],
)
def test_every_form_gives_the_same_settings(saved, content):
    assert load_settings(Path(saved(content))) == load_settings(Path(saved(TEXT, "clean")))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("handling_s", "handlng_s", "line 6, blocks.A1.handlng_s: no such setting. Did you mean handling_s?"),
        ("bays = 12", "bays = 0", "line 9, blocks.B 2.bays: Input should be greater than or equal to 1"),
        ("bays = 30", "bays = true", "line 2, bays: it cannot be true or false"),
        ("bays = 30", "bays = 30\nBays = 31", "line 3, Bays: it is set twice"),
        ('"paper"', '"best"', "line 3, policy: Input should be 'live', 'paper' or 'fcfs'"),
        ("[blocks.A1]", "[A1]", "line 5, A1: no such table"),
        ("[blocks.A1]", "[blocks]", "line 5, blocks: each block has a table of its own"),
        (
            "bays = 12",
            "bays = 12\nstart_bays = [0, 14]",
            "line 10, blocks.B 2.start_bays: each must be within",
        ),
        (
            "bays = 30",
            "bays = 30\nClearance-Bays = 9",
            "line 3, Clearance-Bays: for block 'B 2', 9 leaves the cranes no",
        ),
        ("bays = 30", 'start_bays = "0, 9"', "line 2, start_bays: expected a list with a bay for each"),
        ("bays = 30", "start_bays = [0, true]", "line 2, start_bays: expected a list with a bay for each"),
        ("bays = 30", 'cranes = ["R1", "r1"]', "line 2, cranes: the name 'r1' stands twice"),
        (
            "bays = 12",
            'interference = "crossover"\ncranes = [1, 2, 3]',
            "line 10, blocks.B 2.cranes: 3 are named",
        ),
        ("bays = 30", "staging = [3, 28]", "line 2, staging: It takes a list such as [{bay = 3, slots = 8}"),
        ("bays = 30", "staging = [{bay = 3}]", "line 2, staging: in entry 1, slots: Field required"),
        ("25.5", "25,5", "line 6, column 16"),
    ],
)
def test_a_mistake_is_named_with_its_line(saved, old, new, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        load_settings(Path(saved(TEXT.replace(old, new))))


def test_keys_need_to_fit_one_another_only_once_all_are_known(saved):
    text = 'start_bays = [50, 60]\nclearance_bays = 3\nbays = 70\n[blocks.T]\ninterference = "twin"\n'
    wanted = BlockSettings(start_bays=(50, 60), clearance_bays=3, bays=70, interference="twin")
    assert load_settings(Path(saved(text))).of("T") == wanted


def test_a_flag_that_does_not_fit_the_file_names_the_files_line(saved):
    path = saved("start_bays = [0, 0]")
    with pytest.raises(InputError, match=f"{re.escape(path)}, line 1, start_bays: the landside crane"):
        load_settings(Path(path), interference="twin")


def test_the_manuals_tables_give_every_setting_with_its_default_and_its_values():
    rows = re.findall(r"^\| `([a-z_]+)` \| (.*?) \| (.*?) \|", MANUAL, re.M)
    assert sorted(key for key, _, _ in rows) == sorted(BlockSettings.model_fields)
    for key, default, values in rows:
        field = BlockSettings.model_fields[key]
        if default.startswith("`"):
            assert tomllib.loads(f"value = {default.strip('`')}")["value"] == field.default, key
        else:
            assert field.default in (None, ()) or key in ("cranes", "interference"), key
        if key == "sections":
            assert values == f"up to {field.metadata[0].max_length}"
        elif field.metadata:
            assert values == f"{field.metadata[0].ge:,} to {field.metadata[1].le:,}", key
        elif get_origin(field.annotation) is Literal:
            assert re.findall(r'"(.*?)"', values) == list(get_args(field.annotation)), key


def test_the_manual_names_every_flag_of_the_worker():
    named = re.findall(r"`(--[a-z-]+)(…?)`", MANUAL.partition("## The worker")[2])
    flags = [option.opts[0] for option in typer.main.get_command(app).commands["serve"].params]
    meant = [
        {flag for flag in flags if flag == name or (more and flag.startswith(name))} for name, more in named
    ]
    assert all(meant)
    assert set().union(*meant) == set(flags)


def test_the_manuals_two_ways_to_number_the_bays_describe_one_block():
    section = MANUAL.partition("## Numbering the bays")[2]
    by_slot, odd_even = map(tomllib.loads, re.findall(r"```toml\n(.*?)```", section, re.S)[:2])

    def makespan(keys, number):
        block = Block(**keys, transfer="side", start_bays=(number(1), number(by_slot["bays"])))
        return solve([Job(slot, number(slot), number(slot)) for slot in (14, 16)], block=block).makespan_s

    # One crane drives 13 slots, handles for a minute, and backs away one slot for the other.
    assert makespan(by_slot, int) == makespan(odd_even, lambda slot: 2 * slot - 1) == 39 + 60 + 3 + 60


@pytest.mark.parametrize(
    ("name", "cranes", "job", "seconds"),
    [
        ("asc-pair", 2, Job("in", 0, 10), 50 + (16 + 10) + 30),
        ("single-asc", 1, Job("through", 0, 29), 50 + (46.4 + 10) + 35),
        ("rtg", 3, Job("out", 50, 50, direction="out"), (15 + 8) + 35 + 50),
    ],
)
def test_the_example_blocks_load_and_can_be_planned(name, cranes, job, seconds):
    block = load_settings(ROOT / f"examples/settings/{name}.toml").default
    solution = solve([job], block=block)
    assert_solves(solution.to_dict(), [job], block)
    assert (len(solution.sequences), solution.makespan_s) == (cranes, seconds)
