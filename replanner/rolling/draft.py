"""A block at one moment, while a step works on it. Nothing here outlives the step."""

from dataclasses import dataclass, replace
from typing import Any

from replanner.messages.times import DAY
from replanner.rolling.ledger import JobRecord, LedgerDraft
from replanner.rolling.outcome import Outcome, Served
from replanner.rolling.settings import BlockSettings
from replanner.rolling.state import CraneState
from replanner.yard.block import CRANES, Crane
from replanner.yard.schedule import Task

REMEMBER_MS = DAY


@dataclass(slots=True)
class CraneDraft:
    name: Crane
    state: CraneState
    position: int
    queue: list[Task]
    """The tasks that it has not begun, with the times of the last revision."""
    begun: Task | None = None
    frozen: int = 0
    """How many at the head of `queue` must stay there."""
    silent: bool = False
    hold_until: int = 0
    """Its first pick is not to be planned earlier."""

    def update(self, **changes: Any) -> None:
        self.state = replace(self.state, **changes)

    def release(self, job_id: str) -> None:
        """Take a job out of the queue, if it is there."""
        for index, task in enumerate(self.queue):
            if task.job_id == job_id:
                del self.queue[index]
                self.frozen -= index < self.frozen
                return


class Draft:
    def __init__(self, outcome: Outcome, jobs: LedgerDraft, settings: BlockSettings, now: int) -> None:
        self.outcome = outcome
        self.before = outcome.state
        self.jobs = jobs
        self.settings = settings
        self.now = now
        self.habits = self.before.habits
        self.served, self.total_wait = self.before.served, self.before.total_wait
        self.cranes = [
            CraneDraft(name, state, 0, list(tasks))
            for name, state, tasks in zip(CRANES, self.before.cranes, self.before.schedule.tasks, strict=True)
        ]
        self.outdated = False
        """The plan may have to change."""
        self.news = False
        """A revision is owed even if every time stays the same."""
        self.moved: set[str] = set()
        """Jobs whose place in the plan is to be chosen afresh."""
        self.joined: set[str] = set()
        """Jobs whose trucks have joined the queue in this step."""
        self.new_batch = False

    def crane(self, name: Crane) -> CraneDraft:
        return self.cranes[CRANES.index(name)]

    def has_begun(self, job: JobRecord) -> bool:
        under_way = any(crane.begun and crane.begun.job_id == job.job_id for crane in self.cranes)
        return under_way or job.stage == "done"

    def release(self, job_id: str) -> None:
        for crane in self.cranes:
            crane.release(job_id)

    def finish(self, crane: CraneDraft, task: Task, ended_at: int) -> None:
        job = self.jobs.active[task.job_id]
        arrived_at = min(task.pick_at, task.pick_at if job.arrived_at is None else job.arrived_at)
        wait = task.served_at(self.settings) - arrived_at
        self.outcome.served.append(Served(crane.name, task, arrived_at, wait))
        self.served += 1
        self.total_wait += wait
        self.jobs.put(job._replace(stage="done", keep_until=ended_at + REMEMBER_MS, etas=()))
