"""The CPU time of a step in the closed loop, up to the plan's JSON."""

import time
from argparse import Namespace
from dataclasses import replace

import numpy as np

from benchmarks.batches.report import print_table
from benchmarks.days.shifts import named_sites, on_seeds
from replanner.cli.compiling import load_solver
from replanner.messages.times import MINUTE
from replanner.planner.state import Outcome, Record
from replanner.simulation.closed_loop import ClosedLoop
from replanner.simulation.sites import Site

_SITES = "crossover", "twin", "rtg-3", "crossover-staging", "twin-staging"


class _TimedLoop(ClosedLoop):
    def __init__(self, site: Site, seed: int) -> None:
        super().__init__(site.yard(seed), replace(site.network, seed=seed))
        self.times: list[tuple[bool, float]] = []
        """Whether the step was for an arrival, and its milliseconds."""

    def plan(self, record: Record) -> Outcome:
        began = time.process_time()
        outcome = super().plan(record)
        for plan in outcome.plans:
            plan.model_dump_json()
        is_arrival = record.event is not None and record.event.type == "truck.arrived"
        self.times.append((is_arrival, 1000 * (time.process_time() - began)))
        return outcome


def steps(options: Namespace) -> None:
    _time(f"CPU for a step (ms), {on_seeds(options)}", named_sites(options, _SITES), range(*options.seeds))


def overload_steps(options: Namespace) -> None:
    hours, seed = options.hours / 4, options.seeds[0]
    sites = {name: site.busier(10).but(hours=hours) for name, site in named_sites(options, _SITES).items()}
    _time(
        f"CPU for a step (ms) in {hours:g} h at ten times the load, on seed {seed}",
        sites,
        range(seed, seed + 1),
    )


def _time(title: str, sites: dict[str, Site], seeds: range) -> None:
    load_solver()
    rows = []
    for name, site in sites.items():
        times = []
        for seed in seeds:
            loop = _TimedLoop(site, seed)
            while loop.yard.now < site.shift_end:
                loop.advance(loop.yard.now + MINUTE)
            times += loop.times
        every, arrivals = [ms for _, ms in times], [ms for is_arrival, ms in times if is_arrival]
        figures = *np.percentile(arrivals, [50, 99]), np.mean(every), max(every)
        rows.append([name, len(arrivals), *(f"{each:.1f}" for each in figures)])
    header = [
        "Site",
        "Arrivals",
        "Their median",
        "Their 99th percentile",
        "Mean of all steps",
        "Slowest step",
    ]
    print_table(title, header, rows)
