"""Whether the worker is ready, and whether it is still consuming."""

import asyncio
import time
from collections.abc import Callable

from replanner.kafka.faust_patches.consumer import Consumer
from replanner.kafka.lease import Lease
from replanner.worker.monitoring.metrics import Metrics

_LOOK_EVERY_S = 0.5
_PATIENCE = 10
"""With a recovery or an absent broker, as a multiple of the time that counts as a stall."""


class Health:
    """Each check gives the reason that it fails, or None."""

    def __init__(
        self,
        lease: Lease,
        metrics: Metrics,
        stall_s: float,
        working: Callable[[], bool],
        waiting_for: Callable[[], str | None],
    ) -> None:
        self._lease = lease
        self._metrics = metrics
        self._stall_s = stall_s
        self._working = working
        self._waiting_for = waiting_for
        self._reader: Consumer | None = None
        self._able_at = self._unable_at = self._fetched_at = time.monotonic()
        metrics.ready.set_function(lambda: not self.why_not_ready())
        metrics.healthy.set_function(lambda: not self.why_not_healthy())

    def why_not_ready(self) -> str | None:
        if not (self._reader and self._working()):
            return "starting, rebalancing or stopping"
        if not self._lease.held:
            return "the broker does not answer"
        return self._waiting_for() or self.why_not_healthy()

    def why_not_healthy(self) -> str | None:
        if not self._reader:
            return None
        now = time.monotonic()
        if not self._is_able():  # A restart would neither hasten a recovery nor bring the broker back.
            waited = now - self._able_at
            return f"unable to work for {waited:.0f} s" if waited > _PATIENCE * self._stall_s else None
        able_for = now - self._unable_at
        if (stuck := min(self._reader.progress.stuck_for(), able_for)) > self._stall_s:
            return f"a message has been in hand for {stuck:.0f} s"
        if (silent := min(now - self._fetched_at, able_for)) > self._stall_s:
            return f"nothing has been fetched for {silent:.0f} s"
        return None

    async def watch(self, reader: Consumer) -> None:
        self._reader = reader
        self._able_at = self._unable_at = time.monotonic()
        while True:
            if self._is_able():
                self._able_at = time.monotonic()
                lag, age = await reader.survey()
                self._fetched_at = min(reader.polled_at, time.monotonic() - age)
                for topic, count in lag.items():
                    self._metrics.consumer_lag.labels(topic).set(count)
            else:
                self._unable_at = time.monotonic()
                self._metrics.consumer_lag.clear()
            await asyncio.sleep(_LOOK_EVERY_S)

    def _is_able(self) -> bool:
        return self._working() and self._lease.held
