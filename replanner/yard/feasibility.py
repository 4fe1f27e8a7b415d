"""Whether two cranes can really do a schedule. It shares nothing with the code that makes one."""

from collections.abc import Iterable, Mapping
from itertools import chain
from math import sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from replanner.compiled import jit_entry, jit_helper
from replanner.yard.block import Block
from replanner.yard.schedule import Schedule, position_at

Table = NDArray[np.int64]

_NONE, _TOO_FAST, _OFF_RAILS, _TOO_SOON, _ELSEWHERE, _TOO_CLOSE, _SAME_BAY, _COLLISION = range(8)
_FAULTS = {
    _TOO_FAST: "drives too fast",
    _OFF_RAILS: "leaves the rails",
    _TOO_SOON: "starts a handling of {} before it can have come from its last one",
    _ELSEWHERE: "does not stand at the bay while it handles {}",
    _TOO_CLOSE: "handles {} while the small one is within the clearance",
    _SAME_BAY: "handles {} while the other one handles at that bay",
    _COLLISION: "comes within the clearance of its twin",
}


class InfeasibleError(RuntimeError):
    """A schedule broke a rule. That is a bug of ours, and the schedule must not be published."""


class _Rails(NamedTuple):
    bay: int
    end: int
    ramp: int
    clearance: int
    crossover: bool
    twin: bool


def require_feasible(
    block: Block,
    schedule: Schedule,
    ready: Mapping[str, int],
    since: int = 0,
    after: Mapping[str, Iterable[str]] | None = None,
) -> None:
    """Judge the schedule from `since` on. `ready` names the jobs to be done, with their earliest picks."""
    tasks = {task.job_id: task for task in schedule.all_tasks()}
    if len(schedule.all_tasks()) != len(ready) or tasks.keys() != ready.keys():
        raise InfeasibleError("the schedule does not hold each job exactly once")
    for job_id, task in tasks.items():
        if task.pick_at < ready[job_id]:
            raise InfeasibleError(f"{job_id} is picked before it is ready")
    for job_id, earlier_ids in (after or {}).items():
        for earlier in earlier_ids:
            if earlier not in tasks or tasks[job_id].pick_at < tasks[earlier].end:
                raise InfeasibleError(f"{job_id} is picked before {earlier} has finished")
    paths = tuple(_table(path, 2) for path in schedule.paths)
    work = tuple(_table([task[1:7] for task in own], 6) for own in schedule.tasks)
    rule = block.interference
    rails = _Rails(
        block.bay_ms,
        block.seaside * block.bay_ms,
        block.ramp_ms,
        block.clearance_ms,
        rule == "crossover",
        rule == "twin",
    )
    fault, crane, task_index = _first_fault(paths, work, since, rails)
    if fault != _NONE:
        job_id = schedule.tasks[crane][task_index].job_id if task_index >= 0 else ""
        raise InfeasibleError(f"the {block.cranes[crane]} crane {_FAULTS[fault].format(job_id)}")


def require_start(block: Block, schedule: Schedule) -> None:
    """For a batch: at time 0 the cranes are at rest at the block's `start_bays`."""
    for name, bay, tasks, path in zip(block.cranes, block.starts, *schedule, strict=True):
        if position_at(path, 0) != bay * block.bay_ms:
            raise InfeasibleError(f"the {name} crane does not start at bay {bay}")
        if tasks and tasks[0].pick_at < block.travel_ms((tasks[0].origin_bay - bay) * block.bay_ms):
            raise InfeasibleError(f"the {name} crane picks {tasks[0].job_id} before it can have got there")


def _table(rows: Iterable[Iterable[int]], columns: int) -> Table:
    return np.fromiter(chain.from_iterable(rows), np.int64).reshape(-1, columns)


@jit_entry
def _first_fault(
    paths: tuple[Table, ...], work: tuple[Table, ...], since: int, rails: _Rails
) -> tuple[int, int, int]:
    """The fault, its crane and its task. A row of `work` holds a task's two bays, starts and lengths."""
    for crane in range(2):
        fault = _driving_fault(paths, crane, rails)
        if fault != _NONE:
            return fault, crane, -1
        for step in range(2 * len(work[crane])):
            fault = _handling_fault(paths, work, crane, step, since, rails)
            if fault != _NONE:
                return fault, crane, step // 2
    return _NONE, 0, -1


@jit_helper
def _driving_fault(paths: tuple[Table, ...], crane: int, rails: _Rails) -> int:
    path = paths[crane]
    for point in range(len(path)):
        at, position, last = path[point, 0], path[point, 1], max(point - 1, 0)
        if abs(position - path[last, 1]) > at - path[last, 0]:
            return _TOO_FAST
        if not 0 <= position <= rails.end:
            return _OFF_RAILS
        if rails.twin:  # Between straight lines, the gap is least at one of their points.
            other, _ = _span(paths[1 - crane], at, at)
            if (position - other if crane else other - position) < rails.clearance:
                return _COLLISION
    return _NONE


@jit_helper
def _handling(tasks: Table, step: int, rails: _Rails) -> tuple[int, int, int]:
    """The place, the start and the end of a crane's handling. Even steps pick, odd ones drop."""
    task, side = step // 2, step % 2
    return tasks[task, side] * rails.bay, tasks[task, 2 + side], tasks[task, 2 + side] + tasks[task, 4 + side]


@jit_helper
def _handling_fault(
    paths: tuple[Table, ...], work: tuple[Table, ...], crane: int, step: int, since: int, rails: _Rails
) -> int:
    place, start, end = _handling(work[crane], step, rails)
    if step > 0:
        last_place, _, last_end = _handling(work[crane], step - 1, rails)
        cruise = abs(place - last_place)
        trip = cruise + rails.ramp if cruise >= rails.ramp else 2 * sqrt(cruise * rails.ramp)
        if start < last_end + (trip if start >= since else 0):
            return _TOO_SOON
    if end <= since and start < since:
        return _NONE
    start = max(start, since)
    if _span(paths[crane], start, end) != (place, place):
        return _ELSEWHERE
    if crane == 0 or start == end:
        return _NONE
    low, high = _span(paths[0], start, end)
    if rails.crossover and low < place + rails.clearance and high > place - rails.clearance:
        return _TOO_CLOSE
    for other in range(2 * len(work[0])):
        other_place, other_start, other_end = _handling(work[0], other, rails)
        if other_place == place and max(start, other_start) < min(end, other_end):
            return _SAME_BAY
    return _NONE


@jit_helper
def _points_before(path: Table, at: int) -> int:
    low, high = 0, len(path)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if path[middle, 0] < at else (low, middle)
    return low


@jit_helper
def _span(path: Table, start: int, end: int) -> tuple[float, float]:
    """The lowest and the highest position between two times."""
    low, high = np.inf, -np.inf
    for point in range(_points_before(path, start), _points_before(path, end + 1) + 1):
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
