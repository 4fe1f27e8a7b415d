"""Judge published plans by looking at the cranes every fifth of a second. It uses none of our own checks."""

from datetime import datetime
from itertools import pairwise

import numpy as np

_ROUNDING = 1e-3


def _seconds(time):
    return datetime.fromisoformat(time).timestamp() if isinstance(time, str) else time


def _bays(crane, times):
    path = crane["path"]
    return np.interp(times, [_seconds(point["at"]) for point in path], [point["bay"] for point in path])


def _handlings(crane, block, since):
    for job in crane["jobs"]:
        for bay, start in ((job["origin_bay"], job["pick_at"]), (job["destination_bay"], job["drop_at"])):
            start = _seconds(start)
            moments = np.arange(max(start, since) + 0.002, start + block.handling_s - 0.002, 0.2)
            if len(moments):
                yield bay, moments


def assert_safe(plan, block):
    """`plan` is a revision, or a solved batch, as JSON data."""
    since = _seconds(plan.get("issued_at", 0))
    small, large = plan["cranes"]
    for crane in (small, large):
        assert _seconds(crane["path"][0]["at"]) == since
        for here, there in pairwise(crane["path"]):
            assert 0 <= there["bay"] <= block.seaside
            drive = abs(there["bay"] - here["bay"]) * block.seconds_per_bay
            assert drive <= _seconds(there["at"]) - _seconds(here["at"]) + _ROUNDING
        for (_, earlier), (_, later) in pairwise(_handlings(crane, block, since)):
            assert earlier[-1] < later[0]
        for bay, moments in _handlings(crane, block, since):
            assert np.abs(_bays(crane, moments) - bay).max() < _ROUNDING
    small_handlings = list(_handlings(small, block, since))
    for bay, moments in _handlings(large, block, since):
        if block.interference == "crossover":
            assert np.abs(_bays(small, moments) - bay).min() > 1 - _ROUNDING
        for other_bay, others in small_handlings:
            assert other_bay != bay or others[-1] < moments[0] or moments[-1] < others[0]


def follow(plans, block, let_off=lambda job_id, crane, now: False):
    """Check a block's revisions as a whole, and return the jobs that cranes following them would do.

    `let_off` says whether a frozen job may leave a crane's queue: it is cancelled, or the crane is out.
    """
    plans = [plan.model_dump() for plan in plans]
    done = {}
    for plan, successor in zip(plans, [*plans[1:], None], strict=False):
        assert_safe(plan, block)
        now = _seconds(plan["issued_at"])
        until = _seconds(successor["issued_at"]) if successor else float("inf")
        assert until >= now
        assert not successor or successor["revision"] == plan["revision"] + 1
        for index, crane in enumerate(plan["cranes"]):
            for job in crane["jobs"]:
                if _seconds(job["pick_at"]) < until:
                    assert job["status"] != "expected"
                    first = done.setdefault(job["job_id"], (crane["crane"], job["pick_at"]))
                    assert first == (crane["crane"], job["pick_at"])
                    assert _seconds(job["drop_at"]) + block.handling_s > now
            if successor:
                _assert_handed_over(crane, successor["cranes"][index], until, block, let_off)
    return done


def _assert_handed_over(crane, later, now, block, let_off):
    assert abs(_bays(crane, now) - later["path"][0]["bay"]) < _ROUNDING
    promised, excused = [], set()
    for job in crane["jobs"]:
        pick_at = _seconds(job["pick_at"])
        if job["status"] == "expected" or (job["status"] == "ready" and pick_at >= now + block.freeze_s):
            break
        if pick_at >= now and let_off(job["job_id"], crane["crane"], now):
            excused.add(job["job_id"])  # Of several revisions in one instant, any may be the one to drop it.
        elif _seconds(job["drop_at"]) + block.handling_s > now:
            promised.append((job["job_id"], "frozen"))
    listed = [(job["job_id"], job["status"]) for job in later["jobs"] if job["job_id"] not in excused]
    assert listed[: len(promised)] == promised
