import gzip
import io
import json
import re
from contextlib import suppress
from dataclasses import asdict
from zipfile import ZIP_DEFLATED, ZipFile

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

from replanner import Block, InputError, Job
from replanner.files.jobs import JOBS as FORM
from replanner.files.jobs import read_jobs
from replanner.solver.batch import MAX_JOBS

JOBS = [Job("007", 8, 0, 41.5), Job("Müller", 0, 41, 1062)]
HEADER = "job_id,origin_bay,destination_bay,ready_s\n"
CLEAN = HEADER + "007,8,0,41.5\nMüller,0,41,1062\n"
ROWS = [HEADER.strip().split(","), ["007", 8, 0, 41.5], ["Müller", 0, 41, 1062]]
OBJECTS = [asdict(job) for job in JOBS]


def workbook(*sheets, hidden=()):
    book, data = Workbook(), io.BytesIO()
    book.remove(book.active)
    for index, rows in enumerate(sheets):
        sheet = book.create_sheet(f"S{index}")
        sheet.sheet_state = "hidden" if index in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(data)
    return data.getvalue()


SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.encode("cp1252"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace("41.5", "41,5").replace("1062", "1.062"),
    "thousands": CLEAN.replace("1062", '"1,062"'),
    "spaced thousands": CLEAN.replace("1062", "1\u00a0062.0"),
    "header in words": CLEAN.replace(HEADER, " Job ID , Origin-Bay,destinationBay,Ready (s)\n"),
    "title and empty rows": 'sep=,\n"Monday; block A1\n\n' + CLEAN.replace("\nM", "\n,,,\n  \nM") + "\n\n",
    "other columns": ",ready_s,destination_bay,note,origin_bay,job_id\n"
    '0,41.5,0,"a\nb",8.0,007\n1,1062,41,,0,Müller',
    "two files joined": f"{HEADER}007,8,0,41.5\n\ufeff{HEADER}Müller,0,41,1062\n",
    "code fence": f"```csv\n{CLEAN}```\n",
    "JSON": json.dumps(OBJECTS),
    "JSON indented": "// Monday\n" + json.dumps(OBJECTS, indent=2),
    "JSON wrapped": json.dumps({"jobs": OBJECTS}, indent=2),
    "JSON Lines": "\n".join(map(json.dumps, OBJECTS)).replace("job_id", "jobId"),
    "xlsx": workbook([["Notes"]], [["Monday"], [], *ROWS]),
    "xlsx with a hidden sheet": workbook(ROWS, ROWS[:2], hidden=[1]),
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_clean_files_jobs(saved, form):
    assert read_jobs(saved(SAME[form]), Block()) == JOBS


def test_a_dash_is_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(workbook(ROWS))))
    assert read_jobs("-", Block()) == JOBS


def test_a_job_without_a_ready_time_is_ready_at_once(saved):
    assert read_jobs(saved("job_id,origin_bay,destination_bay\nA,0,1"), Block()) == [Job("A", 0, 1)]
    assert read_jobs(saved(HEADER + "A,0,1,"), Block()) == [Job("A", 0, 1)]


@pytest.mark.parametrize(("name", "code_page"), [("Контейнер один", "cp1251"), ("コンテナの搬入", "cp932")])
def test_a_guessed_code_page_is_shown(saved, caplog, name, code_page):
    (job,) = read_jobs(saved(f"{HEADER}{name},0,1,0".encode(code_page)), Block())
    assert job.job_id == name
    assert f"line 2: the encoding is not UTF-8. Read as {code_page}, it says '{name}'" in caplog.text


LINKED = [Job("7", 5, 5, pick_s=12.5), Job("B 2", 5, 0, after=["7"], drop_s=0), Job("C", 0, 5, after=["B 2"])]
LINKED += [Job("D", 0, 6, after=["7", "C"])]
LINKED_HEADER = "job_id,origin_bay,destination_bay,after,pick_s,drop_s\n"
LINKED_CSV = LINKED_HEADER + "7,5,5,,12.5,\nB 2,5,0,7,,0\nC,0,5,B 2,,\nD,0,6,7 C,,\n"
LINKED_JSON = json.dumps([asdict(job) for job in LINKED])
SAME_LINKS = {
    "clean": LINKED_CSV,
    "decimal commas": LINKED_CSV.replace(",", ";").replace(".", ","),
    "header in words": LINKED_CSV.replace("after,pick_s,drop_s", "After,Pick (s),dropS"),
    "from pandas": LINKED_CSV.replace(",7,", ",7.0,").replace("7 C", "\"['7', 'C']\""),
    "from a database": LINKED_CSV.replace(",,", ",NULL,").replace("7 C", '"{7,C}"'),
    "JSON": LINKED_JSON,
    "JSON from pandas": LINKED_JSON.replace("null", "NaN").replace("[]", "NaN").replace('["7"]', "7.0"),
    "xlsx": workbook(
        [
            LINKED_HEADER.strip().split(","),
            [7, 5, 5, None, 12.5],
            ["B 2", 5, 0, 7, None, 0],
            ["C", 0, 5, "B 2"],
            ["D", 0, 6, "7\nC"],
        ]
    ),
}


@pytest.mark.parametrize("form", SAME_LINKS)
def test_every_form_gives_the_order_and_the_handling_times(saved, form):
    assert read_jobs(saved(SAME_LINKS[form]), Block()) == LINKED


REFUSED = {
    "line 5, after: no job in the file has the id 'c'": LINKED_CSV.replace("7 C", "7 c"),
    "line 5, after: ';' may part two ids": LINKED_CSV.replace("7 C", "7;C"),
    "after: a circle: '7' is after 'D', after '7'": LINKED_CSV.replace("5,5,,", "5,5,D,").replace("7 C", "7"),
    "line 2, pick_s: 3601.0 is not between": LINKED_CSV.replace("12.5", "3601"),
    "'Drop (min)': name it drop_s": LINKED_CSV.replace("drop_s", "Drop (min)"),
    "line 2, ready_s: '1,062' could be 1.062 or 1062": HEADER + 'A,0,1,"1,062"',
    "line 2, ready_s: '1.062' could be 1.062 or 1062": HEADER.replace(",", ";") + "A;0;1;1.062",
    "line 2, column 5: the header has only 4 columns": HEADER + "A,0,1,41,5",
    "line 2: a quote is out of place or never closed": HEADER + 'A,0,1,"5\nB,0,1,5\n',
    "line 4, ready_s: 'NaN' is not a number": HEADER + "A,0,1,0\n\nB,0,1,NaN",
    "line 2, ready_s: -1.0 is not between": HEADER + "A,0,1,-1",
    "line 2, origin_bay: 1.5 is not a whole number": HEADER + "A,1.5,3,0",
    "line 2, destination_bay: 42 is outside": HEADER + "A,0,42,0",
    "line 2, destination_bay: it is missing": HEADER + "A,0",
    "line 3, job_id: 'A' stands already in line 2": HEADER + "A,0,1,0\nA,0,2,0",
    "line 2, job_id: control characters": HEADER + "\x1b[31mA,0,1,0",
    "line 3, job_id: this looks like a row of totals": HEADER + "A,0,1,0\nTotal,0,1,0",
    "'ready_min': name it ready_s": CLEAN.replace("ready_s", "ready_min"),
    "line 1: the header lacks origin_bay": CLEAN.replace("origin_bay", "from"),
    "line 1, column 4: job_id stands twice": CLEAN.replace("ready_s", "Job ID"),
    "none of its first 50 lines is a header": "A,0,1\n",
    "it holds no jobs": HEADER,
    "line 2, job_id: #REF! is a spreadsheet's error": HEADER + "#REF!,0,1,0",
    "a web page or XML without a table": "<html><body>Please log in</body></html>",
    "it is empty": "\n",
    "it is not a text file": b"\x89PNG\r\n\x1a\n\0\0",
    "it is compressed": gzip.compress(CLEAN.encode()),
    "damaged or password-protected Excel": b"\xd0\xcf\x11\xe0\0",
    "line 3, item 2, origin_bay: 'True' is not": f"[\n{json.dumps(OBJECTS[0])},\n"
    '{"job_id": 1, "origin_bay": true}]',
    "line 2, column 11: not valid JSON": '[\n{"job_id" 1}]',
    "the JSON array is not closed": json.dumps(OBJECTS)[:-1],
    "nested too deeply": '{"a":' + "[" * 100_000 + "1",
    "sheet 'S0', row 2, ready_s: the formula has no result": workbook([ROWS[0], ["A", 0, 1, "=1+1"]]),
    "the sheets 'S0' and 'S1' each hold jobs": workbook(ROWS, ROWS),
    "not a readable .xlsx": workbook(ROWS)[:300],
    f"more than {MAX_JOBS} jobs": HEADER + "A,0,1,0\n" * (MAX_JOBS + 1),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_names_the_file_the_place_and_the_cause(saved, cause):
    path = saved(REFUSED[cause])
    with pytest.raises(InputError, match=f"^{re.escape(path)}.*{re.escape(cause)}"):
        read_jobs(path, Block())


def test_the_size_limit_holds_packed_and_unpacked(saved):
    large, packed = b" " * (FORM.max_bytes + 1), io.BytesIO()
    with ZipFile(packed, "w", ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", large)
    for content in (large, packed.getvalue()):
        with pytest.raises(InputError, match="larger than the limit of 16 MB"):
            read_jobs(saved(content), Block())


def test_a_missing_file_or_a_folder_is_named(tmp_path):
    for path in (tmp_path / "none.csv", tmp_path):
        with pytest.raises(InputError, match=f"{path}: cannot read it"):
            read_jobs(str(path), Block())


@settings(max_examples=300, suppress_health_check=list(HealthCheck))
@given(st.sampled_from(list(SAME)), st.floats(0, 1), st.integers(0, 9), st.binary(max_size=4))
def test_a_damaged_file_is_read_or_refused_and_never_crashes(saved, form, where, cut, noise):
    data = SAME[form].encode() if isinstance(SAME[form], str) else SAME[form]
    at = int(where * len(data))
    with suppress(InputError):
        assert read_jobs(saved(data[:at] + noise + data[at + cut :]), Block())


def test_only_a_side_loaded_block_reads_the_direction(saved):
    path = saved("Job ID,origin_bay,destination_bay,Direction\nA,7,7, In\nB,8,8,OUT\nC,8,9,\n")
    assert [job.direction for job in read_jobs(path, Block(transfer="side"))] == ["in", "out", None]
    assert [job.direction for job in read_jobs(path, Block())] == [None] * 3


@pytest.mark.parametrize(
    ("column", "cause"),
    [
        ("direction", "line 2, direction: 'import' is neither 'in' nor 'out'"),
        ("flow", "direction: it is missing"),
    ],
)
def test_a_side_loaded_block_refuses_jobs_whose_direction_is_unknown(saved, column, cause):
    with pytest.raises(InputError, match=cause):
        read_jobs(
            saved(f"job_id,origin_bay,destination_bay,{column}\nA,7,7,import\n"), Block(transfer="side")
        )
