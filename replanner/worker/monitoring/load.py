"""Each block's gauges, as its last plan gives them."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from pydantic import BaseModel, ConfigDict

from replanner.messages.plans import Mode, Plan, PlannedClosure
from replanner.messages.times import SECOND, read_time


class Load(BaseModel):
    """It is stored with the block, so that a new owner can report it before the next revision."""

    model_config = ConfigDict(frozen=True)

    queue_length: int = 0
    overdue_trucks: int = 0
    cranes_available: int = 2
    held: dict[str, int] = {}
    silent_cranes: tuple[str, ...] = ()
    stalled_cranes: tuple[str, ...] = ()
    closures: int = 0
    not_clear_since: dict[str, int] = {}
    """By closure: its order, or else the revision in which it ceased to be clear."""
    staged: dict[int, int] = {}
    """The boxes in each staging bay."""
    staged_since: dict[str, int] = {}
    """By job: the first revision that listed its box there."""
    drops_due: dict[str, int] = {}
    """For boxes fetched ahead of their vehicles: the drop as it was planned before the pick."""
    issued_at: int = 0
    mode: Mode = "live"

    def after(self, plan: Plan) -> "Load":
        jobs = [job for crane in plan.cranes for job in crane.jobs]
        here = {job.job_id for job in jobs if job.vehicle and job.status in ("ready", "frozen")}
        issued_at, drops_due = read_time(plan.issued_at), {}
        for job in (job for crane in plan.cranes for job in crane.jobs[:1] if job.status == "approaching"):
            # Each revision puts the drop off again while the vehicle stays away.
            first = self.drops_due.get(job.job_id) if read_time(job.pick_at) < issued_at else None
            drops_due[job.job_id] = first or read_time(job.drop_at)
        return Load(
            queue_length=len(here.union(plan.waiting, (each.job_id for each in plan.held))),
            overdue_trucks=len(plan.overdue),
            cranes_available=sum(crane.available for crane in plan.cranes),
            held=Counter(each.reason for each in plan.held),
            silent_cranes=tuple(
                crane.crane for crane in plan.cranes if crane.state == "silent" and not crane.stalled
            ),
            stalled_cranes=tuple(crane.crane for crane in plan.cranes if crane.stalled),
            closures=len(plan.closures),
            not_clear_since={
                each.closure_id: self._not_clear_since(each, issued_at)
                for each in plan.closures
                if not each.clear
            },
            staged={each.bay: 0 for each in plan.layout.staging} | Counter(box.bay for box in plan.staged),
            staged_since={box.job_id: self.staged_since.get(box.job_id, issued_at) for box in plan.staged},
            drops_due=drops_due,
            issued_at=issued_at,
            mode=plan.mode,
        )

    def _not_clear_since(self, closure: PlannedClosure, issued_at: int) -> int:
        ordered_at = read_time(closure.since)
        was_clear = ordered_at <= self.issued_at
        return self.not_clear_since.get(closure.closure_id, issued_at if was_clear else ordered_at)


class LoadCollector(Collector):
    def __init__(self, loads: Mapping[str, Load], now: Callable[[], int] | None) -> None:
        """Without `now`, each block's time is that of its last plan."""
        self._loads = loads
        self._now = now

    def collect(self) -> Iterator[GaugeMetricFamily]:
        def gauge(name: str, meaning: str, *labels: str) -> GaugeMetricFamily:
            return GaugeMetricFamily(f"replanner_{name}", meaning, labels=["block", *labels])

        queue = gauge("queue_length", "Vehicles that are here, until their jobs end.")
        overdue = gauge("overdue_trucks", "Trucks that should have come by now.")
        available = gauge("cranes_available", "Cranes that take jobs.")
        silent = gauge("cranes_silent", "Cranes that are behind with their reports.")
        stalled = gauge("cranes_stalled", "Cranes that have work and report, but do not get on.")
        closures = gauge("closures", "Closures that have not been opened.")
        not_clear = gauge("closure_not_clear_seconds", "The longest that a closure has now been in breach.")
        staged = gauge("staged_boxes", "Boxes that lie in a staging bay.", "bay")
        oldest = gauge("box_staged_seconds", "How long the oldest staged box has lain there.")
        held = gauge("held_vehicles", "Vehicles that are here, and that no crane has.", "reason")
        box = gauge("box_held_seconds", "How long past its planned drop a crane has held a box.")
        shadow = gauge("shadow", "1 while someone else directs the block's cranes.")
        for block, load in list(self._loads.items()):
            shadow.add_metric([block], load.mode == "shadow")
            queue.add_metric([block], load.queue_length)
            overdue.add_metric([block], load.overdue_trucks)
            available.add_metric([block], load.cranes_available)
            silent.add_metric([block], len(load.silent_cranes))
            stalled.add_metric([block], len(load.stalled_cranes))
            closures.add_metric([block], load.closures)
            for bay, count in load.staged.items():
                staged.add_metric([block, str(bay)], count)
            for reason, count in load.held.items():
                held.add_metric([block, reason], count)
            now = self._now() if self._now else load.issued_at
            for age, times in (
                (box, load.drops_due),
                (not_clear, load.not_clear_since),
                (oldest, load.staged_since),
            ):
                age.add_metric([block], (now - min([now, *times.values()])) / SECOND)
        yield from (
            queue,
            overdue,
            available,
            silent,
            stalled,
            closures,
            not_clear,
            staged,
            oldest,
            held,
            box,
            shadow,
        )
