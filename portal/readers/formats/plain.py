"""Reads text under any name: notes, logs, source code and structured data."""

import html
import quopri
import re

from portal.readers.content import Content
from portal.readers.formats.delimited import note_if_table
from portal.readers.job import Job

_MAX_KEYS = 20_000
_JSON_KEY = re.compile(r'"([^"\\\n]{1,40})"\s*:')
_YAML_KEY = re.compile(r"""^[ \t-]*["']?([\w -]{1,40})["']?:""", re.MULTILINE)
_XML_NAME = re.compile(r"<(?:\w+:)?([\w-]{1,40})|\s([\w-]{1,40})=[\"']")
_JSON_ESCAPES = re.compile(r"(?:\\u[0-9a-fA-F]{4})+|\\[nrt/\\]")
# This finds a table's headers where rows are lists or cells are elements.
_NAME_AS_VALUE = re.compile(r'[">]([A-Za-z]{1,20}_[A-Za-z]{1,20})["<]')
_FOLDED_LINE = re.compile(r"\n[ \t]|=\n")


def read_plain(extension: str, text: str, job: Job) -> Content:
    start = text[:1000].lstrip()
    keys: list[str] = []
    if re.match(r'\[?\s*\{\s*"', start) or extension in ("json", "jsonl", "ndjson"):
        job.columns.add_json(text)
        keys, text = _names(text, _JSON_KEY, _NAME_AS_VALUE), _JSON_ESCAPES.sub(_unescaped, text)
    elif start.upper().startswith(("BEGIN:VCALENDAR", "BEGIN:VCARD")):
        text = re.sub(r"\\[nN]", "\n", _FOLDED_LINE.sub("", text))
        if "QUOTED-PRINTABLE" in text.upper():
            text = quopri.decodestring(text.encode()).decode(errors="replace")
    elif extension in ("yaml", "yml"):
        job.columns.add_yaml(text)
        keys = _names(text, _YAML_KEY)
    elif extension == "xml" or start.startswith("<?xml"):
        job.columns.add_xml(text)
        keys, text = _names(text, _XML_NAME, _NAME_AS_VALUE), html.unescape(text)
    else:
        note_if_table(text, job)
    job.findings.keys += keys[:_MAX_KEYS]
    return Content(text)


def _names(text: str, *patterns: re.Pattern[str]) -> list[str]:
    return list(dict.fromkeys("".join(each.groups("")) for one in patterns for each in one.finditer(text)))


def _unescaped(escape: re.Match[str]) -> str:
    if escape[0][1] != "u":
        return escape[0][1] if escape[0][1] in "/\\" else " "
    return (
        bytes.fromhex(escape[0].replace("\\u", "")).decode("utf-16-be", errors="replace").replace("\0", " ")
    )
