"""Whether two cranes can really do a schedule. It shares nothing with the code that makes one."""

from collections.abc import Iterator, Mapping
from itertools import chain, pairwise

import numpy as np
from numpy.typing import NDArray

from replanner.yard.block import CRANES, Block
from replanner.yard.schedule import Path, Schedule, Task

Numbers = NDArray[np.float64]
"""Whole numbers of this size are exact as floats."""


class InfeasibleError(RuntimeError):
    """A schedule broke a rule. That is a bug of ours, and the schedule must not be published."""


def require_feasible(block: Block, schedule: Schedule, ready: Mapping[str, int], since: int = 0) -> None:
    for fault in faults(block, schedule, ready, since):
        raise InfeasibleError(fault)


def faults(block: Block, schedule: Schedule, ready: Mapping[str, int], since: int = 0) -> Iterator[str]:
    """Each broken rule from `since` on. `ready` names the jobs to be done, with their earliest picks."""
    tasks = schedule.all_tasks()
    if len(tasks) != len(ready) or {task.job_id for task in tasks} != ready.keys():
        yield "the schedule does not hold each job exactly once"
        return
    for task in tasks:
        if task.pick_at < ready[task.job_id]:
            yield f"{task.job_id} is picked before it is ready"

    small, large = works = [_Work(block, *crane, since) for crane in zip(*schedule, strict=True)]
    for crane, work in zip(CRANES, works, strict=True):
        for fault in work.faults():
            yield f"the {crane} crane {fault}"
    yield from (_crossings if block.interference == "crossover" else _shared_bays)(block, small, large)


class _Work:
    """One crane's path, and its handlings that have yet to end."""

    def __init__(self, block: Block, tasks: tuple[Task, ...], path: Path, since: int) -> None:
        self._block, self._tasks = block, tasks
        points = np.fromiter(chain.from_iterable(path), np.float64, 2 * len(path))
        self._times, self._positions = points[::2].copy(), points[1::2].copy()
        rows = np.fromiter(chain.from_iterable([task[1:] for task in tasks]), np.float64).reshape(-1, 4)
        self._all_starts = rows[:, 2:].ravel()
        (self._current,) = (self._all_starts > since - block.handling_ms).nonzero()
        starts = self._all_starts[self._current]
        self.places = rows[:, :2].ravel()[self._current] * block.bay_ms
        self.starts, self.ends = np.maximum(starts, since), starts + block.handling_ms

    def job_ids(self, chosen: NDArray[np.bool_]) -> list[str]:
        return [self._tasks[handling // 2].job_id for handling in self._current[chosen]]

    def faults(self) -> Iterator[str]:
        times, positions, starts = self._times, self._positions, self._all_starts
        if (abs(positions[1:] - positions[:-1]) > times[1:] - times[:-1]).any():
            yield "drives too fast"
        if positions.min() < 0 or positions.max() > self._block.seaside * self._block.bay_ms:
            yield "leaves the rails"
        if (starts[1:] - starts[:-1] < self._block.handling_ms).any():
            yield "starts a handling before its last one ends"
        low, high = self.spans(self.starts, self.ends)
        for job_id in self.job_ids((low != self.places) | (high != self.places)):
            yield f"does not stand at the bay while it handles {job_id}"

    def spans(self, starts: Numbers, ends: Numbers) -> tuple[Numbers, Numbers]:
        """The lowest and the highest position between each start and its end."""
        first, last = (np.interp(at, self._times, self._positions) for at in (starts, ends))
        low, high = np.minimum(first, last), np.maximum(first, last)
        turn, stop = self._times.searchsorted(starts, "right"), self._times.searchsorted(ends)
        while (turning := turn < stop).any():
            there = np.where(turning, self._positions.take(turn, mode="clip"), low)
            low, high, turn = np.minimum(low, there), np.maximum(high, there), turn + 1
        return low, high


def _crossings(block: Block, small: _Work, large: _Work) -> Iterator[str]:
    low, high = small.spans(large.starts, large.ends)
    for job_id in large.job_ids((low < large.places + block.bay_ms) & (high > large.places - block.bay_ms)):
        yield f"the small crane is within a bay of the large one while that handles {job_id}"


def _shared_bays(block: Block, small: _Work, large: _Work) -> Iterator[str]:
    handlings = sorted(
        handling
        for work in (small, large)
        for handling in zip(work.places.tolist(), work.starts.tolist(), work.ends.tolist(), strict=True)
    )
    for (place, _, end), (next_place, start, _) in pairwise(handlings):
        if place == next_place and start < end:
            yield f"two handlings at bay {place / block.bay_ms:g} overlap"
