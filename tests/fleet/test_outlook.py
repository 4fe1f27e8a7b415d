import pytest

from replanner.errors import InputError
from tests.fleet.yard import LANE, Yard, at
from tests.messages.test_schemas import validator


def test_sixty_bookings_in_an_hour_overbook_one_rtg():
    yard = Yard().cranes(A="R1").book("A", 60, 599, 659).book("A", 3, 900, 915)
    periods = yard.periods()
    assert list(periods) == [600, 620, 640, 900]
    assert [each["overbooked"] for each in periods.values()] == [True, True, True, False]
    assert (periods[900]["jobs"], periods[900]["booked_s"], periods[900]["capacity_s"]) == (3, 360, 1200)
    assert periods[900]["wait_s"] < 60 < periods[600]["wait_s"] < periods[640]["wait_s"]
    validator("outlook").validate(yard.planner.outlook("A"))


def test_it_ends_a_day_ahead():
    assert list(Yard().cranes(A="R1").book("A", 1, 1400, 1400).book("A", 1, 1500, 1500).periods()) == [1400]


@pytest.mark.parametrize(
    ("settings", "cranes"),
    [({}, 2), ({"interference": "same-bay"}, 2), ({"interference": "twin"}, 2), ({"cranes": ["S"]}, 1)],
)
def test_an_end_loaded_block_has_one_too(settings, cranes):
    yard = Yard(settings).book("A", 2, 120, 130, origin_bay=0, destination_bay=10, direction=None)
    (period,) = yard.periods().values()
    # Two handlings of 30 s, and ten bays each way. Two cranes hinder each other by a tenth.
    assert (period["booked_s"], period["capacity_s"]) == (300 if cranes == 2 else 280, cranes * 1200)
    assert period["wait_s"] < 30


def test_a_break_takes_crane_time_and_lengthens_the_wait():
    yard = Yard().cranes(A="R1").book("A", 4, 120, 130)
    before = yard.periods()[120]
    yard.say("crane.unavailable", "A", crane="R1", starts_at=at(115), ends_at=at(135))
    after = yard.periods()[120]
    assert (after["capacity_s"], after["overbooked"]) == (300, True)
    assert after["wait_s"] > before["wait_s"] + 300


def test_a_closure_holds_up_only_the_jobs_in_its_bays():
    yard = Yard().cranes(A="R1").book("A", 8, 120, 135).book("A", 1, 160, 160, bays=[30])
    yard.say("bays.closed", "A", closure_id="c", from_bay=1, to_bay=9, starts_at=at(60), ends_at=at(300))
    periods = yard.periods()
    assert periods[160]["wait_s"] < 60
    assert periods[120]["wait_s"] > 150 * 60


def test_a_closed_block_has_no_crane_time():
    yard = Yard().cranes(A="R1").book("A", 1, 120, 120)
    yard.say("bays.closed", "A", closure_id="c", from_bay=1, to_bay=40)
    assert (yard.periods()[120]["capacity_s"], yard.periods()[120]["wait_s"]) == (0, None)


def test_a_crane_counts_from_when_it_is_due_until_it_is_given_up():
    yard = Yard().book("A", 2, 60, 70)
    assert (yard.periods()[60]["capacity_s"], yard.periods()[60]["wait_s"]) == (0, None)
    yard.say("crane.joined", "A", crane="R1", bay=5, starts_at=at(70))
    assert yard.periods()[60]["capacity_s"] == 600
    assert yard.periods()[60]["wait_s"] > 200
    assert yard.planner.outlook("A", at(101))["workings"]["cranes"] == []


def test_a_reshuffle_counts_with_its_vehicle_and_other_housekeeping_does_not():
    yard = Yard().cranes(A="R1")
    for job_id in ("top", "idle"):
        yard.say("job.ordered", "A", job_id=job_id, origin_bay=5, destination_bay=5)
    period = yard.book("A", 1, 132, 132, direction="out", after=["top"]).periods()[120]
    assert (list(yard.periods()), period["jobs"], period["booked_s"]) == ([120], 2, 240)


def test_held_and_cancelled_jobs_take_no_time():
    yard = Yard().cranes(A="R1").book("A", 3, 120, 130)
    yard.say("job.held", "A", job_id="A-120-0")
    yard.say("job.cancelled", "A", job_id="A-120-1")
    assert yard.periods()[120]["jobs"] == 1


def test_asking_about_a_later_moment_changes_nothing():
    yard = Yard(LANE | {"crane_feedback": False}).cranes(A="R1").arrive("A", "J1").arrive("A", "J2")
    now = yard.planner.outlook("A")
    assert yard.planner.outlook("A", at(10))["periods"] == []
    assert yard.planner.outlook("A") == now
    assert now["periods"]


def test_a_section_gives_its_lanes_outlook_and_an_unknown_block_an_error():
    yard = Yard(LANE | {"blocks": {"A": {"sections": [{"name": "1A", "bays": 40}]}}})
    with pytest.raises(InputError, match="no event has told the time"):
        yard.planner.outlook("A")
    assert yard.planner.outlook("1A", at(0))["block"] == "A"
    with pytest.raises(InputError, match="has named 'Z'"):
        yard.planner.outlook("Z", at(0))
