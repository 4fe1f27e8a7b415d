"""The verdict's words, for waits that are given."""

from types import SimpleNamespace

import pytest

from replanner.messages.times import HOUR
from replanner.planner.settings import BlockSettings
from replanner.planner.state import Served
from replanner.study.comparison import Run
from replanner.study.runs import BlockRun
from replanner.study.verdict import Verdict, gain
from replanner.study.what_if import WITH_A_GATE
from replanner.yard.schedule import Schedule, Task


def run_of(*waits_s):
    """Nine vehicles in each hour, which all have that hour's wait."""
    task = Task("J", 0, 1, 0, 0, 0, 0)
    served = [
        Served("small", task, hour * HOUR + number, wait * 1000)
        for hour, wait in enumerate(waits_s)
        for number in range(9)
    ]
    return Run({"A1": BlockRun(BlockSettings(), (), Schedule((), ()), served, len(served))})


def verdict_on(*waits_s, others=()):
    """Against a rule under which all wait 100 s."""
    rule = run_of(*[100] * len(waits_s))
    assuming = {words: (rule, run_of(*[wait] * len(waits_s))) for words, wait in others}
    runs = {"nearest": rule, "live": run_of(*waits_s)}
    return Verdict(SimpleNamespace(runs=runs, assuming=assuming, knows_waits=True, estimated=bool(others)))


def test_the_error_of_a_gain_is_that_of_its_hours():
    """The hours save 10, 30, 10 and 30%: a standard error of 5.8%, and Student's t is 3.18."""
    found = gain(run_of(100, 100, 100, 100), run_of(90, 70, 90, 70))
    assert (found.vehicles, found.share) == (36, pytest.approx(0.2))
    assert found.error == pytest.approx(3.18 * 0.0577, rel=0.04)
    assert gain(run_of(100), run_of(80)).error is None


@pytest.mark.parametrize(
    ("waits", "finding", "opening"),
    [
        ((80, 82, 78, 80), "gain", "This log shows a gain."),
        ((120, 122, 118, 120), "loss", "This log shows a loss"),
        ((110, 70, 110, 70), "undecided", "This log does not show a gain."),
        ((50, 50), "undecided", "This log is too short"),
    ],
)
def test_the_first_sentence_is_the_finding(waits, finding, opening):
    verdict = verdict_on(*waits)
    assert (verdict.finding, verdict.headline[: len(opening)]) == (finding, opening)
    assert ("more" in verdict.headline) is (finding == "undecided")


def test_as_much_log_as_it_asks_for_settles_it():
    short = verdict_on(*[110, 70] * 4)
    assert short.finding == "undecided"
    assert verdict_on(*[110, 70] * (4 + short.more_hours // 2)).finding == "gain"
    assert short.more_hours < 48


def test_other_assumptions_widen_the_error_and_one_that_decides_the_sign_is_named():
    waits = 90, 91, 89, 90
    doubted = verdict_on(*waits, others=[("with shorter queues", 105), ("with longer queues", 85)])
    assert doubted.error == pytest.approx(verdict_on(*waits).error + 0.15)
    assert (doubted.finding, doubted.decided_by) == ("undecided", ["with shorter queues"])
    assert "only logged arrivals can settle it" in doubted.headline
    gated = verdict_on(*waits, others=[(WITH_A_GATE, 105)])
    assert gated.finding == "gain"
    assert f"An assumption decides the sign: it is the other way {WITH_A_GATE}" in gated.details[-1]
