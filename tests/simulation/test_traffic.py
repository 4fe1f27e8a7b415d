import json
from collections import Counter
from hashlib import sha256

import pytest
from stdnum import iso6346

from replanner.errors import InputError
from replanner.files.conflowgen import Visit
from replanner.messages.events import write_event
from replanner.planner.settings import BlockSettings, TerminalSettings
from replanner.simulation.sites import SITES, START
from replanner.simulation.traffic import Traffic, generate


def by_job(events, kind):
    return {(event.block, event.job_id): event for event in events if event.type == kind}


def test_the_log_has_the_traffic_that_was_asked_for():
    traffic = Traffic(
        load=50, late=0.6, no_shows=0.1, cancellations=0, walk_ins=0.2, etas=0.5, pickups=1, seaside=0
    )
    events = generate(traffic, 10, START, seed=1)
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
    assert events == sorted(events, key=lambda event: event.time) == generate(traffic, 10, START, seed=1)
    assert len({event.id for event in events}) == len(events)


def test_visits_come_at_their_own_times_and_are_shared_among_the_blocks():
    visits = [Visit(str(n), START + n * 300_000, n % 3 == 0) for n in range(40)]
    events = generate(Traffic(no_shows=0, cancellations=0), 2, START, 0, visits=visits)
    arrivals = by_job(events, "truck.arrived").values()
    assert [event.time for event in arrivals] == [visit.at for visit in visits]
    assert Counter(event.block for event in arrivals) == {"A1": 20, "A2": 20}


def test_a_seed_gives_the_day_that_the_first_release_gave():
    events = generate(Traffic(outage_minutes=5), 2, START, seed=4)
    text = json.dumps([json.loads(write_event(event)) for event in events], sort_keys=True)
    assert sha256(text.encode()).hexdigest()[:16] == "8da6e604f449e048"


def test_a_real_blocks_log_has_reshuffles_entries_priorities_and_routes_that_a_twin_reaches():
    site = SITES["twin"]
    events = generate(site.traffic, 10, START, 0, TerminalSettings(site.block))
    bookings, orders = by_job(events, "job.booked"), by_job(events, "job.ordered")
    assert not any(
        site.block.route_fault(job.origin_bay, job.destination_bay) for job in (bookings | orders).values()
    )
    assert by_job(events, "truck.entered").keys() == by_job(events, "truck.arrived").keys()
    assert sum(job.priority == 2 for job in bookings.values()) == pytest.approx(10 * 8 * 14, rel=0.1)
    assert sum(job.due is not None for job in orders.values()) == pytest.approx(10 * 8 * 2, rel=0.2)
    pickups = [job for job in bookings.values() if job.destination_bay == 0]
    buried = [job for job in pickups if job.after]
    assert len(buried) / len(pickups) == pytest.approx(0.5, abs=0.06)
    for job in buried:
        above = orders[job.block, *job.after]
        assert above.origin_bay == job.origin_bay
        assert above.time <= job.time


def test_a_clearance_that_leaves_no_bay_for_both_twins_is_refused():
    block = BlockSettings(interference="twin", bays=4, clearance_bays=3)
    with pytest.raises(InputError, match="clearance_bays 3"):
        generate(Traffic(), 1, START, 0, TerminalSettings(block))
