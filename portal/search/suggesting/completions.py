"""Completes what a person is typing, from the best documents that they may see, never from past queries."""

import re
from collections import Counter
from collections.abc import Iterator

import regex
from msgspec.structs import replace

from portal.engines.passages import Passages
from portal.engines.protocol import Hit, Plan
from portal.query import words
from portal.query.languages import ENGLISH_FUNCTION_WORDS
from portal.query.tree import Keyword, Query, all_of, keywords, one_keyword
from portal.search.excerpts.highlighting import Finder, Highlighter
from portal.search.excerpts.passage_scores import passages_holding
from portal.search.forgiving.loosening import Loosening
from portal.search.forgiving.terms import Term, as_written
from portal.search.index_reader import IndexReader
from portal.search.prepared import PreparedSearch
from portal.search.ranking.sorting import NEWEST_FIRST

_DOCUMENTS_READ, _BYTES_READ, _PASSAGES_READ = 15, 100_000, 2
_MAX_TYPED_LENGTH, _MAX_LENGTH = 200, 70
_TITLE_VOTES, _HEADING_VOTES = 4, 2
# Where a word has no spaces around it, a change of script is the best sign of its end.
_REST_OF_WORD = regex.compile(
    r"(?<=[ァ-ー])[ァ-ー]{1,12}|(?<=\p{Han})\p{Han}{1,2}|(?<=[\p{Thai}\p{Hangul}\p{Hiragana}])\p{Lo}\p{M}*"
    r"|[A-Za-z0-9]*(?:[-._/][A-Za-z]*[0-9][A-Za-z0-9]{0,20}){0,4}"
)
_NEXT_WORD = re.compile(r"[ \n](\w[\w'’-]*)")
_CAPITALISED = re.compile(r"\b[A-Z][a-z]+\b")
_MARKUP = str.maketrans("{}[]()", "      ")


def complete(index: IndexReader, prepared: PreparedSearch, count: int) -> list[dict[str, object]]:
    """Return completions taken from the titles, headings and phrases in the viewer's documents."""
    typed = prepared.request.q.lstrip()
    if len(typed) > _MAX_TYPED_LENGTH:
        return []
    votes = _votes(index, prepared, typed)
    if not votes and len(typed.split()) > 1:
        # An earlier word may have a typo.
        parsed = prepared.parsed.changed(forgiving=True, prefix=True)
        if corrected := Loosening(index, prepared.viewer, parsed).loosened()[0].corrected:
            votes = _votes(index, prepared, corrected)
    best = _distinct(sorted(votes, key=lambda text: (-votes[text], len(text), text)), typed)[: 2 * count]
    # A suggestion is searched with syntax on, in which its text may mean something else.
    finds = index.count(prepared.viewer, [_as_searched(prepared, text) for text in best])
    return [_completion(typed, text, votes[text]) for text, found in zip(best, finds, strict=True) if found][
        :count
    ]


def _votes(index: IndexReader, prepared: PreparedSearch, typed: str) -> Counter[str]:
    def best(query: Query, ranked: list[Keyword]) -> list[Hit]:
        ranking = tuple((each, 1.0) for each in ranked)
        plan = Plan(
            prepared.parsed.narrowed(query), ranking, limit=_DOCUMENTS_READ, most_text_bytes=_BYTES_READ
        )
        return index.search(prepared.viewer, plan if ranked else replace(plan, sort=(NEWEST_FIRST,))).hits

    votes: Counter[str] = Counter()
    if not (terms := [term for each in typed.split() if (term := Term(each, 0, ())).parts]):
        return Counter(
            label for hit in best(all_of([]), []) if not typed and (label := _label(str(hit.fields["title"])))
        )
    is_unfinished = typed[-1].isalnum()
    in_a_row = as_written(typed, unfinished=is_unfinished) or all_of([])
    finder = Highlighter(phrase := list(keywords(in_a_row))[:1]).for_document("", {"title": ""})
    for hit in best(in_a_row, phrase):
        title = str(hit.fields["title"]).lower()
        votes.update(
            {each: _TITLE_VOTES if each.lower() in title else 1 for each in _phrases(hit, finder, typed)}
        )
    # A title or a heading may hold the words in another order, and without those that only make them a question.
    telling = [
        one_keyword(term.spellings(unfinished=is_unfinished and term is terms[-1]))
        for term in terms
        if not term.is_function_word or (term is terms[-1] and is_unfinished and len(terms) == 1)
    ]
    finder = Highlighter(telling).for_document("", {"title": ""})
    for hit in best(all_of(telling), telling) if telling else ():
        for text, weight in _labels(hit):
            if (
                len(finder.likely_keywords(text))
                == len({each.keyword for each in finder.matches(text)})
                == finder.keyword_count
            ):
                votes[text] += weight
    return votes


def _labels(hit: Hit) -> Iterator[tuple[str, int]]:
    passages = Passages(hit.text, hit.passages)
    found = dict.fromkeys(map(passages.heading, range(len(passages))), _HEADING_VOTES)
    found[str(hit.fields["title"])] = _TITLE_VOTES
    return ((label, weight) for text, weight in found.items() if (label := _label(text)))


def _label(text: str) -> str:
    return " ".join(text.split()) if len(text) <= _MAX_LENGTH else ""


def _phrases(hit: Hit, finder: Finder, typed: str) -> Iterator[str]:
    """Yield the typed words as the document continues them, up to a word that carries meaning."""
    passages = Passages(hit.text, hit.passages)
    # "How do I" may go on over more function words. "Sick" should not become "sick and submit".
    ends_in_function_word = " " in typed.strip() and typed.split()[-1].lower() in ENGLISH_FUNCTION_WORDS
    numbers = passages_holding(passages, finder, 0, _PASSAGES_READ)
    for text in (
        str(hit.fields["title"]),
        *(passages.text[slice(*passages.bounds(each))] for each in numbers),
    ):
        for match in finder.matches(text)[:3]:
            if match.start and text[match.start - 1].isascii() and text[match.start - 1].isalnum():
                continue
            end = rest.end() if (rest := _REST_OF_WORD.match(text, match.end)) else match.end
            for _ in range(4):
                found = words.split(text[match.start : end])
                if found and found[-1] not in ENGLISH_FUNCTION_WORDS and found != words.split(typed):
                    written = " ".join(text[match.start : end].split())
                    yield written.lower() if written[1:].islower() or written.istitle() else written
                    break
                is_aside = not ends_in_function_word and found != words.split(typed)
                if is_aside or not (following := _NEXT_WORD.match(text, end)):
                    break
                end = following.end()


def _as_searched(prepared: PreparedSearch, text: str) -> Query:
    parsed = prepared.parsed.changed(q=text, enable_query_syntax=True)
    return parsed.whole(parsed.read_q())


def _distinct(texts: list[str], typed: str) -> list[str]:
    """Keep the first of the texts with the same stems, such as "battery" and "batteries". Drop the typed one."""
    by_stems: dict[tuple[str, ...], str] = {}
    for text in texts:
        if words.split(text) != words.split(typed):
            by_stems.setdefault(tuple(map(words.stem, words.split(text))), text)
    return list(by_stems.values())


def _completion(typed: str, text: str, score: int) -> dict[str, object]:
    kept = typed if text.lower().startswith(typed.lower()) else ""
    added = text[len(kept) :]
    added = _CAPITALISED.sub(lambda word: word[0].lower(), added) if kept.islower() else added
    highlighted = (f"{{{kept.translate(_MARKUP)}}}" if kept else "") + f"[{added.translate(_MARKUP)}]"
    return {"expression": kept + added, "highlighted": highlighted, "score": score, "executableConfidence": 1}
