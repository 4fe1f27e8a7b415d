"""One container to carry."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Job:
    """A move from one bay to another, whose pick may start `ready_s` seconds into the batch."""

    job_id: str
    origin_bay: int
    destination_bay: int
    ready_s: float = 0.0
