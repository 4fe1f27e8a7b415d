"""What each dispatcher would have made of one log, all on the same simulated cranes, and what really was."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from multiprocessing import get_context
from statistics import fmean
from typing import Any, Final, get_args

from replanner.errors import InputError
from replanner.files.logs import ASSUMED, Trip
from replanner.files.moves import Vehicle
from replanner.messages.events import Event, TruckArrived
from replanner.planner.settings import BlockSettings, StagingBay, TerminalSettings
from replanner.planner.state import Served
from replanner.simulation.figures import wait_figures
from replanner.study.runs import BlockRun, actual, simulated
from replanner.study.survey import Lane, Survey, survey
from replanner.study.what_if import Day, prepare
from replanner.yard.block import LANDSIDE
from replanner.yard.schedule import Task

POLICIES: Final = ("fcfs", "paper", "live")
COLUMNS: Final = ("actual", "nearest", "live", "nearest-ahead", "live-ahead", "fcfs", "paper")
SLOTS: Final = (2, 4, 8)
"""At each end."""
_STAGING_INSET = 3
_EVENTS_WORTH_A_POOL = 2500
_SAMPLE_MOVES, _SAMPLE_SHARE = 500, 0.25
"""Other assumptions are tried on at least so many of the moves, and at least this share."""
_GROUNDED = 0.25
"""The share of the vehicles whose arrival or journey must be logged, to say anything of waits."""

Progress = Callable[[str, float], None]
"""Told what is being done, and the share of that which is done."""
Figures = dict[str, Any]


@dataclass
class Run:
    blocks: dict[str, BlockRun] = field(default_factory=dict)

    @property
    def served(self) -> list[Served]:
        return [job for block in self.blocks.values() for job in block.served]

    def only(self, names: Sequence[str]) -> "Run":
        return Run({name: self.blocks[name] for name in names if name in self.blocks})

    def figures(self) -> Figures:
        """None stands for what a column cannot tell."""

        def total(key: str) -> int | None:
            counts = [getattr(block, key) for block in self.blocks.values()]
            return None if None in counts or not counts else sum(counts)

        counts = {key: total(key) for key in ("unserved", "crane_changes", "revisions")}
        blocks = self.blocks.values()
        jobs = sum(block.jobs for block in blocks)
        moves = sum(len(block.schedule.all_tasks()) for block in blocks)
        bays = sum(block.driving_ms / block.block.bay_ms for block in blocks)
        work = {
            "handlings_a_job": round(2 * moves / jobs, 2) if jobs else None,
            "bays_a_job": round(bays / jobs, 1) if jobs else None,
        }
        return {"served": len(served := self.served), **wait_figures(served), **counts, **work}


@dataclass
class Comparison:
    days: dict[str, Day]
    runs: dict[str, Run]
    """By column. `actual` has only the blocks whose cranes reported."""
    staged: dict[str, Run]
    """`live` with staging, in the end-loaded blocks, by the number of slots at each end or as `settings`."""
    assuming: dict[str, tuple[Run, Run]]
    """`nearest` and `live` under each other assumption, in a sample of the blocks."""
    survey: Survey
    trips: Mapping[str, Trip]

    @property
    def estimated(self) -> bool:
        return self.survey.journeys is not None

    @cached_property
    def grounded(self) -> float:
        """The share of the vehicles whose arrival is logged, or follows from a logged journey."""
        journeys = self.survey.journeys.set_out_at if self.survey.journeys else {}
        arrivals = [
            event for day in self.days.values() for event in day.news if isinstance(event, TruckArrived)
        ]
        return fmean([event.source != ASSUMED or event.job_id in journeys for event in arrivals] or [1])

    @property
    def knows_waits(self) -> bool:
        return not self.estimated or self.grounded >= _GROUNDED

    def roams(self, name: str) -> bool:
        """Whether this block's cranes go by the same names in the others."""
        return self.survey.roaming and self.days[name].block.transfer == "side"

    def by_vehicle(self) -> dict[Vehicle, dict[str, Figures]]:
        """The waits of each kind of vehicle, by column. An export or an end-loaded block tells them."""
        served: dict[Vehicle, dict[str, list[Served]]] = defaultdict(lambda: defaultdict(list))
        for column, run in self.shown.items() if self.knows_waits else ():
            for block in run.blocks.values():
                for job in block.served:
                    if kind := self._vehicle(job.task, block.block):
                        served[kind][column].append(job)
        return {
            kind: {column: {"served": len(own[column]), **wait_figures(own[column])} for column in self.shown}
            for kind in get_args(Vehicle)
            if (own := served.get(kind))
        }

    def _vehicle(self, task: Task, block: BlockSettings) -> Vehicle | None:
        if block.transfer == "ends":
            return "ship" if block.seaside in (task.origin_bay, task.destination_bay) else "truck"
        return trip.vehicle if (trip := self.trips.get(task.job_id)) else None

    @property
    def shown(self) -> dict[str, Run]:
        """The columns that have all the blocks, and are not another's copy."""
        fetches = all(day.block.fetch_ahead for day in self.days.values())
        return {
            name: run
            for name, run in self.runs.items()
            if len(run.blocks) == len(self.days) or (name == "actual" and run.blocks)
            if not (fetches and name.endswith("-ahead"))
        }

    def figures(self, block: str | None = None) -> dict[str, Figures]:
        """By column, of one block or of all."""
        names = [block] if block else list(self.days)
        figures = {column: run.only(names).figures() for column, run in self.runs.items()}
        for own in () if self.knows_waits else figures.values():
            own.update(wait_figures(()))
        yardstick = figures["fcfs"]["mean_wait_s"]
        for column, own in figures.items():
            mean, read = own["mean_wait_s"], column in POLICIES
            own["share_of_fcfs"] = round(mean / yardstick, 2) if yardstick and mean is not None else None
            own["ignored"] = sum(self.days[name].ignored for name in names) if read else None
            own["dead_letters"] = sum(len(self.days[name].refused) for name in names) if read else None
        return figures


def compare(
    log: Sequence[Event],
    settings: TerminalSettings,
    slots: Sequence[int] = SLOTS,
    progress: Progress = lambda *_: None,
    quick: bool = False,
    trips: Mapping[str, Trip] | None = None,
    only: Sequence[str] = (),
) -> Comparison:
    """With `quick`, only `nearest` and `live` are simulated. `only` chooses blocks or lanes."""
    progress("Surveying the yard", 0)
    yard = survey(log, settings, trips or {})
    lanes = _chosen(yard.lanes, only)
    with _mapper(sum(len(lane.log) for lane in lanes), progress) as each:
        days = {day.name: day for day in each("Learning the cranes", prepare, [(lane,) for lane in lanes])}
        comparison = Comparison(days, {column: Run() for column in COLUMNS}, {}, {}, yard, trips or {})
        wanted = ("nearest", "live") if quick or not comparison.knows_waits else None
        trials = {
            (name, column, ""): (day, change, not column.startswith("nearest"))
            for name, day in days.items()
            for column, change in (_columns(day) | _stagings(day, settings.of(name), slots)).items()
            if not wanted or column in wanted
        }
        for day in _sample(list(days.values())) if comparison.knows_waits else ():
            for words, column in product(day.assumptions, ("nearest", "live")):
                trials[day.name, column, words] = day.assuming(words), {}, column == "live"
        # The longest first, so that no core is left with one of them at the end.
        order = sorted(trials, key=lambda key: (not trials[key][2], -len(trials[key][0].news)))
        results = dict(zip(order, each("Simulating", simulated, [trials[key] for key in order]), strict=True))
    for name, column, words in trials:
        if words:
            run = comparison.assuming.setdefault(words, (Run(), Run()))[column == "live"]
        else:
            run = comparison.runs.get(column) or comparison.staged.setdefault(column, Run())
        run.blocks[name] = results[name, column, words]
    for name, day in days.items():
        if day.moves:
            comparison.runs["actual"].blocks[name] = actual(day)
        for column in ("nearest", "live") if day.block.fetch_ahead else ():
            comparison.runs[f"{column}-ahead"].blocks[name] = comparison.runs[column].blocks[name]
    return comparison


def _chosen(lanes: Mapping[str, Lane], only: Sequence[str]) -> list[Lane]:
    """A block shares its cranes with the rest of its lane, so it stands for all of that."""
    known = {section.name: lane for lane in lanes.values() for section in lane.block.sections} | dict(lanes)
    if unknown := [name for name in only if name not in known]:
        raise InputError(
            f"--block: the log has no block {unknown[0]!r}. It has {', '.join(sorted(known)):.400}"
        )
    return [lane for lane in lanes.values() if not only or any(known[name] is lane for name in only)]


def _sample(days: Sequence[Day]) -> Iterator[Day]:
    """The blocks in which other assumptions are tried: the busiest, since they have most of the waiting."""
    sizes = {
        day.name: sum(isinstance(event, TruckArrived) for event in day.news)
        for day in days
        if day.assumptions
    }
    left = max(_SAMPLE_MOVES, _SAMPLE_SHARE * sum(sizes.values()))
    for day in sorted((day for day in days if day.assumptions), key=lambda day: -sizes[day.name]):
        if left > 0:
            yield day
        left -= sizes[day.name]


def _columns(day: Day) -> dict[str, Mapping[str, Any]]:
    """Each with its change to the block's settings."""
    columns: dict[str, Mapping[str, Any]] = {"nearest": {}} | {name: {"policy": name} for name in POLICIES}
    if not day.block.fetch_ahead:
        columns |= {name: {"fetch_ahead": True} for name in ("nearest-ahead", "live-ahead")}
    return columns


def _stagings(day: Day, told: BlockSettings, slots: Sequence[int]) -> dict[str, Mapping[str, Any]]:
    """Near each end at which vehicles stand, where every crane can get to it."""
    block = day.block
    inset = max(_STAGING_INSET, (len(block.cranes) - 1) * block.clearance_bays)
    if block.transfer == "side" or not block.cranes or block.bays <= 2 * inset:
        return {}
    used = {getattr(event, bay, None) for event in day.news for bay in ("origin_bay", "destination_bay")}
    bays = [bay for end, bay in ((LANDSIDE, inset), (block.seaside, block.seaside - inset)) if end in used]
    choices = {
        str(count): tuple(StagingBay(bay=bay, slots=count) for bay in bays) for count in slots if count
    }
    return {name: {"staging": own} for name, own in (choices | {"settings": told.staging}).items() if own}


_Each = Callable[[str, Callable[..., Any], Sequence[tuple[Any, ...]]], list[Any]]


@contextmanager
def _mapper(events: int, progress: Progress) -> Iterator[_Each]:
    """Calls a function with each set of arguments, on all cores if the log is long."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    in_parallel = events > _EVENTS_WORTH_A_POOL and cores > 1
    pool = ProcessPoolExecutor(cores, get_context("spawn")) if in_parallel else None

    def each(title: str, function: Callable[..., Any], calls: Sequence[tuple[Any, ...]]) -> list[Any]:
        results: list[Any] = []
        progress(title, 0)
        for result in (pool.map if pool else map)(function, *zip(*calls, strict=True)):
            results.append(result)
            progress(title, len(results) / len(calls))
        return results

    try:
        yield each
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)
