"""Run the program in this process, which spares each test the loading of the solver."""

import io
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple
from unittest.mock import patch

import pytest

from replanner.cli import main


class Ran(NamedTuple):
    status: int
    out: str
    err: str


def replanner(*arguments: object) -> Ran:
    with (
        patch("sys.argv", ["replanner", *map(str, arguments)]),
        redirect_stdout(io.StringIO()) as out,
        redirect_stderr(io.StringIO()) as err,
        pytest.raises(SystemExit) as stop,
    ):
        main()
    return Ran(stop.value.code, out.getvalue(), err.getvalue())
