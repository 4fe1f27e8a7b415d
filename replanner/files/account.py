"""What became of an export's rows. An odd one stops nothing: it is counted, and the first is named."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Final

from replanner.errors import InputError
from replanner.files.record import Record

LEFT_OUT: Final = {
    "unreadable": "left out, because they cannot be read",
    "repeat": "left out as repeats of another row",
    "no_place": "left out, for want of a block or a bay in the stack",
    "no_time": "left out, for want of a time of the yard crane's",
    "stray_time": "left out, because they lie weeks from all the others",
    "no_machine": "left out, because they name no machine at the stack",
    "other_machine": "left out as the work of machines that are no yard cranes",
    "vehicle_leg": "a vehicle's leg of a move that has a row of its own",
}
_MENDED = {
    "backward": "read without a start or a finish that lies before the time that it must follow",
    "no_arrival": "without an arrival",
    "no_crane": "without a crane, so their start and finish are not used",
    "no_direction": "without a direction, and taken for vehicles that bring a box",
    "filled_down": "read with the block, crane or date of the row above, as if the cells were merged",
}
_MOST_NAMED = 12


@dataclass
class Account:
    rows: int = 0
    counts: Counter[str] = field(default_factory=Counter)
    """By the keys of the two tables above."""
    firsts: dict[str, str] = field(default_factory=dict)
    other_machines: Counter[str] = field(default_factory=Counter)
    """The handlings of each machine that is no yard crane."""
    notes: list[str] = field(default_factory=list)
    zone: tzinfo | None = None
    """The one that had to be assumed."""

    def count(self, cause: str, row: Record) -> None:
        self.counts[cause] += 1
        self.firsts.setdefault(cause, row.place)

    def unreadable(self, error: InputError) -> None:
        self.counts["unreadable"] += 1
        self.firsts.setdefault("unreadable", str(error))

    def require_most_readable(self) -> None:
        """If most rows are wrong, the fault is a whole column's, and the rest would mislead."""
        if 2 * self.counts["unreadable"] > self.rows:
            raise InputError(self.firsts["unreadable"])

    @property
    def left_out(self) -> dict[str, int]:
        return {cause: self.counts[cause] for cause in LEFT_OUT if self.counts[cause]}

    def remarks(self) -> list[str]:
        remarks = [
            f"{self.counts[cause]:,} of {self.rows:,} rows are {words} (the first: {self.firsts[cause]})."
            for cause, words in (LEFT_OUT | _MENDED).items()
            if self.counts[cause]
        ]
        if machines := sorted(self.other_machines):
            more = f" and {len(machines) - _MOST_NAMED} more" * (len(machines) > _MOST_NAMED)
            remarks.append(
                f"Taken for quay cranes or reach stackers: {', '.join(machines[:_MOST_NAMED])}{more}. "
                f"Their {self.other_machines.total():,} handlings are left out. "
                "`yard_cranes` under [export] in the settings changes that."
            )
        return remarks + self.notes
