"""The layout that a block's logged moves reveal, for whatever the settings do not say."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from statistics import fmean, mode, quantiles
from typing import Any

from pydantic import ValidationError

from replanner.errors import InputError, explain
from replanner.messages.times import HOUR
from replanner.planner.settings import BlockSettings
from replanner.study.logged import LoggedMove
from replanner.yard.block import LANDSIDE, MAX_BAYS, MAX_CRANE_NAME, MAX_CRANES

_USUAL_PAIRS = {"crossover": ("small", "large"), "twin": ("landside", "seaside")}
_FEWEST_MEETINGS = 30
_WIDEST_CLEARANCE = 6
"""Cranes that never came closer may just have kept to their own parts of the block."""


def with_layout(name: str, moves: Sequence[LoggedMove], told: BlockSettings) -> BlockSettings:
    """A log without crane reports shows only whether its block is side-loaded, and then its length."""
    given, done = told.model_fields_set, [move for move in moves if move.crane]
    visits = [move for move in done or moves if move.vehicle and not move.staged]
    at_landside = any(LANDSIDE in move.route[:2] for move in visits)
    side = not at_landside and any(move.direction for move in visits)
    side = told.transfer == "side" if "transfer" in given else side
    if not (done or side):
        return told
    layout = {"transfer": "side" if side else "ends", **_cranes(done, told, side)}
    if "bays" not in given and moves:
        seasides = [max(move.route[:2]) for move in visits if not side and LANDSIDE not in move.route[:2]]
        bays = mode(seasides) - 1 if seasides else max(max(move.route[:2]) for move in moves)
        layout["bays"] = min(max(bays, len(layout["cranes"]) * told.clearance_bays), MAX_BAYS)
    try:
        return BlockSettings.model_validate({key: getattr(told, key) for key in given} | layout)
    except ValidationError as error:
        raise InputError(f"block {name}: the log does not fit the settings. {explain(error)}") from None


def _cranes(done: Sequence[LoggedMove], told: BlockSettings, side: bool) -> dict[str, Any]:
    names = {str(move.crane).casefold() for move in done}
    named = told.cranes not in _USUAL_PAIRS.values()
    if named or names <= set(told.cranes):
        return {"cranes": told.cranes, "interference": "twin" if side else told.interference}
    for rule, pair in _USUAL_PAIRS.items():
        if names <= set(pair) and not side:
            return {"cranes": pair, "interference": rule}
    cranes = _cranes_at_work(done)
    at_landside = {move.crane for move in done if move.vehicle and LANDSIDE in move.route[:2]}
    can_pass = len(names) == len(cranes) == 2 and len(at_landside) == 2 and told.interference != "twin"
    return {"cranes": cranes, "interference": told.interference if can_pass and not side else "twin"}


def _cranes_at_work(done: Sequence[LoggedMove]) -> tuple[str, ...]:
    """From bay 0 up. RTGs come and go, so only as many count as share the block in its busier hours."""
    places, hours = defaultdict(list), defaultdict(list)
    for move in done:
        name = str(move.crane)[:MAX_CRANE_NAME].strip().upper()
        places[name].append(move.origin + move.destination)
        hours[(move.started_at or move.finished_at or 0) // HOUR].append(name)
    counts = [len(set(names)) for names in hours.values() for _ in names]
    count = min(round(quantiles(counts * 2, n=3)[1]), MAX_CRANES)
    busiest = Counter({name: len(own) for name, own in places.items()}).most_common(count)
    return tuple(sorted((name for name, _ in busiest), key=lambda name: fmean(places[name])))


def with_clearance(moves: Sequence[LoggedMove], block: BlockSettings) -> BlockSettings:
    """How close two cranes came while both were handling, if the settings do not say how close they may."""
    if "clearance_bays" in block.model_fields_set or block.interference != "twin":
        return block
    handlings = sorted(
        (since, since + length // 2, bay, move.crane)
        for move in moves
        if move.started_at and move.finished_at
        for pick, drop in [move.usual_ms(block)]
        # Half of each, since one move's handlings are shorter than another's.
        for since, length, bay in (
            (move.started_at, pick, move.origin),
            (move.finished_at - drop // 2, drop, move.destination),
        )
    )
    gaps = sorted(
        abs(bay - other_bay)
        for index, (_, until, bay, crane) in enumerate(handlings)
        for since, _, other_bay, other in handlings[index + 1 : index + MAX_CRANES]
        if since < until and other != crane
    )
    if len(gaps) < _FEWEST_MEETINGS or not 1 <= (gap := gaps[len(gaps) // 200]) <= _WIDEST_CLEARANCE:
        return block
    for clearance in range(gap, block.clearance_bays, -1):
        wider = block.model_copy(update={"clearance_bays": clearance})
        fits = wider.start_bays is None and clearance * len(block.cranes) <= block.seaside
        if fits and all(
            wider.route_fault(*move.route) is None or block.route_fault(*move.route) for move in moves
        ):
            return wider
    return block
