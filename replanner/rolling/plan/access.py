"""Which crane can take which job, and why a job that none can take is held."""

from collections.abc import Iterable

from replanner.messages.plans import HoldReason
from replanner.rolling.cranes import silence, standing
from replanner.rolling.jobs import order
from replanner.rolling.jobs.life import COMING
from replanner.rolling.jobs.record import JobRecord
from replanner.rolling.moment import Moment
from replanner.solver.precedence import in_order
from replanner.solver.problem import ALL_CRANES, crane_mask
from replanner.yard.block import LANDSIDE

_UNROUTED: dict[str, HoldReason] = {"stranger": "no_booking", "stopped": "cancelled"}


class Access:
    def __init__(self, moment: Moment) -> None:
        self._moment = moment
        self.takes_jobs = _takers(moment)
        self.in_hand = {crane.begun.job_id for crane in moment.cranes if crane.begun}
        links = order.links(moment.jobs, moment.settings)
        self.links = {job_id: earlier for job_id, earlier in links.items() if job_id not in self.in_hand}
        self.only: dict[str, int] = {}
        """The jobs that just one crane can take."""
        self.barred: dict[str, HoldReason] = {}
        """The active jobs that no crane can take now."""
        self.unsure: set[str] = set()
        """Those that wait, however indirectly, for a vehicle that is not here."""

        block, cranes, active = moment.settings, moment.cranes, moment.jobs.active
        self._seaside, self._reach = block.seaside, (block.reach(0), block.reach(1))
        self._unhindered = block.interference != "twin" and not (cranes[0].immobile or cranes[1].immobile)
        self._taker: int | HoldReason = crane_mask(self.takes_jobs) if any(self.takes_jobs) else "no_crane"
        self.coming: list[JobRecord] = []
        """The vehicles that are not here yet, whether a crane could take them or not."""
        self.plannable: list[JobRecord] = []
        ids = sorted(active.keys() - self.in_hand)
        for job_id in in_order(ids, lambda one: self.links.get(one, ())) if self.links else ids:
            job = active[job_id]
            verdict = _UNROUTED.get(job.stage) or self._crane_for(job.origin_bay, job.destination_bay)
            if job_id in self.links and not isinstance(verdict, str):
                verdict = self._waiting(job) or verdict
            if job.stage in COMING:
                self.coming.append(job)
            if isinstance(verdict, str):
                self.barred[job_id] = verdict
                continue
            self.plannable.append(job)
            if verdict != ALL_CRANES:
                self.only[job_id] = verdict

    def with_earlier(self, job_ids: Iterable[str]) -> list[str]:
        """These jobs and all that they wait for, less those that a crane has in hand."""
        reached = order.with_earlier(job_ids, lambda job_id: self.links.get(job_id, ()))
        return [job_id for job_id in reached if job_id not in self.in_hand]

    def may_stay_frozen(self, job_id: str, crane: int) -> bool:
        job, cranes = self._moment.jobs.active.get(job_id), self._moment.cranes
        if job is None or job.stage != "waiting" or job_id in self.barred or job_id in self.in_hand:
            return False
        under_way = {each.begun.job_id for each in cranes if each.begun and not each.silent}
        able = self.takes_jobs[crane] and bool(self.only.get(job_id, ALL_CRANES) >> crane & 1)
        return able and under_way.issuperset(self.links.get(job_id, ()))

    def _crane_for(self, origin: int, destination: int) -> int | HoldReason:
        """The only crane that can take this route, or `ALL_CRANES`, or why none can."""
        seaside, block, cranes = self._seaside, self._moment.settings, self._moment.cranes
        if self._taker == "no_crane":
            return self._taker
        if origin > seaside or destination > seaside or origin == destination in (LANDSIDE, seaside):
            return "out_of_reach"
        if self._unhindered:
            return self._taker
        reaches = [
            low <= origin <= high
            and low <= destination <= high
            and not cranes[index].immobile
            and not standing.is_blocked(block, cranes, index, origin)
            and not standing.is_blocked(block, cranes, index, destination)
            for index, (low, high) in enumerate(self._reach)
        ]
        able = [one and other for one, other in zip(reaches, self.takes_jobs, strict=True)]
        return crane_mask(able) if any(able) else "no_crane" if any(reaches) else "out_of_reach"

    def _waiting(self, job: JobRecord) -> HoldReason | None:
        """Why the jobs that it waits for keep it out of the plan. They have been judged already."""
        for job_id in self.links[job.job_id]:
            earlier, holder = self._moment.jobs.active.get(job_id), self._moment.holder_of(job_id)
            if earlier is None or earlier.stage in _UNROUTED:
                return "waits_for_job"
            if earlier.awaits_vehicle or job_id in self.unsure:
                if not job.awaits_vehicle:
                    return "waits_for_job"
                self.unsure.add(job.job_id)
            if holder is not None and self._moment.cranes[holder].stuck:
                return "out_of_reach"
            if job_id in self.barred:
                return self.barred[job_id]
        return None


def _takers(moment: Moment) -> list[bool]:
    """If no crane in service is answering, the work stays with those that are not."""
    usable = [crane.available and not crane.stuck for crane in moment.cranes]
    answering = [one and not crane.silent for one, crane in zip(usable, moment.cranes, strict=True)]
    free = [one and not _left_holding(moment, index) for index, one in enumerate(answering)]
    if moment.settings.interference != "twin" and any(free):
        return free
    return answering if any(answering) else usable


def _left_holding(moment: Moment, index: int) -> bool:
    """It has fetched a box for a vehicle that is now well overdue."""
    task = moment.cranes[index].begun
    job = moment.jobs.active[task.job_id] if task else None
    return job is not None and job.awaits_vehicle and moment.now > job.expected_at + silence.PATIENCE_MS
