"""Which cranes can take each move within the horizon, and why one that none can take must wait."""

from functools import lru_cache, reduce
from operator import or_
from typing import Final

from replanner.messages.plans import HoldReason
from replanner.planner import pauses
from replanner.planner.boxes.jobs import COMING, Job
from replanner.planner.cranes import liveness
from replanner.planner.cranes.crane import SILENT_AFTER_MS, Crane
from replanner.planner.ranges import WorkingRanges
from replanner.planner.state import Draft
from replanner.solver.precedence import in_order
from replanner.solver.problem import ALL_CRANES, crane_mask

_BLOCKS_REMEMBERED: Final = 200
_UNROUTED: Final[dict[str, HoldReason]] = {"arrived_unbooked": "no_booking", "arrived_cancelled": "cancelled"}


class Eligibility:
    """Cranes are given as bit masks. Each move goes to the best of these that can reach it:

    1. The cranes that answer, and are not left holding a box for a vehicle that is overdue.
    2. Any that answer.
    3. Those that are silent.
    4. Those that are stalled with empty hands. Starting a job is how one shows that it works again.

    A booking that none of them reaches may also be planned for a crane that will be back from its break.
    """

    def __init__(self, draft: Draft, ranges: WorkingRanges) -> None:
        self._draft, self._ranges, self._moves = draft, ranges, draft.boxes.moves
        self._cranes = cranes = tuple(draft.cranes)
        self._choices = _choices(draft, cranes)
        self._slow = _slow_neighbours(draft, cranes)
        self.pauses = pauses.pauses_ahead(draft)
        self._pinned = {
            one: draft.cranes.names.index(name) for one, name in draft.boxes.pinned_cranes().items()
        }
        self._accepted = {crane.reported.accepted: index for index, crane in enumerate(cranes)}
        self.in_hand = {crane.begun.job_id for crane in cranes if crane.begun}
        links = draft.boxes.links(draft.settings)
        self.links = {move_id: earlier for move_id, earlier in links.items() if move_id not in self.in_hand}

        self.cranes_for: dict[str, int] = {}
        """For the moves that not every crane can take, a mask of those that can."""
        self.unplannable: dict[str, HoldReason] = {}
        self.behind_absent_vehicle: set[str] = set()
        """The moves that wait, however indirectly, for a vehicle that is not here."""
        self.behind_slow_move: set[str] = set()
        """Those whose cranes must wait for a neighbour that should have finished long ago."""
        self.coming: list[Job] = []
        """The vehicles that are not here yet, whether a crane could take them or not."""
        self.plannable: list[Job] = []
        self._judge_all()
        self._offer_trials()
        # The best cranes take jobs, and so does any other that some move needs.
        best = next(filter(None, self._choices), 0)
        needed = reduce(or_, set(self.cranes_for.values()), best)
        if len(self.cranes_for) < len(self.plannable):
            needed = ALL_CRANES
        self.takes_jobs = [bool(needed >> index & 1) for index in range(len(cranes))]

    def may_stay_frozen(self, move_id: str, crane: int) -> bool:
        move = self._moves.get(move_id)
        is_called_for = move and (move.stage == "waiting" or self._accepted.get(move_id) == crane)
        if not is_called_for or move_id in self.in_hand or move_id in self.behind_slow_move:
            return False
        under_way = {each.begun.job_id for each in self._cranes if each.begun and not each.silent}
        return self.can_take(move_id, crane) and under_way.issuperset(self.links.get(move_id, ()))

    def can_take(self, move_id: str, crane: int) -> bool:
        is_among = self.takes_jobs[crane] and self.cranes_for.get(move_id, ALL_CRANES) >> crane & 1
        return bool(is_among) and move_id not in self.unplannable

    def _judge_all(self) -> None:
        boxes, ids = self._draft.boxes, sorted(self._moves.keys() - self.in_hand)
        # On most days, which cranes can take a move depends only on its route.
        is_usual = not (self._pinned or self.pauses or self._slow or any(self._accepted))
        is_usual = is_usual and self._choices[0] == ALL_CRANES and self._ranges.is_unrestricted
        by_route = _usual_verdicts(self._ranges) if is_usual else {}
        for move_id in in_order(ids, lambda one: self.links.get(one, ())) if self.links else ids:
            move = self._moves[move_id]
            may_be_kept = boxes.holds or boxes.displaced or move.declines or move.stage in _UNROUTED
            verdict: int | HoldReason | None = self._obstacle(move) if may_be_kept else None
            if verdict is None and is_usual:
                route = move.move[:3], move.visit is None
                verdict = by_route.get(route) or by_route.setdefault(route, self._cranes_for(move))
            verdict = verdict or self._cranes_for(move)
            if move_id in self.links and not isinstance(verdict, str):
                verdict = self._obstacle_before(move) or verdict
            if move.stage in COMING:
                self.coming.append(move)
            if isinstance(verdict, str):
                self.unplannable[move_id] = verdict
                continue
            self.plannable.append(move)
            if verdict != ALL_CRANES:
                self.cranes_for[move_id] = verdict

    def _obstacle(self, move: Job) -> HoldReason | None:
        """What keeps it whatever the cranes can do."""
        boxes = self._draft.boxes
        if move.stage in _UNROUTED:
            return _UNROUTED[move.stage]
        if boxes.holds and boxes.is_on_hold(move):
            return "on_hold"
        job = boxes.jobs.get(move.owner) if move.is_extra else move
        if job and job.declined_until > self._draft.now:
            return "declined"
        return "waits_for_job" if boxes.displaced and boxes.is_without_box(move.job_id) else None

    def _cranes_for(self, move: Job) -> int | HoldReason:
        draft, ranges, bays = self._draft, self._ranges, move.move.bays
        reach = 0 if self._has_fault(move) else ranges.cranes_for(*bays)
        allowed = reach & 1 << self._pinned[move.job_id] if move.job_id in self._pinned else reach
        in_time, reason = self._in_time(move, allowed) if self.pauses else (allowed, None)
        if able := self._best_of(move, in_time):
            return able
        # What cannot start yet anyway is planned for after the pause, if no crane can do it before.
        is_forecast = move.awaits_vehicle or move.move.not_before > draft.now
        if is_forecast and (able := self._best_of(move, allowed)):
            return able
        if move.stage == "booked" and (back_later := allowed & _mask(_resting(draft, self._cranes))):
            return back_later
        is_only_paused = any(allowed & choice for choice in self._choices)
        return reason if reason and is_only_paused else self._why_none(move, reach, allowed)

    def _why_none(self, move: Job, reach: int, allowed: int) -> HoldReason:
        """`reach` are the cranes that reach its bays, and `allowed` those of them that a pin leaves."""
        ranges = self._ranges
        if not reach and ranges.has_closures and ranges.without_closures().cranes_for(*move.move.bays):
            return "closed"
        # A crane that cannot move, or cannot get rid of its box, is an obstacle more than it is missing.
        obstacles = [each.cannot_move or (each.available and each.must_keep_box) for each in self._cranes]
        is_missing = allowed & _mask([not is_obstacle for is_obstacle in obstacles])
        has_cranes = any(crane.available and not crane.stalled for crane in self._cranes)
        return "no_crane" if is_missing or not has_cranes else "out_of_reach"

    def _best_of(self, move: Job, cranes: int) -> int:
        answering = cranes & self._choices[1]
        if (set_out := self._accepted.get(move.job_id)) is not None and answering >> set_out & 1:
            return 1 << set_out
        if self._slow and (hindered := self._hindered(move)):
            unhindered = cranes & ~hindered & (1 << len(self._cranes)) - 1
            # The slow crane's own turn comes no later than that of one that must wait for it.
            if able := next(filter(None, (unhindered & choice for choice in self._choices[:3])), 0):
                return able
            self.behind_slow_move.add(move.job_id)
        return next(filter(None, (cranes & choice for choice in self._choices)), 0)

    def _hindered(self, move: Job) -> int:
        """The cranes that a slow neighbour keeps from this move."""
        rule, targets = self._draft.rule, [bay * self._draft.settings.bay_ms for bay in move.move.bays]
        return sum(
            1 << index
            for index, crane in enumerate(self._cranes)
            if any(
                rule.hinders(slow, place, index, crane.position, target)
                for slow, place in self._slow
                for target in targets * (slow != index)
            )
        )

    def _in_time(self, move: Job, cranes: int) -> tuple[int, HoldReason | None]:
        """Those of the cranes that would run into no pause with this as their next move. And else why not."""
        draft, able, reasons = self._draft, 0, set[HoldReason]()
        block, soonest = draft.settings, max(draft.now, move.expected_at if not move.present else 0)
        for index, crane in enumerate(self._cranes):
            if not cranes >> index & 1:
                continue
            begun = crane.begun
            free_at, place = (
                (begun.end, begun.destination_bay * block.bay_ms) if begun else (0, crane.position)
            )
            there_at = max(free_at, draft.now) + block.travel_ms(move.move.origin_bay * block.bay_ms - place)
            pause = pauses.first_stop(self.pauses, crane.name, draft.task_for(move, max(there_at, soonest)))
            if pause:
                reasons.add(pause.reason)
            else:
                able |= 1 << index
        return able, "closed" if "closed" in reasons else "no_crane" if reasons else None

    def _has_fault(self, job: Job) -> bool:
        """Its bays were given for another layout than today's."""
        block, move = self._draft.settings, job.move
        if block.transfer == "ends":
            is_at_one_end = move.origin_bay == move.destination_bay and block.is_transfer(move.origin_bay)
            return is_at_one_end or move.direction is not None
        in_stack = 1 <= move.origin_bay <= block.bays and 1 <= move.destination_bay <= block.bays
        return not in_stack or (job.visit is None) != (move.direction is None)

    def _obstacle_before(self, move: Job) -> HoldReason | None:
        """What keeps a move that it is after. Those have been judged already."""
        for move_id in self.links[move.job_id]:
            earlier, holder = self._moves.get(move_id), self._draft.cranes.holder_of(move_id)
            if earlier is None or earlier.stage in _UNROUTED or self._takes_its_box_away(earlier, move):
                return "waits_for_job"
            if earlier.awaits_vehicle or move_id in self.behind_absent_vehicle:
                if not move.awaits_vehicle:
                    return "waits_for_job"
                self.behind_absent_vehicle.add(move.job_id)
            if holder and holder.must_keep_box:
                return "out_of_reach"
            if earlier.set_down_bay is not None:
                return "waits_for_job"
            if move_id in self.unplannable:
                return self.unplannable[move_id]
        return None

    def _takes_its_box_away(self, earlier: Job, move: Job) -> bool:
        """Both want one box from one bay, and the first puts it on a vehicle."""
        if move.container is None or move.container != earlier.container or not earlier.visit:
            return False
        from_one_bay = earlier.move.origin_bay == move.move.origin_bay
        in_stack = not any(each.move.starts_at_vehicle(self._draft.settings) for each in (earlier, move))
        return from_one_bay and in_stack and not self._draft.boxes.jobs.is_placeholder(move.container)

    def _offer_trials(self) -> None:
        """A stalled crane that has no job gets the nearest that it could start, now and then."""
        for index, crane in enumerate(self._cranes):
            if not liveness.is_on_trial(self._draft, crane) or 1 << index in self.cranes_for.values():
                continue
            taken = {one for other in self._cranes for one in (*other.frozen, other.reported.accepted)}
            taken |= self.links.keys() | self._pinned.keys()
            offers = [
                move
                for move in self.plannable
                if move.stage == "waiting"
                and move.job_id not in taken
                and self._in_time(move, self._ranges.cranes_for(*move.move.bays) & 1 << index)[0]
            ]
            held = {task.job_id for task in crane.queue}
            bay = crane.position / self._draft.settings.bay_ms
            if offers:
                offer = min(
                    offers, key=lambda move: (move.job_id not in held, abs(move.move.origin_bay - bay))
                )
                self.cranes_for[offer.job_id] = 1 << index


@lru_cache(maxsize=_BLOCKS_REMEMBERED)
def _usual_verdicts(ranges: WorkingRanges) -> dict[tuple[object, ...], int | HoldReason]:
    """By route, for a block in which every crane works. It is filled as the routes come up."""
    return {}


def _mask(able: list[bool]) -> int:
    return crane_mask(able) if able else 0


def _choices(draft: Draft, cranes: tuple[Crane, ...]) -> list[int]:
    if all(crane.working and not (crane.must_keep_box or _is_left_holding(draft, crane)) for crane in cranes):
        return [ALL_CRANES if cranes else 0] * 3 + [0]
    usable = [crane.available and not (crane.must_keep_box or crane.stalled) for crane in cranes]
    answering = [one and not crane.silent for one, crane in zip(usable, cranes, strict=True)]
    free = [one and not _is_left_holding(draft, crane) for one, crane in zip(answering, cranes, strict=True)]
    standby = [crane.stalled and crane.available and not crane.begun for crane in cranes]
    return [_mask(each) for each in (free, answering, usable, standby)]


def _resting(draft: Draft, cranes: tuple[Crane, ...]) -> list[bool]:
    """Which of them are on a break that ends by the clock, and have nothing else wrong with them."""
    endless = {each.crane for each in draft.calendar.breaks if each.ends_at is None}
    return [
        crane.break_service == "unavailable"
        and crane.reported.service == "available"
        and not (crane.name in endless or crane.silent or crane.must_keep_box)
        for crane in cranes
    ]


def _is_left_holding(draft: Draft, crane: Crane) -> bool:
    """It has fetched a box for a vehicle that is now well overdue, and the other crane can pass it."""
    move = draft.boxes.moves[crane.begun.job_id] if crane.begun else None
    if move is None or not move.awaits_vehicle or move.stopped_at is not None:
        return False
    return draft.rule.cranes_pass and draft.now > move.expected_at + SILENT_AFTER_MS


def _slow_neighbours(draft: Draft, cranes: tuple[Crane, ...]) -> list[tuple[int, int]]:
    """On one rail: the silent cranes that are likely still at work, and where each may be."""
    return [
        (index, place)
        for index, crane in enumerate(cranes)
        if crane.liveness == "silent" and not draft.rule.cranes_pass and liveness.is_at_work(draft, crane)
        for place in liveness.places_of_work(draft, crane)
    ]
