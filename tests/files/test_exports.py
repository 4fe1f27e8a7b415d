"""Move histories as terminals save them. `NAME.clean.csv` says what `NAME` means."""

import csv
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from openpyxl import Workbook, load_workbook
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from replanner import InputError
from replanner.files.logs import read_log
from replanner.files.positions import Positions
from replanner.files.profiles import known_profiles
from replanner.files.settings import load_export
from replanner.messages.times import read_time, write_time
from replanner.planner.settings import TerminalSettings
from tests.tools import ROOT

CASES = ROOT / "tests/cases/exports"
BERLIN = ZoneInfo("Europe/Berlin")
HEADER = "block,bay,direction,crane,arrived_at"
N4 = (
    "Move Kind,Time Completed,Time of Fetch,"
    "Fetch CHE Name,Carry CHE Name,Put CHE Name,From Position,To Position"
)


def read(path, zone=BERLIN, **options):
    return read_log(str(path), TerminalSettings(), zone, to_learn=True, **options)


def lines(*rows):
    return "\n".join(rows).replace("@", "2026-05-19 ")


def moves(log):
    """Each as `block bay direction crane finish`."""
    jobs = {event.job_id: event for event in log.events if event.type in ("truck.arrived", "job.ordered")}
    return [
        f"{job.block} {job.origin_bay} {job.direction} {event.crane} {write_time(event.time)[11:16]}"
        for event in log.events
        if event.type == "crane.job_finished" and (job := jobs[event.job_id])
    ]


def arrivals(log):
    return [write_time(event.time)[:16] for event in log.events if event.type == "truck.arrived"]


@pytest.mark.parametrize(
    "name",
    [
        *("n4-move-event.xlsx", "n4-two-legs.xlsx", "yard-move-by-tractor.csv", "time-yy-mon-dd-hhmm.csv"),
        *("clocks-back.csv", "merged-cells.xlsx", "merged-cells.xls", "xls-html.xls"),
    ],
)
def test_an_export_means_what_its_clean_form_does(name):
    assert read(CASES / name).events == read((CASES / name).with_suffix(".clean.csv")).events != []


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("zone", [BERLIN, None])
def test_the_hour_that_occurs_twice_is_told_by_the_order_of_the_rows(saved, newest_first, zone):
    header, *rows = (CASES / "clocks-back.csv").read_text().splitlines()
    log = read(saved(lines(header, *rows[:: -1 if newest_first else 1])), zone)
    assert log.events == read(CASES / "clocks-back.clean.csv").events
    assert any("passes one hour twice" in remark for remark in log.remarks) is (zone is None)


def test_a_journey_is_split_into_the_yard_cranes_moves_and_other_machines_are_counted(saved):
    log = read(
        saved(
            lines(
                N4.upper(),
                "SHIFTING,@06:20,@06:10,RTG1,TT4,RTG2,Y-T-2B10C.2,Y-T-3C12A.1",
                "SHIFTING,@06:31,@06:22,RTG1,TT4,RTG1,Y-T-2B10C.2,Y-T-2B30A.1",
                "HOUSE KEEPING,@06:41,@06:35,EH1,TT4,RTG2,Y-T-1V04B.2,Y-T-3C14A.1",
                "GATE OUT,@06:50,@06:49,XN3,,,Y-T-1V04B.2,T-TRUCK7-TIP",
                "Shift O.B.,@06:55,@06:54,QC1,,QC1,V-SHIP-100204,V-SHIP-100404",
                "Load,@06:59,,RTG1,TT4,QC1,Y-T-2B10C.2,V-SHIP-100404",
                "Delivery,@07:30,@07:05,RTG1,,,Y-T-2B10C.2,T-TRUCK7-TIP",
            )
        ),
        UTC,
    )
    assert moves(log) == [
        *("2B 10 out rtg1 06:10", "3C 12 in rtg2 06:20", "2B 10 out rtg1 06:22"),
        *("2B 30 in rtg1 06:31", "3C 14 in rtg2 06:41", "2B 10 out rtg1 07:05"),
    ]
    assert log.account.left_out == {"other_machine": 1, "no_place": 1, "no_time": 1}
    assert log.account.other_machines == {"EH1": 1, "XN3": 1, "QC1": 2}
    assert log.trips["M2"] == ("tractor", read_time("2026-05-19T06:10:00Z"))


def test_a_discharge_in_two_legs_takes_the_vehicles_arrival(saved):
    rows = (
        f"{N4},Unit Nbr,Time Transfer Zone Arrive",
        "DSCH,@06:05,@05:55,Q301,A011,R101,Y-T-Q01,Y-T-2BA10,U1,@06:01",
        "DSCH,@06:07,@06:05,R101,R101,R101,Y-T-2BA10,Y-T-2B1004.2,U1,@06:04",
    )
    log = read(saved(lines(*rows)), UTC)
    assert (moves(log), arrivals(log)) == (["2B 10 in r101 06:07"], ["2026-05-19T06:01"])
    assert (log.account.left_out, log.trips["M1"].vehicle) == ({"vehicle_leg": 1}, "ship")


@pytest.mark.parametrize(
    ("cells", "slot"),
    [
        (["Y-SITE-2B18E.3"], ("2B", 18)),
        (["Y-SITE-5C1602.2"], ("5C", 16)),
        (["B3-024-05-2"], ("B3", 24)),
        (["Y-SITE-B3-024-05-2"], ("B3", 24)),
        (["Y-SITE-A01.12.C.3"], ("A01", 12)),
        (["Y-SITE-A118E3", "Y-SITE-A420E3"], ("A1", 18)),
        (["Y-SITE-A118E.3", "Y-SITE-B120E.3"], ("A1", 18)),
        (["Y-SITE-B3104E.3", "Y-SITE-B3024E.3"], ("B3", 104)),
        (["Y-SITE-A1184.2", "Y-SITE-A1206.1"], ("A1", 18)),
        (["Y-SITE-2BA10"], None),
        (["Y-SITE-HEAP1"], None),
        (["V-SHIP01-140382"], None),
    ],
)
def test_the_column_tells_the_widths_of_a_position(cells, slot):
    assert Positions(cells, known_profiles()[0]).slot(cells[0]) == slot


def test_a_shift_report_may_hold_the_table_twice_and_among_other_things(tmp_path):
    book = load_workbook(CASES / "n4-move-event.xlsx")
    book.create_sheet("Summary", 0).append(["Shift", "Moves"])
    copy = book.create_sheet("Pasted")
    for row in book["Sheet"].values:
        copy.append([None, "GATE IN" if row[0] == "Receival" else row[0], *row[1:], row[0]])
    book.save(path := tmp_path / "report.xlsx")
    log = read(path)
    assert (log.events, log.account.left_out) == (read(CASES / "n4-move-event.xlsx").events, {"repeat": 12})


def test_the_settings_name_the_columns_the_codes_and_the_position(saved, tmp_path):
    manual = (ROOT / "docs/files.md").read_text(encoding="utf-8")
    (settings := tmp_path / "own.toml").write_text(manual.split("```toml\n")[1].split("```")[0])
    rows = "Kran;Stellplatz;Art;Ende;Crane", "K1;B3/04/12;EIN;@06:02;x", "S9;B3/04/12;AUS;@06:05;x"
    log = read(saved(lines(*rows)), UTC, export=load_export(settings))
    assert (moves(log), log.account.left_out) == (["B3 12 in k1 06:02"], {"other_machine": 1})
    with pytest.raises(InputError, match=r"export\.columns\.direction: the log has no column 'Art'"):
        read(saved(lines(*rows).replace("Art", "Typ")), export=load_export(settings))


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("columns = {kran = 'K'}", "no column 'kran'"),
        ("position = '(B'", "not a regular expression"),
        ("position = 'B'", "a group for the bay"),
    ],
)
def test_a_wrong_export_table_is_refused_with_its_line(tmp_path, table, words):
    (settings := tmp_path / "own.toml").write_text(f"bays = 30\n[export]\n{table}")
    with pytest.raises(InputError, match=f"line 2, export: .*{words}"):
        load_export(settings)


@pytest.mark.parametrize(
    ("odd", "cause"),
    [
        ("#REF!,5,in,R1,@06:30", "unreadable"),
        ("B3,5,in,#NAME?,@06:30", "unreadable"),
        ("B3,five,in,R1,@06:30", "unreadable"),
        ("B3,5,Import,R1,@06:30", "unreadable"),
        ("B3,5,in,R1,soon", "unreadable"),
        ("B3,5,in,R1,@06:30,more", "unreadable"),
        ('B3,5,"in,R1,@06:30', "unreadable"),
        ("B\x073,5,in,R1,@06:30", "unreadable"),
        (",5,in,R1,@06:30", "no_place"),
        ("B3,5,in,R1,2025-05-19 06:30", "stray_time"),
    ],
)
def test_one_odd_row_is_left_out_and_counted(saved, odd, cause):
    rows = [f"B3,5,in,R1,@06:0{minute}" for minute in range(4)]
    log = read(saved(lines(HEADER, rows[0], odd, *rows[1:])))
    assert log.events == read(saved(lines(HEADER, *rows))).events
    assert (log.account.rows, log.account.left_out) == (5, {cause: 1})
    assert "line 3" in log.remarks[0]


@pytest.mark.parametrize(
    ("cells", "first"),
    [
        (["24-10-02 0532"], "2024-10-02T05:32"),
        (["19-May-26 0647"], "2026-05-19T06:47"),
        (["26/10/27 23:21", "26/10/28 00:01"], "2026-10-27T23:21"),
        (["26-Oct-27 2321", "27-Oct-27 0001"], "2027-10-26T23:21"),
        (["25-Dec-31 2321", "26-Jan-01 0001"], "2025-12-31T23:21"),
        (["2026-Oct-27 2321"], "2026-10-27T23:21"),
        (["2026-05-19 24:00"], "2026-05-20T00:00"),
        (["19.05.2026 25:10"], "2026-05-20T01:10"),
    ],
)
def test_the_column_tells_where_the_year_stands(saved, cells, first):
    assert arrivals(read(saved(lines(HEADER, *(f"B3,5,in,R1,{cell}" for cell in cells))), UTC))[0] == first


@pytest.mark.parametrize(
    ("day", "cell", "form"),
    [
        (None, 44_699 + 1 + 70 / 1440, "General"),
        (date(2026, 5, 19), timedelta(hours=25, minutes=10), "[h]:mm"),
        (date(2026, 5, 19), 1 + 70 / 1440, "hh:mm"),
        (date(2026, 5, 19), "25:10", "General"),
        (None, datetime(2026, 5, 20, 1, 10), "yyyy-mm-dd hh:mm"),
    ],
)
def test_a_workbook_of_1904_and_hours_past_a_day(tmp_path, day, cell, form):
    book = Workbook()
    book.epoch = CALENDAR_MAC_1904
    book.active.append(["Date", "Bay", "Arrival"])
    book.active.append([day, 12, cell])
    book.active["C2"].number_format = form
    book.save(path := tmp_path / "moves.xlsx")
    assert arrivals(read(path, UTC)) == ["2026-05-20T01:10"]


def test_merged_cells_hold_in_every_guise(saved):
    header, *rows = csv.reader((CASES / "merged-cells.clean.csv").read_text().splitlines())
    rest = [[row[1:3], row[4:]] for row in rows[1:]]

    def xml(cells, first=""):
        return "".join(
            f"<Cell {'' if n else first}><Data>{each}</Data></Cell>" for n, each in enumerate(cells)
        )

    def html(cells, first=""):
        return "".join(f"<td {'' if n else first}>{each}" for n, each in enumerate(cells))

    space, down = "urn:schemas-microsoft-com:office:spreadsheet", 'ss:MergeDown="5"'
    table = [xml(header), xml(rows[0][:3], down) + xml(rows[0][3:], down)]
    table += [xml(left, 'ss:Index="2"') + xml(right, 'ss:Index="5"') for left, right in rest]
    sheet = f"<Worksheet><Table><Row>{'</Row><Row>'.join(table)}</Row></Table></Worksheet>"
    table = [html(header), html(rows[0][:3], "rowspan=6") + html(rows[0][3:], "rowspan=6")]
    forms = (
        f'<?xml version="1.0"?><Workbook xmlns="{space}" xmlns:ss="{space}">{sheet}</Workbook>',
        "<table><tr>" + "<tr>".join(table + [html(left + right) for left, right in rest]),
        "\n".join(map(",".join, [header, rows[0], *(["", *left, "", *right] for left, right in rest)])),
    )
    for form in forms:
        assert read(saved(form)).events == read(CASES / "merged-cells.clean.csv").events
