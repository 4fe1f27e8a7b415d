"""What the compiled code works on: jobs, cranes and a goal, as records. Time 0 is now."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from replanner.yard.block import Block

Records = NDArray[Any]
Record = Any
Integers = NDArray[np.int64]

Routes = tuple[list[int], list[int]]
"""For each crane, the indices of its jobs in order."""

NOWHERE: Final = -1
ANY_CRANE: Final = -1


class Request(NamedTuple):
    """A job as the search sees it. Positions and times are in the units of `yard.block`."""

    origin: int
    destination: int
    ready: int
    served_at_pick: bool
    waiting_since: int
    weight: float = 1.0
    doubt: int = 0
    """The truck may come up to this much before or after `ready`."""
    crane: int = ANY_CRANE
    """Where it was promised. The other crane costs `Goal.crane_change`."""
    onward: int = 0
    """The empty travel to expect after it, if it is its crane's last job."""


class CraneStart(NamedTuple):
    position: int = 0
    busy_until: int = 0
    """It is handling at `position` until then."""
    carrying: bool = False
    """Its first job has been picked already."""
    locked: int = 0
    """This many jobs at the head of its route stay as they are."""
    takes_jobs: bool = True
    park: int = NOWHERE
    """Where it goes after its last job."""
    onward: int = 0
    """The empty travel to expect if it is given no job."""


class Goal(NamedTuple):
    """The weights of the cost, which is in milliseconds."""

    wait: float = 0.0
    makespan: float = 0.0
    busy: float = 0.0
    """On the time at which each crane is free again."""
    crane_change: float = 0.0
    patience: float = 0.0
    impatience: float = 0.0
    """On the square of the wait beyond `patience`."""


class _Rules(NamedTuple):
    bay: int
    rail_end: int
    handling: int
    crossover: bool
    untimed: bool
    """A delay to one job shifts all that follow alike, and no cost but the end depends on it."""
    let_pass: bool
    """The large crane waits for the small one to pass, if that is the lesser delay."""
    second_thoughts: bool = False


MAKESPAN: Final = Goal(makespan=1.0)
WAIT: Final = Goal(wait=1.0)


def _fields(row: type) -> list[tuple[str, type]]:
    kinds = {int: np.int64, float: np.float64, bool: np.bool_}
    return [(name, kinds[kind]) for name, kind in row.__annotations__.items()]


_JOB = np.dtype(_fields(Request), align=True)
_CRANE = np.dtype(_fields(CraneStart), align=True)
_RULES = np.dtype([*_fields(_Rules), *_fields(Goal)], align=True)


@dataclass(frozen=True)
class Problem:
    block: Block
    requests: Sequence[Request]
    starts: Sequence[CraneStart]
    goal: Goal
    jobs: Records
    cranes: Records
    rules: Record

    @classmethod
    def of(
        cls,
        block: Block,
        requests: Sequence[Request],
        goal: Goal,
        starts: Sequence[CraneStart] = (CraneStart(), CraneStart()),
        let_pass: bool = False,
    ) -> "Problem":
        geometry = block.bay_ms, block.seaside * block.bay_ms, block.handling_ms
        untimed = not goal.wait and all(job.ready + job.doubt <= 0 for job in requests)
        chosen = _Rules(*geometry, block.interference == "crossover", untimed, let_pass)
        rules = np.array([(*chosen, *goal)], _RULES)[0]
        jobs, cranes = np.array(list(requests), _JOB), np.array(list(starts), _CRANE)
        return cls(block, requests, starts, goal, jobs, cranes, rules)

    def with_goal(self, goal: Goal) -> "Problem":
        return Problem.of(self.block, self.requests, goal, self.starts, self.rules["let_pass"])

    def with_second_thoughts(self) -> "Problem":
        """Timing then takes several times as long, and never costs more."""
        rules = self.rules.copy()
        rules["second_thoughts"] = True
        return replace(self, rules=rules)

    def with_starts(self, starts: Sequence[CraneStart]) -> "Problem":
        return replace(self, starts=starts, cranes=np.array(list(starts), _CRANE))

    def pack(self, routes: Routes) -> tuple[Integers, Integers]:
        """Routes as the kernels take them: a row a crane, with room for every job, and its length."""
        rows = np.zeros((2, len(self.requests) + 1), np.int64)
        small, large = routes
        rows[0, : len(small)], rows[1, : len(large)] = small, large
        return rows, np.array((len(small), len(large)), np.int64)


def unpack(rows: Integers, lengths: Integers) -> Routes:
    return rows[0, : lengths[0]].tolist(), rows[1, : lengths[1]].tolist()
