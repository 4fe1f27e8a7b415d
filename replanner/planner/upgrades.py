"""From each stored version to the next. A record is plain JSON data here.

Up to version 3, each record could be upgraded by itself. Version 4 moved facts between the state and the
jobs, so those are upgraded together. Jobs are rewritten by the first step that succeeds, and the state may be
before that, so `jobs_v4` needs nothing that is only in the old state.
"""

from typing import Any, Final

from replanner.planner.boxes.horizon import REMEMBER_MS
from replanner.planner.boxes.places import UNKNOWN_BAY
from replanner.planner.pace import Pace
from replanner.planner.repeats import UNKNOWN_CONTENT
from replanner.planner.settings import BlockSettings
from replanner.yard.block import millis
from replanner.yard.schedule import position_at

Fields = dict[str, Any]

# From version 3, which knew cranes by their places, and kept a record for each leg of a staged job.

_UNDER_WAY: Final = ("prefetching", "serving", "restacking")
_LISTING: Final = ("waits_for", "cleared", "set_down_bay", "batch")


def state_v4(old: Fields, jobs: dict[str, Fields]) -> Fields:
    """It also notes the histories of lifted orders in `jobs`."""
    names = BlockSettings.model_validate(old["settings"]).cranes if old.get("settings") else ()
    cranes, orders = list(zip(names, old.get("cranes", ()), strict=False)), old.get("orders", {})
    heard = {each["subject"]: each for each in orders.get("heard", ())}

    def history(kind: str, job_id: str) -> Fields:
        """One that version 3 had forgotten counts as given now, so that no old order lifts it."""
        return dict(heard.pop(f"{kind} {job_id}", {"at": old["now"]}), subject=kind)

    def containers(job_id: str) -> list[str]:
        return [container] if (container := jobs.get(job_id, {}).get("container")) else []

    holds = [
        {"job_id": one, "history": history("hold", one), "containers": containers(one)}
        for one in orders.get("holds", ())
    ]
    pins = [
        {"job_id": one, "history": history("pin", one), "crane": crane, "first": first}
        for one, crane, first in orders.get("pins", ())
    ]
    for closure_id, *_, since in orders.get("closures", ()):
        heard.setdefault(f"closure {closure_id}", {"subject": f"closure {closure_id}", "at": since})
    for subject in [each for each in heard if not each.startswith("closure ")]:
        (kind, _, job_id), lifted = subject.partition(" "), heard.pop(subject)
        job = jobs.setdefault(job_id, {"job_id": job_id, "keep_until": old["now"] + REMEMBER_MS})
        job["lifted_orders"] = [*job.get("lifted_orders", ()), lifted | {"subject": kind}]
    calendar = {
        "file": old.get("settings"),
        "closures": orders.get("closures", ()),
        "limits": [
            [name, *bays, None] for name, crane in cranes if (bays := crane.get("reported", {}).get("range"))
        ],
        "histories": list(heard.values()),
    }
    return old | {
        "calendar": calendar,
        "cranes": [_crane_v4(name, crane) for name, crane in cranes],
        "boxes": _boxes_v4(old, jobs),
        "holds": holds,
        "pins": pins,
        "pace": _pace_v4(old.get("pace", {})),
    }


def _crane_v4(name: str, old: Fields) -> Fields:
    return old | {"name": name, "hands": old.get("hands", "empty").replace("empty", "none")}


def _pace_v4(old: Fields) -> Fields:
    """The gantry's factor is added."""
    first = Pace()
    rows = [[*row, 0.0] for row in old.get("covariance", [row[:3] for row in first.covariance[:3]])]
    return {
        "factors": [*old.get("factors", first.factors[:3]), 1.0],
        "covariance": [*rows, first.covariance[3]],
    }


def _boxes_v4(state: Fields, jobs: dict[str, Fields]) -> list[Fields]:
    boxes = [box for each in state.get("staging", ()) if (box := _staged_box_v4(each, jobs, state["now"]))]
    staged = {each["job_id"] for each in state.get("staging", ()) if not each.get("orphaned")}
    for job_id, job in jobs.items():
        move = job.get("move", {})
        was_set_down = move.get("routed_by") == "crane" and not job.get("leg_of") and job_id not in staged
        if was_set_down and job.get("stage") != "done":
            bay, container = move.get("origin_bay", 0), job.get("container")
            boxes.append(
                {
                    "job_id": job_id,
                    "container": container,
                    "home": UNKNOWN_BAY,
                    "bay": bay,
                    "since": state["now"],
                }
            )
    return boxes


def _staged_box_v4(staging: Fields, jobs: dict[str, Fields], now: int) -> Fields | None:
    job_id, slot, home = staging["job_id"], staging["bay"], staging.get("whole", {}).get("origin_bay", 0)
    leg, back, rest = (jobs.get(one, {}) for one in (f"{job_id}@{slot}", f"{job_id}@{home}", job_id))
    box = {"job_id": job_id, "container": staging.get("container"), "home": home, "since": now}
    if leg.get("stage", "done") != "done":
        meets_vehicle = leg.get("visit", {}) is not None
        extra, lifted = rest if meets_vehicle else leg, not meets_vehicle and leg["stage"] in _UNDER_WAY
        box |= {"bay": leg["move"].get("origin_bay", 0), "place": "vehicle" if meets_vehicle else "stack"}
        box |= {"via": slot, "goal": rest.get("move", {}).get("destination_bay", 0), "lifted": lifted}
        return box | {key: extra[key] for key in _LISTING if key in extra}
    box |= {"bay": slot, "place": "slot"}
    if back.get("stage") in ("ordered", "restacking"):
        box |= {"due_home": back.get("due", now), "not_before": back["move"].get("not_before", 0)}
        box |= {"lifted": back["stage"] == "restacking"} | {key: back[key] for key in _LISTING if key in back}
    return box


def jobs_v4(old: dict[str, Fields], state: Fields) -> dict[str, Fields | None]:
    """The records that change, and None for those that go. `state` is of version 4."""
    names = [crane["name"] for crane in state.get("cranes", ())]
    staged = {box["job_id"]: box for box in state.get("boxes", ()) if box["home"] != UNKNOWN_BAY}
    new: dict[str, Fields | None] = {}
    for job_id, job in old.items():
        if job.get("leg_of"):
            new[job_id] = None
        elif (whole := _job_v4(job, old, staged.get(job_id), names)) != job or "lifted_orders" in job:
            new[job_id] = whole
    return new


def _job_v4(job: Fields, jobs: dict[str, Fields], box: Fields | None, names: list[str]) -> Fields:
    job_id, move = job["job_id"], job.get("move", {})
    if box and move.get("routed_by") == "crane":
        legs = f"{job_id}@{box.get('via') or box['bay']}", f"{job_id}@{box['home']}"
        first = jobs.get(legs[0], {})
        move = move | {"origin_bay": box["home"], "pick_ms": first.get("move", {}).get("pick_ms")}
        after = [one for one in job.get("after") or () if one not in legs] or None
        if box.get("place") == "vehicle":  # The leg had the visit.
            job = first | {
                "job_id": job_id,
                "leg_of": None,
                "due": job.get("due"),
                "seen": job.get("seen", ()),
            }
        job = job | {
            "after": after,
            "move": move,
            "seen": [*first.get("seen", ()), *job.get("seen", ())][-12:],
        }
    if move.get("routed_by") == "crane":
        job = job | {"move": move | {"routed_by": "booking"}}
    if isinstance(crane := (job.get("visit") or {}).get("crane"), int):
        job = job | {"visit": job["visit"] | {"crane": names[crane] if crane < len(names) else None}}
    return job


# From version 2, which kept a job in one flat object, and a crane in an array.

_V2_STAGES: Final = {
    "unbooked": "eta_only",
    "stranger": "arrived_unbooked",
    "fetched": "prefetching",
    "begun": "serving",
    "moving": "restacking",
    "stopped": "arrived_cancelled",
}
_V2_HORIZONS: Final = {"active": "within", "later": "beyond", "aside": "archived"}
_V2_HANDS: Final = {"plan": "presumed", "position": "sensed", "report": "confirmed"}
_V2_CRANE: Final = (
    "position", "begun", "evidence", "queue", "path", "frozen", "last_rest", "available", "immobile", "stuck",
    "switched_at", "seen", "reported_at", "last_fix", "lags", "start_owed_since", "finish_owed_since",
    "silent", "stalled_since",
)  # fmt: skip


def job_v3(old: Fields) -> Fields:
    """Each part takes its own keys from the flat object, and passes over the rest."""
    stage, vehicle = old.get("stage", "unknown"), old.get("vehicle", True)
    return old | {
        "stage": _V2_STAGES.get(stage, stage),
        "horizon": _V2_HORIZONS[old.get("sight", "aside")],
        "visit": old if vehicle else None,
        "move": old if vehicle else old | {"not_before": old.get("window_start", 0)},
    }


def state_v3(old: Fields) -> Fields:
    means = {name: _means_v3(value) for name, value in old["habits"].items()}
    return old | {
        "cranes": [_crane_v3(crane) for crane in old["cranes"]],
        "notices": _named(("overdue", "held", "late", "conditions"), old["notices"]),
        "habits": means,
        "pace": _named(("factors", "covariance"), old.get("pace", {})),
    }


def _means_v3(value: Any) -> Any:
    if isinstance(value, dict):
        return [value["value"], value["count"]]
    return list(map(_means_v3, value)) if isinstance(value, list) else value


def _crane_v3(stored: Fields | list[Any]) -> Fields:
    old = _named(_V2_CRANE, stored)
    service = "available" if old["available"] else "immobile" if old.get("immobile") else "unavailable"
    return old | {
        "reported": old | {"service": service, "clock": old},
        "hands": _V2_HANDS[old.get("evidence", "report")] if old["begun"] else "empty",
        "contact": "silent" if old.get("silent") else "answering",
    }


def _named(names: tuple[str, ...], stored: Fields | list[Any]) -> Fields:
    return stored if isinstance(stored, dict) else dict(zip(names, stored, strict=False))


# From version 1.

_V1_JOB: Final = (
    "job_id", "keep_until", "origin_bay", "destination_bay", "routed_by", "container",
    "window_start", "window_end", "booked_at", "etas", "arrived_at", "batch",
)  # fmt: skip
_V1_BLOCK: Final = (
    "block",
    "settings",
    "now",
    "revision",
    "replan_at",
    "wake_at",
    "habits",
    "served",
    "total_wait",
)


def job_v2(old: Fields) -> Fields:
    job = {name: old[name] for name in _V1_JOB}
    arrived_at, ended_at = old["arrived_at"], old["cancelled_at"] or 0
    if old["stage"] == "done":
        stage, sight, ended_at = "done", "aside", old["keep_until"] - REMEMBER_MS
    elif old["stage"] == "cancelled":
        stage, sight = ("stopped", "active") if (arrived_at or 0) > ended_at else ("cancelled", "aside")
        job |= {"arrived_at": arrived_at if stage == "stopped" else None, "booked_at": None, "etas": []}
    elif old["stage"] == "unbooked":
        stage, sight = ("unbooked", "aside") if arrived_at is None else ("stranger", "active")
    else:
        stage = "booked" if arrived_at is None else "waiting"
        sight = "aside" if old["stage"] == "lapsed" else old["stage"]
    last = max(ended_at, arrived_at or 0, old["booked_at"] or 0, *(given_at for given_at, _ in old["etas"]))
    seen = [[checksum, UNKNOWN_CONTENT, last] for checksum in old["seen"]]
    return job | {"stage": stage, "sight": sight, "ended_at": ended_at, "seen": seen}


def state_v2(old: Fields) -> Fields:
    cranes = [_crane_v2(old, *parts) for parts in zip(old["cranes"], *old["schedule"], strict=True)]
    notices = {
        "overdue": old["overdue"],
        "held": [[old["now"], job_id, "no_crane"] for job_id in old["waiting"]],
        "conditions": ["working" if crane["available"] else "unavailable" for crane in cranes],
    }
    return {name: old[name] for name in _V1_BLOCK} | {"cranes": cranes, "notices": notices}


def _crane_v2(state: Fields, old: Fields, stored_tasks: list[list[Any]], path: list[list[int]]) -> Fields:
    handling = millis(state["settings"]["handling_s"]) if state["settings"] else 0
    tasks = [[*task, handling, handling] for task in stored_tasks]
    follows_plan = bool(tasks) and not state["settings"]["crane_feedback"]
    begun = old["begun"] or (follows_plan and tasks[0][3] < state["now"])
    return {
        "position": position_at(tuple((at, position) for at, position in path), state["now"]),
        "begun": tasks[0] if begun else None,
        "queue": tasks[begun:],
        "path": path,
        "frozen": [task[0] for task in tasks[: old["frozen"]]],
        "available": old["available"],
        "switched_at": old["switched_at"],
        "seen": [[checksum, UNKNOWN_CONTENT, old["switched_at"]] for checksum in old["switched_by"]],
        "reported_at": old["reported_at"],
        "start_owed_since": old["start_due_since"],
        "finish_owed_since": old["finish_due_since"],
    }
