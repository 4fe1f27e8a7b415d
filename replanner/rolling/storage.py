"""A block's state and its job records as versioned JSON.

A field added later needs a default, so that older records still open. Any other change needs a new version.
"""

from dataclasses import dataclass
from typing import Any, Final, Literal

from pydantic import TypeAdapter
from pydantic_core import from_json, to_json

from replanner.rolling.ledger import JobRecord
from replanner.rolling.state import BlockState

VERSION: Final = 1


class UnknownVersionError(ValueError):
    """A later release wrote this record. Reading on without it would lose jobs."""


@dataclass(frozen=True, slots=True)
class _StoredState:
    version: Literal[1]
    state: BlockState


_STATE = TypeAdapter(_StoredState)
_JOB = TypeAdapter(JobRecord)


def write_state(state: BlockState) -> bytes:
    return _STATE.dump_json(_StoredState(VERSION, state))


def read_state(stored: bytes) -> BlockState:
    return _STATE.validate_python(_current(stored)).state


def write_job(job: JobRecord) -> bytes:
    return to_json({"version": VERSION, "job": job._asdict()})


def read_job(stored: bytes) -> JobRecord:
    return _JOB.validate_python(_current(stored)["job"])


def _current(stored: bytes) -> dict[str, Any]:
    record: dict[str, Any] = from_json(stored)
    if record.get("version") != VERSION:
        raise UnknownVersionError(
            f"the stored record has version {record.get('version')}, and this release reads {VERSION}"
        )
    return record
