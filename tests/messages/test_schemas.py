import json
import re
from pathlib import Path
from typing import get_args

import pytest
from jsonschema import Draft202012Validator

from replanner.messages.dead_letters import Reason
from replanner.messages.events import EVENT_TYPES
from replanner.messages.plans import CranePlan, Plan, PlannedJob
from replanner.messages.reader.event import FIELDS_OF
from replanner.messages.reader.spelling import MODELS
from replanner.messages.schemas import documents
from replanner.messages.topics import Topics

ROOT = Path(__file__).parents[2]
MANUAL = (ROOT / "docs/messages.md").read_text(encoding="utf-8")


def validator(name: str) -> Draft202012Validator:
    schema = json.loads((ROOT / "schemas" / f"{name}.schema.json").read_text())
    Draft202012Validator.check_schema(schema)
    return Draft202012Validator(schema)


def test_the_published_schemas_match_the_models():
    published = {path.name: path.read_text() for path in (ROOT / "schemas").iterdir()}
    assert published == documents(), "run `make schemas`"


def test_a_recorded_day_fits_the_event_schema():
    events = validator("event")
    for line in (ROOT / "tests/cases/days/storm.jsonl").read_text().splitlines():
        events.validate(json.loads(line))


@pytest.mark.parametrize("change", [{"type": None}, {"id": None}, {"origin_bay": -1}, {"type": "job.lost"}])
def test_the_event_schema_rejects_what_the_service_would(change):
    first = json.loads((ROOT / "tests/cases/days/storm.jsonl").read_text().splitlines()[0])
    event = {name: value for name, value in (first | change).items() if value is not None}
    assert not validator("event").is_valid(event)


def test_the_examples_in_the_manual_fit_the_schemas():
    examples = [json.loads(example.split("```")[0]) for example in MANUAL.split("```json\n")[1:]]
    for name, example in zip(("event", "plan", "result", "dead-letter"), examples, strict=True):
        validator(name).validate(example)
    assert Plan.model_validate(examples[1]).model_dump() == examples[1]  # It leaves no field out.


def table(heading):
    """The rows of the manual's table whose first column has this heading."""
    lines = MANUAL[MANUAL.index(f"\n| {heading} |") + 1 :].split("\n\n")[0].splitlines()[2:]
    return [line.strip("| ").split(" | ") for line in lines]


def named_in(heading):
    return {name for row in table(heading) for name in re.findall(r"`(\w+)`", row[0])}


def test_the_manuals_table_of_events_is_that_of_the_code():
    rows = {kind.strip("`"): (fields, topic.strip("`")) for kind, _, fields, topic in table("`type`")}
    assert sorted(rows) == sorted(EVENT_TYPES)
    for kind, (fields, topic) in rows.items():
        optional = dict.fromkeys(named_in("Detail") if "details" in fields else (), "?")
        assert optional | dict(re.findall(r"`(\w+)`(\??)", fields)) == {
            name: "" if MODELS[kind].model_fields[name].is_required() else "?"
            for name in FIELDS_OF[kind]
            if name not in ("id", "time", "block", "source")
        }, kind
        assert topic == Topics().usual(kind)


def test_the_manual_explains_every_field_of_a_plan_and_every_reason():
    assert named_in("Of the plan") == Plan.model_fields.keys() - {"schema_version"}
    assert named_in("Of a crane") == CranePlan.model_fields.keys()
    assert named_in("Of a job") == PlannedJob.model_fields.keys()
    assert named_in("`reason`") == set(get_args(Reason))
