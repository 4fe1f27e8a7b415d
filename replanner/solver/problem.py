"""What the compiled code works on: jobs, cranes and the cost's weights, as records. Time 0 is now."""

from collections.abc import Iterable, Sequence
from itertools import starmap
from struct import Struct
from typing import Any, Final, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from replanner.solver.reach import ALL_CRANES as ALL_CRANES
from replanner.solver.reach import Reach
from replanner.solver.reach import crane_mask as crane_mask
from replanner.yard.block import MAX_CRANES, Block, Interference

NumpyRows = NDArray[Any]
NumpyRow = Any
Integers = NDArray[np.int64]

Routes = tuple[list[int], ...]
"""For each crane, the indices of its jobs in order."""

NEVER: Final = 2**61
NOWHERE: Final = -1
NO_CRANE: Final = -1
_RULE_NAMES: Final = get_args(Interference)
CROSSOVER, SAME_BAY, TWIN = range(len(_RULE_NAMES))


class SolverMove(NamedTuple):
    """A job as the search sees it. Positions and times are in the units of `yard.block`."""

    origin: int
    destination: int
    pick: int
    """How long the pick takes."""
    drop: int
    ready: int
    """The earliest pick."""
    served_at_pick: bool
    waiting_since: int
    weight: float = 1.0
    ready_spread: int = 0
    """The vehicle may come up to this much before or after `ready`."""
    drop_ready: int = 0
    """The earliest drop, for a box that is fetched ahead of its vehicle."""
    drop_spread: int = 0
    due: int = NEVER
    previous_crane: int = NO_CRANE
    """Any other crane costs `CostWeights.crane_change`."""
    eligible_cranes: int = ALL_CRANES
    """Bit k is set if crane k may take it."""
    after: tuple[int, ...] = ()
    """The jobs that must end before its pick. One that is in no route does not count."""

    def may_go_to(self, crane: int) -> bool:
        return bool(self.eligible_cranes >> crane & 1)

    def nearest_crane(self, wanted: int) -> int:
        """Of those that may take it."""
        return min(filter(self.may_go_to, range(MAX_CRANES)), key=lambda crane: abs(crane - wanted))


class CraneStart(NamedTuple):
    position: int = 0
    busy_until: int = 0
    """It stands at `position` until then."""
    carrying: bool = False
    """Its first job has been picked already."""
    locked: int = 0
    """This many jobs at the head of its route stay as they are."""
    takes_jobs: bool = True
    park: int = NOWHERE
    """Where it goes after its last job."""
    left_from: int = 0
    left_at: int = -NEVER
    """Where and when it last stood still. A trip that is under way counts from there."""
    lowest: int = 0
    highest: int = NEVER
    """It stays between these positions. If it starts outside, it drives inside as soon as it is free."""


class CostWeights(NamedTuple):
    """The weights of the cost, which is in milliseconds."""

    wait: float = 0.0
    """On each wait, and on the time past each `due`."""
    makespan: float = 0.0
    crane_time: float = 0.0
    """On the time at which each crane is free again."""
    crane_change: float = 0.0
    max_free_wait: float = 0.0
    excess_wait: float = 0.0
    """On the square of the wait beyond `max_free_wait`. A high priority adds nothing to this."""


class _Rules(NamedTuple):
    interference: int
    clearance: int
    rail_end: int
    ramp: int
    has_precedence: bool
    """Some job is after another."""
    cranes_differ: bool
    """Some job costs more on one crane than on another."""
    time_invariant: bool
    """A delay to one job shifts all that follow alike, and no cost but the end depends on it."""
    try_yielding: bool = False


class _Derived(NamedTuple):
    carry: int
    """The loaded trip."""
    first_link: int
    last_link: int


class _CraneClock(NamedTuple):
    """Where a crane has got to while its route is being timed."""

    position: int
    time: int
    """Its course is settled until then, when it is at `position`."""
    end: int
    """Of its last handling."""
    step: int
    """Its next handling. Even steps pick, odd ones drop."""
    job: int
    target: int
    """Where that handling is. With no job left, where it parks, or `NOWHERE`."""
    length: int
    earliest_start: int
    """Given the handlings that have been placed. `NEVER` with no job left."""
    link: int
    """The job's links from here up to `last_link` are not yet counted in `earliest_start`."""
    last_link: int
    yields_to: int
    """The crane whose next handling it lets go first."""
    start: int
    """When its next handling would start. `NEVER` while it waits for one that has not been placed."""
    heading: int
    """Only while paths are drawn: as near to its target as the other cranes let it come."""


class KernelArrays(NamedTuple):
    """A problem as the kernels take it."""

    jobs: NumpyRows
    cranes: NumpyRows
    rules: NumpyRow
    links: Integers
    """Each job's `after`, from its `first_link` up to its `last_link`."""
    starts: Integers
    """Written by each timing: when each job's pick and drop start."""
    sides: Integers
    """Likewise, for the large crane's: above 0 if the small one is above it meanwhile, below 0 if below."""
    clocks: NumpyRows
    """The timing's working memory, with a row a crane."""


MAKESPAN: Final = CostWeights(makespan=1.0)
WAIT: Final = CostWeights(wait=1.0)


class RowType:
    """Numpy records with the numbers of some named tuples. `struct` fills them faster than numpy does."""

    def __init__(self, *parts: type) -> None:
        codes = {int: "q", float: "d", bool: "?"}
        kinds = (field for part in parts for field in part.__annotations__.items())
        fields = [(name, codes[kind]) for name, kind in kinds if kind in codes]
        self.dtype = np.dtype(fields, align=True)
        self._pack = Struct("".join(code for _, code in fields) + "0q").pack

    def array(self, rows: Iterable[Sequence[float]]) -> NumpyRows:
        return np.frombuffer(bytearray().join(starmap(self._pack, rows)), self.dtype)


_JOB = RowType(SolverMove, _Derived)
_CRANE = RowType(CraneStart)
_CLOCK = RowType(_CraneClock)
_RULES = RowType(_Rules, CostWeights)


class Problem(NamedTuple):
    """Its `arrays` hold the timing's working memory, so two threads cannot time one problem."""

    block: Block
    moves: Sequence[SolverMove]
    starts: Sequence[CraneStart]
    weights: CostWeights
    arrays: KernelArrays

    @classmethod
    def of(
        cls,
        block: Block,
        moves: Sequence[SolverMove],
        weights: CostWeights,
        starts: Sequence[CraneStart] | None = None,
    ) -> "Problem":
        """Without `starts`, the cranes stand idle at the block's `start_bays`."""
        starts = starts or [CraneStart(bay * block.bay_ms) for bay in block.starts]
        links: list[int] = []
        rows, cranes_differ = [], False
        travel_ms = block.travel_ms if block.ramp_s else abs
        for job in moves:
            first_link = len(links)
            links += job.after
            rows.append((*job[:-1], travel_ms(job.destination - job.origin), first_link, len(links)))
            cranes_differ = (
                cranes_differ or job.eligible_cranes != ALL_CRANES or job.previous_crane != NO_CRANE
            )
        rules = _Rules(
            interference=_RULE_NAMES.index(block.interference),
            clearance=block.clearance_ms,
            rail_end=block.seaside * block.bay_ms,
            ramp=block.ramp_ms,
            has_precedence=bool(links),
            cranes_differ=cranes_differ,
            time_invariant=not weights.wait
            and all(job.ready + job.ready_spread <= 0 >= job.drop_ready for job in moves),
        )
        arrays = KernelArrays(
            jobs=_JOB.array(rows),
            cranes=_crane_rows(block, starts),
            rules=_RULES.array([rules + weights])[0],
            links=np.array(links, np.int64),
            starts=np.zeros((len(rows), 2), np.int64),
            sides=np.zeros((len(rows), 2), np.int64),
            clocks=np.zeros(len(starts), _CLOCK.dtype),
        )
        return cls(block, moves, starts, weights, arrays)

    @property
    def has_precedence(self) -> bool:
        return len(self.arrays.links) > 0

    def with_weights(self, weights: CostWeights) -> "Problem":
        return Problem.of(self.block, self.moves, weights, self.starts)

    def with_yielding(self) -> "Problem":
        """Timing then takes several times as long, and never costs more."""
        rules = self.arrays.rules.copy()
        rules["try_yielding"] = True
        return self._replace(arrays=self.arrays._replace(rules=rules))

    def with_starts(self, starts: Sequence[CraneStart]) -> "Problem":
        arrays = self.arrays._replace(cranes=_crane_rows(self.block, starts))
        return Problem(self.block, self.moves, starts, self.weights, arrays)

    def no_routes(self) -> Routes:
        return tuple([] for _ in self.starts)

    def pack(self, routes: Routes) -> tuple[Integers, Integers]:
        """Routes as the kernels take them: a row a crane, with room for every job, and its length."""
        rows = np.zeros((len(self.starts), len(self.moves) + 1), np.int64)
        for crane, route in zip(range(len(rows)), routes, strict=True):
            rows[crane, : len(route)] = route
        return rows, np.array([len(route) for route in routes], np.int64)


def unpack(rows: Integers, lengths: Integers) -> Routes:
    return tuple(row[:length] for row, length in zip(rows.tolist(), lengths.tolist(), strict=True))


def _crane_rows(block: Block, starts: Sequence[CraneStart]) -> NumpyRows:
    """Each crane's bounds are narrowed to the room that the others leave it."""
    rooms = Reach(block, starts).rooms
    return _CRANE.array([start[:-2] + room for start, room in zip(starts, rooms, strict=True)])
