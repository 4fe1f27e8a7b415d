"""How long the cranes really take, as factors on the settings.

Reports time only a whole move, which holds two handlings and a trip. A small Kalman filter tells the parts
apart: handlings in the stack, at landside and at seaside, and the gantry's travel.

Every position is measured in the gantry's travel, so its factor is put to use only once it is clearly off.
Until then, the handlings' factors explain what they can of the difference.
"""

from collections.abc import Sequence
from math import sqrt
from typing import Final, NamedTuple

from replanner.messages.times import SECOND
from replanner.planner.boxes.jobs import Move
from replanner.yard.block import Block, HandlingKind
from replanner.yard.schedule import Task

_FACTORS: Final = range(4)
_GANTRY: Final = 3
# A side-loaded block has no landside, so its vehicles take that factor.
_FACTOR_OF: Final = {kind: kind % 2 if kind == HandlingKind.SIDE else int(kind) for kind in HandlingKind}
# Settings that are wrong for one kind of handling are often wrong for all.
_FIRST_COVARIANCE: Final = (
    (0.12, 0.04, 0.04, 0.0),
    (0.04, 0.12, 0.04, 0.0),
    (0.04, 0.04, 0.12, 0.0),
    (0.0, 0.0, 0.0, 0.25),
)
_DRIFT: Final = 2e-5
_SCATTER: Final = 0.25
"""Of one move's handlings, or of one trip, as a share of their time."""
_LEAST_FACTOR, _MOST_FACTOR = 0.1, 6.0
_QUICKEST_SHARE: Final = 0.25
"""No crane makes a move in less than this share of its time. That is a driver who confirms twice."""
_ROUNDED_TO_MS: Final = 100
_CLEARLY_OFF: Final = 0.2
"""The speed in the settings stands until it is wrong by this share, and by three standard errors."""
_WORTH_FOLLOWING: Final = 0.04
"""A learned speed is corrected once it is wrong by this share."""
SETTING_OUT_MS: Final = 10 * SECOND
"""How unsure it is when a crane sets out after a move."""


def carry_ms(block: Block, move: Move | Task) -> int:
    return block.travel_ms((move.destination_bay - move.origin_bay) * block.bay_ms)


class Pace(NamedTuple):
    """Each method's `block` has the speed that is in use."""

    factors: tuple[float, ...] = (1.0, 1.0, 1.0, 1.0)
    covariance: tuple[tuple[float, ...], ...] = _FIRST_COVARIANCE
    gantry: float = 1.0
    """The factor on `seconds_per_bay` that is in use."""

    def of_kind(self, block: Block, kind: HandlingKind) -> int:
        told, own = block.handling_ms_of(kind), _FACTOR_OF[kind]
        explained = self.covariance[own][_GANTRY] / self.covariance[_GANTRY][_GANTRY]
        factor = _bounded(self.factors[own] + explained * (self.gantry - self.factors[_GANTRY]))
        return told + round(told * (factor - 1) / _ROUNDED_TO_MS) * _ROUNDED_TO_MS

    def of_move(self, block: Block, move: Move) -> tuple[int, int]:
        """Its pick and its drop."""
        pick, drop = block.handling_kinds(*move.route)
        return (
            self.of_kind(block, pick) if move.pick_ms is None else move.pick_ms,
            self.of_kind(block, drop) if move.drop_ms is None else move.drop_ms,
        )

    def task(self, block: Block, move_id: str, move: Move, pick_at: int) -> Task:
        """As a crane would do it if nothing held it up."""
        pick, drop = self.of_move(block, move)
        drop_at = pick_at + pick + carry_ms(block, move)
        return Task(move_id, *move.bays, pick_at, drop_at, pick, drop, move.direction)

    def after_move(self, block: Block, move: Move, took_ms: int) -> "Pace":
        """Handlings with times of their own teach nothing."""
        told, own_ms = [0.0] * len(_FACTORS), 0
        for kind, own in zip(block.handling_kinds(*move.route), (move.pick_ms, move.drop_ms), strict=True):
            told[_FACTOR_OF[kind]] += block.handling_ms_of(kind) if own is None else 0
            own_ms += own or 0
        cruise = abs(move.destination_bay - move.origin_bay) * block.bay_ms
        handlings, carry = sum(self.of_move(block, move)), carry_ms(block, move)
        if not any(told) or not _is_possible(took_ms, handlings + carry):
            return self
        # One move that jammed must not spoil the figures for all.
        surprise = max(-0.7 * (handlings + cruise), min(took_ms - handlings - carry, handlings + cruise))
        told[_GANTRY] = cruise / self.gantry
        return self._after(told, handlings - own_ms + cruise + surprise, _SCATTER * handlings)

    def after_trip(self, cruise_ms: int, late_ms: int, unsure_ms: int = 0) -> "Pace":
        """A trip that should have had `cruise_ms` at full speed took `late_ms` longer."""
        if not _is_possible(cruise_ms + late_ms, cruise_ms):
            return self
        told = 0.0, 0.0, 0.0, cruise_ms / self.gantry
        return self._after(told, cruise_ms + min(late_ms, cruise_ms), _SCATTER * cruise_ms + unsure_ms)

    def _after(self, told: Sequence[float], observed: float, scatter: float) -> "Pace":
        """`told` holds the time that the settings give to each factor's part."""
        surprise = observed - sum(part * factor for part, factor in zip(told, self.factors, strict=True))
        pull = [sum(row[each] * told[each] for each in _FACTORS) for row in self.covariance]
        variance = sum(pull[each] * told[each] for each in _FACTORS) + scatter**2
        factors = tuple(_bounded(self.factors[each] + pull[each] * surprise / variance) for each in _FACTORS)
        covariance = tuple(
            tuple(
                self.covariance[row][column] - pull[row] * pull[column] / variance + _DRIFT * (row == column)
                for column in _FACTORS
            )
            for row in _FACTORS
        )
        off, error = abs(factors[_GANTRY] - self.gantry), sqrt(covariance[_GANTRY][_GANTRY])
        enough = max(_CLEARLY_OFF, 3 * error) if self.gantry == 1 else _WORTH_FOLLOWING * self.gantry
        return Pace(factors, covariance, round(factors[_GANTRY], 2) if off > enough else self.gantry)


def _is_possible(took_ms: int, planned_ms: int) -> bool:
    return _QUICKEST_SHARE * planned_ms <= took_ms <= _MOST_FACTOR * planned_ms


def _bounded(factor: float) -> float:
    return max(_LEAST_FACTOR, min(factor, _MOST_FACTOR))
