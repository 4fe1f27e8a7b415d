"""A clock that runs fast, and stands still while a message is under way."""

import asyncio
import time

from replanner.messages.times import SECOND

_STEP_S = 0.025
_MOST_BEHIND_S = 0.5
"""Real time. What the machine has lost beyond this is not made up for."""


class FastClock:
    """It only says how far the blocks may go. They set it to where they have got."""

    def __init__(self, opening: int, speed: float) -> None:
        self.opening = self.at = opening
        self.speed = speed
        self._allowed = float(opening)
        self._asked_at = time.monotonic()

    def now(self) -> int:
        return self.at

    async def allowed(self) -> int:
        """The time that it would show if it never waited. It sleeps first if the blocks are there."""
        await asyncio.sleep(_STEP_S if self.at >= self._allowed else 0)
        before, self._asked_at = self._asked_at, time.monotonic()
        passed, most = (
            seconds * self.speed * SECOND for seconds in (self._asked_at - before, _MOST_BEHIND_S)
        )
        self._allowed = min(self._allowed + passed, self.at + most)
        return int(self._allowed)
