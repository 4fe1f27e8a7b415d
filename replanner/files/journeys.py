"""A table with a row for each journey of a box, as N4 writes it, split into the moves of the yard cranes.

One machine fetches the box, a vehicle may carry it, and one machine puts it down. Each end that is a slot
in the stack is a yard crane's move, unless one crane did it all within a block. Clerks rename the kinds of
move, so the two positions decide.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Final

from replanner.files.account import Account
from replanner.files.events import EVENTS
from replanner.files.moves import MoveRow, Vehicle, speaks_of_a_ship, text_of
from replanner.files.positions import Positions, Slot
from replanner.files.profiles import JOURNEY_COLUMNS, Kind, Profile
from replanner.files.record import Form, Record
from replanner.messages.times import HOUR, MINUTE

JOURNEYS: Final = Form(
    "moves",
    ("origin", "destination", "completed_at", "fetch_crane or put_crane"),
    JOURNEY_COLUMNS,
    EVENTS.max_bytes,
    is_export=True,
)
JOURNEY_TIMES: Final = ("entered_at", "dispatched_at", "arrived_at", "fetched_at", "completed_at")
_ENDS = {"origin": "fetch_crane", "destination": "put_crane"}
_GANTRY = re.compile(r"(?i).*(rtg|rmg|asc).*|(yc|tc|rt)\W?\d.*")
_OTHER_MACHINE = re.compile(r"(?i)(q|qc|sts|mhc|rs|rst|rsd|eh|ech|ec|fl|flt|tl|tp|sc|tt|itv|agv)[\W_]?\d.*")
_SAME_JOURNEY, _LONGEST_MOVE = 2 * HOUR, 15 * MINUTE


def split_journeys(rows: Sequence[Record], profile: Profile, account: Account) -> list[MoveRow]:
    table = _Table(rows, profile, account)
    moves = []
    for row in rows:
        own = list(table.moves_of(row))
        if not own:
            account.count(table.why_no_move(row), row)
        moves += own
    return moves


class _Table:
    def __init__(self, rows: Sequence[Record], profile: Profile, account: Account) -> None:
        self._account = account
        self._positions = Positions((row.fields.get(end) for row in rows for end in _ENDS), profile)
        at_the_stack: Counter[str] = Counter()
        self._legs: dict[tuple[object, object], list[Record]] = defaultdict(list)
        """The rows with no slot, by box and position: a vehicle's way to or from a block's transfer point."""
        for row in rows:
            slots = [end for end in _ENDS if self._slot(row, end)]
            at_the_stack.update(filter(None, (text_of(row, _ENDS[end]) for end in slots)))
            for end in _ENDS if "container" in row.fields and not slots else ():
                self._legs[row.fields["container"], row.fields.get(end)].append(row)
        self._cranes = _yard_cranes(at_the_stack, profile)
        self._met = {id(leg) for row in rows for end in _ENDS if (leg := self._leg_at(row, end))}

    def moves_of(self, row: Record) -> Iterator[MoveRow]:
        origin, destination = (self._slot(row, end) for end in _ENDS)
        fetcher, carrier, putter = (text_of(row, name) for name in ("fetch_crane", "carrier", "put_crane"))
        self._account.other_machines.update({fetcher or "", putter or ""} - self._cranes - {""})
        machines = {fetcher, carrier, putter} - {None}
        fetched_at, completed_at = row.fields.get("fetched_at"), row.fields.get("completed_at")
        on_board = "ship" in (self._positions.vehicle(row.fields.get(end)) for end in _ENDS)
        two_blocks = origin and destination and origin.block != destination.block
        # Only then are both of the row's times the yard crane's own.
        one_crane = len(machines) == 1 and not on_board and not two_blocks
        if one_crane or (origin and not putter and self._vehicle(row, "destination") == "truck"):
            kind: Kind = "stack" if origin and destination else "out" if origin else "in"
            dispatched_at = row.fields.get("dispatched_at") if carrier in self._cranes else None
            started_at = (fetched_at if fetcher else None) or dispatched_at
            if started_at and (completed_at or 0) - started_at > _LONGEST_MOVE:
                # One of the two was noted elsewhere, as when a delivery is completed at the gate.
                started_at, completed_at = None, fetched_at if kind == "out" and fetched_at else completed_at
            yield from self._move(row, kind, fetcher or putter, started_at, completed_at)
        else:
            yield from self._move(row, "out", fetcher, None, fetched_at)
            yield from self._move(row, "in", putter, None, completed_at)

    def why_no_move(self, row: Record) -> str:
        machines = {text_of(row, machine) for end, machine in _ENDS.items() if self._slot(row, end)}
        if not machines:
            return "vehicle_leg" if id(row) in self._met else "no_place"
        if machines & self._cranes:
            return "no_time"
        return "no_machine" if machines == {None} else "other_machine"

    def _move(
        self, row: Record, kind: Kind, crane: str | None, started_at: int | None, finished_at: int | None
    ) -> Iterator[MoveRow]:
        """The yard crane's move, if there was one."""
        own_end, far_end = ("destination", "origin") if kind == "in" else ("origin", "destination")
        if not ((slot := self._slot(row, own_end)) and crane in self._cranes and (finished_at or started_at)):
            return
        other = self._slot(row, far_end) if kind == "stack" else None
        move = MoveRow(row, slot.block or "A1", kind, slot.bay, (other or slot).bay, crane)
        move.container, move.started_at, move.finished_at = text_of(row, "container"), started_at, finished_at
        if kind != "stack":
            leg = self._leg_at(row, far_end)
            move.vehicle = self._vehicle(leg or row, far_end)
            move.entered_at = (leg or row).fields.get("entered_at")
            carried = text_of(leg or row, "carrier") != crane  # Or else that arrival is the crane's own.
            arrived_at = (leg or row).fields.get("arrived_at") if carried else None
            move.arrived_at = arrived_at if (arrived_at or 0) <= (finished_at or 0) else None
            if kind == "in" and (leg or not started_at) and move.vehicle != "truck":
                move.left_at = (leg or row).fields.get("fetched_at")
        yield move

    def _slot(self, row: Record, end: str) -> Slot | None:
        return self._positions.slot(row.fields.get(end))

    def _vehicle(self, row: Record, end: str) -> Vehicle:
        match self._positions.vehicle(row.fields.get(end)):
            case "truck":
                return "truck"
            case "ship":
                return "ship"
            case None if not self._slot(row, end):
                return "ship" if speaks_of_a_ship(row.fields.get("direction")) else "truck"
        return "tractor"

    def _leg_at(self, row: Record, end: str) -> Record | None:
        """For a crane's row that ends at a transfer point, the row of the vehicle that met the box there."""
        position, at = row.fields.get(end), row.fields.get("completed_at", 0)
        if not any(self._slot(row, each) for each in _ENDS) or self._positions.vehicle(position):
            return None

        def apart(leg: Record) -> int:
            return int(abs(leg.fields.get("completed_at", 0) - at))

        leg = min(self._legs.get((row.fields.get("container"), position), ()), key=apart, default=None)
        return leg if leg and apart(leg) < _SAME_JOURNEY else None


def _yard_cranes(at_the_stack: Counter[str], profile: Profile) -> set[str]:
    """If most of the work is done by machines that are named as gantries, the rest are something else."""
    if profile.yard_cranes:
        return set(filter(profile.yard_cranes.fullmatch, at_the_stack))
    candidates = {name for name in at_the_stack if not _OTHER_MACHINE.fullmatch(name)}
    gantries = set(filter(_GANTRY.fullmatch, candidates))
    work = at_the_stack.__getitem__
    return gantries if 2 * sum(map(work, gantries)) > sum(map(work, candidates)) else candidates
