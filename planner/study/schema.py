"""The JSON Schema of a study file, for editors."""

from typing import Any

from pydantic.json_schema import models_json_schema

from planner.models.parts import Part
from planner.models.registry import MODELS
from planner.study.fields import Record
from planner.study.study import Study, Tier

Schema = dict[str, Any]


def _subclasses(base: type[Record]) -> dict[str, type[Record]]:
    found = {base.__name__: base}
    for subclass in base.__subclasses__():
        found |= _subclasses(subclass)
    return found


def _object(properties: Schema, *required: str) -> Schema:
    return {
        "type": "object",
        "properties": properties,
        "required": list(required),
        "additionalProperties": False,
    }


def _options(item: Schema) -> Schema:
    return {"anyOf": [{"type": "array", "items": item}, {"type": "object", "additionalProperties": item}]}


def _tidy(node: Any) -> Any:
    """Pydantic's schema in the terms of the file: blocks by reference, and one item where a list may be."""
    if isinstance(node, list):
        return [_tidy(item) for item in node]
    if not isinstance(node, dict):
        return node
    tidy = {
        key: _tidy(item) for key, item in node.items() if key not in ("title", "propertyNames", "default")
    }
    if tidy.pop("x-block", False):
        tidy["$ref"] = "#/$defs/Block"
    if tidy.get("items") == {"type": "string"}:
        tidy["type"] = ["array", "string"]
    if tidy.get("type") == ["number", "string"]:
        tidy["anyOf"] = [{"type": tidy.pop("type")}, {"$ref": "#/$defs/Open"}]
    return tidy


def study_schema() -> Schema:
    records: list[type[Record]] = [Study, *MODELS.values()]
    _, generated = models_json_schema([(record, "validation") for record in records])
    definitions, classes = _tidy(generated["$defs"]), _subclasses(Record)
    for name, definition in definitions.items():
        for key, field in list(definition["properties"].items()):
            if classes[name].model_fields[key].exclude:
                del definition["properties"][key]
            elif key not in classes[name].closed_fields:
                described = {"description": field.pop("description")} if "description" in field else {}
                definition["properties"][key] = {**described, "anyOf": [field, {"$ref": "#/$defs/Open"}]}
    number = {"type": ["number", "string"]}
    definitions["Open"] = {
        "anyOf": [
            _object({"from": number, "to": number, "step": number, "log": {"type": "boolean"}}, "from", "to"),
            _object({"choose": _options({})}, "choose"),
        ]
    }
    models = {name: definitions.pop(block.__name__) for name, block in MODELS.items()}
    for name, model in models.items():
        del model["additionalProperties"]
        model["properties"]["model"] = {"const": name}
        definitions[name] = model
    settings = {holder.__name__: definitions[holder.__name__]["properties"] for holder in (Tier, Part)}
    for name, own in {**settings, "Block": {}}.items():
        own.pop("block", None)
        definitions[name] = {
            "type": "object",
            "properties": {
                "model": {"enum": list(MODELS)},
                "choose": _options({"$ref": f"#/$defs/{name}"}),
                **own,
            },
            "oneOf": [{"required": ["model"]}, {"required": ["choose"]}],
            "allOf": [
                {
                    "if": {"properties": {"model": {"const": model}}, "required": ["model"]},
                    "then": {"$ref": f"#/$defs/{model}"},
                }
                for model in MODELS
            ],
            "unevaluatedProperties": False,
        }
    root = definitions.pop("Study")
    root["properties"]["$schema"] = {"type": "string"}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "spareplan study",
        **root,
        "$defs": definitions,
    }
