"""One reading of typed text: what matches it fully, what partly, and how matches rank."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, groupby, islice, pairwise

from portal.query import keywords, spellings, tree, words
from portal.query.phones import read_phone
from portal.query.spellings import CAPITALS
from portal.query.tree import (
    EVERYTHING,
    NOTHING,
    AtLeast,
    Keyword,
    Not,
    Query,
    Text,
    Word,
    WrittenIn,
    all_of,
    any_of,
    one_keyword,
)
from portal.search.forgiving.syntax import Typed
from portal.search.forgiving.terms import PARTICLES, Term, as_written
from portal.search.pipelines.model import Rule
from portal.search.pipelines.rewriting import word_rules
from portal.search.relevance import NEIGHBOUR_WEIGHT, STOP_WORD_WEIGHT

# This counts all spellings together. OpenSearch allows 1,024 clauses in a query, and a word takes up to nine.
_MAX_WORDS = 96
_MAX_NEIGHBOURS = 24
_SHORT_QUERY = 3
_JOINED_UP_TO = 8
_PASSAGE = 12
_TELEPHONE = re.compile(r"\+?\d(?:[ ().-]{0,3}\d){7,16}")

# Each number of keywords maps to the weights of a word in any form and in the form that was typed.
# A few words name what is wanted, while a question's inflections are only its grammar.
_WEIGHTS = {1: (0.25, 1.0), 2: (0.5, 0.6), 3: (0.75, 0.3), 4: (0.85, 0.2)}
_QUESTION_WEIGHTS = (1.0, 0.0)
_AS_WRITTEN_WEIGHT = 0.5
# In "time off" and "opt out", the function word carries the meaning.
_IDIOM_WEIGHT = 2.0
_MARK_WEIGHT = 0.5
# BM25's k3: each repeat of a word in the query adds less than the one before.
_REPEATS = 8
_PIECE_WEIGHT = 0.2


@dataclass(slots=True)
class ContentTerm:
    """A term that is not a function word."""

    term: Term
    keyword: Keyword
    signs: list[Text]
    times: int = 1

    @property
    def query(self) -> Query:
        return all_of([self.keyword, *self.signs])


@dataclass(frozen=True, slots=True)
class Findings:
    """What the viewer's documents say about the terms."""

    absent_signs: frozenset[Text] = frozenset()
    more_spellings: tuple[tuple[str, Text], ...] = ()


class Reading:
    def __init__(
        self, text: str, typed: Typed, rules: Sequence[Rule], findings: Findings, *, unfinished: bool
    ) -> None:
        self.text, self.typed, self._findings = text, typed, findings
        last = typed.terms[-1] if typed.terms else None
        self.last = last if last and last.ends_in_word and last.start + len(last.text) == len(text) else None
        """The term that may be unfinished."""
        self.is_unfinished = unfinished and self.last is not None
        # In a long passage, quotation marks are the passage's own, and a partial match need not heed them.
        is_passage = len(typed.terms) > _PASSAGE
        self._groups = typed.groups + (typed.phrases if is_passage else [])
        self._conditions = typed.conditions + ([] if is_passage else typed.phrases)
        self._terms = self._without_rules(rules) if rules else typed.terms
        self.wanted = self._wanted()

    @cached_property
    def full(self) -> Query:
        typed = self.typed
        required = [
            any_of([each.query, WrittenIn(languages)])
            if (languages := each.term.function_word_in)
            else each.query
            for each in self.wanted
        ]
        if self.wanted and all(each.term.function_word_in for each in self.wanted):
            required.append(any_of(map(_evidence, self.wanted)))
        positive = [*required, *self._groups, *self._conditions]
        if not self.text.strip():
            return EVERYTHING
        # Function words are never enough. An exclusion alone is.
        meant = (
            all_of([*positive, *typed.exclusions])
            if positive or (typed.exclusions and not typed.terms)
            else NOTHING
        )
        return any_of([meant, self.as_written])

    @cached_property
    def as_written(self) -> Query:
        """Return a query for the literal text, or NOTHING if the query for its words already covers that."""
        typed = self.typed
        if [each.term.text for each in self.wanted if not each.term.function_word_in] == [self.text.strip()]:
            return NOTHING
        return as_written(self.text, unfinished=self.is_unfinished, with_colons=typed.names_fields) or NOTHING

    def partial(self, *, with_pieces: bool, is_last_resort: bool) -> list[Query]:
        """Return the queries for partial matches, the strictest first."""
        some, conditions = [_evidence(each) for each in self.wanted] + self._groups, self._conditions
        if is_last_resort and len(self.wanted) > 1:
            # A pasted message quotes values that are the person's own, as in: no such user "bob".
            some, conditions = some + self.typed.phrases, self.typed.conditions
        if with_pieces or len(some) > 1:
            some += [piece for each in self.wanted if not each.signs for piece in self._pieces(each.term)]
        if len(some) + len(conditions) < 2 or not some:
            return []
        some, kept = list(dict.fromkeys(some)), [*conditions, *self.typed.exclusions]
        choices = [AtLeast(2, tuple(some))] if 3 < len(self.wanted) <= _JOINED_UP_TO else []
        return [all_of([choice, *kept]) for choice in (*choices, any_of(some))]

    @cached_property
    def keyword_count(self) -> int:
        return len(self.wanted) + len(self._other_keywords)

    @cached_property
    def ranking(self) -> tuple[tuple[Keyword, float], ...]:
        any_form, typed_form = _WEIGHTS.get(self.keyword_count, _QUESTION_WEIGHTS)
        weights: Counter[Keyword] = Counter()
        foreign = Counter(code for term in self._terms for code in term.function_word_in)

        def add(keyword: Keyword | None, weight: float) -> None:
            if keyword and weight:
                weights[keyword] += weight  # type: ignore[assignment]

        for each in self.wanted:
            term, weight = each.term, (_REPEATS + 1) * each.times / (_REPEATS + each.times)
            if any(foreign[code] > 1 for code in term.function_word_in):
                weight *= STOP_WORD_WEIGHT
            pieces = self._pieces(term)
            if pieces and not typed_form:
                add(each.keyword, weight * NEIGHBOUR_WEIGHT)
            else:
                add(each.keyword, weight * any_form)
                # Only lenient words count in headings, and only exact ones tell Java from JavaScript.
                add(term.exact, weight * typed_form / 2)
                add(term.as_parts, weight * typed_form / 2)
                add(term.with_accents, weight * typed_form / 4)
            for piece in pieces:
                add(piece, weight * (_PIECE_WEIGHT * any_form if typed_form else 1.0))
        for keyword in self._other_keywords:
            add(keyword, 1.0)
        if typed_form:
            for mark in self._marks:
                add(mark, _MARK_WEIGHT)
            for name in self._possible_names:
                add(name, _MARK_WEIGHT)
            if len(self.typed.terms) > 1 or not self.wanted:
                finished = as_written(self.text) if self.is_unfinished else None
                for keyword in tree.keywords(all_of([self.as_written, finished or EVERYTHING])):
                    add(keyword, 0 if keyword in weights else _AS_WRITTEN_WEIGHT)
            if self.is_unfinished and self.last and self.last.is_function_word and len(self.last.text) > 1:
                add(self.last.beginnings()[0], _PIECE_WEIGHT)
        for idiom in self._idioms() if self.keyword_count <= _SHORT_QUERY else ():
            add(idiom, _IDIOM_WEIGHT)
        if len(self.typed.terms) > 2:
            for pair in self._neighbours():
                add(pair, NEIGHBOUR_WEIGHT)
        return tuple(weights.items())

    @cached_property
    def highlighted(self) -> list[Keyword]:
        found = [
            *(
                each.keyword
                for each in self.wanted
                if not (each.term.function_word_in and len(self.wanted) > 1)
            ),
            *self._other_keywords,
            *self._possible_names,
            *(mark for mark in self._marks if not mark.words[0].text.endswith(":")),
        ]
        if not found or self.typed.exclusions:
            found += tree.keywords(self.as_written)
        return list(dict.fromkeys(found))

    def highlighted_when_partial(self) -> list[Keyword]:
        pieces = (piece for each in self.wanted for piece in self._pieces(each.term))
        return list(dict.fromkeys((*self.highlighted, *pieces)))

    @cached_property
    def _other_keywords(self) -> list[Keyword]:
        clauses = (*self._groups, *self._conditions, *self.typed.exclusions)
        return list(dict.fromkeys(keyword for clause in clauses for keyword in tree.keywords(clause)))

    @cached_property
    def _possible_names(self) -> list[Text]:
        """Return "may" and "will" in a short query, where they are more often a month and a name than verbs."""
        terms = self._terms if len(self._terms) <= _SHORT_QUERY + 1 else ()
        return [text for term in terms if term.folded in (["may"], ["will"]) and (text := term.as_parts)]

    @cached_property
    def _marks(self) -> list[Text]:
        """Return the symbols and capitals that rank a document higher, even where they are not required."""
        found = []
        for term in self._terms[:_JOINED_UP_TO]:
            marks = [
                mark
                for mark in term.chunk.marks
                if (
                    term.is_function_word
                    if mark[0][0] == CAPITALS
                    else not term.bounds[0] <= mark[1] < term.bounds[1]
                )
                and (term.parts or _has_symbol(term))
            ]
            numbers = [join for join in term.chunk.joins if "." in join[0]]
            found += term.mark_texts([*marks, *numbers], unfinished=self._may_go_on(term))
        return found

    def _wanted(self) -> list[ContentTerm]:
        terms = self._terms
        has_words = any(term.parts for term in terms) or bool(self._groups or self._conditions)
        telling = [
            term
            for term in terms
            if (not term.is_function_word if term.parts else _is_pictograph(term) or not has_words)
        ]
        joined = self._joined() if len(terms) <= _JOINED_UP_TO else {}
        found: dict[object, ContentTerm] = {}
        room, share = _MAX_WORDS, _MAX_WORDS // max(len(telling), 1)
        for term in telling:
            may_go_on = self._may_go_on(term)
            signs = term.mark_texts(term.signs, unfinished=may_go_on)
            key = (tuple(map(spellings.root, term.parts)) or term.text, tuple(signs))
            if key in found:
                found[key].times += 1
                continue
            texts = term.spellings(unfinished=may_go_on)
            texts += self._phone_spellings.get(term, ())
            texts += [text for typed, text in self._findings.more_spellings if typed == term.text]
            used = sum(len(text.words) for text in texts)
            for guess in chain(joined.get(term, ()), term.splits() if len(telling) <= _SHORT_QUERY else ()):
                if used + len(guess.words) > share:
                    break
                texts.append(guess)
                used += len(guess.words)
            if texts and room > 0:
                room -= used
                present = [sign for sign in signs if sign not in self._findings.absent_signs]
                found[key] = ContentTerm(term, one_keyword(texts), present)
        return list(found.values())

    @cached_property
    def _phone_spellings(self) -> dict[Term, list[Text]]:
        """Map each group of digits in a telephone number to the other ways of writing the whole number."""
        found: dict[Term, list[Text]] = {}
        for number in islice(_TELEPHONE.finditer(self.text), 2):
            phone, digits = read_phone(re.sub("^00", "+", number[0])), re.sub(r"\D", "", number[0])
            unspaced = [(digits,)] if len(digits) > 8 else []
            forms = [*phone.groups, *zip(phone.spellings, strict=True)] if phone else unspaced
            texts = [Text(tuple(Word(group, "part") for group in form)) for form in forms]
            found |= {term: texts for term in self._terms if number.start() - 1 <= term.start < number.end()}
        return found

    def _joined(self) -> dict[Term, list[Text]]:
        found: dict[Term, list[Text]] = {term: [] for term in self._terms}
        terms = self._terms
        lengths = (2, 3) if len(terms) <= 4 else (2,)
        runs = [terms[place : place + size] for size in lengths for place in range(len(terms) - size + 1)]
        # An account or a telephone number has any number of groups.
        codes = (list(run) for is_code, run in groupby(terms, _is_code_group) if is_code)
        for run in (*(each for each in codes if len(each) > lengths[-1]), *runs):
            texts = run[0].joined_with(run[1:], unfinished=self._may_go_on(run[-1]))
            for term in run:
                found[term] += texts
        return found

    def _idioms(self) -> Iterator[Text]:
        """Yield phrases of a word and a function word, where they are the whole query or the second is a particle."""
        for first, second in pairwise(self._terms):
            if first.parts and second.parts and first.is_function_word != second.is_function_word:
                is_alone = len(self._terms) == 2 and first.folded[0] not in ("a", "an", "the")
                if is_alone or (second.is_function_word and second.folded[0] in PARTICLES - {"in", "on"}):
                    yield Text(
                        tuple(Word(spellings.root(each), "root") for each in first.parts + second.parts)
                    )

    def _neighbours(self) -> list[Text]:
        def counts(term: Term) -> bool:
            return len(term.parts) == 1 and not term.function_word_in

        pairs = [
            Text(tuple(Word(words.stem(term.parts[0]), "stem") for term in (first, second)))
            for first, second in pairwise(self._terms)
            if counts(first)
            and counts(second)
            and first.ends_in_word
            and not first.is_function_word
            and (
                not second.is_function_word
                or (second.folded[0] in PARTICLES and self.keyword_count <= _SHORT_QUERY)
            )
        ]
        return list(dict.fromkeys(pairs))[:_MAX_NEIGHBOURS]

    def _pieces(self, term: Term) -> list[Keyword]:
        return [one_keyword(piece.spellings()) for piece in term.pieces[:_JOINED_UP_TO]]

    def _may_go_on(self, term: Term) -> bool:
        return self.is_unfinished and term is self.last

    def _without_rules(self, rules: Sequence[Rule]) -> list[Term]:
        """Apply the pipeline's rules: drop stop words, and turn each thesaurus term into a group of synonyms."""
        stop_words, synonyms = word_rules(rules)
        terms, kept, place = self.typed.terms, [], 0
        exact = [keywords.term(term.text) or NOTHING for term in terms]
        while place < len(terms):
            runs = (
                tuple(exact[place : place + length])
                for length in range(max(map(len, synonyms), default=0), 0, -1)
            )
            if run := next((each for each in runs if each in synonyms), None):
                own = terms[place : place + len(run)]
                loose = all_of(one_keyword(term.spellings(unfinished=self._may_go_on(term))) for term in own)
                choices = dict.fromkeys(synonyms[run])
                self._groups.append(any_of(loose if each == all_of(run) else each for each in choices))
            elif exact[place] not in stop_words:
                kept.append(terms[place])
            place += len(run) if run else 1
        return kept if kept or self._groups else terms


def _evidence(wanted: ContentTerm) -> Query:
    """Return the term's query, without the documents in whose language the term is a function word."""
    languages = wanted.term.function_word_in
    return all_of([wanted.query, Not(WrittenIn(languages))]) if languages else wanted.query


def _is_code_group(term: Term) -> bool:
    return any(map(str.isdecimal, term.text)) or term.text.isupper()


def _is_pictograph(term: Term) -> bool:
    return bool(term.chunk.marks) and unicodedata.category(term.chunk.marks[0][0][0]) == "So"


def _has_symbol(term: Term) -> bool:
    """Return whether the term holds a symbol, as opposed to punctuation such as a dash or a full stop."""
    return any(unicodedata.category(each)[0] == "S" for each in term.text)
