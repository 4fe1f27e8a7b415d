"""The terminal's shifts, by its own clocks."""

import re
from datetime import datetime, time, timedelta, tzinfo
from typing import NamedTuple, Self

from replanner.errors import InputError
from replanner.messages.times import SECOND

_START = re.compile(r"([01]?[0-9]|2[0-3])(?::([0-5][0-9]))?")


class Shifts(NamedTuple):
    starts: tuple[time, ...]
    zone: tzinfo

    @classmethod
    def read(cls, text: str, zone: tzinfo) -> Self:
        starts = [_START.fullmatch(part.strip()) for part in text.split(",")]
        if not all(starts):
            raise InputError(f"--shifts: expected the times at which they start, as 6:00,18:00, not {text!r}")
        return cls(tuple(sorted({time(int(each[1]), int(each[2] or 0)) for each in starts if each})), zone)

    def local(self, at: int) -> datetime:
        return datetime.fromtimestamp(at / SECOND, self.zone)

    def name_at(self, at: int) -> str:
        """The day and the time at which it began. A night shift belongs to the day before its morning."""
        moment = self.local(at)
        begun = [start for start in self.starts if start <= moment.time()]
        day = moment.date() - timedelta(days=not begun)
        return f"{day} {(begun or self.starts)[-1]:%H:%M}"
