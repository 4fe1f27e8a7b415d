import pytest

from tests.judge import assert_safe
from tests.rolling.script import Script, arrived, booked, cancelled, crane, seconds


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


def test_a_start_on_time_needs_no_revision(block):
    assert block.send(started(0, "J")).plans == []


def test_nothing_moves_along_without_a_report(block):
    block.tick(5000)
    assert (block.served, block.queue("small")) == ([], ["J", "K"])
    assert block.plan.cranes[0].path[0].bay == 0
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


def test_a_silent_crane_keeps_only_its_frozen_job_and_does_not_block_the_bay(block):
    block.send(crane(1, "large", "available"), *(arrived(1, f"L{n}", 0, 20 + n) for n in range(4)))
    first = block.queue("large")[0]
    block.send(started(50, first, "large"))
    block.tick(160)
    assert block.queue("small") == ["J"]


def test_the_start_of_an_unknown_job_is_a_dead_letter(block):
    assert block.send(started(1, "stranger")).refusal.reason == "unknown_job"


def test_repeating_a_very_late_report_changes_nothing(block):
    block.tick(5000)
    report = started(0, "J")
    block.send(report)
    assert (block.send(report).plans, block.served) == ([], [])
