"""Study 5: the time that late trucks add, by their share β of the planned ones."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from random import Random
from statistics import fmean, stdev
from typing import Final, NamedTuple

from matplotlib.figure import Figure

from replanner.study.experiments.day import PERIODS_U, SLOT_S, makespan_with, period_of, plan_day
from replanner.study.experiments.searches import deliveries
from replanner.study.experiments.study import Finding, Scale, Study, grouped
from replanner.study.plots import STYLES, label_axes, new_figure

_SHARES = (0.1, 0.2, 0.3, 0.4, 0.5)


class Delay(NamedTuple):
    period: str
    late_share: float
    late_jobs: int
    mean_added_s: float
    deviation_s: float
    added_per_late_job_s: float


def _trial(scale: Scale, period_u: int, share: float) -> Delay:
    """Every T meets the same late trucks. Each joins the batch after the period in which it comes."""
    count, added = round(share * scale.day_jobs), []
    for seed, draw in product(range(scale.days), range(scale.late_draws)):
        day, random = plan_day(scale, seed, period_u, "paper"), Random(draw)
        late = [
            (period_of(random.uniform(0, scale.day_jobs * SLOT_S), period_u) + 1, request)
            for request in deliveries(count, draw).problem.moves
        ]
        added.append(makespan_with(day, late) - day.makespan_s)
    figures = (round(figure, 1) for figure in (fmean(added), stdev(added), fmean(added) / count))
    return Delay(f"{period_u}u", share, count, *figures)


def _trials(scale: Scale) -> list[Callable[[], Delay]]:
    return [partial(_trial, scale, *case) for case in product(PERIODS_U, _SHARES)]


def _draw(rows: Sequence[Delay]) -> Figure:
    figure = new_figure(9.5, 4)
    panels = {
        "mean_added_s": "Added to the makespan (s)",
        "added_per_late_job_s": "Added by each late job (s)",
    }
    periods = grouped(rows, lambda row: row.period)
    for axes, (field, label) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        for style, (period, group) in zip(STYLES, periods.items(), strict=False):
            axes.plot(_SHARES, [getattr(row, field) for row in group], label=f"T = {period}", **style)
        label_axes(axes, "Late share β", label)
    axes.legend(frameon=False)
    return figure


def _findings(rows: Sequence[Delay]) -> Iterator[Finding]:
    for period, group in grouped(rows, lambda row: row.period).items():
        measure = f"T = {period}: time added at β = {_SHARES[0]} and {_SHARES[-1]}"
        added = f"{group[0].mean_added_s:.0f} s, {group[-1].mean_added_s:.0f} s"
        yield Finding(measure, added, "more with β, less with short T")


LATE_SHARE: Final = Study[Delay]("late-share", _trials, _draw, _findings)
