"""Records from a table: find its header, then pair each row with it."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import Any, Final

from replanner.errors import InputError
from replanner.files.record import Form, OnBad, Record, is_blank, is_error
from replanner.files.sheets import Row, Sheet
from replanner.messages.reader.spelling import squash, type_named

HEADER_WITHIN: Final = 50
_SEPARATORS = ",;\t|"
_LONGEST_HEADER = 20_000
_MOST_SHOWN = 600
_TOTALS = re.compile(r"(grand|sub)?totals?|sum|summe|gesamt|totaal|totale|count|average|mean")
_UNIT = re.compile(r"(?i)[(\[].*[)\]]|[-#]|s|secs?|seconds|ms|min|minutes|h|bays?|units?|utc|text|.*hh:mm.*")
_SECONDS = ("", "s", "sec", "secs", "second", "seconds")
_WHOLE = re.compile(r"\d+[.,]0+")


class NoHeader(InputError):
    """The table may be of another form."""

    def __init__(self, name: str, likeliest: Row, form: Form) -> None:
        self.lacks = _missing(likeliest, form)
        self.found = 1 - len(self.lacks) / len(form.required)
        """The share of this form's required columns that it has."""
        headings = ", ".join(f"{cell!r:.60}" for cell in likeliest.cells if not is_blank(cell))
        self.place, self.seen = likeliest.place, f"{headings[:_MOST_SHOWN]}" or "nothing"
        if self.found:
            super().__init__(f"{self.place}: the header lacks {', '.join(self.lacks)}. It has {self.seen}")
        else:
            fault = f"none of its first {HEADER_WITHIN} lines is a header with {', '.join(self.lacks)}"
            super().__init__(f"{name}: {fault}. The likeliest has {self.seen}")


def text_records(name: str, text: str, form: Form, on_bad: OnBad) -> Iterator[Record]:
    """The separator is the one that gives a header."""
    lines = text.split("\n")
    candidates = [
        (index, separator, Row(f"{name}, line {index + 1}", _split(line, separator)))
        for index, line in enumerate(lines[:HEADER_WITHIN])
        for separator in _SEPARATORS
    ]
    first, separator, header = min(candidates, key=lambda candidate: _unlike_a_header(candidate[2], form))
    if _missing(header, form):
        raise NoHeader(name, header, form)
    return _records(_rows(name, lines, first, separator, on_bad), form, on_bad, separator)


def sheet_records(name: str, sheets: Sequence[Sheet], form: Form, on_bad: OnBad) -> Iterator[Record]:
    """An export may go on over several sheets. Of any other form, exactly one sheet must have the header."""
    tables: dict[str, Iterator[Record]] = {}
    likeliest = Row(name, ())
    for sheet in sheets:
        rows = sheet.rows(name)
        for row in islice(rows, HEADER_WITHIN):
            likeliest = min(likeliest, row, key=lambda header: _unlike_a_header(header, form))
            if not _missing(row, form):
                tables[sheet.title] = _records(chain([row], rows), form, on_bad, from_1904=sheet.from_1904)
                break
    if not tables:
        raise NoHeader(name, likeliest, form)
    if len(tables) > 1 and not form.is_export:
        titles = " and ".join(map(repr, tables))
        raise InputError(f"{name}: the sheets {titles} each hold {form.noun}. Hide all but one")
    return chain.from_iterable(tables.values())


def _missing(header: Row, form: Form) -> list[str]:
    return form.lacks(form.names_of(header.cells))


def _unlike_a_header(row: Row, form: Form) -> tuple[int, int]:
    """Of rows that lack as many columns, the one with the most words is the one to show in a message."""
    lacks = len(_missing(row, form))
    words = sum(isinstance(cell, str) and bool(re.match(r"\s*[^\W\d]", cell)) for cell in row.cells)
    return lacks, -words if lacks else 0


def _records(
    rows: Iterable[Row], form: Form, on_bad: OnBad, separator: str = "", from_1904: bool = False
) -> Iterator[Record]:
    """The first row is the header. Its repeats are passed over, and so are rows that hold no record."""
    header: Sequence[Any] = ()
    names: list[str] = []
    is_first = True
    for place, cells in rows:
        if not names:
            header, names = cells, _column_names(Row(place, cells), form)
        elif separator and not all(map(is_blank, cells[len(names) :])):
            fault = f"the header has only {len(names)} columns. Put quotes around a value with {separator!r}"
            on_bad(InputError(f"{place}, column {len(names) + 1}: {fault}"))
        elif cells != header and not all(map(is_blank, cells)):
            record = Record(place, dict(zip(names, cells, strict=False)), separator, from_1904)
            if is_first and _gives_units(record):
                _require_seconds(record, form)
            elif _gives_totals(record, form):
                pass
            elif not form.is_export and (name := _with_an_error(record, form)):
                on_bad(record.error(f"{name}: {record.fields[name]} is a spreadsheet's error, and no value"))
            else:
                yield record
            is_first = False


def _with_an_error(row: Record, form: Form) -> str | None:
    return next((name for name, cell in row.fields.items() if name in form.known and is_error(cell)), None)


def with_whole_ids(rows: Sequence[Record], columns: Sequence[str]) -> Sequence[Record]:
    """In a column with empty cells, pandas writes every id 7 as 7.0, which would match no other column's."""
    for name in columns:
        filled = [row.fields for row in rows if not is_blank(row.fields.get(name))]
        if all(isinstance(fields[name], str) and _WHOLE.fullmatch(fields[name]) for fields in filled):
            for fields in filled:
                fields[name] = re.split("[.,]", fields[name])[0]
    return rows


def _gives_units(row: Record) -> bool:
    """Every record has a number or a time in it, and an event has one of our types."""
    cells = [cell for cell in row.fields.values() if not is_blank(cell)]
    are_words = all(isinstance(cell, str) and not re.search(r"\d", cell) for cell in cells)
    return (
        are_words
        and any(_UNIT.fullmatch(cell.strip()) for cell in cells)
        and not type_named(row.fields.get("type"))
    )


def _require_seconds(units: Record, form: Form) -> None:
    for name, unit in units.fields.items():
        if name in form.known and name.endswith("_s") and squash(unit or "") not in _SECONDS:
            raise units.error(f"{name}: its unit is given as {unit!r}, and it must be seconds")


def _gives_totals(row: Record, form: Form) -> bool:
    """A row that has all that a record needs is a record, whatever it is called."""
    label = next(cell for cell in (*row.fields.values(), "-") if not is_blank(cell))
    is_whole = not form.lacks([name for name, cell in row.fields.items() if not is_blank(cell)])
    return not is_whole and bool(_TOTALS.fullmatch(squash(str(label)[:40])))


def _column_names(header: Row, form: Form) -> list[str]:
    names = form.names_of(header.cells)
    for column, name in enumerate(names, start=1):
        if name in form.known and names.index(name) + 1 < column:
            if not (form.is_export and name in form.headings):
                raise InputError(f"{header.place}, column {column}: {name} stands twice in the header")
            names[column - 1] = ""  # Clerks add theirs to the right of the system's own.
    return names


def _split(line: str, separator: str) -> list[str]:
    with suppress(csv.Error):
        return next(csv.reader([line[:_LONGEST_HEADER]], delimiter=separator, skipinitialspace=True))
    return []


def _rows(name: str, lines: list[str], first: int, separator: str, on_bad: OnBad) -> Iterator[Row]:
    """After a quote that is never closed, reading goes on with the next line."""
    start = first
    while start < len(lines):
        # Strict, or such a quote would swallow the rows below it without a word.
        rest = (lines[index].rstrip(" ") + "\n" for index in range(start, len(lines)))
        reader, top = csv.reader(rest, delimiter=separator, skipinitialspace=True, strict=True), start
        try:
            for cells in reader:
                yield Row(f"{name}, line {start + 1}", cells)
                start = top + reader.line_num
        except csv.Error as error:
            fault = InputError(f"{name}, line {start + 1}: a quote is out of place or never closed ({error})")
            if start == first:
                raise fault from None
            on_bad(fault)
            start += 1
