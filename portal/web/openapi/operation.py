"""How a route is described."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

from portal.credentials.privileges import Privilege

JSON = "application/json"
FORM = "application/x-www-form-urlencoded"

Shape = Any
"""A type that msgspec knows, a tuple of structs that all read one object, or a JSON Schema as a dict."""

TEXT = {"type": "string"}


@dataclass(frozen=True, slots=True)
class Argument:
    """A parameter in the query string. If `shape` is a struct, its field of this name gives the schema."""

    name: str
    shape: Shape = str
    example: Any = None
    required: bool = False


@dataclass(frozen=True, slots=True)
class Operation:
    route: str
    """Methods, then a path in which `(a|b)` stands for either. With GET, `body` moves to the query string."""
    summary: str
    privilege: Privilege | None = None
    reply: Shape = None
    _: KW_ONLY
    status: int = 200
    body: Shape = None
    example: Any = None
    query: tuple[Argument, ...] = ()
    note: str = ""
    security: Literal["bearer", "optional", "client", "none"] = "bearer"
    body_type: str = JSON
    other_replies: Mapping[str, Shape] = field(default_factory=dict)
    """The shapes of successful replies that are not JSON, by media type."""
    also: tuple[int, ...] = ()
    """The statuses that this route adds to those of every route of its kind."""
    errors: tuple[Shape, ...] = ()
    """The shapes that an error may have. Left out, they follow from the path."""


def fields(required: str = "", /, **properties: Any) -> dict[str, Any]:
    return {"type": "object", "properties": properties} | ({"required": required.split()} if required else {})
