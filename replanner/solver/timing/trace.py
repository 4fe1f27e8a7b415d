"""The cranes' paths, point by point, as compiled code writes them."""

import numpy as np

from replanner.compiled import jit_helper
from replanner.solver.problem import Integers
from replanner.solver.timing.clock import advance
from replanner.yard.schedule import Path

# A handling adds up to three points to its crane's path, and six to the other's.
_POINTS_PER_JOB = 12


def new_trace(jobs: int) -> Integers:
    """For each crane, rows of time and position. Row 0 holds their count."""
    trace = np.empty((2, _POINTS_PER_JOB * (jobs + 2), 2), np.int64)
    trace[:, 0] = 0
    return trace


def read_path(trace: Integers, crane: int, now: int) -> Path:
    times, positions = trace[crane, 1 : trace[crane, 0, 0] + 1].T
    return tuple(zip((times + now).tolist(), positions.tolist(), strict=True))


@jit_helper
def mark(trace: Integers, crane: int, at: int, position: int) -> None:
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


@jit_helper
def drive(trace: Integers, crane: int, origin: int, since: int, target: int, until: int) -> int:
    """Drive at full speed, wait at the target if there is time, and return the position at `until`."""
    reached = advance(origin, target, until - since)
    mark(trace, crane, since + abs(reached - origin), reached)
    mark(trace, crane, until, reached)
    return reached
