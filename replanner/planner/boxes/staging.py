"""Which box gets a staging slot, and which must go back from one.

`arrange` works that out afresh before each plan. It hands over the boxes that no single crane can take the
whole way, under every policy. Staging a box to save time is the policy's choice, through `keep_slot`.
"""

from typing import Final

from replanner.messages.times import DAY, HOUR
from replanner.planner.boxes import lifts
from replanner.planner.boxes.jobs import COMING, UNDER_WAY, Job
from replanner.planner.boxes.ledger import with_earlier
from replanner.planner.boxes.places import Box, leg_id, named_leg
from replanner.planner.ranges import WorkingRanges
from replanner.planner.state import Draft
from replanner.solver.problem import crane_mask

_UNBEGUN: Final = (*COMING, "waiting", "ordered")
_LONGEST_STAY_MS: Final = 2 * HOUR
"""A box goes back if its vehicle is not expected within this."""
_PUT_OFF_MS: Final = HOUR
_REMEMBERED_MS: Final = 7 * DAY
"""How long the bay of a box that was set down is remembered while no job wants it."""
_MOST_REMEMBERED: Final = 200

# How good a job's claim to a slot is. The lower, the better.
_NOW, _SOON, _LATER = range(3)


def keep_slot(draft: Draft, move_id: str, bay: int) -> None:
    """The box of that move is to go by way of this staging bay."""
    boxes = draft.boxes
    move, box = boxes.move(move_id), boxes.box_of(move_id)
    assert move is not None
    origin, at_vehicle = move.move.origin_bay, move.move.starts_at_vehicle(draft.settings)
    kept = box or Box(
        move_id, move.container, origin, origin, "vehicle" if at_vehicle else "stack", draft.now
    )
    kept = _without_leg(kept)._replace(job_id=move.owner, via=bay, goal=move.move.destination_bay)
    boxes.replace(box, kept._replace(due_home=box.due_home) if box and move.leg_of else kept)


def give_up_slot(draft: Draft, job_id: str) -> None:
    """Its leg has not begun, and the job goes the whole way after all."""
    if box := draft.boxes.box_of(job_id):
        _withdraw_leg(draft, box)


def _withdraw_leg(draft: Draft, box: Box) -> None:
    is_home = box.place == "vehicle" or (box.place == "stack" and box.bay == box.home)
    draft.boxes.replace(box, None if is_home else _without_leg(box))


def _without_leg(box: Box) -> Box:
    return Box(
        box.job_id, box.container, box.home, box.bay, box.place, box.since, presumed_from=box.presumed_from
    )


def put_off_way_back(draft: Draft, move: Job) -> bool:
    """A crane has passed over this move. If it only takes an unwanted box back, it is asked for later.

    So a controller that leaves such moves undone holds up none of its other work.
    """
    box = draft.boxes.box_of(move.job_id)
    if not (box and move.leg_of and box.due_home and move.startable):
        return False
    if any(draft.boxes.leg_before(other) is move for other in draft.boxes.moves):
        return False
    later = draft.now + _PUT_OFF_MS
    draft.boxes.replace(
        box, box._replace(not_before=later, due_home=later + lifts.MOVE_ON_MS, may_start=False)
    )
    return True


# A crane may answer an older revision, in which the job had other legs. The crane is believed.


def owner_of(draft: Draft, move_id: str) -> str:
    """The job that a reported id belongs to."""
    jobs, named = draft.boxes.jobs, named_leg(move_id)
    job = jobs.get(named[0]) if named and jobs.get(move_id) is None else None
    has_legs = job and (draft.settings.staging or job.finished_legs or draft.boxes.displaced)
    return job.job_id if job and has_legs else move_id


def reported_leg(draft: Draft, job: Job, bay: int) -> Job | None:
    """The job's leg to that bay, which is made if the box can go there. None if it cannot."""
    boxes = draft.boxes
    if leg := boxes.move(leg_id(job, bay)):
        return leg
    in_slot = next((box for box in boxes.lying() if box.job_id == job.job_id), None)
    box, move = boxes.box_of(job.job_id), boxes.move(job.job_id) or job
    is_free = not (
        job.stage in ("done", *UNDER_WAY) or (box and box.lifted) or boxes.is_without_box(job.job_id)
    )
    is_there = bay == (box.bay if box else move.move.origin_bay)
    if in_slot and bay == in_slot.home and not job.delivered:
        boxes.replace(in_slot, _without_leg(in_slot)._replace(due_home=draft.now + lifts.MOVE_ON_MS))
    elif job.move.routed_by and is_free and not is_there and bay in draft.settings.slots:
        give_up_slot(draft, job.job_id)
        keep_slot(draft, job.job_id, bay)
    return boxes.move(leg_id(job, bay))


# Before each plan.


def arrange(draft: Draft, ranges: WorkingRanges) -> None:
    """Withdraw the legs that no longer fit, see to the boxes that lie in slots, and hand boxes over."""
    if draft.boxes.displaced or draft.settings.staging:
        _forget_unwanted(draft)
        _Arrangement(draft, ranges).make()


def _forget_unwanted(draft: Draft) -> None:
    boxes = draft.boxes
    loose = [box for box in boxes.displaced if not box.is_staged]
    unwanted = [box for box in loose if not _jobs_for(draft, box)]
    for age, box in enumerate(reversed(unwanted)):
        is_settled = box.place == "gone" or (box.bay == box.home and not box.presumed_from)
        if is_settled or age >= _MOST_REMEMBERED or box.since + _REMEMBERED_MS < draft.now:
            boxes.replace(box, None)


def _jobs_for(draft: Draft, box: Box) -> list[Job]:
    """The open jobs that want it, its own first."""
    jobs, own = draft.boxes.jobs, draft.boxes.jobs.get(box.job_id)
    others = [job for job in jobs.carrying(box.container) if job.job_id != box.job_id]
    candidates = [own, *others] if own and own.stage in (*_UNBEGUN, *UNDER_WAY) else others
    return [job for job in candidates if box.is_for(job)]


def _has_leg_ahead(box: Box, move: Job) -> bool:
    """The box goes to a slot or back home before this move, so it is too soon to see to the move."""
    return box.via is not None or box.lifted or (box.due_home is not None and not move.leg_of)


class _Arrangement:
    """The slots are shared out by *claim*: first to the moves that can start now, then to those whose
    vehicles are through the gate. A worse claim gives up a slot that is only kept for it, and if no slot is
    left, a box with a worse claim goes back.
    """

    def __init__(self, draft: Draft, ranges: WorkingRanges) -> None:
        self._draft, self._boxes, self._ranges = draft, draft.boxes, ranges
        self._links = draft.boxes.jobs.links(draft.settings)
        self._movable = crane_mask([crane.available and not crane.cannot_move for crane in draft.cranes])
        self._has_cranes = any(crane.available and not crane.cannot_move for crane in draft.cranes)
        self._slots = draft.settings.slots if draft.settings.mode == "live" else {}

    def make(self) -> None:
        draft, boxes = self._draft, self._boxes
        free = boxes.free_slots(self._slots)
        for box in reversed(self._unbegun_legs()):
            assert box.via is not None
            if free.get(box.via, -1) < 0 or not self._leg_fits(box, box.via):
                _withdraw_leg(draft, box)
                free = boxes.free_slots(self._slots)

        for box in list(boxes.lying()):
            self._pass_on(box)
        making_way = self._making_way(sorted(self._beyond_reach(), key=self._turn))
        for box in [box for box in boxes.lying() if box.via is None]:
            must_go = self._must_go_back(box) or any(box is each for each in making_way)
            if must_go != (box.due_home is not None):
                due_home = draft.now + lifts.MOVE_ON_MS if must_go else None
                boxes.replace(box, _without_leg(box)._replace(due_home=due_home))

        for move in sorted(self._beyond_reach(), key=self._turn):
            self._hand_over(move)

    def _turn(self, move: Job) -> tuple[int, bool, int, str]:
        return self._claim(move), not move.present, move.arrived_at or 0, move.job_id

    def _pass_on(self, box: Box) -> None:
        """A box whose job is off, or that cannot go back first, is fetched from its slot by the next job."""
        own, others = (
            self._own_job(box),
            [job for job in _jobs_for(self._draft, box) if job.job_id != box.job_id],
        )
        if own and (self._is_possible(box.bay, box.home) or not self._another_goes_first(box, own)):
            return
        first = [job for job in others if job.stage in _UNBEGUN and not self._has_other_leg(job)]
        first = [
            job for job in first if not (own and job.stage == "booked") and job.job_id not in self._links
        ]
        if first:
            heir = min(first, key=self._turn)
            self._boxes.replace(box, _without_leg(box)._replace(job_id=heir.job_id, presumed_from=None))

    # Questions.

    def _is_possible(self, origin: int, destination: int) -> bool:
        return self._has_cranes and bool(self._ranges.cranes_for(origin, destination) & self._movable)

    def _bays_between(self, origin: int, destination: int) -> list[int]:
        """The staging bays for a hand-over: the shortest way first, and then the nearest to its middle."""
        bays = [
            bay
            for bay in self._slots
            if self._is_possible(origin, bay) and self._is_possible(bay, destination)
        ]
        return sorted(
            bays,
            key=lambda bay: (abs(origin - bay) + abs(bay - destination), abs(2 * bay - origin - destination)),
        )

    def _unbegun_legs(self) -> list[Box]:
        def is_begun(box: Box) -> bool:
            own = self._boxes.jobs.get(box.job_id) if box.place == "vehicle" else None
            return box.lifted or (own is not None and own.stage in UNDER_WAY)

        return [box for box in self._boxes.displaced if box.via is not None and not is_begun(box)]

    def _own_job(self, box: Box) -> Job | None:
        job = self._boxes.jobs.get(box.job_id)
        return job if job and job.stage in _UNBEGUN and box.is_for(job) else None

    def _claim(self, job: Job) -> int:
        """A slot is for a move that can use it now, before one whose vehicle is only expected."""
        if job.leg_of:  # A way back.
            return _NOW
        is_blocked = job.job_id in self._links or job.declined_until > self._draft.now
        if is_blocked or job.stage == "booked" or job.move.not_before > self._draft.now:
            return _LATER
        return _SOON if job.stage == "entered" else _NOW

    def _leg_fits(self, box: Box, via: int) -> bool:
        """Whether a leg that has not begun still serves its purpose."""
        job, boxes = self._own_job(box), self._boxes
        if box.due_home is not None:
            return self._must_go_back(box) and via in self._bays_between(box.bay, box.home)
        if job is None or job.horizon != "within" or job.move.destination_bay != box.goal:
            return False
        if boxes.is_on_hold(job) or self._another_goes_first(box, job):
            return False
        if not self._has_cranes:
            return True
        if via not in self._bays_between(box.bay, job.move.destination_bay):
            return False
        if self._is_possible(box.bay, job.move.destination_bay):  # Then it was only to save time.
            return not boxes.is_pinned(job.job_id)
        return self._claim(job) != _LATER

    def _another_goes_first(self, box: Box, job: Job) -> bool:
        """Another job wants the box, and this one is only booked or must wait for that one."""
        others = {other.job_id for other in _jobs_for(self._draft, box)} - {job.job_id}
        if not others or job.delivered or box.place == "vehicle":
            return False
        earlier = with_earlier([job.job_id], lambda one: self._links.get(one, ()))
        is_here = any(other.present for other in filter(None, map(self._boxes.jobs.get, others)))
        return job.stage == "booked" or (is_here and not job.present) or not others.isdisjoint(earlier)

    def _must_go_back(self, box: Box) -> bool:
        """For a box in a slot. One that came off a vehicle has no bay to go back to."""
        draft, job = self._draft, self._own_job(box)
        if job is None:
            return True
        if job.delivered:
            return False
        destination = job.move.destination_bay
        # Its job has a new destination, which only a crane that starts from its own bay can get it to.
        is_stranded = not (
            self._is_possible(box.bay, destination) or self._bays_between(box.bay, destination)
        )
        is_stranded = (
            is_stranded and self._is_possible(box.bay, box.home) and self._is_possible(box.home, destination)
        )
        if is_stranded or job.horizon == "archived" or self._another_goes_first(box, job):
            return True
        is_far_off = job.expected_at > draft.now + _LONGEST_STAY_MS
        return job.stage == "booked" and (is_far_off or box.bay not in draft.settings.slots)

    def _beyond_reach(self) -> list[Job]:
        """The moves that could be started soon, if only one crane reached both of their bays."""
        boxes = self._boxes

        def needs_slot(move: Job) -> bool:
            box = boxes.box_of(move.job_id)
            if box and _has_leg_ahead(box, move):
                return False
            is_kept_back = boxes.is_on_hold(move) or boxes.is_without_box(move.job_id)
            return not is_kept_back and self._claim(move) != _LATER and not self._has_other_leg(move)

        return [
            move
            for move in (boxes.moves.values() if self._slots else ())
            if move.stage in ("entered", "waiting", "ordered")
            and not self._is_possible(*move.move.bays)
            and needs_slot(move)
        ]

    def _has_other_leg(self, move: Job) -> bool:
        """Its id was booked for another box before, whose legs still have that name."""
        own = self._boxes.box_of(move.job_id)
        return any(
            box.job_id == move.owner and box.is_staged and box is not own for box in self._boxes.displaced
        )

    # Sharing out the slots.

    def _with_worse_claim(self, move: Job, boxes: list[Box]) -> list[Box]:
        jobs = ((box, self._own_job(box)) for box in boxes)
        return [
            box for box, job in jobs if job and not job.delivered and self._claim(job) > self._claim(move)
        ]

    def _making_way(self, needy: list[Job]) -> list[Box]:
        """The boxes that must leave their slots, since a better claim finds no other."""
        free, found = self._boxes.free_slots(self._slots), list[Box]()
        for move in needy:
            bays = self._bays_between(*move.move.bays)
            kept = self._with_worse_claim(move, [box for box in self._unbegun_legs() if box.via in bays])
            lying = [box for box in self._boxes.lying() if box.bay in bays and box not in found]
            if spare := [bay for bay in bays if free[bay] > 0]:
                free[spare[0]] -= 1
            elif not kept:
                found += self._with_worse_claim(move, lying)[-1:]
        return found

    def _hand_over(self, move: Job) -> None:
        bays, free = self._bays_between(*move.move.bays), self._boxes.free_slots(self._slots)
        if self._draft.cranes.holder_of(move.job_id) or self._boxes.is_without_box(move.job_id):
            return
        if spare := [bay for bay in bays if free[bay] > 0]:
            keep_slot(self._draft, move.job_id, spare[0])
        elif kept := self._with_worse_claim(move, [box for box in self._unbegun_legs() if box.via in bays]):
            assert kept[-1].via is not None
            _withdraw_leg(self._draft, kept[-1])
            keep_slot(self._draft, move.job_id, kept[-1].via)
