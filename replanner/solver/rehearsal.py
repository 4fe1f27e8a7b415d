"""Search which boxes to stage, by rehearsing the coming batches with many draws of the arrival times.

One forecast would not do: what staging is worth lies in the queues that chance forms. A rehearsal is far
rougher than the timing loop, since thousands must fit into a step. Each crane that falls free takes the
announced vehicle that it can serve soonest, or else the most pressing preparation.

A genome has a gene for each box: how eagerly it is brought to its slot, or taken on from there.
"""

from collections.abc import Sequence
from random import Random
from typing import Final, NamedTuple

import numpy as np

from replanner.compiled import jit_entry_nogil, jit_inline
from replanner.solver.problem import NEVER, Integers, NumpyRow, NumpyRows, RowType
from replanner.solver.search.evolution import Individual, new_toolbox, operators

EAGERNESS: Final = (0.0, 1.0, 3.0)
"""By gene, the factor on the weight of the box's move. With 0 it is not made, or only when it is due."""
NO_SLOT: Final = -1
_POPULATION: Final = 8
_TIME_TO_SPARE_MS: Final = 60_000
_LEAST_GAIN_MS: Final = 2000
"""A gene changes only for more than this, or the search would fit the luck of its few draws."""
_QUEUE: Final = 2
"""With this many vehicles announced, a delivered box is set down early."""
_DONE, _TO_SERVE, _TO_CLEAR = range(3)


class Box(NamedTuple):
    """Positions and times are in the solver's units, from now."""

    end: int
    """Where its vehicle stands."""
    home: int
    """Its place in the stack."""
    delivery: bool
    at_vehicle: int
    """How long that handling takes."""
    priority: float
    """0 if its vehicle has been served, and it only has to be taken on from its slot."""
    digging: int
    """The work of the reshuffles that it still needs."""
    slot: int
    """Its staging bay, by index."""
    staged: bool
    dig_weight: float
    move_weight: float


class Cast(NamedTuple):
    """All that a rehearsal needs."""

    boxes: NumpyRows
    announced: Integers
    """By draw and box, when the vehicle enters the terminal."""
    arrivals: Integers
    cranes: NumpyRows
    bays: NumpyRows
    rules: NumpyRow


class CraneNow(NamedTuple):
    free_at: int
    position: int
    lowest: int
    highest: int
    low: int = NEVER
    high: int = -NEVER
    """The stretch that its job takes up."""


class Bay(NamedTuple):
    position: int
    free: int


class Rules(NamedTuple):
    handling: int
    ramp: int
    clearance: int
    """0 where the cranes can pass each other."""
    least_saving: int
    work_weight: float


class _Progress(NamedTuple):
    phase: int
    digging: int
    staged: bool


_BOX, _CRANE, _BAY, _RULES, _PROGRESS = map(RowType, (Box, CraneNow, Bay, Rules, _Progress))


def cast_of(
    boxes: Sequence[Box],
    times: tuple[Integers, Integers],
    cranes: Sequence[CraneNow],
    bays: Sequence[Bay],
    rules: Rules,
) -> Cast:
    return Cast(_BOX.array(boxes), *times, _CRANE.array(cranes), _BAY.array(bays), _RULES.array([rules])[0])


def best_genes(
    cast: Cast, start: Sequence[int], free: Sequence[int], generations: int, seed: int
) -> list[int]:
    """The genetic algorithm. Only the genes at `free` vary, and the result is no worse than `start`."""
    factors = np.array([EAGERNESS[gene] for gene in start])
    known: dict[tuple[int, ...], float] = {}
    scratch = np.zeros(len(start), _PROGRESS.dtype), cast.cranes.copy(), cast.bays.copy()

    def judged(genes: list[int]) -> Individual:
        if (key := tuple(genes)) not in known:
            factors[list(free)] = [EAGERNESS[gene] for gene in genes]
            changed = sum(gene != start[at] for at, gene in zip(free, genes, strict=True))
            known[key] = _rehearse(cast, factors, *scratch) + changed * _LEAST_GAIN_MS
        return Individual(genes, known[key])

    deap, toolbox = operators(Random(seed)), new_toolbox()
    toolbox.register("mate", deap.cxUniform, indpb=0.5)
    toolbox.register(
        "mutate", deap.mutUniformInt, low=0, up=len(EAGERNESS) - 1, indpb=min(2 / len(free), 0.5)
    )
    population = [judged(genes) for genes in ([start[at] for at in free], [0] * len(free), [1] * len(free))]
    for _ in range(generations):
        children = deap.varOr(population, toolbox, _POPULATION, 0.4, 0.6)
        everyone = {tuple(each): each for each in (*population, *(judged(list(child)) for child in children))}
        population = deap.selBest(list(everyone.values()), _POPULATION // 2)
    best = dict(zip(free, population[0], strict=True))
    return [best.get(at, gene) for at, gene in enumerate(start)]


@jit_entry_nogil
def _rehearse(
    cast: Cast, factors: NumpyRows, progress: NumpyRows, cranes: NumpyRows, bays: NumpyRows
) -> float:
    """The weighted waits and the price of the work, in the mean over the draws."""
    total = 0.0
    for draw in range(len(cast.arrivals)):
        for index in range(len(cranes)):
            cranes[index] = cast.cranes[index]
        for index in range(len(bays)):
            bays[index] = cast.bays[index]
        for index in range(len(progress)):
            box, own = cast.boxes[index], progress[index]
            own.phase, own.digging, own.staged = (
                _TO_SERVE if box.priority else _TO_CLEAR,
                box.digging,
                box.staged,
            )
        while True:
            crane = 0
            for index in range(1, len(cranes)):
                crane = index if cranes[index].free_at < cranes[crane].free_at else crane
            if cranes[crane].free_at >= NEVER:
                break
            total += _next_job(cast, draw, factors, progress, cranes, bays, crane)
    return total / len(cast.arrivals)


@jit_inline
def _next_job(
    cast: Cast,
    draw: int,
    factors: NumpyRows,
    progress: NumpyRows,
    cranes: NumpyRows,
    bays: NumpyRows,
    index: int,
) -> float:
    rules, crane = cast.rules, cranes[index]
    now, wake_at, queue = crane.free_at, NEVER, 0
    vehicle, soonest, preparation, most = -1, np.inf, -1, 0.0
    for at in range(len(progress)):
        box, own = cast.boxes[at], progress[at]
        if own.phase == _DONE:
            continue
        inside = bays[box.slot].position if own.staged else box.home
        if own.phase == _TO_SERVE and cast.announced[draw, at] <= now:
            if crane.lowest <= box.end <= crane.highest:
                queue += 1
                lead = _lead(rules, crane, box, inside)
                spare = cast.arrivals[draw, at] - now - lead - own.digging
                rank = (lead + own.digging + max(spare, 0)) / box.priority + 0.05 * min(spare, 0)
                if spare > _TIME_TO_SPARE_MS and not own.digging:
                    wake_at = min(wake_at, now + spare - _TIME_TO_SPARE_MS)
                elif rank < soonest:
                    vehicle, soonest = at, rank
            continue
        weight = box.move_weight * factors[at]
        if own.phase == _TO_SERVE:
            wake_at = min(wake_at, cast.announced[draw, at])
            if own.digging:
                weight = box.dig_weight + weight
            elif box.delivery or own.staged or box.slot == NO_SLOT or bays[box.slot].free <= 0:
                continue
        worth = weight / (abs(inside - crane.position) + 3 * rules.handling)
        if worth > most:
            preparation, most = at, worth

    if vehicle >= 0:
        return _serve(cast, progress, cranes, bays, index, vehicle, cast.arrivals[draw, vehicle], queue)
    if preparation >= 0:
        return _prepare(cast, progress, cranes, bays, index, preparation)
    crane.free_at, crane.low, crane.high = wake_at, NEVER, -NEVER
    return 0.0


@jit_inline
def _trip(rules: NumpyRow, origin: int, destination: int) -> int:
    return abs(destination - origin) + int(rules.ramp) * (origin != destination)


@jit_inline
def _lead(rules: NumpyRow, crane: NumpyRow, box: NumpyRow, inside: int) -> int:
    """How long the crane needs before it can turn to the vehicle."""
    if box.delivery:
        return _trip(rules, crane.position, box.end)
    return int(_trip(rules, crane.position, inside) + rules.handling + _trip(rules, inside, box.end))


@jit_inline
def _held_up(rules: NumpyRow, cranes: NumpyRows, index: int, one: int, other: int) -> int:
    """On one rail, a job that reaches into a neighbour's waits for about half of what is left of that."""
    crane, delay = cranes[index], 0
    crane.low, crane.high = min(one, other), max(one, other)
    for at in range(len(cranes) if rules.clearance else 0):
        near = cranes[at]
        if (at > index and crane.high + rules.clearance > near.low) or (
            at < index and crane.low - rules.clearance < near.high
        ):
            delay = max(delay, (near.free_at - crane.free_at) // 2)
    return delay


@jit_inline
def _serve(
    cast: Cast,
    progress: NumpyRows,
    cranes: NumpyRows,
    bays: NumpyRows,
    index: int,
    at: int,
    arrival: int,
    queue: int,
) -> float:
    rules, crane, box, own = cast.rules, cranes[index], cast.boxes[at], progress[at]
    if own.digging:
        return _prepare(cast, progress, cranes, bays, index, at)
    inside, own.phase = bays[box.slot].position if own.staged else box.home, _DONE
    if own.staged:
        bays[box.slot].free += 1
    elif box.delivery and queue >= _QUEUE and box.slot != NO_SLOT and bays[box.slot].free > 0:
        near = bays[box.slot].position
        if 2 * (abs(box.home - box.end) - abs(near - box.end)) >= rules.least_saving:
            inside, own.phase, own.staged = near, _TO_CLEAR, True
            bays[box.slot].free -= 1
    lead = _lead(rules, crane, box, inside) + _held_up(rules, cranes, index, box.end, inside)
    served_at = max(crane.free_at + lead, arrival)
    rest = box.at_vehicle + (_trip(rules, box.end, inside) + rules.handling if box.delivery else 0)
    crane.free_at, crane.position = served_at + rest, inside if box.delivery else box.end
    return float(box.priority * (served_at - arrival) + rules.work_weight * (lead + rest))


@jit_inline
def _prepare(
    cast: Cast, progress: NumpyRows, cranes: NumpyRows, bays: NumpyRows, index: int, at: int
) -> float:
    """Dig the box out, bring it to its slot, or take it on from there."""
    rules, crane, box, own = cast.rules, cranes[index], cast.boxes[at], progress[at]
    origin = destination = box.home
    work = 2 * rules.handling
    if own.phase == _TO_CLEAR:
        origin, own.phase = bays[box.slot].position, _DONE
        bays[box.slot].free += 1
    elif own.digging:
        work = min(own.digging, work + rules.ramp)
        own.digging -= work
    else:
        destination, own.staged = bays[box.slot].position, True
        bays[box.slot].free -= 1
    work += _trip(rules, crane.position, origin) + _trip(rules, origin, destination)
    work += _held_up(rules, cranes, index, origin, destination)
    crane.free_at, crane.position = crane.free_at + work, destination
    # A box that is left in its slot has its way still to go, so taking it on costs nothing more.
    return float(0.0 if own.phase == _DONE else rules.work_weight * work)
