"""An index that Whoosh itself writes and searches, holding only one viewer's documents, is the oracle."""

from hypothesis import given, settings
from whoosh import fields
from whoosh import query as whoosh
from whoosh.filedb.filestore import RamStorage
from whoosh.query.spans import SpanNear2

from portal.query import words
from tests.support import oracle, strategies
from tests.support.strategies import World, generators, written

ANALYSERS = {"word": words.STEMMED_WORDS, "folded": words.FOLDED_WORDS, "exact": words.EXACT_WORDS}
RUNS = ("title", "data", "tag0", "tag1")


def stock_index(documents):
    """One field for each run and form, since a phrase never reaches from one value into the next."""
    texts = {f"{run}_{form}": fields.TEXT(analyzer=each) for run in RUNS for form, each in ANALYSERS.items()}
    index = RamStorage().create_index(fields.Schema(id=fields.ID(stored=True), **texts))
    with index.writer() as writer:
        for each in documents:
            runs = zip(RUNS, (each["title"], each["data"], *oracle.values(each, "tag")), strict=False)
            writer.add_document(
                id=each["documentId"], **{f"{run}_{form}": text for run, text in runs for form in ANALYSERS}
            )
    return index


def terms(field, text):
    return [whoosh.Term(field, token.text) for token in ANALYSERS[field.partition("_")[2]](text)]


def leaf(query, run):
    match query:
        case ("word" | "exact" as form, word):
            return terms(f"{run}_{form}", word)[0]
        case ("phrase", listed):
            found = terms(f"{run}_folded", " ".join(listed))
            return (
                found[0] if len(found) == 1 else whoosh.Phrase(f"{run}_folded", [term.text for term in found])
            )
        case ("wildcard", pattern):
            return whoosh.Wildcard(f"{run}_folded", pattern)
        case ("near", left, right, distance):
            return SpanNear2([leaf(left, run), leaf(right, run)], slop=distance, ordered=False, mindist=1)


def hits(searcher, query):
    """Operators are applied to sets, because some of Whoosh's own return wrong documents."""
    match query:
        case ("and", left, right):
            return hits(searcher, left) & hits(searcher, right)
        case ("or", left, right):
            return hits(searcher, left) | hits(searcher, right)
        case ("not", inner):
            return {each["id"] for each in searcher.all_stored_fields()} - hits(searcher, inner)
    return {hit["id"] for run in RUNS for hit in searcher.search(leaf(query, run), limit=None)}


def is_about_words(query):
    if query[0] in ("and", "or", "not"):
        return all(map(is_about_words, query[1:]))
    return query[0] in ("word", "exact", "phrase", "wildcard", "near")


@settings(max_examples=strategies.worlds() // 3)
@given(rng=generators)
def test_exact_search_agrees_with_a_stock_index_of_the_viewers_documents(portal, rng):
    world, person = World(portal, strategies.links(rng)), strategies.person(rng)
    for _ in range(4):
        world.change(rng)
        world.index()
    token = world.credential(person)
    visible = [each for each in world.searchable.values() if oracle.sees(person, world.links, each)]
    with stock_index(visible).searcher() as searcher:
        for query in filter(is_about_words, [strategies.query(rng) for _ in range(60)]):
            reply = portal.search(
                written(query), token=token, wildcards=True, questionMark=True, numberOfResults=50
            )
            expected = hits(searcher, query)
            assert ({hit["uri"] for hit in reply["results"]}, reply["totalCount"]) == (
                expected,
                len(expected),
            ), query
