"""What goes wrong on a bad day. From `at` on, each fault waits for a moment at which it can happen."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from math import inf
from random import Random

from replanner.messages.times import DAY, MINUTE, SECOND
from replanner.simulation.cranes import Crane
from replanner.simulation.faults import say_immobile, wait_for
from replanner.simulation.moves import Move
from replanner.simulation.yard import Yard

_DRIVERS_PATIENCE = 3 * MINUTE
_first = partial(wait_for, every=2 * SECOND)


def _tag(at: int) -> int:
    """For a new job's id."""
    return at % 10**7


@dataclass(frozen=True)
class HoistFailure:
    """A crane stops during a handling, and says so. Halfway through the repair its spreader is raised."""

    at: int
    crane: int
    lasts: int

    def __call__(self, yard: Yard) -> Iterator[int]:
        crane = yard.fleet[self.crane]
        yield from _first(yard, self.at, lambda: crane.busy_until and not crane.broken)
        say_immobile(yard, crane, spreader_up=None)
        yield yard.now + self.lasts // 2
        crane.busy_until = None
        say_immobile(yard, crane, spreader_up=True)
        yield yard.now + self.lasts // 2
        yard.announce("crane.available", crane=crane.name)


@dataclass(frozen=True)
class Jam:
    """A crane stops in the midst of its work. It says nothing of it, and goes on reporting its position."""

    at: int
    crane: int
    lasts: int

    def __call__(self, yard: Yard) -> Iterator[int]:
        crane = yard.fleet[self.crane]
        yield from _first(yard, self.at, lambda: (crane.pressing or crane.fixed) and not crane.broken)
        crane.broken = True
        yield yard.now + self.lasts
        crane.broken = False


@dataclass(frozen=True)
class Abort:
    """A crane takes the box that it has lifted back to where it was."""

    at: int
    crane: int

    def __call__(self, yard: Yard) -> Iterator[int]:
        crane = yard.fleet[self.crane]
        yield from _first(yard, self.at, lambda: crane.job and not crane.loaded)
        crane.gives_up = True


@dataclass(frozen=True)
class WrongJob:
    """A driver starts a job that is not the next, perhaps a cancelled one. A buried box is given up."""

    at: int
    crane: int
    buried: bool

    def __call__(self, yard: Yard) -> Iterator[int]:
        crane = yard.fleet[self.crane]

        def others() -> list[Move]:
            if crane.job or crane.broken or not crane.next_job:
                return []
            known = (move for move in yard.moves.by_id.values() if move.described and not move.picked_at)
            there = (move for move in known if (move.arrived_at or not move.on_vehicle) and not move.rivals)
            there = (move for move in there if not any(above.in_hand for above in move.waits_for()))
            alike = (move for move in there if any(move.waits_for()) == self.buried)
            return [move for move in alike if move is not crane.next_job and yard.can_do(crane, move)]

        choices = yield from _first(yard, self.at, others)
        crane.own_choice = move = Random(self.at).choice(choices)
        until = yard.now + _DRIVERS_PATIENCE
        yield from _first(yard, yard.now, lambda: move.picked_at or yard.now >= until or not others())
        crane.own_choice = None


def _early_in_its_work(crane: Crane) -> Move | None:
    """The job whose box it is lifting, or else the one that it is going for."""
    move = crane.job or crane.next_job
    return move if move and not (crane.loaded or move.over or move.same_box[1:]) else None


def _book_again(yard: Yard, move: Move, destination: int, job_id: str | None = None) -> None:
    job = {"job_id": job_id or move.job_id, "container": move.container, "priority": move.priority}
    route = {"origin_bay": move.known_origin, "destination_bay": destination, "direction": move.direction}
    after = [earlier.job_id for earlier in move.after]
    if move.vehicle:
        yard.announce("job.booked", **job, **route, after=after, window_start=yard.now)
    else:
        yard.announce("job.ordered", **job, **route, after=after)


@dataclass(frozen=True)
class Cancellation:
    """A job that a crane is at is cancelled, as by customs, and after `lasts` perhaps booked again."""

    at: int
    crane: int
    lifted: bool
    """It waits for a job whose pick has started."""
    lasts: int | None = None

    def __call__(self, yard: Yard) -> Iterator[int]:
        crane = yard.fleet[self.crane]

        def job() -> Move | None:
            return _early_in_its_work(crane) if bool(crane.job) == self.lifted else None

        move = yield from _first(yard, self.at, job)
        was_here = move.arrived_at is not None
        yard.announce("job.cancelled", job_id=move.job_id)
        if self.lasts is not None:
            yield yard.now + self.lasts
            if move.cancelled and move.dropped_at is None:
                _book_again(yard, move, move.destination)
                if was_here:
                    yard.announce("truck.arrived", job_id=move.job_id)


@dataclass(frozen=True)
class Redirection:
    """A box that a crane is at gets another slot in the stack, before its pick is half over."""

    at: int
    crane: int
    bay: int

    def __call__(self, yard: Yard) -> Iterator[int]:
        crane = yard.fleet[self.crane]

        def job() -> Move | None:
            move = _early_in_its_work(crane)
            if not move or move.cancelled_too_late:
                return None
            if move.direction == "out" or yard.now > (move.picked_at or inf) + move.pick_ms / 2:
                return None
            return None if yard.block.route_fault(move.known_origin, self.bay) else move

        _book_again(yard, (yield from _first(yard, self.at, job)), self.bay)


@dataclass(frozen=True)
class NoShow:
    """A truck passes the gate for a box in this bay, and never reaches the block."""

    at: int
    bay: int

    def __call__(self, yard: Yard) -> Iterator[int]:
        yield self.at
        job_id, eta = f"N{_tag(self.at)}", yard.now + 3 * MINUTE
        route = {"origin_bay": self.bay, "destination_bay": self.bay if yard.block.transfer == "side" else 0}
        yard.announce("job.booked", job_id=job_id, **route, direction="out", window_start=eta)
        yard.announce("truck.entered", job_id=job_id, eta=eta)


@dataclass(frozen=True)
class WalkIn:
    """A vehicle comes unbooked to an end-loaded block, perhaps for a route that no single crane reaches."""

    at: int
    origin_bay: int
    destination_bay: int

    def __call__(self, yard: Yard) -> Iterator[int]:
        yield self.at
        route = {"origin_bay": self.origin_bay, "destination_bay": self.destination_bay}
        yard.announce("truck.arrived", job_id=f"W{_tag(self.at)}", container=f"WALK{_tag(self.at)}", **route)


@dataclass(frozen=True)
class Range:
    """The control room keeps a crane within some bays for a while."""

    at: int
    crane: int
    from_bay: int
    to_bay: int
    lasts: int

    def __call__(self, yard: Yard) -> Iterator[int]:
        crane = yard.fleet[self.crane]
        yield from _first(
            yard, self.at, lambda: crane in yard.cranes and crane.available and not crane.broken
        )
        yard.announce("crane.available", crane=crane.name, from_bay=self.from_bay, to_bay=self.to_bay)
        yield from _first(yard, yard.now + self.lasts, lambda: crane.available and not crane.broken)
        yard.announce("crane.available", crane=crane.name)


@dataclass(frozen=True)
class Hold:
    """The control room holds a box that a crane is at, for a while."""

    at: int
    crane: int
    lasts: int

    def __call__(self, yard: Yard) -> Iterator[int]:
        def job() -> Move | None:
            move = _early_in_its_work(yard.fleet[self.crane])
            return move if move and not move.on_hold else None

        move = yield from _first(yard, self.at, job)
        yard.announce("job.held", job_id=move.job_id)
        yield yard.now + self.lasts
        yard.announce("job.released", job_id=move.job_id)


@dataclass(frozen=True)
class Pin:
    """The control room gives a crane the vehicle that came last of those that wait, and perhaps first."""

    at: int
    crane: int
    first: bool

    def __call__(self, yard: Yard) -> Iterator[int]:
        crane = yard.fleet[self.crane]

        def latest() -> Move | None:
            if crane not in yard.cranes:
                return None
            waiting = (move for move in yard.moves.open if move.arrived_at and yard.can_do(crane, move))
            free = (move for move in waiting if all(move is not each.next_job for each in yard.cranes))
            return max(free, key=lambda move: move.arrived_at or 0, default=None)

        move = yield from _first(yard, self.at, latest)
        yard.announce("job.pinned", job_id=move.job_id, crane=crane.name, first=self.first)


def _wanted_boxes(yard: Yard) -> list[Move]:
    """Pickups whose vehicles have not got their boxes, and that are the only jobs of their containers."""
    moves = (*(crane.job or crane.next_job for crane in yard.cranes), *yard.moves.staged)
    pickups = (move for move in moves if move and move.direction == "out" and move.container)
    return [move for move in pickups if not (move.stopped or move.dropped_at or move.same_box[1:])]


@dataclass(frozen=True)
class SecondJob:
    """Another vehicle is booked for a box that a crane is at, or that is staged, and comes soon after.

    The first job is cancelled `overlap` later, or else the one that has not got the box by then.
    """

    at: int
    overlap: int
    held_for: int = 0
    """If given, an operator holds the first job for so long."""

    def __call__(self, yard: Yard) -> Iterator[int]:
        first = Random(self.at).choice((yield from _first(yard, self.at, lambda: _wanted_boxes(yard))))
        began = yard.now
        if self.held_for:
            yard.announce("job.held", job_id=first.job_id)
        if not self.overlap:
            yard.announce("job.cancelled", job_id=first.job_id)
        _book_again(yard, first, first.destination, job_id := f"U{_tag(self.at)}")
        second = yard.moves.by_id[job_id]

        def until(at: int) -> Iterator[int]:
            return wait_for(yard, 0, lambda: yard.now >= at or first.dropped_at or second.dropped_at)

        yield from until(began + 20 * SECOND)
        if not first.dropped_at:
            yard.announce("truck.arrived", job_id=job_id)
        yield from until(began + self.overlap)
        if not (loser := second if first.dropped_at else first).cancelled:
            yard.announce("job.cancelled", job_id=loser.job_id)
        if loser is first:  # Its drop may begin before the crane hears of that.
            yield yard.now + 10 * SECOND
            if first.dropped_at:
                yard.announce("job.cancelled", job_id=job_id)
        if self.held_for:
            yield began + self.held_for
            yard.announce("job.released", job_id=first.job_id)


@dataclass(frozen=True)
class Onward:
    """A box that is being delivered to a side-loaded block or from the landside is wanted again at once."""

    at: int

    def __call__(self, yard: Yard) -> Iterator[int]:
        def delivery() -> Move | None:
            moves = (crane.job for crane in yard.cranes if crane.job and crane.loaded)
            plain = (move for move in moves if move.container and not move.cancelled_too_late)
            into_the_stack = (move for move in plain if not yard.block.is_transfer(move.destination))
            return next((move for move in into_the_stack if move.direction == "in"), None)

        move = yield from _first(yard, self.at, delivery)
        route = {"origin_bay": move.destination, "destination_bay": move.known_origin, "direction": "out"}
        yard.announce("truck.arrived", job_id=f"O{_tag(self.at)}", container=move.container, **route)


@dataclass(frozen=True)
class BetweenLegs:
    """The job of a staged box is cancelled, and booked again after `lasts`. Its vehicle then comes."""

    at: int
    lasts: int

    def __call__(self, yard: Yard) -> Iterator[int]:
        staged = yield from _first(yard, self.at, lambda: [m for m in _wanted_boxes(yard) if m.staged])
        move = max(staged, key=lambda move: move.arrived_at or 0)
        yard.announce("job.cancelled", job_id=move.job_id)
        yield yard.now + self.lasts
        if move.cancelled and move.dropped_at is None:
            _book_again(yard, move, move.destination)
            yield yard.now + 10 * SECOND
            if not move.arrived_at:
                yard.announce("truck.arrived", job_id=move.job_id)


@dataclass(frozen=True)
class ClosureAround:
    """Bays beside a crane are closed to entry, and later those in which it then stands, up to the first."""

    at: int
    crane: int
    width: int
    lasts: int

    def __call__(self, yard: Yard) -> Iterator[int]:
        yield self.at
        crane, last = yard.fleet[self.crane], yard.block.bays
        low = max(1, min(last - 2, round(crane.bay) + Random(self.at).choice((-4, 2))))
        yard.announce("bays.closed", closure_id="crew", from_bay=low, to_bay=low + 2, no_entry=True)
        yield yard.now + 2 * MINUTE
        bays = (low - self.width, low - 1) if crane.bay < low else (low + 3, low + 2 + self.width)
        from_bay, to_bay = (max(1, min(last, bay)) for bay in bays)
        yard.announce("bays.closed", closure_id="next crew", from_bay=from_bay, to_bay=to_bay, no_entry=True)
        for closure_id in Random(self.at).sample(("crew", "next crew"), 2):
            yield yard.now + self.lasts // 2
            yard.announce("bays.opened", closure_id=closure_id)


@dataclass(frozen=True)
class Paperwork:
    """A closure and a hold are lifted and given again. After many other orders, the old liftings come again.

    So do copies that are dated tomorrow.
    """

    at: int
    bay: int
    orders: int
    lasts: int

    def __call__(self, yard: Yard) -> Iterator[int]:
        move = yield from _first(yard, self.at, lambda: next((m for m in yard.moves.open if m.vehicle), None))
        job, closure = {"job_id": move.job_id}, {"closure_id": "survey"}

        def stop() -> None:
            yard.announce("bays.closed", **closure, from_bay=self.bay, to_bay=self.bay)
            yard.announce("job.held", **job)

        def lift() -> list:
            return [yard.announce("bays.opened", **closure), yard.announce("job.released", **job)]

        stop()
        yield yard.now + 10 * SECOND
        old = lift()
        yield yard.now + 10 * SECOND
        stop()
        for number in range(self.orders):
            yard.announce("job.released" if number % 2 else "job.held", job_id=f"elsewhere-{number // 2}")
        yield yard.now + 10 * SECOND
        for event in old:
            yard.misinform(event)
            yard.misinform(event.model_copy(update={"id": f"{event.id}+", "time": yard.now + DAY}))
        yield yard.now + self.lasts
        lift()


@dataclass(frozen=True)
class Announced:
    """An event that is known ahead: a break or a closure, that starts after `notice`."""

    at: int
    notice: int
    lasts: int
    kind: str
    fields: dict

    def __call__(self, yard: Yard) -> Iterator[int]:
        yield self.at
        window = {"starts_at": yard.now + self.notice, "ends_at": yard.now + self.notice + self.lasts}
        yard.announce(self.kind, **self.fields, **window)
        if self.fields.get("no_entry"):
            yield window["ends_at"] + MINUTE
            yard.announce("bays.opened", closure_id=self.fields["closure_id"])


@dataclass(frozen=True)
class Limit:
    """An operator keeps a crane within some bays. Its controller says meanwhile that it is available."""

    at: int
    crane: int
    from_bay: int
    to_bay: int
    lasts: int

    def __call__(self, yard: Yard) -> Iterator[int]:
        crane = yard.fleet[self.crane]

        def at_work() -> bool:
            return crane in yard.cranes and crane.available and not crane.broken

        yield from _first(yard, self.at, at_work)
        yard.announce("crane.limited", crane=crane.name, from_bay=self.from_bay, to_bay=self.to_bay)
        yield from _first(yard, yard.now + MINUTE, at_work)
        yard.announce("crane.available", crane=crane.name)
        yield from _first(yard, yard.now + self.lasts, at_work)
        yard.announce("crane.limited", crane=crane.name)


@dataclass(frozen=True)
class Errand:
    """A crane leaves the block, says that it is on its way back, and comes in at another bay."""

    at: int
    crane: int
    bay: int
    lasts: int

    def __call__(self, yard: Yard) -> Iterator[int]:
        crane = yard.fleet[self.crane]
        yield from _first(yard, self.at, lambda: not crane.broken)
        yard.announce("crane.left", crane=crane.name)
        yield from _first(yard, yard.now, lambda: crane not in yard.cranes)
        yard.announce("crane.joined", crane=crane.name, bay=self.bay, starts_at=yard.now + self.lasts // 2)
        yield yard.now + self.lasts
        yard.announce("crane.joined", crane=crane.name, bay=self.bay)


@dataclass(frozen=True)
class Visitor:
    """Another block's RTG helps out for a while."""

    at: int
    bay: int
    lasts: int

    def __call__(self, yard: Yard) -> Iterator[int]:
        yield self.at
        yard.announce("crane.joined", crane="Visitor", bay=self.bay)
        yield yard.now + self.lasts
        yard.announce("crane.left", crane="Visitor")


@dataclass(frozen=True)
class Undeclared:
    """Two trucks come for boxes in one bay. Nobody says that the second's lies on the first's."""

    at: int
    bay: int

    def __call__(self, yard: Yard) -> Iterator[int]:
        yield self.at
        route = {"origin_bay": self.bay, "destination_bay": self.bay if yard.block.transfer == "side" else 0}
        below, above = (f"{letter}{_tag(self.at)}" for letter in "BT")
        for job_id in (below, above):
            yard.announce("truck.arrived", job_id=job_id, **route, direction="out")
        yard.moves.by_id[below].under = [yard.moves.by_id[above]]
