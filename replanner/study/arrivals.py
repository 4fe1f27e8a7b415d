"""Arrivals for a log that has none.

1. A vehicle whose journey is logged set out when the quay crane loaded it, or when it passed the gate. The
   quickest journeys met no queue, so they give the drive. It arrived that long after it set out. Those
   journeys are as many as found their crane idle, and drives vary, so their middle one is taken.
2. Of any other, the log shows only when a crane turned to it. If that crane was idle, the vehicle had just
   come. If it was busy, the vehicle came during the move before.
3. A reshuffle was ordered when the crane turned to it, and the vehicle that needed it had come by then.

Each step is a guess, so `OTHER_QUEUES` has guesses on either side of it.
"""

from collections import defaultdict
from collections.abc import Container, Iterable, Mapping, Sequence
from random import Random
from statistics import fmean
from typing import Final, NamedTuple

import numpy as np

from replanner.files.logs import ASSUMED, Trip
from replanner.messages.events import Event, JobBooked, JobOrdered, TruckArrived, TruckEntered
from replanner.messages.times import HOUR, MINUTE, SECOND
from replanner.planner.settings import BlockSettings
from replanner.study.logged import LoggedMove, drive_ms, successions

ETA_ERROR: Final = 30 * SECOND
_LONGEST_JOURNEY = 2 * HOUR
"""A box that took longer was parked on the way, or its time is wrong."""
_FEWEST_UNQUEUED = 0.1


class Queues(NamedTuple):
    """An assumption about how long the vehicles had been there."""

    quickest: float
    """Which of the journeys that met no queue gives the drive, from 0 for the quickest to 1."""
    moves_behind: float
    """How many of its moves a busy crane was behind, in the mean."""


USUAL_QUEUES: Final = Queues(0.5, 0.5)
OTHER_QUEUES: Final = {"with shorter queues": Queues(1, 0), "with longer queues": Queues(0.1, 1.5)}


def lacks_arrivals(log: Iterable[Event]) -> bool:
    """For most of its vehicles."""
    assumed = [event.source == ASSUMED for event in log if isinstance(event, TruckArrived)]
    return 2 * sum(assumed) > len(assumed)


class Journeys:
    """From setting out until a crane began the move, over the whole yard."""

    def __init__(
        self, moves: Iterable[LoggedMove], trips: Mapping[str, Trip], queued: Container[str]
    ) -> None:
        """`queued` has the jobs whose crane was busy until it turned to them."""
        self._trips, self.set_out_at = trips, dict[str, int]()
        self._lengths: dict[str, list[int]] = defaultdict(list)
        for move in moves:
            trip, began = trips.get(move.job_id), move.started_at or move.arrived_at or 0
            if trip and trip.set_out_at and -2 * MINUTE < began - trip.set_out_at < _LONGEST_JOURNEY:
                # Those of one minute did not all set out in its first instant.
                spread = 0 if trip.set_out_at % MINUTE else Random(move.job_id).uniform(-0.5, 0.5) * MINUTE
                self.set_out_at[move.job_id] = trip.set_out_at + round(spread)
                self._lengths[trip.vehicle].append(began - self.set_out_at[move.job_id])
        self._unqueued = max(fmean([job not in queued for job in self.set_out_at] or [0]), _FEWEST_UNQUEUED)

    def drives_ms(self, queues: Queues) -> dict[str, int]:
        """By the kind of vehicle."""
        share = queues.quickest * self._unqueued
        return {kind: max(0, round(np.quantile(own, share))) for kind, own in self._lengths.items()}

    def arrivals(self, queues: Queues) -> dict[str, int]:
        """Step 1."""
        drives = self.drives_ms(queues)
        return {job: at + drives[self._trips[job].vehicle] for job, at in self.set_out_at.items()}


def followed_at_once(moves: Sequence[LoggedMove], block: BlockSettings) -> set[str]:
    return {
        move.job_id
        for last, ended, move in successions(moves)
        if (move.started_at or 0) <= ended + drive_ms(block, last.destination, move.origin)
    }


def estimate(
    log: Iterable[Event],
    moves: Sequence[LoggedMove],
    block: BlockSettings,
    driven: Mapping[str, int],
    queues: Queues,
) -> dict[str, int]:
    """When each of a lane's jobs came up. `moves` have their starts, and `driven` is from step 1."""
    started_at = {move.job_id: move.started_at for move in moves if move.started_at}
    turned_at, came_at = dict(started_at), dict(started_at)
    for last, ended, move in successions(moves):
        if move.started_at and move.started_at - ended < HOUR:
            turned = max(ended, move.started_at - drive_ms(block, last.destination, move.origin))
            behind = Random(move.job_id).uniform(0, 2) * queues.moves_behind * sum(move.usual_ms(block))
            turned_at[move.job_id] = turned
            came_at[move.job_id] = turned - round(behind) if turned == ended else turned
    times: dict[str, int] = {}
    for event in log:
        if isinstance(event, JobOrdered):
            times.setdefault(event.job_id, min(event.time, turned_at.get(event.job_id, event.time)))
        elif isinstance(event, TruckArrived) and event.source == ASSUMED:
            guess = driven.get(event.job_id) or came_at.get(event.job_id, event.time)
            digs = [turned_at.get(job, guess) for job in event.after or ()]
            at = min(guess, event.time, started_at.get(event.job_id, guess), *digs)
            times |= dict.fromkeys((event.job_id, *(event.after or ())), at)
    return times


def retimed(log: Iterable[Event], times: Mapping[str, int]) -> list[Event]:
    """An ETA from the gate misses the arrival, as a real one does."""

    def moved(event: Event) -> Event:
        if not isinstance(event, JobOrdered | TruckArrived | JobBooked | TruckEntered):
            return event
        if (at := times.get(event.job_id)) is None:
            return event
        if isinstance(event, JobOrdered | TruckArrived):
            return event.model_copy(update={"time": at})
        eta = at + round(Random(event.job_id).gauss(0, ETA_ERROR))
        field = "eta" if isinstance(event, TruckEntered) else "window_start"
        return event.model_copy(update={"time": min(event.time, at - 1), field: eta})

    # A vehicle's reshuffles are known before it names them.
    return sorted(map(moved, log), key=lambda event: (event.time, not isinstance(event, JobOrdered)))
