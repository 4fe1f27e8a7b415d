"""When a vehicle will come, by its ETA or its window and by what the block has learned."""

from bisect import bisect_right
from functools import lru_cache
from typing import Final, NamedTuple

from replanner.messages.times import MINUTE
from replanner.planner.arrivals import ArrivalModel, eta_kind, eta_scale, slot_edges
from replanner.planner.boxes.jobs import Job, Visit

ETA_GRACE_MS: Final = 5 * MINUTE

_CHANCE_HOLDS_MS: Final = MINUTE
_STILL_TO_COME: Final = 0.7
"""A truck that is later than we thought may be later yet, by this share of the surprise."""


class Arrival(NamedTuple):
    """The truck comes at any time within `spread` of `at`, all equally likely."""

    at: int
    spread: int


class Chance(NamedTuple):
    median: int
    rate: float
    """The chance that it comes in the next minute."""


def from_eta(model: ArrivalModel, visit: Visit, now: int) -> Arrival:
    given_at, eta = visit.etas[-1]
    kind, scale = eta_kind(given_at, eta), eta_scale(given_at, eta)
    centre = eta + model.eta_bias[kind].value * scale
    spread = 2 * model.eta_error[kind].value * scale
    # It has not come so far. Nor is it close, if trucks here call again when they are.
    notice = 0 if visit.entered_at else model.last_notice.value
    first = max(centre - spread, now + (notice if eta - given_at > 2 * notice else 0))
    last = max(centre + spread, first + _STILL_TO_COME * max(spread, now - centre))
    return Arrival(round((first + last) / 2), round((last - first) / 2))


def from_window(model: ArrivalModel, now: int, window_start: int, window_end: int) -> Chance:
    """For a truck that has given no ETA, and has not come by now."""
    return _from_slots(model.slots, now - now % _CHANCE_HOLDS_MS, window_start, window_end)


@lru_cache(maxsize=4096)
def _from_slots(slots: tuple[float, ...], now: int, window_start: int, window_end: int) -> Chance:
    edges = list(slot_edges(window_start, window_end))
    slot = bisect_right(edges, now) - 1
    if slot >= len(edges) - 1:
        return Chance(now, 0.0)
    shares, rate = list(slots), 0.0
    if slot >= 0:
        density = shares[slot] / (edges[slot + 1] - edges[slot])
        shares[slot], edges[slot] = density * (edges[slot + 1] - now), now
        rate = density * MINUTE / (sum(shares[slot:]) + 1e-9)
    slot = max(slot, 0)
    half = sum(shares[slot:-1]) / 2
    while half > shares[slot] and slot < len(edges) - 2:
        half -= shares[slot]
        slot += 1
    median = edges[slot] + round((edges[slot + 1] - edges[slot]) * half / (shares[slot] + 1e-9))
    return Chance(median, min(rate, 1.0))


def overdue_at(job: Job) -> int:
    if (visit := job.visit) is None:
        return job.move.not_before
    return visit.etas[-1][1] + ETA_GRACE_MS if visit.etas else visit.window_end
