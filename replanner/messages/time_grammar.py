"""Every way of writing a time that we read. What fits none of them is refused, never guessed at."""

import re
from collections.abc import Mapping
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
YEARS = range(1980, 3000)

_ZONE = r"""
    (?:\ ?(?P<utc>Z|UTC|GMT))?
    (?:\ ?\??(?P<sign>[-+])(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d)(?::?(?P<seconds>[0-5]\d))?)?
       (?:\ [A-Z]{3,5})?)?  # EDIFACT writes a plus as ?+, and Go adds the zone's abbreviation.
    (?:\[!?(?P<zone>[-+:/\w]+)\])?(?:\[!?u-ca=(?:iso8601|gregory)\])?
"""
_FRACTION = r"(?:(?:[.,]|:?(?=\d{3}(?:\d{3}){0,2}(?!\d)))(?P<fraction>\d*))?"
_COMPACT_DATE = r"(?:19[89]|2[01]\d)\d{5}"  # As epochs, these would be before 1980 or after 2590.
_DATE = r"\d{4}(?:-\d\d?-\d\d?|/\d\d?/\d\d?|\d{4}|-?W\d\d-?\d)"
# After a dash, 05:00 may be a date's offset, so there a time of day needs its seconds or a zone.
_JOINT = r"[T_\ ]|(?:,\ |[:/.,@])(?=\d\d:?\d\d)|-(?=\d\d:?\d\d.)"
_FLAGS = re.VERBOSE | re.IGNORECASE | re.ASCII

_ISO = re.compile(
    rf"(?P<date>{_DATE})(?:{_JOINT})(?P<hour>\d\d|\d(?=:))"
    rf"(?:(?P<colon>:?)(?P<minute>\d\d)(?:(?P=colon)(?P<second>\d\d){_FRACTION})?)?{_ZONE}",
    _FLAGS,
)
_COMPACT = re.compile(
    rf"(?P<date>{_COMPACT_DATE})(?P<hour>\d\d)(?P<minute>\d\d)"
    rf"(?:(?P<second>\d\d)(?:(?:[.,]|(?=\d{{3}}(?!\d)))(?P<fraction>\d+))?)?{_ZONE}"
    r"(?::(?:20[345]|30[34]))?",  # EDIFACT's code for the format.
    _FLAGS,
)
_MONTHS: tuple[str, ...] = ("january", "february", "march", "april", "may", "june")
_MONTHS += ("july", "august", "september", "october", "november", "december")
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\ )?"
_DAY, _MONTH = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?", r"(?P<month>[a-z]{3,9})\.?"
_YEAR = r"(?P<year>\d{4}|[2-9]\d)(?:(?:,?\ (?:at\ )?|[:T])(?P<rest>\d.*))?"
_MONTH_NAMED = (
    re.compile(rf"{_WEEKDAY}{_DAY}[-/\ ]?{_MONTH},?[-/\ ]?{_YEAR}", _FLAGS),
    re.compile(rf"{_WEEKDAY}{_MONTH}[-/\ ]{_DAY},?[-/\ ]{_YEAR}", _FLAGS),
    re.compile(rf"(?P<year>\d{{4}})[-/\ ]{_MONTH}[-/\ ]{_DAY}(?:[T\ ](?P<rest>\d.*))?", _FLAGS),
)
_TWELVE_HOURS = re.compile(
    r"(.*[\ T])(0?[1-9]|1[0-2])((?::\d\d){1,2}(?:[.,]\d+)?)\ ?([AP])\.?M\b\.?(.*)", _FLAGS
)
_PLAIN = re.compile(
    r"2\d{3}-\d\d-\d\dT(?:[01]\d|2[0-3]):\d\d:[0-5]\d(?:\.\d+)?(?:Z|[-+]\d\d:[0-5]\d)", re.ASCII
)
_DOTNET = re.compile(r"\\?/Date\((-?\d{1,15})(?:[-+]\d{4})?\)\\?/", _FLAGS)  # UTC, whatever the offset.
_NUMBER = re.compile(r"-?\d{1,20}(?:[.,]\d*)?(?:E\+?\d\d?)?", _FLAGS)
_ARRAY = re.compile(r"\[ ?\d{1,4}(?:, ?\d{1,9}){2,6} ?\]", re.ASCII)  # As a table's cell holds it.
_ROUNDED = re.compile(r"\d[.,]\d{1,6}E\+\d\d", _FLAGS)
_YEAR_ONE = re.compile(r"000[01]-?\d\d-?\d\d(?:[T\ ].*|0{4,6}Z?)?", _FLAGS)
_LONGEST_TIME = 80
_YEAR_ONE_S = -62_135_596_800

_NO_TIME_OF_DAY = "is a date without a time of day"
_LIKELY_CAUSES = {
    re.compile(rf"(?:{_DATE}){_ZONE}", _FLAGS): _NO_TIME_OF_DAY,
    re.compile(r"\d\d?[-./]\d\d?[-./]\d\d.*"): "may have the day or the month first. Write 2026-03-02 06:10",
    re.compile(r"\d{4}.*\d ?[A-Z]{3,5}"): "ends in an abbreviation that zones may share. Give the offset",
    re.compile(r"\d\d?:\d\d.*"): "is a time of day without a date",
}


class Written(NamedTuple):
    """A time as it was written. Without an offset it is local: to `zone`, if it names one."""

    moment: datetime
    zone: tzinfo | None = None


def parse_time(value: object) -> Written | None:
    """Raises `ValueError`. Year 1 gives None, since .NET and Go write it for a time that was never set."""
    if isinstance(value, str) and _PLAIN.fullmatch(value):  # Nearly every time, so it is read the fast way.
        return Written(datetime.fromisoformat(value))
    try:
        written = _parse(value)
    except OverflowError:
        raise ValueError(_outside(value)) from None
    if written is None or written.moment.year == 1:
        return None
    if written.moment.year not in YEARS:
        raise ValueError(_outside(written.moment))
    return written


def _parse(value: object) -> Written | None:
    match value:
        case str():
            return _from_text(" ".join(value.split()))
        case datetime():
            return Written(value)
        case date():
            raise ValueError(f"{value} {_NO_TIME_OF_DAY}")
        case int() | float() if not isinstance(value, bool):
            return _from_number(value)
        case list() | tuple():
            return _from_array(*value[:9])
        case Mapping() if "seconds" in value and value.keys() <= {"seconds", "nanos"}:
            return _from_protobuf(str(value["seconds"]), str(value.get("nanos", 0)))
    raise ValueError("expected a time like 2026-03-02T06:10:00Z, or an epoch")


def _from_text(text: str) -> Written | None:
    if _YEAR_ONE.fullmatch(text):
        return None
    if parts := _ISO.fullmatch(text) or _COMPACT.fullmatch(text):
        return _from_parts(parts)
    if dotnet := _DOTNET.fullmatch(text):
        return _from_millis(int(dotnet[1]))
    if _ARRAY.fullmatch(text):
        return _from_array(*map(int, text[1:-1].split(",")))
    if _ROUNDED.fullmatch(text):
        raise ValueError(f"a spreadsheet has rounded it to {text}")
    if _NUMBER.fullmatch(text):
        return _from_number(int(text) if text.isdigit() else float(text.replace(",", ".")))
    if len(text) <= _LONGEST_TIME and (usual := _in_usual_form(text)):
        return _from_text(usual)
    causes = (cause for form, cause in _LIKELY_CAUSES.items() if form.fullmatch(text[:_LONGEST_TIME]))
    raise ValueError(f"{text[:40]!r} {next(causes, 'is not an RFC 3339 time like 2026-03-02T06:10:00Z')}")


def _in_usual_form(text: str) -> str | None:
    """A month's name as its number, or else AM and PM on a 24-hour clock."""
    for form in _MONTH_NAMED:
        if (parts := form.fullmatch(text)) and (month := month_named(parts["month"])):
            year = parts["year"] if len(parts["year"]) == 4 else f"20{parts['year']}"
            clock = re.sub(r"^(\d\d)\.(\d\d)\.", r"\1:\2:", parts["rest"] or "")  # Oracle's has dots.
            return f"{year}-{month:02}-{parts['day']:0>2} {clock}".strip()
    if parts := _TWELVE_HOURS.fullmatch(text):
        hour = int(parts[2]) % 12 + (12 if parts[4].upper() == "P" else 0)
        return f"{parts[1]}{hour:02}{parts[3]}{parts[5]}"
    return None


def month_named(word: str) -> int | None:
    return next((number for number, name in enumerate(_MONTHS, 1) if name.startswith(word.lower())), None)


def _from_parts(parts: re.Match[str]) -> Written:
    hour, minute, second = (int(parts[name] or 0) for name in ("hour", "minute", "second"))
    micros = int((parts["fraction"] or "")[:6].ljust(6, "0"))
    day = _midnight(parts["date"].upper())
    if (hour, minute, second, micros) == (24, 0, 0, 0):
        moment = day + timedelta(days=1)
    else:
        second = 59 if second == 60 else second  # A leap second.
        moment = day.replace(hour=hour, minute=minute, second=second, microsecond=micros)
    if parts["sign"] or parts["utc"]:
        offset = timedelta(**{unit: int(parts[unit] or 0) for unit in ("hours", "minutes", "seconds")})
        return Written(moment.replace(tzinfo=timezone(-offset if parts["sign"] == "-" else offset)))
    return Written(moment, _named_zone(parts["zone"]) if parts["zone"] else None)


def _midnight(day: str) -> datetime:
    if "W" not in day:
        day = "".join(part.zfill(2) for part in re.split("[-/]", day))
    return datetime.fromisoformat(day)


def _named_zone(name: str) -> tzinfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{name[:40]!r} is not a zone like Europe/Berlin or UTC") from None


def _from_number(number: float) -> Written | None:
    """Within our years, no two units of an epoch overlap, so its size tells which it is."""
    if not abs(number) <= 1e20:
        raise ValueError(_outside(number))
    digits = str(int(number))
    if number == int(number) and (compact := _COMPACT.fullmatch(digits)):
        return _from_parts(compact)
    if re.fullmatch(_COMPACT_DATE, digits):
        raise ValueError(f"{digits} {_NO_TIME_OF_DAY}")
    if 0 < number < 100_000:
        raise ValueError(f"{number} is no epoch. It may count days, as a spreadsheet or a date column does")
    if abs(number) < 1e11:
        return _from_millis(round(number * 1000))
    if abs(number) < 1e14:
        return _from_millis(round(number))
    unit = 1000 if abs(number) < 1e17 else 1_000_000
    # A float of this size may fall just short of the millisecond that it stands for.
    return _from_millis(number // unit if isinstance(number, int) else round(number / unit))


def _from_millis(millis: int) -> Written | None:
    if abs(millis // 1000 - _YEAR_ONE_S) <= 86_400:  # Midnight in any zone.
        return None
    return Written(EPOCH + timedelta(milliseconds=millis))


def _from_array(*parts: Any) -> Written | None:
    """Jackson's: from the year to the minute, second or nanosecond. Its older versions add a zone."""
    if len(parts) > 5 and isinstance(zone := parts[-1], str) and type(parts[-2]) is int:
        local = _from_array(*parts[:-1])
        return local and _from_text(local.moment.isoformat() + (f"[{zone}]" if zone[:2].isalpha() else zone))
    if not 3 <= len(parts) <= 7 or any(type(part) is not int for part in parts):
        raise ValueError("expected an array like [2026, 3, 2, 6, 10]")
    if len(parts) < 5 and parts[0] != 1:
        raise ValueError(f"{list(parts)} {_NO_TIME_OF_DAY}")
    year, month, day, hour, minute, second, nanos = (*parts, 0, 0, 0, 0)[:7]
    return Written(datetime(year, month, day, hour, minute, second, nanos // 1000))


def _from_protobuf(seconds: str, nanos: str) -> Written | None:
    if not re.fullmatch(r"-?\d{1,12} \d{1,9}", f"{seconds} {nanos}"):
        raise ValueError("expected whole numbers as seconds and nanos")
    return _from_millis(int(seconds) * 1000 + int(nanos) // 1_000_000)


def _outside(value: object) -> str:
    fault = f"the time is outside the years {YEARS[0]} to {YEARS[-1]}"
    if isinstance(value, datetime) and value.year in (1900, 1969, 1970, 9999):
        return f"{fault}. If {value.year} stands for none, leave the field out or send null"
    return fault
