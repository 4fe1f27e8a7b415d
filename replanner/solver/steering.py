"""How a crane drives, how the small one keeps clear, and the path that results."""

import numpy as np

from replanner.compiled import inlined
from replanner.solver.problem import Integers, Record
from replanner.yard.schedule import Path

NO_TRACE = np.zeros((2, 0, 2), np.int64)

# A handling adds up to two points to its crane's path, and one of the large crane six to the small's.
_POINTS_PER_JOB = 12


def new_trace(jobs: int) -> Integers:
    """For each crane, rows of time and position. Row 0 holds their count."""
    return np.empty((2, _POINTS_PER_JOB * (jobs + 2), 2), np.int64)


def read_path(trace: Integers, crane: int, now: int) -> Path:
    times, positions = trace[crane, 1 : trace[crane, 0, 0] + 1].T
    return tuple(zip((times + now).tolist(), positions.tolist(), strict=True))


@inlined
def mark(trace: Integers, crane: int, at: int, position: int) -> None:
    """Add a point to a crane's path, unless the trace is `NO_TRACE`."""
    if trace.shape[1] == 0:
        return
    count = trace[crane, 0, 0]
    if count >= 1 and trace[crane, count, 0] == at:
        return
    straight = False
    if count >= 2:
        before = np.sign(trace[crane, count, 1] - trace[crane, count - 1, 1])
        straight = before == np.sign(position - trace[crane, count, 1])
    if not straight:
        count += 1
    trace[crane, 0, 0], trace[crane, count, 0], trace[crane, count, 1] = count, at, position


@inlined
def advance(origin: int, target: int, duration: int) -> int:
    return max(origin - duration, min(target, origin + duration))


@inlined
def drive(trace: Integers, crane: int, origin: int, since: int, target: int, until: int) -> int:
    """Drive at full speed, wait at the target if there is time, and return the position at `until`."""
    reached = advance(origin, target, until - since)
    mark(trace, crane, since + abs(reached - origin), reached)
    mark(trace, crane, until, reached)
    return reached


@inlined
def nearest_edge(rules: Record, position: int, bay: int) -> int:
    """The closest place on the rails that is one bay clear of `bay`."""
    below = bay == rules.rail_end or (bay > 0 and position <= bay)
    return int(bay - rules.bay if below else bay + rules.bay)


@inlined
def begin(trace: Integers, crane: int, start: Record) -> None:
    if trace.shape[1]:
        trace[crane, 0, 0] = 0
    mark(trace, crane, 0, start.position)
    mark(trace, crane, start.busy_until, start.position)
