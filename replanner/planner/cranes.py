"""A crane: what it has reported, what is presumed of it, and the table of its states.

`Reported` holds only what the crane or its operator said, and no plan or guess changes it. The rest of
`Crane` is worked out from that and from the last plan, so any of it can be taken back.

A crane is in one state of each of two kinds. Its *hands* say how sure we are that it has begun a job:

    empty       It has none.
    presumed    The plan says that it should have begun. The job itself still waits.
    sensed      Its positions show that it has.
    confirmed   It said so. Without crane feedback, the plan counts as its word.

Its *contact* says whether it is getting on:

    answering   Its reports come when they are due.
    silent      One is two minutes overdue. It gets no new job while another crane answers.
    stalled     It is silent, and its positions show that it stands still. The others are planned around it.

Only the methods of `Crane` change a crane, and they change its states only through the table.
"""

from typing import Any, Final, Literal, NamedTuple, get_args

from replanner.messages.plans import Condition
from replanner.messages.times import MINUTE
from replanner.planner.estimation import CraneClock
from replanner.planner.repeats import Fingerprint
from replanner.yard.schedule import Path, Point, Task

Hands = Literal["empty", "presumed", "sensed", "confirmed"]
Contact = Literal["answering", "silent", "stalled"]
Service = Literal["available", "unavailable", "immobile"]
Signal = Literal[
    "start due", "start sensed", "start reported", "job gone", "report overdue", "no progress", "sign of life"
]

SILENT_AFTER_MS: Final = 2 * MINUTE
"""After this long without a report that is due, the crane is silent."""

_ALIVE: Final[dict[Contact, Contact]] = {"silent": "answering", "stalled": "answering"}
TABLE: Final[dict[Signal, tuple[dict[Hands, Hands], dict[Contact, Contact]]]] = {
    "start due": ({"empty": "presumed"}, {}),
    "start sensed": ({"empty": "sensed", "presumed": "sensed"}, _ALIVE),
    "start reported": (dict.fromkeys(get_args(Hands), "confirmed"), {}),
    "job gone": (dict.fromkeys(get_args(Hands), "empty"), {}),
    "report overdue": ({}, {"answering": "silent"}),
    "no progress": ({}, {"answering": "stalled", "silent": "stalled"}),
    "sign of life": ({}, _ALIVE),
}
"""What each signal does to the hands, and to the contact. A state that is not named stays."""


class Reported(NamedTuple):
    service: Service = "available"
    switched_at: int = 0
    """The time of the event that gave `service`."""
    seen: tuple[Fingerprint, ...] = ()
    range: tuple[int, int] | None = None
    """The first and the last bay that its operator allows it."""

    # With crane feedback only.
    job_report_at: int = 0
    """By the crane's own clock."""
    job_heard_at: int = 0
    """When that report reached us."""
    position: Point | None = None
    """Its last position, with the time by its own clock. Less than a third of a bay counts as no change."""
    position_at: int = 0
    """When that was, by our clock."""
    still_since: int = 0
    busy: bool | None = None
    clock: CraneClock = CraneClock()

    @property
    def place(self) -> int | None:
        """Where it last said that it is, unless it has reported a job since."""
        return self.position[1] if self.position and self.position[0] >= self.job_report_at else None


class Crane(NamedTuple):
    reported: Reported = Reported()

    # What is presumed.
    hands: Hands = "empty"
    contact: Contact = "answering"
    position: int = 0
    begun: Task | None = None
    """The job in its hands, with the times as far as we know them."""
    stuck: bool = False
    """It can neither finish that job nor set the box down, for now."""
    cut_off_at: int | None = None
    """Since when the job's destination has been out of its reach."""
    spreader_down: bool = False
    """It was handling when it last stopped moving."""
    last_rest: Point | None = None
    """When and where its last job ended."""
    start_due_at: int | None = None
    finish_due_at: int | None = None
    """Since when it has owed that report."""
    behind_since: int | None = None
    """It has stood still since then, against the plan."""

    # What the last revision told it.
    queue: tuple[Task, ...] = ()
    """The tasks that it has not begun."""
    path: Path = ()
    frozen: tuple[str, ...] = ()

    @classmethod
    def standing_at(cls, position: int, now: int) -> "Crane":
        return cls(position=position, path=((now, position),))

    @property
    def tasks(self) -> tuple[Task, ...]:
        return (self.begun, *self.queue) if self.begun else self.queue

    @property
    def available(self) -> bool:
        return self.reported.service == "available"

    @property
    def immobile(self) -> bool:
        return self.reported.service == "immobile"

    @property
    def stalled(self) -> bool:
        return self.contact == "stalled"

    @property
    def fixed(self) -> bool:
        """No plan may move it to make room."""
        return self.contact == "stalled" or self.reported.service == "immobile"

    @property
    def presumed(self) -> bool:
        return self.hands == "presumed"

    @property
    def silent(self) -> bool:
        return self.contact != "answering"

    @property
    def working(self) -> bool:
        return self.available and not self.silent

    @property
    def condition(self) -> Condition:
        if self.reported.service != "available":
            return self.reported.service
        return "silent" if self.silent else "working"

    @property
    def report_due_at(self) -> int | None:
        return self.finish_due_at if self.begun and not self.presumed else self.start_due_at

    def handling(self, bay_ms: int, now: int) -> Point | None:
        """When the handling that it is taken to be in ends, and where that is."""
        if (task := self.begun) is None or self.stuck:
            return None
        if task.drop_at < now:
            return (task.end, task.destination_bay * bay_ms) if task.end > now else None
        end = task.pick_at + task.pick_ms
        return (end, task.origin_bay * bay_ms) if end > now else None

    def on(self, signal: Signal, **changes: Any) -> "Crane":
        hands, contact = TABLE[signal]
        return self._replace(
            hands=hands.get(self.hands, self.hands),
            contact=contact.get(self.contact, self.contact),
            **changes,
        )

    # What it says.

    def having_said(self, **facts: Any) -> "Crane":
        return self._replace(reported=self.reported._replace(**facts))

    def heard(self) -> "Crane":
        return self.on("sign of life", start_due_at=None, behind_since=None)

    def seen_moving(self) -> "Crane":
        """It is on its way, so only a start that we presume is still owed."""
        if self.stalled:
            return self.heard()
        return self._replace(behind_since=None, start_due_at=self.start_due_at if self.presumed else None)

    def seen_behind(self, since: int, start_due_at: int | None) -> "Crane":
        return self._replace(behind_since=since, start_due_at=start_due_at)

    def switched(self, now: int) -> "Crane":
        """Its service or its orders have changed, so its reports are due afresh."""
        start_due_at, behind_since = now if self.presumed else None, self.behind_since and now
        return self.on(
            "sign of life", start_due_at=start_due_at, finish_due_at=None, behind_since=behind_since
        )

    def stopped(self, spreader_down: bool) -> "Crane":
        return self._replace(spreader_down=spreader_down)

    # Its hands.

    def starting(self, signal: Signal, task: Task) -> "Crane":
        queue = tuple(other for other in self.tasks if other.job_id != task.job_id)
        due_at = (self.start_due_at or task.pick_at) if signal == "start due" else self.start_due_at
        return self.on(signal, begun=task, queue=queue, start_due_at=due_at)

    def retimed(self, **times: int) -> "Crane":
        return self._replace(begun=self.begun._replace(**times)) if self.begun else self  # type: ignore[arg-type]

    def carrying(self, task: Task) -> "Crane":
        """Its box has a new way to go."""
        return self._replace(begun=task, finish_due_at=None)

    def not_begun(self) -> "Crane":
        """The start was only presumed, and is taken back."""
        return self._emptied(self.tasks)

    def without(self, job_id: str) -> "Crane":
        queue = tuple(task for task in self.queue if task.job_id != job_id)
        if self.begun and self.begun.job_id == job_id:
            return self._emptied(queue)
        return self if len(queue) == len(self.queue) else self._replace(queue=queue)

    def _emptied(self, queue: tuple[Task, ...]) -> "Crane":
        return self.on("job gone", begun=None, stuck=False, cut_off_at=None, finish_due_at=None, queue=queue)

    def owing_start(self, since: int | None) -> "Crane":
        return self if since == self.start_due_at else self._replace(start_due_at=since)

    def owing_finish(self, since: int | None) -> "Crane":
        return self if since == self.finish_due_at else self._replace(finish_due_at=since)

    def blocked(self) -> "Crane":
        return self._replace(stuck=True, finish_due_at=None)

    def unblocked(self) -> "Crane":
        return self._replace(stuck=False) if self.stuck else self

    def cut_off(self, now: int | None) -> "Crane":
        """With None, its way is free."""
        return self if (now is None) == (self.cut_off_at is None) else self._replace(cut_off_at=now)

    # Its place.

    def at(self, position: int) -> "Crane":
        return self if position == self.position else self._replace(position=position)

    def kept_waiting(self) -> "Crane":
        """The plan has it stand still, so it is not behind."""
        return self._replace(behind_since=None)

    def resting(self, since: Point | None) -> "Crane":
        return self._replace(last_rest=since)

    def afresh(self, position: int, now: int) -> "Crane":
        """The settings have changed, so its old path and the reports that it owed mean nothing."""
        forgotten = dict.fromkeys(("last_rest", "start_due_at", "finish_due_at", "behind_since"))
        crane = self._replace(position=position, path=((now, position),), **forgotten)  # type: ignore[arg-type]
        if crane.stalled and crane.reported.position:
            return crane.having_said(position=(crane.reported.position[0], position))
        return crane.on("sign of life").having_said(position=None)

    # Its plan.

    def following(self, tasks: tuple[Task, ...], path: Path, frozen: tuple[str, ...]) -> "Crane":
        begun, queue = (tasks[0], tasks[1:]) if self.begun else (None, tasks)
        return self._replace(begun=begun, queue=queue, path=path, frozen=frozen)

    def freezing(self, frozen: tuple[str, ...]) -> "Crane":
        return self if frozen == self.frozen else self._replace(frozen=frozen)
