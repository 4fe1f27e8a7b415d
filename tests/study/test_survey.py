"""The yard that `compare` finds in a log, against the simulated one that wrote it."""

import re
from datetime import UTC
from functools import cache
from random import Random
from statistics import fmean

import pytest

from benchmarks.n4 import shift, write_export
from replanner.files.logs import read_log
from replanner.messages.events import TruckArrived
from replanner.messages.times import HOUR, MINUTE, write_time
from replanner.planner.settings import TerminalSettings
from replanner.simulation.sites import START
from replanner.simulation.terminal import LANE
from replanner.study.arrivals import retimed
from replanner.study.runs import actual, simulated
from replanner.study.survey import survey
from replanner.study.what_if import prepare


@cache
def real_shift():
    return shift(seed=3, hours=6)


def surveyed(path):
    log = read_log(str(path), TerminalSettings(), UTC, to_learn=True)
    return survey(log.events, TerminalSettings(), log.trips)


@pytest.fixture
def export(tmp_path):
    write_export(path := tmp_path / "MoveEvent.csv", real_shift())
    return path


def sheet(tmp_path, moves):
    """Each is a block, a bay, a crane, and the second of its arrival. It waits 20 s, and takes 100."""
    rows = [
        ",".join([block, str(bay), "in", crane, *(write_time(START + (at + s) * 1000) for s in (0, 20, 120))])
        for block, bay, crane, at in moves
    ]
    (path := tmp_path / "moves.csv").write_text("\n".join(["block,bay,type,crane,arrival,start,end", *rows]))
    return surveyed(path)


def sections(yard):
    return {name: [each.name for each in lane.block.sections] for name, lane in yard.lanes.items()}


def test_the_lanes_and_the_fleet_are_found_without_arrivals(export):
    yard = surveyed(export)
    blocks = set(re.findall(r"Y-DEMO-(\d[A-Z])", export.read_text()))
    assert sections(yard) == {
        real.name: sorted(block for block in blocks if block[1] == real.name) for real in real_shift()
    }
    assert (yard.step, len({stint.crane for lane in yard.lanes.values() for stint in lane.stints})) == (2, 13)
    ((per_bay, clearance),) = {
        (own.block.seconds_per_bay, own.block.clearance_bays) for own in yard.lanes.values()
    }
    assert (2 * per_bay, clearance) == (pytest.approx(LANE.seconds_per_bay, rel=0.2), 4)


def test_the_drives_give_the_order_and_the_spacing_where_names_do_not(tmp_path):
    """The blocks start 40 bays apart, and the crane needs 2 s a bay."""
    random, moves, at, here = Random(0), [], 0, 0
    for _ in range(60):
        block, bay = random.randrange(3), random.randint(1, 30)
        at, here = at + 120 + 2 * abs(40 * block + bay - here), 40 * block + bay
        moves.append((("West", "Dock", "North")[block], bay, "R1", at))
    (lane,) = sheet(tmp_path, moves).lanes.values()
    assert {each.name: each.at_bay for each in lane.block.sections} == {"West": 0, "Dock": 40, "North": 80}


def test_blocks_that_each_have_their_own_r1_share_nothing(tmp_path):
    yard = sheet(
        tmp_path,
        [(block, 5, "R1", 300 * n + lag) for n in range(20) for block, lag in (("A1", 0), ("A2", 40))],
    )
    assert (sections(yard), yard.roaming) == ({"A1": [], "A2": []}, False)
    assert {lane.block.cranes for lane in yard.lanes.values()} == {("R1",)}


def test_a_slow_change_of_block_is_one_of_lane(tmp_path):
    moves = [("A1", 5, "R1", 200 * n) for n in range(9)] + [("A2", 5, "R1", 2700 + 200 * n) for n in range(9)]
    lanes = sheet(tmp_path, moves).lanes
    assert {name: (lane.block.cranes, lane.stints[0].came_from) for name, lane in lanes.items()} == {
        "A1": ((), None),
        "A2": ((), "A1"),
    }


def test_a_speed_that_no_crane_has_is_not_used(tmp_path):
    """Each move seems to need 25 s for each bay that it lies from the last."""
    rows, at, bay = ["bay,type,crane,arrival,start,end"], START, 1
    for number in range(60):
        way = 1 + number % 7
        bay, began = bay + way * (-1) ** (number // 7), at + 25_000 * way + 1000
        rows.append(
            f"{bay},in,R1,{write_time(at - 5000)},{write_time(began)},{write_time(at := began + 100_000)}"
        )
    (path := tmp_path / "moves.csv").write_text("\n".join(rows))
    assert surveyed(path).lanes["A1"].block.seconds_per_bay == 3


def test_a_simulated_crane_rests_when_the_real_one_did(tmp_path):
    moves = [("A1", 5 + n % 3, "R1", 300 * n) for n in range(36)]
    moves += [("A1", 30 + n % 3, "R2", 300 * n + 100) for n in range(36) if not 12 <= n < 24]
    day = prepare(sheet(tmp_path, moves).lanes["A1"])
    run = simulated(day, {}, planned=False)
    assert actual(day).worked_ms == pytest.approx(4.85 * HOUR, rel=0.01)
    assert run.worked_ms == pytest.approx(actual(day).worked_ms, rel=0.01)
    assert (run.unserved, [len(tasks) for tasks in run.schedule.tasks]) == (0, [36, 24])


def test_estimated_arrivals_come_close_and_the_other_assumptions_lie_on_either_side(export):
    real = [move for yard in real_shift() for move in yard.moves.all if move.vehicle and move.finished_at]
    true_ms = fmean(move.finished_at - move.arrived_at for move in real)

    def until_finished(words):
        lengths = []
        for lane in surveyed(export).lanes.values():
            ends = {move.job_id: move.finished_at for move in lane.moves}
            log = retimed(lane.log, lane.other_times[words]) if words else lane.log
            lengths += [ends[event.job_id] - event.time for event in log if isinstance(event, TruckArrived)]
        assert len(lengths) == len(real)
        return fmean(lengths)

    assert until_finished("with shorter queues") < true_ms < until_finished("with longer queues")
    assert until_finished(None) == pytest.approx(true_ms, abs=0.75 * MINUTE)
