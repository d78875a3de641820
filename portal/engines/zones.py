"""How every engine cuts an entry into runs of text. A phrase never reaches from one run into another."""

import hashlib
import re
from collections.abc import Iterator
from enum import IntEnum

from portal.engines.protocol import NOT_FREE_TEXT, Entry, Fields, Kind
from portal.engines.values import facet_label
from portal.query import spellings, words
from portal.query.languages import languages_of
from portal.query.phones import phone_spellings

_LANGUAGE_FIELDS = ("language", "lang", "syslanguage")
# A hit's text is never cut shorter than this, so a highlighter detects the same languages.
_SAMPLED = 2500
_NOT_IN_TITLE_KEY = re.compile(r"[^\w+#]+")


class Zone(IntEnum):
    TITLE = 0
    TEXT = 1
    FIELD_ONLY = 2
    # The zones below yield only lenient words, so they never make a filter match more.
    LENIENT_TEXT = 3
    HEADING = 4


def zone_of(field: str) -> Zone:
    return Zone.TITLE if field == "title" else Zone.FIELD_ONLY if field in NOT_FREE_TEXT else Zone.TEXT


def lenient_runs(entry: Entry, values: list[tuple[str, Kind, str | float]]) -> Iterator[tuple[Zone, str]]:
    """Yield the lenient-only runs: headings, numbers, other ways to dial a telephone number, and folder names."""
    for heading in entry.headings.splitlines():
        yield Zone.HEADING, heading
    for text in (entry.text, *[value for _, _, value in values if isinstance(value, str) and "+" in value]):
        if "+" in text and (dialled := " ".join(phone_spellings(text))):
            yield Zone.LENIENT_TEXT, dialled
    for field, kind, value in values:
        if field == "folder" and isinstance(value, str):
            yield Zone.LENIENT_TEXT, value
        # A file's size is Portal's own figure, and would only be noise.
        elif kind == "number" and not (field == "size" and "download" in entry.fields):
            yield Zone.LENIENT_TEXT, facet_label("number", float(value))


def entry_languages(text: str, fields: Fields) -> tuple[str, ...]:
    stated = [fields[name] for name in _LANGUAGE_FIELDS if name in fields]
    listed = [each for value in stated for each in (value if isinstance(value, list) else [value])]
    return languages_of(f"{fields['title']} {text[:_SAMPLED]}", listed)


def title_digest(title: str) -> int:
    plain = title.lower() if title.isascii() else spellings.FOLDING((words.normalize.__wrapped__(title),))[0]
    digest = hashlib.blake2b(_NOT_IN_TITLE_KEY.sub("", plain).encode(), digest_size=8).digest()
    return int.from_bytes(digest, signed=True)
