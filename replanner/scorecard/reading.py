"""Results, from a file or their topic, as the jobs that a scorecard counts."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import tzinfo
from typing import Final, Literal, NamedTuple, TypeVar

from replanner.errors import InputError
from replanner.files.dates import DateOrder, Dates
from replanner.files.json_records import json_records, json_values
from replanner.files.record import Form, OnBad, Record, is_blank
from replanner.files.source import MEGABYTE
from replanner.messages.plans import Mode
from replanner.messages.reader.values import says_none
from replanner.messages.results import JobResult
from replanner.messages.times import SECOND, read_time

_Meaning = TypeVar("_Meaning")

_REQUIRED = "block", "job_id", "arrived_at", "served_at", "finished_at"
_TIMES = "arrived_at", "served_at", "finished_at", "promised_at"
RESULTS: Final = Form(
    noun="results",
    required=_REQUIRED,
    optional=tuple(name for name in JobResult.model_fields if name not in _REQUIRED),
    max_bytes=500 * MEGABYTE,
)
_MODES: dict[str, Mode] = {"live": "live", "shadow": "shadow"}
_IS_REPORTED = {"reported": True, "presumed": False}
_ERRANDS = {"in": "delivery", "out": "pickup"}
_PLACES = {"landside": "landside", "seaside": "seaside", "side": ""}
_TRUTH = {
    **dict.fromkeys(("true", "yes", "y", "t", "1", "1.0", "wahr", "vrai", "waar", "verdadero"), True),
    **dict.fromkeys(("false", "no", "n", "f", "0", "0.0", "falsch", "faux", "onwaar", "falso"), False),
}


class Job(NamedTuple):
    lane: str
    """The block that planned it. Its vehicles share the cranes."""
    block: str
    """The terminal's own."""
    job_id: str
    crane: str
    mode: Literal["live", "shadow"]
    vehicle: str
    """Its kind, in words."""
    arrived_at: int | None
    served_at: int | None
    finished_at: int
    promised_at: int | None
    followed: bool | None
    reported: bool

    @property
    def at(self) -> int:
        """The time that puts it in a shift."""
        return self.finished_at if self.arrived_at is None else self.arrived_at

    @property
    def wait_s(self) -> float | None:
        if self.arrived_at is None or self.served_at is None:
            return None
        return max(self.served_at - self.arrived_at, 0) / SECOND


def records_of(topic: str, values: Iterable[tuple[str, bytes]], on_bad: OnBad) -> Iterator[Record]:
    """`values` are a topic's, each with its place."""
    for place, value in values:
        try:
            found = list(json_values(f"{topic}, {place}", value.decode(errors="replace"), on_bad))
        except InputError as error:
            on_bad(error)
        else:
            yield from json_records(found, RESULTS, on_bad)


def read_jobs(
    records: Sequence[Record],
    on_bad: OnBad,
    zone: tzinfo | None = None,
    date_order: DateOrder | None = None,
    vehicle_label: str | None = None,
) -> list[Job]:
    """Each once, as its last record has it. `vehicle_label` is the label that names a vehicle's kind."""
    dates, visits = Dates(records, _TIMES, date_order), defaultdict[tuple[str, str], list[Job]](list)
    for record in records:
        try:
            job = _job(record, dates, zone, vehicle_label)
        except InputError as error:
            on_bad(error)
        else:
            _add(visits[job.lane, job.job_id], job)
    return [job for own in visits.values() for job in own]


def _add(visits: list[Job], job: Job) -> None:
    """Kafka repeats records, a report corrects a presumed finish, and a job's id may be used again."""
    for index, earlier in enumerate(visits):
        if _is_same_visit(earlier, job):
            visits[index] = job if job.reported or not earlier.reported else earlier
            return
    visits.append(job)


def _is_same_visit(one: Job, other: Job) -> bool:
    """One vehicle cannot come again before its job is finished. A move has only its finish to go by."""
    if one.arrived_at is None or other.arrived_at is None:
        is_corrected = other.reported and not one.reported
        return one.arrived_at == other.arrived_at and (one.finished_at == other.finished_at or is_corrected)
    overlap = max(one.arrived_at, other.arrived_at) < min(one.finished_at, other.finished_at)
    return overlap or one.arrived_at == other.arrived_at


def _job(record: Record, dates: Dates, zone: tzinfo | None, vehicle_label: str | None) -> Job:
    def time(cell: object) -> int | None:
        return None if _is_empty(cell) else read_time(dates.read(cell), zone)

    arrived_at, served_at, finished_at, promised_at = (record.read(name, time) for name in _TIMES)
    lane, job_id = _text(record, "block"), _text(record, "job_id")
    if not (lane and job_id) or finished_at is None:
        raise record.error("it is no result: it needs a block, a job_id and a finished_at")
    if (arrived_at is None) != (served_at is None):
        raise record.error("arrived_at, served_at: give both or neither")
    return Job(
        lane=lane,
        block=_text(record, "section") or lane,
        job_id=job_id,
        crane=_text(record, "crane").lower(),
        mode=_choice(record, "mode", _MODES) or "live",
        vehicle="no vehicle" if arrived_at is None else _vehicle(record, vehicle_label),
        arrived_at=arrived_at,
        served_at=served_at,
        finished_at=finished_at,
        promised_at=promised_at,
        followed=_choice(record, "followed", _TRUTH, "true or false"),
        reported=_choice(record, "evidence", _IS_REPORTED) is not False,
    )


def _vehicle(record: Record, label: str | None) -> str:
    """A result from before there were kinds names none."""
    kind = _choice(record, "vehicle_at", _PLACES)
    if label:
        kind = str(record.read("labels", _labels).get(label, "unlabelled"))
    return " ".join(filter(None, (kind, _choice(record, "direction", _ERRANDS)))) or "not stated"


def _labels(cell: object) -> Mapping[str, object]:
    labels = {} if _is_empty(cell) else json.loads(cell) if isinstance(cell, str) else cell
    if not isinstance(labels, Mapping):
        raise ValueError("expected a JSON object")
    return labels


def _text(record: Record, name: str) -> str:
    cell = record.fields.get(name)
    return "" if is_blank(cell) else str(cell).strip().encode(errors="replace").decode()


def _choice(
    record: Record, name: str, meanings: Mapping[str, _Meaning], expected: str = ""
) -> _Meaning | None:
    word = _text(record, name).lower()
    if word not in meanings and not _is_empty(word):
        raise record.error(f"{name}: expected {expected or ' or '.join(meanings)}, not {word[:40]!r}")
    return meanings.get(word)


def _is_empty(cell: object) -> bool:
    return is_blank(cell) or says_none(str(cell))
