import pytest
from playwright.sync_api import expect

from tests.board import twins
from tests.board.test_page import MARKUP

pytestmark = pytest.mark.tools


@pytest.fixture
def phone(site, page):
    page.set_viewport_size({"width": 390, "height": 844})
    page.goto(f"{site.url}/cabin?crane=rtg07")
    return page


def test_three_jobs_fit_a_phone_in_large_type_with_the_terminals_own_names(site, phone):
    named = {"container": "MSKU9070323", "labels": twins.SLOT}
    jobs = [twins.truck(f"J{n}", 113 + n, 100 * n, **named) for n in (1, 2, 3, 4)]
    site.yard.publish(twins.lane_plan(cranes={"RTG07": jobs}))
    expect(phone.locator(".where")).to_have_text(["2A bay 34", "2A bay 35", "2A bay 36"])
    expect(phone.locator("#jobs li").first.locator("dd")).to_have_text(["2A34C.3", "TT05"])
    expect(phone.locator("#jobs li").last).to_be_in_viewport(ratio=1)
    assert phone.locator(".where").first.bounding_box()["height"] >= 36
    expect(phone.locator("#stale")).to_be_hidden()


def test_long_and_odd_labels_stay_text_and_within_the_screen(site, phone):
    odd = twins.truck("J" * 128, 114, 20, container="C" * 128, labels={"n" * 32: "x" * 64, "note": MARKUP})
    site.yard.publish(twins.lane_plan(block="B" * 128, cranes={"RTG07": [odd]}))
    expect(phone.locator("dd").last).to_have_text(MARKUP)
    assert phone.evaluate("document.documentElement.scrollWidth") == 390


def test_the_page_follows_its_crane_to_another_lane(site, page):
    site.yard.publish(twins.lane_plan())
    page.get_by_role("link", name="Cabin page").click()
    expect(page.locator("#crane")).to_have_text("Crane RTG07in A")
    coming = [{"type": "crane.joined", "crane": "RTG07", "starts_at": twins.at(600)}]
    site.yard.publish(twins.lane_plan(2, cranes={}))
    site.yard.publish(twins.lane_plan(block="B", cranes={}, calendar=coming))
    expect(page.locator("#notices")).to_contain_text("On its wayTo B")
    expect(page.locator("#jobs li")).to_have_count(0)
    site.yard.publish(twins.lane_plan(2, block="B", cranes={"RTG07": [twins.truck("K1", 5, 20)]}))
    expect(page.locator("#crane")).to_have_text("Crane RTG07in B")
    expect(page.locator(".where")).to_have_text(["1A bay 5"])


def test_an_order_to_set_the_box_down_comes_first(site, phone):
    stopped = twins.truck("J1", 114, 0, status="approaching", begun=True, set_down_bay=114)
    site.yard.publish(twins.lane_plan(cranes={"RTG07": [stopped]}))
    expect(phone.locator(".loud.stop")).to_have_text("Set the box down in 2A bay 34Do not finish J1.")


def test_it_says_loudly_when_it_is_in_shadow_stale_or_cut_off(site, phone):
    site.yard.publish(twins.lane_plan(mode="shadow"))
    expect(phone.locator("#notices")).to_contain_text("Shadow: do not follow this page")
    expect(phone.locator("#jobs li")).to_have_count(0)
    site.yard.publish(twins.lane_plan(2))
    expect(phone.locator("#jobs li")).to_have_count(3)
    site.yard.why_not_ready = "the broker does not answer"
    expect(phone.locator("#stale")).to_contain_text("the broker does not answer")
    expect(phone.locator("#stale")).to_be_in_viewport(ratio=1)
    site.yard.why_not_ready = None
    expect(phone.locator("#stale")).to_be_hidden()
    site.stop()
    expect(phone.locator("#stale")).to_be_visible()
    expect(phone.locator("#stale")).to_contain_text("The worker does not answer")
    site.start()
    expect(phone.locator("#stale")).to_be_hidden()


def test_without_a_crane_it_lists_them_all_and_it_never_guesses_between_namesakes(site, page):
    for block in ("A1", "A2"):
        site.yard.arrive(f"for-{block}", block=block)
    page.get_by_role("link", name="Cabins").click()
    expect(page.locator("#others a")).to_have_count(4)
    page.goto(f"{site.url}/cabin?crane=small")
    expect(page.locator("#notices")).to_contain_text("Which crane?")
    page.get_by_role("link", name="Small crane in A2").click()
    expect(page.locator("#crane")).to_have_text("Small cranein A2")
