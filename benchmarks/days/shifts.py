"""The planner against the `nearest` rule, with physical cranes. Both work the same shifts."""

from argparse import Namespace
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from random import Random

import numpy as np

from benchmarks.batches.report import print_table
from replanner.planner.policies.live import plan_live
from replanner.planner.policies.weights import LiveParams
from replanner.simulation.figures import Figures
from replanner.simulation.rules import RULES
from replanner.simulation.sites import SITES, Site

Dispatcher = LiveParams | str
"""The planner with these parameters, or the rule of that name."""

TWO_CRANES = "crossover", "crossover-peak", "twin", "twin-peak", "breakdown", "misfit", "lossy"
OTHER_LAYOUTS = "single", "rtg-1", "rtg-2", "rtg-3", "rtg-drivers"
SNAGS = "rtg-snags", "rtg-blind", "twin-snags"
_DELAY = Figures._fields.index("delay_s")
HEADER = (
    "Delay (s)",
    "Share of the rule's",
    "Longest wait (s)",
    "Bays a job",
    "Promise error (s)",
    "Unserved",
    "Unsafe plans",
)
_done: dict[tuple[Dispatcher, Site, int], Figures] = {}
"""Several tables need the same shifts."""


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


def named_sites(options: Namespace, usual: Iterable[str]) -> dict[str, Site]:
    """A part's own sites, unless `--sites` names others."""
    names = usual if options.sites is None else options.sites
    return {name: SITES[name].but(hours=options.hours) for name in names}


def chosen_sites(options: Namespace) -> dict[str, Site]:
    sites = named_sites(options, TWO_CRANES)
    for number, site in enumerate(map(variant, range(options.variants))):
        block, hourly = site.block, site.traffic.load + site.traffic.shuttles
        name = f"{number}: {block.interference}, {block.bays} × {block.seconds_per_bay} s, {hourly:g}/h"
        sites[name] = site.but(hours=options.hours)
    return sites


def _shift(case: tuple[Dispatcher, Site, int]) -> Figures:
    dispatcher, site, seed = case
    if isinstance(dispatcher, str):
        return site.under_rule(seed, RULES[dispatcher])
    return site.under_planner(seed, partial(plan_live, params=dispatcher))


def run_shifts(dispatcher: Dispatcher, sites: Iterable[Site], seeds: range, workers: int) -> np.ndarray:
    """`Figures` by site and seed."""
    cases = [(dispatcher, site, seed) for site in sites for seed in seeds]
    new = [case for case in cases if case not in _done]
    with ProcessPoolExecutor(workers) as pool:
        _done.update(zip(new, (map if workers == 1 else pool.map)(_shift, new), strict=True))
    return np.array([_done[case] for case in cases]).reshape(-1, len(seeds), len(Figures._fields))


def runner(options: Namespace) -> Callable[[Dispatcher, Iterable[Site]], np.ndarray]:
    return partial(run_shifts, seeds=range(*options.seeds), workers=options.workers)


def on_seeds(options: Namespace) -> str:
    return f"on seeds {options.seeds[0]} to {options.seeds[1] - 1}"


def mean(runs: np.ndarray) -> Figures:
    return Figures(*runs.mean(axis=(0, 1)))


def total(runs: np.ndarray) -> Figures:
    return Figures(*runs.sum(axis=(0, 1)))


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


def against_rule(
    options: Namespace, sites: Mapping[str, Site], changes: Mapping[str, Mapping[str, object]]
) -> None:
    """The table of sites, and then what each change to the parameters does to the delay."""
    run = runner(options)
    rule, planner = run("nearest", sites.values()), run(LiveParams(), sites.values())
    groups = {name: [index] for index, name in enumerate(sites)}
    named = sum(name in SITES for name in sites)
    means = {"Mean of the sites": range(named), "Mean of the variants": range(named, len(sites))}
    groups |= {name: list(rows) for name, rows in means.items() if len(rows) > 1}
    print_table(
        f"The planner / the nearest rule, {on_seeds(options)}",
        ["Site", *HEADER],
        [[name, *cells(planner[rows], rule[rows])] for name, rows in groups.items()],
    )
    if changes:
        others = {name: run(replace(LiveParams(), **each), sites.values()) for name, each in changes.items()}
        print_table(
            "With other parameters, over all those sites",
            ["Change", "Rise in the share", *HEADER],
            [
                [name, with_error(share(other, rule) - share(planner, rule), "+.3f"), *cells(other, rule)]
                for name, other in others.items()
            ],
        )


def cells(planner: np.ndarray, rule: np.ndarray) -> list[str]:
    ours, theirs = mean(planner), mean(rule)
    return [
        f"{ours.delay_s:.1f} / {theirs.delay_s:.1f}",
        with_error(share(planner, rule)),
        f"{ours.longest_s:.0f} / {theirs.longest_s:.0f}",
        f"{ours.bays_a_job:.1f} / {theirs.bays_a_job:.1f}",
        f"{ours.promise_error_s:.1f}",
        f"{total(planner).unserved:.0f} / {total(rule).unserved:.0f}",
        f"{total(planner).unsafe_plans:.0f}",
    ]


def changes_asked(options: Namespace) -> dict[str, Mapping[str, object]]:
    return {str(change): change for change in options.params}


def rule(options: Namespace) -> None:
    against_rule(options, chosen_sites(options), changes_asked(options))


def layouts(options: Namespace) -> None:
    against_rule(options, named_sites(options, OTHER_LAYOUTS), changes_asked(options))


def snags(options: Namespace) -> None:
    against_rule(options, named_sites(options, SNAGS), changes_asked(options))


def conditions(options: Namespace) -> None:
    """The rule loses the gate and the fetching too. It never needs reports, since it sees the cranes."""
    sites, run = named_sites(options, TWO_CRANES[:4]).values(), runner(options)

    def deaf(site: Site) -> Site:
        return replace(site, network=replace(site.network, crane_feedback=False))

    without: dict[str, Callable[[Site], Site]] = {
        "Nothing": lambda site: site,
        "`fetch_ahead`": lambda site: site.but(fetch_ahead=False),
        "Announcements at the gate, and so fetching": lambda site: site.but(entries=0, fetch_ahead=False),
        "Crane feedback": deaf,
        "All three": lambda site: deaf(site.but(entries=0, fetch_ahead=False)),
    }
    print_table(
        f"The planner / the nearest rule in a block that has less, {on_seeds(options)}",
        ["Without", *HEADER],
        [
            [name, *cells(run(LiveParams(), map(less, sites)), run("nearest", map(less, sites)))]
            for name, less in without.items()
        ],
    )
