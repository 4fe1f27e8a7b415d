"""Time two routes so that the cranes never interfere.

The handling that can start first is placed next, never before the last one placed, and the small crane
is steered around the large one's current handling. That is O(1) a handling.

Now and then it pays to keep a crane idle for the other. With second thoughts, each clash is tried that way.
"""

from typing import NamedTuple

import numpy as np

from replanner.compiled import called, inlined, kernel
from replanner.solver.cost import end_cost, job_cost, pick_time
from replanner.solver.problem import NOWHERE, Integers, Problem, Record, Records, Routes
from replanner.solver.right_of_way import NEVER, Aim, settle
from replanner.solver.steering import (
    NO_TRACE,
    advance,
    begin,
    drive,
    mark,
    nearest_edge,
    new_trace,
    read_path,
)
from replanner.yard.block import LARGE, SMALL
from replanner.yard.schedule import Path

_MOST_SECOND_THOUGHTS = 62  # They are the bits of one integer.


class Timing(NamedTuple):
    cost: float
    starts: list[list[int]]
    """For each job, when its pick and its drop start."""
    paths: tuple[Path, Path]


def time_routes(problem: Problem, routes: Routes, now: int = 0) -> Timing:
    """Time the routes, and give all times as if the problem's time 0 were `now`."""
    starts = new_starts(problem)
    trace = new_trace(len(problem.requests))
    cost, _ = run_cranes(problem.jobs, problem.cranes, problem.rules, *problem.pack(routes), starts, trace)
    return Timing(cost, (starts + now).tolist(), (read_path(trace, SMALL, now), read_path(trace, LARGE, now)))


def cost_of(problem: Problem, routes: Routes) -> float:
    rows, lengths = problem.pack(routes)
    starts = new_starts(problem)
    return run_cranes(problem.jobs, problem.cranes, problem.rules, rows, lengths, starts, NO_TRACE)[0]


def new_starts(problem: Problem) -> Integers:
    return np.zeros((len(problem.requests), 2), np.int64)


@inlined
def _next_handling(job: Record, step: int, position: int, free_at: int) -> tuple[int, int]:
    """Where a crane's next handling is and when it could start. Even steps pick, odd ones drop."""
    if step & 1:
        return job.destination, free_at + abs(job.destination - position)
    return job.origin, pick_time(job, free_at + abs(job.origin - position))


@kernel
def run_cranes(
    jobs: Records,
    cranes: Records,
    rules: Record,
    rows: Integers,
    lengths: Integers,
    starts: Integers,
    trace: Integers,
) -> tuple[float, int]:
    """The cost, and how many runs it took. Given a trace, this fills in that and `starts`."""
    deferred, cost, clashes, runs = 0, np.inf, 0, 0
    while runs <= min(clashes, _MOST_SECOND_THOUGHTS * rules.second_thoughts):
        trial = deferred | (1 << runs) >> 1
        trial_cost, trial_clashes = _run(jobs, cranes, rules, rows, lengths, starts, trace, trial)
        if trial_cost < cost:
            deferred, cost, clashes = trial, trial_cost, trial_clashes
        runs += 1
    if runs > 1 and trace.shape[1]:
        _run(jobs, cranes, rules, rows, lengths, starts, trace, deferred)
    return cost, runs


@called
def _run(
    jobs: Records,
    cranes: Records,
    rules: Record,
    rows: Integers,
    lengths: Integers,
    starts: Integers,
    trace: Integers,
    deferred: int,
) -> tuple[float, int]:
    """The cost and the number of clashes. If bit k of `deferred` is set, the later crane wins clash k."""
    small, large = cranes[SMALL], cranes[LARGE]
    # Each crane's path is settled up to `_time`, when it is at `_at`.
    small_at, small_time, small_step = small.position, small.busy_until, int(small.carrying)
    large_at, large_time, large_step = large.position, large.busy_until, int(large.carrying)
    small_end, onward_small, onward_large = small_time, small.onward, large.onward
    for crane in range(2):
        begin(trace, crane, cranes[crane])
    cost, clashes, last_start = 0.0, 0, 0
    while True:
        small_job, large_job = rows[SMALL, small_step >> 1], rows[LARGE, large_step >> 1]
        small_works, large_works = small_step < 2 * lengths[SMALL], large_step < 2 * lengths[LARGE]
        small_bay, small_start = (small_at if small.park == NOWHERE else small.park), NEVER
        if small_works:
            small_bay, small_start = _next_handling(jobs[small_job], small_step, small_at, small_time)

        if rules.crossover and small_time < large_time:
            edge = large_at - rules.bay if small_at < large_at else large_at + rules.bay
            in_the_way = small_bay > edge if small_at < large_at else small_bay < edge
            if in_the_way and small_time + abs(edge - small_at) < large_time:
                small_at = drive(trace, SMALL, small_at, small_time, edge, large_time)
                small_time = large_time
                continue
        if not (small_works or large_works):
            break

        large_bay, large_start = large_at, NEVER
        if large_works:
            large_bay, large_start = _next_handling(jobs[large_job], large_step, large_at, large_time)
        # Until the large crane's current handling ends, the small one has no other course.
        free_time = max(small_time, large_time)
        free_at = advance(small_at, small_bay, free_time - small_time)
        edge = nearest_edge(rules, free_at, large_bay)
        if not rules.crossover:
            small_start = max(small_start, large_time) if small_bay == large_at else small_start
            large_start = max(large_start, small_time) if large_bay == small_at else large_start
        elif abs(free_at - large_bay) < rules.bay:
            large_start = max(large_start, free_time + abs(edge - free_at))
        aims = Aim(small_bay, small_start), Aim(large_bay, large_start)
        small_start, large_start, clash = settle(rules, *aims, free_at, free_time, deferred & 1 == 1)
        clashes, deferred = clashes + clash, deferred >> clash
        small_start, large_start = max(small_start, last_start), max(large_start, last_start)
        last_start = min(small_start, large_start)
        end = last_start + rules.handling

        if small_start <= large_start:
            crane, job, step = SMALL, small_job, small_step
            small_at = drive(trace, SMALL, small_at, small_time, small_bay, end)
            small_time, small_end, small_step, onward_small = end, end, step + 1, jobs[job].onward
        else:
            crane, job, step = LARGE, large_job, large_step
            if rules.crossover and small_time < large_start:
                drive(trace, SMALL, small_at, small_time, small_bay, free_time)
                too_close = abs(advance(free_at, small_bay, large_start - free_time) - large_bay) < rules.bay
                target = edge if too_close else small_bay
                small_at = drive(trace, SMALL, free_at, free_time, target, large_start)
                small_time = large_start
            large_at = drive(trace, LARGE, large_at, large_time, large_bay, end)
            large_time, large_step, onward_large = end, step + 1, jobs[job].onward
        starts[job, step & 1] = last_start
        if step & 1:
            cost += job_cost(jobs[job], rules, crane, starts[job, 0], last_start)

    mark(trace, SMALL, small_time + abs(small_bay - small_at), small_bay)
    if large.park != NOWHERE:
        mark(trace, LARGE, large_time + abs(large.park - large_at), large.park)
    return cost + end_cost(rules, small_end, large_time, onward_small + onward_large), clashes
