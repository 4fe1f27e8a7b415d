"""The operators' orders that are in force, and what is known ahead."""

from collections.abc import Iterator

from replanner.board.views import OrderView
from replanner.board.words import bays_in_words, crane_in_words, range_in_words
from replanner.messages.plans import CalendarEntry, Layout, Plan


def orders_of(plan: Plan) -> list[OrderView]:
    ahead = (_calendar_entry(plan.layout, entry) for entry in plan.calendar)
    return [*_closures(plan), *_ranges(plan), *_pins(plan), *_holds(plan), *ahead]


def _closures(plan: Plan) -> Iterator[OrderView]:
    for closure in plan.closures:
        yield OrderView(
            kind="no entry" if closure.no_entry else "closed",
            subject=closure.closure_id,
            what=bays_in_words(plan.layout, closure.from_bay, closure.to_bay),
            starts_at=closure.since,
            ends_at=closure.ends_at,
            clear=closure.clear,
            by=closure.by,
        )


def _ranges(plan: Plan) -> Iterator[OrderView]:
    for crane in plan.cranes:
        if bays := range_in_words(plan.layout, crane):
            yield OrderView(kind="range", subject=crane.crane, what=bays, by=crane.limited_by)


def _pins(plan: Plan) -> Iterator[OrderView]:
    for pin in plan.pinned:
        parts = [f"on {crane_in_words(pin.crane)}"] if pin.crane else []
        yield OrderView(
            kind="pin", subject=pin.job_id, what=", ".join(parts + ["first"] * pin.first), by=pin.by
        )


def _holds(plan: Plan) -> Iterator[OrderView]:
    """A plan from before there was `holds` has only `on_hold`."""
    known = {hold.job_id: hold for hold in plan.holds}
    for job_id in plan.on_hold:
        hold = known.get(job_id)
        boxes = ", ".join(hold.containers if hold else ()) or "its box"
        since, by = (hold.since, hold.by) if hold else (None, None)
        yield OrderView(kind="hold", subject=job_id, what=f"{boxes} must stay", starts_at=since, by=by)


def _calendar_entry(layout: Layout, entry: CalendarEntry) -> OrderView:
    view = OrderView(
        kind="break",
        subject=entry.closure_id or entry.crane or "",
        what="takes no job",
        starts_at=entry.starts_at,
        ends_at=entry.ends_at,
        by=entry.by,
    )
    if entry.type == "crane.joined":
        view.kind, view.what = "joining", "is on its way here"
    elif entry.type == "bays.closed":
        view.kind = "no entry" if entry.no_entry else "closed"
        view.what = bays_in_words(layout, entry.from_bay or 0, entry.to_bay or 0)
    return view
