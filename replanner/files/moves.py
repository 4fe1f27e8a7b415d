"""A spreadsheet of moves, one a row, as a terminal operating system exports what its cranes did."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta, tzinfo
from typing import Final, Literal

from replanner.files.dates import DateOrder, Dates
from replanner.files.events import EVENTS
from replanner.files.record import Form, Record
from replanner.files.tables import with_whole_ids
from replanner.messages.reader.numbers import decimal_marks, read_number
from replanner.messages.reader.spelling import squash
from replanner.messages.reader.values import is_none, says_none
from replanner.messages.time_grammar import parse_time
from replanner.messages.times import DAY, read_time
from replanner.yard.block import MAX_BAYS

Kind = Literal["in", "out", "stack"]
"""A vehicle brings the box, takes it, or there is none."""


def _time(stems: str) -> str:
    words = "truck|vehicle|block|yard|job|move|crane|work|actual|time|date|stamp|and|at|of|on|ts|dt|utc|local"
    return f"({words})*({stems})({words})*"


_NUMBER = "(id|no|nr|num|number|name|code)?"
_SYNONYMS: Final = {
    "entered_at": (_time("entered|entry|gatein|ingate|gate"),),
    "arrived_at": (_time("arrived?|arrival"), _time("ready|created?|creation|requested?|ordered|queued")),
    "started_at": (_time("start|started|begin|begun"), _time("pick|picked|pickup|lift|lifted|fetch")),
    "finished_at": (_time("finish|finished|end|ended|completed?|completion|done"), _time("drop|dropped|put")),
    "block": (f"(yard|stack)?(block|blk){_NUMBER}", "stack|module|zone|area"),
    "crane": (f"(yard)?(crane|rtg|rmg|asc|armg|yc){_NUMBER}", f"(che|equipment|machine){_NUMBER}"),
    "origin_bay": (f"(from|origin|source|pick|pickup|start)(bay)?{_NUMBER}|bayfrom",),
    "destination_bay": (f"(to|destination|dest|target|drop|end)(bay)?{_NUMBER}|bayto",),
    "bay": (f"(yard|stack)?bay{_NUMBER}",),
    "direction": ("inout|dir", "(move|job|work)(type|kind|code)|operation(type)?|activity", "type|kind"),
    "job_id": ("(job|move|order|workinstruction|wi)(id|no|nr|number)", "job|move|id"),
    "container": (f"(container|cntr|ctr|unit|box){_NUMBER}",),
    "date": ("day|(work|shift)date",),
}
MOVES: Final = Form(
    "moves",
    ("arrived_at", "bay or origin_bay or destination_bay"),
    (*_SYNONYMS, "priority"),
    EVENTS.max_bytes,
    _SYNONYMS,
)
_TIMES = ("entered_at", "arrived_at", "started_at", "finished_at")
_WORDS: Final[dict[Kind, str]] = {
    "in": "in inbound gi gatein truckin receive receival receiving receipt recv dropoff "
    "discharge discharging dsch ds unload unloading store storage",
    "out": "out outbound go gateout truckout dlvr pickup collect collection "
    "load loading ld retrieve retrieval",
    "stack": "stack shift shifting shft rehandle rehandling reshuffle shuffle restack housekeeping "
    "marshalling remarshalling yard yardmove yardshift",
}
_KINDS: Final = {word: kind for kind, words in _WORDS.items() for word in words.split()}
_DELIVERY = re.compile("deliver(y|ed)?")
_AT_THE_QUAY = re.compile("dis.*|ds.*|(un)?load.*|ld|vessel|ship|quay|(sea|water)(side)?|ws|agv|shuttle")
_VEHICLE = re.compile("truck|gate|road|lane|tractor|itv|land(side)?|ls")
_CLOCK = re.compile(r"(?i)\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[ap]m)?")
_HALF_A_DAY = DAY // 2


@dataclass
class MoveRow:
    """What the row leaves out is None."""

    record: Record
    block: str
    job_id: str | None
    container: str | None
    crane: str | None
    kind: Kind | None
    at_the_quay: bool
    """Its words speak of a ship, so in an end-loaded block its vehicle is at the seaside."""
    origin: int | None
    destination: int | None
    priority: float | None
    entered_at: int | None
    arrived_at: int | None
    started_at: int | None
    finished_at: int | None


def read_moves(rows: Sequence[Record], zone: tzinfo | None, date_order: DateOrder | None) -> list[MoveRow]:
    """An empty cell is no mistake, since every real log has some. A cell that cannot be read is one."""
    for row in rows:
        for name in [name for name, cell in row.fields.items() if name not in MOVES.known or _is_empty(cell)]:
            del row.fields[name]
    rows = with_whole_ids(rows, ("block", "job_id", "crane"))
    dates, kinds = Dates(rows, (*_TIMES, "date"), date_order), _KINDS | _deliveries(rows)
    marks = decimal_marks((row.fields.get("priority") for row in rows), rows[0].separator) if rows else ""
    return [_move(row, kinds, marks, list(_times(row, dates, zone))) for row in rows]


def _is_empty(cell: object) -> bool:
    return is_none(cell) or (isinstance(cell, str) and (says_none(cell) or cell.strip() in ("-", "#N/A")))


def _deliveries(rows: Sequence[Record]) -> dict[str, Kind]:
    """To a haulier a delivery comes in, and to a terminal it goes out. Its opposite shows which is meant."""
    words = {squash(str(row.fields.get("direction"))) for row in rows}
    by_road: dict[Kind, set[str]] = defaultdict(set)
    for word in words.intersection(_KINDS):
        by_road[_KINDS[word]] |= set() if _AT_THE_QUAY.fullmatch(word) else {word}
    if bool(by_road["in"]) == bool(by_road["out"]):
        return {}
    return dict.fromkeys(filter(_DELIVERY.fullmatch, words), "out" if by_road["in"] else "in")


def _move(row: Record, kinds: dict[str, Kind], marks: str, times: Sequence[int | None]) -> MoveRow:
    origin, destination, bay = (row.read(name, _bay) for name in ("origin_bay", "destination_bay", "bay"))
    word = squash(str(row.fields.get("direction", "")))
    kind = kinds.get(word)
    if kind is None and bay is None and (origin is None) != (destination is None):
        kind = "in" if origin is None else "out"
    if word and kind is None and (origin == destination or bay is not None):
        choices = "in (the vehicle brings the box), out (it takes the box) or stack (there is none)"
        raise row.error(f"direction: {row.fields['direction']!r:.40} is not clear. Write {choices}")
    places = (squash(str(row.fields.get(name))) for name in ("origin_bay", "destination_bay"))
    return MoveRow(
        row,
        _text(row, "block") or "A1",
        _text(row, "job_id"),
        _text(row, "container"),
        _text(row, "crane"),
        kind,
        any(map(_AT_THE_QUAY.fullmatch, (word, *places))),
        bay if origin is None else origin,
        bay if destination is None else destination,
        row.read("priority", lambda cell: None if cell is None else read_number(cell, marks)),
        *times,
    )


def _text(row: Record, name: str) -> str | None:
    cell = row.fields.get(name)
    whole = isinstance(cell, float) and cell.is_integer()
    return None if cell is None else f"{cell:.0f}" if whole else str(cell).strip()


def _bay(cell: object) -> int | None:
    """None for a place that is a vehicle."""
    if cell is None or _VEHICLE.fullmatch(word := squash(str(cell))) or _AT_THE_QUAY.fullmatch(word):
        return None
    bay = read_number(cell, "," if "," in str(cell) else ".")
    if not (0 <= bay <= MAX_BAYS + 1 and bay.is_integer()):
        raise ValueError(f"{cell!r:.40} is not a bay, which is a whole number from 0 to {MAX_BAYS + 1}")
    return int(bay)


def _times(row: Record, dates: Dates, zone: tzinfo | None) -> Iterator[int | None]:
    """A time of day alone takes the row's `date`, or the next day if midnight has passed."""
    last = 0

    def read(cell: object) -> int:
        if not (isinstance(cell, time) or _CLOCK.fullmatch(str(cell).strip())) or "date" not in row.fields:
            return read_time(dates.read(cell), zone)
        day = dates.read(row.fields["date"])
        written = parse_time(f"{day.date() if isinstance(day, datetime) else day} {str(cell).strip()}")
        if written is None:
            raise ValueError("its date is in year 1")
        at = read_time(written.moment, zone)
        return at if at > last - _HALF_A_DAY else read_time(written.moment + timedelta(days=1), zone)

    for name in _TIMES:
        last = row.read(name, read) if name in row.fields else last
        yield last if name in row.fields else None
