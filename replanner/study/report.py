"""The what-if report, as one HTML page that needs nothing else."""

from base64 import b64encode
from collections.abc import Iterable, Iterator
from datetime import tzinfo
from html import escape
from importlib.resources import files
from string import Template

from matplotlib.figure import Figure

from replanner.study import comparison_plots as plots
from replanner.study.comparison import Comparison
from replanner.study.findings import TITLES, Findings, Table
from replanner.study.plots import render

_MOST_DIAGRAMS = 8
_WAIT_TERMS = {
    "Wait": "From a vehicle's arrival until a crane starts to lift its box off, or to set one down on it.",
    "Simulation": "Each simulated column has the same cranes, and the same vehicles at the same times. "
    "Where the log shows it, the cranes have their real speed, and each move takes as long as it did on the "
    "day. Only the log's own reshuffles are made.",
    "True change": "A 95% interval, from how the gain varies between hours. It is widened by as much as "
    "other assumptions about the logged day move the gain.",
}
_YARD_TERMS = {
    "Crane hours": "From a crane's first move in a lane to its last, without pauses of half an hour or more. "
    "An end-loaded block's cranes count all the time.",
    "Driving, idle": "Shares of those hours. Driving is the least that the moves need, and idle is what "
    "neither that nor the handlings explain.",
    "Lane changes": "How often a crane came here from another lane.",
}


def render_report(findings: Findings, log_name: str, zone: tzinfo) -> str:
    comparison = findings.comparison
    has_waits = comparison.knows_waits and any(run.served for run in comparison.runs.values())
    page = Template(files("replanner.study").joinpath("report.html").read_text(encoding="utf-8"))
    return page.substitute(
        log=escape(log_name.encode(errors="replace").decode()),  # A file's name need not be valid text.
        finding=findings.verdict.finding,
        headline=escape(findings.verdict.headline),
        details=_paragraphs([*findings.verdict.details, findings.trust]),
        tables="\n".join(_section(table.title, _titled(table)) for table in findings.tables()),
        notes=_section("Notes", _paragraphs(notes)) if (notes := list(findings.notes())) else "",
        figures="\n".join(_overall(comparison, zone)) if has_waits else "",
        blocks="\n".join(_blocks(findings, zone)) if has_waits else "",
        legend=_section("How to read this", _legend(findings)),
    )


def html_table(table: Table) -> str:
    head = "".join(f'<th scope="col">{escape(name)}</th>' for name in table.header)
    rows = "".join(
        f'<tr><th scope="row">{escape(label)}</th><td>{"</td><td>".join(map(escape, cells))}</td></tr>'
        for label, *cells in table.rows
    )
    return f'<div class="scrolls"><table><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table></div>'


def _titled(table: Table) -> str:
    return html_table(table._replace(header=[TITLES.get(name, name) for name in table.header]))


def _section(title: str, body: str) -> str:
    return f"<section><h2>{escape(title)}</h2>{body}</section>"


def _paragraphs(texts: Iterable[str]) -> str:
    return "\n".join(f"<p>{escape(text)}</p>" for text in texts)


def _legend(findings: Findings) -> str:
    terms = {TITLES[name]: words for name, words in findings.legend.items()}
    terms |= _WAIT_TERMS if terms else {}
    terms |= _YARD_TERMS if findings.comparison.runs["actual"].blocks else {}
    return f"<dl>{''.join(f'<dt>{term}</dt><dd>{escape(words)}</dd>' for term, words in terms.items())}</dl>"


def _overall(comparison: Comparison, zone: tzinfo) -> Iterator[str]:
    by_hour, spread = plots.plot_waits_by_hour(comparison, zone), plots.plot_wait_distribution(comparison)
    yield _section("Waits by hour", _figure(by_hour, "The mean wait of each hour's vehicles."))
    yield _section(
        "Distribution of the waits", _figure(spread, "The sooner a curve rises, the shorter the waits.")
    )
    use = _figure(plots.plot_crane_use(comparison), "The cranes' work, with driving counted at full speed.")
    yield _section("Crane use", use)


def _blocks(findings: Findings, zone: tzinfo) -> Iterator[str]:
    """The busiest first. Diagrams are slow to draw and large, so only the first few have one."""
    comparison = findings.comparison
    served = {name: len(run.served) for name, run in comparison.runs["live"].blocks.items()}
    for rank, name in enumerate(sorted(served, key=lambda name: -served[name])):
        body = _titled(findings.waits(name)) if len(served) > 1 else ""
        if served[name] and rank < _MOST_DIAGRAMS:
            caption = "Where each crane is, in the half hour in which most vehicles came."
            if name in comparison.runs["actual"].blocks:
                caption += " Between its real moves, a crane is drawn on the shortest way."
            body += _figure(plots.plot_busiest_window(comparison, name, zone), caption)
        kind = "Lane" if comparison.days[name].block.sections else "Block"
        yield _section(f"{kind} {name}: {served[name]} served", body)


def _figure(figure: Figure, caption: str) -> str:
    source = "data:image/svg+xml;base64," + b64encode(render(figure, "svg")).decode()
    return f'<figure><img src="{source}" alt="{caption}"><figcaption>{caption}</figcaption></figure>'
