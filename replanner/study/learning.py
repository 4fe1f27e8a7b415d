"""The speed and the handling times that a log's crane reports show.

1. Speed and ramp come from the empty drives between two moves, where the second was already waiting.
2. A start that is missing, or that cannot be the start of the pick, is put where the crane's drive ends.
3. A move's length, less its loaded drive, is its two handlings. Least squares parts them by kind.
4. Those lengths include waiting for the other cranes, which simulated cranes would add a second time.
   So the day is simulated, measured in the same way, and the times are corrected by the difference.

A log without arrivals does not say which moves were waiting, and one with nothing but finishes in whole
minutes times no drive. There the quickest cycles, from one finish to the next, give the speed, and the
commonest gives the length of a move.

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
_SECONDS_A_SLOT, _LONGEST_RAMP_S, _HANDLING_S = (0.8, 10), 30, (10, 300)
"""What a crane can have. The speeds range from a fast ASC past 20 feet to a slow RTG past 40."""
_RTG_SECONDS_A_SLOT, _RTG_RAMP_S = 3.0, 7.0
"""130 m a minute, past a 20-foot slot of 6.5 m."""
_RTG_HANDLINGS = {"handling_s": 45.0, "side_handling_s": 60.0}
_ENOUGH_DRIVES, _ENOUGH_CYCLES = 40, 400
_TOLD_WITHIN = 0.3
"""The standard error that a speed from the settings is taken to have, as a share of it."""
_BUSY = 1.5
"""A crane whose cycle took no more than so many usual moves, besides its drive, was not idle in between."""
_LONGEST = 5
"""Times the median. A longer move was interrupted, as by a break."""
_LONGEST_DRIVE = 10 * MINUTE
_LEAST_LUCK = 0.1

Floats = NDArray[np.float64]


class Learned(NamedTuple):
    block: BlockSettings
    luck: Mapping[str, float] = {}
    """For each job, how long its handlings took as a multiple of the usual. No dispatcher is told."""


class Speed(NamedTuple):
    seconds_per_bay: float
    ramp_s: float
    is_sure: bool
    """It rests on enough drives for a lane to have its own."""

    @property
    def keys(self) -> dict[str, float]:
        return {"seconds_per_bay": self.seconds_per_bay, "ramp_s": self.ramp_s}


Simulate = Callable[[Learned], Sequence[LoggedMove]]
"""The day's moves, or enough of them, as simulated cranes with these times report them."""


def with_rtg_defaults(block: BlockSettings, step: int) -> BlockSettings:
    """Until the log shows better. `step` is the bay numbers to a slot."""
    for usual in ({"seconds_per_bay": _RTG_SECONDS_A_SLOT / step, "ramp_s": _RTG_RAMP_S}, _RTG_HANDLINGS):
        if block.transfer == "side" and not block.model_fields_set & usual.keys():
            block = block.model_copy(update=usual)
    return block


def has_only_cycles(moves: Sequence[LoggedMove]) -> bool:
    """Its finishes are in whole minutes, and most of its moves have no start."""
    return 2 * sum(bool(move.started_at) for move in moves) < len(moves) and not any(
        move.ended_at % MINUTE for move in moves
    )


def learn_speed(moves: Sequence[LoggedMove], told: BlockSettings, step: int, by_cycles: bool) -> Speed | None:
    """Step 1. None if the log cannot tell, or gives a speed that no crane has."""
    ramp_bays = told.ramp_s / told.seconds_per_bay
    bays, seconds = _empty_drives(moves)
    is_sure = len(bays) >= _ENOUGH_CYCLES
    if by_cycles:
        per_bay, drives = _speed_from_quickest(moves, ramp_bays)
        is_sure = drives >= _ENOUGH_CYCLES
    elif len(bays) < FEWEST_MOVES or len(set(bays)) < 3 or _starts_on_setting_out(moves):
        per_bay, is_sure = _speed_from_cycles(moves, told), len(moves) >= 2 * _ENOUGH_CYCLES
    elif not any(seconds % (MINUTE / SECOND)):  # Whole minutes are right only in the mean.
        per_bay = seconds.sum() / _at_full_speed(bays, ramp_bays).sum()
    else:
        fits = ((*_fit_drives(_at_full_speed(bays, ramp), seconds), ramp) for ramp in _RAMP_BAYS)
        (_, per_bay, ramp_bays), is_sure = min(fits), len(bays) >= _ENOUGH_DRIVES
    if not _SECONDS_A_SLOT[0] <= per_bay * step <= _SECONDS_A_SLOT[1]:
        return None
    return Speed(
        round(float(per_bay), 2), round(min(float(per_bay * ramp_bays), _LONGEST_RAMP_S), 1), is_sure
    )


def usual_length_ms(moves: Sequence[LoggedMove], block: BlockSettings) -> int:
    """Of a move's two handlings: the middle of the densest third of the cycles."""
    cycles = [
        move.finished_at - ended - drive_ms(block, last.destination, move.origin) - move.loaded_ms(block)
        for last, ended, move in successions(moves)
        if move.finished_at
    ]
    if len(cycles) < 3 * FEWEST_MOVES:
        lengths = [move.length for move in moves if move.length > 0]
        return round(np.median(lengths)) if lengths else sum(block.handlings_ms(1, 1, "in"))
    ordered, third = np.sort(_unrounded(np.array(cycles, dtype=float))), len(cycles) // 3
    first = int(np.argmin(ordered[third:] - ordered[:-third]))
    return round(
        2 * float(np.clip(ordered[first : first + third].mean() / SECOND / 2, *_HANDLING_S)) * SECOND
    )


def with_starts_by_cycles(
    moves: Sequence[LoggedMove], block: BlockSettings, usual_ms: int
) -> list[LoggedMove]:
    """Step 2 by the cycles. A start in whole minutes is only a bound, since N4 notes it after the pick."""
    there_at = {
        move: ended + drive_ms(block, last.destination, move.origin)
        for last, ended, move in successions(moves)
    }

    def start(move: LoggedMove) -> int | None:
        if not move.finished_at or (move.started_at and move.started_at % MINUTE):
            return move.started_at
        begun_by = move.finished_at - move.loaded_ms(block)
        was_busy = begun_by - there_at.get(move, 0) <= _BUSY * usual_ms
        at = min(there_at[move], begun_by - SECOND) if was_busy else begun_by - usual_ms
        return max(min(at, move.started_at or at), min(move.arrived_at or 0, move.finished_at - 1))

    return [replace(move, started_at=start(move)) for move in moves]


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

    for _ in range(_CORRECTIONS if len({move.crane for move in moves}) > 1 else 0):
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
    return len(bays) >= FEWEST_MOVES and _fit_drives(bays, seconds)[1] < _SECONDS_A_SLOT[0] / 2


def _speed_from_cycles(moves: Sequence[LoggedMove], told: BlockSettings) -> float:
    """By how much longer a busy crane takes from one finish to the next if it has further to go. Or 0.

    A few cycles give a wide error, so the result and the settings' speed each count by their precision.
    """
    ramp_bays = told.ramp_s / told.seconds_per_bay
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
    (per_bay, _), covariance = np.polyfit(bays, length / SECOND, 1, cov=True)
    doubt = covariance[0, 0] / (covariance[0, 0] + (_TOLD_WITHIN * told.seconds_per_bay) ** 2)
    return float(doubt * told.seconds_per_bay + (1 - doubt) * per_bay)


def _speed_from_quickest(moves: Sequence[LoggedMove], ramp_bays: float) -> tuple[float, int]:
    """The same by the lower edge of all the cycles, and the number of those that had a drive."""
    timed = _has_exact_starts(moves)
    cycles = [
        (abs(move.origin - last.destination), 0 if timed else abs(move.destination - move.origin), at - ended)
        for last, ended, move in successions(moves)
        if (at := move.started_at if timed else move.finished_at) and at < ended + 2 * _LONGEST_DRIVE
    ]
    empty, loaded, length = np.array(cycles, dtype=float).reshape(-1, 3).T
    bays = _at_full_speed(empty, ramp_bays) + _at_full_speed(loaded, ramp_bays)
    if (drives := int(np.count_nonzero(bays))) < 2 * FEWEST_MOVES or bays.std() < 2:
        return 0, 0
    seconds = _unrounded(length) / SECOND

    def loss(per_bay: float) -> float:
        over = seconds - per_bay * bays
        over -= np.quantile(over, _UNHINDERED)
        return float(np.sum(over * (_UNHINDERED - (over < 0))))

    return float(min(np.arange(0, 2 * _SECONDS_A_SLOT[1], 0.05), key=loss)), drives


def _has_exact_starts(moves: Sequence[LoggedMove]) -> bool:
    return 2 * sum(bool(move.started_at and move.started_at % MINUTE) for move in moves) > len(moves)


def _unrounded(lengths: Floats) -> Floats:
    """Whole minutes are spread over the minute around them, or a quantile could only jump between them."""
    spread = np.random.default_rng(0).uniform(-0.5, 0.5, len(lengths)) * MINUTE
    return lengths if (lengths % MINUTE).any() else lengths + spread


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
