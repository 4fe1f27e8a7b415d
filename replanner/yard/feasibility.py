"""Whether two cranes can really do a schedule. It shares nothing with the code that makes one."""

from collections.abc import Iterable, Mapping
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from replanner.compiled import called, kernel
from replanner.yard.block import CRANES, Block
from replanner.yard.schedule import Schedule

Table = NDArray[np.int64]

_NONE, _TOO_FAST, _OFF_RAILS, _TOO_SOON, _ELSEWHERE, _TOO_CLOSE, _SAME_BAY = range(7)
_FAULTS = {
    _TOO_FAST: "drives too fast",
    _OFF_RAILS: "leaves the rails",
    _TOO_SOON: "starts a handling of {} before its last one ends",
    _ELSEWHERE: "does not stand at the bay while it handles {}",
    _TOO_CLOSE: "handles {} while the small one is within a bay",
    _SAME_BAY: "handles {} while the small one handles at that bay",
}


class InfeasibleError(RuntimeError):
    """A schedule broke a rule. That is a bug of ours, and the schedule must not be published."""


def require_feasible(block: Block, schedule: Schedule, ready: Mapping[str, int], since: int = 0) -> None:
    """Judge the schedule from `since` on. `ready` names the jobs to be done, with their earliest picks."""
    tasks = schedule.all_tasks()
    if len(tasks) != len(ready) or {task.job_id for task in tasks} != ready.keys():
        raise InfeasibleError("the schedule does not hold each job exactly once")
    for task in tasks:
        if task.pick_at < ready[task.job_id]:
            raise InfeasibleError(f"{task.job_id} is picked before it is ready")
    paths = tuple(_table(path, 2) for path in schedule.paths)
    work = tuple(_table([task[1:] for task in tasks], 4) for tasks in schedule.tasks)
    geometry = block.bay_ms, block.seaside, block.handling_ms, block.interference == "crossover"
    fault, crane, task_index = _first_fault(paths, work, since, *geometry)
    if fault != _NONE:
        job_id = schedule.tasks[crane][task_index].job_id if task_index >= 0 else ""
        raise InfeasibleError(f"the {CRANES[crane]} crane {_FAULTS[fault].format(job_id)}")


def _table(rows: Iterable[Iterable[int]], columns: int) -> Table:
    return np.fromiter(chain.from_iterable(rows), np.int64).reshape(-1, columns)


@kernel
def _first_fault(
    paths: tuple[Table, ...],
    work: tuple[Table, ...],
    since: int,
    bay: int,
    seaside: int,
    handling: int,
    crossover: bool,
) -> tuple[int, int, int]:
    """The fault, its crane and its task. A row of `work` holds a task's two bays and their two starts."""
    for crane in range(2):
        path, tasks = paths[crane], work[crane]
        for point in range(len(path)):
            last = max(point - 1, 0)
            if abs(path[point, 1] - path[last, 1]) > path[point, 0] - path[last, 0]:
                return _TOO_FAST, crane, -1
            if not 0 <= path[point, 1] <= seaside * bay:
                return _OFF_RAILS, crane, -1
        last_end = -(2**62)
        for step in range(2 * len(tasks)):
            task, start = step // 2, tasks[step // 2, 2 + step % 2]
            if start < last_end:
                return _TOO_SOON, crane, task
            place, start, last_end = tasks[task, step % 2] * bay, max(start, since), start + handling
            if last_end <= since:
                continue
            low, high = _span(path, start, last_end)
            if low != place or high != place:
                return _ELSEWHERE, crane, task
            if crane == 1 and crossover:
                low, high = _span(paths[0], start, last_end)
                if low < place + bay and high > place - bay:
                    return _TOO_CLOSE, crane, task
            for other in range(2 * len(work[0]) if crane == 1 else 0):
                other_place, other_start = (
                    work[0][other // 2, other % 2] * bay,
                    work[0][other // 2, 2 + other % 2],
                )
                if other_place == place and start - handling < other_start < last_end:
                    return _SAME_BAY, crane, task
    return _NONE, 0, -1


@called
def _span(path: Table, start: int, end: int) -> tuple[float, float]:
    """The lowest and the highest position between two times."""
    low, high = np.inf, -np.inf
    for point in range(len(path) + 1):
        # The crane rests before its first point and after its last.
        here, there = max(point - 1, 0), min(point, len(path) - 1)
        since = path[here, 0] if point > 0 else start
        until = path[there, 0] if point < len(path) else end
        if since <= end and until >= start:
            speed = (path[there, 1] - path[here, 1]) / max(until - since, 1)
            for at in (max(since, start), min(until, end)):
                position = path[here, 1] + speed * (at - since)
                low, high = min(low, position), max(high, position)
    return low, high
