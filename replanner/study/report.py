"""The what-if report, as one HTML page that needs nothing else."""

from base64 import b64encode
from collections.abc import Iterator
from datetime import tzinfo
from html import escape
from importlib.resources import files
from string import Template
from typing import Any

from matplotlib.figure import Figure

from replanner.rolling.settings import Policy
from replanner.study import comparison_plots as plots
from replanner.study.comparison import FIGURES, POLICIES, Comparison, cells, summarise
from replanner.study.plots import render

_MOST_DIAGRAMS = 8


def render_report(comparison: Comparison, log_name: str, zone: tzinfo) -> str:
    summary = summarise(comparison)
    served = any(run.served for run in comparison.values())
    page = Template(files("replanner.study").joinpath("report.html").read_text(encoding="utf-8"))
    return page.substitute(
        log=escape(log_name.encode(errors="replace").decode()),  # A file's name need not be valid text.
        verdict=_verdict(summary["policies"]),
        table=_table(summary["policies"]),
        figures="\n".join(_overall(comparison, zone)) if served else "",
        blocks="\n".join(_blocks(comparison, summary["blocks"], zone)),
    )


def _verdict(figures: dict[Policy, dict[str, Any]]) -> str:
    waits = {policy: own["mean_wait_s"] for policy, own in figures.items() if own["served"]}
    if not waits:
        return "No truck was served in this log, so there are no waits to compare."
    best = min(waits, key=waits.__getitem__)
    others = " and ".join(f"{wait:.0f} s under {policy}" for policy, wait in waits.items() if policy != best)
    return f"The mean wait is shortest under <strong>{best}</strong>: {waits[best]:.0f} s, against {others}."


def _table(figures: dict[Policy, dict[str, Any]]) -> str:
    head = "".join(f'<th scope="col">{policy}</th>' for policy in POLICIES)
    rows = "".join(
        f'<tr><th scope="row">{label}</th><td>{"</td><td>".join(cells(figures, key))}</td></tr>'
        for key, label in FIGURES.items()
    )
    return f"<table><thead><tr><td></td>{head}</tr></thead><tbody>{rows}</tbody></table>"


def _overall(comparison: Comparison, zone: tzinfo) -> Iterator[str]:
    yield "<h2>Waits by hour</h2>"
    yield _figure(plots.plot_waits_by_hour(comparison, zone), "The mean wait of each hour's trucks.")
    yield "<h2>Distribution of the waits</h2>"
    yield _figure(
        plots.plot_wait_distribution(comparison), "The sooner a curve rises, the shorter the waits."
    )
    yield "<h2>Crane use</h2>"
    yield _figure(plots.plot_crane_use(comparison), "What the cranes do while they do not stand idle.")


def _blocks(comparison: Comparison, blocks: dict[str, Any], zone: tzinfo) -> Iterator[str]:
    """The busiest first. Diagrams are slow to draw and large, so only the first few have one."""
    trucks = {name: max(own["served"] for own in figures.values()) for name, figures in blocks.items()}
    for rank, name in enumerate(sorted(blocks, key=lambda name: -trucks[name])):
        title = f"Block {escape(name)}: {trucks[name]} served"
        yield f"<details{' open' if rank == 0 else ''}><summary>{title}</summary>"
        if len(blocks) > 1:
            yield _table(blocks[name])
        if trucks[name] and rank < _MOST_DIAGRAMS:
            caption = "Where each crane is, in the half hour in which most trucks came."
            yield _figure(plots.plot_busiest_window(comparison, name, zone), caption)
        elif trucks[name]:
            yield f"<p>Only the {_MOST_DIAGRAMS} busiest blocks have a time-bay diagram.</p>"
        yield "</details>"


def _figure(figure: Figure, caption: str) -> str:
    source = "data:image/svg+xml;base64," + b64encode(render(figure, "svg")).decode()
    return f'<figure><img src="{source}" alt="{caption}"><figcaption>{caption}</figcaption></figure>'
