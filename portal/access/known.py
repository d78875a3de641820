"""The people and groups that an organization knows, and whether a text or a permission names them."""

import hashlib
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from functools import cached_property, lru_cache
from typing import NamedTuple

from rapidfuzz import fuzz, process

from portal.access import identity
from portal.access.identity import Identity
from portal.access.keyed import directory_of
from portal.access.names import negated, parts_of, read_names
from portal.access.permissions import PermissionSet
from portal.errors import InvalidInput

# In scripts that are written without spaces, each character counts as a word.
_UNSPACED = "\u0e00-\u0e7f\u3040-\u30ff\u3400-\u9fff"
_WORD = re.compile(rf"[{_UNSPACED}]|[^\W_{_UNSPACED}]+")
_BETWEEN_NAMES = re.compile(r"[;,|\n\t\\、]")
# This matches codes and file names, such as HR-12 or staff.pdf.
_CODE = re.compile(r"\d|\.\w")
_MAX_WORDS_IN_A_MENTION = 4
_MAX_WORDS_IN_A_NAME = 12
_NEAR_ENOUGH = 60


class Unknown(NamedTuple):
    identity: Identity
    is_denied: bool
    readings: frozenset[Identity]
    """The ways to read the name. The name counts as known once any of them is known."""


class KnownNames:
    def __init__(self, identities: Iterable[Identity], full_names: Iterable[str] = ()) -> None:
        self.identities = frozenset(each for each in identities if directory_of(each) is None)
        self._full_names = [name for name in full_names if " " in name]

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256("\n".join(sorted(self.identities)).encode()).hexdigest()[:16]

    def in_header(self, header: str) -> str | None:
        """Return the first known name in a header, or None."""
        words = _words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))
        return self._phrases.get(_words(header)) or self._within(words)

    def in_values(self, values: Collection[str]) -> str | None:
        """Return a known name that one value lists, or that at least half of the values mention. Prose is ignored."""
        mentioned = []
        for value in values:
            if self._first_words.isdisjoint(words := _words(value)):
                continue
            pieces = _BETWEEN_NAMES.split(value)
            is_prose = any(len(each.split()) > _MAX_WORDS_IN_A_MENTION for each in pieces)
            for each in (words, *(() if is_prose else map(_words, pieces))):
                if name := self._phrases.get(each) or self._logins.get(each):
                    return name
            end = value.rpartition("/")[2]
            if not is_prose and ("@" in end or not _CODE.search(end)) and (name := self._within(_words(end))):
                mentioned.append(name)
        return mentioned[0] if mentioned and 2 * len(mentioned) >= len(values) else None

    def unknown_in(self, permissions: PermissionSet) -> Iterator[Unknown]:
        for place, each in enumerate(permissions.allowed):
            if each in self.identities or directory_of(each):
                continue
            if not (permissions.denied and _is_applied_as_denial(permissions.allowed[place:])):
                yield Unknown(each, False, frozenset([each]))
        if not self.identities.issuperset(permissions.denied):
            yield from self._unknown_denials(permissions.denied)

    def nearest(self, unknown: Identity) -> Identity | None:
        found = process.extractOne(
            identity.parts(unknown).name, self._names, scorer=fuzz.WRatio, score_cutoff=_NEAR_ENOUGH
        )
        return found[2] if found else None

    def _unknown_denials(self, denied: tuple[Identity, ...]) -> Iterator[Unknown]:
        """Yield the denied names that match no one. A denial is stored under every reading, and one match is enough."""
        by_name: dict[str, list[Identity]] = {}
        for each in denied:
            if directory_of(each) is None:
                by_name.setdefault(identity.parts(each).name, []).append(each)

        def unknown(name: str) -> Iterator[Unknown]:
            if not self.identities.isdisjoint(by_name.get(name, ())):
                return
            readings = frozenset(each for reading in _readings(name) for each in by_name.get(reading, ()))
            is_known = not self.identities.isdisjoint(readings)
            parts = parts_of(name)
            if parts and (is_known or _BETWEEN_NAMES.search(name)) and by_name.keys() >= set(parts):
                for part in parts:
                    yield from unknown(part)
            elif not is_known:
                yield Unknown(by_name[name][0], True, readings)

        derived = {each for name in by_name for each in _readings(name) - {name}}
        for name in [each for each in by_name if each not in derived]:
            yield from unknown(name)

    def _within(self, words: tuple[str, ...]) -> str | None:
        for start in (place for place, word in enumerate(words) if word in self._first_words):
            for end in range(min(len(words), start + _MAX_WORDS_IN_A_NAME), start, -1):
                if name := self._phrases.get(words[start:end]):
                    return name
        return None

    @cached_property
    def _names(self) -> dict[Identity, str]:
        return {each: identity.parts(each).name for each in sorted(self.identities)}

    @cached_property
    def _phrases(self) -> dict[tuple[str, ...], str]:
        names = (*self._full_names, *self._names.values())
        return {_words(name): name for name in names if any(map(str.isalpha, name))}

    @cached_property
    def _logins(self) -> dict[tuple[str, ...], str]:
        return {_words(name.partition("@")[0]): name for name in self._phrases.values() if "@" in name}

    @cached_property
    def _first_words(self) -> frozenset[str]:
        return frozenset(words[0] for words in self._phrases if words)


def _is_applied_as_denial(allowed: tuple[Identity, ...]) -> bool:
    """Return whether the first name is fully applied as a denial. In "not a, b" it is not: "not" may cover b too."""
    if not negated([first := identity.parts(allowed[0]).name]):
        return False
    later = [identity.parts(each).name for each in allowed[1:]] if " " in first else []
    return len(negated(later)) == len(later)


def _words(text: str) -> tuple[str, ...]:
    return tuple(_WORD.findall(unicodedata.normalize("NFKC", text).lower()))


@lru_cache(maxsize=20_000)
def _readings(name: str) -> frozenset[str]:
    with suppress(InvalidInput):
        return frozenset(each.lower() for each in read_names("group", [name], is_denial=True)) | {name}
    return frozenset([name])
