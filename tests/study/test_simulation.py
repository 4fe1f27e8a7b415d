from collections import Counter
from random import Random

import pytest
from stdnum import iso6346

from replanner.files.conflowgen import Visit
from replanner.rolling.settings import BlockSettings, TerminalSettings
from replanner.study.closed_loop import close_loop
from replanner.study.cranes import SimulatedCranes
from replanner.study.replay import replay_steps
from replanner.study.tally import Tally
from replanner.study.traffic import Traffic, generate
from tests.judge import assert_safe
from tests.rolling.script import SIX, Script, arrived


def by_job(events, kind):
    return {(event.block, event.job_id): event for event in events if event.type == kind}


def test_the_log_has_the_traffic_that_was_asked_for():
    traffic = Traffic(
        load=50, late=0.6, no_shows=0.1, cancellations=0, walk_ins=0.2, etas=0.5, pickups=1, seaside=0
    )
    events = generate(traffic, 10, SIX, seed=1)
    bookings, arrivals, etas = (by_job(events, kind) for kind in ("job.booked", "truck.arrived", "truck.eta"))
    kept = bookings.keys() & arrivals.keys()
    assert len(bookings | arrivals) == pytest.approx(10 * 8 * 50, rel=0.05)
    assert len(bookings) / len(bookings | arrivals) == pytest.approx(0.8, abs=0.03)
    assert len(kept) / len(bookings) == pytest.approx(0.9, abs=0.03)
    assert len(etas) / len(kept) == pytest.approx(0.5, abs=0.03)
    assert sum(arrivals[job].time > bookings[job].window_end for job in kept) / len(kept) == pytest.approx(
        0.6, abs=0.03
    )
    assert all(job.destination_bay == 0 and iso6346.is_valid(job.container) for job in bookings.values())
    assert events == sorted(events, key=lambda event: event.time) == generate(traffic, 10, SIX, seed=1)
    assert len({event.id for event in events}) == len(events)


def test_visits_come_at_their_own_times_and_are_shared_among_the_blocks():
    visits = [Visit(str(n), SIX + n * 300_000, n % 3 == 0) for n in range(40)]
    events = generate(Traffic(no_shows=0, cancellations=0), 2, SIX, 0, visits=visits)
    arrivals = by_job(events, "truck.arrived").values()
    assert [event.time for event in arrivals] == [visit.at for visit in visits]
    assert Counter(event.block for event in arrivals) == {"A1": 20, "A2": 20}


@pytest.mark.parametrize("rule", ["crossover", "same-bay"])
def test_cranes_without_variation_do_just_what_was_planned(rule):
    block = Script(interference=rule)
    block.send(arrived(0, "J", 0, 10), arrived(0, "K", 0, 5))
    cranes = SimulatedCranes("A1", block.settings, 0, Random(0))
    cranes.follow(block.plan)
    reports = [
        report for now in range(SIX, SIX + 200_000, 1000) for report in cranes.finish(now) + cranes.work(now)
    ]
    planned = {
        task.job_id: [task.pick_at, task.drop_at + 30_000] for task in block.state.schedule.all_tasks()
    }
    assert {
        job_id: [report.time for report in reports if report.job_id == job_id] for job_id in "JK"
    } == planned


def test_in_the_closed_loop_every_truck_is_served_live_keeps_its_lead_and_the_log_replays():
    events = generate(Traffic(hours=2, load=32, outage_minutes=10), 1, SIX, seed=3)
    figures = {}
    for policy in ("fcfs", "live"):
        settings, tally, log = BlockSettings(policy=policy, crane_feedback=True), Tally(), []
        for event, outcome in close_loop("A1", events, settings, variation=0.3, seed=0):
            tally.add(event, outcome)
            log += [event] if event else []
            for plan in outcome.plans:
                assert_safe(plan.model_dump(), settings)
        figures[policy] = tally.figures()
        assert figures[policy]["served"] == len(by_job(events, "truck.arrived"))
    assert figures["live"]["mean_wait_s"] < 0.8 * figures["fcfs"]["mean_wait_s"]
    replayed = [job for _, outcome in replay_steps(log, TerminalSettings(settings)) for job in outcome.served]
    assert replayed == tally.served["A1"]
