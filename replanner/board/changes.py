"""What one revision changed, in words."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from pydantic import BaseModel

from replanner.board.reading import holds_of, jobs_of, may_start, served_at, vehicle_is_here
from replanner.board.words import bay_in_words, bays_in_words, crane_in_words, range_in_words
from replanner.messages.plans import CalendarEntry, Condition, CranePlan, Layout, Plan, PlannedJob
from replanner.messages.times import SECOND, read_time

_NOTICEABLE_MS = 5 * SECOND
_MOST_NAMED = 3
_NOW: dict[Condition, str] = {
    "working": "is back in service",
    "silent": "has fallen silent",
    "unavailable": "is out of service",
    "immobile": "is out of service, and cannot move",
}

Kind = Literal[
    "crane",
    "order",
    "held",
    "late",
    "inserted",
    "fetched",
    "move",
    "staged",
    "reassigned",
    "retimed",
    "overdue",
    "removed",
    "forecast",
    "begun",
    "finished",
    "saved",
]
_Said = Iterator[tuple[Kind, str]]
_ANSWERS: dict[str, tuple[Kind, str]] = {
    "crane.job_accepted": ("begun", "accepted"),
    "crane.job_declined": ("crane", "declined"),
    "crane.job_aborted": ("crane", "given up"),
}


class Change(BaseModel):
    kind: Kind
    text: str


class _Place(NamedTuple):
    crane: str
    job: PlannedJob


def describe_changes(before: Plan, after: Plan) -> list[Change]:
    """The most important first."""
    orders = _mode, _fleet, _cranes, _closures, _calendar, _orders
    jobs = _holds, _arrivals, _finishes, _start, _saving, _queues, _losses, _forecasts
    return [Change(kind=kind, text=text) for part in (*orders, *jobs) for kind, text in part(before, after)]


def finished_jobs(before: Plan, after: Plan) -> set[str]:
    """Those that had begun and are gone. A real crane may well finish before its plan does."""
    now, cause, listed = read_time(after.issued_at), after.cause, _listed(after)
    if before.layout.crane_feedback:
        ended = {job.job_id for job in jobs_of(before) if job.begun}
    else:
        ended = {job.job_id for job in jobs_of(before) if may_start(job) and read_time(job.pick_at) < now}
    if cause.job_id and cause.type == "crane.job_finished":
        ended.add(cause.job_id)
    elif cause.job_id and cause.type in ("job.cancelled", "crane.job_aborted", "crane.job_declined"):
        ended.discard(cause.job_id)
    return ended.difference(listed)


def _mode(before: Plan, after: Plan) -> _Said:
    if before.mode != after.mode:
        yield (
            "order",
            "Now live" if after.mode == "live" else "Now in shadow: someone else directs the cranes",
        )


def _fleet(before: Plan, after: Plan) -> _Said:
    old, new = ([crane.crane for crane in plan.cranes] for plan in (before, after))
    yield from (("crane", f"{_subject(name)} has joined") for name in _new(old, new))
    yield from (("crane", f"{_subject(name)} has left") for name in _new(new, old))


def _cranes(before: Plan, after: Plan) -> _Said:
    known = {crane.crane: crane for crane in before.cranes}
    told = {job.job_id: job.set_down_bay for job in jobs_of(before)}
    for new in after.cranes:
        old, who = known.get(new.crane, new), _subject(new.crane)
        if old.stalled != new.stalled:
            yield "crane", f"{who} {'has stalled' if new.stalled else _after_a_stall(new)}"
        elif old.state != new.state:
            yield "crane", f"{who} {_NOW[new.state]}"
        if (old.from_bay, old.to_bay) != (new.from_bay, new.to_bay):
            bays = range_in_words(after.layout, new)
            yield "order", f"{who} keeps to {bays}" if bays else f"{who} may use all bays again"
        for job in new.jobs:
            if (bay := job.set_down_bay) is not None and bay != told.get(job.job_id):
                yield "crane", f"{who} is to set {job.job_id} down in {bay_in_words(after.layout, bay)}"
    if (answer := _ANSWERS.get(after.cause.type)) and after.revision != before.revision:
        yield answer[0], f"{after.cause.job_id} {answer[1]} by its crane"


def _subject(crane: str) -> str:
    words = crane_in_words(crane)
    return words[0].upper() + words[1:]


def _after_a_stall(crane: CranePlan) -> str:
    return "moves again" if crane.state == "working" else _NOW[crane.state]


def _closures(before: Plan, after: Plan) -> _Said:
    known = {closure.closure_id: closure for closure in before.closures}
    for new in after.closures:
        old = known.pop(new.closure_id, None)
        name = f"{new.closure_id} ({bays_in_words(after.layout, new.from_bay, new.to_bay)})"
        if not old or (old.from_bay, old.to_bay, old.no_entry) != (new.from_bay, new.to_bay, new.no_entry):
            yield "order", f"Closed{', no entry' * new.no_entry}: {name}{', not yet clear' * (not new.clear)}"
        elif old.clear != new.clear:
            yield "order", f"{'Clear' if new.clear else 'No longer clear'}: {name}"
    for old in known.values():
        yield "order", f"Opened: {old.closure_id} ({bays_in_words(before.layout, old.from_bay, old.to_bay)})"


def _calendar(before: Plan, after: Plan) -> _Said:
    for entry in after.calendar:
        if entry not in before.calendar:
            yield "order", _announcement(after.layout, entry)


def _announcement(layout: Layout, entry: CalendarEntry) -> str:
    if entry.type == "bays.closed":
        bays = bays_in_words(layout, entry.from_bay or 0, entry.to_bay or 0)
        return f"To be closed: {entry.closure_id} ({bays})"
    what = "is on its way here" if entry.type == "crane.joined" else "has a break in the calendar"
    return f"{_subject(entry.crane or '')} {what}"


def _orders(before: Plan, after: Plan) -> _Said:
    for pin in after.pinned:
        if pin not in before.pinned:
            parts = [f"pinned to {crane_in_words(pin.crane)}"] if pin.crane else []
            yield "order", f"{pin.job_id} {' and '.join(parts + ['put first'] * pin.first)}"
    unpinned = _new([pin.job_id for pin in after.pinned], [pin.job_id for pin in before.pinned])
    yield from _group("order", unpinned if after.cause.type == "job.pinned" else [], "no longer pinned")
    yield from _group("order", _new(before.on_hold, after.on_hold), "put on hold")
    released = _new(after.on_hold, before.on_hold)
    yield from _group("order", released if after.cause.type == "job.released" else [], "released")


def _holds(before: Plan, after: Plan) -> _Said:
    known = {(hold.job_id, hold.why) for hold in holds_of(before)}
    new = [hold for hold in holds_of(after) if (hold.job_id, hold.why) not in known]
    for why in dict.fromkeys(hold.why for hold in new):
        yield from _group("held", [hold.job_id for hold in new if hold.why == why], f"held: {why}")


def _arrivals(before: Plan, after: Plan) -> _Said:
    old = {_job_of(job.job_id): job for job in jobs_of(before) if job.vehicle}
    for crane in after.cranes:
        queue = [job.job_id for job in crane.jobs if vehicle_is_here(job)]
        for place, job_id in enumerate(queue, 1):
            where, was = (
                f"on {crane_in_words(crane.crane)} ({place} of {len(queue)})",
                old.get(_job_of(job_id)),
            )
            if was and vehicle_is_here(was):
                continue
            if _job_of(job_id) in before.overdue:
                yield "late", f"Late truck {job_id} inserted {where}"
            elif was and was.status == "approaching" and was.pick_at < after.issued_at:
                yield "inserted", f"{job_id} is here, and {crane_in_words(crane.crane)} has its box"
            else:
                yield "inserted", f"{job_id} inserted {where}"
    entered = after.cause.job_id if after.cause.type == "truck.entered" else None
    if entered and entered in before.overdue and (planned := _places(after).get(entered)):
        yield "late", f"Late truck {entered} inserted on {crane_in_words(planned.crane)}, from the gate"


def _finishes(before: Plan, after: Plan) -> _Said:
    done, places = finished_jobs(before, after), _places(before)
    reported = after.cause.job_id if after.cause.type == "crane.job_finished" else None
    if reported in done and after.revision != before.revision:
        yield "finished", f"{reported} reported as finished"
    presumed = [name for name in places if name in done and name != reported]
    yield from _group("finished", presumed, "presumed to be finished")


def _start(before: Plan, after: Plan) -> _Said:
    begun = after.cause.type == "crane.job_started" and after.revision != before.revision
    if not (begun and (place := _places(after).get(after.cause.job_id or ""))):
        return
    who, job = _subject(place.crane), place.job
    if job.set_down_bay is not None:
        return
    if after.layout.staging and (name := _job_of(job.job_id)) != job.job_id:
        goes_back = name in (box.job_id for box in before.staged)
        what = f"takes {name} back to" if goes_back else f"stages {name} in"
        yield "staged", f"{who} {what} bay {job.destination_bay}"
    elif job.status == "approaching":
        yield "fetched", f"{who} fetches {job.job_id} ahead of its vehicle"
    elif not job.vehicle:
        freed = [other.job_id for other in jobs_of(after) if job.job_id in other.after]
        purpose = f"to clear the way for {_some(freed)}" if freed else "within the stack"
        yield "move", f"{who} moves {job.job_id} {purpose}"
    else:
        yield "begun", f"{who} has begun {job.job_id}"
    open_jobs = _places(after)
    planned = (each for each in _places(before).values() if each.job.job_id in open_jobs)
    first = next((each.job for each in planned if each.crane == place.crane), job)
    if first.job_id != job.job_id:
        yield "begun", f"The plan had {first.job_id} first for it"


def _saving(before: Plan, after: Plan) -> _Said:
    if (seconds := after.saved_s or 0) >= 1 and after.revision != before.revision:
        yield "saved", f"Changing crane or order should save {seconds:.0f} s of waiting and crane time"


def _queues(before: Plan, after: Plan) -> _Said:
    """What has changed for the vehicles that were already waiting, and by how much."""
    old, new = _places(before), _places(after)
    delays = {
        name: read_time(then) - read_time(at_first)
        for name, (_, job) in old.items()
        if name in new and vehicle_is_here(job) and not job.begun
        if (at_first := served_at(before, job)) and (then := served_at(after, new[name].job))
    }
    stayed = [name for name in delays if old[name].crane == new[name].crane]
    groups: list[tuple[Kind, list[str], str]] = [
        ("reassigned", _new(stayed, list(delays)), "moved to another crane"),
        ("retimed", [name for name in stayed if delays[name] >= _NOTICEABLE_MS], "put back"),
        ("retimed", [name for name in stayed if delays[name] <= -_NOTICEABLE_MS], "brought forward"),
    ]
    for kind, names, what in groups:
        seconds = round(sum(delays[name] for name in names) / SECOND)
        effect = f"{abs(seconds)} s {'later' if seconds > 0 else 'sooner'}{' in all' * (len(names) > 1)}"
        yield from _group(kind, names, f"{what}, and served {effect}" if seconds else what)


def _losses(before: Plan, after: Plan) -> _Said:
    yield from _group("overdue", _new(before.overdue, after.overdue), "now overdue")
    yield from _group("overdue", _new(before.late, after.late), "will be finished late")
    known = [*_listed(after), *finished_jobs(before, after)]
    jobs = {*map(_job_of, known)}
    gone = [name for name in _new(known, _listed(before)) if _job_of(name) not in jobs]
    cancelled = [name for name in gone if (after.cause.type, after.cause.job_id) == ("job.cancelled", name)]
    yield from _group("removed", cancelled, "cancelled")
    yield from _group("removed", _new(cancelled, gone), "no longer listed")


def _forecasts(before: Plan, after: Plan) -> _Said:
    delays = _delays(before, after)
    unhurried = [job for job in jobs_of(after) if not vehicle_is_here(job)]
    new = [job for job in unhurried if job.job_id not in delays]
    yield from _group("forecast", [job.job_id for job in new if job.vehicle], "now expected")
    yield from _group("forecast", [job.job_id for job in new if not job.vehicle], "now planned")
    if shifted := sum(abs(delays.get(job.job_id, 0)) >= _NOTICEABLE_MS for job in unhurried):
        yield "forecast", f"{shifted} forecast{'s' * (shifted > 1)} re-timed"


def _job_of(move_id: str) -> str:
    """`J7@3` is a leg of job J7."""
    job_id, _, bay = move_id.rpartition("@")
    return job_id if job_id and bay.isdecimal() else move_id


def _places(plan: Plan) -> dict[str, _Place]:
    return {job.job_id: _Place(crane.crane, job) for crane in plan.cranes for job in crane.jobs}


def _listed(plan: Plan) -> list[str]:
    return [*_places(plan), *plan.overdue, *plan.on_hold, *(hold.job_id for hold in holds_of(plan))]


def _delays(before: Plan, after: Plan) -> dict[str, int]:
    """By how much the pick has moved, for each job in both plans."""
    old = {job.job_id: read_time(job.pick_at) for job in jobs_of(before)}
    return {j.job_id: read_time(j.pick_at) - old[j.job_id] for j in jobs_of(after) if j.job_id in old}


def _new(known: list[str], names: list[str]) -> list[str]:
    seen = set(known)
    return [name for name in dict.fromkeys(names) if name not in seen]


def _group(kind: Kind, names: list[str], what: str) -> _Said:
    if names:
        yield kind, f"{_some(names)} {what}"


def _some(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
