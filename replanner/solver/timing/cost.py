"""What a job's times and a crane's end cost."""

from replanner.compiled import jit_inline
from replanner.solver.problem import NumpyRow


@jit_inline
def job_cost(job: NumpyRow, rules: NumpyRow, crane: int, pick_at: int, drop_at: int) -> float:
    wait = float((pick_at if job.served_at_pick else drop_at) - job.waiting_since)
    excess = max(wait - rules.max_free_wait, 0.0)
    cost: float = job.weight * (rules.wait * wait + rules.excess_wait * excess * excess)
    cost += rules.wait * max(drop_at + job.drop - job.due, 0)
    return float(cost + (job.fee_on_second if crane else job.fee_on_first))


@jit_inline
def end_cost(rules: NumpyRow, first_end: int, second_end: int) -> float:
    return float(rules.makespan * max(first_end, second_end) + rules.crane_time * (first_end + second_end))
