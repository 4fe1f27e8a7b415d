"""The what-if report, as one HTML page that needs nothing else."""

from base64 import b64encode
from collections.abc import Iterator
from datetime import tzinfo
from html import escape
from importlib.resources import files
from string import Template

from matplotlib.figure import Figure

from replanner.study import comparison_plots as plots
from replanner.study.comparison import Comparison
from replanner.study.findings import LEGEND, Findings, Table
from replanner.study.plots import render

_MOST_DIAGRAMS = 8


def render_report(findings: Findings, log_name: str, zone: tzinfo) -> str:
    served = any(run.served for run in findings.comparison.runs.values())
    page = Template(files("replanner.study").joinpath("report.html").read_text(encoding="utf-8"))
    return page.substitute(
        log=escape(log_name.encode(errors="replace").decode()),  # A file's name need not be valid text.
        headline=escape(findings.headline),
        trust=escape(findings.trust),
        tables="\n".join(f"<h2>{table.title}</h2>{_table(table)}" for table in findings.tables()),
        notes="\n".join(f"<p>{escape(note)}</p>" for note in findings.notes()),
        figures="\n".join(_overall(findings.comparison, zone)) if served else "",
        blocks="\n".join(_blocks(findings, zone)),
        legend="\n".join(f"<dt>{name}</dt><dd>{escape(words)}</dd>" for name, words in LEGEND.items()),
    )


def _table(table: Table) -> str:
    head = "".join(f'<th scope="col">{escape(name)}</th>' for name in table.header)
    rows = "".join(
        f'<tr><th scope="row">{escape(label)}</th><td>{"</td><td>".join(map(escape, cells))}</td></tr>'
        for label, *cells in table.rows
    )
    return f'<div class="scrolls"><table><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table></div>'


def _overall(comparison: Comparison, zone: tzinfo) -> Iterator[str]:
    yield "<h2>Waits by hour</h2>"
    yield _figure(plots.plot_waits_by_hour(comparison, zone), "The mean wait of each hour's vehicles.")
    yield "<h2>Distribution of the waits</h2>"
    yield _figure(
        plots.plot_wait_distribution(comparison), "The sooner a curve rises, the shorter the waits."
    )
    yield "<h2>Crane use</h2>"
    yield _figure(plots.plot_crane_use(comparison), "The cranes' work, with driving counted at full speed.")


def _blocks(findings: Findings, zone: tzinfo) -> Iterator[str]:
    """The busiest first. Diagrams are slow to draw and large, so only the first few have one."""
    comparison = findings.comparison
    served = {name: len(run.served) for name, run in comparison.runs["live"].blocks.items()}
    for rank, name in enumerate(sorted(served, key=lambda name: -served[name])):
        title = f"Block {escape(name)}: {served[name]} served"
        yield f"<details{' open' if rank == 0 else ''}><summary>{title}</summary>"
        if len(served) > 1:
            yield _table(findings.waits(name))
        if served[name] and rank < _MOST_DIAGRAMS:
            caption = "Where each crane is, in the half hour in which most vehicles came."
            if name in comparison.runs["actual"].blocks:
                caption += " Between its real moves, a crane is drawn on the shortest way."
            yield _figure(plots.plot_busiest_window(comparison, name, zone), caption)
        elif served[name]:
            yield f"<p>Only the {_MOST_DIAGRAMS} busiest blocks have a time-bay diagram.</p>"
        yield "</details>"


def _figure(figure: Figure, caption: str) -> str:
    source = "data:image/svg+xml;base64," + b64encode(render(figure, "svg")).decode()
    return f'<figure><img src="{source}" alt="{caption}"><figcaption>{caption}</figcaption></figure>'
