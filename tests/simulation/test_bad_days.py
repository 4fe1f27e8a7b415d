"""A few of the days of `bad_days`, and proof that the judge can find fault."""

from dataclasses import replace

import pytest

from replanner.messages.times import MINUTE
from replanner.planner.settings import BlockSettings
from replanner.simulation.closed_loop import Network
from replanner.simulation.sites import START
from replanner.simulation.yard import Yard
from tests.simulation.bad_days import bad_day, kind_of, layout_of
from tests.simulation.logs import EXACT, event
from tests.simulation.truth import Judge


@pytest.mark.parametrize("seed", range(0, 39, 3), ids=lambda seed: f"{layout_of(seed)}, {kind_of(seed)}")
def test_no_plan_is_at_odds_with_what_is_really_so(seed):
    assert bad_day(seed).run() == []


def truck(at, job_id, bay, **fields):
    return event(at, "truck.arrived", job_id, (bay, bay), direction="out", **fields)


CREW = {"closure_id": "crew", "from_bay": 14, "to_bay": 16, "no_entry": True}
LIES = {
    "keeps a vehicle waiting beside an idle crane": (
        [truck(70, "T", 12)],
        event(60, "crane.unavailable", crane="A"),
    ),
    "says that there is no crane": ([truck(70, "T", 12)], event(60, "crane.unavailable", crane="A")),
    "stands still with no obstacle": ([truck(70, "T", 12)], event(60, "job.held", "T")),
    "sends a crane into closed bays": (
        [event(1, "bays.closed", **CREW), truck(2, "T", 30)],
        event(60, "bays.opened", closure_id="crew"),
    ),
    "moves a box that is on hold": (
        [truck(1, "T", 39, container="C"), event(1, "job.held", "T"), truck(2, "U", 39, container="C")],
        event(60, "job.released", "T"),
    ),
    "has a box in the wrong bay": ([truck(50, "T", 39)], truck(60, "T", 30)),
}
"""For a rule, what really happens, and what the planner is told after a minute."""


@pytest.mark.parametrize("rule", LIES)
def test_the_judge_finds_fault_with_a_planner_that_was_lied_to(rule):
    log, lie = LIES[rule]

    def liar(yard):
        yield START + MINUTE
        yard.misinform(lie)

    block = BlockSettings(transfer="side", cranes=["A"], start_bays=[10])
    log = [event(0, "crane.available", crane="A"), *log]
    yard = Yard("A1", block, log, replace(EXACT, faults=(liar,)))
    assert rule in {finding.rule for finding in Judge(yard, Network()).run()}
