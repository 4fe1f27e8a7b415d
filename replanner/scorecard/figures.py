"""What is counted for any group of finished jobs."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from statistics import fmean
from typing import Final, NamedTuple, TypeVar

from replanner.messages.times import SECOND
from replanner.scorecard.reading import Job

_Key = TypeVar("_Key", bound=Hashable)

PROMISE_KEPT_WITHIN_S: Final = 60


class Figures(NamedTuple):
    jobs: int
    vehicles: int
    mean_wait_s: float | None
    p95_wait_s: float | None
    max_wait_s: float | None
    promises: int
    promises_kept: int
    mean_past_promise_s: float | None
    """A vehicle that was served early counts as 0."""
    starts: int
    """Those of which it is known whether they followed the plan."""
    starts_followed: int
    presumed: int
    """Jobs whose finish no crane reported."""


def figures_of(jobs: Sequence[Job]) -> Figures:
    waits = sorted(wait for job in jobs if (wait := job.wait_s) is not None)
    past_promise = [
        max(job.served_at - job.promised_at, 0) / SECOND for job in jobs if job.served_at and job.promised_at
    ]
    followed = [job.followed for job in jobs if job.followed is not None]
    return Figures(
        jobs=len(jobs),
        vehicles=len(waits),
        mean_wait_s=round(fmean(waits), 1) if waits else None,
        p95_wait_s=round(waits[(95 * len(waits) - 1) // 100], 1) if waits else None,
        max_wait_s=round(waits[-1], 1) if waits else None,
        promises=len(past_promise),
        promises_kept=sum(seconds <= PROMISE_KEPT_WITHIN_S for seconds in past_promise),
        mean_past_promise_s=round(fmean(past_promise), 1) if past_promise else None,
        starts=len(followed),
        starts_followed=sum(followed),
        presumed=sum(not job.reported for job in jobs),
    )


def grouped(jobs: Iterable[Job], key: Callable[[Job], _Key]) -> dict[_Key, list[Job]]:
    groups = defaultdict(list)
    for job in jobs:
        groups[key(job)].append(job)
    return dict(groups)
