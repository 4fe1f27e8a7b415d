"""What a run came to, by what the cranes really did."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise, product
from math import inf, nan
from statistics import fmean, median
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from replanner.messages.plans import CranePlan, Plan
from replanner.messages.times import SECOND
from replanner.planner.state import Served
from replanner.simulation.controller import instant
from replanner.simulation.cranes import NEAR
from replanner.simulation.moves import Move
from replanner.simulation.yard import Yard
from replanner.yard.block import millis
from replanner.yard.schedule import Task

_Path = NDArray[np.float64]
"""A row of times, and a row of bays."""


class Figures(NamedTuple):
    vehicles: int
    delay_s: float
    """The vehicles' mean wait, weighted by priority, plus any lateness against `due`."""
    mean_wait_s: float
    longest_s: float
    unserved: int
    """Vehicles that came, and orders with a `due`, that are not finished."""
    bays_a_job: float
    promise_error_s: float
    """The median distance between a vehicle's service and what the first plan after its arrival said."""
    handlings_a_job: float = 0
    """Like the bays, with those of reshuffles and of staging."""
    jobs_left: int = 0
    """Those that were owed at the shift's end and not yet finished, such as deliveries that were staged."""
    left_staged: int = 0
    """Boxes that lie in a staging slot now."""
    unsafe_plans: int = 0


def measure(yard: Yard, promised: Mapping[Move, int] | None = None, shift_end: float = inf) -> Figures:
    """Up to now. A vehicle that still waits counts with its wait so far, or leaving it would pay."""
    owed = [move for move in yard.moves.all if move.owed]
    waits = {move: (move.served_at or yard.now) - move.arrived_at for move in owed if move.arrived_at}
    weighted = sum(move.priority * wait for move, wait in waits.items())
    late = sum(max(0, (move.finished_at or yard.now) - move.due) for move in owed)
    errors = [abs(move.served_at - at) for move, at in (promised or {}).items() if move.served_at]
    end = min(shift_end, yard.now)
    return Figures(
        vehicles=len(waits),
        delay_s=(weighted + late) / (sum(move.priority for move in waits) or 1) / SECOND,
        mean_wait_s=fmean(waits.values() or [0]) / SECOND,
        longest_s=max(waits.values(), default=0) / SECOND,
        unserved=sum(move.finished_at is None for move in owed),
        bays_a_job=sum(crane.driven for crane in yard.fleet) / (len(owed) or 1),
        promise_error_s=median(errors or [nan]) / SECOND,
        handlings_a_job=sum(crane.handlings for crane in yard.fleet) / (len(owed) or 1),
        jobs_left=sum(
            (move.arrived_at or move.ordered_at) <= end < (move.finished_at or inf) for move in owed
        ),
        left_staged=len(yard.moves.staged),
    )


def is_unsafe(plan: Plan) -> bool:
    """Whether it breaks the block's rule of interference, judged by the published plan alone."""
    gap, rule = (plan.layout.clearance_bays or 1) - NEAR, plan.layout.interference
    if rule == "twin":
        return any(_least_gap(low, high) < gap for low, high in pairwise(map(_path, plan.cranes)))
    small, large = plan.cranes
    if rule == "same-bay":
        pairs = product(_handlings(plan, small), _handlings(plan, large))
        return any(a.bay == b.bay and max(a.start, b.start) < min(a.end, b.end) for a, b in pairs)
    path = _path(small)
    return any(_distance(path, handling) < gap for handling in _handlings(plan, large))


class _Handling(NamedTuple):
    bay: int
    start: int
    end: int


def _path(crane: CranePlan) -> _Path:
    return np.array([(instant(point.at), point.bay) for point in crane.path]).T


def _least_gap(low: _Path, high: _Path) -> float:
    """Between straight lines, the gap is least at one of their points."""
    times = np.concatenate((low[0], high[0]))
    return float((np.interp(times, *high) - np.interp(times, *low)).min())


def _distance(path: _Path, handling: _Handling) -> float:
    """How near the path comes to the handling while that lasts."""
    times, bays = path
    between = bays[(handling.start < times) & (times < handling.end)]
    way = [*np.interp((handling.start, handling.end), times, bays), *between]
    return float(max(min(way) - handling.bay, handling.bay - max(way), 0))


def _handlings(plan: Plan, crane: CranePlan) -> Iterator[_Handling]:
    """What is left of them when the plan is issued. A box that cannot get to its bay keeps its old times."""
    now = instant(plan.issued_at)
    for job in crane.jobs:
        for bay, at, seconds in (
            (job.origin_bay, job.pick_at, job.pick_s),
            (job.destination_bay, job.drop_at, job.drop_s),
        ):
            end = instant(at) + millis(plan.layout.handling_s if seconds is None else seconds)
            is_out_of_date = job.begun and all(abs(bay - point.bay) > 1 for point in crane.path)
            if end > now and not is_out_of_date:
                yield _Handling(bay, max(now, instant(at)), end)


def served_in(yard: Yard) -> list[Served]:
    """Each vehicle whose job is finished, with its last move. A crane's `done` has the legs too."""
    served = []
    for move in yard.moves.all:
        if move.arrived_at and move.served_at and move.picked_at and move.dropped_at and move.finished_at:
            task = Task(
                move.job_id, move.origin, move.destination, move.picked_at, move.dropped_at, *move.real_ms
            )
            served.append(Served(move.crane, task, move.arrived_at, move.served_at - move.arrived_at))
    return served


def vehicles_owed(yard: Yard) -> int:
    return sum(move.owed and move.vehicle for move in yard.moves.all)


def wait_figures(served: Iterable[Served]) -> dict[str, float | None]:
    """Under the keys that every command prints. They are None if no vehicle was served."""
    waits = sorted(job.wait / SECOND for job in served)
    return {
        "mean_wait_s": round(fmean(waits), 1) if waits else None,
        "p95_wait_s": round(waits[(95 * len(waits) - 1) // 100], 1) if waits else None,
        "max_wait_s": round(waits[-1], 1) if waits else None,
    }
