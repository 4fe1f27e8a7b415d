"""What we could not use, and why."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from replanner.messages.times import Timestamp

Reason = Literal[
    "too_large",
    "too_deep",
    "not_json",
    "unknown_type",
    "invalid_field",
    "bad_route",
    "far_future",
    "stale",
    "already_begun",
    "conflict",
    "circular_after",
    "unknown_crane",
    "unknown_job",
    "unknown_block",
    "bad_order",
    "too_many_jobs",
    "too_many_blocks",
    "internal_error",
]
"""A closed set, since it labels a metric."""


class Refusal(Exception):
    """An event cannot be used."""

    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(detail)
        self.reason: Reason = reason
        self.detail = detail


class DeadLetter(BaseModel):
    """A message that could not be used, with all that is needed to mend it and send it again."""

    model_config = ConfigDict(frozen=True)

    schema_version: Literal[1] = 1
    time: Timestamp = Field(description="When it was refused.")
    reason: Reason
    detail: str = Field(description="The cause in words, naming the field where there is one.")
    block: str | None = None
    topic: str
    partition: int
    offset: int
    original_base64: str = Field(description="The message's value, byte for byte.")
    truncated: bool = Field(default=False, description="The original was too large to fit whole.")
