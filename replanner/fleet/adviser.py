"""Which lane each crane should work in: a pure function of the lanes' outlooks and the advice that stands.

Each lane's next hour is played through without each of its cranes, and with one more, from several times on.
The change of lane that saves most is advised, and then the next, until none is worth its trouble.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property
from math import inf
from typing import Final, NamedTuple

import numpy as np

from replanner.fleet.play import Duty, Floats, Play
from replanner.messages.fleet import Advice, CraneOutlook, LaneChange, Outlook
from replanner.messages.times import MINUTE, SECOND, read_time, write_time
from replanner.planner.settings import Fleet

STALE_AFTER_MS: Final = 5 * MINUTE
_DEPARTURES_S: Final = 60.0 * np.array([0, 2, 4, 6, 9, 12, 16, 20, 25])
_ARRIVALS_S: Final = 60.0 * np.array([0, 5, 8, 10, 12, 14, 16, 18, 20, 23, 26, 30, 35, 40, 50, 60])
_HORIZON_S: Final = 3600.0
"""No wait counts beyond this, since later advice will see to it."""
_WORTH_S: Final = 450.0
"""What a change of lane must save."""
_STEADY_S: Final = 240.0
"""A move that was advised counts for this much more than it saves."""
_PATIENCE: Final = 0.03
"""Each second that a crane stays counts as this much saved, since more will be known by then."""
_SETTLING_S: Final = 60.0
"""For the job that a crane will have in its hands when it is to leave later."""
_DESERTED_S: Final = 600.0
"""A vehicle that has waited so long without a crane gets the first that can go, whatever that costs."""


def advise(fleet: Fleet, outlooks: Iterable[Outlook], now: int, standing: Advice | None = None) -> Advice:
    known = {each.block: each for each in outlooks if each.block in fleet.lanes}
    bound = {
        crane.crane.casefold()
        for each in known.values()
        for crane in each.workings.cranes
        if crane.on_its_way
    }
    lanes = {
        name: _Lane.of(known[name], fleet, now, bound)
        for name in fleet.lanes
        if name in known and abs(now - read_time(known[name].at)) <= STALE_AFTER_MS
    }
    advised = {(move.crane, move.from_block, move.to_block) for move in standing.moves} if standing else set()
    moves = []
    while choice := _next_move(fleet, lanes, advised):
        crane, origin, target = choice.crane, lanes[choice.origin], lanes[choice.target]
        lanes[origin.name] = origin.without(crane, choice.leaves)
        lanes[target.name] = target.joined(crane, choice.arrives, origin.breaks_of(crane))
        saves = origin.cost + target.cost - lanes[origin.name].cost - lanes[target.name].cost
        moves.append(
            LaneChange(
                crane=crane,
                from_block=origin.name,
                to_block=target.name,
                leave_at=write_time(now + round(choice.leaves * SECOND)),
                saves_s=round(saves),
            )
        )
    return Advice(at=write_time(now), moves=moves, stale=[name for name in fleet.lanes if name not in lanes])


class _Choice(NamedTuple):
    merit: float
    crane: str
    origin: str
    target: str
    leaves: float
    arrives: float


class _Offer(NamedTuple):
    """What it costs a lane to give a crane up, at each of `_DEPARTURES_S` or as soon after as it can go."""

    crane: str
    leaves: Floats
    losses: Floats


class _Work:
    """A lane's jobs, by the clock of its outlook, which is `age` seconds behind the adviser's."""

    def __init__(self, outlook: Outlook, fleet: Fleet, now: int) -> None:
        workings = outlook.workings
        self.name, self.age, self.play = outlook.block, (now - read_time(outlook.at)) / SECOND, Play(workings)
        self.last_bay, self.most_cranes = workings.last_bay, workings.most_cranes
        self.most_useful = fleet.most_cranes
        self.priorities = np.array([job.priority for job in workings.jobs])
        self.is_here = np.array([job.vehicle == "here" for job in workings.jobs], dtype=bool)
        self.comes = np.minimum(self.play.comes - self.age, _HORIZON_S)

    def served(self, duties: Iterable[Duty]) -> Floats:
        return self.play.served([_later(duty, self.age) for duty in duties]) - self.age

    def cost(self, duties: Iterable[Duty]) -> float:
        waits = np.minimum(self.served(duties), _HORIZON_S) - self.comes
        return float(waits.mean(axis=0) @ self.priorities)

    def newcomer(self, arrives: float, breaks: tuple[tuple[float, float], ...] = ()) -> Duty:
        return Duty(arrives, self.last_bay / 2, 0, self.last_bay, breaks=breaks)


def _later(duty: Duty, by: float) -> Duty:
    breaks = tuple((start + by, end + by) for start, end in duty.breaks)
    return duty._replace(free=duty.free + by, until=duty.until + by, breaks=breaks)


class _Lane:
    """A lane with the cranes that it has after the moves so far. Times are in seconds from now."""

    def __init__(self, work: _Work, duties: dict[str, Duty], may_leave: list[str]) -> None:
        self.name, self._work, self._duties, self._may_leave = work.name, work, duties, may_leave

    @classmethod
    def of(cls, outlook: Outlook, fleet: Fleet, now: int, bound: set[str]) -> "_Lane":
        """`bound` has the cranes that some lane expects. Their old lanes no longer count on them."""

        def stays(crane: CraneOutlook) -> bool:
            return crane.on_its_way or crane.crane.casefold() not in bound

        work, cranes = _Work(outlook, fleet, now), list(filter(stays, outlook.workings.cranes))
        duties = {crane.crane: _later(Duty.of(crane), -work.age) for crane in cranes}
        return cls(work, duties, [crane.crane for crane in cranes if crane.may_leave and work.most_cranes])

    def without(self, crane: str, leaves: float) -> "_Lane":
        duties = self._duties | {crane: self._duties[crane]._replace(until=leaves)}
        return _Lane(self._work, duties, [each for each in self._may_leave if each != crane])

    def joined(self, crane: str, arrives: float, breaks: tuple[tuple[float, float], ...] = ()) -> "_Lane":
        """It then gives up no crane that the newcomer would only replace."""
        return _Lane(self._work, self._duties | {crane: self._work.newcomer(arrives, breaks)}, [])

    def breaks_of(self, crane: str) -> tuple[tuple[float, float], ...]:
        return self._duties[crane].breaks

    def has_room_for(self, crane: str) -> bool:
        return self._has_room and all(name.casefold() != crane.casefold() for name in self._duties)

    @cached_property
    def _has_room(self) -> bool:
        """A crane that will do no work takes a place on the rail, but not one of the useful ones."""
        useful = sum(duty.seconds_between(0, _HORIZON_S) > 0 for duty in self._duties.values())
        return useful < self._work.most_useful and len(self._duties) < self._work.most_cranes

    @cached_property
    def cost(self) -> float:
        return self._work.cost(self._duties.values())

    @cached_property
    def _served_here(self) -> Floats:
        """When each vehicle that is here now will be served, in the worst draw."""
        served: Floats = self._work.served(self._duties.values())[:, self._work.is_here].max(axis=0)
        return served

    @cached_property
    def deserted_for(self) -> float | None:
        """The longest wait so far of the vehicles that no crane is due to serve, and that one could."""
        work = self._work
        could = work.served([work.newcomer(0)])[0, work.is_here] < _HORIZON_S
        deserted = (self._served_here == inf) & could
        return float(-work.comes[0, work.is_here][deserted].min()) if deserted.any() else None

    @cached_property
    def gains(self) -> Floats:
        """What one more crane would save, from each of `_ARRIVALS_S` on."""
        return np.array([self.cost - self.joined("", at).cost for at in _ARRIVALS_S])

    @cached_property
    def offers(self) -> list[_Offer]:
        return [offer for crane in self._may_leave if (offer := self._offer(crane))]

    def _offer(self, crane: str) -> _Offer | None:
        duty, leaves = self._duties[crane], np.maximum(_DEPARTURES_S, self._duties[crane].free)
        for start, end in sorted(duty.breaks):
            leaves[(start <= leaves) & (leaves < end)] = end
        losses = np.array([self._loss(crane, at) for at in leaves])
        return _Offer(crane, np.minimum(leaves, _HORIZON_S), losses) if losses.min() < inf else None

    def _loss(self, crane: str, leaves: float) -> float:
        """Infinite if a vehicle that is here would be left without a crane."""
        if leaves >= _HORIZON_S:
            return inf
        after = self.without(crane, leaves)
        deserts = self._work.is_here.any() and ((after._served_here == inf) & (self._served_here < inf)).any()
        return inf if deserts else after.cost - self.cost


def _next_move(fleet: Fleet, lanes: dict[str, _Lane], advised: set[tuple[str, str, str]]) -> _Choice | None:
    """The best that is worth while. After those, one to vehicles that still have no crane."""
    offers = [(lane, offer) for lane in lanes.values() for offer in lane.offers]
    choices = [choice for target in lanes.values() for choice in _best_for(fleet, target, offers, advised)]
    worth_while = [choice for choice in choices if choice.merit > _WORTH_S]
    rescues = [choice for choice in choices if lanes[choice.target].deserted_for is not None]
    urgent = [choice for choice in rescues if (lanes[choice.target].deserted_for or 0) >= _DESERTED_S]
    return max(urgent or worth_while or rescues, default=None)


def _best_for(
    fleet: Fleet, target: _Lane, offers: list[tuple[_Lane, _Offer]], advised: set[tuple[str, str, str]]
) -> Iterator[_Choice]:
    """The best move to this lane, if it can take one. The arrays have a row for each offer."""
    if not (offers := [(lane, offer) for lane, offer in offers if target.has_room_for(offer.crane)]):
        return
    place = fleet.lanes.index(target.name)
    apart = np.array([[abs(fleet.lanes.index(lane.name) - place)] for lane, _ in offers])
    leaves, losses = (np.array(each) for each in zip(*(offer[1:] for _, offer in offers), strict=True))
    arrives = leaves + _SETTLING_S * (leaves > leaves[:, :1]) + fleet.lane_change_s + fleet.per_lane_s * apart
    gains = np.interp(arrives, _ARRIVALS_S, target.gains)
    for at_row, (lane, offer) in enumerate(offers):
        for start, end in lane.breaks_of(offer.crane):  # Its driver takes the break in the new lane.
            since, until = (np.maximum(arrives[at_row], at) for at in (start, min(end, _HORIZON_S)))
            gains[at_row] -= np.interp(since, _ARRIVALS_S, target.gains) - np.interp(
                until, _ARRIVALS_S, target.gains
            )
    steady = np.array(
        [[_STEADY_S * ((offer.crane, lane.name, target.name) in advised)] for lane, offer in offers]
    )
    merits = np.where(arrives < _HORIZON_S, gains - losses + steady, -inf)
    if (target.deserted_for or 0) >= _DESERTED_S:
        soonest = np.min(leaves, where=merits > -inf, initial=inf)
        merits[leaves > soonest + _SETTLING_S] = -inf
    row, column = np.unravel_index(np.argmax(merits + _PATIENCE * leaves), merits.shape)
    if (merit := float(merits[row, column])) > -inf:
        lane, offer = offers[row]
        yield _Choice(merit, offer.crane, lane.name, target.name, leaves[row, column], arrives[row, column])
