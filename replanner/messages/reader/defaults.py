"""Protobuf's JSON with defaults printed, where a field that was never set reads 0, false or empty."""

from typing import Final

from replanner.messages.events import TIME_FIELDS
from replanner.messages.reader.spelling import FIELDS, MEASURES, MODELS, Fields

_ROUTE: Final = frozenset({"origin_bay", "destination_bay"})
"""Bay 0 is a real bay, so one of these is unset only if the other is."""
_ZERO_TIMES = ("0", "1970-01-01T00:00:00Z")
_NO_CHOICE = ("UNSPECIFIED", "UNKNOWN")
_MAY_BE_UNSET = frozenset(FIELDS) - {"id", "type", "time", "block", "source"}


def without_defaults(kind: str, fields: Fields) -> Fields:
    """One 0 is a value. Several, in a message that is not written as ours are, are printed defaults."""
    unset = {name for name, value in fields.items() if name in _MAY_BE_UNSET and _is_default(name, value)}
    if len(unset) < 2:
        return fields
    own = MODELS[kind].model_fields
    unset -= set() if unset.issuperset(_ROUTE) else _ROUTE
    unset -= {name for name in own if own[name].is_required()}
    foreign = fields.get("type") != kind or "container" in unset or not unset <= own.keys()
    if len(unset) < 2 or not (foreign or "to_bay" in unset or unset.issuperset(MEASURES)):
        return fields
    return {name: value for name, value in fields.items() if name not in unset}


def _is_default(name: str, value: object) -> bool:
    if not isinstance(value, str):
        return type(value) in (int, float, bool, list) and not value
    if name in TIME_FIELDS:
        return value in _ZERO_TIMES
    return (name == "container" and not value) or (
        name in ("crane", "direction") and value.endswith(_NO_CHOICE)
    )
