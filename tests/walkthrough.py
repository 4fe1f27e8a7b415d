"""The walk-through's commands and their output. `python -m tests.walkthrough` brings the page up to date."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.tools import PATH, ROOT, run_tool

PAGE = ROOT / "docs/walkthrough.md"
ENVIRONMENT = os.environ | {"PATH": PATH, "COLUMNS": "100", "PYTHONUTF8": "1", "REPLANNER_PORT": "0"}
_STEP = re.compile(r"```sh\n(?P<command>[^`]*)```\n(\n```(text|toml)\n(?P<output>[^`]*)```)?")


def steps(live: bool) -> list[re.Match[str]]:
    """Those that need a worker, or the others."""
    found = _STEP.finditer(PAGE.read_text(encoding="utf-8"))
    return [step for step in found if live == bool(re.search("serve|BROKER", step["command"]))]


def run(command: str, folder: Path, **variables: str) -> str:
    output = run_tool("sh", "-ec", command, cwd=folder, env=ENVIRONMENT | variables)
    return "".join(line.rstrip() + "\n" for line in output.splitlines())


def run_without_a_worker(folder: Path) -> Iterator[tuple[re.Match[str], str]]:
    (folder / "examples").symlink_to(ROOT / "examples")
    # Of what `compare` prints, the page shows only as far as the first table.
    return ((step, run(step["command"], folder).split("\nactual: ")[0]) for step in steps(live=False))


if __name__ == "__main__":
    text = PAGE.read_text(encoding="utf-8")
    with TemporaryDirectory() as name:
        for step, output in reversed(list(run_without_a_worker(Path(name)))):
            text = text[: step.start("output")] + output + text[step.end("output") :]
    PAGE.write_text(text, encoding="utf-8")
