"""A solved batch, which explains itself."""

from dataclasses import dataclass
from typing import Any

from replanner.solver.batch import Batch
from replanner.yard.feasibility import require_feasible, require_start
from replanner.yard.schedule import Schedule, Task


def value_of(batch: Batch, schedule: Schedule) -> int:
    """The objective's value, in milliseconds."""
    return schedule.end() if batch.objective == "makespan" else _total_wait(batch, schedule)


def _total_wait(batch: Batch, schedule: Schedule) -> int:
    return sum(task.served_at(batch.block) for task in schedule.all_tasks()) - sum(batch.ready.values())


@dataclass(frozen=True, repr=False)
class Solution:
    """What `solve` returns: a feasible schedule, and how far from the best it can be.

    Attributes:
        solver: The name of the solver that found it.
        lower_bound_s: No schedule has a lower value of the objective, in seconds.
        solve_s: The seconds that solving took.
        history_s: The best value at the start and after each round of the search, in seconds.
        batch: The solver's own form of the jobs, which is not a stable interface.
        schedule: The same for the times and paths. Use `sequences` or `to_dict()`.
    """

    batch: Batch
    schedule: Schedule
    solver: str
    lower_bound_s: float
    solve_s: float
    history_s: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        require_feasible(self.batch.block, self.schedule, self.batch.ready, after=self.batch.after)
        require_start(self.batch.block, self.schedule)

    @property
    def makespan_s(self) -> float:
        """The seconds until the last drop ends."""
        return self.schedule.end() / 1000

    @property
    def total_wait_s(self) -> float:
        """The sum of the seconds from when each job is ready until a crane serves it."""
        return _total_wait(self.batch, self.schedule) / 1000

    @property
    def value_s(self) -> float:
        """`makespan_s` or `total_wait_s`, whichever was the objective."""
        return value_of(self.batch, self.schedule) / 1000

    @property
    def gap(self) -> float:
        """The share of the value that the bound leaves open: the most that could still be gained."""
        return 1 - self.lower_bound_s / self.value_s if self.value_s else 0.0

    @property
    def proven_optimal(self) -> bool:
        """Whether the value has reached the lower bound."""
        return self.value_s <= self.lower_bound_s

    @property
    def sequences(self) -> dict[str, list[str]]:
        """Each crane's job ids in order. `solve` takes this as its `start`."""
        return {
            crane: [task.job_id for task in tasks]
            for crane, tasks in zip(self.batch.block.cranes, self.schedule.tasks, strict=True)
        }

    def to_dict(self) -> dict[str, Any]:
        """What `replanner solve --json` prints. Times are in seconds from 0."""
        bay_ms = self.batch.block.bay_ms
        cranes = [
            {
                "crane": crane,
                "jobs": [self._listed(task) for task in tasks],
                "path": [{"at": at / 1000, "bay": position / bay_ms} for at, position in path],
            }
            for crane, tasks, path in zip(self.batch.block.cranes, *self.schedule, strict=True)
        ]
        return {
            "schema_version": 1,
            "solver": self.solver,
            "objective": self.batch.objective,
            "interference": self.batch.block.interference,
            "makespan_s": self.makespan_s,
            "total_wait_s": self.total_wait_s,
            "lower_bound_s": self.lower_bound_s,
            "gap": self.gap,
            "proven_optimal": self.proven_optimal,
            "solve_s": self.solve_s,
            "cranes": cranes,
        }

    def _listed(self, task: Task) -> dict[str, Any]:
        return {
            "job_id": task.job_id,
            "origin_bay": task.origin_bay,
            "destination_bay": task.destination_bay,
            "pick_at": task.pick_at / 1000,
            "drop_at": task.drop_at / 1000,
            "pick_s": task.pick_ms / 1000,
            "drop_s": task.drop_ms / 1000,
            "after": list(self.batch.after.get(task.job_id, ())),
        } | ({"direction": task.direction} if self.batch.block.transfer == "side" else {})

    def __repr__(self) -> str:
        quality = "proven optimal" if self.proven_optimal else f"at most {self.gap:.2%} from optimal"
        return (
            f"{len(self.batch.jobs)} jobs: {self.batch.objective} {self.value_s:.10g} s, "
            f"lower bound {self.lower_bound_s:.10g} s, {quality}"
        )
