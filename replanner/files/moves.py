"""A spreadsheet of moves, one a row, as a terminal operating system exports what its cranes did."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Final, Literal

from replanner.errors import InputError
from replanner.files.account import Account
from replanner.files.events import EVENTS
from replanner.files.positions import Positions
from replanner.files.profiles import MOVE_COLUMNS, Kind, Profile
from replanner.files.record import Form, Record
from replanner.messages.reader.numbers import decimal_marks, read_number
from replanner.messages.reader.spelling import squash
from replanner.yard.block import MAX_BAYS

Vehicle = Literal["truck", "ship", "tractor"]
"""A road truck, a vehicle that serves a ship, or one that takes a box to another part of the terminal."""


def _time(stems: str) -> str:
    words = "truck|vehicle|block|yard|job|move|crane|work|actual|time|date|stamp|and|at|of|on|ts|dt|utc|local"
    return f"({words})*({stems})({words})*"


_NUMBER = "(id|no|nr|num|number|name|code)?"
_PLACE = "(yard)?(pos|position|slot|loc|location)"
_SYNONYMS: Final = {
    "entered_at": (_time("entered|entry|gatein|ingate|gate"),),
    "arrived_at": (_time("arrived?|arrival"), _time("ready|created?|creation|requested?|ordered|queued")),
    "started_at": (_time("start|started|begin|begun"), _time("pick|picked|pickup|lift|lifted|fetch")),
    "finished_at": (_time("finish|finished|end|ended|completed?|completion|done"), _time("drop|dropped|put")),
    "block": (f"(yard|stack)?(block|blk){_NUMBER}", "stack|module|zone|area"),
    "crane": (f"(yard)?(crane|rtg|rmg|asc|armg|yc){_NUMBER}", f"(che|equipment|machine){_NUMBER}"),
    "origin_bay": (
        f"(from|origin|source|pick|pickup|start)(bay)?{_NUMBER}|bayfrom",
        f"(from|origin){_PLACE}",
    ),
    "destination_bay": (
        f"(to|destination|dest|target|drop|end)(bay)?{_NUMBER}|bayto",
        f"(to|dest|destination){_PLACE}",
    ),
    "bay": (f"(yard|stack)?bay{_NUMBER}", _PLACE),
    "carrier": (f"(vehicle|truck|tractor|itv|agv){_NUMBER}",),
    "direction": ("inout|dir", "(move|job|work)(type|kind|code)|operation(type)?|activity", "type|kind"),
    "job_id": ("(job|move|order|workinstruction|wi)(id|no|nr|number)", "job|move|id"),
    "container": (f"(container|cntr|ctr|unit|box){_NUMBER}",),
    "date": ("day|(work|shift)date",),
}
MOVES: Final = Form(
    "moves",
    ("arrived_at or started_at or finished_at", "bay or origin_bay or destination_bay"),
    MOVE_COLUMNS,
    EVENTS.max_bytes,
    _SYNONYMS,
    is_export=True,
)
MOVE_TIMES: Final = ("entered_at", "arrived_at", "started_at", "finished_at")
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
_VEHICLE = re.compile(r"(truck|tractor|trailer|chassis|itv|tt)\d*|gate|road|lane|land(side)?|ls")
_BAYS = ("origin_bay", "destination_bay", "bay")


@dataclass(eq=False)
class MoveRow:
    """What the row leaves out is None."""

    record: Record
    block: str
    kind: Kind | None
    origin: int | None
    destination: int | None
    crane: str | None
    vehicle: Vehicle = "truck"
    """In an end-loaded block, a ship's is at the seaside."""
    job_id: str | None = None
    container: str | None = None
    priority: float | None = None
    left_at: int | None = None
    """When another crane put the box on the vehicle that brings it."""
    entered_at: int | None = None
    arrived_at: int | None = None
    started_at: int | None = None
    finished_at: int | None = None

    @property
    def first_time(self) -> int:
        """Of those at the block, or 0."""
        return min(filter(None, (self.arrived_at, self.started_at, self.finished_at)), default=0)


def read_moves(rows: Sequence[Record], profile: Profile, account: Account) -> Iterator[MoveRow]:
    """`rows` have their times set, and no empty cells."""
    codes = {squash(code): kind for kind, own in profile.codes.items() for code in own}
    kinds = _KINDS | _deliveries(rows) | codes
    marks = decimal_marks((row.fields.get("priority") for row in rows), rows[0].separator) if rows else ""
    positions = Positions((row.fields.get(name) for row in rows for name in _BAYS), profile)
    names_blocks = any("block" in row.fields or _block_of(row, positions) for row in rows)
    for row in rows:
        block = _block_of(row, positions) or text_of(row, "block")
        crane = text_of(row, "crane")
        if names_blocks and not block:
            account.count("no_place", row)
        elif crane and profile.yard_cranes and not profile.yard_cranes.fullmatch(crane):
            account.count("other_machine", row)
            account.other_machines[crane] += 1
        else:
            try:
                yield _move(row, block or "A1", kinds, marks, positions)
            except InputError as error:
                account.unreadable(error)


def speaks_of_a_ship(cell: object) -> bool:
    return bool(_AT_THE_QUAY.fullmatch(squash(str(cell))))


def text_of(row: Record, name: str) -> str | None:
    cell = row.fields.get(name)
    whole = isinstance(cell, float) and cell.is_integer()
    return None if cell is None else f"{cell:.0f}" if whole else str(cell).strip()


def _deliveries(rows: Sequence[Record]) -> dict[str, Kind]:
    """To a haulier a delivery comes in, and to a terminal it goes out. Its opposite shows which is meant."""
    words = {squash(str(row.fields.get("direction"))) for row in rows}
    by_road: dict[Kind, set[str]] = defaultdict(set)
    for word in words.intersection(_KINDS):
        by_road[_KINDS[word]] |= set() if _AT_THE_QUAY.fullmatch(word) else {word}
    if bool(by_road["in"]) == bool(by_road["out"]):
        return {}
    return dict.fromkeys(filter(_DELIVERY.fullmatch, words), "out" if by_road["in"] else "in")


def _block_of(row: Record, positions: Positions) -> str | None:
    """The one that a position names. A crane that has only one row for two blocks has put the box down."""
    slots = (positions.slot(row.fields.get(name)) for name in ("bay", "destination_bay", "origin_bay"))
    return next((slot.block for slot in slots if slot), None)


def _move(row: Record, block: str, kinds: dict[str, Kind], marks: str, positions: Positions) -> MoveRow:
    def read_bay(cell: object) -> int | None:
        """None for a place that is a vehicle, or in another block."""
        if slot := positions.slot(cell):
            return slot.bay if slot.block in (None, block) else None
        return None if cell is None or _is_vehicle(cell) or positions.vehicle(cell) else _bay(cell)

    origin, destination, bay = (row.read(name, read_bay) for name in _BAYS)
    word = squash(text_of(row, "direction") or "")
    kind = kinds.get(word)
    if bay is None and (origin is None) != (destination is None):
        # A "yard move" by tractor has a vehicle all the same, so the row's own places come before its kind.
        names_a_vehicle = row.fields.keys() & {
            "carrier",
            "origin_bay" if origin is None else "destination_bay",
        }
        if kind is None or names_a_vehicle:
            kind = "in" if origin is None else "out"
    if word and kind is None and (origin == destination or bay is not None):
        choices = "in (the vehicle brings the box), out (it takes the box) or stack (there is none)"
        fault = f"is not clear. Write {choices}, or list it in `codes` under [export] in the settings"
        raise row.error(f"direction: {row.fields['direction']!r:.40} {fault}")
    places = [row.fields.get(name) for name in _BAYS[:2]]
    at_the_quay = any(map(speaks_of_a_ship, (word, *places))) or "ship" in map(positions.vehicle, places)
    return MoveRow(
        row,
        block,
        kind,
        bay if origin is None else origin,
        bay if destination is None else destination,
        text_of(row, "crane"),
        "ship" if at_the_quay else "tractor" if kinds.get(word) == "stack" else "truck",
        text_of(row, "job_id"),
        text_of(row, "container"),
        row.read("priority", lambda cell: None if cell is None else read_number(cell, marks)),
        None,
        *map(row.fields.get, MOVE_TIMES),
    )


def _is_vehicle(cell: object) -> bool:
    return bool(_VEHICLE.fullmatch(squash(str(cell)))) or speaks_of_a_ship(cell)


def _bay(cell: object) -> int:
    try:
        bay = read_number(cell, "," if "," in str(cell) else ".")
    except ValueError as error:
        raise ValueError(
            f"{error}. If it is a position, give `position` under [export] in the settings"
        ) from None
    if not (0 <= bay <= MAX_BAYS + 1 and bay.is_integer()):
        raise ValueError(f"{cell!r:.40} is not a bay, which is a whole number from 0 to {MAX_BAYS + 1}")
    return int(bay)
