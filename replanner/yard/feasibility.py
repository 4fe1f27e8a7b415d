"""Whether two cranes can really do a schedule. It shares nothing with the code that makes one."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping
from itertools import pairwise

from replanner.yard.block import CRANES, LARGE, SMALL, Block
from replanner.yard.schedule import Path, Schedule, Task

Handling = tuple[str, int, int, int]
"""A job's id, a position, a start and an end."""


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

    tracks = [_Track(path) for path in schedule.paths]
    handlings = [_handlings(block, tasks, since) for tasks in schedule.tasks]
    for index, crane in enumerate(CRANES):
        for fault in _crane_faults(block, schedule.tasks[index], handlings[index], tracks[index]):
            yield f"the {crane} crane {fault}"

    if block.interference == "crossover":
        clearance = block.bay_ms
        for job_id, position, start, end in handlings[LARGE]:
            low, high = tracks[SMALL].span(start, end)
            if low < position + clearance and high > position - clearance:
                yield f"the small crane is within a bay of the large one while that handles {job_id}"
    else:
        by_place = sorted(handlings[SMALL] + handlings[LARGE], key=lambda handling: handling[1:])
        for (first, place, _, end), (second, next_place, start, _) in pairwise(by_place):
            if place == next_place and start < end:
                yield f"{first} and {second} are handled at one bay at once"


class _Track:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._times = [at for at, _ in path]
        self.positions = [position for _, position in path]

    def span(self, start: int, end: int) -> tuple[float, float]:
        """The lowest and the highest position between two times."""
        first, stop = bisect_right(self._times, start), bisect_left(self._times, end)
        seen = [self._at(start, first), *self.positions[first:stop], self._at(end, stop)]
        return min(seen), max(seen)

    def _at(self, at: int, after: int) -> float:
        if not 0 < after < len(self.path):
            return self.positions[max(after - 1, 0)]
        (since, origin), (until, target) = self.path[after - 1], self.path[after]
        return origin if origin == target else origin + (target - origin) * (at - since) / (until - since)


def _handlings(block: Block, tasks: tuple[Task, ...], since: int) -> list[Handling]:
    bay_ms, length = block.bay_ms, block.handling_ms
    return [
        (job_id, bay * bay_ms, start if start > since else since, start + length)
        for job_id, origin, destination, pick_at, drop_at in tasks
        for bay, start in ((origin, pick_at), (destination, drop_at))
        if start + length > since
    ]


def _crane_faults(
    block: Block, tasks: tuple[Task, ...], handlings: list[Handling], track: _Track
) -> Iterator[str]:
    if any(abs(there - here) > until - since for (since, here), (until, there) in pairwise(track.path)):
        yield "drives too fast"
    if min(track.positions) < 0 or max(track.positions) > block.seaside * block.bay_ms:
        yield "leaves the rails"
    length = block.handling_ms
    if any(second < first + length for first, second in pairwise(at for task in tasks for at in task[-2:])):
        yield "starts a handling before its last one ends"
    for job_id, position, start, end in handlings:
        if track.span(start, end) != (position, position):
            yield f"does not stand at the bay while it handles {job_id}"
