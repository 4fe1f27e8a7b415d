"""How a block's vehicles arrive, as it learns that from its own stream."""

from bisect import bisect_right
from functools import lru_cache
from typing import Final, NamedTuple

from replanner.messages.times import MINUTE
from replanner.planner.boxes.jobs import Visit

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
