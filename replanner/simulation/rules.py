"""Dispatch rules, as a yard runs without an optimiser. They hear all events, and see the cranes, at once."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from typing import Final

from replanner.messages.events import CranePosition, Event
from replanner.messages.times import HOUR, MINUTE, SECOND
from replanner.simulation.cranes import Crane
from replanner.simulation.moves import Move
from replanner.simulation.yard import Yard
from replanner.yard.block import FIRST, LANDSIDE

_THINK_EVERY = 10 * SECOND
_DUE_SOON = 15 * MINUTE
_GIVE_UP = 5 * MINUTE
"""So long after its ETA, a vehicle that has entered is no longer waited for."""
_LEAST_PRIORITY = 0.01


class Rule:
    """Gives each free crane the job with the lowest `cost`, and thinks again until its pick starts."""

    def __init__(self, yard: Yard) -> None:
        self.yard, self.block = yard, yard.block
        self.wake_at = -inf

    def hear(self, event: Event, now: int) -> None:
        if not isinstance(event, CranePosition):
            self.wake_at = now

    def direct(self, now: int) -> None:
        for crane in self.yard.cranes:
            crane.next_job, crane.idle_bay = None, self.idle_bay(crane)
            crane.set_down_bay = crane.job.origin if crane.job and crane.job.cancelled else None
        free = [crane for crane in self.yard.cranes if crane.available and not crane.job]
        steps = list(self._steps()) if free else []
        self.wake_at = now + _THINK_EVERY if steps else inf
        steps = [(move, step) for move, step in steps if step.not_before <= now]
        while choices := [
            (cost, index, -crane.index)
            for crane in free
            for index, (move, step) in enumerate(steps)
            if (cost := self.cost(crane, move, step, now)) < inf and self.yard.can_do(crane, step)
        ]:
            _, index, backward = min(choices)
            crane = self.yard.cranes[-backward]
            crane.next_job = steps[index][1]
            free.remove(crane)
            steps = [(move, step) for move, step in steps if step is not crane.next_job]

    def idle_bay(self, crane: Crane) -> float | None:
        return None

    def cost(self, crane: Crane, move: Move, step: Move, now: int) -> float:
        """Of doing `step` for the sake of `move`. Infinite if that is not to be done now."""
        raise NotImplementedError

    def other(self, crane: Crane) -> Crane:
        return self.yard.cranes[1 - crane.index]

    def _steps(self) -> Iterator[tuple[Move, Move]]:
        """Each job that is wanted for its own sake, with itself or the reshuffle that must come first."""
        for move in self.yard.moves.open:
            if not move.vehicle and move.awaited and move.due == inf:
                continue
            step, seen = move, {move}
            while step.after and (earlier := next(step.waits_for(), None)):
                if earlier.vehicle or earlier in seen or earlier not in self.yard.moves.open:
                    break
                seen.add(step := earlier)
            else:
                if step is not move or not move.vehicle or move.entered or move.arrived_at:
                    yield move, step


class Fifo(Rule):
    """The vehicle that came first, its reshuffles before it. Housekeeping when due, or if nothing waits."""

    def cost(self, crane: Crane, move: Move, step: Move, now: int) -> float:
        since = (move.arrived_at or inf) if move.vehicle else min(move.due, now + HOUR) - _DUE_SOON
        return since + abs(step.origin - crane.bay)


@dataclass(frozen=True)
class Weights:
    """Tuned on the sites. Costs are milliseconds of a crane's time."""

    own_work: float = 0.25
    age: float = 0.05
    lead: float = 80 * SECOND
    """A crane sets out for a vehicle that has entered when it would stand no longer than this."""
    standing: float = 0.25
    coming: float = 20 * SECOND
    clash: float = 40 * SECOND
    wrong_end: float = 10 * SECOND
    horizon: float = HOUR
    """Boxes are dug out this far ahead."""
    filler: float = 150 * SECOND
    soon: float = 0.05
    idle_inset: float = 0.05


class Nearest(Rule):
    """The least work for its priority. It digs out and parks ahead of the vehicles, and fetches if it may."""

    weights = Weights()

    def idle_bay(self, crane: Crane) -> float:
        inset = round(self.weights.idle_inset * self.block.seaside)
        return inset if crane.index == FIRST else self.block.seaside - inset

    def cost(self, crane: Crane, move: Move, step: Move, now: int) -> float:
        weights, block = self.weights, self.block
        if (
            move.vehicle
            and not (move.entered or move.arrived_at)
            and move.expected_at - now > weights.horizon
        ):
            return inf
        empty, own = self._travel(step.origin - crane.bay), self._work(move)
        work = (empty + weights.own_work * own + self._nuisance(crane, step)) / max(
            move.priority, _LEAST_PRIORITY
        )
        if move.arrived_at:
            return work - weights.age * (now - move.arrived_at)
        if not move.vehicle:
            left = move.due - now if move.due < inf else weights.horizon
            if left < _DUE_SOON:
                return work - weights.age * (_DUE_SOON - left)
            return work + weights.filler + weights.soon * left
        if move.entered and now < move.expected_at + _GIVE_UP:
            fetches = block.fetch_ahead and not move.on_vehicle
            before_service = own - move.drop_ms if fetches else 0
            slack = max(0, move.expected_at - now - empty - before_service)
            if step is not move or slack < weights.lead:
                return work + weights.coming + weights.standing * slack
        return inf if step is move else work + weights.filler + weights.soon * abs(move.expected_at - now)

    def _nuisance(self, crane: Crane, step: Move) -> float:
        """For getting in the other crane's way."""
        other, bays, gap = self.other(crane), (step.origin, step.destination), self.block.clearance_bays
        theirs = other.job or other.next_job
        clash = theirs is not None and any(
            abs(bay - theirs.origin) < gap or abs(bay - theirs.destination) < gap for bay in bays
        )
        far_end = self.block.seaside if crane.index == FIRST else LANDSIDE
        return self.weights.clash * clash + self.weights.wrong_end * (far_end in bays)

    def _work(self, move: Move) -> int:
        """With the jobs that must come before it."""
        left, seen = [move], {move}
        for each in left:
            left += (
                earlier := [job for job in each.after if job in self.yard.moves.open and job not in seen]
            )
            seen.update(earlier)
        return sum(
            each.pick_ms + each.drop_ms + self._travel(each.destination - each.origin) for each in left
        )

    def _travel(self, bays: float) -> int:
        return self.block.travel_ms(round(bays * self.block.bay_ms))


RULES: Final[dict[str, type[Rule]]] = {"fifo": Fifo, "nearest": Nearest}
