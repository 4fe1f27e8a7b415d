"""A solved batch, for people to read."""

from rich import box
from rich.console import Console
from rich.table import Column, Table

from replanner.solver.solution import Solution
from replanner.yard.schedule import Task

_NUMBER_COLUMNS = ("From", "To", "Ready (s)", "Pick (s)", "Drop (s)", "End (s)", "Wait (s)")


def print_solution(solution: Solution) -> None:
    """The summary comes last, where it stays on the screen."""
    console = Console(markup=False, emoji=False, highlight=False)  # Ids are text.
    for crane, tasks in zip(solution.batch.block.cranes, solution.schedule.tasks, strict=True):
        title = f"{crane.capitalize()} crane" if crane.isalpha() and crane.islower() else f"Crane {crane}"
        console.print(title if tasks else f"{title}: no jobs", style="bold")
        if tasks:
            console.print(_jobs(solution, tasks))
        console.print()
    console.print(_summary(solution))


def _jobs(solution: Solution, tasks: tuple[Task, ...]) -> Table:
    numbers = (Column(name, justify="right", no_wrap=True) for name in _NUMBER_COLUMNS)
    table = Table(
        Column("Job", overflow="fold"), *numbers, box=box.SIMPLE_HEAD, show_edge=False, collapse_padding=True
    )
    after = solution.batch.after
    side = solution.batch.block.transfer == "side"
    if side:
        table.add_column("In/out", no_wrap=True)
    if after:
        table.add_column("After", overflow="fold")
    for task in tasks:
        ready = solution.batch.ready[task.job_id]
        times = ready, task.pick_at, task.drop_at, task.end, task.served_at(solution.batch.block) - ready
        seconds = (f"{time / 1000:.12g}" for time in times)
        earlier = [" ".join(after.get(task.job_id, ()))] if after else []
        vehicle = [task.direction or ""] if side else []
        table.add_row(
            task.job_id, str(task.origin_bay), str(task.destination_bay), *seconds, *vehicle, *earlier
        )
    return table


def _summary(solution: Solution) -> Table:
    aim = "makespan" if solution.batch.objective == "makespan" else "total wait"
    table = Table(Column(style="bold"), Column(), show_header=False, box=None)
    table.add_row("Makespan", f"{solution.makespan_s:.12g} s")
    table.add_row("Total wait", f"{solution.total_wait_s:.12g} s")
    table.add_row("Lower bound", f"{solution.lower_bound_s:.12g} s, on the {aim}")
    table.add_row("Gap", f"{solution.gap:.2%}, {_verdict(solution)}")
    rule = solution.batch.block.interference
    table.add_row("Search", f"{solution.solver}, under the {rule} rule, in {solution.solve_s:.2f} s")
    return table


def _verdict(solution: Solution) -> str:
    if solution.proven_optimal:
        return "proven optimal"
    if solution.solver == "exact":
        return "not proven optimal within the time limit"
    return "the most that a better plan could gain"
