"""What the `live` policy puts into the staging slots.

A box for a vehicle is brought near its end ahead of time. A delivered box is set down near its end when the
near plan shows that this spares the vehicles behind it more waiting than the two more handlings are worth.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from replanner.planner.boxes.jobs import Job, Move
from replanner.planner.pace import carry_ms
from replanner.planner.planning_input import PlanningInput
from replanner.planner.policies.weights import JobWeights, LiveParams
from replanner.solver.problem import ALL_CRANES, Problem, Routes
from replanner.solver.search.insertion import insert
from replanner.solver.timing.loop import cost_of

_NEXT_FEW = 2
"""Whether to set a box down early is decided when its job is among a crane's next ones."""


class Option(NamedTuple):
    job: Job
    bay: int
    saved_ms: int
    """The driving that is taken out of the time in which vehicles wait."""


def option_for(planning: PlanningInput, job: Job, free: Mapping[int, int]) -> Option | None:
    """The staging bay with a free slot that is nearest to the job's vehicle."""
    move, room, block = job.move, planning.ranges, planning.settings
    if not _is_plain(planning, job):
        return None
    end, inside = move.bays if move.starts_at_vehicle(block) else move.bays[::-1]
    if block.is_transfer(inside) or not block.is_transfer(end):
        return None
    bays = [
        bay
        for bay, slots in free.items()
        if slots > 0
        and _can_do(planning, room.cranes_for(end, bay))
        and _can_do(planning, room.cranes_for(bay, inside))
    ]
    if (bay := min(bays, key=lambda bay: abs(bay - end), default=None)) is None:
        return None
    # A box that has been in a slot for this job once does not go there again just to save time.
    if (saved := saved_ms(planning, end, bay, inside)) <= 0 or job.finished_legs:
        return None
    return Option(job, bay, saved)


def saved_ms(planning: PlanningInput, end: int, bay: int, inside: int) -> int:
    return 2 * (abs(inside - end) - abs(bay - end)) * planning.bay_ms


def _can_do(planning: PlanningInput, cranes: int) -> bool:
    return any(crane.working and cranes >> index & 1 for index, crane in enumerate(planning.cranes))


def _is_plain(planning: PlanningInput, job: Job) -> bool:
    """No operator has chosen for it, and no other job depends on where its box is."""
    boxes = planning.boxes
    if job.leg_of or any(box.job_id == job.job_id for box in boxes.displaced) or boxes.box_of(job.job_id):
        return False
    if job.job_id in planning.waited_for or boxes.is_pinned(job.job_id) or job.declines:
        return False
    is_accepted = any(crane.reported.accepted == job.job_id for crane in planning.cranes)
    is_shared = job.container in boxes.jobs.ledger.shared
    return not (is_accepted or is_shared or job.job_id in planning.eligible.behind_absent_vehicle)


def _is_worth_fetching(option: Option, params: LiveParams) -> bool:
    worth: float = option.saved_ms * JobWeights.priority(option.job) ** params.priority_power
    return worth >= params.fetch_early_saves_ms


def fetch_early(planning: PlanningInput, weights: JobWeights, params: LiveParams) -> dict[str, int | None]:
    """Keep a few legs on offer, the most pressing first. Take back those whose vehicles are close."""
    changes: dict[str, int | None] = {}
    offered = 0
    for leg, job in unbegun_legs(planning):
        is_needed = not _can_do(
            planning, planning.ranges.cranes_for(leg.move.origin_bay, job.move.destination_bay)
        )
        if leg.visit or is_needed:
            continue
        if job.stage != "booked" or weights.lead_of(job) < params.fetch_early_least_ms / 2:
            changes[job.job_id] = None
        else:
            offered += 1
    free = {bay: slots - params.slots_kept for bay, slots in planning.free_slots.items()}
    if offered >= params.legs_on_offer or max(free.values()) <= 0:
        return changes
    options = (
        option_for(planning, job, free)
        for job in planning.expected
        if job.stage == "booked"
        and not job.move.starts_at_vehicle(planning.settings)
        and params.fetch_early_least_ms <= weights.lead_of(job) <= params.fetch_early_most_ms
    )
    worthwhile = [option for option in options if option and _is_worth_fetching(option, params)]
    for option in sorted(worthwhile, key=lambda each: -weights.preparing(each.job, each.saved_ms)):
        if free[option.bay] > 0 and offered < params.legs_on_offer:
            changes[option.job.job_id], offered = option.bay, offered + 1
            free[option.bay] -= 1
    return changes


def unbegun_legs(planning: PlanningInput) -> Iterator[tuple[Job, Job]]:
    """Each with the rest of its job."""
    boxes = planning.boxes
    for leg in boxes.legs():
        job, box = planning.moves.get(leg.owner), boxes.box_of(leg.job_id)
        is_on_its_way_out = job and box and box.due_home is None and boxes.leg_before(leg.owner) is leg
        if (
            job
            and is_on_its_way_out
            and leg.job_id in planning.moves
            and leg.job_id not in planning.eligible.in_hand
        ):
            yield leg, job


def set_down_early(
    planning: PlanningInput,
    jobs: list[Job],
    problem: Problem,
    routes: Routes,
    weights: JobWeights,
    params: LiveParams,
) -> dict[str, int | None]:
    """The one delivery, if any, that is better off with a staging slot or without it."""
    best, change, cost, load = 0.0, {}, None, None
    if (
        planning.present
        and planning.now - (planning.present[0].arrived_at or planning.now) > params.overload_wait_ms
    ):
        return {}  # No lull is in sight, so the second leg would hold up more vehicles than the first spares.
    for start, route in zip(planning.starts, routes, strict=True):
        for index in [each for each in route[start.locked :] if jobs[each].visit][:_NEXT_FEW]:
            if (other := _other_way(planning, jobs[index], params)) is None:
                continue
            (job_id, bay), move, price = other
            if bay is not None:
                load = _load_ahead(planning, weights) if load is None else load
                if load > params.most_load:
                    continue  # Near capacity, two more handlings lengthen the queue for as long as it lasts.
            cost = cost_of(problem, routes) if cost is None else cost
            gain = cost - _cost_with(planning, problem, routes, index, move) - price
            if gain > best:
                best, change = gain, {job_id: bay}
    return dict(change)


def _other_way(
    planning: PlanningInput, job: Job, params: LiveParams
) -> tuple[tuple[str, int | None], Move, float] | None:
    """The change, the move that the crane would then make first, and what the change costs besides."""
    move = job.move
    if not move.starts_at_vehicle(planning.settings):
        return None

    def price(bay: int, saved: int, free: int) -> float:
        return params.set_down_price_ms * (1 + params.scarcity / free) - params.set_down_credit * saved

    if job.leg_of:
        rest, bay = planning.moves[job.leg_of].move, move.destination_bay
        if not _can_do(planning, planning.ranges.cranes_for(move.origin_bay, rest.destination_bay)):
            return None
        saved = saved_ms(planning, move.origin_bay, bay, rest.destination_bay)
        whole = move._replace(destination_bay=rest.destination_bay, drop_ms=rest.drop_ms)
        return (
            (job.leg_of, None),
            whole,
            params.change_of_mind_ms - price(bay, saved, planning.free_slots[bay] + 1),
        )
    if job.due is not None or (option := option_for(planning, job, planning.free_slots)) is None:
        return None
    if option.saved_ms < params.set_down_saves_ms:
        return None
    leg = move._replace(destination_bay=option.bay, drop_ms=None)
    return (job.job_id, option.bay), leg, price(option.bay, option.saved_ms, planning.free_slots[option.bay])


def _load_ahead(planning: PlanningInput, weights: JobWeights) -> float:
    """The work that the vehicles of the next two periods need, as a share of the cranes' time."""
    span = 2 * planning.settings.period_ms
    jobs = (
        planning.locked + planning.present + [job for job in planning.expected if weights.lead_of(job) < span]
    )
    jobs += (job for job in planning.ordered if job.job_id in weights.of_moves)
    total = 0
    for job in jobs:
        pick, drop, _ = planning.handlings(job.move)
        total += (
            pick + drop + 2 * carry_ms(planning.settings, job.move)
        )  # As if it drove back empty each time.
    return total / (span * max(sum(crane.working for crane in planning.cranes), 1))


def _cost_with(planning: PlanningInput, problem: Problem, routes: Routes, index: int, move: Move) -> float:
    """The near plan's cost with another move in place of one, which may then go elsewhere in the order."""
    moves, cranes = list(problem.moves), planning.ranges.cranes_for(*move.bays)
    eligible = cranes if moves[index].eligible_cranes == ALL_CRANES else cranes & moves[index].eligible_cranes
    moves[index] = moves[index]._replace(
        destination=move.destination_bay * planning.bay_ms,
        drop=planning.handlings(move)[1],
        eligible_cranes=eligible,
    )
    changed = Problem.of(problem.block, moves, problem.weights, problem.starts)
    if not any(
        start.takes_jobs and moves[index].may_go_to(crane) for crane, start in enumerate(problem.starts)
    ):
        return float("inf")
    others = tuple([each for each in route if each != index] for route in routes)
    return cost_of(changed, insert(changed, others, [index]))
