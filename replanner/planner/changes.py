"""Whether the last plan is outdated. That follows from what has changed, so no other file has to say so."""

from typing import Any

from replanner.planner.boxes.jobs import UNDER_WAY, Job
from replanner.planner.boxes.ledger import Jobs
from replanner.planner.boxes.places import Box
from replanner.planner.cranes import spreader
from replanner.planner.cranes.crane import Crane
from replanner.planner.state import BlockState, Draft


def time_has_outdated(last: BlockState, last_jobs: Jobs, draft: Draft) -> bool:
    """Time has brought something else than the plan foresaw."""
    for before, crane in zip(last.cranes, draft.cranes, strict=True):
        if crane.is_off_path or (crane.liveness, crane.break_service) != (
            before.liveness,
            before.break_service,
        ):
            return True
    if last.boxes is not draft.boxes.displaced and _places(last.boxes) != _places(draft.boxes.displaced):
        return True  # A box has been laid down, so a slot is free or taken.
    foreseen = () if draft.settings.crane_feedback else (*UNDER_WAY, "done")
    for job_id in draft.boxes.jobs.touched:
        was, job = last_jobs.get(job_id), draft.boxes.jobs.get(job_id)
        if was and job and job.stage != was.stage and job.stage not in foreseen:
            return True
    return not draft.calendar.says_the_same(last.calendar)


def news_has_outdated(before: Draft, draft: Draft) -> bool:
    """An event, new settings or the horizon have changed something that the plan rests on."""
    old, new = before.boxes, draft.boxes
    if (old.displaced, old.holds, old.pins) != (new.displaced, new.holds, new.pins):
        return True
    if not draft.calendar.says_the_same(before.calendar) or draft.cranes.absent != before.cranes.absent:
        return True
    cranes = zip(before.cranes, draft.cranes, strict=False)
    if before.cranes.names != draft.cranes.names or any(
        was is not crane and _as_planned_with(was) != _as_planned_with(crane) for was, crane in cranes
    ):
        return True
    return any(_matters(draft, old.jobs.get(job_id), new.jobs.get(job_id)) for job_id in new.jobs.touched)


def breached(draft: Draft) -> tuple[str, ...]:
    """The closures that are not clear. A position can change that, though it agrees with the plan."""
    closures = draft.calendar.closures_at(draft.now)
    return tuple(each.closure_id for each in closures if not spreader.is_clear(draft, each))


def _places(boxes: tuple[Box, ...]) -> list[tuple[Any, ...]]:
    return [(box.job_id, box.bay, box.place, box.via) for box in boxes]


def _as_planned_with(crane: Crane) -> tuple[Any, ...]:
    said = crane.reported
    return (
        crane.name,
        (said.service, crane.break_service, crane.liveness, crane.spreader_down),
        (crane.start_evidence, crane.begun, crane.queue, said.accepted),
        (crane.position, crane.path, crane.is_off_path),
        (said.job_report_at, said.job_heard_at),
    )


def _matters(draft: Draft, before: Job | None, job: Job | None) -> bool:
    """Whether the job has changed, and is within the horizon, or one that is may depend on it."""
    known = [each for each in (before, job) if each]
    if not known or (before and job and _without_history(before) == _without_history(job)):
        return False
    boxes, job_id = draft.boxes, known[0].job_id
    containers = {each.container for each in known} - {None}
    if any(each.horizon == "within" for each in known) or boxes.is_pinned(job_id):
        return True
    if any(box.job_id == job_id or box.container in containers for box in boxes.displaced):
        return True
    related = boxes.jobs.successors(job_id)
    related += (
        [other for other in boxes.jobs.active.values() if other.container in containers] if containers else []
    )
    return any(other.horizon == "within" for other in related)


def _without_history(job: Job) -> Job:
    return job._replace(seen=(), lifted_orders=(), keep_until=0)
