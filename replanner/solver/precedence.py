"""The order that `after` puts on jobs. Nothing here recurses, since a chain may be a thousand jobs long."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import TypeVar

from replanner.solver.problem import Problem, Routes

Node = TypeVar("Node", bound=Hashable)

_MOST_NAMED = 8


def cycle_in(after: Mapping[str, Iterable[str]]) -> str | None:
    """Words that name a circle, if there is one."""
    try:
        TopologicalSorter(after).prepare()
    except CycleError as error:
        names = [repr(name) for name in reversed(error.args[1])]
        if len(names) > _MOST_NAMED:
            names[_MOST_NAMED - 2 : -1] = [f"{len(names) - _MOST_NAMED + 1} more"]
        return "a circle: " + " is after ".join(names[:2]) + "".join(f", after {name}" for name in names[2:])
    return None


def in_order(jobs: Sequence[Node], after: Callable[[Node], Iterable[Node]]) -> list[Node]:
    """The jobs as they stand, except that each is preceded by those among them that it is after."""
    left, order = set(jobs), []
    for job in jobs:
        if job not in left:
            continue
        left.remove(job)
        if not (before := after(job)):
            order.append(job)
            continue
        stack = [(job, iter(before))]
        while stack:
            for earlier in stack[-1][1]:
                if earlier in left:
                    left.remove(earlier)
                    stack.append((earlier, iter(after(earlier))))
                    break
            else:
                order.append(stack.pop()[0])
    return order


def topological_repair(problem: Problem, routes: Routes) -> Routes:
    """The same jobs on the same cranes, in an order that cannot deadlock. Locked jobs keep their places."""
    places = {
        job: (index >= start.locked, index / len(route), crane)
        for crane, (route, start) in enumerate(zip(routes, problem.starts, strict=True))
        for index, job in enumerate(route)
    }
    free = sorted((job for job, place in places.items() if place[0]), key=places.__getitem__)
    repaired = tuple(route[: start.locked] for route, start in zip(routes, problem.starts, strict=True))
    for job in in_order(free, lambda job: problem.moves[job].after):
        repaired[places[job][2]].append(job)
    return repaired
