"""What a policy is given: the cranes as they stand, and the jobs that it may plan."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

from replanner.messages.times import MINUTE
from replanner.rolling.cranes import standing
from replanner.rolling.jobs.life import COMING
from replanner.rolling.jobs.record import JobRecord
from replanner.rolling.moment import Moment
from replanner.rolling.plan.access import Access
from replanner.rolling.state import BlockState
from replanner.solver.precedence import in_order
from replanner.solver.problem import CostWeights, CraneStart, Problem, Routes, SolverMove
from replanner.solver.timing.paths import time_routes
from replanner.yard.schedule import Schedule, Task

MOST_CRANE_CHANGES = 3
# A job that waits for a silent crane's should not stand in the way of others.
_DOUBTFUL_END_MS = MINUTE


class Planned(NamedTuple):
    """A policy's answer."""

    schedule: Schedule
    overdue: Iterable[str]
    replan_at: int | None = None
    fetches: Collection[str] = ()
    """The boxes to lift ahead of their vehicles."""
    withheld: Collection[str] = ()
    """Moves that no crane is to start yet, though they could."""
    batches: Mapping[str, int | None] = MappingProxyType({})
    batches_planned: int = 0
    """How often the genetic algorithm ran."""


class Worklist:
    def __init__(self, moment: Moment, last: BlockState, changed: Collection[str], new_batch: bool) -> None:
        self.moment, self.last = moment, last
        self.now, self.settings = moment.now, moment.settings
        self.changed = changed
        """The jobs that the event was about, whose places are to be chosen afresh."""
        self.new_batch = new_batch
        self.access = access = Access(moment)
        self.links = access.links
        self.bay_ms, seaside = self.settings.bay_ms, self.settings.seaside
        self._stack_ms = moment.pace.handling_ms(self.settings, 1)
        self._transfer_ms = {bay: moment.pace.handling_ms(self.settings, bay) for bay in (0, seaside)}

        heads = [self._head(index) for index in (0, 1)]
        self.starts = [self._start(index, len(head)) for index, head in enumerate(heads)]
        self._locked = {job_id for head in heads for job_id in head}
        self._queues = [
            head + [task.job_id for task in crane.queue if task.job_id not in self._locked]
            for head, crane in zip(heads, moment.cranes, strict=True)
        ]
        self.crane_of = {job_id: index for index, queue in enumerate(self._queues) for job_id in queue}
        self.locked = [moment.jobs.active[job_id] for head in heads for job_id in head]
        """Carried or frozen. Every plan must begin with them."""

        free = [job for job in access.plannable if job.job_id not in self._locked]
        self.present = sorted(
            (job for job in free if job.stage == "waiting"), key=lambda job: job.arrived_at or 0
        )
        self.moves = [job for job in free if job.stage == "ordered"]
        self.expected = [job for job in free if job.stage in COMING]

    def _head(self, index: int) -> list[str]:
        crane = self.moment.cranes[index]
        carried = [crane.begun.job_id] if crane.begun and self._is_carrying(index) else []
        return carried + [job_id for job_id in crane.frozen if self.access.may_stay_frozen(job_id, index)]

    def _is_carrying(self, index: int) -> bool:
        crane = self.moment.cranes[index]
        return crane.begun is not None and not crane.stuck and crane.begun.drop_at >= self.now

    def _start(self, index: int, locked: int) -> CraneStart:
        crane, carrying = self.moment.cranes[index], self._is_carrying(index)
        busy_until, _ = standing.handling(self.settings, crane, self.now) or (self.now, 0)
        start = CraneStart(
            crane.position, busy_until - self.now, carrying, locked, self.access.takes_jobs[index]
        )
        rest = crane.last_rest
        if (task := crane.begun) and not crane.stuck:
            rest = (
                (task.pick_at + task.pick_ms, task.origin_bay * self.bay_ms)
                if carrying
                else (task.end, task.destination_bay * self.bay_ms)
            )
        return start._replace(left_at=rest[0] - self.now, left_from=rest[1]) if rest else start

    def needed_by(self, jobs: Sequence[JobRecord]) -> list[JobRecord]:
        """The other jobs that must be planned if these are, each after those that it waits for."""
        if not self.links:
            return []
        given = {job.job_id for job in jobs}
        ids = [
            job_id for job_id in self.access.with_earlier(job.job_id for job in jobs) if job_id not in given
        ]
        return self.in_order([self.moment.jobs.active[job_id] for job_id in ids])

    def complete(self, jobs: Sequence[JobRecord], planned: Iterable[JobRecord] = ()) -> list[JobRecord]:
        """Those of the jobs that wait only for each other, for `planned` ones, or for begun ones."""
        if not self.links:
            return list(jobs)
        inside = {job.job_id for job in planned} | self._locked | self.access.in_hand
        for job in self.in_order(jobs):
            if inside.issuperset(self.links.get(job.job_id, ())):
                inside.add(job.job_id)
        return [job for job in jobs if job.job_id in inside]

    def in_order(self, jobs: Sequence[JobRecord]) -> list[JobRecord]:
        by_id = {job.job_id: job for job in jobs}
        return [by_id[job_id] for job_id in in_order(list(by_id), lambda job_id: self.links.get(job_id, ()))]

    def handlings(self, job: JobRecord) -> tuple[int, int]:
        pick = self._transfer_ms.get(job.origin_bay, self._stack_ms) if job.pick_ms is None else job.pick_ms
        drop = (
            self._transfer_ms.get(job.destination_bay, self._stack_ms) if job.drop_ms is None else job.drop_ms
        )
        return pick, drop

    def request(
        self, job: JobRecord, ready: int, since: int, zero: int = 0, weight: float = 1.0, **more: Any
    ) -> SolverMove:
        """Times count from the problem's time 0, which is `zero` after now. `more` holds other fields."""
        job_id, (pick, drop) = job.job_id, self.handlings(job)
        if not job.vehicle:
            ready = max(ready, job.window_start - self.now - zero)
        for earlier in self.links.get(job_id, ()):
            ready = max(ready, self._ends_in(earlier) - zero)
        if job_id in self._locked:
            more["eligible_cranes"] = 1 << self.crane_of[job_id]
        elif job_id in self.access.only:
            more["eligible_cranes"] = self.access.only[job_id]
        elif job.crane_changes >= MOST_CRANE_CHANGES and job.crane is not None:
            more["eligible_cranes"] = 1 << job.crane
        if job.due is not None:
            more["due"] = job.due - self.now - zero
        origin, destination = job.origin_bay * self.bay_ms, job.destination_bay * self.bay_ms
        at_transfer = job.origin_bay in self._transfer_ms
        return SolverMove(origin, destination, pick, drop, ready, at_transfer, since, weight, **more)

    def _ends_in(self, job_id: str) -> int:
        """For a job whose drop has begun, and which the solver therefore does not see."""
        for crane in self.moment.cranes:
            if crane.begun and crane.begun.job_id == job_id and job_id not in self._locked:
                return max(crane.begun.end - self.now, _DOUBTFUL_END_MS * crane.silent)
        return 0

    def waited(self, job: JobRecord) -> int:
        return self.now - (job.arrived_at or self.now)

    def problem(
        self,
        jobs: Sequence[JobRecord],
        requests: Sequence[SolverMove],
        goal: CostWeights,
        starts: Sequence[CraneStart],
    ) -> Problem:
        if self.links:
            index = {job.job_id: number for number, job in enumerate(jobs)}
            requests = [
                request._replace(after=tuple(index[one] for one in earlier if one in index))
                if (earlier := self.links.get(job.job_id))
                else request
                for job, request in zip(jobs, requests, strict=True)
            ]
        return Problem.of(self.settings, requests, goal, starts)

    def kept(
        self, jobs: Sequence[JobRecord], problem: Problem, afresh: Iterable[str] = ()
    ) -> tuple[Routes, list[int]]:
        """The last revision's order of these jobs, and those that have no place in it and need one.

        They are the problem's last jobs.
        """
        offset, leave = len(problem.moves) - len(jobs), set(afresh)
        unplaced = {job.job_id: offset + index for index, job in enumerate(jobs)}

        def stays(job_id: str, crane: int) -> bool:
            may = self.starts[crane].takes_jobs and problem.moves[unplaced[job_id]].may_go_to(crane)
            return job_id in self._locked or (may and job_id not in leave)

        first, second = (
            [unplaced.pop(job_id) for job_id in queue if job_id in unplaced and stays(job_id, crane)]
            for crane, queue in enumerate(self._queues)
        )
        return (first, second), list(unplaced.values())

    def schedule(self, jobs: Sequence[JobRecord], problem: Problem, routes: Routes) -> Schedule:
        """Time the routes from now on, behind the handlings that have started already."""
        planned = timed(jobs, problem, routes, self.now)
        first, second = (self._after_begun(index, tasks) for index, tasks in enumerate(planned.tasks))
        return Schedule((first, second), planned.paths)

    def _after_begun(self, index: int, tasks: tuple[Task, ...]) -> tuple[Task, ...]:
        begun = self.moment.cranes[index].begun
        if begun is None:
            return tasks
        if self.starts[index].carrying:
            return (begun._replace(drop_at=tasks[0].drop_at, drop_ms=tasks[0].drop_ms), *tasks[1:])
        return (begun, *tasks)


def timed(jobs: Sequence[JobRecord], problem: Problem, routes: Routes, at: int) -> Schedule:
    _, starts, paths = time_routes(problem, routes, at)

    def task(index: int) -> Task:
        job, request, (pick_at, drop_at) = jobs[index], problem.moves[index], starts[index]
        return Task(
            job.job_id, job.origin_bay, job.destination_bay, pick_at, drop_at, request.pick, request.drop
        )

    first, second = (tuple(map(task, route)) for route in routes)
    return Schedule((first, second), paths)
