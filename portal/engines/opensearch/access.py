"""Permissions, evaluated inside the query.

Most documents have one permission set, which two `terms` clauses decide. The rest carry their whole model
as sorted entries, which a script walks. The query grows with the viewer's identities, never with the
number of different permission lists.
"""

from collections.abc import Iterable, Sequence

from portal.access.identity import Identity, digest
from portal.access.permissions import Permissions, without_empty_levels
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

# An entry is its level and set (six digits each), then a: allowed, d: denied, p: public or z: end of the set.
# A level's number and ~ ends the level. This is `portal.access.permissions.evaluate` again.
_WALK = """
boolean levelAllows = true;
boolean setAllows = false;
for (String entry : doc['model']) {
  if (entry.length() == 7) {
    if (levelAllows) { return true; }
    levelAllows = true;
    continue;
  }
  String kind = entry.substring(12, 13);
  if (kind == 'z') {
    if (!setAllows && params.anonymous) { return false; }
    levelAllows = levelAllows && setAllows;
    setAllows = false;
  } else if (kind == 'd') {
    if (params.held.containsKey(entry.substring(13))) { return false; }
  } else if (kind == 'p' || params.held.getOrDefault(entry.substring(13), false)) {
    setAllows = true;
  }
}
return false;
"""


def as_source(permissions: Permissions) -> Json:
    levels = without_empty_levels(permissions)
    sets = [each for level in levels for each in level]
    allow = {name for each in sets for name in (*_names(each.allowed), *[_PUBLIC] * each.public)}
    if len(sets) == 1:
        return {"shape": "one set", "allow": allow, "deny": _names(sets[0].denied)}
    model = []
    for number, level in enumerate(levels):
        for place, each in enumerate(level):
            entries = [
                *(f"a{name}" for name in _names(each.allowed)),
                *(f"d{name}" for name in _names(each.denied)),
                *["p"] * each.public,
                "z",
            ]
            model += [f"{number:06x}{place:06x}{entry}" for entry in entries]
        model.append(f"{number:06x}~")
    return {"shape": "several sets", "allow": allow, "model": model}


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
