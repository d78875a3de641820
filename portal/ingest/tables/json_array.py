"""Reads a JSON array of objects."""

import json
import re
from typing import Any

from portal.common.spool import Spool
from portal.errors import InvalidInput
from portal.ingest.permissions.permission_keys import likeness, spelling
from portal.ingest.tables.grid import Grid, Row, filled, tidy
from portal.ingest.tables.header import check_size
from portal.ingest.tables.options import TableOptions
from portal.ingest.tables.text import decode_into

_SURROGATE = re.compile(r"\\u[dD]")


def read_json_array(name: str, data: bytes, options: TableOptions) -> list[Grid]:
    grid = Grid(name, unit="item")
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


def _items(name: str, text: str) -> tuple[Spool[Any], dict[str, Any]]:
    try:
        parsed = _SpoolingDecoder().decode(text)
    except json.JSONDecodeError as error:
        advice = "If it has one object a line, name it .jsonl." if error.msg == "Extra data" else "Mend it."
        raise InvalidInput(f"{name}, line {error.lineno}: it is not JSON ({error.msg}). {advice}") from None
    except (ValueError, RecursionError) as error:
        raise InvalidInput(f"{name} cannot be read: {error}.") from None
    if isinstance(parsed, Spool):
        return parsed, {}
    # Accept an export such as {"count": 2, "items": [...]}, unless the wrapper might hold permissions.
    if isinstance(parsed, dict):
        nested = [value for value in parsed.values() if isinstance(value, Spool | dict)]
        if len(nested) == 1 and isinstance(nested[0], Spool) and not any(map(likeness, parsed)):
            return nested[0], {key: value for key, value in parsed.items() if value is not nested[0]}
    raise InvalidInput(f'{name} must be an array of objects, such as [{{"id": "a", "title": "A"}}].')


class _SpoolingDecoder(json.JSONDecoder):
    """A JSON decoder that puts a top-level array, or an array in a top-level object, into a `Spool`."""

    def __init__(self) -> None:
        super().__init__(object_pairs_hook=_without_repeats)
        parts: Any = vars(self)
        self._whole, self._array, self._object = (
            parts["scan_once"],
            parts["parse_array"],
            parts["parse_object"],
        )
        self.scan_once = self._top

    def _top(self, text: str, start: int) -> Any:
        if text.startswith("{", start):
            wrapper, end = self._object((text, start + 1), True, self._spooled, None, _without_repeats)
            _check_pairs(list(wrapper), text, start)
            return wrapper, end
        return self._spooled(text, start)

    def _spooled(self, text: str, start: int) -> Any:
        if not text.startswith("[", start):
            return self._checked(text, start)
        items = Spool[Any]()

        def item(text: str, start: int) -> tuple[None, int]:
            value, end = self._checked(text, start)
            items.append(value)
            return None, end

        return items, self._array((text, start + 1), item)[1]

    def _checked(self, text: str, start: int) -> tuple[Any, int]:
        value, end = self._whole(text, start)
        if _SURROGATE.search(text, start, end):
            _check_pairs(value, text, start)
        return value, end


def _check_pairs(value: Any, text: str, start: int) -> None:
    try:
        json.dumps(value, ensure_ascii=False).encode()
    except UnicodeEncodeError:
        line = text.count("\n", 0, start) + 1
        raise ValueError(f"what starts on line {line} holds half of a surrogate pair. Remove it") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"the key {key[:60]!r} appears twice in one object. Keep one")
        found[key] = value
    return found
