import pytest

from tests.judge import assert_safe
from tests.planner.script import Script, arrived, booked, cancelled, crane, event, ordered, seconds


@pytest.fixture
def block():
    """The small crane alone, with J (pick at 0 s, drop from 70 s to 100 s) and then K."""
    block = Script(crane_feedback=True)
    block.send(crane(0, "large", "unavailable"), arrived(0, "J", 0, 10), arrived(0, "K", 10, 0))
    assert block.queue("small") == ["J", "K"]
    yield block
    for plan in block.plans:
        assert_safe(plan.model_dump(), block.settings)


def started(time, job_id, name="small"):
    return crane(time, name, "job_started", job_id)


def finished(time, job_id, name="small"):
    return crane(time, name, "job_finished", job_id)


def test_reports_are_passed_over_without_feedback():
    assert Script().send(started(0, "J")).ignored == ["feedback_off"]


def test_a_start_on_time_is_shown_and_changes_no_times(block):
    before = block.jobs
    block.send(started(0, "J"))
    assert block.jobs == before | {"J": before["J"].model_copy(update={"begun": True})}


def test_nothing_moves_along_without_a_report(block):
    block.tick(5000)
    assert (block.served, block.queue("small")) == ([], ["J", "K"])
    assert block.conditions == ["silent", "unavailable"]
    assert block.plan.revision < 40
    assert block.send(cancelled(5001, "J")).refusal is None


def test_a_late_start_and_an_early_finish_retime_what_follows(block):
    block.send(started(3, "J"))
    assert seconds(block.jobs["K"].pick_at) == 103
    block.send(finished(90, "J"))
    assert (list(block.jobs), seconds(block.jobs["K"].pick_at)) == (["K"], 90)


def test_a_job_that_overruns_stays_and_holds_up_the_next(block):
    block.send(started(0, "J"))
    block.tick(140)
    assert block.queue("small") == ["J", "K"]
    assert seconds(block.jobs["K"].pick_at) > 130
    assert block.plan.cranes[0].path[0].bay == 10


def test_a_crane_that_does_another_job_is_believed(block):
    block.send(started(40, "K"))
    assert block.queue("small") == ["K", "J"]
    assert block.plan.cranes[0].path[0].bay == 10


def test_even_the_other_crane_and_a_truck_that_the_gate_missed_are_believed(block):
    block.send(started(0, "J"), booked(1, "L", 0, 4), started(5, "L", "large"))
    assert (block.queue("large"), block.jobs["L"].status) == (["L"], "frozen")


@pytest.mark.parametrize(
    "reports",
    [
        [started(0, "J"), started(100, "K"), finished(200, "K")],
        [finished(100, "J"), finished(200, "K")],
        [started(0, "J"), finished(200, "K")],
        [started(100, "K"), started(0, "J"), finished(100, "J"), finished(200, "K")],
        [
            started(0, "J"),
            started(1, "J"),
            finished(100, "J"),
            finished(101, "J"),
            finished(200, "K"),
            started(100, "K"),
        ],
    ],
    ids=["no finish", "no starts", "neither", "reordered", "repeated"],
)
def test_missed_and_repeated_reports_do_not_wedge_the_block(block, reports):
    block.send(*reports)
    assert (block.served_ids, block.jobs) == (["J", "K"], {})


def test_a_lost_last_finish_frees_the_crane_for_later_trucks(block):
    block.send(started(0, "J"), finished(100, "J"), started(100, "K"), arrived(600, "L", 0, 5))
    assert seconds(block.jobs["L"].pick_at) == 600
    block.tick(3000)
    assert block.served_ids == ["J", "K"]


def test_a_silent_crane_keeps_nothing_that_it_has_not_begun(block):
    block.send(crane(1, "large", "available"), *(arrived(1, f"L{n}", 0, 20 + n) for n in range(4)))
    first = block.queue("large")[0]
    block.send(started(50, first, "large"))
    block.tick(160)
    assert (block.queue("small"), block.conditions) == ([], ["silent", "working"])
    block.send(crane(170, "small", "position", bay=0))
    assert (block.conditions, block.crane_of("J")) == (["working", "working"], "large")


def test_the_start_of_an_unknown_job_is_a_dead_letter(block):
    assert block.send(started(1, "stranger")).refusal.reason == "unknown_job"


def test_repeating_a_very_late_report_changes_nothing(block):
    block.tick(5000)
    report = started(0, "J")
    block.send(report)
    assert (block.send(report).plans, block.served) == ([], [])


def position(time, bay, busy=None):
    return crane(time, "small", "position", bay=bay, busy=busy)


def test_a_lost_start_does_not_put_the_drop_off(block):
    block.tick(69)
    block.send(arrived(69, "L", 0, 3))
    assert (seconds(block.jobs["J"].pick_at), seconds(block.jobs["J"].drop_at)) == (0, 70)
    assert not block.jobs["J"].begun
    block.send(started(1, "J"))
    assert block.jobs["J"].begun
    block.send(finished(100, "J"))
    assert (block.served_ids, seconds(block.jobs["K"].pick_at)) == (["J"], 100)


def test_positions_that_agree_with_the_plan_bring_no_revision(block):
    block.send(started(0, "J"))
    fixes = [position(15, 0, True), position(50, 5, True), position(80, 10, True)]
    assert [block.send(fix).plans for fix in fixes] == [[], [], []]


@pytest.mark.parametrize(("at", "bay", "drop_at"), [(60, 2, 92), (30, 6, 46), (50, 0, 95)])
def test_a_position_that_does_not_agree_retimes_the_job(block, at, bay, drop_at):
    block.send(started(0, "J"), position(at, bay, True))
    assert seconds(block.jobs["J"].drop_at) == drop_at


def test_positions_mend_a_lost_start_and_a_lost_finish(block):
    block.send(position(15, 0, True), position(90, 10, True))
    assert block.send(cancelled(91, "J")).refusal.reason == "already_begun"
    block.send(position(105, 10, False))
    assert (block.served_ids, seconds(block.jobs["K"].pick_at)) == (["J"], 105)


def test_a_crane_that_says_it_is_empty_has_not_begun(block):
    block.send(position(20, 0, False))
    assert (seconds(block.jobs["J"].pick_at), block.served) == (20, [])


def test_a_broken_crane_does_not_serve_its_job_by_standing_still(block):
    block.send(started(0, "J"), crane(10, "small", "unavailable"), position(500, 10, False))
    block.tick(20_000)
    assert (block.served, block.queue("small")) == ([], ["J"])


def test_an_aborted_job_waits_again_from_where_its_box_lies(block):
    block.send(started(0, "J"), crane(50, "small", "job_aborted", "J", bay=4), booked(51, "J", 0, 10))
    job = block.jobs["J"]
    assert (job.origin_bay, job.destination_bay, job.vehicle) == (4, 10, False)
    assert [(each.task.job_id, each.wait) for each in block.served] == [("J", 0)]  # Its truck is free to go.
    assert seconds(job.pick_at) >= 50
    assert block.send(started(0, "J")).ignored == ["outdated"]


def test_a_start_shows_that_the_jobs_before_it_have_finished():
    block = Script(crane_feedback=True)
    block.send(ordered(0, "dig"), arrived(0, "J", 10, 0, after=["dig"]), started(0, "dig", "large"))
    block.send(started(100, "J"))
    assert (list(block.jobs), block.ledger.jobs["dig"].stage) == (["J"], "done")


def test_a_clock_that_is_off_is_allowed_for():
    block = Script("wall", crane_feedback=True)
    for at in range(0, 100, 15):
        block.send(position(at - 10, 0, False), at=at)
    block.send(crane(100, "large", "unavailable"), arrived(100, "J", 0, 10), at=100)
    block.send(started(90, "J"), at=100)
    assert seconds(block.jobs["J"].pick_at) == 100


def test_handling_times_are_learned_for_each_kind_of_bay():
    block = Script(crane_feedback=True)
    block.send(crane(0, "large", "unavailable"))
    for n in range(60):
        at, (origin, spent) = 600 * n, [(0, 60 + 20 + 30), (5, 30 + 30)][n % 2]
        block.send(
            arrived(at, f"J{n}", origin, 5), started(at + 30, f"J{n}"), finished(at + 30 + spent, f"J{n}")
        )
    block.send(arrived(40_000, "last", 0, 5))
    assert (block.jobs["last"].pick_s, block.jobs["last"].drop_s) == (
        pytest.approx(60, abs=5),
        pytest.approx(30, abs=3),
    )


@pytest.mark.parametrize(("origin", "taker"), [(0, "small"), (30, "large")])
def test_a_crane_that_reports_its_place_and_never_sets_out_stalls_quietly(origin, taker):
    """The large crane takes the job over, unless the small one stands in its bay."""
    block = Script(crane_feedback=True)
    block.send(crane(0, "large", "unavailable"), arrived(0, "J", origin, 10), crane(1, "large", "available"))
    for at in range(2, 160, 3):
        block.send(position(at, 0, False))
    assert (block.crane_of("J"), block.plan.cranes[0].stalled) == (taker, True)
    assert block.plan.revision < 20


@pytest.mark.parametrize("sign", [started(11, "K"), position(90, 0, False)])
def test_an_abort_takes_back_a_finish_that_was_only_inferred(block, sign):
    block.send(started(0, "J"), sign)
    assert block.plan.totals.served == 1
    assert block.send(crane(10, "small", "job_aborted", "J")).recalled == ["J"]
    assert (block.plan.totals.served, block.plan.totals.wait_s, block.jobs["J"].begun) == (0, 0, False)


def test_positions_without_busy_show_a_start_and_a_finish_by_where_the_crane_goes(block):
    block.send(position(20, 0), position(50, 5))
    assert block.send(cancelled(51, "J")).refusal.reason == "already_begun"
    block.send(position(80, 10), position(110, 8))
    assert block.served_ids == ["J"]


def test_a_crane_that_the_other_keeps_waiting_is_not_silent():
    block = Script(crane_feedback=True, interference="twin", start_bays=(9, 12))
    block.send(arrived(0, "J", 9, 0), crane(10, "landside", "position", bay=9, busy=False))
    block.send(ordered(10, "long", 9, 9, pick_s=400), crane(10, "seaside", "job_started", "long"))
    block.tick(300)
    assert (block.conditions, block.queue("landside")) == (["working", "working"], ["J"])


def test_a_buried_box_that_is_given_up_in_its_own_bay_gets_its_reshuffle_back_though_it_was_to_be_set_down():
    block = Script(crane_feedback=True)
    block.send(ordered(0, "R", 10, 12, not_before=500), arrived(0, "T", 10, 0, after=["R"]))
    block.send(started(5, "T"), event("job.held", 10, job_id="T"))
    assert block.jobs["T"].set_down_bay == 10
    block.send(crane(40, "small", "job_aborted", "T"), event("job.released", 50, job_id="T"))
    assert block.jobs["T"].after == ["R"]


def test_a_crane_that_jams_in_its_pick_stalls_two_minutes_after_that_should_have_ended():
    block = Script(crane_feedback=True, landside_handling_s=80)
    block.send(arrived(0, "J", 0, 10), started(0, "J"))
    stalled = {}
    for at in range(10, 220, 10):
        block.send(position(at, 0, True))
        stalled[at] = block.plan.cranes[0].stalled
    assert min(at for at in stalled if stalled[at]) == 80 + 120


def test_a_crane_that_waits_for_the_other_where_it_stands_stalls_only_once_its_way_is_free():
    block = Script(crane_feedback=True, start_bays=(20, 0))
    block.send(arrived(0, "long", 0, 5, pick_s=900), started(0, "long", "large"))
    block.send(arrived(1, "J", 0, 30), event("job.pinned", 1, job_id="J", crane="small"))
    for at in range(10, 200, 10):
        block.send(position(at, 20, False))
    assert not any(plan.cranes[0].stalled for plan in block.plans)
    block.send(finished(200, "long", "large"))
    block.stand(range(210, 400, 10), small=(20, False))
    assert block.plan.cranes[0].stalled


def test_a_small_crane_that_jams_under_the_large_one_is_not_taken_to_wait_for_it():
    block = Script(crane_feedback=True, clearance_bays=2, start_bays=(2, 5))
    block.send(arrived(0, "J", 2, 0), started(0, "J"), arrived(0, "K", 5, 0), started(0, "K", "large"))
    for at in range(50, 220, 10):  # J's drop should end at 68 s.
        block.send(position(at, 0, True), crane(at, "large", "position", bay=0, busy=True))
    assert [each.stalled for each in block.plan.cranes] == [True, False]


def test_a_large_crane_that_stalls_near_the_end_does_not_push_the_small_one_off_the_rails():
    block = Script(crane_feedback=True, clearance_bays=2, start_bays=(0, 1))
    block.send(crane(0, "small", "unavailable"), arrived(0, "J", 20, 41), ordered(0, "R", 9, 9))
    block.send(crane(1, "small", "available"), event("job.pinned", 1, job_id="J", crane="large"))
    block.send(event("job.pinned", 1, job_id="R", crane="small"), event("job.held", 1, job_id="R"))
    for at in range(10, 300, 10):
        block.send(position(at, 0, False), crane(at, "large", "position", bay=1, busy=False))
    block.send(event("job.released", 300, job_id="R"))
    small, large = block.plan.cranes
    assert (large.stalled, block.queue("small"), min(point.bay for point in small.path)) == (True, ["R"], 0)


def test_a_stall_at_one_end_of_the_rail_does_not_put_off_the_news_of_a_jam_at_the_other():
    block = Script(crane_feedback=True, interference="twin", start_bays=(5, 35))
    block.send(arrived(0, "J", 0, 8), arrived(60, "K", 41, 33))
    for at in range(60, 220, 10):
        block.send(
            *(crane(at, name, "position", bay=bay) for name, bay in (("landside", 5), ("seaside", 35)))
        )
    assert [each.stalled for each in block.plan.cranes] == [True, True]


def test_a_closure_is_not_clear_while_a_crane_that_was_told_to_set_its_box_down_elsewhere_stands_there():
    block = Script(crane_feedback=True)
    block.send(arrived(0, "J", 0, 10), started(0, "J"), position(65, 9, True))
    block.send(event("bays.closed", 66, closure_id="C", from_bay=10, to_bay=10), position(75, 10, True))
    assert (block.jobs["J"].set_down_bay, block.plan.closures[0].clear) == (9, False)
    block.send(finished(100, "J"))
    assert block.plan.closures[0].clear


@pytest.mark.parametrize(("report", "served"), [("job_aborted", 0), ("job_finished", 1)])
def test_beside_its_bay_a_late_stop_still_keeps_the_box_in_case_the_pick_was_slow(report, served):
    block = Script(crane_feedback=True, transfer="side", cranes=["R1"], start_bays=[9])
    block.send(arrived(0, "J", 9, 9, direction="out"), started(0, "J", "R1"))
    assert block.send(cancelled(45, "J")).refusal.reason == "already_begun"
    assert (block.jobs["J"].status, block.jobs["J"].set_down_bay) == ("approaching", 9)
    block.send(crane(70, "R1", report, "J"))
    assert (block.plan.totals.served, block.queue("R1")) == (served, [])
