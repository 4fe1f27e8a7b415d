"""A dead letter, with as much of its job as can still be read in it."""

from base64 import b64decode
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from replanner.board.views import Letter
from replanner.messages.dead_letters import DeadLetter, Refusal
from replanner.messages.events import MAX_ID_LENGTH, MAX_LABELS
from replanner.messages.reader.envelopes import unwrap
from replanner.messages.reader.values import plain

_LONGEST_READ = 2**14


def read_letter(value: bytes) -> Letter:
    """Raises `ValueError`."""
    letter = DeadLetter.model_validate_json(value)
    fields = _refused_fields(letter)
    bays = dict.fromkeys(
        filter(None, (_text(fields.get(name)) for name in ("origin_bay", "destination_bay")))
    )
    labels = fields["labels"].items() if isinstance(fields.get("labels"), Mapping) else ()
    named = _text(fields.get("block"))
    section = f"{named} " if named and letter.block not in (None, named) else ""  # The letter names its lane.
    return Letter(
        **letter.model_dump(include=set(Letter.model_fields) - {"block"}),
        block=letter.block or named,
        job_id=_text(fields.get("job_id")),
        container=_text(fields.get("container")),
        where=" → ".join(f"{section}bay {bay}" for bay in bays) or None,
        labels={_text(name) or "": _text(text) or "" for name, text in list(labels)[:MAX_LABELS]},
    )


def _refused_fields(letter: DeadLetter) -> Mapping[str, Any]:
    """Of several events in one message, only one that the letter names."""
    if len(letter.original_base64) <= _LONGEST_READ:
        with suppress(ValueError):
            for place, fields in unwrap(b64decode(letter.original_base64), {}):
                if place in letter.detail and not isinstance(fields, Refusal):
                    return fields
    return {}


def _text(value: object) -> str | None:
    """It was refused, so it may be anything."""
    value = plain(value)
    is_simple = isinstance(value, str | int | float)
    return str(value)[:MAX_ID_LENGTH].encode(errors="replace").decode() if is_simple else None
