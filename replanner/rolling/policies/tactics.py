"""The figures that steer the `live` policy. benchmarks/policy.py measures what each is worth."""

from dataclasses import dataclass

from replanner.messages.times import MINUTE, SECOND


@dataclass(frozen=True)
class Tactics:
    near_ms: int = 15 * MINUTE
    """Trucks whose ETAs are this close compete with those that are here."""
    trust: float = 0.9
    """The weight of an expected truck whose time is certain."""
    half_trust_doubt_ms: int = 10 * MINUTE
    doubt: float = 1.0
    """How much of an ETA's learned error the timing allows for."""
    notice: float = 0.8
    learn: bool = True
    busy: float = 0.1
    """The cost of each second of crane work, which delays trucks that we know nothing of yet."""
    busy_per_rate: float = 1.0
    """More of that for each such truck a minute that the booking windows promise."""
    onward: float = 1.0
    park: bool = True
    lone_ms: int = 60 * SECOND
    crane_change_ms: int = 20 * SECOND
    patience_ms: int = 5 * MINUTE
    doubling_ms: int = 10 * MINUTE
    """A second of waiting counts double this long after patience has run out."""
    moves_per_job: int = 300
    heat_bays: float = 15.0
    eta_rate: float = 0.3
    shift: float = 0.0
