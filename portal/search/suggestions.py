"""Completes what a person is typing, from the best documents that they may see, never from past queries."""

import re
from collections import Counter
from collections.abc import Iterator

import msgspec
import regex

from portal.engines.protocol import BY_SCORE, Hit, Plan
from portal.query import words
from portal.query.tree import Query, Text, Word, all_of, keywords
from portal.search.forgiving.terms import Term
from portal.search.index_reader import IndexReader
from portal.search.parsed_query import ParsedQuery
from portal.search.prepared import PreparedSearch
from portal.search.relevance import STOP_WORDS
from portal.search.sorting import NEWEST_FIRST

_DOCUMENTS_READ = 30
_CHARACTERS_READ = 3000
_MAX_TYPED_LENGTH = 200
_TITLE_VOTES = 3
_SETTLED_WORD = re.compile(r"(?<!\S)(?!(?:OR|NOT|AND) )([A-Za-z']+) +")
_WORD_GAP = re.compile(" +")
# Where a word has no spaces around it, a change of script is the best sign of its end.
_REST_OF_WORD = regex.compile(
    r"(?<=[ァ-ー])[ァ-ー]{1,12}|(?<=\p{Han})\p{Han}{1,2}|(?<=[\p{Thai}\p{Hangul}\p{Hiragana}])\p{Lo}\p{M}*"
    r"|(?:[-._/][A-Za-z]*[0-9][A-Za-z0-9]{0,20}){1,4}"
)
_MARKUP = str.maketrans("{}[]()", "      ")


def complete(
    index: IndexReader, prepared: PreparedSearch, count: int, *, forgiving: bool
) -> list[dict[str, object]]:
    typed = prepared.request.q.lstrip()
    if len(typed) > _MAX_TYPED_LENGTH:
        return []
    required = _without_function_words if forgiving and '"' not in typed else str
    found, bounds = words.locate(typed)
    is_mid_word = bool(found) and bounds[-1] == bounds[-2]
    prefix, settled = (words.fold(found[-1]), typed[: bounds[-3]]) if is_mid_word else ("", typed)
    # In `lru_ca`, only a word that follows `lru` completes `ca`.
    chunk = typed.split()[-1] if is_mid_word else ""
    lead = words.split(chunk)[:-1]
    parsed = prepared.asking(required(typed.removesuffix(chunk))).parsed
    beginning = [
        Text((*(Word(words.fold(each), "folded") for each in lead), Word(f"{prefix}*", "pattern")))
    ] * is_mid_word
    if lead and (term := Term(chunk, 0, ())).parts:
        beginning = term.beginnings()[:1]
    ranking = tuple((text, 1.0) for text in (*keywords(parsed.typed), *beginning))
    plan = Plan(
        all_of([parsed.whole, *beginning]),
        ranking,
        (BY_SCORE if ranking else NEWEST_FIRST,),
        limit=_DOCUMENTS_READ,
        most_text_bytes=_CHARACTERS_READ,
    )
    said = set(map(words.stem, words.split(settled)))
    votes: Counter[str] = Counter()
    for hit in index.search(prepared.viewer, plan).hits:
        votes.update(_votes(hit, prefix, said) if not lead else _votes_after(lead, hit, prefix))
    best = _distinct(sorted(votes, key=lambda ending: (-votes[ending], len(ending), ending)))[:count]
    # A suggestion is searched with syntax on, in which its text may mean something else.
    searched = [_as_searched(prepared, required(settled) + ending) for ending in best]
    return [
        _completion(settled, len(typed) - len(settled), ending, votes[ending])
        for ending, finds in zip(best, index.count(prepared.viewer, searched), strict=True)
        if finds
    ]


def _without_function_words(text: str) -> str:
    """A forgiving search does not ask for the function words of "how do I reset"."""
    return _SETTLED_WORD.sub(lambda word: "" if Term(word[1], 0, ()).is_function_word else word[0], text)


def _as_searched(prepared: PreparedSearch, text: str) -> Query:
    request = msgspec.structs.replace(prepared.request, q=text, enable_query_syntax=True)
    return ParsedQuery(request, prepared.parsed.options.now, prepared.parsed.rules).whole


def _votes(hit: Hit, prefix: str, said: set[str]) -> dict[str, int]:
    """The endings that one document supports. Its title counts for more, and may supply two words."""
    votes = dict.fromkeys(
        (word for word in set(words.split(hit.text)) if prefix and _fits(word, prefix, said)), 1
    )
    for ending in _title_endings(str(hit.fields["title"]), prefix, said):
        votes[ending] = _TITLE_VOTES - (" " in ending)
    return votes


def _votes_after(lead: list[str], hit: Hit, prefix: str) -> dict[str, int]:
    votes, wanted = {}, list(map(words.fold, lead))
    for text, weight in ((hit.text, 1), (str(hit.fields["title"]), _TITLE_VOTES)):
        found, bounds = words.locate(text)
        folded = list(map(words.fold, found))
        for place in range(len(lead), len(found)):
            if folded[place].startswith(prefix) and folded[place - len(lead) : place] == wanted:
                rest = _REST_OF_WORD.match(text, bounds[2 * place + 1])
                votes[found[place] + (rest[0] if rest else "")] = weight
    return votes


def _title_endings(title: str, prefix: str, said: set[str]) -> Iterator[str]:
    found, bounds = words.locate(title)
    for place, word in enumerate(found):
        if not _fits(word, prefix, said) or (not prefix and len(word) < 3):
            continue
        yield word
        if prefix and place + 1 < len(found) and _fits(following := found[place + 1], "", said):
            gap = title[bounds[2 * place + 1] : bounds[2 * place + 2]]
            # No gap at all: a script that is written without spaces.
            if not gap or (_WORD_GAP.fullmatch(gap) and len(following) > 2):
                yield word + gap[:1] + following


def _fits(word: str, prefix: str, said: set[str]) -> bool:
    if not words.fold(word).startswith(prefix) or len(word) > 40:
        return False
    stem = words.stem(word)
    return stem not in said and Text((Word(stem, "stem"),)) not in STOP_WORDS


def _distinct(endings: list[str]) -> list[str]:
    """Of "battery" and "batteries", which find the same documents, keep the first."""
    by_stems: dict[tuple[str, ...], str] = {}
    for ending in endings:
        by_stems.setdefault(tuple(map(words.stem, ending.split())), ending)
    return list(by_stems.values())


def _completion(settled: str, typed_length: int, ending: str, score: int) -> dict[str, object]:
    kept, added = (settled + ending[:typed_length]).translate(_MARKUP), ending[typed_length:]
    highlighted = (f"{{{kept}}}" if kept else "") + (f"[{added}]" if added else "")
    return {
        "expression": settled + ending,
        "highlighted": highlighted,
        "score": score,
        "executableConfidence": 1,
    }
