"""What goes into a step, and what comes out."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from replanner.messages.dead_letters import Refusal
from replanner.messages.events import Event
from replanner.messages.plans import Plan
from replanner.messages.results import JobResult
from replanner.rolling.jobs.life import Ignored
from replanner.rolling.jobs.record import JobRecord
from replanner.rolling.state import BlockState
from replanner.yard.schedule import Task

Clock = Literal["wall", "event"]


class Record(NamedTuple):
    """An event as it stands in the journal, or a tick if there is none."""

    at: int
    """The wall clock when it was received. With the event clock, an event's own time counts instead."""
    event: Event | None = None
    clock: Clock = "wall"


class Served(NamedTuple):
    crane: str
    task: Task
    arrived_at: int
    wait: int


@dataclass(slots=True)
class Outcome:
    state: BlockState
    changes: dict[str, JobRecord | None]
    """To apply to the ledger, once the plans are published."""
    plans: list[Plan] = field(default_factory=list)
    refusal: Refusal | None = None
    """The event is a dead letter. The rest still counts, since time has passed."""
    ignored: list[Ignored] = field(default_factory=list)
    served: list[Served] = field(default_factory=list)
    """Vehicles only."""
    results: list[JobResult] = field(default_factory=list)
    recalled: list[str] = field(default_factory=list)
    """Those that an abort has shown not to be served after all."""
    lateness: list[int] = field(default_factory=list)
    """For each booked truck that arrived, how long after its window, or 0."""
    crane_changes: int = 0
    batches_planned: int = 0

    def extend(self, later: "Outcome") -> None:
        self.state, self.refusal = later.state, later.refusal
        self.changes |= later.changes
        self.plans += later.plans
        self.ignored += later.ignored
        self.served += later.served
        self.recalled += later.recalled
        self.lateness += later.lateness
        self.crane_changes += later.crane_changes
        self.batches_planned += later.batches_planned

    @property
    def waits(self) -> list[int]:
        return [job.wait for job in self.served]
