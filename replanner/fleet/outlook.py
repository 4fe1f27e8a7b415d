"""A block's outlook: a pure function of its state and its ledger."""

from collections import defaultdict
from collections.abc import Iterator
from math import inf
from statistics import fmean
from typing import Final

import numpy as np

from replanner.fleet.play import Duty, Play, ends
from replanner.fleet.workings import workings_of
from replanner.messages.fleet import JobOutlook, Outlook, Period, Workings
from replanner.messages.times import DAY, HOUR, SECOND, write_time
from replanner.planner import progress
from replanner.planner.boxes.ledger import Jobs, Ledger
from replanner.planner.state import BlockState, Draft

NEAR_MS: Final = HOUR
"""The jobs of this time are listed, for the adviser."""
_MOST_LISTED: Final = 500
_NEXT_JOBS: Final = 3
"""A crane is taken to drive on to the nearest of this many."""


def outlook(state: BlockState, ledger: Ledger, now: int, ahead: int = DAY) -> Outlook:
    """For a block that has taken a step. A moment before its last step counts as that step's."""
    draft = Draft(state, Jobs(ledger), max(now, state.now))
    if now > state.now:
        progress.catch_up(draft)
    workings = workings_of(draft, draft.now + ahead)
    near = [job for job in workings.jobs[:_MOST_LISTED] if job.comes_s[0] < NEAR_MS / SECOND]
    return Outlook(
        block=state.block,
        at=write_time(draft.now),
        periods=list(_periods(draft, workings)),
        workings=workings.model_copy(update={"jobs": near}),
    )


def _periods(draft: Draft, workings: Workings) -> Iterator[Period]:
    now, length, jobs = draft.now, draft.settings.period_ms, workings.jobs
    duties, play = [Duty.of(crane) for crane in workings.cranes], Play(workings)
    served, members = play.served(duties), defaultdict(list)
    for index, job in enumerate(jobs):
        members[_expected_at(draft, job) // length * length].append(index)
    for start, own in sorted(members.items()):
        from_s, to_s = max(start - now, 0) / SECOND, (start + length - now) / SECOND
        booked = _crane_time(workings, [jobs[index] for index in own])
        capacity = sum(_when_open(workings, duty).seconds_between(from_s, to_s) for duty in duties)
        vehicles = [index for index in own if jobs[index].vehicle]
        come = play.comes[:, vehicles] < inf
        waits = served[:, vehicles][come] - play.comes[:, vehicles][come]
        yield Period(
            starts_at=write_time(start),
            ends_at=write_time(start + length),
            jobs=len(own),
            booked_s=round(booked),
            capacity_s=round(capacity),
            wait_s=round(waits.mean()) if vehicles and np.isfinite(waits).all() else None,
            overbooked=round(booked) > round(capacity),
        )


def _expected_at(draft: Draft, job: JobOutlook) -> int:
    """A booking counts in the middle of its own slot until its vehicle gives news."""
    record = draft.boxes.jobs.get(job.job_id)
    if record and (visit := record.visit) and record.stage == "booked" and not visit.etas:
        return max(draft.now, (visit.window_start + visit.window_end) // 2)
    return draft.now + max(0, round(job.comes_s[len(job.comes_s) // 2] * SECOND))


def _crane_time(workings: Workings, jobs: list[JobOutlook]) -> float:
    def drive(job: JobOutlook, to: JobOutlook) -> float:
        way = abs(job.destination_bay - to.origin_bay)
        return way and way * workings.seconds_per_bay + workings.ramp_s

    drives = [
        min(drive(job, to) for to in jobs[at : at + _NEXT_JOBS]) for at, job in enumerate(jobs[:-1], start=1)
    ]
    return sum(job.takes_s for job in jobs) + len(jobs) * fmean(drives or [0])


def _when_open(workings: Workings, duty: Duty) -> Duty:
    """A closure of all the storage bays that a crane may work at is as good as a break."""
    low, high = max(duty.low, 1), min(duty.high, workings.last_bay - 1)
    whole = (ends(each) for each in workings.closures if each.from_bay <= low and high <= each.to_bay)
    return duty._replace(breaks=(*duty.breaks, *whole))
