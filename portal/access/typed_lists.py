"""Reads the lists of people, groups and terms that someone types into a form or gives to a flag.

Line breaks, commas and semicolons separate the entries. An entry in double quotes is taken exactly as it is.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from portal.access.names import Written, read_names
from portal.errors import InvalidInput

IsKnown = Callable[[str], bool]

_QUOTED = r'["“](?:[^"”]|""){1,1000}["”]'
_BETWEEN_SEMICOLONS = re.compile(rf"(?:{_QUOTED}|[^;；\t])+")
_BETWEEN_COMMAS = re.compile(rf"(?:{_QUOTED}|[^,，、])+")
_ALL_SPLITTERS = (_BETWEEN_SEMICOLONS, _BETWEEN_COMMAS)
_ADDRESS = re.compile(r"[^@\s,<>]+@[^@\s,<>]+")
_LOGIN = re.compile(r"[^@\s,<>]+")
_DISTINGUISHED_NAME = re.compile(r"\w+=[^=]+(,\s*\w+=[^=]+)+")


class _Entry(NamedTuple):
    text: str
    is_exact: bool


def terms_in(written: Written) -> list[str]:
    return _unique(entry.text for entry in _entries(written, _ALL_SPLITTERS, _never))


def groups_in(written: Written, is_known: IsKnown) -> list[str]:
    """Return the groups in a list. A known name such as `Sales, EMEA`, or an LDAP DN, is not split."""

    def is_one(text: str) -> bool:
        has_separator = len(terms_in(text)) > 1
        return has_separator and (bool(_DISTINGUISHED_NAME.fullmatch(text)) or is_known(text))

    return _unique(entry.text for entry in _entries(written, _ALL_SPLITTERS, is_one))


def people_in(written: Written, *, accepts_logins: bool = False) -> list[str]:
    """Return the addresses in a list such as `Builder, Bob <bob@example.com>, cat@example.com`.

    `accepts_logins` also admits a single word, since a token may name a user who has no address.
    """
    people = []
    # `read_names` deals with commas, because a comma can also be part of the name before an address.
    for text, is_exact in _entries(written, [_BETWEEN_SEMICOLONS], _never):
        for name in [text] if is_exact else read_names("user", [text], is_denial=False):
            if not (is_exact or _ADDRESS.fullmatch(name) or (accepts_logins and _LOGIN.fullmatch(name))):
                raise InvalidInput(
                    f"{name[:60]!r} is not an email address. Write one like ann@example.com. "
                    "If tokens really name a user that way, put the name in double quotes."
                )
            people.append(name)
    return _unique(people)


def only_one(names: list[str], what: str) -> str:
    if len(names) > 1:
        raise InvalidInput(
            f"That names {len(names)} {what}, and only one fits here. If it is one name, put it in double quotes."
        )
    return names[0] if names else ""


def as_typed(entries: Iterable[str]) -> str:
    """Write a list so that it reads back the same."""
    return "\n".join(each if terms_in(each) == [each] else _quoted(each) for each in entries)


def _entries(written: Written, splitters: Sequence[re.Pattern[str]], is_one: IsKnown) -> Iterator[_Entry]:
    for text in [written] if isinstance(written, str) else written:
        for line in text.splitlines():
            yield from _split(line.strip(), splitters, is_one)


def _split(text: str, splitters: Sequence[re.Pattern[str]], is_one: IsKnown) -> Iterator[_Entry]:
    if re.fullmatch(_QUOTED, text):
        yield _Entry(text[1:-1].replace('""', '"'), is_exact=True)
    elif splitters and not is_one(text):
        for piece in splitters[0].findall(text):
            yield from _split(piece.strip(), splitters[1:], is_one)
    elif text:
        yield _Entry(text, is_exact=False)


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def _unique(names: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(names))


def _never(_text: str) -> bool:
    return False
