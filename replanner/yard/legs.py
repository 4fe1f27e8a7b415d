"""The independent check of staging: each box is picked where it is, and no bay has more boxes than slots."""

from collections import Counter
from collections.abc import Mapping, Sequence

from replanner.yard.feasibility import InfeasibleError
from replanner.yard.schedule import Schedule


def require_legs(
    schedule: Schedule, since: int, slots: Mapping[int, int], staged: Sequence[tuple[str | None, int]]
) -> None:
    """`slots` is by bay. `staged` gives the job and the bay of each box that lies in one at `since`."""
    in_slot = {job_id: (bay, 0) for job_id, bay in staged if job_id}
    """By job: the staging bay that its box is in, or is brought to, and from when."""
    changes = []
    for task in sorted(schedule.all_tasks(), key=lambda task: task.pick_at):
        job_id, mark, bay = task.job_id.rpartition("@")
        is_leg = bool(mark) and bay.lstrip("0") == str(task.destination_bay)
        job_id, is_planned = job_id if is_leg else task.job_id, task.pick_at >= since
        slot, there_at = in_slot.get(job_id, (None, 0))
        if slot == task.origin_bay:
            changes.append((task.pick_at + task.pick_ms, -1, slot, task))
            del in_slot[job_id]
            if is_planned and task.pick_at < there_at:
                raise InfeasibleError(f"{task.job_id} is picked before a leg has brought its box")
        elif slot is not None and is_planned:
            raise InfeasibleError(f"{task.job_id} is not picked in bay {slot}, where its box lies")
        # A leg from a slot to another staging bay may be a way back to a bay of the terminal's own there.
        if is_leg and task.destination_bay in slots and task.origin_bay not in slots:
            changes.append((task.drop_at, 1, task.destination_bay, task))
            in_slot[job_id] = task.destination_bay, task.end

    boxes = Counter(bay for _, bay in staged)
    for _, change, used, task in sorted(changes, key=lambda each: each[:2]):
        boxes[used] += change
        # A leg that a crane has begun unasked is not the plan's to answer for.
        if change > 0 and task.pick_at >= since and boxes[used] > slots[used]:
            raise InfeasibleError(f"{task.job_id} finds no free slot in bay {used}")
