"""What the dispatch rules weigh, and the values that suit each kind of block."""

from dataclasses import dataclass
from typing import Final

from replanner.messages.times import HOUR, MINUTE, SECOND
from replanner.yard.block import Block


@dataclass(frozen=True)
class Weights:
    """Costs are milliseconds of a crane's time."""

    own_work: float = 0.25
    """How much the job's own length counts, beside the drive to it."""
    age: float = 0.05
    """A job gets this much cheaper for each millisecond that it has waited."""
    lead: float = 80 * SECOND
    """A crane sets out for a vehicle that has entered when it would stand no longer than this."""
    standing: float = 0.25
    """How much that standing counts."""
    coming: float = 20 * SECOND
    """For a vehicle that is not here yet."""
    clash: float = 40 * SECOND
    """For working near another crane's job."""
    wrong_end: float = 10 * SECOND
    """For serving the other crane's end."""
    horizon: float = HOUR
    """Boxes are dug out this far ahead."""
    filler: float = 150 * SECOND
    """For a move that no vehicle waits for yet."""
    soon: float = 0.05
    """For each millisecond until that move is needed."""
    idle_inset: float = 0.05
    """An idle crane parks this share of the block's length from its end."""
    patience: float = 15 * SECOND
    """A job is left to a busy crane that would be there at most this much later."""
    crowd: float = 2 * SECOND
    """That patience is this much less for each vehicle that waits."""
    overrun: float = 0.3
    """A handling that is overdue is expected to go on for this share of its overrun."""
    blocked: float = 1
    """How much the wait for a busy neighbour counts."""
    stray: float = 0.5 * SECOND
    """For each bay by which an RTG would leave its own share of the rail."""
    worth_staging: float = 8
    """A box is staged only if that takes more than so many bays out of its vehicle's move."""
    queue: float = 2
    """With so many vehicles here or near, a delivered box is set down early."""
    near: float = 2 * MINUTE
    lull: float = 150 * SECOND
    """With no vehicle due within this time, a box is brought near its end."""
    too_soon: float = 200 * SECOND
    """The box of a vehicle that is due within this time is not."""
    stage_within: float = HOUR
    """Nor is that of one that is due after this time."""
    sooner_first: float = 0.02
    """For each millisecond until that vehicle is due."""


TUNED: Final = {
    "single": Weights(
        own_work=0.31,
        age=0.035,
        lead=100 * SECOND,
        standing=0.75,
        coming=13 * SECOND,
        filler=190 * SECOND,
        soon=0.028,
    ),
    "crossover": Weights(
        own_work=0.17,
        age=0.058,
        lead=81 * SECOND,
        standing=0.48,
        coming=19 * SECOND,
        clash=23 * SECOND,
        filler=160 * SECOND,
        soon=0.025,
        patience=9.9 * SECOND,
        crowd=0.51 * SECOND,
        stray=0.43 * SECOND,
        wrong_end=5.9 * SECOND,
        idle_inset=0.075,
        worth_staging=6.5,
        queue=1.9,
        near=180 * SECOND,
        lull=270 * SECOND,
        too_soon=230 * SECOND,
        sooner_first=0.015,
        stage_within=5900 * SECOND,
    ),
    "twin": Weights(
        own_work=0.27,
        age=0.014,
        lead=95 * SECOND,
        standing=0.71,
        coming=9.4 * SECOND,
        clash=32 * SECOND,
        filler=150 * SECOND,
        soon=0.063,
        patience=60 * SECOND,
        crowd=1.5 * SECOND,
        overrun=0.22,
        blocked=0.27,
        stray=0.36 * SECOND,
        wrong_end=11 * SECOND,
        idle_inset=0.032,
        worth_staging=3.9,
        queue=1.3,
        near=250 * SECOND,
        lull=210 * SECOND,
        too_soon=170 * SECOND,
        sooner_first=0.013,
        stage_within=5900 * SECOND,
    ),
    "side": Weights(
        own_work=0.55,
        age=0.1,
        lead=81 * SECOND,
        standing=0.6,
        coming=16 * SECOND,
        clash=120 * SECOND,
        filler=100 * SECOND,
        soon=0.029,
        patience=6.6 * SECOND,
        crowd=2.4 * SECOND,
        overrun=0.58,
        blocked=1.1,
        stray=1.7 * SECOND,
    ),
}
"""By `python -m benchmarks.policy --only tune_rules`, for each kind of block."""


def tuned_for(block: Block) -> Weights:
    if len(block.cranes) == 1:
        return TUNED["single"]
    if block.transfer == "side":
        return TUNED["side"]
    return TUNED["twin" if block.interference == "twin" else "crossover"]
