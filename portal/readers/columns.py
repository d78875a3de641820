"""Collects the distinct short values under each header or key, in which permissions may name someone."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import Any, TypeAlias
from xml.parsers import expat

import msgspec
import yaml

KeyPath: TypeAlias = tuple[str, ...]
"""The path of keys that leads to a value. A table column's path is `TABLE` with a number, then its header."""

TABLE = "\ttable "
FORM = "\tform"
"""The path element for the first cells of a two-column table, which may be a form's labels or plain values."""
HEAD_ROWS = 30
_MAX_COLUMNS = 5000
_MAX_VALUES_IN_A_COLUMN = 10_000
_MAX_VALUES = 300_000
_MAX_DEPTH = 12
_LONGEST_VALUE = 300
_JSON_TOKEN = re.compile(r'"((?:[^"\\\n]++|\\.)*+)"(\s*:)?|([{}])|\b(false|true)\b')


class Columns:
    def __init__(self) -> None:
        self.values: dict[KeyPath, dict[str, None]] = {}
        self._room = _MAX_VALUES

    def add(self, path: KeyPath, value: str) -> None:
        if (values := self.values.get(path)) is None:
            if len(self.values) >= _MAX_COLUMNS:
                return
            values = self.values[path] = {}
        # When room runs out, a column with few values, as one of permissions has, still gets them all.
        if value and len(values) < (_MAX_VALUES_IN_A_COLUMN if self._room > 0 else 100):
            self._room -= (kept := value[:_LONGEST_VALUE]) not in values
            values[kept] = None

    def add_tree(self, path: KeyPath, value: Any) -> None:
        if isinstance(value, str):
            self.add(path, value)
        elif isinstance(value, dict):
            for key, each in value.items() if len(path) < _MAX_DEPTH else ():
                self.add_tree((*path, key), each)
        elif isinstance(value, list):
            for each in value:
                self.add_tree(path, each)
        elif value is not None:
            self.add(path, str(value) if isinstance(value, bool) else "")

    def add_table(self, rows: Iterable[Sequence[str]]) -> None:
        """Add a table. Its header is the first row that is more than half as wide as the widest near the top."""
        filled = (row for row in rows if any(row))
        head = list(islice(filled, HEAD_ROWS))
        widths = [sum(map(bool, row)) for row in head]
        header = next((row for row, width in zip(head, widths, strict=True) if 2 * width > max(widths)), ())
        table = f"{TABLE}{len(self.values)}"
        paths = [(table, cell[:_LONGEST_VALUE]) for cell in header]
        for row in chain(head, filled):
            paths += [(table, f"column_{number + 1}") for number in range(len(paths), len(row))]
            for path, cell in zip(paths, row, strict=False):
                if cell and (len(cell) == 1 or any(map(str.isalpha, cell))):
                    self.add(path, "" if row is header else cell)
        for row in head if max(widths, default=0) == 2 else ():
            if row is not header or len(head) == 1:
                self.add((table, FORM, row[0][:_LONGEST_VALUE]), "".join(row[1:]))

    def add_json(self, text: str) -> None:
        """Add the values in JSON text. It is only tokenized, so JSONL and malformed files are read too."""
        path: list[str] = []
        for token in _JSON_TOKEN.finditer(text):
            string, is_key, brace, truth = token.groups()
            if brace:
                path = [*path[: _MAX_DEPTH * 10], ""] if brace == "{" else path[:-1]
            elif is_key and path:
                path[-1] = _unescaped(string)
            elif path:
                self.add(tuple(path), truth or _unescaped(string))

    def add_yaml(self, text: str) -> None:
        """Add the values in YAML text, up to the first syntax error. Aliases are not expanded."""
        with suppress(yaml.YAMLError):
            for path, value in _yaml_scalars(text):
                self.add(path, value)

    def add_xml(self, text: str) -> None:
        """Add the values in XML text, up to the first syntax error."""
        path: list[str] = []

        def start(name: str, attributes: dict[str, str]) -> None:
            path.append(name.rpartition(":")[2])
            self.add_tree(tuple(path[-_MAX_DEPTH // 2 :]), attributes)

        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = start, lambda _: path.pop()
        parser.CharacterDataHandler = lambda data: self.add(tuple(path[-_MAX_DEPTH // 2 :]), data.strip())
        with suppress(expat.ExpatError, ValueError):
            parser.Parse(text, True)


def _unescaped(string: str) -> str:
    if "\\" in string and len(string) < 10 * _LONGEST_VALUE:
        with suppress(msgspec.DecodeError):
            string = msgspec.json.decode(f'"{string}"')
    return string[:_LONGEST_VALUE]


def _yaml_scalars(text: str) -> Iterator[tuple[KeyPath, str]]:
    # The stack holds None for each open list, and each open mapping's current key ("" between entries).
    keys: list[str | None] = []
    for event in yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)):
        if isinstance(event, yaml.CollectionStartEvent):
            if len(keys) > _MAX_DEPTH * 10:
                return
            keys.append("" if isinstance(event, yaml.MappingStartEvent) else None)
            continue
        if isinstance(event, yaml.CollectionEndEvent):
            keys.pop()
        elif isinstance(event, yaml.ScalarEvent) and keys:
            if keys[-1] == "":
                keys[-1] = event.value[:_LONGEST_VALUE] or " "
                continue
            yield tuple(filter(None, keys)), event.value
        if keys and keys[-1]:
            keys[-1] = ""
