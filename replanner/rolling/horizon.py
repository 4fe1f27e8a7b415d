"""The three batches in view: which bookings enter them, which are overdue, and which are let go."""

from collections.abc import Iterator
from itertools import islice, takewhile
from zlib import crc32

from replanner.messages.times import DAY, HOUR, MINUTE, SECOND
from replanner.rolling.draft import Draft
from replanner.rolling.ledger import JobRecord
from replanner.rolling.limits import MAX_TRUCKS_EXPECTED

BATCHES = 3
USUAL_WINDOW_MS = 30 * MINUTE
"""The length of a window whose end is not given."""
ETA_GRACE_MS = 5 * MINUTE
LISTED_OVERDUE_MS = 2 * HOUR
REMEMBER_LAPSED_MS = 7 * DAY

_MOST_ADMITTED = 100
_MOST_FORGOTTEN = 4


def overdue_at(job: JobRecord) -> int:
    return job.etas[-1][1] + ETA_GRACE_MS if job.etas else job.window_end


def staged(draft: Draft, job: JobRecord) -> JobRecord:
    """The stage of a booked job whose truck is not here."""
    if draft.now >= overdue_at(job) + LISTED_OVERDUE_MS:
        return job._replace(stage="lapsed", keep_until=draft.now + REMEMBER_LAPSED_MS, batch=None)
    if job.due < _end(draft) and (job.stage == "active" or len(_expected(draft)) < MAX_TRUCKS_EXPECTED):
        return job._replace(stage="active")
    return job._replace(stage="later", batch=None)


def roll(draft: Draft) -> None:
    """Let go of the trucks that never came, and admit the bookings that the horizon has reached."""
    for job in sorted(_expected(draft)):
        if draft.now >= overdue_at(job) + LISTED_OVERDUE_MS:
            draft.jobs.put(staged(draft, job))
            draft.release(job.job_id)
            draft.habits, draft.outdated = draft.habits.after_no_show(), True

    end, room = _end(draft), min(MAX_TRUCKS_EXPECTED - len(_expected(draft)), _MOST_ADMITTED)
    reached = list(islice(takewhile(lambda job: job.due < end, draft.jobs.later()), max(room, 0)))
    for job in reached:
        job = staged(draft, job._replace(stage="active"))
        draft.jobs.put(job)
        draft.outdated |= job.stage == "active"
    draft.new_batch = len(reached) > 1


def forget_old_jobs(draft: Draft) -> None:
    """A few for each event, which adds at most one: the ledger shrinks, and no step writes much."""
    for job in draft.jobs.expired(draft.now, _MOST_FORGOTTEN):
        draft.jobs.forget(job.job_id)
        if job.stage == "unbooked":
            draft.outcome.ignored.append("never_booked")


def roll_times(draft: Draft) -> Iterator[int]:
    """When `roll` will next have something to do."""
    expected = _expected(draft)
    if expected:
        yield min(map(overdue_at, expected)) + LISTED_OVERDUE_MS
    if len(expected) < MAX_TRUCKS_EXPECTED and (job := next(draft.jobs.later(), None)):
        period = draft.settings.period_ms
        yield max((job.due // period - BATCHES + 1) * period + _stagger(draft), draft.now + SECOND)


def _expected(draft: Draft) -> list[JobRecord]:
    return [job for job in draft.jobs.active.values() if job.arrived_at is None]


def _end(draft: Draft) -> int:
    period = draft.settings.period_ms
    return (draft.now // period + BATCHES) * period


def _stagger(draft: Draft) -> int:
    """Periods turn at the same instant for all blocks. Their batches should not all be planned in it."""
    return crc32(draft.before.block.encode()) % (draft.settings.period_ms // 40)
