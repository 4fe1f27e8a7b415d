"""How far `compare` can be trusted: `python -m benchmarks.trust` prints a Markdown table.

Each log is made by the simulator under the `nearest` rule, at a generated block whose settings `compare` is
not told. Its `nearest` column should come close to `actual`, and `actual` to the waits that were simulated.

With `--estimated`, shifts of an RTG yard are exported as N4 does, with their arrivals and without them.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import product
from pathlib import Path
from random import Random
from statistics import fmean
from tempfile import TemporaryDirectory
from typing import NamedTuple

from benchmarks.n4 import shift, write_export
from replanner.files.logs import read_log
from replanner.files.output import write_csv
from replanner.messages.events import Event
from replanner.planner.settings import TerminalSettings
from replanner.simulation.figures import measure
from replanner.simulation.rules import Nearest
from replanner.simulation.sites import SITES, Site
from replanner.simulation.yard import Yard
from replanner.study.comparison import compare
from replanner.study.findings import Findings
from replanner.study.runs import BlockRun, actual, simulated
from replanner.study.survey import survey
from replanner.study.what_if import Day, prepare

NAMES = ("crossover", "twin", "single", "rtg-1", "rtg-2", "rtg-3")
HEADER = ("Block", "Type", "From", "To", "Crane", "Arrival", "Start", "Finish")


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


def write_moves(path: Path, yard: Yard) -> None:
    """The plainest export of the day: one row a move, with no bookings, gate times or priorities."""
    rows = [
        [
            *(yard.name, move.direction or "shift", move.origin, move.destination),
            move.crane,
            *(
                at and f"{datetime.fromtimestamp(at / 1000, UTC):%Y-%m-%d %H:%M:%S}"
                for at in (move.arrived_at, move.picked_at, move.finished_at)
            ),
        ]
        for move in yard.moves.all
        if move.finished_at
    ]
    write_csv(path, HEADER, rows)


def as_events(_: Yard, log: list[Event]) -> list[Event]:
    return log


def as_spreadsheet(yard: Yard, _: list[Event]) -> list[Event]:
    with TemporaryDirectory() as folder:
        write_moves(path := Path(folder, "moves.csv"), yard)
        return read_log(str(path), TerminalSettings(), UTC, to_learn=True).events


FORMS = {"events": as_events, "moves": as_spreadsheet}


def prepared(log: list[Event]) -> Day:
    (lane,) = survey(log, TerminalSettings(), {}).lanes.values()
    return prepare(lane)


def compared(yards: list[Yard], arrivals: bool) -> Findings:
    with TemporaryDirectory() as folder:
        write_export(path := Path(folder, "moves.csv"), yards, arrivals)
        log = read_log(str(path), TerminalSettings(), UTC, to_learn=True)
    return Findings(compare(log.events, TerminalSettings(), quick=True, trips=log.trips), log.account)


def print_estimates(seeds: range, hours: float) -> None:
    print("| Seed | True mean wait (s) | Estimated (s) | Gain with arrivals | Gain without them |")
    print("|---|---|---|---|---|")
    for seed in seeds:
        yards = shift(seed, hours, lanes="ABCD")
        moves = [move for yard in yards for move in yard.moves.all if move.arrived_at and move.served_at]
        true = fmean(move.served_at - move.arrived_at for move in moves) / 1000
        logged, estimated = compared(yards, True), compared(yards, False)
        gains = (f"{own.gain.share:.0%} ± {own.verdict.error:.0%}" for own in (logged, estimated))
        print(f"| {seed} | {true:.0f} | {estimated.fit.before_s:.0f} | {' | '.join(gains)} |", flush=True)


def trials(site: Site, seed: int) -> Iterator[tuple[str, Trial]]:
    """One log, in each form."""
    yard = site.yard(seed)
    log = sorted(yard.finish(Nearest(yard)), key=lambda event: event.time)
    for words, form in FORMS.items():
        day = prepared(form(yard, log))
        ruled = simulated(day, {}, planned=False)
        yield words, Trial(measure(yard).mean_wait_s, _mean(actual(day)), _mean(ruled))


def _mean(run: BlockRun) -> float:
    return fmean(job.wait for job in run.served) / 1000


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", nargs=2, type=int, default=(1000, 1006), metavar=("FIRST", "END"))
    parser.add_argument("--hours", type=float, default=8, help="the length of a log")
    parser.add_argument("--estimated", action="store_true", help="test the estimate of arrivals instead")
    options = parser.parse_args(arguments)
    if options.estimated:
        return print_estimates(range(*options.seeds), options.hours)
    groups = defaultdict(list)
    for name, seed in product(NAMES, range(*options.seeds)):
        site = generated(name, seed, options.hours)
        kind = "End-loaded" if site.block.transfer == "ends" else "Side-loaded"
        for words, trial in trials(site, seed):
            groups[kind + ", fetching ahead" * site.block.fetch_ahead, words].append(trial)
    print("| Blocks | Read as | Logs | Within 10% | Mean miss | Worst miss | Error of `actual` |")
    print("|---|---|---|---|---|---|---|")
    for (kind, words), own in sorted(groups.items()):
        misses = [abs(each.nearest / each.actual - 1) for each in own]
        error = fmean(abs(each.actual / each.true - 1) for each in own)
        print(
            f"| {kind} | {words} | {len(own)} | {sum(miss <= 0.1 for miss in misses)} | "
            f"{fmean(misses):.1%} | {max(misses):.1%} | {error:.1%} |"
        )
    return None


if __name__ == "__main__":
    main()
