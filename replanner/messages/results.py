"""The record of a finished job."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from replanner.messages.times import Timestamp


class JobResult(BaseModel):
    """Who was served when. If a presumed finish is taken back, a later record of that job replaces it."""

    model_config = ConfigDict(frozen=True)

    schema_version: Literal[1] = 1
    block: str
    job_id: str
    container: str | None
    crane: str
    arrived_at: Timestamp | None = Field(description="When its vehicle came. Null for a job without one.")
    served_at: Timestamp | None = Field(description="When the handling at that vehicle started.")
    finished_at: Timestamp = Field(description="When its last drop ended.")
    evidence: Literal["reported", "presumed"] = Field(
        description="reported: the crane said so. presumed: the plan or other reports imply it."
    )
