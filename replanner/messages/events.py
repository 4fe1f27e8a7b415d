"""The events that gate, appointment and crane systems send."""

import re
from collections.abc import Mapping
from datetime import tzinfo
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StringConstraints,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from replanner.errors import explain
from replanner.messages.dead_letters import Refusal
from replanner.messages.times import Instant
from replanner.yard.block import MAX_BAYS, Crane

MAX_ID_LENGTH = 128
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")


def _number_as_text(value: Any) -> Any:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return str(value) if type(value) in (int, float) else value


def _one_line(text: str) -> str:
    if _CONTROL.search(text):
        raise ValueError("control characters are not allowed")
    return text


def _no_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a bay number")
    return value


def _keyword(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


Name = Annotated[
    str,
    StringConstraints(strip_whitespace=True, min_length=1, max_length=MAX_ID_LENGTH),
    BeforeValidator(_number_as_text),
    AfterValidator(_one_line),
]
Bay = Annotated[int, Field(ge=0, le=MAX_BAYS + 1), BeforeValidator(_no_boolean)]
CraneName = Annotated[Crane, BeforeValidator(_keyword)]


class _Event(BaseModel):
    model_config = ConfigDict(frozen=True)

    id: Name = Field(description="Names this event. A repeat carries the same id.")
    time: Instant = Field(description="When it happened.")
    block: Name


class JobBooked(_Event):
    """A truck has a slot. A later booking of the same job replaces it."""

    type: Literal["job.booked"] = "job.booked"
    job_id: Name
    origin_bay: Bay
    destination_bay: Bay
    window_start: Instant
    window_end: Instant | None = None
    container: Name | None = None

    @model_validator(mode="after")
    def _window_in_order(self) -> Self:
        if self.window_end is not None and self.window_end < self.window_start:
            raise ValueError("window_end: it is before window_start")
        return self


class JobCancelled(_Event):
    """The job is off. One that has begun cannot be cancelled."""

    type: Literal["job.cancelled"] = "job.cancelled"
    job_id: Name


class TruckEta(_Event):
    """When the truck now expects to reach the block."""

    type: Literal["truck.eta"] = "truck.eta"
    job_id: Name
    eta: Instant


class TruckArrived(_Event):
    """The truck is here. With both bays it needs no booking, or overrides the booking's."""

    type: Literal["truck.arrived"] = "truck.arrived"
    job_id: Name
    origin_bay: Bay | None = None
    destination_bay: Bay | None = None
    container: Name | None = None

    @model_validator(mode="after")
    def _both_bays_or_none(self) -> Self:
        if (self.origin_bay is None) != (self.destination_bay is None):
            raise ValueError("origin_bay, destination_bay: give both or neither")
        return self


class CraneAvailability(_Event):
    """An unavailable crane can still move, finishes the job it has begun, and takes no other."""

    type: Literal["crane.unavailable", "crane.available"]
    crane: CraneName


class CraneReport(_Event):
    """The pick has started, or the drop has ended. Used only with crane feedback."""

    type: Literal["crane.job_started", "crane.job_finished"]
    crane: CraneName
    job_id: Name


JobEvent = JobBooked | JobCancelled | TruckEta | TruckArrived
Event = Annotated[JobEvent | CraneAvailability | CraneReport, Field(discriminator="type")]
EVENT: TypeAdapter[Event] = TypeAdapter(Event)
EVENT_TYPES = (
    "job.booked",
    "job.cancelled",
    "truck.eta",
    "truck.arrived",
    "crane.unavailable",
    "crane.available",
    "crane.job_started",
    "crane.job_finished",
)


def read_event(fields: Mapping[str, Any], zone: tzinfo | None = None) -> Event:
    """Validate one event's fields, or raise `Refusal`. A null or blank field counts as left out."""
    given = {name: value for name, value in fields.items() if not _is_blank(value)}
    kind = given["type"] = _keyword(given.get("type"))
    if kind is None:
        raise Refusal("invalid_field", "type: Field required")
    if kind not in EVENT_TYPES:
        raise Refusal("unknown_type", f"type: {kind!r:.60} is none of {', '.join(EVENT_TYPES)}")
    try:
        return EVENT.validate_python(given, context={"zone": zone})
    except ValidationError as error:
        raise Refusal("invalid_field", explain(error, skip=1)) from None


def write_event(event: Event) -> bytes:
    return EVENT.dump_json(event, exclude_none=True)


def _is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, str) and not value.strip())
