"""How far a crane's clock is off, as its own messages show."""

from typing import Final, NamedTuple

from replanner.messages.times import MINUTE, SECOND
from replanner.planner.repeats import CLOCKS_DIFFER_MS

_MOST_OFF_MS: Final = 2 * CLOCKS_DIFFER_MS
"""A message that is later than this was held up, whatever the clock."""
_USUAL_DELAY_MS: Final = MINUTE
_JITTER_MS: Final = 10 * SECOND
_LAGS_KEPT: Final = 8
_LAGS_NEEDED: Final = 4


class CraneClock(NamedTuple):
    lags: tuple[int, ...] = ()
    """How long after their own times the crane's last few messages came."""
    heard_at: int = 0
    outdated: tuple[int, int] | None = None
    """When the last message came that seemed older than those before it, and its lag."""

    def after_message(self, time: int, now: int) -> "CraneClock":
        kept = (now - time,) if self.was_set_back(time, now) else self.lags[1 - _LAGS_KEPT :]
        return CraneClock((*kept, now - time), now)

    def after_outdated(self, time: int, now: int) -> "CraneClock":
        return self._replace(outdated=(now, now - time))

    def was_set_back(self, time: int, now: int) -> bool:
        """Two messages in a row are late alike. Those of a backlog come together, and are late unalike."""
        if not self.lags or now - time - min(self.lags) <= 2 * _JITTER_MS:
            return False
        return any(
            abs(now - time - lag) < min((now - heard_at) // 2, _JITTER_MS)
            for heard_at, lag in filter(None, [(self.heard_at, self.lags[-1]), self.outdated])
        )

    @property
    def offset(self) -> int:
        """The quickest of its last messages shows how far off it is. The first few may just be slow."""
        offset = min(self.lags, default=0)
        is_sure = len(self.lags) >= _LAGS_NEEDED or abs(offset) > _USUAL_DELAY_MS
        return offset if is_sure and abs(offset) <= _MOST_OFF_MS else 0

    def to_ours(self, time: int, now: int) -> int:
        return min(time + self.offset, now)

    def common_stamp(self, time: int, now: int) -> int:
        """By which the messages of several cranes are put in order. A clock that is about right stands."""
        return stamp_of(time + (self.offset if abs(self.offset) > _JITTER_MS else 0), now)


def stamp_of(time: int, now: int) -> int:
    """The time by which a crane's messages are put in order. One wild stamp must not outdate all others."""
    return min(time, now + MINUTE)
