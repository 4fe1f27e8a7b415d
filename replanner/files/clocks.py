"""The times of a table of moves as instants, also on the night when the clocks go back."""

from collections.abc import Iterable, Sequence
from datetime import UTC, timedelta, tzinfo
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

from replanner.errors import InputError
from replanner.files.account import Account
from replanner.files.dates import DateOrder, Dates, time_of_day
from replanner.files.record import Record
from replanner.messages.time_grammar import Written, parse_time
from replanner.messages.times import HOUR, MINUTE, read_time

_OUT_OF_ORDER = 25 * MINUTE
"""A row may lie so far behind the one before it, without the clocks having gone back."""
_ZONES_TRIED = (
    *("Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York"),
    *("America/Santiago", "Africa/Cairo", "Australia/Sydney", "Pacific/Auckland"),
)
"""One for each hour of the year that occurs twice somewhere."""


class _Passes(NamedTuple):
    """What a clock's reading may mean. They differ only in the hour that occurs twice."""

    first: int
    second: int


def set_times(
    rows: Sequence[Record],
    columns: Sequence[str],
    zone: tzinfo | None,
    date_order: DateOrder | None,
    account: Account,
    *,
    any_zone: bool,
) -> list[Record]:
    """Put milliseconds in the cells of `columns`, which are in the order in which a move passes them.

    With `any_zone`, times need no zone. The result lacks the rows with a time that cannot be read.
    """
    dates, timed = Dates(rows, (*columns, "date"), date_order), []
    for row in rows:
        try:
            timed.append((row, _written(row, columns, dates, zone or (UTC if any_zone else None))))
        except InputError as error:
            account.unreadable(error)
    if zone is None and (zone := _zone_that_went_back([times for _, times in timed])):
        account.zone = zone
        account.notes.append(
            f"The log passes one hour twice, so its clocks are taken to have gone back, as in {zone}. "
            "--time-zone settles it."
        )
    passes = [_passes(times, zone or UTC) for _, times in timed]
    for (row, _), instants in zip(timed, _settled(passes), strict=True):
        row.fields.update(instants)
    return [row for row, _ in timed]


def _written(row: Record, columns: Sequence[str], dates: Dates, zone: tzinfo | None) -> dict[str, Written]:
    """A time of day alone takes the row's `date`, or the next day if midnight has passed."""
    times: dict[str, Written] = {}

    def read(cell: object) -> Written:
        if (clock := time_of_day(cell)) is not None and "date" in row.fields:
            moment = dates.midnight(row.fields["date"]) + clock
            last = max((each.moment.replace(tzinfo=None) for each in times.values()), default=moment)
            cell = moment + timedelta(days=moment <= last - timedelta(hours=12))
        elif clock is not None:
            raise ValueError(f"{cell!s:.40} is a time of day without a date. Add a column `date`")
        else:
            cell = dates.read(cell)
        read_time(cell, zone)  # It names whatever is wrong.
        written = parse_time(cell)
        assert written
        return written

    for name in filter(row.fields.__contains__, columns):
        times[name] = row.read(name, read)
    return times


def _passes(times: dict[str, Written], zone: tzinfo) -> dict[str, _Passes]:
    passes = {}
    for name, (moment, own_zone) in times.items():
        local = moment if moment.tzinfo else moment.replace(tzinfo=own_zone or zone)
        first, second = read_time(local), read_time(local.replace(fold=1))
        passes[name] = _Passes(first, max(first, second))  # In the skipped hour, the second comes first.
    return passes


def _settled(rows: Sequence[dict[str, _Passes]]) -> list[dict[str, int]]:
    """The second pass begins where the column by which the table is sorted steps back."""
    settled = [{name: own.first for name, own in row.items()} for row in rows]
    if all(own.first == own.second for row in rows for own in row.values()):
        return settled
    column, newest_first = _sorting(settled)
    previous = 0
    for row, instants in zip(*(each[:: -1 if newest_first else 1] for each in (rows, settled)), strict=True):
        if not row:
            continue
        anchor = column if column in row else next(iter(row))
        first, second = row[anchor]
        went_back = first + _OUT_OF_ORDER < previous < second + 2 * HOUR
        previous = second if went_back else first
        instants.update(_around(row, anchor, previous))
    return settled


def _around(row: dict[str, _Passes], anchor: str, at: int) -> Iterable[tuple[str, int]]:
    """Each of a row's times in the pass nearest to the anchor's, on its own side of that if it can be."""
    side = -1
    for name, passes in row.items():
        side = 1 if name == anchor else side
        in_order = [own for own in passes if side * (own - at) >= -MINUTE]
        yield name, min(in_order or passes, key=lambda own: abs(own - at))


def _sorting(rows: Sequence[dict[str, int]]) -> tuple[str, bool]:
    """The column that is best in order, and whether it has the newest first."""
    steps = {}
    for name in dict.fromkeys(name for row in rows for name in row):
        column = [row[name] for row in rows if name in row]
        steps[name, False] = sum(earlier <= later for earlier, later in pairwise(column))
        steps[name, True] = sum(earlier >= later for earlier, later in pairwise(column))
    return max(steps, key=steps.__getitem__)


def _zone_that_went_back(rows: Sequence[dict[str, Written]]) -> tzinfo | None:
    """One in which the table steps back within the hour that occurs twice."""
    local = [{name: own.moment for name, own in row.items() if not own.moment.tzinfo} for row in rows]
    readings = [{name: read_time(moment, UTC) for name, moment in row.items()} for row in local]
    if not any(readings):
        return None
    column, newest_first = _sorting(readings)
    moments = [row[column] for row in local if column in row][:: -1 if newest_first else 1]
    for earlier, later in pairwise(moments):
        if earlier - later > timedelta(milliseconds=_OUT_OF_ORDER):
            for zone in map(ZoneInfo, _ZONES_TRIED):
                both = _passes({"earlier": Written(earlier), "later": Written(later)}, zone)
                if all(own.first < own.second for own in both.values()):
                    return zone
    return None
