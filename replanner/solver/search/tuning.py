"""How the memetic algorithm spends its effort on a batch. The figures were tuned on generated batches."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import cycle
from statistics import fmean
from typing import Final, NamedTuple

from replanner.solver.problem import CostWeights, Problem, Routes
from replanner.solver.search.local_search import Annealing, improve
from replanner.solver.search.memetic import GeneticParams, LocalSearch, evolve
from replanner.solver.search.sweeps import Sweeps
from replanner.solver.timing.loop import cost_of


class _Cooling(NamedTuple):
    """Temperatures are in bays of travel."""

    temperature: float
    rough_share: float
    """This much of the effort goes first to a search that ignores interference."""
    fine_temperature: float
    """Where the true search takes over from that."""


GENERATIONS: Final = 16
_USUAL: Final = GeneticParams(initial_population=5, population=4)
_FOUNDER: Final = {"makespan": _Cooling(1.5, 0.4, 0.75), "wait": _Cooling(70, 0.6, 12)}
_CHILD: Final = {"makespan": _Cooling(1.5, 0.2, 0.75), "wait": _Cooling(35, 0.4, 12)}
_REACH: Final = 4
_SMALL_BATCH: Final = 20
_LARGE_BATCH: Final = 120
_LINEAGE: Final = GeneticParams(initial_population=1, population=2)
_LARGE_CHILD: Final = {"makespan": _Cooling(0.7, 0.7, 0.3), "wait": _Cooling(30, 0.9, 8)}

_MOVES_PER_JOB_AND_BIRTH: Final = {"makespan": 2700, "wait": 3000}
_JOBS_WORTH_MORE_EFFORT: Final = 200
# Roughly. It only sizes the births, so that several fit in a time limit.
_MOVES_PER_SECOND: Final = 4_000_000
_FEWEST_BIRTHS_IN_TIME_LIMIT: Final = 8
_JOBS_TIMED_PER_MOVE: Final = 4

# With the makespan alone, less work for the crane that ends first would not count as a gain.
_LEAST_WORK: Final = CostWeights(makespan=0.2, crane_time=0.4)

# Twins and `after` hold the cranes up so often that a search which ignores them is no guide.
_COUPLED_EFFORT: Final = 2


_SWEEPERS: Final = GeneticParams(initial_population=GENERATIONS, population=4)
_EFFORT_AFTER_SWEEP: Final = 0.1
_SWEEP_STEPS_PER_MOVE: Final = 28
"""With two cranes. More cranes take longer to time, and get up to twice as many."""
_JOBS_FOR_ONE_SWEEP: Final = 60
"""A smaller batch gains more from several short sweeps than from one long one."""
_SWEEP_TEMPERATURE: Final = 0.02
"""In the mean time that a job spends handling, for each crane."""


def search_batch(
    problem: Problem, start: Routes, seed: int, time_limit_s: float | None
) -> Iterator[tuple[Routes, float]]:
    size, tightly_coupled = len(problem.moves), problem.has_precedence or problem.block.interference == "twin"
    objective = "wait" if problem.weights.wait else "makespan"
    effort = _MOVES_PER_JOB_AND_BIRTH[objective] * min(size, _JOBS_WORTH_MORE_EFFORT)
    effort *= _COUPLED_EFFORT if tightly_coupled else 1
    room = (
        _MOVES_PER_SECOND
        / _FEWEST_BIRTHS_IN_TIME_LIMIT
        * (math.inf if time_limit_s is None else time_limit_s)
    )
    effort, timings = int(min(effort, room)), room * _JOBS_TIMED_PER_MOVE / max(size, 1)
    params, founder, child = _USUAL, _FOUNDER[objective], _CHILD[objective]
    if size > _LARGE_BATCH:
        # No one birth comes close, so each had better build on the last than start anew.
        params, founder, child = _LINEAGE, founder._replace(rough_share=0.9), _LARGE_CHILD[objective]
    if tightly_coupled or size <= _SMALL_BATCH:
        # The rough search would lead every birth to its own optimum, which need not be near the true one.
        temperature = child.fine_temperature if size > _LARGE_BATCH else founder.temperature * 1.5
        founder = child = _Cooling(temperature=0, rough_share=0, fine_temperature=temperature)
    careful = problem.with_yielding()
    sweeps = objective == "makespan" and _suits_sweeps(problem)
    worth_care = size <= _SMALL_BATCH or ((objective == "wait" or sweeps) and size <= _LARGE_BATCH)
    searched = careful if worth_care else problem
    local_search = _local_search(searched, effort, child, careful)
    founders = [_local_search(problem, effort, founder, careful)] * params.initial_population
    if sweeps:
        mend = _local_search(searched, int(effort * _EFFORT_AFTER_SWEEP), child, careful)
        if _sweeps_are_exact(problem):
            params, founders, local_search = _SWEEPERS, _sweepers(careful, effort, mend), mend
        else:
            founders += _sweepers(careful, effort, mend)
            params = params._replace(initial_population=len(founders))
    turns = cycle(founders)
    # Putting one job back takes a timing for each place.
    params = params._replace(ruined=int(min(params.ruined, timings / max(len(start) * size, 1))))
    return evolve(problem, start, params, lambda *given: next(turns)(*given), local_search, seed)


def _suits_sweeps(problem: Problem) -> bool:
    """Cranes on one rail, whose jobs mostly stay near their bays."""
    near = sum(abs(job.destination - job.origin) <= problem.block.clearance_ms for job in problem.moves)
    return problem.block.interference == "twin" and len(problem.moves) < 2 * near <= 2 * _LARGE_BATCH


def _sweeps_are_exact(problem: Problem) -> bool:
    """Each job is ready, stays in its bay, and is after none elsewhere. Then no other founder is needed."""
    moves = problem.moves
    places = ({job.origin, job.destination, *(moves[each].origin for each in job.after)} for job in moves)
    return problem.arrays.rules["time_invariant"] and all(len(own) == 1 for own in places)


def _sweepers(problem: Problem, effort: int, mend: LocalSearch) -> list[LocalSearch]:
    """A founder for each kind of sweep: upward or downward, and mostly out or mostly back."""
    cranes = len(problem.starts)
    temperature = _SWEEP_TEMPERATURE * cranes * fmean(job.pick + job.drop for job in problem.moves)
    tries = max(round(_JOBS_FOR_ONE_SWEEP / len(problem.moves)), 1)
    steps = effort * _SWEEP_STEPS_PER_MOVE * min(cranes, 4) // (2 * tries)

    def found(sweeps: Sweeps, way_back: bool, start: Routes, seed: int) -> tuple[Routes, float]:
        swept = (sweeps.search(way_back, steps, temperature, seed + each) for each in range(tries))
        cost, best = min((cost_of(problem, routes), routes) for routes in swept)
        return mend(best if cost < math.inf else start, seed)

    both = Sweeps(problem, upward=True), Sweeps(problem, upward=False)
    return [partial(found, sweeps, way_back) for way_back in (False, True) for sweeps in both]


def _local_search(problem: Problem, effort: int, cooling: _Cooling, judge: Problem) -> LocalSearch:
    """Search `problem`, and cost the result by `judge`."""
    bay = problem.block.bay_ms
    reach = len(problem.moves) if problem.arrays.rules["time_invariant"] else _REACH
    rough_problem = problem if problem.weights.wait else problem.with_weights(_LEAST_WORK)
    rough_effort = int(effort * cooling.rough_share)
    rough = Annealing(
        rough_effort, cooling.temperature * bay, cooling.fine_temperature * bay / 2, reach, interference=False
    )
    fine = Annealing(effort - rough_effort, cooling.fine_temperature * bay, 0, reach)

    def local_search(routes: Routes, seed: int) -> tuple[Routes, float]:
        if rough_effort:
            routes, _ = improve(rough_problem, routes, rough, seed)
        routes, _ = improve(problem, routes, fine, seed + 1)
        return routes, cost_of(judge, routes)

    return local_search
