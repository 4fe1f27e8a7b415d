"""How the memetic algorithm spends its effort on a batch."""

from collections.abc import Iterator
from typing import Final

from replanner.solver.local_search import Annealing, improve
from replanner.solver.memetic import Breeding, Educate, evolve
from replanner.solver.problem import Goal, Problem, Routes

BIRTHS: Final = 16
_BREEDING: Final = Breeding(founders=5, population=4)
_MOVES_PER_JOB_AND_BIRTH: Final = 4000
_JOBS_WORTH_MORE_EFFORT: Final = 500
_MOVES_PER_SECOND: Final = 4_000_000
_FEWEST_BIRTHS_IN_TIME_LIMIT: Final = 8
# With the makespan alone, shortening the work of the crane that ends first would not count.
_LEAST_WORK: Final = Goal(makespan=0.2, busy=0.4)
K = dict(wf=(150, 20, 30), wc=(60, 15, 30), mf=(6, 1, 3), mc=(3, 1, 2), rough=0.6, roughc=0.4, reach=2)


def search_batch(
    problem: Problem, start: Routes, seed: int, time_limit_s: float | None
) -> Iterator[tuple[Routes, float]]:
    effort = _MOVES_PER_JOB_AND_BIRTH * min(len(problem.requests), _JOBS_WORTH_MORE_EFFORT)
    if time_limit_s is not None:
        effort = min(effort, int(time_limit_s * _MOVES_PER_SECOND / _FEWEST_BIRTHS_IN_TIME_LIMIT))
    w = problem.goal.wait
    return evolve(
        problem,
        start,
        _BREEDING,
        _education(problem, effort, K["wf" if w else "mf"], K["rough"]),
        _education(problem, effort, K["wc" if w else "mc"], K["roughc"]),
        seed,
    )


def _education(problem: Problem, effort: int, heats, share) -> Educate:
    rough_problem = problem if problem.goal.wait else problem.with_goal(_LEAST_WORK)
    reach = len(problem.requests) if problem.rules["untimed"] else K["reach"]
    unit = problem.block.bay_ms / 4
    rough = Annealing(int(effort * share), heats[0] * unit, heats[1] * unit, reach, interference=False)
    fine = Annealing(effort - rough.effort, heats[2] * unit, 0, reach)

    def educate(routes: Routes, seed: int) -> tuple[Routes, float]:
        routes, _ = improve(rough_problem, routes, rough, seed)
        return improve(problem, routes, fine, seed + 1)

    return educate
