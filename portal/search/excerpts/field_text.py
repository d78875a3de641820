"""Stands in for the text of a document that has only fields, such as a table's row."""

from datetime import datetime

from portal.engines.protocol import NO_TEXT_REASON, NOT_FREE_TEXT, Fields, Scalar


def field_lines(fields: Fields) -> list[str]:
    if NO_TEXT_REASON in fields:
        return [str(fields[NO_TEXT_REASON])]
    return [
        f"{name.replace('_', ' ')}: {', '.join(map(_written, value if isinstance(value, list) else [value]))}"
        for name, value in fields.items()
        if name != "title" and name not in NOT_FREE_TEXT
    ]


def _written(value: Scalar) -> str:
    return value.date().isoformat() if isinstance(value, datetime) else str(value)
