"""A terminal's export as the moves of its yard cranes.

1. Find its form by its header: a known system's journeys, or plain moves. The settings may name the columns.
2. Clean its cells, and set its times.
3. Read its rows as moves, and leave out those that cannot be placed in the yard and in time.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import tzinfo
from itertools import pairwise

from replanner.errors import InputError
from replanner.files.account import Account
from replanner.files.clocks import set_times
from replanner.files.dates import DateOrder
from replanner.files.formats import Contents
from replanner.files.journeys import JOURNEY_TIMES, JOURNEYS, split_journeys
from replanner.files.moves import MOVE_TIMES, MOVES, MoveRow, read_moves
from replanner.files.profiles import Profile, known_profiles
from replanner.files.record import Form, Record, is_error, is_not_found
from replanner.files.tables import NoHeader, with_whole_ids
from replanner.messages.reader.values import is_none, says_none
from replanner.messages.times import DAY
from replanner.yard.block import MAX_CRANE_NAME

_CRANES = ("crane", "fetch_crane", "put_crane")
_DISPENSABLE = ("container", "job_id", "carrier", "priority", "entered_at", "dispatched_at")
_ONE_JOURNEY = ("container", "origin", "destination", "completed_at", *_CRANES)
"""A clerk's copy of a row may have another kind, and fewer columns."""
_STRAY_BY = 21 * DAY
_STRAY_SHARE = 0.1


def read_export(
    contents: Contents,
    own: Profile,
    zone: tzinfo | None,
    date_order: DateOrder | None,
    no_events: NoHeader,
    *,
    any_zone: bool,
) -> tuple[list[MoveRow], Account]:
    """`own` is what the settings say of the export, and `no_events` why it is no table of events."""
    account = Account()
    form, profile, rows = _recognised(contents, own, no_events, account)
    account.rows = len(rows) + account.counts["unreadable"]
    has_journeys = form.required == JOURNEYS.required
    rows = list(_cleaned(rows, form, account))
    _fill_down(rows, account)
    with_whole_ids(rows, ("block", "job_id", *_CRANES, "carrier"))
    times = JOURNEY_TIMES if has_journeys else MOVE_TIMES
    rows = set_times(rows, times, zone, date_order, account, any_zone=any_zone)
    read, identity = (split_journeys, _ONE_JOURNEY) if has_journeys else (read_moves, form.known)
    moves = read(list(_distinct(rows, identity, account)), profile, account)
    placed = _without_strays(list(_placed(moves, account)), account)
    account.require_most_readable()
    return placed, account


def _recognised(
    contents: Contents, own: Profile, no_events: NoHeader, account: Account
) -> tuple[Form, Profile, list[Record]]:
    tries = [*((JOURNEYS, known.amended(own)) for known in known_profiles()), (MOVES, own)]
    misses = []
    for plain, profile in tries:
        form = replace(plain, headings=profile.columns)
        try:
            rows = list(contents.records(form, account.unreadable))
        except NoHeader as error:
            misses.append((error, profile))
            continue
        for name, heading in own.columns.items():
            if rows and name in form.known and not any(name in row.fields for row in rows):
                raise InputError(f"export.columns.{name}: the log has no column {heading!r}")
        return form, profile, rows
    miss, profile = max(reversed(misses), key=lambda each: each[0].found)
    if no_events.found > miss.found:
        raise no_events
    raise InputError(_what_it_lacks(miss, profile))


def _what_it_lacks(miss: NoHeader, profile: Profile) -> str:
    def words(need: str) -> str:
        names = need.split(" or ")
        return " or ".join(
            f"{profile.columns[name]!r}" if name in profile.columns else name for name in names
        )

    lacks = ", and ".join(map(words, miss.lacks))
    fault = f"the header lacks {lacks}" if miss.found else f"no header was found. Moves need {lacks}"
    like = f", which {profile.title} has" if profile.title else ""
    return (
        f"{miss.place}: {fault}{like}. The headings there are {miss.seen}. "
        'Name yours under [export.columns] in a settings file, as in finished_at = "Done"'
    )


def _cleaned(rows: Iterable[Record], form: Form, account: Account) -> Iterator[Record]:
    """Without empty cells, which every real log has, and without the columns that mean nothing to us."""
    for row in rows:
        fields = {
            name: cell for name, cell in row.fields.items() if name in form.known and not _is_empty(cell)
        }
        faults = {name: fault for name, cell in fields.items() if (fault := _fault(name, cell, row))}
        if name := next((name for name in faults if name not in _DISPENSABLE), None):
            account.unreadable(row.error(f"{name}: {faults[name]}"))
        else:
            yield row._replace(fields={name: cell for name, cell in fields.items() if name not in faults})


def _is_empty(cell: object) -> bool:
    dashes = isinstance(cell, str) and (says_none(cell) or not cell.strip(" -"))
    return dashes or is_none(cell) or is_not_found(cell)


def _fault(name: str, cell: object, row: Record) -> str | None:
    if is_error(cell):
        return f"{cell} is a spreadsheet's error, and no value"
    if not row.separator and str(cell).startswith("="):
        return "the formula has no result. Open the workbook, and save it again"
    if name in _CRANES and not (len(text := str(cell).strip()) <= MAX_CRANE_NAME and text.isprintable()):
        return f"{cell!r:.40} is not a name of 1 to {MAX_CRANE_NAME} printable characters"
    return None


def _fill_down(rows: Sequence[Record], account: Account) -> None:
    """Saved as text, a merged column is mostly empty, and names a value only where it changes."""
    filled: dict[int, Record] = {}
    for name in ("block", "crane", "date"):
        values = [row.fields[name] for row in rows if name in row.fields]
        was_merged = 0 < 2 * len(values) <= len(rows) and all(one != other for one, other in pairwise(values))
        if was_merged and name in rows[0].fields:
            for number, (above, row) in enumerate(pairwise(rows)):
                if name not in row.fields:
                    row.fields[name], filled[number] = above.fields[name], row
    for number in sorted(filled):
        account.count("filled_down", filled[number])


def _distinct(rows: Iterable[Record], identity: Collection[str], account: Account) -> Iterator[Record]:
    """Two vehicles may come for one bay in one minute, so a repeat must also name its job or its crane."""
    seen = set()
    for row in rows:
        cells = frozenset((name, str(cell)) for name, cell in row.fields.items() if name in identity)
        if cells in seen and row.fields.keys() & {"job_id", *_CRANES}:
            account.count("repeat", row)
        else:
            yield row
        seen.add(cells)


def _placed(moves: Iterable[MoveRow], account: Account) -> Iterator[MoveRow]:
    for move in moves:
        if move.origin is None and move.destination is None:
            account.count("no_place", move.record)
        elif not move.first_time:
            account.count("no_time", move.record)
        else:
            yield move


def _without_strays(moves: list[MoveRow], account: Account) -> list[MoveRow]:
    """A mistyped month or year would stretch the log, and the cranes' hours with it."""
    spans = {
        move: (move.first_time, move.finished_at or move.started_at or move.first_time) for move in moves
    }
    times = sorted(at for span in spans.values() for at in span)
    breaks = [0, *(n for n in range(1, len(times)) if times[n] - times[n - 1] > _STRAY_BY), len(times)]
    parts = [times[first:end] for first, end in pairwise(breaks)]
    fewest = _STRAY_SHARE * max(map(len, parts))
    strays = {at for part in parts if len(part) <= max(fewest, 2) < max(map(len, parts)) for at in part}
    for move in moves:
        if strays.intersection(spans[move]):
            account.count("stray_time", move.record)
    return [move for move in moves if not strays.intersection(spans[move])]
