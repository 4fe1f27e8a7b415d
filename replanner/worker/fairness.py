"""Who goes first when there is more work than time, so that no block's backlog holds up another's truck."""

import asyncio
import heapq
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from typing import TypeVar

from replanner.kafka.faust_patches.progress import Progress
from replanner.messages.topics import Topics

_T = TypeVar("_T")

# The event loop takes these in one go, and a truck needs several turns of it.
_AT_ONCE = 64
_AT_ONCE_FROM_JOURNAL = 256
_AT_ONCE_IN_RECOVERY = 5000
_MOST_JOURNAL_BYTES = 32 * 2**20
_BOOKINGS_WAIT_ABOVE = 2000
_THREADS = 2
_YIELD_S_AN_ENTRY = 0.05
_MOST_YIELD_S = 5.0


def room_for(topics: Topics, progress: Progress, topic: str) -> int:
    """How many of a topic's messages to take in now."""
    if topic == topics.state:
        return _AT_ONCE_IN_RECOVERY
    if topic == topics.journal:  # Read far ahead: the blocks of a partition each go at their own pace.
        return 0 if progress.bytes_in_hand[topic] > _MOST_JOURNAL_BYTES else _AT_ONCE_FROM_JOURNAL
    if topic == topics.bookings and progress.count_in_hand[topics.journal] > _BOOKINGS_WAIT_ABOVE:
        return 0  # Once in the journal, they would stand before their own block's trucks.
    return 0 if progress.count_moving(topic) > _AT_ONCE else _AT_ONCE


class Threads:
    """Gives blocks their turns. One with a backlog lets those with little to do go first, for a while."""

    def __init__(self) -> None:
        self._pool = ThreadPoolExecutor(_THREADS, thread_name_prefix="step")
        self._free = _THREADS
        self._queue: list[tuple[float, int, asyncio.Future[None]]] = []
        self._tickets = count()

    async def run(self, work: Callable[[], _T], backlog: int) -> _T:
        loop = asyncio.get_running_loop()
        if self._free:
            self._free -= 1
        else:
            due, called = (
                time.monotonic() + min(backlog * _YIELD_S_AN_ENTRY, _MOST_YIELD_S),
                loop.create_future(),
            )
            heapq.heappush(self._queue, (due, next(self._tickets), called))
            await called
        try:
            return await loop.run_in_executor(self._pool, work)
        finally:
            if not self._queue:
                self._free += 1
            elif not (called := heapq.heappop(self._queue)[2]).cancelled():  # All are, when a shift ends.
                called.set_result(None)

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
