"""Figures of a schedule and of a search. None goes through pyplot, so none needs a display."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from io import BytesIO
from pathlib import Path
from typing import Any, Final

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from replanner.errors import InputError
from replanner.files.output import require_writable, writing
from replanner.solver.solution import Solution
from replanner.yard.block import Block
from replanner.yard.schedule import Schedule, position_at

# Colours that stay apart for colour-blind readers, and dashes and markers for those without colour.
STYLES: Final[tuple[dict[str, Any], ...]] = (
    {"color": "#0072b2", "linestyle": "-", "marker": "o"},
    {"color": "#d55e00", "linestyle": "--", "marker": "s"},
    {"color": "#009e73", "linestyle": "-.", "marker": "^"},
    {"color": "#555555", "linestyle": ":", "marker": "D"},
)
_CRANE_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
_FORMATS = ("png", "svg", "pdf")
_LONGEST_LABEL = 16


def new_figure(width: float = 8, height: float = 4.2) -> Figure:
    return Figure(figsize=(width, height), dpi=120, layout="constrained")


def label_axes(axes: Axes, x: str, y: str, title: str = "") -> None:
    axes.set(xlabel=x, ylabel=y)
    axes.set_title(title, loc="left", fontsize=11)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    axes.set_axisbelow(True)


def line_style(index: int) -> dict[str, Any]:
    return STYLES[index] | {"marker": ""}


def _crane_style(crane: int) -> dict[str, Any]:
    """A real day may have seen more cranes than a block can have."""
    return line_style(crane % len(STYLES)) | {"color": _CRANE_COLOURS[crane % len(_CRANE_COLOURS)]}


def plot_solution(solution: Solution) -> Figure:
    figure = new_figure(min(max(10, len(solution.batch.jobs) / 2.5), 24), 5)
    axes = figure.subplots()
    draw_time_bay(axes, solution.batch.block, solution.schedule, lambda at: at / 1000)
    label_axes(axes, "Time (s)", "Bay", repr(solution))
    add_crane_legend(figure, solution.batch.block.cranes)
    return figure


def draw_time_bay(
    axes: Axes, block: Block, schedule: Schedule, to_x: Callable[[int], float], most_labels: int = 60
) -> None:
    """Each crane's bay over time: thin when it is empty, thick when loaded, a bar for each handling."""
    labelled = len(schedule.all_tasks()) <= most_labels

    def draw(points: Sequence[tuple[int, int]], **style: Any) -> None:
        axes.plot([to_x(at) for at, _ in points], [place / block.bay_ms for _, place in points], **style)

    for crane, (tasks, path) in enumerate(zip(*schedule, strict=True)):
        style = _crane_style(crane)
        draw(path, linewidth=0.8, **style)
        for task in tasks:
            ends = [(at, position_at(path, at)) for at in (task.pick_at, task.drop_at)]
            carried = [point for point in path if task.pick_at < point[0] < task.drop_at]
            draw([ends[0], *carried, ends[1]], linewidth=2, **style)
            handlings = (task.pick_at, task.origin_bay), (task.drop_at, task.destination_bay)
            for (at, bay), length in zip(handlings, (task.pick_ms, task.drop_ms), strict=True):
                bar = [(at, bay * block.bay_ms), (at + length, bay * block.bay_ms)]
                draw(bar, color=style["color"], linewidth=6, solid_capstyle="butt")
                if labelled:  # Handlings at one bay may follow each other without a break.
                    draw(bar[:1], color="white", marker="|", markersize=6, zorder=3)
            if labelled:
                middle = to_x(task.drop_at + task.drop_ms // 2), task.destination_bay
                # Cranes that pass each other often drop at one bay in turn, so each has a row of labels.
                rise = 5 if block.interference == "twin" else 5 + 8 * (crane % 2)
                upward = task.destination_bay > task.origin_bay
                _label_job(axes, task.job_id, middle, rise if upward else -rise - 6, style["color"])
    axes.set_ylim(-0.18 * block.seaside, 1.18 * block.seaside)


def _label_job(axes: Axes, job_id: str, place: tuple[float, float], rise: int, colour: str) -> None:
    text = job_id if len(job_id) <= _LONGEST_LABEL else f"{job_id[: _LONGEST_LABEL - 1]}…"
    # Without `parse_math`, an id with dollar signs would be typeset as a formula.
    axes.annotate(
        text,
        place,
        (0, rise),
        textcoords="offset points",
        ha="center",
        size=7,
        color=colour,
        parse_math=False,
    )


def add_crane_legend(figure: Figure, cranes: Sequence[str]) -> None:
    labels = [f"{name} crane" if name.isalpha() and name.islower() else f"Crane {name}" for name in cranes]
    keys = [Line2D([], [], label=label, **_crane_style(crane)) for crane, label in enumerate(labels)]
    widths = {"empty": 0.8, "loaded": 2, "pick or drop": 6}
    keys += [Line2D([], [], label=name, color="#555555", linewidth=width) for name, width in widths.items()]
    legend = figure.legend(handles=keys, loc="outside lower center", ncols=min(len(keys), 6), frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)


def plot_convergence(histories: Mapping[str, Sequence[float]], bound: float, title: str) -> Figure:
    figure = new_figure()
    axes = figure.subplots()
    for index, (name, history) in enumerate(histories.items()):
        axes.plot(history, label=name, drawstyle="steps-post", **line_style(index))
    axes.axhline(bound, label="lower bound", **line_style(-1))
    label_axes(axes, "Round of the search", "Best value so far (s)", title)
    axes.legend(frameon=False)
    return figure


def require_figure_path(path: Path) -> None:
    if _format(path) not in _FORMATS:
        raise InputError(f"{path}: a figure's name ends in .png, .svg or .pdf")
    require_writable(path)


def save_figure(figure: Figure, path: Path) -> None:
    with writing(path):
        path.write_bytes(render(figure, _format(path)))


def render(figure: Figure, form: str) -> bytes:
    image = BytesIO()
    # An SVG leaves its text to the viewer, whose fonts cover more scripts than ours.
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "replanner"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(image, format=form, metadata={"Date": None} if form == "svg" else None)
    return image.getvalue()


def _format(path: Path) -> str:
    return path.suffix.lower().removeprefix(".")
