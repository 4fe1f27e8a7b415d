"""Tunes the rules' weights, so that the planner is measured against the best rival that we can make.

It is an evolution strategy with mirrored samples. Each try changes all weights at once, and works one new
shift with the change and with its opposite. The weights then move toward the better of the two.
"""

from argparse import Namespace
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from math import log

import numpy as np

from benchmarks.batches.report import print_table
from replanner.messages.times import SECOND
from replanner.simulation.rules import Nearest, Stager
from replanner.simulation.sites import SITES, Site
from replanner.simulation.weights import Weights, tuned_for

_SIGNED = {"patience": 15 * SECOND, "crowd": 3 * SECOND}
"""These change by about so much. The others change by a factor."""
_FACTOR = 0.5
_ALONE = "own_work", "age", "lead", "standing", "coming", "filler", "soon"
_COMMON = *_ALONE, "clash", "patience", "crowd"
_ON_ONE_RAIL = *_COMMON, "overrun", "blocked", "stray"
_STAGING = "worth_staging", "queue", "near", "lull", "too_soon", "sooner_first", "stage_within"
GROUPS = {
    "single": (("single", "rtg-1"), _ALONE),
    "side": (("rtg-2", "rtg-3", "rtg-snags", "rtg-blind"), _ON_ONE_RAIL),
    "twin": (("twin", "twin-peak", "twin-snags"), (*_ON_ONE_RAIL, "wrong_end", "idle_inset")),
    "crossover": (("crossover", "crossover-peak"), (*_COMMON, "stray", "wrong_end", "idle_inset")),
    "twin, staging": (("twin-staging", "twin-peak-staging"), _STAGING),
    "crossover, staging": (("crossover-staging", "crossover-peak-staging"), _STAGING),
}
"""For each kind of block, the sites that it is tuned on and the weights that matter there."""
_SEEDS = 1000
_RATE = 1.0
_MOST_GAIN = 0.25
"""One shift with a very long queue must not decide."""


def changed(weights: Weights, names: Sequence[str], by: np.ndarray) -> Weights:
    def moved(name: str, step: float) -> float:
        value = getattr(weights, name)
        return float(value + step * _SIGNED[name] if name in _SIGNED else value * np.exp(step * _FACTOR))

    return replace(weights, **{name: moved(name, step) for name, step in zip(names, by, strict=True)})


def _log_delay(site: Site, seed: int, weights: Weights) -> float:
    rule = Stager if site.block.staging else Nearest
    return log(site.under_rule(seed, partial(rule, weights=weights)).delay_s)


def search(group: str, hours: float, seed: int = 0) -> Iterator[Weights]:
    """Better and better weights: the mean of the later half of the way, since single steps are noisy."""
    site_names, names = GROUPS[group]
    sites = [SITES[name].but(hours=hours) for name in site_names]
    first, random, way = tuned_for(sites[0].block), np.random.default_rng(seed), [np.zeros(len(names))]
    while True:
        site, shift = sites[len(way) % len(sites)], int(random.integers(_SEEDS))
        step = random.choice((-1.0, 1.0), len(names))
        ahead, behind = (
            _log_delay(site, shift, changed(first, names, way[-1] + each)) for each in (step, -step)
        )
        way.append(way[-1] + _RATE * np.clip(behind - ahead, -_MOST_GAIN, _MOST_GAIN) / 2 * step)
        yield changed(first, names, np.mean(way[len(way) // 2 :], axis=0))


def tune_rules(options: Namespace) -> None:
    for group, (_, names) in GROUPS.items():
        *_, (_, best) = zip(range(options.tries), search(group, options.hours), strict=False)
        print_table(f"Weights for: {group}", names, [[f"{getattr(best, name):.3g}" for name in names]])
