"""Which of a folder's files were asked for, with --include and --exclude."""

import re
import unicodedata
from collections.abc import Sequence
from fnmatch import translate


class Selection:
    """Include and exclude patterns. One with a / matches the path from the named folder; any other matches a name."""

    def __init__(self, include: Sequence[str] = (), exclude: Sequence[str] = ()) -> None:
        self._include = {pattern: _compiled(pattern) for pattern in include}
        self._exclude = {pattern: _compiled(pattern) for pattern in exclude}
        self._used: set[str] = set()

    @property
    def unused(self) -> list[str]:
        flags = (("--include", self._include), ("--exclude", self._exclude))
        return [f"{flag} {each!r}" for flag, patterns in flags for each in patterns if each not in self._used]

    @property
    def includes_nothing(self) -> bool:
        return bool(self._include) and self._used.isdisjoint(self._include)

    def excludes(self, relative: str) -> bool:
        return self._matches(self._exclude, relative)

    def includes(self, relative: str) -> bool:
        return not self._include or self._matches(self._include, relative)

    def _matches(self, patterns: dict[str, tuple[bool, re.Pattern[str]]], relative: str) -> bool:
        """Return whether a pattern matches the path or any folder above it."""
        if not patterns:
            return False
        names = unicodedata.normalize("NFC", relative).split("/")
        paths = ["/".join(names[:end]) for end in range(1, len(names) + 1)]
        matching = {
            each
            for each, (is_path, form) in patterns.items()
            if any(map(form.match, paths if is_path else names))
        }
        self._used |= matching
        return bool(matching)


def _compiled(pattern: str) -> tuple[bool, re.Pattern[str]]:
    pattern = unicodedata.normalize("NFC", pattern.replace("\\", "/")).removesuffix("/**").rstrip("/")
    is_path = "/" in pattern
    pattern = pattern.removeprefix("./").lstrip("/")
    # The pattern also matches literally, for a folder with a name like "Drafts [old]".
    choices = (translate(pattern), translate(pattern.replace("**/", "")), re.escape(pattern) + r"\Z")
    return is_path, re.compile("|".join(choices), re.IGNORECASE)
