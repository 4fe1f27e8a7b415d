"""What each dispatcher would have made of one log, all on the same simulated cranes, and what really was."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from multiprocessing import get_context
from typing import Any, Final

from replanner.messages.events import Event
from replanner.planner.settings import BlockSettings, StagingBay, TerminalSettings
from replanner.planner.state import Served
from replanner.study.runs import BlockRun, actual, simulated
from replanner.study.tally import wait_figures
from replanner.study.what_if import Day, prepare
from replanner.yard.block import LANDSIDE

POLICIES: Final = ("fcfs", "paper", "live")
COLUMNS: Final = ("actual", "nearest", "live", "nearest-ahead", "live-ahead", "fcfs", "paper")
SLOTS: Final = (2, 4, 8)
"""At each end."""
_STAGING_INSET = 3
_EVENTS_WORTH_A_POOL = 4000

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
        bays = sum(sum(block.crane_use()[1:]) / block.block.bay_ms for block in blocks)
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
) -> Comparison:
    """With `quick`, only `nearest` and `live` are simulated."""
    by_block = defaultdict(list)
    for event in log:
        by_block[event.block].append(event)
    names = sorted(by_block)
    with _mapper(len(log), progress) as each:
        logs = [(name, by_block[name], settings.of(name)) for name in names]
        days = dict(zip(names, each("Learning the cranes", prepare, logs), strict=True))
        trials = {
            (name, column): (day, change, not column.startswith("nearest"))
            for name, day in days.items()
            for column, change in (_columns(day) | _stagings(day, settings.of(name), slots)).items()
            if not quick or column in ("nearest", "live")
        }
        results = dict(zip(trials, each("Simulating", simulated, list(trials.values())), strict=True))
    runs: dict[str, Run] = defaultdict(Run, {column: Run() for column in COLUMNS})
    for (name, column), run in results.items():
        runs[column].blocks[name] = run
    for name, day in days.items():
        if day.moves:
            runs["actual"].blocks[name] = actual(day)
        if day.block.fetch_ahead:
            for column in ("nearest", "live"):
                runs[f"{column}-ahead"].blocks[name] = runs[column].blocks[name]
    return Comparison(days, {column: runs.pop(column) for column in COLUMNS}, dict(runs))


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
    if block.transfer == "side" or block.bays <= 2 * inset:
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
