import pytest
from playwright.sync_api import expect

from tests.board import twins
from tests.board.yard import dead_letter

pytestmark = pytest.mark.tools

MARKUP = '<img src=x onerror="alert(1)">/../&#?%'


def test_an_empty_board_says_what_to_do_and_fills_by_itself(site, page):
    expect(page.locator("#empty")).to_be_visible()
    expect(page.locator("#empty")).to_contain_text("replanner send")
    site.yard.arrive("J1")
    expect(page.locator("#heading")).to_contain_text("Block A1")
    expect(page.locator("#empty")).to_be_hidden()
    expect(page.locator("#connection")).to_contain_text("Live")
    expect(page.locator("#clock time")).to_contain_text("13:00:00")


def test_a_block_shows_its_batches_queues_and_revisions(site, page):
    for job_id in ("J1", "J2", "J3"):
        site.yard.arrive(job_id)
    site.yard.book("J4", in_seconds=900)
    for name in ("now", "Running batch", "Next batch", "Third batch"):
        expect(page.locator("#diagram")).to_contain_text(name)
    expect(page.locator("#diagram .handling")).to_have_count(4)
    expect(page.locator(".queue tr", has_text="J1")).to_contain_text("frozen")
    expect(page.locator(".queue tr", has_text="J3")).to_contain_text("ready")
    expect(page.locator(".queue tr", has_text="J4")).to_contain_text("expected")
    expect(page.locator("#revisions li").first).to_contain_text("Booking J4")
    expect(page.locator("#revisions li").first).to_contain_text("J4 now expected")
    page.get_by_role("button", name="Zoom in").click()
    expect(page.locator("#diagram")).not_to_contain_text("Third batch")


def test_cranes_move_and_jobs_freeze_with_no_new_revision(site, page):
    for job_id in ("J1", "J2", "J3"):
        site.yard.arrive(job_id)
    crane = page.locator("#yard .gantry", has_text="J1")
    at_first = crane.bounding_box()["x"]
    site.yard.wait(80)
    expect(page.locator("#blocks")).to_contain_text("dropping")
    assert crane.bounding_box()["x"] > at_first + 150
    site.yard.wait(60)
    expect(page.locator(".queue tr", has_text="J3")).to_contain_text("frozen")
    expect(page.locator(".queue tr", has_text="J1")).to_have_count(0)


def test_an_unavailable_crane_is_marked_in_words(site, page):
    site.yard.tell("crane.unavailable", crane="small")
    for part in ("#blocks", "#yard", "#queue-small"):
        expect(page.locator(part)).to_contain_text("unavailable")


@pytest.mark.parametrize("name", [MARKUP, ".."])
def test_any_block_can_be_chosen_and_ids_stay_text(site, page, name):
    site.yard.arrive("J1", block="!first")
    site.yard.arrive(MARKUP, block=name, container=MARKUP)
    site.yard.board.take_dead_letter(dead_letter(0, MARKUP))
    page.locator(".card", has_text=name).click()
    expect(page.locator("#heading")).to_contain_text(name)
    page.reload()
    for part in ("#lists", "#revisions", "#diagram", "#dead-letters"):
        expect(page.locator(part)).to_contain_text(MARKUP)
    expect(page.locator("img[src=x]")).to_have_count(0)


def test_it_says_when_it_is_stale(site, page):
    site.yard.book("J1", in_seconds=60)
    site.yard.why_not_ready = "the broker does not answer"
    expect(page.get_by_role("alert")).to_contain_text("the broker does not answer")
    expect(page.locator("#connection")).to_contain_text("Stale")
    site.yard.why_not_ready = None
    expect(page.locator("#connection")).to_contain_text("Live")
    site.yard.wait(2 * 3600)
    expect(page.get_by_role("alert")).to_contain_text("should have been revised")


def test_it_says_when_it_is_disconnected_and_comes_back(site, page):
    site.yard.arrive("J1")
    expect(page.locator("#lists")).to_contain_text("J1")
    site.stop()
    expect(page.locator("#connection")).to_contain_text("Disconnected")
    expect(page.locator("#lists")).to_contain_text("J1")
    site.yard.arrive("J2")
    site.start()
    expect(page.locator("#lists")).to_contain_text("J2")
    expect(page.locator("#banner")).to_be_empty()


@pytest.mark.parametrize("width", [390, 768, 1024, 1280])
def test_it_fits_the_screen_even_with_long_ids(site, page, width):
    page.set_viewport_size({"width": width, "height": 1000})
    site.yard.arrive("J" * 120, block="B" * 128)
    site.yard.board.take_dead_letter(dead_letter(0, "x" * 300))
    expect(page.locator("#lists")).to_contain_text("JJJ")
    expect(page.locator("#dead-letters")).to_contain_text("xxx")
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_a_twin_block_shows_its_moves_its_fetches_and_its_held_vehicles(site, page):
    site.yard.publish(twins.plan(late=["R1"], held=[twins.held(MARKUP, "out_of_reach", -120)]))
    expect(page.locator("#crane-keys li")).to_have_text(["Landside crane", "Seaside crane"])
    dig, pickup = (page.locator("#queue-seaside tbody tr").nth(place) for place in (0, 1))
    expect(dig.locator("td")).to_have_text(
        ["ready", "R1 no vehicle ▲ late", "HLXU1234561", "in 30", "13:00:20"]
    )
    expect(pickup).to_contain_text("V1 after R1")
    expect(page.locator("#held td")).to_have_text([MARKUP, "No crane can reach its bays", "120 s"])
    site.yard.publish(twins.plan(2, second=[twins.PICKUP], state="immobile"))
    site.yard.wait(3600)
    expect(page.locator("#queue-seaside")).to_contain_text("stuck")
    expect(page.locator("#yard")).to_contain_text("Landside · T1 · fetched ahead")
    expect(page.locator("#yard")).to_contain_text("Seaside · V1 · ✕ immobile")
    expect(page.locator("#yard .container.held")).to_have_count(2)
    expect(page.locator("#held")).to_be_hidden()


@pytest.mark.parametrize("count", [1, 6])
def test_a_side_loaded_block_shows_each_crane_in_its_own_colour_and_each_truck_by_its_bay(site, page, count):
    site.yard.publish(twins.rtg_plan(count))
    expect(page.locator(".queue h2")).to_have_text([f"Crane R{n + 1}" for n in range(count)])
    colours = page.locator("#yard .gantry").evaluate_all(
        "all => all.map(each => getComputedStyle(each).fill)"
    )
    assert len(set(colours)) == count
    expect(page.locator("#yard")).not_to_contain_text("Landside")
    truck, legs = page.locator("#yard .vehicle").first, page.locator("#yard .gantry.first .frame")
    centres = [box["x"] + box["width"] / 2 for box in (truck.bounding_box(), legs.bounding_box())]
    assert centres[0] == pytest.approx(centres[1], abs=5)


def test_it_shows_a_stall_a_box_to_set_down_and_the_operators_orders(site, page):
    orders = {
        "closures": [twins.closure(20, 22, no_entry=True, clear=False, closure_id=MARKUP)],
        "pinned": [{"job_id": "J4", "crane": "R1", "first": True}],
        "on_hold": ["J16"],
    }
    site.yard.publish(twins.rtg_plan(**orders))
    for part in ("#blocks", "#yard", "#queue-R2"):
        expect(page.locator(part)).to_contain_text("stalled")
    expect(page.locator("#queue-R2")).to_contain_text("set down in bay 16 ‖ on hold")
    expect(page.locator("#queue-R1")).to_contain_text("pinned first")
    expect(page.locator("#orders td.name")).to_have_text([MARKUP, "Crane R3", "J4", "J16"])
    expect(page.locator("#blocks")).to_contain_text("1 closure not clear")
    expect(page.locator("#yard .range.third, #diagram .range.third")).to_have_count(2)
    drawn, bays = page.locator("#yard .closure rect").bounding_box(), page.locator("#yard .bay").all()
    covered = [
        n for n, bay in enumerate(bays, 1) if 0 < bay.bounding_box()["x"] - drawn["x"] < drawn["width"]
    ]
    assert covered == [20, 21, 22]


def test_it_shows_the_staging_bays_and_the_boxes_in_them(site, page):
    site.yard.publish(twins.staging_plan(on_hold=["T1"]))
    expect(page.locator("#yard .slots")).to_have_text(["2 of 8 staged", "0 of 8 staged"])
    expect(page.locator("#staged bdi")).to_have_text(["T7", "T8"])
    expect(page.locator("#queue-landside tbody tr").first).to_contain_text("T1@3 ‖ on hold staging")


@pytest.mark.parametrize("job_id", ["J021-7F3A", "0b9f6c1e-52d4-4c7a-9e1b-7a3d5f8c2e64"])
def test_at_1400_px_no_cell_is_cut_or_runs_into_the_next(site, page, job_id):
    page.set_viewport_size({"width": 1400, "height": 900})
    site.yard.publish(twins.plan(first=[twins.FETCH | {"job_id": job_id, "origin_bay": 200}]))
    expect(page.locator("#lists")).to_contain_text(job_id)
    overflows = (
        "parts => parts.filter(part => part.scrollWidth > part.clientWidth).map(part => part.innerText)"
    )
    assert page.locator("#lists td, #lists .rows").evaluate_all(overflows) == []
