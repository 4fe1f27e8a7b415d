"""Times as people send them, as milliseconds since the epoch, and as we write them."""

import re
from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache
from typing import Annotated, Any
from zoneinfo import ZoneInfo

from pydantic import PlainSerializer, PlainValidator, ValidationInfo, WithJsonSchema

from replanner.errors import InputError

SECOND = 1000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)
_EARLIEST, _LATEST = ((datetime(year, 1, 1, tzinfo=UTC) - _EPOCH) // _MILLISECOND for year in (1980, 3000))
# As seconds this is the year 5138, and as milliseconds 1973: no time we accept is near it.
_MOST_EPOCH_SECONDS = 1e11
_NUMBER = re.compile(r"\d+(\.\d*)?([eE]\+?\d+)?")
_LEAP_SECOND = re.compile(r"(?<=[T ]\d\d:\d\d:)60")


def read_time(value: object, zone: tzinfo | None = None) -> int:
    """Read RFC 3339, epoch seconds or epoch milliseconds. `zone` is for times that name none."""
    if isinstance(value, str):
        text = value.strip().upper()
        value = float(text) if _NUMBER.fullmatch(text) else _read_text(text)
    if isinstance(value, datetime):
        instant: float = (_with_zone(value, zone) - _EPOCH) // _MILLISECOND
    elif isinstance(value, int | float) and not isinstance(value, bool):
        instant = value * SECOND if value < _MOST_EPOCH_SECONDS else value
    else:
        raise ValueError("expected an RFC 3339 time, or epoch seconds or milliseconds")
    if not _EARLIEST <= instant < _LATEST:
        raise ValueError("the time is outside the years 1980 to 2999")
    return round(instant)


def _read_text(text: str) -> datetime:
    try:
        moment = datetime.fromisoformat(_LEAP_SECOND.sub("59", text))
    except ValueError:
        raise ValueError(f"{text[:40]!r} is not an RFC 3339 time like 2026-03-02T06:10:00Z") from None
    if len(text) <= len("2026-03-02"):
        raise ValueError(f"{text!r} is a date without a time of day")
    return moment


def _with_zone(moment: datetime, zone: tzinfo | None) -> datetime:
    if moment.tzinfo is not None:
        return moment
    if zone is None:
        raise ValueError("the time has no zone: add an offset such as Z, or set --time-zone")
    return moment.replace(tzinfo=zone)


def read_zone(name: str | None) -> tzinfo | None:
    """The zone that `--time-zone` names."""
    try:
        return ZoneInfo(name) if name else None
    except (KeyError, ValueError, OSError):
        raise InputError(f"--time-zone: {name!r} is not a zone like Europe/Berlin or UTC") from None


def write_time(instant: int) -> str:
    minute, rest = divmod(instant, MINUTE)
    return f"{_write_minute(minute)}:{rest // SECOND:02}.{rest % SECOND:03}Z"


@lru_cache(maxsize=4096)  # A plan holds hundreds of times within the same hour or two.
def _write_minute(minute: int) -> str:
    return f"{_EPOCH + timedelta(minutes=minute):%Y-%m-%dT%H:%M}"


def _validate(value: Any, info: ValidationInfo) -> int:
    return read_time(value, (info.context or {}).get("zone"))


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
