"""For each new batch, let the genetic algorithm choose which boxes to stage, and which to clear first."""

from typing import Final

import numpy as np

from replanner.messages.times import MINUTE
from replanner.planner import forecast
from replanner.planner.estimation import slot_edges
from replanner.planner.jobs import Job
from replanner.planner.ledger import with_earlier
from replanner.planner.policies import slots
from replanner.planner.policies.common import seed_of
from replanner.planner.policies.weights import JobWeights, LiveParams
from replanner.planner.problem import PlanningInput
from replanner.solver.problem import NEVER, Integers
from replanner.solver.rehearsal import NO_SLOT, Bay, Box, CraneNow, Rules, best_genes, cast_of

_MOST_BOXES: Final = 60
_USUAL_BOXES: Final = 40
"""With more than this there are fewer generations, so that the step stays short."""
_AHEAD_MS: Final = 60 * MINUTE


def choose_eagerness(work: PlanningInput, weights: JobWeights, params: LiveParams) -> dict[str, int]:
    """By job, how eagerly its box is brought to a slot or taken on from there. See `solver.rehearsal`."""
    coming = sorted((job for job in work.expected if weights.lead_of(job) < _AHEAD_MS), key=weights.lead_of)
    lying = [job for job in work.moves if job.delivered and job.job_id in work.staging]
    jobs = (lying[: _MOST_BOXES // 3] + work.present + coming)[:_MOST_BOXES]
    bays = list(work.free_slots)
    free_slots = dict(work.free_slots)
    for leg, _ in slots.unbegun_legs(work):
        free_slots[leg.move.destination_bay] += 1

    boxes = [_box(work, weights, job, bays) for job in jobs]
    free = [
        index
        for index, (job, box) in enumerate(zip(jobs, boxes, strict=True))
        if box.move_weight and (job.delivered or job.stage == "booked")
    ]
    cranes = _cranes(work)
    if not free or not cranes:
        return {}
    block, start = work.settings, [slots.eagerness(work, job, params) for job in jobs]
    clearance = block.clearance_ms if block.interference == "twin" else 0
    rules = Rules(
        block.handling_ms,
        block.ramp_ms,
        clearance,
        round(params.set_down_saves_ms),
        params.rehearsal_work_weight,
    )
    slot_rows = [Bay(bay * work.bay_ms, free_slots[bay]) for bay in bays]
    cast = cast_of(boxes, _draws(work, jobs, params.draws), cranes, slot_rows, rules)
    generations = params.generations * _USUAL_BOXES**2 // max(len(jobs), _USUAL_BOXES) ** 2
    genes = best_genes(cast, start, free, generations, seed_of(work))
    return {jobs[index].job_id: genes[index] for index in free}


def _box(work: PlanningInput, weights: JobWeights, job: Job, bays: list[int]) -> Box:
    block, staging, bay_ms = work.settings, work.staging.get(job.owner), work.bay_ms
    move = work.active[job.leg_of].move._replace(origin_bay=job.move.origin_bay) if job.leg_of else job.move
    staged = staging is not None and staging.leg_id not in work.active.keys() - work.eligible.in_hand
    if staging and not job.leg_of:
        move = move._replace(origin_bay=staging.whole.origin_bay)
    delivery, (pick, drop, _) = move.starts_at_vehicle(block), work.handlings(move)
    end, home = move.bays if delivery else move.bays[::-1]
    option = None if staging else slots.option_for(work, job, dict.fromkeys(bays, 1))
    bay = staging.bay if staging else option.bay if option else None
    slot = bays.index(bay) if bay in bays else NO_SLOT

    earlier = with_earlier(work.links.get(job.job_id, ()), lambda one: work.links.get(one, ()))
    digs = [one for one in earlier if not (work.active[one].leg_of or one in work.eligible.in_hand)]
    move_weight = 0.0
    if job.delivered:
        move_weight = weights.clearing(staging.bay) if staging else 0.0
    elif bay is not None and not delivery and not staged:
        move_weight = weights.preparing(job, slots.saved_ms(work, end, bay, home))
    return Box(
        end=end * bay_ms,
        home=home * bay_ms,
        delivery=delivery,
        at_vehicle=pick if delivery else drop,
        priority=0.0 if job.delivered else max(weights.priority(job), 0.01),
        digging=len(digs) * weights.digging_ms,
        slot=slot,
        staged=staged and slot != NO_SLOT,
        dig_weight=weights.preparing(job, weights.digging_ms),
        move_weight=move_weight if slot != NO_SLOT else 0.0,
    )


def _cranes(work: PlanningInput) -> list[CraneNow]:
    return [
        CraneNow(max(task.end - work.now, 0), task.destination_bay * work.bay_ms, start.lowest, start.highest)
        if (task := crane.begun)
        else CraneNow(0, crane.position, start.lowest, start.highest)
        for crane, start in zip(work.cranes, work.starts, strict=True)
        if crane.working
    ]


def _draws(work: PlanningInput, jobs: list[Job], count: int) -> tuple[Integers, Integers]:
    """When each vehicle enters the terminal and when it arrives, as the block's arrival model has it."""
    random, model, now = np.random.default_rng(seed_of(work)), work.arrivals, work.now
    arrivals, announced = np.zeros((2, count, len(jobs)), np.int64)
    for index, job in enumerate(jobs):
        if not job.awaits_vehicle:
            continue
        shares = random.permutation(np.linspace(0, 1, count, endpoint=False) + 0.5 / count)
        if (visit := job.news).etas:
            at, spread = forecast.from_eta(model, visit, now)
            times = at - now + spread * (2 * shares - 1)
        else:
            edges, up_to = np.array(slot_edges(*visit[:2])) - now, np.cumsum((0, *model.slots[:-1]))
            shares = shares + (1 - shares) * np.interp(0, edges, up_to)
            times = np.where(shares < up_to[-1], np.interp(shares, up_to, edges), NEVER)
        arrivals[:, index] = np.maximum(times, 0)
        notice = model.from_gate.value * (random.random(count) > model.unannounced.value)
        announced[:, index] = np.where(times >= NEVER, NEVER, 0 if visit.entered_at else times - notice)
    return announced, arrivals
