"""Which crane goes first when their next handlings clash: the earlier, unless there is reason not to."""

from typing import Final, NamedTuple

from replanner.compiled import inlined
from replanner.solver.problem import Record

NEVER: Final = 2**62


class Aim(NamedTuple):
    """A crane's next handling, and when it could start. `NEVER` if it has none."""

    position: int
    start: int


@inlined
def settle(
    rules: Record, small: Aim, large: Aim, origin: int, leaves_at: int, defer: bool
) -> tuple[int, int, bool]:
    """The two starts, and whether the handlings clashed. With `defer`, the earlier one then waits.

    The small crane sets out from `origin` at `leaves_at`.
    """
    if small.start == NEVER or large.start == NEVER:
        return small.start, large.start, False
    if small.position == large.position:
        clash = abs(small.start - large.start) < rules.handling + rules.bay * rules.crossover
        if clash and defer:
            return (NEVER, large.start, True) if small.start <= large.start else (small.start, NEVER, True)
        return small.start, large.start, clash
    if not rules.crossover or small.start <= large.start:
        return small.start, large.start, False

    beyond = large.position + (rules.bay if small.position > large.position else -rules.bay)
    past_at = leaves_at + abs(beyond - origin)
    slack = small.start - (leaves_at + abs(small.position - origin))
    held_up = large.start + rules.handling + 2 * rules.bay - past_at - slack
    must_pass = (beyond - origin) * (small.position - large.position) > 0
    clash = must_pass and past_at > large.start and held_up > 0
    if clash and (defer or (rules.let_pass and past_at - large.start <= held_up)):
        return small.start, past_at, True
    return small.start, large.start, clash
