"""A simulated shift of an RTG yard, as Navis N4 would export it: `python -m benchmarks.n4 FILE`.

The cranes work under the `nearest` rule. The drives between the quay and the stack are assumed.
"""

import argparse
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from random import Random

from replanner.files.output import write_csv
from replanner.messages.times import MINUTE, SECOND
from replanner.simulation.moves import Move
from replanner.simulation.roster import BAYS_A_BLOCK, LANES
from replanner.simulation.rules import Nearest
from replanner.simulation.terminal import Terminal
from replanner.simulation.yard import Yard

HEADER = (
    *("Move Kind", "Time Completed", "Time of Fetch", "Fetch CHE Name", "Carry CHE Name", "Put CHE Name"),
    *("From Position", "To Position", "Unit Nbr", "Time Transfer Zone Arrive"),
)
_ROAD_TRUCKS = 0.11
_DRIVE, _DRIVE_SIGMA = 4 * MINUTE, 0.2


def shift(seed: int, hours: float, lanes: str = LANES) -> list[Yard]:
    def rule(yard: Yard) -> Nearest:
        yard.block = yard.block.model_copy(update={"fetch_ahead": False})
        return Nearest(yard)

    terminal = Terminal(seed, hours, rule)
    while terminal.working:
        terminal.advance()
    return [yard for name, yard in terminal.lanes.items() if name in lanes]


def write_export(path: Path, yards: list[Yard], arrivals: bool = False) -> None:
    """Newest first, and in whole minutes. With `arrivals` it has the column that most terminals lack."""
    rows = sorted((row for yard in yards for row in _journeys(yard)), key=lambda row: -row[1])
    width = len(HEADER) - (not arrivals)
    write_csv(path, HEADER[:width], ([_cell(cell) for cell in row[:width]] for row in rows))


def _journeys(yard: Yard) -> Iterator[tuple]:
    for move in yard.moves.all:
        if move.finished_at:
            random = Random(move.job_id)
            yield *_journey(yard.name, move, random), f"DEMU{random.randrange(10**7):07}", move.arrived_at


def _journey(lane: str, move: Move, random: Random) -> tuple:
    crane, done, lifted = move.crane, move.finished_at, move.picked_at + move.real_ms[0]
    slot, other_slot = (_position(lane, bay, random) for bay in (move.origin, move.destination))
    truck, ship = f"T-TRUCK{random.randrange(1000)}-TIP", f"V-SHIP01-{random.randrange(10**6):06}"
    tractor, quay_crane = f"TT{random.randint(1, 30):02}", f"QC{random.randint(1, 5):02}"
    drive, by_road = round(_DRIVE * random.lognormvariate(0, _DRIVE_SIGMA)), random.random() < _ROAD_TRUCKS
    if not move.vehicle:
        return "Yard Move", done, lifted, crane, crane, crane, slot, other_slot
    if move.direction == "in" and by_road:
        return "Receival", done, None, None, None, crane, truck, slot
    if move.direction == "in":
        return "Discharge", done, move.arrived_at - drive, quay_crane, tractor, crane, ship, slot
    if by_road:
        return "Delivery", done, lifted, crane, None, None, slot, truck
    return "Load", done + drive + 2 * MINUTE, done, crane, tractor, quay_crane, slot, ship


def _position(lane: str, bay: int, random: Random) -> str:
    """Every fifth slot holds 20-foot boxes, and so has an odd number."""
    block, slot = divmod(bay - 1, BAYS_A_BLOCK)
    number = 2 * (slot + 1) - (slot % 5 == 0)
    return f"Y-DEMO-{block + 1}{lane}{number:02}{random.choice('ABCDEF')}.{random.randint(1, 5)}"


def _cell(value: object) -> object:
    return f"{datetime.fromtimestamp(value / SECOND, UTC):%d-%b-%y %H%M}" if isinstance(value, int) else value


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--hours", type=float, default=12)
    parser.add_argument("--lanes", default=LANES, help="the letters of those to export")
    parser.add_argument("--arrivals", action="store_true", help="add the vehicles' arrivals at the block")
    options = parser.parse_args()
    write_export(options.file, shift(options.seed, options.hours, options.lanes), options.arrivals)


if __name__ == "__main__":
    main()
