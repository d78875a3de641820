"""Describes a search's viewer: its identities and its enforced filter."""

import json
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from math import isinf
from typing import Any, assert_never

from portal.access.identity import Identity, describe
from portal.access.identity_links import Link
from portal.credentials.principal import Principal
from portal.instance import Instance
from portal.query import tree
from portal.search.interpreted import InterpretedSearch


def viewer_report(portal: Instance, principal: Principal, interpreted: InterpretedSearch) -> dict[str, Any]:
    viewer = interpreted.viewer
    # An identity that cannot be reached from the credential's own identities came from the claims.
    paths = portal.identity_links.paths(viewer.org, principal.identities)
    identities: list[dict[str, Any]] = [
        {"name": describe(each), "through": _through(each, paths), "isClaim": each not in paths}
        for each in sorted(viewer.identities.held)
    ]
    return {
        "identities": sorted(identities, key=lambda each: (each["isClaim"], len(each["through"]))),
        "tokenFilter": principal.expression,
        "pipeline": interpreted.route.pipeline,
        "effectiveFilter": None if viewer.filter == tree.EVERYTHING else in_words(viewer.filter),
    }


def _through(target: Identity, paths: Mapping[Identity, Link | None]) -> list[str]:
    way: list[str] = []
    while link := paths.get(target):
        target = link.holder
        way.insert(0, describe(target))
    return way


def in_words(query: tree.Query) -> str:
    match query:
        case tree.AllOf(clauses):
            return _joined(" AND ", clauses) or "everything"
        case tree.AnyOf(clauses):
            return _joined(" OR ", clauses) or "nothing"
        case tree.AtLeast(count, clauses):
            return f"at least {count} of {_joined(', ', clauses)}"
        case tree.Not(clause):
            return f"NOT ({in_words(clause)})"
        case tree.Text(words, field):
            return f"{f'@{field}' if field else 'the text'} holds {_quoted(' '.join(w.text for w in words))}"
        case tree.Spellings(texts):
            return _joined(" OR ", texts)
        case tree.WrittenIn(languages):
            return f"the language is {' or '.join(languages)}"
        case tree.TitleIs(title):
            return f"the title is {_quoted(title)}"
        case tree.Near(left, right, distance):
            return f"{in_words(left)} within {distance} words of where {in_words(right)}"
        case tree.HasField(field):
            return f"@{field} has a value"
        case tree.Equals(field, key):
            return f"@{field} is {_quoted(key)}"
        case tree.ValuePattern(field, pattern):
            return f"@{field} fits {_quoted(pattern)}"
        case tree.Range(field, scale, low, high):
            return f"@{field} is from {_bound(low, scale)} to {_bound(high, scale)}"
        case tree.DocumentIs(document_id):
            return f"the document is {_quoted(document_id)}"
        case tree.HasContent() | tree.IsCopyOf():
            return "the document has a certain content"
        case _:
            assert_never(query)


def _joined(separator: str, clauses: tuple[tree.Query, ...]) -> str:
    return separator.join(f"({in_words(each)})" for each in clauses)


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _bound(value: float, scale: tree.Scale) -> str:
    if isinf(value):
        return "-∞" if value < 0 else "∞"
    if scale == "number":
        return str(value).removesuffix(".0")
    try:
        return (datetime.fromtimestamp(0, UTC) + timedelta(milliseconds=value)).isoformat(timespec="seconds")
    except OverflowError:
        return f"{value:.0f} ms after 1970"
