"""Small logs, with times in seconds after the start."""

from itertools import count

from replanner.messages.events import EVENT, TIME_FIELDS
from replanner.planner.settings import BlockSettings
from replanner.simulation.moves import even
from replanner.simulation.rules import Nearest
from replanner.simulation.sites import START
from replanner.simulation.weights import Weights
from replanner.simulation.yard import Conditions, Yard

EXACT = Conditions(even(0), positions=False)
_NUMBERS = count()


def event(at, kind, job_id=None, route=None, **fields):
    fields |= {name: START + fields[name] * 1000 for name in TIME_FIELDS if name in fields}
    fields |= {"origin_bay": route[0], "destination_bay": route[1]} if route else {}
    fields |= {"window_start": START + 600_000} if kind == "job.booked" else {}
    header = {"id": f"e{next(_NUMBERS)}", "type": kind, "time": START + at * 1000, "block": "A1"}
    return EVENT.validate_python({**header, "job_id": job_id, **fields})


def played(*log, **settings):
    """The yard, once exact cranes have worked the log off."""
    yard = Yard("A1", BlockSettings(**settings), log, EXACT)
    yard.finish(Nearest(yard, Weights()))
    return yard


def times(yard, job_id):
    move = yard.moves.by_id[job_id]
    return [at and (at - START) / 1000 for at in (move.picked_at, move.dropped_at, move.finished_at)]
