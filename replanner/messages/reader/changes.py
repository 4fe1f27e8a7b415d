"""A database's change feed: what a message says was done to its row, and when.

An operation is obeyed, if it is written as one of `FEEDS` does. A deletion in any other form is refused.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any, Final, Literal, NamedTuple

from replanner.messages.dead_letters import Refusal
from replanner.messages.reader.columns import Typed
from replanner.messages.reader.spelling import FIELDS, LONGEST_KEY, Fields, respell, squash, type_named
from replanner.messages.reader.values import is_none, plain

Operation = Literal["insert", "update", "snapshot", "delete", "truncate", "notice"]

CHANGE: Final = "the change"
"""The key under which a row's fields carry their `Change`. No sender's key can have this name."""
ORDERS: Final = ("job.booked", "job.ordered")
"""The types whose row stands for a job, so that deleting it cancels the job."""


class Feed(NamedTuple):
    """Keys match in any spelling, so `op` is also `__op` and `OP`. A dot leads into an object."""

    operation: str
    committed: tuple[str, ...]


FEEDS: Final = {
    "Debezium": Feed("op", ("source.ts_ms", "source_ts_ms", "ts_ms")),
    "GoldenGate": Feed("op_type", ("op_ts",)),  # And Confluent's connector for Oracle.
    "Maxwell": Feed("type", ("es", "ts")),  # And Canal.
    "DMS": Feed("metadata.operation", ("metadata.timestamp",)),
}
_WORDS: Final[dict[Operation, str]] = {
    "insert": "c i create insert",
    "update": "u update",
    "snapshot": "r read load init bootstrapinsert",
    "delete": "d delete",
    "truncate": "t truncate tabledrop",
    "notice": "m heartbeat bootstrapstart bootstrapcomplete",
}
_OPERATIONS: Final = {word: operation for operation, words in _WORDS.items() for word in words.split()}
_OLD_VALUES: Final = ("old", "beforeimage", "beforedata")
"""Beside `data`, as Maxwell, DMS and Qlik call them. They may hold only the columns that changed."""

# How the feeds that we do not know speak of a deletion.
_NAMES_AN_OPERATION = re.compile(
    r"(.*(operation|action|change|dml|crud)|(cdc|db|row)?op)(type|name|code)?|aenttyp"
)
_NAMES_AN_EVENT = re.compile(r"(event)?(type|name|kind)")
_DELETION = re.compile(r"d|dl|del|removed?|.*(delete|truncate)d?")
_SURE_DELETION = re.compile(r".*(delete|truncate)d?")
_DELETED_FLAG = re.compile(r"_.*deleted(_?at)?", re.IGNORECASE)
_NO = ("false", "0", "0.0", "n", "no")
_OWN_KEYS = frozenset(FIELDS)


class Change(NamedTuple):
    operation: Operation | None
    """None if the message only seems to speak of a deletion."""
    said: str = ""
    """The key and the word, for a refusal."""
    committed: Any = None
    sure: bool = True
    """In a terminal's own message, `op: D` may as well be a delivery."""
    untyped: bool = False
    """The row is Debezium's, and no schema has said what its columns are."""


def change_in(given: Mapping[Any, Any]) -> Change | None:
    """What this object says was done, if anything. Raises `Refusal`."""
    if given.keys() <= _OWN_KEYS and type_named(given.get("type")) and not _is_row(given.get("after")):
        return None
    keys = _by_key(given)
    wraps = "before" in keys or _is_row(keys.get("after"))
    flag = _flag(given)
    for name, feed in FEEDS.items():
        word = _at(keys, feed.operation)
        if name == "Maxwell" and (not keys.keys() & {"data", "database"} or len(str(word)) == 1):
            continue  # Elsewhere, `type` is the event's or a container's.
        operation = _OPERATIONS.get(squash(str(word)[:LONGEST_KEY])) if isinstance(word, str) else None
        times = (time for path in feed.committed if not is_none(time := _at(keys, path)))
        committed, said = next(times, None), f"{feed.operation}: {word!r:.40}"
        sure = wraps or committed is not None or name in ("Maxwell", "DMS")
        if name == "Debezium":
            flattened = flag is not None or any(str(key).startswith("__") for key in given if _is_feeds(key))
            sure = wraps or flattened or (committed is not None and not is_none(word))
            if is_none(word) and (flattened or (wraps and "optype" not in keys)):
                operation = "delete" if wraps and is_none(keys.get("after")) else "update"
            operation = "delete" if flag else operation
        if operation:
            return Change(
                operation, said, committed, sure, name == "Debezium" and sure and type(given) is not Typed
            )
        if sure and not is_none(word) and name != "Maxwell":
            raise Refusal("invalid_field", f"{said} is no operation that we know, such as insert or delete")
    return next(_hints_of_deletion(given), None) or _bare_update(keys)


def _bare_update(keys: Fields) -> Change | None:
    """A row with its old values beside it has been updated, whichever feed says so."""
    if not (_is_row(keys.get("data")) and keys.keys() & set(_OLD_VALUES)):
        return None
    committed = _at(keys, "headers.timestamp")  # Qlik's is in UTC, and does not say so.
    return Change("update", committed=None if is_none(committed) else f"{committed}".removesuffix("Z") + "Z")


def within(outer: Change | None, inner: Change) -> Change:
    """A row that is changed may itself name an operation, as those of an audit table do."""
    if outer is None:
        return inner
    if outer.operation in ("delete", None) or inner.operation not in ("delete", None):
        return outer
    return outer._replace(operation=inner.operation, said=inner.said, sure=inner.sure)


def rows_of(given: Mapping[Any, Any], change: Change) -> Iterator[tuple[object, Change]]:
    """Each row in an envelope, with what became of it. None stands for the message itself."""
    if change.operation == "notice":
        if change.sure or "message" in given:
            return
        change = change._replace(operation="update")
    keys = _by_key(given)
    old, new = plain(keys.get("before")), plain(keys.get("after"))
    wraps = "before" in keys or _is_row(new) or (change.sure and "jobid" not in keys and "after" in keys)
    if (change.operation == "truncate" and change.sure) or (wraps and old is None and new is None):
        cause = "Deleting needs the old row (REPLICA IDENTITY FULL), and truncating cancels nothing"
        raise Refusal("invalid_field", f"before, after: the change has no row. {cause}")
    if not wraps:
        old_values = next((keys[name] for name in _OLD_VALUES if keys.get(name)), None)
        for row, was in zip(_listed(keys.get("data")), _listed(old_values), strict=False):
            if _has_moved({**row, **was}, row):
                yield {**row, **was}, change._replace(operation="delete")
        yield None, change
    elif change.operation == "delete":
        yield new if old is None else old, change
    elif new is None:
        raise Refusal("invalid_field", f"after: the change has no new row, though it says {change.said}")
    else:
        if _has_moved(old, new):
            yield old, change._replace(operation="delete")
        yield new, change


def _by_key(given: Mapping[Any, Any]) -> Fields:
    """Of two spellings of a key, such as `op` and `__op`, the longer is the feed's."""
    keys = sorted((key for key in given if isinstance(key, str) and len(key) <= LONGEST_KEY), key=len)
    return {squash(key): given[key] for key in keys}


def _at(keys: Fields, path: str) -> Any:
    name, _, rest = path.partition(".")
    value = plain(keys.get(squash(name)), enum=not rest)
    if rest:
        return _at(_by_key(value), rest) if isinstance(value, Mapping) else None
    return value


def _is_feeds(key: object) -> bool:
    return squash(str(key)[:LONGEST_KEY]) in ("op", "tsms", "sourcetsms")


def _is_row(after: object) -> bool:
    """A change's `after`, as opposed to a job's."""
    return isinstance(plain(after), Mapping)


def _listed(rows: object) -> list[Mapping[Any, Any]]:
    each = map(plain, rows if isinstance(rows, list) else [rows])
    return [row if isinstance(row, Mapping) else {} for row in each]


def _flag(given: Mapping[Any, Any]) -> bool | None:
    """Debezium's `__deleted`, and the like of other tools. A plain `deleted` is the table's own."""
    flags = [given[key] for key in given if _DELETED_FLAG.fullmatch(str(key)[:LONGEST_KEY])]
    return (
        any(not is_none(flag) and str(plain(flag)).strip().lower() not in _NO for flag in flags)
        if flags
        else None
    )


def _hints_of_deletion(given: Mapping[Any, Any], deeper: bool = True) -> Iterator[Change]:
    for key, value in given.items():
        name, value = squash(str(key)[:LONGEST_KEY]), plain(value)
        if isinstance(value, Mapping) and deeper and name not in ("data", "payload"):
            yield from _hints_of_deletion(value, deeper=False)
        elif isinstance(value, str | int):
            word = squash(str(value)[-LONGEST_KEY:])
            sure = bool(_SURE_DELETION.fullmatch(word)) or (key, word) == (
                "__$operation",
                "1",
            )  # SQL Server's.
            if (_NAMES_AN_OPERATION.fullmatch(name) and (sure or _DELETION.fullmatch(word))) or (
                sure and _NAMES_AN_EVENT.fullmatch(name)
            ):
                yield Change(None, f"{key!s:.40}: {value!r:.60}", sure=sure)


def _has_moved(before: object, after: object) -> bool:
    """An update has taken a job to another block, or given its row to another job."""
    if not (isinstance(before, Mapping) and isinstance(after, Mapping)):
        return False
    old, new = respell(before), respell(after)
    return all(type_named(row.get("type")) in ORDERS for row in (old, new)) and any(
        not is_none(old.get(name)) and str(old[name]) != str(new.get(name)) for name in ("block", "job_id")
    )
