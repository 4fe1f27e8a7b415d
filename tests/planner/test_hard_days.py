"""Where two features meet, or a crane is only waiting. Each rule is tried under every policy."""

import pytest

from tests.planner.script import (
    arrived,
    booked,
    cancelled,
    crane,
    entered,
    event,
    ordered,
    real_block,
    seconds,
)

HAND_OVER = {"interference": "twin", "staging": [{"bay": 20, "slots": 8}]}
ONE_SLOT = {"interference": "twin", "staging": [{"bay": 20, "slots": 1}], "crane_feedback": False}
LANE = {"transfer": "side", "cranes": ["A", "B"], "bays": 60, "clearance_bays": 6, "start_bays": [20, 40]}
DAY = 86_400


@pytest.fixture(params=["live", "paper", "fcfs"])
def yard(request):
    return lambda clock="event", **settings: real_block(clock, policy=request.param, **settings)


def truck(at, job_id, bay, direction="out", **more):
    return arrived(at, job_id, bay, bay, direction=direction, **more)


def whole_move(at, job_id, name):
    return crane(at, name, "job_started", job_id), crane(at + 110, name, "job_finished", job_id)


def no_entry(at, name, first, last, **more):
    return event("bays.closed", at, closure_id=name, from_bay=first, to_bay=last, no_entry=True, **more)


def held(at, job_id, **more):
    return event("job.held", at, job_id=job_id, **more)


def move_from(block, bay):
    job_id = next(one for one, job in block.jobs.items() if job.origin_bay == bay)
    return job_id, block.crane_of(job_id)


def states(block, name):
    return {(each.state, each.stalled) for plan in block.plans for each in plan.cranes if each.crane == name}


# Waiting is not failing, and doubt ends by itself.


@pytest.mark.parametrize("with_positions", [False, True])
def test_a_crane_that_waits_for_its_neighbours_slow_move_is_not_doubted(yard, with_positions):
    block = yard(**LANE)
    block.send(truck(0, "slow", 20), crane(0, "A", "job_started", "slow"), truck(2, "near", 24))
    block.send(event("job.pinned", 2, job_id="near", crane="B"))
    block.stand(range(10, 480, 15) if with_positions else (), A=(20, True), B=(40, False))
    block.send(crane(480, "A", "job_finished", "slow"))
    assert states(block, "B") == {("working", False)}
    assert ("silent", with_positions) in states(block, "A")


def test_a_crane_does_other_work_while_its_neighbours_move_is_slow(yard):
    block = yard(**LANE)
    block.send(truck(0, "slow", 20), crane(0, "A", "job_started", "slow"), truck(2, "near", 24))
    block.send(truck(200, "far", 55))
    assert block.queue("B")[0] == "far"


def test_a_crane_that_holds_a_box_for_a_late_vehicle_is_not_doubted():
    block = real_block(interference="twin")
    block.send(
        booked(0, "X", 10, 0, start=0), entered(10, "X", 130), crane(40, "landside", "job_started", "X")
    )
    block.stand(range(50, 900, 15), landside=(10, True))
    assert states(block, "landside") == {("working", False)}


def test_a_silent_crane_with_nothing_to_report_is_believed_again():
    block = real_block(**LANE)
    block.send(truck(0, "missed", 40))
    block.tick(200)
    assert (block.conditions, block.crane_of("missed")) == (["working", "silent"], "A")
    block.send(*whole_move(200, "missed", "A"))
    assert block.conditions == ["working", "working"]


def test_a_silent_crane_gets_the_job_that_only_it_reaches():
    block = real_block(**LANE)
    block.send(
        booked(-900, "missed", 40, 40, -600, direction="out"), arrived(0, "missed"), truck(130, "far", 60)
    )
    assert (block.conditions[1], block.crane_of("far"), block.held) == ("silent", "B", {})


def test_a_stalled_crane_is_offered_a_job_to_prove_itself_on():
    block = real_block(start_bays=[10, 30])
    block.send(arrived(0, "J", 10, 0))
    block.stand(range(5, 140, 10), small=(10, False))
    assert block.plan.cranes[0].stalled
    block.send(cancelled(140, "J"))
    block.stand(range(145, 600, 20), small=(10, False))
    block.send(arrived(600, "K", 14, 41))
    assert block.crane_of("K") == "small"
    block.stand(range(605, 800, 20), small=(10, False))
    assert block.crane_of("K") == "large"


def test_a_stalled_crane_that_no_job_can_test_is_asked_to_give_way_again():
    block = real_block(interference="twin", start_bays=[0, 20])
    block.send(arrived(0, "A", 0, 30))
    block.send(crane(1, "landside", "job_started", "A"))
    block.stand(range(70, 260, 10), landside=(18, True), seaside=(20, False))
    assert block.plan.cranes[1].stalled
    block.send(crane(260, "landside", "job_aborted", "A"))
    block.stand(range(270, 460, 10), seaside=(20, False))
    assert (block.held, block.crane_of("A")) == ({}, "landside")


def test_a_job_that_two_slow_cranes_both_keep_each_other_from_is_still_planned(yard):
    block = yard(**LANE | {"start_bays": [20, 26]})
    block.send(truck(0, "one", 20), truck(0, "two", 26))
    block.send(
        crane(0, "A", "job_started", "one"), crane(0, "B", "job_started", "two"), truck(300, "between", 23)
    )
    assert (block.conditions, "between" in block.jobs) == (["silent", "silent"], True)


# Closures.


def test_a_way_out_crosses_no_closure_that_was_clear(yard):
    block = yard(cranes=["c"], start_bays=[12])
    block.send(no_entry(0, "crew", 14, 16), no_entry(600, "other", 5, 13))
    assert (max(block.path("c")), block.path("c")[-1]) == (12, 4)


def test_a_crane_with_no_other_way_stays_and_the_new_closure_is_not_clear(yard):
    block = yard(cranes=["c"], start_bays=[12])
    block.send(no_entry(0, "above", 14, 16), no_entry(0, "below", 8, 10), no_entry(600, "new", 11, 13))
    assert (set(block.path("c")), [each.clear for each in block.plan.closures]) == ({12}, [True, True, False])


@pytest.mark.parametrize("with_positions", [False, True])
def test_a_set_down_keeps_a_closure_from_being_clear(yard, with_positions):
    block = yard(interference="twin")
    block.send(arrived(0, "X", 0, 30), crane(0, "landside", "job_started", "X"))
    block.send(event("bays.closed", 5, closure_id="far", from_bay=30, to_bay=30))
    bay, drop_at = block.jobs["X"].set_down_bay, seconds(block.jobs["X"].drop_at)
    block.stand([drop_at + 1, drop_at + 9] * with_positions, landside=(bay, True))
    block.send(event("bays.closed", drop_at + 10, closure_id="here", from_bay=bay, to_bay=bay + 3))
    assert not block.plan.closures[1].clear
    block.send(crane(drop_at + 30, "landside", "job_aborted", "X", bay=bay))
    assert block.plan.closures[1].clear


# A stop errs on the safe side.


@pytest.mark.parametrize(
    ("stop", "lift", "field"),
    [
        (lambda at: no_entry(at, "crew", 14, 16), event("bays.opened", 600, closure_id="crew"), "closures"),
        (lambda at: held(at, "T"), event("job.released", 600, job_id="T"), "on_hold"),
    ],
)
def test_an_old_opening_or_release_lifts_nothing_however_many_orders_came_since(stop, lift, field):
    block = real_block("wall")
    block.send(stop(0), lift, stop(3600))
    for n in range(300):
        block.send(no_entry(3700 + n, f"C{n}", 30, 31), event("bays.opened", 3700 + n, closure_id=f"C{n}"))
    assert block.send(lift, at=4000).ignored == ["repeat"]
    assert block.send(lift.model_copy(update={"id": "other"}), at=4001).refusal.reason == "bad_order"
    assert len(getattr(block.plan, field)) == 1


def test_an_opening_dated_ahead_is_refused_and_a_closure_dated_ahead_counts_now():
    block = real_block("wall")
    assert block.send(no_entry(DAY, "crew", 14, 16), at=0).refusal is None
    assert (
        "five minutes ahead" in block.send(event("bays.opened", DAY, closure_id="crew"), at=10).refusal.detail
    )
    block.send(event("bays.opened", 20, closure_id="crew"))
    assert [len(plan.closures) for plan in block.plans] == [1, 0]


@pytest.mark.parametrize("is_booked_first", [True, False])
def test_a_hold_binds_the_container_under_any_id_and_after_its_job_is_forgotten(yard, is_booked_first):
    block, news = yard(), [booked(0, "T", 30, 0, container="C"), held(0, "T")]
    block.send(
        *(news if is_booked_first else news[::-1]), cancelled(5, "T"), booked(3 * DAY, "other", start=9 * DAY)
    )
    block.send(arrived(3 * DAY, "U", 30, 0, container="C"))
    assert ("T" in block.ledger.jobs, block.held) == (False, {"U": "on_hold"})
    assert "under 'T'" in block.send(event("job.released", 3 * DAY, job_id="U")).refusal.detail
    block.send(event("job.released", 3 * DAY, job_id="T"))
    assert block.held == {}


def test_a_closure_that_may_be_the_older_one_only_widens_the_one_in_force():
    block = real_block("wall")
    block.send(no_entry(100, "crew", 8, 14))
    block.send(event("bays.closed", 50, closure_id="crew", from_bay=6, to_bay=9), at=110)
    assert [(each.from_bay, each.to_bay, each.no_entry) for each in block.plan.closures] == [(6, 14, True)]


def test_a_hold_binds_its_container_however_the_number_is_spaced():
    block = real_block()
    block.send(booked(0, "T", 30, 0, container="MSKU 123456-5"), held(0, "T"))
    block.send(arrived(1, "U", 30, 0, container="msku1234565"))
    assert block.held == {"U": "on_hold"}


def test_a_hold_on_a_placeholder_binds_no_other_job():
    block = real_block()
    block.send(booked(0, "T", 30, 0, container="TBA"), held(0, "T"), arrived(1, "U", 30, 0, container="TBA"))
    assert block.released("U")


def test_at_the_limit_only_the_hold_of_a_long_gone_job_gives_way(monkeypatch):
    monkeypatch.setattr("replanner.planner.boxes.orders.MAX_HOLDS", 2)
    block = real_block()
    block.send(
        booked(0, "open", start=DAY),
        held(0, "open"),
        booked(0, "gone"),
        held(1, "gone"),
        cancelled(2, "gone"),
    )
    assert block.send(held(3, "new")).refusal.reason == "bad_order"
    assert block.send(held(7200, "new")).lapsed_holds == ["gone"]
    assert block.plan.on_hold == ["open", "new"]


# A box is in one place.


def test_a_box_that_went_back_is_handed_over_again_under_a_new_id(yard):
    block = yard(**HAND_OVER)
    block.send(arrived(0, "T", 40, 0), *whole_move(10, "T@20", "seaside"), cancelled(121, "T"))
    block.send(*whole_move(130, "T@40", "seaside"), booked(600, "T", 40, 0), arrived(610, "T"))
    assert move_from(block, 40) == ("T@020", "seaside")
    block.send(*whole_move(620, "T@020", "seaside"))
    assert ([box.bay for box in block.plan.staged], list(block.jobs)) == ([20], ["T"])


def test_a_box_on_its_way_to_staging_goes_back_before_another_job_fetches_it():
    block = real_block(staging=[{"bay": 3, "slots": 8}])
    block.send(booked(0, "T", 30, 0, start=1500, container="C"), crane(60, "small", "job_started", "T@3"))
    block.send(arrived(95, "U", 30, 0, container="C"))
    assert block.held == {"U": "waits_for_job"}
    block.send(crane(170, "small", "job_finished", "T@3"))
    assert (block.jobs["U"].origin_bay, block.jobs["U"].after) == (30, ["T@30"])


def test_the_staged_box_of_a_cancelled_job_is_fetched_from_its_slot_by_the_next(yard):
    block = yard(**HAND_OVER)
    block.send(arrived(0, "T", 40, 0, container="C"), *whole_move(10, "T@20", "seaside"), cancelled(121, "T"))
    block.send(arrived(122, "U", 40, 0, container="C"))
    assert {one: job.origin_bay for one, job in block.jobs.items()} == {"U": 20}


def test_another_job_finds_a_box_where_a_crane_has_set_it_down(yard):
    block = yard()
    block.send(
        arrived(0, "T", 30, 0, container="C"), crane(60, "small", "job_started", "T"), cancelled(70, "T")
    )
    block.send(crane(120, "small", "job_aborted", "T", bay=18), arrived(300, "U", 30, 0, container="C"))
    assert block.jobs["U"].origin_bay == 18


def test_of_two_trucks_for_one_box_the_second_is_held_until_the_terminal_names_it_again(yard):
    block = yard(crane_feedback=False)
    block.send(arrived(0, "T", 30, 0, container="C"), arrived(1, "U", 30, 0, container="C"))
    block.tick(9000)
    assert (block.served_ids, block.held) == (["T"], {"U": "waits_for_job"})
    block.send(booked(9000, "U", 31, 0, container="C"))
    assert block.jobs["U"].origin_bay == 31


def test_a_slot_is_not_kept_from_the_move_that_must_come_first(yard):
    block = yard(**ONE_SLOT)
    block.send(arrived(0, "T", 40, 0), ordered(1, "R", 40, 1), booked(1, "T", 40, 0, start=0, after=["R"]))
    block.tick(20_000)
    assert [each.job_id for each in block.results] == ["R", "T"]


@pytest.mark.parametrize(("route", "comes_at"), [((0, 40), 60), ((40, 0), 600)], ids=["kept", "taken"])
def test_a_no_show_does_not_keep_the_slot_from_a_truck_that_is_here(yard, route, comes_at):
    block = yard(**ONE_SLOT)
    block.send(booked(0, "N", *route, start=0), entered(1, "N", 100), arrived(comes_at, "T", 0, 40))
    block.tick(9000)
    assert block.served_ids == ["T"]


def test_a_staged_box_that_is_redirected_is_handed_over_again(yard):
    block = yard(cranes=["a", "b", "c"], staging=[{"bay": 3, "slots": 8}, {"bay": 20, "slots": 8}])
    block.send(arrived(0, "T", 0, 30), *whole_move(1, "T@3", "a"), booked(120, "T", 0, 40, start=0))
    block.change(crane_feedback=False)
    block.tick(121)
    block.tick(9000)
    assert [(each.job_id, each.crane) for each in block.results] == [("T", "c")]


def test_an_abort_takes_back_a_legs_end_that_was_only_inferred():
    block = real_block(**HAND_OVER)
    block.send(arrived(0, "T", 40, 0), crane(10, "seaside", "job_started", "T@20"))
    block.send(crane(100, "seaside", "position", bay=22, busy=False))
    assert block.plan.staged
    block.send(crane(100, "seaside", "job_aborted", "T@20", bay=22))
    assert (block.plan.staged, block.jobs["T"].origin_bay) == ([], 22)


# The latest slot counts, and a report corrects a guess.


@pytest.mark.parametrize("in_order", [True, False])
@pytest.mark.parametrize("direction", ["in", "out"])
def test_a_new_slot_counts_after_an_arrival_that_gave_bays(yard, direction, in_order):
    block = yard("wall", **LANE)
    news = [truck(0, "T", 5, direction, container="C"), booked(5, "T", 12, 12, 0, direction=direction)]
    block.send(*(news if in_order else news[::-1]), at=6)
    assert (block.jobs["T"].origin_bay, block.jobs["T"].destination_bay) == (12, 12)


def test_reports_of_one_instant_count_in_the_order_in_which_they_came(yard):
    block = yard(cranes=["c"], start_bays=[10])
    block.send(arrived(0, "X", 10, 0), crane(0, "c", "job_started", "X"))
    block.send(crane(10, "c", "job_aborted", "X"), crane(10, "c", "job_started", "X"))
    assert block.jobs["X"].begun


def test_a_reported_finish_replaces_a_presumed_one(yard):
    block = yard(**LANE)
    block.send(truck(0, "one", 20), truck(0, "two", 21))
    block.send(
        *(
            crane(at, "A", news, one)
            for at, news in ((20, "job_started"), (110, "job_finished"))
            for one in ("one", "two")
        )
    )
    last = {each.job_id: (seconds(each.finished_at), each.evidence) for each in block.results}
    assert last == {"one": (110, "reported"), "two": (110, "reported")}
    assert (block.plan.totals.served, block.plan.totals.wait_s) == (
        2,
        pytest.approx(160, abs=10),
    )  # Each drop began near 80 s.


def test_a_driver_who_confirms_twice_teaches_nothing():
    block = real_block(transfer="side", cranes=["A"], start_bays=[12], handling_s=40)
    for at in range(0, 500, 100):
        block.send(truck(at, f"T{at}", 12, "in"), crane(at + 85, "A", "job_started", f"T{at}"))
        block.send(crane(at + 86, "A", "job_finished", f"T{at}"))
    block.send(truck(500, "X", 12, "in"))
    assert block.jobs["X"].pick_s + block.jobs["X"].drop_s == 80


@pytest.mark.parametrize("real", [0.9, 1.6, 3.2])
def test_the_gantrys_speed_is_learned_from_loaded_moves(real):
    block = real_block(cranes=["c"])
    for n in range(40):
        at, bay = 1000 * n, [8, 38, 15, 30][n % 4]
        block.send(arrived(at, f"J{n}", 0, bay), crane(at + 100, "c", "job_started", f"J{n}"))
        block.send(crane(at + 170 + bay * real, "c", "job_finished", f"J{n}"))
    block.send(arrived(40_000, "last", 0, 5))
    assert block.plan.layout.seconds_per_bay == pytest.approx(real, rel=0.1)
    assert block.jobs["last"].pick_s + block.jobs["last"].drop_s == pytest.approx(60, abs=5)


@pytest.mark.parametrize("with_positions", [False, True])
def test_an_rtgs_speed_is_learned_from_its_trips_between_jobs(with_positions):
    block, at = real_block(transfer="side", cranes=["A"], bays=60, start_bays=[10]), 0
    for n in range(16):
        start, bay = [(10, 50), (50, 10)][n % 2]
        block.send(truck(at, f"T{n}", bay, "in"))
        for share in (0.2, 0.4, 0.6, 0.8) * with_positions:
            block.send(crane(at + 5 + 120 * share, "A", "position", bay=start + (bay - start) * share))
        block.send(
            crane(at + 130, "A", "job_started", f"T{n}"), crane(at := at + 190, "A", "job_finished", f"T{n}")
        )
    assert block.plan.layout.seconds_per_bay == pytest.approx(3, rel=0.12)
