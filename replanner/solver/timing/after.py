"""The rule between jobs: a pick waits until the jobs that it is after have ended."""

from replanner.compiled import jit_inline
from replanner.solver.problem import NEVER, Integers, KernelArrays
from replanner.solver.timing.clock import CraneClock


@jit_inline
def reset(arrays: KernelArrays, rows: Integers, lengths: Integers) -> None:
    """No job in the routes has ended yet. Any other is out of the way."""
    for job in range(len(arrays.jobs)):
        arrays.starts[job, 1] = -NEVER
    for crane in range(2):
        for index in range(lengths[crane]):
            arrays.starts[rows[crane, index], 1] = NEVER


@jit_inline
def released(arrays: KernelArrays, clock: CraneClock) -> int:
    """When the next handling could start. `NEVER` while a job that it waits for has not been placed."""
    start = clock.earliest_start
    if arrays.rules.has_precedence and clock.step & 1 == 0 and start < NEVER:
        job = arrays.jobs[clock.job]
        for link in range(job.first_link, job.last_link):
            earlier = arrays.links[link]
            start = max(start, arrays.starts[earlier, 1] + arrays.jobs[earlier].drop)
    return min(start, NEVER)
