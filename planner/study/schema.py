"""The JSON Schema of a study file, for editors."""

import copy
import json
from collections.abc import Collection
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from planner.fields.records import FrozenRecord
from planner.fields.uncertain_values import KEYS
from planner.models.redundancy.parts import Part
from planner.models.registry import all_models
from planner.study.study import Study, Tier

Schema = dict[str, Any]
_NOW = {"now": {"description": "Of an open value: its value today."}}


class _Generator(GenerateJsonSchema):
    def model_schema(self, schema: Any) -> Schema:
        """A record without its internal fields, and with every other that can be left open marked so."""
        definition, record = super().model_schema(schema), schema["cls"]
        if not issubclass(record, FrozenRecord):
            return definition
        for key, field in record.model_fields.items():
            if field.exclude:
                del definition["properties"][key]
            elif key not in record.closed_fields:
                definition["properties"][key]["x-open"] = True
        return definition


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
    tidy: Schema = {}
    for key, item in node.items():
        if key == "properties":  # its keys are names of fields, which may be any word
            tidy[key] = {name: _tidy(field) for name, field in item.items()}
        elif key not in ("title", "propertyNames", "default"):
            tidy[key] = _tidy(item)
    if tidy.pop("x-block", False):
        tidy["$ref"] = "#/$defs/Block"
    if tidy.get("items") == {"type": "string"}:
        tidy["type"] = ["array", "string"]
    if tidy.get("type") == ["number", "string"]:
        tidy["anyOf"] = [{"type": tidy.pop("type")}, {"$ref": "#/$defs/Open"}, {"$ref": "#/$defs/Uncertain"}]
    if tidy.pop("x-open", False):
        described = {"description": tidy.pop("description")} if "description" in tidy else {}
        return {**described, "anyOf": [tidy, {"$ref": "#/$defs/Open"}]}
    return tidy


def _open_value() -> Schema:
    number = {"type": ["number", "string"]}
    return {
        "anyOf": [
            _object(
                {"from": number, "to": number, "step": number, "log": {"type": "boolean"}, **_NOW},
                "from",
                "to",
            ),
            _object({"choose": _options({}), **_NOW}, "choose"),
        ]
    }


def _place_for_a_block(name: str, settings: Schema, models: Collection[str]) -> Schema:
    """A mapping with the fields of the model that it names, and the settings of its place."""
    return {
        "type": "object",
        "properties": {
            "model": {"enum": list(models)},
            "choose": _options({"$ref": f"#/$defs/{name}"}),
            **_NOW,
            **settings,
        },
        "oneOf": [{"required": ["model"]}, {"required": ["choose"]}],
        "allOf": [
            {
                "if": {"properties": {"model": {"const": model}}, "required": ["model"]},
                "then": {"$ref": f"#/$defs/{model}"},
            }
            for model in models
        ],
        "unevaluatedProperties": False,
    }


def study_schema() -> Schema:
    models = all_models()
    records: list[Any] = [Study, Tier, Part, *models.values()]
    references, generated = models_json_schema(
        [(each, "validation") for each in records], schema_generator=_Generator
    )
    # Pydantic lengthens the names of classes that share one, as those of two packages may.
    keys = {record: reference["$ref"].rpartition("/")[2] for (record, _), reference in references.items()}
    definitions = {key: _tidy(definition) for key, definition in generated["$defs"].items()}
    for name, model in models.items():
        definition = definitions[name] = copy.deepcopy(definitions[keys[model]])
        del definition["additionalProperties"]
        definition["properties"]["model"] = {"const": name}
    for holder in (Tier, Part):
        settings = {
            key: field for key, field in definitions[keys[holder]]["properties"].items() if key != "block"
        }
        definitions[keys[holder]] = _place_for_a_block(keys[holder], settings, models)
    definitions |= {"Block": _place_for_a_block("Block", {}, models), "Open": _open_value()}
    definitions["Uncertain"] = _object({key: {"type": ["number", "string"]} for key in KEYS}, *KEYS)
    root, text = definitions.pop(keys[Study]), json.dumps(definitions)
    root["properties"]["$schema"] = {"type": "string"}
    # A model's class stays only if another has it as the type of a field.
    unused = {keys[model] for model in models.values() if f'"#/$defs/{keys[model]}"' not in text} - {
        "Block",
        "Open",
    }
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "spareplan study",
        **root,
        "$defs": {key: definition for key, definition in definitions.items() if key not in unused},
    }
