"""A batch on CP-SAT: at most two routes, and the gaps that keep their handlings apart.

It allows exactly the schedules that the feasibility check does, so its bound holds for all of them.
"""

from collections.abc import Callable, Iterator
from itertools import combinations, pairwise, permutations, product
from math import gcd
from typing import Any, NamedTuple

from ortools.sat.python import cp_model

from replanner.solver.batch import Batch
from replanner.solver.exact.separation import (
    FIRST,
    SECOND,
    Handling,
    Role,
    at_rest,
    distance,
    roles_of_second,
    stretch,
)
from replanner.yard.schedule import Schedule, position_at

Variable = Any

_DEPOT = -1
"""Where a route starts and ends."""
_CRANES = (FIRST, SECOND)


class _Stop(NamedTuple):
    """A pick or a drop."""

    position: int
    length: int
    start: Variable
    roles: dict[Role, Variable]


class Model:
    """Times count in `unit` milliseconds: the coarsest step that loses nothing."""

    def __init__(self, batch: Batch) -> None:
        block, moves = batch.block, batch.problem.moves
        self.batch, self.cp = batch, cp_model.CpModel()
        self._moves, self._jobs = moves, range(len(moves))
        trips = [block.travel_ms(bays * block.bay_ms) for bays in range(block.seaside + 1)]
        given = (time for job in moves for time in (job.ready, job.pick, job.drop))
        self.unit = gcd(block.bay_ms, *trips, *given)
        self._trips = [trip // self.unit for trip in trips]
        self._durations = [
            (job.pick + job.drop) // self.unit + self._trip(job.origin, job.destination) for job in moves
        ]
        longest_gap = self._trips[-1] + 2 * block.clearance_ms // self.unit
        last_ready = max(job.ready for job in moves) // self.unit
        self._horizon = last_ready + sum(self._durations) + 2 * len(moves) * longest_gap
        self._mirrored = block.interference == "same-bay" and len(set(block.starts)) == 1

        self.follows: dict[tuple[int, int], Variable] = {}
        second = [self._flag() for _ in self._jobs]
        self._on = [~flag for flag in second], second
        self.picks = [self._time(job.ready // self.unit) for job in moves]
        self.drops = [self._time() for _ in self._jobs]
        self._ends = [drop + job.drop // self.unit for drop, job in zip(self.drops, moves, strict=True)]
        self._stops = [stop for job in self._jobs for stop in self._stops_of(job)]

    def build(self) -> Iterator[None]:
        """Add the constraints. That can take seconds, so it yields often, and the caller may give up."""
        self._add_jobs()
        yield from self._add_routes()
        self._add_turns()
        yield from self._add_gaps()
        self.objective = self._makespan() if self.batch.objective == "makespan" else self._wait()
        self.cp.minimize(self.objective)

    def hint(self, schedule: Schedule) -> None:
        """Start the search from a known plan."""
        index = {job.job_id: number for number, job in enumerate(self.batch.jobs)}
        routes = [[index[task.job_id] for task in tasks] for tasks in schedule.tasks]
        driven = {pair for route in routes for pair in pairwise([_DEPOT, *route, _DEPOT])}
        for pair, variable in self.follows.items():
            self.cp.add_hint(variable, pair in driven)
        for task in schedule.all_tasks():
            job = index[task.job_id]
            if not self._mirrored:
                self.cp.add_hint(self._on[SECOND][job], job in routes[SECOND])
            for stop, at in zip(self._stops[2 * job :], (task.pick_at, task.drop_at), strict=False):
                self.cp.add_hint(stop.start, at // self.unit)
                if {Role.BELOW, Role.ABOVE} <= stop.roles.keys():
                    above = position_at(schedule.paths[FIRST], at) > stop.position
                    self.cp.add_hint(stop.roles[Role.ABOVE], above and job in routes[SECOND])

    def read(self, value: Callable[[Variable], int]) -> tuple[list[list[int]], list[tuple[int, Handling]]]:
        """A solution's routes, and each job's pick and drop with their starts in milliseconds."""
        driven = [pair for pair, variable in self.follows.items() if value(variable)]
        following, routes = dict(driven), [list[int]() for _ in _CRANES]
        for job in (after for before, after in driven if before == _DEPOT):
            while job != _DEPOT:
                routes[value(self._on[SECOND][job])].append(job)
                job = following[job]
        return routes, [
            (value(stop.start) * self.unit, Handling(stop.position, stop.length, role))
            for stop in self._stops
            for role, flag in stop.roles.items()
            if value(flag)
        ]

    def _time(self, earliest: int = 0) -> Variable:
        return self.cp.new_int_var(earliest, self._horizon, "")

    def _flag(self) -> Variable:
        return self.cp.new_bool_var("")

    def _trip(self, origin: int, target: int) -> int:
        return self._trips[abs(target - origin) // self.batch.block.bay_ms]

    def _empty(self, before: int, after: int) -> int:
        return self._trip(self._moves[before].destination, self._moves[after].origin)

    def _stops_of(self, index: int) -> Iterator[_Stop]:
        job, second = self._moves[index], self._on[SECOND][index]
        for position, length, start in (
            (job.origin, job.pick, self.picks[index]),
            (job.destination, job.drop, self.drops[index]),
        ):
            sides = roles_of_second(self.batch.block, position, length)
            flags = [second] if len(sides) == 1 else [self._flag() for _ in sides]
            roles = {Role.HANDLES: ~second} | dict(zip(sides, flags, strict=True))
            self.cp.add_exactly_one(roles.values())
            yield _Stop(position, length, start, roles)

    def _add_jobs(self) -> None:
        cp, on, rests = self.cp, self._on, at_rest(self.batch.block)
        for job, move in enumerate(self._moves):
            cp.add(self._ends[job] >= self.picks[job] + self._durations[job])
            for earlier in move.after:
                cp.add(self.picks[job] >= self._ends[earlier])
            for crane in _CRANES:
                if not move.may_go_to(crane):
                    cp.add_bool_or([~on[crane][job]])
            there = [self._trip(rest.position, move.origin) for rest in rests]
            cp.add(self.picks[job] >= there[FIRST] + (there[SECOND] - there[FIRST]) * on[SECOND][job])

    def _add_routes(self) -> Iterator[None]:
        cp, second = self.cp, self._on[SECOND]
        for before, after in permutations([_DEPOT, *self._jobs], 2):
            used = self.follows[before, after] = self._flag()
            if _DEPOT not in (before, after):
                there = self._ends[before] + self._empty(before, after)
                cp.add(self.picks[after] >= there).only_enforce_if(used)
                cp.add(second[before] == second[after]).only_enforce_if(used)
            yield
        cp.add_multiple_circuit([(a + 1, b + 1, used) for (a, b), used in self.follows.items()])
        cp.add(sum(self.follows[_DEPOT, job] for job in self._jobs) <= 2)
        self._firsts = self._one_a_crane([self.follows[_DEPOT, job] for job in self._jobs])

    def _add_turns(self) -> None:
        """Handlings within one clearance of each other take turns. That is the whole of the same-bay rule."""
        block = self.batch.block
        width = 1 if block.interference == "same-bay" else block.clearance_ms
        lasting = [
            (stop.position, self.cp.new_fixed_size_interval_var(stop.start, stop.length // self.unit, ""))
            for stop in self._stops
            if stop.length
        ]
        for low in sorted({position for position, _ in lasting}):
            self.cp.add_no_overlap([turn for position, turn in lasting if low <= position < low + width])

    def _add_gaps(self) -> Iterator[None]:
        block = self.batch.block
        if block.interference == "same-bay":
            return
        options = [
            [(flag, role, stretch(block, Handling(*stop[:2], role))) for role, flag in stop.roles.items()]
            for stop in self._stops
        ]
        for stop, own in zip(self._stops, options, strict=True):
            for (flag, _, place), rest in product(own, at_rest(block)):
                gap = distance(place, stretch(block, rest))
                self.cp.add(stop.start >= gap // self.unit).only_enforce_if(flag)
        for one, other in combinations(range(len(self._stops)), 2):
            first, second = self._stops[one], self._stops[other]
            in_order = self._flag()
            for (flag, role, place), (other_flag, other_role, other_place) in product(
                options[one], options[other]
            ):
                one_crane = (role is Role.HANDLES) == (other_role is Role.HANDLES)
                gap = distance(place, other_place)
                if gap > (abs(first.position - second.position) if one_crane else 0):
                    for earlier, later, order in ((first, second, in_order), (second, first, ~in_order)):
                        apart = later.start >= earlier.start + (earlier.length + gap) // self.unit
                        self.cp.add(apart).only_enforce_if(flag, other_flag, order)
            yield

    def _wait(self) -> Variable:
        # Implied by the routes, but seen sooner: no more than two jobs are under way at once.
        under_way = [
            self.cp.new_fixed_size_interval_var(pick, duration, "")
            for pick, duration in zip(self.picks, self._durations, strict=True)
            if duration
        ]
        self.cp.add_cumulative(under_way, [1] * len(under_way), 2)
        if self._mirrored:
            self.cp.add_bool_or([self._on[FIRST][0]])
        served = [
            pick if job.served_at_pick else drop
            for job, pick, drop in zip(self._moves, self.picks, self.drops, strict=True)
        ]
        return sum(served) - sum(job.ready for job in self._moves) // self.unit

    def _makespan(self) -> Variable:
        makespan = self._time()
        for end in self._ends:
            self.cp.add(makespan >= end)
        self._add_workloads(makespan)
        return makespan

    def _add_workloads(self, makespan: Variable) -> None:
        """Implied too: a crane's work fits between its start and its end, whatever the order.

        Without this, a proof has to try every order of the jobs.
        """
        cp, jobs, follows, moves = self.cp, self._jobs, self.follows, self._moves
        # Each job but a crane's last is followed by at least this much empty travel.
        onward = [min((self._empty(job, other) for other in jobs if other != job), default=0) for job in jobs]
        starts, ends = [self._time(), self._time()], [self._time(), self._time()]
        firsts, lasts = self._firsts, self._one_a_crane([follows[job, _DEPOT] for job in jobs])
        for crane in _CRANES:
            last_pick = self._time()
            for job in jobs:
                cp.add(starts[crane] == self.picks[job]).only_enforce_if(firsts[crane][job])
                cp.add(last_pick == self.picks[job]).only_enforce_if(lasts[crane][job])
                cp.add(ends[crane] == self._ends[job]).only_enforce_if(lasts[crane][job])
            before_last = [self._on[crane][job] - lasts[crane][job] for job in jobs]
            work = sum((self._durations[job] + onward[job]) * before_last[job] for job in jobs)
            cp.add(last_pick >= starts[crane] + work)
            cp.add(ends[crane] >= last_pick + sum(self._durations[job] * lasts[crane][job] for job in jobs))
            cp.add(makespan >= ends[crane])
        empty = sum(self._empty(*pair) * follows[pair] for pair in permutations(jobs, 2))
        cp.add(sum(ends) >= sum(starts) + sum(self._durations) + empty)
        if self._mirrored:
            cp.add(starts[FIRST] <= starts[SECOND])  # The other half of the plans are mirror images.
        self._take_turns([(job.origin, job.pick) for job in moves], firsts, starts)
        self._take_turns([(job.destination, job.drop) for job in moves], lasts, ends)

    def _one_a_crane(self, flags: list[Variable]) -> list[list[Variable]]:
        """Split a flag that marks one job of each route by crane."""
        split = [[self._flag() for _ in flags] for _ in _CRANES]
        for job, flag in enumerate(flags):
            self.cp.add(split[FIRST][job] + split[SECOND][job] == flag)
        for crane, own in enumerate(split):
            self.cp.add_at_most_one(own)
            for job, flag in enumerate(own):
                self.cp.add_implication(flag, self._on[crane][job])
        return split

    def _take_turns(
        self, handlings: list[tuple[int, int]], marked: list[list[Variable]], times: list[Variable]
    ) -> None:
        """Two cranes that start, or end, at one bay do so a handling and a clearance apart."""
        block, shortest = self.batch.block, min(length for _, length in handlings)
        if not shortest:
            return
        apart = (shortest + (0 if block.interference == "same-bay" else block.clearance_ms)) // self.unit
        leads = [self._flag() for _ in _CRANES]
        for crane in _CRANES:
            self.cp.add(times[1 - crane] >= times[crane] + apart).only_enforce_if(leads[crane])
        for place in sorted({position for position, _ in handlings}):
            there = sum(own[job] for own in marked for job in self._jobs if handlings[job][0] == place)
            self.cp.add(there <= 1 + sum(leads))
