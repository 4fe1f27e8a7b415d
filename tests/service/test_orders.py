"""`replanner order` against a real worker, and orders, results and staged boxes across a restart."""

import json
import re
import subprocess
import sys
from collections.abc import Iterator

import pytest

from replanner.files.settings import load_settings
from replanner.messages.reader import read_value
from replanner.messages.results import JobResult
from replanner.messages.times import DAY, MINUTE, SECOND, read_time, write_time
from replanner.study.replay import replay_steps
from tests.cli.in_process import replanner
from tests.service.events import NOON, arrival, booking, now
from tests.service.rig import Rig, WorkerProcess, jobs_of
from tests.service.waiting import wait_for
from tests.test_docs import commands
from tests.tools import ROOT

FAULTY = "tests.service.faulty"
SETTINGS = """
blocks.RTG = {transfer = "side", cranes = ["West", "Mid", "East"]}
blocks.L1.transfer = "side"
blocks.L1.cranes = ["A", "B"]
blocks.L1.sections = [{name = "1A", bays = 30}, {name = "2A", bays = 38, at_bay = 36}]
blocks.L2 = {transfer = "side", cranes = []}
blocks.lifting = {handling_s = 600}
blocks.dropping = {seconds_per_bay = 0.1, handling_s = 1, landside_handling_s = 600}
"""


@pytest.fixture(scope="module")
def terminal(broker, tmp_path_factory) -> Iterator[Rig]:
    """One worker, whose cranes do nothing until a test reports it. Each test has a block of its own."""
    settings = (directory := tmp_path_factory.mktemp("worker")) / "blocks.toml"
    settings.write_text(SETTINGS)
    with Rig(broker, directory) as rig:
        rig.serve("--crane-feedback", "--interference", "twin", "--settings", settings).ready()
        yield rig


@pytest.fixture(autouse=True)
def time_to_look(monkeypatch):
    """So that what is checked before an order is sent does not depend on the machine's load."""
    monkeypatch.setattr("replanner.kafka.orders.LOOK_S", 60)


def order(rig: Rig, *words: object):
    kind, *rest = words
    return replanner("order", kind, "--wait", 60, *rest, "--broker", rig.broker, "--topic-prefix", rig.prefix)


def obeyed(rig: Rig, *words: object) -> tuple[str, dict]:
    """What the command said last, and the revision that it named."""
    ran = order(rig, *words)
    assert ran.status == 0, ran.err
    block, _, revision, said = ran.out.splitlines()[-1].split(" ", 3)
    name = block, int(revision.rstrip(":"))
    return said, json.loads(wait_for(lambda: rig.revisions().get(name), "that revision"))


def refused(rig: Rig, *words: object) -> str:
    ran = order(rig, *words)
    assert ran.status == 2, ran.out
    return ran.err


def event(block: str, kind: str, at: int | None = None, **fields: object) -> dict:
    at = at or now()
    return {"id": f"{kind} {at} {fields}", "type": kind, "time": write_time(at), "block": block, **fields}


def with_trucks(rig: Rig, block: str, count: int = 5) -> None:
    rig.send(arrival(block, f"J{n}", now(), destination_bay=3 * n) for n in range(1, count + 1))
    rig.plan_with(block, f"J{count}")


def held(plan: dict) -> dict[str, str]:
    return {each["job_id"]: each["reason"] for each in plan["held"]}


def test_bays_are_closed_and_opened_and_two_crews_do_not_share_a_closure(terminal):
    with_trucks(terminal, "closures")
    said, plan = obeyed(terminal, "close", "closures", 14, 16)
    assert said == "bays 14 to 16 are closed, and clear."
    assert held(plan) == {"J5": "closed"}
    _, plan = obeyed(terminal, "close", "closures", 14, 16)
    first, second = (each["closure_id"] for each in plan["closures"])

    said, plan = obeyed(terminal, "open", "closures", first)
    assert said == f"closure {first} is over. Bays 14 to 16 stay closed by {second}."
    assert held(plan) == {"J5": "closed"}
    _, plan = obeyed(terminal, "open", "closures", second)
    assert plan["closures"] == [] and "J5" in jobs_of(plan)


def test_the_manuals_orders_are_obeyed(terminal):
    with_trucks(terminal, "A1")
    typed = [words[1:] for words in commands(ROOT / "docs/operations.md") if words[0] == "order"]
    said = [obeyed(terminal, *words)[0] for words in typed]
    assert said[:2] == ["bays 14 to 16 are closed (no entry), and clear.", "closure reefer-crew is over."]
    assert said[2].startswith("bays 8 to 14 are NOT closed yet. They will be from ")
    assert said[3:] == ["the block has its new seconds_per_bay, fetch_ahead."]


def test_a_closure_is_waited_for_until_the_crane_has_left(terminal):
    position = {"crane": "landside", "busy": False}
    terminal.send([event("people", "crane.position", bay=10, **position)])
    wait_for(lambda: terminal.plans("people"), "a plan")
    words = ["close", "people", "9", "11", "--no-entry", "--id", "crew"]
    late = order(terminal, *words, "--wait", 3)
    assert late.status == 1
    assert "after 3 s, bays 9 to 11 are closed (no entry), but NOT yet clear" in late.err

    command = [sys.executable, "-m", "replanner", "order", *words]
    with subprocess.Popen(command, env=terminal.environment, stdout=subprocess.PIPE, text=True) as waiting:
        try:
            assert waiting.stdout.readline().startswith("Sent as closure crew.")
            assert "NOT yet clear" in waiting.stdout.readline()
            terminal.send([event("people", "crane.position", bay=4, **position)])
            assert waiting.stdout.readline().endswith("are closed (no entry), and clear.\n")
            assert waiting.wait(60) == 0
        finally:
            waiting.kill()


def test_a_crane_is_given_a_range_and_freed_of_it(terminal):
    with_trucks(terminal, "ranges")
    said, plan = obeyed(terminal, "range", "ranges", "Landside", 0, 13)
    assert said == "crane landside may use bays 0 to 13."
    assert "J5" in held(plan)
    said, plan = obeyed(terminal, "range", "ranges", "landside")
    assert said == "crane landside may use the whole block."
    assert "J5" in jobs_of(plan)


def test_a_job_is_pinned_held_and_let_go(terminal):
    with_trucks(terminal, "jobs")
    said, plan = obeyed(terminal, "pin", "jobs", "J5", "--first", "--crane", "landside")
    assert said == "job J5 goes first to crane landside."
    assert next(job["job_id"] for job in plan["cranes"][0]["jobs"] if job["status"] != "frozen") == "J5"
    assert obeyed(terminal, "unpin", "jobs", "J5")[1]["pinned"] == []
    said, plan = obeyed(terminal, "hold", "jobs", "J4")
    assert (said, held(plan)) == ("job J4 is on hold.", {"J4": "on_hold"})
    assert "J4" in jobs_of(obeyed(terminal, "release", "jobs", "J4")[1])


def test_a_cranes_name_may_be_typed_in_any_case(terminal):
    terminal.send([arrival("RTG", "J1", now(), origin_bay=20, destination_bay=20, direction="in")])
    terminal.plan_with("RTG", "J1")
    for _ in range(2):
        assert obeyed(terminal, "range", "RTG", "Mid", 10, 30)[0] == "crane Mid may use bays 10 to 30."
    assert obeyed(terminal, "pin", "RTG", "J1", "--crane", "EAST")[0] == "job J1 goes to crane East."
    terminal.send([event("RTG", "crane.unavailable", crane="West")])
    wait_for(lambda: not terminal.last_plan("RTG")["cranes"][0]["available"], "the breakdown")
    west = obeyed(terminal, "range", "RTG", "west", 0, 9)[1]["cranes"][0]
    assert (west["available"], west["to_bay"]) == (False, 9), "a range puts no crane back to work"


def test_orders_for_a_section_take_its_own_bays_and_the_plan_and_the_log_say_who_gave_them(terminal):
    said, plan = obeyed(terminal, "close", "2A", 10, 12, "--by", "Gate crew\n7", "--id", "a", "--new-block")
    (closure,) = plan["closures"]
    assert (said, plan["block"]) == ("bays 10 to 12 are closed, and clear.", "L1")
    assert (closure["from_bay"], closure["by"], plan["cause"]["by"]) == (46, "Gate crew 7", "Gate crew 7")
    wait_for(lambda: "Block L1 obeyed an order by Gate crew 7: " in terminal.workers[0].log, "the log")
    assert obeyed(terminal, "range", "2A", "B", 1, 38)[1]["cranes"][1]["from_bay"] == 37
    assert "39" in refused(terminal, "close", "2A", 38, 39)
    obeyed(terminal, "close", "1A", 3, 3, "--id", "b")
    assert obeyed(terminal, "open", "1A", "b")[0] == "closure b is over. 2A bays 10 to 12 stay closed by a."


def test_closures_and_breaks_are_ordered_ahead(terminal):
    with_trucks(terminal, "ahead", 1)
    times = "--starts-at", "+1h", "--ends-at", "+90m"
    said, plan = obeyed(terminal, "close", "ahead", 2, 4, "--id", "paving", *times)
    (entry,) = plan["calendar"]
    assert said.endswith(f"NOT closed yet. They will be from {entry['starts_at']} until {entry['ends_at']}.")
    assert read_time(entry["ends_at"]) - read_time(entry["starts_at"]) == 30 * MINUTE
    assert not plan["closures"] and "J1" in jobs_of(plan)
    assert obeyed(terminal, "open", "ahead", "paving")[1]["calendar"] == []
    said, plan = obeyed(terminal, "break", "ahead", "Seaside", *times)
    assert said.startswith("crane seaside has a break from") and plan["cranes"][1]["available"]
    start = plan["calendar"][0]["starts_at"]
    assert (
        obeyed(terminal, "break", "ahead", "seaside", "--starts-at", start, "--ends-at", start)[1]["calendar"]
        == []
    )
    assert not obeyed(terminal, "break", "ahead", "landside", "--ends-at=+10m")[1]["cranes"][0]["available"]


def test_a_crane_is_ordered_from_lane_to_lane(terminal):
    joined = obeyed(terminal, "join", "L2", "RTG 14", 20, "--new-block")[0]
    assert joined == "crane RTG 14 is here. The block has RTG 14."
    obeyed(terminal, "configure", "L3", "transfer=side", 'cranes=["X"]', "start_bays=[5]", "--new-block")
    assert "is expected at" in obeyed(terminal, "join", "L3", "RTG 14", 30, "--starts-at=+10m")[0]
    assert obeyed(terminal, "join", "L3", "RTG 14", 30, "--from-block", "L2")[0].endswith("has X, RTG 14.")
    wait_for(lambda: terminal.last_plan("L2")["cranes"] == [], "the crane to have left")
    assert obeyed(terminal, "leave", "L3", "x")[0] == "crane x is not here. The block has RTG 14."
    assert "unknown_crane" in refused(terminal, "range", "L3", "x", 1, 2)


def test_a_setting_is_changed_refused_and_given_back_with_no_alert(terminal):
    with_trucks(terminal, "settings", 1)
    assert obeyed(terminal, "configure", "settings", "seconds_per_bay=5")[1]["layout"]["seconds_per_bay"] == 5
    assert "seconds_per_bay" in refused(terminal, "configure", "settings", "seconds_per_bay=-1")
    assert obeyed(terminal, "configure", "settings", "seconds_per_bay=")[1]["layout"]["seconds_per_bay"] == 4
    assert terminal.workers[0].metric("replanner_settings_changes_total") == 0


def test_a_block_in_shadow_gives_controllers_no_job_until_it_is_live_again(terminal):
    def in_shadow() -> dict[int, dict]:
        plans = (json.loads(each.value()) for each in terminal.read(terminal.topics.shadow_plans))
        return {plan["revision"]: plan for plan in plans if plan["block"] == "pilot"}

    with_trucks(terminal, "pilot", 2)
    said, plan = obeyed(terminal, "mode", "pilot", "shadow")
    assert (said, plan["mode"], jobs_of(plan)) == ("the block is in shadow.", "shadow", {})
    assert jobs_of(wait_for(lambda: in_shadow().get(plan["revision"]), "its twin")).keys() == {"J1", "J2"}
    wait_for(lambda: terminal.workers[0].metric("replanner_shadow", block="pilot"), "the gauge")
    assert "NO crane is told" in obeyed(terminal, "close", "pilot", 20, 21)[0]
    terminal.send(
        [
            event("pilot", f"crane.job_{what}", crane="landside", job_id="J2")
            for what in ("started", "finished")
        ]
    )
    waits = "replanner_truck_wait_seconds_count"
    wait_for(lambda: terminal.workers[0].metric(waits, block="pilot", mode="shadow") == 1, "the wait")
    said, plan = obeyed(terminal, "mode", "pilot", "live")
    assert (said, list(jobs_of(plan))) == ("the block is live.", ["J1"])
    assert max(in_shadow()) < plan["revision"]


def test_a_hold_has_a_lifted_box_set_down_and_is_refused_once_the_drop_has_begun(terminal):
    for block in ("lifting", "dropping"):
        terminal.send([arrival(block, "J1", now(), origin_bay=5, destination_bay=0)])
        terminal.send([event(block, "crane.job_started", crane="landside", job_id="J1")])
    begun = wait_for(
        lambda: [p for p in terminal.plans("dropping") if jobs_of(p)["J1"]["begun"]], "the start"
    )
    wait_for(lambda: write_time(now()) > jobs_of(begun[0])["J1"]["drop_at"], "the drop")
    said, _ = obeyed(terminal, "hold", "lifting", "J1")
    assert said == "job J1 is on hold. Crane landside has its box, and is to set it down in bay 5."
    assert "refused (already_begun)" in refused(terminal, "hold", "dropping", "J1")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["close", 39, 45], "45"),
        (["open", "nobody's"], "nobody's"),
        (["range", "middle", 1, 9], "middle"),
        (["pin", "J1", "--crane", "seaside"], "seaside"),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_an_order_that_becomes_a_dead_letter_says_why(terminal, words, cause):
    block = f"wrong-{words[0]}"
    with_trucks(terminal, block, 1)
    said = refused(terminal, words[0], block, *words[1:])
    (letter,) = wait_for(lambda: [each for each in terminal.dead_letters() if each["block"] == block], "it")
    assert said == f"replanner: the order was refused ({letter['reason']}): {letter['detail']}\n"
    assert cause in said


def test_what_the_operator_cannot_have_meant_is_not_sent(terminal):
    terminal.send([event("broken", "crane.unavailable", crane="seaside")])
    wait_for(lambda: terminal.plans("broken"), "a plan")
    sent = terminal.size(terminal.topics.crane_reports)
    assert re.search(
        "'borken' has no plan. Blocks that have: .*broken", refused(terminal, "close", "borken", 1, 2)
    )
    assert "--starts-at: the time has no zone" in refused(
        terminal, "close", "broken", 1, 2, "--starts-at", "2030-01-01 10:00"
    )
    assert "ends_at: it is before" in refused(
        terminal, "break", "broken", "seaside", "--starts-at=+2h", "--ends-at=+1h"
    )
    assert "is not KEY=VALUE" in refused(terminal, "configure", "broken", "bays")
    assert "cranes is not valid TOML" in refused(terminal, "configure", "broken", "cranes=[a]")
    assert "to_bay: it is below from_bay" in refused(terminal, "close", "broken", 5, 3)
    assert "its highest bay" in refused(terminal, "range", "broken", "landside", 5)
    assert "--crane, --first or both" in refused(terminal, "pin", "broken", "J1")
    assert terminal.size(terminal.topics.crane_reports) == sent
    assert obeyed(terminal, "close", "new", 5, 6, "--new-block")[1]["closures"]
    assert not terminal.partitions(terminal.topics.results), "this worker has no --results"


def test_a_mistyped_block_is_never_called_clear_even_with_no_time_to_look(terminal, monkeypatch):
    with_trucks(terminal, "hurried", 1)
    monkeypatch.setattr("replanner.kafka.orders.LOOK_S", 0)
    assert obeyed(terminal, "close", "hurried", 20, 21)[0] == "bays 20 to 21 are closed, and clear."
    ran = order(terminal, "close", "huried", 20, 21)
    assert ran.status == 2 and "went to a new, empty block" in ran.err and "clear" not in ran.out


def test_an_order_that_no_worker_answers_is_not_called_done(rig):
    assert "Has a worker run" in refused(rig, "close", "A", 1, 2)
    for topic in rig.topics.required:
        rig.create_topic(topic, 4)
    ran = order(rig, "close", "A", 1, 2, "--new-block", "--wait", 0.5)
    assert ran.status == 1 and "no worker has answered" in ran.err


def steered_day(block: str, cranes: int) -> list[dict]:
    """Trucks beside their bays, with one of each order early on, and trucks that meet them later."""

    def truck(number: int, bay: int) -> dict:
        route = {"origin_bay": bay, "destination_bay": bay, "direction": ("in", "out")[number % 2]}
        return arrival(block, f"J{number}", NOON + number * 20 * SECOND, **route)

    last, at = f"rtg{cranes}", NOON + 100 * SECOND
    orders = [
        event(block, "bays.closed", at, closure_id="crew", from_bay=20, to_bay=22),
        event(block, "crane.available", at, crane=last, from_bay=cranes, to_bay=38),
        event(block, "job.held", at, job_id="J90"),
        event(block, "job.pinned", at, job_id="J91", crane=last, first=True),
    ]
    booked = {"type": "job.booked", "time": write_time(NOON), "window_start": write_time(NOON + 50 * MINUTE)}
    bookings = [truck(number, 30) | booked | {"id": f"slot {number}"} for number in (90, 91)]
    early, later = ([truck(n, 7 + 5 * n % 13) for n in numbers] for numbers in (range(5), range(6, 30)))
    last_trucks = [truck(88, 21), truck(89, 40), truck(90, 30)]
    all_done = {"time": write_time(NOON + 48 * MINUTE)}
    return [*bookings, *early, *orders, *later, *(each | all_done for each in last_trucks)]


@pytest.fixture
def six_blocks(tmp_path):
    """The settings file and the events, for blocks of one to six cranes."""
    names = {count: [f"rtg{number + 1}" for number in range(count)] for count in range(1, 7)}
    sections = (
        f'[blocks.B{count}]\ntransfer = "side"\ncranes = {json.dumps(each)}\n'
        for count, each in names.items()
    )
    (settings := tmp_path / "blocks.toml").write_text("".join(sections))
    events = [each for count in names for each in steered_day(f"B{count}", count)]
    return settings, read_value(sorted(events, key=lambda each: each["time"]))


def outcomes_of(events: list, settings) -> tuple[dict, list[bytes]]:
    outcomes = [outcome for cause, outcome in replay_steps(events, load_settings(settings)) if cause]
    assert [outcome.refusal.detail for outcome in outcomes if outcome.refusal] == []
    plans = {(p.block, p.revision): p.model_dump_json().encode() for each in outcomes for p in each.plans}
    return plans, [result.model_dump_json().encode() for each in outcomes for result in each.results]


def check_results(rig: Rig, expected: list[bytes]) -> list[bytes]:
    """None is missing or changed, and each block's first come in order. Returns those that came again."""
    wait_for(lambda: {each.value() for each in rig.read(rig.topics.results)} >= set(expected), "all results")
    records = rig.read(rig.topics.results)
    assert all(each.key().decode() == JobResult.model_validate_json(each.value()).block for each in records)
    values = [each.value() for each in records]

    def block_of(value: bytes) -> str:
        return json.loads(value)["block"]

    assert sorted(dict.fromkeys(values), key=block_of) == sorted(expected, key=block_of)
    return [value for number, value in enumerate(values) if value in values[:number]]


def check_orders_stand(rig: Rig) -> None:
    for count in range(1, 7):
        plan = rig.last_plan(f"B{count}")
        assert len(plan["cranes"]) == count
        assert (plan["cranes"][-1]["from_bay"], plan["cranes"][-1]["to_bay"]) == (count, 38)
        assert held(plan) == {"J88": "closed", "J89": "out_of_reach", "J90": "on_hold"}
        assert plan["pinned"] == [{"job_id": "J91", "crane": f"rtg{count}", "first": True, "by": None}]


def test_blocks_of_one_to_six_cranes_give_the_plans_and_the_results_of_replay(rig, six_blocks):
    settings, events = six_blocks
    rig.send(events)
    rig.serve("--clock", "event", "--settings", settings, "--results")
    plans, results = outcomes_of(events, settings)
    assert len(results) == 6 * 29
    rig.check_plans_equal(plans)
    assert check_results(rig, results) == []
    check_orders_stand(rig)


@pytest.mark.kafka
def test_orders_and_results_outlast_crashes_and_a_takeover(rig, six_blocks):
    settings, events = six_blocks
    plans, results = outcomes_of(events, settings)
    flags = ["--clock", "event", "--settings", settings, "--results"]
    rig.send(events[:-18])  # All but the trucks that meet the orders.
    for moment in ("before a result", "after a result"):
        assert rig.serve(*flags, program=FAULTY, FAULT=moment).exit_status() == 9
    first, second = (rig.serve(*flags) for _ in range(2))
    wait_for(
        lambda: 0 < first.metric("replanner_blocks") == 6 - second.metric("replanner_blocks") < 6, "shares"
    )
    first.kill()
    rig.send(events[-18:])
    rig.check_plans_equal(plans)
    assert check_results(rig, results), "the crash after a result did not make it repeat"
    check_orders_stand(rig)


def deliveries(block: str, count: int) -> list[dict]:
    """From end to end, which twin cranes can only do through a staging bay."""
    return [arrival(block, f"J{n}", NOON + n * SECOND, destination_bay=41) for n in range(count)]


def time_passes(block: str, minutes: range) -> list[dict]:
    """On the event clock, it takes an event. These bookings are for another day."""
    return [booking(block, f"next{n}", NOON + DAY, NOON + n * MINUTE) for n in minutes]


def until_staged(events: list[dict], settings) -> list:
    """Up to the first of them after which a box lies in a staging bay."""
    taken = []
    for cause, outcome in replay_steps(read_value(events), load_settings(settings)):
        taken.append(cause)
        if cause and outcome.plans and outcome.plans[-1].staged:
            return taken
    pytest.fail("no box was staged")


STAGING = 'interference = "twin"\nstaging = [{bay = 3, slots = 4}, {bay = 38, slots = 4}]\n'


@pytest.mark.kafka
def test_a_worker_killed_with_boxes_staged_forgets_none(rig, tmp_path):
    (settings := tmp_path / "blocks.toml").write_text(STAGING)
    flags = ["--clock", "event", "--settings", settings, "--results"]
    pickups = [
        booking("S", f"P{n}", NOON + 50 * MINUTE, origin_bay=30 + n, destination_bay=0) for n in range(3)
    ]
    early = until_staged([*pickups, *deliveries("S", 8), *time_passes("S", range(6, 30))], settings)
    trucks = [event("S", "truck.arrived", NOON + 50 * MINUTE, job_id=f"P{n}") for n in range(3)]
    later = read_value([*trucks, *time_passes("S", range(60, 200, 20))])
    worker = rig.serve(*flags)
    rig.send(early)
    rig.check_plans_equal(outcomes_of(early, settings)[0])
    assert rig.last_plan("S")["staged"]
    worker.kill()

    rig.serve(*flags)
    rig.send(later)
    plans, results = outcomes_of(early + later, settings)
    rig.check_plans_equal(plans)
    check_results(rig, results)
    assert len({json.loads(each)["job_id"] for each in results}) == 11
    assert rig.last_plan("S")["staged"] == []


SIDE = 'transfer = "side"\ncranes = '
CHANGES = {
    "more": (SIDE + '["a"]', SIDE + '["a", "b", "c"]'),
    "fewer": (SIDE + '["a", "b", "c", "d"]', SIDE + '["c"]'),
    "renamed": (SIDE + '["a", "b"]', SIDE + '["x", "y", "z"]'),
    "ends": ('interference = "crossover"', 'cranes = ["only"]'),
    "unstaged": (STAGING, 'interference = "crossover"'),
}


def test_no_job_is_lost_when_a_blocks_cranes_change_or_its_staging_goes(rig, tmp_path):
    old, new = tmp_path / "old.toml", tmp_path / "new.toml"
    for which, path in enumerate((old, new)):
        path.write_text("".join(f"[blocks.{block}]\n{both[which]}\n" for block, both in CHANGES.items()))

    def serve(settings) -> WorkerProcess:
        return rig.serve("--clock", "event", "--settings", settings, "--results")

    def finished() -> list[tuple[str, str]]:
        results = map(json.loads, {each.value() for each in rig.read(rig.topics.results)})
        return sorted((each["block"], each["job_id"]) for each in results)

    sent = []
    for block, (before, _) in CHANGES.items():
        trucks = deliveries(block, 12)
        for number, truck in enumerate(trucks if before.startswith(SIDE) else ()):
            truck |= {"origin_bay": 6 + 2 * number, "destination_bay": 6 + 2 * number, "direction": "out"}
        events = [*trucks, *time_passes(block, range(3, 30))]
        sent += until_staged(events, old) if before == STAGING else events[:13]
    worker = serve(old)
    rig.send(sent)
    worker.wait_for_events(len(sent))
    assert worker.terminate() == 0
    wait_for(lambda: all(jobs_of(each) for block in CHANGES for each in rig.plans(block)[-1:]), "open jobs")
    wait_for(lambda: any(plan["staged"] for plan in rig.plans("unstaged")[-1:]), "a staged box")

    serve(new)
    rig.send(each for block in CHANGES for each in time_passes(block, range(30, 300, 60)))
    everything = sorted((block, f"J{n}") for block in CHANGES for n in range(12))
    wait_for(lambda: len(finished()) >= len(everything), "a result for each job")
    assert finished() == everything
    cranes = {block: [each["crane"] for each in rig.last_plan(block)["cranes"]] for block in CHANGES}
    assert list(cranes.values()) == [["a", "b", "c"], ["c"], ["x", "y", "z"], ["only"], ["small", "large"]]
    assert rig.dead_letters() == []
