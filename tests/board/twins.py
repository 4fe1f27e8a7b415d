"""Plans for a twin block, written out so that each figure can be checked by eye."""

from replanner.messages.plans import Plan
from replanner.messages.times import SECOND, write_time
from tests.service.events import NOON

LAYOUT = {"bays": 40, "seconds_per_bay": 2, "handling_s": 30, "period_s": 1200, "freeze_s": 60}


def at(seconds):
    return write_time(NOON + seconds * SECOND)


def job(job_id, status, bays, pick, drop, **fields):
    route = {"origin_bay": bays[0], "destination_bay": bays[1], "pick_at": at(pick), "drop_at": at(drop)}
    return {"job_id": job_id, "container": None, "batch": 0, "status": status, **route, **fields}


def crane(name, jobs, path, state="working"):
    points = [{"at": at(seconds), "bay": bay} for seconds, bay in path]
    available = state in ("working", "silent")
    return {"crane": name, "available": available, "state": state, "jobs": jobs, "path": points}


FETCH = job("T1", "approaching", (10, 0), 0, 100, pick_s=20, drop_s=50, container="MSKU9070323")
DIG = job("R1", "ready", (30, 30), 20, 60, pick_s=40, drop_s=10, vehicle=False, container="HLXU1234561")
PICKUP = job("V1", "ready", (30, 41), 70, 130, after=["R1"], container="CSQU3054383")


def plan(revision=1, seconds=0, cause=("tick", None), first=(FETCH,), second=(DIG, PICKUP), **fields):
    """The landside crane fetches T1 ahead. The seaside crane digs out V1, whose vehicle is here."""
    state = fields.pop("state", "working")
    cranes = [
        crane("landside", list(first), [(0, 10), (20, 10), (40, 0)]),
        crane("seaside", list(second), [(0, 30), (100, 30), (130, 41)], state),
    ]
    message = {
        "block": "A1",
        "revision": revision,
        "issued_at": at(seconds),
        "cause": {"type": cause[0], "job_id": cause[1]},
        "cranes": cranes,
        "overdue": [],
        "waiting": [],
        "booked_later": 0,
        "layout": LAYOUT | {"interference": "twin", "clearance_bays": 2},
        "totals": {"served": 0, "wait_s": 0},
    }
    return Plan.model_validate(message | fields)


def held(job_id, reason, seconds=0):
    return {"job_id": job_id, "since": at(seconds), "reason": reason}


def closure(from_bay, to_bay, no_entry=False, clear=True, closure_id="works"):
    bays = {"from_bay": from_bay, "to_bay": to_bay}
    return {"closure_id": closure_id, **bays, "no_entry": no_entry, "since": at(0), "clear": clear}


def staged(job_id, bay):
    return {"job_id": job_id, "container": None, "bay": bay}


def staging_plan(revision=1, seconds=0, cause=("tick", None), **fields):
    """Two boxes lie in bay 3, and the landside crane takes a third there."""
    slots = {"staging": [{"bay": 3, "slots": 8}, {"bay": 38, "slots": 8}]}
    legs = job("T1@3", "frozen", (10, 3), 0, 50, vehicle=False), job("T1", "expected", (3, 0), 900, 950)
    usual = {"layout": plan().layout.model_dump() | slots, "staged": [staged("T7", 3), staged("T8", 3)]}
    return plan(revision, seconds, cause, first=legs, **usual | fields)


def rtg_plan(count=3, **fields):
    """R1 unloads a truck. R2 has stalled with a box that it is to set down. The last keeps to a range."""
    bays = [4 + 36 // count * index for index in range(count)]
    cranes = [crane(f"R{index + 1}", [], [(0, bay)]) for index, bay in enumerate(bays)]
    for each, bay in zip(cranes, bays, strict=True):
        each["jobs"] = [job(f"J{bay}", "frozen", (bay, bay), 20, 80, direction="in")]
    if count > 1:
        stop = {"status": "approaching", "direction": "out", "set_down_bay": bays[1], "pick_at": at(-60)}
        cranes[1] |= {"state": "silent", "stalled": True, "jobs": [cranes[1]["jobs"][0] | stop]}
    cranes[-1] |= {"from_bay": bays[-1] - 2, "to_bay": 40}
    layout = plan().layout.model_dump() | {"transfer": "side", "clearance_bays": 3}
    return plan(**{"cranes": cranes, "layout": layout} | fields)


SECTIONS = [{"name": f"{number + 1}A", "bays": 76, "at_bay": 80 * number} for number in range(5)]
SLOT = {"slot": "2A34C.3", "truck": "TT05"}


def truck(job_id, bay, pick, direction="out", waited=60, status="ready", **fields):
    """Beside its bay, and here since `waited` seconds before noon."""
    times = {"arrived_at": at(-waited), "serve_at": at(pick + 40 * (direction == "out"))}
    return job(job_id, status, (bay, bay), pick, pick + 40, direction=direction, **times | fields)


def lane_plan(revision=1, seconds=0, cause=("tick", None), block="A", cranes=None, **fields):
    """A lane of five sections whose cranes report. `cranes` gives each one's jobs."""
    if cranes is None:
        first = truck("J1", 114, 20, container="MSKU9070323", labels=SLOT, waited=200)
        cranes = {"RTG07": [first, *(truck(f"J{n}", 110 + n, 100 * n, "in") for n in (2, 3, 4))]}
    layout = LAYOUT | {"bays": 400, "transfer": "side", "interference": "twin", "clearance_bays": 4}
    usual = {
        "block": block,
        "cranes": [
            crane(name, jobs, [(seconds, 110 + 80 * index), (seconds + 8, 114 + 80 * index)])
            for index, (name, jobs) in enumerate(cranes.items())
        ],
        "layout": layout | {"sections": SECTIONS, "crane_feedback": True},
    }
    return Plan.model_validate(plan(revision, seconds, cause).model_dump() | usual | fields)
