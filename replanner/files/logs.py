"""A terminal's log, as events: it is either written as events, or as a spreadsheet of moves."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import tzinfo
from statistics import median
from typing import Any, Final, NamedTuple

from pydantic import ValidationError

from replanner.errors import InputError, explain
from replanner.files.account import Account
from replanner.files.dates import DateOrder
from replanner.files.events import EVENTS, events_in
from replanner.files.exports import read_export
from replanner.files.formats import read_contents
from replanner.files.moves import MoveRow, Vehicle
from replanner.files.profiles import Profile
from replanner.files.source import read_source
from replanner.files.tables import NoHeader
from replanner.messages.events import EVENT, Event
from replanner.messages.times import HOUR, MINUTE
from replanner.planner.settings import BlockSettings, TerminalSettings
from replanner.yard.block import LANDSIDE, MAX_AFTER

ASSUMED: Final = "assumed"
"""The `source` of an arrival whose time the spreadsheet lacks. It stands at the move's first known time."""
_DIG_WITHIN = 10 * MINUTE
_HOUSEKEEPING_DUE = 2 * HOUR


class Trip(NamedTuple):
    """What a spreadsheet says of a job's vehicle, and no event has a field for."""

    vehicle: Vehicle
    set_out_at: int | None
    """When it passed the gate, or another crane put the box on it."""


class Log(NamedTuple):
    events: list[Event]
    """By time."""
    account: Account
    trips: Mapping[str, Trip] = {}
    """By job. A spreadsheet's jobs have distinct ids over all its blocks."""

    @property
    def remarks(self) -> list[str]:
        """What had to be assumed or left out."""
        return self.account.remarks()


def read_log(
    path: str,
    settings: TerminalSettings,
    zone: tzinfo | None,
    date_order: DateOrder | None = None,
    *,
    export: Profile | None = None,
    to_learn: bool = False,
) -> Log:
    """With `to_learn`, a spreadsheet of moves needs neither a zone nor settings that fit it."""
    source = read_source(path, EVENTS.max_bytes)
    contents = read_contents(source, EVENTS.max_bytes)
    try:
        events = events_in(contents, zone, date_order)
        return Log(events, Account(rows=len(events)))
    except NoHeader as error:
        no_events = error
    moves, account = read_export(
        contents, export or Profile(), zone, date_order, no_events, any_zone=to_learn
    )
    return _Sheet(settings, to_learn, account).log(moves)


class _Sheet:
    def __init__(self, settings: TerminalSettings, to_learn: bool, account: Account) -> None:
        self._settings, self._to_learn, self._account = settings, to_learn, account
        self._trips: dict[str, Trip] = {}

    def log(self, moves: list[MoveRow]) -> Log:
        blocks: dict[str, list[MoveRow]] = defaultdict(list)
        uses: Counter[str] = Counter()
        for number, move in enumerate(sorted(moves, key=_in_order), start=1):
            uses[given := move.job_id or f"M{number}"] += 1
            move.job_id = given if uses[given] == 1 else f"{given:.120} ({uses[given]})"
            blocks[move.block].append(move)
        events = [event for name, own in blocks.items() for event in self._block(name, own)]
        self._account.require_most_readable()
        return Log(sorted(events, key=lambda event: event.time), self._account, self._trips)

    def _block(self, name: str, moves: list[MoveRow]) -> Iterator[Event]:
        block = self._settings.of(self._settings.lane_of(name) or name)
        if "transfer" in block.model_fields_set:
            side = block.transfer == "side"
        else:  # Only at the ends does a vehicle stand in another bay than its box.
            visits = [move for move in moves if move.kind != "stack" and (move.kind or move.arrived_at)]
            apart = sum(
                None not in (bays := {move.origin, move.destination}) and len(bays) == 2 for move in visits
            )
            side = 2 * apart <= len(visits)
        if side and block.transfer != "side" and not self._to_learn:
            advice = "Give --settings that say so. `replanner compare --save-settings FILE` writes them"
            raise moves[0].record.error(f"block {name!r} is side-loaded, by its rows. {advice}")
        if side:
            moves = [move for move in moves if self._place_beside(move)]
        else:
            _place_at_ends(moves, block)
        moves = list(filter(self._makes_an_event, moves))
        for move in moves:
            self._check_times(move)
            if move.kind != "stack":
                self._trips[str(move.job_id)] = Trip(move.vehicle, move.left_at or move.entered_at)
        digs, leads = _digs(moves), _leads(moves)
        dug_for = {id(dig): move for move in moves for dig in digs.get(id(move), ())}
        for move in sorted(moves, key=lambda move: move.kind != "stack"):
            stories = (
                _order(move, dug_for.get(id(move)))
                if move.kind == "stack"
                else _visit(move, digs.get(id(move), []), leads.get(_fleet(move), 0), side)
            )
            for fields in (*stories, *_reports(move)):
                yield _event(move, fields)

    def _makes_an_event(self, move: MoveRow) -> bool:
        """Tried before any other move can name it as its reshuffle."""
        try:
            for fields in (*_order(move, None), *_reports(move)):
                _event(move, fields)
        except InputError as error:
            self._account.unreadable(error)
            return False
        return True

    def _place_beside(self, move: MoveRow) -> bool:
        move.origin, move.destination = move.origin or move.destination, move.destination or move.origin
        if not move.origin:
            self._account.count("no_place", move.record)
        elif move.kind is None and (move.origin != move.destination or not move.arrived_at):
            move.kind = "stack"
        elif move.kind is None:
            move.kind = "in"
            self._account.count("no_direction", move.record)
        return bool(move.origin)

    def _check_times(self, move: MoveRow) -> None:
        """Only a box that goes out may be lifted before its vehicle is there."""
        times = move.started_at, move.finished_at
        if move.started_at and move.kind == "in" and move.started_at < (move.arrived_at or 0) - MINUTE:
            move.started_at = None
        if move.finished_at and move.finished_at < max(move.started_at or 0, move.arrived_at or 0):
            move.finished_at = None
        if times != (move.started_at, move.finished_at):
            self._account.count("backward", move.record)
        if move.started_at and move.arrived_at and move.kind == "in":
            move.started_at = max(move.started_at, move.arrived_at)
        if move.kind != "stack" and not move.arrived_at:
            self._account.count("no_arrival", move.record)
        if any(times) and not move.crane:
            self._account.count("no_crane", move.record)


def _in_order(move: MoveRow) -> tuple[int, bool]:
    """Within one minute, a reshuffle comes before the box that it was made for."""
    return move.first_time, move.kind != "stack"


def _place_at_ends(moves: Sequence[MoveRow], block: BlockSettings) -> None:
    """The seaside is the block's last bay, or else the log's highest, if a vehicle ever stands there."""
    routes = [(move.origin or 0, move.destination or 0) for move in moves]
    highest = max(map(max, routes))
    reached = any(
        LANDSIDE not in route
        and route[0] != route[1]
        and move.kind != "stack"
        and (move.kind or move.arrived_at)
        for move, route in zip(moves, routes, strict=True)
    )
    seaside = block.seaside if "bays" in block.model_fields_set else highest + (not reached)
    for move in moves:
        end, bay = seaside if move.vehicle == "ship" else LANDSIDE, move.origin or move.destination or 0
        if move.origin is None or move.destination is None or move.origin == move.destination:
            routes_by_kind = {"in": (end, bay), "out": (bay, end)}
            move.origin, move.destination = routes_by_kind.get(move.kind or "stack", (bay, bay))
        ends = LANDSIDE, seaside
        move.kind = "in" if move.origin in ends else "out" if move.destination in ends else "stack"


def _fleet(move: MoveRow) -> tuple[bool, float | None]:
    return move.vehicle == "ship", move.priority


def _leads(moves: Sequence[MoveRow]) -> dict[tuple[bool, float | None], int]:
    """For each kind of vehicle, its usual time from the gate to the block."""
    leads = defaultdict(list)
    for move in moves:
        if move.arrived_at and move.entered_at:
            leads[_fleet(move)].append(move.arrived_at - move.entered_at)
    return {fleet: round(median(own)) for fleet, own in leads.items()}


def _digs(moves: Sequence[MoveRow]) -> dict[int, list[MoveRow]]:
    """For a box that went out, the boxes that its crane had just cleared from that bay."""
    digs: dict[int, list[MoveRow]] = {}
    cleared: dict[str | None, list[MoveRow]] = defaultdict(list)

    def when(move: MoveRow) -> int:
        return move.started_at or move.finished_at or 0

    for move in sorted(filter(when, moves), key=when):
        recent = cleared.pop(move.crane, [])[1 - MAX_AFTER :]
        own = [
            each for each in recent if each.origin == move.origin and when(move) - when(each) < _DIG_WITHIN
        ]
        if move.kind == "stack":
            cleared[move.crane] = [*own, move]
        elif move.kind == "out" and own:
            digs[id(move)] = own
    return digs


def _order(move: MoveRow, pickup: MoveRow | None) -> list[dict[str, Any]]:
    """It was ordered no later than it began, or than the vehicle came for which it was a reshuffle."""
    at = min(filter(None, (move.first_time, pickup.arrived_at if pickup else None)))
    due = None if pickup else (move.finished_at or at) + _HOUSEKEEPING_DUE
    return [{"type": "job.ordered", "time": at, "due": due, **_details(move)}]


def _visit(move: MoveRow, digs: Sequence[MoveRow], lead: int, side: bool) -> Iterator[dict[str, Any]]:
    """Its ETA goes by the usual `lead`, and so does not give its true arrival away."""
    details = _details(move) | {"direction": move.kind if side else None}
    at, after = move.arrived_at or move.first_time, [dig.job_id for dig in digs] or None
    if move.entered_at and move.entered_at < at:
        eta = move.entered_at + lead
        yield {"type": "job.booked", "time": move.entered_at, "window_start": eta, "after": after, **details}
        yield {"type": "truck.entered", "time": move.entered_at, "eta": eta}
    source = None if move.arrived_at else ASSUMED
    yield {"type": "truck.arrived", "time": at, "source": source, "after": after, **details}


def _details(move: MoveRow) -> dict[str, Any]:
    bays = {"origin_bay": move.origin, "destination_bay": move.destination}
    return bays | {"container": move.container, "priority": move.priority}


def _reports(move: MoveRow) -> Iterator[dict[str, Any]]:
    for kind, at in (("crane.job_started", move.started_at), ("crane.job_finished", move.finished_at)):
        if at and move.crane:
            yield {"type": kind, "time": at, "crane": move.crane}


def _event(move: MoveRow, fields: dict[str, Any]) -> Event:
    names = {"id": f"{move.job_id:.100} {fields['type']}", "block": move.block, "job_id": move.job_id}
    try:
        return EVENT.validate_python(names | fields)
    except ValidationError as error:
        raise move.record.error(explain(error, skip=1)) from None
