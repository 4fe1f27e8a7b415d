"""`compare` on logs that the simulator made under its rule, with settings that it is not told."""

from functools import cache
from random import Random
from statistics import fmean

import pytest

from benchmarks.trust import FORMS, generated, prepared
from replanner.messages.events import CraneReport
from replanner.messages.times import MINUTE
from replanner.simulation.figures import measure
from replanner.simulation.rules import Nearest
from replanner.study.logged import logged_moves, successions
from replanner.study.runs import actual, simulated


@cache
def real_day(name):
    yard = generated(name, 1, hours=6).yard(1)
    return yard, sorted(yard.finish(Nearest(yard)), key=lambda event: event.time)


def mean_waits(log):
    day = prepared(log)
    runs = actual(day), simulated(day, {}, planned=False)
    return day, *(fmean(job.wait for job in run.served) / 1000 for run in runs)


@pytest.mark.parametrize(
    ("name", "form"),
    [("crossover", "events"), ("single", "moves"), ("rtg-2", "moves")],
)
def test_the_block_is_learned_and_the_rule_comes_close_to_what_happened(name, form):
    yard, log = real_day(name)
    day, real, ruled = mean_waits(FORMS[form](yard, log))
    assert real == pytest.approx(measure(yard).mean_wait_s, rel=0.05)
    assert ruled == pytest.approx(real, rel=0.1)
    for key in ("transfer", "interference", "fetch_ahead"):
        assert getattr(day.block, key) == getattr(yard.block, key)
    assert [crane.lower() for crane in day.block.cranes] == [crane.lower() for crane in yard.block.cranes]
    assert day.block.seconds_per_bay == pytest.approx(yard.block.seconds_per_bay, rel=0.1)


def without_starts(log):
    return [event for event in log if event.type != "crane.job_started"]


def with_gaps(log):
    random = Random(0)
    return [event for event in log if not isinstance(event, CraneReport) or random.random() > 0.1]


def in_whole_minutes(log):
    return [event.model_copy(update={"time": event.time // MINUTE * MINUTE}) for event in log]


def overlapping(log):
    """A move starts when its driver accepts it, which may be before the last one's end."""
    starts = {
        move.job_id: max(ended - 10_000, move.arrived_at or move.started_at)
        for _, ended, move in successions(logged_moves(log))
    }
    moved = (
        event.model_copy(update={"time": min(event.time, starts.get(event.job_id, event.time))})
        if event.type == "crane.job_started"
        else event
        for event in log
    )
    return sorted(moved, key=lambda event: event.time)


@pytest.mark.parametrize("spoil", [without_starts, with_gaps, in_whole_minutes, overlapping])
def test_a_log_with_the_flaws_of_a_real_one_still_gives_its_waits(spoil):
    yard, log = real_day("rtg-1")
    _, real, ruled = mean_waits(spoil(log))
    assert real == pytest.approx(measure(yard).mean_wait_s, rel=0.15)
    assert ruled == pytest.approx(measure(yard).mean_wait_s, rel=0.15)
