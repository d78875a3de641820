"""The languages besides English: how each is recognised in one document, and how its words are stemmed.

A document's languages follow from that document alone, so they tell nothing about any other.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache

import regex
from whoosh.lang.stopwords import stoplists

from portal.query import spellings, words

# Each code maps to Snowball's name for the language, then to its native names.
_NAMES = {
    "de": "german deutsch",
    "fr": "french francais",
    "es": "spanish espanol",
    "pt": "portuguese portugues",
    "it": "italian italiano",
    "nl": "dutch nederlands",
    "ru": "russian русскии",
    "sv": "swedish svenska",
    "da": "danish dansk",
    "no": "norwegian norsk nb nn",
    "fi": "finnish suomi",
    "hu": "hungarian magyar",
    "tr": "turkish turkce",
    "el": "greek",
    "ar": "arabic",
    "he": "hebrew",
}
# The index stores a language as its place in this list.
CODES = tuple(_NAMES)
_BY_NAME = {name: code for code, names in _NAMES.items() for name in (code, *names.split())}

# Whoosh's lists lack the words that questions start with.
_MORE_FUNCTION_WORDS = {
    "en": "also could done may many might much must shall upon us whether whose within would",
    "de": "viele wieviel wann warum wer wen wem gibt",
    "fr": "les ils elles comment combien quand pourquoi quoi",
    "es": "cuantos cuantas cuanto cuanta cuales",
    "pt": "quantos quantas quanto quais onde é",
    "it": "quando",
    "nl": "hoeveel wanneer waar waarom welke",
    "ru": "сколько почему",
}
_CONTENT_WORDS = {"estado", "estados", "sentido", "sentidos"}
_FUNCTION_WORDS = {
    code: frozenset(stoplists.get(code, ())).union(_MORE_FUNCTION_WORDS.get(code, "").split())
    - _CONTENT_WORDS
    for code in ("en", *CODES)
}
ENGLISH_FUNCTION_WORDS = _FUNCTION_WORDS.pop("en")

# Function words elsewhere that English text also holds, as words, names or abbreviations.
_ALSO_ENGLISH = """
    ad ai al ali als alt ana ben bin bir bis che ci col come con cui da dal dan das dei del dem den des det di die dig
    din dit dog doch door dos du dus ed eg ei ela ele em end er era es esa ese est et ett eu fora fosse fra fur gli ha
    had ham han hat hay hem hen hep her hit ho hun ich id ill im ins io ja je jo kan ki kim kom la las le lei les li lo
    los ma mai man mas med meg men mer mes met mi mia mid mig min mine mint mis mit mod mon most mot mu na ne ned nem
    ni nl no nog nos nu ob od ok ole om on ons op os oss par para pas pelo per plus por pour qu sa sans se seg sei sem
    sera ses si sie sig sin sit so som son sono sta su sua sue sur ta te tem ti til to toe ton tu tua tue tuo tus ty
    ud um un unter ut uw va van var ve ved vi vid vil vos war was wer wie wil ya ye yo comment quality
"""
_CLUES: defaultdict[str, list[str]] = defaultdict(list)
_FUNCTION_WORD_IN: defaultdict[str, set[str]] = defaultdict(set)
for _code, _listed in _FUNCTION_WORDS.items():
    for _word in _listed:
        _FUNCTION_WORD_IN[spellings.fold(words.normalize(_word))].add(_code)
        if len(_word) > 1 and _word not in ENGLISH_FUNCTION_WORDS:
            _CLUES[words.normalize(_word)].append(_code)
_WEAK_CLUES = frozenset(_ALSO_ENGLISH.split())
_ANY_CLUE = frozenset(_CLUES)
_ONLY_ENGLISH = frozenset(
    word for word in ENGLISH_FUNCTION_WORDS - _FUNCTION_WORD_IN.keys() if len(word) > 1
) | {"for"}
_NAME = regex.compile(r"\p{Lu}\w+(?:(?: \p{Ll}{2,3}){0,2} \p{Lu}\w+)*")

_LETTERS = {
    "de": "äöüß", "fr": "éèêàçùûôîœ", "es": "ñáéíóú¿¡", "pt": "ãõçáéíóêô", "it": "àèìòù", "nl": "ëï", "sv": "åäö",
    "da": "æøå", "no": "æøå", "fi": "äö", "hu": "őű", "tr": "ğış",
}  # fmt: skip
_SCRIPTS = {
    code: re.compile(f"[{letters}]{{3}}")
    for code, letters in {"ru": "а-яё", "el": "ά-ώ", "ar": "\u0621-\u06d3", "he": "\u05b0-\u05ea"}.items()
}

_SAMPLE = 500
_MOST_LANGUAGES = 3
_COMPOUNDING = ("de", "nl", "sv", "da", "no")
# Endings that Snowball does not bring together, without their accents: reuniões and reunião, ошибок and ошибка.
_IRREGULAR = {
    "pt": {"oes": "ao", "aes": "ao", "ns": "m", "ais": "al", "eis": "el", "ois": "ol"},
    "es": {"ces": "z"},
    "ru": {"ок": "ка", "ек": "ка", "ец": "ца"},
}
_HEBREW_PREFIXES = re.compile("ו?ש?[בכלמ]?ה?")


def languages_of(text: str, stated: Sequence[object] = ()) -> tuple[str, ...]:
    """Return the languages that are stated, as in `de-CH` or `German`, and those detected in the text."""
    if not stated:
        return tuple(dict.fromkeys(_detected(text)))
    named = (_BY_NAME.get(spellings.fold(re.split("[-_ ]", str(each).lower())[0])) for each in stated)
    return tuple(dict.fromkeys((*filter(None, named), *_detected(text))))


def function_word_in(folded: str, languages: Iterable[str] = CODES) -> tuple[str, ...]:
    found = _FUNCTION_WORD_IN.get(folded, ())
    return tuple(code for code in languages if code in found)


def asked_stems(word: str, language: str) -> list[str]:
    """Return the stems that a query looks up, made with and without accents, since either side may omit them."""
    folded = spellings.fold(word)
    if language == "he":
        stems = [folded, re.sub("^ו?ה?(?=...)", "", folded)]
    else:
        name = _NAMES[language].partition(" ")[0]
        regular = (
            folded.removesuffix(ending) + usual
            for ending, usual in _IRREGULAR.get(language, {}).items()
            if folded.endswith(ending) and len(folded) > len(ending) + 1
        )
        forms = dict.fromkeys((word, folded, *regular))
        stems = [spellings.fold(words.snowball(each, name)) for each in forms]
    return [f"{language}:{stem}" for stem in dict.fromkeys(stems)]


@lru_cache(maxsize=50_000)
def indexed_stems(word: str, language: str) -> tuple[str, ...]:
    """Return the stems to index a word under. There is no dictionary, so a compound is cut at every possible place."""
    if not word.isalpha() and not spellings.fold(word).isalpha():
        return ()
    pieces = [word]
    if language in _COMPOUNDING and 9 <= len(word) <= 40:
        pieces += [word[cut:] for cut in range(4, len(word) - 3)]
        pieces += [word[:cut] for cut in range(5, len(word) - 3)]
    elif language == "he":
        folded = spellings.fold(word)
        longest = _HEBREW_PREFIXES.match(folded)
        pieces += [
            folded[cut:] for cut in range(1, min(longest.end() if longest else 0, len(folded) - 3) + 1)
        ]
    return tuple(dict.fromkeys(stem for piece in pieces for stem in asked_stems(piece, language)))


def _detected(text: str) -> list[str]:
    middle = len(text) // 2
    sample = (
        text
        if len(text) <= 3 * _SAMPLE
        else f"{text[:_SAMPLE]} {text[middle : middle + _SAMPLE]} {text[-_SAMPLE:]}"
    )
    found = words.split(sample)
    clues = _ANY_CLUE.intersection(found)
    # A few foreign words in English text do not count.
    least = max(2, len(ENGLISH_FUNCTION_WORDS.intersection(found)) // 2 + 1)
    if sample.isascii() and 2 * len(clues) - len(clues & _WEAK_CLUES) < least:
        return []
    # In English text, Björn and Ludwig van der Berg are no sign of another language.
    unnamed = sample if _ONLY_ENGLISH.isdisjoint(found) else _NAME.sub("", sample)
    clues = _ANY_CLUE.intersection(words.split(unnamed))
    votes: Counter[str] = Counter()
    for clue in clues:
        votes.update(dict.fromkeys(_CLUES[clue], 1 if clue in _WEAK_CLUES else 2))
    by_script = []
    if not sample.isascii():
        lower = sample.lower()
        letters = set(unnamed.lower())
        votes.update({code: 2 for code, own in _LETTERS.items() if not letters.isdisjoint(own)})
        by_script = [code for code, script in _SCRIPTS.items() if script.search(lower)]
    needed = max(least, max(votes.values(), default=0) * 2 / 3)
    ranked = sorted((code for code in CODES if votes[code] >= needed), key=lambda code: -votes[code])
    return by_script + ranked[:_MOST_LANGUAGES]
