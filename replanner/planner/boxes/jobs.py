"""A job: what a block knows of it, and the table of its stages.

A job is what the terminal asks for: a box to be moved, with or without a vehicle's visit. Every event about
it is first read as a signal (see `signals` and `lifts`). The table below then gives the next stage, or says
that the event is to be ignored or refused. Nothing else sets a record's stage.
"""

from typing import Any, Final, Literal, NamedTuple, get_args

from replanner.messages.dead_letters import Reason, Refusal
from replanner.planner.repeats import Fingerprint, OrderHistory
from replanner.yard.block import Block, Direction

Stage = Literal[
    "unknown",
    "eta_only",
    "arrived_unbooked",
    "booked",
    "entered",
    "waiting",
    "ordered",
    "prefetching",
    "serving",
    "restacking",
    "done",
    "cancelled",
    "arrived_cancelled",
]
Signal = Literal[
    "booking",
    "order",
    "eta",
    "entry",
    "arrival",
    "arrival with bays",
    "another box",
    "redirection",
    "cancellation",
    "earlier cancellation",
    "start",
    "start ahead",
    "finish",
    "abort",
    "false start",
    "delivery",
    "false delivery",
    "after delivery",
    "return",
]
Ignored = Literal[
    "repeat",
    "outdated",
    "after_arrival",
    "after_start",
    "cancelled_job",
    "never_booked",
    "no_vehicle",
    "feedback_off",
]
"""Why an event was knowingly passed over. A closed set, since it labels a metric."""


class Ignore(NamedTuple):
    reason: Ignored


class Refuse(NamedTuple):
    reason: Reason
    detail: str


Cell = Stage | Ignore | Refuse
Stages = tuple[Stage, ...]

NEW: Final[Stages] = ("unknown", "eta_only")
COMING: Final[Stages] = ("booked", "entered")
UNDER_WAY: Final[Stages] = ("prefetching", "serving", "restacking")
CALLED_OFF: Final[Stages] = ("cancelled", "arrived_cancelled")
OVER: Final[Stages] = ("done", *CALLED_OFF)
"""No other job waits for these."""
HERE: Final[Stages] = ("arrived_unbooked", "waiting", "serving", "arrived_cancelled")
"""The vehicle is at the block, so every plan shows it: with a crane, or held."""

_TAKEN = Refuse("conflict", "job_id: another vehicle or box has this id, and is not finished")
_FINISHED = Refuse("already_begun", "job_id: this job is finished, so it cannot be cancelled")
_UNROUTED = Refuse("unknown_job", "job_id: no booking, order or arrival has given this job's bays")
_STARTED, _CAME, _OLD = Ignore("after_start"), Ignore("after_arrival"), Ignore("outdated")
_AGAIN, _OFF, _A_MOVE = Ignore("repeat"), Ignore("cancelled_job"), Ignore("no_vehicle")

STAYS: Final = None
OTHERWISE: Final[Stages] = ()

RULES: Final[dict[Signal, dict[Stages, Cell | None]]] = {
    "booking": {
        (*NEW, "booked", "ordered", "cancelled"): "booked",
        ("entered", "prefetching"): STAYS,
        ("arrived_unbooked", "waiting", "arrived_cancelled"): "waiting",
        OTHERWISE: _STARTED,
    },
    "order": {
        (*NEW, "booked", "ordered", "cancelled"): "ordered",
        ("restacking", "done"): _STARTED,
        OTHERWISE: _TAKEN,
    },
    "eta": {
        NEW: "eta_only",
        (*COMING, "prefetching"): STAYS,
        ("ordered", "restacking"): _A_MOVE,
        ("cancelled",): _OFF,
        OTHERWISE: _CAME,
    },
    "entry": {
        NEW: "eta_only",
        COMING: "entered",
        ("prefetching",): STAYS,
        ("ordered", "restacking"): _A_MOVE,
        ("cancelled",): _OFF,
        OTHERWISE: _CAME,
    },
    "arrival": {
        (*NEW, "arrived_unbooked"): "arrived_unbooked",
        (*COMING, "waiting"): "waiting",
        ("prefetching",): "serving",
        CALLED_OFF: "arrived_cancelled",
        ("ordered", "restacking"): _TAKEN,
        OTHERWISE: _STARTED,
    },
    "arrival with bays": {
        (*NEW, "arrived_unbooked", *COMING, "waiting"): "waiting",
        ("prefetching",): "serving",
        CALLED_OFF: "arrived_cancelled",
        ("ordered", "restacking"): _TAKEN,
        OTHERWISE: _STARTED,
    },
    "another box": {OTHERWISE: _TAKEN},
    "redirection": {OTHERWISE: STAYS},
    "cancellation": {UNDER_WAY: STAYS, ("done",): _FINISHED, OTHERWISE: "cancelled"},
    "earlier cancellation": {("waiting",): "booked", COMING: STAYS, OTHERWISE: _OLD},
    "start": {
        (*NEW, "arrived_unbooked"): _UNROUTED,
        ("ordered", "restacking"): "restacking",
        ("done",): _AGAIN,
        OTHERWISE: "serving",
    },
    "start ahead": {(*COMING, "prefetching", "cancelled"): "prefetching", NEW: _UNROUTED, OTHERWISE: _AGAIN},
    "finish": {("done",): _AGAIN, OTHERWISE: "done"},
    "abort": {
        (*NEW, "arrived_unbooked"): _UNROUTED,
        ("prefetching",): "booked",
        ("serving",): "waiting",
        ("restacking",): "ordered",
        ("done",): _OLD,
        OTHERWISE: STAYS,
    },
    "false start": {("serving", "waiting"): "booked", OTHERWISE: STAYS},
    "delivery": {("serving", "waiting"): "ordered", OTHERWISE: STAYS},
    "false delivery": {("ordered",): "serving", OTHERWISE: STAYS},
    "after delivery": {OTHERWISE: _STARTED},
    "return": {("done",): "unknown", OTHERWISE: STAYS},
}


def _cell(stage: Stage, signal: Signal) -> Cell:
    rules = RULES[signal]
    cell = next((cell for stages, cell in rules.items() if stage in stages), rules[OTHERWISE])
    return cell or stage


TABLE: Final = {(stage, signal): _cell(stage, signal) for stage in get_args(Stage) for signal in RULES}


def next_stage(stage: Stage, signal: Signal) -> Stage | Ignore:
    """Raises `Refusal` where the cell is a dead letter."""
    cell = TABLE[stage, signal]
    if isinstance(cell, Refuse):
        raise Refusal(*cell)
    return cell


Horizon = Literal["within", "beyond", "archived"]
"""Every plan considers a job within the horizon. An archived one is only remembered, until `keep_until`."""


class Visit(NamedTuple):
    """A vehicle's coming to the block."""

    window_start: int = 0
    window_end: int = 0
    etas: tuple[tuple[int, int], ...] = ()
    """The last few, oldest first: when each was given, and what it said."""
    entered_at: int | None = None
    arrived_at: int | None = None
    implied: bool = False
    """Nothing but a crane's start says that it is here."""
    crane: str | None = None
    """The crane that the waiting vehicle was last promised."""
    crane_changes: int = 0


class Move(NamedTuple):
    """What a crane is to do: one pick and one drop."""

    origin_bay: int = 0
    destination_bay: int = 0
    direction: Direction | None = None
    routed_by: Literal["booking", "arrival"] | None = None
    """Who gave its bays. None if nobody has."""
    pick_ms: int | None = None
    drop_ms: int | None = None
    not_before: int = 0

    @property
    def bays(self) -> tuple[int, int]:
        return self.origin_bay, self.destination_bay

    @property
    def route(self) -> tuple[int, int, Direction | None]:
        return self.origin_bay, self.destination_bay, self.direction

    def starts_at_vehicle(self, block: Block) -> bool:
        return block.serves_at_pick(self.origin_bay, self.destination_bay, self.direction)


class Delivery(NamedTuple):
    """The box has been taken off its vehicle, and has yet to reach its slot."""

    arrived_at: int
    served_at: int


class FinishedLeg(NamedTuple):
    bay: int
    at: int


Place = Literal["vehicle", "stack", "slot", "gone"]
"""What a box is on or in. One that is gone has left on another job's vehicle."""
Labels = tuple[tuple[str, str], ...]
NO_VISIT: Final = Visit()


class Job(NamedTuple):
    """In the ledger, `move` is as the terminal gave it. `Boxes.moves` has it from where the box really is."""

    job_id: str
    stage: Stage = "unknown"
    horizon: Horizon = "archived"
    keep_until: int = 0

    visit: Visit | None = NO_VISIT
    """None for a reshuffle or a housekeeping move."""
    move: Move = Move()
    container: str | None = None
    after: tuple[str, ...] | None = None
    priority: float | None = None
    due: int | None = None
    labels: Labels = ()
    delivered: Delivery | None = None
    stopped_at: int | None = None
    """It was cancelled then, while in a crane's hands. That takes effect once the box is down."""
    declines: int = 0
    declined_until: int = 0
    """A crane could not start it, so it is not offered before then."""

    # For its result.
    promised_at: int | None = None
    followed: bool | None = None
    left_on_vehicle: bool = False

    # What tells old events from new.
    booked_at: int | None = None
    reported_at: int = 0
    """Of the last crane report on its present move, by the crane's clock."""
    ended_at: int = 0
    """When its last visit was finished or cancelled."""
    seen: tuple[Fingerprint, ...] = ()
    lifted_orders: tuple[OrderHistory, ...] = ()
    """Of a hold and a pin that it no longer has."""
    finished_legs: tuple[FinishedLeg, ...] = ()
    container_sequence: int = 0
    """Its place among the jobs of its container, in the order in which they came."""
    inferred_wait: int | None = None
    """Set if no report said that it finished. A report can then still correct that."""
    implied_by: tuple[str, str] | None = None
    """Only the start of that job says that it finished, presumably by that crane."""
    lifted_from: tuple[int, Place] | None = None
    """Where its box was before that finish, if not at its origin."""
    returned_at: int | None = None
    """An arrival after it finished, which may be that of a visit whose booking is yet to come."""
    next_window: tuple[int, int] | None = None
    """Of a visit that was booked under its id while it was in a crane's hands."""

    # As the last plan had it.
    waits_for: tuple[str, ...] = ()
    may_start: bool = False
    """It may be started, though no vehicle is here."""
    put_off: bool = False
    """Its turn comes only after a break or a closure, so it must not be started now."""
    set_down_bay: int | None = None
    batch: int | None = None
    """Fixed by the `paper` policy only."""

    # Only in `Boxes.moves`, and never stored.
    leg_of: str | None = None
    """This move takes that job's box to a staging slot, or back from one."""
    is_extra: bool = False
    """The job's own stage is with another move. This one's is its box's."""

    @property
    def present(self) -> bool:
        return self.stage in HERE

    @property
    def awaits_vehicle(self) -> bool:
        return self.visit is not None and self.stage not in HERE

    @property
    def startable(self) -> bool:
        is_offered = self.stage == "waiting" or (self.may_start and self.stage in ("entered", "ordered"))
        return is_offered and not self.put_off

    @property
    def is_presumed_done(self) -> bool:
        """No report says that it finished, so one may yet correct that or take it back."""
        return self.stage == "done" and self.inferred_wait is not None

    @property
    def owner(self) -> str:
        """The id by which the terminal knows it."""
        return self.leg_of or self.job_id

    @property
    def next_move(self) -> Move:
        """What its crane is to do, which may be to set the box down."""
        if self.set_down_bay is None:
            return self.move
        direction = self.move.direction if self.move.direction == "in" else None
        return self.move._replace(destination_bay=self.set_down_bay, direction=direction, drop_ms=None)

    @property
    def visit_or_empty(self) -> Visit:
        return self.visit or NO_VISIT

    @property
    def arrived_at(self) -> int | None:
        return self.visit.arrived_at if self.visit else None

    @property
    def expected_at(self) -> int:
        """When its vehicle says that it comes, or else its booking says so. For a move, when it may start."""
        if (visit := self.visit) is None:
            return self.move.not_before
        return visit.etas[-1][1] if visit.etas else visit.window_start

    def on(self, signal: Signal) -> "Job":
        """The job at the stage that follows. One that ignores the signal stays as it is."""
        stage = next_stage(self.stage, signal)
        return self._replace(stage=stage) if isinstance(stage, str) and stage != self.stage else self

    def with_visit(self, **changes: Any) -> "Job":
        return self._replace(visit=self.visit_or_empty._replace(**changes))

    def with_move(self, **changes: Any) -> "Job":
        return self._replace(move=self.move._replace(**changes))

    def called_off(self, at: int) -> "Job":
        """It keeps its box and its bays, since a crane may have lifted it, and a vehicle that came since."""
        visit, move = self.visit_or_empty, self.move
        came_at = visit.arrived_at if (visit.arrived_at or 0) > at else None
        job = (
            self.on("cancellation")
            .blank()
            ._replace(
                visit=self.visit and Visit(window_end=visit.window_end, arrived_at=came_at),
                move=Move(*move.route, move.routed_by, not_before=move.not_before),
                after=self.after,
                container=self.container,
                labels=self.labels,
                ended_at=at,
            )
        )
        return job.on("arrival") if came_at else job

    def blank(self) -> "Job":
        """With nothing left of its visit but what tells old events from new."""
        return Job(
            self.job_id,
            self.stage,
            self.horizon,
            self.keep_until,
            reported_at=self.reported_at,
            ended_at=self.ended_at,
            seen=self.seen,
            lifted_orders=self.lifted_orders,
            finished_legs=self.finished_legs,
        )
