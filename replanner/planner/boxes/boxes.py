"""`Boxes` holds the jobs, the boxes' records, the holds and the pins during a step, and answers questions."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from replanner.planner.boxes.jobs import OVER, UNDER_WAY, Job
from replanner.planner.boxes.ledger import Jobs
from replanner.planner.boxes.places import Box, Moves
from replanner.planner.repeats import OrderHistory
from replanner.yard.block import Block


class Hold(NamedTuple):
    job_id: str
    history: OrderHistory
    containers: tuple[str, ...] = ()
    """Each that the job has named while it was held."""
    by: str | None = None


class Pin(NamedTuple):
    job_id: str
    history: OrderHistory
    crane: str | None = None
    first: bool = False
    by: str | None = None


class Boxes:
    def __init__(
        self, jobs: Jobs, displaced: tuple[Box, ...], holds: tuple[Hold, ...], pins: tuple[Pin, ...]
    ) -> None:
        self.jobs, self.displaced, self.holds, self.pins = jobs, displaced, holds, pins
        self._worked_out: tuple[int, tuple[Box, ...], Moves, dict[str, Job]] | None = None
        self._on_hold: tuple[tuple[Hold, ...], set[str], set[str]] = (), set(), set()

    def fork(self) -> "Boxes":
        boxes = Boxes(self.jobs.fork(), self.displaced, self.holds, self.pins)
        boxes._worked_out = self._worked_out
        return boxes

    # The moves.

    @property
    def moves(self) -> Mapping[str, Job]:
        """Those within the horizon, by their ids. It holds until the next change."""
        return self._derived()[1] if self.displaced else self.jobs.active

    def _derived(self) -> tuple[Moves, dict[str, Job]]:
        known = self._worked_out
        if known is None or known[0] != self.jobs.version or known[1] is not self.displaced:
            moves = Moves(self.jobs, self.displaced)
            within = {one: move for one, move in moves.by_id.items() if move.horizon == "within"}
            known = self._worked_out = self.jobs.version, self.displaced, moves, self.jobs.active | within
        return known[2:]

    def move(self, move_id: str) -> Job | None:
        """Within the horizon or not."""
        derived = self._derived()[0].by_id.get(move_id) if self.displaced else None
        return derived or self.jobs.get(move_id)

    def box_of(self, move_id: str) -> Box | None:
        return self._derived()[0].box_of.get(move_id) if self.displaced else None

    def leg_before(self, job_id: str) -> Job | None:
        """The leg that must bring the job's box first."""
        moves = self._derived()[0] if self.displaced else None
        return moves.by_id.get(moves.leg_before.get(job_id, "")) if moves else None

    def legs(self) -> list[Job]:
        return [move for move in self._derived()[0].by_id.values() if move.leg_of] if self.displaced else []

    def own_move_id(self, job_id: str) -> str:
        """Of the move that has the job's stage, and meets its vehicle."""
        leg = self.leg_before(job_id)
        return leg.job_id if leg and not leg.is_extra else job_id

    def is_without_box(self, job_id: str) -> bool:
        return bool(self.displaced) and job_id in self._derived()[0].without_box

    def is_pending(self, move_id: str) -> bool:
        return (move := self.move(move_id)) is not None and move.stage not in OVER

    def is_free_to_start(self, move_id: str) -> bool:
        """As the last plan had it, given what has finished since."""
        move = self.moves[move_id]
        return move.startable and not any(map(self.is_pending, move.waits_for))

    def links(self, block: Block) -> dict[str, tuple[str, ...]]:
        """For the moves that have any, those that must finish first."""
        links = self.jobs.links(block)
        if not self.displaced:
            return links
        moves = self._derived()[0]
        for job_id, leg_id in moves.leg_before.items():
            box = moves.box_of[leg_id]
            # What lies on a box must go before its first leg. Nothing lies on one that a crane has.
            earlier = () if box.lifted and box.due_home is None else links.get(job_id, ())
            if earlier and box.due_home is None:
                links[leg_id] = earlier
            links[job_id] = (*earlier, leg_id)
        return {move_id: earlier for move_id, earlier in links.items() if move_id in self.moves}

    # The staging slots.

    def lying(self) -> Iterator[Box]:
        """The boxes that are in their slots now."""
        for box in self.displaced:
            if box.place == "slot" and not box.lifted:
                own = self.move(box.job_id)
                if not (own and own.stage in UNDER_WAY and self.box_of(own.job_id) is box):
                    yield box

    def free_slots(self, slots: Mapping[int, int]) -> dict[int, int]:
        """A box keeps its slot until it has left for good, so an abort always finds that free."""
        free = dict(slots)
        for box in self.displaced:
            for bay in (box.via, box.bay if box.place == "slot" else None):
                if bay in free:
                    free[bay] -= 1
        return free

    # Holds and pins.

    def is_on_hold(self, move: Job) -> bool:
        if not self.holds:
            return False
        if self._on_hold[0] is not self.holds:
            containers = {_plain(container) for hold in self.holds for container in hold.containers}
            self._on_hold = self.holds, {hold.job_id for hold in self.holds}, containers
        return move.owner in self._on_hold[1] or (
            move.container is not None and _plain(move.container) in self._on_hold[2]
        )

    def is_pinned(self, job_id: str) -> bool:
        return any(pin.job_id == job_id for pin in self.pins)

    def pinned_cranes(self) -> dict[str, str]:
        """By move. A pin is for the leg that meets the vehicle."""
        return {self.own_move_id(pin.job_id): pin.crane for pin in self.pins if pin.crane}

    # What the rest of the planner may tell it.

    def note_listing(self, move: Job, **listing: Any) -> None:
        """Remember how the plan has this move."""
        if move.is_extra and (box := self.box_of(move.job_id)):
            self.replace(box, box._replace(**listing))
        elif job := self.jobs.get(move.owner):
            self.jobs.put(job._replace(**listing))

    def follow_cranes(self, names: Mapping[str, str]) -> None:
        """`names` gives the present name of each crane that is still here. Pins to the others end."""
        pins = (pin._replace(crane=names.get(pin.crane or "")) for pin in self.pins)
        self.pins = tuple(pin for pin in pins if pin.crane or pin.first)

    def forget_batches(self) -> None:
        for move in [move for move in self.moves.values() if move.batch]:
            self.note_listing(move, batch=None)

    # For this package alone.

    def replace(self, old: Box | None, new: Box | None) -> None:
        """With None for either, the other is added or removed."""
        boxes = (
            (*self.displaced, new) if old is None else (new if box is old else box for box in self.displaced)
        )
        self.displaced = tuple(filter(None, boxes))

    def unpin(self, job_id: str) -> None:
        if self.is_pinned(job_id):
            self.pins = tuple(pin for pin in self.pins if pin.job_id != job_id)


@lru_cache(maxsize=4096)
def _plain(container: str) -> str:
    """Customs and the gate may space a number differently, and a hold must bind both."""
    return "".join(filter(str.isalnum, container)).upper() or container
