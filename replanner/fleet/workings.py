"""A block's cranes, closures and coming jobs, in the plain form that can be played through."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import chain, takewhile
from typing import Final

import numpy as np

from replanner.messages.fleet import CHANCES, ClosedSpan, CraneOutlook, JobOutlook, Span, Workings
from replanner.messages.times import MINUTE, SECOND
from replanner.planner.arrivals import slot_edges
from replanner.planner.boxes.jobs import COMING, Job
from replanner.planner.boxes.ledger import with_earlier
from replanner.planner.cranes.crane import AbsentCrane, Crane
from replanner.planner.forecast import from_eta
from replanner.planner.state import Draft
from replanner.yard.block import MAX_CRANES

_SHARES: Final = (np.arange(CHANCES) + 0.5) / CHANCES
_DUG_OUT_AHEAD_S: Final = 600
"""A reshuffle is taken to be made this long before the job that waits for it."""
_IN_THE_WAY: Final = 1.1
"""Jobs take this much longer in an end-loaded block whose cranes get in each other's way."""
_GIVEN_UP_MS: Final = 30 * MINUTE
"""A crane that is this much later than it said is no longer counted on."""


def workings_of(draft: Draft, until: int) -> Workings:
    block = draft.settings
    most = min(MAX_CRANES, block.seaside // block.clearance_bays + 1)
    coming = [each for each in draft.cranes.absent if each.is_coming and each.at + _GIVEN_UP_MS > draft.now]
    return Workings(
        seconds_per_bay=block.seconds_per_bay,
        ramp_s=block.ramp_s,
        clearance_bays=block.clearance_bays if block.transfer == "side" else 0,
        fetch_ahead=block.fetch_ahead,
        last_bay=block.seaside,
        most_cranes=0 if draft.rule.cranes_pass else most,
        cranes=[_here(draft, each) for each in draft.cranes] + [_on_its_way(draft, each) for each in coming],
        closures=[
            ClosedSpan(from_bay=each.from_bay, to_bay=each.to_bay, **dict(span))
            for each in draft.calendar.closures
            for span in [_span(draft, each.starts_at, each.ends_at)]
        ],
        jobs=sorted(_jobs(draft, until), key=lambda job: (job.comes_s[0], job.job_id)),
    )


def _seconds(draft: Draft, at: float) -> float:
    return round((at - draft.now) / SECOND, 1)


def _span(draft: Draft, start: int, end: int | None) -> Span:
    """One that has outlasted its end, as a closure with people in it can, has none."""
    return Span(from_s=_seconds(draft, start), to_s=_seconds(draft, end) if end and end > draft.now else None)


def _breaks(draft: Draft, crane: str) -> list[Span]:
    return [
        _span(draft, each.starts_at, each.ends_at) for each in draft.calendar.breaks if each.crane == crane
    ]


def _here(draft: Draft, crane: Crane) -> CraneOutlook:
    task, limit = crane.in_hand, draft.calendar.limit_of(crane.name)
    low, high = draft.settings.reach(draft.cranes.index_of(crane))
    if draft.settings.transfer == "side":  # Which crane is outermost changes as they come and go.
        low, high = 0, draft.settings.seaside
    is_out = crane.reported.service != "available" or crane.stalled or crane.must_keep_box
    is_pinned = any(pin.crane == crane.name for pin in draft.boxes.pins)
    return CraneOutlook(
        crane=crane.name,
        bay=task.destination_bay if task else round(crane.position / draft.settings.bay_ms, 1),
        free_s=max(0, _seconds(draft, task.end)) if task else 0,
        from_bay=max(low, limit.from_bay) if limit else low,
        to_bay=min(high, limit.to_bay) if limit else high,
        breaks=[Span(from_s=0, to_s=None)] if is_out else _breaks(draft, crane.name),
        may_leave=not (is_out or crane.silent or is_pinned or limit),
    )


def _on_its_way(draft: Draft, crane: AbsentCrane) -> CraneOutlook:
    limit = draft.calendar.limit_of(crane.name)
    return CraneOutlook(
        crane=crane.name,
        bay=crane.bay,
        free_s=abs(_seconds(draft, crane.at)),  # One that is late is taken to be as late again.
        from_bay=limit.from_bay if limit else 0,
        to_bay=limit.to_bay if limit else draft.settings.seaside,
        breaks=_breaks(draft, crane.name),
        on_its_way=True,
        may_leave=False,
    )


def _jobs(draft: Draft, until: int) -> Iterator[JobOutlook]:
    jobs = draft.boxes.jobs
    held = with_earlier(
        (hold.job_id for hold in draft.boxes.holds),
        lambda job_id: (job.job_id for job in jobs.successors(job_id) if jobs.is_open(job_id)),
    )
    slowed = _IN_THE_WAY if draft.settings.transfer == "ends" and len(draft.cranes) > 1 else 1
    for job in chain(jobs.active.values(), takewhile(lambda job: job.expected_at < until, jobs.later())):
        if job.job_id in held or not (comes := _comes(draft, job)) or comes[0] >= _seconds(draft, until):
            continue
        task, has_vehicle = draft.task_for(job, 0), job.stage != "ordered"
        priority = 1 if job.priority is None else job.priority
        yield JobOutlook(
            job_id=job.job_id,
            origin_bay=task.origin_bay,
            destination_bay=task.destination_bay,
            takes_s=round(task.end * slowed / SECOND, 1),
            lead_s=task.served_at(draft.settings) / SECOND if has_vehicle else 0,
            comes_s=comes,
            priority=priority if has_vehicle or job.due else 0,
            vehicle=("here" if job.present else "expected") if has_vehicle else None,
        )


def _comes(draft: Draft, job: Job) -> list[float]:
    """Empty for a job that is begun or cannot be, and for housekeeping that can wait for a lull."""
    if job.stage == "ordered":
        return _wanted(draft, job)
    if job.visit is None or job.stage not in ("waiting", *COMING):
        return []
    if job.stage == "waiting":
        return [_seconds(draft, min(job.arrived_at or draft.now, draft.now))] * CHANCES
    if job.visit.etas:
        at, spread = from_eta(draft.arrivals, job.visit, draft.now)
    elif job.visit.entered_at:
        at, spread = max(round(job.visit.entered_at + draft.arrivals.from_gate.value), draft.now), 0
    else:
        start, end = job.visit.window_start, job.visit.window_end
        since = max(draft.now, slot_edges(start, end)[0])
        return [
            _seconds(draft, start + ms) for ms in _in_window(draft.arrivals.slots, end - start, since - start)
        ]
    return [_seconds(draft, at + spread * (2 * share - 1)) for share in _SHARES.tolist()]


@lru_cache(maxsize=4096)
def _in_window(slots: tuple[float, ...], length: int, since: int) -> tuple[float, ...]:
    """For a vehicle that has not come by `since`. Times count from the start of its window."""
    edges, come = slot_edges(0, length), np.cumsum((0, *slots[:-1]))
    passed = np.interp(since, edges, come)
    shares = passed + (1 - passed) * _SHARES
    return tuple(np.interp(shares[shares < come[-1]], come, edges).tolist())


def _wanted(draft: Draft, move: Job) -> list[float]:
    """A move without a vehicle is wanted in time for its `due`, and for the vehicles that wait for it."""
    times = [_seconds(draft, move.due - draft.task_for(move, 0).end)] if move.due else []
    seen, ahead = {move.job_id}, [move]
    while ahead:
        for job in draft.boxes.jobs.successors(ahead.pop().job_id):
            if job.stage == "ordered" and job.job_id not in seen:
                seen.add(job.job_id)
                ahead.append(job)
            elif job.stage != "ordered" and (comes := _comes(draft, job)):
                times.append(comes[len(comes) // 2] - _DUG_OUT_AHEAD_S)
    return [max(min(times), _seconds(draft, move.move.not_before))] * CHANCES if times else []
