"""Turns shapes into JSON Schemas, and collects the named ones."""

from typing import Any

import msgspec

from portal.web.openapi.operation import Shape

Schema = dict[str, Any]


class Schemas:
    def __init__(self) -> None:
        self.named: dict[str, Schema] = {}

    def of(self, shape: Shape) -> Schema:
        if isinstance(shape, dict):
            return shape
        if isinstance(shape, tuple):
            return {"type": "object", "allOf": [self.of(part) for part in shape]}
        (schema,), named = msgspec.json.schema_components([shape], ref_template="#/components/schemas/{name}")
        for name, definition in named.items():
            if self.named.setdefault(name, definition) != definition:
                raise TypeError(f"Two structs are named {name}. Rename one.")
        return schema

    def properties(self, shape: Shape) -> tuple[dict[str, Schema], set[str]]:
        """Return an object's properties and the names of the required ones."""
        properties, required = {}, set()
        for part in map(self.of, shape if isinstance(shape, tuple) else (shape,)):
            definition = self.named[part["$ref"].rpartition("/")[2]] if "$ref" in part else part
            properties.update(definition.get("properties", {}))
            required.update(definition.get("required", ()))
        return properties, required


def without_null(schema: Schema) -> Schema:
    """Remove null from a schema's options, since a query string cannot express it."""
    if "anyOf" not in schema:
        return schema
    options = [option for option in schema["anyOf"] if option.get("type") != "null"]
    return options[0] if len(options) == 1 else {"anyOf": options}
