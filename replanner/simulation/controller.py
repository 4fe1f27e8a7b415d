"""A controller that takes a plan's jobs in order, as soon as it can. The interlocks do the timing."""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain
from math import inf
from random import Random
from typing import NamedTuple

from replanner.messages.events import (
    BaysClosed,
    CraneAvailability,
    CraneLimited,
    CraneReport,
    Event,
    JobAborted,
)
from replanner.messages.plans import CranePlan, Plan, PlannedJob
from replanner.messages.times import read_time
from replanner.simulation.cranes import Crane
from replanner.simulation.moves import Move
from replanner.simulation.yard import Yard

instant = lru_cache(8192)(read_time)
"""Reads a plan's time. Most are the same from one revision to the next."""


class _Entry(NamedTuple):
    job: PlannedJob
    move: Move
    via: int | None


class Controller:
    def __init__(self, yard: Yard, heard: bool = True) -> None:
        """If its reports are not `heard`, it keeps the jobs that a plan has dropped as if they were done."""
        self._yard, self._heard = yard, heard
        self._behind: dict[str, list[PlannedJob]] = defaultdict(list)
        self._accepted: dict[Crane, str | None] = {}
        self._plan: Plan | None = None
        self.wake_at = inf
        self.promised: dict[Move, int] = {}
        """For each vehicle, when the first plan that knew of its arrival would serve it."""

    def follow(self, plan: Plan) -> None:
        if self._plan and not self._heard:
            self._keep_what_is_behind(self._plan, plan)
        self._plan, self.wake_at = plan, -inf
        issued_at = instant(plan.issued_at)
        for job in (job for crane in plan.cranes for job in crane.jobs if job.status in ("ready", "frozen")):
            move, via = self._yard.moves.find(job.job_id)
            if not move or move in self.promised or (move.arrived_at or inf) > issued_at:
                continue
            if move.direction == "in" and job.origin_bay == move.known_origin:
                self.promised[move] = instant(job.pick_at)
            elif move.direction == "out" and not via:
                self.promised[move] = instant(job.drop_at)

    def _keep_what_is_behind(self, before: Plan, after: Plan) -> None:
        listed = {job.job_id for crane in after.cranes for job in crane.jobs}
        for crane in before.cranes:
            self._behind[crane.crane] = [
                job
                for job, _, _ in self._to_do(crane)
                if job.status != "expected" and job.pick_at <= after.issued_at and job.job_id not in listed
            ]

    def hear(self, event: Event, now: int) -> None:
        if isinstance(event, CraneReport | JobAborted | BaysClosed | CraneAvailability | CraneLimited):
            self.wake_at = now

    def direct(self, now: int) -> None:
        self.wake_at = inf
        planned = {orders.crane.lower(): orders for orders in self._plan.cranes} if self._plan else {}
        for crane in self._yard.cranes:
            if orders := planned.get(crane.name.lower()):
                self._direct(crane, orders, now)

    def _direct(self, crane: Crane, orders: CranePlan, now: int) -> None:
        entry, move_id = self._next_entry(crane, orders, now), crane.move_id
        crane.next_job, crane.next_via = (entry.move, entry.via) if entry else (None, None)
        crane.next_id = entry.job.job_id if entry else None
        crane.set_down_bay = next((job.set_down_bay for job in orders.jobs if job.job_id == move_id), None)
        if self._yard.restricted or not ((crane.next_job and crane.available) or crane.job):
            self._keep_to_path(crane, orders, now)
        if self._yard.conditions.accepts:
            sets_out = crane.available and not (crane.job or crane.broken)
            self._accept(crane, crane.next_id if sets_out else None)

    def _accept(self, crane: Crane, job_id: str | None) -> None:
        if job_id and job_id != self._accepted.get(crane):
            self._yard.announce("crane.job_accepted", crane=crane.name, job_id=job_id)
        self._accepted[crane] = job_id

    def _next_entry(self, crane: Crane, orders: CranePlan, now: int) -> _Entry | None:
        block, to_do = self._yard.block, self._to_do(orders)
        if not (first := next(to_do, None)):
            return None
        job, move, via = entry = self._drivers_choice(first, to_do)
        if job.set_down_bay is not None:  # It has been set down, and the plan does not know yet.
            return None
        if job.status == "expected" or not self._yard.rail.reaches(
            crane, move.origin, via or move.destination
        ):
            return None
        if self._awaits_leg(entry):
            return None
        # The paper's batches start on time. But a stalled crane has to show as soon as it can that it moves.
        if (
            block.policy == "paper"
            and not orders.stalled
            and (pick_at := instant(job.pick_at)) > now + block.ramp_ms
        ):
            self.wake_at = min(self.wake_at, pick_at - block.ramp_ms)
            return None
        return entry

    def _to_do(self, orders: CranePlan) -> Iterator[_Entry]:
        moves = self._yard.moves
        for job in chain(self._behind[orders.crane], orders.jobs):
            move, via = moves.find(job.job_id)
            if move and (moves.may_lift(move, via) or self._on_other_leg(move, via)):
                yield _Entry(job, move, via)

    def _on_other_leg(self, move: Move, via: int | None) -> bool:
        return any(crane.job is move and crane.via not in (None, via) for crane in self._yard.cranes)

    def _awaits_leg(self, entry: _Entry) -> bool:
        """The box is not yet in the staging bay from which this move takes it."""
        job, move, via = entry
        legs = (self._yard.moves.find(earlier) for earlier in job.after)
        return self._on_other_leg(move, via) or any(of is move and bay != move.origin for of, bay in legs)

    def _drivers_choice(self, first: _Entry, rest: Iterator[_Entry]) -> _Entry:
        conditions = self._yard.conditions
        if conditions.own_choices and (second := next(rest, None)):
            job, move, _ = second
            # Drawn by the job, so that the driver keeps to the choice from one revision to the next.
            puts_off = (
                Random(f"{conditions.seed} {first.job.job_id} put off").random() < conditions.own_choices
            )
            if puts_off and job.status != "expected" and move.arrived_at and not any(move.waits_for()):
                return second
        return first

    def _keep_to_path(self, crane: Crane, orders: CranePlan, now: int) -> None:
        """A crane trails the point that it steers for, so that point is a ramp's time ahead."""
        lead = self._yard.block.ramp_ms
        since, here = 0, orders.path[0].bay
        for point in orders.path:
            until = instant(point.at)
            if now + lead < until:
                crane.idle_bay = here + (point.bay - here) * (now + lead - since) / (until - since)
                self.wake_at = min(self.wake_at, until - lead if point.bay == here else now)
                return
            since, here = until, point.bay
        crane.idle_bay = here
