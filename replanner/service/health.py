"""Whether the worker is ready, and whether it is still consuming."""

import asyncio
import time
from collections.abc import Callable

from replanner.service.faust_patches.consumer import Consumer
from replanner.service.lease import SESSION_S, Lease
from replanner.service.metrics import Metrics

_LONGEST_RECOVERY = 10
"""As a multiple of the time that counts as a stall."""


class Health:
    """Each check gives the reason that it fails, or None."""

    def __init__(self, lease: Lease, metrics: Metrics, stall_s: float, working: Callable[[], bool]) -> None:
        self._lease = lease
        self._metrics = metrics
        self._stall_s = stall_s
        self._working = working
        self._reader: Consumer | None = None
        self._worked_at = self._fetched_at = time.monotonic()
        metrics.ready.set_function(lambda: not self.why_not_ready())
        metrics.healthy.set_function(lambda: not self.why_not_healthy())

    def why_not_ready(self) -> str | None:
        if not (self._reader and self._working()):
            return "starting, rebalancing or stopping"
        if not self._lease.held:
            return "the broker does not answer"
        if self._reader.progress.stuck_for() > SESSION_S:
            return "a message is held up"
        return self.why_not_healthy()

    def why_not_healthy(self) -> str | None:
        if not self._reader:
            return None
        now = time.monotonic()
        if not self._working():
            waited = now - self._worked_at
            return f"without work for {waited:.0f} s" if waited > _LONGEST_RECOVERY * self._stall_s else None
        if not self._lease.held and now - self._worked_at <= _LONGEST_RECOVERY * self._stall_s:
            return None  # A restart would not bring the broker back.
        if (stuck := self._reader.progress.stuck_for()) > self._stall_s:
            return f"a message has been in hand for {stuck:.0f} s"
        if (silent := now - self._fetched_at) > self._stall_s:
            return f"nothing has been fetched for {silent:.0f} s"
        return None

    async def watch(self, reader: Consumer) -> None:
        self._reader = reader
        self._worked_at = time.monotonic()
        while True:
            if not self._working():
                self._fetched_at = time.monotonic()
                self._metrics.consumer_lag.clear()
            elif self._lease.held:
                self._worked_at = time.monotonic()
                lag, age = await reader.survey()
                self._fetched_at = max(self._fetched_at, min(reader.polled_at, time.monotonic() - age))
                for topic, count in lag.items():
                    self._metrics.consumer_lag.labels(topic).set(count)
            await asyncio.sleep(0.5)
