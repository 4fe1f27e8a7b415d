"""How the `live` policy sees the jobs: when each vehicle will come, and what each job's time is worth."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Final

from replanner.messages.times import MINUTE, SECOND
from replanner.planner import forecast
from replanner.planner.arrivals import ArrivalModel
from replanner.planner.boxes.jobs import Job
from replanner.planner.boxes.ledger import with_earlier
from replanner.planner.forecast import Arrival, overdue_at
from replanner.planner.pace import carry_ms
from replanner.planner.planning_input import PlanningInput
from replanner.planner.policies.common import NOTICE_MS, SOONEST_EXPECTED_MS, arrival_of
from replanner.solver.problem import CostWeights, SolverMove
from replanner.yard.schedule import Schedule

_LEAST_RATE: Final = 1e-4
"""So that cranes lean toward bookings even before their windows open."""
_ENTERED_NEAR_MS: Final = 11 * MINUTE
_OVERDUE_LEAD_MS: Final = 15 * MINUTE
_FEW_UNANNOUNCED: Final = 0.1
"""Where nearly all trucks call ahead, a crane has time to drive to each, and parking only adds travel."""


@dataclass(frozen=True)
class LiveParams:
    """Tuned on simulated days. benchmarks/policy.py switches each idea off in turn, to measure its worth."""

    near_ms: int = 11 * MINUTE
    """Trucks whose ETAs are this close compete with those that are here."""
    near_at_side_ms: int = 3 * MINUTE
    """The same in a side-loaded block, where a crane would chase each vague ETA along the whole block."""
    learn: bool = True
    """Go by the block's own arrival model, not by the one that we assume at the start."""

    # An expected truck counts for less than one that is here, the more so the less sure we are of it.
    eta_weight: float = 1.0
    half_weight_spread_ms: float = 6.5 * MINUTE
    half_weight_lead_ms: float = 25 * MINUTE
    eta_spread: float = 0.5
    """How much of an ETA's likely error the timing allows for."""

    crane_time_weight: float = 0.1
    """What a second of crane work costs, against a second of waiting. It spares needless travel."""
    park: bool = True
    """In an end-loaded block, send idle cranes to where the next truck is likely to come."""

    early: float = 0.3
    """An entered vehicle is planned for this share of its ETA's likely error sooner."""
    fetch_margin_ms: int = 45 * SECOND
    """A box is lifted so as to reach its vehicle's bay this long before the vehicle should."""

    evolve: bool = True
    """Plan the three batches with the genetic algorithm whenever one enters."""
    near_housekeeping: int = 3
    """How many moves that no near vehicle needs are in the near plan."""
    # A move's weight: a little for any, and more as its `due` comes near.
    move_weight: float = 0.01
    due_weight: float = 0.2
    due_notice_ms: int = 20 * MINUTE
    due_margin_ms: int = 2 * MINUTE

    preparing_weight: float = 1.0
    """A move that a vehicle will need counts by the work that it saves, and by how soon that is."""
    preparing_lead_ms: float = 8 * MINUTE
    """Added to the time until the vehicle comes, so that this weight has a limit."""

    # Bringing a box to a staging slot before its vehicle comes.
    legs_on_offer: int = 3
    """How many such legs are planned at a time. Each holds a slot."""
    slots_kept: int = 2
    """So many slots of each staging bay are left for deliveries."""
    fetch_early_least_ms: float = 4 * MINUTE
    fetch_early_most_ms: float = 60 * MINUTE
    """The vehicle must be expected between these two times from now."""
    fetch_early_saves_ms: float = 50 * SECOND
    """The least driving that the leg must save."""
    priority_power: float = 0.5
    """That saving is multiplied by the vehicle's priority to this power."""

    # Setting a delivered box down in a staging slot while a queue waits.
    set_down_saves_ms: float = 20 * SECOND
    """The least driving that it must save."""
    set_down_price_ms: float = 32 * SECOND
    """The waiting that it must save to be worth two more handlings."""
    scarcity: float = 1.0
    """The price is this share higher for a bay's last free slot, and less so for the others."""
    set_down_credit: float = 0.2
    """This share of the saved driving is taken off the price, for the vehicles that are not yet in sight."""
    change_of_mind_ms: float = 10 * SECOND
    """A planned set-down is withdrawn only if that saves more than this."""
    most_load: float = 1.15
    """Nothing is set down early while the booked work, reckoned high, is over this share of the time."""
    overload_wait_ms: int = 25 * MINUTE
    """Nor while a vehicle has waited longer than this, which shows an overload that no booking foretold."""
    clearing_weight: float = 0.1
    """The weight of taking a delivered box on from a full staging bay."""

    crane_change_ms: int = 20 * SECOND
    """A waiting truck goes to another crane only if that saves more than this."""
    max_free_wait_ms: int = 7 * MINUTE
    doubling_ms: float = 4 * MINUTE
    """A second of waiting counts double this long after `max_free_wait_ms`, and so on up."""

    tries_per_job: int = 160
    """The effort of the search that repairs the near plan."""


class ArrivalForecast:
    """The trucks that are not here yet, sorted by how much we know of them."""

    def __init__(self, planning: PlanningInput, model: ArrivalModel, near_ms: int) -> None:
        self.near: list[Job] = []
        """Those whose ETAs are close."""
        self.far: list[Job] = []
        self.arrivals: dict[str, Arrival] = {}
        """Our best guess for each of those."""
        self.overdue: list[str] = []
        self.rates: list[tuple[int, float]] = []
        """Origin bays, each with the chance that a truck comes there unannounced in the next minute."""
        self.changes_at: list[int] = []
        """When time alone moves a truck from one list to another."""

        now, unannounced = planning.now, model.unannounced.value
        for job in planning.eligible.coming:
            visit, deadline = job.visit_or_empty, overdue_at(job)
            if deadline > now:
                self.changes_at.append(deadline)
            else:
                self.overdue.append(job.job_id)
            if job.job_id in planning.eligible.unplannable:
                continue
            if deadline > now and visit.etas:
                self._add_announced(job, model, now, near_ms)
                continue
            median, rate = forecast.from_window(model, now, visit.window_start, visit.window_end)
            if unannounced > _FEW_UNANNOUNCED:
                self.rates.append((job.move.origin_bay, rate * unannounced + _LEAST_RATE))
            if deadline > now:
                self.far.append(job)
                self.arrivals[job.job_id] = Arrival(max(median, visit.window_start), 0)

    def _add_announced(self, job: Job, model: ArrivalModel, now: int, near_ms: int) -> None:
        arrival = Arrival(job.expected_at, 0)
        if arrival.at - now <= 2 * max(near_ms, _ENTERED_NEAR_MS):
            arrival = forecast.from_eta(model, job.visit_or_empty, now)
        self.arrivals[job.job_id] = arrival
        if arrival.at - now <= (max(near_ms, _ENTERED_NEAR_MS) if job.stage == "entered" else near_ms):
            self.near.append(job)
        else:
            self.far.append(job)
            self.changes_at.append(arrival.at - near_ms // 2)


class JobWeights:
    """What each job's time is worth, and when it may start."""

    def __init__(self, planning: PlanningInput, coming: ArrivalForecast, params: LiveParams) -> None:
        self._planning, self._arrivals, self._params = planning, coming.arrivals, params
        self._lift_at: dict[str, int] = {}
        self.digging_ms = 2 * planning.settings.handling_ms + planning.settings.ramp_ms
        self.of_moves = self._of_moves()
        self.cost = CostWeights(
            wait=1.0,
            crane_time=params.crane_time_weight,
            crane_change=params.crane_change_ms,
            max_free_wait=params.max_free_wait_ms,
            excess_wait=0.5 / params.doubling_ms,
        )

    def near_move(self, job: Job) -> SolverMove:
        if (visit := job.visit) is None:
            return self._without_vehicle(job, 0, 0)
        if job.set_down_bay is not None:
            return self._planning.solver_move(job, 0, 0, 0, self._params.move_weight)
        if not job.present:
            return self._expected(job)
        since = (visit.arrived_at or self._planning.now) - self._planning.now
        promised = self._planning.promised_crane(job)
        return self._planning.solver_move(job, 0, since, 0, self.priority(job), previous_crane=promised)

    def lookahead_move(self, job: Job, ready: int, zero: int) -> SolverMove:
        if job.visit is None:
            return self._without_vehicle(job, ready, zero)
        return self._planning.solver_move(job, ready, ready, zero, self.priority(job))

    def likely_at(self, job: Job) -> int:
        return self._arrivals[job.job_id].at if job.visit else job.move.not_before

    def lead_of(self, job: Job) -> int:
        """How soon its vehicle is likely to come. One that is overdue may be a while yet."""
        arrival = self._arrivals.get(job.job_id)
        return max(arrival.at - self._planning.now, 0) if arrival else _OVERDUE_LEAD_MS

    @staticmethod
    def priority(job: Job) -> float:
        return 1.0 if job.priority is None else job.priority

    def preparing(self, vehicle: Job, saved_ms: int) -> float:
        """The weight of work that is done for a vehicle before it comes."""
        params = self._params
        return (
            params.preparing_weight
            * self.priority(vehicle)
            * saved_ms
            / (self.lead_of(vehicle) + params.preparing_lead_ms)
        )

    def clearing(self, bay: int) -> float:
        """The weight of taking a delivered box on from a staging bay. It grows as the bay fills."""
        return self._params.clearing_weight / (1 + max(self._planning.free_slots.get(bay, 0), 0))

    def _of_moves(self) -> dict[str, float]:
        planning = self._planning
        found: dict[str, float] = defaultdict(float)
        for job_id, earlier in planning.links.items():
            if not (job := planning.moves[job_id]).awaits_vehicle:
                continue
            leg = planning.boxes.leg_before(job_id)
            for each in with_earlier(earlier, lambda one: planning.links.get(one, ())):
                if leg and leg.job_id == each:
                    saved = 2 * abs(leg.move.origin_bay - leg.move.destination_bay) * planning.bay_ms
                    found[each] += self.preparing(job, saved)
                else:
                    found[each] += self.preparing(job, self.digging_ms)
        for box in planning.boxes.displaced:
            if box.place == "slot" and (rest := planning.moves.get(box.job_id)) and rest.delivered:
                found[rest.job_id] += self.clearing(box.bay)
        return found

    def of_move(self, job: Job) -> float:
        planning, params = self._planning, self._params
        weight = params.move_weight + self.of_moves.get(job.job_id, 0.0)
        if job.due is None:
            return weight
        return weight + params.due_weight / (1 + max(job.due - planning.now, 0) / params.due_notice_ms) ** 2

    def _without_vehicle(self, job: Job, ready: int, zero: int) -> SolverMove:
        """A move's own wait costs nothing. But the sooner it is done, the less it can be in the way."""
        move = self._planning.solver_move(job, ready, ready, zero, self.of_move(job))
        return move if job.due is None else move._replace(due=move.due - self._params.due_margin_ms)

    def _expected(self, job: Job) -> SolverMove:
        planning, params = self._planning, self._params
        at, error = self._arrivals.get(job.job_id) or arrival_of(planning, job)
        lead = at - planning.now - (round(params.early * error) if job.visit_or_empty.entered_at else 0)
        vagueness = (1 + error / params.half_weight_spread_ms) * (
            1 + max(lead, 0) / params.half_weight_lead_ms
        )
        weight = self.priority(job) * params.eta_weight / vagueness
        comes, spread = max(lead, SOONEST_EXPECTED_MS), round(params.eta_spread * error)
        if (lift := self._lift_in(job, lead)) is None:
            return planning.solver_move(job, comes, comes, 0, weight, ready_spread=spread)
        return planning.solver_move(job, lift, comes, 0, weight, drop_ready=comes, drop_spread=spread)

    def _lift_in(self, job: Job, lead: int) -> int | None:
        """How soon its box is to be lifted, if that need not wait for the vehicle."""
        planning, move = self._planning, job.move
        if job.job_id in planning.eligible.in_hand:
            return 0
        pick, _, at_vehicle = planning.handlings(move)
        if at_vehicle or not planning.settings.fetch_ahead:
            return None
        fetching = pick + carry_ms(planning.settings, move)
        if job.stage != "entered" or job.job_id in planning.eligible.behind_absent_vehicle:
            ahead = min(fetching, round(planning.arrivals.from_gate.value))  # It can be, once it has entered.
            return max(lead - ahead, SOONEST_EXPECTED_MS)
        lift = lead - fetching - self._params.fetch_margin_ms
        lift = 0 if lift <= NOTICE_MS else lift
        self._lift_at[job.job_id] = planning.now + lift
        return lift

    def fetches(self, schedule: Schedule) -> list[str]:
        """The boxes that no crane could lift too soon, since it is time or it has other work until then."""
        now, lift_at = self._planning.now, self._lift_at
        return [
            task.job_id
            for task in schedule.all_tasks()
            if task.job_id in lift_at and (lift_at[task.job_id] <= now or task.pick_at > lift_at[task.job_id])
        ]
