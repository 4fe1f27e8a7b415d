"""The judge's rules about getting on. A plan that does nothing is safe, and these are what it breaks."""

from collections.abc import Iterator
from itertools import product
from math import ceil

from replanner.messages.plans import CranePlan, Plan
from replanner.messages.times import MINUTE, SECOND
from replanner.simulation.cranes import Crane
from replanner.simulation.moves import Move
from replanner.simulation.yard import Yard

NEWS_TAKES = 6 * SECOND
"""A plan may be wrong for this long, since messages are under way."""
CLEAR_WITHIN = 4 * MINUTE
PUT_BACK_WITHIN = 8 * MINUTE
IDLE_AT_MOST = 6 * MINUTE
"""Long enough to leave a job to a neighbour, to find that it is slow, and to think again."""
STILL_AT_MOST = 10 * MINUTE
SLOW = 30 * SECOND
"""A handling that overruns by more may rightly make the planner doubt its crane."""

Wrongs = Iterator[tuple[str, str]]
"""Rules that are broken, each with its job, crane or closure."""


class Progress:
    def __init__(self, yard: Yard) -> None:
        self.yard = yard
        self._in_doubt: dict[Crane, int] = {}
        """Cranes that have given cause for doubt, with how many handlings they had made by then."""
        self._slow: set[Move] = set()

    def look(self, plan: Plan, planned: list[tuple[Crane, CranePlan]]) -> None:
        self._plan, self._planned = plan, planned
        for crane in self.yard.cranes:
            if self._overruns(crane):
                self._slow.add(crane.job)
            unseen_stop = not self.yard.conditions.positions and any(c.broken for c in self.yard.cranes)
            if unseen_stop or crane.broken or crane.own_choice or crane.gives_up or self._overruns(crane):
                self._in_doubt[crane] = crane.handlings
            elif not crane.job and crane.handlings > self._in_doubt.get(crane, crane.handlings):
                del self._in_doubt[crane]
        self._waiting = [m for m in self.yard.moves.open if m.arrived_at and not (m.served_at or m.stopped)]

    def is_slow(self, move: Move) -> bool:
        return move in self._slow

    def may_be_kept(self, crane: Crane) -> bool:
        """Another crane has stopped or is slow, so this one may only be waiting for it."""
        return any(other.broken or self._overruns(other) for other in self.yard.cranes if other is not crane)

    def _overruns(self, crane: Crane) -> bool:
        if crane.busy_until is None or not (move := crane.job):
            return False
        return self.yard.now > crane.lowered_at + (move.drop_ms if crane.loaded else move.pick_ms) + SLOW

    def _is_sound(self, crane: Crane) -> bool:
        return crane.available and not crane.broken

    def _waits_its_turn(self) -> bool:
        """The paper's batches keep to their periods, whoever waits."""
        return self.yard.block.policy == "paper"

    # No vehicle waits long while a sound crane that could serve it stands idle.

    def _idle(self) -> Wrongs:
        idle = [crane for crane in self.yard.cranes if self._is_sound(crane) and not crane.job]
        for move in self._waiting if idle and not self._waits_its_turn() else ():
            if (step := self._next_step(move)) and not step.under:  # A declined job has to wait its turn.
                for crane in idle:
                    if crane.may_take(step) and self._could_start(crane, step):
                        yield (
                            "keeps a vehicle waiting beside an idle crane",
                            f"{move.job_id} and {crane.name}",
                        )

    def _next_step(self, move: Move) -> Move | None:
        """The job itself, or the one that must come first, if that could begin now."""
        while earlier := next(move.waits_for(), None):
            move = earlier
        can_begin = move.arrived_at if move.vehicle else move.not_before <= self.yard.now
        return (
            move
            if can_begin and move in self.yard.moves.open and not (move.on_hold or move.covered)
            else None
        )

    def _could_start(self, crane: Crane, move: Move) -> bool:
        yard = self.yard
        if any(yard.rail.reaches(each, move.origin, move.destination) for each in yard.cranes):
            ends = [move.destination] if yard.can_do(crane, move) else []
        else:
            ends = [
                bay for bay in yard.slots if yard.can_do(crane, move, bay) and self._hands_over(move, bay)
            ]
        return any(not self._is_in_the_way(crane, move.origin, end) for end in ends)

    def _hands_over(self, move: Move, bay: int) -> bool:
        yard = self.yard
        sound = filter(self._is_sound, yard.cranes)
        return yard.free_slots(bay) > 0 and any(yard.can_work_at(c, bay, move.destination) for c in sound)

    def _is_in_the_way(self, crane: Crane, *bays: int) -> bool:
        """Whether a crane that has a box in hand keeps this one from those bays."""
        block = self.yard.block
        for other in self.yard.cranes:
            for place in (other.bay, other.drop_bay) if other.job else ():
                for bay in bays:
                    twin = block.interference == "twin"
                    apart = (place - bay) / (other.index - crane.index) if twin else abs(place - bay)
                    passes = not twin and min(bay, crane.bay) < place < max(bay, crane.bay)
                    if apart < block.clearance_bays or (passes and self._overruns(other)):
                        return True
        return False

    def _kept_by_a_no_show(self) -> Wrongs:
        now = self.yard.now
        for crane, orders in self._planned:
            move, job = crane.job, next(iter(orders.jobs), None)
            if not (move and job and move.vehicle) or move.arrived_at or crane.via:
                continue
            waiting = [self.yard.moves.find(each.job_id)[0].arrived_at or now for each in orders.jobs[1:]]
            since = max(move.picked_at, move.expected_at, min(waiting, default=now))
            able = not (crane.broken or crane.gives_up or self.is_slow(move))
            if able and now > since + PUT_BACK_WITHIN and job.set_down_bay is None:
                yield "lets a no-show keep a crane", move.job_id

    # Waiting is not failing, and doubt ends by itself.

    def _doubted(self) -> Wrongs:
        for crane, orders in () if self.yard.conditions.own_choices else self._planned:
            if orders.state == "silent" and crane not in self._in_doubt:
                yield "doubts a crane that is only waiting", crane.name

    def _mended_unseen(self) -> bool:
        """A stalled crane is sound again. That only shows once it is tried, so it still bars the others."""
        return any(o.stalled and self._is_sound(c) and c in self._in_doubt for c, o in self._planned)

    def _no_crane(self) -> Wrongs:
        if self._mended_unseen():
            return
        trusted = [c for c, orders in self._planned if self._is_sound(c) and not (orders.stalled or c.breaks)]
        for job_id in (held.job_id for held in self._plan.held if held.reason == "no_crane"):
            move = self.yard.moves.by_id[job_id]
            able = (crane for crane in trusted if crane.may_take(move) and self.yard.can_do(crane, move))
            if self._next_step(move) is move and any(able):
                yield "says that there is no crane", job_id

    # Closures are cleared, and everything drains once the obstacles are lifted.

    def _never_clear(self) -> Wrongs:
        cranes, unclear = self.yard.cranes, [c.closure_id for c in self._plan.closures if not c.clear]
        if unclear and not any(c.broken or self._overruns(c) for c in cranes) and self._all_have_a_way_out():
            yield from (("does not clear a closure", closure_id) for closure_id in unclear)

    def _not_out_in_time(self) -> Wrongs:
        planned = [each for each in self.yard.closures.by_id.values() if each.no_entry and each.starts_at]
        if planned and not self._in_doubt and self._all_have_a_way_out():
            for closure, crane in product(planned, self.yard.cranes):
                if closure.from_bay - 0.5 < crane.bay < closure.to_bay + 0.5:
                    yield "has a crane in the bays when the crew comes", crane.name

    def _all_have_a_way_out(self) -> bool:
        """Whether each crane has a bay to stand in, that it can get to without entering another closure."""
        block, floor = self.yard.block, 0
        for crane in self.yard.cranes:
            bays = range(max(floor, ceil(crane.fence[0]), 0), min(crane.fence[1], block.seaside) + 1)
            if (bay := next((bay for bay in bays if not self.yard.closures.bars(bay)), None)) is None:
                return False
            floor = bay + block.clearance_bays if block.interference == "twin" else 0
        return True

    def _standstill(self) -> Wrongs:
        yard = self.yard
        free = not yard.restricted and all(self._is_sound(c) and c.busy_until is None for c in yard.cranes)
        if free and yard.cranes and not self._waits_its_turn():
            servable = (move for move in self._waiting if self._next_step(move))
            yield from (("stands still with no obstacle", move.job_id) for move in servable)


PROGRESS_RULES = {
    Progress._idle: IDLE_AT_MOST,
    Progress._kept_by_a_no_show: 0,
    Progress._doubted: NEWS_TAKES,
    Progress._no_crane: NEWS_TAKES,
    Progress._never_clear: CLEAR_WITHIN,
    Progress._not_out_in_time: 2 * SLOW,
    Progress._standstill: STILL_AT_MOST,
}
"""Each with how long it may be broken before that counts."""
