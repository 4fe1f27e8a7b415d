"""Where the search for a batch starts."""

from replanner.solver.problem import Problem, Routes
from replanner.solver.search.insertion import repair_deadlock


def first_routes(problem: Problem) -> Routes:
    """The cranes take turns, in the order in which the jobs are ready. On one rail, each takes its zone."""
    block, moves, cranes = problem.block, problem.moves, range(len(problem.starts))
    routes = problem.no_routes()
    for turn, job in enumerate(sorted(range(len(moves)), key=lambda job: moves[job].ready)):
        move, usual = moves[job], turn % len(cranes)
        if block.interference == "twin":
            usual = ((move.origin + move.destination) * len(cranes) - 1) // (2 * block.seaside * block.bay_ms)
        _, crane = min((abs(crane - usual), crane) for crane in cranes if move.may_go_to(crane))
        routes[crane].append(job)
    return repair_deadlock(problem, routes)
