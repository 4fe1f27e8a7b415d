"""Keys and types in any usual spelling: job_id, jobId, Job ID; job.booked, JobBooked, JOB_BOOKED."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple, get_args
from unicodedata import normalize

from pydantic import BaseModel

from replanner.messages.events import EVENT_TYPES, Event
from replanner.messages.reader.values import is_none, plain

Fields = Mapping[str, Any]

MODELS: dict[str, type[BaseModel]] = {
    kind: model
    for model in get_args(get_args(Event)[0])
    for kind in get_args(model.model_fields["type"].annotation)
}
FIELDS = tuple(dict.fromkeys(name for model in MODELS.values() for name in model.model_fields))
MEASURES = ("pick_s", "drop_s", "priority")
ENVELOPE_KEYS = ("specversion", "data", "data_base64", "schema", "payload", "events")
LONGEST_KEY = 64


@lru_cache(maxsize=1024)
def squash(heading: str) -> str:
    """Without case, spacing and punctuation."""
    return "".join(filter(str.isalnum, normalize("NFKC", heading).casefold()))


_KEYS = frozenset(FIELDS + ENVELOPE_KEYS)
_SQUASHED_KEYS = {squash(name): name for name in FIELDS + ENVELOPE_KEYS}
_SQUASHED_TYPES = {squash(kind): kind for kind in EVENT_TYPES} | {"jobcanceled": "job.cancelled"}
_LONGEST_TYPE = 256
_TYPE_AFFIXES = re.compile(r"^(event)?type|(event)?(v\d+)?$")


class Disagreement(NamedTuple):
    """In place of a value that was given twice. It matters only if the event has that field."""

    one: str
    other: str


def respell(given: Mapping[Any, Any]) -> Fields:
    """The fields that mean something to us, under our names."""
    if given.keys() <= _KEYS:
        return given
    fields: dict[str, Any] = {}
    spelt: dict[str, str] = {}
    for key in sorted((key for key in given if _name_of(key)), key=_distance):
        name, value = _name_of(key), given[key]
        if name not in fields or is_none(fields[name]):
            fields[name], spelt[name] = value, key
        elif (
            _distance(key) == _distance(spelt[name])
            and not is_none(value)
            and str(value) != str(fields[name])
        ):
            fields[name] = Disagreement(spelt[name], key)
    return fields


def _name_of(key: object) -> str:
    if not isinstance(key, str) or len(key) > LONGEST_KEY:
        return ""
    return key if key in _KEYS else _SQUASHED_KEYS.get(squash(key), "")


def _distance(key: str) -> int:
    """Our own spelling wins. Keys like `$type` and `_id` come last, as serializers and databases add them."""
    return 0 if key in _KEYS else 2 if key.startswith(("$", "@", "_")) else 1


def type_named(value: object, *, prefixed: bool = False) -> str | None:
    """With `prefixed`, a namespace may come first, as CloudEvents advises: com.example.truck.arrived."""
    text = plain(value, enum=True)
    if not isinstance(text, str) or len(text) > _LONGEST_TYPE:
        return None
    if text in MODELS:
        return text
    words = re.split("[./:]", text)
    for start in range(len(words) if prefixed else 1):
        if kind := _SQUASHED_TYPES.get(_TYPE_AFFIXES.sub("", squash("".join(words[start:])))):
            return kind
    return None
