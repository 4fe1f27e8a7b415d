"""The package as others get it: installed outside the checkout, with only the dependencies it declares.

One has the lowest versions that pyproject.toml allows, the other the newest versions on the newest Python.
"""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest

from tests.tools import ROOT, find_tool, run_tool

pytestmark = [pytest.mark.install, pytest.mark.spread]

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]
TESTED_EXTRAS = [*EXTRAS["exact"], *EXTRAS["msk"]]
NEWEST_PYTHON = "python3.14"
# Between them these use every dependency.
TESTS = [
    *("tests/messages", "tests/files", "tests/cli", "tests/solver/test_exact.py"),
    *(f"tests/service/test_{name}.py" for name in ("forms", "messages", "oauth")),
    # Older versions of pydantic write a bound of 0 as 0.0.
    "--deselect=tests/messages/test_schemas.py::test_the_published_schemas_match_the_models",
]


def run_demo(venv: Path, environment: dict[str, str]) -> tuple[str, str]:
    """Run it until trucks have been planned and served, fetch the board's files, and give both outputs."""
    command = [venv / "bin/replanner", "demo", "--port", "0", "--blocks", "2", "--seed", "0"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=venv, env=environment, **pipes) as demo:
        try:
            first = demo.stdout.readline()
            assert first.startswith("board: "), first or demo.stderr.read()
            assert any(" inserted on " in line for line in demo.stdout)
            assert any("Mean delay so far" in line for line in demo.stdout)
            for path in (ROOT / "replanner/board/static").glob("*.js"):
                url = f"{first.split()[1]}/static/{path.name}"
                build_opener(ProxyHandler({})).open(url, timeout=60).close()
        finally:
            demo.terminate()
        outputs = demo.communicate(timeout=120)
    assert demo.returncode == 0, outputs
    return outputs


def check_install(place: Path, python: str, package: object, *limits: object) -> None:
    """First the demo, with nothing else installed. Then some tests, from a copy that lacks the source."""
    venv = place / "venv"
    install = [venv / "bin/pip", "install", "--quiet", "--no-compile", *limits]
    run_tool(python, "-m", "venv", venv)
    run_tool(*install, package, cwd=place)
    summary, errors = run_demo(venv, {"HOME": str(place)})
    assert "Mean delay:" in summary
    assert errors.count("Compiling the solver") == 1

    run_tool(*install, *TESTED_EXTRAS, *(each for each in EXTRAS["test"] if "replanner" not in each))
    for name in ("tests", "benchmarks", "schemas", "examples", "docs"):
        shutil.copytree(ROOT / name, place / name)
    shutil.copy(ROOT / "pyproject.toml", place)
    environment = {"HOME": str(place), "PATH": os.environ["PATH"]}
    run_tool(venv / "bin/python", "-m", "pytest", "--quiet", *TESTS, cwd=place, env=environment)


def test_a_wheel_works_with_the_lowest_version_of_each_dependency(tmp_path):
    assert PROJECT["requires-python"] == ">=3.11"
    lowest = []
    for requirement in [*PROJECT["dependencies"], *TESTED_EXTRAS]:
        found = re.fullmatch(r"([\w-]+)(?:\[.*\])?[>=]=([\d.]+)", requirement)
        assert found, f"{requirement} names no lowest version"
        lowest.append(f"{found[1]}=={found[2]}\n")
    (constraints := tmp_path / "lowest.txt").write_text("".join(lowest))
    run_tool(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT)
    (wheel,) = tmp_path.glob("*.whl")
    check_install(tmp_path, find_tool("python3.11"), wheel, "--constraint", constraints)


def test_an_install_from_a_git_url_works_on_the_newest_python(tmp_path):
    check_install(tmp_path, find_tool(NEWEST_PYTHON), f"git+{ROOT.as_uri()}")
