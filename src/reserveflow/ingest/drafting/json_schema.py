"""The JSON Schema of `reserving.yaml`, with each method's options, for editors."""

import json
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue, models_json_schema
from pydantic_core import core_schema

from reserveflow.methods.core.registry import all_methods
from reserveflow.schemas.config import Config, MethodEntry
from reserveflow.schemas.settings import Settings

_SCALARS = ["string", "number"]


class _WithShorthands(GenerateJsonSchema):
    """A validator that runs first may expand a shorthand, as `tail: 1.03` is, which editors must not flag."""

    def model_schema(self, schema: core_schema.ModelSchema) -> JsonSchemaValue:
        described = super().model_schema(schema)
        inherited = Settings.__pydantic_decorators__.model_validators
        validators = schema["cls"].__pydantic_decorators__.model_validators
        if any(one.info.mode == "before" and name not in inherited for name, one in validators.items()):
            described["type"] = ["object", *_SCALARS]
        return described

    def function_before_schema(self, schema: core_schema.BeforeValidatorFunctionSchema) -> JsonSchemaValue:
        described = super().function_before_schema(schema)
        if "properties" in described or "json_schema_input_schema" in schema:
            return described
        return {"anyOf": [described, {"type": _SCALARS}]}


def config_schema() -> dict[str, Any]:
    methods = all_methods()
    models: list[type[Settings]] = [Config, *(method.options for method in methods)]
    references, document = models_json_schema(
        [(model, "validation") for model in models], schema_generator=_WithShorthands
    )
    definitions = document["$defs"]

    def definition(model: type) -> dict[str, Any]:
        found: dict[str, Any] = definitions[references[model, "validation"]["$ref"].rpartition("/")[2]]
        return found

    entry = definitions[MethodEntry.__name__]
    common = dict.fromkeys(entry["properties"], True)
    names = {"enum": [method.name for method in methods]}
    entry["type"] = "object"
    entry["properties"]["method"] |= names
    entry["allOf"] = [
        {
            "if": {"properties": {"method": {"const": method.name}}, "required": ["method"]},
            "then": {
                "description": method.summary,
                "properties": common | definition(method.options)["properties"],
                "additionalProperties": False,
            },
        }
        for method in methods
    ]
    definitions[MethodEntry.__name__] = {"anyOf": [names, entry]}
    config = definition(Config)
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **config, "$defs": definitions}


def schema_text() -> str:
    return json.dumps(config_schema(), indent=1) + "\n"
