"""What a job's start and a crane's end cost."""

from replanner.compiled import inlined
from replanner.solver.problem import ANY_CRANE, Record


@inlined
def pick_time(job: Record, crane_there: int) -> int:
    """The later of the crane and the truck, averaged over the times at which the truck may come."""
    lead: int = crane_there - job.ready
    if abs(lead) < job.doubt:
        return int(job.ready + (lead + job.doubt) ** 2 // (4 * job.doubt))
    return max(crane_there, int(job.ready))


@inlined
def job_cost(job: Record, rules: Record, crane: int, pick_at: int, drop_at: int) -> float:
    wait = float((pick_at if job.served_at_pick else drop_at) - job.waiting_since)
    excess = max(wait - rules.patience, 0.0)
    cost: float = job.weight * (rules.wait * wait + rules.impatience * excess * excess)
    if job.crane != ANY_CRANE and job.crane != crane:
        cost += rules.crane_change
    return cost


@inlined
def end_cost(rules: Record, small_end: int, large_end: int, onward: int) -> float:
    return float(rules.makespan * max(small_end, large_end) + rules.busy * (small_end + large_end + onward))
