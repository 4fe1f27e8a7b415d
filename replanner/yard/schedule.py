"""When each crane handles each job, and where it is in between."""

from bisect import bisect_right
from math import inf
from typing import Literal, NamedTuple

from replanner.yard.block import Block, Direction

Objective = Literal["makespan", "wait"]

Point = tuple[int, int]
"""A time and a position on the rails, in the units of `yard.block`."""

Path = tuple[Point, ...]
"""Straight lines between points. The crane rests before the first and after the last."""


class Task(NamedTuple):
    """A job with the times at which its two handlings start, and their lengths."""

    job_id: str
    origin_bay: int
    destination_bay: int
    pick_at: int
    drop_at: int
    pick_ms: int
    drop_ms: int
    direction: Direction | None = None

    @property
    def end(self) -> int:
        return self.drop_at + self.drop_ms

    def served_at(self, block: Block) -> int:
        """When the wait ends: as the crane turns to the vehicle, or drops a move inside the stack."""
        at_pick = block.serves_at_pick(self.origin_bay, self.destination_bay, self.direction)
        return self.pick_at if at_pick else self.drop_at


class Schedule(NamedTuple):
    """Both fields have an entry for each crane."""

    tasks: tuple[tuple[Task, ...], ...]
    paths: tuple[Path, ...]

    def all_tasks(self) -> tuple[Task, ...]:
        return sum(self.tasks, ())

    def end(self) -> int:
        """When the last drop ends, or 0 if there is none."""
        return max((tasks[-1].end for tasks in self.tasks if tasks), default=0)


def position_at(path: Path, at: int) -> int:
    after = bisect_right(path, (at, inf))
    if after in (0, len(path)):
        return path[max(after - 1, 0)][1]
    (since, origin), (until, target) = path[after - 1 : after + 1]
    return origin + (target - origin) * (at - since) // (until - since)


def path_from(path: Path, at: int) -> Path:
    """What is left of a path at a time."""
    return ((at, position_at(path, at)), *path[bisect_right(path, (at, inf)) :])


def one_after_another(first: Schedule, second: Schedule) -> Schedule:
    """The second starts where, and after, the first ends."""

    def joined(one: Path, other: Path) -> Path:
        return one + (other[1:] if len(other) == 1 or other[0] == one[-1] else other)

    tasks = (own + more for own, more in zip(first.tasks, second.tasks, strict=True))
    return Schedule(tuple(tasks), tuple(map(joined, first.paths, second.paths)))
