"""Each key of a recipe, from the model that checks it."""

import json
import re
from collections.abc import Iterator
from typing import Any

from mistie.pipeline.catalogue import METHODS
from mistie.pipeline.edits.settings import Edit
from mistie.pipeline.engine.roster.settings import SurveyChoice
from mistie.pipeline.gravity.settings import Reduce
from mistie.pipeline.gravity.station_networks.settings import StationNetwork
from mistie.pipeline.interpretation.models.settings import ModelEntry
from mistie.pipeline.levelling.settings import Level
from mistie.pipeline.tracks.settings import TracksTable

from .markdown import table

TABLES = {
    "[surveys]": SurveyChoice,
    "[tracks]": TracksTable,
    "[[edits]]": Edit,
    "[level.CHANNEL]": Level,
    "[networks.NAME]": StationNetwork,
    "[reduce]": Reduce,
    "[models.NAME]": ModelEntry,
}
WORDS = {
    "string": "text",
    "number": "number",
    "integer": "whole number",
    "boolean": "true or false",
}
LIMITS = {
    "minimum": "from",
    "exclusiveMinimum": "above",
    "maximum": "up to",
    "exclusiveMaximum": "below",
}

Schema = dict[str, Any]


def sections(recipe_page: str) -> Iterator[str]:
    """`recipe_page` has a link to the guide of each table and method."""
    for name, model in (TABLES | METHODS).items():
        link = re.search(rf"\[`{re.escape(name)}`\]\(([^)]+)\)", recipe_page)
        assert link, f"recipe.md has no link for {name}"
        guide = f"recipe.md{link[1]}" if link[1].startswith("#") else link[1]
        schema = model.model_json_schema()
        rows = list(_rows(schema, schema.get("$defs", {}), ""))
        yield f"## `{name}`"
        yield f"[What these keys mean]({guide})."
        yield table(
            ["Key", "Takes", "Default"],
            [row for row in rows if row[0] != "`method`" or name in TABLES],
        )


def _rows(schema: Schema, models: Schema, prefix: str) -> Iterator[tuple[str, str, str]]:
    nested = []
    for key, own in schema["properties"].items():
        default = _value(own.get("default"))
        default = "Required" if key in schema.get("required", ()) else default
        yield f"`{prefix}{key}`", _takes(own, models), default
        nested += [(inner, f"{prefix}{key}{path}.") for inner, path in _tables(own, models)]
    for inner, path in nested:
        # A survey's table repeats the keys of the table around it.
        own = {k: v for k, v in inner["properties"].items() if schema["properties"].get(k) != v}
        if path.endswith("surveys.NAME.") and len(own) < len(inner["properties"]):
            shared = ", ".join(f"`{key}`" for key in inner["properties"] if key not in own)
            yield f"`{path}KEY`", f"For one survey: {shared}", "As above"
            inner = inner | {"properties": own}
        yield from _rows(inner, models, path)


def _forms(schema: Schema, models: Schema) -> Iterator[Schema]:
    if "$ref" in schema:
        yield models[schema["$ref"].rpartition("/")[2]]
    elif choices := schema.get("anyOf") or schema.get("oneOf"):
        limits = {key: schema[key] for key in LIMITS if key in schema}
        yield from (form | limits for choice in choices for form in _forms(choice, models))
    elif schema.get("type") != "null":
        yield schema


def _tables(schema: Schema, models: Schema) -> Iterator[tuple[Schema, str]]:
    for form in _forms(schema, models):
        if "properties" in form:
            yield form, ""
        for key, step in ("items", "[]"), ("additionalProperties", ".NAME"):
            if isinstance(form.get(key), dict):
                yield from ((inner, step + path) for inner, path in _tables(form[key], models))


def _takes(schema: Schema, models: Schema) -> str:
    return "; or ".join(dict.fromkeys(_form(form, models) for form in _forms(schema, models)))


def _each(schema: Schema, models: Schema) -> str:
    takes = _takes(schema, models)
    return takes if takes == "text" else f"{takes}s" if takes.isalpha() else f"({takes})"


def _form(form: Schema, models: Schema) -> str:
    if "enum" in form or "const" in form:
        return ", ".join(map(_value, form.get("enum", [form.get("const")])))
    if form.get("type") == "array":
        count = f"{form['maxItems']} " if form.get("minItems") == form.get("maxItems", -1) else ""
        return f"list of {count}{_each(form.get('items', {}), models)}"
    if isinstance(by_name := form.get("additionalProperties"), dict):
        return f"table of {_each(by_name, models)} by name"
    if form.get("type") == "object":
        return "table"
    word = form.get("format") or WORDS.get(form.get("type", ""), "any value")
    limits = [f"{said} {form[key]:g}" for key, said in LIMITS.items() if key in form]
    return " ".join([word.replace("date-time", "time"), *limits])


def _value(value: Any) -> str:
    if value is None or value == [] or isinstance(value, dict):
        return ""
    return f"`{json.dumps(value)}`".replace(".0`", "`")
