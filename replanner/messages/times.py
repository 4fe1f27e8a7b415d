"""Times as people send them, as milliseconds since the epoch, and as we write them."""

from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache
from typing import Annotated
from zoneinfo import ZoneInfo

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from replanner.errors import InputError
from replanner.messages.time_grammar import EPOCH, YEARS, Written, parse_time

SECOND = 1000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

_MILLISECOND = timedelta(milliseconds=1)
_PLAIN_MILLISECONDS = range(10**12, 10**13)  # Thirteen digits can be nothing else.
_EARLIEST, _LATEST = (
    (datetime(year, 1, 1, tzinfo=UTC) - EPOCH) // _MILLISECOND for year in (YEARS.start, YEARS.stop)
)


def read_time(value: object, zone: tzinfo | None = None) -> int:
    """Raises `ValueError`. `zone` is for a time that names none; in a repeated hour it is the first pass."""
    if type(value) is int and value in _PLAIN_MILLISECONDS:
        return value
    if type(value) is datetime and value.tzinfo:
        moment = value
    elif written := parse_time(value):
        moment = with_zone(written, zone)
    else:
        raise ValueError("year 1 stands for none, and a time is needed")
    instant = (moment - EPOCH) // _MILLISECOND
    if not _EARLIEST <= instant < _LATEST:  # Its offset may have taken it there.
        raise ValueError(f"the time is outside the years {YEARS[0]} to {YEARS[-1]}")
    return instant


def with_zone(written: Written, zone: tzinfo | None) -> datetime:
    if written.moment.tzinfo is not None:
        return written.moment
    if not (zone := written.zone or zone):
        raise ValueError("the time has no zone: add an offset such as Z, or set --time-zone")
    return written.moment.replace(tzinfo=zone)


class TerminalZone(ZoneInfo):
    """The terminal's zone, with what the user has said of a database's columns."""

    columns: dict[str, tzinfo]
    """By field: the clock that its column keeps, whatever a change feed makes it look like."""


def read_zone(text: str | None) -> tzinfo | None:
    """What `--time-zone` says: `Europe/Berlin`, or with columns `Europe/Berlin,columns=local,time=UTC`."""
    if not text:
        return None
    name, *statements = map(str.strip, text.split(","))
    try:
        zone = TerminalZone.no_cache(name) if statements else ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"--time-zone: {name!r} is not a zone like Europe/Berlin or UTC") from None
    if isinstance(zone, TerminalZone):
        zone.columns = _column_zones(statements, zone)
    return zone


def _column_zones(statements: list[str], local: tzinfo) -> dict[str, tzinfo]:
    from replanner.messages.events import TIME_FIELDS  # That module needs this one.

    clocks, fields = {"local": local, "utc": UTC}, ("columns", *TIME_FIELDS)
    said: dict[str, tzinfo] = {}
    for statement in statements:
        field, _, clock = statement.lower().replace(" ", "").partition("=")
        if field not in fields or clock not in clocks:
            raise InputError(
                f"--time-zone: {statement!r} is not FIELD=local or FIELD=UTC, with one of {', '.join(fields)}"
            )
        said[field] = clocks[clock]
    return {field: zone for field in TIME_FIELDS if (zone := said.get(field, said.get("columns")))}


_SECONDS = [f":{each:02}" for each in range(60)]
_MILLISECONDS = [f".{each:03}Z" for each in range(SECOND)]


def write_time(instant: int) -> str:
    minute, rest = divmod(instant, MINUTE)
    return _write_minute(minute) + _SECONDS[rest // SECOND] + _MILLISECONDS[rest % SECOND]


@lru_cache(maxsize=4096)  # A plan holds hundreds of times within the same hour or two.
def _write_minute(minute: int) -> str:
    return f"{EPOCH + timedelta(minutes=minute):%Y-%m-%dT%H:%M}"


def _validate(value: object) -> int:
    return read_time(value)


_DATE_TIME = {"type": "string", "format": "date-time"}

Instant = Annotated[
    int,
    PlainValidator(_validate),
    PlainSerializer(write_time, when_used="json"),
    WithJsonSchema(_DATE_TIME),
]
"""A time that comes in: milliseconds in Python, RFC 3339 in JSON."""

Timestamp = Annotated[str, WithJsonSchema(_DATE_TIME)]
"""A time that goes out, already written by `write_time`."""
