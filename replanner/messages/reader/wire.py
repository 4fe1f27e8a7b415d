"""From a Kafka message's bytes and headers to the value that they hold."""

import json
import re
from collections.abc import Iterable
from typing import Any
from uuid import UUID

from replanner.messages.dead_letters import Refusal

MAX_MESSAGE_BYTES = 256 * 1024
MAX_NESTING = 32

Headers = Iterable[tuple[str, bytes | None]]
SchemaId = int | UUID

_ATTRIBUTES = {
    f"ce{joint}{name}": name for name in ("id", "type", "time", "block", "source") for joint in "_-"
}
_SCHEMA_HEADER = "__value_schema_id"
_GAP = re.compile(r"\s*")
_DECODER = json.JSONDecoder()


def split_schema_id(message: bytes, headers: Headers) -> tuple[SchemaId | None, bytes]:
    """The schema that a Schema Registry's serializer has named, if any, and the rest of the message."""
    if len(message) > MAX_MESSAGE_BYTES:
        raise Refusal("too_large", f"the message has {len(message)} bytes; the limit is {MAX_MESSAGE_BYTES}")
    header = dict(headers).get(_SCHEMA_HEADER) or b""
    if header.startswith(b"\1") and len(header) == 17:
        return UUID(bytes=header[1:]), message
    if header.startswith(b"\0") and len(header) == 5:
        return int.from_bytes(header[1:]), message
    if message.startswith(b"\0") and len(message) >= 5:
        return int.from_bytes(message[1:5]), message[5:]
    return None, message


def apicurio_advice(message: bytes, headers: Headers) -> str | None:
    """For a message that is not JSON. An id of eight bytes begins like Confluent's id 0, which none has."""
    if message.startswith(bytes(5)) or any(name.startswith("apicurio.value.") for name, _ in headers):
        return (
            "the message names its schema in Apicurio's own way, by eight bytes or by headers. Give its "
            "serializer apicurio.registry.as-confluent=true and apicurio.registry.headers.enabled=false"
        )
    return None


def cloud_attributes(headers: Headers) -> dict[str, str]:
    """Those of a binary CloudEvent."""
    return {
        name: value.decode(errors="replace")
        for header, value in headers
        if value and (name := _ATTRIBUTES.get(header.lower()))
    }


def parse_json(document: bytes | str) -> Any:
    """Raises `Refusal`. Values that follow each other, as in JSON Lines, count as an array."""
    try:
        if isinstance(document, bytes):
            document = document.decode(json.detect_encoding(document), "surrogatepass")
        values = _values(document.removeprefix("\ufeff").strip())
    except RecursionError:
        raise too_deep() from None
    except ValueError as error:
        raise Refusal("not_json", f"the message is not JSON: {error}") from None
    if _is_too_deep(values):
        raise too_deep()
    return values if len(values) > 1 else values[0]


def too_deep() -> Refusal:
    return Refusal("too_deep", f"the message is nested more than {MAX_NESTING} levels deep")


def _values(text: str) -> list[Any]:
    values: list[Any] = []
    start = 0
    while start < len(text) or not values:
        value, end = _DECODER.raw_decode(text, start)
        values.append(value)
        start = gap.end() if (gap := _GAP.match(text, end)) else end
    return values


def _is_too_deep(level: list[Any]) -> bool:
    for _ in range(MAX_NESTING + 1):
        nests = [item for item in level if isinstance(item, dict | list)]
        if not nests:
            return False
        level = [item for nest in nests for item in (nest.values() if isinstance(nest, dict) else nest)]
    return True
