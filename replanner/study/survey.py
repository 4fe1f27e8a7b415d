"""The yard that a log describes, for whatever the settings do not say.

1. Join the blocks that share a lane, and give their events the lane's name and bays.
2. Find each lane's length, and whether it has cranes of its own.
3. Learn the speed, the handling times and the clearance: of the fleet, and of a lane that has enough moves.
4. Estimate the arrivals, if the log has none.
5. Find when each crane worked where.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from heapq import merge
from itertools import chain

from replanner.files.logs import ASSUMED, Trip
from replanner.messages.dead_letters import Refusal
from replanner.messages.events import CraneAvailability, CraneJoined, Event, TruckArrived
from replanner.planner.sections import in_lane
from replanner.planner.settings import BlockSettings, TerminalSettings
from replanner.study import arrivals
from replanner.study.arrivals import OTHER_QUEUES, USUAL_QUEUES, Journeys
from replanner.study.lanes import cranes_roam, find_lanes, numbers_a_slot
from replanner.study.layout import is_side_loaded, meetings, names_its_cranes, with_clearance, with_layout
from replanner.study.learning import (
    FEWEST_MOVES,
    has_only_cycles,
    learn,
    learn_speed,
    usual_length_ms,
    with_rtg_defaults,
    with_starts,
    with_starts_by_cycles,
)
from replanner.study.logged import LoggedMove, logged_moves
from replanner.study.stints import Stint, comings_and_goings, find_stints

_MOSTLY = 0.8


@dataclass(eq=False)
class Lane:
    """A block, or several that share their cranes."""

    name: str
    block: BlockSettings
    log: list[Event]
    moves: list[LoggedMove]
    """Those that a crane reported."""
    stints: list[Stint] = field(default_factory=list)
    other_times: dict[str, dict[str, int]] = field(default_factory=dict)
    """If its arrivals are estimates, those of the other assumptions."""

    @property
    def keeps_hours(self) -> bool:
        """Whether its cranes are to work their stints only.

        An ASC never leaves its block. A log may say itself when cranes stopped, or have too few reports.
        """
        kinds = {type(event) for event in self.log}
        if not self.block.cranes:
            return CraneJoined not in kinds
        own = {stint.crane for stint in self.stints} <= {name.upper() for name in self.block.cranes}
        reported = len(self.moves) >= _MOSTLY * sum(isinstance(event, TruckArrived) for event in self.log)
        return self.block.transfer == "side" and own and reported and CraneAvailability not in kinds

    @property
    def whole_log(self) -> list[Event]:
        """With the comings and goings that a worker would have been told of."""
        told = comings_and_goings(self.stints, self.log) if self.keeps_hours and not self.block.cranes else ()
        return list(merge(sorted(told, key=_time), self.log, key=_time))


@dataclass
class Survey:
    lanes: dict[str, Lane]
    roaming: bool
    """A crane's name means the same crane in every side-loaded lane."""
    step: int
    """The bay numbers to a 20-foot slot."""
    journeys: Journeys | None
    """If the arrivals are estimates."""


def survey(log: Sequence[Event], settings: TerminalSettings, trips: Mapping[str, Trip]) -> Survey:
    # 1.
    logs = _by_lane(log, settings)
    moves = {name: _moves_in(name, own) for name, own in logs.items()}
    beside = [name for name in logs if is_side_loaded(moves[name], settings.of(name))]
    rtg_moves = [move for name in beside for move in moves[name]]
    roaming, step = cranes_roam(rtg_moves), numbers_a_slot(rtg_moves)
    if roaming and (joined := _with_lanes({name: moves[name] for name in beside}, settings, step, logs)):
        settings, logs = joined, _by_lane(log, joined)
        moves = {name: _moves_in(name, own) for name, own in logs.items()}
    # 2.
    lanes_of = Counter(crane for own in moves.values() for crane in {move.crane for move in own})
    visitors = {crane for crane, count in lanes_of.items() if crane and count > 1 and roaming}
    lanes = {}
    for name, own in logs.items():
        told_of_joins = any(isinstance(event, CraneJoined) for event in own)
        block = with_layout(name, moves[name], settings.of(name), visitors, told_of_joins)
        done = [move for move in moves[name] if move.crane and not block.route_fault(*move.route)]
        lanes[name] = Lane(name, with_rtg_defaults(block, step) if done else block, own, done)
    # 3. and 4.
    estimated = arrivals.lacks_arrivals(log)
    for lane in lanes.values() if estimated else ():
        _forget_arrivals(lane)
    for transfer in ("side", "ends"):
        fleet = [lane for lane in lanes.values() if lane.block.transfer == transfer and lane.moves]
        if fleet:
            _learn_fleet(fleet, settings, step if transfer == "side" else 1, estimated)
    journeys = _estimate_arrivals(lanes.values(), trips) if estimated else None
    # 5.
    _find_stints(list(lanes.values()), roaming)
    return Survey(lanes, roaming, step, journeys)


def for_a_worker(log: list[Event], settings: TerminalSettings, trips: Mapping[str, Trip]) -> list[Event]:
    """With what a log of moves lacks and a worker would hear: arrivals, and cranes that join and leave."""
    estimated = arrivals.lacks_arrivals(log)
    if not estimated and all(block.cranes for block in (settings.default, *settings.blocks.values())):
        return log
    lanes = []
    for name, own in _by_lane(log, settings).items():
        lane = Lane(name, settings.of(name), own, [move for move in _moves_in(name, own) if move.crane])
        if estimated:
            _forget_arrivals(lane)
            lane.moves = with_starts_by_cycles(
                lane.moves, lane.block, usual_length_ms(lane.moves, lane.block)
            )
        lanes.append(lane)
    if estimated:
        _estimate_arrivals(lanes, trips)
    _find_stints(lanes, cranes_roam(move for lane in lanes for move in lane.moves))
    return list(merge(*(lane.whole_log for lane in lanes), key=_time))


def _by_lane(log: Iterable[Event], settings: TerminalSettings) -> dict[str, list[Event]]:
    """An event that does not fit its section stays as it is, to become a dead letter."""
    lanes = defaultdict(list)
    for event in log:
        name = settings.lane_of(event.block) or event.block
        if name != event.block:
            with suppress(Refusal):
                event = in_lane(event, name, settings.of(name)).model_copy(update={"block": name})
        lanes[name].append(event)
    return dict(sorted(lanes.items()))


def _moves_in(lane: str, log: Iterable[Event]) -> list[LoggedMove]:
    return logged_moves(event for event in log if event.block == lane)


def _with_lanes(
    moves: Mapping[str, Sequence[LoggedMove]], settings: TerminalSettings, step: int, names: Iterable[str]
) -> TerminalSettings | None:
    """A block that the settings describe stays as it is. So do blocks whose jobs have the same ids."""
    default, jobs = (
        settings.default,
        Counter(job for own in moves.values() for job in {m.job_id for m in own}),
    )
    least = default.bays if "bays" in default.model_fields_set else 1
    bays = {
        name: max([least, *(max(move.route[:2]) for move in own)])
        for name, own in moves.items()
        if name not in settings.blocks and all(jobs[move.job_id] == 1 for move in own)
    }
    every_move = [move for own in moves.values() for move in own]
    if names_its_cranes(default) or not (
        lanes := find_lanes(every_move, bays, step, [*names, *settings.blocks])
    ):
        return None
    told = {key: getattr(default, key) for key in default.model_fields_set - {"bays", "cranes", "staging"}}
    own = {"transfer": "side", "interference": "twin", "start_bays": None}
    blocks = {
        name: BlockSettings.model_validate(told | own | {"sections": each}) for name, each in lanes.items()
    }
    return replace(settings, blocks={**settings.blocks, **blocks})


def _learn_fleet(fleet: Sequence[Lane], settings: TerminalSettings, step: int, estimated: bool) -> None:
    """Each figure is the fleet's, unless a lane shows enough of its own, or has its own in the settings."""

    def all_moves() -> list[LoggedMove]:
        return [move for lane in fleet for move in lane.moves]

    def has_own(lane: Lane, key: str) -> bool:
        return len(fleet) > 1 and key in settings.blocks.get(lane.name, BlockSettings()).model_fields_set

    by_cycles = estimated or has_only_cycles(all_moves())
    usual_speed = learn_speed(all_moves(), fleet[0].block, step, by_cycles)
    for lane in fleet:
        speed = learn_speed(lane.moves, lane.block, step, by_cycles)
        if not (speed and speed.is_sure):
            speed = None if has_own(lane, "seconds_per_bay") else usual_speed
        lane.block = lane.block.model_copy(update=speed.keys if speed else {})

    length = usual_length_ms(all_moves(), fleet[0].block)
    for lane in fleet:
        moves, block = lane.moves, lane.block
        lane.moves = with_starts_by_cycles(moves, block, length) if by_cycles else with_starts(moves, block)

    if fleet[0].block.transfer == "side":  # Elsewhere, a handling's kind depends on the block's length.
        usual = learn(all_moves(), fleet[0].block).block
        for lane in fleet:
            if len(lane.moves) < 3 * FEWEST_MOVES and not has_own(lane, "handling_s"):
                keys = {"handling_s": usual.handling_s, "side_handling_s": usual.side_handling_s}
                lane.block = lane.block.model_copy(update=keys)

    gaps = [[] if by_cycles else meetings(lane.moves, learn(lane.moves, lane.block).block) for lane in fleet]
    for lane, own in zip(fleet, gaps, strict=True):
        lane.block = with_clearance(lane.moves, lane.block, own, list(chain(*gaps)), step)


def _forget_arrivals(lane: Lane) -> None:
    """Those that only stand in for the real ones."""
    assumed = {
        event.job_id for event in lane.log if isinstance(event, TruckArrived) and event.source == ASSUMED
    }
    lane.moves = [replace(move, arrived_at=None) if move.job_id in assumed else move for move in lane.moves]


def _estimate_arrivals(lanes: Iterable[Lane], trips: Mapping[str, Trip]) -> Journeys:
    lanes = list(lanes)
    queued = {job for lane in lanes for job in arrivals.followed_at_once(lane.moves, lane.block)}
    journeys = Journeys((move for lane in lanes for move in lane.moves), trips, queued)
    driven = {queues: journeys.arrivals(queues) for queues in (USUAL_QUEUES, *OTHER_QUEUES.values())}
    for lane in lanes:
        times = {
            queues: arrivals.estimate(lane.log, lane.moves, lane.block, own, queues)
            for queues, own in driven.items()
        }
        lane.other_times = {words: times[queues] for words, queues in OTHER_QUEUES.items()}
        lane.log = arrivals.retimed(lane.log, times[USUAL_QUEUES])
        for move in lane.moves:
            move.arrived_at = times[USUAL_QUEUES].get(move.job_id, move.arrived_at) if move.vehicle else None
    return journeys


def _find_stints(lanes: Sequence[Lane], roaming: bool) -> None:
    together = [lane for lane in lanes if roaming and lane.block.transfer == "side"]
    for group in (together, *([lane] for lane in lanes if lane not in together)):
        stints = find_stints(
            [move for lane in group for move in lane.moves], {e.name: e.block for e in group}
        )
        for lane in group:
            lane.stints = stints.get(lane.name, [])


def _time(event: Event) -> int:
    return event.time
