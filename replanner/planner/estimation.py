"""What a block works out from its own stream: clocks, positions, handling times and how trucks arrive."""

from bisect import bisect_right
from functools import lru_cache
from typing import Final, NamedTuple

from replanner.messages.times import MINUTE, SECOND
from replanner.planner.jobs import Move, Visit
from replanner.yard.block import Block, HandlingKind
from replanner.yard.schedule import Task

# A crane's clock.

CLOCKS_DIFFER_MS: Final = 5 * MINUTE
"""Two senders' times that are closer than this do not show which event came first."""
_MOST_OFF_MS: Final = 2 * CLOCKS_DIFFER_MS
"""A message that is later than this was held up, whatever the clock."""
_USUAL_DELAY_MS: Final = MINUTE
_JITTER_MS: Final = 10 * SECOND
_LAGS_KEPT: Final = 8
_LAGS_NEEDED: Final = 4


class CraneClock(NamedTuple):
    lags: tuple[int, ...] = ()
    """How long after their own times the crane's last few messages came."""
    heard_at: int = 0
    outdated: tuple[int, int] | None = None
    """When the last message came that seemed older than those before it, and its lag."""

    def after_message(self, time: int, now: int) -> "CraneClock":
        kept = (now - time,) if self.was_set_back(time, now) else self.lags[1 - _LAGS_KEPT :]
        return CraneClock((*kept, now - time), now)

    def after_outdated(self, time: int, now: int) -> "CraneClock":
        return self._replace(outdated=(now, now - time))

    def was_set_back(self, time: int, now: int) -> bool:
        """Two messages in a row are late alike. Those of a backlog come together, and are late unalike."""
        if not self.lags or now - time - min(self.lags) <= 2 * _JITTER_MS:
            return False
        return any(
            abs(now - time - lag) < min((now - heard_at) // 2, _JITTER_MS)
            for heard_at, lag in filter(None, [(self.heard_at, self.lags[-1]), self.outdated])
        )

    @property
    def offset(self) -> int:
        """The quickest of its last messages shows how far off it is. The first few may just be slow."""
        offset = min(self.lags, default=0)
        is_sure = len(self.lags) >= _LAGS_NEEDED or abs(offset) > _USUAL_DELAY_MS
        return offset if is_sure and abs(offset) <= _MOST_OFF_MS else 0

    def to_ours(self, time: int, now: int) -> int:
        return min(time + self.offset, now)

    def common_stamp(self, time: int, now: int) -> int:
        """By which the messages of several cranes are put in order. A clock that is about right stands."""
        return stamp_of(time + (self.offset if abs(self.offset) > _JITTER_MS else 0), now)


def stamp_of(time: int, now: int) -> int:
    """The time by which a crane's messages are put in order. One wild stamp must not outdate all others."""
    return min(time, now + MINUTE)


# A crane's position.

AT_BAY: Final = 0.3
"""A crane that is this close to a place, in bays, is there."""


class PositionReport(NamedTuple):
    """In our own units and by our own clock."""

    at: int
    place: int
    busy: bool | None
    last_place: int | None
    """Where its reports before this one had it."""
    bay_ms: int

    def is_at(self, place: int) -> bool:
        return abs(self.place - place) <= AT_BAY * self.bay_ms

    @property
    def moved(self) -> bool:
        return self.last_place is not None and not self.is_at(self.last_place)

    def is_on_the_way(self, task: Task) -> bool:
        low, high = sorted((task.origin_bay, task.destination_bay))
        return low - AT_BAY <= self.place / self.bay_ms <= high + AT_BAY

    def denies_start(self, task: Task) -> bool:
        return self.at > task.pick_at and not (self.is_on_the_way(task) if self.busy is None else self.busy)

    def shows_carrying(self, task: Task) -> bool:
        """After the pick's time, it is heading from the origin to the destination."""
        if self.last_place is None or not self.moved or self.at < task.pick_at + task.pick_ms // 2:
            return False
        onward = (self.place - self.last_place) * (task.destination_bay - task.origin_bay) > 0
        came_from = self._replace(place=self.last_place)
        return onward and self.is_on_the_way(task) and came_from.is_on_the_way(task)

    def shows_leaving(self, task: Task) -> bool:
        """After the drop's time, it has left the destination."""
        if self.last_place is None or not self.moved or self.at < task.drop_at + task.drop_ms // 2:
            return False
        return self._replace(place=self.last_place).is_at(task.destination_bay * self.bay_ms)


# Handling times.

_FACTORS: Final = range(3)
# A side-loaded block has no landside, so its vehicles take that factor.
_FACTOR_OF: Final = {kind: kind % 2 if kind == HandlingKind.SIDE else int(kind) for kind in HandlingKind}
# Variances of the factors. Settings that are wrong for one kind are often wrong for all.
_SHARED_VARIANCE: Final = 0.04
_OWN_VARIANCE: Final = 0.08
_FIRST_COVARIANCE: Final = tuple(
    tuple(_SHARED_VARIANCE + _OWN_VARIANCE * (row == column) for column in _FACTORS) for row in _FACTORS
)
_DRIFT: Final = 2e-5
_SCATTER: Final = 0.25
"""Of one job's handlings, as a share of their time."""
_ROUNDED_TO_MS: Final = 100


class HandlingTimes(NamedTuple):
    """How long handlings really take, as factors on the settings: in the stack, at landside and seaside.

    Reports time only a whole job, which holds two handlings. A small Kalman filter tells the kinds apart.
    """

    factors: tuple[float, ...] = (1.0, 1.0, 1.0)
    covariance: tuple[tuple[float, ...], ...] = _FIRST_COVARIANCE

    def of_kind(self, block: Block, kind: HandlingKind) -> int:
        told = block.handling_ms_of(kind)
        return told + round(told * (self.factors[_FACTOR_OF[kind]] - 1) / _ROUNDED_TO_MS) * _ROUNDED_TO_MS

    def of_move(self, block: Block, move: Move) -> tuple[int, int]:
        """Its pick and its drop."""
        pick, drop = block.handling_kinds(*move.route)
        return (
            self.of_kind(block, pick) if move.pick_ms is None else move.pick_ms,
            self.of_kind(block, drop) if move.drop_ms is None else move.drop_ms,
        )

    def after_move(self, block: Block, move: Move, spent_ms: int) -> "HandlingTimes":
        """`spent_ms` is the move's time less its travel. Handlings with times of their own teach nothing."""
        told = [0.0] * len(_FACTORS)
        for kind, own in zip(block.handling_kinds(*move.route), (move.pick_ms, move.drop_ms), strict=True):
            if own is None:
                told[_FACTOR_OF[kind]] += block.handling_ms_of(kind)
        if not any(told):
            return self
        planned = sum(self.of_move(block, move))
        # One job that jammed must not spoil the figures for all.
        surprise = max(-0.7 * planned, min(spent_ms - planned, planned))
        pull = [sum(row[each] * told[each] for each in _FACTORS) for row in self.covariance]
        variance = sum(pull[each] * told[each] for each in _FACTORS) + (_SCATTER * planned) ** 2
        factors = (self.factors[each] + pull[each] * surprise / variance for each in _FACTORS)
        covariance = (
            tuple(
                self.covariance[row][column] - pull[row] * pull[column] / variance + _DRIFT * (row == column)
                for column in _FACTORS
            )
            for row in _FACTORS
        )
        return HandlingTimes(tuple(max(0.1, min(factor, 6.0)) for factor in factors), tuple(covariance))


# Arrivals.

_LEAD_EDGES: Final = (5 * MINUTE, 20 * MINUTE)
"""ETAs are told apart by how far ahead they look."""
_EARLY_MS: Final = 30 * MINUTE
_WINDOW_PARTS: Final = 3
_LATE_EDGES: Final = tuple(minutes * MINUTE for minutes in (0, 10, 20, 40, 70, 120))
"""Arrivals are counted in slots: early, the parts of the window, between these times after it, never."""
_MEMORY: Final = 200
"""Old observations fade: each figure is about the mean of this many."""
_PRIOR: Final = 5
"""What the figures count for at the start, in observations."""


class Mean(NamedTuple):
    value: float
    observations: int = _PRIOR

    def after(self, observed: float) -> "Mean":
        count = min(self.observations + 1, _MEMORY)
        return Mean(self.value + (observed - self.value) / count, count)


class ArrivalModel(NamedTuple):
    eta_bias: tuple[Mean, ...] = (Mean(0.0),) * (len(_LEAD_EDGES) + 1)
    """How much later than their ETAs trucks come, as a share of `eta_scale`."""
    eta_error: tuple[Mean, ...] = (Mean(0.15),) * (len(_LEAD_EDGES) + 1)
    """How far off an ETA still is without that bias, as the same share."""
    last_notice: Mean = Mean(0.0, 1)
    """How long before it comes a truck gives its last ETA."""
    unannounced: Mean = Mean(0.5)
    """The share of booked trucks that come without any ETA."""
    slots: tuple[float, ...] = (0.04, 0.22, 0.22, 0.22, 0.1, 0.06, 0.05, 0.03, 0.02, 0.04)
    """The share of booked trucks that come in each slot."""
    slots_count: int = 4 * _PRIOR
    from_gate: Mean = Mean(3.0 * MINUTE, 1)
    """How long a vehicle takes from the gate to the block."""

    def after_arrival(self, visit: Visit, at: int, booked: bool) -> "ArrivalModel":
        model = self._after_etas(visit, at) if visit.etas else self
        if visit.entered_at is not None:
            way = max(0, min(at - visit.entered_at, _LEAD_EDGES[-1]))
            model = model._replace(from_gate=self.from_gate.after(way))
        if not booked:
            return model
        slot = max(bisect_right(slot_edges(visit.window_start, visit.window_end), at) - 1, 0)
        return model._after_slot(slot)._replace(unannounced=self.unannounced.after(not visit.etas))

    def after_no_show(self) -> "ArrivalModel":
        return self._after_slot(len(self.slots) - 1)

    def _after_slot(self, slot: int) -> "ArrivalModel":
        count = min(self.slots_count + 1, _MEMORY)
        slots = tuple(share + ((index == slot) - share) / count for index, share in enumerate(self.slots))
        return self._replace(slots=slots, slots_count=count)

    def _after_etas(self, visit: Visit, at: int) -> "ArrivalModel":
        bias, error = list(self.eta_bias), list(self.eta_error)
        for given_at, eta in visit.etas:
            kind = eta_kind(given_at, eta)
            # One truck that broke down must not spoil the figures for all.
            miss = max(-1.0, min((at - eta) / eta_scale(given_at, eta), 2.0))
            error[kind] = error[kind].after(abs(miss - bias[kind].value))
            bias[kind] = bias[kind].after(miss)
        notice = self.last_notice.after(max(0, min(at - visit.etas[-1][0], _LEAD_EDGES[-1])))
        return self._replace(eta_bias=tuple(bias), eta_error=tuple(error), last_notice=notice)


def eta_kind(given_at: int, eta: int) -> int:
    return bisect_right(_LEAD_EDGES, eta - given_at)


def eta_scale(given_at: int, eta: int) -> int:
    """An ETA's error grows with how far it looks ahead, and is never nothing."""
    return max(eta - given_at, 0) + MINUTE


@lru_cache(maxsize=4096)
def slot_edges(start: int, end: int) -> tuple[int, ...]:
    """When each slot starts, for a booking with this window."""
    length = max(end - start, _WINDOW_PARTS)
    parts = [start + length * part // _WINDOW_PARTS for part in range(_WINDOW_PARTS)]
    return (start - _EARLY_MS, *parts, *(start + length + late for late in _LATE_EDGES))
