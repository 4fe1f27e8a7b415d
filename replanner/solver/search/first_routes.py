"""Where the search for a batch starts."""

from replanner.solver.problem import Problem, Routes
from replanner.solver.search.insertion import repair_deadlock


def first_routes(problem: Problem) -> Routes:
    """The cranes take turns, in the order in which the jobs are ready. Twins each take their half."""
    moves = problem.moves
    order = sorted(range(len(moves)), key=lambda job: moves[job].ready)
    twins, middle = problem.block.interference == "twin", problem.block.seaside * problem.block.bay_ms
    routes: Routes = ([], [])
    for turn, job in enumerate(order):
        move = moves[job]
        crane = move.origin + move.destination > middle if twins else turn % 2
        routes[crane if move.may_go_to(crane) else 1 - crane].append(job)
    return repair_deadlock(problem, routes)
