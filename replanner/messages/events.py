"""The events that gate, appointment and crane systems send."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    JsonValue,
    StringConstraints,
    TypeAdapter,
    model_validator,
)

from replanner.messages.times import Instant
from replanner.yard.block import MAX_AFTER, MAX_BAYS, MAX_CRANE_NAME, MAX_HANDLING_S, Direction

MAX_ID_LENGTH = 128
MAX_PRIORITY = 1000
MAX_LABELS = 8
MAX_LABEL_NAME = 32
MAX_LABEL_TEXT = 64
MAX_SETTINGS = 32
_MAX_SOURCE_LENGTH = 1024
_FARTHEST = 10**9
_LIST_ITEM = re.compile(r"""'([^']*)'|"([^"]*)"|([^\s,]+)""")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")


def _number_as_text(value: Any) -> Any:
    if isinstance(value, float):
        if not abs(value) < 2**53:
            raise ValueError(f"as a floating-point number, {value} has lost digits. Send it as text")
        value = int(value) if value.is_integer() else value
    return str(value) if type(value) in (int, float) else value


def _one_line(text: str) -> str:
    if _CONTROL.search(text):
        raise ValueError("control characters are not allowed")
    return text


def _no_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number")
    return value


def _keyword(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _direction(value: Any) -> Any:
    """Only a side-loaded block needs it. Elsewhere a producer may mean something else by the name."""
    return word if (word := _keyword(value)) in ("in", "out") else None


def _listed(value: Any) -> Any:
    """A table's cell holds ids between spaces, or a list as JSON, Python or SQL prints it."""
    if not isinstance(value, str):
        return [value] if type(value) in (int, float) else value
    text = value.strip()
    if text[:1] + text[-1:] in ("[]", "{}"):
        return ["".join(item) for item in _LIST_ITEM.findall(text[1:-1])]
    if mark := re.search("[,;|]", text):
        raise ValueError(
            f"{mark[0]!r} may part two ids or belong to one. Part them by spaces, or give a list"
        )
    return text.split()


def _text_or_none(value: Any) -> Any:
    """A source only tells producers apart, so no event is refused for it."""
    return value[:_MAX_SOURCE_LENGTH].encode(errors="replace").decode() if isinstance(value, str) else None


def _author(value: Any) -> Any:
    """No order is refused for the way in which its author is named."""
    text = _text_or_none(str(value) if type(value) is int else value) or ""
    return _CONTROL.sub(" ", text).strip()[:MAX_ID_LENGTH] or None


def _labels(value: Any) -> Any:
    """Sorted, so that a repeat is known in any order. Anything but an object means something else."""
    if not isinstance(value, Mapping):
        return None
    texts = {str(name): _label_text(text) for name, text in value.items() if text is not None}
    return dict(sorted(texts.items())) or None


def _label_text(value: Any) -> Any:
    return str(value).lower() if isinstance(value, bool) else _number_as_text(value)


def _require_window(starts_at: int | None, ends_at: int | None) -> None:
    if starts_at is not None and ends_at is not None and ends_at < starts_at:
        raise ValueError("ends_at: it is before starts_at")


Name = Annotated[
    str,
    StringConstraints(strip_whitespace=True, min_length=1, max_length=MAX_ID_LENGTH),
    BeforeValidator(_number_as_text),
    AfterValidator(_one_line),
]
Bay = Annotated[int, Field(ge=0, le=MAX_BAYS + 1), BeforeValidator(_no_boolean)]
Place = Annotated[float, Field(ge=-_FARTHEST, le=_FARTHEST), BeforeValidator(_no_boolean)]
"""Where a crane is, in bays. Only the block knows how far its rails go."""
CraneName = Annotated[Name, BeforeValidator(_keyword)]
NewCraneName = Annotated[Name, Field(max_length=MAX_CRANE_NAME)]
"""It keeps its capitals, since plans show it."""
Labels = Annotated[
    Annotated[
        dict[
            Annotated[str, StringConstraints(min_length=1, max_length=MAX_LABEL_NAME)],
            Annotated[str, StringConstraints(max_length=MAX_LABEL_TEXT)],
        ],
        Field(max_length=MAX_LABELS),
    ]
    | None,
    BeforeValidator(_labels),
]
JobIds = Annotated[tuple[Name, ...], Field(max_length=MAX_AFTER), BeforeValidator(_listed)]
Handling = Annotated[float, Field(ge=0, le=MAX_HANDLING_S), BeforeValidator(_no_boolean)]
Priority = Annotated[float, Field(ge=0, le=MAX_PRIORITY), BeforeValidator(_no_boolean)]


class _Event(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    id: Name = Field(description="Names this event. A repeat carries the same id.")
    time: Instant = Field(description="When it happened.")
    block: Name
    source: Annotated[str | None, BeforeValidator(_text_or_none)] = Field(
        default=None, description="A CloudEvent's source. Two producers may use the same ids."
    )


class _AboutJob(_Event):
    job_id: Name
    labels: Labels = Field(
        default=None, description="Short texts, such as the slot. They go unread to plans and results."
    )


class _Order(_Event):
    by: Annotated[str | None, BeforeValidator(_author)] = Field(default=None, description="Who gave it.")


class JobDetails(_AboutJob):
    """What the terminal operating system may say of a job, besides its bays."""

    container: Name | None = None
    after: JobIds | None = Field(default=None, description="The pick waits until these jobs have finished.")
    pick_s: Handling | None = Field(default=None, description="In place of the block's handling time.")
    drop_s: Handling | None = Field(default=None, description="In place of the block's handling time.")
    priority: Priority | None = Field(default=None, description="What a second of its wait counts: 1.")
    due: Instant | None = Field(default=None, description="When the job should be finished.")
    direction: Annotated[Direction | None, BeforeValidator(_direction)] = Field(
        default=None,
        description="In a side-loaded block: `in` if the vehicle is at the pick, `out` if it is at the drop.",
    )


class JobBooked(JobDetails):
    """A truck has a slot. A later booking of the same job replaces it."""

    type: Literal["job.booked"] = "job.booked"
    origin_bay: Bay
    destination_bay: Bay
    window_start: Instant
    window_end: Instant | None = None

    @model_validator(mode="after")
    def _window_in_order(self) -> Self:
        if self.window_end is not None and self.window_end < self.window_start:
            raise ValueError("window_end: it is before window_start")
        return self


class JobOrdered(JobDetails):
    """A move within the stack, with no vehicle: a reshuffle, or housekeeping."""

    type: Literal["job.ordered"] = "job.ordered"
    origin_bay: Bay
    destination_bay: Bay
    not_before: Instant | None = None


class JobCancelled(_AboutJob):
    """The job is off. A box that a crane has in hand is put back, unless it came off its vehicle."""

    type: Literal["job.cancelled"] = "job.cancelled"


class TruckEta(_AboutJob):
    """When the truck now expects to reach the block."""

    type: Literal["truck.eta"] = "truck.eta"
    eta: Instant


class TruckEntered(_AboutJob):
    """The vehicle is through the gate, and sure to come."""

    type: Literal["truck.entered"] = "truck.entered"
    eta: Instant | None = None


class TruckArrived(JobDetails):
    """The truck is here. With both bays it needs no booking, or overrides the booking's."""

    type: Literal["truck.arrived"] = "truck.arrived"
    origin_bay: Bay | None = None
    destination_bay: Bay | None = None

    @model_validator(mode="after")
    def _both_bays_or_none(self) -> Self:
        if (self.origin_bay is None) != (self.destination_bay is None):
            raise ValueError("origin_bay, destination_bay: give both or neither")
        return self


class CraneAvailability(_Order):
    """An unavailable crane takes no new job. Unless it is immobile, it finishes its own and gives way."""

    type: Literal["crane.unavailable", "crane.available"]
    crane: CraneName
    immobile: bool | None = Field(default=None, description="It stays where it is.")
    spreader_up: bool | None = Field(
        default=None, description="Without it, a crane that stops during a handling blocks as if it went on."
    )
    bay: Place | None = Field(default=None, description="Where it stands.")
    from_bay: Bay | None = Field(default=None, description="With crane.available: the lowest bay it may use.")
    to_bay: Bay | None = Field(default=None, description="With crane.available: the highest bay it may use.")
    starts_at: Instant | None = Field(default=None, description="With crane.unavailable: a break from then.")
    ends_at: Instant | None = Field(default=None, description="With crane.unavailable: a break until then.")

    @model_validator(mode="after")
    def _times_in_order(self) -> Self:
        _require_window(self.starts_at, self.ends_at)
        return self

    @property
    def is_break(self) -> bool:
        return self.type == "crane.unavailable" and (self.starts_at, self.ends_at) != (None, None)


class CraneJoined(_Order):
    """It is on this block's rail now. With `starts_at` it is only on its way."""

    type: Literal["crane.joined"] = "crane.joined"
    crane: NewCraneName
    bay: Place
    from_block: Name | None = Field(default=None, description="It has left that block.")
    starts_at: Instant | None = Field(default=None, description="When it expects to be here.")

    def departure(self) -> "CraneLeft | None":
        """What this says to the block that the crane comes from."""
        if self.from_block is None:
            return None
        own = {"id": self.id, "time": self.time, "source": self.source, "by": self.by}
        return CraneLeft.model_construct(block=self.from_block, crane=self.crane.lower(), **own)  # type: ignore[arg-type]


class CraneLeft(_Order):
    """It is gone, and no obstacle. Its jobs go to others, and its pins, limit and breaks end."""

    type: Literal["crane.left"] = "crane.left"
    crane: CraneName


class CraneLimited(_Order):
    """An operator keeps the crane within these bays. With neither, it may use the whole block again."""

    type: Literal["crane.limited"] = "crane.limited"
    crane: CraneName
    from_bay: Bay | None = None
    to_bay: Bay | None = None


class CranePosition(_Event):
    """Where a crane is. Used only with crane feedback."""

    type: Literal["crane.position"] = "crane.position"
    crane: CraneName
    bay: Place
    busy: bool | None = Field(default=None, description="Whether it has a job in hand.")


class CraneReport(_AboutJob):
    """The pick has started, or the drop has ended. Used only with crane feedback."""

    type: Literal["crane.job_started", "crane.job_finished"]
    crane: CraneName


class JobAborted(_AboutJob):
    """The crane has given the job up, and is empty. The job waits again."""

    type: Literal["crane.job_aborted"] = "crane.job_aborted"
    crane: CraneName
    bay: Bay | None = Field(default=None, description="Where the box lies now, if not at its origin.")


class JobAnswer(_AboutJob):
    """The crane has set out for the job. Or it declines: it cannot start it, as when the box is buried."""

    type: Literal["crane.job_accepted", "crane.job_declined"]
    crane: CraneName


class BaysClosed(_Order):
    """No handling starts in these bays until they are opened. Its id, sent again, changes the closure."""

    type: Literal["bays.closed"] = "bays.closed"
    closure_id: Name
    from_bay: Bay
    to_bay: Bay
    no_entry: bool | None = Field(default=None, description="No crane is over these bays, or passes them.")
    starts_at: Instant | None = Field(default=None, description="When it begins, if not now.")
    ends_at: Instant | None = Field(
        default=None,
        description="When it ends. With `no_entry` that is a forecast, and only bays.opened does.",
    )

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        _require_window(self.starts_at, self.ends_at)
        if self.to_bay < self.from_bay:
            raise ValueError("to_bay: it is below from_bay")
        return self


class BaysOpened(_Order):
    """The closure is over."""

    type: Literal["bays.opened"] = "bays.opened"
    closure_id: Name


class JobPinned(_AboutJob, _Order):
    """An operator chooses the job's crane, puts it first, or both. With neither, the pin is lifted."""

    type: Literal["job.pinned"] = "job.pinned"
    crane: CraneName | None = None
    first: bool | None = Field(default=None, description="It goes right behind the frozen jobs.")


class JobHeld(_AboutJob, _Order):
    """The box stays where it is, whatever job asks for it, until it is released."""

    type: Literal["job.held", "job.released"]


class BlockConfigured(_Order):
    """These keys now override the settings file for this block. Null gives one back to the file."""

    type: Literal["block.configured"] = "block.configured"
    settings: dict[str, JsonValue] = Field(max_length=MAX_SETTINGS)


VisitEvent = JobBooked | JobOrdered | JobCancelled | TruckEta | TruckEntered | TruckArrived
JobEvent = VisitEvent | CraneReport | JobAborted | JobAnswer | JobPinned | JobHeld
CraneEvent = (
    CraneAvailability | CranePosition | CraneReport | JobAborted | JobAnswer | CraneJoined | CraneLeft
)
Order = BaysClosed | BaysOpened | JobPinned | JobHeld | CraneLimited | BlockConfigured
Event = Annotated[JobEvent | CraneEvent | Order, Field(discriminator="type")]
EVENT: TypeAdapter[Event] = TypeAdapter(Event)
EVENT_TYPES = (
    "job.booked",
    "job.ordered",
    "job.cancelled",
    "truck.eta",
    "truck.entered",
    "truck.arrived",
    "crane.unavailable",
    "crane.available",
    "crane.position",
    "crane.job_started",
    "crane.job_finished",
    "crane.job_aborted",
    "bays.closed",
    "bays.opened",
    "job.pinned",
    "job.held",
    "job.released",
    "crane.joined",
    "crane.left",
    "crane.limited",
    "crane.job_accepted",
    "crane.job_declined",
    "block.configured",
)
TIME_FIELDS = ("time", "window_start", "window_end", "eta", "due", "not_before", "starts_at", "ends_at")


def write_event(event: Event) -> bytes:
    return EVENT.dump_json(event, exclude_none=True)
