"""The short way to state permissions: `public`, `allow_users`, `allow_groups`, `deny_users`, `deny_groups`."""

import difflib
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from portal.access.permissions import Permissions, PermissionSet, single_set
from portal.errors import InvalidInput

LIST_KEYS = ("allow_users", "allow_groups", "deny_users", "deny_groups")
KEYS = ("public", *LIST_KEYS)

_BY_LETTERS = {key.replace("_", ""): key for key in (*KEYS, "permissions")}
_SOUNDS_LIKE_ACCESS = re.compile(
    r"(allow|allowed|deny|denied|block|blocked|excluded?)(users?|groups?|permissions?|anonymous)"
    r"|(users?|groups?)(allow|allowed|deny|denied)|allow|deny|denied|acls?|permissionsets?|ispublic"
)
_YES, _NO = {"true", "yes", "y", "1", "x"}, {"false", "no", "n", "0", ""}


@lru_cache(maxsize=4096)
def permission_key(written: str) -> str | None:
    """The key that a name spells, in any case or spacing. A near miss raises: a lost denial is a leak."""
    letters = re.sub(r"[\W_]+", "", written.lower())
    if letters in _BY_LETTERS:
        return _BY_LETTERS[letters]
    close = difflib.get_close_matches(letters, _BY_LETTERS, n=1, cutoff=0.83)
    if close or _SOUNDS_LIKE_ACCESS.fullmatch(letters):
        meant = _BY_LETTERS[close[0]] if close else f"one of {', '.join(KEYS)}"
        raise InvalidInput(
            f"{written!r} looks like a misspelt permission. Write {meant}, "
            "or give it another name if it is ordinary metadata."
        )
    return None


def read_short_permissions(stated: Mapping[str, Any], defaults: Permissions | None) -> Permissions | None:
    """One permission set. With nothing stated, `defaults`; with only denials, `defaults` narrowed by them."""
    names = {key: _names(key, stated.get(key)) for key in LIST_KEYS}
    public = stated.get("public")
    says_who_may = public not in (None, "") or names["allow_users"] or names["allow_groups"]
    # An empty list says "no one", where a blank cell or a null says nothing.
    says_no_one = any(stated.get(key) == [] for key in ("allow_users", "allow_groups"))
    permissions = single_set(public=_is_true(public), **names)  # type: ignore[arg-type]
    if says_who_may or says_no_one:
        return permissions
    if defaults is None or not (denied := permissions[0][0].denied):
        return defaults
    refusal = (PermissionSet(public=True, denied=denied),)
    return tuple(level + refusal if level else level for level in defaults)


def _names(key: str, value: Any) -> list[str]:
    listed = re.split(r"[;,|\n]", value) if isinstance(value, str) else [] if value is None else value
    if not isinstance(listed, list) or not all(isinstance(name, str) for name in listed):
        raise InvalidInput(f'`{key}` must be a list of names, such as ["a", "b"].')
    return [name for name in listed if name.strip()]


def _is_true(value: Any) -> bool:
    text = "" if value is None else str(value).strip().lower()
    if text not in _YES | _NO:
        raise InvalidInput(f"`public` is {value!r}, but must be true or false.")
    return text in _YES
