"""One container to carry."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any
from uuid import UUID

from replanner.scalars import scalar, whole
from replanner.yard.block import Direction


@dataclass(frozen=True, slots=True)
class Job:
    """One container to carry from one bay to another.

    Args:
        job_id: Its name, which no other job of the batch has.
        origin_bay: The bay of the pick.
        destination_bay: The bay of the drop.
        ready_s: The earliest start of the pick, in seconds from the batch's start.
        after: The ids of the jobs that must have finished before its pick.
        pick_s: The seconds that the pick takes, in place of the block's handling time.
        drop_s: The same for the drop.
        direction: In a side-loaded block, "in" if a vehicle brings the box, "out" if one takes it, and None
            for a move inside the stack. An end-loaded block tells that from the bays, and ignores this.
    """

    job_id: str
    origin_bay: int
    destination_bay: int
    ready_s: float = 0.0
    after: Sequence[str] = ()
    pick_s: float | None = None
    drop_s: float | None = None
    direction: Direction | None = None

    def __post_init__(self) -> None:
        for name, plain in _PLAIN.items():
            object.__setattr__(self, name, plain(getattr(self, name)))


def ids_in(given: Any) -> tuple[Any, ...]:
    """From a list of any kind, ids between spaces, one id or none."""
    given = _id(given)
    listed = given.split() if isinstance(given, str) else given if isinstance(given, Iterable) else [given]
    return tuple(dict.fromkeys(each for each in map(_id, listed) if each is not None))


def _id(given: Any) -> Any:
    return given if isinstance(given, UUID) else whole(given)  # The caller will look it up as it gave it.


def _keyword(given: Any) -> Any:
    given = scalar(given)
    return given.strip().lower() or None if isinstance(given, str) else given


_PLAIN = {
    "job_id": _id,
    "origin_bay": whole,
    "destination_bay": whole,
    "ready_s": scalar,
    "after": ids_in,
    "pick_s": scalar,
    "drop_s": scalar,
    "direction": _keyword,
}
