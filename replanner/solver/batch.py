"""One batch of jobs for one block, validated once."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Final

from replanner.errors import InputError
from replanner.solver.problem import MAKESPAN, WAIT, Problem, Request, Routes
from replanner.solver.timing import time_routes
from replanner.yard.block import Block, millis
from replanner.yard.job import Job
from replanner.yard.schedule import Objective, Schedule, Task

MAX_JOBS: Final = 1000
MAX_READY_S: Final = 366 * 86_400


def job_fault(job: Job, block: Block) -> str | None:
    """What is wrong with a job, naming the field, if anything is."""
    if not (isinstance(job.origin_bay, Integral) and isinstance(job.destination_bay, Integral)):
        return "origin_bay, destination_bay: bays are whole numbers"
    if not (math.isfinite(job.ready_s) and 0 <= job.ready_s <= MAX_READY_S):
        return f"ready_s: {job.ready_s} is not between 0 and {MAX_READY_S} seconds from the batch's start"
    return block.route_fault(job.origin_bay, job.destination_bay)


@dataclass(frozen=True)
class Batch:
    """Both cranes start at bay 0 at time 0."""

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
            fault = "job_id: it stands twice" if job.job_id in seen else job_fault(job, self.block)
            if fault:
                raise InputError(f"job {job.job_id!r}, {fault}")
            seen.add(job.job_id)

    @cached_property
    def ready(self) -> dict[str, int]:
        return {job.job_id: millis(job.ready_s) for job in self.jobs}

    @cached_property
    def problem(self) -> Problem:
        bay_ms = self.block.bay_ms
        requests = [
            Request(
                origin=job.origin_bay * bay_ms,
                destination=job.destination_bay * bay_ms,
                ready=ready,
                served_at_pick=self.block.is_transfer(job.origin_bay),
                waiting_since=ready,
            )
            for job, ready in zip(self.jobs, self.ready.values(), strict=True)
        ]
        return Problem.of(self.block, requests, MAKESPAN if self.objective == "makespan" else WAIT)

    def routes_of(self, small: Iterable[str], large: Iterable[str]) -> Routes:
        """Job ids as indices. Ids that are not in the batch, or stand a second time, are left out."""
        unused = {job.job_id: index for index, job in enumerate(self.jobs)}
        first, second = ([unused.pop(job_id) for job_id in ids if job_id in unused] for ids in (small, large))
        return first, second

    def schedule(self, routes: Routes) -> Schedule:
        timing = time_routes(self.problem.with_second_thoughts(), routes)

        def task(index: int) -> Task:
            job = self.jobs[index]
            return Task(job.job_id, job.origin_bay, job.destination_bay, *timing.starts[index])

        small, large = (tuple(map(task, route)) for route in routes)
        return Schedule((small, large), timing.paths)
