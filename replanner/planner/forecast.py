"""When trucks will come, and the horizon of three batches: which jobs enter it, and which are let go."""

from bisect import bisect_right
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice, takewhile
from typing import Final, NamedTuple
from zlib import crc32

from replanner.messages.times import DAY, HOUR, MINUTE, SECOND
from replanner.planner.estimation import ArrivalModel, eta_kind, eta_scale, slot_edges
from replanner.planner.jobs import COMING, HERE, UNDER_WAY, Job, Visit
from replanner.planner.settings import MAX_MOVES_IN_HORIZON, MAX_TRUCKS_EXPECTED
from replanner.planner.state import Draft

BATCHES: Final = 3
USUAL_WINDOW_MS: Final = 30 * MINUTE
"""The length of a window whose end is not given."""
ETA_GRACE_MS: Final = 5 * MINUTE
LISTED_OVERDUE_MS: Final = 2 * HOUR
REMEMBER_MS: Final = DAY
REMEMBER_NO_SHOW_MS: Final = 7 * DAY

_CHANCE_HOLDS_MS: Final = MINUTE
_MOST_ADMITTED: Final = 100
_MOST_FORGOTTEN: Final = 4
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


def classified(draft: Draft, job: Job) -> Job:
    """The job within the horizon, beyond it or archived, as its stage and its times ask."""
    now = draft.now
    if job.stage in HERE or job.stage in UNDER_WAY:
        return job._replace(horizon="within")
    if job.stage not in COMING and job.stage != "ordered":
        last = now if job.stage == "done" else max(now, job.expected_at, job.news.window_end)
        return job._replace(horizon="archived", keep_until=last + REMEMBER_MS)
    if job.visit and now >= overdue_at(job) + LISTED_OVERDUE_MS:
        return job._replace(horizon="archived", keep_until=now + REMEMBER_NO_SHOW_MS, batch=None)
    if job.expected_at < _end(draft) and (job.horizon == "within" or _room(draft)[bool(job.visit)] > 0):
        return job._replace(horizon="within")
    return job._replace(horizon="beyond", batch=None)


def roll(draft: Draft) -> bool:
    """Let go of the trucks that never came, and admit the jobs that the horizon has reached.

    Returns whether that makes a new batch, which is so if it changes more than one job.
    """
    no_shows = [job for job in _expected(draft) if draft.now >= overdue_at(job) + LISTED_OVERDUE_MS]
    end = _end(draft)
    reached = takewhile(lambda job: job.expected_at < end, draft.jobs.later())
    admitted = [job._replace(horizon="within") for job in islice(_with_room(draft, reached), _MOST_ADMITTED)]
    changed = [classified(draft, job) for job in no_shows + admitted]
    for job in changed:
        draft.jobs.put(job)
    for _ in no_shows:
        draft.arrivals = draft.arrivals.after_no_show()
    draft.outdated |= bool(no_shows) or any(job.horizon == "within" for job in changed)
    return len(changed) > 1


def forget_old_jobs(draft: Draft) -> None:
    """A few for each event, which adds at most one: the ledger shrinks, and no step writes much."""
    for job in draft.jobs.expired(draft.now, _MOST_FORGOTTEN):
        if job.stage in ("done", "cancelled"):  # It must not turn into an unknown job, which others wait for.
            draft.jobs.unlink(job.job_id)
        draft.jobs.forget(job.job_id)
        draft.end_orders(job.job_id, holds_too=False)
        if job.stage == "eta_only":
            draft.ignore("never_booked")


def roll_times(draft: Draft) -> Iterator[int]:
    """When `roll` will next have something to do."""
    if expected := _expected(draft):
        yield min(map(overdue_at, expected)) + LISTED_OVERDUE_MS
    if draft.jobs.booked_later and (job := next(_with_room(draft, draft.jobs.later()), None)):
        period = draft.settings.period_ms
        # Periods turn at the same instant for all blocks. Their batches should not all be planned in it.
        stagger = crc32(draft.block.encode()) % (period // 40)
        yield max((job.expected_at // period - BATCHES + 1) * period + stagger, draft.now + SECOND)


def _expected(draft: Draft) -> list[Job]:
    return [job for job in draft.jobs.active.values() if job.stage in COMING]


def _room(draft: Draft) -> list[int]:
    """How many more moves, and how many more trucks, the horizon can take at least."""
    if (size := len(draft.jobs.active)) < MAX_TRUCKS_EXPECTED - _MOST_ADMITTED:
        return [MAX_MOVES_IN_HORIZON - size, MAX_TRUCKS_EXPECTED - size]  # More than one step can admit.
    stages = [job.stage for job in draft.jobs.active.values()]
    trucks = sum(map(stages.count, COMING))
    return [MAX_MOVES_IN_HORIZON - stages.count("ordered"), MAX_TRUCKS_EXPECTED - trucks]


def _with_room(draft: Draft, later: Iterator[Job]) -> Iterator[Job]:
    """Those of the next few hundred that there is room for. Looking further would slow every step."""
    room = None
    for job in islice(later, MAX_TRUCKS_EXPECTED):
        room, is_truck = room or _room(draft), bool(job.visit)
        if room[is_truck] > 0:
            room[is_truck] -= 1
            yield job


def _end(draft: Draft) -> int:
    period = draft.settings.period_ms
    return (draft.now // period + BATCHES) * period
