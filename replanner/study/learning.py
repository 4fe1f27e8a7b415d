"""The speed and the handling times that a log's crane reports show.

1. Speed and ramp come from the empty drives between two moves, where the second was already waiting.
2. A start that is missing, or that cannot be the start of the pick, is put where the crane's drive ends.
3. A move's length, less its loaded drive, is its two handlings. Least squares parts them by kind.
4. Those lengths include waiting for the other cranes, which simulated cranes would add a second time.
   So the day is simulated, measured in the same way, and the times are corrected by the difference.

Only the lengths of moves are matched, never the vehicles' waits. So the waits remain a test of the result.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from replanner.messages.times import MINUTE, SECOND
from replanner.planner.settings import BlockSettings
from replanner.study.logged import LoggedMove, drive_ms, successions
from replanner.yard.block import HandlingKind

FEWEST_MOVES: Final = 10
HANDLING_KEYS: Final = {
    HandlingKind.STACK: "handling_s",
    HandlingKind.LANDSIDE: "landside_handling_s",
    HandlingKind.SEASIDE: "seaside_handling_s",
    HandlingKind.SIDE: "side_handling_s",
}
_CORRECTIONS = 2
_UNHINDERED = 0.3
"""An empty drive is often held up and never hurried, so its fit aims at this quantile."""
_RAMP_BAYS = np.arange(0, 20.1, 0.25)
"""The ramps that are tried, as the bays that a crane at full speed would pass in that time."""
_SECONDS_PER_BAY, _RAMP_S, _HANDLING_S = (0.3, 60), (0, 120), (1, 600)
_LONGEST = 5
"""Times the median. A longer move was interrupted, as by a break."""
_LONGEST_DRIVE = 10 * MINUTE
_LEAST_LUCK = 0.1

Floats = NDArray[np.float64]


class Learned(NamedTuple):
    block: BlockSettings
    luck: Mapping[str, float] = {}
    """For each job, how long its handlings took as a multiple of the usual. No dispatcher is told."""


Simulate = Callable[[Learned], Sequence[LoggedMove]]
"""The day's moves, or enough of them, as simulated cranes with these times report them."""


def with_speed(moves: Sequence[LoggedMove], told: BlockSettings) -> BlockSettings:
    """Step 1. What the log cannot tell stays as it was told."""
    ramp_bays = told.ramp_s / told.seconds_per_bay
    bays, seconds = _empty_drives(moves)
    if len(bays) < FEWEST_MOVES or len(set(bays)) < 3 or _starts_on_setting_out(moves):
        per_bay = _speed_from_cycles(moves, ramp_bays)
    elif not any(seconds % (MINUTE / SECOND)):  # Whole minutes are right only in the mean.
        per_bay = seconds.sum() / _at_full_speed(bays, ramp_bays).sum()
    else:
        fits = ((*_fit_drives(_at_full_speed(bays, ramp), seconds), ramp) for ramp in _RAMP_BAYS)
        _, per_bay, ramp_bays = min(fits)
    if not _SECONDS_PER_BAY[0] <= per_bay <= _SECONDS_PER_BAY[1]:
        return told
    ramp_s = round(min(float(per_bay * ramp_bays), _RAMP_S[1]), 1)
    return told.model_copy(update={"seconds_per_bay": round(float(per_bay), 2), "ramp_s": ramp_s})


def with_starts(moves: Sequence[LoggedMove], block: BlockSettings) -> list[LoggedMove]:
    """Step 2. A missing start is presumed only where few moves have one, for a crane that was busy."""
    sets_out = _starts_on_setting_out(moves)
    rare = 2 * sum(bool(move.started_at) for move in moves) < sum(bool(move.finished_at) for move in moves)
    mended = {}
    for last, ended, move in successions(moves):
        if move.started_at:
            began = max(move.started_at, ended) if sets_out or move.started_at < ended else None
        else:
            began = ended if rare and move.arrived_at and move.arrived_at <= ended else None
        if began and move.finished_at:
            there_at = began + drive_ms(block, last.destination, move.origin)
            mended[move] = replace(move, started_at=min(there_at, move.finished_at - 1))
    return [mended.get(move, move) for move in moves]


def learn(moves: Sequence[LoggedMove], block: BlockSettings, simulate: Simulate | None = None) -> Learned:
    """Step 3, and step 4 if there is a way to `simulate`."""
    if len(plain := _plain(moves)) < FEWEST_MOVES:
        return Learned(block)
    times = _handlings(plain, block)
    logged = _with(block, times)
    timed = [move for move in _timed(moves) if not move.awaited_vehicle(logged)]
    surplus, narrowing = _surplus(timed, logged), 1.0

    def learned() -> Learned:
        own = _with(block, times)
        return Learned(own, _luck_of_drops(moves, own) | _luck(timed, own, surplus * narrowing))

    for _ in range(_CORRECTIONS if len(block.cranes) > 1 else 0):
        again = {move.job_id: move for move in _plain(simulate(learned()) if simulate else ())}
        if len(real := [move for move in plain if move.job_id in again]) < FEWEST_MOVES:
            break
        copies = [again[move.job_id] for move in real]
        measured = _handlings(copies, logged)
        times = np.clip(times + _handlings(real, logged) - measured, *_HANDLING_S)
        if scatter := _surplus(copies, _with(block, measured)).std():
            narrowing = min(1, narrowing * _surplus(real, logged).std() / scatter)
    return learned()


def _timed(moves: Sequence[LoggedMove]) -> list[LoggedMove]:
    timed = [move for move in moves if move.length > 0 and not move.disturbed]
    longest = _LONGEST * np.median([move.length for move in timed] or [0])
    return [move for move in timed if move.length <= longest]


def _plain(moves: Sequence[LoggedMove]) -> list[LoggedMove]:
    """Those whose length cannot include a wait for the vehicle."""
    return [move for move in _timed(moves) if (move.arrived_at or 0) <= (move.started_at or 0)]


def _empty_drives(moves: Sequence[LoggedMove]) -> tuple[Floats, Floats]:
    """The bays and the seconds from one move's end to the pick of one whose vehicle was there by then."""
    drives = [
        (abs(move.origin - last.destination), (move.started_at - ended) / SECOND)
        for last, ended, move in successions(moves)
        if move.started_at and move.arrived_at and move.origin != last.destination
        if move.arrived_at <= ended <= move.started_at < ended + _LONGEST_DRIVE
    ]
    bays, seconds = np.array(drives, dtype=float).reshape(-1, 2).T
    return bays, seconds


def _starts_on_setting_out(moves: Sequence[LoggedMove]) -> bool:
    """Many systems note a start when the driver accepts the move. Then no time is left for the drives."""
    bays, seconds = _empty_drives(moves)
    if not any(seconds % (MINUTE / SECOND)) and seconds.any():
        return False
    return len(bays) >= FEWEST_MOVES and _fit_drives(bays, seconds)[1] < _SECONDS_PER_BAY[0]


def _speed_from_cycles(moves: Sequence[LoggedMove], ramp_bays: float) -> float:
    """By how much longer a busy crane takes from one finish to the next if it has further to go. Or 0."""
    cycles = [
        (abs(move.origin - last.destination), abs(move.destination - move.origin), move.finished_at - ended)
        for last, ended, move in successions(moves)
        if move.finished_at and move.arrived_at and move.arrived_at <= ended
        if move.finished_at < ended + 2 * _LONGEST_DRIVE
    ]
    empty, loaded, length = np.array(cycles, dtype=float).reshape(-1, 3).T
    bays = _at_full_speed(empty, ramp_bays) + _at_full_speed(loaded, ramp_bays)
    if len(bays) < FEWEST_MOVES or bays.std() < 2:
        return 0
    return float(np.polyfit(bays, length / SECOND, 1)[0])


def _at_full_speed(bays: Floats, ramp_bays: float) -> Floats:
    """The bays that a crane at full speed would pass in the time of each drive. See `Block.travel_ms`."""
    return np.where(bays >= ramp_bays, bays + ramp_bays, 2 * np.sqrt(bays * ramp_bays))


def _fit_drives(bays: Floats, seconds: Floats) -> tuple[float, float]:
    """A quantile regression through the origin: its loss, and the seconds a bay."""
    order = np.argsort(seconds / bays)
    per_bay = (seconds / bays)[order][np.searchsorted(np.cumsum(bays[order]), _UNHINDERED * bays.sum())]
    over = seconds - per_bay * bays
    return float(np.sum(over * (_UNHINDERED - (over < 0)))), float(per_bay)


def _handlings(moves: Sequence[LoggedMove], block: BlockSettings) -> Floats:
    """Seconds, by kind. Only moves within the stack can part its time from a vehicle's.

    So the settings' times, scaled to the log, count as one more move of each kind.
    """
    counts = np.zeros((len(moves), len(HandlingKind)))
    seconds = np.array([(move.length - move.loaded_ms(block)) / SECOND for move in moves])
    for row, move in enumerate(moves):
        for kind, own_s in zip(block.handling_kinds(*move.route), (move.pick_s, move.drop_s), strict=True):
            counts[row, kind] += own_s is None
            seconds[row] -= own_s or 0
    told = np.array([block.handling_ms_of(kind) / SECOND for kind in HandlingKind])
    told *= seconds.sum() / (counts @ told).sum() if counts.any() else 1
    times = np.linalg.lstsq(np.vstack([counts, np.eye(len(told))]), np.append(seconds, told), rcond=None)[0]
    return np.asarray(np.clip(times, *_HANDLING_S))


def _with(block: BlockSettings, times: Floats) -> BlockSettings:
    unused = (
        (HandlingKind.LANDSIDE, HandlingKind.SEASIDE) if block.transfer == "side" else (HandlingKind.SIDE,)
    )
    keys = {key: round(float(times[kind]), 1) for kind, key in HANDLING_KEYS.items() if kind not in unused}
    return block.model_copy(update=keys)


def _surplus(moves: Sequence[LoggedMove], block: BlockSettings) -> Floats:
    """The seconds by which each move took longer than usual."""
    surplus = (move.length - move.loaded_ms(block) - sum(move.usual_ms(block)) for move in moves)
    return np.array([each / SECOND for each in surplus])


def _luck(moves: Sequence[LoggedMove], block: BlockSettings, surplus: Floats) -> dict[str, float]:
    return {
        move.job_id: max(_LEAST_LUCK, 1 + float(seconds) * SECOND / (sum(move.usual_ms(block)) or SECOND))
        for move, seconds in zip(moves, surplus, strict=True)
    }


def _luck_of_drops(moves: Sequence[LoggedMove], block: BlockSettings) -> dict[str, float]:
    """Of a box that was fetched ahead, only the drop can be timed."""
    return {
        move.job_id: (move.usual_ms(block)[0] + drop_ms) / sum(move.usual_ms(block))
        for move in moves
        if (drop_ms := move.seen_drop_ms(block))
    }
