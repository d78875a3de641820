"""Reads the YAML or TOML block at the top of a Markdown file."""

import re
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import yaml

from portal.readers.dates import date_readings

_MAX_CHARACTERS = 50_000
# Values are counted with aliases expanded.
_MAX_VALUES = 1000
_MAX_DEPTH = 6

_OPENING = re.compile(r"[\s\ufeff]*(---|\+\+\+)[ \t]*\r?\n")
_CLOSING = re.compile(r"^(?:---|\+\+\+|\.\.\.)[ \t]*\r?$", re.MULTILINE)
_STARTS_WITH_KEY = re.compile(r"\w[^\n]*[:=]")
_ENTRY = r"""["']?(\w[\w -]{0,100}?)["']?[ \t]*[:=](?!//)(?=[ \t]*(.{0,2000}(?:\n[ \t]*- .*)*))"""
_UNINDENTED_ENTRY = re.compile(rf"^{_ENTRY}", re.MULTILINE)
_ANY_ENTRY = re.compile(rf"(?:^[ \t-]*+|[{{,][ \t]*+){_ENTRY}", re.MULTILINE)
_FIELD_NAME = re.compile(r"(?=.*[^\W_]).{1,100}")
# A date needs a four-digit year, and must not be a version such as 2024.1.2.
_MAY_BE_DATE = re.compile(r"(?!\d{4}\.).*\d{4}")
# Jekyll, Hugo and similar generators use these names for the date of the last change.
_DATES_OF_CHANGE = ("updated", "lastmod", "last_modified_at", "last_updated", "modified")


def split_front_matter(markdown: str) -> tuple[dict[str, Any], str]:
    """Return the front matter and the remaining text. A broken block is read line by line, so no denial is lost."""
    if not (opening := _OPENING.match(markdown)):
        return {}, markdown
    closing = _CLOSING.search(markdown, opening.end())
    block = markdown[opening.end() : closing.start() if closing else None].replace("\r\n", "\n")
    if not closing:
        block = block.lstrip().partition("\n\n")[0]
    keys: list[str] = []
    parsed = _parsed(block, opening[1], keys)
    # A quote that is closed too late swallows the keys after it, so the lines are consulted even if it parses.
    lines = (_ANY_ENTRY.findall(block) if parsed is None else []) + _UNINDENTED_ENTRY.findall(block)
    found = {
        key.lower(): _line_value(text.strip()) for key, text in lines if parsed is None or key not in keys
    }
    metadata = {
        key: value if key == "title" else _dated(value) for key, value in (found | (parsed or {})).items()
    }
    if changed := next(filter(None, map(metadata.get, _DATES_OF_CHANGE)), None):
        metadata.setdefault("date", changed)
    # Any other block may be prose under a horizontal rule, so it stays in the text.
    is_front_matter = parsed or _STARTS_WITH_KEY.match(block)
    return metadata, markdown[closing.end() :] if closing and is_front_matter else markdown


def _parsed(block: str, fence: str, keys: list[str]) -> dict[str, Any] | None:
    """Parse the block and add its keys, at any depth, to `keys`. Return None if it is broken or past a limit."""
    if len(block) <= _MAX_CHARACTERS:
        with suppress(yaml.YAMLError, ValueError, RecursionError):
            # BaseLoader keeps values as they are written: 1.10 is not 1.1, and NO is not false.
            tree = tomllib.loads(block) if fence == "+++" else yaml.load(block, yaml.BaseLoader)
            if isinstance(tree, dict):
                plain: dict[str, Any] = _plain(tree, keys, iter(range(_MAX_VALUES)), 0)
                return plain if len(str(plain)) <= 10 * _MAX_CHARACTERS else None
    return None


def _plain(value: Any, keys: list[str], room: Iterator[int], depth: int) -> Any:
    """Reduce a value to lists, mappings and strings. Raise `ValueError` past a limit."""
    if next(room, None) is None or depth > _MAX_DEPTH:
        raise ValueError
    if isinstance(value, list):
        return [_plain(each, keys, room, depth + 1) for each in value]
    if not isinstance(value, dict):
        return (str(value).lower() if isinstance(value, bool) else str(value)).strip()
    keys.extend(value)
    # YAML's merge key, <<, is not a valid field name.
    named = {key.lower() if _FIELD_NAME.fullmatch(key) else "other": each for key, each in value.items()}
    if len(named) < len(value):
        raise ValueError
    return {key: _plain(each, keys, room, depth + 1) for key, each in named.items()}


def _line_value(text: str) -> str | list[str]:
    if text.startswith("- "):
        return [line.strip().removeprefix("- ").strip("\"' ") for line in text.splitlines()]
    text = text.partition(" #")[0].strip()
    if text.startswith("["):
        return [item.strip("\"' ") for item in text.strip("[]").split(",")]
    return text.strip("\"'")


def _dated(value: Any) -> Any:
    """Convert an unambiguous date to ISO 8601, and return any other value unchanged."""
    if isinstance(value, str) and _MAY_BE_DATE.match(value):
        readings = set(map(str, date_readings(value).values()))
        return readings.pop() if len(readings) == 1 else value
    return value
