"""`replanner experiments`: reproduce the paper's tables and figures."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table


def experiments(
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="For the tables and figures.")] = Path(
        "experiments"
    ),
    quick: Annotated[
        bool, typer.Option("--quick", help="A trial run: seconds, but too rough to quote.")
    ] = False,
) -> None:
    """Reproduce the paper's five studies as CSV tables and figures. It takes about five minutes."""
    from replanner.cli.compiling import load_solver
    from replanner.files.output import require_writable, writing
    from replanner.solver.exact.search import exact_is_installed
    from replanner.study.experiments.run import run_experiments
    from replanner.study.experiments.study import FULL, QUICK

    with writing(out):
        out.mkdir(parents=True, exist_ok=True)
    require_writable(out / "time-bay.png")
    if not exact_is_installed():
        print("Without the extra '.[exact]', only the bounds can prove a plan optimal.", file=sys.stderr)
    load_solver("paper")
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        bar = progress.add_task("")

        def show(study: str, done: int, total: int) -> None:
            progress.update(bar, description=study, completed=done, total=total)
            if done == total:
                console.print(f"{study}: {total} rows", highlight=False)

        findings = run_experiments(QUICK if quick else FULL, out, show)
    table = Table("Measure", "Here", "In the paper", box=box.SIMPLE_HEAD, show_edge=False)
    for finding in findings:
        table.add_row(*finding)
    Console().print(table)
    print(f"The tables and figures are in {out}", file=sys.stderr)
