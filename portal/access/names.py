"""Reads the names of users and groups as people write them, in flags, files, tables and forms.

A reading is one way to interpret a name. A grant needs exactly one clear reading, and unclear text is refused.
A denial applies to every reading, since a missed denial is a leak. Push API names are exact and skip this module.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache

import regex

from portal.access import identity
from portal.access.identity import Identity, Kind
from portal.access.permissions import Permissions, PermissionSet, single_set
from portal.errors import InvalidInput

Written = str | Sequence[str]
"""Names as a person wrote them: a list, or one string that may hold several, such as a table cell."""

_INVISIBLE = regex.compile(r"[\p{Default_Ignorable_Code_Point}\p{Cf}]")
# Persian and Indian scripts spell with joiners.
_SPELLING_JOINER = regex.compile(r"(?<=[\p{Arabic}\p{Devanagari}\p{M}])[\u200c\u200d](?=\p{Lo})")
_LOOK_ALIKES = regex.compile(r"\p{Latin}[\p{Cyrillic}\p{Greek}]|[\p{Cyrillic}\p{Greek}]\p{Latin}")
_TYPESET = str.maketrans(dict.fromkeys("‐‑‒–—−", "-") | dict.fromkeys("‘’´", "'"))
_QUOTES = "'\"‘’“”„«»` "
_BETWEEN_ENTRIES = re.compile(r"[;|\n\r\t；]")
_COMMA = re.compile("[,，、]")
_MAYBE_BETWEEN_NAMES = re.compile(r"\s*(?:[/&+·•]|\s(?:and|und|et|or|-)\s)\s*", re.IGNORECASE)
_ADDRESS = re.compile(r"[\w!#$%&'*+=?^`~.-]{1,200}@[\w-]+(?:\.[\w-]+)*")
_DISPLAYED = re.compile(r'\s*(?:"[^"]*"\s*|[^<>@\[\]"]*|[^\s<>]+\s*)[<\[](?:mailto:)?([^<>\s\[\]]+)[>\]]')
_EXPLAINED = re.compile(
    r"(?:mailto:|smtp:)?([^\s()]+@[^\s()]+)(?: \([^()@]*\))?|[^()@]+\(([^\s()]+@[^\s()]+)\)", re.I
)
_LOOKUP_ID = re.compile(r";#\d+(?=;#|$)|^\d+(?=;#)")
_QUALIFIED = re.compile(r"[^\\]+\\(.+)|cn=([^,]+)|(?:group:|user:|role:|[-•] ?)(.+)", re.IGNORECASE)
_NEGATED = re.compile(r"(?:[-!] ?|(?:not|except) )(\w.*)", re.IGNORECASE)
_GARBLED = re.compile(r"\ufffd|[\x00-\x1f\x7f-\x9f]")
_NO_NAME = re.compile(r"[<>{}]")


def written_set(
    *,
    public: bool = False,
    allow_users: Written = (),
    allow_groups: Written = (),
    deny_users: Written = (),
    deny_groups: Written = (),
) -> Permissions:
    users, groups = (
        read_names("user", deny_users, is_denial=True),
        read_names("group", deny_groups, is_denial=True),
    )
    allowed_users = read_names("user", allow_users, is_denial=False)
    allowed_groups = read_names("group", allow_groups, is_denial=False)
    users += read_names("user", negated(allowed_users), is_denial=True)
    groups += read_names("group", negated(allowed_groups), is_denial=True)
    return single_set(
        public=public,
        allow_users=allowed_users,
        allow_groups=allowed_groups,
        # A person is often listed among the groups, and a group among the people.
        deny_users=dict.fromkeys([*users, *filter(_ADDRESS.fullmatch, groups)]),
        deny_groups=dict.fromkeys([*groups, *(name for name in users if "@" not in name)]),
    )


def negated(allowed: list[str]) -> list[str]:
    """Return the names negated as in "not interns". If "interns" is listed too, "not interns" is a plain name."""
    return [found[1] for name in allowed if (found := _NEGATED.fullmatch(name)) and found[1] not in allowed]


def with_every_denial(permissions: Permissions) -> Permissions:
    """Add every reading of each denied name. Other providers' names come from programs, so they stay exact."""

    def readings(denied: Identity) -> Iterator[Identity]:
        yield denied
        kind: Kind = "user" if denied.startswith("user\t") else "group"
        if denied.startswith(identity.prefix(kind, identity.DEFAULT_PROVIDER)):
            names = read_names(kind, [identity.parts(denied).name], is_denial=True)
            yield from (identity.identity(kind, name) for name in names)

    def widened(own: PermissionSet) -> PermissionSet:
        denied = dict.fromkeys(each for named in own.denied for each in readings(named))
        return PermissionSet(own.public, own.allowed, tuple(denied))

    return tuple(tuple(map(widened, level)) for level in permissions)


def read_names(kind: Kind, written: Written, *, is_denial: bool) -> list[str]:
    if not written:
        return []
    if isinstance(written, str):
        return list(dict.fromkeys(_read(kind, written, is_denial, True)))
    return list({name: None for entry in written for name in _read(kind, entry, is_denial, False)})


def parts_of(name: str) -> list[str]:
    """Split a denial into the names that it lists. Return [] for one name, such as a DN or `Fox, Carl <c@x.org>`."""
    is_one = "<" in name or name.lower().startswith("cn=")
    for separator in (_BETWEEN_ENTRIES, *(() if is_one else (_COMMA, _MAYBE_BETWEEN_NAMES))):
        if len(parts := [each.strip(_QUOTES) for each in separator.split(name) if each.strip(_QUOTES)]) > 1:
            return parts
    return []


@lru_cache(maxsize=20_000)
def _read(kind: Kind, entry: str, is_denial: bool, may_be_several: bool) -> tuple[str, ...]:
    if not entry.strip() and not may_be_several:
        return (entry,)  # `single_set` refuses it.
    entry = entry.replace("&amp;", "&") if is_denial else entry
    is_lookup = bool(_LOOKUP_ID.search(entry))
    # SharePoint exports a list as `interns;#4;#contractors;#7`.
    text = _LOOKUP_ID.sub("", entry).replace(";#", ";") if is_lookup else entry
    is_split = may_be_several or is_denial or is_lookup or (kind == "user" and text.count("@") > 1)
    names: list[str] = []
    for piece in _BETWEEN_ENTRIES.split(text) if is_split else [text]:
        if cleaned := _cleaned(piece):
            _check(cleaned, is_denial)
            names += _denied(kind, cleaned) if is_denial else _allowed(kind, cleaned, is_split)
    if not names and any(map(str.isalnum, entry) if may_be_several else [True]):
        raise InvalidInput(
            f"{entry[:40]!r} names no one. Write a name of up to {identity.MAX_NAME_BYTES} bytes, or delete it."
        )
    # Deny the uncleaned text too, since a group's real name may contain odd spaces or punctuation.
    is_whole = is_denial and (not may_be_several or not _BETWEEN_ENTRIES.search(entry) or "|" in entry)
    if is_whole and (kind == "group" or " " not in entry.strip()) and entry.strip():
        names += _if_possible([entry.strip()])
    return tuple(names)


def _cleaned(text: str) -> str:
    kept = {joiner.start() for joiner in _SPELLING_JOINER.finditer(text)}
    visible = _INVISIBLE.sub(lambda found: found[0] if found.start() in kept else "", text)
    return " ".join(visible.split())


def _check(text: str, is_denial: bool) -> None:
    cause = None
    if _GARBLED.search(text) or (is_denial and ("?" in text or _is_misdecoded(text))):
        cause = "has garbled characters. Type it again, and save the file as UTF-8"
    elif is_denial and _LOOK_ALIKES.search(text):
        cause = "mixes letters of two alphabets that look alike. Type it again"
    elif is_denial and ("*" in text or text.startswith("@")):
        cause = "looks like a pattern, but a denial is for one user or group. Name each"
    if cause:
        raise InvalidInput(f"{text[:60]!r} {cause}.")


def _is_misdecoded(text: str) -> bool:
    for encoding in ("cp1252", "latin-1"):
        with suppress(UnicodeError):
            return text.encode(encoding).decode() != text
    return False


def _allowed(kind: Kind, text: str, is_split: bool) -> list[str]:
    if kind == "user" and "@" in text:
        if re.search(r"[<\[]", text):
            return _displayed_addresses(text)
        pieces = (each.strip(_QUOTES) for piece in _COMMA.split(text) for each in _side_by_side(piece))
        return [_one_user(each) for each in pieces if each]
    names = [each.strip(_QUOTES) for each in (_COMMA.split(text) if is_split else [text])]
    return [_one_name(name) for name in names if name]


def _displayed_addresses(text: str) -> list[str]:
    """Return the addresses in a list such as `Fox, Carl <carl@example.com>, ann@example.com`."""
    found, rest = [], text
    while rest := rest.lstrip(", "):
        if entry := _DISPLAYED.match(rest):
            found.append(entry[1])
            rest = rest[entry.end() :]
        else:
            bare, _, rest = rest.partition(",")
            found.append(_one_user(bare.strip(_QUOTES)) if "@" in bare else _one_name(f"<{bare}"))
    return found


def _side_by_side(text: str) -> list[str]:
    pieces = [each for each in text.split() if each not in ("/", "&", "and")]
    return pieces if len(pieces) > 1 and all(map(_ADDRESS.fullmatch, pieces)) else [text]


def _one_user(text: str) -> str:
    if explained := _EXPLAINED.fullmatch(text):
        text = explained[1] or explained[2]
    return _one_name(f"<{text}" if re.search(r"@.*[\s/].*@", text) else text)


def _one_name(text: str) -> str:
    if _NO_NAME.search(text):
        raise InvalidInput(
            f"{text.lstrip('<')[:60]!r} is not one plain name. "
            "Write bare addresses or group names, with ; between them."
        )
    return text


def _denied(kind: Kind, text: str) -> list[str]:
    if text.count("<") != text.count(">") or re.search("[{}]", text):
        _one_name(text)
    addresses = [each.strip(_QUOTES + ".") for each in _ADDRESS.findall(_plain(text))]
    if kind == "user" and text.count("@") > len(addresses):
        _one_name(f"<{text}")
    names = [text.strip(_QUOTES)]
    for piece in _COMMA.split(text):
        if kind == "user" and "@" in piece:
            continue
        for each in re.split("[<>]", piece.strip(_QUOTES + "[]")):
            names += [
                each.strip(_QUOTES),
                *(part.strip(_QUOTES) for part in _MAYBE_BETWEEN_NAMES.split(each)),
            ]
    names += addresses
    qualified = filter(None, map(_QUALIFIED.match, (text, *names)))
    names += [(each[1] or each[2] or each[3]).strip() for each in qualified]
    forms = (form for name in names for form in (name, _plain(name), unicodedata.normalize("NFC", name)))
    return _if_possible(forms)


def _plain(name: str) -> str:
    """Remove invisible characters, replace typographic dashes and apostrophes, and normalize to NFKC."""
    return unicodedata.normalize("NFKC", _INVISIBLE.sub("", name).translate(_TYPESET))


def _if_possible(names: Iterable[str]) -> list[str]:
    return [
        name
        for name in names
        if name.strip()
        and not _GARBLED.search(name)
        and len(name.encode(errors="replace")) <= identity.MAX_NAME_BYTES
    ]
