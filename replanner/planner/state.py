"""What goes into a step and comes out of it, what a block remembers in between, and the draft of a step."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from replanner.messages.dead_letters import Refusal
from replanner.messages.events import Event
from replanner.messages.plans import Condition, HoldReason, Plan
from replanner.messages.results import JobResult
from replanner.planner.cranes import Crane
from replanner.planner.estimation import ArrivalModel, HandlingTimes
from replanner.planner.jobs import OVER, Ignored, Job, Move
from replanner.planner.ledger import Jobs
from replanner.planner.repeats import Fingerprint
from replanner.planner.settings import BlockSettings
from replanner.yard.feasibility import Closure
from replanner.yard.schedule import Schedule, Task

Clock = Literal["wall", "event"]


class Record(NamedTuple):
    """An event as it stands in the journal, or a tick if there is none."""

    at: int
    """The wall clock when it was received. With the event clock, an event's own time counts instead."""
    event: Event | None = None
    clock: Clock = "wall"


class HeldVehicle(NamedTuple):
    since: int
    job_id: str
    reason: HoldReason


class Notices(NamedTuple):
    """What a revision says besides its schedule."""

    overdue: tuple[str, ...] = ()
    held: tuple[HeldVehicle, ...] = ()
    late: tuple[str, ...] = ()
    conditions: tuple[Condition, ...] = ()
    stalled: tuple[int, ...] = ()
    breached: tuple[str, ...] = ()
    """The closures that are not clear."""
    staged: tuple[str, ...] = ()


class ClosedBays(NamedTuple):
    closure_id: str
    from_bay: int
    to_bay: int
    no_entry: bool
    since: int

    @property
    def bays(self) -> Closure:
        return Closure(self.from_bay, self.to_bay, self.no_entry)


class Pin(NamedTuple):
    job_id: str
    crane: str | None
    first: bool


class Heard(NamedTuple):
    """The last orders on one closure, pin or hold, which tell old orders from new."""

    subject: str
    at: int = 0
    seen: tuple[Fingerprint, ...] = ()


class Orders(NamedTuple):
    """The operators' orders that are in force."""

    closures: tuple[ClosedBays, ...] = ()
    pins: tuple[Pin, ...] = ()
    holds: tuple[str, ...] = ()
    heard: tuple[Heard, ...] = ()


class Staging(NamedTuple):
    """A job that has a staging slot."""

    job_id: str
    bay: int
    whole: Move = Move()
    """Its move before it was split."""
    container: str | None = None
    orphaned: bool = False
    """Its id has since been booked for another box."""

    @property
    def leg_id(self) -> str:
        return f"{self.job_id}@{self.bay}"

    @property
    def return_id(self) -> str:
        return f"{self.job_id}@{self.whole.origin_bay}"


class BlockState(NamedTuple):
    """What a block remembers between steps, apart from its ledger of jobs."""

    block: str
    settings: BlockSettings | None = None
    """Those that the schedule was made for. None until the first step."""
    now: int = 0
    revision: int = 0
    cranes: tuple[Crane, ...] = ()
    notices: Notices = Notices()
    replan_at: int | None = None
    """When time alone will outdate the plan."""
    wake_at: int | None = None
    """When the block next needs a tick, for that or to tend its horizon."""
    arrivals: ArrivalModel = ArrivalModel()
    handling: HandlingTimes = HandlingTimes()
    served: int = 0
    total_wait: int = 0
    orders: Orders = Orders()
    staging: tuple[Staging, ...] = ()

    @property
    def schedule(self) -> Schedule:
        """What is left of the last revision."""
        return Schedule(*zip(*((crane.tasks, crane.path) for crane in self.cranes), strict=True))


class Served(NamedTuple):
    crane: str
    task: Task
    arrived_at: int
    wait: int


@dataclass(slots=True)
class Outcome:
    state: BlockState
    changes: dict[str, Job | None]
    """To apply to the ledger, once the plans are published."""
    plans: list[Plan] = field(default_factory=list)
    refusal: Refusal | None = None
    """The event is a dead letter. The rest still counts, since time has passed."""
    ignored: list[Ignored] = field(default_factory=list)
    served: list[Served] = field(default_factory=list)
    """Vehicles only."""
    results: list[JobResult] = field(default_factory=list)
    recalled: list[str] = field(default_factory=list)
    """The vehicles that an abort has shown not to be served after all."""
    lateness: list[int] = field(default_factory=list)
    """For each booked truck that arrived, how long after its window, or 0."""
    doubts: int = 0
    """Events that were obeyed for safety's sake, though their times put them before what they overruled."""
    crane_changes: int = 0
    batches_planned: int = 0

    @property
    def waits(self) -> list[int]:
        return [job.wait for job in self.served]


class Draft:
    """The block during one turn of a step. The stages change it, and nothing that it was made from."""

    def __init__(self, last: BlockState, jobs: Jobs, settings: BlockSettings, now: int) -> None:
        self.block, self.settings, self.now, self.jobs = last.block, last.settings or settings, now, jobs
        self.cranes = list(last.cranes if last.settings else self._first_cranes())
        self.arrivals, self.handling = last.arrivals, last.handling
        self.outdated = False
        """The last revision may no longer be right."""
        self.announce = False
        """An operator waits for a revision, even if it says nothing new."""
        self.orders, self.breached = last.orders, last.notices.breached
        self.staging: Mapping[str, Staging] = {each.job_id: each for each in last.staging}
        self.refusal: Refusal | None = None
        """The event came too late to be obeyed. It is remembered all the same."""
        self.doubts = 0
        self.results: tuple[JobResult, ...] = ()
        self.ignored: tuple[Ignored, ...] = ()
        self.served: tuple[Served, ...] = ()
        self.recalled: tuple[tuple[str, int], ...] = ()
        """Vehicles that were wrongly taken for served, with the waits that were counted."""
        self.lateness: tuple[int, ...] = ()

    def _first_cranes(self) -> list[Crane]:
        return [Crane.standing_at(bay * self.settings.bay_ms, self.now) for bay in self.settings.starts]

    def fork(self) -> "Draft":
        """A copy to try an event on. If that is refused half-way, this one is still whole."""
        draft = copy(self)
        draft.cranes, draft.jobs = list(self.cranes), self.jobs.fork()
        return draft

    def ignore(self, reason: Ignored, job: Job | None = None) -> None:
        """The job's record still notes the event, so that its repeats are known."""
        self.ignored += (reason,)
        if job and job.stage != "unknown":
            self.jobs.put(job)

    def holder_of(self, job_id: str) -> int | None:
        """The crane that has the job in hand."""
        for index, crane in enumerate(self.cranes):
            if crane.begun and crane.begun.job_id == job_id:
                return index
        return None

    def crane_index(self, name: str) -> int:
        try:
            return self.settings.crane_index(name)
        except ValueError as error:
            raise Refusal("unknown_crane", f"crane: {error}") from None

    def is_held(self, job: Job) -> bool:
        return (job.leg_of or job.job_id) in self.orders.holds

    def pinned_leg(self, job_id: str) -> str:
        """A pin is for the leg that meets the vehicle."""
        leg = self.jobs.get(staging.leg_id) if (staging := self.staging.get(job_id)) else None
        return leg.job_id if leg and leg.visit and leg.stage not in OVER else job_id

    def pinned_crane(self, move_id: str) -> int | None:
        names = (pin.crane for pin in self.orders.pins if self.pinned_leg(pin.job_id) == move_id)
        return None if (name := next(names, None)) is None else self.settings.crane_index(name)

    def end_orders(self, job_id: str, holds_too: bool) -> None:
        orders = self.orders
        if orders.pins or orders.holds:
            pins = tuple(pin for pin in orders.pins if pin.job_id != job_id)
            holds = tuple(one for one in orders.holds if one != job_id or not holds_too)
            self.orders = orders._replace(pins=pins, holds=holds)

    def free_slot(self, job_id: str, orphaned: bool = False) -> None:
        """Its box has left the staging bay for good. `orphaned`: a box that the id no longer names."""
        if job_id in self.staging and self.staging[job_id].orphaned == orphaned:
            self.staging = {other: each for other, each in self.staging.items() if other != job_id}
            self.outdated = True

    def take_off_cranes(self, job_id: str) -> None:
        self.cranes = [crane.without(job_id) for crane in self.cranes]
