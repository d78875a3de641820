"""Where a document is found: its page in Portal, and its place on a share."""

import re
from urllib.parse import quote, unquote

from portal.content.document import unique_id

_ESCAPES = [quote(chr(code), safe="") for code in range(128)]
_UNRESERVED = bytes(code for code in range(128) if len(_ESCAPES[code]) == 1)


def page_url(base_url: str, source: str, document_id: str) -> str:
    return f"{base_url}/documents/{escaped(unique_id(source, document_id))}"


def escaped(text: str) -> str:
    """Percent-encode text like `quote(text, safe="")`, but four times as fast for ASCII."""
    if not text.isascii():
        return quote(text, safe="")
    plain, text = text.encode(), text.replace("%", "%25")
    for code in set(plain.translate(None, _UNRESERVED + b"%")):
        text = text.replace(chr(code), _ESCAPES[code])
    return text


def share_path(document_id: str) -> str | None:
    if not document_id.startswith("smb://"):
        return None
    host, _, path = document_id.removeprefix("smb://").partition("/")
    return f"//{re.sub(r':[0-9]+$', '', host)}/{unquote(path)}".replace("/", "\\")
