"""The planner against the `nearest` rule, with physical cranes. Both work the same shifts."""

from argparse import Namespace
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import product
from random import Random

import numpy as np

from benchmarks.batches.report import print_table
from replanner.planner.policies.live import plan_live
from replanner.planner.policies.weights import LiveParams
from replanner.simulation.figures import Figures
from replanner.simulation.sites import SITES, Site

_DELAY = Figures._fields.index("delay_s")


def variant(number: int) -> Site:
    """Another length, speed and load. Even numbers are crossover blocks, and odd ones twins."""
    random, usual = Random(f"variant {number}"), SITES["twin" if number % 2 else "crossover"]
    site = usual.but(
        bays=random.randint(24, 60),
        seconds_per_bay=round(random.uniform(1.2, 2.6), 1),
        ramp_s=random.randint(6, 14),
    )
    # A slower block is given fewer vehicles, or it would only measure a queue that never ends.
    factor = random.uniform(0.7, 1.2) * _cycle_ms(usual) / _cycle_ms(site)
    return site.but(load=round(usual.traffic.load * factor), shuttles=round(usual.traffic.shuttles * factor))


def _cycle_ms(site: Site) -> int:
    """A typical job: two handlings, and two trips of half the block."""
    return 2 * site.block.handling_ms + 2 * site.block.travel_ms(site.block.seaside * site.block.bay_ms // 2)


def chosen_sites(options: Namespace) -> dict[str, Site]:
    sites = {name: SITES[name] for name in options.sites}
    for number, site in enumerate(map(variant, range(options.variants))):
        block, hourly = site.block, site.traffic.load + site.traffic.shuttles
        sites[f"{number}: {block.interference}, {block.bays} × {block.seconds_per_bay} s, {hourly:g}/h"] = (
            site
        )
    return {name: site.but(hours=options.hours) for name, site in sites.items()}


def _shift(case: tuple[LiveParams | None, Site, int]) -> Figures:
    tactics, site, seed = case
    if tactics is None:
        return site.under_rule(seed)
    return site.under_planner(seed, partial(plan_live, params=tactics))


def run_shifts(
    tactics: LiveParams | None, sites: Mapping[str, Site], seeds: range, workers: int
) -> np.ndarray:
    """`Figures` by site and seed: the planner's or, without tactics, the rule's."""
    cases = product([tactics], sites.values(), seeds)
    with ProcessPoolExecutor(workers) as pool:
        runs = list((map if workers == 1 else pool.map)(_shift, cases))
    return np.array(runs).reshape(len(sites), len(seeds), -1)


def share(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """For each seed, a value whose mean is the sites' mean ratio of delays, and whose spread is its error.

    Sites share their seeds' traffic, so only the seeds are independent.
    """
    ours, theirs = ours[..., _DELAY], theirs[..., _DELAY]
    scale = theirs.mean(axis=1, keepdims=True)
    ratio = ours.mean(axis=1, keepdims=True) / scale
    return (ratio + (ours - ratio * theirs) / scale).mean(axis=0)


def with_error(values: np.ndarray, form: str = ".3f") -> str:
    error = f" ± {values.std(ddof=1) / len(values) ** 0.5:{form.lstrip('+')}}" if len(values) > 1 else ""
    return f"{values.mean():{form}}{error}"


def against_rule(options: Namespace, changes: Mapping[str, Mapping[str, object]]) -> None:
    """The table of sites, and then what each change to the tactics does to the delay."""
    sites, seeds = chosen_sites(options), range(*options.seeds)
    run = partial(run_shifts, sites=sites, seeds=seeds, workers=options.workers)
    rule, planner = run(None), run(LiveParams())
    groups = {name: [index] for index, name in enumerate(sites)}
    named = len(options.sites)
    means = {"Mean of the sites": range(named), "Mean of the variants": range(named, len(sites))}
    groups |= {name: list(rows) for name, rows in means.items() if len(rows) > 1}
    header = ["Site", "Delay (s)", "Share of the rule's", "Longest wait (s)", "Bays a job"]
    print_table(
        f"The planner / the nearest rule, on seeds {seeds[0]} to {seeds[-1]}",
        [*header, "Promise error (s)", "Unserved"],
        [[name, *_cells(planner[rows], rule[rows])] for name, rows in groups.items()],
    )
    if changes:
        others = ((name, run(replace(LiveParams(), **change))) for name, change in changes.items())
        header[:3] = "Change", "Rise in the share", "Delay (s)", "Share of the rule's"
        print_table(
            "With other tactics, over all those sites",
            [*header, "Promise error (s)", "Unserved"],
            [
                [name, with_error(share(other, rule) - share(planner, rule), "+.3f"), *_cells(other, rule)]
                for name, other in others
            ],
        )


def _cells(planner: np.ndarray, rule: np.ndarray) -> list[str]:
    ours, theirs = (Figures(*runs.mean(axis=(0, 1))) for runs in (planner, rule))
    shifts = planner.shape[0] * planner.shape[1]
    return [
        f"{ours.delay_s:.1f} / {theirs.delay_s:.1f}",
        with_error(share(planner, rule)),
        f"{ours.longest_s:.0f} / {theirs.longest_s:.0f}",
        f"{ours.bays_a_job:.1f} / {theirs.bays_a_job:.1f}",
        f"{ours.promise_error_s:.1f}",
        f"{ours.unserved * shifts:.0f} / {theirs.unserved * shifts:.0f}",
    ]


def rule(options: Namespace) -> None:
    against_rule(options, {str(change): change for change in options.tactics})
