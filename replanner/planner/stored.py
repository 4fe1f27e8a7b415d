"""A block's state and its job records as versioned JSON.

The keys written here are the format, whatever the planner calls its fields. A key that is added needs a
default, so that older records still open. Any other change needs a new version, and functions in `upgrades`.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from operator import attrgetter
from typing import Any, Final

from pydantic_core import from_json, to_json

from replanner.planner import upgrades
from replanner.planner.arrivals import ArrivalModel, Mean
from replanner.planner.boxes.boxes import Hold, Pin
from replanner.planner.boxes.jobs import Delivery, FinishedLeg, Job, Move, Visit
from replanner.planner.boxes.ledger import Ledger
from replanner.planner.boxes.places import Box
from replanner.planner.calendar import Break, Calendar, Closure, Limit
from replanner.planner.cranes.clock import CraneClock
from replanner.planner.cranes.crane import AbsentCrane, Crane, EarlierDrop, Reported
from replanner.planner.pace import Pace
from replanner.planner.repeats import Fingerprint, OrderHistory
from replanner.planner.settings import BlockSettings
from replanner.planner.state import BlockState, HeldVehicle, Notices
from replanner.planner.upgrades import Fields
from replanner.yard.schedule import Task

VERSION: Final = 4


class UnknownVersionError(ValueError):
    """A later release wrote this record. Reading on without it would lose jobs."""


def write_state(state: BlockState) -> bytes:
    return to_json({"version": VERSION, "state": _STATE.write(state)})


def write_job(job: Job) -> bytes:
    return to_json({"version": VERSION, "job": _JOB.write(job)})


def read_block(state: bytes, jobs: Iterable[bytes]) -> tuple[BlockState, Ledger]:
    """Raises `ValueError` for records that this release cannot read."""
    with _naming_damage("job"):
        records = [_up_to_v3(job, "job", (upgrades.job_v2, upgrades.job_v3)) for job in jobs]
        old = {job["job_id"]: job for version, job in records if version < VERSION}
    with _naming_damage("state"):
        version, fields = _up_to_v3(state, "state", (upgrades.state_v2, upgrades.state_v3))
        fields = upgrades.state_v4(fields, old) if version < VERSION else fields
        block: BlockState = _STATE.read(fields)
    with _naming_damage("job"):
        changed = {one: _JOB.read(job) if job else None for one, job in upgrades.jobs_v4(old, fields).items()}
        ledger = Ledger(_JOB.read(job) for _, job in records if job["job_id"] not in changed)
    ledger.apply(changed)
    for task in filter(None, (crane.in_hand for crane in block.cranes)):
        job = ledger.jobs.get(task.job_id)
        if job and job.stage == "waiting":  # In version 1, only its crane knew that a job was begun.
            changed[job.job_id] = job.on("start")
    ledger.apply(changed)
    ledger.unsaved = changed
    return block, ledger


def _up_to_v3(stored: bytes, key: str, steps: tuple[Callable[[Fields], Fields], ...]) -> tuple[int, Fields]:
    """The record's own version, and its fields."""
    record = from_json(stored)
    if (version := record.get("version")) not in range(1, VERSION + 1):
        raise UnknownVersionError(
            f"the stored record has version {version}, and this release reads 1 to {VERSION}"
        )
    fields = record[key]
    for upgrade in steps[version - 1 :]:
        fields = upgrade(fields)
    return version, fields


@contextmanager
def _naming_damage(key: str) -> Iterator[None]:
    try:
        yield
    except (LookupError, TypeError, AttributeError) as error:
        raise ValueError(f"the stored {key} is damaged: {error!r}") from None


# Codecs.


class _Codec:
    """How one value is written as JSON data, and read back. This one is for numbers, text and tuples."""

    def write(self, value: Any) -> Any:
        return value

    def read(self, data: Any) -> Any:
        return tuple(map(self.read, data)) if isinstance(data, list) else data


_PLAIN: Final = _Codec()


class _Each(_Codec):
    def __init__(self, item: _Codec) -> None:
        self._item = item

    def write(self, value: Any) -> Any:
        return list(map(self._item.write, value))

    def read(self, data: Any) -> Any:
        return tuple(map(self._item.read, data))


class _Row(_Codec):
    """A named tuple as an array of the fields given, for those of which a block has hundreds."""

    def __init__(self, kind: type[Any], *names: str) -> None:
        self._kind, self._names, self._values = kind, names, attrgetter(*names)

    def write(self, value: Any) -> Any:
        return self._values(value)

    def read(self, data: Any) -> Any:
        return self._kind(**dict(zip(self._names, data, strict=False)))


class _Object(_Codec):
    """A named tuple as an object. Each key names its field, and its codec if it needs one.

    A field that has its default is left out, so a default is part of the format too.
    """

    def __init__(self, kind: type[Any], /, **keys: str | tuple[str, _Codec]) -> None:
        self._kind = kind
        fields = {key: (field, _PLAIN) if isinstance(field, str) else field for key, field in keys.items()}
        self._keys: Mapping[str, tuple[str, _Codec]] = fields
        self._defaults = [
            (key, *field, kind._field_defaults.get(field[0], ...)) for key, field in fields.items()
        ]

    def write(self, value: Any) -> Any:
        return {
            key: None if field is None else codec.write(field)
            for key, name, codec, default in self._defaults
            if (field := getattr(value, name)) != default
        }

    def read(self, data: Any) -> Any:
        fields = ((*self._keys[key], value) for key, value in data.items() if key in self._keys)
        return self._kind(
            **{name: None if value is None else codec.read(value) for name, codec, value in fields}
        )


class _Settings(_Codec):
    """Their keys are those of the settings file, which never change."""

    def write(self, value: Any) -> Any:
        return value

    def read(self, data: Any) -> Any:
        return BlockSettings.model_validate(data)


# Version 4.

_SEEN: Final = _Each(_Row(Fingerprint, "name", "content", "time", "is_eta"))
_TASK: Final = _Row(
    Task, "job_id", "origin_bay", "destination_bay", "pick_at", "drop_at", "pick_ms", "drop_ms", "direction"
)
_HISTORY: Final = _Object(OrderHistory, subject="subject", at="at", seen=("seen", _SEEN))
_MEAN: Final = _Row(Mean, "value", "observations")

_VISIT: Final = _Object(
    Visit,
    window_start="window_start",
    window_end="window_end",
    etas="etas",
    entered_at="entered_at",
    arrived_at="arrived_at",
    implied="implied",
    crane="crane",
    crane_changes="crane_changes",
)
_MOVE: Final = _Object(
    Move,
    origin_bay="origin_bay",
    destination_bay="destination_bay",
    direction="direction",
    routed_by="routed_by",
    pick_ms="pick_ms",
    drop_ms="drop_ms",
    not_before="not_before",
)
_JOB: Final = _Object(
    Job,
    job_id="job_id",
    stage="stage",
    horizon="horizon",
    keep_until="keep_until",
    visit=("visit", _VISIT),
    move=("move", _MOVE),
    container="container",
    after="after",
    priority="priority",
    due="due",
    labels="labels",
    delivered=("delivered", _Row(Delivery, "arrived_at", "served_at")),
    stopped_at="stopped_at",
    set_down_bay="set_down_bay",
    implied_by="implied_by",
    booked_at="booked_at",
    reported_at="reported_at",
    ended_at="ended_at",
    seen=("seen", _SEEN),
    box_turn="container_sequence",
    inferred_wait="inferred_wait",
    returned_at="returned_at",
    next_window="next_window",
    waits_for="waits_for",
    cleared="may_start",
    put_off="put_off",
    declines="declines",
    declined_until="declined_until",
    promised_at="promised_at",
    followed="followed",
    left_on_vehicle="left_on_vehicle",
    lifted_from="lifted_from",
    lifted_orders=("lifted_orders", _Each(_HISTORY)),
    finished_legs=("finished_legs", _Each(_Row(FinishedLeg, "bay", "at"))),
    batch="batch",
)
_REPORTED: Final = _Object(
    Reported,
    service="service",
    switched_at="switched_at",
    seen=("seen", _SEEN),
    reported_at="job_report_at",
    last_fix="position",
    joined="joined",
    accepted="accepted",
    position_marks="position_marks",
    positions_from="positions_from",
    strides="strides",
    last_seen="last_seen",
    job_heard_at="job_heard_at",
    position_at="position_at",
    still_since="still_since",
    busy="busy",
    clock=("clock", _Object(CraneClock, lags="lags", heard_at="heard_at", outdated="outdated")),
)
_CRANE: Final = _Object(
    Crane,
    reported=("reported", _REPORTED),
    name="name",
    break_service="break_service",
    hands="start_evidence",
    contact="liveness",
    position="position",
    begun=("begun", _TASK),
    stuck="must_keep_box",
    cut_off_at="way_blocked_at",
    earlier_drops=("earlier_drops", _Each(_Row(EarlierDrop, "bay", "was_due"))),
    excused_until="excused_until",
    doubted_at="doubted_at",
    times_doubted="times_doubted",
    spreader_down="spreader_down",
    last_rest="last_rest",
    start_owed_since="start_due_at",
    finish_owed_since="finish_due_at",
    stalled_since="behind_since",
    queue=("queue", _Each(_TASK)),
    path="path",
    frozen="frozen",
)
_NOTICES: Final = _Object(
    Notices,
    overdue="overdue",
    held=("held", _Each(_Row(HeldVehicle, "since", "job_id", "reason"))),
    late="late",
    conditions="conditions",
    stalled="stalled",
    breached="breached",
    staged="staged",
    closures_ahead="closures_ahead",
)
_CLOSURE: Final = _Row(
    Closure, "closure_id", "from_bay", "to_bay", "no_entry", "starts_at", "ends_at", "by", "section"
)
_CALENDAR: Final = _Object(
    Calendar,
    file=("file", _Settings()),
    overrides="overrides",
    is_configured="is_configured",
    closures=("closures", _Each(_CLOSURE)),
    breaks=("breaks", _Each(_Row(Break, "crane", "starts_at", "ends_at", "immobile", "by"))),
    limits=("limits", _Each(_Row(Limit, "crane", "from_bay", "to_bay", "is_operators", "by"))),
    histories=("histories", _Each(_HISTORY)),
)
_HOLD: Final = _Object(Hold, job_id="job_id", history=("history", _HISTORY), containers="containers", by="by")
_PIN: Final = _Object(
    Pin, job_id="job_id", history=("history", _HISTORY), crane="crane", first="first", by="by"
)
_BOX: Final = _Object(
    Box,
    job_id="job_id",
    container="container",
    home="home",
    bay="bay",
    place="place",
    since="since",
    via="via",
    goal="goal",
    due_home="due_home",
    not_before="not_before",
    lifted="lifted",
    presumed_from="presumed_from",
    waits_for="waits_for",
    cleared="may_start",
    put_off="put_off",
    set_down_bay="set_down_bay",
    batch="batch",
)
_ARRIVALS: Final = _Object(
    ArrivalModel,
    eta_bias=("eta_bias", _Each(_MEAN)),
    eta_error=("eta_error", _Each(_MEAN)),
    last_notice=("last_notice", _MEAN),
    unannounced=("unannounced", _MEAN),
    slots="slots",
    slots_count="slots_count",
    from_gate=("from_gate", _MEAN),
)
_STATE: Final = _Object(
    BlockState,
    block="block",
    calendar=("calendar", _CALENDAR),
    now="now",
    revision="revision",
    cranes=("cranes", _Each(_CRANE)),
    notices=("notices", _NOTICES),
    replan_at="replan_at",
    wake_at="wake_at",
    habits=("arrivals", _ARRIVALS),
    pace=("pace", _Object(Pace, factors="factors", covariance="covariance", gantry="gantry")),
    served="served",
    total_wait="total_wait",
    absent_cranes=(
        "absent_cranes",
        _Each(_Row(AbsentCrane, "name", "at", "is_coming", "bay", "by", "announced_at")),
    ),
    boxes=("boxes", _Each(_BOX)),
    holds=("holds", _Each(_HOLD)),
    pins=("pins", _Each(_PIN)),
    relist_at="relist_at",
)
