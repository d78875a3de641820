import pytest
from hypothesis import given
from hypothesis import strategies as st

from portal.query import keywords, words
from portal.query.tree import Word
from portal.search.excerpts.highlighting import Highlighter, _clue
from portal.search.forgiving.dictionary import _common_words

WORDS = st.sampled_from(
    ["die", "Dying", "possible", "possibility", "policy", "policies", "a", "art", "party", "sky", "skies"]
)
TEXTS = st.lists(st.tuples(WORDS, st.sampled_from([" ", ", ", "-", "  "])).map("".join)).map("".join)


@given(TEXTS, st.lists(WORDS | st.sampled_from(['"a party"', "art-policy", "po*"]), min_size=1, max_size=3))
def test_plain_text_is_highlighted_as_accented_text_is(text, typed):
    finder = Highlighter(keywords.plain(each, "*") for each in typed).for_document(text, {"title": ""})
    assert finder.matches(text) == finder.matches(text + "é")


def test_a_document_without_text_shows_its_fields(portal):
    portal.add_document("Chair", notes="Solid pine", sold_on="2025-03-04")
    (result,) = portal.search("pine")["results"]
    assert result["excerpt"] == "notes: Solid pine · sold on: 2025-03-04"
    assert result["excerptHighlights"] == [{"offset": 13, "length": 4}]


def test_every_common_word_is_marked_for_its_own_stem():
    """The highlighter looks only where a word holds its stem's clue."""
    missed = [
        word
        for word in _common_words("en")
        if word.isalpha() and _clue(Word(words.stem(word), "stem")) not in word
    ]
    assert missed == []


@pytest.mark.parametrize("place", [0, 990, 1000, 1010, 200_000])
@pytest.mark.parametrize("q", ["zebras", '"striped zebra"', "zeb"])
def test_a_match_is_shown_wherever_it_stands_in_a_long_text(portal, q, place):
    portal.add_document("Animals", f"{'hay ' * (place // 4)}a striped zebra {'grass ' * 2000}")
    (result,) = portal.search(q, forgiving=True, prefix=True)["results"]
    (mark,) = result["excerptHighlights"]
    assert result["excerpt"][mark["offset"] :][: mark["length"]].endswith("zebra")
