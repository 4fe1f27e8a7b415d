"""What the policies share in putting jobs to the solver."""

from collections.abc import Sequence

from replanner.rolling.jobs import forecast
from replanner.rolling.jobs.record import JobRecord
from replanner.rolling.limits import MAX_SPARE_MOVES_PLANNED
from replanner.rolling.plan.worklist import Worklist
from replanner.rolling.policies import SOONEST_EXPECTED_MS
from replanner.solver.problem import NEVER, SolverMove


def plain_request(work: Worklist, job: JobRecord, ready: int = 0) -> SolverMove:
    """With no weights. A box that is in hand before its vehicle is here still waits for that."""
    request = work.request(job, ready, 0)
    if job.awaits_vehicle and job.job_id in work.access.in_hand:
        return request._replace(drop_ready=max(arrival_of(work, job).at - work.now, SOONEST_EXPECTED_MS))
    return request


def arrival_of(work: Worklist, job: JobRecord) -> forecast.Arrival:
    if job.etas:
        return forecast.from_eta(work.moment.habits, job, work.now)
    chance = forecast.from_window(work.moment.habits, work.now, job.window_start, job.window_end)
    return forecast.Arrival(max(chance.median, work.now + 4 * SOONEST_EXPECTED_MS), 0)


def spare_moves(work: Worklist, planned: Sequence[JobRecord]) -> list[JobRecord]:
    """The most pressing of the moves that are not among `planned`. None waits for a move that is left out."""
    taken = {job.job_id for job in planned}
    moves = [job for job in work.moves if job.job_id not in taken]
    moves.sort(key=lambda job: (NEVER if job.due is None else job.due, job.window_start))
    return work.in_order(moves)[:MAX_SPARE_MOVES_PLANNED]
