"""The `replanner` program: one module a command.

A command imports what is slow to load inside its function, so that `--help` and the other commands
do not pay for it.
"""

import io
import sys

import typer

from replanner.cli.add_partitions import add_partitions
from replanner.cli.compare import compare
from replanner.cli.demo import demo
from replanner.cli.experiments import experiments
from replanner.cli.order import order
from replanner.cli.play import play
from replanner.cli.replay import replay
from replanner.cli.report import report
from replanner.cli.send import send
from replanner.cli.serve import serve
from replanner.cli.simulate import simulate
from replanner.cli.solve import solve
from replanner.cli.watch import watch
from replanner.errors import InputError, ServiceError

app = typer.Typer(
    help="Rolling, interference-free plans for the cranes of a container yard block.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
app.command()(demo)
app.command()(serve)
app.command()(send)
app.command()(play)
app.command()(watch)
app.add_typer(order, name="order")
app.command()(add_partitions)
app.command()(solve)
app.command()(replay)
app.command()(compare)
app.command()(report)
app.command()(simulate)
app.command()(experiments)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # For ids that the terminal's encoding lacks.
    try:
        app()
    except InputError as error:
        print(f"replanner: {error}", file=sys.stderr)
        sys.exit(2)
    except ServiceError as error:
        print(f"replanner: {error}", file=sys.stderr)
        sys.exit(1)
