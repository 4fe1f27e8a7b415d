from dataclasses import replace
from statistics import fmean

import pytest

from replanner.planner.settings import BlockSettings, TerminalSettings
from replanner.simulation.closed_loop import ClosedLoop, Network
from replanner.simulation.figures import measure
from replanner.simulation.moves import even
from replanner.simulation.sites import SITES, START
from replanner.simulation.traffic import Traffic, generate
from replanner.simulation.yard import Conditions, Yard
from replanner.study.replay import replay_steps
from tests.simulation.logs import EXACT, event


@pytest.mark.parametrize("policy", ["live", "paper", "fcfs"])
@pytest.mark.parametrize("rule", ["crossover", "same-bay", "twin"])
def test_exact_cranes_serve_the_vehicles_when_the_plan_said(rule, policy):
    log = event(0, "truck.arrived", "J", (0, 10)), event(0, "truck.arrived", "K", (25, 41))
    yard = Yard("A1", BlockSettings(interference=rule, policy=policy), log, EXACT)
    loop = ClosedLoop(yard, Network())
    list(loop.run())
    assert len(loop.controller.promised) == 2
    for move, promised in loop.controller.promised.items():
        assert move.served_at == pytest.approx(promised, abs=1000)


def test_every_truck_is_served_live_keeps_its_lead_and_the_log_replays():
    events, waits = generate(Traffic(hours=2, load=32, outage_minutes=10), 1, START, seed=3), {}
    for policy in ("fcfs", "live"):
        block = BlockSettings(policy=policy, crane_feedback=True)
        yard = Yard("A1", block, events, Conditions(even(0.3), positions=False))
        steps = list(ClosedLoop(yard, Network()).run())
        figures = measure(yard)
        assert (figures.vehicles, figures.unserved) == (sum(e.type == "truck.arrived" for e in events), 0)
        waits[policy] = figures.mean_wait_s
    assert waits["live"] < 0.8 * waits["fcfs"]
    replayed = replay_steps([event for event, _ in steps if event], TerminalSettings(block))
    assert [job for _, step in replayed for job in step.served] == [
        job for _, step in steps for job in step.served
    ]


def test_the_network_delays_loses_and_misdates_reports():
    log = [event(100 * number, "truck.arrived", f"J{number}", (0, 5)) for number in range(10)]
    yard = Yard("A1", BlockSettings(policy="fcfs"), log, EXACT)
    steps = list(ClosedLoop(yard, Network((2000, 2000), lost_reports=0.3, crane_clock_ms=-10_000)).run())
    starts = [(event, step) for event, step in steps if event and event.type == "crane.job_started"]
    assert 3 < len(starts) < sum(move.picked_at is not None for move in yard.moves.all)
    for report, step in starts:
        picked_at = yard.moves.by_id[report.job_id].picked_at
        assert (report.time, step.state.now) == (picked_at - 10_000, picked_at + 2000)
    assert yard.moves.by_id["J0"].picked_at == START + 4000


def mean_wait(**faults):
    site = SITES["crossover"].but(hours=2)
    shifts = [replace(site, network=replace(site.network, **faults)).under_planner(seed) for seed in range(2)]
    assert not any(shift.unserved for shift in shifts)
    return fmean(shift.mean_wait_s for shift in shifts)


@pytest.fixture(scope="module")
def clean_wait():
    return mean_wait()


@pytest.mark.parametrize(
    "fault", [{"lost_reports": 0.05}, {"crane_clock_ms": -10_000}, {"crane_clock_ms": 10_000}], ids=str
)
def test_lost_reports_or_a_clock_that_is_off_cost_at_most_15_percent(fault, clean_wait):
    assert mean_wait(**fault) <= 1.15 * clean_wait
