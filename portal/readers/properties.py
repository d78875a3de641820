"""Tells a file's real title and author from what a program left there."""

import re
from datetime import UTC, datetime
from typing import Any

_JUNK_TITLE = re.compile(
    r"(untitled|unknown|no title|title|new|(powerpoint |word )?(document|presentation)|slide|book|sheet|print)"
    r"( document| page)?[\s\d-]*"
    r"|microsoft (word|powerpoint|excel) - .*"
    r"|.*\.(docx?|pptx?|xlsx?|pdf|dvi|tex|ps|rtf|txt|odt|indd|qxd|html?)"
    r"|[a-z]:\\.*|[\W\d_]*",
    re.IGNORECASE,
)
_JUNK_AUTHOR = re.compile(
    r"unknown|anonymous|admin(istrator)?|owner|author|(microsoft office |windows )?user|python-docx|openpyxl",
    re.IGNORECASE,
)
LONGEST_HEADING = 200


def real_title(stated: str | None) -> str | None:
    title = " ".join((stated or "")[:2000].split())
    return None if _JUNK_TITLE.fullmatch(title) else title


def properties(author: str | None, date: datetime | None) -> dict[str, Any]:
    """As metadata. A date without a zone is in UTC."""
    found: dict[str, Any] = {}
    if author and not _JUNK_AUTHOR.fullmatch(author.strip()):
        found["author"] = author[:1000]
    # Programs that do not know the date write their epoch.
    if date and 1980 < date.year < 9999:
        found["date"] = date.replace(tzinfo=date.tzinfo or UTC, microsecond=0).isoformat()
    return found
