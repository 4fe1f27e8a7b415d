"""The topics' names, and which events go on which."""

from typing import NamedTuple, Self

from replanner.messages.events import CraneAvailability, Event, Order


class Topics(NamedTuple):
    bookings: str = "yard.bookings"
    etas: str = "truck.etas"
    arrivals: str = "truck.arrivals"
    crane_reports: str = "crane.reports"
    plans: str = "crane.plans"
    dead_letters: str = "replanner.dead-letters"
    journal: str = "replanner.journal"
    state: str = "replanner.state"
    results: str = "yard.results"
    shadow_plans: str = "crane.plans.shadow"
    orders: str = "yard.orders"

    @classmethod
    def named(cls, prefix: str) -> Self:
        return cls(*(prefix + name for name in cls()))

    @property
    def inputs(self) -> tuple[str, ...]:
        return self.bookings, self.etas, self.arrivals, self.crane_reports

    @property
    def required(self) -> tuple[str, ...]:
        """Those that every worker uses. The others are needed only with a flag or a setting."""
        return (*self.inputs, self.plans, self.dead_letters, self.journal, self.state)

    def usual(self, event_type: str) -> str:
        """Where events of this type are usually sent. Any input topic accepts any type.

        An operator's orders go with the cranes' reports, where no flood of bookings stands before them.
        """
        if event_type in ("job.booked", "job.ordered", "job.cancelled"):
            return self.bookings
        if event_type.startswith("truck."):
            return self.etas if event_type == "truck.eta" else self.arrivals
        return self.crane_reports


def is_order(event: Event) -> bool:
    """Whether only an operator may say this. A `crane.available` with bays gives a range."""
    gives_range = isinstance(event, CraneAvailability) and (event.from_bay, event.to_bay) != (None, None)
    return gives_range or isinstance(event, Order)
