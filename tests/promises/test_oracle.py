import pytest
from hypothesis import given, settings

from tests.support import oracle, strategies
from tests.support.strategies import World, generators, written


@settings(max_examples=strategies.worlds())
@given(rng=generators)
def test_search_agrees_with_a_naive_oracle_through_every_change(portal, rng):
    world = World(portal, strategies.links(rng))
    people = [strategies.person(rng) for _ in range(3)]
    tokens = list(map(world.credential, people))

    def check():
        for person, token in zip(people, tokens, strict=True):
            visible = [each for each in world.searchable.values() if oracle.sees(person, world.links, each)]
            check_a_search(portal, rng, token, visible)

    for _ in range(5):
        world.change(rng)
        if rng.random() < 0.3:
            check()
        world.index()
        check()
    world.instance.indexer.compact(world.org)
    check()


def check_a_search(portal, rng, token, visible):
    q = strategies.query(rng) if rng.random() < 0.8 else None
    aq, dq, cq = (strategies.query(rng, 1) if rng.random() < 0.2 else None for _ in range(3))
    criteria = [(field, rng.random() < 0.5) for field in strategies.some(rng, ["size", "tag", "date"], 2)]
    first, size = rng.choice([(0, 100), (0, 100), (0, 2), (2, 3)])

    def holds(part, document):
        return part is None or oracle.matches(part, document)

    found = [
        each
        for each in visible
        if ((holds(q, each) and holds(aq, each)) or (dq and holds(dq, each))) and holds(cq, each)
    ]
    reply = portal.search(
        written(q),
        token=token,
        aq=written(aq),
        dq=written(dq),
        cq=written(cq),
        wildcards=True,
        questionMark=True,
        firstResult=first,
        numberOfResults=size,
        sortCriteria=",".join(f"@{field} {'de' if down else 'a'}scending" for field, down in criteria),
        facets=[{"field": "tag"}],
        groupBy=[{"field": "@tag", "advancedQueryOverride": "@uri"}],
    )

    assert reply["totalCount"] == len(found)
    for counted, among in ((reply["facets"], found), (reply["groupByResults"], visible)):
        counts = {each["value"].lower(): each["numberOfResults"] for each in counted[0]["values"]}
        assert counts == oracle.counts(among, "tag")

    keywords = {distinct(keyword): keyword for keyword in oracle.keywords(q)}.values()
    weights = [(word, 1) for word in keywords] + [(pair, 0.15) for pair in oracle.neighbours(q)]
    title_weight = 2 if len(keywords) <= 4 else 1
    scores = {
        each["documentId"]: sum(
            weight * oracle.score(word, each, visible, title_weight) for word, weight in weights
        )
        for each in found
    }
    page = [result["uri"] for result in reply["results"]]
    given_scores = [result["score"] for result in reply["results"]]
    assert given_scores == pytest.approx([scores[uri] for uri in page], abs=1e-5)
    if keywords and not criteria:
        assert len(set(page)) == len(page)
        assert given_scores == pytest.approx(sorted(scores.values())[::-1][first : first + size], abs=1e-5)
    else:
        ordered = oracle.in_order(found, criteria or [("date", True)])
        assert page == [each["documentId"] for each in ordered][first : first + size]


def distinct(keyword):
    """A keyword counts once, however often and in whichever of its forms it was typed."""
    kind, text = keyword
    return kind, oracle.stem(text) if kind == "word" else oracle.bare(str(text)) if kind == "phrase" else text
