"""One typed chunk, such as `Wi-Fi` or `--force`, and the ways in which a document may spell it."""

import re
from collections.abc import Iterator, Sequence
from functools import cached_property

from portal.query import spellings, words
from portal.query.languages import ENGLISH_FUNCTION_WORDS, asked_stems, function_word_in
from portal.query.spellings import APOSTROPHES, CAPITALS, Span
from portal.query.tree import Query, Text, Word, all_of, one_keyword
from portal.search.forgiving.dictionary import other_spellings

# These make one word with a verb: log in, set up, on prem. "In" before a word is more often "not".
PARTICLES = frozenset({"in", "on", "off", "up", "down", "out", "over", "under"})

_MAX_PHRASE_WORDS = 24
_MAX_SPLIT_LENGTH = 16
_MAX_GROUPINGS = 30
_MAX_PADDED_DIGITS = 10
_CONTRACTED = frozenset(
    {
        "re",
        "ve",
        "ll",
        "d",
        "m",
        "aren",
        "couldn",
        "didn",
        "doesn",
        "hasn",
        "haven",
        "isn",
        "shouldn",
        "wasn",
        "won",
    }
)
_ELIDED = frozenset(
    {"l", "d", "qu", "j", "n", "s", "c", "m", "t", "un", "all", "dell", "nell", "sull", "dall"}
)
_KOREAN_PARTICLE = re.compile("(?<=..)(에서는|에서|에게|으로|부터|까지|[은는이가을를의에와과도로만])$")


class Term:
    def __init__(self, text: str, start: int, languages: Sequence[str]) -> None:
        self.text, self.start, self._languages = text, start, languages
        self.chunk = chunk = spellings.analyse(text)
        self.parts = [part[0] for part in chunk.parts[:_MAX_PHRASE_WORDS]]
        self.folded = list(map(spellings.fold, self.parts))
        self.bounds = (chunk.parts[0][1], chunk.parts[-1][2]) if chunk.parts else (0, 0)
        self.signs = [mark for mark in chunk.marks if self._is_sign(mark)]
        """The symbols that make the term a different word, as in `.NET`, `@Override` and `__init__`."""

    @property
    def ends_in_word(self) -> bool:
        return bool(self.parts) and self.bounds[1] == len(self.text)

    @cached_property
    def whole_joins(self) -> list[str]:
        return [join[0] for join in self.chunk.joins if join[1:] == self.bounds]

    @property
    def as_one_word(self) -> str | None:
        return self.parts[0] if len(self.parts) == 1 else next(iter(self.whole_joins), None)

    @cached_property
    def is_function_word(self) -> bool:
        if not self.parts or self.signs or self.folded[0] not in ENGLISH_FUNCTION_WORDS | _CONTRACTED:
            return False
        if len(self.parts) == 1:
            return self.folded[0] in ENGLISH_FUNCTION_WORDS
        return (
            len(self.parts) == 2
            and self._gap(0) in APOSTROPHES
            and self.folded[1] in _CONTRACTED | {"s", "t"}
        )

    @property
    def function_word_in(self) -> tuple[str, ...]:
        return (
            function_word_in(self.folded[0], self._languages)
            if len(self.parts) == 1 and not self.signs
            else ()
        )

    @property
    def as_parts(self) -> Text | None:
        return Text(tuple(Word(each, "part") for each in self.folded)) if self.parts else None

    @property
    def exact(self) -> Text | None:
        """Return the term as it was typed, unstemmed."""
        found = words.split(self.text)[:_MAX_PHRASE_WORDS]
        if not found or not all(part[-1].isalnum() for part in self.parts):
            return self.as_parts
        return Text(tuple(Word(words.fold(word), "folded") for word in found))

    @property
    def with_accents(self) -> Text | None:
        found = words.split(self.text)
        return (
            Text((Word(found[0], "exact"),)) if len(found) == 1 and words.fold(found[0]) != found[0] else None
        )

    @property
    def pieces(self) -> list["Term"]:
        """Return the term's separate words, or [] for a code or an address, whose pieces mean nothing apart."""
        if len(self.parts) < 2 or re.search(r"[\d@\\]|://", self.text):
            return []
        if any(map(spellings.is_unspaced, self.parts)):
            spans = list(zip(self.chunk.parts, self.chunk.parts[1:_MAX_PHRASE_WORDS], strict=False))
            texts = [self.text[first[1] : second[2]] for first, second in spans if first[2] == second[1]]
            # Two hiragana are grammar, as a function word is.
            texts = [each for each in texts if len(self.parts) > 2 and not re.fullmatch("[ぁ-ゖ]+", each)]
        else:
            texts = [part for part in self.parts if len(part) > 1 and part not in ENGLISH_FUNCTION_WORDS]
        return [Term(each, self.start, self._languages) for each in texts]

    def spellings(self, *, unfinished: bool = False) -> list[Text]:
        if not self.parts:
            return [_part(mark) for mark in self.chunk.marks[:1]]
        found = [text for parts in (self.parts, *self._without_affixes()) for text in self._forms(parts)]
        for join in self.whole_joins:
            found += self._forms([join])
        if len(self.parts) > 1 and not spellings.is_unspaced(self.parts[0]) and (exact := self.exact):
            # A document may have capitals, and so parts, where the person typed none.
            found += [exact] if len(exact.words) > 1 else []
        return found + self.beginnings() if unfinished else found

    def beginnings(self) -> list[Text]:
        *settled, last = self.folded
        phrase = Text((*(Word(words.stem(each), "root") for each in settled), Word(last, "beginning")))
        return [phrase, *(Text((Word(spellings.fold(join), "beginning"),)) for join in self.whole_joins)]

    def splits(self) -> Iterator[Text]:
        """Yield the term as two words, such as `help desk` for `helpdesk`. Trying every cut needs no dictionary."""
        word = self.folded[0] if len(self.parts) == 1 else ""
        if word.isalpha() and len(word) <= _MAX_SPLIT_LENGTH:
            for cut in range(2, len(word) - 1):
                halves = word[:cut], word[cut:]
                if halves[0] != "in" and all(
                    each in PARTICLES or each not in ENGLISH_FUNCTION_WORDS for each in halves
                ):
                    yield Text((Word(halves[0], "part"), Word(words.stem(halves[1]), "root")))

    def joined_with(self, others: Sequence["Term"], *, unfinished: bool) -> list[Text]:
        """Return the spellings of this term and `others` as one word, such as `helpdesk` for `help desk`."""
        terms = (self, *others)
        found = [term.as_one_word for term in terms]
        if (
            not all(found)
            or any(
                term.is_function_word and term.folded[0] not in PARTICLES and len(term.text) > 1
                for term in terms
            )
            or self.folded[0] in ("in", "a", "i")
            or not all(term.ends_in_word for term in terms[:-1])
        ):
            return []
        word = "".join(filter(None, found))
        if word.isdecimal() and len(word) < 5:
            return []
        return self._forms([word]) + (
            [Text((Word(spellings.fold(word), "beginning"),))] if unfinished else []
        )

    def mark_texts(self, marks: Sequence[Span], *, unfinished: bool = False) -> list[Text]:
        return [_part(mark, unfinished=unfinished and mark[2] == len(self.text)) for mark in marks]

    def digit_groupings(self) -> list[Text]:
        """Return the ways in which people space a long number or code, such as 415 555 0134 for 4155550134."""
        code = spellings.fold(self.as_one_word or "")
        if not 5 <= len(code) <= 34 or sum(map(str.isdecimal, code)) * 2 < len(code):
            return []
        groupings = [re.findall(rf".{{1,{size}}}", code) for size in (2, 4)]
        if code.isdecimal() and len(code) <= 16:
            groupings.append(re.findall(r"\d{1,3}?(?=(?:\d{3})*$)", code))
            if len(code) >= 7:
                # Try a country code, one digit, then pairs.
                groupings += [[code[:cut], code[cut], *re.findall("..?", code[cut + 1 :])] for cut in (2, 3)]
                groupings += sorted(_groupings(code), key=len)
        spaced = (re.findall(r"\d+|[^\d ]+", " ".join(groups)) for groups in groupings[:_MAX_GROUPINGS])
        return [Text(tuple(Word(each, "part") for each in parts)) for parts in spaced]

    def zero_paddings(self) -> list[Text]:
        """Return the term with more or fewer leading zeros, such as ORA-00942 for ORA-942."""
        *before, number = self.folded or [""]
        if not number.isdecimal() or not (before[-1].isalpha() if before else len(number) > 2):
            return []
        bare = number.lstrip("0") or "0"
        padded = (bare.zfill(width) for width in range(len(bare), _MAX_PADDED_DIGITS + 1))
        return [Text(tuple(Word(part, "part") for part in (*before, each))) for each in padded]

    def _forms(self, parts: Sequence[str]) -> list[Text]:
        found = [Text(tuple(Word(spellings.root(each), "root") for each in parts))]
        if len(parts) == 1 and not parts[0][-1].isdecimal():
            stems = (stem for language in self._languages for stem in asked_stems(parts[0], language))
            found += [Text((Word(stem, "language"),)) for stem in stems]
            found += [Text((Word(stem, "root"),)) for stem in other_spellings(parts[0])]
        return found

    def _without_affixes(self) -> Iterator[list[str]]:
        """Yield the parts without a version's "v", an elided article, a possessive or a Korean particle."""
        parts, folded = self.parts, self.folded
        if len(parts) < 2:
            return
        is_version = folded[0] == "v" and len(parts) > 2 and parts[1].isdecimal()
        if is_version or (folded[0] in _ELIDED and self._gap(0) in APOSTROPHES and len(parts[1]) > 2):
            yield parts[1:]
        if folded[-1] == "s" and self._gap(len(parts) - 2) in APOSTROPHES:
            yield parts[:-1]
        if particle := _KOREAN_PARTICLE.search("".join(parts)):
            yield parts[: -len(particle[0])]

    def _gap(self, place: int) -> str:
        return self.text[self.chunk.parts[place][2] : self.chunk.parts[place + 1][1]] or " "

    def _is_sign(self, mark: Span) -> bool:
        text, start, end = mark
        if not self.parts or text[0] == CAPITALS or not any(map(str.isalnum, text)):
            return False
        if start < self.bounds[0]:
            # $100 and #12 are still the numbers that other documents write without the symbol.
            return text[0] == "-" or not text[-1].isdecimal()
        return end > self.bounds[1] and text.endswith("+")


def as_written(text: str, *, unfinished: bool = False, with_colons: bool = False) -> Query | None:
    """Return a query for the literal text: its words in a row, and its signs."""
    terms = [Term(each, 0, ()) for each in text.split()[:_MAX_PHRASE_WORDS]]
    parts = [Word(part, "part") for term in terms for part in term.folded][:_MAX_PHRASE_WORDS]
    if not parts:
        marks = [text for term in terms for text in term.mark_texts(term.chunk.marks)]
        return all_of(dict.fromkeys(marks[:_MAX_PHRASE_WORDS])) if marks else None
    exact = [Word(words.fold(word), "folded") for word in words.split(text)[:_MAX_PHRASE_WORDS]]
    if unfinished:
        parts[-1] = Word(parts[-1].text, "beginning")
    phrases = [Text(tuple(parts))]
    if len(exact) > 1 and all(word.text[-1].isalnum() for word in parts):
        phrases.append(Text(tuple(exact)))
    elif len(exact) == 1 and len(parts) > 1 and (word := terms[0].as_one_word) and len(terms) == 1:
        phrases.append(Text((Word(spellings.fold(word), "part"),)))
    signs = [
        sign
        for term in terms
        for sign in term.mark_texts(
            [
                mark
                for mark in term.chunk.marks
                if mark in term.signs or (with_colons and mark[0].endswith(":"))
            ],
            unfinished=unfinished and term is terms[-1],
        )
    ]
    return all_of([one_keyword(phrases), *dict.fromkeys(signs)])


def _part(mark: Span, *, unfinished: bool = False) -> Text:
    return Text((Word(spellings.fold(mark[0]), "beginning" if unfinished else "part"),))


def _groupings(digits: str, most: int = 4) -> Iterator[list[str]]:
    if 2 <= len(digits) <= 8 and most < 4:
        yield [digits]
    for size in range(2, min(len(digits) - 2, 5) + 1) if most > 1 else ():
        yield from (
            [digits[:size], *rest]
            for rest in _groupings(digits[size:], most - 1)
            if most > 3 or len(rest[-1]) < 5
        )
