"""The layout that a block's logged moves reveal, for whatever the settings do not say."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from statistics import fmean, mode
from typing import Any

from pydantic import ValidationError

from replanner.errors import InputError, explain
from replanner.messages.times import HOUR, MINUTE
from replanner.planner.settings import BlockSettings
from replanner.study.logged import LoggedMove
from replanner.yard.block import LANDSIDE, MAX_BAYS, MAX_CRANE_NAME, MAX_CRANES

_USUAL_PAIRS = {"crossover": ("small", "large"), "twin": ("landside", "seaside")}
_FEWEST_MEETINGS = 30
_WIDEST_CLEARANCE = 6
"""Cranes that never came closer may just have kept to their own parts of the block."""
_RTG_CLEARANCE = 2
"""In 20-foot slots. An RTG is about as wide as two."""


def is_side_loaded(moves: Sequence[LoggedMove], told: BlockSettings) -> bool:
    if "transfer" in told.model_fields_set:
        return told.transfer == "side"
    visits = _visits(moves)
    if not visits:  # Nothing but reshuffles: only the usual names tell of an end-loaded block.
        return any(move.crane and not _is_usual(move.crane) for move in moves)
    return any(move.direction for move in visits) and not any(LANDSIDE in move.route[:2] for move in visits)


def names_its_cranes(told: BlockSettings) -> bool:
    return bool(told.cranes) and told.cranes not in _USUAL_PAIRS.values()


def with_layout(
    name: str, moves: Sequence[LoggedMove], told: BlockSettings, visitors: Collection[str], joins: bool
) -> BlockSettings:
    """`visitors` are the cranes that also worked elsewhere, and with `joins` the log says itself who came.

    A log without crane reports shows only whether its block is side-loaded, and then its length.
    """
    given, done = told.model_fields_set, [move for move in moves if move.crane]
    side = is_side_loaded(moves, told)
    if not (done or side):
        return told
    visited = joins or (side and any(move.crane in visitors for move in done))
    layout = {"transfer": "side" if side else "ends", **_cranes(done, told, side, visited)}
    if "bays" not in given and moves:
        routes = [move.route[:2] for move in _visits(moves)]
        seasides = [max(route) for route in routes if not side and LANDSIDE not in route]
        bays = mode(seasides) - 1 if seasides else max(max(move.route[:2]) for move in moves)
        layout["bays"] = min(max(bays, _most_cranes(layout["cranes"], done) * told.clearance_bays), MAX_BAYS)
    try:
        return BlockSettings.model_validate({key: getattr(told, key) for key in given} | layout)
    except ValidationError as error:
        raise InputError(f"block {name}: the log does not fit the settings. {explain(error)}") from None


def _visits(moves: Sequence[LoggedMove]) -> list[LoggedMove]:
    done = [move for move in moves if move.crane]
    return [move for move in done or moves if move.vehicle and not move.staged]


def _is_usual(crane: str) -> bool:
    return any(crane in pair for pair in _USUAL_PAIRS.values())


def _cranes(done: Sequence[LoggedMove], told: BlockSettings, side: bool, visited: bool) -> dict[str, Any]:
    """No names, if cranes came and went."""
    names = {str(move.crane).casefold() for move in done}
    if names_its_cranes(told) or not told.cranes or (names <= set(told.cranes) and not visited):
        return {"cranes": told.cranes, "interference": "twin" if side else told.interference}
    for rule, pair in _USUAL_PAIRS.items():
        if names <= set(pair) and not side:
            return {"cranes": pair, "interference": rule}
    cranes = () if visited else _own_cranes(done, side)
    at_landside = {move.crane for move in done if move.vehicle and LANDSIDE in move.route[:2]}
    can_pass = len(cranes) == len(at_landside) == 2 and told.interference != "twin"
    return {"cranes": cranes, "interference": told.interference if can_pass and not side else "twin"}


def _own_cranes(done: Sequence[LoggedMove], side: bool) -> tuple[str, ...]:
    """From bay 0 up. A pair of ASCs, or as many cranes as all worked within one hour."""
    places, hours = defaultdict(list), defaultdict(set)
    for move in done:
        name = str(move.crane)[:MAX_CRANE_NAME].strip().upper()
        places[name].append(move.origin + move.destination)
        hours[move.ended_at // HOUR].add(name)
    together = len(places) == max(map(len, hours.values()), default=0) <= MAX_CRANES
    if not together and (side or len(places) > 2):
        return ()
    return tuple(sorted(places, key=lambda name: fmean(places[name])))


def _most_cranes(own: Sequence[str], done: Sequence[LoggedMove]) -> int:
    """For how many the rail must have room."""
    return len(own) or min(len({move.crane for move in done}), MAX_CRANES) or 1


def meetings(moves: Sequence[LoggedMove], block: BlockSettings) -> list[int]:
    """The bays between two cranes, each time that both were handling. Whole minutes cannot tell."""
    handlings = sorted(
        (since, since + length // 2, bay, move.crane)
        for move in moves
        if move.started_at and move.finished_at and (move.started_at % MINUTE or move.finished_at % MINUTE)
        for pick, drop in [move.usual_ms(block)]
        # Half of each, since one move's handlings are shorter than another's.
        for since, length, bay in (
            (move.started_at, pick, move.origin),
            (move.finished_at - drop // 2, drop, move.destination),
        )
    )
    return [
        abs(bay - other_bay)
        for index, (_, until, bay, crane) in enumerate(handlings)
        for since, _, other_bay, other in handlings[index + 1 : index + MAX_CRANES]
        if since < until and other != crane
    ]


def with_clearance(
    moves: Sequence[LoggedMove], block: BlockSettings, own: Sequence[int], fleets: Sequence[int], step: int
) -> BlockSettings:
    """By the block's own `meetings`, or the fleet's, unless the settings say. A slot has `step` bays."""
    if "clearance_bays" in block.model_fields_set or block.interference != "twin":
        return block
    gaps = sorted(own if len(own) >= _FEWEST_MEETINGS else fleets)
    closest = gaps[len(gaps) // 200] if gaps else MAX_BAYS
    if len(gaps) < _FEWEST_MEETINGS or closest > _WIDEST_CLEARANCE * step:
        closest = min(closest, _RTG_CLEARANCE * step if block.transfer == "side" else 1)
    for clearance in range(max(closest, step), block.clearance_bays, -1):
        wider = block.model_copy(update={"clearance_bays": clearance})
        fits = wider.start_bays is None and clearance * _most_cranes(block.cranes, moves) <= block.seaside
        if fits and all(
            wider.route_fault(*move.route) is None or block.route_fault(*move.route) for move in moves
        ):
            return wider
    return block
