"""What goes into a step and comes out of it, what a block remembers in between, and the draft of a step."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Final, Literal, NamedTuple

from replanner.messages.dead_letters import Refusal
from replanner.messages.events import Event
from replanner.messages.plans import Condition, HoldReason, Plan
from replanner.messages.results import JobResult
from replanner.planner.arrivals import ArrivalModel
from replanner.planner.boxes.boxes import Boxes, Hold, Pin
from replanner.planner.boxes.jobs import Ignored, Job
from replanner.planner.boxes.ledger import Jobs
from replanner.planner.boxes.places import Box
from replanner.planner.calendar import Calendar
from replanner.planner.cranes.crane import AbsentCrane, Crane, Cranes
from replanner.planner.pace import Pace
from replanner.planner.settings import BlockSettings
from replanner.yard.interference import InterferenceRule, rule_of
from replanner.yard.schedule import Schedule, Task

Clock = Literal["wall", "event"]
_SETTINGS_REMEMBERED: Final = 1000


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
    closures_ahead: int = 0


class BlockState(NamedTuple):
    """What a block remembers between steps, apart from its ledger of jobs."""

    block: str
    now: int = 0
    revision: int = 0

    # The facts of the three owners.
    calendar: Calendar = Calendar()
    cranes: tuple[Crane, ...] = ()
    absent_cranes: tuple[AbsentCrane, ...] = ()
    boxes: tuple[Box, ...] = ()
    holds: tuple[Hold, ...] = ()
    pins: tuple[Pin, ...] = ()

    # What it has learned and counted.
    arrivals: ArrivalModel = ArrivalModel()
    pace: Pace = Pace()
    served: int = 0
    total_wait: int = 0

    # Of the last revision.
    notices: Notices = Notices()
    replan_at: int | None = None
    """When time alone will outdate the plan."""
    relist_at: int | None = None
    """It was too long to list whole, so another is due by then, even if nothing changes."""
    wake_at: int | None = None
    """When the block next needs a tick, for one of those or to tend its horizon."""

    @property
    def settings(self) -> BlockSettings | None:
        """Those that the schedule was made for. None until the first step."""
        names = tuple(crane.name for crane in self.cranes)
        return self.calendar.file and settings_in_force(self.calendar, names, self.pace)

    @property
    def is_configured(self) -> bool:
        return self.calendar.is_configured

    @property
    def schedule(self) -> Schedule:
        """What is left of the last revision."""
        return Schedule(
            tuple(crane.tasks for crane in self.cranes), tuple(crane.path for crane in self.cranes)
        )


def settings_in_force(calendar: Calendar, cranes: tuple[str, ...], pace: Pace) -> BlockSettings:
    """The calendar's settings, with the cranes that are here and the speed that they really have."""
    told = calendar.settings
    as_told = cranes == told.cranes and pace.gantry == 1 and told.mode == "live"
    return told if as_told else _as_found(told, cranes, pace.gantry)


@lru_cache(maxsize=_SETTINGS_REMEMBERED)
def _as_found(told: BlockSettings, cranes: tuple[str, ...], gantry: float) -> BlockSettings:
    found = {
        "cranes": cranes,
        "start_bays": None,
        "seconds_per_bay": max(round(told.seconds_per_bay * gantry, 3), 0.1),
        # Cranes that someone else directs cannot be taken to follow the plan.
        "crane_feedback": told.crane_feedback or told.mode == "shadow",
    }
    return told.model_copy(update=found)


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
    """The vehicles whose presumed service a report has taken back. One that it corrects is also `served`."""
    lateness: list[int] = field(default_factory=list)
    """For each booked truck that arrived, how long after its window, or 0."""
    lapsed_holds: list[str] = field(default_factory=list)
    """The long-gone jobs whose holds gave way to new ones."""
    doubts: int = 0
    """Events that were obeyed for safety's sake, though their times put them before what they overruled."""
    crane_changes: int = 0
    batches_planned: int = 0

    @property
    def waits(self) -> list[int]:
        """Of the vehicles that are served for the first time."""
        return [job.wait for job in self.served if job.task.job_id not in self.recalled]


class Draft:
    """The block during one turn of a step. The stages change it, and nothing that it was made from."""

    def __init__(self, last: BlockState, jobs: Jobs, now: int) -> None:
        self.block, self.now, self.arrivals, self.pace = last.block, now, last.arrivals, last.pace
        self.calendar = last.calendar
        self.cranes = Cranes(last.cranes, last.absent_cranes)
        self.boxes = Boxes(jobs, last.boxes, last.holds, last.pins)
        self.refresh_settings()

        # For the outcome.
        self.refusal: Refusal | None = None
        """The event could not be obeyed in full. It is remembered all the same."""
        self.doubts = 0
        self.results: tuple[JobResult, ...] = ()
        self.ignored: tuple[Ignored, ...] = ()
        self.served: tuple[Served, ...] = ()
        self.recalled: tuple[tuple[str, int], ...] = ()
        """Vehicles that were wrongly taken for served, with the waits that were counted."""
        self.lateness: tuple[int, ...] = ()
        self.lapsed_holds: tuple[str, ...] = ()

    def refresh_settings(self) -> None:
        self.settings = settings_in_force(self.calendar, self.cranes.names, self.pace)

    @property
    def rule(self) -> InterferenceRule:
        return rule_of(self.settings)

    def fork(self) -> "Draft":
        """A copy to try an event on. If that is refused half-way, this one is still whole."""
        draft = Draft.__new__(Draft)
        vars(draft).update(vars(self))
        draft.cranes, draft.boxes = self.cranes.fork(), self.boxes.fork()
        return draft

    def ignore(self, reason: Ignored) -> None:
        self.ignored += (reason,)

    def task_for(self, move: Job, pick_at: int) -> Task:
        """As a crane would do it if nothing held it up."""
        return self.pace.task(self.settings, move.job_id, move.next_move, pick_at)
