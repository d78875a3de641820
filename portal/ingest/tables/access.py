"""Reads a row's permission cells. Whatever might name the wrong person is refused."""

import re
from datetime import datetime
from typing import Any

from portal.access.names import read_names
from portal.common.validation import parse_json
from portal.errors import InvalidInput
from portal.ingest.permissions.permission_keys import LIST_KEYS, inner_keys, likeness
from portal.ingest.tables.columns import Column
from portal.ingest.tables.grid import Computed, Grid, Row, as_text, quoted, tidy

_FORMULA_OR_ERROR = re.compile(r"=.*|#[^\sa-z]*|Err:\d+|System\.\S+\[\]|\[object Object\]", re.DOTALL)


def stated_permissions(grid: Grid, row: Row, columns: list[Column]) -> dict[str, Any]:
    stated: dict[str, Any] = {}
    for column in columns:
        if (cell := row.cells[column.index]) is None:
            continue
        if not column.is_permission:
            if isinstance(cell, list | dict) and not column.is_ordinary:
                _check_nested(column, cell)
        elif isinstance(cell, Computed | datetime) or _FORMULA_OR_ERROR.fullmatch(as_text(cell)):
            raise InvalidInput(
                f"{column.header!r} holds a formula, an error or a date ({quoted(cell)}), which cannot be "
                "trusted as a permission. Replace it with plain values."
            )
        elif column.role in LIST_KEYS:
            stated[column.role] = stated.get(column.role, []) + _names(grid, column, cell)
        elif column.role == "permissions" and isinstance(cell, str):
            if not cell.startswith("["):
                raise InvalidInput(
                    f"{quoted(cell)} in {column.header!r} is not a JSON list of permissions. Map the column "
                    "with a flag such as --allow-groups-column, or declare it with --ordinary-column."
                )
            stated[column.role] = parse_json(cell.encode(), "`permissions`")
        else:
            stated[column.role] = cell
    return stated


def _names(grid: Grid, column: Column, cell: Any) -> list[str]:
    if isinstance(cell, str) and cell.startswith("[") and cell.endswith("]"):
        cell = cell[1:-1]  # A list, as a script prints it.
    listed = cell if isinstance(cell, list) else [as_text(cell)]
    if isinstance(cell, bool | dict) or any(type(name) not in (str, int) for name in listed):
        raise InvalidInput(f"{column.header!r} must hold names, not {quoted(cell)}.")
    texts = [text for name in listed if (text := as_text(tidy(str(name))))]
    try:
        names = read_names(
            "user" if column.role.endswith("users") else "group",
            texts if isinstance(cell, list) else "".join(texts),
            is_denial=column.role.startswith("deny"),
        )
    except InvalidInput as error:
        raise InvalidInput(f"in {column.header!r}, {error}") from None
    for name in names:
        if _FORMULA_OR_ERROR.fullmatch(name):
            raise InvalidInput(
                f"{quoted(name)} in {column.header!r} is not one plain name. Write the name itself."
            )
    if grid.encoding_is_guessed and not all(map(str.isascii, texts)):
        raise InvalidInput(
            f"{quoted(cell)} in {column.header!r} rests on a guessed encoding, and a misread name loses "
            f"its permission. If it reads right, add --encoding {grid.encoding}."
        )
    return names


def _check_nested(column: Column, cell: Any) -> None:
    if key := next(filter(likeness, inner_keys(cell)), None):
        raise InvalidInput(
            f"{key!r} inside {column.header!r} looks like a permission, but those are read only at the top "
            f"of an object. Move it there, or add --ordinary-column {column.header!r}."
        )
