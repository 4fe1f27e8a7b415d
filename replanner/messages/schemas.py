"""JSON Schema, Avro and AsyncAPI, from the models. `python -m replanner.messages.schemas DIR` writes them."""

import json
import sys
from pathlib import Path
from typing import Any

from replanner.messages.dead_letters import DeadLetter
from replanner.messages.events import EVENT, EVENT_TYPES
from replanner.messages.fleet import Advice, Outlook
from replanner.messages.plans import Plan
from replanner.messages.results import JobResult
from replanner.messages.topics import Topics

_Document = dict[str, Any]


def documents() -> dict[str, str]:
    """Each file's text, by its name."""
    schemas = {
        "event": _event_schema(),
        "plan": Plan.model_json_schema(mode="serialization"),
        "result": JobResult.model_json_schema(mode="serialization"),
        "outlook": Outlook.model_json_schema(mode="serialization"),
        "advice": Advice.model_json_schema(mode="serialization"),
        "dead-letter": DeadLetter.model_json_schema(mode="serialization"),
    }
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    files = {f"{name}.schema.json": dialect | schema for name, schema in schemas.items()}
    files["event.avsc"] = _avro_schema()
    files["asyncapi.json"] = _asyncapi()
    return {name: json.dumps(document, indent=2) + "\n" for name, document in files.items()}


def _event_schema() -> _Document:
    schema = EVENT.json_schema()
    del schema["discriminator"]  # OpenAPI's keyword. AsyncAPI gives it another meaning.
    for model in _models(schema):
        # Python code may leave the type to the class. A message may not.
        model["properties"]["type"].pop("default", None)
        model["required"] = sorted({"type", *model["required"]})
    about = "An event in its plain form. docs/messages.md lists the other forms that are accepted."
    return {"title": "Event", "description": about, **schema}


def _models(schema: _Document) -> list[_Document]:
    return [each for each in schema["$defs"].values() if "properties" in each]


def _avro_schema() -> _Document:
    """One record for all types, so that a topic needs one subject and no references."""
    models = _models(_event_schema())
    always = set.intersection(*(set(model["required"]) for model in models))
    branches: dict[str, list[Any]] = {}
    for model in models:
        for name, field in model["properties"].items():
            known = branches.setdefault(name, [] if name in always else ["null"])
            known += [branch for branch in _avro_branches(field) if branch not in known]
    fields = [
        {"name": name, "type": union if len(union) > 1 else union[0]}
        | ({} if name in always else {"default": None})
        for name, union in sorted(branches.items(), key=lambda item: item[0] not in always)
    ]
    about = f"docs/messages.md says which fields each type needs. The types: {', '.join(EVENT_TYPES)}."
    return {"type": "record", "name": "Event", "namespace": "replanner", "doc": about, "fields": fields}


def _avro_branches(field: _Document) -> list[Any]:
    if "anyOf" in field:
        return [branch for choice in field["anyOf"] for branch in _avro_branches(choice)]
    if field.get("format") == "date-time":
        return [{"type": "long", "logicalType": "timestamp-millis"}, "string"]
    if field["type"] == "object":  # Values of several types go as JSON in a string.
        is_text = field["additionalProperties"].get("type") == "string"
        return [{"type": "map", "values": "string"} if is_text else "string"]
    if field["type"] == "array":
        return [{"type": "array", "items": "string"}]
    return [{"integer": "int", "number": "double"}.get(field["type"], field["type"])]


def _asyncapi() -> _Document:
    topics = Topics()
    channels = {
        topics.bookings: ("receive", "event", "Usually job.booked, job.ordered and job.cancelled."),
        topics.etas: ("receive", "event", "Usually truck.eta."),
        topics.arrivals: ("receive", "event", "Usually truck.arrived."),
        topics.crane_reports: ("receive", "event", "Usually the crane.* events, and operators' orders."),
        topics.orders: ("receive", "event", "With `serve --separate-orders`: the only place for orders."),
        topics.plans: ("send", "plan", "Compacted, and keyed by block. The highest revision counts."),
        topics.shadow_plans: ("send", "plan", "The whole plans of blocks in shadow. For no controller."),
        topics.results: ("send", "result", "With `serve --results`. Keyed by block. A record may repeat."),
        topics.dead_letters: ("send", "dead-letter", "Messages that could not be used."),
    }
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "replanner",
            "version": "1",
            "description": "Truck events in, crane plans out. Any input topic accepts any type and any key.",
        },
        "defaultContentType": "application/json",
        "servers": {"kafka": {"host": "localhost:9092", "protocol": "kafka"}},
        "channels": {
            topic: {
                "address": topic,
                "description": about,
                "messages": {message: {"$ref": f"#/components/messages/{message}"}},
            }
            for topic, (_, message, about) in channels.items()
        },
        "operations": {
            f"{action}.{topic}": {"action": action, "channel": {"$ref": f"#/channels/{topic}"}}
            for topic, (action, _, _) in channels.items()
        },
        "components": {
            "messages": {
                message: {"name": message, "payload": {"$ref": f"./{message}.schema.json"}}
                for _, message, _ in channels.values()
            }
        },
    }


if __name__ == "__main__":
    for name, text in documents().items():
        Path(sys.argv[1], name).write_text(text, encoding="utf-8", newline="\n")
