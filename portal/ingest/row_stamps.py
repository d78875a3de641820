"""The stamp of a document that came from a row: its origin, a tab, and the columns that gave permissions."""

from collections.abc import Iterable
from urllib.parse import quote, unquote

WITH_ID = "row"
"""The origin of a row that has an id of its own. That of any other row starts with `table `, and names its file."""


def row_stamp(origin: str = WITH_ID, permission_columns: Iterable[str] = ()) -> str:
    return f"{origin}\t{','.join(sorted(map(quote, permission_columns)))}"


def is_of_a_row(stamp: str) -> bool:
    return stamp.startswith((f"{WITH_ID}\t", "table "))


def origin_of(stamp: str) -> str:
    return stamp.partition("\t")[0]


def permission_columns_of(stamp: str) -> set[str]:
    """The stamp must be without its link."""
    return set(map(unquote, stamp.partition("\t")[2].split(","))) - {""}
