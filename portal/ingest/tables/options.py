"""The options for importing a table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class TableOptions:
    mapped: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """Headers by role, such as {"id": ["Ticket"]}."""
    sheets: Sequence[str] = ()
    header_row: int | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    uneven_rows: bool = False


def flag_for(role: str) -> str:
    return f"--{role.replace('_', '-')}-column"
