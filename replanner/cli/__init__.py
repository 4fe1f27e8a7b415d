"""The `replanner` program: one module a command.

A command imports what is slow to load inside its function, so that `--help` and the other commands
do not pay for it.
"""

import sys

import typer

from replanner.errors import InputError

app = typer.Typer(
    help="Rolling, interference-free plans for the two crossover cranes of a container yard block.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)


def main() -> None:
    try:
        app()
    except InputError as error:
        print(f"replanner: {error}", file=sys.stderr)
        sys.exit(2)
