"""A crane with mass. A dispatcher says only which job is next, where to idle, and to set a box down."""

from math import isclose, sqrt
from typing import Final, NamedTuple

from replanner.messages.times import SECOND
from replanner.simulation.moves import Move
from replanner.yard.block import Block
from replanner.yard.schedule import Task

STEP_MS: Final = 500
NEAR: Final = 0.02
"""Bays. So close to a place, a crane is there."""
_STEP_S = STEP_MS / SECOND


class Break(NamedTuple):
    start: int
    end: float


class Stay(NamedTuple):
    joined_at: int
    left_at: int | None = None


class Crane:
    """Places are in bays, and speeds in bays a second."""

    def __init__(self, name: str, block: Block) -> None:
        self.name = name
        self.index = 0
        """Its place among the cranes that are here now."""
        self.stays: list[Stay] = []
        self.next_job: Move | None = None
        self.next_via: int | None = None
        """Where that job's box is to be taken for now, if not to its destination."""
        self.next_id: str | None = None
        """What a plan calls that move, which is the id to report it under."""
        self.idle_bay: float | None = None
        self.set_down_bay: int | None = None

        self.bay = 0.0
        self.speed = 0.0
        self.stop = self.bay
        """Where it would come to rest if it braked now."""
        self.driven = 0.0
        self.handlings = 0
        self.done: list[Task] = []
        """The moves that it has finished, each leg on its own."""
        self.track: list[tuple[int, float]] = []
        """Times and places, with straight lines between them. Kept only if the yard's conditions say so."""
        self.goal = self.bay
        self.pressing = False
        """It could start its handling if it stood at `goal`."""

        self.job: Move | None = None
        """The job whose pick has started."""
        self.via: int | None = None
        self.move_id: str | None = None
        self.dropped_at: int | None = None
        """When the drop started that will finish this move."""
        self.sets_down = False
        """It began its last handling under an order to set the box down, so it will report an abort."""
        self.loaded = False
        self.busy_until: int | None = None
        """While its spreader is down."""
        self.lowered_at = 0
        """When its last handling began."""
        self.own_choice: Move | None = None
        """A job that it goes for, whatever the dispatcher says."""
        self.gives_up = False
        """Of its own accord, it takes the box back to where it was."""
        self.in_service = True
        self.leaving = False
        self.breaks: list[Break] = []
        """Those that have been announced, and are not over."""
        self.on_break = False
        self.own_range = self.limit = 0, block.seaside
        """The bays that its `crane.available` named, and those that an operator has limited it to."""
        self.fence = self.range
        """The part of its range that it can get to without entering a closure."""
        self.stops_at: float | None = None
        """The log has it break down there."""
        self.broken = False
        """It neither drives nor hoists, whether or not it has said so."""

        self._end, self._top_speed = block.seaside, 1 / block.seconds_per_bay
        self._acceleration = self._top_speed / block.ramp_s if block.ramp_ms >= STEP_MS else None

    @property
    def available(self) -> bool:
        """It takes new jobs."""
        return self.in_service and not (self.on_break or self.leaving)

    @property
    def range(self) -> tuple[int, int]:
        return max(self.own_range[0], self.limit[0]), min(self.own_range[1], self.limit[1])

    @property
    def fixed(self) -> bool:
        return self.broken or self.busy_until is not None

    @property
    def drop_bay(self) -> float:
        """Where it will be when its hands are next empty."""
        return self.via or self.job.destination if self.job else self.stop

    @property
    def at_goal(self) -> bool:
        return not self.speed and abs(self.bay - self.goal) <= NEAR

    def may_take(self, move: Move) -> bool:
        """Whether no operator has given that job to another crane."""
        return move.pinned_to in (None, self.name.lower())

    def enter(self, bay: float, now: int) -> None:
        if self.track:
            self.track.append((now - 1, self.bay))
        self.bay = self.stop = self.goal = float(bay)
        self.track.append((now if self.track else now - STEP_MS, self.bay))
        self.stays.append(Stay(now))

    def exit(self, now: int) -> None:
        """What it was told in this block ends with its stay."""
        self.stays[-1] = self.stays[-1]._replace(left_at=now)
        self.next_job = self.next_via = self.next_id = self.idle_bay = self.own_choice = self.stops_at = None
        self.speed, self.breaks, self.in_service, self.on_break, self.leaving = 0.0, [], True, False, False
        self.pressing = False
        self.own_range = self.limit = self.fence = 0, self._end

    def trace(self, now: int) -> None:
        """Add the step that has just been driven to the track."""
        track = self.track
        last_at, last_bay = track[-1]
        if self.bay == last_bay or last_at >= now:
            return
        if last_at < now - STEP_MS:
            track.append((now - STEP_MS, last_bay))
        elif len(track) > 1:
            at, bay = track[-2]
            if isclose((last_bay - bay) / (last_at - at), (self.bay - last_bay) / STEP_MS):
                track.pop()
        track.append((now, self.bay))

    def drive(self, target: float) -> None:
        """For one step, so as to come to rest at `target` as soon as it can."""
        if not self.speed and (target == self.bay or self.fixed):
            return
        target = max(0, min(self._end, target))
        left, acceleration = abs(target - self.bay), self._acceleration
        sign = 1 if target >= self.bay else -1
        if acceleration is None:
            way = min(left, self._top_speed * _STEP_S)
            self.bay = self.stop = target if way == left else self.bay + sign * way
            self.driven += way
            return
        change, speed = acceleration * _STEP_S, self.speed * sign
        # A quick crane would swing around its target for ever, if its last step could not be a short one.
        if left < max(NEAR, change * _STEP_S / 2) and abs(speed) <= change * 1.01:
            self.bay = self.stop = target
            self.speed, self.driven = 0.0, self.driven + left
            return
        # The highest speed at this step's end from which it can still brake in time.
        room = change * change / 4 + 2 * acceleration * (left - speed * _STEP_S / 2)
        safe = sqrt(max(room, 0)) - change / 2
        new = max(min(self._top_speed, speed + change, safe), speed - change)
        way = (speed + new) / 2 * _STEP_S
        self.bay += sign * way
        self.driven += abs(way)
        self.speed = sign * new
        self.stop = self.bay + self.speed * abs(new) / (2 * acceleration)
