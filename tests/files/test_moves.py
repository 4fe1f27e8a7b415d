import re
from datetime import UTC, date, time

import pytest
from openpyxl import Workbook

from replanner import InputError
from replanner.files.logs import ASSUMED, read_log
from replanner.files.moves import MOVES
from replanner.files.settings import settings_from
from replanner.messages.times import write_time
from replanner.planner.settings import TerminalSettings
from tests.tools import ROOT

HEADER = "block,bay,direction,crane,arrived_at,started_at,finished_at"
DAY = "2026-03-02"


@pytest.fixture
def read(tmp_path):
    def read(*lines, settings=TerminalSettings(), to_learn=True):  # noqa: B008
        path = tmp_path / "moves.csv"
        path.write_text("\n".join(lines).replace("@", f"{DAY} "))
        return read_log(str(path), settings, UTC, to_learn=to_learn)

    return read


def story(log):
    return [f"{write_time(event.time)[8:16]} {event.type} {event.job_id}" for event in log.events]


def routes(log):
    described = (event for event in log.events if event.type in ("truck.arrived", "job.ordered"))
    return [(event.origin_bay, event.destination_bay, event.direction) for event in described]


@pytest.mark.parametrize(
    "lines",
    [
        (HEADER, "B3,12,out,RTG7,@06:00,@06:02,@06:04"),
        (
            "Yard Block;Bay No.;Type;Move Kind;CHE ID;Truck Arrival Time;Job Start;Completed At",
            "B3;12;40HC;DLVR;RTG7;02.03.2026 06:00;02.03.2026 06:02;02.03.2026 06:04",
        ),
        ("Date,Block,From,To,RTG,Arrival,Start,End", f"{DAY},B3,12,Truck,rtg7,6:00,6:02,06:04:00"),
        ("blk,from_bay,to_bay,equipment,created,pickTime,dropTime", "B3,12.0,,RTG7,@06:00,@06:02,@06:04"),
    ],
)
def test_a_row_is_an_arrival_and_two_reports_under_any_usual_headings(read, lines):
    log = read(*lines)
    assert story(log) == [
        "02T06:00 truck.arrived M1",
        "02T06:02 crane.job_started M1",
        "02T06:04 crane.job_finished M1",
    ]
    assert (routes(log), log.events[0].block, log.events[1].crane) == ([(12, 12, "out")], "B3", "rtg7")
    assert not log.remarks


def test_a_workbooks_times_of_day_take_its_date_and_pass_midnight(tmp_path):
    book = Workbook()
    book.active.append(["Date", "Bay", "In/Out", "Crane", "Arrival", "Start", "Finish"])
    book.active.append([date(2026, 3, 2), 12, "IN", 7, time(23, 58), time(23, 59), time(0, 1)])
    book.save(path := tmp_path / "moves.xlsx")
    log = read_log(str(path), TerminalSettings(), None, to_learn=True)
    assert [line[:8] for line in story(log)] == ["02T23:58", "02T23:59", "03T00:01"]


@pytest.mark.parametrize(("opposite", "meant"), [("Pick-up", "in"), ("Receive", "out")])
def test_its_opposite_says_which_way_a_delivery_goes(read, opposite, meant):
    log = read(HEADER, "B3,5,Delivery,R1,@06:00,,", f"B3,6,{opposite},R1,@06:01,,", "B3,7,DSCH,R1,@06:02,,")
    assert routes(log)[0] == (5, 5, meant)


def test_an_end_loaded_block_is_known_by_its_routes_or_by_the_settings(read):
    both = "from_bay,to_bay,arrival,start", "0,5,@06:00,", "9,31,@06:01,", "4,6,,@06:02"
    assert routes(read(*both)) == [(0, 5, None), (9, 31, None), (4, 6, None)]
    assert [event.type for event in read(*both).events] == ["truck.arrived", "truck.arrived", "job.ordered"]
    ends = settings_from({"transfer": "ends", "bays": 30})
    one = HEADER, "B3,5,RECV,,@06:00,,", "B3,9,LOAD,,@06:01,,"
    assert routes(read(*one, settings=ends)) == [(0, 5, None), (9, 31, None)]


def test_the_boxes_that_a_crane_had_just_cleared_come_before_the_one_below(read):
    log = read(
        HEADER,
        "B3,20,shift,R1,,@05:00,@05:02",
        "B3,12,rehandle,R1,,@06:01,@06:03",
        "B3,12,out,R1,@06:00,@06:03,@06:05",
    )
    housekeeping, reshuffle = (event for event in log.events if event.type == "job.ordered")
    (arrival,) = (event for event in log.events if event.type == "truck.arrived")
    assert (arrival.after, reshuffle.time, reshuffle.due) == ((reshuffle.job_id,), arrival.time, None)
    assert write_time(housekeeping.due)[11:16] == "07:02"


def test_a_gate_time_gives_an_eta_that_does_not_know_the_true_arrival(read):
    rows = [f"J{minute},5,in,@06:00,@06:0{minute}" for minute in (2, 4, 9)]
    log = read("Job,Bay,Direction,Gate in,Arrival", *rows)
    assert [write_time(event.eta)[11:16] for event in log.events if event.type == "truck.entered"] == [
        "06:04"
    ] * 3


def test_gaps_in_a_real_log_are_counted_and_named(read):
    log = read(
        f"id,{HEADER}",
        "7,B3,5,in,R1,@06:00,@06:01,@06:03",
        "7,B3,5,in,R1,@06:00,@06:01,@06:03",
        "7,B3,6,in,R1,n/a,@06:10,@06:12",
        "8,B3,,in,R1,@06:20,@06:21,@06:22",
        "9,B3,7,in,R1,@06:30,@06:33,@06:31",
    )
    assert [line[9:] for line in story(log) if "started" not in line] == [
        "truck.arrived 7",
        "crane.job_finished 7",
        "truck.arrived 7 (2)",
        "crane.job_finished 7 (2)",
        "truck.arrived 9",
    ]
    assert [event.job_id for event in log.events if event.source == ASSUMED] == ["7 (2)"]
    for words, line in (("repeats", 3), ("without an arrival", 4), ("want of", 5), ("lies before", 6)):
        assert any(words in remark and remark.endswith(f"line {line}).") for remark in log.remarks), words


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ((HEADER, "B3,A12,in,R1,@06:00,,"), "line 2, bay: 'A12' is not a number"),
        ((HEADER, "B3,450,in,R1,@06:00,,"), "line 2, bay: '450' is not a bay"),
        ((HEADER, "B3,5,import,R1,@06:00,,"), "line 2, direction: 'import' is not clear"),
        ((HEADER, "B3,5,delivery,R1,@06:00,,"), "line 2, direction: 'delivery' is not clear"),
        ((HEADER, "B3,5,in,R1,06:00,,"), "line 2, arrived_at: .*without a date"),
        (("block,bay,crane", "B3,5,R1"), "line 1: the header lacks arrived_at or started_at or finished_at"),
        (("Move Kind,From Position,To Position,Put CHE Name", ""), "lacks 'Time Completed', which Navis N4"),
        (("id,type,block,job_id,bay", "1,truck.arrived,A1,J1,"), "line 1: the header lacks time"),
        (("Schicht 1", "Kran,Ende", "1,2"), "line 2: no header .* headings there are 'Kran', 'Ende'. Name"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_place(read, lines, words):
    with pytest.raises(InputError, match=words):
        read(*lines)


def test_a_side_loaded_sheet_is_not_replayed_in_an_end_loaded_block(read):
    with pytest.raises(InputError, match="--save-settings"):
        read(HEADER, "B3,5,in,R1,@06:00,,", to_learn=False)


def test_the_manuals_headings_and_directions_mean_what_it_says(read):
    page = (ROOT / "docs/files.md").read_text(encoding="utf-8")

    def table(heading):
        lines = page[page.index(f"\n| {heading} |") + 1 :].split("\n\n")[0].splitlines()[2:]
        return [[re.findall("`(.*?)`", cell) for cell in line.split("|")[1:]] for line in lines]

    assert {name for names, *_ in table("Column") for name in names} == MOVES.known
    for names, headings, *_ in table("Column"):
        assert {MOVES.names_of([heading])[0] for heading in headings} <= set(names)
    for (kind,), _, words, _ in table("`direction` | Meaning"):
        log = read(HEADER, *(f"B3,5,{word},R1,@06:00,," for word in words))
        assert routes(log) == [(5, 5, None if kind == "stack" else kind)] * len(words)
