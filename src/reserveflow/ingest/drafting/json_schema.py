"""The JSON Schema of `reserving.yaml`, with each method's options, for editors."""

import json
from typing import Any

from pydantic.json_schema import models_json_schema

from reserveflow.methods.core.registry import all_methods
from reserveflow.schemas.config import Config, MethodEntry


def config_schema() -> dict[str, Any]:
    methods = all_methods()
    models = [Config, *(method.options for method in methods)]
    references, document = models_json_schema([(model, "validation") for model in models])
    definitions = document["$defs"]

    def definition(model: type) -> dict[str, Any]:
        found: dict[str, Any] = definitions[references[model, "validation"]["$ref"].rpartition("/")[2]]
        return found

    entry = definitions[MethodEntry.__name__]
    common = dict.fromkeys(entry["properties"], True)
    names = {"enum": [method.name for method in methods]}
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
    config["properties"]["methods"]["anyOf"].append(names)
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **config, "$defs": definitions}


def schema_text() -> str:
    return json.dumps(config_schema(), indent=1) + "\n"
