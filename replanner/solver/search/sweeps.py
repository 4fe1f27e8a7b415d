"""For cranes on one rail: all work through the block in one direction, and then back.

One then follows the other and seldom meets it. Exchanges between routes rarely find such a plan. Here a job
only chooses its lane: a crane, and the way out or the way back. The lanes fix an order of all jobs in which
the crane in front goes first, so one pass times them. That is exact for jobs that stay in their bays.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from replanner.compiled import jit_entry_nogil, jit_inline
from replanner.solver.precedence import in_order
from replanner.solver.problem import NEVER, Integers, KernelArrays, NumpyRow, Problem, Routes
from replanner.solver.search.neighbourhood import Rng, draw_below, exponential_draw, new_rng
from replanner.solver.timing.clock import clamp, travel
from replanner.solver.timing.interference import overlap

# Effort is counted in steps, each about the time it takes to hold one job against one crane.
_STEPS_TO_DRAW = 30
_STEPS_TO_TIME_A_JOB = 4
_LONGEST_CHAIN = 3
_TURN_ONE_IN = 6
_FINAL_TEMPERATURE = 0.1
_AIM_BELOW_BEST = 3
"""Both in starting temperatures."""


class _Lists(NamedTuple):
    """A list of jobs for each job, one after another."""

    jobs: Integers
    firsts: Integers


class _Tables(NamedTuple):
    turns: Integers
    """[job, lane]: its place in the order of all jobs. Crane k has lane 2k out, and lane 2k + 1 back."""
    durations: Integers
    just_after: _Lists
    """`after`, less what follows from the rest."""
    relatives: _Lists
    """The jobs that must come before or after it, directly or not."""


class Sweeps:
    """The plans whose way out goes up the block, or down."""

    def __init__(self, problem: Problem, upward: bool) -> None:
        self._problem, jobs = problem, problem.arrays.jobs
        durations = jobs["pick"] + jobs["carry"] + jobs["drop"]
        self._tables = _Tables(_turns(problem, 1 if upward else -1), durations, *_links(problem))

    def search(self, way_back: bool, steps: int, temperature: float, seed: int) -> Routes:
        """Anneal the lanes. At first all jobs are on the way out, or all on the way back."""
        turns, count, lanes = self._tables.turns, len(self._problem.starts), self._even_shares(way_back)
        jobs = np.arange(len(lanes))
        _anneal_lanes(
            self._problem.arrays, self._tables, lanes, np.argsort(turns[jobs, lanes]),
            np.zeros((3, len(jobs)), np.int64), np.zeros((2, count), np.int64),
            np.empty((_LONGEST_CHAIN * len(jobs), 2), np.int64), new_rng(seed), steps, float(temperature),
        )  # fmt: skip
        order = np.argsort(turns[jobs, lanes])
        return tuple(order[lanes[order] // 2 == crane].tolist() for crane in range(count))

    def _even_shares(self, way_back: bool) -> Integers:
        """Each crane has a zone with its share of the work. A job that would come too soon changes lane."""
        moves, (turns, durations, *_) = self._problem.moves, self._tables
        origins = self._problem.arrays.jobs["origin"]
        zones = (origins < origins[:, None]) @ durations * len(self._problem.starts) // (durations.sum() + 1)
        lanes = np.zeros(len(moves), np.int64)
        for job in np.argsort(turns[:, int(way_back)]):
            lanes[job] = 2 * moves[job].nearest_crane(zones[job]) + way_back
            for earlier in moves[job].after:
                if turns[earlier, lanes[earlier]] > turns[job, lanes[job]]:
                    lanes[job] = lanes[earlier]
        return lanes


def _turns(problem: Problem, outward: int) -> Integers:
    """Jobs go by their places, less the room for the cranes behind: so the crane in front comes first."""
    moves, gap, cranes = problem.moves, problem.block.clearance_ms, range(len(problem.starts))
    keys = []
    for way, sign in enumerate((outward, -outward)):
        by_place = np.argsort(sign * problem.arrays.jobs["origin"], kind="stable").tolist()
        order = in_order(by_place, lambda job: moves[job].after)
        place = NEVER
        for index, job in reversed(list(enumerate(order))):
            place = min(place, sign * moves[job].origin)  # `after` may have pulled it ahead.
            keys += [(way, place - sign * k * gap, sign * k, index, job, 2 * k + way) for k in cranes]
    turns = np.zeros((len(moves), 2 * len(cranes)), np.int64)
    for turn, (*_, job, lane) in enumerate(sorted(keys)):
        turns[job, lane] = turn
    return turns


def _links(problem: Problem) -> tuple[_Lists, _Lists]:
    moves = problem.moves
    direct, implied = np.zeros((2, len(moves), len(moves)), bool)
    for job in in_order(range(len(moves)), lambda job: moves[job].after):
        earlier = list(moves[job].after)
        direct[job, earlier] = True
        implied[job] = (direct[earlier] | implied[earlier]).any(axis=0)
    after = direct | implied
    return _lists(direct & ~implied), _lists(after | after.T)


def _lists(table: NDArray[np.bool_]) -> _Lists:
    owners, jobs = np.nonzero(table)
    return _Lists(jobs.copy(), np.searchsorted(owners, np.arange(len(table) + 1)))


@jit_entry_nogil
def _anneal_lanes(
    arrays: KernelArrays,
    tables: _Tables,
    best: Integers,
    order: Integers,
    by_job: Integers,
    by_crane: Integers,
    undo: Integers,
    rng: Rng,
    steps: int,
    temperature: float,
) -> None:
    """The cost is how far the cranes end beyond an aim, together. The makespan would see only the last."""
    lanes, trial, turns, loads, ends = by_job[0], by_job[1], by_job[2], by_crane[0], by_crane[1]
    size, cranes, even_share = len(lanes), len(loads), 0
    for job in range(size):
        lanes[job] = best[job]
        loads[lanes[job] >> 1] += tables.durations[job]
        even_share += tables.durations[job] // cranes
    main_way, aim, cost, least_makespan = lanes[0] & 1, even_share, NEVER, NEVER
    left, changes = steps, 0
    while left > 0:
        cooled = _FINAL_TEMPERATURE + (1 - _FINAL_TEMPERATURE) * (left / steps) * (left / steps)
        limit = cost + int(temperature * cooled * exponential_draw(rng))
        if _beyond(loads, aim) <= limit:  # The work alone turns most changes down.
            left -= size * (_STEPS_TO_TIME_A_JOB + cranes)
            _sort(tables, lanes, order, trial, turns)
            makespan = _time(arrays, tables, lanes, trial, ends)
            if makespan < least_makespan:
                least_makespan, limit = makespan, NEVER
                aim = max(even_share, makespan - int(_AIM_BELOW_BEST * temperature))
                for job in range(size):
                    best[job] = lanes[job]
            if makespan < NEVER and _beyond(ends, aim) <= limit:
                cost, order, trial, changes = _beyond(ends, aim), trial, order, 0
        for change in range(changes - 1, -1, -1):
            _put(tables, lanes, loads, undo[change, 0], undo[change, 1])
        changes = _change(tables, lanes, loads, undo, main_way, rng)
        left -= _STEPS_TO_DRAW


@jit_inline
def _beyond(times: Integers, aim: int) -> int:
    total = 0
    for time in times:
        total += max(time - aim, 0)
    return total


@jit_inline
def _change(
    tables: _Tables, lanes: Integers, loads: Integers, undo: Integers, main_way: int, rng: Rng
) -> int:
    """Give a job another lane, and perhaps let its new crane pass one on. Gives the rows of `undo`."""
    job, changes, last = draw_below(rng, len(lanes)), 0, len(loads) - 1
    for _ in range(1 + draw_below(rng, _LONGEST_CHAIN)):
        crane, way = lanes[job] >> 1, lanes[job] & 1
        if last == 0 or draw_below(rng, _TURN_ONE_IN) == 0:
            crane, way = clamp(crane + draw_below(rng, 3) - 1, 0, last), 1 - way
        else:
            crane += 1 if crane == 0 else -1 if crane == last else 2 * draw_below(rng, 2) - 1
            way = main_way if draw_below(rng, 2) else way
        changes = _move(tables, lanes, loads, undo, changes, job, 2 * crane + way)
        for _ in range(2 * len(loads)):
            job = draw_below(rng, len(lanes))
            if lanes[job] >> 1 == crane:
                break
    return changes


@jit_inline
def _move(
    tables: _Tables, lanes: Integers, loads: Integers, undo: Integers, changes: int, job: int, lane: int
) -> int:
    """The job takes along those of its relatives that would now be on the wrong side of it."""
    turns, relatives, turn = tables.turns, tables.relatives, tables.turns[job, lane]
    undo[changes, 0], undo[changes, 1] = job, _put(tables, lanes, loads, job, lane)
    for index in range(relatives.firsts[job], relatives.firsts[job + 1]):
        other = relatives.jobs[index]
        if (turns[other, lane] < turn) != (turns[other, lanes[other]] < turn):
            changes += 1
            undo[changes, 0], undo[changes, 1] = other, _put(tables, lanes, loads, other, lane)
    return changes + 1


@jit_inline
def _put(tables: _Tables, lanes: Integers, loads: Integers, job: int, lane: int) -> int:
    """Gives the lane that the job had."""
    before, lanes[job] = int(lanes[job]), lane
    loads[before >> 1] -= tables.durations[job]
    loads[lane >> 1] += tables.durations[job]
    return before


@jit_inline
def _sort(tables: _Tables, lanes: Integers, jobs: Integers, into: Integers, turns: Integers) -> None:
    """By insertion, since few jobs are out of place."""
    for index in range(len(jobs)):
        job, place = jobs[index], index
        turn = tables.turns[job, lanes[job]]
        while place > 0 and turns[place - 1] > turn:
            turns[place], into[place] = turns[place - 1], into[place - 1]
            place -= 1
        turns[place], into[place] = turn, job


@jit_inline
def _time(arrays: KernelArrays, tables: _Tables, lanes: Integers, order: Integers, ends: Integers) -> int:
    """The makespan, and each crane's end. `NEVER` if a job comes too soon or its crane may not take it."""
    rules, jobs, clocks, links = arrays.rules, arrays.jobs, arrays.clocks, tables.just_after
    job_ends, makespan, turned = arrays.starts[:, 1], 0, 0
    for crane in range(len(ends)):
        clocks[crane].position, ends[crane] = arrays.cranes[crane].position, 0
    for job in range(len(order)):
        job_ends[job] = NEVER
    for index in range(len(order)):
        job = order[index]
        crane, origin = lanes[job] >> 1, jobs[job].origin
        start = max(jobs[job].ready, ends[crane] + travel(rules, origin - clocks[crane].position))
        for link in range(links.firsts[job], links.firsts[job + 1]):
            start = max(start, job_ends[links.jobs[link]])
        if start >= NEVER or not jobs[job].eligible_cranes >> crane & 1:
            return NEVER
        for other in range(len(ends)):
            start = max(start, _clear_at(rules, crane, origin, other, clocks[other].position, ends[other]))
        if lanes[job] & 1 and not turned >> crane & 1:  # As it turns, any earlier job may be in its way.
            turned |= 1 << crane
            for earlier in order[:index]:
                place, end = jobs[earlier].destination, job_ends[earlier]
                start = max(start, _clear_at(rules, crane, origin, lanes[earlier] >> 1, place, end))
        clocks[crane].position = jobs[job].destination
        job_ends[job] = ends[crane] = start + tables.durations[job]
        makespan = max(makespan, ends[crane])
    return makespan


@jit_inline
def _clear_at(rules: NumpyRow, crane: int, position: int, other: int, other_position: int, until: int) -> int:
    """As `interference.free_at`, but with the whole ramp for a short trip too, which needs no branch."""
    distance = overlap(rules, crane, position, other, other_position)
    return until + distance + int(rules.ramp) if distance > 0 else 0
