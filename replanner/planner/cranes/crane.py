"""A crane's records, the table of its states, and `Cranes`, which holds them during a step."""

from collections.abc import Iterable, Iterator
from typing import Any, Final, Literal, NamedTuple, get_args

from replanner.messages.dead_letters import Refusal
from replanner.messages.plans import Condition
from replanner.messages.times import MINUTE
from replanner.planner.cranes.clock import CraneClock
from replanner.planner.repeats import Fingerprint
from replanner.yard.schedule import Path, Point, Task

StartEvidence = Literal["none", "presumed", "sensed", "confirmed"]
Liveness = Literal["answering", "silent", "stalled"]
Service = Literal["available", "unavailable", "immobile"]
STRICTNESS: Final[tuple[Service, ...]] = get_args(Service)
Signal = Literal[
    "start due",
    "start sensed",
    "start reported",
    "job gone",
    "report overdue",
    "no progress",
    "sign of life",
    "nothing to report",
]

SILENT_AFTER_MS: Final = 2 * MINUTE
"""After this long without a report that is due, the crane is silent."""
FRESH_MS: Final = MINUTE
"""An older position says nothing of whether the crane is still there."""

_ALIVE: Final[dict[Liveness, Liveness]] = {"silent": "answering", "stalled": "answering"}
TABLE: Final[dict[Signal, tuple[dict[StartEvidence, StartEvidence], dict[Liveness, Liveness]]]] = {
    "start due": ({"none": "presumed"}, {}),
    "start sensed": ({"none": "sensed", "presumed": "sensed"}, _ALIVE),
    "start reported": (dict.fromkeys(get_args(StartEvidence), "confirmed"), {}),
    "job gone": (dict.fromkeys(get_args(StartEvidence), "none"), {}),
    "report overdue": ({}, {"answering": "silent"}),
    "no progress": ({}, {"answering": "stalled", "silent": "stalled"}),
    "sign of life": ({}, _ALIVE),
    "nothing to report": ({}, _ALIVE),
}
"""What each signal does to the start evidence, and to the liveness. A state that is not named stays."""


class Reported(NamedTuple):
    service: Service = "available"
    switched_at: int = 0
    """The time of the event that gave `service`."""
    seen: tuple[Fingerprint, ...] = ()
    joined: tuple[int, str] | None = None
    """When it last joined, and which of the terminal's blocks."""
    accepted: str | None = None
    """The move that it has set out for."""

    # With crane feedback only.
    job_report_at: int = 0
    """By the crane's own clock."""
    job_heard_at: int = 0
    """When that report reached us."""
    position: Point | None = None
    """Its last position, with the time by its own clock. Less than a third of a bay counts as no change."""
    position_at: int = 0
    """When that was, by our clock."""
    positions_from: int = 0
    """Its earlier positions have been put aside, and must not come back as repeats."""
    position_marks: tuple[int, ...] = ()
    """Checksums of the positions that it gave for that instant, by which their repeats are known."""
    strides: tuple[Point, ...] = ()
    """How long it took, and how far it came, between its last few positions while it drove."""
    still_since: int = 0
    busy: bool | None = None
    last_seen: Point | None = None
    """When and where any report last put it, by our clock."""
    clock: CraneClock = CraneClock()

    @property
    def place(self) -> int | None:
        """Where it last said that it is, unless it has reported a job since."""
        return self.position[1] if self.position and self.position[0] >= self.job_report_at else None

    def without_position(self) -> "Reported":
        last_stamp = self.position[0] if self.position else self.positions_from - 1
        return self._replace(position=None, positions_from=last_stamp + 1)

    def fresh_place(self, now: int) -> int | None:
        return self.place if now - self.position_at <= FRESH_MS else None


class EarlierDrop(NamedTuple):
    """A bay that the box in a crane's hands was to go to, before the plan changed that."""

    bay: int
    was_due: bool
    """The drop should have begun by then."""


class Crane(NamedTuple):
    name: str
    reported: Reported = Reported()
    break_service: Service = "available"
    """What the calendar has it be."""

    # What is presumed.
    start_evidence: StartEvidence = "none"
    position: int = 0
    last_rest: Point | None = None
    """When and where its last job ended."""
    begun: Task | None = None
    """The job in its hands, with the times as far as we know them."""
    must_keep_box: bool = False
    way_blocked_at: int | None = None
    """Since when that job's destination has been out of its reach."""
    earlier_drops: tuple[EarlierDrop, ...] = ()
    spreader_down: bool = False
    """It may have been handling when it stopped moving."""

    # Whether it is getting on.
    liveness: Liveness = "answering"
    start_due_at: int | None = None
    finish_due_at: int | None = None
    """Since when it has owed that report, if it could act all the while."""
    excused_until: int = 0
    """It was kept waiting, so nothing is due before then."""
    behind_since: int | None = None
    """It has stood still since then, against the plan."""
    doubted_at: int = 0
    times_doubted: int = 0
    """Since its last sign of life."""

    # What the last revision told it.
    queue: tuple[Task, ...] = ()
    """The tasks that it has not begun."""
    path: Path = ()
    frozen: tuple[str, ...] = ()
    is_off_path: bool = False
    """It is not where that has it. The same step then plans anew, so this is never stored."""

    @classmethod
    def standing_at(cls, name: str, position: int, now: int) -> "Crane":
        return cls(name, position=position, path=((now, position),))

    @property
    def tasks(self) -> tuple[Task, ...]:
        return (self.begun, *self.queue) if self.begun else self.queue

    @property
    def service(self) -> Service:
        return (
            self.break_service
            if self.break_service == "immobile" or self.reported.service == "available"
            else self.reported.service
        )

    @property
    def available(self) -> bool:
        return self.reported.service == self.break_service == "available"

    @property
    def immobile(self) -> bool:
        return "immobile" in (self.reported.service, self.break_service)

    @property
    def stalled(self) -> bool:
        return self.liveness == "stalled"

    @property
    def cannot_move(self) -> bool:
        return self.liveness == "stalled" or "immobile" in (self.reported.service, self.break_service)

    @property
    def presumed(self) -> bool:
        return self.start_evidence == "presumed"

    @property
    def in_hand(self) -> Task | None:
        """The job that it has begun, by more than a presumption."""
        return None if self.start_evidence == "presumed" else self.begun

    @property
    def silent(self) -> bool:
        return self.liveness != "answering"

    @property
    def working(self) -> bool:
        return self.liveness == "answering" and self.available

    @property
    def condition(self) -> Condition:
        if (service := self.service) != "available":
            return service
        return "silent" if self.silent else "working"

    @property
    def report_due_at(self) -> int | None:
        due_at = self.finish_due_at if self.in_hand else self.start_due_at
        return None if due_at is None else max(due_at, self.excused_until)

    def handling(self, bay_ms: int, now: int) -> Point | None:
        """When the handling that the plan has it in ends, and where that is."""
        if (task := self.begun) is None or self.must_keep_box:
            return None
        if task.drop_at < now:
            return (task.end, task.destination_bay * bay_ms) if task.end > now else None
        end = task.pick_at + task.pick_ms
        return (end, task.origin_bay * bay_ms) if end > now else None

    # The changes that several of this package's files make.

    def on(self, signal: Signal, **changes: Any) -> "Crane":
        evidence, liveness = TABLE[signal]
        return self._replace(
            start_evidence=evidence.get(self.start_evidence, self.start_evidence),
            liveness=liveness.get(self.liveness, self.liveness),
            **changes,
        )

    def with_report(self, **facts: Any) -> "Crane":
        return self._replace(reported=self.reported._replace(**facts))

    def heard(self) -> "Crane":
        return self.on("sign of life", start_due_at=None, behind_since=None, times_doubted=0)

    def owing_afresh(self, now: int) -> "Crane":
        """What it was to do has changed, so it cannot be late with that yet."""
        start_due_at, behind_since = now if self.presumed else None, self.behind_since and now
        return self.on(
            "sign of life", start_due_at=start_due_at, finish_due_at=None, behind_since=behind_since
        )

    def starting(self, signal: Signal, task: Task) -> "Crane":
        queue = tuple(other for other in self.tasks if other.job_id != task.job_id)
        due_at = (self.start_due_at or task.pick_at) if signal == "start due" else self.start_due_at
        return self.on(signal, begun=task, queue=queue, start_due_at=due_at)

    def retimed(self, **times: Any) -> "Crane":
        return self._replace(begun=self.begun._replace(**times)) if self.begun else self

    def emptied(self, queue: tuple[Task, ...]) -> "Crane":
        forgotten = dict.fromkeys(("begun", "way_blocked_at", "finish_due_at"))
        return self.on("job gone", must_keep_box=False, earlier_drops=(), queue=queue, **forgotten)

    def not_begun(self) -> "Crane":
        """The start was only presumed. It is taken back, and no longer owed."""
        return self.emptied(self.tasks)._replace(start_due_at=None)

    def at(self, position: int) -> "Crane":
        return self if position == self.position else self._replace(position=position)

    def off_its_path(self) -> "Crane":
        """The last revision no longer says where it will be."""
        return self._replace(is_off_path=True)


class AbsentCrane(NamedTuple):
    """One that is on its way here, or has lately left."""

    name: str
    at: int
    """When it expects to be here, or when it left."""
    is_coming: bool
    bay: float = 0
    by: str | None = None
    announced_at: int = 0


class Cranes:
    """Those that are here, in the order of the block's rail. Only this package calls the last two methods."""

    __slots__ = "_here", "absent"

    def __init__(self, here: Iterable[Crane], absent: tuple[AbsentCrane, ...]) -> None:
        self._here, self.absent = {crane.name: crane for crane in here}, absent

    def fork(self) -> "Cranes":
        return Cranes(self._here.values(), self.absent)

    def __iter__(self) -> Iterator[Crane]:
        return iter(self._here.values())

    def __len__(self) -> int:
        return len(self._here)

    def __getitem__(self, name: str) -> Crane:
        return self._here[name]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self._here)

    def find(self, name: str) -> Crane | None:
        """Whatever the case of its letters."""
        wanted = name.casefold()
        return self._here.get(name) or next((each for each in self if each.name.casefold() == wanted), None)

    def find_absent(self, name: str) -> AbsentCrane | None:
        return next((each for each in self.absent if each.name.casefold() == name.casefold()), None)

    def named(self, name: str) -> Crane:
        if crane := self.find(name):
            return crane
        known = ", ".join(self._here) or "none"
        raise Refusal("unknown_crane", f"crane: {name!r} is not a crane of this block, which has {known}")

    def index_of(self, crane: Crane) -> int:
        return self.names.index(crane.name)

    def holder_of(self, move_id: str) -> Crane | None:
        """The crane that has begun the move, or is presumed to have."""
        return next(
            (each for each in self._here.values() if each.begun and each.begun.job_id == move_id), None
        )

    def put(self, crane: Crane) -> Crane:
        self._here[crane.name] = crane
        return crane

    def put_all(self, cranes: Iterable[Crane]) -> None:
        self._here = {crane.name: crane for crane in cranes}
