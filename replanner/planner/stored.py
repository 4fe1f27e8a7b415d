"""A block's state and its job records as versioned JSON.

The keys written here are the format, whatever the planner calls its fields. A key that is added needs a
default, so that older records still open. Any other change needs a new version, and a function at the end
of this file that turns a record of the last version into one of the next.
"""

from collections.abc import Callable, Iterable, Mapping
from operator import attrgetter
from typing import Any, Final

from pydantic_core import from_json, to_json

from replanner.planner.cranes import Crane, Reported
from replanner.planner.estimation import ArrivalModel, CraneClock, HandlingTimes, Mean
from replanner.planner.forecast import REMEMBER_MS
from replanner.planner.jobs import Delivery, Job, Move, Visit
from replanner.planner.ledger import Ledger
from replanner.planner.repeats import UNKNOWN_CONTENT, Fingerprint
from replanner.planner.settings import BlockSettings
from replanner.planner.state import BlockState, ClosedBays, Heard, HeldVehicle, Notices, Orders, Pin, Staging
from replanner.yard.block import millis
from replanner.yard.schedule import Task, position_at

VERSION: Final = 3

Fields = dict[str, Any]


class UnknownVersionError(ValueError):
    """A later release wrote this record. Reading on without it would lose jobs."""


def write_state(state: BlockState) -> bytes:
    return to_json({"version": VERSION, "state": _STATE.write(state)})


def write_job(job: Job) -> bytes:
    return to_json({"version": VERSION, "job": _JOB.write(job)})


def read_block(state: bytes, jobs: Iterable[bytes]) -> tuple[BlockState, Ledger]:
    """Raises `ValueError` for records that this release cannot read."""
    block: BlockState = _read(state, "state", _STATE, (_state_v2, _state_v3))
    ledger = Ledger(_read(job, "job", _JOB, (_job_v2, _job_v3)) for job in jobs)
    for crane in block.cranes:  # In version 1, only its crane knew that a job was begun.
        job = ledger.jobs.get(crane.begun.job_id) if crane.begun and not crane.presumed else None
        if job and job.stage == "waiting":
            ledger.apply({job.job_id: job.on("start")})
    return block, ledger


def _read(stored: bytes, key: str, codec: "_Codec", upgrades: tuple[Callable[[Fields], Fields], ...]) -> Any:
    record = from_json(stored)
    if (version := record.get("version")) not in range(1, VERSION + 1):
        raise UnknownVersionError(
            f"the stored record has version {version}, and this release reads 1 to {VERSION}"
        )
    try:
        fields = record[key]
        for upgrade in upgrades[version - 1 :]:
            fields = upgrade(fields)
        return codec.read(fields)
    except (LookupError, TypeError) as error:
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


# Version 3.

_SEEN: Final = _Each(_Row(Fingerprint, "name", "content", "time", "is_eta"))
_TASK: Final = _Row(
    Task, "job_id", "origin_bay", "destination_bay", "pick_at", "drop_at", "pick_ms", "drop_ms", "direction"
)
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
    leg_of="leg_of",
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
    cleared="released",
    batch="batch",
)
_REPORTED: Final = _Object(
    Reported,
    service="service",
    switched_at="switched_at",
    seen=("seen", _SEEN),
    reported_at="job_report_at",
    last_fix="position",
    range="range",
    job_heard_at="job_heard_at",
    position_at="position_at",
    still_since="still_since",
    busy="busy",
    clock=("clock", _Object(CraneClock, lags="lags", heard_at="heard_at", outdated="outdated")),
)
_CRANE: Final = _Object(
    Crane,
    reported=("reported", _REPORTED),
    hands="hands",
    contact="contact",
    position="position",
    begun=("begun", _TASK),
    stuck="stuck",
    cut_off_at="cut_off_at",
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
)
_ORDERS: Final = _Object(
    Orders,
    closures=("closures", _Each(_Row(ClosedBays, "closure_id", "from_bay", "to_bay", "no_entry", "since"))),
    pins=("pins", _Each(_Row(Pin, "job_id", "crane", "first"))),
    holds="holds",
    heard=("heard", _Each(_Object(Heard, subject="subject", at="at", seen=("seen", _SEEN)))),
)
_STAGING: Final = _Object(
    Staging, job_id="job_id", bay="bay", whole=("whole", _MOVE), container="container", orphaned="orphaned"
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
    settings=("settings", _Settings()),
    now="now",
    revision="revision",
    cranes=("cranes", _Each(_CRANE)),
    notices=("notices", _NOTICES),
    replan_at="replan_at",
    wake_at="wake_at",
    habits=("arrivals", _ARRIVALS),
    pace=("handling", _Object(HandlingTimes, factors="factors", covariance="covariance")),
    served="served",
    total_wait="total_wait",
    orders=("orders", _ORDERS),
    staging=("staging", _Each(_STAGING)),
)

# From version 2, which kept a job in one flat object, and a crane in an array.

_V2_STAGES: Final = {
    "unbooked": "eta_only",
    "stranger": "arrived_unbooked",
    "fetched": "prefetching",
    "begun": "serving",
    "moving": "restacking",
    "stopped": "arrived_cancelled",
}
_V2_HORIZONS: Final = {"active": "within", "later": "beyond", "aside": "archived"}
_V2_HANDS: Final = {"plan": "presumed", "position": "sensed", "report": "confirmed"}
_V2_CRANE: Final = (
    "position", "begun", "evidence", "queue", "path", "frozen", "last_rest", "available", "immobile", "stuck",
    "switched_at", "seen", "reported_at", "last_fix", "lags", "start_owed_since", "finish_owed_since",
    "silent", "stalled_since",
)  # fmt: skip


def _job_v3(old: Fields) -> Fields:
    """Each part takes its own keys from the flat object, and passes over the rest."""
    stage, vehicle = old.get("stage", "unknown"), old.get("vehicle", True)
    return old | {
        "stage": _V2_STAGES.get(stage, stage),
        "horizon": _V2_HORIZONS[old.get("sight", "aside")],
        "visit": old if vehicle else None,
        "move": old if vehicle else old | {"not_before": old.get("window_start", 0)},
    }


def _state_v3(old: Fields) -> Fields:
    means = {name: _means_v3(value) for name, value in old["habits"].items()}
    return old | {
        "cranes": [_crane_v3(crane) for crane in old["cranes"]],
        "notices": _named(("overdue", "held", "late", "conditions"), old["notices"]),
        "habits": means,
        "pace": _named(("factors", "covariance"), old.get("pace", {})),
    }


def _means_v3(value: Any) -> Any:
    if isinstance(value, dict):
        return [value["value"], value["count"]]
    return list(map(_means_v3, value)) if isinstance(value, list) else value


def _crane_v3(stored: Fields | list[Any]) -> Fields:
    old = _named(_V2_CRANE, stored)
    service = "available" if old["available"] else "immobile" if old.get("immobile") else "unavailable"
    return old | {
        "reported": old | {"service": service, "clock": old},
        "hands": _V2_HANDS[old.get("evidence", "report")] if old["begun"] else "empty",
        "contact": "silent" if old.get("silent") else "answering",
    }


def _named(names: tuple[str, ...], stored: Fields | list[Any]) -> Fields:
    return stored if isinstance(stored, dict) else dict(zip(names, stored, strict=False))


# From version 1.

_V1_JOB: Final = (
    "job_id", "keep_until", "origin_bay", "destination_bay", "routed_by", "container",
    "window_start", "window_end", "booked_at", "etas", "arrived_at", "batch",
)  # fmt: skip
_V1_BLOCK: Final = (
    "block",
    "settings",
    "now",
    "revision",
    "replan_at",
    "wake_at",
    "habits",
    "served",
    "total_wait",
)


def _job_v2(old: Fields) -> Fields:
    job = {name: old[name] for name in _V1_JOB}
    arrived_at, ended_at = old["arrived_at"], old["cancelled_at"] or 0
    if old["stage"] == "done":
        stage, sight, ended_at = "done", "aside", old["keep_until"] - REMEMBER_MS
    elif old["stage"] == "cancelled":
        stage, sight = ("stopped", "active") if (arrived_at or 0) > ended_at else ("cancelled", "aside")
        job |= {"arrived_at": arrived_at if stage == "stopped" else None, "booked_at": None, "etas": []}
    elif old["stage"] == "unbooked":
        stage, sight = ("unbooked", "aside") if arrived_at is None else ("stranger", "active")
    else:
        stage = "booked" if arrived_at is None else "waiting"
        sight = "aside" if old["stage"] == "lapsed" else old["stage"]
    last = max(ended_at, arrived_at or 0, old["booked_at"] or 0, *(given_at for given_at, _ in old["etas"]))
    seen = [[checksum, UNKNOWN_CONTENT, last] for checksum in old["seen"]]
    return job | {"stage": stage, "sight": sight, "ended_at": ended_at, "seen": seen}


def _state_v2(old: Fields) -> Fields:
    cranes = [_crane_v2(old, *parts) for parts in zip(old["cranes"], *old["schedule"], strict=True)]
    notices = {
        "overdue": old["overdue"],
        "held": [[old["now"], job_id, "no_crane"] for job_id in old["waiting"]],
        "conditions": ["working" if crane["available"] else "unavailable" for crane in cranes],
    }
    return {name: old[name] for name in _V1_BLOCK} | {"cranes": cranes, "notices": notices}


def _crane_v2(state: Fields, old: Fields, stored_tasks: list[list[Any]], path: list[list[int]]) -> Fields:
    handling = millis(state["settings"]["handling_s"]) if state["settings"] else 0
    tasks = [[*task, handling, handling] for task in stored_tasks]
    follows_plan = bool(tasks) and not state["settings"]["crane_feedback"]
    begun = old["begun"] or (follows_plan and tasks[0][3] < state["now"])
    return {
        "position": position_at(tuple((at, position) for at, position in path), state["now"]),
        "begun": tasks[0] if begun else None,
        "queue": tasks[begun:],
        "path": path,
        "frozen": [task[0] for task in tasks[: old["frozen"]]],
        "available": old["available"],
        "switched_at": old["switched_at"],
        "seen": [[checksum, UNKNOWN_CONTENT, old["switched_at"]] for checksum in old["switched_by"]],
        "reported_at": old["reported_at"],
        "start_owed_since": old["start_due_since"],
        "finish_owed_since": old["finish_due_since"],
    }
