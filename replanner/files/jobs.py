"""A batch of jobs, from CSV, TSV, xlsx or JSON."""

import re
from collections.abc import Container
from itertools import islice
from typing import Final, cast

from pydantic import TypeAdapter, ValidationError

from replanner.errors import InputError, explain
from replanner.files.formats import read_records
from replanner.files.record import Form, Record, is_blank
from replanner.files.source import MEGABYTE, source_name
from replanner.messages.events import JobIds, Name
from replanner.messages.reader.numbers import decimal_marks, read_number
from replanner.messages.reader.spelling import squash
from replanner.messages.reader.values import is_none, says_none
from replanner.solver.batch import MAX_JOBS, job_fault
from replanner.solver.precedence import cycle_in
from replanner.yard.block import Block, Direction
from replanner.yard.job import Job

_TIMES = ("ready_s", "pick_s", "drop_s")
JOBS: Final = Form(
    "jobs", ("job_id", "origin_bay", "destination_bay"), (*_TIMES, "after", "direction"), 16 * MEGABYTE
)

_NAME: TypeAdapter[str] = TypeAdapter(Name)
_IDS: TypeAdapter[tuple[str, ...]] = TypeAdapter(JobIds)
_OTHER_UNIT = re.compile(r"(ready).*|(pick|drop)(time)?(s|ms|secs?|seconds|mins?|minutes)")
_TOTALS = ("total", "totals", "grandtotal", "sum")


def read_jobs(path: str, block: Block) -> list[Job]:
    records = list(islice(read_records(path, JOBS), MAX_JOBS + 1))
    if not records:
        raise InputError(f"{source_name(path)}: it holds no jobs")
    if len(records) > MAX_JOBS:
        raise InputError(f"{source_name(path)}: more than {MAX_JOBS} jobs in one batch. Split it by period")
    if squash(str(records[-1].fields.get("job_id"))) in _TOTALS:
        raise records[-1].error("job_id: this looks like a row of totals. Delete it, or rename the job")
    if block.transfer == "side" and not any("direction" in record.fields for record in records):
        raise InputError(
            f"{source_name(path)}, direction: it is missing. In a side-loaded block, give each job 'in' if a "
            f"vehicle brings the box, 'out' if one takes it, and an empty value for a move inside the stack"
        )
    times = (record.fields.get(field) for record in records for field in _TIMES)
    marks, by_id = decimal_marks(times, records[0].separator), _by_id(records, source_name(path))
    jobs = []
    for job_id, record in by_id.items():
        _require_seconds(record)
        job = Job(
            job_id,
            _bay(record, "origin_bay"),
            _bay(record, "destination_bay"),
            0.0 if is_blank(record.fields.get("ready_s")) else _number(record, "ready_s", marks),
            _after(record, by_id),
            _handling(record, "pick_s", marks),
            _handling(record, "drop_s", marks),
            _direction(record) if block.transfer == "side" else None,
        )
        if fault := job_fault(job, block):
            raise record.error(fault)
        jobs.append(job)
    if cycle := cycle_in({job.job_id: job.after for job in jobs}):
        raise InputError(f"{source_name(path)}, after: {cycle}")
    return jobs


def _by_id(records: list[Record], name: str) -> dict[str, Record]:
    by_id: dict[str, Record] = {}
    for record in records:
        job_id = _id(record)
        if job_id in by_id:
            place = by_id[job_id].place.removeprefix(f"{name}, ")
            raise record.error(f"job_id: {job_id!r} stands already in {place}")
        by_id[job_id] = record
    return by_id


def _given(record: Record, field: str) -> object:
    value = record.fields.get(field)
    if is_blank(value):
        raise record.error(f"{field}: it is missing")
    return value


def _id(record: Record) -> str:
    try:
        return _NAME.validate_python(_given(record, "job_id"))
    except ValidationError as error:
        raise record.error(f"job_id: {explain(error)}") from None


def _number(record: Record, field: str, marks: str = "") -> float:
    value = _given(record, field)
    try:
        return read_number(value, marks)
    except ValueError as error:
        raise record.error(f"{field}: {error}") from None


def _bay(record: Record, field: str) -> int:
    # No block has a thousand bays, so the mark in 12,000 is a decimal one.
    bay = _number(record, field, "," if "," in str(record.fields.get(field)) else ".")
    if not bay.is_integer():
        raise record.error(f"{field}: {bay:g} is not a whole number")
    return int(bay)


def _require_seconds(record: Record) -> None:
    """To pass over `ready` or `pick_min` would plan for trucks that are not there, or for other cranes."""
    for name in record.fields:
        found = _OTHER_UNIT.fullmatch(squash(name))
        if found and (field := f"{found[1] or found[2]}_s") not in record.fields:
            origin = " from the batch's start" if found[1] else ""
            raise record.error(f"{name[:40]!r}: name it {field}, and give seconds{origin}")


def _left_out(value: object) -> bool:
    return is_none(value) or (isinstance(value, str) and says_none(value))


def _handling(record: Record, field: str, marks: str) -> float | None:
    return None if _left_out(record.fields.get(field)) else _number(record, field, marks)


def _direction(record: Record) -> Direction | None:
    """As it stands. `job_fault` judges it."""
    value = record.fields.get("direction")
    return None if _left_out(value) else cast(Direction, value)


def _after(record: Record, known: Container[str]) -> list[str]:
    cell = record.fields.get("after")
    if isinstance(cell, str) and cell.strip() in known:
        return [cell.strip()]  # Even an id with a space or a comma in it.
    try:
        names = () if _left_out(cell) else _IDS.validate_python(cell)
    except ValidationError as error:
        raise record.error(f"after: {explain(error, skip=1)}") from None
    # In a column with empty cells, pandas writes the id 7 as 7.0.
    ids = [name if name in known else name.removesuffix(".0") for name in names]
    for name, job_id in zip(names, ids, strict=True):
        if job_id not in known:
            raise record.error(f"after: no job in the file has the id {name!r}")
    return ids
