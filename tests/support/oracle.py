"""A slow, plain model of search that shares no code with Portal.

A query is a tuple such as ("and", left, right). An identity is (kind, provider, name).
"""

import math
import re
from collections import Counter
from fnmatch import fnmatchcase
from itertools import pairwise

STEMS = {"plans": "plan", "planned": "plan", "reports": "report"}


def identities(stated, links):
    held = set(stated)
    while True:
        reached = {target for holder, target, _ in links if holder in held}
        reached |= {holder for holder, target, kind in links if kind == "alias" and target in held}
        if reached <= held:
            return held
        held |= reached


def permits(levels, held):
    for level in levels:
        denials = [held & set(denied) or not (held or public) for public, _, denied in level]
        if not level or any(denials):
            return False
        if all(public or held & set(allowed) for public, allowed, _ in level):
            return True
    return False


def sees(person, links, document):
    permitted = permits(document["levels"], identities(person["stated"], links))
    return permitted and (person["filter"] is None or matches(person["filter"], document))


def values(document, field):
    value = document.get(field, [])
    return value if isinstance(value, list) else [value]


def words(text):
    return re.findall(r"\w+", text.lower())


def bare(word):
    return word.replace("é", "e")


def stem(word):
    return STEMS.get(bare(word), bare(word))


def passages(document):
    """The title first. A phrase never reaches from one passage into the next."""
    tags = {tag.lower() for tag in values(document, "tag")}
    return [words(text) for text in (document["title"], document["data"], *tags)]


def places(query, passage):
    kind, wanted = query
    if kind == "phrase":
        folded = list(map(bare, passage))
        return [at for at in range(len(folded)) if folded[at : at + len(wanted)] == list(map(bare, wanted))]
    if kind == "neighbours":
        return [at for at, pair in enumerate(pairwise(passage)) if tuple(map(stem, pair)) == wanted]
    fits = {
        "word": lambda word: stem(word) == stem(wanted),
        "exact": lambda word: word == wanted,
        "wildcard": lambda word: fnmatchcase(bare(word), wanted),
    }[kind]
    return [at for at, word in enumerate(passage) if fits(word)]


def matches(query, document):
    match query:
        case ("and", left, right):
            return matches(left, document) and matches(right, document)
        case ("or", left, right):
            return matches(left, document) or matches(right, document)
        case ("not", inner):
            return not matches(inner, document)
        case ("near", left, right, distance):
            return any(
                0 < abs(one - other) <= distance
                for passage in passages(document)
                for one in places(left, passage)
                for other in places(right, passage)
            )
        case ("has", field):
            return bool(values(document, field))
        case ("is", field, listed):
            return any(value.lower() in map(str.lower, listed) for value in values(document, field))
        case ("is not", field, listed):
            return not matches(("is", field, listed), document)
        case ("contains", field, word):
            return any(places(("phrase", [word]), words(value)) for value in values(document, field))
        case ("between", field, low, high):
            return any(low <= value <= high for value in values(document, field))
        case ("below", field, bound):
            return any(value < bound for value in values(document, field))
        case ("above", field, bound):
            return any(value > bound for value in values(document, field))
    return any(places(query, passage) for passage in passages(document))


def keywords(query):
    if query is None:
        return []
    if query[0] in ("and", "or", "near"):
        return keywords(query[1]) + keywords(query[2])
    return [query] if query[0] in ("word", "exact", "phrase", "wildcard") else []


def neighbours(query):
    """The pairs of plain words that were typed side by side."""
    pairs = pairwise(keywords(query))
    return {
        ("neighbours", (stem(one[1]), stem(other[1]))) for one, other in pairs if one[0] == other[0] == "word"
    }


def score(keyword, document, visible, title_weight):
    """The weighted BM25 of the title, plus BM25 of the rest."""
    holders = sum(matches(keyword, each) for each in visible)
    rarity = math.log(1 + (len(visible) - holders + 0.5) / (holders + 0.5))
    total = 0
    for weight, zone in ((title_weight, slice(1)), (1, slice(1, None))):
        if count := sum(len(places(keyword, passage)) for passage in passages(document)[zone]):
            mean = sum(len(passage) for each in visible for passage in passages(each)[zone]) / len(visible)
            length = sum(map(len, passages(document)[zone]))
            total += weight * rarity * count * 2.2 / (count + 1.2 * (0.25 + 0.75 * length / mean))
    return total


def in_order(documents, criteria):
    ordered = sorted(documents, key=lambda document: document["documentId"])
    for field, descending in reversed(criteria):
        pick = max if descending else min
        keyed = [
            (pick(value.lower() if isinstance(value, str) else value for value in values(each, field)), each)
            for each in ordered
            if values(each, field)
        ]
        keyed.sort(key=lambda pair: pair[0], reverse=descending)
        ordered = [each for _, each in keyed] + [each for each in ordered if not values(each, field)]
    return ordered


def counts(documents, field):
    return Counter(key for each in documents for key in {str(value).lower() for value in values(each, field)})
