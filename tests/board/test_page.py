import pytest
from playwright.sync_api import expect

from tests.board import twins
from tests.board.yard import dead_letter

pytestmark = pytest.mark.tools

MARKUP = '<img src=x onerror="alert(1)">/../&#?%'
OVERFLOWS = "parts => parts.filter(part => part.scrollWidth > part.clientWidth).map(part => part.innerText)"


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
    expect(page.locator("#blocks")).to_contain_text("dropping by plan")
    expect(page.locator(".queue tr", has_text="J1")).to_contain_text("under way, presumed")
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
    page.get_by_role("searchbox").fill("jjj")
    expect(page.locator("#found")).to_contain_text("BBB")
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.locator(".rows, .card h2").evaluate_all(OVERFLOWS) == []


def test_a_twin_block_shows_its_moves_its_fetches_and_its_held_vehicles(site, page):
    site.yard.publish(twins.plan(late=["R1"], held=[twins.held(MARKUP, "out_of_reach", -120)]))
    expect(page.locator("#crane-keys li")).to_have_text(["Landside crane", "Seaside crane"])
    dig, pickup = (page.locator("#queue-seaside tbody tr").nth(place) for place in (0, 1))
    expect(dig.locator("td")).to_have_text(
        ["ready", "R1 no vehicle ▲ late", "HLXU1234561", "bay 30", "", "13:00:20"]
    )
    expect(pickup).to_contain_text("V1 pickup after R1")
    expect(page.locator("#held td")).to_have_text([MARKUP, "", "", "No crane can reach its bays", "2 min"])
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
    assert page.locator("#lists td, #lists .rows").evaluate_all(OVERFLOWS) == []


def test_a_crane_that_reports_nothing_is_not_shown_to_work(site, page):
    site.yard.publish(twins.lane_plan())
    site.yard.wait(600)
    first = page.locator(".queue tbody tr").first
    expect(first).to_contain_text("J1 pickup ▲ no start reported")
    expect(first.locator("td").nth(3)).to_have_text("2A bay 34")
    expect(first.locator("td").nth(4)).to_have_text("13 min")
    expect(first.locator("td").nth(5)).to_have_text("was due 13:01:00")
    expect(page.locator(".queue tbody tr")).to_have_count(4)
    expect(page.locator("#blocks")).to_contain_text("4 waiting, the longest for 13 min")
    expect(page.locator("#yard .container.held")).to_have_count(0)
    expect(page.locator("#basis")).to_contain_text("as the cranes reported")


def test_a_job_that_runs_over_stays_until_its_finish_is_reported(site, page):
    begun = twins.truck("J1", 114, 0, status="frozen", begun=True)
    site.yard.publish(twins.lane_plan(cranes={"R1": [begun]}))
    expect(page.locator(".queue")).to_contain_text("● start reported")
    site.yard.wait(110)
    expect(page.locator(".queue")).to_contain_text("begun, no finish reported")
    site.yard.publish(twins.lane_plan(2, 110, ("crane.job_finished", "J1"), cranes={"R1": []}))
    expect(page.locator(".queue")).to_contain_text("No jobs.")
    expect(page.locator("#revisions li").first).to_contain_text("J1 reported as finished")


def test_forty_blocks_with_whole_names_are_in_view_on_a_laptop_and_the_worst_is_first(site, page):
    page.set_viewport_size({"width": 1366, "height": 768})
    for number in range(40):
        held = [twins.held(f"H{n}", "no_crane", -1000 - number) for n in range(1 + 4 * (number == 17))]
        orders = {"closures": [twins.closure(5, 9, clear=False)] * (number == 17), "mode": "shadow"}
        site.yard.publish(twins.lane_plan(block=f"YARD-NORTH-RTG-{number:02}", held=held, **orders))
    expect(page.locator("#alarms")).to_contain_text("Alarms in 40 of 40 blocks✕ 1 closure not clear✕ 44 veh")
    expect(page.locator(".card").first).to_contain_text("YARD-NORTH-RTG-17")
    expect(page.locator(".card").last).to_be_in_viewport(ratio=1)
    assert page.locator(".card, .card h2").evaluate_all(OVERFLOWS) == []


def test_a_search_leads_to_the_job_and_labels_stay_text(site, page):
    labelled = twins.truck("J9", 200, 20, container="CSQU3054383", labels={MARKUP[:30]: MARKUP})
    site.yard.publish(twins.lane_plan(held=[twins.held("H1", "declined")]))
    site.yard.publish(twins.lane_plan(block="B", cranes={"R2": [labelled]}))
    page.get_by_role("searchbox").fill("nowhere")
    expect(page.locator("#found h2")).to_have_text("Nothing matches “nowhere”")
    page.get_by_role("searchbox").fill("csqu 305438-3")
    expect(page.locator("#found tbody")).to_contain_text(f"{MARKUP}3A bay 40Crane R2, no. 1")
    page.locator("#found").get_by_role("link", name="B").click()
    expect(page.locator("#found")).to_be_hidden()
    expect(page.locator(".queue .sought")).to_contain_text(MARKUP)
    expect(page.locator(".queue .sought")).to_be_in_viewport()
    expect(page.locator("img[src=x]")).to_have_count(0)


def test_a_link_to_a_section_opens_its_lane_and_one_to_an_unknown_block_says_so(site, page):
    site.yard.publish(twins.lane_plan())
    page.goto(f"{site.url}/#block=2A")
    expect(page.locator("#heading")).to_contain_text("Block A")
    expect(page.locator("#yard .section text")).to_have_text(["1A", "2A", "3A", "4A", "5A"])
    page.goto(f"{site.url}/#block=Z9")
    expect(page.locator("#unknown")).to_contain_text("There is no plan for block “Z9”")
    expect(page.locator("#block")).to_be_hidden()


def test_a_lane_with_no_crane_shows_its_vehicles_its_calendar_and_who_gave_each_order(site, page):
    box = {"container": "TGHU1234567", "bay": 95, "labels": twins.SLOT}
    works = {"closure_id": "paving", "from_bay": 250, "to_bay": 270, "by": "planning"}
    calendar = [
        {"type": "crane.joined", "crane": "R9", "starts_at": twins.at(480)},
        {"type": "bays.closed", "starts_at": twins.at(900), "ends_at": twins.at(1800), **works},
    ]
    overdue = {"overdue": ["O1"], "overdue_jobs": [{"job_id": "O1", **box}]}
    held = [twins.held("H1", "no_crane", -30) | box]
    site.yard.publish(twins.lane_plan(cranes={}, held=held, calendar=calendar, **overdue))
    expect(page.locator("#lists")).to_have_text("No crane is in this block.")
    for part in ("#held", "#overdue"):
        expect(page.locator(part)).to_contain_text("TGHU1234567 slot 2A34C.3 truck TT052A bay 15")
    expect(page.locator("#orders tbody tr")).to_have_text(
        [
            "→ JoiningCrane R9is on its way here, from 13:08",
            "⊘ Closedpaving4A bays 10 to 30, from 13:15, until 13:30planning",
        ]
    )
    expect(page.locator("#diagram .closure")).to_have_count(1)


def test_a_block_in_shadow_says_so_and_shows_what_the_planner_would_do(site, page):
    site.yard.publish(twins.lane_plan(mode="shadow"))
    expect(page.locator("#connection")).to_contain_text("Shadow")
    expect(page.locator("#in-shadow")).to_be_visible()
    expect(page.locator(".queue tbody tr")).to_have_count(4)
