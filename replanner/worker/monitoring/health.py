"""Whether the worker is ready, and whether it is still consuming."""

import asyncio
import logging
import time
from collections.abc import Callable

from replanner.kafka.faust_patches.consumer import Consumer
from replanner.kafka.lease import Lease
from replanner.worker.monitoring.metrics import Metrics

log = logging.getLogger(__name__)

_LOOK_EVERY_S = 0.5
_LOG_EVERY_S = 5
_PATIENCE = 10
"""How many stalls long the broker may be away, or a recovery stand still."""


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
        self._reading = "", 0
        self._logged_at = time.monotonic()
        metrics.ready.set_function(lambda: not self.why_not_ready())
        metrics.healthy.set_function(lambda: not self.why_not_healthy())

    def note_reading(self, topic: str, unread: int) -> None:
        """Where compaction is slow, a start takes minutes. While it gets on, a restart would only undo it."""
        if (topic, unread) == self._reading:
            return
        self._reading, self._able_at = (topic, unread), time.monotonic()
        if unread and self._able_at > self._logged_at + _LOG_EVERY_S:
            self._logged_at = self._able_at
            log.info("Not ready yet: %s", self._why_not_working())

    def _why_not_working(self) -> str:
        topic, unread = self._reading
        return (
            f"reading {topic}, with {unread} records to go" if unread else "starting, rebalancing or stopping"
        )

    def why_not_ready(self) -> str | None:
        if not (self._reader and self._working()):
            return self._why_not_working()
        if not self._lease.held:
            return f"the broker does not answer (for {time.monotonic() - self._able_at:.0f} s)"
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

    async def watch(self, reader: Consumer, state_topic: str) -> None:
        self._reader = reader
        self._able_at = self._unable_at = time.monotonic()
        while True:
            self.note_reading(state_topic, 0 if self._working() else reader.unrecovered.total())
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
