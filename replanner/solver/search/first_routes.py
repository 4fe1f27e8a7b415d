"""Where the search for a batch starts."""

from replanner.solver.problem import Problem, Routes
from replanner.solver.search.insertion import repair_deadlock


def first_routes(problem: Problem) -> Routes:
    """The cranes take turns, in the order in which the jobs are ready. On one rail, each takes its zone."""
    block, moves, cranes = problem.block, problem.moves, len(problem.starts)
    routes = problem.no_routes()
    for turn, job in enumerate(sorted(range(len(moves)), key=lambda job: moves[job].ready)):
        move, usual = moves[job], turn % cranes
        if block.interference == "twin":
            usual = max((move.origin + move.destination) * cranes - 1, 0) // (
                2 * block.seaside * block.bay_ms
            )
        routes[move.nearest_crane(usual)].append(job)
    return repair_deadlock(problem, routes)
