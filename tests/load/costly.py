"""The costliest requests within the stated limits, timed in processor seconds.

Run it with `python -m tests.load.costly FOLDER ORG`, on a copy of a large data folder: it adds a key and documents.
"""

import argparse
import json
import re
import time
from collections import Counter
from itertools import cycle, islice, product
from pathlib import Path
from string import ascii_lowercase

from portal.access.permissions import PUBLIC
from portal.common.validation import convert
from portal.credentials.keys.requests import KeyRequest
from portal.ingest.records import read_record
from portal.instance import Instance
from portal.settings import Settings
from portal.store.audit import Actor
from portal.web.app import build_app
from tests.support.http import bearer

MAX_SECONDS = 2
Q, EXPRESSION = 10_000, 50_000
PARTS = ("aq", "cq", "dq")
LONG = "@source==costly"


def filled(length, pieces, joint=" OR "):
    text = ""
    for piece in cycle(pieces):
        if len(text) + len(joint) + len(piece) > length:
            break
        text += joint + piece if text else piece
    return text


def queries(words):
    pairs = ["".join(each) for each in product(ascii_lowercase, repeat=2)]
    kinds = {
        "words": words,
        "prefixes": [f"{each}*" for each in pairs],
        "inner wildcards": [f"{each}*e*s" for each in pairs],
        "phrases": [f'"{first} {second}"' for first, second in product(words[:70], repeat=2)],
        "NEAR": [f"({first} NEAR:50 {second})" for first, second in product(words[:60], repeat=2)],
        "field patterns": [f'@title*="*{each}*e*"' for each in pairs],
        "field words": [f"@title={each}" for each in words],
        "negations": [f"(NOT {each})" for each in words],
    }
    for name, pieces in kinds.items():
        typed = {"q": filled(Q, pieces), "wildcards": True}
        yield f"q of {name}", "", typed
        yield (
            f"q of {name}, 1,000 long excerpts",
            "",
            typed | {"numberOfResults": 1000, "excerptLength": 2000},
        )
        parts = {part: filled(EXPRESSION, pieces[place:]) for place, part in enumerate(PARTS)}
        more = {"lq": filled(EXPRESSION, words, " "), "filterBy": filled(EXPRESSION, ["title:the"], "||")}
        yield f"every part of {name}", "", typed | parts | more
    for unit in (
        "(",
        '"',
        "a*",
        "@a=",
        "-",
        " ",
        "a.",
        "NOT ",
        "\\",
        "[",
        "`",
        "1",
        "a:",
        "é\u0301",
        "日本",
        "<@-",
    ):
        for part, length in (("q", Q), ("aq", EXPRESSION), ("lq", EXPRESSION), ("filterBy", EXPRESSION)):
            yield f"{part} of {unit!r}", "", {part: unit * (length // len(unit) - 1) + "!", "wildcards": True}
    yield "backtracking pattern", "", {"aq": '@title*="' + "*e" * 400 + '*!"'}
    yield (
        "deep sort",
        "",
        {
            "firstResult": 9000,
            "numberOfResults": 1000,
            "sortCriteria": "@title ascending," * 7 + "@uri descending",
        },
    )
    correcting = {"enabled": True, "options": {"automaticallyCorrect": "whenNoResults"}}
    misspelt = " ".join(f"{each}q" for each in [word for word in words if len(word) > 6][:16])
    yield (
        "corrections",
        "",
        {"q": misspelt, "queryCorrection": correcting, "partialMatch": True, "cq": filled(EXPRESSION, words)},
    )
    yield (
        "suggestions",
        "/querySuggest",
        {"q": " ".join(words[:3]) + " s", "count": 100, "cq": filled(EXPRESSION, words)},
    )
    yield "suggestions for a letter", "/querySuggest", {"q": "s", "count": 100}


def facets(words):
    unique = {
        "field": "uri",
        "numberOfValues": 10_000,
        "maximumNumberOfValues": 10_000,
        "sortCriteria": "alphanumeric",
    }
    selected = [{"value": f"value {number}", "state": "selected"} for number in range(10_000)]
    excluded = [each | {"state": "excluded"} for each in selected]
    ranges = [{"start": number * 10**10, "end": (number + 200) * 10**10} for number in range(100)]
    for size in (1, 5, 15, 100):
        yield f"{size} facets on a unique field", "", {"facets": [unique] * size}
        yield f"{size} groupBy on a unique field", "", {"groupBy": [unique] * size}
    overrides = [unique | {"advancedQueryOverride": filled(9000, words[place:])} for place in range(100)]
    yield "100 overrides", "", {"groupBy": overrides}
    yield (
        "100 x 100 ranges",
        "",
        {
            "groupBy": [
                {"field": "date", "rangeValues": ranges, "queryOverride": each} for each in words[:100]
            ]
        },
    )
    automatic = {"field": "date", "generateAutomaticRanges": True, "maximumNumberOfValues": 100}
    yield (
        "100 automatic ranges",
        "",
        {"groupBy": [automatic | {"queryOverride": each} for each in words[:100]]},
    )
    yield "2 x 10,000 selected", "", {"facets": [unique | {"currentValues": selected}] * 2}
    yield (
        "10,000 excluded, 100 facets",
        "",
        {"facets": [unique | {"currentValues": excluded}, *[{"field": "source"}] * 99]},
    )
    yield (
        "100 x 200 excluded",
        "",
        {"facets": [{"field": "source", "currentValues": excluded[place::50]} for place in range(50)] * 2},
    )
    yield (
        "10,000 allowed patterns",
        "",
        {"groupBy": [unique | {"allowedValues": [f"*{number}*x" for number in range(10_000)]}]},
    )
    yield "100 x an allowed pattern", "", {"groupBy": [unique | {"allowedValues": ["*e*"]}] * 100}
    yield "values batch", "/values/batch", {"batch": [unique | {"pattern": "*e*"}] * 20}
    yield "facet search", "/facet", unique | {"field": "title", "query": "*e" * 499 + "*"}
    yield "fields", "/fields", {}


def long_texts(words):
    patterns = " OR ".join(f"{each[:2]}*" for each in islice((word for word in words if len(word) > 2), 200))
    phrases = " OR ".join(f'"{"the " * length}"' for length in range(2, 50))
    for name, q in (("words", filled(Q, words)), ("patterns", patterns), ("phrases", phrases)):
        asked = {"q": q, "wildcards": True, "cq": LONG, "numberOfResults": 1000, "excerptLength": 2000}
        yield f"excerpts of {name} in megabytes", "", asked
        for document in ("prose0", "repeats", "paragraphs", "tags", "nested"):
            yield f"preview of {name} in {document}", "/html", asked | {"uniqueId": f"costly${document}"}


def long_documents(words):
    prose = " ".join(islice(cycle(words), 150_000))
    texts = {f"prose{number}": f"{'the ' * 50} é {prose}" for number in range(20)}
    texts |= {"repeats": "the " * 250_000, "paragraphs": "the\n\n" * 200_000}
    pages = {"tags": "<b>the</b> " * 90_000, "nested": "<div>" * 30_000 + "the"}
    yield from ({"documentId": name, "title": name, "data": text} for name, text in texts.items())
    for name, page in pages.items():
        yield {"documentId": name, "title": name, "data": f"<html>{page}", "fileExtension": ".html"}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("org")
    parser.add_argument("--only", default="", help="a pattern for the names of the requests to send")
    given, times = parser.parse_args(), []
    with Instance(Settings(data=given.folder, rate_limit=0, access_log=False)) as portal:
        wanted = convert({"lifetimeDuration": "P1D"}, KeyRequest)
        key = portal.key_management.create(Actor(given.org, "load"), "ViewAllContent", wanted)["value"]
        client = build_app(portal).test_client()

        def send(path, body):
            data = json.dumps(body | {"viewAllContent": True}, separators=(",", ":"))
            return client.post(f"/rest/search/v2{path}", data=data, headers=bearer(key))

        sample = send("", {"aq": f"NOT {LONG}", "numberOfResults": 1000, "excerptLength": 2000}).json[
            "results"
        ]
        found = Counter(re.findall("[a-z]{2,}", " ".join(each["excerpt"] for each in sample)))
        words = [word for word, _ in found.most_common()]
        if not send("", {"aq": LONG}).json["totalCount"]:
            portal.library.put(
                given.org, "costly", [read_record(each, PUBLIC) for each in long_documents(words)]
            )
            portal.indexer.catch_up(given.org)
        for name, path, body in (*queries(words), *facets(words), *long_texts(words)):
            if re.search(given.only, name):
                started = time.thread_time()
                reply = send(path, body)
                times.append(time.thread_time() - started)
                cause = "" if reply.status_code == 200 else reply.json["message"][:60]
                print(f"{times[-1]:5.2f} s  {reply.status_code}  {name}  {cause}", flush=True)
                assert reply.status_code in (200, 400)
    print(f"{len(times)} requests; the slowest took {max(times):.2f} s.")
    raise SystemExit(max(times) > MAX_SECONDS)


if __name__ == "__main__":
    main()
