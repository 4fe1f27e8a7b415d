"""The journal: all that a step depends on, in the order in which the planner is to see it."""

import json
from base64 import b64encode
from typing import Literal, Self

from faust.types import Message
from pydantic import BaseModel, ConfigDict, ValidationError

from replanner.errors import ServiceError, explain
from replanner.messages.dead_letters import DeadLetter, Refusal
from replanner.messages.events import BlockConfigured, Event, Name, write_event
from replanner.messages.times import write_time
from replanner.planner.settings import BlockSettings
from replanner.planner.state import Clock

_MOST_ORIGINAL_BYTES = 512 * 1024
_MOST_COPIED_BYTES = 64 * 1024
_MOST_DETAIL = 1000


class Source(BaseModel):
    """A message as it came, and where it came from."""

    model_config = ConfigDict(frozen=True, ser_json_bytes="base64", val_json_bytes="base64")

    topic: str
    partition: int
    offset: int
    timestamp: int
    value: bytes
    part: int = 0
    """The event's index, in a message that holds an array of them."""
    excerpt: bool | None = None
    """The value is this one event of the message, in plain JSON."""

    @classmethod
    def of(cls, message: Message) -> Self:
        return cls(
            topic=message.topic,
            partition=message.partition,
            offset=message.offset,
            timestamp=round((message.timestamp or 0) * 1000),
            value=message.value or b"",
        )

    def of_part(self, part: int, event: Event, parts: int) -> Self:
        """A long array is not copied into the journal whole for each of its events."""
        if len(self.value) * (parts - 1) <= _MOST_COPIED_BYTES:
            return self.model_copy(update={"part": part}) if part else self
        return self.model_copy(update={"part": part, "value": write_event(event), "excerpt": True})

    def dead_letter(self, refusal: Refusal, at: int, block: str | None = None) -> DeadLetter:
        return DeadLetter(
            time=write_time(at),
            reason=refusal.reason,
            # The detail may quote the message, and JSON can spell text that UTF-8 cannot.
            detail=refusal.detail[:_MOST_DETAIL].encode(errors="replace").decode(),
            block=block,
            topic=self.topic,
            partition=self.partition,
            offset=self.offset,
            original_base64=b64encode(self.value[:_MOST_ORIGINAL_BYTES]).decode(),
            truncated=self.excerpt or len(self.value) > _MOST_ORIGINAL_BYTES,
        )


class Entry(BaseModel):
    """An event, or without one a tick.

    It carries the clock and the settings, so that it gives the same plan when it is read again after a
    crash, even by a worker that was started with other flags.
    """

    model_config = ConfigDict(frozen=True)

    version: Literal[1, 2, 3, 4] = 4
    """It rises with new events and settings. An older worker must stop, and not make them dead letters."""
    block: Name
    """The lane. The event may name one of its sections."""
    at: int
    clock: Clock
    settings: BlockSettings
    """By the file of the worker that wrote the entry. `Head.settings_for` says whether they count."""
    settings_read_at: int | None = None
    unlisted: str | None = None
    """Why the event is to be refused, unless a `block.configured` has added its block."""
    event: Event | None = None
    source: Source | None = None

    def refusal_if_unconfigured(self) -> Refusal | None:
        adds_block = isinstance(self.event, BlockConfigured)
        return Refusal("unknown_block", self.unlisted) if self.unlisted and not adds_block else None


def write_entry(entry: Entry) -> bytes:
    return entry.model_dump_json(exclude_none=True).encode()


def read_entry(value: bytes) -> Entry:
    """Raises `Refusal` for what no worker wrote, and `ServiceError` for what a newer one did."""
    try:
        return Entry.model_validate_json(value)
    except ValidationError as error:
        if any(problem["loc"] == ("version",) for problem in error.errors()):
            version = json.loads(value)["version"]
            raise ServiceError(f"the journal has an entry of version {version!r:.20}: upgrade") from None
        raise Refusal("invalid_field", f"not a journal entry: {explain(error)}") from None
