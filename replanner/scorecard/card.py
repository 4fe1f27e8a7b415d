"""The scorecard in words and tables, the same for the terminal, the page, CSV and JSON."""

from collections.abc import Callable, Iterator, Sequence
from html import escape
from importlib.resources import files
from string import Template
from typing import Any, Final

from replanner.scorecard.contrast import FEWEST_PERIODS, Contrast, contrasts
from replanner.scorecard.figures import PROMISE_KEPT_WITHIN_S, Figures, figures_of, grouped
from replanner.scorecard.reading import Job
from replanner.scorecard.shifts import Shifts
from replanner.study.findings import Table

LEGEND: Final = {
    "Wait": "From a vehicle's arrival until a crane starts to lift its box off, or to set one down on it.",
    "Promise kept": f"It was served at most {PROMISE_KEPT_WITHIN_S} s after the time it was first given.",
    "Past promise": "How long after that time, on average. Early counts as 0.",
    "Plan followed": "The crane started the job that the plan had first for it.",
    "Load": "The vehicles that came to the block in the hour around a vehicle's arrival, on average.",
    "Error": "Half the width of a 95% interval, from how the wait varies between hours and shifts.",
}
_COLUMNS = "Vehicles", "Mean wait (s)", "95% within (s)", "Longest (s)"
_KEEPING = "Promise kept", "Past promise (s)", "Plan followed"
_CONTRAST = "Block", "Live (s)", "Shadow (s)", "Difference (s)", "Error (s)", "Load live", "Load shadow"
_TITLES = {"mode": "By mode", "block": "By block", "shift": "By shift", "vehicle": "By kind of vehicle"}


class Scorecard:
    def __init__(self, jobs: Sequence[Job], shifts: Shifts, remarks: Sequence[str] = ()) -> None:
        """`remarks` are the reader's."""
        self._jobs, self._shifts, self._remarks = jobs, shifts, remarks
        self._contrasts = contrasts(jobs, shifts)
        self._keys: dict[str, Callable[[Job], str]] = {
            "block": lambda job: job.block,
            "shift": lambda job: shifts.name_at(job.at),
            "mode": lambda job: job.mode,
            "vehicle": lambda job: job.vehicle,
        }

    @property
    def headline(self) -> str:
        lanes, overall = self._contrasts
        if overall is None and not lanes:
            return "Live cannot be set against shadow until vehicles have been served in both modes."
        if overall is None:
            return (
                _verdict(lanes[0]) if len(lanes) == 1 else "In no block can live be set against shadow yet."
            )
        return _verdict(overall)

    @property
    def scope(self) -> str:
        first, last = (self._shifts.local(pick(job.at for job in self._jobs)) for pick in (min, max))
        whole = figures_of(self._jobs)
        return (
            f"Jobs: {whole.jobs:,}, of which {whole.vehicles:,} with a vehicle, "
            f"from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} ({self._shifts.zone})."
        )

    def notes(self) -> Iterator[str]:
        lanes, overall = self._contrasts
        if overall and not lanes:
            yield "No block was in both modes, so what sets the blocks apart is in the difference too."
        for lane in lanes if len(lanes) > 1 else ():
            if not lane.is_fair:
                yield f"Left out: {lane.blocks[0]}. {_verdict(lane)}"
        if overall and overall.is_fair and not overall.allows_for_shifts:
            yield (
                f"With fewer than {FEWEST_PERIODS} shifts in each mode, the error leaves out how one crew "
                "or day differs from another, and is too small if the cranes were hardly ever idle."
            )
        for mode, jobs in sorted(grouped(self._jobs, self._keys["mode"]).items()):
            if (presumed := figures_of(jobs).presumed / len(jobs)) >= 0.01:
                yield f"No crane reported {presumed:.0%} of the {mode} finishes, so those times are presumed."
        yield from self._remarks

    def tables(self) -> Iterator[Table]:
        if lanes := self._contrasts.lanes:
            yield Table("Mean wait, live against shadow", _CONTRAST, [_contrast_row(lane) for lane in lanes])
        for key, title in _TITLES.items():
            names = list(dict.fromkeys((key, "mode")))
            rows = [[*group, *_cells(figures)] for group, figures in self.by(*names)]
            yield Table(title, [*map(str.capitalize, names), *_COLUMNS, *_KEEPING], rows)

    def by(self, *names: str) -> list[tuple[tuple[str, ...], Figures]]:
        groups = grouped(self._jobs, lambda job: tuple(self._keys[name](job) for name in names))
        return [(group, figures_of(jobs)) for group, jobs in sorted(groups.items())]

    def sheet(self) -> tuple[list[str], list[list[object]]]:
        """A header, and rows that count each job once, for a pivot table."""
        rows = [list[object]((*group, *figures)) for group, figures in self.by(*self._keys)]
        return [*self._keys, *Figures._fields], rows

    def summary(self) -> dict[str, Any]:
        def rows(*names: str) -> list[dict[str, Any]]:
            return [dict(zip(names, group, strict=True)) | own._asdict() for group, own in self.by(*names)]

        lanes, overall = self._contrasts
        return {
            "headline": self.headline,
            "notes": list(self.notes()),
            "all": figures_of(self._jobs)._asdict(),
            **{f"by_{key}": rows(*dict.fromkeys((key, "mode"))) for key in _TITLES},
            "live_against_shadow": overall and _as_json(overall),
            "live_against_shadow_by_block": list(map(_as_json, lanes)),
        }

    def page(self, source: str) -> str:
        """HTML that needs nothing else."""
        from replanner.study.report import html_table  # Matplotlib is slow to import.

        page = Template(files("replanner.scorecard").joinpath("page.html").read_text(encoding="utf-8"))
        return page.substitute(
            source=escape(source.encode(errors="replace").decode()),  # A file's name need not be valid text.
            scope=escape(self.scope),
            headline=escape(self.headline),
            notes="\n".join(f"<p>{escape(note)}</p>" for note in self.notes()),
            tables="\n".join(f"<h2>{table.title}</h2>{html_table(table)}" for table in self.tables()),
            legend="\n".join(f"<dt>{name}</dt><dd>{escape(words)}</dd>" for name, words in LEGEND.items()),
        )


def _verdict(contrast: Contrast) -> str:
    live, shadow, error = contrast.live.mean_wait_s, contrast.shadow.mean_wait_s, contrast.error_s
    if contrast.obstacle:
        return f"The loads differ too much to compare: {contrast.obstacle}."
    blocks = contrast.blocks[0] if len(contrast.blocks) == 1 else f"{len(contrast.blocks)} blocks"
    waits = f"In {blocks}, the mean wait was {live:.0f} s live and {shadow:.0f} s in shadow"
    if error is None:
        return f"{waits}. That shows nothing yet: an error needs {FEWEST_PERIODS} hours in each mode."
    difference = abs(round(live) - round(shadow))
    share = f" ({difference / shadow:.0%})" if shadow else ""
    size = f"{difference} s{share} {'longer' if live > shadow else 'shorter'} live"
    judgement = (
        "That is more than the error." if abs(contrast.difference_s) > error else "That may be chance."
    )
    return f"{waits}: {size}, give or take {error:.0f} s. {judgement}"


def _contrast_row(lane: Contrast) -> list[str]:
    difference = round(lane.live.mean_wait_s) - round(lane.shadow.mean_wait_s)
    outcome = ["loads differ", "-"] if lane.obstacle else [f"{difference:+}", _whole(lane.error_s)]
    sides = lane.live, lane.shadow
    waits, loads = [_whole(side.mean_wait_s) for side in sides], [_whole(s.vehicles_an_hour) for s in sides]
    return [lane.blocks[0], *waits, *outcome, *loads]


def _cells(own: Figures) -> list[str]:
    return [
        *map(_whole, (own.vehicles, own.mean_wait_s, own.p95_wait_s, own.max_wait_s)),
        _share(own.promises_kept, own.promises),
        _whole(own.mean_past_promise_s),
        _share(own.starts_followed, own.starts),
    ]


def _whole(figure: float | None) -> str:
    return "-" if figure is None else f"{figure:.0f}"


def _share(part: int, whole: int) -> str:
    return f"{part / whole:.0%}" if whole else "-"


def _as_json(contrast: Contrast) -> dict[str, Any]:
    return contrast._asdict() | {"live": contrast.live._asdict(), "shadow": contrast.shadow._asdict()}
