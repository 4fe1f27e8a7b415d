"""From a Kafka message's bytes and headers to an event, however its producer wrapped it."""

import json
from base64 import b64decode
from collections.abc import Iterable, Mapping
from datetime import tzinfo
from typing import Any

from replanner.messages.dead_letters import Refusal
from replanner.messages.events import EVENT_TYPES, Event, read_event

MAX_MESSAGE_BYTES = 256 * 1024
MAX_NESTING = 32

Headers = Iterable[tuple[str, bytes | None]]

_REGISTRY_PREFIX_BYTES = 5  # A zero, then the schema's id.
_BINARY_ATTRIBUTES = {f"ce{joint}{name}": name for name in ("id", "type", "time", "block") for joint in "_-"}


def decode_event(value: bytes, headers: Headers = (), zone: tzinfo | None = None) -> Event:
    """Read one message, or raise `Refusal`. `zone` is for times that name none."""
    if len(value) > MAX_MESSAGE_BYTES:
        raise Refusal("too_large", f"the message has {len(value)} bytes; the limit is {MAX_MESSAGE_BYTES}")
    if value.startswith(b"\0"):
        value = value[_REGISTRY_PREFIX_BYTES:]
    fields = _read_object(value)
    if "specversion" in fields and ("data" in fields or "data_base64" in fields):
        fields = _with_attributes(_read_data(fields), fields)
    elif attributes := _read_headers(headers):
        fields = _with_attributes(fields, attributes)
    return read_event(fields, zone)


def _read_object(document: bytes | str) -> dict[str, Any]:
    too_deep = Refusal("too_deep", f"the JSON is nested more than {MAX_NESTING} levels deep")
    try:
        fields = json.loads(document)  # Given bytes, it also detects a byte-order mark and UTF-16.
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise Refusal("not_json", f"the message is not JSON: {error}") from None
    if _is_too_deep(fields):
        raise too_deep
    if not isinstance(fields, dict):
        raise Refusal("not_json", "the message is JSON, but not one object")
    return fields


def _is_too_deep(document: Any) -> bool:
    level = [document]
    for _ in range(MAX_NESTING + 1):
        nests = [item for item in level if isinstance(item, dict | list)]
        if not nests:
            return False
        level = [item for nest in nests for item in (nest.values() if isinstance(nest, dict) else nest)]
    return True


def _read_data(envelope: Mapping[str, Any]) -> dict[str, Any]:
    """The payload of a structured CloudEvent."""
    data = envelope.get("data")
    if data is None:
        try:
            data = b64decode(envelope.get("data_base64") or "")
        except (TypeError, ValueError):
            raise Refusal("invalid_field", "data_base64: it is not base64") from None
    if isinstance(data, bytes | str):
        return _read_object(data)
    if not isinstance(data, dict):
        raise Refusal("invalid_field", "data: expected an object")
    return data


def _read_headers(headers: Headers) -> dict[str, str]:
    """The attributes of a binary CloudEvent."""
    return {
        name: value.decode(errors="replace")
        for header, value in headers
        if value and (name := _BINARY_ATTRIBUTES.get(header.lower()))
    }


def _with_attributes(data: Mapping[str, Any], attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Fill in what the payload leaves out. The payload wins, as a relay may have made the envelope."""
    fields = {**attributes, **{name: value for name, value in data.items() if value is not None}}
    if isinstance(kind := fields.get("type"), str):
        # CloudEvents recommends a reverse-DNS prefix: com.example.truck.arrived.
        ending = ".".join(kind.strip().lower().split(".")[-2:])
        if ending in EVENT_TYPES:
            fields["type"] = ending
    return fields
