"""One block's latest plan, and a little of how it came about.

A block in shadow publishes each revision twice: whole on the shadow topic, and without jobs for the
controllers. The history is of the whole ones. The other stands in only while there is none.
"""

from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field

from replanner.board.changes import describe_changes, finished_jobs
from replanner.board.reading import ends_at, jobs_of, lifted_at
from replanner.board.views import CranePast, Revision
from replanner.messages.plans import PathPoint, Plan, PlannedJob
from replanner.messages.times import Timestamp, read_time

REVISIONS_KEPT = 30
_POINTS_KEPT = 150
_JOBS_KEPT = 20


@dataclass
class _Track:
    joined_at: Timestamp | None
    """None if the crane was there in the first plan that the board saw."""
    path: deque[PathPoint] = field(default_factory=lambda: deque(maxlen=_POINTS_KEPT))
    done: deque[PlannedJob] = field(default_factory=lambda: deque(maxlen=_JOBS_KEPT))


class History:
    """Plans are kept as bytes until someone looks, so an unwatched board costs the worker next to nothing."""

    def __init__(self, block: str) -> None:
        self.block = block
        self._unread: deque[bytes] = deque(maxlen=REVISIONS_KEPT)
        self._unread_shadow: deque[bytes] = deque(maxlen=REVISIONS_KEPT)
        self._plan: Plan | None = None
        self._unstretched: Plan | None = None
        self._published: Plan | None = None
        """The latest that the controllers were given."""
        self._revisions: deque[Revision] = deque(maxlen=REVISIONS_KEPT)
        self._tracks: dict[str, _Track] = {}

    def add(self, value: bytes, most_bytes: int, shadow: bool) -> None:
        unread = self._unread_shadow if shadow else self._unread
        unread.append(value)
        while len(unread) > 1 and sum(map(len, unread)) > most_bytes:
            unread.popleft()

    def latest(self) -> Plan | None:
        """None until the controllers' topic has a plan: the shadow topic may outlive a deleted block."""
        published = self._read(self._unread)
        for plan in published:
            if not self._published or plan.revision > self._published.revision:
                self._published = plan
        whole = [plan for plan in published if plan.mode == "live"] + self._read(self._unread_shadow)
        for plan in sorted(whole, key=lambda plan: plan.revision):
            self._take(plan)
        return self._unstretched if self.jobs_known else self._published

    def as_published(self) -> Plan | None:
        """The plan that `latest` last gave, with its drops as long as the planner now has them."""
        return self._plan if self.jobs_known else self._published

    @property
    def jobs_known(self) -> bool:
        if not (self._plan and self._published):
            return False
        return self._plan.revision >= self._published.revision or self._plan.mode == "shadow"

    def revisions(self) -> list[Revision]:
        return list(reversed(self._revisions))

    def past(self) -> list[CranePast]:
        tracks = self._tracks.items() if self.jobs_known else ()
        return [CranePast(crane=name, path=list(each.path), jobs=list(each.done)) for name, each in tracks]

    def joined_at(self, crane: str) -> Timestamp | None:
        return track.joined_at if (track := self._tracks.get(crane)) else None

    def _read(self, unread: deque[bytes]) -> list[Plan]:
        plans = []
        while unread:
            with suppress(ValueError, OverflowError):  # Others may write to the topic too.
                plans.append(_read_plan(unread.popleft()))
        return [plan for plan in plans if plan.block == self.block]

    def _take(self, plan: Plan) -> None:
        before, changes = self._plan, None
        if before and plan.revision <= before.revision:
            return
        if before and plan.revision == before.revision + 1:
            changes = describe_changes(before, plan)
            self._note_progress(before, plan)
        else:
            for track in self._tracks.values():
                track.path.clear()
        joined_at = plan.issued_at if before else None
        self._tracks = {each.crane: self._tracks.get(each.crane) or _Track(joined_at) for each in plan.cranes}
        self._plan, self._unstretched = plan, _unstretch(plan, self._unstretched or plan)
        self._revisions.append(
            Revision(revision=plan.revision, issued_at=plan.issued_at, cause=plan.cause, changes=changes)
        )

    def _note_progress(self, before: Plan, after: Plan) -> None:
        now, finished = read_time(after.issued_at), finished_jobs(before, after)
        for crane in before.cranes:
            track = self._tracks[crane.crane]
            track.path.extend(point for point in crane.path if read_time(point.at) < now)
            track.done.extend(job for job in crane.jobs if job.job_id in finished)


def _unstretch(plan: Plan, before: Plan) -> Plan:
    """The planner lengthens a drop whose finish it has not heard of, which would hide the overrun."""
    lengths = {(job.job_id, job.drop_at): job.drop_s for job in jobs_of(before) if job.begun}

    def as_first_planned(job: PlannedJob) -> PlannedJob:
        key = job.job_id, job.drop_at
        return job.model_copy(update={"drop_s": lengths[key]}) if job.begun and key in lengths else job

    cranes = [
        each.model_copy(update={"jobs": list(map(as_first_planned, each.jobs))}) for each in plan.cranes
    ]
    return plan.model_copy(update={"cranes": cranes}) if plan.layout.crane_feedback else plan


def _read_plan(value: bytes) -> Plan:
    plan = Plan.model_validate_json(value)
    # The model takes any text for a time.
    times: list[str | None] = [plan.issued_at, *(held.since for held in plan.held)]
    times += [hold.since for hold in plan.holds]
    times += [time for each in plan.closures for time in (each.since, each.ends_at)]
    times += [time for each in plan.calendar for time in (each.starts_at, each.ends_at)]
    for crane in plan.cranes:
        times += [point.at for point in crane.path]
        for job in crane.jobs:
            lifted_at(plan, job), ends_at(plan, job)
            times += [job.arrived_at, job.serve_at]
    for time in times:
        if time is not None:
            read_time(time)
    return plan
