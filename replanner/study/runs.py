"""What a block's cranes did with a day: really, or simulated under some dispatcher."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

from replanner.planner.settings import BlockSettings
from replanner.planner.state import Served
from replanner.simulation.closed_loop import ClosedLoop, Network
from replanner.simulation.figures import served_in, vehicles_owed
from replanner.simulation.rules import Nearest
from replanner.study.logged import LoggedMove, by_crane, drive_ms
from replanner.study.what_if import Day
from replanner.yard.schedule import Path, Schedule, Task

_NETWORK = Network(delay_ms=(200, 1500))
"""The planner is at the far end of Kafka. The rule is not."""


class CraneUse(NamedTuple):
    """Milliseconds, over all cranes. Driving is counted at full speed."""

    handling: int
    loaded: int
    empty: int


@dataclass
class BlockRun:
    block: BlockSettings
    cranes: tuple[str, ...]
    """The names for `schedule`. A real day may have had more than the block has."""
    schedule: Schedule
    """With the moves that have no vehicle."""
    served: list[Served]
    jobs: int
    """How many were finished. A staged one has several moves."""
    driving_ms: int = 0
    """Over all cranes, at full speed."""
    worked_ms: int = 0
    """The time for which the cranes were at work, busy or not."""
    unserved: int | None = None
    crane_changes: int | None = None
    revisions: int | None = None

    def crane_use(self) -> CraneUse:
        tasks = self.schedule.all_tasks()
        loaded = sum(abs(task.destination_bay - task.origin_bay) for task in tasks) * self.block.bay_ms
        return CraneUse(sum(task.pick_ms + task.drop_ms for task in tasks), loaded, self.driving_ms - loaded)


def simulated(day: Day, change: Mapping[str, Any], planned: bool) -> BlockRun:
    """With these changes to its settings, under the planner or else under the `nearest` rule."""
    block = day.block.model_copy(update=change)
    yard, hours = day.yard(day.learned._replace(block=block), tracked=True)
    changes = revisions = 0
    if planned:
        for _, outcome in ClosedLoop(yard, _NETWORK).run():
            changes, revisions = changes + outcome.crane_changes, revisions + len(outcome.plans)
    else:
        yard.finish(Nearest(yard))
    fleet, served = yard.fleet, served_in(yard)
    schedule = Schedule(
        tuple(tuple(crane.done) for crane in fleet),
        tuple(tuple((at, round(bay * block.bay_ms)) for at, bay in crane.track) for crane in fleet),
    )
    return BlockRun(
        block,
        tuple(crane.name for crane in fleet),
        schedule,
        _timed(served, day),
        sum(move.finished_at is not None for move in yard.moves.all),
        round(sum(crane.driven for crane in fleet) * block.bay_ms),
        hours.worked_ms(yard) if day.keeps_hours else _always_at_work(schedule, block),
        vehicles_owed(yard) - len(served),
        *((changes, revisions) if planned else ()),
    )


def actual(day: Day) -> BlockRun:
    """A report gives the start of the pick and the end of the drop. The learned times give the rest."""
    moves, block = by_crane(day.moves), day.block
    own = [name.casefold() for name in block.cranes]
    visitors = [name for name in moves if name.casefold() not in own]
    cranes, served = (*block.cranes, *(name.upper() for name in visitors)), []
    tasks: list[tuple[Task, ...]] = []
    for name, key in zip(cranes, (*own, *visitors), strict=True):
        done = {move: _task(move, day) for move in moves.get(key, ())}
        tasks.append(tuple(done.values()))
        served += [
            Served(name, task, move.arrived_at, max(0, task.served_at(block) - move.arrived_at))
            for move, task in done.items()
            if move.arrived_at and (block.meets_vehicle(*move.route) or not move.staged)
        ]
    schedule = Schedule(tuple(tasks), tuple(_path(each, block) for each in tasks))
    jobs = sum(not (move.staged and "@" in move.job_id) for move in day.moves)
    ways = ([stint.bay, *(bay for move in stint.moves for bay in move.route[:2])] for stint in day.stints)
    bays = sum(abs(there - here) for way in ways for here, there in pairwise(way))
    in_stints = sum(stint.until - stint.since for stint in day.stints)
    worked = in_stints if day.keeps_hours else _always_at_work(schedule, block)
    return BlockRun(block, cranes, schedule, _timed(served, day), jobs, bays * block.bay_ms, worked)


def _always_at_work(schedule: Schedule, block: BlockSettings) -> int:
    """A block's own cranes from its first move to its last, and a visitor between its own two."""
    if not block.cranes:
        return sum(tasks[-1].end - tasks[0].pick_at for tasks in schedule.tasks if tasks)
    tasks = schedule.all_tasks()
    span = max((task.end for task in tasks), default=0) - min((task.pick_at for task in tasks), default=0)
    return span * len(block.cranes)


def _timed(served: list[Served], day: Day) -> list[Served]:
    untimed = day.untimed
    return [job for job in served if job.task.job_id not in untimed]


def _task(move: LoggedMove, day: Day) -> Task:
    luck, loaded = day.learned.luck.get(move.job_id, 1), move.loaded_ms(day.block)
    pick_ms, drop_ms = (round(usual * luck) for usual in move.usual_ms(day.block))
    drop_ms = move.seen_drop_ms(day.block) or drop_ms
    pick_at = move.started_at or (move.finished_at or 0) - drop_ms - loaded - pick_ms
    drop_at = max(pick_at, move.finished_at - drop_ms) if move.finished_at else pick_at + pick_ms + loaded
    pick_ms = max(0, min(pick_ms, drop_at - pick_at - loaded))
    return Task(
        move.job_id, move.origin, move.destination, pick_at, drop_at, pick_ms, drop_ms, move.direction
    )


def _path(tasks: tuple[Task, ...], block: BlockSettings) -> Path:
    """The shortest: a log of moves does not say where a crane went in between."""
    points: list[tuple[int, int]] = []
    here = tasks[0].origin_bay if tasks else 0
    for task in tasks:
        for at, bay in (
            (task.pick_at - drive_ms(block, here, task.origin_bay), here),
            (task.pick_at, task.origin_bay),
            (task.pick_at + task.pick_ms, task.origin_bay),
            (task.drop_at, task.destination_bay),
            (task.end, task.destination_bay),
        ):
            points.append((max(at, points[-1][0] + 1) if points else at, bay * block.bay_ms))
        here = task.destination_bay
    return tuple(points)
