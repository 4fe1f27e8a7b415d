"""Dates as spreadsheets save them, such as 02/03/2026 or 46083.25. The whole table says how to read one."""

import logging
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from itertools import chain, pairwise
from typing import Final, Literal, NamedTuple

from replanner.files.record import Record
from replanner.messages.reader.values import says_none
from replanner.messages.time_grammar import month_named, parse_time

_log = logging.getLogger(__name__)

DateOrder = Literal["day-first", "month-first", "year-first"]

_YEAR_LAST: Final[tuple[DateOrder, ...]] = ("day-first", "month-first")
_THREE_PARTS = re.compile(
    r"(\d\d?)([-./]| (?=[a-z])) ?(\d\d?|[a-z]{3,9})\2 ?(\d{4}|\d\d)(?:[ ,T]+(?:at )?(.*))?",
    re.ASCII | re.DOTALL | re.IGNORECASE,
)
_CLOCK = re.compile(r"(?i)(\d\d?):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?(?: ?([ap])m)?", re.ASCII)
_DAY_FRACTION = re.compile(r"[01][.,]\d{4,}", re.ASCII)
_PAST_MIDNIGHT = re.compile(r"(.*\d)[ T]((?:2[4-9]|[34]\d):[0-5]\d(?::[0-5]\d)?)", re.ASCII)
_SERIAL = re.compile(r"([3-6]\d{4})(?:[.,](\d+))?", re.ASCII)
_DIGITS_FOR_A_MINUTE = 4
_USUAL_GAP, _ODD_GAP = timedelta(days=7), timedelta(days=21)
"""Between the days of one log. With day and month swapped, neighbouring days lie a month apart."""
_FAR_DAYS = 366
_RECENT_YEARS = range(2020, 2100)


class _Written(NamedTuple):
    """A date of three parts, whose order is still open."""

    first: str
    mark: str
    middle: str
    last: str

    def day(self, order: DateOrder) -> date | None:
        year, month, day = {
            "day-first": (self.last, self.middle, self.first),
            "month-first": (self.last, self.first, self.middle),
            "year-first": (self.first, self.middle, self.last),
        }[order]
        with suppress(ValueError):
            if len(year) > 1:
                number = int(month) if month.isdigit() else month_named(month) or 0
                return date(int(year) + (2000 if len(year) == 2 else 0), number, int(day))
        return None

    def __str__(self) -> str:
        return self.mark.join((self.first, self.middle, self.last))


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
        self._day_zero = datetime(1904, 1, 1) if rows and rows[0].from_1904 else datetime(1899, 12, 30)
        self._order = order or _settle(by_column)

    def read(self, cell: object) -> object:
        """In a form that `parse_time` reads. Raises `ValueError` for what stays in doubt."""
        text = str(cell).strip()
        if (serial := _SERIAL.fullmatch(text)) and self._digits:
            if self._digits < _DIGITS_FOR_A_MINUTE and isinstance(cell, str):
                raise ValueError(f"{text} counts days, and is rounded. Format the column as date and time")
            return self._day_zero + timedelta(seconds=round(float(f"{serial[1]}.{serial[2] or 0}") * 86_400))
        if isinstance(cell, str) and (late := _PAST_MIDNIGHT.fullmatch(text)):
            return self.midnight(late[1]) + (time_of_day(late[2]) or timedelta())
        if not (parts := _THREE_PARTS.fullmatch(text)):
            return cell
        clock = re.sub(r"^(\d\d)\.(\d\d)\.", r"\1:\2:", parts[5] or "")  # Oracle's has dots.
        return f"{self._day(_Written(*parts.groups()[:4]), text)} {clock}".strip()

    def midnight(self, cell: object) -> datetime:
        """The start of the day in a column of dates."""
        if serial := _SERIAL.fullmatch(str(cell).strip()):
            return self._day_zero + timedelta(days=int(serial[1]))
        day = self.read(cell)
        written = parse_time(f"{day.date() if isinstance(day, datetime) else day} 00:00")
        if written is None:
            raise ValueError("its date is in year 1")
        return written.moment

    def _day(self, written: _Written, text: str) -> date:
        if not self._order and len({written.day(order) for order in _YEAR_LAST} - {None}) > 1:
            raise ValueError(
                f"{text[:40]!r} may have the day or the month first, and no other date settles it. "
                "Give --date-order day-first or --date-order month-first"
            )
        order = self._order or "day-first"
        if order == "month-first" and written.middle.isalpha():
            order = "day-first"
        if not (day := written.day(order)):
            raise ValueError(f"{text[:40]!r} is no date" + (f", read {self._order}" if self._order else ""))
        return day


def time_of_day(cell: object) -> timedelta | None:
    """The time since midnight, if the cell has no date. A night shift may count on past 24:00."""
    if isinstance(cell, timedelta):
        return cell
    text = cell.isoformat() if isinstance(cell, time) else str(cell).strip()
    if _DAY_FRACTION.fullmatch(text) or (isinstance(cell, float) and 0 <= cell < 2):
        return timedelta(seconds=round(float(text.replace(",", ".")) * 86_400))
    if not (parts := _CLOCK.fullmatch(re.sub(r"^(\d\d)(\d\d)$", r"\1:\2", text))):
        return None
    hours = int(parts[1]) % 12 + 12 * (parts[4].lower() == "p") if parts[4] else int(parts[1])
    return timedelta(hours=hours, minutes=int(parts[2]), seconds=float((parts[3] or "0").replace(",", ".")))


def _settle(columns: Sequence[Sequence[object]]) -> DateOrder | None:
    """First where the year stands. Then by a date that allows one order only, by dots, or by the gaps."""
    matches = (_THREE_PARTS.fullmatch(str(cell).strip()) for cell in chain.from_iterable(columns))
    written = Counter(_Written(*parts.groups()[:4]) for parts in matches if parts)
    if not written:
        return None
    if _has_year_first(written):
        return "year-first"
    numeric = [each for each in written if each.middle.isdigit()]
    days = {order: [each.day(order) for each in numeric] for order in _YEAR_LAST}
    likelier, other = sorted(days, key=lambda order: days[order].count(None))
    if days[likelier].count(None) < days[other].count(None):
        return likelier
    if all(each.mark == "." for each in numeric):
        return "day-first"
    forms = [{bool(_THREE_PARTS.fullmatch(str(cell).strip())) for cell in column} for column in columns]
    if {True, False} in forms:  # A spreadsheet has converted half of it, and may itself have swapped the two.
        return None
    known = _days_of(column for column, form in zip(columns, forms, strict=True) if form == {False})
    gaps = {order: _longest_gap({*filter(None, own), *known}) for order, own in days.items()}
    likelier, other = sorted(gaps, key=gaps.__getitem__)
    if gaps[likelier] <= _USUAL_GAP and gaps[other] >= _ODD_GAP:
        _warn(numeric[0], likelier, "which keeps the log's days together")
        return likelier
    return None


def _has_year_first(written: Counter[_Written]) -> bool:
    """With day and year swapped, neighbouring days lie a year apart. One day alone is taken to be recent."""
    first, last = _scatter(written, "year-first"), min(_scatter(written, order) for order in _YEAR_LAST)
    if max(first, last) > 2 * min(first, last):
        return first < last
    usual = written.most_common(1)[0][0]
    one, other = usual.day("year-first"), usual.day("day-first") or usual.day("month-first")
    if not (one and other) or one.year == other.year:
        return not other and bool(one)
    today = date.today()
    year_first = other < one <= today or (one <= today < other and one.year in _RECENT_YEARS)
    if one.year in _RECENT_YEARS and other.year in _RECENT_YEARS:
        _warn(usual, "year-first" if year_first else "with the year last", "as the likelier day for a log")
    return year_first


def _scatter(written: Counter[_Written], order: DateOrder) -> int:
    """How many days all the dates lie from the commonest. A wrong one counts for no more than a year."""
    usual = written.most_common(1)[0][0].day(order)
    days = ((each.day(order), count) for each, count in written.items())
    return sum(
        count * (min(abs(day - usual).days, _FAR_DAYS) if day and usual else _FAR_DAYS) for day, count in days
    )


def _warn(written: _Written, order: str, reason: str) -> None:
    _log.warning(
        "Dates such as %s are read %s, %s. If that is wrong, give --date-order.", written, order, reason
    )


def _days_of(columns: Iterable[Sequence[object]]) -> set[date]:
    days = set()
    for cell in chain.from_iterable(columns):
        with suppress(ValueError):
            if written := parse_time(cell):
                days.add(written.moment.date())
    return days


def _longest_gap(days: set[date]) -> timedelta:
    return max((later - earlier for earlier, later in pairwise(sorted(days))), default=timedelta())
