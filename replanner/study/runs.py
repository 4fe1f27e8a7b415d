"""What a block's cranes did with a log: by the plans of a replay, or in a simulated yard."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from replanner.messages.events import Event
from replanner.messages.plans import Plan, PlannedJob
from replanner.messages.times import read_time
from replanner.planner.state import Outcome, Served
from replanner.simulation.figures import tasks_done
from replanner.simulation.yard import Yard
from replanner.study.tally import Tally
from replanner.yard.block import FIRST, SECOND, Block, millis
from replanner.yard.schedule import Point, Schedule, Task


class CraneUse(NamedTuple):
    """Milliseconds, over both cranes. Driving is counted at full speed."""

    handling: int
    loaded: int
    empty: int


@dataclass
class BlockRun:
    name: str
    block: Block
    tally: Tally = field(default_factory=Tally)

    @property
    def served(self) -> list[Served]:
        return self.tally.served[self.name]

    def schedule(self) -> Schedule:
        """With the moves that have no vehicle."""
        raise NotImplementedError

    def crane_use(self) -> CraneUse:
        schedule = self.schedule()
        tasks = schedule.all_tasks()
        loaded = sum(abs(task.destination_bay - task.origin_bay) for task in tasks) * self.block.bay_ms
        driving = sum(
            abs(there - here) for path in schedule.paths for (_, here), (_, there) in pairwise(path)
        )
        return CraneUse(sum(task.pick_ms + task.drop_ms for task in tasks), loaded, driving - loaded)


@dataclass
class PlannedRun(BlockRun):
    """The cranes follow each plan exactly, until the next."""

    _driven: tuple[list[Point], list[Point]] = field(default_factory=lambda: ([], []))
    _begun: tuple[dict[str, PlannedJob], dict[str, PlannedJob]] = field(default_factory=lambda: ({}, {}))
    """By `pick_at`."""
    _plan: Plan | None = None

    def add(self, event: Event | None, outcome: Outcome) -> None:
        self.tally.add(event, outcome)
        for plan in outcome.plans:
            for crane in (FIRST, SECOND):
                self._driven[crane].extend(self._points(crane, until=plan.issued_at))
                self._begun[crane].update(self._jobs(crane, until=plan.issued_at))
            self._plan = plan

    def schedule(self) -> Schedule:
        cranes = FIRST, SECOND
        jobs = ((self._begun[crane] | self._jobs(crane)).values() for crane in cranes)
        first, second = (tuple(map(self._task, own)) for own in jobs)
        one, other = ((*self._driven[crane], *self._points(crane)) for crane in cranes)
        return Schedule((first, second), (one, other))

    # Our times sort as text, which spares reading the many that a later plan replaces.

    def _points(self, crane: int, until: str = "~") -> Iterator[Point]:
        for point in self._plan.cranes[crane].path if self._plan else ():
            if point.at < until:
                yield read_time(point.at), round(point.bay * self.block.bay_ms)

    def _jobs(self, crane: int, until: str = "~") -> dict[str, PlannedJob]:
        jobs = self._plan.cranes[crane].jobs if self._plan else ()
        return {job.pick_at: job for job in jobs if job.pick_at < until and job.status != "expected"}

    def _task(self, job: PlannedJob) -> Task:
        bays = job.origin_bay, job.destination_bay
        pick_ms, drop_ms = (
            self.block.handling_ms_at(bay) if seconds is None else millis(seconds)
            for bay, seconds in zip(bays, (job.pick_s, job.drop_s), strict=True)
        )
        return Task(job.job_id, *bays, read_time(job.pick_at), read_time(job.drop_at), pick_ms, drop_ms)


class SimulatedRun(BlockRun):
    def __init__(self, yard: Yard, tally: Tally) -> None:
        """`yard` has finished, and its cranes were tracked."""
        super().__init__(yard.name, yard.block, tally)
        self.tally.witness(yard)
        self._yard = yard

    def schedule(self) -> Schedule:
        done, bay_ms = sorted(tasks_done(self._yard), key=lambda pair: pair[1].pick_at), self.block.bay_ms
        first, second = (
            tuple(task for move, task in done if move.crane == crane) for crane in (FIRST, SECOND)
        )
        one, other = (
            tuple((at, round(bay * bay_ms)) for at, bay in crane.track) for crane in self._yard.cranes
        )
        return Schedule((first, second), (one, other))
