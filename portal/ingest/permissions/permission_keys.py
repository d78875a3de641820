"""The short way to state permissions: `public`, `allow_users`, `allow_groups`, `deny_users`, `deny_groups`."""

import difflib
import re
import unicodedata
from collections.abc import Iterator, Mapping
from enum import IntEnum
from functools import lru_cache
from typing import Any

from portal.access.names import written_set
from portal.access.permissions import Permissions, PermissionSet, single_set
from portal.errors import InvalidInput

LIST_KEYS = ("allow_users", "allow_groups", "deny_users", "deny_groups")
KEYS = ("public", *LIST_KEYS)

_BY_LETTERS = {key.replace("_", ""): key for key in (*KEYS, "permissions")}
# No word list can be complete, so do not extend this one. A missed column is reported if it holds known names.
_RULE = r"(dis|not)?allow(ed|s)?|den(y|ys|ied|ies|ial|ials)|(block|forbid|ban|permit|grant)(ed|den|ned|ted)?"
_RULE += r"|(exclud|restrict|authori[sz]|revok)(e|ed)?|hid(e|den)|visible|shared"
_WHO = r"(user|usr|group|grp|role|team|member|email|principal|reader|viewer)s?|people|list"
_MISSPELT = (
    r"(allow|allowed|deny|denied|block|blocked|excluded?)(users?|groups?|permissions?|anonymous)"
    r"|(users?|groups?)(allow|allowed|deny|denied)|allow|deny|denied|acls?|permissionsets?|ispublic"
)
_CLEAR = (
    r"(hid(e|den)|restrict(ed)?|withh[eo]ld|keep|kept|block(ed)?|exclude[d]?)from|not(visibleto|for|sharedwith)"
    r"|(donot|dont|never)(sharewith|showto)|(mustnot|maynot|cannot|cant)(see|view|read|access)|noaccess|barred"
    r"|accessdenied|(deny|block|black)list|(visible|restricted|denied)to"
    r"|(deny|denied|block(ed)?|excluded?)(users?|groups?|people)"
)
_VAGUE = (
    r"(allow|white)list|sharedwith|access(groups?|users?|list|control)|(not|non)public|publicaccess"
    r"|(dis|not)?allowed|denials?"
)
_ORDINARY = r"republic|publici[dp]|publicly|[er]e?missions?|allusers|allgroups"
_ABOUT_ACCESS = r"access|security|auth(ori[sz]ation)?|rights|visibility|sharing|privacy|audience"
_YES = {"true", "yes", "y", "1", "x", "wahr", "ja", "vrai", "oui", "verdadero", "sí"}
_NO = {"false", "no", "n", "0", "", "falsch", "nein", "faux", "non", "falso"}


class Likeness(IntEnum):
    """How much a header sounds like a permission."""

    NONE = 0
    VAGUE = 1
    CLEAR = 2
    OWN_KEY = 3


@lru_cache(maxsize=4096)
def spelling(written: str) -> str:
    """Return the name without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", written).lower())


def words_of(written: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", written).lower())


@lru_cache(maxsize=4096)
def permission_key(written: str) -> str | None:
    """Return the key that a name spells, in any case or spacing. A near miss raises, since a lost denial is a leak."""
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
def likeness(header: str, parent: str = "") -> Likeness:
    """Return how much the header resembles a permission. `parent` is the key that it is nested under, if any."""
    letters, words = spelling(header[:200]), words_of(header[:200])
    if _BY_LETTERS.get(letters) in LIST_KEYS:
        return Likeness.OWN_KEY
    meant = _probably_meant(letters)
    rules, whos = list(map(_is_rule, words)), [bool(re.fullmatch(_WHO, word)) for word in words]
    is_rule_for_many = rules == [True, False] and whos[1] and letters.endswith("s")
    if meant in LIST_KEYS or re.fullmatch(_CLEAR, letters) or is_rule_for_many:
        return Likeness.CLEAR
    has_key = {"deny", "acl"}.intersection(words) or any(spelling(key) in letters for key in LIST_KEYS)
    if meant or has_key or re.fullmatch(_VAGUE, letters) or (any(rules) and any(whos)):
        return Likeness.CLEAR if re.fullmatch(_ABOUT_ACCESS, spelling(parent)) else Likeness.VAGUE
    return Likeness.NONE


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
    return bool(re.fullmatch(_RULE, word)) or sorted(word) in (
        sorted("deny"),
        sorted("denied"),
        sorted("allow"),
    )


def _probably_meant(letters: str) -> str | None:
    if re.fullmatch(_ORDINARY, letters):
        return None
    if close := difflib.get_close_matches(letters, _BY_LETTERS, n=1, cutoff=0.83):
        return _BY_LETTERS[close[0]]
    return f"one of {', '.join(KEYS)}" if re.fullmatch(_MISSPELT, letters) else None


def read_short_permissions(
    stated: Mapping[str, Any], defaults: Permissions | None, *, by_people: bool
) -> Permissions | None:
    """Return the stated permission set, or else `defaults` narrowed by any denials that are stated."""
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


def says_no(text: str) -> bool:
    return text.lower() in _NO


def _is_true(value: Any) -> bool:
    text = "" if value is None else str(value).strip().lower()
    if text not in _YES | _NO:
        raise InvalidInput(f"`public` is {value!r}, but must be true or false.")
    return text in _YES
