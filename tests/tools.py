"""Programs that some tests need. A missing one fails the test: none is ever skipped."""

import os
import shutil
import subprocess
import sysconfig
from pathlib import Path

ROOT = Path(__file__).parents[1]
PATH = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
"""With the virtualenv's programs first, as if it were activated."""


def find_tool(*names: str) -> str:
    found = next(filter(None, (shutil.which(name, path=PATH) for name in names)), None)
    assert found, f"this test needs {names[0]} on PATH"
    return found


def run_tool(name: str | Path, *arguments: object, **options) -> str:
    """Its standard output, if it succeeds."""
    command = [find_tool(str(name)), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=900, **{"cwd": ROOT, **options})
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
