"""Close a step's draft: plan again if need be, and give the state that follows."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from replanner.messages.plans import Cause
from replanner.rolling import feedback, horizon, promises, revision
from replanner.rolling.draft import Draft
from replanner.rolling.policies import NOTICE_MS
from replanner.rolling.progress import count_frozen
from replanner.rolling.state import BlockState, CraneState
from replanner.rolling.worklist import Planned, Worklist
from replanner.yard.schedule import Schedule, path_from

Planner = Callable[[Worklist], Planned]


def conclude(draft: Draft, planner: Planner, cause: Cause) -> BlockState:
    before = draft.before
    schedule, overdue, waiting, replan_at = _standing(draft), before.overdue, before.waiting, before.replan_at
    revised = False
    if draft.outdated or (replan_at is not None and replan_at <= draft.now):
        for crane in draft.cranes if draft.settings.crane_feedback else ():
            feedback.extend_overrun(draft, crane)
        planned = planner(Worklist(draft))
        overdue, waiting = tuple(sorted(planned.overdue)), _unplanned(draft, planned.schedule)
        revised = (
            draft.news
            or (overdue, waiting) != (before.overdue, before.waiting)
            or _differs(draft, planned.schedule)
        )
        schedule = planned.schedule
        replan_at = min((max(at, draft.now + 1) for at in _replan_times(draft, planned)), default=None)

    state = BlockState(
        block=before.block,
        settings=draft.settings,
        now=draft.now,
        revision=before.revision + revised,
        schedule=schedule,
        cranes=_crane_states(draft, schedule),
        overdue=overdue,
        waiting=waiting,
        replan_at=replan_at,
        wake_at=min((at for at in _wake_times(draft, schedule, replan_at) if at > draft.now), default=None),
        habits=draft.habits,
        served=draft.served,
        total_wait=draft.total_wait,
    )
    if revised:
        promises.require_kept(draft, schedule, waiting)
        draft.outcome.plans.append(revision.write_plan(draft, state, cause))
        draft.outcome.crane_changes += _crane_changes(draft, schedule)
    return state


def _standing(draft: Draft) -> Schedule:
    """The last revision, less the jobs that are over."""
    small, large = (
        (crane.begun, *crane.queue) if crane.begun else tuple(crane.queue) for crane in draft.cranes
    )
    return Schedule((small, large), draft.before.schedule.paths)


def _differs(draft: Draft, schedule: Schedule) -> bool:
    """Whether a controller that follows the last revision would do anything else."""
    ended = -1 if draft.settings.crane_feedback else draft.now - draft.settings.handling_ms
    old = draft.before.schedule
    return any(
        tasks != tuple(task for task in old_tasks if task.drop_at > ended)
        or path != path_from(old_path, draft.now)
        for tasks, path, old_tasks, old_path in zip(*schedule, *old, strict=True)
    )


def _unplanned(draft: Draft, schedule: Schedule) -> tuple[str, ...]:
    """The trucks that no crane can take. Any other that a policy left out fails the check."""
    listed = {task.job_id for task in schedule.all_tasks()}
    no_crane = not any(crane.state.available for crane in draft.cranes)
    stuck = [
        (job.arrived_at, job_id)
        for job_id, job in draft.jobs.active.items()
        if job.arrived_at is not None
        and job_id not in listed
        and (no_crane or draft.settings.route_fault(job.origin_bay, job.destination_bay))
    ]
    return tuple(job_id for _, job_id in sorted(stuck))


def _crane_states(draft: Draft, schedule: Schedule) -> tuple[CraneState, CraneState]:
    states = []
    for crane, tasks in zip(draft.cranes, schedule.tasks, strict=True):
        begun = crane.begun is not None
        frozen = count_frozen(draft, tasks, begun + crane.frozen)
        reported = begun and draft.settings.crane_feedback
        same = (crane.state.frozen, crane.state.begun) == (frozen, reported)
        states.append(crane.state if same else replace(crane.state, frozen=frozen, begun=reported))
    return states[0], states[1]


def _replan_times(draft: Draft, planned: Planned) -> Iterator[int]:
    if planned.replan_at is not None:
        yield planned.replan_at
    for crane, tasks in zip(draft.cranes, planned.schedule.tasks, strict=True):
        if expected := next((task for task in tasks if not draft.jobs.active[task.job_id].present), None):
            yield expected.pick_at - NOTICE_MS
        if draft.settings.crane_feedback:
            yield from feedback.check_times(draft, crane, tasks)


def _wake_times(draft: Draft, schedule: Schedule, replan_at: int | None) -> Iterator[int]:
    if replan_at is not None:
        yield replan_at
    yield from horizon.roll_times(draft)
    if not draft.settings.crane_feedback:
        yield schedule.end(draft.settings)  # So that the last jobs are counted when the block falls idle.


def _crane_changes(draft: Draft, schedule: Schedule) -> int:
    """How many trucks that were already waiting are now with the other crane."""
    waited = [
        {task.job_id for task in crane.queue if draft.jobs.active[task.job_id].present} - draft.joined
        for crane in draft.cranes
    ]
    return sum(
        task.job_id in others
        for tasks, others in zip(schedule.tasks, reversed(waited), strict=True)
        for task in tasks
    )
