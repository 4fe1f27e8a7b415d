"""Fit a policy's schedule around the breaks and closures that lie ahead.

`eligibility` has already kept each move from a crane that could not end it in time even if it went first.
What is left are the moves that would run into a pause because of their turn.

1. A pause that ends by the clock only puts those moves off.
2. One that has no known end, as a closure with no entry never has, changes what the cranes can do for good.
   So the schedule is cut before it, and the rest is planned anew for the yard as it will be.

Both are forecasts. Once a pause begins, it is planned with as any breakdown or closure is.
"""

from collections.abc import Sequence
from typing import NamedTuple

from replanner.messages.plans import HoldReason
from replanner.planner.pauses import MARGIN_MS, Pause, first_stop
from replanner.planner.planning_input import PlanningInput, Proposal, timed
from replanner.planner.policies.common import insert_jobs
from replanner.solver.problem import ALL_CRANES, WAIT, CraneStart, Routes, SolverMove
from replanner.yard.schedule import Schedule, Task, one_after_another, path_from


class Fitted(NamedTuple):
    proposal: Proposal
    put_off: set[str]
    """The moves that must not be started yet, though they could be."""
    left_out: dict[str, HoldReason]


def fit(planning: PlanningInput, proposal: Proposal) -> Fitted:
    if not planning.eligible.pauses:
        return Fitted(proposal, set(), {})
    fitter = _Fitter(planning)
    schedule = fitter.around_open_ends(fitter.around_ends(proposal.schedule))
    return Fitted(proposal._replace(schedule=schedule), fitter.put_off, fitter.left_out)


class _Fitter:
    def __init__(self, planning: PlanningInput) -> None:
        self._planning, self._names = planning, [crane.name for crane in planning.cranes]
        self._ending = [pause for pause in planning.eligible.pauses if pause.ends_at is not None]
        self._open = [pause for pause in planning.eligible.pauses if pause.ends_at is None]
        self.put_off: set[str] = set()
        self.left_out: dict[str, HoldReason] = {}

    # 1.

    def around_ends(self, schedule: Schedule) -> Schedule:
        return self._retimed(schedule.tasks) if self._running_into(schedule) else schedule

    def _running_into(self, schedule: Schedule) -> dict[str, int]:
        """The moves that do, each with when that pause ends."""
        return {
            task.job_id: pause.ends_at or 0
            for name, tasks in zip(self._names, schedule.tasks, strict=True)
            for task in tasks
            if task.job_id not in self._planning.eligible.in_hand
            and (pause := first_stop(self._ending, name, task))
        }

    def _retimed(self, routes: Sequence[Sequence[Task]]) -> Schedule:
        """These tasks from now on, none sooner than it was."""
        planning = self._planning
        routes = [
            own[1:] if crane.begun and not start.carrying else own
            for own, crane, start in zip(routes, planning.cranes, planning.starts, strict=True)
        ]
        tasks = [task for own in routes for task in own]
        number = {task.job_id: index for index, task in enumerate(tasks)}
        indices = tuple([number[task.job_id] for task in own] for own in routes)
        moves = [self._as_planned(task, planning.now) for task in tasks]
        return planning.after_begun(self._timed(tasks, moves, indices, planning.starts, planning.now))

    def _as_planned(self, task: Task, zero: int) -> SolverMove:
        bay_ms, ready = self._planning.bay_ms, max(task.pick_at - zero, 0)
        places = task.origin_bay * bay_ms, task.destination_bay * bay_ms
        return SolverMove(
            *places, task.pick_ms, task.drop_ms, ready, True, ready, drop_ready=task.drop_at - zero
        )

    def _timed(
        self,
        tasks: list[Task],
        moves: list[SolverMove],
        routes: Routes,
        starts: Sequence[CraneStart],
        zero: int,
    ) -> Schedule:
        """Each round puts some move off until a pause has ended, so the rounds end."""
        jobs = [self._planning.moves[task.job_id] for task in tasks]
        while True:
            schedule = timed(jobs, self._planning.problem(jobs, moves, WAIT, starts), routes, zero)
            if not (until := self._running_into(schedule)):
                return schedule
            self.put_off |= until.keys()
            moves = [
                move._replace(ready=until[job.job_id] - zero) if job.job_id in until else move
                for job, move in zip(jobs, moves, strict=True)
            ]

    # 2.

    def around_open_ends(self, schedule: Schedule) -> Schedule:
        """Pauses that start later are taken to start with the first, which keeps the forecast safe."""
        felt = [pause for pause in self._open if self._is_felt(pause, schedule)]
        if not felt:
            return schedule
        planning, cut_at = self._planning, felt[0].starts_at
        in_time = {task.job_id for task in schedule.all_tasks() if task.end + MARGIN_MS <= cut_at}
        in_time |= planning.eligible.in_hand
        first = self._retimed([[task for task in own if task.job_id in in_time] for own in schedule.tasks])
        opens = max(cut_at, first.end(), *(path[-1][0] for path in first.paths))
        rest = sorted(
            (task for task in schedule.all_tasks() if task.job_id not in in_time),
            key=lambda task: task.pick_at,
        )
        return one_after_another(
            first, self._as_it_will_be(rest, [path[-1][1] for path in first.paths], opens)
        )

    def _is_felt(self, pause: Pause, schedule: Schedule) -> bool:
        for name, tasks, path in zip(self._names, *schedule, strict=True):
            if any(pause.stops(name, task) for task in tasks):
                return True
            if pause.bays and pause.bays.no_entry:
                bays = [place / self._planning.bay_ms for _, place in path_from(path, pause.starts_at)]
                if min(bays) < pause.bays.to_bay + 1 and max(bays) > pause.bays.from_bay - 1:
                    return True
        return False

    def _as_it_will_be(self, rest: list[Task], positions: list[int], opens: int) -> Schedule:
        planning = self._planning
        ranges = planning.ranges.later(positions, [pause.bays for pause in self._open if pause.bays])
        on_break = {pause.crane for pause in self._open}
        starts = [
            CraneStart(
                at, takes_jobs=start.takes_jobs and not (crane.name in on_break or crane.cannot_move)
            )._replace(lowest=low, highest=high)
            for at, start, crane, (low, high) in zip(
                positions, planning.starts, planning.cranes, ranges.bounds, strict=True
            )
        ]
        working = sum(start.takes_jobs << index for index, start in enumerate(starts))
        resting = sum((name in on_break) << index for index, name in enumerate(self._names))
        tasks, moves = [], []
        for task in rest:
            reach = ranges.cranes_for(task.origin_bay, task.destination_bay)
            able = reach & working & planning.eligible.cranes_for.get(task.job_id, ALL_CRANES)
            lost = [self.left_out[one] for one in planning.links.get(task.job_id, ()) if one in self.left_out]
            if lost or not able:
                self.left_out[task.job_id] = lost[0] if lost else "no_crane" if reach & resting else "closed"
                continue
            tasks.append(task)
            moves.append(self._as_planned(task, opens)._replace(eligible_cranes=able))
        self.put_off |= {task.job_id for task in tasks}
        problem = planning.problem([planning.moves[task.job_id] for task in tasks], moves, WAIT, starts)
        routes = insert_jobs(problem, problem.no_routes(), range(len(tasks)))
        return self._timed(tasks, moves, routes, starts, opens)
