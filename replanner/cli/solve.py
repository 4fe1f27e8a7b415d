"""`replanner solve`: plan one batch."""

import json
from pathlib import Path
from typing import Annotated, Literal

import typer

from replanner.cli.planning_options import InterferenceFlag, JsonFlag, SettingsFile
from replanner.errors import InputError
from replanner.planner.settings import TerminalSettings
from replanner.yard.block import Block
from replanner.yard.schedule import Objective


def solve(
    jobs: Annotated[
        str,
        typer.Argument(
            metavar="JOBS",
            help="CSV, TSV, xlsx or JSON with job_id, origin_bay, destination_bay and perhaps ready_s, "
            "after, pick_s, drop_s and direction; - is standard input.",
        ),
    ],
    objective: Annotated[Objective, typer.Option(help="What to make least.")] = "makespan",
    interference: InterferenceFlag = None,
    solver: Annotated[
        Literal["ga", "paper", "exact"],
        typer.Option(help="Our genetic algorithm, the paper's, or a search for a proof."),
    ] = "ga",
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Stop by time.", show_default="by effort; exact: 30"),
    ] = None,
    seed: Annotated[int, typer.Option(help="Without a time limit, a seed always gives the same plan.")] = 0,
    settings: SettingsFile = None,
    block: Annotated[
        str | None, typer.Option(metavar="NAME", help="Use this block's table in the settings file.")
    ] = None,
    as_json: JsonFlag = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the time-bay diagram as .png, .svg or .pdf.")
    ] = None,
) -> None:
    """Plan one batch of jobs, and show how far from optimal the plan can be."""
    from replanner.cli.compiling import load_solver
    from replanner.cli.solution_tables import print_solution
    from replanner.files.jobs import read_jobs
    from replanner.files.settings import load_settings
    from replanner.solver.solve import solve as solve_batch

    yard = _choose_block(load_settings(settings, interference=interference), block)
    batch = read_jobs(jobs, yard)
    if plot:
        from replanner.study import plots

        plots.require_figure_path(plot)
    load_solver(solver, yard)
    solution = solve_batch(
        batch, objective=objective, block=yard, solver=solver, seed=seed, time_limit_s=time_limit
    )
    if plot:
        plots.save_figure(plots.plot_solution(solution), plot)
    if as_json:
        print(json.dumps(solution.to_dict()))
    else:
        print_solution(solution)


def _choose_block(settings: TerminalSettings, name: str | None) -> Block:
    if name is None:
        return settings.default
    if name not in settings.blocks:
        known = ", ".join(map(repr, settings.blocks)) or "none"
        raise InputError(f"--block: --settings has no table for {name!r}. It has {known}")
    return settings.blocks[name]
