"""What operators must hear of, although the worker goes on."""

import logging
from collections.abc import Sequence

from faust.types import TP, Message

from replanner.messages.dead_letters import Refusal
from replanner.messages.events import BlockConfigured, Event, JobBooked, JobOrdered, write_event
from replanner.messages.times import SECOND
from replanner.messages.topics import is_order
from replanner.planner.settings import BlockSettings
from replanner.planner.state import Outcome
from replanner.worker.journal import Entry
from replanner.worker.monitoring.metrics import Metrics
from replanner.worker.stepping import Step

log = logging.getLogger(__name__)

_AHEAD_MS = 5 * SECOND
_BEHIND_MS = 30 * SECOND
# These are sent as they happen. A booking's time may well be days old.
_PROMPT = ("truck.arrived", "truck.entered", "crane.")


class Notices:
    def __init__(self, metrics: Metrics) -> None:
        self._metrics = metrics
        self._told_of_feedback = False

    def look_at(self, step: Step) -> None:
        entry = step.entry
        before, after = step.before.calendar, step.outcome.state.calendar
        if before.file and before.settings is not after.settings and before.settings != after.settings:
            self._settings_changed(entry, before.settings, after.settings)
        for job_id in step.outcome.lapsed_holds:
            _warn(
                entry.block, "Block %s has too many holds, so that of the long-gone job %s has ended", job_id
            )
        if entry.event and (is_order(entry.event) or getattr(entry.event, "by", None)):
            _log_order(entry.block, entry.event, step.outcome)
        if "feedback_off" in step.outcome.ignored and not self._told_of_feedback:
            self._told_of_feedback = True
            _warn(entry.block, "Block %s ignores its cranes' reports. Real cranes need --crane-feedback")
        if entry.event and entry.clock == "wall":
            ahead = entry.event.time - entry.at
            if ahead > _AHEAD_MS or (ahead < -_BEHIND_MS and entry.event.type.startswith(_PROMPT)):
                self._metrics.off_clock.labels(entry.block, "ahead" if ahead > 0 else "behind").inc()

    def _settings_changed(self, entry: Entry, before: BlockSettings, after: BlockSettings) -> None:
        changes = (f"{key} from {old} to {new}" for key, old in before if (new := getattr(after, key)) != old)
        _warn(entry.block, "The settings of block %s changed: %s", ", ".join(changes))
        if not isinstance(entry.event, BlockConfigured):  # The alert is for a file that nobody meant.
            self._metrics.settings_changes.inc()

    def missed(self, topic: str, partition: int, offset: int, count: int) -> None:
        self._metrics.lost.labels(topic).inc(count)
        log.error(
            "Kafka removed %d unread messages from %s/%d, before offset %d. Check the topic's retention",
            *(count, topic, partition, offset),
            extra={"fields": {"topic": topic, "partition": partition, "offset": offset, "lost": count}},
        )


class Tombstones:
    """A change feed sends one behind each deletion. One by itself is a deletion that has lost its row."""

    def __init__(self) -> None:
        self._just_booked: set[TP] = set()
        self._told_of: set[str] = set()

    def note(self, message: Message, parts: Sequence[Event | Refusal]) -> None:
        if message.value is None and message.tp in self._just_booked and message.topic not in self._told_of:
            self._told_of.add(message.topic)
            log.warning(
                "%s has a null value, which cancels nothing. If Debezium flattens its rows, their deletions "
                "are being lost: set delete.tombstone.handling.mode=rewrite",
                message.topic,
            )
        is_booking = bool(parts) and isinstance(parts[-1], JobBooked | JobOrdered)
        (self._just_booked.add if is_booking else self._just_booked.discard)(message.tp)


def _log_order(block: str, order: Event, outcome: Outcome) -> None:
    by = getattr(order, "by", None)
    fate = "refused" if outcome.refusal else "ignored" if outcome.ignored else "obeyed"
    log.info(
        "Block %s %s an order by %s: %s",
        *(block, fate, by or "someone unnamed", write_event(order).decode()),
        extra={"fields": {"block": block, "order": order.type, "event_id": order.id, "by": by, "fate": fate}},
    )


def _warn(block: str, message: str, *more: str) -> None:
    log.warning(message, block, *more, extra={"fields": {"block": block}})
