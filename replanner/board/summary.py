"""A block in a few figures, what is wrong in it, and which block is worst off."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

from replanner.board.reading import activity_at, holds_of, jobs_of, may_start, position_at, queue_at
from replanner.board.views import Alarm, BlockSummary, CraneSummary, JobView
from replanner.messages.plans import CranePlan, Plan
from replanner.messages.times import SECOND, read_time, write_time

LONG_WAIT_MIN = 15

# The worst first: its level, what is counted, and what is wrong with that.
_ALARMS: dict[str, tuple[Literal["bad", "warning"], str, str]] = {
    "not_clear": ("bad", "closure", "not clear"),
    "stale": ("bad", "plan", "stale"),
    "stalled": ("bad", "crane", "stalled"),
    "immobile": ("bad", "crane", "immobile"),
    "silent": ("bad", "crane", "silent"),
    "held": ("bad", "vehicle", "held"),
    "long_wait": ("warning", "wait", f"over {LONG_WAIT_MIN} min"),
    "set_down": ("warning", "set-down", "ordered"),
    "late": ("warning", "job", "late"),
    "unavailable": ("warning", "crane", "unavailable"),
}


def summarise(plan: Plan, waiting: Sequence[JobView], now: int, stale: bool) -> BlockSummary:
    totals, waits = plan.totals, [each.wait_s for each in waiting if each.wait_s is not None]
    counts = Counter[str]("stalled" if crane.stalled else crane.state for crane in plan.cranes)
    counts.update(
        not_clear=sum(not closure.clear for closure in plan.closures),
        stale=int(stale),
        held=len(holds_of(plan)),
        long_wait=sum(wait_s > LONG_WAIT_MIN * 60 for wait_s in waits),
        set_down=sum(job.set_down_bay is not None for job in jobs_of(plan)),
        late=len(plan.late),
    )
    return BlockSummary(
        block=plan.block,
        revision=plan.revision,
        now=write_time(now),
        stale=stale,
        trucks_waiting=len(waiting),
        held=counts["held"],
        overdue=len(plan.overdue),
        late=len(plan.late),
        closures=len(plan.closures),
        closures_not_clear=counts["not_clear"],
        staged=len(plan.staged),
        served=totals.served,
        mean_wait_s=round(totals.wait_s / totals.served, 1) if totals.served else None,
        cranes=[summarise_crane(plan, crane, now) for crane in plan.cranes],
        longest_wait_s=max(waits, default=None),
        alarms=_alarms(counts),
        mode=plan.mode,
        sections=[section.name for section in plan.layout.sections],
    )


def summarise_crane(plan: Plan, crane: CranePlan, now: int) -> CraneSummary:
    first = next(iter(queue_at(plan, crane, now)), None)
    return CraneSummary(
        crane=crane.crane,
        available=crane.available,
        state=crane.state,
        stalled=crane.stalled,
        activity=activity_at(plan, crane, first, now),
        job_id=first.job.job_id if first and first.is_in_hand else None,
        bay=round(position_at(plan, crane, now), 2),
        progress=first.progress if first else None,
    )


def is_stale(plan: Plan, now: int, grace_s: float) -> bool:
    """A forecast is `grace_s` past due: a working planner never lets one come due."""
    firsts = (next((job for job in crane.jobs if not may_start(job)), None) for crane in plan.cranes)
    return any(read_time(job.pick_at) + grace_s * SECOND < now for job in firsts if job)


def alarms_of_all(blocks: Iterable[BlockSummary]) -> list[Alarm]:
    counts = Counter[str]()
    for block in blocks:
        counts.update({alarm.kind: alarm.count for alarm in block.alarms})
    return _alarms(counts)


def _alarms(counts: Mapping[str, int]) -> list[Alarm]:
    return [
        Alarm(kind=kind, level=level, count=count, text=f"{count} {noun}{'s' * (count > 1)} {fault}")
        for kind, (level, noun, fault) in _ALARMS.items()
        if (count := counts.get(kind))
    ]


def worst_first(blocks: Iterable[BlockSummary]) -> list[str]:
    """By the worst alarm, then by the longest wait. Whole minutes keep calm blocks in their places."""

    def rank(block: BlockSummary) -> tuple[int, int, str]:
        worst = list(_ALARMS).index(block.alarms[0].kind) if block.alarms else len(_ALARMS)
        in_natural_order = re.sub("[0-9]+", lambda digits: digits[0].zfill(9), block.block)
        return worst, -((block.longest_wait_s or 0) // 60), in_natural_order

    return [block.block for block in sorted(blocks, key=rank)]
