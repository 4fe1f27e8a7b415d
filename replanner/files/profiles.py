"""How a terminal operating system writes its history. `profiles.toml` has the known ones, as data."""

import re
import tomllib
from functools import cache
from importlib.resources import files
from typing import Annotated, Any, Final, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, field_validator

Kind = Literal["in", "out", "stack"]
"""A vehicle brings the box, takes it, or there is none."""

MOVE_COLUMNS: Final = (
    *("block", "bay", "origin_bay", "destination_bay", "direction", "crane", "carrier", "date"),
    *("entered_at", "arrived_at", "started_at", "finished_at", "job_id", "container", "priority"),
)
"""Of a table with a row for each move of a yard crane."""
JOURNEY_COLUMNS: Final = (
    *("origin", "destination", "direction", "fetch_crane", "carrier", "put_crane", "container", "date"),
    *("entered_at", "dispatched_at", "arrived_at", "fetched_at", "completed_at"),
)
"""Of a table with a row for each journey of a box, in which several machines may have had a part."""


def _pattern(text: Any) -> re.Pattern[str]:
    try:
        return re.compile(text, re.IGNORECASE)
    except (re.error, TypeError) as error:
        raise ValueError(f"it is not a regular expression: {error}") from None


Pattern = Annotated[re.Pattern[str], BeforeValidator(_pattern)]


class Profile(BaseModel):
    """The manual's page on files explains each key."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    title: str = ""
    columns: dict[str, str] = {}
    codes: dict[Kind, list[str]] = {}
    position: Pattern | None = None
    places: dict[Literal["ship", "truck", "train", "yard"], Pattern] = {}
    yard_cranes: Pattern | None = None

    @field_validator("columns")
    @classmethod
    def _known_columns(cls, columns: dict[str, str]) -> dict[str, str]:
        known = dict.fromkeys(MOVE_COLUMNS + JOURNEY_COLUMNS)
        if unknown := [name for name in columns if name not in known]:
            raise ValueError(f"there is no column {unknown[0]!r}. Use {', '.join(known)}")
        return columns

    @field_validator("position")
    @classmethod
    def _names_the_bay(cls, pattern: re.Pattern[str] | None) -> re.Pattern[str] | None:
        if pattern and "bay" not in pattern.groupindex:
            raise ValueError(r"it needs a group for the bay, as in '(?P<block>\w+)/(?P<bay>\d+).*'")
        return pattern

    def amended(self, own: "Profile") -> "Profile":
        """What the user's settings say comes first."""
        tables = {key: getattr(self, key) | getattr(own, key) for key in ("columns", "codes", "places")}
        return self.model_copy(update={key: getattr(own, key) for key in own.model_fields_set} | tables)


@cache
def known_profiles() -> list[Profile]:
    entries = tomllib.loads(files("replanner.files").joinpath("profiles.toml").read_text(encoding="utf-8"))
    return [Profile.model_validate(entry) for entry in entries.values()]
