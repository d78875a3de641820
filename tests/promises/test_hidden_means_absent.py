from random import Random

from hypothesis import given, settings

from tests.support import oracle, strategies
from tests.support.http import bearer
from tests.support.strategies import World, generators, written

PREFIX = "/rest/search/v2"
READS_NO_CONTENT = {"/token", "/login/<name>", "/login/handshake/token"}


def requests(rng):
    """(route, body) for every route that reads content. A new route joins this list."""

    def text():
        return written(strategies.query(rng))

    def search():
        return {
            "q": text(),
            "wildcards": True,
            "questionMark": True,
            "enableDidYouMean": True,
            "sortCriteria": rng.choice(["relevancy", "relevancy", "@tag ascending", "@size descending"]),
            "facets": [{"field": field, "numberOfValues": 2} for field in ("tag", "size", "date")],
            "groupBy": [
                {"field": "@tag", "queryOverride": text()},
                {"field": "@title", "allowedValues": ["p*"]},
            ],
        }

    def preview():
        return {"uniqueId": f"docs$doc-{rng.randrange(32)}", "q": text()}

    selection = {"field": "tag", "currentValues": [{"value": "red", "state": "selected"}]}
    return [
        *(("", search()) for _ in range(4)),
        ("/", {"firstResult": 1, "dq": text(), "q": "plan", "facets": [selection]}),
        ("", {"lq": " ".join(strategies.WORDS)}),
        ("", {"aq": "@tag>"}),
        ("", {"aq": "@tag>3", "sortCriteria": "@unknown ascending"}),
        *((route, preview()) for route in ("/html", "/document") for _ in range(4)),
    ]


def answers(world, person, asked):
    headers = bearer(world.credential(person))
    for route, body in asked:
        reply = world.portal.client.post(PREFIX + route, json=body, headers=headers)
        assert reply.status_code in (200, 400, 404), reply.text
        content = reply.json | {"searchUid": None, "duration": None} if reply.is_json else reply.text
        yield route, body, reply.status_code, content


@settings(max_examples=40)
@given(rng=generators)
def test_every_response_is_the_one_that_an_index_without_the_hidden_documents_gives(portal, rng):
    links, person, asked = strategies.links(rng), strategies.person(rng), requests(rng)
    full = World(portal, links)
    for _ in range(3):
        full.change(rng)
        full.index()
    if rng.random() < 0.3:
        full.change(rng)
    trimmed = World(portal, links)
    trimmed.put([each for each in full.searchable.values() if oracle.sees(person, links, each)])
    trimmed.index()

    for one, other in zip(answers(full, person, asked), answers(trimmed, person, asked), strict=True):
        assert one == other


def test_every_search_route_is_covered_or_reads_no_content(portal):
    rules = [rule.rule for rule in portal.app.url_map.iter_rules()]
    served = {rule.removeprefix(PREFIX) for rule in rules if rule.startswith(PREFIX)}
    assert served - READS_NO_CONTENT == {route for route, _ in requests(Random(0))}
