"""Reads the forms for pipelines and rules. Errors name a field by its label."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import msgspec

from portal.common.validation import convert
from portal.errors import InvalidInput, NotFound
from portal.search.pipelines.model import (
    Boost,
    Condition,
    Featured,
    Filter,
    Pipeline,
    Rule,
    StopWords,
    Thesaurus,
)
from portal.web.admin.forms import typed, typed_groups, typed_lines, typed_terms, typed_words


@dataclass(frozen=True, slots=True)
class Kind:
    name: str
    shape: type[Rule]
    label: str
    effect: str


KINDS = (
    Kind("filter", Filter, "Filter", "Leaves out every document that does not match an expression."),
    Kind("thesaurus", Thesaurus, "Thesaurus", "Searches for other terms too, or instead."),
    Kind("stop", StopWords, "Stop words", "Drops words from a query, unless nothing else is left."),
    Kind("boost", Boost, "Boost", "Moves matching documents up or down."),
    Kind("featured", Featured, "Featured results", "Puts documents first, for people who may see them."),
)

_FIELDS: dict[str, tuple[str, Callable[[str], object]]] = {
    "name": ("Name", typed),
    "search_hub": ("Search hub", typed),
    "groups": ("Groups", typed_groups),
    "expression": ("Expression", typed),
    "terms": ("Terms", typed_terms),
    "into": ("Other terms", typed_terms),
    "mode": ("Effect", typed),
    "words": ("Words", typed_words),
    "points": ("Points", typed),
    "queries": ("Queries", typed_terms),
    "document_ids": ("Document ids", typed_lines),
}


def kind_named(name: str) -> Kind:
    for kind in KINDS:
        if kind.name == name:
            return kind
    raise NotFound("There is no such kind of rule. Choose one on the pipeline's page.")


def kind_of(rule: Rule) -> Kind:
    return next(kind for kind in KINDS if isinstance(rule, kind.shape))


def fingerprint(rule: Rule) -> str:
    """Return the hash by which forms name a rule. With a position, a stale page could change the wrong rule."""
    return hashlib.sha256(msgspec.json.encode(rule)).hexdigest()[:16]


def read_name() -> str:
    return str(_read(Pipeline)["name"])


def read_condition() -> Condition:
    return Condition(**_read(Condition))


def read_rule(kind: Kind) -> Rule:
    rule = kind.shape(**_read(kind.shape), when=read_condition())
    if isinstance(rule, Thesaurus) and rule.into and rule.mode in ("alias", "quote"):
        raise InvalidInput("This effect uses no “Other terms”. Move them to “Terms”, or choose another.")
    return rule


def _read(shape: type[msgspec.Struct]) -> dict[str, Any]:
    values = {}
    for field in msgspec.structs.fields(shape):
        if field.name in _FIELDS:
            label, read = _FIELDS[field.name]
            values[field.name] = convert(read(field.name), field.type, f"“{label}”")
    return values
