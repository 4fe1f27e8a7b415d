"""What each idea in the live policy is worth, on shifts and days that it was not tuned on."""

from argparse import Namespace
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from benchmarks.batches.report import print_table
from benchmarks.days.cases import KINDS, fresh_day, with_params
from benchmarks.days.shifts import against_rule, chosen_sites, with_error
from replanner.planner.policies.weights import LiveParams

_WITHOUT_IN_A_REAL_BLOCK: dict[str, dict[str, object]] = {
    "The genetic algorithm": {"evolve": False},
    "Prepare by the work that it saves": {"preparing_weight": 0},
    "Lift early": {"early": 0, "fetch_margin_ms": 0},
    "Spare the cranes": {"crane_time_weight": 0},
    "No truck starves": {"doubling_ms": inf},
}
_WITHOUT_ON_A_PLAIN_DAY: dict[str, dict[str, Any]] = {
    "Learn how trucks arrive": {"learn": False},
    "Trust an ETA by its likely error": {
        "eta_weight": 0.4,
        "half_weight_spread_ms": inf,
        "half_weight_lead_ms": inf,
        "eta_spread": 0,
    },
    "Park by the booking windows": {"park": False},
}


def ideas(options: Namespace) -> None:
    changes = {f"Without: {idea}": change for idea, change in _WITHOUT_IN_A_REAL_BLOCK.items()}
    against_rule(options, chosen_sites(options), changes)


def plain_days(options: Namespace) -> None:
    cases = [(kind, number) for number in range(options.days) for kind in KINDS]
    with ProcessPoolExecutor(options.workers) as pool:
        rises = np.array(list(pool.map(_rises, *zip(*cases, strict=True))))
    print_table(
        f"Each idea left out, on {len(cases)} plain days",
        ["Idea", "Rise in the mean wait"],
        [
            [idea, with_error(rise, "+.1%")]
            for idea, rise in zip(_WITHOUT_ON_A_PLAIN_DAY, rises.T, strict=True)
        ],
    )


def _rises(kind: str, number: int) -> list[float]:
    events = fresh_day(KINDS[kind], number)
    live, *others = (
        with_params(events, replace(LiveParams(), **change))["mean_wait_s"]
        for change in ({}, *_WITHOUT_ON_A_PLAIN_DAY.values())
    )
    return [other / live - 1 for other in others]
