"""What a policy is given and what it answers, and the way from there to the solver's problem and back."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any, Final, NamedTuple

from replanner.messages.times import MINUTE
from replanner.planner.boxes.jobs import COMING, Job, Move
from replanner.planner.boxes.ledger import with_earlier
from replanner.planner.eligibility import Eligibility
from replanner.planner.ranges import WorkingRanges
from replanner.planner.state import BlockState, Draft
from replanner.solver.precedence import in_order
from replanner.solver.problem import (
    ALL_CRANES,
    NO_CRANE,
    CostWeights,
    CraneStart,
    Problem,
    Routes,
    SolverMove,
)
from replanner.solver.timing.paths import time_routes
from replanner.yard.block import HandlingKind
from replanner.yard.schedule import Schedule, Task

MOST_CRANE_CHANGES: Final = 3
_DOUBTFUL_END_MS: Final = MINUTE
"""A job that waits for a silent crane's should not stand in the way of others."""
STALL_PAUSE_MS: Final = 2 * MINUTE
"""A stalled crane's own jobs are planned this far off, and are put off again before then."""
_CLEARING_GRACE_MS: Final = 10 * MINUTE


def clearing_deadlines(draft: Draft) -> Iterator[tuple[str, int]]:
    """When each staged box that is due to move on goes first, however many vehicles wait."""
    boxes = draft.boxes
    for box in boxes.lying():
        own = [*boxes.legs(), boxes.moves.get(box.job_id)]
        for move in (each for each in own if each and boxes.box_of(each.job_id) is box):
            if move.visit is None and move.due is not None:
                yield move.job_id, move.due + _CLEARING_GRACE_MS


class Proposal(NamedTuple):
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
    saved_ms: float = 0
    """What its changes of crane and order save, against the last order with the new jobs put in."""


class Restaging(NamedTuple):
    """A policy's first answer, if it wants other legs than it was given. It is then asked once more."""

    bays: Mapping[str, int | None] = MappingProxyType({})
    """Jobs to split at a staging bay, or with None to join again."""


class PlanningInput:
    """What a policy is given: the cranes as they stand, and the jobs that it may plan."""

    def __init__(
        self,
        draft: Draft,
        ranges: WorkingRanges,
        last: BlockState,
        changed: Collection[str],
        new_batch: bool,
        may_restage: bool,
    ) -> None:
        self.last, self.now, self.settings, self.ranges = last, draft.now, draft.settings, ranges
        self.bay_ms, self.rule, self.arrivals = draft.settings.bay_ms, draft.rule, draft.arrivals
        self.cranes, self.boxes, self.moves = tuple(draft.cranes), draft.boxes, draft.boxes.moves
        self.free_slots = draft.boxes.free_slots(draft.settings.slots)
        # Cranes that someone else directs make no legs.
        self.may_restage = may_restage and bool(self.free_slots) and draft.settings.mode == "live"
        self.changed = {*changed, *(leg.job_id for leg in draft.boxes.legs() if leg.owner in changed)}
        """The moves that the event was about, whose places are to be chosen afresh."""
        self.new_batch = new_batch
        self.eligible = eligible = Eligibility(draft, ranges)
        self.links = eligible.links
        self._handling_ms = [draft.pace.of_kind(self.settings, kind) for kind in HandlingKind]

        heads = [self._head(index) for index in range(len(self.cranes))]
        for pin in draft.boxes.pins:
            if pin.first:
                self._put_first(draft.boxes.own_move_id(pin.job_id), heads)
        for job_id, at in clearing_deadlines(draft):
            if at <= self.now:
                self._put_first(job_id, heads)
        self.starts = [self._start(index, len(head)) for index, head in enumerate(heads)]
        self._locked_to = {job_id: index for index, head in enumerate(heads) for job_id in head}
        self._queues = [
            head + [task.job_id for task in crane.queue if task.job_id not in self._locked_to]
            for head, crane in zip(heads, self.cranes, strict=True)
        ]
        self.locked = [self.moves[job_id] for job_id in self._locked_to]
        """Carried, frozen or put first. Every plan must begin with them."""

        free = [job for job in eligible.plannable if job.job_id not in self._locked_to]
        self.present = sorted(
            (job for job in free if job.stage == "waiting"), key=lambda job: job.arrived_at or 0
        )
        self.ordered = [job for job in free if job.stage == "ordered"]
        self.expected = [job for job in free if job.stage in COMING]

    def _head(self, index: int) -> list[str]:
        crane = self.cranes[index]
        carried = [crane.begun.job_id] if crane.begun and self._is_carrying(index) else []
        accepted = self.moves.get(crane.reported.accepted or "")
        set_out_for = [accepted.job_id] if accepted and self._is_due(accepted) else []
        promised = dict.fromkeys((*set_out_for, *crane.frozen))
        return carried + [job_id for job_id in promised if self.eligible.may_stay_frozen(job_id, index)]

    def _is_due(self, job: Job) -> bool:
        return not job.awaits_vehicle and job.move.not_before <= self.now

    def _put_first(self, job_id: str, heads: list[list[str]]) -> None:
        """Behind the frozen jobs, with the moves that it waits for. That starts once it could be started."""
        placed = {one for head in heads for one in head} | self.eligible.in_hand
        reached = with_earlier([job_id], lambda one: self.links.get(one, ()))
        jobs = [self.moves.get(one) for one in reached if one not in placed]
        plannable = [job for job in jobs if job and job.job_id not in self.eligible.unplannable]
        if len(plannable) < len(jobs) or not all(map(self._is_due, plannable)):
            return
        listed = {task.job_id: index for index, crane in enumerate(self.cranes) for task in crane.queue}
        for job in self.in_order(plannable):
            able = [index for index in range(len(heads)) if self.eligible.can_take(job.job_id, index)]
            crane = listed.get(job.job_id)
            if crane is None or crane not in able or job_id in self.changed:
                crane = min(able, key=lambda index: self._there_in(index, heads[index], job))
            heads[crane].append(job.job_id)

    def _there_in(self, index: int, head: list[str], job: Job) -> int:
        """Roughly how soon a crane could be at a job's pick."""
        crane = self.cranes[index]
        at, place = 0, crane.position
        if (begun := crane.begun) is not None:
            at, place = max(begun.end - self.now, 0), begun.destination_bay * self.bay_ms
        for move in (self.moves[one].move for one in head if one not in self.eligible.in_hand):
            origin, destination = move.origin_bay * self.bay_ms, move.destination_bay * self.bay_ms
            at, place = (
                at + abs(origin - place) + abs(destination - origin) + sum(self.handlings(move)[:2]),
                destination,
            )
        return at + abs(job.move.origin_bay * self.bay_ms - place)

    def _is_carrying(self, index: int) -> bool:
        crane = self.cranes[index]
        return crane.begun is not None and not crane.must_keep_box and crane.begun.drop_at >= self.now

    def _start(self, index: int, locked: int) -> CraneStart:
        crane, carrying = self.cranes[index], self._is_carrying(index)
        busy_until, _ = crane.handling(self.bay_ms, self.now) or (self.now, 0)
        takes_jobs, (lowest, highest) = self.eligible.takes_jobs[index], self.ranges.bounds[index]
        if crane.stalled and takes_jobs:
            busy_until, (lowest, highest) = self.now + STALL_PAUSE_MS, self.ranges.bounds_once_free(index)
        start = CraneStart(
            crane.position,
            busy_until - self.now,
            carrying,
            locked,
            takes_jobs,
            lowest=lowest,
            highest=highest,
        )
        rest = crane.last_rest
        if (task := crane.begun) and not crane.must_keep_box:
            at, bay = (
                (task.pick_at + task.pick_ms, task.origin_bay)
                if carrying
                else (task.end, task.destination_bay)
            )
            rest = at, bay * self.bay_ms
        return start._replace(left_at=rest[0] - self.now, left_from=rest[1]) if rest else start

    # Precedence.

    @cached_property
    def waited_for(self) -> set[str]:
        return {
            job_id for earlier in self.links.values() for job_id in earlier
        } | self.boxes.jobs.ledger.followers.keys()

    def needed_by(self, jobs: Sequence[Job]) -> list[Job]:
        """The other jobs that must be planned if these are, each after those that it waits for."""
        if not self.links:
            return []
        given = dict.fromkeys(job.job_id for job in jobs)
        reached = with_earlier(given, lambda job_id: self.links.get(job_id, ()))
        placed = given.keys() | self._locked_to.keys() | self.eligible.in_hand
        return self.in_order([self.moves[one] for one in reached if one not in placed])

    def with_predecessors_met(self, jobs: Sequence[Job], planned: Iterable[Job] = ()) -> list[Job]:
        """Those of the jobs that wait only for each other, for `planned` ones, or for begun ones."""
        if not self.links:
            return list(jobs)
        inside = {job.job_id for job in planned} | self._locked_to.keys() | self.eligible.in_hand
        for job in self.in_order(jobs):
            if inside.issuperset(self.links.get(job.job_id, ())):
                inside.add(job.job_id)
        return [job for job in jobs if job.job_id in inside]

    def in_order(self, jobs: Sequence[Job]) -> list[Job]:
        by_id = {job.job_id: job for job in jobs}
        if self.links.keys().isdisjoint(by_id):
            return list(by_id.values())
        return [by_id[job_id] for job_id in in_order(list(by_id), lambda job_id: self.links.get(job_id, ()))]

    # To the solver.

    def handlings(self, move: Move) -> tuple[int, int, bool]:
        """How long its pick and its drop take, and whether the pick is at a vehicle."""
        pick, drop = self.settings.handling_kinds(move.origin_bay, move.destination_bay, move.direction)
        return (
            self._handling_ms[pick] if move.pick_ms is None else move.pick_ms,
            self._handling_ms[drop] if move.drop_ms is None else move.drop_ms,
            pick != HandlingKind.STACK,
        )

    def solver_move(
        self, job: Job, ready: int, since: int, zero: int = 0, weight: float = 1.0, **more: Any
    ) -> SolverMove:
        """Times count from the problem's time 0, which is `zero` after now. `more` holds other fields."""
        job_id, move, visit = job.job_id, job.next_move, job.visit
        if visit is None:
            ready = max(ready, move.not_before - self.now - zero)
        for earlier in self.links.get(job_id, ()):
            ready = max(ready, self._ends_in(earlier) - zero)
        if job_id in self.eligible.behind_slow_move:
            ready = max(ready, _DOUBTFUL_END_MS - zero)
        if job_id in self._locked_to:
            more["eligible_cranes"] = 1 << self._locked_to[job_id]
        else:
            eligible = self.eligible.cranes_for.get(job_id, ALL_CRANES)
            if visit and visit.crane_changes >= MOST_CRANE_CHANGES and visit.crane in self.settings.cranes:
                eligible = eligible & 1 << self.promised_crane(job) or eligible
            more["eligible_cranes"] = eligible
        if job.due is not None:
            more["due"] = job.due - self.now - zero
        pick, drop, at_vehicle = self.handlings(move)
        origin, destination = move.origin_bay * self.bay_ms, move.destination_bay * self.bay_ms
        return SolverMove(origin, destination, pick, drop, ready, at_vehicle, since, weight, **more)

    def promised_crane(self, job: Job) -> int:
        name = job.visit_or_empty.crane
        return self.settings.cranes.index(name) if name in self.settings.cranes else NO_CRANE

    def _ends_in(self, job_id: str) -> int:
        """For a job whose drop has begun, and which the solver therefore does not see."""
        for crane in self.cranes:
            if crane.begun and crane.begun.job_id == job_id and job_id not in self._locked_to:
                return max(crane.begun.end - self.now, _DOUBTFUL_END_MS * crane.silent)
        return 0

    def problem(
        self,
        jobs: Sequence[Job],
        moves: Sequence[SolverMove],
        weights: CostWeights,
        starts: Sequence[CraneStart],
    ) -> Problem:
        if self.links:
            index = {job.job_id: number for number, job in enumerate(jobs)}
            moves = [
                move._replace(after=tuple(index[one] for one in earlier if one in index))
                if (earlier := self.links.get(job.job_id))
                else move
                for job, move in zip(jobs, moves, strict=True)
            ]
        return Problem.of(self.settings, moves, weights, starts)

    def previous_routes(
        self, jobs: Sequence[Job], problem: Problem, afresh: Iterable[str] = ()
    ) -> tuple[Routes, list[int]]:
        """The last revision's order of these jobs, and those that have no place in it and need one.

        They are the problem's last jobs.
        """
        offset, leave = len(problem.moves) - len(jobs), set(afresh)
        unplaced = {job.job_id: offset + index for index, job in enumerate(jobs)}

        def stays(job_id: str, crane: int) -> bool:
            may = self.starts[crane].takes_jobs and problem.moves[unplaced[job_id]].may_go_to(crane)
            return job_id in self._locked_to or (may and job_id not in leave)

        routes = tuple(
            [unplaced.pop(job_id) for job_id in queue if job_id in unplaced and stays(job_id, crane)]
            for crane, queue in enumerate(self._queues)
        )
        return routes, list(unplaced.values())

    # And back.

    def schedule(self, jobs: Sequence[Job], problem: Problem, routes: Routes) -> Schedule:
        """Time the routes from now on, behind the handlings that have started already."""
        return self.after_begun(timed(jobs, problem, routes, self.now))

    def after_begun(self, planned: Schedule) -> Schedule:
        return Schedule(tuple(map(self._after_begun, range(len(self.cranes)), planned.tasks)), planned.paths)

    def _after_begun(self, index: int, tasks: tuple[Task, ...]) -> tuple[Task, ...]:
        if (begun := self.cranes[index].begun) is None:
            return tasks
        if self.starts[index].carrying:
            return (begun._replace(drop_at=tasks[0].drop_at, drop_ms=tasks[0].drop_ms), *tasks[1:])
        return (begun, *tasks)


PolicyFunction = Callable[[PlanningInput], Proposal | Restaging]


def timed(jobs: Sequence[Job], problem: Problem, routes: Routes, at: int) -> Schedule:
    _, starts, paths = time_routes(problem, routes, at)

    def task(index: int) -> Task:
        job, solved, (pick_at, drop_at) = jobs[index], problem.moves[index], starts[index]
        origin, destination, direction = job.move[:3]
        return Task(job.job_id, origin, destination, pick_at, drop_at, solved.pick, solved.drop, direction)

    return Schedule(tuple(tuple(map(task, route)) for route in routes), paths)
