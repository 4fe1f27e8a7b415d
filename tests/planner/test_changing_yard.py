"""Cranes that come and go, things that are known ahead, the terminal's own names, and shadow mode."""

import pytest

from replanner import InputError, Replanner
from replanner.messages.dead_letters import Refusal
from replanner.planner.publish import MAX_PLAN_BYTES
from replanner.planner.stored import write_job
from tests.judge import assert_safe
from tests.planner.script import (
    arrived,
    booked,
    cancelled,
    crane,
    event,
    listed,
    ordered,
    real_block,
    seconds,
)
from tests.planner.test_hard_days import truck, whole_move

LANE = {"transfer": "side", "cranes": ["A", "B"], "bays": 80, "clearance_bays": 4, "start_bays": [10, 70]}
ALONE = LANE | {"cranes": ["A"], "start_bays": [10]}
EMPTY = LANE | {"cranes": [], "start_bays": []}
SECTIONS = [{"name": "1A", "bays": 30}, {"name": "2A", "bays": 38, "at_bay": 36}]


@pytest.fixture(params=["live", "paper", "fcfs"])
def yard(request):
    return lambda **settings: real_block(policy=request.param, **settings)


def names(block):
    return [each.crane for each in block.plan.cranes]


def closure(at, first, last, **more):
    return event("bays.closed", at, closure_id="works", from_bay=first, to_bay=last, **more)


def configured(at, **settings):
    return event("block.configured", at, settings=settings)


# Cranes come and go.


def test_a_crane_that_has_left_is_no_obstacle_and_its_orders_end(yard):
    block = yard(**LANE)
    block.send(
        truck(0, "T", 70),
        event("job.pinned", 0, job_id="T", crane="B"),
        crane(0, "B", "limited", from_bay=50),
    )
    block.send(crane(1, "B", "job_started", "T"), crane(5, "B", "left"), truck(10, "end", 80))
    assert (names(block), sorted(block.queue("A")), block.plan.pinned) == (["A"], ["T", "end"], [])
    block.send(crane(20, "B", "joined", bay=60))
    assert block.plan.cranes[1].from_bay is None


def test_a_finish_that_its_cranes_leaving_has_overtaken_still_counts(yard):
    block = yard(**LANE)
    block.send(truck(0, "T", 70), crane(1, "B", "job_started", "T"), crane(95, "B", "left"))
    block.send(crane(90, "B", "job_finished", "T"))
    assert ([(each.job_id, each.crane) for each in block.results], block.jobs) == ([("T", "B")], {})
    assert block.send(crane(900, "B", "position", bay=3)).refusal.reason == "unknown_crane"


def test_a_lane_without_a_crane_holds_its_trucks_until_one_is_really_here(yard):
    block = yard(**EMPTY)
    block.send(truck(0, "T", 30), crane(1, "RTG 14", "joined", bay=40, starts_at=600))
    block.reopen()
    block.tick(900)
    assert (names(block), block.held, block.plan.calendar[0].crane) == ([], {"T": "no_crane"}, "RTG 14")
    block.send(crane(900, "rtg 14", "position", bay=38))
    assert (block.crane_of("T"), block.path("RTG 14")[0], block.plan.calendar) == ("RTG 14", 38, [])


def test_a_join_that_comes_again_after_the_crane_has_left_brings_nothing_back():
    block, join = real_block(**EMPTY), crane(0, "C", "joined", bay=40)
    block.send(join, crane(600, "C", "left"), join, crane(0, "C", "joined", bay=41))
    assert names(block) == []


def test_a_crane_joins_between_two_others_and_stays_when_the_settings_change(yard):
    block = yard(**LANE)
    block.send(crane(5, "C", "joined", bay=40))
    block.change(handling_s=50)
    block.send(truck(6, "T", 41))
    assert (names(block), block.path("C")[0], list(block.jobs)) == (["A", "C", "B"], 40, ["T"])


def test_rtgs_are_believed_about_their_order_but_not_reordered_by_an_old_position():
    block = real_block(**LANE)
    block.send(crane(0, "B", "position", bay=30), crane(60, "A", "position", bay=40))
    assert names(block) == ["A", "B"]
    block.send(crane(61, "B", "position", bay=4))
    assert names(block) == ["B", "A"]


@pytest.mark.parametrize(
    ("settings", "bad", "cause"),
    [
        ({}, crane(0, "C", "joined", bay=5), "only on one rail"),
        ({"cranes": list("abcdef")}, crane(0, "g", "joined", bay=5), "seventh"),
        (LANE | {"clearance_bays": 50}, crane(0, "C", "joined", bay=5), "does not fit"),
        (LANE, crane(0, "C", "joined", bay=500), "beyond the rails"),
        (LANE, crane(0, "C", "limited", from_bay=5), "not a crane of this block"),
        (LANE, configured(0, seconds_per_bay=-1), "seconds_per_bay"),
        (LANE, configured(0, speed=1), "no setting"),
        (LANE, configured(0, sections=[*SECTIONS, {"name": "3A", "bays": 9, "at_bay": 25}]), "overlap"),
        (LANE | {"sections": SECTIONS}, truck(0, "T", 31, block="1A"), "outside the bays 1 to 30 of 1A"),
    ],
)
def test_bad_input_names_its_cause_and_changes_nothing(settings, bad, cause):
    block = real_block(**settings)
    block.tick(0)
    before = block.state
    assert cause in block.send(bad).refusal.detail
    assert (block.state, block.ledger.jobs) == (before, {})


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: closure(0, 1, 2, starts_at=600, ends_at=500), "before starts_at"),
        (lambda: crane(0, "A", "unavailable", starts_at=600, ends_at=500), "before starts_at"),
        (lambda: truck(0, "T", 5, labels={"slot": "x" * 65}), "at most 64 characters"),
        (lambda: truck(0, "T", 5, labels=dict.fromkeys("abcdefghi", "x")), "at most 8"),
    ],
)
def test_a_message_that_contradicts_itself_or_is_too_large_is_refused(make, cause):
    with pytest.raises(Refusal, match=cause):
        make()


# Things that are known ahead.


def test_a_planned_closure_closes_nothing_before_it_starts_and_ends_by_the_clock(yard):
    block = yard(**LANE, crane_feedback=False)
    block.send(closure(0, 8, 14, starts_at=7200, ends_at=10_800, by="paving"), truck(5, "early", 10))
    assert (block.plan.closures, block.plan.calendar[0].by, block.held) == ([], "paving", {})
    block.send(truck(7150, "too late", 10))
    assert block.held == {"too late": "closed"}
    block.tick(14_000)
    assert [seconds(each.served_at) >= 10_800 for each in block.results] == [False, True]


@pytest.mark.parametrize("ends_at", [None, 1500])
@pytest.mark.parametrize("cranes", [ALONE, LANE], ids=["alone", "two"])
def test_no_move_runs_into_a_break_and_the_backlog_is_served(yard, cranes, ends_at):
    block = yard(**cranes, crane_feedback=False, period_s=60)
    block.send(crane(0, "A", "unavailable", starts_at=600, ends_at=ends_at))
    block.send(*(truck(1, f"T{n}", 8 + n) for n in range(16)))
    block.send(crane(1500, "A", "available"))
    block.tick(9000)
    planned = [(job, plan) for plan in block.plans for each in plan.cranes[:1] for job in each.jobs]
    assert not [
        job for job, _ in planned if seconds(job.drop_at) + job.drop_s > 600 and seconds(job.pick_at) < 1500
    ]
    assert all(
        job.status == "expected"
        for job, plan in planned
        if seconds(plan.issued_at) < 600 < seconds(job.pick_at) and job is plan.cranes[0].jobs[0]
    )
    assert len(block.served) == 16


def test_every_plan_has_the_cranes_out_when_the_crew_comes_and_only_an_order_lets_them_back(yard):
    block = yard(**LANE, crane_feedback=False, period_s=60)
    block.send(closure(0, 5, 25, no_entry=True, starts_at=600, ends_at=900))
    block.send(*(truck(1, f"T{n}", 8 + 3 * n) for n in range(20)))
    block.tick(5000)
    for plan in block.plans:
        assert_safe(plan.model_dump(), block.settings)
        assert not [
            point
            for each in plan.cranes
            for point in each.path
            if seconds(point.at) >= 600 and 4.5 < point.bay < 25.5
        ]
        assert not any(4.5 < each.path[-1].bay < 25.5 for each in plan.cranes)
        assert all(each.clear for each in plan.closures)
    assert set(block.held.values()) <= {"closed"}
    block.send(event("bays.opened", 5000, closure_id="works"))
    block.tick(9000)
    assert len(block.served) == 20


def test_during_a_break_the_bookings_are_still_planned_for_after_it():
    block = real_block(**ALONE)
    block.send(crane(0, "A", "unavailable", starts_at=600, ends_at=1500))
    block.send(booked(1, "T", 12, 12, start=300, direction="in"), truck(700, "here", 10))
    assert (block.held, block.jobs["T"].status) == ({"here": "no_crane"}, "expected")
    assert seconds(block.jobs["T"].pick_at) >= 1500


def test_a_start_that_could_no_longer_end_before_the_break_is_withdrawn(yard):
    block = yard(**ALONE, period_s=60)
    block.send(crane(0, "A", "unavailable", starts_at=300, ends_at=900), truck(130, "T", 10))
    block.tick(230)
    assert (block.jobs, block.held) == ({}, {"T": "no_crane"})


def test_a_break_outlasts_a_routine_availability_and_can_be_called_off():
    block = real_block(**ALONE)
    block.send(crane(0, "A", "unavailable", starts_at=600, ends_at=1500), crane(10, "A", "available"))
    block.send(crane(20, "A", "unavailable", starts_at=3000, ends_at=3600))
    block.send(crane(30, "A", "unavailable", starts_at=3000, ends_at=3000))
    block.tick(9000)
    changes = [(seconds(plan.issued_at), plan.cranes[0].state) for plan in block.plans[-2:]]
    assert changes == [(600, "unavailable"), (1500, "working")]


def test_the_end_of_a_break_does_not_mend_a_breakdown():
    block = real_block(**ALONE)
    block.send(crane(0, "A", "unavailable", ends_at=600), crane(100, "A", "unavailable", immobile=True))
    block.tick(700)
    assert block.conditions == ["immobile"]


def test_a_controller_does_not_lift_an_operators_limit(yard):
    block = yard(**LANE)
    block.send(
        crane(0, "A", "limited", to_bay=15, by="Ops"), crane(60, "A", "available", from_bay=5, to_bay=40)
    )
    assert (block.plan.cranes[0].from_bay, block.plan.cranes[0].to_bay) == (5, 15)
    block.send(crane(120, "A", "available"), truck(130, "T", 20))
    assert (block.crane_of("T"), block.plan.cranes[0].limited_by) == ("B", "Ops")


# A crane answers.


def test_a_declined_job_lets_others_go_first_and_is_offered_again_ever_later(yard):
    block = yard(**ALONE, period_s=60)
    block.send(truck(0, "buried", 10), truck(1, "other", 30), crane(5, "A", "job_declined", "buried"))
    assert (block.queue("A"), block.held) == (["other"], {"buried": "declined"})
    block.send(*whole_move(50, "other", "A"), crane(170, "A", "job_declined", "buried"))
    block.tick(280)
    assert block.held == {"buried": "declined"}
    block.tick(291)
    assert block.released("buried")


def test_an_accepted_job_keeps_its_crane_and_freezes_once_its_vehicle_is_here(yard):
    block = yard(**LANE)
    block.send(booked(0, "T", 60, 60, start=0, direction="in"), crane(1, "A", "job_accepted", "T"))
    block.send(arrived(5, "T"), truck(6, "home", 9))
    assert (block.queue("A")[0], block.jobs["T"].status) == ("T", "frozen")


# Settings and names.


def test_a_setting_is_overridden_by_an_event_until_null_gives_it_back():
    block = real_block(**LANE)
    block.send(configured(1, seconds_per_bay=5))
    block.change(seconds_per_bay=2, handling_s=50)
    block.reopen()
    block.tick(2)
    assert (block.plan.layout.seconds_per_bay, block.plan.layout.handling_s) == (5, 50)
    block.send(configured(3, seconds_per_bay=None))
    assert block.plan.layout.seconds_per_bay == 2


def test_a_booking_that_moves_to_another_section_survives_its_cancellation_in_the_old_one():
    block = real_block(**LANE, sections=SECTIONS)
    block.send(
        booked(0, "T", 5, 5, direction="in", block="1A"), booked(9, "T", 5, 5, direction="in", block="2A")
    )
    block.send(event("job.cancelled", 9, job_id="T", block="1A"))
    assert block.jobs["T"].origin_bay == 41


def test_crews_in_two_sections_may_choose_the_same_id():
    block = real_block(**LANE, sections=SECTIONS)
    block.send(closure(0, 20, 21, block="1A"), closure(1, 20, 21, block="2A"))
    block.send(event("bays.opened", 2, closure_id="works", block="1A"))
    assert [each.from_bay for each in block.plan.closures] == [56]


def test_labels_add_up_and_reach_the_plan_and_the_result():
    block = real_block(**LANE, sections=SECTIONS)
    block.send(booked(0, "T", 12, 12, 0, direction="out", block="2A", labels={"slot": "2A12C.3"}))
    block.send(arrived(7, "T", block="2A", labels={"truck": 5}))
    job, labels = block.jobs["T"], {"slot": "2A12C.3", "truck": "5"}
    assert (job.labels, seconds(job.arrived_at), job.serve_at) == (labels, 7, job.drop_at)
    block.send(*whole_move(60, "T", block.crane_of("T")))
    (result,) = block.results
    assert (result.labels, result.section, result.promised_at, result.followed) == (
        labels,
        "2A",
        job.serve_at,
        True,
    )


def test_the_library_routes_sections_and_moves_and_refuses_a_mistyped_block():
    planner = Replanner(EMPTY | {"other_blocks": "refuse", "blocks": {"A": {"sections": SECTIONS}, "B1": {}}})

    def take(kind, block, **more):
        plans = planner.take(
            {"id": f"{kind} {block}", "type": kind, "time": "2026-03-02T06:00Z", "block": block, **more}
        )
        return {plan["block"]: [each["crane"] for each in plan["cranes"]] for plan in plans}

    assert take("crane.joined", "1A", crane="R1", bay=3) == {"A": ["R1"]}
    assert take("crane.joined", "2A", crane="R1", bay=3, from_block="1A") == {"A": ["R1"]}
    assert take("crane.joined", "B1", crane="R1", bay=3, from_block="2A") == {"A": [], "B1": ["R1"]}
    with pytest.raises(InputError, match=r"unknown_block.*Did you mean 'B1'"):
        take("crane.joined", "b1", crane="R2", bay=3)
    take("block.configured", "C", settings={"sections": [{"name": "1C", "bays": 9}]})
    assert take("crane.joined", "1C", crane="R2", bay=3) == {"C": ["R2"]}


# Shadow mode.


def test_in_shadow_cranes_that_ignore_the_plan_are_never_doubted_and_results_say_so(yard):
    block = yard(**LANE, crane_feedback=False, mode="shadow")
    block.send(truck(0, "first", 10), truck(1, "second", 20))
    block.stand(range(10, 900, 30), A=(10, False))
    block.send(*whole_move(900, "second", "A"))
    assert {(each.state, plan.mode) for plan in block.plans for each in plan.cranes} == {
        ("working", "shadow")
    }
    assert [(each.job_id, each.mode, each.followed) for each in block.results] == [
        ("second", "shadow", False)
    ]
    assert listed(block.plan.without_jobs()) == []
    block.send(configured(1100, mode="live", crane_feedback=True))
    assert (block.plan.mode, list(block.jobs)) == ("live", ["first"])


# A plan fits into a message.


def test_a_long_plan_lists_less_of_the_far_future_and_is_renewed_in_time(monkeypatch):
    monkeypatch.setattr("replanner.planner.publish.MAX_PLAN_BYTES", limit := MAX_PLAN_BYTES // 16)
    block = real_block(policy="fcfs", crane_feedback=False)
    for n in range(70):
        block.send(
            ordered(0, f"R{n}", 9, 9), arrived(0, f"T{n}", 9, 0, after=[f"R{n}"], labels={"slot": "x" * 64})
        )
    assert block.plan.unlisted == 140 - len(block.jobs) > 0
    block.send(cancelled(1, "unknown"))
    block.tick(90_000)
    assert max(len(plan.model_dump_json()) for plan in block.plans) <= limit
    assert len({job.job_id for plan in block.plans for job in listed(plan)}) == 140


def test_a_step_that_plans_a_whole_backlog_changes_no_more_records_than_a_message_holds():
    block, labels = real_block(crane_feedback=False), {name * 32: "x" * 64 for name in "abcdefgh"}
    block.send(crane(0, "small", "unavailable"), crane(0, "large", "unavailable"))
    for n in range(120):
        dig = ordered(0, f"R{n}", 1 + n % 40, 1 + n % 40, labels=labels)
        block.send(dig, arrived(0, f"T{n}", 1 + n % 40, 0, after=[f"R{n}"], labels=labels))
    outcome = block.send(crane(1, "small", "available"))
    assert sum(len(write_job(job)) for job in outcome.changes.values()) < 300_000
    assert block.plan.unlisted > 0
    assert all(job.after == [f"R{one[1:]}"] for one, job in block.jobs.items() if job.vehicle)
