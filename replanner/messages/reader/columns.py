"""A database's column types, as Kafka Connect and Debezium encode them and their schemas name them."""

import re
from base64 import b64decode
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC
from decimal import Decimal
from typing import Any, Final

from replanner.messages.times import read_time

_ZONELESS = re.compile(r"io\.debezium\.time\.(Micro|Nano|Iso)?Timestamp")
_CONNECTS_TIMESTAMP = "org.apache.kafka.connect.data.Timestamp"
_DECIMAL = "org.apache.kafka.connect.data.Decimal"
_MOST_BYTES: Final = 32
_MOST_SCALE: Final = 127


class LocalEpoch(int):
    """A clock's reading from a column that has no zone, counted as if it were UTC."""


def as_local_epoch(value: int | str) -> object:
    """Debezium's text for such a column ends in a `Z` that means nothing."""
    with suppress(ValueError):
        return LocalEpoch(read_time(value, UTC) if isinstance(value, str) else value)
    return value


class Typed(dict[Any, Any]):
    """An object that came with a schema, so that an epoch in it is an instant unless it is a `LocalEpoch`."""


def has_no_zone(type_name: object, in_change: bool) -> bool:
    """Debezium may use Connect's own type for such a column. Other connectors use it for instants."""
    return bool(_ZONELESS.fullmatch(str(type_name))) or (in_change and type_name == _CONNECTS_TIMESTAMP)


def is_envelope(type_name: object) -> bool:
    return str(type_name).endswith(".Envelope")


def as_decimal(unscaled: Any, scale: Any) -> Any:
    """From bytes or their base64. What is neither stays as it is, to be refused if it is ever used."""
    with suppress(TypeError, ValueError):
        data = b64decode(unscaled, validate=True) if isinstance(unscaled, str) else unscaled
        if isinstance(data, bytes) and 0 < len(data) <= _MOST_BYTES and abs(int(scale)) <= _MOST_SCALE:
            return Decimal(f"{int.from_bytes(data, signed=True)}e{-int(scale)}")
    return unscaled


def with_types(value: Any, schema: Any, in_change: bool = False) -> Any:
    """A payload of Connect's JSON, by the schema beside it."""
    if not isinstance(schema, Mapping):
        return value
    name = schema.get("name")
    if isinstance(value, Mapping) and isinstance(fields := schema.get("fields"), list):
        by_name = {str(field.get("field")): field for field in fields if isinstance(field, Mapping)}
        in_change = in_change or is_envelope(name)
        return Typed({key: with_types(item, by_name.get(key), in_change) for key, item in value.items()})
    if isinstance(value, list):
        return [with_types(item, schema.get("items"), in_change) for item in value]
    if type(value) in (int, str) and has_no_zone(name, in_change):
        return as_local_epoch(value)
    if name == _DECIMAL and isinstance(parameters := schema.get("parameters", {}), Mapping):
        return as_decimal(value, parameters.get("scale", 0))
    return value
