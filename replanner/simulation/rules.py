"""The dispatch rules to beat, as a yard runs without an optimiser. They hear and see everything at once."""

from collections.abc import Iterator
from functools import lru_cache
from math import inf
from typing import Final

from replanner.messages.events import CranePosition, Event
from replanner.messages.times import HOUR, MINUTE, SECOND
from replanner.simulation.cranes import Crane
from replanner.simulation.moves import Move
from replanner.simulation.weights import Weights, tuned_for
from replanner.simulation.yard import Yard
from replanner.yard.block import LANDSIDE

_THINK_EVERY = 10 * SECOND
_DUE_SOON = 15 * MINUTE
_GIVE_UP = 5 * MINUTE
"""So long after its ETA, a vehicle that has entered is no longer waited for."""
_LEAVE_AHEAD = MINUTE
"""An idle crane leaves the bays of a planned closure so long before it starts."""
_LEAST_PRIORITY = 0.01
_LEAST_LEFT = 5 * SECOND
"""A handling that has not ended is expected to take at least this much longer."""
_STAGED_FOR = 4 * HOUR
"""A delivered box should go on within this time. With less, the rule would clear its slots during a peak."""
_NO_SHOW = 2 * HOUR
"""A staged box goes back when its vehicle is so long overdue."""


class Nearest:
    """Gives each free crane the least work for its priority, and thinks again until the pick starts.

    It leaves a job to a busy crane that would be there about as soon. It digs out and parks ahead of the
    vehicles, fetches if it may, and obeys the operators' orders.
    """

    def __init__(self, yard: Yard, weights: Weights | None = None) -> None:
        self.yard, self.block = yard, yard.block
        self.weights = weights or tuned_for(yard.block)
        self.wake_at = -inf
        self._bay_ms, self._travel_ms = yard.block.bay_ms, lru_cache(4096)(yard.block.travel_ms)

    def hear(self, event: Event, now: int) -> None:
        if not isinstance(event, CranePosition):
            self.wake_at = now

    def direct(self, now: int) -> None:
        for crane in self.yard.cranes:
            crane.next_job, crane.next_via, crane.idle_bay = None, None, self._idle_bay(crane)
            crane.set_down_bay = self._set_down_bay(crane)
        free = [crane for crane in self.yard.cranes if crane.available and not crane.job]
        steps = list(self._steps()) if free else []
        self.wake_at = now + _THINK_EVERY if steps or self.yard.closures.planned else inf
        steps = [(move, step) for move, step in steps if step.not_before <= now and not step.on_hold]
        patience = self.weights.patience - self.weights.crowd * self._vehicles_by(now) if steps else 0
        while choices := [
            (not move.first, cost, index, -crane.index)
            for crane in free
            for index, (move, step) in enumerate(steps)
            if (cost := self._cost(crane, move, step, now)) < inf
            and crane.may_take(step)
            and self._can_do(crane, step)
            and self._ends_in_time(crane, step, now)
            and not self._is_left_to_another(crane, step, now, patience)
        ]:
            *_, index, backward = min(choices)
            crane = self.yard.cranes[-backward]
            crane.next_job = steps[index][1]
            free.remove(crane)
            steps = [(move, step) for move, step in steps if step is not crane.next_job]

    def _can_do(self, crane: Crane, move: Move) -> bool:
        return self.yard.can_do(crane, move)

    def _ends_in_time(self, crane: Crane, step: Move, now: int) -> bool:
        """The move would run into neither its driver's break nor a planned closure."""
        if not (crane.breaks or self.yard.closures.planned):
            return True
        end = now + self._travel(step.origin - crane.bay) + self._length(step)
        end = max(end, step.expected_at + step.drop_ms) if step.vehicle and not step.arrived_at else end
        bays = step.origin, step.destination
        return not any(each.start < end for each in crane.breaks) and not any(
            each.from_bay <= max(bays) and min(bays) <= each.to_bay
            for each in self.yard.closures.starting_by(end)
        )

    def _is_left_to_another(self, crane: Crane, step: Move, now: int, patience: float) -> bool:
        """A busy crane would be at that box about as soon."""
        if step.pinned_to is not None or step.first:
            return False
        mine = self._travel(step.origin - crane.bay) + self._blocked_for(crane, step, now)
        return any(
            self._free_in(other, now) + self._travel(step.origin - other.drop_bay) < mine + patience
            and self._can_do(other, step)
            for other in self.yard.cranes
            if other.job and other.available and not other.broken
        )

    def _blocked_for(self, crane: Crane, step: Move, now: int) -> float:
        """How long busy cranes on its rail will keep it from that box."""
        if self.block.interference != "twin":
            return 0
        in_the_way = (
            other
            for other in self.yard.cranes
            if other.job
            and (other.drop_bay - step.origin) / (other.index - crane.index) < self.block.clearance_bays
        )
        return max((self._free_in(other, now) for other in in_the_way), default=0)

    def _free_in(self, crane: Crane, now: int) -> float:
        """When a busy crane should have dropped its box, by the nominal times."""
        if not (move := crane.job):
            return 0
        rest = self._travel(crane.drop_bay - crane.bay) + move.drop_ms
        if crane.busy_until is None:
            awaits_vehicle = move.vehicle and not (move.arrived_at or crane.via)
            return max(rest, move.expected_at - now + move.drop_ms) if awaits_vehicle else rest
        due_in = crane.lowered_at + (move.drop_ms if crane.loaded else move.pick_ms) - now
        left = max(due_in, _LEAST_LEFT - self.weights.overrun * min(due_in, 0))
        return left if crane.loaded else left + rest

    def _idle_bay(self, crane: Crane) -> float | None:
        """Near its end of the block. An RTG, or a crane that serves both ends, does better to stay."""
        count, end = len(self.yard.cranes), self.block.seaside
        stays, inset = self.block.transfer == "side" or count == 1, round(self.weights.idle_inset * end)
        home = crane.stop if stays else inset + round(crane.index / (count - 1) * (end - 2 * inset))
        soon = self.yard.now + _LEAVE_AHEAD
        if not self.yard.closures.bars(home, soon):
            return None if stays else home
        low, high = self.yard.rail.reach(crane)
        free = (bay for bay in range(low, high + 1) if not self.yard.closures.bars(bay, soon))
        return min(free, key=lambda bay: abs(bay - home), default=home)

    def _set_down_bay(self, crane: Crane) -> int | None:
        """A box from the stack goes back there, if it is stopped or its way is closed."""
        move = crane.job
        if not move or move.served_at or crane.via == move.known_origin:
            return None
        goes_on = not move.stopped and self.yard.is_open_to(crane, crane.via or move.destination)
        return None if goes_on else move.origin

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

    def _cost(self, crane: Crane, move: Move, step: Move, now: int) -> float:
        """Of doing `step` for the sake of `move`. Infinite if that is not to be done now."""
        weights, block = self.weights, self.block
        only_booked = move.vehicle and not (move.entered or move.arrived_at)
        if only_booked and move.expected_at - now > weights.horizon:
            return inf
        empty, own = self._travel(step.origin - crane.bay), self._work(move)
        in_the_way = self._nuisance(crane, step) + weights.blocked * self._blocked_for(crane, step, now)
        work = (empty + weights.own_work * own + in_the_way) / max(move.priority, _LEAST_PRIORITY)
        staged_at = move.staged and move.served_at
        if move.arrived_at and not staged_at:
            return work - weights.age * (now - move.arrived_at)
        if staged_at or not move.vehicle:
            due = min(move.due, staged_at + _STAGED_FOR if staged_at else inf)
            left = due - now if due < inf else weights.horizon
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
        """For getting in another crane's way."""
        others = (other for other in self.yard.cranes if other is not crane)
        clash = any(self._clash(crane, step, other) for other in others)
        far_end = self.block.seaside if crane.index == 0 else LANDSIDE
        wrong_end = len(self.yard.cranes) == 2 and far_end in (step.origin, step.destination)
        share = self.block.seaside / len(self.yard.cranes)
        strays = max(crane.index * share - step.origin, step.origin - (crane.index + 1) * share, 0)
        weights = self.weights
        return weights.clash * clash + weights.wrong_end * wrong_end + weights.stray * strays

    def _clash(self, crane: Crane, step: Move, other: Crane) -> bool:
        if not (theirs := other.job or other.next_job):
            return False
        gap = self.block.clearance_bays
        if self.block.transfer == "side":
            return (theirs.origin - step.origin) / (other.index - crane.index) < gap
        bays = step.origin, step.destination
        return any(abs(bay - theirs.origin) < gap or abs(bay - theirs.destination) < gap for bay in bays)

    def _vehicles_by(self, at: float) -> int:
        """Those that no crane has turned to, and that are here or through the gate and due by then."""
        waiting = (move for move in self.yard.moves.open if move.served_at is None)
        return sum(
            bool(move.arrived_at or (move.entered and self.yard.now - _GIVE_UP < move.expected_at < at))
            for move in waiting
        )

    def _work(self, move: Move) -> int:
        """With the jobs that must come before it."""
        left, seen = [move], {move}
        for each in left:
            left += (
                earlier := [job for job in each.after if job in self.yard.moves.open and job not in seen]
            )
            seen.update(earlier)
        return sum(map(self._length, left))

    def _length(self, move: Move) -> int:
        return move.pick_ms + move.drop_ms + self._travel(move.destination - move.origin)

    def _travel(self, bays: float) -> int:
        return self._travel_ms(round(bays * self._bay_ms))


class Stager(Nearest):
    """`Nearest` with the staging slots.

    It sets a delivered box down early while vehicles queue, brings a box near its end in a lull, hands a box
    over that no crane can take all the way, and takes back one that nobody comes for.
    """

    def direct(self, now: int) -> None:
        super().direct(now)
        lull = not self._vehicles_by(now + self.weights.lull)
        for crane in self.yard.cranes:
            if crane.next_job:
                crane.next_via = self._via(crane, crane.next_job, now)
            elif lull and crane.available and not crane.job and (legs := self._legs_for_a_lull(crane, now)):
                _, crane.next_via, crane.next_job = min(legs, key=lambda leg: leg[0])
        if self.yard.moves.open or self.yard.moves.staged:
            self.wake_at = now + _THINK_EVERY

    def _can_do(self, crane: Crane, move: Move) -> bool:
        return self.yard.can_do(crane, move) or self._hand_over_bay(crane, move) is not None

    def _via(self, crane: Crane, move: Move, now: int) -> int | None:
        if not self.yard.can_do(crane, move):
            return self._hand_over_bay(crane, move)
        if move.on_vehicle and self._vehicles_by(now + self.weights.near) >= self.weights.queue:
            return self._slot_near(crane, move, end=move.origin, stack_bay=move.destination)
        return None

    def _legs_for_a_lull(self, crane: Crane, now: int) -> list[tuple[float, int, Move]]:
        """Each with its cost, and the bay in which it ends."""
        weights, taken = self.weights, [each.next_job for each in self.yard.cranes]
        legs: list[tuple[float, int, Move]] = []
        for move in self.yard.moves.staged:
            unwanted = move.cancelled or (not move.arrived_at and now > move.expected_at + _NO_SHOW)
            free = not move.on_hold and move not in taken
            if unwanted and free and self.yard.can_do(crane, move, move.known_origin):
                legs.append((self._travel(move.origin - crane.bay), move.known_origin, move))
        for move in self.yard.moves.open:
            lead = move.expected_at - now
            if move.direction != "out" or move.staged or not weights.too_soon < lead < weights.stage_within:
                continue
            if move.entered or move.arrived_at or move.on_hold or move in taken or any(move.waits_for()):
                continue
            if via := self._slot_near(crane, move, end=move.destination, stack_bay=move.origin):
                saved = self._travel(move.origin - via) * move.priority
                cost = self._travel(move.origin - crane.bay) - saved + weights.sooner_first * lead
                legs.append((cost, via, move))
        return legs

    def _slot_near(self, crane: Crane, move: Move, end: int, stack_bay: int) -> int | None:
        """The staging bay nearest to that end, if it has room and saves enough of the way."""
        bay = min(self.yard.slots, key=lambda bay: abs(bay - end), default=stack_bay)
        saves_enough = abs(stack_bay - end) - abs(bay - end) > self.weights.worth_staging
        return bay if saves_enough and self._may_stage(crane, move, bay) else None

    def _hand_over_bay(self, crane: Crane, move: Move) -> int | None:
        """For a job that no crane reaches alone, a staging bay from which another can finish it."""
        cranes, reaches = self.yard.cranes, self.yard.rail.reaches
        if any(reaches(each, move.origin, move.destination) for each in cranes):
            return None
        shared = (bay for bay in self.yard.slots if any(reaches(c, bay, move.destination) for c in cranes))
        free = (bay for bay in shared if self._may_stage(crane, move, bay))
        return min(free, key=lambda bay: abs(bay - move.origin), default=None)

    def _may_stage(self, crane: Crane, move: Move, bay: int) -> bool:
        spoken_for = sum(other.next_via == bay for other in self.yard.cranes)
        return self.yard.free_slots(bay) > spoken_for and self.yard.can_do(crane, move, bay)


RULES: Final = {"nearest": Nearest, "stager": Stager}
