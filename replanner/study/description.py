"""How the real cranes spent their time. Even a log without arrivals tells that much."""

from collections.abc import Sequence
from typing import Any

from replanner.messages.times import HOUR
from replanner.study.comparison import Comparison


def describe(comparison: Comparison, lanes: Sequence[str]) -> dict[str, Any]:
    """The shares are of the crane hours, which leave out pauses and changes of lane."""
    days = [comparison.days[name] for name in lanes]
    real = comparison.runs["actual"].only(lanes).blocks.values()
    stints = [stint for day in days for stint in day.stints]
    worked, moves = sum(run.worked_ms for run in real), sum(len(day.moves) for day in days)
    handling = sum(run.crane_use().handling for run in real)
    driving = sum(run.driving_ms for run in real)

    def share(ms: float) -> float | None:
        return round(min(max(ms / worked, 0), 1), 3) if worked else None

    return {
        "moves": moves,
        "cranes": len(
            {(stint.crane, "" if comparison.roams(stint.lane) else stint.lane) for stint in stints}
        ),
        "crane_hours": round(worked / HOUR, 2),
        "moves_an_hour": round(moves * HOUR / worked, 1) if worked else None,
        "driving": share(driving),
        "idle": share(worked - handling - driving),
        "lane_changes": sum(stint.came_from not in (None, stint.lane) for stint in stints),
        "pauses": sum(stint.came_from == stint.lane for stint in stints),
    }
