"""Which jobs wait for which: by `after`, and because they carry the same container."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import permutations

from replanner.messages.dead_letters import Refusal
from replanner.messages.times import MINUTE
from replanner.rolling.jobs.ledger import Jobs
from replanner.rolling.jobs.life import OVER, UNDER_WAY
from replanner.rolling.jobs.record import JobRecord
from replanner.solver.precedence import cycle_in
from replanner.solver.problem import NEVER
from replanner.yard.block import Block

_WALK_IN_WINDOW_MS = 30 * MINUTE
# More open jobs than this share a placeholder, such as TBA, and not a box.
_MOST_JOBS_A_BOX = 8


def is_open(jobs: Jobs, job_id: str) -> bool:
    """Whether others must wait for it. They do for one that is unknown."""
    job = jobs.get(job_id)
    return job is None or job.stage not in OVER


def told_before(jobs: Jobs, job_id: str) -> tuple[str, ...]:
    """The open jobs in a job's `after`."""
    job = jobs.get(job_id)
    if job is None or not job.after or job.stage in OVER or job.stage in UNDER_WAY:
        return ()
    return tuple(earlier for earlier in job.after if is_open(jobs, earlier))


def require_no_circle(jobs: Jobs, job: JobRecord) -> None:
    """`jobs` holds the job already."""
    if not (job.after and jobs.following(job.job_id)):
        return
    reached = with_earlier([job.job_id], lambda job_id: told_before(jobs, job_id))
    if circle := cycle_in({job_id: told_before(jobs, job_id) for job_id in reached}):
        raise Refusal("circular_after", f"after: {circle}")


def unlinked(jobs: Jobs, job_id: str) -> dict[str, JobRecord]:
    """Its followers, no longer after it. A later job may then take its id."""
    return {
        job.job_id: job._replace(after=tuple(earlier for earlier in job.after or () if earlier != job_id))
        for job in jobs.following(job_id)
    }


def links(jobs: Jobs, block: Block) -> dict[str, tuple[str, ...]]:
    """For the active jobs that have any, the open jobs that must finish first. There is never a circle."""
    found = {job_id: told_before(jobs, job_id) for job_id, job in jobs.active.items() if job.after}

    def before(job_id: str) -> tuple[str, ...]:
        return found[job_id] if job_id in found else told_before(jobs, job_id)

    for _, later, earlier in sorted(_same_box(jobs, block)):
        if earlier not in before(later) and later not in with_earlier([earlier], before):
            found[later] = (*before(later), earlier)
    return {job_id: earlier for job_id, earlier in found.items() if earlier and job_id in jobs.active}


def next_turn(jobs: Jobs, container: str) -> int:
    return 1 + max((job.box_turn for job in _sharing(jobs, container)), default=0)


def _sharing(jobs: Jobs, container: str) -> list[JobRecord]:
    if len(jobs.ledger.by_container.get(container, ())) > 2 * _MOST_JOBS_A_BOX:
        return []
    sharing = [job for job in jobs.carrying(container) if job.routed_by]
    return sharing if len(sharing) <= _MOST_JOBS_A_BOX else []


def _same_box(jobs: Jobs, block: Block) -> Iterator[tuple[tuple[int, int], str, str]]:
    """Pairs of a job that takes a box from a bay and one that brings it there, the likeliest order first."""
    known = jobs.ledger.by_container
    new = Counter(
        job.container
        for job_id, job in jobs.changes.items()
        if job and job.container and job.stage not in OVER and job_id not in known.get(job.container, ())
    )
    shared = jobs.ledger.shared | {box for box, count in new.items() if count > 1 or box in known}
    for container in shared and shared.intersection(job.container for job in jobs.active.values()):
        for brings, takes in permutations(_sharing(jobs, container), 2):
            if _comes_first(block, brings, takes):
                order = _window(brings)[0] - _window(takes)[0], brings.box_turn - takes.box_turn
                yield order, takes.job_id, brings.job_id


def _comes_first(block: Block, brings: JobRecord, takes: JobRecord) -> bool:
    bay = brings.destination_bay
    if bay != takes.origin_bay or block.is_transfer(bay) or takes.stage in UNDER_WAY:
        return False
    # A box that is on a vehicle here, or on a crane, is not in the stack. Any other may leave and come back.
    in_sight = brings.stage in UNDER_WAY or (brings.present and block.is_transfer(brings.origin_bay))
    return in_sight or _window(brings)[0] < _window(takes)[1]


def _window(job: JobRecord) -> tuple[int, int]:
    if not job.vehicle:
        return job.window_start, NEVER if job.due is None else job.due
    if job.booked_at is None and job.arrived_at is not None:
        return job.arrived_at, job.arrived_at + _WALK_IN_WINDOW_MS
    return job.window_start, max(job.window_end, job.window_start + 1)


def with_earlier(start: Iterable[str], before: Callable[[str], Iterable[str]]) -> dict[str, None]:
    """The jobs given and all that they wait for, in a fixed order."""
    reached = dict.fromkeys(start)
    stack = list(reached)
    while stack:
        for earlier in before(stack.pop()):
            if earlier not in reached:
                reached[earlier] = None
                stack.append(earlier)
    return reached
