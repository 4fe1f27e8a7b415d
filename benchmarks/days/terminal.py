"""A whole RTG yard, whose cranes change lanes and take breaks: the planner against the `nearest` rule."""

from argparse import Namespace
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import pairwise
from statistics import fmean, median, quantiles

import numpy as np

from benchmarks.batches.report import print_table
from benchmarks.days.shifts import HEADER, cells, on_seeds
from replanner.messages.times import HOUR, MINUTE, SECOND
from replanner.simulation.closed_loop import ClosedLoop, Network
from replanner.simulation.figures import Figures, is_unsafe, measure
from replanner.simulation.roster import Logged, roster
from replanner.simulation.rules import Nearest
from replanner.simulation.sites import START
from replanner.simulation.terminal import Terminal
from replanner.simulation.yard import Yard

REAL = {
    "Blocks at work that have one RTG, by the hour": 0.94,
    "Lanes at work that have one RTG, by 20 minutes": 0.73,
    "Moves in an RTG's working hour": 12.4,
    "The same at the 90th percentile": 17,
    "Seconds from one move to the next in a block, median": 170,
    "Of those, in the same bay": 0.67,
    "Moves that change block": 0.19,
    "Of those, along the lane": 0.92,
    "Minutes for a change of lane, median": 18,
    "The same at the tenth percentile": 12,
    "Reshuffles": 0.076,
    "Road trucks": 0.1,
    "Time in pauses of 30 minutes or more": 0.07,
}
"""The terminal that `roster` is made to match."""


def likeness(seeds: range, hours: float = 12) -> dict[str, float]:
    """The figures of `REAL`, for generated shifts."""
    shifts = [roster(START, hours, seed) for seed in seeds]
    own = [
        [move for each in postings for move in each.moves] for shift in shifts for postings in shift.values()
    ]
    moves = [
        (seed, move)
        for seed, shift in enumerate(shifts)
        for each in shift.values()
        for p in each
        for move in p.moves
    ]
    pairs = [pair for each in own for pair in pairwise(each)]
    in_block = [(a, b) for a, b in pairs if (a.lane, a.block) == (b.lane, b.block)]
    lane_changes = [(b.done_at - a.done_at) / MINUTE for a, b in pairs if a.lane != b.lane]
    gaps = [b.done_at - a.done_at for a, b in pairs]

    def grouped(key: Callable[[Logged], object], period: int) -> list[list[str]]:
        groups = defaultdict(list)
        for seed, move in moves:
            groups[seed, key(move), move.done_at // period].append(move.crane)
        return list(groups.values())

    hourly = list(map(len, grouped(lambda move: move.crane, HOUR)))
    figures = (
        fmean(len(set(each)) == 1 for each in grouped(lambda move: (move.lane, move.block), HOUR)),
        fmean(len(set(each)) == 1 for each in grouped(lambda move: move.lane, 20 * MINUTE)),
        fmean(hourly),
        quantiles(hourly, n=10)[-1],
        median(b.done_at - a.done_at for a, b in in_block) / SECOND,
        fmean(a.bay == b.bay for a, b in in_block),
        1 - len(in_block) / len(pairs),
        1 - len(lane_changes) / (len(pairs) - len(in_block)),
        median(lane_changes),
        quantiles(lane_changes, n=10)[0],
        fmean(move.direction is None for _, move in moves),
        fmean(move.road_truck for _, move in moves),
        sum(gap for gap in gaps if gap >= 30 * MINUTE) / sum(gaps),
    )
    return dict(zip(REAL, figures, strict=True))


def shift(planned: bool, hours: float, seed: int) -> Figures:
    """Over all lanes."""
    loops: dict[Yard, ClosedLoop] = {}

    def under_planner(yard: Yard) -> ClosedLoop:
        return loops.setdefault(yard, ClosedLoop(yard, Network(delay_ms=(200, 1500), seed=seed)))

    terminal, unsafe = Terminal(seed, hours, under_planner if planned else Nearest), 0
    while terminal.working:
        terminal.advance()
        unsafe += sum(
            is_unsafe(plan) for loop in loops.values() for _, step in loop.steps() for plan in step.plans
        )
    lanes = [
        measure(yard, loops[yard].controller.promised if planned else None)
        for yard in terminal.lanes.values()
    ]
    lanes = [lane for lane in lanes if lane.vehicles]
    means = Figures(*np.average(lanes, axis=0, weights=[lane.vehicles for lane in lanes]))
    return means._replace(
        vehicles=sum(lane.vehicles for lane in lanes),
        longest_s=max(lane.longest_s for lane in lanes),
        unserved=sum(lane.unserved for lane in lanes),
        unsafe_plans=unsafe,
    )


def terminal(options: Namespace) -> None:
    seeds = range(*options.seeds)
    ours = likeness(seeds)
    rows = [[name, f"{real:.3g}", f"{ours[name]:.3g}"] for name, real in REAL.items()]
    print_table("How like the real yard the generated one is", ["Figure", "Real", "Generated"], rows)
    with ProcessPoolExecutor(options.workers) as pool:
        each = map if options.workers == 1 else pool.map
        planner, rule = (
            np.array([list(each(partial(shift, who, options.hours), seeds))]) for who in (True, False)
        )
    print_table(
        f"The planner / the nearest rule in a whole yard, {on_seeds(options)}", HEADER, [cells(planner, rule)]
    )
