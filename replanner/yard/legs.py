"""The independent check of staging: legs fit together, and no bay holds more boxes than it has slots."""

from collections import Counter
from collections.abc import Mapping

from replanner.yard.feasibility import InfeasibleError
from replanner.yard.schedule import Schedule


def require_legs(schedule: Schedule, since: int, slots: Mapping[int, int], staged: Mapping[str, int]) -> None:
    """`slots` is by bay. `staged` gives the bay of each box that lies in one at `since`, by its job."""
    tasks = {task.job_id: task for task in schedule.all_tasks()}
    changes = []
    for move_id, task in tasks.items():
        job_id, _, bay = move_id.rpartition("@")
        if task.origin_bay == staged.get(move_id) or (job_id and task.origin_bay == staged.get(job_id)):
            changes.append((task.pick_at + task.pick_ms, -1, task))
        elif move_id in staged and task.pick_at >= since:
            raise InfeasibleError(f"{move_id} is not picked in bay {staged[move_id]}, where its box lies")
        elif job_id and bay == str(task.destination_bay) and task.destination_bay in slots:
            changes.append((task.drop_at, 1, task))
            if rest := tasks.get(job_id):
                changes.append((rest.pick_at + rest.pick_ms, -1, rest))
                if rest.origin_bay == task.destination_bay and since <= rest.pick_at < task.end:
                    raise InfeasibleError(f"{job_id} is picked before {move_id} has brought its box")

    boxes = Counter(staged.values())
    for _, change, task in sorted(changes, key=lambda each: each[:2]):
        bay_used = task.destination_bay if change > 0 else task.origin_bay
        boxes[bay_used] += change
        # A leg that a crane has begun unasked is not the plan's to answer for.
        if change > 0 and task.pick_at >= since and boxes[bay_used] > slots[bay_used]:
            raise InfeasibleError(f"{task.job_id} finds no free slot in bay {bay_used}")
