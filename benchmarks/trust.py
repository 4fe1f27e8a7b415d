"""How far `compare` can be trusted: `python -m benchmarks.trust` prints a Markdown table.

Each log is made by the simulator under the `nearest` rule, at a generated block whose settings `compare` is
not told. Its `nearest` column should come close to `actual`, and `actual` to the waits that were simulated.
"""

import argparse
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from random import Random
from statistics import fmean
from tempfile import TemporaryDirectory
from typing import NamedTuple

from replanner.files.logs import read_log
from replanner.files.output import write_csv
from replanner.messages.events import Event
from replanner.planner.settings import BlockSettings, TerminalSettings
from replanner.simulation.figures import measure
from replanner.simulation.rules import Nearest
from replanner.simulation.sites import SITES, Site
from replanner.simulation.yard import Yard
from replanner.study.runs import BlockRun, actual, simulated
from replanner.study.what_if import prepare

KINDS = {"End-loaded": ("crossover", "twin", "single"), "Side-loaded": ("rtg-1", "rtg-2", "rtg-3")}
HEADER = ("Move", "Block", "Type", "From", "To", "Crane", "Priority", "Gate in", "Arrival", "Start", "Finish")


class Trial(NamedTuple):
    """Mean waits, in seconds."""

    true: float
    actual: float
    nearest: float


def generated(name: str, seed: int, hours: float) -> Site:
    """The site with other lengths, speeds and loads, and with or without a gate and fetching ahead."""
    site, random = SITES[name], Random(f"{name} {seed}")
    block, slowness, gate = site.block, random.uniform(0.75, 1.35), random.random() < 0.5
    times = ("handling_s", "landside_handling_s", "seaside_handling_s", "side_handling_s")
    load = random.uniform(0.7, 1.05) / slowness
    return site.but(
        **{
            key: usual * slowness * random.uniform(0.85, 1.15)
            for key in times
            if (usual := getattr(block, key))
        },
        seconds_per_bay=block.seconds_per_bay * slowness * random.uniform(0.75, 1.3),
        ramp_s=random.uniform(3, 12),
        bays=round(block.bays * random.uniform(0.7, 1.2)),
        clearance_bays=random.randint(1, 3),
        fetch_ahead=gate and random.random() < 0.5,
        entries=int(gate),
        load=site.traffic.load * load,
        shuttles=site.traffic.shuttles * load,
        hours=hours,
    )


def write_moves(path: Path, yard: Yard, log: list[Event]) -> None:
    """The day as a terminal operating system would export it: one row a move, to the second."""
    entered = {event.job_id: event.time for event in log if event.type == "truck.entered"}
    rows = [
        [
            *(move.job_id, yard.name, move.direction or "shift", move.origin, move.destination),
            *(yard.block.cranes[move.crane], move.priority),
            *(
                at and f"{datetime.fromtimestamp(at / 1000, UTC):%Y-%m-%d %H:%M:%S}"
                for at in (entered.get(move.job_id), move.arrived_at, move.picked_at, move.finished_at)
            ),
        ]
        for move in yard.moves.all
        if move.finished_at
    ]
    write_csv(path, HEADER, rows)


def as_events(_: Yard, log: list[Event]) -> list[Event]:
    return log


def as_spreadsheet(yard: Yard, log: list[Event]) -> list[Event]:
    with TemporaryDirectory() as folder:
        write_moves(path := Path(folder, "moves.csv"), yard, log)
        return read_log(str(path), TerminalSettings(), UTC, to_learn=True).events


FORMS = {"events": as_events, "a spreadsheet of moves": as_spreadsheet}


def trial(site: Site, seed: int, form: Callable[[Yard, list[Event]], list[Event]]) -> Trial:
    yard = site.yard(seed)
    log = sorted(yard.finish(Nearest(yard)), key=lambda event: event.time)
    day = prepare(yard.name, form(yard, log), BlockSettings())
    return Trial(measure(yard).mean_wait_s, _mean(actual(day)), _mean(simulated(day, {}, planned=False)))


def _mean(run: BlockRun) -> float:
    return fmean(job.wait for job in run.served) / 1000


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", nargs=2, type=int, default=(1000, 1004), metavar=("FIRST", "END"))
    parser.add_argument("--hours", type=float, default=12, help="the length of a log")
    options = parser.parse_args(arguments)
    print("| Blocks | Log | Logs | Within 10% | Mean miss | Worst miss | Bias | `actual` against the truth |")
    print("|---|---|---|---|---|---|---|---|")
    for kind, names in KINDS.items():
        for words, form in FORMS.items():
            cases = [(name, seed) for name in names for seed in range(*options.seeds)]
            trials = [trial(generated(name, seed, options.hours), seed, form) for name, seed in cases]
            misses = [each.nearest / each.actual - 1 for each in trials]
            sizes, off = list(map(abs, misses)), fmean(abs(each.actual / each.true - 1) for each in trials)
            print(
                f"| {kind} | {words} | {len(trials)} | {sum(size <= 0.1 for size in sizes)} | "
                f"{fmean(sizes):.1%} | {max(sizes):.1%} | {fmean(misses):+.1%} | {off:.1%} |"
            )


if __name__ == "__main__":
    main()
