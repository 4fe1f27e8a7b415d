"""Whether the cranes can really do a schedule. It shares nothing with the code that makes one."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import accumulate, chain
from math import inf, sqrt
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from replanner.compiled import jit_entry, jit_helper
from replanner.yard.block import Block
from replanner.yard.schedule import Schedule, Task, path_from, position_at

Table = NDArray[np.int64]

_NONE, _TOO_FAST, _OFF_RAILS, _TOO_SOON, _ELSEWHERE, _TOO_CLOSE, _SAME_BAY, _COLLISION = range(8)
_FAULTS = {
    _TOO_FAST: "drives too fast",
    _OFF_RAILS: "leaves the rails",
    _TOO_SOON: "starts a handling of {} before it can have come from its last one",
    _ELSEWHERE: "does not stand at the bay while it handles {}",
    _TOO_CLOSE: "handles {} while the small one is within the clearance",
    _SAME_BAY: "handles {} while the other one handles at that bay",
    _COLLISION: "comes within the clearance of its neighbour",
}


class InfeasibleError(RuntimeError):
    """A schedule broke a rule. That is a bug of ours, and the schedule must not be published."""


class _Tables(NamedTuple):
    rows: Table
    """Those of all cranes, one crane after another."""
    firsts: Table
    """Where each crane's begin."""


class _Rails(NamedTuple):
    cranes: int
    bay: int
    end: int
    ramp: int
    clearance: int
    crossover: bool
    twin: bool


class ClosedBays(NamedTuple):
    """Bays in which no handling starts. With `no_entry`, no crane comes within half a bay of them either."""

    from_bay: int
    to_bay: int
    no_entry: bool = False


class PlannedStop(NamedTuple):
    """A crane's break, or a closure, that has yet to start. No move is begun that would run into it."""

    starts_at: int
    ends_at: int | None
    crane: int | None = None
    bays: ClosedBays | None = None


class Restrictions(NamedTuple):
    """What holds besides the block's own rules. Cranes go by their indices."""

    closures: Sequence[ClosedBays] = ()
    ranges: Mapping[int, tuple[int, int]] = MappingProxyType({})
    """The first and the last bay that a crane may be at."""
    pins: Mapping[str, int] = MappingProxyType({})
    """The crane that must do a job, unless another has picked it already."""
    immobile: Collection[int] = ()
    stalled: Collection[int] = ()
    """They may stay where they are, or move."""
    ahead: Sequence[PlannedStop] = ()


def require_feasible(
    block: Block,
    schedule: Schedule,
    ready: Mapping[str, int],
    since: int = 0,
    after: Mapping[str, Iterable[str]] | None = None,
    restrictions: Restrictions | None = None,
) -> None:
    """Judge the schedule from `since` on. `ready` names the jobs to be done, with their earliest picks."""
    if not len(schedule.tasks) == len(schedule.paths) == len(block.cranes) or not all(schedule.paths):
        raise InfeasibleError("the schedule does not have a route and a path for each crane")
    tasks = {task.job_id: task for own in schedule.tasks for task in own}
    if sum(map(len, schedule.tasks)) != len(ready) or tasks.keys() != ready.keys():
        raise InfeasibleError("the schedule does not hold each job exactly once")
    for job_id, task in tasks.items():
        if task.pick_at < ready[job_id]:
            raise InfeasibleError(f"{job_id} is picked before it is ready")
    for job_id, earlier_ids in (after or {}).items():
        for earlier in earlier_ids:
            if earlier not in tasks or tasks[job_id].pick_at < tasks[earlier].end:
                raise InfeasibleError(f"{job_id} is picked before {earlier} has finished")
    paths = _tables(schedule.paths, 2)
    work = _tables([[task[1:7] for task in own] for own in schedule.tasks], 6)
    rule = block.interference
    rails = _Rails(
        len(block.cranes),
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
    if restrictions and any(restrictions):
        for crane, name in enumerate(block.cranes):
            if breach := next(_breaches(block, schedule, since, crane, restrictions), None):
                raise InfeasibleError(f"the {name} crane {breach}")


def require_start(block: Block, schedule: Schedule) -> None:
    """For a batch: at time 0 the cranes are at rest at the block's `start_bays`."""
    for name, bay, tasks, path in zip(block.cranes, block.starts, *schedule, strict=True):
        if position_at(path, 0) != bay * block.bay_ms:
            raise InfeasibleError(f"the {name} crane does not start at bay {bay}")
        if tasks and tasks[0].pick_at < block.travel_ms((tasks[0].origin_bay - bay) * block.bay_ms):
            raise InfeasibleError(f"the {name} crane picks {tasks[0].job_id} before it can have got there")


def _breaches(block: Block, schedule: Schedule, since: int, crane: int, given: Restrictions) -> Iterator[str]:
    path, tasks = path_from(schedule.paths[crane], since), schedule.tasks[crane]
    if crane in given.immobile and any(position != path[0][1] for _, position in path):
        yield "drives, though it is immobile"
    first, last = given.ranges.get(crane, (-inf, inf))
    for task in tasks:
        if task.pick_at >= since and given.pins.get(task.job_id, crane) != crane:
            yield f"takes {task.job_id}, which is pinned to another"
        if task.pick_at >= since and any(_runs_into(stop, crane, task) for stop in given.ahead):
            yield f"begins {task.job_id}, which would run into a break or a closure"
        for bay, start in ((task.origin_bay, task.pick_at), (task.destination_bay, task.drop_at)):
            is_closed = any(each.from_bay <= bay <= each.to_bay for each in given.closures)
            if start >= since and (is_closed or not first <= bay <= last):
                yield f"handles {task.job_id} in bay {bay}, which is closed to it"

    # A crane that starts where it may not be must leave if it can, and never come back.
    places = [position / block.bay_ms for _, position in path]
    walls = [(each.from_bay - 0.5, each.to_bay + 0.5) for each in given.closures if each.no_entry]
    # To get away from people, it may leave its range.
    may_leave_range = _is_in(walls, places[0]) or any(
        stop.bays and stop.bays.no_entry for stop in given.ahead
    )
    for low, high in (*walls, (-inf, first), (last, inf)):
        out = next((point for point, place in enumerate(places) if not low < place < high), len(places))
        way_out, rest = places[: out + 1], places[out:]
        enters = bool(rest) and max(rest) > low and min(rest) < high
        if enters and ((low, high) in walls or not may_leave_range):
            yield "enters bays that are closed to it"
        if (low, high) in walls and way_out not in (sorted(way_out), sorted(way_out, reverse=True)):
            yield "drives to and fro in bays that it must leave"
        exits = (first,) if low == -inf else (last,) if high == inf else (low - 0.5, high + 0.5)
        if not rest and any(_could_go(block, schedule, crane, bay, given) for bay in exits):
            yield "stays in bays that it must leave"


def _is_in(walls: Sequence[tuple[float, float]], bay: float) -> bool:
    return any(low < bay < high for low, high in walls)


def _runs_into(stop: PlannedStop, crane: int, task: Task) -> bool:
    if task.end <= stop.starts_at or (stop.ends_at is not None and stop.ends_at <= task.pick_at):
        return False
    if stop.bays is None:
        return stop.crane == crane
    low, high = sorted((task.origin_bay, task.destination_bay))
    bays = range(low, high + 1) if stop.bays.no_entry else (low, high)
    return any(stop.bays.from_bay <= bay <= stop.bays.to_bay for bay in bays)


def _could_go(block: Block, schedule: Schedule, crane: int, bay: float, given: Restrictions) -> bool:
    """Whether nothing keeps the crane from driving to that bay, once all have come to rest."""
    ends = [path[-1][1] / block.bay_ms for path in schedule.paths]
    here, gap, standing = ends[crane], block.clearance_bays, {*given.immobile, *given.stalled}
    closures = [*given.closures, *(stop.bays for stop in given.ahead if stop.bays)]
    walls = [(each.from_bay - 0.5, each.to_bay + 0.5) for each in closures if each.no_entry]
    if block.interference == "crossover" and crane == 0 and 1 in standing:
        walls.append((ends[1] - gap, ends[1] + gap))
    crossed = [(low, high) for low, high in walls if low < max(here, bay) and min(here, bay) < high]
    if crane in standing or _is_in(walls, bay) or not all(low < here < high for low, high in crossed):
        return False
    has_room = all(
        (end - bay) * (other - crane) >= gap * (other - crane) ** 2 for other, end in enumerate(ends)
    )
    return 0 <= bay <= block.seaside and (has_room or block.interference != "twin")


def _tables(each: Sequence[Sequence[Sequence[int]]], columns: int) -> _Tables:
    rows = np.fromiter(chain.from_iterable(chain.from_iterable(each)), np.int64).reshape(-1, columns)
    return _Tables(rows, np.array([0, *accumulate(map(len, each))], np.int64))


@jit_helper
def _of(tables: _Tables, crane: int) -> slice:
    return slice(tables.firsts[crane], tables.firsts[crane + 1])


@jit_entry
def _first_fault(paths: _Tables, work: _Tables, since: int, rails: _Rails) -> tuple[int, int, int]:
    """The fault, its crane and its task. A row of `work` holds a task's two bays, starts and lengths."""
    for crane in range(rails.cranes):
        fault = _driving_fault(paths, crane, rails)
        if fault != _NONE:
            return fault, crane, -1
        for step in range(2 * len(work.rows[_of(work, crane)])):
            fault = _handling_fault(paths, work, crane, step, since, rails)
            if fault != _NONE:
                return fault, crane, step // 2
    return _NONE, 0, -1


@jit_helper
def _driving_fault(paths: _Tables, crane: int, rails: _Rails) -> int:
    path = paths.rows[_of(paths, crane)]
    for point in range(len(path)):
        at, position, last = path[point, 0], path[point, 1], max(point - 1, 0)
        if abs(position - path[last, 1]) > at - path[last, 0]:
            return _TOO_FAST
        if not 0 <= position <= rails.end:
            return _OFF_RAILS
        for side in (-1, 1):  # Between straight lines, the gap is least at one of their points.
            if rails.twin and 0 <= crane + side < rails.cranes:
                other, _ = _span(paths.rows[_of(paths, crane + side)], at, at)
                if (other - position) * side < rails.clearance:
                    return _COLLISION
    return _NONE


@jit_helper
def _handling(tasks: Table, step: int, rails: _Rails) -> tuple[int, int, int]:
    """The place, the start and the end of a crane's handling. Even steps pick, odd ones drop."""
    task, side = step // 2, step % 2
    return tasks[task, side] * rails.bay, tasks[task, 2 + side], tasks[task, 2 + side] + tasks[task, 4 + side]


@jit_helper
def _handling_fault(paths: _Tables, work: _Tables, crane: int, step: int, since: int, rails: _Rails) -> int:
    place, start, end = _handling(work.rows[_of(work, crane)], step, rails)
    if step > 0:
        last_place, _, last_end = _handling(work.rows[_of(work, crane)], step - 1, rails)
        cruise = abs(place - last_place)
        trip = cruise + rails.ramp if cruise >= rails.ramp else 2 * sqrt(cruise * rails.ramp)
        if start < last_end + (trip if start >= since else 0):
            return _TOO_SOON
    if end <= since and start < since:
        return _NONE
    start = max(start, since)
    if _span(paths.rows[_of(paths, crane)], start, end) != (place, place):
        return _ELSEWHERE
    if rails.twin or crane == 0 or start == end:
        return _NONE
    low, high = _span(paths.rows[_of(paths, 0)], start, end)
    if rails.crossover and low < place + rails.clearance and high > place - rails.clearance:
        return _TOO_CLOSE
    for other in range(2 * len(work.rows[_of(work, 0)])):
        other_place, other_start, other_end = _handling(work.rows[_of(work, 0)], other, rails)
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
