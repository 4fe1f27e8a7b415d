"""The horizon of three batches: which jobs enter it, and which are let go."""

from collections.abc import Iterator
from itertools import islice, takewhile
from typing import Final
from zlib import crc32

from replanner.messages.times import DAY, HOUR, SECOND
from replanner.planner.boxes.jobs import COMING, HERE, UNDER_WAY, Job
from replanner.planner.forecast import overdue_at
from replanner.planner.settings import MAX_MOVES_IN_HORIZON, MAX_TRUCKS_EXPECTED
from replanner.planner.state import Draft

BATCHES: Final = 3
LISTED_OVERDUE_MS: Final = 2 * HOUR
REMEMBER_MS: Final = DAY
REMEMBER_NO_SHOW_MS: Final = 7 * DAY

_MOST_ADMITTED: Final = 100
_MOST_FORGOTTEN: Final = 4


def classified(draft: Draft, job: Job) -> Job:
    """The job within the horizon, beyond it or archived, as its stage and its times ask."""
    now = draft.now
    if job.stage in HERE or job.stage in UNDER_WAY:
        return job._replace(horizon="within")
    if job.stage not in COMING and job.stage != "ordered":
        last = now if job.stage == "done" else max(now, job.expected_at, job.visit_or_empty.window_end)
        return job._replace(horizon="archived", keep_until=last + REMEMBER_MS)
    if job.visit and now >= overdue_at(job) + LISTED_OVERDUE_MS:
        return job._replace(horizon="archived", keep_until=now + REMEMBER_NO_SHOW_MS, batch=None)
    if job.expected_at < _end(draft) and (
        job.horizon == "within" or _free_places(draft)[bool(job.visit)] > 0
    ):
        return job._replace(horizon="within")
    return job._replace(horizon="beyond", batch=None)


def file_job(draft: Draft, job: Job) -> None:
    """Put a changed job into the ledger, on its side of the horizon."""
    draft.boxes.jobs.put(classified(draft, job))


def roll(draft: Draft) -> bool:
    """Let go of the trucks that never came, and admit the jobs that the horizon has reached.

    Returns whether that makes a new batch, which is so if it changes more than one job.
    """
    no_shows = [job for job in _expected(draft) if draft.now >= overdue_at(job) + LISTED_OVERDUE_MS]
    end = _end(draft)
    reached = takewhile(lambda job: job.expected_at < end, draft.boxes.jobs.later())
    admitted = [job._replace(horizon="within") for job in islice(_admissible(draft, reached), _MOST_ADMITTED)]
    changed = [classified(draft, job) for job in no_shows + admitted]
    for job in changed:
        draft.boxes.jobs.put(job)
    for _ in no_shows:
        draft.arrivals = draft.arrivals.after_no_show()
    return len(changed) > 1


def forget_old_jobs(draft: Draft) -> None:
    """A few for each event, which adds at most one: the ledger shrinks, and no step writes much."""
    boxes = draft.boxes
    for job in boxes.jobs.expired(draft.now, _MOST_FORGOTTEN):
        if any(box.job_id == job.job_id for box in boxes.displaced):  # It names that box's moves.
            boxes.jobs.put(job._replace(keep_until=draft.now + REMEMBER_MS))
            continue
        if job.stage in ("done", "cancelled"):  # It must not turn into an unknown job, which others wait for.
            boxes.jobs.unlink(job.job_id)
        boxes.jobs.forget(job.job_id)
        boxes.unpin(job.job_id)
        if job.stage == "eta_only":
            draft.ignore("never_booked")


def roll_times(draft: Draft) -> Iterator[int]:
    """When `roll` will next have something to do."""
    if expected := _expected(draft):
        yield min(map(overdue_at, expected)) + LISTED_OVERDUE_MS
    if draft.boxes.jobs.booked_later and (job := next(_admissible(draft, draft.boxes.jobs.later()), None)):
        period = draft.settings.period_ms
        # Periods turn at the same instant for all blocks. Their batches should not all be planned in it.
        stagger = crc32(draft.block.encode()) % (period // 40)
        yield max((job.expected_at // period - BATCHES + 1) * period + stagger, draft.now + SECOND)


def _expected(draft: Draft) -> list[Job]:
    return [job for job in draft.boxes.jobs.active.values() if job.stage in COMING]


def _free_places(draft: Draft) -> list[int]:
    """How many more moves, and how many more trucks, the horizon can take at least."""
    if (size := len(draft.boxes.jobs.active)) < MAX_TRUCKS_EXPECTED - _MOST_ADMITTED:
        return [MAX_MOVES_IN_HORIZON - size, MAX_TRUCKS_EXPECTED - size]  # More than one step can admit.
    stages = [job.stage for job in draft.boxes.jobs.active.values()]
    trucks = sum(map(stages.count, COMING))
    return [MAX_MOVES_IN_HORIZON - stages.count("ordered"), MAX_TRUCKS_EXPECTED - trucks]


def _admissible(draft: Draft, later: Iterator[Job]) -> Iterator[Job]:
    """Those of the next few hundred that the horizon can take. Looking further would slow every step."""
    places = None
    for job in islice(later, MAX_TRUCKS_EXPECTED):
        places, is_truck = places or _free_places(draft), bool(job.visit)
        if places[is_truck] > 0:
            places[is_truck] -= 1
            yield job


def _end(draft: Draft) -> int:
    period = draft.settings.period_ms
    return (draft.now // period + BATCHES) * period
