"""Dates as spreadsheets save them, such as 02/03/2026 or 46083.25. The whole table says how to read one."""

import logging
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from itertools import chain, pairwise
from typing import Final, Literal, get_args

from replanner.files.record import Record
from replanner.messages.reader.values import says_none
from replanner.messages.time_grammar import parse_time

_log = logging.getLogger(__name__)

DateOrder = Literal["day-first", "month-first"]

_YEAR_LAST = re.compile(
    r"(\d\d?)([-./]) ?(\d\d?)\2 ?(\d{4}|(?<!-)[2-9]\d)(?:[ ,T]+(.*))?", re.ASCII | re.DOTALL
)
_SERIAL = re.compile(r"([3-6]\d{4})(?:[.,](\d+))?", re.ASCII)
_SERIAL_ZERO: Final = datetime(1899, 12, 30)
_DIGITS_FOR_A_MINUTE = 4
_USUAL_GAP, _ODD_GAP = timedelta(days=7), timedelta(days=21)
"""Between the days of one log. With day and month swapped, neighbouring days lie a month apart."""


class Dates:
    """Reads the cells of a table's time columns."""

    def __init__(
        self, rows: Sequence[Record], columns: Sequence[str], order: DateOrder | None = None
    ) -> None:
        by_column = [
            [cell for row in rows if (cell := row.fields.get(name)) and not says_none(str(cell))]
            for name in columns
        ]
        cells = [cell for column in by_column for cell in column]
        fractions = [serial[2] or "" for cell in cells if (serial := _SERIAL.fullmatch(str(cell).strip()))]
        self._digits = max(map(len, fractions), default=0)
        self._order = order or _settle(by_column)

    def read(self, cell: object) -> object:
        """In a form that `parse_time` reads. Raises `ValueError` for what stays in doubt."""
        text = str(cell).strip()
        if (serial := _SERIAL.fullmatch(text)) and self._digits:
            if self._digits < _DIGITS_FOR_A_MINUTE and isinstance(cell, str):
                raise ValueError(f"{text} counts days, and is rounded. Format the column as date and time")
            return _SERIAL_ZERO + timedelta(seconds=round(float(f"{serial[1]}.{serial[2] or 0}") * 86_400))
        if not (parts := _YEAR_LAST.fullmatch(text)):
            return cell
        if not self._order and len({_day(parts, order) for order in get_args(DateOrder)} - {None}) > 1:
            raise ValueError(
                f"{text[:40]!r} may have the day or the month first, and no other date settles it. "
                "Give --date-order day-first or --date-order month-first"
            )
        if not (day := _day(parts, self._order or "day-first")):
            raise ValueError(f"{text[:40]!r} is no date" + (f", read {self._order}" if self._order else ""))
        return f"{day} {parts[5] or ''}".strip()


def _day(parts: re.Match[str], order: DateOrder) -> date | None:
    day, month = (parts[1], parts[3]) if order == "day-first" else (parts[3], parts[1])
    with suppress(ValueError):
        return date(int(parts[4]) + (2000 if len(parts[4]) == 2 else 0), int(month), int(day))
    return None


def _settle(columns: Sequence[Sequence[object]]) -> DateOrder | None:
    """By a date that allows one order only, by dots, or by the order that keeps the log's days together."""
    matches = (
        _YEAR_LAST.fullmatch(cell.strip()) for column in columns for cell in column if isinstance(cell, str)
    )
    written = {parts.string[: parts.end(4)]: parts for parts in matches if parts}
    if not written:
        return None
    days: dict[DateOrder, list[date | None]] = {
        order: [_day(parts, order) for parts in written.values()] for order in get_args(DateOrder)
    }
    likelier, other = sorted(days, key=lambda order: days[order].count(None))
    if days[likelier].count(None) < days[other].count(None):
        return likelier
    if all(parts[2] == "." for parts in written.values()):
        return "day-first"
    forms = [{bool(_YEAR_LAST.fullmatch(str(cell).strip())) for cell in column} for column in columns]
    if {True, False} in forms:  # A spreadsheet has converted half of it, and may itself have swapped the two.
        return None
    known = _days_of(column for column, form in zip(columns, forms, strict=True) if form == {False})
    gaps = {order: _longest_gap({*filter(None, own), *known}) for order, own in days.items()}
    likelier, other = sorted(gaps, key=gaps.__getitem__)
    if gaps[likelier] <= _USUAL_GAP and gaps[other] >= _ODD_GAP:
        advice = "which keeps the log's days together. If that is wrong, give --date-order"
        _log.warning("Dates such as %s are read %s, %s.", next(iter(written)), likelier, advice)
        return likelier
    return None


def _days_of(columns: Iterable[Sequence[object]]) -> set[date]:
    days = set()
    for cell in chain.from_iterable(columns):
        with suppress(ValueError):
            if written := parse_time(cell):
                days.add(written.moment.date())
    return days


def _longest_gap(days: set[date]) -> timedelta:
    return max((later - earlier for earlier, later in pairwise(sorted(days))), default=timedelta())
