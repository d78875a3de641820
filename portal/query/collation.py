"""The order in which people expect text: Émile among the Es, and Chapter 2 before Chapter 10."""

import re

from portal.query import spellings, words

_NUMBER = re.compile(r"[0-9]{1,3}(?:,[0-9]{3})+(?![0-9])|[0-9]+")
_LEADING_PUNCTUATION = re.compile(r"^[\W_]+")
# Cyrillic letters that Unicode puts after я, each behind the one that it follows in its alphabet.
_MISPLACED = {
    "ґ": "г",
    "ђ": "д",
    "є": "е",
    "ѕ": "з",
    "і": "и",
    "ј": "и",
    "љ": "л",
    "њ": "н",
    "ћ": "т",
    "џ": "ч",
}
_PLACED = str.maketrans({letter: f"{before}\U0010ffff" for letter, before in _MISPLACED.items()})


def sort_key(value: str) -> str:
    """Return the key that a text sorts by. Values that differ only in letter case have the same key."""
    key = words.value_key(value)
    plain = (
        key if key.isascii() else spellings.FOLDING((words.normalize.__wrapped__(key),))[0].translate(_PLACED)
    )
    return f"{_NUMBER.sub(_by_size, _LEADING_PUNCTUATION.sub('', plain))}\1{key}"


def _by_size(number: re.Match[str]) -> str:
    digits = number[0].replace(",", "").lstrip("0")
    return f"{min(len(digits), 99):02}{digits}"
