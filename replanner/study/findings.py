"""A comparison in words and tables, the same for the terminal, the page and JSON."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Final, NamedTuple

from replanner.files.account import Account
from replanner.messages.events import JobOrdered, TruckArrived
from replanner.messages.times import HOUR, MINUTE
from replanner.planner.settings import BlockSettings
from replanner.study.arrivals import USUAL_QUEUES
from replanner.study.comparison import POLICIES, Comparison, Figures, Run
from replanner.study.description import describe
from replanner.study.learning import FEWEST_MOVES, HANDLING_KEYS
from replanner.study.verdict import Verdict, gain
from replanner.study.what_if import GATE_ASSUMPTION

TRUSTED_WITHIN: Final = 0.1
TITLES: Final = {
    "actual": "Real cranes",
    "nearest": "Rule (nearest job)",
    "live": "Replanner",
    "nearest-ahead": "Rule, fetching ahead",
    "live-ahead": "Replanner, fetching ahead",
    "fcfs": "First come, first served",
    "paper": "Fixed batches",
}
"""The columns as the page calls them."""
_MEANINGS = {
    "actual": "What the log's cranes really did.",
    "nearest": "A tuned dispatch rule: a free crane takes the job that is least work.",
    "live": "Replanner's plans, revised at every event.",
    "nearest-ahead": "The rule, if boxes are fetched once their vehicles are through the gate.",
    "live-ahead": "Replanner, with the same.",
    "fcfs": "Each vehicle in the order of its arrival.",
    "paper": "Batches that are planned once, and run one after another.",
}
_WAITS = {
    "served": "Vehicles served",
    "mean_wait_s": "Mean wait (s)",
    "p95_wait_s": "95th percentile (s)",
    "max_wait_s": "Longest wait (s)",
}
_ROWS = (
    {"served": "Vehicles served", "unserved": "Left unserved"} | _WAITS | {"bays_a_job": "Bays driven a job"}
)
_VEHICLES = {"truck": "Road trucks", "ship": "The ships' vehicles", "tractor": "Tractors within the terminal"}
_SOURCES = {"truck": "the gate", "ship": "the quay crane's lift", "tractor": "another block"}
_STAGING = "Slots", "Storage taken", "Mean wait (s)", "Wait saved", "Handlings a job", "Bays a job"
_BLOCKS = "Block", "Loaded", "Bays", "Cranes", "Drive (s/bay)", "Ramp (s)", "Stack (s)", "Vehicle (s)"
_YARD = (
    "Block",
    "Moves",
    "Cranes",
    "Crane hours",
    "Moves an hour",
    "Driving",
    "Idle",
    "Lane changes",
    "Pauses",
)
_MOST_BLOCKS_NAMED = 8


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


class Findings:
    def __init__(self, comparison: Comparison, account: Account | None = None, rows: int = 10) -> None:
        """`account` is that of the log's reader, and `rows` is the number of stacks across a bay."""
        self.comparison, self._account, self._rows = comparison, account or Account(), rows
        self.verdict = Verdict(comparison)
        self.gain = self.verdict.gain
        self.fit = (
            gain(comparison.runs["actual"], comparison.runs["nearest"]) if comparison.knows_waits else None
        )

    @property
    def legend(self) -> dict[str, str]:
        """Of the columns that are shown."""
        estimated = {"actual": "What the log's cranes did, with estimated arrivals."}
        meanings = _MEANINGS | estimated if self.comparison.estimated else _MEANINGS
        return {name: meanings[name] for name in self.comparison.shown if self.comparison.knows_waits}

    @property
    def trust(self) -> str:
        if not self.comparison.knows_waits:
            return "To measure waits, log when each vehicle reaches its block, or at least the gate."
        if self.comparison.estimated:
            return self._estimates()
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
            f"{miss}. That gap may be poor dispatching, which Replanner would close too, or short breaks "
            "and hold-ups, which it would not. So the gain above leaves it out."
        )

    def _estimates(self) -> str:
        journeys, grounded = self.comparison.survey.journeys, self.comparison.grounded
        drives = journeys.drives_ms(USUAL_QUEUES) if journeys else {}
        sources = " and ".join(
            f"{ms / MINUTE:.1f} minutes from {_SOURCES[kind]}" for kind, ms in drives.items()
        )
        text = (
            "The log lacks arrivals at the block, so the waits are estimates, and the error allows for that."
        )
        if sources:
            text += f" A vehicle is taken to need as long as the quickest journeys did: {sources}."
        if grounded < 1:
            text += f" For {1 - grounded:.0%} of the vehicles, the log shows only when a crane served them."
        if fit := self.fit:
            text += (
                f" With these arrivals the real cranes give {fit.before_s:.0f} s, and the simulated rule "
                f"{fit.after_s:.0f} s. That is no check of the simulation: both rest on the same estimates."
            )
        return text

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
        yield from self._account.remarks()
        yield from self._on_the_yard()
        yield from self._on_the_simulation()

    def _on_the_yard(self) -> Iterator[str]:
        days = self.comparison.days.values()
        if lanes := [day for day in days if day.block.sections]:
            listed = "; ".join(
                f"{day.name}: {' '.join(each.name for each in day.block.sections)}" for day in lanes
            )
            yield f"Blocks that share a lane and its cranes are simulated as one, in this order. {listed}."
        if self.comparison.survey.step > 1:
            yield "The bays seem to be odd for 20 feet and even for 40, so each is half a 20-foot slot."
        if visited := [day.name for day in days if not day.block.cranes]:
            yield (
                f"Cranes came and went{self._where(visited)}. The settings name none there, and "
                "a worker learns of them from `crane.joined` and `crane.left`."
            )

    def _on_the_simulation(self) -> Iterator[str]:
        days = self.comparison.days.values()
        if untimed := sum(len(day.untimed) for day in days):
            yield f"Vehicles without an arrival: {untimed:,}. Their work is counted, and their waits are not."
        if any(day.keeps_hours for day in days) and self.comparison.knows_waits:
            logged, rule, planner = map(self._crane_hours, ("actual", "nearest", "live"))
            yield (
                f"The real cranes worked {logged:,.1f} hours, without pauses and changes of lane. The "
                "simulated ones keep those hours, and stay on for their own vehicles: "
                f"{planner:,.1f} under Replanner, and {rule:,.1f} under the rule."
            )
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
        if others := [name for name, run in real.items() if 0 < len(run.block.cranes) < len(run.cranes)]:
            yield (
                f"The log has cranes{self._where(others)} that the settings do not name, and the "
                "simulation has only those that they do. With `cranes = []`, it has those of the log."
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

    def _crane_hours(self, column: str) -> float:
        """Of the blocks whose cranes reported."""
        runs = self.comparison.runs[column].only(list(self.comparison.runs["actual"].blocks))
        return round(sum(run.worked_ms for run in runs.blocks.values()) / HOUR, 2)

    def waits(self, block: str | None = None) -> Table:
        table = self._wait_table("Waits", self.comparison.figures(block), _ROWS)
        if block is not None or len(self.comparison.days) == 1:
            return table
        each = (
            self._wait_table("", self.comparison.figures(name), {"mean_wait_s": f"Mean in {name} (s)"})
            for name in self.comparison.days
        )
        return table._replace(rows=[*table.rows, *(own.rows[0] for own in each)])

    def _wait_table(self, title: str, figures: Mapping[str, Figures], rows: Mapping[str, str]) -> Table:
        shown = list(self.comparison.shown)
        cells = [[label, *(_cell(figures[name][key]) for name in shown)] for key, label in rows.items()]
        return Table(title + ", estimated" * self.comparison.estimated, ["", *shown], cells)

    def tables(self) -> Iterator[Table]:
        if self.comparison.knows_waits:
            yield self.waits()
        if len(kinds := self.comparison.by_vehicle()) > 1:
            yield from (self._wait_table(_VEHICLES[kind], own, _WAITS) for kind, own in kinds.items())
        if reported := list(self.comparison.runs["actual"].blocks):
            parts = [(name, [name]) for name in reported] + [("All", reported)] * (len(reported) > 1)
            rows = [[name, *_yard_row(describe(self.comparison, own))] for name, own in parts]
            yield Table("How the real cranes worked", _YARD, rows)
        if staging := self.staging():
            title = f"Replanner with staging, in end-loaded blocks of {self._rows} rows"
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
            "headline": self.verdict.headline,
            "gain": self.gain and round(self.gain.share, 3),
            "error": self.verdict.error and round(self.verdict.error, 3),
            "verdict": self.verdict.summary(),
            "trust": self.trust,
            "miss": self.fit and round(-self.fit.share, 3),
            **part("policies", POLICIES),
            "what_if": part("runs", others) | {"assumed": self.assumption},
            "vehicles": comparison.by_vehicle(),
            "log": self._log(),
            "yard": describe(comparison, list(comparison.days))
            | {"blocks": {name: describe(comparison, [name]) for name in comparison.days}},
            "staging": self.staging(),
            "settings": self.settings(),
            "notes": list(self.notes()),
        }

    def _log(self) -> dict[str, Any]:
        days = self.comparison.days.values()
        jobs = (event for day in days for event in day.news if isinstance(event, TruckArrived | JobOrdered))
        return {
            "rows": self._account.rows,
            "moves": len({(job.block, job.job_id) for job in jobs}),
            "left_out": self._account.left_out,
            "other_machines": dict(sorted(self._account.other_machines.items())),
            "cranes": describe(self.comparison, list(self.comparison.days))["cranes"],
            "crane_hours": self._crane_hours("actual"),
            "simulated_crane_hours": self._crane_hours("live"),
            "arrivals": "estimated" if self.comparison.estimated else "logged",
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
            | ({"sections": [each.model_dump() for each in day.block.sections]} if day.block.sections else {})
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


def _yard_row(figures: Figures) -> list[str]:
    shares = ("-" if figures[key] is None else f"{figures[key]:.0%}" for key in ("driving", "idle"))
    counts = (_cell(figures[key]) for key in ("lane_changes", "pauses"))
    hours = f"{figures['crane_hours']:.1f}"
    return [
        _cell(figures["moves"]),
        _cell(figures["cranes"]),
        hours,
        _cell(figures["moves_an_hour"]),
        *shares,
        *counts,
    ]


def _block_row(block: BlockSettings) -> list[str]:
    ends = block.landside_handling_s, block.seaside_handling_s
    at_vehicles = (
        own or block.handling_s for own in (ends if block.transfer == "ends" else [block.side_handling_s])
    )
    numbers = f"{block.seconds_per_bay:.1f}", f"{block.ramp_s:.0f}", f"{block.handling_s:.0f}"
    cranes = " ".join(block.cranes) or "visiting"
    return [
        block.transfer,
        str(block.bays),
        cranes,
        *numbers,
        " / ".join(f"{own:.0f}" for own in at_vehicles),
    ]
