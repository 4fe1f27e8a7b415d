"""What a study is, and how large."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Final, Generic, NamedTuple, TypeVar

from matplotlib.figure import Figure

from replanner.yard.block import Block

Row = TypeVar("Row", bound=NamedTuple)

PAPER_BLOCK: Final = Block(interference="same-bay")
U_S: Final = 4
"""The paper's unit of time: the drive past one bay."""


class Scale(NamedTuple):
    small_sizes: tuple[int, ...]
    large_sizes: tuple[int, ...]
    batches: int
    """Of each size."""
    exact_limit_s: float
    generations: int
    rate_steps: int
    rate_seeds: int
    rate_generations: int
    day_jobs: int
    days: int
    late_draws: int
    log_hours: float


FULL: Final = Scale(
    small_sizes=(6, 8, 10, 12),
    large_sizes=(30, 50),
    batches=5,
    exact_limit_s=10,
    generations=150,
    rate_steps=10,
    rate_seeds=3,
    rate_generations=40,
    day_jobs=96,
    days=2,
    late_draws=10,
    log_hours=4,
)
QUICK: Final = Scale(
    small_sizes=(4, 6),
    large_sizes=(30, 50),
    batches=1,
    exact_limit_s=2,
    generations=15,
    rate_steps=2,
    rate_seeds=1,
    rate_generations=10,
    day_jobs=36,
    days=1,
    late_draws=2,
    log_hours=0.5,
)


class Finding(NamedTuple):
    measure: str
    ours: str
    paper: str = ""


@dataclass(frozen=True)
class Study(Generic[Row]):
    name: str
    """That of its table and of its figure."""
    trials: Callable[[Scale], Sequence[Callable[[], Row]]]
    """Each gives a row of the table. They are listed first, so that progress can be shown."""
    draw: Callable[[Sequence[Row]], Figure]
    findings: Callable[[Sequence[Row]], Iterable[Finding]]


def grouped(rows: Iterable[Row], key: Callable[[Row], Any]) -> dict[Any, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return dict(groups)


def percent_above(value: float, base: float) -> float:
    return 100 * (value / base - 1)
