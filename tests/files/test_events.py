import json
from datetime import UTC, date, datetime
from io import BytesIO
from zoneinfo import ZoneInfo

import pytest
from openpyxl import Workbook

from replanner import InputError
from replanner.files.events import read_events
from replanner.messages.times import HOUR, write_time


def arrival(name, time="2026-03-02T06:00:00Z", **more):
    return {"id": name, "type": "truck.arrived", "time": time, "block": "A1", "job_id": name, **more}


def lines(*events):
    return "".join(f"{event if isinstance(event, str) else json.dumps(event)}\n" for event in events)


EVENTS = [
    arrival("late", "2026-03-02T06:10:00Z", origin_bay=0, destination_bay=7),
    arrival("z"),
    arrival("a"),
]
TABLE = """Gate log

ID;Type;Time;Block;Job ID;Origin bay;Destination bay
late;Truck.Arrived;2026-03-02 07:10:00+01:00;A1;late;0;7
z;truck.arrived;1772431200;A1;z;;
a;truck.arrived;2026-03-02T06:00:00Z;A1;a
"""


def test_events_are_sorted_by_time_and_otherwise_keep_their_order(saved):
    assert [event.id for event in read_events(saved(lines(*EVENTS)))] == ["z", "a", "late"]


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(EVENTS),
        json.dumps({"events": EVENTS}),
        "\n".join(json.dumps(event, indent=2) for event in EVENTS),
        lines(*EVENTS).replace("\n", "\r\n\r\n").encode("utf-16"),
        TABLE,
    ],
    ids=["array", "wrapped", "indented", "UTF-16", "table"],
)
def test_every_form_gives_the_same_events(saved, content):
    assert read_events(saved(content)) == read_events(saved(lines(*EVENTS), "clean"))


def test_a_time_without_a_zone_needs_one_to_be_given(saved):
    path = saved(lines(arrival("a", "2026-03-02 07:00")))
    assert write_time(read_events(path, ZoneInfo("Europe/Berlin"))[0].time) == "2026-03-02T06:00:00.000Z"
    with pytest.raises(InputError, match="line 1, time: the time has no zone"):
        read_events(path)


def test_the_order_of_the_lines_settles_a_repeated_hour(saved):
    clock = ["02:40", "02:55", "02:10", "02:15", "03:15"]
    path = saved(lines(*(arrival(time, f"2026-10-25T{time}:00") for time in clock)))
    events = read_events(path, ZoneInfo("Europe/Berlin"))
    assert [event.id for event in events] == clock
    assert [write_time(event.time)[11:16] for event in events] == [
        "00:40",
        "00:55",
        "01:10",
        "01:15",
        "02:15",
    ]


COLUMNS = (
    "ID;Type;Time;Block;Job ID;Origin bay;Destination bay;After;Pick (s);Drop (s);Priority;Due;Not before"
)
COLUMNS += ";Crane;Bay;Busy;Immobile"
SIX, SEVEN = "2026-03-02T06:00:00Z", "2026-03-02T07:00:00Z"
ROWS = [
    ["o1", "job.ordered", SIX, "A1", "R1", 7, 7, "007 J2", 1062.0, 20.5, None, SEVEN, SIX],
    ["a1", "truck.arrived", SIX, "A1", "J3", 7, 0, 17, None, None, 2.5],
    ["p1", "crane.position", SIX, "A1", *[None] * 9, "small", 12.25, False],
    ["u1", "crane.unavailable", SIX, "A1", *[None] * 9, "large", 3, None, True],
]
GERMAN = f"""{COLUMNS}
o1;job.ordered;{SIX};A1;R1;7;7;007  J2;1.062;20,5;;{SEVEN};{SIX}
a1;truck.arrived;{SIX};A1;J3;7;0;17;;;2,5
p1;crane.position;{SIX};A1;;;;;;;;;;small;12,25;FALSCH
u1;crane.unavailable;{SIX};A1;;;;;;;;;;large;3;;WAHR
"""


def workbook(rows):
    book, file = Workbook(), BytesIO()
    for row in [COLUMNS.split(";"), *rows]:
        book.active.append(row)
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize("content", [GERMAN, workbook(ROWS)], ids=["German CSV", "workbook"])
def test_a_table_holds_every_field(saved, content):
    order, truck, position, breakdown = read_events(saved(content))
    assert (order.after, order.pick_s, order.drop_s) == (("007", "J2"), 1062, 20.5)
    assert (write_time(order.not_before), order.due - order.not_before) == ("2026-03-02T06:00:00.000Z", HOUR)
    assert (truck.after, truck.priority, truck.pick_s) == (("17",), 2.5, None)
    assert (position.bay, position.busy, breakdown.bay, breakdown.immobile) == (12.25, False, 3, True)


def test_a_workbook_tells_midnight_from_a_date(saved):
    def read(time):
        return read_events(saved(workbook([["a", "truck.arrived", time, "A1", "J1"]])), UTC)

    assert write_time(read(datetime(2026, 3, 2))[0].time) == "2026-03-02T00:00:00.000Z"
    with pytest.raises(InputError, match="row 2, time: 2026-03-02 is a date without a time of day"):
        read(date(2026, 3, 2))


def test_a_tombstone_in_a_dump_of_a_topic_is_passed_over(saved):
    assert [event.id for event in read_events(saved(lines("null", arrival("a"), "null")))] == ["a"]


def test_an_epoch_that_a_spreadsheet_rounded_is_refused(saved):
    with pytest.raises(InputError, match="line 5, time: a spreadsheet has rounded it"):
        read_events(saved(TABLE.replace("1772431200", "1.77243E+12")))


def test_bad_lines_stop_the_reading_unless_the_caller_takes_them(saved):
    content = lines('{"id": "cut', arrival("a"), "7", arrival("b", origin_bay="x"), arrival("c"))
    path, errors = saved(content, "log.jsonl"), []
    with pytest.raises(InputError, match="line 1, column 8: not valid JSON"):
        read_events(path)
    assert [event.id for event in read_events(path, on_bad=errors.append)] == ["a", "c"]
    places = [str(error).removeprefix(f"{path}, ").split(":")[0] for error in errors]
    assert places == ["line 1, column 8", "line 3, event", "line 4, origin_bay"]


def test_bad_rows_of_a_table_can_be_passed_over_too(saved):
    errors = []
    events = read_events(saved(TABLE.replace(";z;;", ";z;;;more")), on_bad=errors.append)
    assert [event.id for event in events] == ["a", "late"]
    assert "line 5, column 8" in str(*errors)


def times_of(saved, *cells, **options):
    rows = "".join(f"{number};truck.arrived;{cell};A1;J{number}\n" for number, cell in enumerate(cells))
    events = read_events(saved(f"id;type;time;block;job_id\n{rows}"), UTC, **options)
    return [write_time(event.time)[5:19] for event in events]


@pytest.mark.parametrize(
    ("cells", "first"),
    [
        (["02.03.2026 04:55"], "03-02T04:55:00"),
        (["02/03/2026 04:55", "13/03/2026 04:55"], "03-02T04:55:00"),
        (["02/03/2026 04:55", "02/13/2026 04:55"], "02-03T04:55:00"),
        (["3/2/26 4:55 PM", "3/3/26 4:55 AM"], "03-02T16:55:00"),
        (["02-03-2026 04:55:29", "03-03-2026 05:00"], "03-02T04:55:29"),
        (["03/03/2026 04:55"], "03-03T04:55:00"),
        (["46083,2051967593"], "03-02T04:55:29"),
        (["46083", "46083.2051967593"], "03-02T00:00:00"),
    ],
)
def test_a_tables_other_dates_settle_how_each_is_read(saved, cells, first):
    assert times_of(saved, *cells)[0] == first


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (["02/03/2026 04:55", "02/03/2026 05:55"], "line 2, time: .* Give --date-order"),
        (["13/03/2026 04:55", "14/03/2026 04:55", "03/15/2026 04:55"], "line 4, time: .* read day-first"),
        (["02.03.2026"], "without a time of day"),
        (["46083.21"], "is rounded"),
        (["46083"], "may count days"),
    ],
)
def test_a_date_that_stays_in_doubt_is_refused(saved, cells, words):
    with pytest.raises(InputError, match=words):
        times_of(saved, *cells)


def test_a_flag_settles_the_order_of_day_and_month(saved):
    assert times_of(saved, "02/03/2026 04:55", date_order="day-first") == ["03-02T04:55:00"]
    assert times_of(saved, "02/03/2026 04:55", date_order="month-first") == ["02-03T04:55:00"]


def test_rows_of_units_and_totals_are_no_events(saved):
    header, *rows = GERMAN.splitlines()
    units = ";;yyyy-mm-dd hh:mm;;;bay;bay;;[s];s"
    table = "\n".join([header, units, *rows, "Total;;;;;14;7"])
    assert read_events(saved(table)) == read_events(saved(GERMAN))
    with pytest.raises(InputError, match="line 2, pick_s: its unit is given as 'min'"):
        read_events(saved(table.replace("[s]", "min")))


def test_ids_that_pandas_wrote_as_floats_match_the_other_columns(saved):
    table = f"id,type,time,block,job_id,after\n1,truck.arrived,{SIX},A1,7,\n2,truck.arrived,{SIX},A1,8,7.0"
    first, second = read_events(saved(table))
    assert second.after == (first.job_id,)
