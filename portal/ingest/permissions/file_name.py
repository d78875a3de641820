"""Recognises a permissions file, also under a wrong name."""

import difflib
import re

from portal.ingest.permissions.permission_keys import spelling

FILE_NAME = "portal-permissions.toml"
MAX_BYTES_SEARCHED = 20_000
OWN_KEY = r"(?:allow|deny)[ _-]?(?:users|groups)"

_LETTERS = "portalpermissions"
_MAY_RESEMBLE = re.compile("perm|iss?ion|portal.?p", re.IGNORECASE)
_HOLDS_KEY = re.compile(rf"""\b({OWN_KEY})["']?\s*[:=>]""", re.IGNORECASE)


def own_key_in(text: str) -> str | None:
    """Return a permissions file's key if one occurs in a short text of any format."""
    found = _HOLDS_KEY.search(text) if len(text) < MAX_BYTES_SEARCHED else None
    return found[1] if found else None


def resembles_file_name(name: str) -> bool:
    """Match the permissions file's name, or a copy, typo or other extension of it, but not "Portal permissions.txt"."""
    if not _MAY_RESEMBLE.search(name):
        return False
    name = name.lower().strip(". _")
    stem, _, extensions = name.partition(".")
    letters = spelling(stem if _MAY_RESEMBLE.search(stem) else name.rpartition(".")[0] or name)
    if "toml" not in name and "tml" not in extensions.replace("html", ""):
        return stem == FILE_NAME.partition(".")[0]
    is_near = difflib.get_close_matches(letters.removesuffix("toml"), [_LETTERS], cutoff=0.8)
    return bool(is_near) or _LETTERS in spelling(name) or letters.removesuffix("s") == "permission"
