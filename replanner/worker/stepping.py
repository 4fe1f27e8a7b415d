"""A block's turn: steps for as many of its waiting entries as fit, to share one write of its state.

It runs off the event loop. Each step is what it would be alone, so no plan depends on where turns end.
"""

import logging
import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from replanner.kafka.writer import MAX_RECORD_BYTES
from replanner.messages.dead_letters import Refusal
from replanner.messages.events import CranePosition
from replanner.messages.plans import Plan
from replanner.planner.state import BlockState
from replanner.planner.step import Outcome, Record, step, tick_before
from replanner.planner.stored import write_job, write_state
from replanner.worker.journal import Entry, Source
from replanner.worker.storage.records import Head, JobChanges, StoredBlock, write_head

log = logging.getLogger(__name__)

# Of this thread's own time, or a busy machine would share fewer writes just when that helps most.
_TURN_S = 0.05
# The head carries the turn's changes. This and one more step's stay below what a broker accepts.
_TURN_BYTES = 64 * 1024


class Waiting(NamedTuple):
    entry: Entry
    place: Source
    """Where it is in the journal."""


class Step(NamedTuple):
    entry: Entry
    place: Source
    before: BlockState
    outcome: Outcome
    plans: list[bytes]
    shadow_plans: list[bytes]
    seconds: float


@dataclass
class Turn:
    state: BlockState
    head: Head
    steps: list[Step] = field(default_factory=list)
    entries_done: int = 0
    redelivered: int = 0
    changes: JobChanges = field(default_factory=dict)
    changed_bytes: int = 0
    state_record: bytes = b""
    head_record: bytes = b""
    began_at: float = field(default_factory=time.perf_counter)
    cpu_before: float = field(default_factory=time.thread_time)

    @property
    def is_quiet(self) -> bool:
        """Cranes have said where they are, and nothing has come of it that anyone could see."""
        return not self.changes and all(
            isinstance(step.entry.event, CranePosition) and not (step.plans or step.outcome.refusal)
            for step in self.steps
        )

    def is_over(self) -> bool:
        if self.changed_bytes > _TURN_BYTES:
            return True
        # The first clock is much cheaper to read.
        return (
            time.perf_counter() - self.began_at > _TURN_S and time.thread_time() - self.cpu_before > _TURN_S
        )


def take_turn(block: StoredBlock, waiting: Iterable[Waiting]) -> Turn:
    """The block's ledger moves on at once. If the turn is not then written, the block must be read again."""
    turn = Turn(block.state, block.head.model_copy(update={"seen": dict(block.head.seen)}))
    for entry, place in waiting:
        if turn.head.has_seen(place) or (entry.source and turn.head.has_seen(entry.source)):
            turn.redelivered += 1
        elif not _take_entry(block, turn, entry, place):
            break
        turn.entries_done += 1
        if turn.is_over():
            break
    if turn.steps:
        turn.head.changed = list(turn.changes)
        turn.head_record = write_head(turn.head, turn.state_record or write_state(turn.state), turn.changes)
    return turn


def _take_entry(block: StoredBlock, turn: Turn, entry: Entry, place: Source) -> bool:
    """False if the turn ended first: an event that leaps days ahead passes thousands of bookings."""
    while tick := tick_before(turn.state, Record(entry.at, entry.event, entry.clock)):
        state = turn.state
        _take_step(
            block, turn, entry.model_copy(update={"at": tick.at, "event": None, "source": None}), place
        )
        if turn.state is state:  # It failed, and would again.
            break
        if turn.is_over():
            return False
    _take_step(block, turn, entry, place)
    turn.head.note(place)
    if entry.source:
        turn.head.note(entry.source)
    return True


def _take_step(block: StoredBlock, turn: Turn, entry: Entry, place: Source) -> None:
    """If the step fails, the entry is refused and the block stays as it was."""
    began = time.perf_counter()
    try:
        outcome = _step(block, turn, entry)
        changes = {job_id: write_job(job) if job else None for job_id, job in outcome.changes.items()}
        changed_bytes = sum(len(job_id.encode()) + len(job or b"") + 4 for job_id, job in changes.items())
        state_record = write_state(outcome.state)
        plans = [_write(plan.without_jobs() if plan.mode == "shadow" else plan) for plan in outcome.plans]
        shadow_plans = [_write(plan) for plan in outcome.plans if plan.mode == "shadow"]
        if (
            size := max([len(state_record) + changed_bytes, *map(len, plans + shadow_plans)])
        ) > MAX_RECORD_BYTES:
            raise ValueError(f"a record of {size} bytes is too large for Kafka")
    except Exception as error:
        log.exception("Planning block %s failed", block.name, extra={"fields": {"block": block.name}})
        outcome = Outcome(turn.state, {}, refusal=Refusal("internal_error", repr(error)))
        plans, shadow_plans = [], []
    else:
        block.ledger.apply(outcome.changes)
        turn.changes |= changes
        turn.changed_bytes += changed_bytes
        turn.state_record = state_record
    for plan in outcome.plans:
        turn.head.load = turn.head.load.after(plan)
    turn.steps.append(
        Step(entry, place, turn.state, outcome, plans, shadow_plans, time.perf_counter() - began)
    )
    turn.state = outcome.state
    turn.head.sequence += 1


def _step(block: StoredBlock, turn: Turn, entry: Entry) -> Outcome:
    if (refusal := entry.refusal_if_unconfigured()) and not turn.state.is_configured:
        return Outcome(turn.state, {}, refusal=refusal)
    record = Record(entry.at, entry.event, entry.clock)
    return step(turn.state, block.ledger, record, turn.head.settings_for(entry))


def _write(plan: Plan) -> bytes:
    return plan.model_dump_json().encode()
