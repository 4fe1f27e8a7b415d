"""Records from a table: find its header, then pair each row with it."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any, Final, NamedTuple

from replanner.errors import InputError
from replanner.files.record import Form, OnBad, Record, is_blank
from replanner.messages.reader.spelling import squash, type_named

HEADER_WITHIN: Final = 50
_SEPARATORS = ",;\t|"
_LONGEST_HEADER = 20_000
_TOTALS = re.compile(r"(grand|sub)?totals?|sum|summe|gesamt|totaal|totale|count|average|mean")
_UNIT = re.compile(r"(?i)[(\[].*[)\]]|[-#]|s|secs?|seconds|ms|min|minutes|h|bays?|units?|utc|text|.*hh:mm.*")
_SECONDS = ("", "s", "sec", "secs", "second", "seconds")
_WHOLE = re.compile(r"\d+[.,]0+")


class NoHeader(InputError):
    """The table may be of another form. `found` is the share of this one's required columns that it has."""

    def __init__(self, message: str, found: float) -> None:
        super().__init__(message)
        self.found = found


class Row(NamedTuple):
    place: str
    cells: Sequence[Any]


def text_records(name: str, text: str, form: Form, on_bad: OnBad) -> Iterator[Record]:
    """The separator is the one that gives a header."""
    lines = text.split("\n")
    candidates = [
        (index, separator, Row(f"{name}, line {index + 1}", _split(line, separator)))
        for index, line in enumerate(lines[:HEADER_WITHIN])
        for separator in _SEPARATORS
    ]
    first, separator, header = min(candidates, key=lambda candidate: len(missing(candidate[2], form)))
    require_header(name, header, form)
    return table_records(_rows(name, lines, first, separator, on_bad), form, on_bad, separator)


def missing(header: Row, form: Form) -> list[str]:
    return form.lacks(form.names_of(header.cells))


def require_header(name: str, likeliest: Row, form: Form) -> None:
    absent = missing(likeliest, form)
    if len(absent) == len(form.required):
        fault = f"none of its first {HEADER_WITHIN} lines is a header with {', '.join(form.required)}"
        raise NoHeader(f"{name}: {fault}", found=0)
    if absent:
        found = ", ".join(repr(cell) for cell in likeliest.cells if not is_blank(cell))
        fault = f"the header lacks {', '.join(absent)}. It has {found:.200}"
        raise NoHeader(f"{likeliest.place}: {fault}", found=1 - len(absent) / len(form.required))


def table_records(rows: Iterable[Row], form: Form, on_bad: OnBad, separator: str = "") -> Iterator[Record]:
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
            record = Record(place, dict(zip(names, cells, strict=False)), separator)
            if is_first and _gives_units(record):
                _require_seconds(record, form)
            elif not _gives_totals(record, form):
                yield record
            is_first = False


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
            raise InputError(f"{header.place}, column {column}: {name} stands twice in the header")
    return names


def _split(line: str, separator: str) -> list[str]:
    with suppress(csv.Error):
        return next(csv.reader([line[:_LONGEST_HEADER]], delimiter=separator, skipinitialspace=True))
    return []


def _rows(name: str, lines: list[str], first: int, separator: str, on_bad: OnBad) -> Iterator[Row]:
    # Strict, or a quote that is never closed would swallow the rows below it without a word.
    rest = (line.rstrip(" ") + "\n" for line in lines[first:])
    reader = csv.reader(rest, delimiter=separator, skipinitialspace=True, strict=True)
    while True:
        start = first + reader.line_num + 1
        try:
            yield Row(f"{name}, line {start}", next(reader))
        except StopIteration:
            return
        except csv.Error as error:
            fault = InputError(f"{name}, line {start}: a quote is out of place or never closed ({error})")
            if start == first + 1 or first + reader.line_num > start:
                raise fault from None
            on_bad(fault)
