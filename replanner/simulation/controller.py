"""A controller that takes a plan's jobs in order, as soon as it can. The interlocks do the timing."""

from collections.abc import Iterator
from math import inf
from random import Random

from replanner.messages.events import BaysClosed, CraneAvailability, CraneReport, Event, JobAborted
from replanner.messages.plans import CranePlan, Plan, PlannedJob
from replanner.messages.times import read_time
from replanner.simulation.cranes import Crane
from replanner.simulation.moves import Move
from replanner.simulation.yard import Yard

_Entry = tuple[PlannedJob, Move]


class Controller:
    def __init__(self, yard: Yard) -> None:
        self._yard = yard
        self._plan: Plan | None = None
        self.wake_at = inf
        self.promised: dict[Move, int] = {}
        """For each vehicle, when the first plan that knew of its arrival would serve it."""

    def follow(self, plan: Plan) -> None:
        self._plan, self.wake_at = plan, -inf
        moves = self._yard.moves.by_id
        for crane in plan.cranes:
            for job in crane.jobs:
                move = moves.get(job.job_id) if job.status in ("ready", "frozen") else None
                if (
                    move
                    and move not in self.promised
                    and (move.arrived_at or inf) <= read_time(plan.issued_at)
                ):
                    self.promised[move] = read_time(job.pick_at if move.direction == "in" else job.drop_at)

    def hear(self, event: Event, now: int) -> None:
        if isinstance(event, CraneReport | JobAborted | BaysClosed | CraneAvailability):
            self.wake_at = now

    def direct(self, now: int) -> None:
        self.wake_at = inf
        if self._plan:
            for crane, orders in zip(self._yard.cranes, self._plan.cranes, strict=True):
                crane.next_job = self._next_job(crane, orders, now)
                in_hand = (job for job in orders.jobs if crane.job and job.job_id == crane.job.job_id)
                crane.set_down_bay = next((job.set_down_bay for job in in_hand), None)
                if self._yard.restricted or not (crane.next_job or crane.job):
                    self._keep_to_path(crane, orders, now)

    def _next_job(self, crane: Crane, orders: CranePlan, now: int) -> Move | None:
        block, to_do = self._yard.block, self._to_do(orders)
        if not (first := next(to_do, None)):
            return None
        job, move = self._drivers_choice(first, to_do)
        if job.set_down_bay is not None:  # It has been set down, and the plan does not know yet.
            return None
        if job.status == "expected" or not block.reaches(crane.index, move.origin, move.destination):
            return None
        # The paper's batches start on time, not as soon as they can.
        if block.policy == "paper" and (pick_at := read_time(job.pick_at)) > now + block.ramp_ms:
            self.wake_at = min(self.wake_at, pick_at - block.ramp_ms)
            return None
        return move

    def _to_do(self, orders: CranePlan) -> Iterator[_Entry]:
        moves = self._yard.moves
        return (
            (job, move) for job in orders.jobs if (move := moves.by_id.get(job.job_id)) in moves.open and move
        )

    def _drivers_choice(self, first: _Entry, rest: Iterator[_Entry]) -> _Entry:
        conditions = self._yard.conditions
        if conditions.own_choices and (second := next(rest, None)):
            job, move = second
            # Drawn by the job, so that the driver keeps to the choice from one revision to the next.
            puts_off = (
                Random(f"{conditions.seed} {first[0].job_id} put off").random() < conditions.own_choices
            )
            if puts_off and job.status != "expected" and move.arrived_at and not any(move.waits_for()):
                return second
        return first

    def _keep_to_path(self, crane: Crane, orders: CranePlan, now: int) -> None:
        """A crane trails the point that it steers for, so that point is a ramp's time ahead."""
        lead = self._yard.block.ramp_ms
        since, here = 0, orders.path[0].bay
        for point in orders.path:
            until = read_time(point.at)
            if now + lead < until:
                crane.idle_bay = here + (point.bay - here) * (now + lead - since) / (until - since)
                self.wake_at = min(self.wake_at, until - lead if point.bay == here else now)
                return
            since, here = until, point.bay
        crane.idle_bay = here
