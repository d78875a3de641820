"""Reads a JSON array of objects."""

import json
from typing import Any

from portal.content.permissions.permission_keys import likeness, spelling
from portal.content.tables.grid import Grid, Row, filled, tidy
from portal.content.tables.header import check_size
from portal.content.tables.options import TableOptions
from portal.content.tables.text import decode_into
from portal.errors import InvalidInput


def read_json_array(name: str, data: bytes, options: TableOptions) -> list[Grid]:
    grid = Grid(name, [], unit="item")
    items, grid.outside = _items(name, decode_into(grid, data, options.encoding))
    headers: dict[str, str] = {}
    for number, item in enumerate(items, 1):
        if not isinstance(item, dict):
            raise InvalidInput(f'{name}, item {number}: it must be an object, such as {{"title": "a"}}.')
        for key in item:
            headers.setdefault(spelling(key), key)
    check_size(name, len(items), len(headers))
    grid.header = [tidy(header) for header in headers.values()]
    for number, item in enumerate(items, 1):
        by_spelling = {spelling(key): tidy(value) for key, value in item.items()}
        row = Row(number, [by_spelling.get(header) for header in headers])
        if len(by_spelling) < len(item):
            raise grid.error(row, "two keys differ only in case or spacing. Keep one.")
        if filled(row.cells):
            grid.rows.append(row)
    return [grid]


def _items(name: str, text: str) -> tuple[list[Any], dict[str, Any]]:
    try:
        parsed = json.loads(text, object_pairs_hook=_without_repeats)
        if "\\ud" in text or "\\uD" in text:
            json.dumps(parsed, ensure_ascii=False).encode()  # Raises on half a surrogate pair.
    except json.JSONDecodeError as error:
        advice = "If it has one object a line, name it .jsonl." if error.msg == "Extra data" else "Mend it."
        raise InvalidInput(f"{name}, line {error.lineno}: it is not JSON ({error.msg}). {advice}") from None
    except (ValueError, RecursionError) as error:
        raise InvalidInput(f"{name} cannot be read: {error}.") from None
    if isinstance(parsed, list):
        return parsed, {}
    # An export such as {"count": 2, "items": [...]}, unless the wrapper might hold permissions.
    if isinstance(parsed, dict):
        nested = [value for value in parsed.values() if isinstance(value, list | dict)]
        if len(nested) == 1 and isinstance(nested[0], list) and not any(map(likeness, parsed)):
            return nested[0], {key: value for key, value in parsed.items() if value is not nested[0]}
    raise InvalidInput(f'{name} must be an array of objects, such as [{{"id": "a", "title": "A"}}].')


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"the key {key[:60]!r} appears twice in one object. Keep one")
        found[key] = value
    return found
