"""The visible sheets of an Excel workbook."""

import re
import warnings
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from functools import partial
from io import BytesIO, StringIO
from itertools import repeat
from typing import Any
from zipfile import ZipFile

import xlrd
from openpyxl import load_workbook
from openpyxl.styles.numbers import is_datetime
from openpyxl.utils.cell import column_index_from_string

from replanner.errors import InputError
from replanner.files.sheets import Merge, Sheet
from replanner.files.source import MEGABYTE, Source

# openpyxl tells of merged cells only if it holds the whole workbook in memory.
_MERGE = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]{1,3})(\d+):[A-Z]+(\d+)""")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>]")
_LONGEST_CLOCK = timedelta(days=3)
"""A date so soon after the calendar's start is a time of day past 24:00."""


def xlsx_sheets(source: Source, max_bytes: int) -> list[Sheet]:
    try:
        archive = ZipFile(BytesIO(source.data))
        if sum(part.file_size for part in archive.infolist()) <= max_bytes:
            return list(_xlsx_sheets(source, archive))
    except Exception:  # openpyxl lets through whatever its zip and XML readers raise.
        raise InputError(
            f"{source.name}: it is a zip file, but not a readable .xlsx workbook. Save it as .xlsx or CSV"
        ) from None
    raise InputError(f"{source.name}: unpacked, it is larger than the limit of {max_bytes // MEGABYTE} MB")


def _xlsx_sheets(source: Source, archive: ZipFile) -> Iterator[Sheet]:
    """The workbook is opened twice: with the results of its formulas, and with the formulas."""
    with warnings.catch_warnings(action="ignore"):  # About styles, which we do not read.
        book, formula_book = (
            load_workbook(BytesIO(source.data), read_only=True, data_only=results)
            for results in (True, False)
        )
    for values, formulas in zip(book.worksheets, formula_book.worksheets, strict=True):
        if values.sheet_state == "visible":
            xml = archive.read(values._worksheet_path)
            merges = [
                Merge(int(first) - 1, int(last) - 1, column_index_from_string(column.decode()) - 1)
                for column, first, last in _MERGE.findall(xml)
            ]
            cells = partial(_xlsx_cells, source.name, values, formulas if _FORMULA.search(xml) else None)
            yield Sheet(values.title, cells, merges, from_1904=book.epoch.year == 1904)


def _xlsx_cells(name: str, values: Any, formulas: Any) -> Iterator[list[Any]]:
    for sheet in filter(None, (values, formulas)):
        sheet.reset_dimensions()  # Some programs state them wrongly, which would cut the table short.
    try:
        for results, written in zip(values.rows, formulas.rows if formulas else repeat(None), strict=False):
            yield list(map(_xlsx_value, results, written or results))
    except Exception:
        raise InputError(f"{name}, sheet {values.title!r}: the workbook is damaged") from None


def _xlsx_value(result: Any, formula: Any) -> Any:
    """A formula that was never calculated must not pass for an empty cell, nor a date for its midnight."""
    if not isinstance(value := result.value, datetime):
        return formula.value if value is None and result.data_type == "n" else value
    for day_zero in (datetime(1899, 12, 31), datetime(1904, 1, 1)):
        if timedelta() <= value - day_zero < _LONGEST_CLOCK:
            return value - day_zero
    is_date = value.time() == time() and is_datetime(result.number_format.lower()) == "date"
    return value.date() if is_date else value


def xls_sheets(source: Source) -> list[Sheet]:
    try:
        book = xlrd.open_workbook(file_contents=source.data, formatting_info=True, logfile=StringIO())
    except Exception:  # As openpyxl does.
        fault = "it is a damaged or password-protected Excel file. Save it as plain .xlsx or as CSV"
        raise InputError(f"{source.name}: {fault}") from None
    return [
        Sheet(
            sheet.name,
            partial(_xls_cells, book, sheet),
            [Merge(first, end - 1, column) for first, end, column, _ in sheet.merged_cells],
            from_1904=bool(book.datemode),
        )
        for sheet in book.sheets()
        if not sheet.visibility
    ]


def _xls_cells(book: Any, sheet: Any) -> Iterator[list[Any]]:
    return ([_xls_value(book, cell) for cell in row] for row in sheet.get_rows())


def _xls_value(book: Any, cell: Any) -> Any:
    """As openpyxl would give it."""
    value = cell.value
    match cell.ctype:
        case xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(value, "#VALUE!")
        case xlrd.XL_CELL_BOOLEAN:
            return bool(value)
        case xlrd.XL_CELL_NUMBER if value.is_integer():
            return int(value)
        case xlrd.XL_CELL_DATE if 0 <= value < _LONGEST_CLOCK.days:
            return timedelta(seconds=round(value * 86_400))
        case xlrd.XL_CELL_DATE if 0 < value < 1_000_000:
            moment = xlrd.xldate_as_datetime(value, book.datemode)
            shown = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
            return moment.date() if value.is_integer() and is_datetime(shown.lower()) == "date" else moment
    return value
