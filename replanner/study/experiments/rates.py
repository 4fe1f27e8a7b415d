"""Study 3: the paper's GA over a grid of crossover and mutation rates."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from math import isqrt
from statistics import fmean
from typing import Final, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from replanner.solver.bounds import paper_bound
from replanner.solver.search.paper import PaperParameters
from replanner.study.experiments.searches import deliveries, run_paper
from replanner.study.experiments.study import Finding, Scale, Study, percent_above
from replanner.study.plots import label_axes, new_figure

_JOBS = 20


class Cell(NamedTuple):
    crossover_rate: float
    mutation_rate: float
    paper_bound_s: float
    least_makespan_s: float
    mean_makespan_s: float


def _trial(scale: Scale, crossover: float, mutation: float) -> Cell:
    batch = deliveries(_JOBS, 0)
    rates = PaperParameters(crossover_rate=crossover, mutation_rate=mutation)
    runs = (run_paper(batch.problem, scale.rate_generations, seed, rates) for seed in range(scale.rate_seeds))
    makespans = [run.makespan_s for run in runs]
    return Cell(crossover, mutation, paper_bound(batch) / 1000, min(makespans), round(fmean(makespans), 1))


def _trials(scale: Scale) -> list[Callable[[], Cell]]:
    rates = [step / scale.rate_steps for step in range(scale.rate_steps + 1)]
    return [partial(_trial, scale, *pair) for pair in product(rates, rates)]


def _draw(cells: Sequence[Cell]) -> Figure:
    figure, side = new_figure(9.5, 4.2), isqrt(len(cells))
    rates = [cell.mutation_rate for cell in cells[:side]]
    panels = {
        "Best of the seeds": [percent_above(cell.least_makespan_s, cell.paper_bound_s) for cell in cells],
        "Mean of the seeds": [percent_above(cell.mean_makespan_s, cell.paper_bound_s) for cell in cells],
    }
    low, high = min(map(min, panels.values())), max(map(max, panels.values()))
    for axes, (title, gaps) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        mesh = axes.pcolormesh(rates, rates, np.reshape(gaps, (side, side)).T, vmin=low, vmax=high)
        label_axes(axes, "Crossover rate", "Mutation rate", f"{title}, {_JOBS} deliveries")
    figure.colorbar(mesh, ax=figure.axes, label="Above the paper's bound (%)")
    return figure


def _findings(cells: Sequence[Cell]) -> Iterator[Finding]:
    for name, pick in (("Best", min), ("Worst", max)):
        cell = pick(cells, key=lambda cell: cell.mean_makespan_s)
        gap = percent_above(cell.mean_makespan_s, cell.paper_bound_s)
        rates = f"crossover {cell.crossover_rate:g}, mutation {cell.mutation_rate:g}"
        yield Finding(f"{name} rates ({rates}), above the bound", f"{gap:.2f}%")


RATES: Final = Study[Cell]("rates", _trials, _draw, _findings)
