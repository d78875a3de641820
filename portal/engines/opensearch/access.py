"""Permissions, evaluated inside the query.

Most documents have one permission set, which two `terms` clauses decide. The rest carry their whole model
as sorted entries, which a script walks. The query grows with the viewer's identities, never with the
number of different permission lists.
"""

from collections.abc import Iterable, Iterator, Sequence

from portal.access.identity import Identity, digest
from portal.access.permissions import Permissions, Requirements, without_empty_levels
from portal.access.viewer import Identities
from portal.engines.opensearch.client import Json

MAPPING = {
    "allow": {"type": "keyword"},
    "deny": {"type": "keyword"},
    "shape": {"type": "keyword"},
    "model": {"type": "keyword", "index": False},
}

_PUBLIC = "public"
# OpenSearch refuses a `terms` clause of more than 65,536.
_MAX_TERMS = 60_000

# An entry is its model (four digits), level and set (six each), then a: allowed, d: denied, p: public or z: end of
# the set. A ~ ends a level or a model. This is `portal.access.permissions.evaluate` again, for every model.
_WALK = """
boolean modelAllows = false;
boolean levelAllows = true;
boolean setAllows = false;
for (String entry : doc['model']) {
  if (entry.length() == 5) {
    if (!modelAllows) { return false; }
    modelAllows = false;
  } else if (entry.length() == 11) {
    modelAllows = modelAllows || levelAllows;
    levelAllows = true;
  } else if (!modelAllows) {
    String kind = entry.substring(16, 17);
    if (kind == 'z') {
      if (!setAllows && params.anonymous) { return false; }
      levelAllows = levelAllows && setAllows;
      setAllows = false;
    } else if (kind == 'd') {
      if (params.held.containsKey(entry.substring(17))) { return false; }
    } else if (kind == 'p' || params.held.getOrDefault(entry.substring(17), false)) {
      setAllows = true;
    }
  }
}
return doc['model'].size() > 0;
"""


def as_source(permissions: Permissions, requirements: Requirements = ()) -> Json:
    models = [without_empty_levels(each) for each in (permissions, *requirements)]
    # Every model must allow, so the names in any one rule out most viewers. The last is the file's own.
    sets = [each for level in models[-1] for each in level]
    allow = {name for each in sets for name in (*_names(each.allowed), *([_PUBLIC] if each.public else []))}
    if len(models) == 1 and len(sets) == 1:
        return {"shape": "one set", "allow": allow, "deny": _names(sets[0].denied)}
    entries = [f"{number:04x}{entry}" for number, levels in enumerate(models) for entry in _entries(levels)]
    return {"shape": "several sets", "allow": allow, "model": entries}


def _entries(levels: Permissions) -> Iterator[str]:
    for number, level in enumerate(levels):
        for place, each in enumerate(level):
            entries = [
                *(f"a{name}" for name in _names(each.allowed)),
                *(f"d{name}" for name in _names(each.denied)),
                *(["p"] if each.public else []),
                "z",
            ]
            yield from (f"{number:06x}{place:06x}{entry}" for entry in entries)
        yield f"{number:06x}~"
    yield "~"


def permitted(caller: Identities) -> Json:
    held, lapsed = _names(sorted(caller.held)), _names(sorted(caller.lapsed))
    parameters = {
        "held": dict.fromkeys(lapsed, False) | dict.fromkeys(held, True),
        "anonymous": caller.is_anonymous,
    }
    walked = [
        {"term": {"shape": "several sets"}},
        {"script": {"script": {"source": _WALK, "params": parameters}}},
    ]
    either_shape = {"bool": {"should": [{"term": {"shape": "one set"}}, {"bool": {"filter": walked}}]}}
    return {
        "bool": {
            "filter": [any_term("allow", [_PUBLIC, *held]), either_shape],
            "must_not": any_term("deny", held + lapsed),
        }
    }


def any_term(field: str, values: Sequence[object]) -> Json:
    chunks = [
        {"terms": {field: values[start : start + _MAX_TERMS]}} for start in range(0, len(values), _MAX_TERMS)
    ]
    return (
        {"match_none": {}} if not chunks else chunks[0] if len(chunks) == 1 else {"bool": {"should": chunks}}
    )


def _names(identities: Iterable[Identity]) -> list[str]:
    return [digest(each).hex() for each in identities]
