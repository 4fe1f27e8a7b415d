import json
import re
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice, takewhile
from urllib.request import ProxyHandler, build_opener

import pytest

from replanner.demo.blocks import DemoBlock
from replanner.demo.race import Race
from replanner.messages.events import JobBooked, JobOrdered, TruckArrived
from replanner.messages.times import HOUR, MINUTE, SECOND
from replanner.worker.monitoring.web import DEFAULT_PORT
from tests.service.events import NOON


@contextmanager
def demo(*flags: object) -> Iterator[subprocess.Popen]:
    command = [sys.executable, "-m", "replanner", "demo", *map(str, flags)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def first_events(duration: int) -> list:
    return list(takewhile(lambda event: event.time < NOON + duration, DemoBlock(1, NOON).log()))


def test_it_shows_a_real_block_and_the_race_and_ends_on_ctrl_c():
    awaited = {
        r"A1 revision \d+ .* crane stages [JS]\d+ in bay (3|38)",
        r"A2 revision \d+ .* inserted on crane R[12]",
        r"A2 revision \d+ +Closed, no entry: works-21 \(bays 21 to 23\)",
        r"A2 revision \d+ +Opened: works-21",
        r"crane moves R\d+ to clear the way for",
        r"crane fetches [JS]\d+ ahead",
        r"A3 revision \d+ +The small crane is out of service",
        r"\d+ s with Replanner, \d+ s with nearest job first and staging",
    }
    with demo("--port", 0, "--blocks", 3, "--speed", 100, "--seed", 0) as process:
        url = process.stdout.readline().removeprefix("board: ").strip()
        while awaited and (line := process.stdout.readline()):
            awaited = {pattern for pattern in awaited if not re.search(pattern, line)}
        assert not awaited
        with build_opener(ProxyHandler({})).open(f"{url}/api/board?block=A1", timeout=60) as response:
            board = json.load(response)
        process.send_signal(signal.SIGINT)
        summary, errors = process.communicate(timeout=120)
    assert (board["speed"], board["dead_letters"]) == (100, [])
    assert board["comparison"]["trucks"] > 0
    assert process.returncode == 0
    assert "assumed, not measured" in summary
    assert "Traceback" not in errors


def test_it_finds_a_free_port_and_ends_by_itself():
    with socket.socket() as squatter:
        with suppress(OSError):  # Then something else has it.
            squatter.bind(("127.0.0.1", DEFAULT_PORT))
            squatter.listen()
        with demo("--seconds", 1, "--blocks", 1) as process:
            output, errors = process.communicate(timeout=300)
    assert process.returncode == 0, errors
    assert output.startswith("board: http://127.0.0.1:")
    assert not output.startswith(f"board: http://127.0.0.1:{DEFAULT_PORT}\n")
    assert "simulated minutes" in output


def test_a_chosen_port_that_is_taken_is_one_clear_message():
    with socket.create_server(("127.0.0.1", 0)) as squatter, demo("--port", squatter.getsockname()[1]) as run:
        _, errors = run.communicate(timeout=300)
    assert run.returncode == 2
    assert errors.splitlines()[-1].startswith("replanner: cannot listen on 127.0.0.1:")


@pytest.mark.parametrize("flag", ["--speed=0", "--speed=nan", "--blocks=0", "--seconds=-1"])
def test_a_senseless_flag_is_named(flag):
    with demo(flag) as process:
        _, errors = process.communicate(timeout=120)
    assert process.returncode == 2
    assert flag.strip("-").split("=")[0] in errors


def test_trucks_keep_coming_in_order_from_one_shift_to_the_next():
    events = first_events(20 * HOUR)
    assert events == sorted(events, key=lambda event: event.time)
    assert len({event.id for event in events}) == len(events)
    hours = {(event.time - NOON) // HOUR for event in events if isinstance(event, TruckArrived)}
    assert hours == set(range(20))


def test_a_reshuffle_is_left_at_the_opening_only_if_its_vehicle_is():
    events = first_events(8 * HOUR)
    ordered = {e.job_id for e in events if isinstance(e, JobOrdered) and e.job_id.startswith("R")}
    assert ordered == {
        name for e in events if isinstance(e, JobBooked | JobOrdered) for name in e.after or ()
    }


def test_a_vehicle_that_the_worker_has_not_planned_counts_against_it():
    race, end = Race([DemoBlock(0, NOON), DemoBlock(1, NOON)]), NOON + 30 * MINUTE
    events = []
    while race.now < end:
        events += race.advance(end)
    waits = [(end - event.time) / SECOND for event in events if isinstance(event, TruckArrived)]
    standing = race.standing()
    assert standing.trucks == len(waits)
    assert standing.live_wait_s == pytest.approx(sum(waits) / len(waits), abs=0.1)
    assert 0 < standing.nearest_wait_s < standing.fcfs_wait_s < standing.live_wait_s
    assert max(standing.delay_s, key=standing.delay_s.get) == "live"


def test_the_race_stops_at_each_event_so_that_the_worker_can_answer_at_once():
    race = Race([DemoBlock(0, NOON), DemoBlock(1, NOON)])
    for _ in range(50):
        events = race.advance(NOON + HOUR)
        assert events
        assert max(race.now - event.time for event in events) <= SECOND


def test_each_seed_has_its_own_traffic():
    one, same, other = (list(islice(DemoBlock(0, NOON, seed).log(), 50)) for seed in (1, 1, 2))
    assert one == same != other
