"""How jobs get on: they are begun, finished or given up, whether a report says so or only time has passed.

Without crane feedback, the cranes are taken to do just what the plan says. With it, only reports start and
finish jobs. A start that is due is then presumed, and keeps its times: if only its report was lost, the crane
holds the box, and must not be told to wait. A finish that is due is taken to be a little late.
"""

from collections.abc import Iterator
from typing import Final

from replanner.messages.results import JobResult
from replanner.messages.times import MINUTE, SECOND, write_time
from replanner.planner import forecast, stalls
from replanner.planner.cranes import SILENT_AFTER_MS, Crane
from replanner.planner.estimation import AT_BAY
from replanner.planner.jobs import CALLED_OFF, OVER, UNDER_WAY, Delivery, Job, Move, Visit
from replanner.planner.ledger import with_earlier
from replanner.planner.state import Draft, Served
from replanner.yard.block import Block
from replanner.yard.schedule import Task, position_at

GRACE_MS: Final = 5 * SECOND
"""A finish may be this late before the plan is re-timed."""
GIVE_UP_MS: Final = 30 * MINUTE
"""After this long, a job whose start was reported counts as finished, unless its crane says otherwise."""
MOVE_ON_MS: Final = 90 * MINUTE
"""A box that lies short of its slot is due there after this, well within the promised two hours."""
_AT_ONCE_MS: Final = 10 * MINUTE
"""The same for a box that is on its way to a vehicle at the other end."""
_RECENT_MS: Final = MINUTE
STOP_IS_LATE: Final = "job_id: the drop should have begun, so this counts only if the crane aborts the job"


def task_for(draft: Draft, job: Job, pick_at: int) -> Task:
    """As the crane would do it if nothing held it up."""
    move = job.next_move
    pick, drop = draft.handling.of_move(draft.settings, move)
    drop_at = pick_at + pick + carry_ms(draft.settings, move)
    return Task(job.job_id, *move.bays, pick_at, drop_at, pick, drop, move.direction)


def carry_ms(block: Block, move: Move | Task) -> int:
    return block.travel_ms((move.destination_bay - move.origin_bay) * block.bay_ms)


def is_free_to_start(draft: Draft, job_id: str) -> bool:
    job = draft.jobs.active[job_id]
    return job.startable and not any(map(draft.jobs.is_open, job.waits_for))


def drop_has_started(draft: Draft, crane: Crane) -> bool:
    """As far as we know. A crane that reports its positions must have been seen at the bay."""
    task, said, bay_ms = crane.begun, crane.reported, draft.settings.bay_ms
    if task is None or crane.presumed or crane.stuck or task.drop_at >= draft.now:
        return False
    if not draft.settings.crane_feedback:
        return True
    if draft.jobs.active[task.job_id].set_down_bay is not None:  # Its controller may have passed that over.
        return False
    if said.position is None or draft.now - said.position_at > _RECENT_MS:
        return crane.working
    return abs(said.position[1] - task.destination_bay * bay_ms) <= AT_BAY * bay_ms


def is_dropping(draft: Draft, job_id: str) -> bool:
    """It is too late to keep the box from its destination."""
    holder = draft.holder_of(job_id)
    going_on = holder is not None and draft.jobs.active[job_id].set_down_bay is None
    return going_on and drop_has_started(draft, draft.cranes[holder or 0])


def handling_places(draft: Draft, crane: Crane) -> Iterator[int]:
    """Where the crane's spreader may be down. With feedback, a drop goes on until its end is reported."""
    bay_ms, task = draft.settings.bay_ms, crane.begun
    if crane.fixed and crane.spreader_down:
        yield crane.position
    if task is None or crane.fixed:
        return
    if task.drop_at < draft.now and not crane.stuck:
        yield task.destination_bay * bay_ms
    said, origin = crane.reported, task.origin_bay * bay_ms
    job = draft.jobs.active[task.job_id]
    destination = job.move.destination_bay * bay_ms
    if (
        job.set_down_bay is not None
        and said.place is not None
        and abs(said.place - destination) <= AT_BAY * bay_ms
    ):
        yield destination  # The order to set the box down may have come too late.
    not_seen_elsewhere = said.place is None or abs(said.place - origin) <= AT_BAY * bay_ms
    lingers = not_seen_elsewhere and draft.now - said.position_at <= _RECENT_MS and not crane.stuck
    if task.pick_at + task.pick_ms > draft.now or (lingers and task.origin_bay != task.destination_bay):
        yield origin


# A job is begun, finished or given up.


def begin(draft: Draft, job: Job, pick_at: int) -> Job:
    """A pick shows that the vehicle is here, though the gate missed it, unless the box was fetched ahead."""
    settings = draft.settings
    if job.stage in CALLED_OFF:
        job = (job if job.visit else job.on("order"))._replace(stopped_at=job.ended_at)
    may_be_ahead = settings.fetch_ahead or job.stopped_at is not None or draft.is_held(job)
    if job.awaits_vehicle and may_be_ahead and not job.move.starts_at_vehicle(settings):
        job = job.on("start ahead")
    else:
        job = job.on("start")
        job = job.with_visit(arrived_at=pick_at, implied=True) if job.visit and not job.arrived_at else job
    draft.jobs.put(job := job._replace(horizon="within"))
    return job


def finish(
    draft: Draft, index: int, job: Job, task: Task, inferred: bool = False, implied_by: str = ""
) -> None:
    """`task` holds the times as they were, as far as we know. `inferred`: no report says that it finished."""
    crane, served = draft.settings.cranes[index], _serve(draft, index, job, task)
    done = job.on("finish")._replace(
        visit=job.visit and job.visit._replace(etas=(), arrived_at=served.arrived_at),
        after=job.after if implied_by else None,
        waits_for=(),
        ended_at=task.end,
        inferred_wait=served.served_at - served.arrived_at if inferred else None,
        implied_by=(implied_by, crane) if implied_by else None,
        stopped_at=job.stopped_at if inferred else None,
        set_down_bay=None,
    )
    draft.jobs.put(forecast.classified(draft, done))
    draft.take_off_cranes(job.job_id)
    if job.leg_of:
        _leave_in_slot(draft, job, served if job.visit else job.delivered, task.end)
    for earlier in [] if implied_by else draft.jobs.implied_by(job):
        confirm(draft, earlier, reported=False)
    if not implied_by:
        _close(draft, done, crane, served.served_at, reported=not inferred and draft.settings.crane_feedback)
    if not inferred:
        draft.jobs.unlink(job.job_id)


def _serve(draft: Draft, index: int, job: Job, task: Task) -> Delivery:
    served_at = task.served_at(draft.settings)
    arrived_at = min(served_at, job.arrived_at or served_at)
    if job.visit and (job.move.routed_by or job.present):
        own = task._replace(job_id=job.owner)
        draft.served += (Served(draft.settings.cranes[index], own, arrived_at, served_at - arrived_at),)
    return Delivery(arrived_at, served_at)


def _leave_in_slot(draft: Draft, leg: Job, delivered: Delivery | None, at: int) -> None:
    job, staging = draft.jobs.get(leg.owner), draft.staging.get(leg.owner)
    if job and staging and leg.job_id == staging.leg_id and not job.visit and not staging.orphaned:
        draft.jobs.put(_due_to_move_on(draft, job._replace(delivered=delivered or job.delivered), at))
    draft.outdated = True


def _due_to_move_on(draft: Draft, job: Job, at: int) -> Job:
    due = at + (_AT_ONCE_MS if draft.settings.is_transfer(job.move.destination_bay) else MOVE_ON_MS)
    return job._replace(due=min(due, job.due or due))


def confirm(draft: Draft, job: Job, reported: bool) -> None:
    """A finish that another job's start had only implied can no longer be taken back with that start."""
    assert job.implied_by is not None
    draft.jobs.put(done := job._replace(implied_by=None, after=None))
    _close(draft, done, job.implied_by[1], (job.arrived_at or 0) + (job.inferred_wait or 0), reported)


def _close(draft: Draft, done: Job, crane: str, served_at: int, reported: bool) -> None:
    """The job as the terminal knows it is over: give its result, and free its slot and its id."""
    if done.leg_of:
        return
    times = done.delivered or (done.visit and (done.arrived_at or served_at, served_at))
    if done.move.routed_by or done.arrived_at != served_at:  # Or else nothing but the report is known of it.
        result = JobResult(
            block=draft.block,
            job_id=done.job_id,
            container=done.container,
            crane=crane,
            arrived_at=write_time(times[0]) if times else None,
            served_at=write_time(times[1]) if times else None,
            finished_at=write_time(done.ended_at),
            evidence="reported" if reported else "presumed",
        )
        draft.results += (result,)
    draft.end_orders(done.job_id, holds_too=done.inferred_wait is None)
    move = done.move
    if (staging := draft.staging.get(done.job_id)) and not staging.orphaned:
        draft.free_slot(done.job_id)
        move = staging.whole
    if done.next_window:
        job = done.on("return").blank().on("booking")
        job = job._replace(
            booked_at=done.ended_at, visit=Visit(*done.next_window), move=Move(*move.route, "booking")
        )
        draft.jobs.put(forecast.classified(draft, job))


def finish_by(
    draft: Draft, index: int, job: Job, at: int, inferred: bool = False, implied_by: str = ""
) -> None:
    """The job has ended by `at`, whatever was known of its start."""
    job, crane = job._replace(set_down_bay=None), draft.cranes[index]
    task = task_for(draft, job, at - task_for(draft, job, 0).end)
    if (begun := crane.begun) and begun.job_id == job.job_id and not crane.presumed:
        drop_at = min(max(task.drop_at, begun.pick_at), at)
        pick_at = min(begun.pick_at, drop_at)
        pick_ms = min(task.pick_ms, drop_at - pick_at)
        task = task._replace(pick_at=pick_at, drop_at=drop_at, pick_ms=pick_ms, drop_ms=at - drop_at)
    finish(draft, index, job, task, inferred, implied_by)
    draft.outdated = True


def end_unreported(draft: Draft, index: int, job: Job, at: int) -> None:
    """The crane is empty, and has not said how. It is taken to have done as it was told."""
    if job.set_down_bay is not None or job.awaits_vehicle:
        give_up(draft, job, job.set_down_bay)
    else:
        finish_by(draft, index, job, at, inferred=True)


def finish_predecessors(draft: Draft, job: Job, at: int) -> None:
    """A job's start implies that those it is after have finished.

    That serves no vehicle that has not come, and ends no job whose crane still says that it is busy.
    """
    jobs = draft.jobs
    told = with_earlier(jobs.predecessors(job.job_id), jobs.predecessors)
    for job_id in {**told, **dict.fromkeys(job.waits_for if job.stage not in UNDER_WAY else ())}:
        earlier, holder = jobs.get(job_id), draft.holder_of(job_id)
        if earlier is None or earlier.stage in OVER or earlier.awaits_vehicle or not earlier.move.routed_by:
            continue
        if earlier.stage in UNDER_WAY:
            if holder is not None and not (says_busy(draft, draft.cranes[holder]) or earlier.set_down_bay):
                finish_by(draft, holder, earlier, at, inferred=True, implied_by=job.job_id)
        elif job_id in told and not draft.is_held(earlier):
            listed = (
                at for at, crane in enumerate(draft.cranes) if any(job_id == t.job_id for t in crane.tasks)
            )
            finish_by(draft, next(listed, 0), earlier, at, inferred=True, implied_by=job.job_id)


def says_busy(draft: Draft, crane: Crane) -> bool:
    said = crane.reported
    return bool(said.busy) and said.place is not None and draft.now - said.position_at <= SILENT_AFTER_MS


def recall(draft: Draft, job: Job) -> Job:
    """Take back a finish that was only inferred: the job is in a crane's hands again."""
    if job.visit:
        draft.recalled += ((job.owner, job.inferred_wait or 0),)
    again = job.on("return").on("arrival with bays" if job.visit else "order").on("start")
    draft.jobs.put(again := again._replace(inferred_wait=None, implied_by=None, ended_at=0, horizon="within"))
    return again


def give_up(draft: Draft, job: Job, bay: int | None = None) -> None:
    """The job waits again, from `bay` if its box now lies there. What its start had implied is taken back."""
    block, move, holder = draft.settings, job.move, draft.holder_of(job.job_id)
    moved = bay is not None and (bay != move.origin_bay or bay == job.set_down_bay)
    off_vehicle = (
        moved and job.stage == "serving" and move.starts_at_vehicle(block) and not block.is_transfer(bay or 0)
    )
    if (off_vehicle or job.leg_of) and bay == move.destination_bay:
        return finish_by(draft, holder or 0, job, draft.now)
    was_lifted = off_vehicle or bay not in (None, move.origin_bay)
    for earlier in draft.jobs.implied_by(job):
        confirm(draft, earlier, reported=False) if was_lifted else give_up(draft, recall(draft, earlier))
    if off_vehicle:
        task = task_for(draft, job, draft.now) if holder is None else draft.cranes[holder].tasks[0]
        job = job.on("delivery")._replace(visit=None, delivered=_serve(draft, holder or 0, job, task))
        job = _due_to_move_on(draft, job.with_move(direction=None), draft.now)
    else:
        job = _waiting_again(job)
    if bay is not None and (off_vehicle or bay != move.origin_bay):
        job = job.with_move(origin_bay=bay, routed_by="crane", pick_ms=None)
        draft.free_slot(job.job_id)
    stopped_at, job = job.stopped_at, job._replace(released=False, set_down_bay=None, stopped_at=None)
    if stopped_at is not None and not (job.delivered or (job.leg_of and not job.visit)):
        job = job.called_off(stopped_at)
        draft.end_orders(job.job_id, holds_too=False)
    draft.jobs.put(forecast.classified(draft, job))
    if job.leg_of and job.leg_of not in draft.staging:  # Its job has been reported as finished.
        draft.jobs.forget(job.job_id)
    draft.take_off_cranes(job.job_id)
    draft.outdated = True
    return None


def _waiting_again(job: Job) -> Job:
    """A box that was put back for want of its vehicle is not fetched again without news of that."""
    if (visit := job.visit) is None:
        return job.on("abort")
    visit = visit._replace(crane=None, crane_changes=0)
    if visit.implied:
        job, visit = job.on("false start"), visit._replace(arrived_at=None, implied=False)
    if job.set_down_bay is not None and job.awaits_vehicle:
        visit = visit._replace(entered_at=None)
    job = job.on("abort")._replace(visit=visit)
    return job.on("entry") if visit.entered_at and job.stage == "booked" else job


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
    elif job.set_down_bay is not None:
        give_up(draft, job, job.set_down_bay)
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
        job = draft.jobs.active[task.job_id]
        if task.drop_at < now and job.awaits_vehicle and job.set_down_bay is None:
            crane, until, draft.outdated = crane.retimed(drop_at=now), task.drop_at, True
        else:
            until = now if crane.silent else min(now, task.drop_at)
            if task.end <= now and crane.finish_due_at is None:
                crane = crane.owing_finish(max(task.end, crane.reported.job_heard_at))
    due_at = None if crane.stuck else crane.report_due_at
    late = 0 if due_at is None else now - due_at
    if late >= SILENT_AFTER_MS and not crane.silent:
        crane, draft.outdated = crane.on("report overdue"), True
    draft.cranes[index] = crane if crane.fixed else crane.at(position_at(crane.path, until))
    if late >= SILENT_AFTER_MS:
        stalls.watch(draft, index)
    if task and late >= GIVE_UP_MS and _may_give_up(draft, draft.cranes[index]):
        finish_by(draft, index, draft.jobs.active[task.job_id], now - late, inferred=True)


def _presuming(draft: Draft, crane: Crane) -> Crane:
    if crane.begun or not crane.queue or crane.silent or (task := crane.queue[0]).pick_at >= draft.now:
        return crane
    return (
        crane.starting("start due", task) if is_free_to_start(draft, task.job_id) else crane.owing_start(None)
    )


def _may_give_up(draft: Draft, crane: Crane) -> bool:
    if not crane.available or crane.hands != "confirmed" or crane.stalled or says_busy(draft, crane):
        return False
    return draft.jobs.active[crane.tasks[0].job_id].set_down_bay is None


def check_times(draft: Draft, crane: Crane) -> Iterator[int]:
    """When to look again, if no report has come by then."""
    if crane.stuck or not crane.tasks:
        return
    task = crane.tasks[0]
    if crane.silent:
        if crane.finish_due_at and _may_give_up(draft, crane):
            yield crane.finish_due_at + GIVE_UP_MS
    elif crane.begun is None and not is_free_to_start(draft, task.job_id):
        yield task.pick_at + GRACE_MS
    else:
        yield max(task.end, draft.now) + GRACE_MS
        if due_at := crane.report_due_at or (None if crane.begun else task.pick_at):
            yield due_at + SILENT_AFTER_MS
