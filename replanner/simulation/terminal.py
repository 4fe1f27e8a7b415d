"""A whole RTG yard in time: a `Yard` for each lane, and a supervisor who sends the cranes by a roster.

A roster says only when each move was done. The vehicles' arrivals, what is known of them ahead, the cranes'
speeds and the time for a change of lane are assumed.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import count
from random import Random
from typing import Final

from replanner.messages.events import EVENT, Event
from replanner.messages.times import HOUR, MINUTE, SECOND
from replanner.planner.settings import BlockSettings
from replanner.simulation.roster import BAYS_A_BLOCK, BLOCKS_A_LANE, LANES, Logged, Posting, roster
from replanner.simulation.sites import START
from replanner.simulation.yard import Conditions, Dispatcher, Yard

LANE: Final = BlockSettings(
    transfer="side",
    cranes=(),
    bays=BLOCKS_A_LANE * BAYS_A_BLOCK,
    seconds_per_bay=3.2,
    ramp_s=8,
    clearance_bays=3,
    handling_s=50,
    side_handling_s=70,
    crane_feedback=True,
    fetch_ahead=True,
)
_NOTICE = 30 * MINUTE
"""Of bookings, reshuffles and breaks."""
_LANE_CHANGE, _PER_LANE = 10 * MINUTE, 15 * SECOND
_ROUND = 30 * SECOND
"""The supervisor looks at the yard this often."""


class Terminal:
    def __init__(self, seed: int, hours: float, dispatcher: Callable[[Yard], Dispatcher]) -> None:
        postings, self.now = roster(START, hours, seed), START - HOUR
        moves = defaultdict(list)
        for move in sorted(move for own in postings.values() for each in own for move in each.moves):
            moves[move.lane].append(move)
        self.lanes = {
            lane: Yard(
                lane, LANE, _news(moves[lane], Random(f"{seed} {lane}")), Conditions(seed=seed), self.now
            )
            for lane in sorted(moves)
        }
        self._dispatchers = {yard: dispatcher(yard) for yard in self.lanes.values()}
        self._errands = [self._send_round(crane, own) for crane, own in postings.items() if own]

    @property
    def working(self) -> bool:
        return any(yard.working for yard in self.lanes.values())

    def advance(self) -> None:
        """One of the supervisor's rounds."""
        for errand in self._errands:
            next(errand, None)
        self.now += _ROUND
        for yard, dispatcher in self._dispatchers.items():
            yard.advance(dispatcher, self.now)

    def _send_round(self, name: str, postings: list[Posting]) -> Iterator[None]:
        """One crane's shift. It yields whenever it has to wait."""
        last_lane = None
        for posting in postings:
            yard, place = self.lanes[posting.lane], {"crane": name, "bay": posting.moves[0].bay}
            if last_lane:
                way = _LANE_CHANGE + _PER_LANE * abs(LANES.index(posting.lane) - LANES.index(last_lane))
                yard.announce("crane.joined", **place, starts_at=self.now + way)
                yield from self._until(self.now + way)
            yard.announce("crane.joined", **place)
            crane = yard.rail.fleet[name.lower()]
            while crane not in yard.cranes:
                yield
            for start, end in posting.pauses:
                yield from self._until(start - _NOTICE)
                if end > self.now:
                    yard.announce("crane.unavailable", crane=name, starts_at=start, ends_at=end)
            if posting is postings[-1]:
                return
            yield from self._until(posting.moves[-1].done_at)
            while _would_be_deserted(yard):
                yield
            yard.announce("crane.left", crane=name)
            while crane in yard.cranes:
                yield
            last_lane = posting.lane

    def _until(self, at: int) -> Iterator[None]:
        while self.now < at:
            yield


def _would_be_deserted(yard: Yard) -> bool:
    """A lane's last crane stays for the vehicles that are there."""
    is_last = sum(not crane.leaving for crane in yard.cranes) == 1
    return is_last and any(move.arrived_at for move in yard.moves.open)


def _news(moves: list[Logged], random: Random) -> list[Event]:
    """What the terminal operating system and the gate would have said of one lane's moves."""
    news: list[Event] = []
    numbers, on_top = count(), dict[int, list[str]]()

    def say(kind: str, at: float, **fields: object) -> None:
        header = {"id": f"{move.lane}-{next(numbers)}", "time": round(at), "block": move.lane}
        news.append(EVENT.validate_python({**header, "type": kind, "job_id": job_id, **fields}))

    for number, move in enumerate(moves):
        job_id, route = f"{move.lane}{number}", {"origin_bay": move.bay, "destination_bay": move.bay}
        if move.direction is None:
            say("job.ordered", move.done_at - _NOTICE - 10 * MINUTE, **route)
            on_top.setdefault(move.bay, []).append(job_id)
            continue
        arrives_at = round(move.done_at - 2 * MINUTE - min(random.expovariate(1 / (3 * MINUTE)), 15 * MINUTE))
        expected_at = round(arrives_at + random.gauss(0, (8 if move.road_truck else 4) * MINUTE))
        window = {"window_start": expected_at - 5 * MINUTE, "window_end": expected_at + 5 * MINUTE}
        details = {
            "direction": move.direction,
            "after": on_top.pop(move.bay, []) if move.direction == "out" else [],
        }
        say("job.booked", min(expected_at - _NOTICE, arrives_at - 5 * MINUTE), **route, **window, **details)
        lead = random.uniform(2, 4) * MINUTE
        say("truck.entered", arrives_at - lead, eta=arrives_at + round(random.gauss(0, 0.15) * lead))
        say("truck.arrived", arrives_at)
    return sorted(news, key=lambda event: event.time)
