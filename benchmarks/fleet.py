"""The outlook and the advice: `python -m benchmarks.fleet` prints Markdown tables. Its parts are:

advice   a generated RTG yard under the planner, with its cranes sent by the advice or by the roster
outlook  the wait that was expected an hour ahead, against the simulator's, in overbooked and calm hours
speed    the CPU time of one advice for 40 lanes and 100 cranes
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime
from random import Random
from statistics import fmean
from time import process_time

from benchmarks.batches.report import print_table
from replanner import Replanner
from replanner.messages.events import EVENT, Event
from replanner.messages.times import HOUR, MINUTE, SECOND, read_time
from replanner.planner.settings import BlockSettings, Fleet, TerminalSettings
from replanner.planner.state import Outcome, Record
from replanner.simulation.closed_loop import ClosedLoop, Network
from replanner.simulation.roster import LANES, Posting
from replanner.simulation.sites import START
from replanner.simulation.terminal import LANE, Terminal
from replanner.simulation.yard import Conditions, Yard

FLEET = Fleet(lanes=tuple(LANES))
OVERLOADED_S = 300
"""A period is overloaded if its vehicles wait this long on average."""


def _moment(at: int) -> datetime:
    return datetime.fromtimestamp(at / SECOND, UTC)


class _Shared(ClosedLoop):
    """One block of a planner that can be asked about it."""

    def __init__(self, yard: Yard, planner: Replanner, seed: int) -> None:
        super().__init__(yard, Network(delay_ms=(200, 1500), seed=seed))
        self._shared = planner

    def plan(self, record: Record) -> Outcome:
        return self._shared.step(self.yard.name, record)


class _Advised(Terminal):
    """The cranes start where the roster has them, and keep its breaks. Then they follow the advice."""

    def __init__(self, seed: int, hours: float) -> None:
        self._planner, self._moves = Replanner(), dict[str, dict]()
        super().__init__(seed, hours, lambda yard: _Shared(yard, self._planner, seed))
        self._fleet = Fleet(lanes=tuple(self.lanes))
        self._planner.settings = TerminalSettings(LANE, fleet=self._fleet)

    def advance(self) -> None:
        if self.now % MINUTE == 0 and self.now >= START - 20 * MINUTE:
            self._moves = {move["crane"]: move for move in self._planner.advise(_moment(self.now))["moves"]}
        super().advance()

    def _send_round(self, name: str, postings: list[Posting]) -> Iterator[None]:
        yard, place = self.lanes[postings[0].lane], {"crane": name, "bay": postings[0].moves[0].bay}
        while True:
            yard.announce("crane.joined", **place)
            crane = yard.rail.fleet[name.lower()]
            while crane not in yard.cranes:
                yield
            pauses = [pause for each in postings for pause in each.pauses if pause[1] > self.now]
            while not (move := self._moves.get(name)) or read_time(move["leave_at"]) > self.now + MINUTE:
                if pauses and pauses[0][0] - 30 * MINUTE <= self.now:
                    start, end = pauses.pop(0)
                    yard.announce("crane.unavailable", crane=name, starts_at=start, ends_at=end)
                yield
            apart = abs(LANES.index(move["to_block"]) - LANES.index(yard.name))
            way, place["bay"] = (
                round((FLEET.lane_change_s + FLEET.per_lane_s * apart) * SECOND),
                LANE.bays // 2,
            )
            old, yard = yard, self.lanes[move["to_block"]]
            old.announce("crane.left", crane=name)
            yard.announce("crane.joined", **place, starts_at=self.now + MINUTE + way)
            while crane in old.cranes:
                yield
            yield from self._until(self.now + way)


def _shift(advised: bool, hours: float, seed: int) -> tuple[float, float, int, int]:
    planner = Replanner(TerminalSettings(LANE))
    terminal = (
        _Advised(seed, hours) if advised else Terminal(seed, hours, lambda yard: _Shared(yard, planner, seed))
    )
    places, changes = dict[str, str](), 0
    while terminal.working:
        terminal.advance()
        for lane, yard in terminal.lanes.items():
            for crane in yard.cranes:
                changes, places[crane.name] = changes + (places.get(crane.name, lane) != lane), lane
    came = [move for yard in terminal.lanes.values() for move in yard.moves.all if move.arrived_at]
    waits = [((move.served_at or terminal.now) - move.arrived_at) / SECOND for move in came]
    return fmean(waits), max(waits), changes, sum(move.served_at is None for move in came)


def advice(options: argparse.Namespace) -> None:
    rows = [
        [name, *(f"{fmean(each):.1f}" for each in zip(*runs, strict=True))]
        for name, advised in (("The roster", False), ("The advice", True))
        for runs in [[_shift(advised, options.hours, seed) for seed in range(*options.seeds)]]
    ]
    header = ["Cranes are sent by", "Mean wait (s)", "Longest (s)", "Changes of lane", "Unserved"]
    print_table(f"Shifts of {options.hours:g} hours", header, rows)


def _visits(name: str, block: BlockSettings, rates: list[float], random: Random) -> list[Event]:
    """`rates` are vehicles an hour, hour by hour. Each books ten minutes, and comes in or near them."""
    events = []
    for hour, rate in enumerate(rates):
        for number in range(round(rate)):
            middle, bay = START + round((hour + random.random()) * HOUR), random.randint(1, block.bays)
            comes, brings = middle + round(random.gauss(0, 4 * MINUTE)), random.random() < 0.5
            route = (bay, bay) if block.transfer == "side" else (0, bay) if brings else (bay, 0)
            booking = dict(zip(("origin_bay", "destination_bay"), route, strict=True))
            booking |= {"window_start": middle - 5 * MINUTE, "window_end": middle + 5 * MINUTE}
            booking |= {"direction": "in" if brings else "out"} if block.transfer == "side" else {}
            for kind, at, fields in (
                ("job.booked", START - 2 * HOUR, booking),
                ("truck.entered", comes - 3 * MINUTE, {"eta": comes}),
                ("truck.arrived", comes, {}),
            ):
                job = {"id": f"{name}{len(events)}", "block": name, "job_id": f"{name}{hour}-{number}"}
                events.append(EVENT.validate_python({"type": kind, "time": at, **job, **fields}))
    return sorted(events, key=lambda event: event.time)


def _forecasts(block: BlockSettings, most: float, hours: float, seed: int) -> Iterator[tuple[dict, float]]:
    """Each period as it was expected an hour before it began, with the mean wait that it then had."""
    random, planner = Random(seed), Replanner(TerminalSettings(block))
    log = _visits("A", block, [random.uniform(0.3, 1) * most for _ in range(round(hours))], random)
    yard, expected, waits = Yard("A", block, log, Conditions(seed=seed)), {}, defaultdict(list)
    loop = _Shared(yard, planner, seed)
    while yard.working:
        loop.advance(until := (yard.now // block.period_ms + 1) * block.period_ms)
        periods = planner.outlook("A", _moment(until))["periods"]
        expected |= {
            start: each for each in periods if (start := read_time(each["starts_at"])) == until + HOUR
        }
    booked = {each.job_id: each.window_start + 5 * MINUTE for each in log if each.type == "job.booked"}
    for move in yard.moves.all:
        start = booked[move.job_id] // block.period_ms * block.period_ms
        waits[start].append(((move.served_at or yard.now) - move.arrived_at) / SECOND)
    return ((period, fmean(waits[start])) for start, period in expected.items())


def outlook(options: argparse.Namespace) -> None:
    ends = {"crane_feedback": True, "fetch_ahead": True}
    blocks = {
        "One RTG": (LANE.model_copy(update={"cranes": ("R1",)}), 24),
        "Two RTGs": (LANE.model_copy(update={"cranes": ("R1", "R2")}), 52),
        "Two ASCs that pass": (BlockSettings(**ends), 42),
    }
    rows = []
    for name, (block, most) in blocks.items():
        pairs = [
            pair for seed in range(*options.seeds) for pair in _forecasts(block, most, options.hours, seed)
        ]
        found = [each["overbooked"] or each["wait_s"] >= OVERLOADED_S for each, _ in pairs]
        real = [wait >= OVERLOADED_S for _, wait in pairs]
        hits = sum(a and b for a, b in zip(found, real, strict=True))
        means = (
            fmean(each)
            for each in zip(*((w, p["wait_s"], abs(p["wait_s"] - w)) for p, w in pairs), strict=True)
        )
        counts = f"{hits} of {sum(real)}", f"{sum(found) - hits} of {len(real) - sum(real)}"
        rows.append([name, *(f"{each:.0f}" for each in means), *counts])
    header = [
        "Block",
        "Wait (s)",
        "Expected (s)",
        "Mean error (s)",
        "Overloaded periods found",
        "False alarms",
    ]
    print_table("The outlook, an hour ahead", header, rows)


def speed(options: argparse.Namespace) -> None:
    random, lanes = Random(options.seeds[0]), tuple(f"L{number}" for number in range(40))
    planner = Replanner(
        TerminalSettings(LANE.model_copy(update={"policy": "fcfs"}), fleet=Fleet(lanes=lanes))
    )
    for number in range(100):
        header = {"id": f"R{number}", "time": START - 2 * HOUR, "block": lanes[number % 40]}
        planner.take({"type": "crane.joined", **header, "crane": f"R{number}", "bay": 10 + number // 40 * 30})
    for lane in lanes:
        for event in _visits(lane, LANE, [random.uniform(0, 70)] * 2, random):
            if event.time < START:
                planner.replay(event)
    Replanner(planner.settings).advise(_moment(START))  # Loads the compiled code.
    began = process_time()
    moves = planner.advise(_moment(START))["moves"]
    row = [f"{process_time() - began:.2f}", str(len(moves))]
    print_table("One advice for 40 lanes and 100 cranes, with their outlooks", ["CPU (s)", "Moves"], [row])


def main(arguments: list[str] | None = None) -> None:
    parts = {part.__name__: part for part in (advice, outlook, speed)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--only", action="append", choices=parts, help="run this part; may be repeated")
    parser.add_argument("--seeds", nargs=2, type=int, default=(2000, 2002), metavar=("FIRST", "END"))
    parser.add_argument("--hours", type=float, default=4, help="the length of a shift")
    options = parser.parse_args(arguments)
    for name in options.only or parts:
        parts[name](options)


if __name__ == "__main__":
    main()
