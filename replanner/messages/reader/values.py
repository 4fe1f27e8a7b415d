"""One field's value, out of whatever Avro, NumPy or pandas has put it in."""

import re
from typing import Any

import numpy as np

from replanner.messages.reader.columns import as_decimal
from replanner.scalars import scalar

_BRANCH = re.compile(
    r"null|boolean|int|long|float|double|string|array|long\.timestamp-\w+|\w+(\.\w+)+|\$date|\$number\w+"
)
"""The key under which Avro's JSON puts a union's value, or MongoDB's a date or a number."""
_MOST_WRAPPINGS = 3
_NONE_WORDS = frozenset({"", "nan", "nat", "null", "none", "na", "n/a", "<na>", "\\n"})


def plain(value: Any, *, enum: bool = False) -> Any:
    """As one of Python's own types, and None for NaN and its like. An `enum`'s branch may have any name."""
    if type(value) in (str, int):
        return value
    for _ in range(_MOST_WRAPPINGS):
        if isinstance(value, dict) and len(value) == 1:
            ((branch, inner),) = value.items()
            if enum or _BRANCH.fullmatch(str(branch)):
                value = inner
    if isinstance(value, dict) and value.keys() == {"scale", "value"}:  # Debezium's NUMBER.
        value = as_decimal(value["value"], value["scale"])
    if isinstance(value, np.ndarray):
        value = list(value) if value.ndim else value[()]
    if type(value) in (list, tuple):
        return [scalar(item) for item in value]
    return scalar(value)


def is_none(value: object) -> bool:
    value = plain(value)
    return value is None or (isinstance(value, str) and not value.strip())


def says_none(text: str) -> bool:
    """What exports write in an empty cell. An id could be any of these words, so do not ask of one."""
    return text.strip().lower() in _NONE_WORDS
