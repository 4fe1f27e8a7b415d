"""The paper's rule: the cranes pass each other freely, but only one handles in a bay at a time."""

from replanner.compiled import jit_inline
from replanner.solver.timing.clock import CraneClock


@jit_inline
def clear_at(own: CraneClock, other: CraneClock) -> int:
    """When the other crane has left the bay of our next handling."""
    return other.time if own.target == other.position else 0


@jit_inline
def delays(earlier: CraneClock, start: int, later: CraneClock, later_start: int) -> bool:
    """Whether the earlier handling, if it is placed, holds the later one up."""
    return earlier.target == later.target and later_start < start + earlier.length
