"""What each job's time is worth to the live policy, and when it may start."""

from replanner.rolling.jobs.record import JobRecord
from replanner.rolling.plan.worklist import Worklist
from replanner.rolling.policies import NOTICE_MS, SOONEST_EXPECTED_MS
from replanner.rolling.policies.live.outlook import Outlook
from replanner.rolling.policies.live.tactics import Tactics
from replanner.rolling.policies.requests import arrival_of
from replanner.solver.problem import NO_CRANE, CostWeights, SolverMove
from replanner.yard.schedule import Schedule


class Values:
    def __init__(self, work: Worklist, outlook: Outlook, tactics: Tactics) -> None:
        self._work, self._outlook, self._tactics = work, outlook, tactics
        self._lift_at: dict[str, int] = {}

    def goal(self) -> CostWeights:
        tactics = self._tactics
        return CostWeights(
            wait=1.0,
            crane_time=tactics.thrift,
            crane_change=tactics.crane_change_ms,
            max_free_wait=tactics.patience_ms,
            excess_wait=0.5 / tactics.doubling_ms,
        )

    def near_request(self, job: JobRecord) -> SolverMove:
        work = self._work
        if not job.vehicle:
            return self.move_request(job, 0, 0)
        if job.awaits_vehicle:
            return self._expected(job)
        promised = NO_CRANE if job.crane is None else job.crane
        return work.request(job, 0, -work.waited(job), 0, _priority(job), previous_crane=promised)

    def tail_request(self, job: JobRecord, ready: int, zero: int) -> SolverMove:
        if not job.vehicle:
            return self.move_request(job, ready, zero)
        return self._work.request(job, ready, ready, zero, _priority(job))

    def likely_at(self, job: JobRecord) -> int:
        return self._outlook.arrivals[job.job_id].at if job.vehicle else job.window_start

    def move_request(self, job: JobRecord, ready: int, zero: int) -> SolverMove:
        """A move's own wait costs nothing. But the sooner it is done, the less it can be in the way."""
        request = self._work.request(job, ready, ready, zero, self._urgency(job))
        return request if job.due is None else request._replace(due=request.due - self._tactics.due_margin_ms)

    def _urgency(self, job: JobRecord) -> float:
        work, tactics = self._work, self._tactics
        weight = tactics.move_weight
        if job.due is not None:
            weight += tactics.due_weight / (1 + max(job.due - work.now, 0) / tactics.due_notice_ms) ** 2
        return weight

    def _expected(self, job: JobRecord) -> SolverMove:
        work, tactics = self._work, self._tactics
        at, doubt = self._outlook.arrivals.get(job.job_id) or arrival_of(work, job)
        lead = at - work.now - (round(tactics.early * doubt) if job.entered_at else 0)
        vagueness = (1 + doubt / tactics.half_trust_doubt_ms) * (
            1 + max(lead, 0) / tactics.half_trust_lead_ms
        )
        weight = _priority(job) * tactics.trust / vagueness
        comes, spread = max(lead, SOONEST_EXPECTED_MS), round(tactics.doubt * doubt)
        lift = self._lift_in(job, lead)
        if lift is None:
            return work.request(job, comes, comes, 0, weight, ready_spread=spread)
        return work.request(job, lift, comes, 0, weight, drop_ready=comes, drop_spread=spread)

    def _lift_in(self, job: JobRecord, lead: int) -> int | None:
        """How soon its box is to be lifted, if that need not wait for the vehicle."""
        work = self._work
        if job.job_id in work.access.in_hand:
            return 0
        if not work.settings.fetch_ahead or work.settings.is_transfer(job.origin_bay):
            return None
        if job.stage != "entered" or job.job_id in work.access.unsure:  # It can be, once it has entered.
            ahead = min(self._fetching_ms(job), round(work.moment.habits.from_gate.value))
            return max(lead - ahead, SOONEST_EXPECTED_MS)
        lift = lead - self._fetching_ms(job) - self._tactics.fetch_margin_ms
        lift = 0 if lift <= NOTICE_MS else lift
        self._lift_at[job.job_id] = work.now + lift
        return lift

    def _fetching_ms(self, job: JobRecord) -> int:
        work = self._work
        return work.handlings(job)[0] + work.settings.travel_ms(
            (job.destination_bay - job.origin_bay) * work.bay_ms
        )

    def fetches(self, schedule: Schedule) -> list[str]:
        """The boxes that no crane could lift too soon, since it is time or it has other work until then."""
        now, lift_at = self._work.now, self._lift_at
        return [
            task.job_id
            for task in schedule.all_tasks()
            if task.job_id in lift_at and (lift_at[task.job_id] <= now or task.pick_at > lift_at[task.job_id])
        ]


def _priority(job: JobRecord) -> float:
    return 1.0 if job.priority is None else job.priority
