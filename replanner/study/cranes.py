"""Simulated cranes: they follow the last plan as well as their uneven handling times allow, and report."""

from dataclasses import dataclass
from itertools import count
from random import Random

from replanner.messages.events import CraneReport
from replanner.messages.plans import CranePlan, Plan, PlannedJob
from replanner.messages.times import read_time
from replanner.yard.block import CRANES, LARGE, SMALL, Block, Crane
from replanner.yard.schedule import Path, position_at

STEP_MS = 1000


@dataclass
class _Machine:
    name: Crane
    position: int = 0
    path: Path = ((0, 0),)
    next_job: PlannedJob | None = None
    pick_at: int = 0
    load: PlannedJob | None = None
    """The job whose pick has started."""
    dropping: bool = False
    busy_until: int = 0


class SimulatedCranes:
    """One block's two cranes, with an anti-collision system of their own."""

    def __init__(self, name: str, block: Block, variation: float, random: Random) -> None:
        self._name, self._block, self._variation, self._random = name, block, variation, random
        self._machines = [_Machine(crane) for crane in CRANES]
        self._numbers = count(1)

    @property
    def working(self) -> bool:
        return any(machine.load or machine.next_job for machine in self._machines)

    def follow(self, plan: Plan) -> None:
        for machine, crane in zip(self._machines, plan.cranes, strict=True):
            self._instruct(machine, crane)

    def _instruct(self, machine: _Machine, plan: CranePlan) -> None:
        machine.path = tuple(
            (read_time(point.at), round(point.bay * self._block.bay_ms)) for point in plan.path
        )
        job = next((job for job in plan.jobs if not machine.load or job.job_id != machine.load.job_id), None)
        machine.next_job = job if job and job.status != "expected" else None
        machine.pick_at = read_time(job.pick_at) if job else 0

    def finish(self, now: int) -> list[CraneReport]:
        """End the drops that are over."""
        reports = []
        for machine in self._machines:
            if machine.load and machine.dropping and machine.busy_until <= now:
                reports.append(self._report("crane.job_finished", machine, machine.load, now))
                machine.load, machine.dropping = None, False
        return reports

    def work(self, now: int) -> list[CraneReport]:
        """Start the handlings that can start, and drive for one step."""
        reports = []
        for machine in self._machines:
            if (
                machine.busy_until <= now
                and self._wants_to_handle(machine, now)
                and self._is_clear(machine, now)
            ):
                spread = self._random.uniform(-self._variation, self._variation)
                machine.busy_until = (
                    now + max(round(self._block.handling_ms * (1 + spread) / STEP_MS), 1) * STEP_MS
                )
                if machine.load:
                    machine.dropping = True
                elif machine.next_job:
                    machine.load, machine.next_job = machine.next_job, None
                    reports.append(self._report("crane.job_started", machine, machine.load, now))
        small, large = self._machines
        targets = self._clear_of_large(self._target(small, now), now), self._target(large, now)
        for machine, target in zip(self._machines, targets, strict=True):
            if machine.busy_until <= now:
                machine.position = max(machine.position - STEP_MS, min(target, machine.position + STEP_MS))
        return reports

    def _target(self, machine: _Machine, now: int) -> int:
        if machine.load:
            return machine.load.destination_bay * self._block.bay_ms
        if machine.next_job:
            return machine.next_job.origin_bay * self._block.bay_ms
        return position_at(machine.path, now + STEP_MS)

    def _wants_to_handle(self, machine: _Machine, now: int) -> bool:
        due = machine.load is not None or (machine.next_job is not None and machine.pick_at <= now)
        return due and machine.position == self._target(machine, now)

    def _is_clear(self, machine: _Machine, now: int) -> bool:
        small, large = self._machines
        other = large if machine is small else small
        if abs(small.position - large.position) >= self._block.bay_ms:
            return True
        return other.busy_until <= now and (machine is small or self._block.interference == "same-bay")

    def _clear_of_large(self, target: int, now: int) -> int:
        """How far the small crane may go, given where the large one handles or is about to."""
        small, large, bay = self._machines[SMALL], self._machines[LARGE], self._block.bay_ms
        if self._block.interference == "same-bay":
            return target
        if large.busy_until > now:
            spot = large.position
        elif (large.load or large.next_job) and (large.load or large.pick_at <= now + bay):
            spot = self._target(large, now)
            passing = abs(target - spot) >= bay and (target - spot) * (small.position - spot) <= 0
            first = target == spot and abs(small.position - spot) < abs(large.position - spot)
            if abs(large.position - spot) > bay or ((passing or first) and large.position != spot):
                return target
        else:
            return target
        below = small.position < spot or (
            small.position == spot and (target < spot or spot == self._block.seaside * bay)
        )
        return min(target, spot - bay) if below else max(target, spot + bay)

    def _report(self, kind: str, machine: _Machine, job: PlannedJob, now: int) -> CraneReport:
        fields = {"type": kind, "time": now, "block": self._name, "crane": machine.name, "job_id": job.job_id}
        return CraneReport.model_validate({"id": f"{self._name}-crane-{now}-{next(self._numbers)}", **fields})
