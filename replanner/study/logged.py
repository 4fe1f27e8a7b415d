"""The moves that a log says its cranes really made."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

from replanner.messages.events import (
    CraneAvailability,
    CraneReport,
    Event,
    JobAborted,
    JobBooked,
    JobCancelled,
    JobOrdered,
    TruckArrived,
)
from replanner.yard.block import Block, Direction, millis


@dataclass(eq=False)
class LoggedMove:
    job_id: str
    block: str
    origin: int = 0
    destination: int = 0
    described: bool = False
    direction: Direction | None = None
    vehicle: bool = True
    pick_s: float | None = None
    drop_s: float | None = None
    arrived_at: int | None = None
    crane: str | None = None
    started_at: int | None = None
    finished_at: int | None = None
    staged: bool = False
    """It is one of its job's legs."""
    disturbed: bool = False
    """A crane broke down meanwhile, so its length says nothing of the usual."""

    @property
    def route(self) -> tuple[int, int, Direction | None]:
        return self.origin, self.destination, self.direction

    @property
    def ended_at(self) -> int:
        """Its last report, or 0."""
        return self.finished_at or self.started_at or 0

    @property
    def length(self) -> int:
        """0 if it is not known."""
        return self.finished_at - self.started_at if self.started_at and self.finished_at else 0

    def usual_ms(self, block: Block) -> tuple[int, int]:
        """How long its pick and its drop should take."""
        pick, drop = block.handlings_ms(*self.route)
        return (
            pick if self.pick_s is None else millis(self.pick_s),
            drop if self.drop_s is None else millis(self.drop_s),
        )

    def loaded_ms(self, block: Block) -> int:
        return drive_ms(block, self.origin, self.destination)

    def awaited_vehicle(self, block: Block) -> bool:
        """Its box was fetched ahead, and was there first."""
        there_at = (self.started_at or 0) + self.usual_ms(block)[0] + self.loaded_ms(block)
        return bool(self.started_at) and there_at < (self.arrived_at or 0)

    def seen_drop_ms(self, block: Block) -> int | None:
        """If the box was there first, its drop began as the vehicle came, unless that makes it too long."""
        drop_ms = (self.finished_at or 0) - (self.arrived_at or 0)
        return drop_ms if self.awaited_vehicle(block) and 0 < drop_ms <= 2 * self.usual_ms(block)[1] else None


def drive_ms(block: Block, origin: int, destination: int) -> int:
    return block.travel_ms((destination - origin) * block.bay_ms)


def by_crane(moves: Iterable[LoggedMove]) -> dict[str, list[LoggedMove]]:
    """Each crane's moves in order."""
    cranes = defaultdict(list)
    for move in sorted(moves, key=lambda move: move.ended_at):
        if move.crane:
            cranes[move.crane].append(move)
    return cranes


def successions(moves: Iterable[LoggedMove]) -> Iterator[tuple[LoggedMove, int, LoggedMove]]:
    """A move, when it ended, and the same crane's next in that block."""
    blocks = defaultdict(list)
    for move in moves:
        blocks[move.block].append(move)
    for own in (own for block in blocks.values() for own in by_crane(block).values()):
        yield from ((last, last.finished_at, move) for last, move in pairwise(own) if last.finished_at)


def logged_moves(log: Iterable[Event]) -> list[LoggedMove]:
    """One block's jobs. An id that is used again is another job."""
    moves: list[LoggedMove] = []
    latest: dict[str, LoggedMove] = {}
    in_hand: dict[str, LoggedMove] = {}
    immobile: set[str] = set()
    for event in dict.fromkeys(log):
        if isinstance(event, CraneAvailability):
            immobile = immobile | {event.crane} if event.immobile else immobile - {event.crane}
            for held in in_hand.values():
                held.disturbed |= bool(immobile)
        if not isinstance(
            event, JobBooked | JobOrdered | TruckArrived | JobCancelled | CraneReport | JobAborted
        ):
            continue
        move = latest.get(event.job_id)
        if isinstance(event, CraneReport) and (move is None or move.finished_at):
            move = _leg(event.job_id, latest, moves) or move
        if move is None or (move.finished_at and getattr(event, "origin_bay", None) is not None):
            move = latest[event.job_id] = LoggedMove(event.job_id, event.block)
            moves.append(move)
        if move.finished_at:
            continue
        if isinstance(event, JobCancelled):
            move.arrived_at = move.arrived_at if move.started_at else None
        elif isinstance(event, JobAborted):
            move.crane, move.started_at, move.origin = None, None, event.bay or move.origin
        elif not isinstance(event, CraneReport):
            _describe(move, event)
        elif event.type == "crane.job_finished":
            move.crane, move.finished_at = event.crane, event.time
        elif move.started_at is None:
            move.crane, move.started_at, move.disturbed = event.crane, event.time, bool(immobile)
            in_hand[event.crane] = move
        in_hand = {crane: held for crane, held in in_hand.items() if not held.finished_at}
    return [move for move in moves if move.described]


def _leg(move_id: str, latest: dict[str, LoggedMove], moves: list[LoggedMove]) -> LoggedMove | None:
    """A move such as J7@3 takes a box to a staging bay, from which its job then starts."""
    job_id, _, bay = move_id.rpartition("@")
    if not (bay.isdecimal() and (job := latest.get(job_id)) and not job.finished_at):
        return None
    leg = latest[move_id] = replace(job, job_id=move_id, destination=int(bay), staged=True)
    job.origin, job.staged = leg.destination, True
    moves.append(leg)
    return leg


def _describe(move: LoggedMove, event: JobBooked | JobOrdered | TruckArrived) -> None:
    move.vehicle = not isinstance(event, JobOrdered)
    if event.origin_bay is not None and event.destination_bay is not None and not move.staged:
        move.origin, move.destination, move.described = event.origin_bay, event.destination_bay, True
    move.direction = (getattr(event, "direction", None) or move.direction) if move.vehicle else None
    move.pick_s = move.pick_s if event.pick_s is None else event.pick_s
    move.drop_s = move.drop_s if event.drop_s is None else event.drop_s
    if isinstance(event, TruckArrived):
        move.arrived_at = move.arrived_at or event.time
