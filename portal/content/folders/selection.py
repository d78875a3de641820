"""Which of a folder's files were asked for, with --include and --exclude."""

import re
import unicodedata
from collections.abc import Sequence
from fnmatch import translate


class Selection:
    """A pattern with a / is for the path from the named folder, and any other for a file's or a folder's name."""

    def __init__(self, include: Sequence[str] = (), exclude: Sequence[str] = ()) -> None:
        self._include, self._exclude = list(map(_compiled, include)), list(map(_compiled, exclude))

    def excludes(self, relative: str) -> bool:
        return _matches(self._exclude, relative)

    def includes(self, relative: str) -> bool:
        return not self._include or _matches(self._include, relative)


def _compiled(pattern: str) -> tuple[bool, re.Pattern[str]]:
    pattern = unicodedata.normalize("NFC", pattern).removesuffix("/**").rstrip("/")
    is_path = "/" in pattern
    pattern = pattern.removeprefix("./").lstrip("/")
    # As it stands too, for a folder called "Drafts [old]".
    choices = (translate(pattern), translate(pattern.replace("**/", "")), re.escape(pattern) + r"\Z")
    return is_path, re.compile("|".join(choices), re.IGNORECASE)


def _matches(patterns: list[tuple[bool, re.Pattern[str]]], relative: str) -> bool:
    """What matches a folder matches everything in it."""
    if not patterns:
        return False
    names = unicodedata.normalize("NFC", relative).split("/")
    paths = ["/".join(names[:end]) for end in range(1, len(names) + 1)]
    return any(pattern.match(each) for is_path, pattern in patterns for each in (paths if is_path else names))
