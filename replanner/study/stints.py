"""When each crane worked in each lane, and a simulation that keeps to those hours."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Final

from replanner.messages.events import CraneJoined, CraneLeft, Event
from replanner.messages.times import MINUTE, SECOND
from replanner.planner.settings import BlockSettings
from replanner.simulation.moves import Move
from replanner.simulation.yard import Fault, Yard
from replanner.study.logged import LoggedMove, by_crane, drive_ms

PAUSE: Final = 30 * MINUTE
"""A crane that makes no move for so long is not at work."""
_LOOKS_EVERY = 5 * SECOND


@dataclass(eq=False)
class Stint:
    """One crane's unbroken work in one lane."""

    crane: str
    lane: str
    since: int
    bay: int
    """Where it stood then."""
    came_from: str | None
    """The lane of its last stint. If that is this one, it has paused."""
    moves: list[LoggedMove] = field(default_factory=list)

    @property
    def until(self) -> int:
        return self.moves[-1].ended_at


@dataclass
class _Visit:
    lane: str
    crane: str
    bay: int
    since: int
    until: int


def find_stints(moves: Iterable[LoggedMove], blocks: Mapping[str, BlockSettings]) -> dict[str, list[Stint]]:
    """By lane, and by time. A name is taken for one crane in all of these moves."""
    lanes: dict[str, list[Stint]] = defaultdict(list)
    for crane, own in by_crane(moves).items():
        last: Stint | None = None
        latest: dict[str, Stint] = {}
        for move in own:
            block, here = blocks[move.block], latest.get(move.block)
            since = move.started_at or move.ended_at - sum(move.usual_ms(block)) - move.loaded_ms(block)
            # A move that is logged under the wrong crane must not end a stint and begin another at once.
            if not here or since - here.until >= (PAUSE if here is last else MINUTE):
                here = latest[move.block] = _begin(crane.upper(), move, since, last, block)
                lanes[move.block].append(here)
            here.moves.append(move)
            last = here
    return {lane: sorted(own, key=lambda stint: stint.since) for lane, own in lanes.items()}


def _begin(crane: str, move: LoggedMove, since: int, last: Stint | None, block: BlockSettings) -> Stint:
    if last is None:  # Nothing says that it was not there when its first vehicle came.
        waited = move.arrived_at and 0 < since - move.arrived_at < PAUSE
        return Stint(crane, move.block, (move.arrived_at or 0) if waited else since, move.origin, None)
    bay = last.moves[-1].destination if last.lane == move.block else move.origin
    since -= drive_ms(block, bay, move.origin)
    return Stint(crane, move.block, since, bay, last.lane)


def comings_and_goings(stints: Sequence[Stint], log: Iterable[Event]) -> Iterator[Event]:
    """What the terminal would have said of one lane's cranes. The last one stays for what is left to do.

    A crane is also there for whatever else the log says of it, such as its position before its first move.
    """
    visits = defaultdict(list)
    for stint in stints:
        visits[stint.crane].append(_Visit(stint.lane, stint.crane, stint.bay, stint.since, stint.until))
    for event in log:
        if crane := (getattr(event, "crane", None) or "").upper():
            at = event.time
            own = visits[crane] = visits[crane] or [_Visit(event.block, crane, 1, at, at)]
            nearest = min(own, key=lambda visit: max(visit.since - at, at - visit.until))
            nearest.since, nearest.until = min(nearest.since, at), max(nearest.until, at)
    in_order = sorted((visit for own in visits.values() for visit in own), key=lambda visit: visit.until)
    for number, visit in enumerate(in_order, start=1):
        name, whose = f"{visit.lane:.80} visit {number}", {"block": visit.lane, "crane": visit.crane}
        yield CraneJoined.model_validate(whose | {"id": name, "time": visit.since - 1, "bay": visit.bay})
        if number < len(in_order):
            yield CraneLeft.model_validate(whose | {"id": f"{name} ends", "time": visit.until + 1})


class Timetable:
    """Has one lane's simulated cranes work the real ones' stints.

    A crane stays on until the vehicles that it really served have been served. Otherwise one that is a minute
    behind would leave them for hours, and that wait would outweigh all the others.
    """

    def __init__(self, stints: Sequence[Stint]) -> None:
        self._stints = stints
        self._last = max(stints, key=lambda stint: stint.until, default=None)
        self._ended_at: dict[Stint, int] = {}

    @property
    def faults(self) -> tuple[Fault, ...]:
        names = dict.fromkeys(stint.crane for stint in self._stints)
        return tuple(self._errand([own for own in self._stints if own.crane == name]) for name in names)

    def worked_ms(self, yard: Yard) -> int:
        """Once the yard is done. A crane that is told to go finishes its box first."""
        done = {crane.name.upper(): crane.done for crane in yard.fleet}
        total = 0
        for stint in self._stints:
            told_at = self._ended_at.get(stint, yard.now)
            ends = (task.end for task in done.get(stint.crane, ()) if stint.since <= task.pick_at <= told_at)
            total += max(self._ended_at.get(stint, stint.until), max(ends, default=0)) - stint.since
        return total

    def _errand(self, stints: Sequence[Stint]) -> Fault:
        def errand(yard: Yard) -> Iterator[int]:
            """A block's own crane stays on the rail while it does not work. A visitor goes."""
            name, is_own = stints[0].crane, bool(yard.block.cranes)
            at_work = is_own and stints[0].since <= yard.now
            if is_own and not at_work:
                yard.announce("crane.unavailable", crane=name)
            for stint, following in pairwise([*stints, None]):
                assert stint
                yield stint.since
                if not at_work:
                    bay = {} if is_own else {"bay": stint.bay}
                    yard.announce("crane.available" if is_own else "crane.joined", crane=name, **bay)
                if stint is self._last:
                    return
                yield stint.until
                back_at = following.since if following else None
                while (at_work := self._is_needed(stint, yard)) and yard.now < (back_at or yard.now + 1):
                    yield yard.now + _LOOKS_EVERY
                self._ended_at[stint] = min(yard.now, back_at or yard.now)
                if not at_work:
                    yard.announce("crane.unavailable" if is_own else "crane.left", crane=name)

        return errand

    def _is_needed(self, stint: Stint, yard: Yard) -> bool:
        """For its own vehicles, and for its own housekeeping if no other crane stays."""
        alone = sum(crane.available for crane in yard.cranes) == 1

        def keeps_it(move: Move | None) -> bool:
            return move is not None and move in yard.moves.open and move.owed and (move.vehicle or alone)

        return any(keeps_it(yard.moves.by_id.get(move.job_id)) for move in stint.moves)
