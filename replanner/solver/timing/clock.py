"""One crane's way through its route, as if it were alone on the rails, and what that costs."""

from math import ceil, inf, sqrt

from replanner.compiled import jit_inline
from replanner.solver.problem import NEVER, NO_CRANE, NOWHERE, Integers, KernelArrays, NumpyRow


@jit_inline
def travel(rules: NumpyRow, distance: int) -> int:
    """From rest to rest."""
    cruise, ramp = abs(distance), int(rules.ramp)
    return cruise + ramp if cruise >= ramp else ceil(2 * sqrt(cruise * ramp))


@jit_inline
def clamp(position: int, low: int, high: int) -> int:
    return max(low, min(position, high))


@jit_inline
def advance(origin: int, target: int, duration: int) -> int:
    return clamp(target, origin - duration, origin + duration)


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
def set_out(arrays: KernelArrays, rows: Integers, lengths: Integers, crane: int) -> None:
    """Set a crane's clock to its first handling."""
    start, clock = arrays.cranes[crane], arrays.clocks[crane]
    clock.position, clock.time, clock.end = start.position, start.busy_until, start.busy_until
    clock.step, clock.yields_to = int(start.carrying), NO_CRANE
    if lengths[crane] == 0:
        _finish(clock, start)
        return
    clock.job = rows[crane, 0]
    job = arrays.jobs[clock.job]
    if start.carrying:
        _head_for_drop(clock, job, first_arrival(arrays.rules, start, job.destination))
    else:
        _head_for_pick(clock, job, first_arrival(arrays.rules, start, job.origin))


@jit_inline
def handle(arrays: KernelArrays, rows: Integers, lengths: Integers, crane: int, start: int) -> None:
    """Move a crane's clock past its next handling, which starts at `start`."""
    clock = arrays.clocks[crane]
    position, end, step = clock.target, start + clock.length, clock.step + 1
    clock.position, clock.time, clock.end, clock.step = position, end, end, step
    if step & 1:
        job = arrays.jobs[clock.job]
        _head_for_drop(clock, job, end + job.carry)
    elif step == 2 * lengths[crane]:
        _finish(clock, arrays.cranes[crane])
    else:
        clock.job = rows[crane, step >> 1]
        job = arrays.jobs[clock.job]
        _head_for_pick(clock, job, end + travel(arrays.rules, job.origin - position))


@jit_inline
def _head_for_pick(clock: NumpyRow, job: NumpyRow, there_at: int) -> None:
    clock.target, clock.length = job.origin, job.pick
    clock.link, clock.last_link = job.first_link, job.last_link
    clock.earliest_start = later_of(there_at, job.ready, job.ready_spread)


@jit_inline
def _head_for_drop(clock: NumpyRow, job: NumpyRow, there_at: int) -> None:
    clock.target, clock.length, clock.link = job.destination, job.drop, NEVER
    clock.earliest_start = later_of(there_at, job.drop_ready, job.drop_spread)


@jit_inline
def _finish(clock: NumpyRow, start: NumpyRow) -> None:
    """With no job left it parks, or drives inside its bounds, or stays wherever it is pushed."""
    clock.length, clock.link, clock.earliest_start = 0, NEVER, NEVER
    wanted = clock.position if start.park == NOWHERE else start.park
    inside = clamp(wanted, start.lowest, start.highest)
    clock.target = NOWHERE if start.park == NOWHERE and inside == wanted else inside


@jit_inline
def heading(clock: NumpyRow) -> int:
    return int(clock.position if clock.target == NOWHERE else clock.target)


@jit_inline
def job_cost(job: NumpyRow, rules: NumpyRow, crane: int, pick_at: int, drop_at: int) -> float:
    wait = float((pick_at if job.served_at_pick else drop_at) - job.waiting_since)
    excess = max(wait - rules.max_free_wait, 0.0)
    cost: float = job.weight * rules.wait * wait + min(job.weight, 1.0) * rules.excess_wait * excess * excess
    cost += rules.wait * max(drop_at + job.drop - job.due, 0)
    if not rules.cranes_differ:
        return float(cost)
    changes = job.previous_crane != NO_CRANE and job.previous_crane != crane
    return float(cost + rules.crane_change * changes) if job.eligible_cranes >> crane & 1 else inf


@jit_inline
def end_cost(rules: NumpyRow, last_end: int, sum_of_ends: int) -> float:
    return float(rules.makespan * last_end + rules.crane_time * sum_of_ends)
