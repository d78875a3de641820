"""The short way to state permissions: `public`, `allow_users`, `allow_groups`, `deny_users`, `deny_groups`."""

import difflib
import re
import unicodedata
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

from portal.access.names import written_set
from portal.access.permissions import Permissions, PermissionSet, single_set
from portal.errors import InvalidInput

LIST_KEYS = ("allow_users", "allow_groups", "deny_users", "deny_groups")
KEYS = ("public", *LIST_KEYS)

_BY_LETTERS = {key.replace("_", ""): key for key in (*KEYS, "permissions")}
_SOUNDS_LIKE_ACCESS = re.compile(
    r"(allow|allowed|deny|denied|block|blocked|excluded?)(users?|groups?|permissions?|anonymous)"
    r"|(users?|groups?)(allow|allowed|deny|denied)|allow|deny|denied|acls?|permissionsets?|ispublic"
)
_ORDINARY = re.compile(r"republic|publici[dp]|publicly|[er]e?missions?|allusers|allgroups")
_RULE = re.compile(
    r"(dis|not)?allow(ed|s)?|den(y|ys|ied|ies|ial|ials)|(block|forbid|ban|permit|grant)(ed|den|ned|ted)?"
    r"|(exclud|restrict|authori[sz]|revok)(e|ed)?|hid(e|den)|visible|shared"
)
_WHO = re.compile(r"(user|usr|group|grp|role|team|member|email|principal|reader|viewer)s?|people|list")
_RULE_ALONE = re.compile(
    r"(deny|allow|block|black|white)list|(visible|restricted|denied)to|hid(e|den)from|sharedwith|noaccess"
    r"|access(denied|groups?|users?|list|control)|(not|non)public|publicaccess|(dis|not)?allowed|denials?"
)
_DENIAL = re.compile(
    r"(hid(e|den)|restrict(ed)?|withh[eo]ld|keep|kept|block(ed)?|exclude[d]?)from|not(visibleto|for|sharedwith)"
    r"|(donot|dont|never)(sharewith|showto)|(mustnot|maynot|cannot|cant)(see|view|read|access)|noaccess"
    r"|accessdenied|(deny|block|black)list|barred|deniedto|(deny|denied|block(ed)?|excluded?)(users?|groups?|people)"
)
_RULE_AND_WHO = re.compile(
    r"(allow|allowed|deny|denied)permissions|permissionsets|(users?|groups?)(allowed|denied)"
    r"|(visible|restricted|denied)to|hid(e|den)from"
)
_ABOUT_ACCESS = re.compile(r"access|security|auth(ori[sz]ation)?|rights|visibility|sharing|privacy|audience")
_MAY_RESTRICT = re.compile(
    r"exclu(ded?|sions?)|except(for)?|(is)?(private|confidential|restricted|secret|hidden)"
)
_YES = {"true", "yes", "y", "1", "x", "wahr", "ja", "vrai", "oui", "verdadero", "sí"}
_NO = {"false", "no", "n", "0", "", "falsch", "nein", "faux", "non", "falso"}


@lru_cache(maxsize=4096)
def spelling(written: str) -> str:
    """A name without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", written).lower())


def words_of(written: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", written).lower())


@lru_cache(maxsize=4096)
def permission_key(written: str) -> str | None:
    """The key that a name spells, in any case or spacing. A near miss raises: a lost denial is a leak."""
    letters = spelling(written)
    if letters in _BY_LETTERS:
        return _BY_LETTERS[letters]
    if meant := _probably_meant(letters):
        raise InvalidInput(
            f"{written!r} looks like a misspelt permission. Write {meant}, "
            "or give it another name if it is ordinary metadata."
        )
    return None


@lru_cache(maxsize=4096)
def resembles_permission(header: str) -> bool:
    """More suspicious than `permission_key`, since a flag can declare a table's column ordinary."""
    letters, words = spelling(header[:200]), words_of(header[:200])
    return bool(
        _probably_meant(letters)
        or _RULE_ALONE.fullmatch(letters)
        or _DENIAL.fullmatch(letters)
        or {"deny", "acl"}.intersection(words)
        or any(spelling(key) in letters for key in LIST_KEYS)
        or (any(map(_is_rule, words)) and any(map(_WHO.fullmatch, words)))
    )


@lru_cache(maxsize=4096)
def says_who_may(header: str) -> bool:
    """Less suspicious than `resembles_permission`, for tables that were not meant for import."""
    letters, words = spelling(header), words_of(header)
    if len(header) > 40 or len(words) > 4:
        return False
    meant = _BY_LETTERS.get(letters) or _probably_meant(letters)
    return bool(
        meant in LIST_KEYS
        or _RULE_AND_WHO.fullmatch(letters)
        or (len(words) > 2 and _DENIAL.fullmatch(letters))
        or (
            len(words) == 2
            and _RULE.fullmatch(words[0])
            and _WHO.fullmatch(words[1])
            and letters.endswith("s")
        )
    )


@lru_cache(maxsize=4096)
def sounds_like_denial(key: str) -> bool:
    letters = spelling(key[:200])
    return bool(_DENIAL.fullmatch(letters)) or letters in map(spelling, LIST_KEYS)


def unread_permission(key: str, value: Any) -> str | None:
    """A key that seems to say who may see a record, at or under one that is not read as a permission."""
    if says_who_may(key[:200]):
        return key
    keys = (key, *inner_keys(value))
    is_about_access = bool(_ABOUT_ACCESS.fullmatch(spelling(key[:200])))
    return next(
        (
            each
            for each in keys
            if sounds_like_denial(each) or (is_about_access and resembles_permission(each))
        ),
        None,
    )


@lru_cache(maxsize=4096)
def may_restrict(field: str) -> bool:
    """Too often ordinary to refuse."""
    return bool(_MAY_RESTRICT.fullmatch(spelling(field)))


def inner_keys(value: Any) -> Iterator[str]:
    waiting = [value]
    while waiting:
        each = waiting.pop()
        if isinstance(each, dict):
            yield from each
            waiting.extend(each.values())
        elif isinstance(each, list):
            waiting.extend(each)


def _is_rule(word: str) -> bool:
    return bool(_RULE.fullmatch(word)) or sorted(word) in (sorted("deny"), sorted("denied"), sorted("allow"))


def _probably_meant(letters: str) -> str | None:
    if _ORDINARY.fullmatch(letters):
        return None
    if close := difflib.get_close_matches(letters, _BY_LETTERS, n=1, cutoff=0.83):
        return _BY_LETTERS[close[0]]
    return f"one of {', '.join(KEYS)}" if _SOUNDS_LIKE_ACCESS.fullmatch(letters) else None


def read_short_permissions(
    stated: Mapping[str, Any], defaults: Permissions | None, *, by_people: bool
) -> Permissions | None:
    """One permission set. With nothing stated, `defaults`; with only denials, `defaults` narrowed by them."""
    names = {key: _names(key, stated.get(key), by_people) for key in LIST_KEYS}
    public = stated.get("public")
    permissions = (written_set if by_people else single_set)(public=_is_true(public), **names)
    # An empty list says "no one", where a blank cell or a null says nothing.
    says_no_one = any(stated.get(key) == [] for key in ("allow_users", "allow_groups"))
    if public not in (None, "") or permissions[0][0].allowed or says_no_one:
        return permissions
    if defaults is None or not (denied := permissions[0][0].denied):
        return defaults
    refusal = (PermissionSet(public=True, denied=denied),)
    return tuple(level + refusal if level else level for level in defaults)


def _names(key: str, value: Any, by_people: bool) -> str | list[str]:
    if value is None or value == [] or (isinstance(value, str) and by_people):
        return value or []
    listed = re.split(r"[;,|\n\r；，]", value) if isinstance(value, str) else value
    if not isinstance(listed, list) or not all(isinstance(name, str) for name in listed):
        raise InvalidInput(f'`{key}` must be a list of names, such as ["a", "b"].')
    return [name for name in listed if name.strip()]


def _is_true(value: Any) -> bool:
    text = "" if value is None else str(value).strip().lower()
    if text not in _YES | _NO:
        raise InvalidInput(f"`public` is {value!r}, but must be true or false.")
    return text in _YES
