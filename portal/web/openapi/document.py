"""Builds the OpenAPI document from the tables of operations."""

import re
from collections.abc import Iterable, Iterator, Mapping
from http import HTTPStatus
from itertools import chain, count, product
from typing import Any

import msgspec

from portal.credentials.oauth.scopes import SCOPES
from portal.search.request import STRUCTURED_PARAMETERS
from portal.web.openapi import shapes
from portal.web.openapi.management import EXAMPLE_KEY_ID
from portal.web.openapi.operation import JSON, TEXT, Operation
from portal.web.openapi.schemas import Schemas, without_null
from portal.web.rest.viewing import Viewing

Json = dict[str, Any]

_INFO = {
    "title": "Portal",
    "version": "1",
    "description": "Search in which every person sees exactly what they may see. Unless a schema forbids them, "
    "unknown parameters are ignored. A number or a boolean may be sent as text, and a null at the top of a body "
    "counts as left out. Search routes also take their parameters as a form. `x-privilege` names the privilege "
    "that an operation needs.",
}
_PATH_PARAMETERS = {
    "org": ("The credential's organization.", "larkspur"),
    "key_id": ("An API key's id.", EXAMPLE_KEY_ID),
    "template_id": ("A key template's id.", "AuthenticatedSearch"),
    "provider_id": ("A claims provider's id.", "0c6f1d52-8a3e-4b7c-9d21-5e4f7a90b3c8"),
    "provider": ("A security provider's name.", "Directory"),
    "source": ("A source's id.", "notes"),
    "fields/name": ("A field's name.", "team"),
    "login/name": ("A claims provider's name.", "intranet"),
}
_FAILURES = {
    400: "The request is not valid. The message names the cause.",
    401: "The credential is missing or not valid.",
    402: "A provider named in `authentication` has given no claims yet. Send the browser to its login route.",
    403: "The credential lacks the privilege, or may not be used here.",
    404: "There is no such thing, or the caller may not see it.",
    409: "The name is taken.",
    413: "The request is too large.",
    419: "The search token has expired. Get a new one.",
    429: "Too many attempts. Wait as long as Retry-After says.",
    500: "With the type InvalidAuthenticationProviderException: there is no such claims provider.",
    503: "The database or the index is unavailable. Wait as long as Retry-After says.",
}
_SCOPES = {name: scope.meaning for name, scope in SCOPES.items()}
_SCHEMES = {
    "bearer": {
        "type": "http",
        "scheme": "bearer",
        "description": "An API key, a search token, a scoped token or an OAuth2 access token.",
    },
    "accessToken": {"type": "apiKey", "in": "query", "name": "access_token"},
    "client": {
        "type": "http",
        "scheme": "basic",
        "description": "An OAuth2 client's id and secret, which may go in the form instead.",
    },
    "oauth2": {
        "type": "oauth2",
        "flows": {
            "authorizationCode": {
                "authorizationUrl": "/oauth/authorize",
                "tokenUrl": "/oauth/token",
                "scopes": _SCOPES,
            },
            "clientCredentials": {"tokenUrl": "/oauth/token", "scopes": _SCOPES},
        },
    },
}


def build(sections: Mapping[str, Iterable[Operation]]) -> Json:
    schemas = Schemas()
    paths: dict[str, Json] = {}
    for tag, operations in sections.items():
        for operation in operations:
            for method, path in _routes(operation):
                paths.setdefault(path, {})[method] = {"tags": [tag]} | _describe(
                    operation, method, path, schemas
                )
    shared = _share_repeats([each for methods in paths.values() for each in methods.values()])
    return {
        "openapi": "3.1.0",
        "info": _INFO,
        "tags": [{"name": tag} for tag in sections],
        "paths": paths,
        "components": {"schemas": schemas.named, "securitySchemes": _SCHEMES, **shared},
    }


def _share_repeats(operations: list[Json]) -> Json:
    """Move parameters and failures to the components, which keeps the document small."""
    shared: Json = {"parameters": {}, "responses": {}}

    def reference(kind: str, name: str, part: Json) -> Json:
        names = chain([name], (f"{name}_{number}" for number in count(2)))
        key = next(each for each in names if shared[kind].setdefault(each, part) == part)
        return {"$ref": f"#/components/{kind}/{key}"}

    for operation in operations:
        operation["parameters"] = [
            reference("parameters", each["name"], each) for each in operation["parameters"]
        ]
        for status, response in operation["responses"].items():
            if int(status) in _FAILURES:
                operation["responses"][status] = reference("responses", f"Error{status}", response)
    return shared


def _routes(operation: Operation) -> Iterator[tuple[str, str]]:
    *methods, pattern = operation.route.split()
    paths = map("".join, product(*(part.split("|") for part in re.split("[()]", pattern))))
    return product(map(str.lower, methods), paths)


def _describe(operation: Operation, method: str, path: str, schemas: Schemas) -> Json:
    described: Json = {
        "operationId": re.sub(r"\W+", "_", method + path.replace("}", "")),
        "summary": operation.summary,
        "security": _security(operation),
        "parameters": [*_path_parameters(path), *_query_parameters(operation, schemas)],
        "responses": _responses(operation, path, schemas),
    }
    needs = ""
    if operation.privilege:
        described["x-privilege"] = str(operation.privilege)
        needs = f"Needs the privilege {operation.privilege}."
    if description := f"{needs} {operation.note}".strip():
        described["description"] = description
    if operation.body is not None and method == "get":
        described["parameters"] += _body_as_parameters(operation, schemas)
    elif operation.body is not None:
        content = {"schema": schemas.of(operation.body), "example": operation.example}
        described["requestBody"] = {"required": True, "content": {operation.body_type: content}}
    return described


def _security(operation: Operation) -> list[Json]:
    bearer: list[Json] = [{"bearer": []}, {"accessToken": []}]
    match operation.security:
        case "bearer":
            return bearer + [
                {"oauth2": [name]}
                for name, scope in SCOPES.items()
                if operation.privilege in scope.privileges
            ]
        case "optional":
            return [*bearer, {}]
        case "client":
            return [{"client": []}, {}]
        case "none":
            return []


def _path_parameters(path: str) -> Iterator[Json]:
    for parent, name in re.findall(r"(\w+)/{(\w+)}", path):
        meaning, example = _PATH_PARAMETERS.get(name) or _PATH_PARAMETERS[f"{parent}/{name}"]
        schema = TEXT | {"pattern": "^[^/]+$"}
        yield {
            "name": name,
            "in": "path",
            "required": True,
            "description": meaning,
            "schema": schema,
            "example": example,
        }


def _query_parameters(operation: Operation, schemas: Schemas) -> Iterator[Json]:
    for argument in operation.query:
        if isinstance(argument.shape, type) and issubclass(argument.shape, msgspec.Struct):
            schema = schemas.properties(argument.shape)[0][argument.name.lower()]
        else:
            schema = schemas.of(argument.shape)
        yield _parameter(argument.name, schema, argument.required, argument.example)


def _body_as_parameters(operation: Operation, schemas: Schemas) -> Iterator[Json]:
    properties, required = schemas.properties(operation.body)
    for name, schema in properties.items():
        yield _parameter(name, schema, name in required, operation.example.get(name))


def _parameter(name: str, schema: Json, required: bool, example: Any) -> Json:
    value = {"schema": without_null(schema)} | ({} if example is None else {"example": example})
    written = {"content": {JSON: value}} if name in STRUCTURED_PARAMETERS else value
    return {"name": name, "in": "query", "required": required} | written


def _responses(operation: Operation, path: str, schemas: Schemas) -> Json:
    replies = ({JSON: operation.reply} if operation.reply else {}) | dict(operation.other_replies)
    success: Json = {"description": HTTPStatus(operation.status).phrase}
    if replies:
        success["content"] = {media: {"schema": schemas.of(shape)} for media, shape in replies.items()}
    responses = {str(operation.status): success}
    errors = [schemas.of(shape) for shape in operation.errors or (_error_shape(operation, path),)]
    error = {JSON: {"schema": errors[0] if len(errors) == 1 else {"anyOf": errors}}}
    for status in sorted({*_usual_failures(operation, path), *operation.also}):
        if status == HTTPStatus.FOUND:
            responses["302"] = {
                "description": "The browser goes on.",
                "headers": {"Location": {"schema": TEXT}},
            }
        else:
            responses[str(status)] = {"description": _FAILURES[status], "content": error}
    return responses


def _usual_failures(operation: Operation, path: str) -> list[int]:
    if operation.security == "client":
        return [400, 401]
    if path.startswith("/.well-known/"):
        return []
    names_providers = isinstance(operation.body, tuple) and Viewing in operation.body
    return (
        [400, 401, 403, 413, 503]
        + ([402, 500] if names_providers else [])
        + ([419] if operation.security != "none" else [])
        + ([404] if "{" in path else [])
    )


def _error_shape(operation: Operation, path: str) -> type:
    if operation.security == "client":
        return shapes.OAuthError
    is_platform = path.startswith(("/rest/organizations", "/rest/privilege", "/push/"))
    return shapes.PlatformError if is_platform else shapes.SearchError
