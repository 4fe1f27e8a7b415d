"""Study 4: the period length T, as the paper measures it and as the trucks feel it."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from statistics import fmean
from typing import Final, NamedTuple

from matplotlib.figure import Figure

from replanner.messages.times import read_time
from replanner.planner.settings import BlockSettings, Policy, TerminalSettings
from replanner.simulation.traffic import Traffic, generate
from replanner.study.experiments.day import PERIODS_U, plan_day
from replanner.study.experiments.searches import Algorithm
from replanner.study.experiments.study import U_S, Finding, Scale, Study, grouped, percent_above
from replanner.study.plots import STYLES, label_axes, new_figure
from replanner.study.replay import replay_steps
from replanner.study.tally import Tally

_ALGORITHMS: dict[Algorithm, str] = {"paper": "the paper's GA", "ga": "our GA"}
_POLICIES: tuple[Policy, ...] = ("paper", "live")
_LOG_START = read_time("2026-03-02T06:00:00Z")


class Planned(NamedTuple):
    solver: Algorithm
    period: str
    day: int
    batches: int
    makespan_s: float
    solve_s: float


def _planned(scale: Scale, algorithm: Algorithm, period_u: int | None, seed: int) -> Planned:
    day = plan_day(scale, seed, period_u, algorithm)
    period = f"{period_u}u" if period_u else "unbounded"
    return Planned(algorithm, period, seed, len(day.periods), day.makespan_s, day.solve_s)


def _planned_trials(scale: Scale) -> list[Callable[[], Planned]]:
    cases = product(_ALGORITHMS, (None, *PERIODS_U), range(scale.days))
    return [partial(_planned, scale, *case) for case in cases]


def _means(rows: Sequence[Planned], algorithm: Algorithm, field: str) -> dict[str, float]:
    periods = grouped((row for row in rows if row.solver == algorithm), lambda row: row.period)
    return {period: fmean(getattr(row, field) for row in group) for period, group in periods.items()}


def _draw_planned(rows: Sequence[Planned]) -> Figure:
    figure = new_figure(9.5, 4)
    panels = {"makespan_s": "Makespan of the day (s)", "solve_s": "Computing time for the day (s)"}
    for axes, (field, label) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        for style, (algorithm, name) in zip(STYLES, _ALGORITHMS.items(), strict=False):
            means = _means(rows, algorithm, field)
            axes.plot(list(means), list(means.values()), label=name, **style)
        label_axes(axes, "Period length T", label)
    axes.set_ylim(bottom=0)
    axes.legend(frameon=False)
    return figure


def _planned_findings(rows: Sequence[Planned]) -> Iterator[Finding]:
    makespans, seconds = _means(rows, "paper", "makespan_s"), _means(rows, "paper", "solve_s")
    for period in list(makespans)[1:]:
        longer = percent_above(makespans[period], makespans["unbounded"])
        slower = percent_above(seconds[period], seconds["unbounded"])
        measure = f"T = {period} against unbounded: makespan, computing time"
        yield Finding(measure, f"{longer:+.2f}%, {slower:+.0f}%", "longer, shorter")


class Waited(NamedTuple):
    policy: Policy
    period_s: int
    served: int
    mean_wait_s: float
    max_wait_s: float


def _waited(scale: Scale, policy: Policy, period_u: int) -> Waited:
    """The worker's own logic on a simulated log, so with mixed flows and under the crossover rule."""
    settings, tally = TerminalSettings(BlockSettings(policy=policy, period_s=period_u * U_S)), Tally()
    for step in replay_steps(generate(Traffic(hours=scale.log_hours), 1, _LOG_START, seed=0), settings):
        tally.add(*step)
    figures = tally.figures()
    return Waited(policy, period_u * U_S, figures["served"], figures["mean_wait_s"], figures["max_wait_s"])


def _waited_trials(scale: Scale) -> list[Callable[[], Waited]]:
    return [partial(_waited, scale, *case) for case in product(_POLICIES, (*PERIODS_U, 150))]


def _draw_waited(rows: Sequence[Waited]) -> Figure:
    figure = new_figure()
    axes = figure.subplots()
    for style, (policy, group) in zip(STYLES, grouped(rows, lambda row: row.policy).items(), strict=False):
        axes.plot([row.period_s for row in group], [row.mean_wait_s for row in group], label=policy, **style)
    label_axes(axes, "Period length T (s)", "Mean wait (s)", "Truck waits on a simulated log")
    axes.set_ylim(bottom=0)
    axes.legend(title="Policy", frameon=False)
    return figure


def _waited_findings(rows: Sequence[Waited]) -> Iterator[Finding]:
    for policy, group in grouped(rows, lambda row: row.policy).items():
        periods = ", ".join(str(row.period_s) for row in group)
        waits = ", ".join(f"{row.mean_wait_s:.0f}" for row in group)
        yield Finding(f"Mean wait under {policy} with T = {periods} s", f"{waits} s")


PERIOD_LENGTH: Final = Study[Planned]("period-length", _planned_trials, _draw_planned, _planned_findings)
PERIOD_WAITS: Final = Study[Waited]("period-waits", _waited_trials, _draw_waited, _waited_findings)
