"""The default solver at its default effort, against the best known values."""

from statistics import fmean

from benchmarks.batches.cases import Case, Effort
from benchmarks.batches.report import Target, print_table
from replanner import Solution

Runs = list[tuple[Case, list[Solution]]]

_MOST_GAP = {"makespan": 0.001, "wait": 0.01}
_HEADER = (
    "Batch",
    "Rule",
    "Best known (s)",
    "Our best (s)",
    "Mean gap",
    "Worst gap",
    "Bound (s)",
    "Time (s)",
)


def quality(cases: list[Case], effort: Effort) -> list[Target]:
    runs = [(case, [case.solve(seed=seed) for seed in range(effort.seeds)]) for case in cases]
    print_table(
        f"Gap to the best known value, over {effort.seeds} seeds", _HEADER, (_row(*run) for run in runs)
    )
    records = [
        f"{case.name}, {case.block.interference}: {best:g} s for {case.best_s:g} s"
        for case, solutions in runs
        if (best := min(solution.value_s for solution in solutions)) < case.best_s
    ]
    print(f"Better than the best known: {'; '.join(records) or 'none'}.\n")
    fifty = [(case, solutions) for case, solutions in runs if len(case.jobs) == 50]
    slowest = max(solution.solve_s for _, solutions in fifty for solution in solutions)
    small = _gaps([(case, solutions) for case, solutions in runs if len(case.jobs) <= 12])
    reached = sum(gap <= 0 for gap in small)
    return [
        *(_mean_gap(runs, objective, "all batches") for objective in _MOST_GAP),
        *(_mean_gap(fifty, objective, "50 jobs") for objective in _MOST_GAP),
        Target("Slowest run at 50 jobs", f"{slowest:.2f} s", "at most 1 s", slowest <= 1),
        Target(
            "Runs of up to 12 jobs at the best known", f"{reached} of {len(small)}", "all", max(small) <= 0
        ),
    ]


def _gaps(runs: Runs) -> list[float]:
    return [case.gap(solution.value_s) for case, solutions in runs for solution in solutions]


def _row(case: Case, solutions: list[Solution]) -> list[str]:
    gaps = _gaps([(case, solutions)])
    return [
        case.name,
        case.block.interference,
        f"{case.best_s:g}",
        f"{min(solution.value_s for solution in solutions):g}",
        f"{fmean(gaps):+.2%}",
        f"{max(gaps):+.2%}",
        f"{solutions[0].lower_bound_s:g}",
        f"{fmean(solution.solve_s for solution in solutions):.2f}",
    ]


def _mean_gap(runs: Runs, objective: str, scope: str) -> Target:
    gap, most = fmean(_gaps([run for run in runs if run[0].objective == objective])), _MOST_GAP[objective]
    return Target(f"Mean gap, {objective}, {scope}", f"{gap:+.3%}", f"at most {most:.1%}", gap <= most)
