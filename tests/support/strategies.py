"""Random corpora, people and queries in the oracle's terms, and their translation into Portal's.

Hypothesis supplies a seed: its own small, alike examples would mostly be searches that find nothing.
"""

import random
from itertools import count

from hypothesis import settings
from hypothesis import strategies as st

from portal.access.identity import DEFAULT_PROVIDER, identity
from portal.access.identity_links import Link
from portal.ingest.records import read_record
from tests.support import oracle
from tests.support.http import bearer

WORDS = ["plan", "plans", "planned", "plant", "report", "reports", "café", "cafe", "salary", "zebra"]
TAGS = ["red", "Red", "blue", "dark blue", "zebra plan"]
DAYS = ["2024/02/28", "2024/02/29", "2024/03/01", "2025/01/01"]
USERS = [("user", DEFAULT_PROVIDER, name) for name in ("ann", "bob", "eng")] + [("user", "wiki", "ann")]
GROUPS = [("group", DEFAULT_PROVIDER, name) for name in ("eng", "staff", "ann")] + [("group", "wiki", "eng")]

generators = st.integers(0, 2**32).map(random.Random)
_organizations = count()


def worlds():
    """How many to generate. An index costs far more to make on OpenSearch."""
    return 10 if settings.get_current_profile_name() == "cluster" else 40


def some(rng, choices, most, least=0):
    return rng.choices(choices, k=rng.randint(least, most))


def links(rng):
    kinds = ["member", "granted"]
    joined = [(holder, rng.choice(GROUPS), rng.choice(kinds)) for holder in some(rng, USERS + GROUPS, 6)]
    return joined + [(*rng.sample(USERS, 2), "alias") for _ in range(rng.randint(0, 1))]


def levels(rng):
    def permission_set():
        return rng.random() < 0.35, some(rng, USERS + GROUPS, 4), some(rng, USERS + GROUPS, 1)

    return [[permission_set() for _ in range(size)] for size in some(rng, [0, *[1] * 8, 2, 2, 3], 3, 1)]


def document(rng, number):
    optional = {"tag": some(rng, TAGS, 2), "size": rng.randint(-2, 6) / 2, "date": rng.choice(DAYS)}
    return {
        "documentId": f"doc-{number}",
        "title": " ".join(some(rng, WORDS, 2, 1)).title(),
        "data": " ".join(some(rng, WORDS, 8)),
        "levels": levels(rng),
        **{field: value for field, value in optional.items() if rng.random() < 0.8},
    }


def person(rng):
    if rng.random() < 0.15:
        return {"stated": [], "filter": None}
    user = rng.choice(USERS)
    groups = some(rng, [group for group in GROUPS if group[1] == user[1]], 1)
    return {"stated": [user, *groups], "filter": query(rng, 1, False) if rng.random() < 0.4 else None}


def query(rng, depth=2, wildcards=True):
    if depth and rng.random() < 0.6:
        kind = rng.choice(["and", "or", "or", "not"])
        return (kind, *(query(rng, depth - 1, wildcards) for _ in range(1 if kind == "not" else 2)))
    word, other = rng.choices(WORDS, k=2)
    field, bounds = rng.choice([("size", [-1, 0, 0.5, 2, 3]), ("date", DAYS)])
    patterns = [("wildcard", rng.choice(["pla*", "pl*s", "plan?", "ca*", "re*t"]))] if wildcards else []
    return rng.choice(
        [
            *[("word", word)] * 4,
            *patterns,
            ("exact", word),
            ("phrase", some(rng, WORDS, 2, 1)),
            ("near", ("word", word), ("word", other), rng.randint(1, 3)),
            ("has", rng.choice(["tag", "size", "unknown"])),
            (rng.choice(["is", "is not"]), "tag", some(rng, TAGS, 2, 1)),
            ("contains", *rng.choice([("tag", "blue"), ("title", word)])),
            ("between", field, *sorted(rng.choices(bounds, k=2))),
            (rng.choice(["below", "above"]), field, rng.choice(bounds)),
        ]
    )


def written(query):
    match query:
        case None:
            return ""
        case ("and" | "or" as kind, left, right):
            return f"({written(left)} {kind.upper()} {written(right)})"
        case ("not", inner):
            return f"(NOT {written(inner)})"
        case ("near", left, right, distance):
            return f"({written(left)} NEAR:{distance} {written(right)})"
        case ("phrase", words):
            return '"' + " ".join(words) + '"'
        case ("is" | "is not" as kind, field, listed):
            quoted = ", ".join(f'"{value}"' for value in listed)
            return f"@{field}{'==' if kind == 'is' else '<>'}({quoted})"
    forms = {
        "word": "{}",
        "wildcard": "{}",
        "exact": "+{}",
        "has": "@{}",
        "contains": "@{}={}",
        "between": "@{}={}..{}",
        "below": "@{}<{}",
        "above": "@{}>{}",
    }
    return forms[query[0]].format(*query[1:])


def permissions(levels):
    def entries(named):
        return [
            {"identityType": kind, "securityProvider": provider, "identity": name}
            for kind, provider, name in named
        ]

    def permission_set(public, allowed, denied):
        return {
            "allowAnonymous": public,
            "allowedPermissions": entries(allowed),
            "deniedPermissions": entries(denied),
        }

    return [{"permissionSets": [permission_set(*each) for each in level]} for level in levels]


class World:
    """A fresh organization in the portal, and what the oracle needs to know of it."""

    def __init__(self, portal, links):
        self.portal, self.instance, self.links = portal, portal._instance, links
        self.org = portal.org = f"world-{next(_organizations)}"
        self.instance.create_organization(self.org)
        self.key = portal.add_key()["value"]
        self.searchable, self.waiting = {}, {}
        self.instance.identity_links.add(
            self.org, [Link(_identity(*holder), _identity(*held), kind) for holder, held, kind in links]
        )

    def put(self, documents):
        stored = []
        for each in documents:
            record = {field: value for field, value in each.items() if field != "levels"}
            stored.append(read_record(record | {"permissions": permissions(each["levels"])}, None))
            self.searchable.pop(each["documentId"], None)
            self.waiting[each["documentId"]] = each
        self.instance.library.put(self.org, "docs", stored)

    def remove(self, ids):
        self.instance.library.remove(self.org, "docs", ids)
        for each in ids:
            self.searchable.pop(each, None)
            self.waiting.pop(each, None)

    def index(self):
        self.instance.indexer.catch_up(self.org)
        self.searchable |= self.waiting
        self.waiting = {}

    def change(self, rng):
        self.put([document(rng, number) for number in rng.sample(range(30), rng.randint(2, 12))])
        self.remove([f"doc-{number}" for number in some(rng, range(30), 2)])

    def credential(self, person):
        if not person["stated"]:
            return self.key
        (_, provider, name), *groups = person["stated"]
        claims = {
            "userIds": [{"name": name.upper(), "provider": provider}],
            "userGroups": [name for _, _, name in groups],
            "filter": written(person["filter"]),
        }
        reply = self.portal.client.post("/rest/search/token", json=claims, headers=bearer(self.key))
        return reply.json["token"]


def _identity(kind, provider, name):
    return identity(kind, name, provider)


def twins(portal, rng, links, person):
    """A changing world, and one that holds only what the person may see of it."""
    full = World(portal, links)
    for _ in range(3):
        full.change(rng)
        full.index()
    if rng.random() < 0.3:
        full.change(rng)
    trimmed = World(portal, links)
    trimmed.put([each for each in full.searchable.values() if oracle.sees(person, links, each)])
    trimmed.index()
    return full, trimmed
