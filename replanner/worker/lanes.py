"""Which lane's journal an event belongs in.

The settings file names most sections. Those that a `block.configured` has added are known only to their lane,
which may be on another worker, so they are taken from its plans. An event for a name that is new to us waits
until we have read the plans that were out when it came. If we have just passed on a `block.configured` with
that name, it waits for the lane's answer too.
"""

import asyncio
import time

from faust.types import TP

from replanner.kafka.faust_patches.progress import Progress
from replanner.messages.events import BlockConfigured, CraneJoined, Event
from replanner.planner.settings import TerminalSettings
from replanner.worker.journal import Source
from replanner.worker.published import Published

_ANSWER_WITHIN_S = 10
"""A lane that refuses the settings gives no plan to wait for."""
_ASK_AGAIN_S = 0.05


class Lanes:
    def __init__(self, settings: TerminalSettings, published: Published, progress: Progress) -> None:
        self._settings = settings
        self._published = published
        self._progress = progress
        self._refreshed_for: dict[TP, int] = {}
        """The messages before this offset were in Kafka when we last asked for the plans."""
        self._announced: dict[str, tuple[str, float]] = {}
        """By section: the lane that was told to take it, and until when we wait for that."""

    def may_wait(self, event: Event, source: Source) -> bool:
        """Whether `deliveries` may wait, for this event or because of it."""
        names = [event.block, event.from_block] if isinstance(event, CraneJoined) else [event.block]
        return bool(_sections_in(event)) or not all(self._is_settled(name, source) for name in names if name)

    async def deliveries(self, event: Event, source: Source) -> list[tuple[str, Event]]:
        """Each lane that must hear of the event, with what it is told. A crane leaves before it joins."""
        lane = await self._lane_of(event.block, source)
        if sections := _sections_in(event):
            until = time.monotonic() + _ANSWER_WITHIN_S
            self._announced = {name: each for name, each in self._announced.items() if self._is_awaited(name)}
            self._announced |= dict.fromkeys(sections, (lane, until))
        departure = event.departure() if isinstance(event, CraneJoined) else None
        if departure and (former := await self._lane_of(departure.block, source)) != lane:
            return [(former, departure), (lane, event)]
        return [(lane, event)]

    async def _lane_of(self, name: str, source: Source) -> str:
        tp = TP(source.topic, source.partition)
        while not self._is_settled(name, source):
            if self._is_awaited(name):
                await asyncio.sleep(_ASK_AGAIN_S)
            end_offset = max(source.offset + 1, self._progress.end_offset(tp))
            await self._published.refresh()
            self._refreshed_for[tp] = end_offset
        return self._settings.lane_of(name) or min(self._published.lanes_with(name), default=name)

    def _is_settled(self, name: str, source: Source) -> bool:
        if self._settings.lane_of(name):
            return True
        is_known = self._published.has_plan(name) or bool(self._published.lanes_with(name))
        is_fresh = source.offset < self._refreshed_for.get(TP(source.topic, source.partition), 0)
        return (is_known or is_fresh) and not self._is_awaited(name)

    def _is_awaited(self, section: str) -> bool:
        lane, until = self._announced.get(section, ("", 0))
        return time.monotonic() < until and lane not in self._published.lanes_with(section)


def _sections_in(event: Event) -> list[str]:
    """The lane checks the settings. Here they may be anything."""
    given = event.settings.get("sections") if isinstance(event, BlockConfigured) else None
    entries = given if isinstance(given, list) else []
    return [str(each.get("name")).strip() for each in entries if isinstance(each, dict)]
