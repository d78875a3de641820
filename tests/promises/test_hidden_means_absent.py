from random import Random

from hypothesis import given, settings

from portal.search.pipelines.model import Boost, Featured, Pipeline
from portal.store.audit import Actor
from tests.support import oracle, strategies
from tests.support.http import bearer
from tests.support.strategies import World, generators, written

PREFIX = "/rest/search/v2"
READS_NO_CONTENT = {"/token", "/plan", "/login/<name>", "/login/handshake/token"}
CURATED = Pipeline(
    "curated",
    rules=(Featured(("plan",), tuple(f"doc-{number}" for number in range(0, 32, 3))), Boost("@tag==red")),
)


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
            "enableDuplicateFiltering": rng.random() < 0.5,
            "sortCriteria": rng.choice(["relevancy", "relevancy", "@tag ascending", "@size descending"]),
            "facets": [{"field": field, "numberOfValues": 2} for field in ("tag", "size", "date")],
            "groupBy": [
                {"field": "@tag", "queryOverride": text()},
                {"field": "@title", "allowedValues": ["p*"]},
            ],
        }

    def preview():
        return {"uniqueId": f"docs$doc-{rng.randrange(32)}", "q": text()}

    def misspelt():
        word = rng.choice(strategies.WORDS)
        return rng.choice([word, word + "x", word[:2] + word[3:]])

    automatic_correction = {"enabled": True, "options": {"automaticallyCorrect": "whenNoResults"}}
    ranges = [
        {"field": field, "type": kind, "generateAutomaticRanges": True}
        for field, kind in (("size", "numericalRange"), ("date", "dateRange"))
    ]
    selection = {"field": "tag", "currentValues": [{"value": "red", "state": "selected"}]}
    return [
        *(("", search()) for _ in range(4)),
        ("/", {"firstResult": 1, "dq": text(), "q": "plan", "facets": [selection]}),
        ("", {"lq": " ".join(strategies.WORDS)}),
        ("", {"aq": "@tag>"}),
        ("", {"aq": "@tag>3", "sortCriteria": "@unknown ascending"}),
        *((route, preview()) for route in ("/html", "/document", "/download") for _ in range(3)),
        *(("", {"q": misspelt(), "enableDidYouMean": True}) for _ in range(2)),
        ("", {"q": misspelt(), "queryCorrection": automatic_correction}),
        (
            "",
            {"q": text(), "facets": ranges, "groupBy": [{"field": "@size", "generateAutomaticRanges": True}]},
        ),
        ("", {"q": "plan", "pipeline": "curated"}),
        *(
            ("/querySuggest", {"q": typed})
            for typed in ("", "p", "plan ", f"{rng.choice(strategies.WORDS)} z")
        ),
        ("/facet", {"field": "tag", "query": "*e*", "searchContext": {"q": text()}}),
        ("/values", {"field": "@tag"}),
        ("/values/batch", {"batch": [{"field": "@size"}, {"field": "@tag", "queryOverride": text()}]}),
        ("/fields", {}),
    ]


def answers(world, person, asked):
    headers = bearer(world.credential(person))
    world.instance.pipelines.add(Actor(world.org, "test"), CURATED)
    for route, body in asked:
        sent = (
            {"method": "GET", "query_string": body}
            if route == "/download"
            else {"method": "POST", "json": body}
        )
        reply = world.portal.client.open(PREFIX + route, headers=headers, **sent)
        assert reply.status_code in (200, 400, 404), reply.text
        content = reply.json | {"searchUid": None, "duration": None} if reply.is_json else reply.text
        yield route, body, reply.status_code, content


@settings(max_examples=strategies.worlds())
@given(rng=generators)
def test_every_response_is_the_one_that_an_index_without_the_hidden_documents_gives(portal, rng):
    links, person, asked = strategies.links(rng), strategies.person(rng), requests(rng)
    full, trimmed = strategies.twins(portal, rng, links, person)

    for one, other in zip(answers(full, person, asked), answers(trimmed, person, asked), strict=True):
        assert one == other


SENTENCES = [
    "Die Rechnungen sind nicht bezahlt",
    "Eine Stromrechnung für das Büro",
    "Les factures sont payées",
    "Los contratos firmados",
    "Условия договора",
    "договор",
    "كتاب ۱۴۰۳",
    "健康診断",
    "The Wi-Fi helpdesk",
    "wifi help desk",
    "die cast",
    "C++ and .NET",
    "net C",
    "INV-2024-001",
    "INV-2024-002 -rf",
    "RetryPolicy 415 555 0134",
    "kingfisher",
    "kingfishes",
]
TYPED = [
    *(
        "Rechnung",
        "die Rechnung",
        "facture payer",
        "firmar contrato",
        "договоры",
        "کتاب 1403",
        "健康",
        "健康診断予約",
    ),
    *(
        "wifi",
        "help desk plan",
        "C++",
        ".NET",
        "INV-2024-00",
        "IVN-2024-001",
        "plan -rf",
        "4155550134",
        "policy zebra",
    ),
    *(
        "kingfishe",
        "kingfishr",
        "lingfisher report",
        "p",
        "salary r",
        "tag:red",
        "@secret",
        "the",
        "cafe planz zebra",
    ),
]


def multilingual(rng, number):
    document = strategies.document(rng, number)
    heading, *others = strategies.some(rng, SENTENCES, 3, 1)
    page = (
        f"<h2>{heading}</h2><p>{'. '.join(others)} {document['data']} <a href='doc-{number + 1}'>next</a></p>"
    )
    if rng.random() < 0.3:
        page = f"<p>{'. '.join(SENTENCES)}</p>"
    return document | {"data": page, "fileExtension": ".html"} | ({"secret": 1} if rng.random() < 0.1 else {})


@settings(max_examples=strategies.worlds() // 3)
@given(rng=generators)
def test_forgiving_and_prefix_searches_learn_nothing_from_hidden_documents(portal, rng):
    links, person = strategies.links(rng), strategies.person(rng) | {"filter": None}
    asked = [
        (
            "",
            {
                "q": q,
                "forgiving": rng.random() < 0.9,
                "prefix": rng.random() < 0.5,
                "enableDuplicateFiltering": rng.random() < 0.5,
                "facets": [{"field": "tag"}],
            },
        )
        for q in TYPED
    ]
    asked += [("/querySuggest", {"q": q}) for q in ("INV-2024-0", "king", "дог", "help d", "kingfishr k")]
    asked += [
        ("/html", {"q": q, "forgiving": True, "uniqueId": f"docs$doc-{rng.randrange(30)}"})
        for q in TYPED[::4]
    ]
    full = World(portal, links)
    for _ in range(2):
        full.put([multilingual(rng, number) for number in rng.sample(range(30), 14)])
        full.index()
    trimmed = World(portal, links)
    trimmed.put([each for each in full.searchable.values() if oracle.sees(person, links, each)])
    trimmed.index()

    for one, other in zip(answers(full, person, asked), answers(trimmed, person, asked), strict=True):
        assert one == other


def test_a_documents_page_and_its_links_are_those_of_a_portal_without_the_hidden_documents(portal):
    rng = Random(1)
    documents = [multilingual(rng, number) for number in range(30)]

    def pages(kept):
        world = World(portal, [])
        world.put(kept)
        world.index()
        portal.add_user("reader@example.com")
        with portal.client.session_transaction() as session:
            session["session"] = world.instance.sessions.start(
                world.instance.accounts.get(world.org, "reader@example.com")
            )
        replies = (
            portal.client.get(f"/documents/docs$doc-{number}?q={TYPED[number % 20]}") for number in range(31)
        )
        return [(reply.status_code, reply.text.partition("<main")[2]) for reply in replies]

    full = pages(documents)
    visible = [each for each, (status, _) in zip(documents, full, strict=False) if status == 200]
    assert 0 < len(visible) < len(documents) and pages(visible) == full


def test_every_search_route_is_covered_or_reads_no_content(portal):
    rules = [rule.rule for rule in portal.app.url_map.iter_rules()]
    served = {rule.removeprefix(PREFIX) for rule in rules if rule.startswith(PREFIX)}
    assert served - READS_NO_CONTENT == {route for route, _ in requests(Random(0))}
