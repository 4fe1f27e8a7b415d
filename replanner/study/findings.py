"""A comparison in words and tables, the same for the terminal, the page and JSON."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from math import sqrt
from statistics import NormalDist
from typing import Any, Final, NamedTuple

from replanner.messages.times import HOUR, SECOND
from replanner.planner.settings import BlockSettings
from replanner.study.comparison import POLICIES, Comparison, Figures, Run
from replanner.study.learning import FEWEST_MOVES, HANDLING_KEYS
from replanner.study.what_if import GATE_ASSUMPTION

TRUSTED_WITHIN: Final = 0.1
LEGEND: Final = {
    "actual": "What the log's cranes really did.",
    "nearest": "A tuned dispatch rule: a free crane takes the job that is least work.",
    "live": "The planner.",
    "ahead": "Boxes are fetched once their vehicles are through the gate.",
    "fcfs": "First come, first served.",
    "paper": "Fixed batches, one after another.",
}
_ROWS = {
    "served": "Vehicles served",
    "unserved": "Left unserved",
    "mean_wait_s": "Mean wait (s)",
    "p95_wait_s": "95th percentile (s)",
    "max_wait_s": "Longest wait (s)",
    "bays_a_job": "Bays driven a job",
}
_STAGING = "Slots", "Storage taken", "Mean wait (s)", "Wait saved", "Handlings a job", "Bays a job"
_BLOCKS = "Block", "Loaded", "Bays", "Cranes", "Drive (s/bay)", "Ramp (s)", "Stack (s)", "Vehicle (s)"
_FEWEST_HOURS = 4
_MOST_BLOCKS_NAMED = 8


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


class Gain(NamedTuple):
    """On the vehicles that two columns both served."""

    vehicles: int
    before_s: float
    after_s: float
    share: float
    """Of the mean wait, which is saved."""
    error: float | None
    """Half the width of the 95% interval for `share`. None if the log is too short to tell."""


def gain(before: Run, after: Run) -> Gain | None:
    """Vehicles in one queue share their luck, so the error is that of a sample of hours."""
    earlier, later = _waits(before), _waits(after)
    hours: dict[tuple[str, int], list[tuple[int, int]]] = defaultdict(list)
    for key in sorted(earlier.keys() & later.keys()):
        hours[key[0], key[1] // HOUR].append((earlier[key], later[key]))
    pairs = [pair for hour in hours.values() for pair in hour]
    if not (total := sum(old for old, _ in pairs)):
        return None
    ratio, count, error = sum(new for _, new in pairs) / total, len(hours), None
    if count >= _FEWEST_HOURS:
        squares = sum(sum(new - ratio * old for old, new in hour) ** 2 for hour in hours.values())
        error = _students_t(count - 1) * sqrt(squares * count / (count - 1)) / total
    mean_s = total / len(pairs) / SECOND
    return Gain(len(pairs), mean_s, mean_s * ratio, 1 - ratio, error)


def _waits(run: Run) -> dict[tuple[str, int, str], int]:
    """A vehicle is the same whichever leg of its job has met it."""
    return {
        (name, job.arrived_at, job.task.job_id.partition("@")[0]): job.wait
        for name, block in run.blocks.items()
        for job in block.served
    }


def _students_t(freedom: int) -> float:
    """Its 97.5% quantile, by the first terms of Fisher's series."""
    z = NormalDist().inv_cdf(0.975)
    return z + (z**3 + z) / (4 * freedom) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * freedom**2)


class Findings:
    def __init__(self, comparison: Comparison, remarks: Sequence[str] = (), rows: int = 10) -> None:
        """`remarks` are those of the log's reader, and `rows` is the number of stacks across a bay."""
        self.comparison, self._remarks, self._rows = comparison, remarks, rows
        self.gain = gain(comparison.runs["nearest"], comparison.runs["live"])
        self.fit = gain(comparison.runs["actual"], comparison.runs["nearest"])

    @property
    def headline(self) -> str:
        """Only columns that ran on the same cranes are set against each other."""
        if not (own := self.gain):
            served = any(run.served for run in self.comparison.runs.values())
            return f"No vehicle {'had to wait' if served else 'was served'} in this log, so there is no gain."
        error = (
            "too few hours to give an error"
            if own.error is None
            else f"give or take {own.error * 100:.0f} points"
        )
        return (
            f"The planner would have {'cut' if own.share >= 0 else 'raised'} the mean wait of these "
            f"{own.vehicles:,} vehicles by {abs(own.share):.0%} ({error}), "
            f"from {own.before_s:.0f} s under a tuned dispatch rule to {own.after_s:.0f} s."
        )

    @property
    def trust(self) -> str:
        if not (fit := self.fit) or fit.vehicles < FEWEST_MOVES:
            return (
                f"The log has {'too few' if fit else 'no'} crane reports to check the simulation against, "
                "so the result is only as good as the settings' speed and handling times."
            )
        whole = self.gain and self.gain.vehicles == fit.vehicles
        who = "They" if whole else f"The {fit.vehicles:,} whose times are known"
        miss = (
            f"{who} really waited {fit.before_s:.0f} s. The simulated rule gives {fit.after_s:.0f} s, "
            f"{abs(fit.share):.0%} {'less' if fit.share > 0 else 'more'}"
        )
        if abs(fit.share) <= TRUSTED_WITHIN:
            return f"{miss}, so the simulation is close to this log."
        if fit.share < 0:
            return (
                f"{miss}: the real cranes did better than the simulated ones. "
                "Check the blocks below, and take the gain as a rough guide."
            )
        return (
            f"{miss}. That gap may be poor dispatching, which the planner would close too, or breaks and "
            "absent cranes, which it would not. So the gain above leaves it out."
        )

    @property
    def assumption(self) -> str | None:
        days = self.comparison.days.values()
        tried = bool(self.comparison.runs["live-ahead"].blocks)
        if not (ungated := [day for day in days if day.ungated and (tried or day.forewarned)]):
            return None
        text = f"The log has no gate times{self._where([day.name for day in ungated])}. "
        text += f"Where boxes are fetched ahead, {GATE_ASSUMPTION}. That notice is part of their gain."
        if knew := [day.name for day in ungated if day.forewarned or day.block.fetch_ahead]:
            text += f" The cranes{self._where(knew)} set out before vehicles came, so every column has it."
        return text

    def notes(self) -> Iterator[str]:
        days = self.comparison.days.values()
        yield from self._remarks
        if fetching := [day.name for day in days if day.block.fetch_ahead]:
            yield f"Cranes fetched boxes ahead{self._where(fetching)}, so the simulated ones do too."
        if staging := [day.name for day in days if any(move.staged for move in day.moves)]:
            yield (
                f"Cranes staged boxes{self._where(staging)}. The simulated columns do not, "
                "so set `actual` against the table on staging."
            )
        if self.assumption:
            yield self.assumption
        real = self.comparison.runs["actual"].blocks
        if visited := [name for name, run in real.items() if len(run.cranes) > len(run.block.cranes)]:
            yield (
                f"Cranes came and went{self._where(visited)}. The simulation keeps as many as worked "
                "together in the busier hours. To change that, name the cranes in the settings."
            )
        if real and len(real) < len(days):
            yield f"Cranes reported only{self._where(list(real))}, and `actual` covers no other block."
        if refused := [pair for day in days for pair in day.refused]:
            event, refusal = refused[0]
            yield (
                f"Dead letters, left out of every simulation: {len(refused)}. "
                f"The first is {event.id!r} in {event.block}: {refusal.detail} ({refusal.reason})."
            )

    def _where(self, names: Sequence[str]) -> str:
        others = len(names) - _MOST_BLOCKS_NAMED
        listed = ", ".join(names[:_MOST_BLOCKS_NAMED]) + (f" and {others} more" if others > 0 else "")
        return "" if len(names) == len(self.comparison.days) else f" in {listed}"

    def waits(self, block: str | None = None) -> Table:
        figures, shown = self.comparison.figures(block), list(self.comparison.shown)
        rows = [[label, *(_cell(figures[name][key]) for name in shown)] for key, label in _ROWS.items()]
        if block is None and len(self.comparison.days) > 1:
            for name in self.comparison.days:
                own = self.comparison.figures(name)
                rows.append([f"Mean in {name} (s)", *(_cell(own[column]["mean_wait_s"]) for column in shown)])
        return Table("Waits", ["", *shown], rows)

    def tables(self) -> Iterator[Table]:
        yield self.waits()
        if staging := self.staging():
            title = f"The planner with staging, in end-loaded blocks of {self._rows} rows"
            yield Table(title, _STAGING, [_staging_row(each) for each in staging])
        rows = [[name, *_block_row(day.block)] for name, day in self.comparison.days.items()]
        yield Table("The simulated blocks", _BLOCKS, rows)

    def staging(self) -> list[Figures]:
        """Without slots, and then with each number that was tried."""
        if not (staged := self.comparison.staged):
            return []
        live = self.comparison.runs["live"].only(
            sorted({name for run in staged.values() for name in run.blocks})
        )
        choices = []
        for run in (live, *(Run(live.blocks | run.blocks) for run in staged.values())):
            blocks = [own.block for own in run.blocks.values()]
            slots = sum(each.slots for block in blocks for each in block.staging)
            saved = gain(live, run) if slots else None
            choices.append(
                run.figures()
                | {
                    "slots": slots,
                    "share_of_storage": round(slots / (self._rows * sum(block.bays for block in blocks)), 4),
                    "gain": saved and round(saved.share, 3),
                    "error": saved and saved.error and round(saved.error, 3),
                }
            )
        return sorted(choices, key=lambda choice: choice["slots"])

    def summary(self) -> dict[str, Any]:
        """What `replanner compare --json` prints."""
        comparison = self.comparison
        overall, blocks = comparison.figures(), {name: comparison.figures(name) for name in comparison.days}

        def part(key: str, columns: Sequence[str]) -> dict[str, Any]:
            by_block = {block: {name: own[name] for name in columns} for block, own in blocks.items()}
            return {key: {name: overall[name] for name in columns}, "blocks": by_block}

        others = [
            "nearest",
            "live-ahead",
            "nearest-ahead",
            *(["actual"] if "actual" in comparison.shown else []),
        ]
        return {
            "schema_version": 1,
            "headline": self.headline,
            "gain": self.gain and round(self.gain.share, 3),
            "error": self.gain and self.gain.error and round(self.gain.error, 3),
            "trust": self.trust,
            "miss": self.fit and round(-self.fit.share, 3),
            **part("policies", POLICIES),
            "what_if": part("runs", others) | {"assumed": self.assumption},
            "staging": self.staging(),
            "settings": self.settings(),
            "notes": list(self.notes()),
        }

    def settings(self) -> dict[str, dict[str, Any]]:
        """For each block, the keys of a settings file that describe it as it was simulated."""
        keys = ("transfer", "bays", "cranes", "interference", "clearance_bays", "seconds_per_bay", "ramp_s")
        return {
            name: {
                key: value
                for key in (*keys, *HANDLING_KEYS.values(), "fetch_ahead")
                if (value := getattr(day.block, key)) is not None
            }
            for name, day in self.comparison.days.items()
        }


def _cell(value: object) -> str:
    return "-" if value is None else str(value)


def _staging_row(choice: Figures) -> list[str]:
    saved = "-" if choice["gain"] is None else f"{choice['gain']:.0%}"
    saved += f" ± {choice['error']:.0%}" if choice["error"] else ""
    price = (_cell(choice[key]) for key in ("handlings_a_job", "bays_a_job"))
    return [
        str(choice["slots"]),
        f"{choice['share_of_storage']:.1%}",
        _cell(choice["mean_wait_s"]),
        saved,
        *price,
    ]


def _block_row(block: BlockSettings) -> list[str]:
    ends = block.landside_handling_s, block.seaside_handling_s
    at_vehicles = (
        own or block.handling_s for own in (ends if block.transfer == "ends" else [block.side_handling_s])
    )
    numbers = f"{block.seconds_per_bay:.1f}", f"{block.ramp_s:.0f}", f"{block.handling_s:.0f}"
    cranes = " ".join(block.cranes)
    return [
        block.transfer,
        str(block.bays),
        cranes,
        *numbers,
        " / ".join(f"{own:.0f}" for own in at_vehicles),
    ]
