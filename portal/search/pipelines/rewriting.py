"""Applies stop-word, thesaurus and featured-result rules to what a person typed."""

from collections.abc import Sequence
from functools import lru_cache

from portal.query import keywords, tree, words
from portal.query.tree import AllOf, AnyOf, Not, Query, Text, all_of, any_of, conjuncts
from portal.search.pipelines.model import Featured, Rule, StopWords, Thesaurus

Synonyms = dict[tuple[Query, ...], list[Query]]


def rewrite(typed: Query, rules: Sequence[Rule]) -> Query:
    """Apply synonyms, then drop stop words. The order matters because a thesaurus term may hold a stop word."""
    stop_words, synonyms = word_rules(rules)
    if synonyms:
        typed = _with_synonyms(typed, synonyms, max(map(len, synonyms)))
    kept = [clause for clause in conjuncts(typed) if clause not in stop_words]
    # A query of nothing but stop words is searched as it is, not as "everything".
    return all_of(kept) if any(tree.keywords(all_of(kept))) else typed


def word_rules(rules: Sequence[Rule]) -> tuple[frozenset[Query], Synonyms]:
    return _tables(tuple(rule for rule in rules if isinstance(rule, StopWords | Thesaurus)))


def featured_ids(text: str, rules: Sequence[Rule]) -> list[str]:
    typed = set(map(words.stem, words.split(text)))
    triggered = (
        rule
        for rule in rules
        if isinstance(rule, Featured)
        and any(typed.issuperset(map(words.stem, words.split(each))) for each in rule.queries)
    )
    return list(dict.fromkeys(each for rule in triggered for each in rule.document_ids))


@lru_cache(maxsize=64)
def _tables(rules: tuple[StopWords | Thesaurus, ...]) -> tuple[frozenset[Query], Synonyms]:
    stop_words: set[Query] = set()
    synonyms: Synonyms = {}
    for rule in rules:
        if isinstance(rule, StopWords):
            stop_words.update(clause for each in rule.words for clause in conjuncts(keywords.plain(each)))
            continue
        for term in rule.terms:
            as_typed = keywords.plain(term)
            others = {"alias": rule.terms, "quote": (term,)}.get(rule.mode, rule.into)
            choices = [as_typed] if rule.mode in ("alias", "expand") else []
            synonyms.setdefault(conjuncts(as_typed), []).extend(
                [*choices, *filter(None, map(keywords.term, others))]
            )
    return frozenset(stop_words), synonyms


def _with_synonyms(query: Query, synonyms: Synonyms, longest: int) -> Query:
    match query:
        case AnyOf(clauses):
            return any_of(_with_synonyms(clause, synonyms, longest) for clause in clauses)
        case Not(clause):
            return Not(_with_synonyms(clause, synonyms, longest))
        case AllOf() | Text():
            clauses, rewritten, place = conjuncts(query), [], 0
            while place < len(clauses):
                runs = (clauses[place : place + length] for length in range(longest, 0, -1))
                if run := next((each for each in runs if each in synonyms), None):
                    rewritten.append(any_of(dict.fromkeys(synonyms[run])))
                else:
                    clause = clauses[place]
                    rewritten.append(
                        clause if isinstance(clause, Text) else _with_synonyms(clause, synonyms, longest)
                    )
                place += len(run) if run else 1
            return all_of(rewritten)
        case _:
            return query
