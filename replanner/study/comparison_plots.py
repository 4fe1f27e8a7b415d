"""The figures of the what-if report. Each needs at least one truck to have been served."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from datetime import tzinfo
from math import nan
from statistics import fmean

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, PercentFormatter

from replanner.messages.times import DAY, HOUR, MINUTE
from replanner.planner.state import Served
from replanner.study.comparison import Comparison
from replanner.study.findings import TITLES
from replanner.study.plots import STYLES, add_crane_legend, draw_time_bay, label_axes, new_figure
from replanner.yard.schedule import Schedule, path_from, position_at

_WINDOW = 30 * MINUTE
_MOST_LABELS = 20
# What fetches ahead has the colour of what does not, with a thin line and hollow markers.
_AHEAD = {"linewidth": 0.8, "markerfacecolor": "white"}
_STYLE = {
    "actual": {"color": "black", "linestyle": "-", "marker": "x", "linewidth": 1.2},
    "fcfs": STYLES[3],
    "paper": STYLES[2],
    "live": STYLES[0] | {"linewidth": 2},
    "nearest": STYLES[1] | {"linewidth": 2},
    "live-ahead": STYLES[0] | _AHEAD,
    "nearest-ahead": STYLES[1] | _AHEAD,
}
_DRAWN = ("actual", "nearest", "live")
_USES = {
    "Picking or dropping": ("#0072b2", ""),
    "Driving loaded": ("#56b4e9", "//"),
    "Driving empty": ("#e69f00", "xx"),
}
# On a linear scale, the long waits of `paper` would squeeze all others into a corner.
_ROOT = (lambda value: np.sign(value) * np.sqrt(np.abs(value)), lambda root: root * np.abs(root))
_EPOCH_DAY = float(date2num(np.datetime64(0, "ms")))  # type: ignore[no-untyped-call]


def plot_waits_by_hour(comparison: Comparison, zone: tzinfo) -> Figure:
    figure = new_figure(10, 3.8)
    axes = figure.subplots()
    for column, run in comparison.shown.items():
        hours = defaultdict(list)
        for job in run.served:
            hours[job.arrived_at // HOUR].append(job.wait / MINUTE)
        # An hour without trucks breaks the line.
        shown = sorted({hour + step for hour in hours for step in (0, 1)})[:-1]
        means = [fmean(hours[hour]) if hour in hours else nan for hour in shown]
        places = [_day(hour * HOUR + HOUR // 2) for hour in shown]
        axes.plot(places, means, label=TITLES[column], markersize=4, clip_on=False, **_STYLE[column])
        if shown:
            axes.set_xlim(_day(shown[0] * HOUR), _day((shown[-1] + 1) * HOUR))
    label_axes(axes, f"Arrival ({zone})", "Mean wait (min, square-root scale)")
    axes.set_yscale("function", functions=_ROOT)
    _mark_minutes(axes.yaxis)
    _show_clock(axes, zone)
    axes.set_ylim(bottom=0)
    figure.legend(loc="outside right upper", frameon=False)
    return figure


def plot_wait_distribution(comparison: Comparison) -> Figure:
    figure = new_figure(10, 3.8)
    axes = figure.subplots()
    for column, run in comparison.shown.items():
        if run.served:
            waits = [job.wait / MINUTE for job in run.served]
            # Matplotlib's `compress` would draw the step of equal waits at the next longer one.
            axes.ecdf(waits, label=TITLES[column], **_STYLE[column]).set_marker("")
    label_axes(axes, "Wait (min, square-root scale)", "Vehicles that waited no longer")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set_xscale("function", functions=_ROOT)
    _mark_minutes(axes.xaxis)
    axes.set(xlim=(0, None), ylim=(0, 1.02))
    figure.legend(loc="outside right upper", frameon=False)
    return figure


def plot_crane_use(comparison: Comparison) -> Figure:
    figure = new_figure(10, 3.4)
    axes = figure.subplots()
    runs = comparison.shown.values()
    uses = [np.sum([block.crane_use() for block in run.blocks.values()], axis=0) for run in runs]
    hours, left = np.transpose(uses) / HOUR, np.zeros(len(uses))
    for widths, (name, (colour, hatch)) in zip(hours, _USES.items(), strict=True):
        bars = axes.barh(
            [TITLES[column] for column in comparison.shown],
            widths,
            left=left,
            label=name,
            color=colour,
            hatch=hatch,
            ec="white",
        )
        axes.bar_label(bars, fmt="%.1f", label_type="center", bbox={"fc": "white", "ec": "none", "pad": 2})
        left += widths
    label_axes(axes, "Crane hours", "")
    axes.invert_yaxis()
    figure.legend(loc="outside right upper", frameon=False)
    return figure


def plot_busiest_window(comparison: Comparison, name: str, zone: tzinfo) -> Figure:
    """One block's cranes in the half hour in which most vehicles came."""
    runs = {column: blocks[name] for column in _DRAWN if name in (blocks := comparison.runs[column].blocks)}
    since = _busiest([job for run in runs.values() for job in run.served])
    figure = new_figure(10, 2.2 * len(runs) + 0.6)
    during = {column: _during(run.schedule, since, since + _WINDOW) for column, run in runs.items()}
    # Visitors that were elsewhere are left out. A crane has one colour in all the columns.
    cranes = list(
        dict.fromkeys(
            crane
            for column, run in runs.items()
            for crane, tasks in zip(run.cranes, during[column].tasks, strict=True)
            if tasks or crane in run.block.cranes
        )
    )
    for axes, (column, run) in zip(figure.subplots(len(runs), sharex=True), runs.items(), strict=True):
        tasks = dict(zip(run.cranes, during[column].tasks, strict=True))
        paths = dict(zip(run.cranes, during[column].paths, strict=True))
        shown = Schedule(
            tuple(tasks.get(crane, ()) for crane in cranes),
            tuple(paths[crane] if tasks.get(crane) or crane in run.block.cranes else () for crane in cranes),
        )
        draw_time_bay(axes, run.block, shown, _day, _MOST_LABELS)
        label_axes(axes, "", "Block" if run.block.sections else "Bay", TITLES[column])
        if sections := run.block.sections:
            middles = [each.at_bay + each.bays / 2 for each in sections]
            axes.set_yticks(middles, [each.name for each in sections], parse_math=False)
    axes.set(xlim=(_day(since), _day(since + _WINDOW)), xlabel=f"Time ({zone})")
    _show_clock(axes, zone)
    add_crane_legend(figure, cranes)
    return figure


def _busiest(served: Sequence[Served]) -> int:
    arrivals = sorted(job.arrived_at for job in served)
    first = max(
        range(len(arrivals)), key=lambda index: bisect_left(arrivals, arrivals[index] + _WINDOW) - index
    )
    return arrivals[first] // MINUTE * MINUTE


def _during(schedule: Schedule, since: int, until: int) -> Schedule:
    tasks = tuple(
        tuple(task for task in own if task.pick_at < until and task.end > since) for own in schedule.tasks
    )
    # Wide enough to hold the jobs that straddle an edge.
    since = min([since, *(task.pick_at for own in tasks for task in own)])
    until = max([until, *(task.end for own in tasks for task in own)])
    paths = tuple(
        (*(point for point in path_from(path, since) if point[0] < until), (until, position_at(path, until)))
        if path
        else ()
        for path in schedule.paths
    )
    return Schedule(tasks, paths)


def _mark_minutes(axis: Axis) -> None:
    most = max(axis.get_data_interval()[1], 1)
    marks = [step * 10.0**power for power in range(-1, 7) for step in (1, 2, 5)]
    axis.set_major_locator(FixedLocator([0, *(mark for mark in marks if mark > most / 150)]))
    axis.set_major_formatter("{x:g}")


def _day(at: int) -> float:
    return _EPOCH_DAY + at / DAY


def _show_clock(axes: Axes, zone: tzinfo) -> None:
    locator = AutoDateLocator(tz=zone)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, tz=zone))  # type: ignore[no-untyped-call]
