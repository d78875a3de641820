"""What every reader returns."""

from typing import Any

import msgspec


class Content(msgspec.Struct, frozen=True):
    text: str
    title: str | None = None
    metadata: dict[str, Any] = {}
    html: str = ""
