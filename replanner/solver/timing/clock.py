"""One crane's way through its route, as if it were alone on the rails."""

from math import ceil, sqrt
from typing import NamedTuple

from replanner.compiled import jit_inline
from replanner.solver.problem import NEVER, NOWHERE, Integers, KernelArrays, NumpyRow


class CraneClock(NamedTuple):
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
    earliest_start: int
    """When that handling could start. `NEVER` with no job left."""
    length: int


@jit_inline
def travel(rules: NumpyRow, distance: int) -> int:
    """From rest to rest."""
    cruise, ramp = abs(distance), int(rules.ramp)
    return cruise + ramp if cruise >= ramp else ceil(2 * sqrt(cruise * ramp))


@jit_inline
def later_of(crane_there: int, vehicle_there: int, spread: int) -> int:
    """The later of the two, averaged over the times at which the vehicle may come."""
    lead = crane_there - vehicle_there
    if abs(lead) < spread:
        return vehicle_there + (lead + spread) ** 2 // (4 * spread)
    return max(crane_there, vehicle_there)


@jit_inline
def first_arrival(rules: NumpyRow, start: NumpyRow, target: int) -> int:
    from_here: int = start.busy_until + travel(rules, target - start.position)
    return max(from_here, int(start.left_at) + travel(rules, target - start.left_from))


@jit_inline
def set_out(arrays: KernelArrays, rows: Integers, lengths: Integers, crane: int) -> CraneClock:
    start, index = arrays.cranes[crane], rows[crane, 0]
    here = start.position, start.busy_until, start.busy_until
    if lengths[crane] == 0:
        return CraneClock(*here, 0, 0, start.park, NEVER, 0)
    job = arrays.jobs[index]
    if start.carrying:
        there = first_arrival(arrays.rules, start, job.destination)
        return CraneClock(
            *here, 1, index, job.destination, later_of(there, job.drop_ready, job.drop_spread), job.drop
        )
    there = first_arrival(arrays.rules, start, job.origin)
    return CraneClock(*here, 0, index, job.origin, later_of(there, job.ready, job.ready_spread), job.pick)


@jit_inline
def handle(
    arrays: KernelArrays, rows: Integers, lengths: Integers, crane: int, clock: CraneClock, start: int
) -> CraneClock:
    """The crane after its next handling, if that starts at `start`."""
    end, step = start + clock.length, clock.step + 1
    if step & 1:
        job = arrays.jobs[clock.job]
        earliest_start = later_of(end + job.carry, job.drop_ready, job.drop_spread)
        return CraneClock(clock.target, end, end, step, clock.job, job.destination, earliest_start, job.drop)
    if step == 2 * lengths[crane]:
        return CraneClock(clock.target, end, end, step, clock.job, arrays.cranes[crane].park, NEVER, 0)
    index = rows[crane, step >> 1]
    job = arrays.jobs[index]
    earliest_start = later_of(
        end + travel(arrays.rules, job.origin - clock.target), job.ready, job.ready_spread
    )
    return CraneClock(clock.target, end, end, step, index, job.origin, earliest_start, job.pick)


@jit_inline
def heading(clock: CraneClock) -> int:
    return clock.position if clock.target == NOWHERE else clock.target


@jit_inline
def advance(origin: int, target: int, duration: int) -> int:
    return max(origin - duration, min(target, origin + duration))


@jit_inline
def moved(clock: CraneClock, position: int, time: int, earliest_start: int) -> CraneClock:
    """The crane settled further on, with its next handling no sooner than `earliest_start`."""
    _, _, end, step, job, target, own_start, length = clock
    return CraneClock(position, time, end, step, job, target, max(own_start, earliest_start), length)
