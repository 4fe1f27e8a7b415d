"""One batch of jobs for one block, validated once."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real
from typing import Final

from replanner.errors import InputError
from replanner.solver.precedence import cycle_in
from replanner.solver.problem import MAKESPAN, WAIT, Problem, Routes, SolverMove, crane_mask
from replanner.solver.timing.paths import time_routes
from replanner.yard.block import MAX_AFTER, MAX_HANDLING_S, Block, millis
from replanner.yard.job import Job
from replanner.yard.schedule import Objective, Schedule, Task

MAX_JOBS: Final = 1000
MAX_READY_S: Final = 366 * 86_400


def job_fault(job: Job, block: Block) -> str | None:
    """What is wrong with a job, naming the field, if anything is."""
    if job.job_id is None:
        return "job_id: it has no value"
    if not (isinstance(job.origin_bay, Integral) and isinstance(job.destination_bay, Integral)):
        return "origin_bay, destination_bay: bays are whole numbers"
    if job.ready_s is None:
        return "ready_s: it has no value. Give 0 for a job that is ready at once"
    if not _within(job.ready_s, MAX_READY_S):
        return f"ready_s: {job.ready_s!r} is not between 0 and {MAX_READY_S} seconds from the batch's start"
    for name, seconds in (("pick_s", job.pick_s), ("drop_s", job.drop_s)):
        if seconds is not None and not _within(seconds, MAX_HANDLING_S):
            return f"{name}: {seconds!r} is not between 0 and {MAX_HANDLING_S} seconds"
    if len(job.after) > MAX_AFTER:
        return f"after: it names {len(job.after)} jobs, and the most is {MAX_AFTER}"
    return block.route_fault(job.origin_bay, job.destination_bay, job.direction)


def _within(seconds: object, most: int) -> bool:
    return isinstance(seconds, Real) and not seconds < 0 and seconds <= most


@dataclass(frozen=True)
class Batch:
    """The cranes stand at the block's `start_bays` at time 0."""

    jobs: tuple[Job, ...]
    block: Block
    objective: Objective

    def __post_init__(self) -> None:
        if self.objective not in ("makespan", "wait"):
            raise InputError(f"objective: {self.objective!r} is neither makespan nor wait")
        if len(self.jobs) > MAX_JOBS:
            raise InputError(f"more than {MAX_JOBS} jobs in one batch: split it into periods")
        seen = set()
        for job in self.jobs:
            if not isinstance(job, Job):
                raise InputError(
                    f"jobs: {job!r:.40} is not a Job. "
                    f"From a DataFrame, make Job(**row) for each row in to_dict('records')"
                )
            fault = "job_id: it stands twice" if job.job_id in seen else job_fault(job, self.block)
            if fault:
                raise InputError(f"job {job.job_id!r}, {fault}")
            seen.add(job.job_id)
        for job_id, earlier_ids in self.after.items():
            if unknown := [earlier for earlier in earlier_ids if earlier not in seen]:
                raise InputError(f"job {job_id!r}, after: {unknown[0]!r} is not in the batch")
        if cycle := cycle_in(self.after):
            raise InputError(f"after: {cycle}")

    @cached_property
    def ready(self) -> dict[str, int]:
        return {job.job_id: millis(job.ready_s) for job in self.jobs}

    @cached_property
    def after(self) -> dict[str, Sequence[str]]:
        """An id that is a number may be named as text, and the other way round."""
        ids = {str(job_id): job_id for job_id in self.ready}
        return {
            job.job_id: [each if each in self.ready else ids.get(str(each), each) for each in job.after]
            for job in self.jobs
            if job.after
        }

    @cached_property
    def problem(self) -> Problem:
        index = {job.job_id: number for number, job in enumerate(self.jobs)}
        moves = [self._move(job, index) for job in self.jobs]
        return Problem.of(self.block, moves, MAKESPAN if self.objective == "makespan" else WAIT)

    def _move(self, job: Job, index: Mapping[str, int]) -> SolverMove:
        block, bays = self.block, (job.origin_bay, job.destination_bay)
        pick, drop = block.handlings_ms(*bays, job.direction)
        return SolverMove(
            origin=job.origin_bay * block.bay_ms,
            destination=job.destination_bay * block.bay_ms,
            pick=pick if job.pick_s is None else millis(job.pick_s),
            drop=drop if job.drop_s is None else millis(job.drop_s),
            ready=self.ready[job.job_id],
            served_at_pick=block.serves_at_pick(*bays, job.direction),
            waiting_since=self.ready[job.job_id],
            eligible_cranes=crane_mask([block.reaches(crane, *bays) for crane in range(len(block.cranes))]),
            after=tuple(index[earlier] for earlier in self.after.get(job.job_id, ())),
        )

    def routes_of(self, sequences: Iterable[Iterable[str]]) -> Routes:
        """Job ids as indices, less those that are unknown, repeated, or out of that crane's reach."""
        unused = {job.job_id: index for index, job in enumerate(self.jobs)}
        return tuple(
            [
                unused.pop(job_id)
                for job_id in ids
                if job_id in unused and self.problem.moves[unused[job_id]].may_go_to(crane)
            ]
            for crane, ids in enumerate(sequences)
        )

    def schedule(self, routes: Routes) -> Schedule:
        timing = time_routes(self.problem.with_yielding(), routes)
        tasks = tuple(tuple(self.task(job, *timing.starts[job]) for job in route) for route in routes)
        return Schedule(tasks, timing.paths)

    def task(self, index: int, pick_at: int, drop_at: int) -> Task:
        job, move = self.jobs[index], self.problem.moves[index]
        bays = job.origin_bay, job.destination_bay
        return Task(job.job_id, *bays, pick_at, drop_at, move.pick, move.drop, job.direction)
