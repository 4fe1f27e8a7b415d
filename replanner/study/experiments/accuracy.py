"""Studies 1 and 2: the GA against the optimum on small batches, and against the bound on large ones."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from statistics import fmean
from typing import Final, NamedTuple

from matplotlib.figure import Figure

from replanner.solver.bounds import lower_bound, paper_bound
from replanner.solver.exact.search import exact_is_installed
from replanner.solver.solve import solve
from replanner.study.experiments.searches import Run, deliveries, run_ours, run_paper
from replanner.study.experiments.study import PAPER_BLOCK, Finding, Scale, Study, grouped, percent_above
from replanner.study.plots import STYLES, label_axes, new_figure, plot_convergence, plot_solution


class Small(NamedTuple):
    jobs: int
    batch: int
    paper_bound_s: float
    our_bound_s: float
    best_s: float
    proven_optimal: bool
    paper_ga_s: float
    our_ga_s: float
    exact_solve_s: float | None
    paper_ga_solve_s: float
    our_ga_solve_s: float


class Large(NamedTuple):
    jobs: int
    batch: int
    paper_bound_s: float
    our_bound_s: float
    paper_ga_s: float
    our_ga_s: float
    paper_ga_last_gain: int
    """The generation of its last improvement."""
    paper_ga_solve_s: float
    our_ga_solve_s: float


@cache  # The convergence curve shows one of these runs.
def _both_runs(scale: Scale, size: int, seed: int) -> tuple[Run, Run]:
    problem = deliveries(size, seed).problem
    return run_paper(problem, scale.generations), run_ours(problem)


def _bounds_s(size: int, seed: int) -> tuple[float, float]:
    batch = deliveries(size, seed)
    return paper_bound(batch) / 1000, lower_bound(batch) / 1000


def _small_trial(scale: Scale, size: int, seed: int) -> Small:
    (paper, ours), (loose, tight) = _both_runs(scale, size, seed), _bounds_s(size, seed)
    best, proven, seconds = min(paper.makespan_s, ours.makespan_s), tight, None
    if exact_is_installed():
        jobs = deliveries(size, seed).jobs
        exact = solve(jobs, block=PAPER_BLOCK, solver="exact", time_limit_s=scale.exact_limit_s)
        best, proven, seconds = min(best, exact.makespan_s), exact.lower_bound_s, round(exact.solve_s, 3)
    values, times = (paper.makespan_s, ours.makespan_s), (paper.solve_s, ours.solve_s)
    return Small(size, seed, loose, tight, best, best <= proven, *values, seconds, *times)


def _large_trial(scale: Scale, size: int, seed: int) -> Large:
    paper, ours = _both_runs(scale, size, seed)
    values, last_gain = (paper.makespan_s, ours.makespan_s), paper.history_s.index(paper.makespan_s)
    return Large(size, seed, *_bounds_s(size, seed), *values, last_gain, paper.solve_s, ours.solve_s)


def _small_trials(scale: Scale) -> list[Callable[[], Small]]:
    return [partial(_small_trial, scale, n, seed) for n in scale.small_sizes for seed in range(scale.batches)]


def _large_trials(scale: Scale) -> list[Callable[[], Large]]:
    return [partial(_large_trial, scale, n, seed) for n in scale.large_sizes for seed in range(scale.batches)]


_SERIES = {
    "paper_ga_s": "the paper's GA",
    "our_ga_s": "our GA",
    "our_bound_s": "our bound",
    "paper_bound_s": "the paper's bound",
}


def _draw(base: str, base_name: str, title: str, rows: Sequence[Small | Large]) -> Figure:
    """A dot for each batch, with the series side by side at each size."""
    figure = new_figure()
    axes = figure.subplots()
    sizes = sorted({row.jobs for row in rows})
    for index, (field, name) in enumerate(_SERIES.items()):
        if field != base:
            places = [sizes.index(row.jobs) + 0.15 * (index - 1.5) for row in rows]
            gaps = [percent_above(getattr(row, field), getattr(row, base)) for row in rows]
            colour, marker = STYLES[index]["color"], STYLES[index]["marker"]
            axes.scatter(places, gaps, label=name, alpha=0.7, color=colour, marker=marker)
    axes.set_xticks(range(len(sizes)), list(map(str, sizes)))
    label_axes(axes, "Jobs", f"Above {base_name} (%)", title)
    figure.legend(loc="outside lower center", ncols=len(_SERIES), frameon=False)
    return figure


def _small_findings(rows: Sequence[Small]) -> Iterator[Finding]:
    proven = f"{sum(row.proven_optimal for row in rows)} of {len(rows)}"
    yield Finding(f"Batches of up to {rows[-1].jobs} jobs proven optimal", proven, "CPLEX stalls at 12")
    for field, paper in (("paper_bound_s", "3.91%"), ("our_bound_s", "")):
        worst = max(abs(percent_above(getattr(row, field), row.best_s)) for row in rows)
        yield Finding(f"Most that {_SERIES[field]} is below the best plan", f"{worst:.2f}%", paper)
    for field, paper in (("paper_ga_s", "0.49%"), ("our_ga_s", "")):
        mean = fmean(percent_above(getattr(row, field), row.best_s) for row in rows)
        yield Finding(f"Mean gap of {_SERIES[field]} to the best plan", f"{mean:.2f}%", paper)


def _large_findings(rows: Sequence[Large]) -> Iterator[Finding]:
    for size, group in grouped(rows, lambda row: row.jobs).items():
        for field, paper in (("paper_ga_s", "2% or less"), ("our_ga_s", "")):
            mean = fmean(percent_above(getattr(row, field), row.paper_bound_s) for row in group)
            yield Finding(f"{size} jobs: {_SERIES[field]} above the paper's bound", f"{mean:.2f}%", paper)
    last_gain = max(row.paper_ga_last_gain for row in rows)
    yield Finding("Latest generation in which the paper's GA gains", str(last_gain), "within 150")


def time_bay_diagram(scale: Scale) -> Figure:
    return plot_solution(solve(deliveries(scale.small_sizes[-1], 0).jobs, block=PAPER_BLOCK))


def convergence_curve(scale: Scale) -> Figure:
    size = scale.large_sizes[-1]
    paper, ours = _both_runs(scale, size, 0)
    # Ours starts from a plan that took no search, and that would dwarf the rest of the curve.
    histories = {"the paper's GA, by generation": paper.history_s, "our GA, by child": ours.history_s[1:]}
    return plot_convergence(histories, _bounds_s(size, 0)[1], f"Convergence on {size} deliveries")


SMALL_BATCHES: Final = Study[Small](
    "small-batches",
    _small_trials,
    partial(_draw, "best_s", "the best plan", "Small batches"),
    _small_findings,
)
LARGE_BATCHES: Final = Study[Large](
    "large-batches",
    _large_trials,
    partial(_draw, "paper_bound_s", "the paper's bound", "Large batches"),
    _large_findings,
)
