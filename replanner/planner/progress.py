"""How jobs get on: they are begun, finished or given up, whether a report says so or only time has passed.

Without crane feedback, the cranes are taken to do just what the plan says. With it, only reports start and
finish jobs. A start that is due is then presumed, and keeps its times: if only its report was lost, the crane
holds the box, and must not be told to wait. A finish that is due is taken to be a little late.
"""

from collections.abc import Iterator
from typing import Final

from replanner.messages.times import MINUTE, SECOND
from replanner.planner import forecast
from replanner.planner.cranes import Crane
from replanner.planner.jobs import OVER, UNDER_WAY, Job, Move, Visit
from replanner.planner.ledger import with_earlier
from replanner.planner.state import Draft, Served
from replanner.yard.schedule import Task, position_at

GRACE_MS: Final = 5 * SECOND
"""A finish may be this late before the plan is re-timed."""
SILENT_AFTER_MS: Final = 2 * MINUTE
"""After this long without a report that is due, the crane is silent."""
GIVE_UP_MS: Final = 30 * MINUTE
"""After this long, a job whose start was reported counts as finished, if its crane is in service."""


def task_for(draft: Draft, job: Job, pick_at: int) -> Task:
    """As the crane would do it if nothing held it up."""
    move = job.move
    pick, drop = draft.handling.of_move(draft.settings, move)
    drop_at = pick_at + pick + carry_ms(draft, move)
    return Task(job.job_id, *move.bays, pick_at, drop_at, pick, drop, move.direction)


def carry_ms(draft: Draft, move: Move | Task) -> int:
    return draft.settings.travel_ms((move.destination_bay - move.origin_bay) * draft.settings.bay_ms)


def is_free_to_start(draft: Draft, job_id: str) -> bool:
    job = draft.jobs.active[job_id]
    return job.startable and not any(map(draft.jobs.is_open, job.waits_for))


# A job is begun, finished or given up.


def begin(draft: Draft, job: Job, pick_at: int) -> Job:
    """A pick shows that the vehicle is here, though the gate missed it, unless the box was fetched ahead."""
    settings = draft.settings
    if job.stage == "cancelled" and not job.visit:
        job = job.on("order")
    if job.awaits_vehicle and settings.fetch_ahead and not job.move.starts_at_vehicle(settings):
        job = job.on("start ahead")
    else:
        job = job.on("start")
        job = job.with_visit(arrived_at=pick_at) if job.visit and not job.arrived_at else job
    draft.jobs.put(job := job._replace(horizon="within", waits_for=()))
    return job


def finish(draft: Draft, index: int, job: Job, task: Task, inferred: bool = False) -> None:
    """`task` holds the times as they were, as far as we know."""
    served_at = task.served_at(draft.settings)
    arrived_at = min(served_at, job.arrived_at or served_at)
    wait = served_at - arrived_at
    if job.visit and (job.move.routed_by or job.present):
        draft.served += (Served(draft.settings.cranes[index], task, arrived_at, wait),)
    done = job.on("finish")._replace(
        visit=job.visit and job.visit._replace(etas=(), arrived_at=arrived_at),
        after=None,
        waits_for=(),
        ended_at=task.end,
        inferred_wait=wait if inferred else None,
    )
    if not inferred:
        draft.jobs.unlink(job.job_id)
    draft.jobs.put(forecast.classified(draft, _next_visit(done)))
    draft.take_off_cranes(job.job_id)


def _next_visit(done: Job) -> Job:
    if done.next_window is None:
        return done
    job = done.on("return").blank().on("booking")
    return job._replace(
        booked_at=done.ended_at, visit=Visit(*done.next_window), move=Move(*done.move.route, "booking")
    )


def finish_by(draft: Draft, index: int, job: Job, at: int, inferred: bool = False) -> None:
    """The job has ended by `at`, whatever was known of its start. `inferred`: no report says so."""
    task, crane = task_for(draft, job, at - task_for(draft, job, 0).end), draft.cranes[index]
    if (begun := crane.begun) and begun.job_id == job.job_id and not crane.presumed:
        drop_at = min(max(task.drop_at, begun.pick_at), at)
        pick_at = min(begun.pick_at, drop_at)
        pick_ms = min(task.pick_ms, drop_at - pick_at)
        task = task._replace(pick_at=pick_at, drop_at=drop_at, pick_ms=pick_ms, drop_ms=at - drop_at)
    finish(draft, index, job, task, inferred)
    draft.outdated = True


def finish_predecessors(draft: Draft, job: Job, at: int) -> None:
    """A job's start shows that those it is after have finished. No vehicle that has not come is served so."""
    jobs = draft.jobs
    told = with_earlier(jobs.predecessors(job.job_id), jobs.predecessors)
    for job_id in {**told, **dict.fromkeys(job.waits_for)}:
        earlier = jobs.get(job_id)
        if earlier is None or earlier.stage in OVER or earlier.awaits_vehicle or not earlier.move.routed_by:
            continue
        if job_id in told or earlier.stage in UNDER_WAY:
            listed = (
                index
                for index, crane in enumerate(draft.cranes)
                for task in crane.tasks
                if task.job_id == job_id
            )
            finish_by(draft, next(listed, 0), earlier, at, inferred=True)


def recall(draft: Draft, job: Job) -> Job:
    """Take back a finish that was only inferred: the job is in a crane's hands again."""
    if job.visit:
        draft.recalled += ((job.job_id, job.inferred_wait or 0),)
    again = job.on("return").on("arrival with bays" if job.visit else "order").on("start")
    draft.jobs.put(again := again._replace(inferred_wait=None, ended_at=0))
    return again


def give_up(draft: Draft, job: Job, bay: int | None = None) -> None:
    """The job waits again, from `bay` if its box now lies there."""
    job = job.on("abort")._replace(released=False)
    if job.visit:
        job = job.with_visit(crane=None, crane_changes=0)
    if bay is not None and bay != job.move.origin_bay:
        job = job.with_move(origin_bay=bay, routed_by="crane", pick_ms=None)
    draft.jobs.put(forecast.classified(draft, job))
    draft.take_off_cranes(job.job_id)
    draft.outdated = True


# Time passes.


def catch_up(draft: Draft) -> None:
    """Take the cranes from the last step to now."""
    if draft.settings.crane_feedback:
        for index in range(len(draft.cranes)):
            _await_reports(draft, index)
    else:
        _follow_plan(draft)
    freeze(draft)


def freeze(draft: Draft) -> None:
    """A job freezes when its vehicle is here, its pick is near, and all before it are frozen or begun."""
    jobs, limit = draft.jobs, draft.now + draft.settings.freeze_ms
    for index, crane in enumerate(draft.cranes):
        frozen = []
        for task in crane.tasks:
            job = jobs.active[task.job_id]
            if task is crane.begun and job.stage != "waiting":
                continue
            if job.stage != "waiting" or (task.pick_at > limit and task.job_id not in crane.frozen):
                break
            if any(jobs.is_open(earlier) and draft.holder_of(earlier) is None for earlier in job.waits_for):
                break
            frozen.append(task.job_id)
        draft.cranes[index] = crane.freezing(tuple(frozen))


def _follow_plan(draft: Draft) -> None:
    """Every start and finish that is past, in the plan's order."""
    now = draft.now
    draft.cranes = [crane.at(position_at(crane.path, now)) for crane in draft.cranes]
    while due := [
        (at, index) for index, crane in enumerate(draft.cranes) if (at := _next_change(crane, now))
    ]:
        _go_on(draft, min(due)[1])


def _next_change(crane: Crane, now: int) -> tuple[int, bool] | None:
    """When the crane next ends a job or else begins one, if that is past."""
    if task := crane.begun:
        return (task.end, False) if task.end <= now > task.drop_at and not crane.stuck else None
    return (crane.queue[0].pick_at, True) if crane.queue and crane.queue[0].pick_at < now else None


def _go_on(draft: Draft, index: int) -> None:
    crane = draft.cranes[index]
    task = crane.tasks[0]
    job, destination = draft.jobs.active[task.job_id], task.destination_bay * draft.settings.bay_ms
    # If the tick was late, the plan still holds forecasts. No crane starts one, or drops a box on one.
    if crane.begun is None and not is_free_to_start(draft, job.job_id):
        draft.cranes[index], draft.outdated = crane.without(job.job_id), True
    elif crane.begun is None:
        draft.cranes[index] = crane.starting("start reported", task)
        begin(draft, job, task.pick_at)
    elif job.awaits_vehicle:
        draft.cranes[index], draft.outdated = crane.retimed(drop_at=draft.now).at(destination), True
    else:
        finish(draft, index, job, task)
        draft.cranes[index] = draft.cranes[index].resting((task.end, destination))


def _await_reports(draft: Draft, index: int) -> None:
    before, now = draft.cranes[index], draft.now
    crane = _presuming(draft, before)
    task, until = crane.begun, now
    if task is None:
        until = min(now, crane.queue[0].pick_at) if crane.queue else now
    elif not crane.stuck:
        if task.drop_at < now and draft.jobs.active[task.job_id].awaits_vehicle:
            crane, until, draft.outdated = crane.retimed(drop_at=now), task.drop_at, True
        else:
            until = now if crane.silent else min(now, task.drop_at)
            if task.end <= now and crane.finish_due_at is None:
                crane = crane.owing_finish(task.end)
    due_at = None if crane.stuck else crane.report_due_at
    late = 0 if due_at is None else now - due_at
    if late >= SILENT_AFTER_MS and not crane.silent:
        crane, draft.outdated = crane.on("report overdue"), True
    draft.cranes[index] = crane.at(position_at(crane.path, until))
    if task and late >= GIVE_UP_MS and _may_give_up(crane):
        finish_by(draft, index, draft.jobs.active[task.job_id], now - late, inferred=True)


def _presuming(draft: Draft, crane: Crane) -> Crane:
    if crane.begun or not crane.queue or crane.silent or (task := crane.queue[0]).pick_at >= draft.now:
        return crane
    return (
        crane.starting("start due", task) if is_free_to_start(draft, task.job_id) else crane.owing_start(None)
    )


def _may_give_up(crane: Crane) -> bool:
    return crane.available and crane.hands == "confirmed"


def check_times(draft: Draft, crane: Crane) -> Iterator[int]:
    """When to look again, if no report has come by then."""
    if crane.stuck or not crane.tasks:
        return
    task = crane.tasks[0]
    if crane.silent:
        if crane.finish_due_at and _may_give_up(crane):
            yield crane.finish_due_at + GIVE_UP_MS
    elif crane.begun is None and not is_free_to_start(draft, task.job_id):
        yield task.pick_at + GRACE_MS
    else:
        yield max(task.end, draft.now) + GRACE_MS
        if due_at := crane.report_due_at or (None if crane.begun else task.pick_at):
            yield due_at + SILENT_AFTER_MS
