"""Hidden means absent, for the tools that assistants call."""

from hypothesis import given, settings

from portal.web.mcp.tools import TOOLS
from tests.support import strategies
from tests.support.assistant import call
from tests.support.strategies import generators, written


def calls(rng):
    def question():
        words = strategies.some(rng, strategies.WORDS, 3, 1)
        return " ".join(rng.choice([word, word, word + "x", f"what about {word}?"]) for word in words)

    day = rng.choice(strategies.DAYS).replace("/", "-")
    return [
        *(("search", {"query": question(), "count": rng.choice([1, 5, 20])}) for _ in range(4)),
        ("search", {"query": written(strategies.query(rng))}),
        ("search", {"query": question(), "source": "docs", rng.choice(["after", "before"]): day}),
        *(
            ("fetch", {"id": f"docs$doc-{n}", "page": rng.choice([1, 1, 2])})
            for n in rng.sample(range(32), 8)
        ),
    ]


@settings(max_examples=strategies.worlds() // 2)
@given(rng=generators)
def test_every_tool_answers_as_an_index_without_the_hidden_documents_would(portal, rng):
    links, person, asked = strategies.links(rng), strategies.person(rng), calls(rng)
    assert {name for name, _ in asked} == {tool.name for tool in TOOLS}
    full, trimmed = strategies.twins(portal, rng, links, person)

    one, other = full.credential(person), trimmed.credential(person)
    for name, arguments in asked:
        assert call(portal, one, name, **arguments) == call(portal, other, name, **arguments)
