"""The record of a finished job."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from replanner.messages.plans import Mode
from replanner.messages.times import Timestamp
from replanner.yard.block import Direction


class JobResult(BaseModel):
    """Who was served when. If a presumed finish is corrected, a later record of that job replaces it."""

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
    mode: Mode = Field(default="live", description="The block's mode when the job was finished.")
    direction: Direction | None = Field(
        default=None, description="`in` if its vehicle brought the box, `out` if it took it."
    )
    vehicle_at: Literal["landside", "seaside", "side"] | None = Field(
        default=None, description="Where its vehicle stood."
    )
    section: str | None = Field(
        default=None, description="The terminal's own block, in a lane that has some."
    )
    labels: dict[str, str] = {}
    promised_at: Timestamp | None = Field(default=None, description="The first `serve_at` after its arrival.")
    followed: bool | None = Field(
        default=None, description="The plan had it first on that crane. Null if no start was reported."
    )
