"""The trucks that are not here yet, sorted by how much we know of them."""

from functools import cache, partial

from replanner.rolling import forecast
from replanner.rolling.forecast import Arrival
from replanner.rolling.habits import Habits
from replanner.rolling.horizon import overdue_at
from replanner.rolling.ledger import JobRecord

# So that cranes lean toward bookings even before their windows open.
_LEAST_RATE = 1e-4


class Outlook:
    def __init__(self, expected: list[JobRecord], habits: Habits, now: int, near_ms: int) -> None:
        self.near: list[tuple[JobRecord, Arrival]] = []
        """Those whose ETAs are close."""
        self.far: list[tuple[JobRecord, int]] = []
        """The others, with our best guess."""
        self.overdue: list[str] = []
        self.rates: list[tuple[int, float]] = []
        """Origin bays, each with the chance that a truck comes there unannounced in the next minute."""
        self.changes_at: list[int] = []
        """When time alone moves a truck from one list to another."""

        from_window = cache(partial(forecast.from_window, habits, now))
        for job in expected:
            deadline = overdue_at(job)
            if deadline > now:
                self.changes_at.append(deadline)
                if job.etas:
                    self._add_announced(job, habits, now, near_ms)
                    continue
            median, rate = from_window(job.window_start, job.window_end)
            self.rates.append((job.origin_bay, rate * habits.unannounced.value + _LEAST_RATE))
            if deadline > now:
                self.far.append((job, max(median, job.window_start)))
            else:
                self.overdue.append(job.job_id)

    def _add_announced(self, job: JobRecord, habits: Habits, now: int, near_ms: int) -> None:
        at = job.due
        if at - now <= 2 * near_ms:
            arrival = forecast.from_eta(habits, job, now)
            if (at := arrival.at) - now <= near_ms:
                self.near.append((job, arrival))
                return
        self.far.append((job, at))
        self.changes_at.append(at - near_ms // 2)
