"""The real planner and cranes that are late, silent or wilful, as a browser shows them."""

import pytest
from playwright.sync_api import expect

from tests.board.yard import Yard

pytestmark = pytest.mark.tools

SECTIONS = [{"name": "1A", "bays": 38}, {"name": "2A", "bays": 38, "at_bay": 40}]
LANE = {"transfer": "side", "interference": "twin", "crane_feedback": True}


@pytest.fixture
def yard():
    blocks = {"A": LANE | {"cranes": ["R1"], "sections": SECTIONS}, "B": LANE | {"cranes": []}}
    return Yard(settings={"blocks": blocks})


def pickup(yard, job_id, bay, block="1A", **fields):
    yard.arrive(job_id, block, origin_bay=bay, destination_bay=bay, direction="out", **fields)


def report(yard, what, job_id):
    yard.tell(f"crane.job_{what}", block="A", crane="R1", job_id=job_id)


def test_with_no_controller_a_truck_waits_and_the_crane_falls_silent(yard, page):
    pickup(yard, "J1", 2)
    yard.run(100)
    expect(page.locator(".queue tbody tr")).to_contain_text("no start reported")
    expect(page.locator("#longest")).to_contain_text("100 sJ1 in A")
    yard.run(900)
    expect(page.locator("#longest")).to_contain_text("16 minJ1 in A")
    expect(page.locator("#alarms")).to_contain_text("1 crane silent")
    expect(page.locator("#yard .container.held")).to_have_count(0)


def test_a_late_crane_keeps_its_job_in_view_until_it_reports_the_finish(yard, page):
    pickup(yard, "J1", 2)
    yard.run(20)
    report(yard, "started", "J1")
    expect(page.locator(".queue tbody tr")).to_contain_text("● start reported")
    yard.run(150)
    expect(page.locator(".queue tbody tr")).to_contain_text("no finish reported")
    report(yard, "finished", "J1")
    expect(page.locator(".queue")).to_contain_text("No jobs.")
    expect(page.locator("#revisions li").first).to_contain_text("J1 reported as finished")


def test_a_wilful_crane_is_shown_on_the_job_that_it_took(yard, page):
    pickup(yard, "near", 2)
    pickup(yard, "far", 30)
    yard.run(10)
    report(yard, "started", "far")
    expect(page.locator(".queue tbody tr").first).to_contain_text("far pickup ● start reported")
    expect(page.locator("#revisions li").first).to_contain_text("The plan had near first")


def test_a_cabin_goes_through_a_pilot_and_to_another_lane(site, yard, page):
    page.goto(f"{site.url}/cabin?crane=R1")
    pickup(yard, "J1", 34, "2A", labels={"slot": "2A34C.3"})
    expect(page.locator("#jobs li")).to_contain_text("2A bay 34slot2A34C.3")
    yard.tell("block.configured", block="A", settings={"mode": "shadow"})
    expect(page.locator("#notices")).to_contain_text("Shadow")
    yard.tell("block.configured", block="A", settings={"mode": "live"})
    expect(page.locator(".where")).to_have_text(["2A bay 34"])
    pickup(yard, "K1", 7, "B")
    yard.tell("crane.joined", block="B", crane="R1", bay=1, from_block="A")
    expect(page.locator("#crane")).to_have_text("Crane R1in B")
    expect(page.locator(".where")).to_have_text(["bay 7"])
