"""The truth about each job: what the log has said of it so far, and what the cranes have done."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from math import inf
from random import Random

from replanner.messages.events import (
    Event,
    JobBooked,
    JobCancelled,
    JobHeld,
    JobOrdered,
    JobPinned,
    TruckArrived,
    TruckEntered,
    TruckEta,
)
from replanner.messages.times import MINUTE
from replanner.yard.block import Block, Direction, HandlingKind, millis

Spread = Callable[[Random, bool], float]
"""Draws how long a handling, at a truck or not, really takes, as a multiple of its nominal time."""

_Description = JobBooked | JobOrdered | TruckArrived
_AT_A_TRUCK = HandlingKind.LANDSIDE, HandlingKind.SIDE


def even(share: float) -> Spread:
    return lambda random, _: random.uniform(1 - share, 1 + share)


def skewed(random: Random, at_truck: bool) -> float:
    """Log-normal with a mean of 1, and wider at a truck, where a remote operator lands the box."""
    sigma = 0.4 if at_truck else 0.2
    return random.lognormvariate(-(sigma**2) / 2, sigma)


def snagging(share: float, handling_ms: int) -> Spread:
    """As `skewed`, but this share of the handlings takes minutes, as with a twistlock that is stuck.

    A handling of `handling_ms` then takes three to eight minutes more, and the others in proportion.
    """

    def spread(random: Random, at_truck: bool) -> float:
        snag_ms = random.uniform(3, 8) * MINUTE if random.random() < share else 0
        return skewed(random, at_truck) + snag_ms / handling_ms

    return spread


@dataclass(eq=False, slots=True)
class Move:
    job_id: str
    described: bool = False
    """Until then it is only an id, which an arrival or another job's `after` has named."""
    origin: int = 0
    """Where the box is, until it is lifted."""
    destination: int = 0
    container: str | None = None
    vehicle: bool = True
    direction: Direction | None = None
    after: list["Move"] = field(default_factory=list)
    under: list["Move"] = field(default_factory=list)
    """Jobs whose boxes lie on its own, though nobody has said so. A crane finds out when it gets there."""
    awaited: bool = False
    """Another job is after it."""
    priority: float = 1
    due: float = inf
    ordered_at: int = 0
    not_before: int = 0
    pick_ms: int = 0
    drop_ms: int = 0
    """These two are nominal. Only the cranes know `luck`, the factors on them."""
    luck: tuple[float, float] = (1, 1)
    staging_luck: tuple[float, float] = (1, 1)
    """The same for a drop in a staging bay, and the pick there."""
    staged_from: int | None = None
    """Where the box was before it was staged, for as long as `origin` is its staging bay."""
    expected_at: int = 0
    entered: bool = False
    cancelled: bool = False
    """Until it is booked or ordered again."""
    cancelled_too_late: bool = False
    """The box was off its vehicle. It counts if the crane puts the box back there."""
    held: bool = False
    """An operator holds this very job."""
    same_box: list["Move"] = field(default_factory=list)
    """The jobs of its container. They share this list."""
    pinned_to: str | None = None
    first: bool = False
    arrived_at: int | None = None
    crane: str = ""
    picked_at: int | None = None
    dropped_at: int | None = None
    served_at: int | None = None
    finished_at: int | None = None

    @property
    def real_ms(self) -> tuple[int, int]:
        """How long the pick and the drop take."""
        return round(self.pick_ms * self.luck[0]), round(self.drop_ms * self.luck[1])

    @property
    def staged(self) -> bool:
        return self.staged_from is not None

    @property
    def known_origin(self) -> int:
        """Where the terminal operating system has the box. It hears nothing of staging."""
        return self.origin if self.staged_from is None else self.staged_from

    @property
    def on_vehicle(self) -> bool:
        return self.direction == "in" and self.served_at is None

    @property
    def on_hold(self) -> bool:
        """A hold binds the container, whichever job asks for it."""
        return self.held or (len(self.same_box) > 1 and any(other.held for other in self.same_box))

    @property
    def covered(self) -> bool:
        return any(not above.over for above in self.under)

    @property
    def in_hand(self) -> bool:
        return self.picked_at is not None and self.finished_at is None

    @property
    def rivals(self) -> list["Move"]:
        """The other jobs that would take the same box from the same place in the stack."""
        if len(self.same_box) < 2 or self.direction == "in":
            return []
        others = (other for other in self.same_box if other is not self and other.finished_at is None)
        return [
            other for other in others if other.direction != "in" and other.known_origin == self.known_origin
        ]

    @property
    def stopped(self) -> bool:
        return self.cancelled or self.on_hold

    @property
    def over(self) -> bool:
        return self.finished_at is not None or self.cancelled

    @property
    def owed(self) -> bool:
        """A run is not complete without it."""
        return not self.cancelled and (self.arrived_at is not None if self.vehicle else self.due < inf)

    def waits_for(self) -> Iterator["Move"]:
        """The jobs that must finish before its pick. A cancelled one passes on its own."""
        if self.picked_at is None:
            yield from (rival for rival in self.rivals if rival.in_hand)
        earlier = list(self.after)
        for move in earlier:
            if not move.over:
                yield move
            elif move.finished_at is None:
                earlier += [each for each in move.after if each not in earlier]


def leg_id(job_id: str, via: int | None) -> str:
    """As plans and cranes name a job's move: `J7@3` ends in bay 3, and `J7` at the job's destination."""
    return job_id if via is None else f"{job_id}@{via}"


class Moves:
    """It expects a log without repeats or refused events."""

    def __init__(
        self, block: Block, spread: Spread, seed: str, luck: Mapping[str, float] | None = None
    ) -> None:
        self._block, self._spread, self._seed, self._luck = block, spread, seed, luck or {}
        self.all: list[Move] = []
        self.by_id: dict[str, Move] = {}
        """Each id's latest visit."""
        self.open: dict[Move, None] = {}
        """Those that a crane could be sent to, in the order in which they became known."""
        self.staged: dict[Move, None] = {}
        """Those whose boxes lie in a staging slot."""
        self._by_container: dict[str, list[Move]] = defaultdict(list)

    def find(self, move_id: str) -> tuple[Move | None, int | None]:
        """The job that a plan's id names, and for a leg the bay in which it ends."""
        job_id, _, via = move_id.rpartition("@")
        if move_id in self.by_id or not via.isdecimal():
            return self.by_id.get(move_id), None
        return self.by_id.get(job_id), int(via)

    def may_lift(self, move: Move, via: int | None) -> bool:
        """Whether that move is still to do. A staged box can go back even though its job is cancelled."""
        if via is None:
            return move in self.open
        return via != move.origin and (move in self.open or (move.staged and move.picked_at is None))

    def take(self, event: Event) -> None:
        if isinstance(event, _Description):
            move = self._visit(event)
            if not isinstance(event, TruckArrived):
                move.cancelled = move.cancelled_too_late = False
            if not (move.picked_at or move.served_at or move.cancelled):
                self._describe(move, event)
            elif not isinstance(event, TruckArrived):
                move.destination = event.destination_bay
            if isinstance(event, TruckArrived) and move.arrived_at is None:
                move.arrived_at = event.time
        elif isinstance(event, TruckEta | TruckEntered):
            move = self._named(event.job_id)
            move.expected_at = event.eta or event.time
            move.entered |= isinstance(event, TruckEntered)
        elif isinstance(event, JobCancelled):
            self._cancel(self._named(event.job_id))
        elif isinstance(event, JobHeld):
            self._named(event.job_id).held = event.type == "job.held"
        elif isinstance(event, JobPinned):
            move = self._named(event.job_id)
            move.pinned_to = event.crane
            move.first = bool(event.first)

    def _cancel(self, move: Move) -> None:
        move.cancelled_too_late = move.served_at is not None
        if not move.cancelled_too_late:
            move.cancelled, move.entered, move.arrived_at = True, False, None
            move.pinned_to, move.first = None, False
            self.open.pop(move, None)

    def set_down(self, move: Move, bay: int, on_vehicle: bool) -> None:
        """A crane has given the job up."""
        if on_vehicle:
            move.served_at = None
            if move.cancelled_too_late:
                self._cancel(move)
        elif move.served_at:
            move.pick_ms = self._block.handling_ms
        self._lay(move, bay, move.staged_from if bay == move.origin else None)

    def end_leg(self, move: Move, bay: int) -> None:
        """A crane has taken the box to a staging bay, or from there back to its own."""
        move.pick_ms, move.luck = self._block.handling_ms, (move.staging_luck[1], move.luck[1])
        self._lay(move, bay, None if bay == move.known_origin else move.known_origin)

    def unpin(self, crane: str) -> None:
        for move in self.by_id.values():
            if move.pinned_to == crane.lower():
                move.pinned_to, move.first = None, False

    def finish(self, move: Move, now: int) -> None:
        for rival in move.rivals:
            rival.origin, rival.staged_from = rival.known_origin, None
        move.finished_at = now

    def lift(self, move: Move, crane: str, now: int) -> None:
        self.open.pop(move, None)
        for each in (move, *move.rivals):
            self.staged.pop(each, None)
        move.crane, move.picked_at = crane, now
        move.served_at = now if move.on_vehicle else move.served_at

    def _lay(self, move: Move, bay: int, staged_from: int | None) -> None:
        for each in (move, *move.rivals):
            each.origin, each.staged_from, each.picked_at = bay, staged_from, None
        if move.staged:
            self.staged[move] = None
        if not move.cancelled:
            self.open[move] = None

    def _named(self, job_id: str) -> Move:
        return self.by_id.get(job_id) or self._begin(job_id)

    def _begin(self, job_id: str) -> Move:
        self.all.append(move := Move(job_id))
        self.by_id[job_id] = move
        return move

    def _visit(self, event: _Description) -> Move:
        move = self._named(event.job_id)
        other_box = move.container and event.container and move.container != event.container
        if isinstance(event, TruckArrived):
            route = event.origin_bay, event.destination_bay
            other_route = route not in ((None, None), (move.known_origin, move.destination))
            is_new = move.picked_at is not None and other_route and not move.cancelled
        else:
            other_origin = move.picked_at is not None and event.origin_bay != move.known_origin
            is_new = move.dropped_at is not None or other_origin
        if is_new or (other_box and (move.picked_at or (move.arrived_at and not move.cancelled))):
            return self._begin(event.job_id)
        return move

    def _describe(self, move: Move, event: _Description) -> None:
        if isinstance(event, JobBooked):
            move.vehicle = True
            move.expected_at = (event.window_start + (event.window_end or event.window_start)) // 2
        elif isinstance(event, JobOrdered):
            move.vehicle, move.ordered_at, move.not_before = False, event.time, event.not_before or 0
        if event.origin_bay is not None and event.destination_bay is not None:
            bays = move.origin if move.staged else event.origin_bay, event.destination_bay
            move.origin, move.destination = bays
            direction = (event.direction or move.direction) if move.vehicle else None
            pick, drop = kinds = self._block.handling_kinds(*bays, direction)
            if move.vehicle:
                move.direction = "in" if self._block.serves_at_pick(*bays, direction) else "out"
            move.pick_ms, move.drop_ms = map(self._block.handling_ms_of, kinds)
            # Seeded by the job, so that it takes as long under every dispatcher.
            random = Random(f"{self._seed} {move.job_id}")
            move.luck = self._spread(random, pick in _AT_A_TRUCK), self._spread(random, drop in _AT_A_TRUCK)
            move.staging_luck = self._spread(random, False), self._spread(random, False)
            if move.job_id in self._luck:
                move.luck = move.staging_luck = self._luck[move.job_id], self._luck[move.job_id]
            move.described, self.open[move] = True, None
        move.pick_ms = move.pick_ms if event.pick_s is None else millis(event.pick_s)
        move.drop_ms = move.drop_ms if event.drop_s is None else millis(event.drop_s)
        move.priority = move.priority if event.priority is None else event.priority
        move.due = event.due or move.due
        if event.after is not None:
            move.after = [self._named(job_id) for job_id in event.after]
        if event.container and event.container != move.container and move.described:
            move.container = event.container
            self._join_box(move, self._by_container[event.container])
        for earlier in move.after:
            earlier.awaited = True

    def _join_box(self, move: Move, jobs: list[Move]) -> None:
        jobs[:] = [other for other in jobs if other.held or other.finished_at is None]
        self._order_by_container(move, [other for other in jobs if not other.over and other is not move])
        if move in move.same_box:
            move.same_box.remove(move)
        jobs.append(move)
        move.same_box = jobs
        for rival in move.rivals:
            move.origin, move.staged_from = rival.origin, rival.staged_from

    def _order_by_container(self, move: Move, others: list[Move]) -> None:
        """A box is brought to a bay before it is taken from there."""
        for other in others:
            pair = sorted((other, move), key=lambda each: each.expected_at or each.arrived_at or 0)
            for first, second in (pair, pair[::-1]):
                if first.destination == second.origin and self._in_the_stack(first, second):
                    if second not in first.after:
                        second.after.append(first)
                    break

    def _in_the_stack(self, first: Move, second: Move) -> bool:
        """Whether the box lies there between the two, and is not on a vehicle."""
        _, drop = self._block.handling_kinds(first.origin, first.destination, first.direction)
        return drop == HandlingKind.STACK and second.direction != "in"
