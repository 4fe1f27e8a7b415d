"""One block of a user's log, made ready for dispatchers that were not there on its day."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from heapq import merge
from random import Random
from typing import Final

from replanner.files.logs import ASSUMED
from replanner.library import Replanner
from replanner.messages.dead_letters import Refusal
from replanner.messages.events import (
    CranePosition,
    CraneReport,
    Event,
    JobAborted,
    JobAnswer,
    JobBooked,
    JobCancelled,
    JobDetails,
    TruckArrived,
    TruckEntered,
)
from replanner.messages.times import MINUTE, SECOND
from replanner.planner.settings import BlockSettings, TerminalSettings
from replanner.simulation.moves import even
from replanner.simulation.rules import Nearest
from replanner.simulation.yard import Conditions, Yard
from replanner.study.arrivals import ETA_ERROR, retimed
from replanner.study.learning import FEWEST_MOVES, Learned, learn
from replanner.study.logged import LoggedMove, drive_ms, logged_moves, successions
from replanner.study.stints import Stint, Timetable
from replanner.study.survey import Lane

_GATE_LEAD = 3 * MINUTE
GATE_ASSUMPTION: Final = (
    f"each vehicle is assumed to pass a gate {_GATE_LEAD // MINUTE} minutes before it arrives, "
    f"and its ETA to have a standard error of {ETA_ERROR // SECOND} s"
)
WITH_A_GATE: Final = f"with {_GATE_LEAD // MINUTE} minutes' notice of each vehicle"
WITHOUT_A_GATE: Final = "without notice of the vehicles"
_A_HABIT = 0.1
"""The share of its chances in which a log must show something, for that to be how the block works."""
_FAR_BAYS = 4
_MOST_MOVES_TRIED = 600
_FROM_CRANES = CraneReport | CranePosition | JobAborted | JobAnswer


@dataclass
class Day:
    name: str
    learned: Learned
    """Its block fetches ahead if the log's cranes did."""
    news: list[Event]
    """What happened to the block. The cranes' reports answer the plans of their own day, and are left out."""
    moves: list[LoggedMove]
    """Those that a crane reported."""
    stints: list[Stint]
    keeps_hours: bool
    """Its simulated cranes work only during the stints."""
    other_times: Mapping[str, Mapping[str, int]]
    """If its arrivals are estimates, those of the other assumptions."""
    refused: list[tuple[Event, Refusal]]
    ignored: int = 0
    forewarned: bool = False
    """Its cranes set out before the vehicles came, so they knew of them, whether or not the log says how."""

    @property
    def block(self) -> BlockSettings:
        return self.learned.block

    @property
    def ungated(self) -> bool:
        kinds = {event.type for event in self.news}
        return "truck.arrived" in kinds and "truck.entered" not in kinds

    @property
    def untimed(self) -> set[str]:
        """The jobs whose waits are neither known nor estimated."""
        news = () if self.other_times else self.news
        return {e.job_id for e in news if isinstance(e, TruckArrived) and e.source == ASSUMED}

    @property
    def assumptions(self) -> list[str]:
        """Those that could be made in place of its own."""
        gate = WITHOUT_A_GATE if self.forewarned else WITH_A_GATE
        return [*self.other_times, *[gate] * (self.ungated and not self.block.fetch_ahead)]

    def assuming(self, words: str) -> "Day":
        if words in self.other_times:
            return replace(self, news=retimed(self.news, self.other_times[words]))
        return replace(self, forewarned=words == WITH_A_GATE)

    def yard(self, learned: Learned, tracked: bool = False) -> tuple[Yard, Timetable]:
        """Each move takes as long as it did on the day, whoever dispatches it."""
        gated = self.ungated and (self.forewarned or learned.block.fetch_ahead)
        hours = Timetable(self.stints if self.keeps_hours else ())
        conditions = Conditions(
            even(0), positions=False, tracked=tracked, faults=hours.faults, luck=learned.luck
        )
        return Yard(
            self.name, learned.block, _with_gate(self.news) if gated else self.news, conditions
        ), hours


def prepare(lane: Lane) -> Day:
    moves, estimated = lane.moves, bool(lane.other_times)
    usual = learn(moves, lane.block).block
    today = {"fetch_ahead": _fetched_ahead(moves, usual), "policy": "live", "staging": (), "mode": "live"}
    block = lane.block.model_copy(update=today)
    day = Day(lane.name, Learned(block), [], moves, lane.stints, lane.keeps_hours, lane.other_times, [])
    day.forewarned = not estimated and _forewarned(moves, usual)
    _sift(lane, day)

    until = max((move.ended_at for move in moves[:_MOST_MOVES_TRIED]), default=0)
    opening = replace(day, news=[event for event in day.news if event.time <= until])

    def simulate(learned: Learned) -> list[LoggedMove]:
        yard, _ = opening.yard(learned)
        return logged_moves(yard.finish(Nearest(yard)))

    day.learned = learn(moves, block, simulate)
    return day


def _sift(lane: Lane, day: Day) -> None:
    """The simulator expects neither repeats nor dead letters, so a replay finds them."""
    block = day.block.model_copy(update={"policy": "fcfs", "crane_feedback": False, "fetch_ahead": False})
    planner = Replanner(TerminalSettings(block, {day.name: block}))
    logged = set(map(id, lane.log))
    for event in lane.whole_log:
        if not isinstance(event, _FROM_CRANES):
            outcome = planner.replay(event)
            day.ignored += len(outcome.ignored)
            if outcome.refusal:
                day.refused.append((event, outcome.refusal))
            elif id(event) in logged and not {"repeat", "outdated"}.intersection(outcome.ignored):
                day.news.append(event)


def _fetched_ahead(moves: Sequence[LoggedMove], block: BlockSettings) -> bool:
    """Ten seconds may be the difference between two clocks."""
    leads = [
        move.arrived_at - move.started_at
        for move in moves
        if move.arrived_at and move.started_at and not block.serves_at_pick(*move.route)
    ]
    return _is_a_habit([lead > 10 * SECOND for lead in leads])


def _forewarned(moves: Sequence[LoggedMove], block: BlockSettings) -> bool:
    """An idle crane was at a far storage bay sooner after the vehicle's arrival than it could drive there."""
    if not any((move.arrived_at or 0) % MINUTE for move in moves):
        return False
    chances = [
        move.started_at - move.arrived_at < min(drive_ms(block, 0, _FAR_BAYS), drive) / 2
        for last, ended, move in successions(moves)
        if move.started_at and move.arrived_at and ended < move.arrived_at
        if _FAR_BAYS <= move.origin <= block.seaside - _FAR_BAYS or block.transfer == "side"
        if (drive := drive_ms(block, last.destination, move.origin)) >= drive_ms(block, 0, _FAR_BAYS)
    ]
    return _is_a_habit(chances, 3 * _A_HABIT)


def _is_a_habit(chances: Sequence[bool], share: float = _A_HABIT) -> bool:
    return len(chances) >= FEWEST_MOVES and sum(chances) >= share * len(chances)


def _with_gate(log: Sequence[Event]) -> list[Event]:
    return list(merge(sorted(_entries(log), key=_time), log, key=_time))


def _time(event: Event) -> int:
    return event.time


def _entries(log: Sequence[Event]) -> Iterator[Event]:
    """For each vehicle that was booked by then. In a log without bookings, the gate learns of the job."""
    booked_at: dict[str, int] = {}
    unbooked, random = not any(isinstance(event, JobBooked) for event in log), Random(0)
    seen: set[str] = set()
    for number, event in enumerate(log):
        if isinstance(event, JobBooked):
            booked_at[event.job_id] = event.time
        elif isinstance(event, JobCancelled):
            booked_at.pop(event.job_id, None)
        elif isinstance(event, TruckArrived):
            at, eta = event.time - _GATE_LEAD, event.time + round(random.gauss(0, ETA_ERROR))
            books = unbooked and event.origin_bay is not None and event.job_id not in seen
            seen.add(event.job_id)
            if books:
                details = event.model_dump(
                    include={*JobDetails.model_fields, "origin_bay", "destination_bay"}
                )
                yield JobBooked(**details | {"id": f"slot-{number}", "time": at, "window_start": eta})
            if books or booked_at.pop(event.job_id, event.time) < at:
                yield TruckEntered(
                    id=f"gate-{number}", time=at, block=event.block, job_id=event.job_id, eta=eta
                )
