"""A box that is not simply where its job says, and the moves that follow from that."""

import re
from typing import Final, NamedTuple

from replanner.planner.boxes.jobs import OVER, UNDER_WAY, Job, Move, Place
from replanner.planner.boxes.ledger import Jobs

UNKNOWN_BAY: Final = -1
"""Version 3 of the state forgot where a box had been, once a crane had set it down elsewhere."""
_LEG_ID: Final = re.compile(r"(.+)@([0-9]{1,24})")


class Box(NamedTuple):
    job_id: str
    """The job for which it was last moved. Its legs are named after that."""
    container: str | None
    home: int
    """Where the terminal's systems have it."""
    bay: int
    """Where it is, or where the crane that has it lifted it."""
    place: Place = "stack"
    since: int = 0

    # Where it goes next, if not straight to its job's destination.
    via: int | None = None
    """The staging bay in which a slot is kept for it."""
    goal: int | None = None
    """The destination that this slot was chosen for."""
    due_home: int | None = None
    """It is to go back to `home`, by then."""
    not_before: int = 0
    lifted: bool = False
    """A crane has it for one of those legs. For any other move, its job's stage says so."""
    presumed_from: tuple[int, Place] | None = None
    """No report says that its last leg ended, so an abort may yet put it back there."""

    # Its extra move, as the last plan had it.
    waits_for: tuple[str, ...] = ()
    may_start: bool = False
    put_off: bool = False
    set_down_bay: int | None = None
    batch: int | None = None

    @property
    def is_staged(self) -> bool:
        """It has a slot, or is to get one."""
        return self.place == "slot" or self.via is not None

    def is_for(self, job: Job) -> bool:
        """Whether this is the box that the job means."""
        is_own, named = job.job_id == self.job_id, None not in (job.container, self.container)
        if job.container != self.container if named else not is_own:
            return False
        if not is_own:
            return job.move.direction != "in" and job.move.origin_bay in (self.home, self.bay)
        # Its own job may name another origin. We know better only of a box that we have put in a slot.
        knows_better = job.delivered or self.home == UNKNOWN_BAY or (named and self.place == "slot")
        return bool(knows_better) or job.move.origin_bay in (self.home, self.bay)


def leg_id(job: Job, bay: int) -> str:
    """Controllers pass over an id that they have finished, so each further leg to one bay gets another 0."""
    return f"{job.job_id}@{'0' * sum(leg.bay == bay for leg in job.finished_legs)}{bay}"


def named_leg(move_id: str) -> tuple[str, int] | None:
    """The job and the bay, if the id has the form of a leg's."""
    named = _LEG_ID.fullmatch(move_id) if "@" in move_id else None
    return (named[1], int(named[2])) if named else None


class Moves:
    """The moves of the boxes that have records. Any other job is its own move."""

    def __init__(self, jobs: Jobs, boxes: tuple[Box, ...]) -> None:
        self.by_id: dict[str, Job] = {}
        self.box_of: dict[str, Box] = {}
        """By the id of each of its moves."""
        self.leg_before: dict[str, str] = {}
        """For a job that must wait until a leg has brought its box."""
        self.without_box: set[str] = set()
        """The jobs whose box another job has taken, or is about to."""
        for box in sorted(boxes, key=lambda box: (box.lifted, box.is_staged)):
            self._add(jobs, box)

    def _add(self, jobs: Jobs, box: Box) -> None:
        owner = jobs.get(box.job_id) or Job(box.job_id)
        own = owner if owner.stage != "done" and box.is_for(owner) else None
        if box.place == "vehicle" and box.via is not None:
            if own:
                self._add_delivery(box, own, box.via)
            return
        leg = self._add_leg(box, owner, own)
        brought_to = leg.move.destination_bay if leg else box.bay
        if own:
            self._add_job(box, own, brought_to, leg)
        for job in jobs.carrying(box.container):
            # A box that has come off a vehicle has no bay in the terminal's books for others to name.
            means_its_slot = owner.delivered and job.move.origin_bay != box.bay
            if job is own or means_its_slot or not box.is_for(job):
                continue
            is_kept = box.is_staged and (box.due_home is None or box.via is not None)
            if job.stage not in UNDER_WAY and (is_kept or box.place == "gone"):
                self.without_box.add(job.job_id)
                self.box_of[job.job_id] = box
            elif job.stage not in UNDER_WAY:
                self._add_job(box, job, brought_to, leg)

    def _add_job(self, box: Box, job: Job, origin: int, leg: Job | None) -> None:
        """The job's own move, from where its box will be."""
        move = job.move
        if job.delivered:
            move = move._replace(origin_bay=origin, direction=None, pick_ms=None)
        elif origin != move.origin_bay:
            move = move._replace(origin_bay=origin, pick_ms=None)
        self.by_id[job.job_id], self.box_of[job.job_id] = job._replace(move=move), box
        if leg:
            self.leg_before[job.job_id] = leg.job_id

    def _add_leg(self, box: Box, owner: Job, own: Job | None) -> Job | None:
        """To a slot or back home, with no vehicle."""
        goes_home = box.due_home is not None
        if (bay := box.home if goes_home and box.via is None else box.via) is None:
            return None
        move = Move(box.bay, bay, routed_by="booking", not_before=box.not_before)
        leg = _extra(box, leg_id(owner, bay), move)._replace(leg_of=box.job_id, due=box.due_home)
        if own and own.stage not in OVER and not goes_home:
            pick_ms = own.move.pick_ms if box.bay == own.move.origin_bay else None
            move = move._replace(pick_ms=pick_ms, not_before=own.move.not_before)
            leg = leg._replace(move=move, after=own.after, due=own.due)
        elif not goes_home:  # Its job is off, so a crane that has it puts it back.
            leg = leg._replace(stopped_at=box.since)
        self.by_id[leg.job_id] = leg = leg._replace(labels=own.labels) if own else leg
        self.box_of[leg.job_id] = box
        return leg

    def _add_delivery(self, box: Box, job: Job, via: int) -> None:
        """The leg meets the vehicle, so it has the job's stage. The rest of the way is the extra move."""
        first = job.move._replace(destination_bay=via, drop_ms=None)
        leg = job._replace(job_id=leg_id(job, via), leg_of=job.job_id, move=first, due=None)
        rest = _extra(box, job.job_id, job.move._replace(origin_bay=via, pick_ms=None))
        rest = rest._replace(priority=job.priority, due=job.due, labels=job.labels)
        self.by_id |= {leg.job_id: leg, rest.job_id: rest}
        self.box_of |= {leg.job_id: box, rest.job_id: box}
        self.leg_before[rest.job_id] = leg.job_id


def _extra(box: Box, move_id: str, move: Move) -> Job:
    return Job(
        move_id,
        "restacking" if box.lifted else "ordered",
        "within",
        visit=None,
        move=move,
        container=box.container,
        waits_for=box.waits_for,
        may_start=box.may_start,
        put_off=box.put_off,
        set_down_bay=box.set_down_bay,
        batch=box.batch,
        is_extra=True,
    )
