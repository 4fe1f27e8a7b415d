"""Holds the plan in force against what is really so in a simulated yard. It knows nothing of the planner.

The rules here are about safety, and those in `progress` about getting on.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise, takewhile
from pathlib import Path
from traceback import extract_tb
from typing import NamedTuple

from replanner.messages.plans import PlannedJob
from replanner.messages.times import HOUR, MINUTE, SECOND
from replanner.simulation.closed_loop import ClosedLoop, Network
from replanner.simulation.controller import instant
from replanner.simulation.cranes import Crane
from replanner.simulation.figures import is_unsafe
from replanner.simulation.moves import Move
from replanner.simulation.yard import Yard
from tests.simulation.progress import NEWS_TAKES, PROGRESS_RULES, Progress, Wrongs

LOOK_EVERY = 3 * SECOND
GLANCE_EVERY = 15 * SECOND
"""While nothing happens but the cranes' driving, and nothing is wrong."""
POSITION_TAKES = 15 * SECOND + NEWS_TAKES
JAM_SHOWS = 4 * MINUTE
"""The planner's two minutes, after a handling that it cannot see the end of and the next position."""
STAGED_AT_MOST = 2 * HOUR
SLACK_BAYS = 0.55
"""A crane that has moved by half a bay need not say so at once."""
GOES_ON_FOR = 15 * MINUTE
"""After the first finding. What follows later is mostly its consequence."""


class Finding(NamedTuple):
    rule: str
    subject: str
    at: int


class Entry(NamedTuple):
    """A move that a controller may act on, with the truth about its job."""

    crane: Crane
    job: PlannedJob
    move: Move
    via: int | None

    @property
    def in_hand(self) -> bool:
        return self.crane.move_id == self.job.job_id

    @property
    def dropping(self) -> bool:
        """Then nothing can be changed any more."""
        return self.move.dropped_at is not None or (self.in_hand and self.crane.dropped_at is not None)

    @property
    def sets_down(self) -> bool:
        return self.job.set_down_bay is not None and self.job.status == "approaching"

    @property
    def bays_to_handle(self) -> list[int]:
        """Where the plan lets the crane start a handling."""
        job, drops = self.job, self.sets_down or self.job.status != "approaching"
        if self.dropping:
            return []
        return [job.destination_bay] * drops if self.in_hand else [job.origin_bay, job.destination_bay]


def bay_at(path: list[tuple[int, float]], now: int) -> float:
    for (start, here), (end, there) in pairwise(path):
        if now < end:
            return here + (there - here) * (now - start) / (end - start) if now > start else here
    return path[-1][1]


class Judge:
    def __init__(self, yard: Yard, network: Network) -> None:
        self.yard, self.loop, self.plan = yard, ClosedLoop(yard, network), None
        self._findings: dict[tuple[str, str], Finding] = {}
        self._wrong_since: dict[tuple[str, str], int] = {}
        self._stuck_since: dict[tuple[str, bool], int] = {}
        self._reported: dict[str, float] = {}
        self._stopped_too_late: set[tuple[Move, int | None]] = set()
        self._accepted: dict[str, str] = {}
        """For each crane, the move that the planner has last heard it accept."""
        self._progress, self._looked_at = Progress(yard), 0

    def run(self, watch=lambda steps: None) -> list[Finding]:
        """Play the day. Each rule that is broken is listed once for each subject."""
        worked_at = self.yard.now
        while self.yard.now < worked_at + MINUTE:
            try:
                watch(self.look())
            except Exception as error:
                watch(self.loop.steps())
                place = extract_tb(error.__traceback__)[-1]
                self._find([("crashes", f"{error!r} in {Path(place.filename).name}:{place.lineno}")])
                break
            worked_at = self.yard.now if self.yard.working else worked_at
            if any(self.yard.now > first.at + GOES_ON_FOR for first in self._findings.values()):
                break
        else:
            self._find(self._loose_ends())
        return list(self._findings.values())

    def look(self) -> list:
        """Let a little time pass, and return the planner's steps."""
        now, changed = self.yard.now + LOOK_EVERY, False
        for event, outcome in (steps := self.loop.advance(now)):
            if outcome.refusal and not (event and self._is_rightly_refused(event, outcome.refusal)):
                self._find([("refuses what is true", outcome.refusal.detail)])
            if event and not outcome.refusal:
                self._note_answer(event)
            for self.plan in outcome.plans:
                self._find(self._taken_from_its_crane())
                self._orders = {crane.crane: crane for crane in self.plan.cranes}
                self._paths = {c.crane: [(instant(p.at), p.bay) for p in c.path] for c in self.plan.cranes}
                if is_unsafe(self.plan):
                    self._find([("sends a crane into another", "cranes")])
            if event and event.type == "crane.position":
                self._find(self._misplaced(event, bool(outcome.plans)))
            changed |= bool(outcome.plans or (event and event.type != "crane.position"))
        is_due = changed or self._wrong_since or now >= self._looked_at + GLANCE_EVERY
        if self.plan and is_due:
            self._hold_against_the_rules(now)
        return steps

    def _hold_against_the_rules(self, now: int) -> None:
        self._looked_at = now
        self._planned = [(c, self._orders[c.name]) for c in self.yard.cranes if c.name in self._orders]
        self._entries = [
            Entry(crane, job, *self.yard.moves.find(job.job_id))
            for crane, orders in self._planned
            for job in orders.jobs
            if job.status != "expected"
        ]
        self._progress.look(self.plan, self._planned)
        wrong = {each: grace for rule, grace in RULES.items() for each in rule(self)}
        wrong |= {each: grace for rule, grace in PROGRESS_RULES.items() for each in rule(self._progress)}
        self._wrong_since = {each: self._wrong_since.get(each, now) for each in wrong}
        self._find(each for each, since in self._wrong_since.items() if now >= since + wrong[each])

    def _find(self, wrongs) -> None:
        for wrong in wrongs:
            self._findings.setdefault(wrong, Finding(*wrong, self.yard.now))

    def _is_rightly_refused(self, event, refusal) -> bool:
        """As is a stop once the box is off its vehicle, or its drop has begun."""
        if event.id in self.yard.misinformation:
            return True
        if event.type == "job.released":  # A hold that came too late has nothing to release.
            return self.yard.moves.by_id[event.job_id].dropped_at is not None
        if refusal.reason != "already_begun" or event.type not in ("job.cancelled", "job.held"):
            return False
        move = self.yard.moves.by_id[event.job_id]
        if move.served_at or move.dropped_at:
            return True
        # Nothing tells a slow pick from the drop, if both are in one bay or the crane sends no positions.
        crane = next((crane for crane in self.yard.cranes if crane.job is move), None)
        may_drop = crane and (abs(crane.bay - crane.drop_bay) <= 1 or not self.yard.conditions.positions)
        if late := may_drop and self.yard.now > move.picked_at + move.pick_ms / 2:
            self._stopped_too_late.add((move, move.picked_at))
        return bool(late)

    def _way(self, crane: Crane) -> list[float]:
        """Where the plan has it now, and at each later point."""
        path, now = self._paths.get(crane.name) or [(0, crane.bay)], self.yard.now
        return [bay_at(path, now), *(bay for at, bay in path if at > now)]

    def _jobs(self, crane: Crane) -> list[PlannedJob]:
        return self._orders[crane.name].jobs if crane.name in self._orders else []

    # No plan sends a crane into another.

    def _misplaced(self, report, revised: bool) -> Wrongs:
        stands, self._reported[report.crane] = self._reported.get(report.crane) == report.bay, report.bay
        if stands and revised:
            path = next(path for name, path in self._paths.items() if name.lower() == report.crane)
            if abs(bay_at(path, instant(self.plan.issued_at)) - report.bay) > 1:
                yield "moves a crane from where it stands", report.crane

    def _ways_through_a_stuck_crane(self) -> Wrongs:
        for stuck in self._known_to_be_stuck():
            # One that has only stalled keeps its own work, or it could never show that it moves again.
            will_try = stuck.available and self._jobs(stuck)
            if any(abs(bay - stuck.bay) > 1 for bay in self._way(stuck)[: 1 if will_try else None]):
                yield "moves a crane that is stuck", stuck.name
            gap = 1 if self.yard.block.interference == "same-bay" else self.yard.block.clearance_bays
            for crane in self.yard.cranes:
                if crane is not stuck and min(self._distances(crane, stuck), default=gap) < gap - SLACK_BAYS:
                    yield "sends a crane into a stuck one", crane.name

    def _known_to_be_stuck(self) -> Iterator[Crane]:
        """A jam shows only in the positions of a crane that has something to do, and is free to do it."""
        now, before, self._stuck_since = self.yard.now, self._stuck_since, {}
        for crane in self.yard.cranes:
            wait = JAM_SHOWS if crane.in_service else NEWS_TAKES
            since = before.get(key := (crane.name, crane.in_service), now)
            shows = now >= since + wait or (crane.available and self._has_work(crane))
            if crane.broken and (shows or not crane.in_service):
                self._stuck_since[key] = since
                if now >= since + wait:
                    yield crane

    def _has_work(self, crane: Crane) -> bool:
        move, via = (crane.job, crane.via) if crane.job else (crane.next_job, crane.next_via)
        if not move or not self.yard.conditions.positions or self._progress.may_be_kept(crane):
            return False
        free = self.yard.can_do(crane, move, via) and not any(move.waits_for())
        return free and bool(move.arrived_at or via or not move.vehicle)

    def _distances(self, crane: Crane, stuck: Crane) -> list[float]:
        """From the stuck crane to each place at which this one must keep clear of it."""
        block, spreader_down = self.yard.block, stuck.busy_until is not None
        jobs = (job for job in self._jobs(crane) if not job.begun)
        handlings = [bay for job in jobs for bay in (job.origin_bay, job.destination_bay)]
        if block.interference == "twin":
            side = 1 if crane.index > stuck.index else -1
            between = (abs(crane.index - stuck.index) - 1) * block.clearance_bays
            return [(bay - stuck.bay) * side - between for bay in self._way(crane) + handlings]
        if block.interference == "crossover" and stuck.name == "large":
            side = 1 if crane.bay > stuck.bay else -1
            return [(bay - stuck.bay) * side for bay in self._way(crane) + handlings if spreader_down]
        return [
            abs(bay - stuck.bay) for bay in handlings if block.interference == "crossover" or spreader_down
        ]

    # No plan releases a stopped box, lifts a buried one, or takes one to the wrong place.

    def _released(self) -> Wrongs:
        for entry in self._entries:
            _, job, move, via = entry
            if entry.dropping or entry.sets_down or self._can_only_hold_on(entry):
                continue
            if (move, move.picked_at) in self._stopped_too_late:
                continue  # The planner has said that it cannot stop this one.
            ends_in_the_stack = entry.in_hand and (via or move.direction == "in")
            if (
                move.cancelled
                and not ends_in_the_stack
                and via != move.known_origin
                and not (via and move.staged)
            ):
                yield "releases a stopped box", job.job_id
            if move.on_hold and not ends_in_the_stack:
                yield "moves a box that is on hold", job.job_id

    def _can_only_hold_on(self, entry: Entry) -> bool:
        """The orders leave the crane no bay to set its box down in, and the plan allows no drop."""
        low, high = entry.crane.range
        bays = range(max(low, 1), min(high, self.yard.block.bays) + 1)
        holds = entry.in_hand and entry.job.status == "approaching"
        return holds and not any(self.yard.is_open_to(entry.crane, bay) for bay in bays)

    def _buried(self) -> Wrongs:
        for _, job, move, _ in self._entries:
            first_leg = move.picked_at is None and not move.staged and job.origin_bay == move.origin
            earlier = {self.yard.moves.find(job_id)[0] for job_id in job.after}
            for other in move.waits_for() if move.picked_at is None else ():
                if other in move.rivals and other not in move.after:
                    if other not in earlier:
                        yield "picks a box that another job has lifted", job.job_id
                elif first_leg and other.job_id not in job.after:
                    yield "lifts a buried box", job.job_id

    def _misdirected(self) -> Wrongs:
        for entry in self._entries:
            _, job, move, via = entry
            if any(rival.in_hand for rival in move.rivals):
                continue  # Where that box will lie is not known yet.
            legs = (
                bay for of, bay in map(self.yard.moves.find, job.after) if of in (move, *move.rivals) and bay
            )
            route = next(legs, move.origin), via or move.destination
            if not (entry.dropping or entry.sets_down) and (job.origin_bay, job.destination_bay) != route:
                yield "has a box in the wrong bay", job.job_id

    # Every vehicle and every box is accounted for.

    def _unaccounted(self) -> Wrongs:
        known = {entry.move.job_id for entry in self._entries} | {held.job_id for held in self.plan.held}
        if self.plan.calendar:  # A job that has to wait for a break or a closure is only `expected`.
            known |= {job.job_id.partition("@")[0] for crane in self.plan.cranes for job in crane.jobs}
        for move in self.yard.moves.by_id.values():
            if move.arrived_at and not move.served_at and move.job_id not in known:
                yield "forgets a vehicle", move.job_id
        for crane, orders in self._planned:
            if crane.job and not any(job.job_id == crane.move_id for job in orders.jobs):
                yield "forgets a box in a crane's hands", crane.move_id

    def _loose_ends(self) -> Wrongs:
        moves = self.yard.moves
        yield from (("never served", move.job_id) for move in moves.all if move.owed and not move.finished_at)
        yield from (("leaves a box staged", move.job_id) for move in moves.staged)
        served = sum(move.vehicle and move.finished_at is not None for move in moves.all)
        if self.plan.totals.served != served and not any(crane.job for crane in self.yard.cranes):
            yield "miscounts the served", f"{self.plan.totals.served} for {served}"

    # No plan breaks an operator's order.

    def _closures(self) -> Wrongs:
        closures = self.yard.closures
        if {each.closure_id for each in self.plan.closures} != set(closures.by_id):
            yield "lists the wrong closures", "closures"
        for entry in self._entries:
            # The planner cannot tell a slow pick from a drop in the same bay, which may end.
            may_be_dropping = entry.in_hand and self._progress.is_slow(entry.move) and entry.crane.busy_until
            if any(map(closures.closes, entry.bays_to_handle)) and not may_be_dropping:
                yield "handles a box in a closed bay", entry.job.job_id
        for closure in (each for each in closures.by_id.values() if each.no_entry):
            low, high = closure.from_bay - 1 + SLACK_BAYS, closure.to_bay + 1 - SLACK_BAYS
            for crane in self.yard.cranes:
                sides = [(bay >= high) - (bay <= low) for bay in self._way(crane)]
                if any(here and there != here for here, there in pairwise(sides)):
                    yield "sends a crane into closed bays", crane.name

    def _in_breach(self, closure) -> bool:
        """By a crane of which the planner could know it."""
        over = (c for c in self.yard.cranes if closure.from_bay - 0.5 < c.bay < closure.to_bay + 0.5)
        seen = self.yard.conditions.positions
        return any(crane.busy_until is not None or (closure.no_entry and seen) for crane in over)

    def _falsely_clear(self) -> Wrongs:
        for closure in self.plan.closures:
            if closure.clear and closure.closure_id in self.yard.closures.by_id and self._in_breach(closure):
                yield "calls a closure clear that is not", closure.closure_id

    def _holds(self) -> Wrongs:
        held = {move.job_id for move in self.yard.moves.by_id.values() if move.held and not move.finished_at}
        yield from (("forgets a hold", job_id) for job_id in held - set(self.plan.on_hold))

    def _ranges(self) -> Wrongs:
        if not self.yard.restricted:
            return
        for entry in self._entries:
            low, high = entry.crane.range
            if not entry.in_hand and not all(low <= bay <= high for bay in entry.bays_to_handle):
                yield "gives a crane a job outside its range", entry.job.job_id
        if any(each.no_entry for each in self.yard.closures.by_id.values()):
            return  # To keep people's bays clear comes first.
        for crane in self.yard.cranes:
            outside = [max(crane.range[0] - bay, bay - crane.range[1], 0) for bay in self._way(crane)]
            if any(there > here + SLACK_BAYS for here, there in pairwise(outside)):
                yield "sends a crane out of its range", crane.name

    def _pins(self) -> Wrongs:
        for entry in self._entries:
            crane, job, move, _ = entry
            if move.picked_at is not None or move.served_at or job.status == "frozen":
                continue
            if not crane.may_take(move):
                yield "gives a pinned job to another crane", job.job_id
            if move.first and not job.after:
                ahead = takewhile(lambda other, job=job: other is not job, self._jobs(crane))
                if any(not self._may_precede_a_first(other) for other in ahead):
                    yield "does not put a pinned job first", job.job_id

    def _may_precede_a_first(self, job: PlannedJob) -> bool:
        return job.status == "frozen" or job.begun or self.yard.moves.find(job.job_id)[0].first

    # The plan knows which cranes are here, and works around what is known ahead.

    def _wrong_cranes(self) -> Wrongs:
        if [crane.crane for crane in self.plan.cranes] != [crane.name for crane in self.yard.cranes]:
            yield "lists the wrong cranes", "cranes"
        if {each.closure_id for each in self.plan.calendar} - {None} != set(self.yard.closures.planned):
            yield "has the wrong closures on its calendar", "closures"

    def _runs_into_the_calendar(self) -> Wrongs:
        """A controller starts its crane's first job as soon as it can, whenever the plan has it."""
        now, planned = self.yard.now, self.yard.closures.planned.values()
        for crane, orders in self._planned:
            job = next(iter(orders.jobs), None)
            if crane.job or not job or job.begun or job.status == "expected" or not crane.available:
                continue
            pick_at, end = instant(job.pick_at), instant(job.drop_at) + job.drop_s * SECOND
            soonest = now + self.yard.block.travel_ms(
                round((job.origin_bay - crane.bay) * self.yard.block.bay_ms)
            )
            bays = job.origin_bay, job.destination_bay
            starts = [each.start for each in crane.breaks]
            starts += [each.starts_at for each in planned if each.from_bay <= bays[1] <= each.to_bay]
            if any(soonest < start < soonest + end - pick_at - NEWS_TAKES for start in starts):
                yield "lets a move begin that runs into a break or a closure", job.job_id

    def _note_answer(self, event) -> None:
        """An acceptance holds until there is other news of that crane or that job."""
        if event.type not in ("crane.position", "truck.eta", "truck.entered", "truck.arrived"):
            about = getattr(event, "crane", "") or "", getattr(event, "job_id", None)
            self._accepted = {
                crane: job_id
                for crane, job_id in self._accepted.items()
                if crane != about[0].lower() and about[1] not in (job_id, job_id.partition("@")[0])
            }
        if event.type == "crane.job_accepted":
            self._accepted[event.crane] = event.job_id

    def _taken_from_its_crane(self) -> Wrongs:
        hindered = self.yard.restricted or self.plan.closures or self.plan.calendar
        if hindered or any(crane.state != "working" for crane in self.plan.cranes):
            self._accepted.clear()
        for crane in self.plan.cranes if self._accepted else ():
            others = {job_id for name, job_id in self._accepted.items() if name != crane.crane.lower()}
            for job in (job for job in crane.jobs if job.job_id in others):
                if job.arrived_at and job.status != "expected":
                    yield "takes an accepted job from its crane", job.job_id
                self._accepted = {name: each for name, each in self._accepted.items() if each != job.job_id}

    # No staging bay is overfilled, and no box is forgotten there.

    def _staged(self) -> Wrongs:
        moves = self.yard.moves
        listed = {(box.container or box.job_id, box.bay) for box in self.plan.staged}
        lying = {(move.container or move.job_id, move.origin) for move in moves.staged}
        in_hand = {crane.job.container or crane.job.job_id for crane in self.yard.cranes if crane.job}
        yield from (("is wrong about a staged box", box) for box, _ in listed ^ lying if box not in in_hand)
        for move in self.yard.moves.staged:
            if move.served_at and self.yard.now > min(move.due, move.served_at + STAGED_AT_MOST):
                yield "keeps a delivered box staged for too long", move.job_id

    def _overfilled(self) -> Wrongs:
        boxes, changes = Counter(move.origin for move in self.yard.moves.staged), []
        for entry in self._entries:
            _, job, move, via = entry
            if via and via not in (move.known_origin, move.origin) and not entry.sets_down:
                changes.append((job.drop_at, 1, via))
            if not entry.in_hand and not move.finished_at and job.origin_bay != move.known_origin:
                changes.append((job.pick_at, -1, job.origin_bay))
        for _, change, bay in [*(("", 0, bay) for bay in boxes), *sorted(changes)]:
            boxes[bay] += change
            if boxes[bay] > self.yard.slots.get(bay, 0):
                yield "overfills a staging bay", str(bay)


RULES = {
    Judge._ways_through_a_stuck_crane: 0,
    Judge._released: NEWS_TAKES,
    Judge._buried: NEWS_TAKES,
    Judge._misdirected: NEWS_TAKES,
    Judge._unaccounted: NEWS_TAKES,
    Judge._holds: NEWS_TAKES,
    Judge._closures: NEWS_TAKES,
    Judge._falsely_clear: POSITION_TAKES,
    Judge._ranges: NEWS_TAKES,
    Judge._pins: NEWS_TAKES,
    Judge._wrong_cranes: NEWS_TAKES,
    Judge._runs_into_the_calendar: POSITION_TAKES,
    Judge._staged: NEWS_TAKES,
    Judge._overfilled: NEWS_TAKES,
}
"""Each with how long it may be broken before that counts."""
