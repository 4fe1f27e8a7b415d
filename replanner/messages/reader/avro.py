"""From Avro's bytes to the value that they hold, by the schema that they were written with."""

import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from io import BytesIO
from typing import Any
from uuid import UUID

from fastavro import parse_schema, schemaless_reader
from fastavro.read import LOGICAL_READERS

from replanner.messages.dead_letters import Refusal
from replanner.messages.reader.columns import Typed, as_decimal, as_local_epoch, has_no_zone, is_envelope
from replanner.messages.reader.spelling import type_named
from replanner.messages.time_grammar import parse_time

_PRIMITIVES = ("null", "boolean", "int", "long", "float", "double", "bytes", "string")


def _local_time(epoch: int, *_: object) -> object:
    with suppress(ValueError):
        return (written := parse_time(epoch)) and written.moment.replace(tzinfo=None)
    return epoch


def _decimal(data: bytes, schema: dict[str, Any], _: object) -> object:
    return as_decimal(data, schema["scale"])


# fastavro's own readers raise for a value that Python cannot hold, in whichever field. These never do.
_READERS: dict[str, Callable[..., object]] = {
    "long-replanner.local": _local_time,
    "long-replanner.zoneless": lambda epoch, *_: as_local_epoch(epoch),
    "string-replanner.zoneless": lambda text, *_: as_local_epoch(text),
    "bytes-replanner.decimal": _decimal,
    "fixed-replanner.decimal": _decimal,
    "fixed-replanner.uuid": lambda data, *_: UUID(bytes=data) if len(data) == 16 else data,
}
LOGICAL_READERS.update(_READERS)


class AvroSchema:
    def __init__(self, text: str, references: Sequence[str] = ()) -> None:
        """Raises `Refusal`."""
        try:
            encoding = _Encoding()
            for reference in references:
                encoding.learn(json.loads(reference))
            schema = encoding.of(json.loads(text))
            self._name = schema.get("name") if isinstance(schema, dict) else None
            self._schema = parse_schema(schema)
        except Exception as error:  # A misshapen schema may lead to any error, here and in fastavro.
            raise Refusal("not_json", f"the message's Avro schema cannot be used: {error}") from None

    def read(self, payload: bytes) -> object:
        stream = BytesIO(payload)
        try:
            # Text that is not UTF-8 keeps a mark, for which it is refused if it is in a field of ours.
            options: dict[str, Any] = {"return_record_name": True, "handle_unicode_errors": "surrogateescape"}
            value = schemaless_reader(stream, self._schema, **options)
        except Exception as error:
            raise Refusal("not_json", f"the message does not fit its Avro schema: {error!r:.200}") from None
        if stream.read(1):
            raise Refusal("not_json", "the message does not fit its Avro schema: bytes are left over")
        return _as_in_json((self._name, value))


def _as_in_json(value: object) -> object:
    """A record that is named after one of our types keeps its name, as Avro's JSON would have it."""
    match value:
        case tuple((name, inner)):
            is_event = isinstance(inner, dict) and type_named(name, prefixed=True)
            return {name: _as_in_json(inner)} if is_event else _as_in_json(inner)
        case dict():
            return Typed({key: _as_in_json(item) for key, item in value.items()})
        case list():
            return [_as_in_json(item) for item in value]
    return value


class _Encoding:
    """Reduces a schema and its references to one schema that says only how the bytes are laid out.

    Defaults are left out: a writer's are never used in reading, and Java's tools allow wrong ones.
    It raises for a schema by which a short message could exhaust stack or memory.
    """

    def __init__(self) -> None:
        self._definitions: dict[str, dict[str, Any]] = {}
        self._takes_bytes: dict[str, bool | None] = {}
        """For each name that has been written out. None until its definition has ended."""

    def learn(self, schema: Any, namespace: str = "") -> None:
        """Note each named type in a reference."""
        if isinstance(schema, list):
            for branch in schema:
                self.learn(branch, namespace)
        elif isinstance(schema, dict):
            if schema["type"] in ("record", "error", "enum", "fixed"):
                name = _full_name(schema["name"], schema.get("namespace", namespace))
                self._definitions[name] = schema | {"name": name, "namespace": ""}
                namespace = name.rpartition(".")[0]
            inner = [field["type"] for field in schema.get("fields", ())]
            self.learn([*inner, schema["type"], schema.get("items"), schema.get("values")], namespace)

    def of(self, schema: Any, namespace: str = "", in_change: bool = False) -> Any:
        match schema:
            case str() if schema in _PRIMITIVES:
                return schema
            case str():
                return self._named(schema, namespace, in_change)
            case list():
                return [self.of(branch, namespace, in_change) for branch in schema]
            case {"type": "record" | "error" | "enum" | "fixed"}:
                return self._defined(
                    schema, _full_name(schema["name"], schema.get("namespace", namespace)), in_change
                )
            case {"type": "array", "items": items}:
                if not self._has_size(items := self.of(items, namespace, in_change)):
                    raise ValueError("it has an array of empty items")
                return {"type": "array", "items": items}
            case {"type": "map", "values": values}:
                return {"type": "map", "values": self.of(values, namespace, in_change)}
            case {"type": kind}:
                logical = _logical(schema, in_change)
                return {"type": kind, **logical} if logical else self.of(kind, namespace, in_change)
        raise ValueError(f"{schema!r:.60} is not a type")

    def _named(self, given: str, namespace: str, in_change: bool) -> Any:
        for name in (_full_name(given, namespace), given):
            if name in self._takes_bytes or name in self._definitions:
                return self._defined(self._definitions.get(name, {}), name, in_change)
        raise ValueError(f"it refers to {given!r:.60}, which nothing defines")

    def _defined(self, schema: dict[str, Any], name: str, in_change: bool) -> Any:
        # In a namespace, fastavro would take a name without one for a name of that namespace.
        own = name if "." in name else f"_.{name}"
        if name in self._takes_bytes:
            if self._takes_bytes[name] is None:
                raise ValueError(f"{name} contains itself")
            return own
        self._takes_bytes[name] = None
        if schema["type"] == "enum":
            layout, sized = {"type": "enum", "symbols": schema["symbols"]}, True
        elif schema["type"] == "fixed":
            layout = {"type": "fixed", "size": schema["size"], **_logical(schema, in_change)}
            sized = schema["size"] > 0
        else:
            place = name.rpartition(".")[0], in_change or is_envelope(name)
            fields = [
                {"name": field["name"], "type": self.of(field["type"], *place)} for field in schema["fields"]
            ]
            layout, sized = (
                {"type": "record", "fields": fields},
                any(self._has_size(field["type"]) for field in fields),
            )
        self._takes_bytes[name] = sized
        return layout | {"name": own}

    def _has_size(self, layout: Any) -> bool:
        name = layout.get("name") if isinstance(layout, dict) else layout
        return not isinstance(name, str) or (
            name != "null" and self._takes_bytes.get(name.removeprefix("_."), True) is True
        )


def _full_name(name: str, namespace: str | None) -> str:
    return name if "." in name or not namespace else f"{namespace}.{name}"


def _logical(schema: dict[str, Any], in_change: bool) -> dict[str, Any]:
    """Our reader for a logical type, if it needs one. An instant stays an epoch, and text stays text."""
    name = str(schema.get("logicalType"))
    if has_no_zone(schema.get("connect.name"), in_change):
        name = "zoneless"
    name = "replanner.local" if name.startswith("local-timestamp") else f"replanner.{name}"
    return (
        {"logicalType": name, "scale": schema.get("scale", 0)}
        if f"{schema['type']}-{name}" in _READERS
        else {}
    )
