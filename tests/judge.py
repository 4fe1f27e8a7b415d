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


def _stops(crane, block):
    """Each handling's bay, start and length."""
    for job in crane["jobs"]:
        yield job["origin_bay"], _seconds(job["pick_at"]), job.get("pick_s", block.handling_s)
        yield job["destination_bay"], _seconds(job["drop_at"]), job.get("drop_s", block.handling_s)


def _handlings(crane, block, since):
    for bay, start, length in _stops(crane, block):
        moments = np.arange(max(start, since) + 0.002, start + length - 0.002, 0.2)
        if len(moments):
            yield bay, moments


def assert_safe(plan, block):
    """`plan` is a revision, or a solved batch, as JSON data."""
    since = _seconds(plan.get("issued_at", 0))
    in_order = sorted if block.transfer == "side" else list  # RTGs are believed about their order.
    assert in_order(crane["crane"] for crane in plan["cranes"]) == in_order(block.cranes)
    for crane in plan["cranes"]:
        assert _seconds(crane["path"][0]["at"]) == since
        for here, there in pairwise(crane["path"]):
            assert 0 <= there["bay"] <= block.seaside
            drive = abs(there["bay"] - here["bay"]) * block.seconds_per_bay
            assert drive <= _seconds(there["at"]) - _seconds(here["at"]) + _ROUNDING
        for (_, earlier), (_, later) in pairwise(_handlings(crane, block, since)):
            assert earlier[-1] < later[0]
        for bay, moments in _handlings(crane, block, since):
            assert np.abs(_bays(crane, moments) - bay).max() < _ROUNDING
    if block.interference == "twin":
        for low, high in pairwise(plan["cranes"]):
            turns = [_seconds(point["at"]) for point in low["path"] + high["path"]]
            assert (_bays(high, turns) - _bays(low, turns)).min() > block.clearance_bays - _ROUNDING
        return
    first, second = plan["cranes"]
    first_handlings = list(_handlings(first, block, since))
    for bay, moments in _handlings(second, block, since):
        if block.interference == "crossover":
            assert np.abs(_bays(first, moments) - bay).min() > block.clearance_bays - _ROUNDING
        for other_bay, others in first_handlings:
            assert other_bay != bay or others[-1] < moments[0] or moments[-1] < others[0]


def assert_obeys(plan, block, closures=(), ranges=None, pins=None):
    """`closures` are (from_bay, to_bay, no_entry), `ranges` two bays by crane, and `pins` a crane by job id.

    A crane that starts where it may not be has until its last point to leave, and then stays away.
    """
    since = _seconds(plan.get("issued_at", 0))
    for crane in plan["cranes"]:
        first, last = (ranges or {}).get(crane["crane"], (0, block.seaside))
        for job in crane["jobs"]:
            pinned_to = (pins or {}).get(job["job_id"], crane["crane"])
            assert pinned_to == crane["crane"] or _seconds(job["pick_at"]) < since
        for bay, start, _ in _stops(crane, block):
            assert start < since or (first <= bay <= last and not any(a <= bay <= b for a, b, _ in closures))
        bays = _bays(crane, np.arange(since, _seconds(crane["path"][-1]["at"]) + 0.4, 0.2))
        barred = [(bays > a - 0.5) & (bays < b + 0.5) for a, b, no_entry in closures if no_entry]
        for inside in (*barred, bays < first - _ROUNDING, bays > last + _ROUNDING):
            assert not inside[-1] and not inside[inside.argmin() :].any()


def assert_solves(plan, jobs, block):
    """A solved batch is safe, starts where the cranes do, and does each job as it was asked."""
    assert_safe(plan, block)
    for crane, start_bay in zip(plan["cranes"], block.starts, strict=True):
        assert crane["path"][0]["bay"] == start_bay
        for (left, start, length), (bay, at, _) in pairwise([(start_bay, 0, 0), *_stops(crane, block)]):
            cruise, ramp = abs(bay - left) * block.seconds_per_bay, block.ramp_s
            trip = cruise + ramp if cruise >= ramp else 2 * (cruise * ramp) ** 0.5
            assert at >= start + length + trip - _ROUNDING
            assert abs(_bays(crane, at) - bay) < _ROUNDING
    listed = [job for crane in plan["cranes"] for job in crane["jobs"]]
    assert sorted(job["job_id"] for job in listed) == sorted(job.job_id for job in jobs)
    planned = {job["job_id"]: job for job in listed}
    ends = {job["job_id"]: job["drop_at"] + job["drop_s"] for job in listed}
    at_ends = {0: block.landside_handling_s, block.seaside: block.seaside_handling_s}
    wait = 0
    for job in jobs:
        done = planned[job.job_id]
        assert (done["origin_bay"], done["destination_bay"]) == (job.origin_bay, job.destination_bay)
        beside = job.direction if block.transfer == "side" else None
        for name, own, usual in (
            ("pick_s", job.pick_s, block.side_handling_s if beside == "in" else at_ends.get(job.origin_bay)),
            (
                "drop_s",
                job.drop_s,
                block.side_handling_s if beside == "out" else at_ends.get(job.destination_bay),
            ),
        ):
            assert done[name] == ((usual or block.handling_s) if own is None else own)
        assert done["pick_at"] >= max([job.ready_s, *(ends[earlier] for earlier in job.after)]) - _ROUNDING
        wait += done["pick_at" if job.origin_bay in at_ends or beside == "in" else "drop_at"] - job.ready_s
    assert abs(plan["makespan_s"] - max(ends.values(), default=0)) < _ROUNDING
    assert abs(plan["total_wait_s"] - wait) < _ROUNDING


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
        if let_off(job["job_id"], crane["crane"], now) or job["set_down_bay"] is not None:
            excused.add(job["job_id"])  # Of several revisions in one instant, any may be the one to drop it.
        elif _seconds(job["drop_at"]) + block.handling_s > now:
            promised.append((job["job_id"], "frozen"))
    listed = [(job["job_id"], job["status"]) for job in later["jobs"] if job["job_id"] not in excused]
    assert listed[: len(promised)] == promised
